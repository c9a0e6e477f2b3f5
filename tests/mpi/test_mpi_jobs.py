"""Whole jobs: the command, the manual's scripts, and the ways in which a job can end."""

import json
import re
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest
from mpi_launch import alone, launch

import dimerc as dc

SPECTRUM = ("-m", "dimerc", "spectrum", "--mpi")
MANUAL = Path(__file__).parents[2] / "docs" / "mpi.md"


def test_the_table_is_printed_once_and_the_pieces_are_saved(run):
    words = ("--sites", 12, "--hamiltonian", "--levels", 2, "--tol", 1e-12, "--output", "run.npz")
    job = launch((3, *SPECTRUM, *words))
    assert (job.returncode, job.stderr) == (0, "")
    saved = dc.mpi.load("run.npz")
    H = dc.Hamiltonian(dc.Sector(12))
    np.testing.assert_allclose(H @ saved.vectors, saved.vectors * saved.values, 0, 1e-10)

    def stable(table):
        """Without the time, the residuals and the last digits."""
        return [line.split()[:2] for line in re.sub(r"(\.\d{9})\d+", r"\1", table).splitlines()]

    assert stable(job.stdout) == stable(run("spectrum", *words, "--overwrite")[1])


def test_the_json_is_that_of_a_serial_run(run):
    words = ("--sites", 13, "--twist", "pi/3", "--vertical", 2, "--json")
    job = launch((2, *SPECTRUM, *words))
    ours, theirs = json.loads(job.stdout), json.loads(run("spectrum", *words)[1])
    assert list(ours) == list(theirs)
    for key in set(ours) - {"seconds", "products", "levels"}:
        assert ours[key] == theirs[key]
    values = [complex(level["real"], level["imag"]) for level in ours["levels"] + theirs["levels"]]
    assert values[0] == pytest.approx(values[1], rel=1e-9)


@pytest.mark.parametrize(
    ("first", "second", "status", "text"),
    [
        (
            "--sites 8 --momentum 0",
            "--sites 8 --momentum 0",
            2,
            "error: a transfer matrix is split",
        ),
        ("--sites 8", "--sites 9", 2, r"sector differs .* Sector\(8, 4\).* Sector\(9, 4\)"),
        ("--sites 8", "--sites eight", 1, "rank 1 failed: argument --sites"),
        ("--sites 8 --output run.npz", "--sites 8 --output run.npz", 1, "run.rank1.npz exists"),
    ],
)
def test_a_mistake_ends_the_command_with_one_line(first, second, status, text):
    Path("run.rank1.npz").write_text("precious")
    job = launch((1, *SPECTRUM, *first.split()), (1, *SPECTRUM, *second.split()))
    assert (job.returncode, job.stdout) == (status, "")
    assert re.fullmatch(f"dimerc: .*{text}.*\n", job.stderr)
    assert Path("run.rank1.npz").read_text() == "precious"


def script(body):
    """Every rank solves, after rank 1 has run `body`."""
    Path("job.py").write_text(
        "import os, sys, dimerc as dc, dimerc.mpi\n"
        "def split(): return dc.mpi.distribute(dc.TransferMatrix(dc.Sector(12)))\n"
        "def fail(*_, **__): raise MemoryError('no tile')\n"
        "is_odd = '1' in (os.environ.get('PMI_RANK'), os.environ.get('OMPI_COMM_WORLD_RANK'))\n"
        + textwrap.dedent(body)
    )
    return "job.py"


ENDINGS = {
    "before MPI starts": ("is_odd and fail(); split()", "no tile"),
    "between calls": ("T = split(); is_odd and fail(); dc.eigensolve(T)", "no tile"),
    "an early exit": ("T = split(); is_odd and sys.exit(); dc.eigensolve(T)", "rank 1 has exited"),
    "an early Finalize": (
        """
        T = split()
        from mpi4py import MPI
        MPI.Finalize() if is_odd else dc.eigensolve(T)
        """,
        "rank 1 has exited",
    ),
    "inside an exchange of the command": (
        """
        from dimerc._cli.main import main
        if is_odd:
            dc.mpi._transpose._Panels.store = fail
        sys.exit(main("spectrum --sites 12 --mpi".split()))
        """,
        "dimerc: error: rank 1 failed: no tile",
    ),
    "Ctrl-C": (
        """
        import signal, threading
        from dimerc._cli.main import main
        split()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
        sys.exit(main("spectrum --sites 22 --levels 30 --mpi".split()))
        """,
        "dimerc: interrupted",
    ),
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_one_rank_cannot_hang_the_job(ending):
    body, text = ENDINGS[ending]
    job = launch((2, script(body)))
    assert job.returncode != 0
    assert text in job.stderr


def test_the_scripts_in_the_manual_run():
    blocks = re.findall(r"^```py\n(.*?)^```", MANUAL.read_text("utf-8"), re.M | re.S)
    Path("manual.py").write_text("\n".join(blocks), "utf-8")
    job = launch((2, "manual.py"))
    assert (job.returncode, job.stderr) == (0, "")
    expected = re.findall(r"print\(.*\)  # (.*)", "\n".join(blocks))
    assert expected
    assert job.stdout.splitlines() == expected


def test_a_launcher_of_another_library_is_noticed():
    # No launcher at all stands in for one whose protocol the library does not speak.
    code = (
        "from mpi4py import MPI; import os; os.environ['PMI_SIZE'] = '4'\n"
        "from dimerc._cli.main import main; raise SystemExit(main())"
    )
    job = alone("-c", code, "spectrum", "--sites", 4, "--mpi")
    assert job.returncode == 2
    assert "4 processes were launched, but MPI sees each alone" in job.stderr


def test_a_missing_extra_is_named(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py.MPI", None)
    status, _, message = run("spectrum", "--sites", 4, "--mpi")
    assert status == 1
    assert "pip install 'dimerc[mpi]'" in message


def test_a_dry_run_of_a_block_that_no_host_could_hold(tmp_path):
    words = "--sites 48 --hamiltonian --momentum 0 --reflection 1 --flip 1 --mpi --dry-run --json"
    result = launch((2, "-m", "dimerc", "spectrum", *words.split()), cwd=tmp_path)
    report = json.loads(result.stdout)
    assert not report["fits"]
    assert report["memory"]["basis"] == 2 * 8 * -(-report["dim"] // 2)
    assert 1.5 * report["dim"] < report["memory"]["workspace"] < 3 * report["dim"]
