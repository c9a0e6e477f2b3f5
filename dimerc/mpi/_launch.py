"""Start MPI on first use, and end a job that cannot end by itself."""

import importlib
import signal
import sys
import time
from contextlib import suppress
from typing import Any

from ..errors import InvalidValueError, MissingExtraError
from ._environment import launched_by_mpiexec, launched_by_srun

# Seconds for the launcher to pass on a last message, which it drops once the job is aborted.
_LAST_WORDS = 0.3


def start_mpi() -> Any:
    """The module ``mpi4py.MPI``, whose import starts MPI."""
    try:
        mpi = _import_mpi()
    except (ImportError, RuntimeError) as error:
        # mpi4py raises the latter when it finds no MPI library.
        reason = str(error).partition("\n")[0]
        raise MissingExtraError(
            f"distributed runs need mpi4py and an MPI library ({reason}); run "
            "`pip install 'dimerc[mpi]'`, and load your cluster's MPI or `pip install mpich`"
        ) from error
    if running_mpi() is None:
        raise InvalidValueError("MPI is not running; use dimerc.mpi between its Init and Finalize")
    if mpi.COMM_WORLD.size == 1:
        _require_launched_alone(mpi.get_vendor()[0])
    return mpi


def _import_mpi() -> Any:
    """Ask for calls from one thread at a time, unless the program has chosen a level itself.

    mpi4py's own default is THREAD_MULTIPLE, which some transports lack and others pay for in locks.
    """
    options = importlib.import_module("mpi4py").rc
    if "mpi4py.MPI" in sys.modules or "thread_level" in vars(options):
        return importlib.import_module("mpi4py.MPI")
    options.thread_level = "serialized"
    try:
        return importlib.import_module("mpi4py.MPI")
    finally:
        del options.thread_level


def _require_launched_alone(library: str) -> None:
    """Processes that cannot find each other would each do all the work, on the same files."""
    tasks = launched_by_srun()
    launched = launched_by_mpiexec() or tasks or 1
    if launched > 1:
        remedy = "use the mpiexec of"
        if launched == tasks:
            remedy = "give srun --mpi=pmix or --mpi=pmi2 (`srun --mpi=list` shows its choices), or "
            remedy += "use mpiexec, to suit"
        raise InvalidValueError(
            f"{launched} processes were launched, but MPI sees each alone; {remedy} the library "
            f"that mpi4py loads, which is {library}"
        )


def running_mpi() -> Any:
    """``mpi4py.MPI`` if MPI has started and not finished, else None."""
    mpi: Any = sys.modules.get("mpi4py.MPI")
    return mpi if mpi and mpi.Is_initialized() and not mpi.Is_finalized() else None


def abort(status: int) -> None:
    """End every process of the job. In a job of one, or one that is over, do nothing."""
    mpi = running_mpi()
    if mpi is None and "mpi4py.MPI" in sys.modules:
        return
    if (mpi.COMM_WORLD.size if mpi else launched_by_mpiexec() or 1) == 1:
        return
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):
            stream.flush()
    time.sleep(_LAST_WORDS)
    if mpi:
        mpi.COMM_WORLD.Abort(status)
    # The others wait for this process in MPI_Init. A launcher heeds a signal, but not a status.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.raise_signal(signal.SIGTERM)
