import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Test the installed package: the source tree in the checkout has no compiled kernels.
ROOT = Path(__file__).resolve().parent.parent
sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != ROOT]

# The dense references are small, and BLAS threads make them far slower on a busy machine.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from dimerc._kernels import cpu  # noqa: E402

settings.register_profile(
    "quick",
    max_examples=40,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("quick")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A file's tests run in order in one process, so that its fixtures are made once.

    All those of MPI share a process too: two jobs at once would fight for the cores.
    """
    for item in items:
        group = "mpi" if item.path.parent.name == "mpi" else item.path.stem
        item.add_marker(pytest.mark.xdist_group(group))


@pytest.fixture(params=cpu.supported())
def simd(request):
    """Run the test on each SIMD path that this processor has."""
    before = cpu.selected()
    cpu.select(request.param)
    yield request.param
    cpu.select(before)


@pytest.fixture(autouse=True)
def _outside_the_checkout(tmp_path, monkeypatch):
    """Child processes, too, must import the installed package."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run(capsys):
    """Run the command in this process; gives (status, stdout, stderr)."""
    from dimerc._cli.main import main

    def run(*words):
        status = main([str(word) for word in words])
        return status, *capsys.readouterr()

    return run
