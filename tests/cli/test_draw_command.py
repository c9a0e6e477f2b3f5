import json
import os
import sys
from pathlib import Path

import pytest

import dimerc as dc

pytest.importorskip("matplotlib")


@pytest.mark.parametrize(
    ("name", "mark"), [("a.png", b"\x89PNG"), ("a.svg", b"<svg"), ("a.PDF", b"%PDF")]
)
def test_a_seed_fixes_the_file(run, name, mark):
    def draw(seed):
        status, out, err = run("draw", 3, 4, "--output", name, "--seed", seed)
        assert (status, err) == (0, "")
        assert name in out
        return Path(name).read_bytes()

    assert mark in draw(1)[:300]
    assert draw(1) == draw(1) != draw(2)
    assert os.listdir() == [name]


def test_three_views_of_the_reported_sample(run):
    options = ["--horizontal", "1/2", "--vertical", 2, "--particles", 2, "--seed", 5, "--json"]
    _, out, _ = run("draw", 4, 7, "-o", "a.svg", *options)
    (sample,) = dc.configurations.sample_torus(4, 7, dc.Weights.dimers(0.5, 2), seed=5, particles=2)
    assert json.loads(out) == {
        "output": "a.svg",
        "rows": 4,
        "columns": 7,
        "seed": 5,
        "particles": 2,
        "c1_faces": sample.covering_count.bit_length() - 1,
    }
    text = Path("a.svg").read_text("utf-8")
    assert all(f'id="{view}"' in text for view in ("arrows", "particles", "dimers"))


@pytest.mark.parametrize(
    "words", [(1, 1), (300, 1), (1, 300), (3, 3, "--horizontal", "1e300", "--vertical", "1e-300")]
)
def test_extremes(run, words):
    assert run("draw", *words, "-o", "a.png")[0] == 0
    assert Path("a.png").stat().st_size > 1000


def test_a_large_torus_is_an_image(run):
    _, out, _ = run("draw", 70, "--seed", 3, 160, "-o", "a.svg", "--json")
    (sample,) = dc.configurations.sample_torus(70, 160, seed=3)
    report = json.loads(out)
    assert (report["rows"], report["columns"]) == (70, 160)
    assert report["particles"] == sample.particle_number
    assert report["c1_faces"] == (sample.faces == "c1").sum()
    text = Path("a.svg").read_text("utf-8")
    assert "<image" in text
    assert 'id="arrows"' not in text


def test_the_aztec_diamond_goes_to_a_new_file(run):
    Path("aztec-5.png").write_bytes(b"precious")
    status, out, err = run("draw", 5, "--aztec", "--horizontal", 0, "--json")
    assert (status, err) == (0, "")
    assert json.loads(out) == {"output": "aztec-5-2.png", "order": 5, "seed": 0, "c1_faces": 5}
    assert Path("aztec-5-2.png").read_bytes().startswith(b"\x89PNG")
    assert Path("aztec-5.png").read_bytes() == b"precious"


@pytest.fixture
def precious():
    """A file that must come through untouched, with nothing left beside it."""
    path = Path("old.png")
    path.write_bytes(b"precious")
    yield path
    assert path.read_bytes() == b"precious"
    assert os.listdir() == [path.name]


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ((0, 3), 2, "rows must be at least 1"),
        ((-400, -400), 2, "rows must be at least 1"),
        ((20, 20, "--horizontal", 0), 2, "limit of 16; the method for larger tori needs positive"),
        ((5000, 5000), 2, "limit of 16,777,216"),
        ((5000, "--aztec"), 2, "limit of 16,777,216"),
        ((0, "--aztec"), 2, "order must be at least 1"),
        ((3,), 2, "COLUMNS is missing"),
        ((3, 3, "--aztec"), 2, "only the order"),
        ((3, "--aztec", "--particles", 1), 2, "not with --aztec"),
        ((3, "--aztec", "--vertical", -2), 2, "vertical = -2"),
        ((10**6, 2), 2, "limit of 40,000"),
        ((3, 3, "--horizontal", -1), 2, "horizontal = -1"),
        ((3, 3, "--horizontal", 0, "--vertical", 0), 2, "both 0"),
        ((3, 3, "--particles", 4), 2, "particles"),
        ((3, 3, "--seed", -1), 2, "seed"),
        ((3, 3, "-o", "a.jpg"), 2, ".png, .svg or .pdf"),
        ((3, 3, "-o", "missing/a.png"), 1, "does not exist"),
    ],
)
def test_bad_input(run, precious, words, status, message):
    result = run("draw", "-o", precious, *words)
    assert result[:2] == (status, "")
    assert message in result[2]
    assert result[2].count("\n") == 1


@pytest.mark.parametrize("step", ["matplotlib.figure.Figure.savefig", "os.fsync", "os.replace"])
@pytest.mark.parametrize(("error", "status"), [(OSError(28, "full"), 1), (KeyboardInterrupt, 130)])
def test_a_failure_keeps_the_old_file(run, precious, monkeypatch, step, error, status):
    def fail(*args, **options):
        raise error

    monkeypatch.setattr(step, fail)
    assert run("draw", 2, 2, "-o", precious)[0] == status


def test_without_matplotlib(run, precious, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.delitem(sys.modules, "dimerc.plot", raising=False)
    monkeypatch.delitem(vars(dc), "plot", raising=False)
    status, _, err = run("draw", 2, 2, "-o", precious)
    assert status == 1
    assert 'pip install "dimerc[plot]"' in err
