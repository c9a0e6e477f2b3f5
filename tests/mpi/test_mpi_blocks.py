"""A Hamiltonian in a symmetry block, on one to three ranks."""

import json
from pathlib import Path

import block_checks
import oracle
import pytest
from mpi_launch import launch


@pytest.fixture(scope="module", params=[1, 2, 3])
def job(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("job")
    program = (request.param, "-m", "mpi4py", block_checks.__file__)
    result = launch(program, cwd=folder, PYTHONPATH=str(Path(oracle.__file__).parent))
    records = [path.read_text().split() for path in folder.glob("passed*.txt")]
    assert len(records) == request.param, result.stderr
    return result, records


@pytest.mark.parametrize("name", [check.__name__ for check in block_checks.CHECKS])
def test_on_every_rank(job, name):
    result, records = job
    assert all(name in record for record in records), result.stderr


def test_a_dry_run_of_a_block_that_no_host_could_hold(tmp_path):
    words = "--sites 48 --hamiltonian --momentum 0 --reflection 1 --flip 1 --mpi --dry-run --json"
    result = launch((2, "-m", "dimerc", "spectrum", *words.split()), cwd=tmp_path)
    report = json.loads(result.stdout)
    assert not report["fits"]
    assert report["memory"]["basis"] == 2 * 8 * -(-report["dim"] // 2)
    assert 1.5 * report["dim"] < report["memory"]["workspace"] < 3 * report["dim"]
