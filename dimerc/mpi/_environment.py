"""What a launcher tells its processes about the job, in their environment."""

import os
import re

# From the mpiexec of MPICH and its kin, and of Open MPI.
_JOB_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE")
_HOST_SIZES = ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE")


def launched_by_mpiexec() -> int | None:
    """The processes in the job, if mpiexec or a launcher that speaks its protocol started it."""
    return _number(*_JOB_SIZES)


def launched_by_srun() -> int | None:
    """The tasks in this step. Slurm's other counts are the allocation's, and a script has them."""
    return _number("SLURM_STEP_NUM_TASKS")


def launched_on_host() -> int:
    """The job's processes on this host, in any communicator; 1 if the launcher does not say."""
    # An mpiexec may run within a step, or start its daemons as one, so its word comes first.
    return _number(*_HOST_SIZES) or _tasks_on_node() or 1


def _tasks_on_node() -> int | None:
    """Slurm lists the nodes in order, as "2(x3),1" for three with two tasks and one with one."""
    if (node := _number("SLURM_NODEID")) is None:
        return None
    listed = os.environ.get("SLURM_STEP_TASKS_PER_NODE", "")
    for tasks, nodes in re.findall(r"(\d{1,9})(?:\(x(\d{1,9})\))?", listed):
        node -= int(nodes or 1)
        if node < 0:
            return int(tasks)
    return None


def _number(*names: str) -> int | None:
    texts = (os.environ.get(name, "") for name in names)
    return max((int(text) for text in texts if text.isdecimal() and len(text) < 10), default=None)
