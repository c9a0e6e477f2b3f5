"""What differs between clusters: the launcher, and what the MPI library offers."""

import os
import re
from pathlib import Path

import pytest
from mpi_launch import alone, launch

from dimerc.errors import InvalidValueError
from dimerc.mpi import _environment, _launch

MANUAL = Path(__file__).parents[2] / "docs" / "mpi.md"


@pytest.fixture
def told(monkeypatch):
    for name in list(os.environ):
        if name.startswith(("SLURM_", "PMI_", "OMPI_COMM_", "MPI_LOCAL")):
            monkeypatch.delenv(name)

    def tell(words):
        for word in words.split():
            monkeypatch.setenv(*word.split("="))

    return tell


@pytest.mark.parametrize(
    ("variables", "remedy"),
    [
        ("", None),
        ("SLURM_NTASKS=64 SLURM_NPROCS=64 SLURM_PROCID=0", None),
        ("SLURM_NTASKS=64 SLURM_STEP_NUM_TASKS=1", None),
        ("SLURM_STEP_NUM_TASKS=2 OMPI_COMM_WORLD_SIZE=1", None),
        ("SLURM_STEP_NUM_TASKS=2 PMI_SIZE=1", None),
        ("SLURM_STEP_NUM_TASKS=many", None),
        ("SLURM_STEP_NUM_TASKS=2", "give srun --mpi=pmix or --mpi=pmi2"),
        ("SLURM_STEP_NUM_TASKS=2 PMI_SIZE=2", "give srun --mpi=pmix or --mpi=pmi2"),
        ("SLURM_STEP_NUM_TASKS=1 PMI_SIZE=2", "use the mpiexec of"),
        ("OMPI_COMM_WORLD_SIZE=2", "use the mpiexec of"),
    ],
)
def test_when_a_world_of_one_is_a_mistake(told, variables, remedy):
    told(variables)
    if remedy is None:
        assert _launch._require_launched_alone("MPICH") is None
    else:
        with pytest.raises(InvalidValueError, match=f"^2 processes .*; {remedy}.* is MPICH$"):
            _launch._require_launched_alone("MPICH")


def test_a_task_that_srun_left_alone_solves_and_writes_nothing():
    words = ["-m", "dimerc", "spectrum", "--sites", "12", "--mpi", "--checkpoint", "run.npz"]
    job = alone(*words, SLURM_STEP_NUM_TASKS="2")
    assert (job.returncode, job.stdout, os.listdir()) == (2, "", [])
    assert re.fullmatch(r"dimerc: error: 2 processes .* --mpi=pmix or --mpi=pmi2 .*\n", job.stderr)


def test_the_manuals_script_names_a_plugin():
    (options,) = re.findall(r"^srun (.*)", MANUAL.read_text("utf-8"), re.M)
    assert "--mpi=pmix" in options.split()


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ("", 1),
        ("SLURM_TASKS_PER_NODE=8 SLURM_NODEID=0", 1),
        ("SLURM_STEP_TASKS_PER_NODE=4 SLURM_NODEID=0", 4),
        ("SLURM_STEP_TASKS_PER_NODE=16(x12),3,5(x2) SLURM_NODEID=11", 16),
        ("SLURM_STEP_TASKS_PER_NODE=16(x12),3,5(x2) SLURM_NODEID=12", 3),
        ("SLURM_STEP_TASKS_PER_NODE=16(x12),3,5(x2) SLURM_NODEID=14", 5),
        ("SLURM_STEP_TASKS_PER_NODE=16(x12),3,5(x2) SLURM_NODEID=15", 1),
        ("SLURM_STEP_TASKS_PER_NODE=4", 1),
        ("SLURM_STEP_TASKS_PER_NODE=1(x2) SLURM_NODEID=1 OMPI_COMM_WORLD_LOCAL_SIZE=6", 6),
        ("SLURM_STEP_TASKS_PER_NODE=8 SLURM_NODEID=0 MPI_LOCALNRANKS=2", 2),
    ],
)
def test_the_ranks_on_this_host(told, variables, expected):
    told(variables)
    assert _environment.launched_on_host() == expected


