"""One job for each number of ranks runs every *_checks.py, since a launch takes seconds."""

from pathlib import Path

import oracle
import pytest
import rank_program
from mpi_launch import launch


@pytest.fixture(scope="module", params=[1, 2, 3, 4])
def job(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("job")
    search_path = str(Path(oracle.__file__).parent)
    result = launch(
        (request.param, "-m", "mpi4py", rank_program.__file__), cwd=folder, PYTHONPATH=search_path
    )
    records = [path.read_text().split() for path in folder.glob("passed*.txt")]
    assert len(records) == request.param, result.stderr
    return result, records


@pytest.mark.parametrize("name", rank_program.NAMES)
def test_on_every_rank(job, name):
    result, records = job
    assert all(name in record for record in records), result.stderr


def test_the_job_ends_cleanly(job):
    result, _ = job
    assert (result.returncode, result.stdout) == (0, ""), result.stderr
