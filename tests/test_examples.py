"""The programs in examples/ run at small size, and print the right numbers."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"


@pytest.fixture
def example(monkeypatch, capsys):
    """Run a program; gives the words of each line that it prints."""

    def example(name, *words):
        monkeypatch.setattr(sys, "argv", [name, *map(str, words)])
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        return [line.split() for line in capsys.readouterr().out.splitlines()]

    return example


@pytest.fixture
def picture():
    """The name of a picture that the program must write."""
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    yield "picture.png"
    pyplot.close("all")
    assert Path("picture.png").read_bytes().startswith(b"\x89PNG")


def test_every_example_has_a_test():
    assert all(f"test_{path.stem}" in globals() for path in EXAMPLES.glob("*.py"))


def test_arctic_circle(example, picture):
    inside, outside = example("arctic_circle", "--order", 60, "--output", picture)
    assert float(inside[-1]) < 0.6
    assert float(outside[-1]) > 0.98


def test_central_charge(example, picture):
    table = np.array(example("central_charge", "--sites", 14, "--output", picture)[1:], float)
    assert table[0, 1] == pytest.approx(1, abs=1e-4)
    assert table[:, 3] == pytest.approx([-1 / 8, 0, 3 / 8], abs=1e-3)


def test_small_torus(example, picture):
    lines = example("small_torus", "--output", picture)
    assert [line[2] for line in lines[1:4]] == ["4", "16", "4"]
    assert lines[4][0] == lines[4][-1] == "24"
    assert lines[5][3] == lines[5][-1] + ";"


def test_jordan_cell(example, picture):
    lines = example("jordan_cell", "--sites", 4, "--output", picture)
    assert lines[0][-3] == "2"
    assert float(lines[1][-1]) == pytest.approx(-(2**0.5))
    assert max(float(line[-1]) for line in lines[2:4]) < 1e-12
    assert [float(line[-2]) for line in lines[4:]] == [1, 2, 4]


def test_logarithmic_coupling(example, picture):
    lines = example("logarithmic_coupling", "--sites", 14, "--output", picture)
    assert [float(word) for word in lines[-2][1:]] == pytest.approx([-1, -9 / 2, -5 / 8], rel=0.01)


def test_disordered_strip(example, picture):
    lines = example("disordered_strip", "--sites", 6, "--rows", 200, "--output", picture)
    _, free_energy, error = np.array(lines[2:], float).T
    assert free_energy[0] == pytest.approx(float(lines[0][-1]), abs=2e-6)
    # ln Z is convex in the logarithms of the weights, so disorder lowers f. It cannot pass the
    # annealed value, which has h = v = exp(disorder²/2).
    assert free_energy[0] - 0.5 < free_energy[-1] < free_energy[0] - 5 * error[-1]


def test_melting_wall(example, picture):
    lines = example("melting_wall", "--sites", 14, "--output", picture)
    _, crossed, exact, error = np.array(lines[1:], float).T
    assert crossed == pytest.approx(exact, abs=2e-3)
    assert crossed[-1] > 0.9
    # The chain's ends show only once the front nears them.
    assert error[0] < 1e-8 < error[-1] < 1e-2


def test_level_statistics(example, picture):
    options = ("--sites", 10, "--samples", 20, "--fields", 1.5, 12, "--output", picture)
    _, ratios, errors = np.array(example("level_statistics", *options)[1:], float).T
    assert ratios == pytest.approx([0.53, 0.39], abs=0.04)
    assert errors.max() < 0.02