def test_a_rank_on_its_own_communicator_divides_the_host_with_slurms_tasks():
    program = """
import os, dimerc.mpi
from mpi4py import MPI
from dimerc._runtime import cores
os.environ.update(SLURM_STEP_TASKS_PER_NODE="2,4", SLURM_NODEID="1")
os.cpu_count, os.sched_getaffinity, cores._quotas = lambda: 64, lambda _: set(range(64)), list
print(*dimerc.mpi._team.team_of(MPI.COMM_SELF).share)
cores._quotas = lambda: [8]
print(*dimerc.mpi._team.team_of(MPI.COMM_WORLD).share)
"""
    job = alone("-c", program)
    assert job.stdout.splitlines() == ["16 4", "2 4"], job.stderr


@pytest.mark.parametrize(
    ("before", "variables", "level"),
    [
        ("", {}, "SERIALIZED"),
        ("mpi4py.rc.thread_level = 'multiple'", {}, "MULTIPLE"),
        ("", {"MPI4PY_RC_THREAD_LEVEL": "funneled"}, "FUNNELED"),
    ],
    ids=["default", "program", "environment"],
)
def test_the_level_of_thread_support(before, variables, level):
    program = f"""
import mpi4py, dimerc.mpi
{before}
MPI = dimerc.mpi._launch.start_mpi()
print(MPI.Query_thread() == MPI.THREAD_{level}, mpi4py.rc.thread_level)
"""
    job = alone("-c", program, **variables)
    assert job.stdout.split() == ["True", "multiple"], job.stderr


PRODUCTS = """
import numpy as np, dimerc as dc, dimerc.mpi

def uses_a_window(comm=None):
    serial = dc.TransferMatrix(dc.Sector(14), dc.Weights(0.9, 1.3, 0.7, 1.6))
    split, x = dc.mpi.distribute(serial, comm), np.cos(np.arange(serial.shape[0]))
    for vector in (x, 1j * x):
        expected = serial @ vector
        error = split @ vector[split.indices] - expected[split.indices]
        assert abs(error).max() < 1e-13 * abs(expected).max()
    return split._team.host._window is not None
"""


def test_a_library_without_windows_or_idup():
    program = """
from mpi4py import MPI
from dimerc.mpi._team import team_of
REAL, world = MPI.Win, MPI.COMM_WORLD

class Unqueried(REAL):
    def Shared_query(self, rank):
        if world.rank == 1:
            raise MPI.Exception(MPI.ERR_WIN)
        return super().Shared_query(rank)

def with_windows_from(allocate):
    calls = []
    def Allocate_shared(size, comm):
        calls.append(size)
        return allocate(size, comm)
    MPI.Win = type("Win", (), {"Allocate_shared": Allocate_shared})
    found = uses_a_window(world.Dup())
    MPI.Win = REAL
    assert len(calls) == 1
    return found

def refuse(error):
    raise error

class WithoutIdup(MPI.Intracomm):
    def Idup(self):
        raise NotImplementedError

found = [
    with_windows_from(lambda *_: refuse(MPI.Exception(MPI.ERR_INTERN))),
    with_windows_from(lambda *_: refuse(NotImplementedError())),
    with_windows_from(lambda size, comm: Unqueried(REAL.Allocate_shared(size, comm=comm))),
    uses_a_window(WithoutIdup(world.Dup())),
]
assert found == [False, False, False, os.path.isdir("/dev/shm")], found
"""
    Path("job.py").write_text("import os" + PRODUCTS + program)
    job = launch((2, "job.py"))
    assert job.returncode == 0, job.stderr


@pytest.fixture(scope="module")
def open_mpi_4():
    name = "import mpi4py; mpi4py.rc.initialize = False; from mpi4py.MPI import get_vendor as v"
    if not alone("-c", f"{name}; print(v())").stdout.startswith("('Open MPI', (4,"):
        pytest.skip("these components are those of Open MPI 4")


@pytest.mark.parametrize("component", ["sm", "ucx", "rdma", "pt2pt"])
def test_each_of_open_mpis_one_sided_components(open_mpi_4, component):
    Path("job.py").write_text(PRODUCTS + f"assert uses_a_window() == {component == 'sm'}")
    job = launch((2, "job.py"), OMPI_MCA_osc=component, UCX_TLS="self,sm")
    assert (job.returncode, job.stderr) == (0, "")
