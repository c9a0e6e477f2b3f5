"""Ranks on this machine against one process. Run as a script, it is the job that they run."""

import contextlib
import importlib.util
import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import Row, best_time, case, peak_memory, seconds

import dimerc as dc
from dimerc._runtime.memory import format_bytes

SITES = 28
OPERATORS = {"T": dc.TransferMatrix, "H": dc.Hamiltonian}
BLOCK = dc.Sector(32, momentum=0, reflection=1, flip=1)
MEMORY_TARGETS = {2: 0.65, 4: 0.4}


def measure(name: str, distributed: bool) -> None:
    """Print the time of a product, and the peak memory of the first steps of a solve."""
    serial = OPERATORS[name](dc.Sector(SITES))
    operator = dc.mpi.distribute(serial) if distributed else serial
    with contextlib.suppress(dc.errors.ConvergenceError):
        dc.eigensolve(operator, vectors=False, max_products=2)
    peak = peak_memory()
    x = np.ones(len(operator.indices) if distributed else serial.shape[0])
    out = np.ones_like(x)
    report(operator, [best_time(lambda: operator.apply(x, out), repeats=4), peak])


def measure_block(distributed: bool) -> None:
    """Print the time and the peak memory of a whole solve."""
    operator = dc.Hamiltonian(BLOCK, -1)
    operator = dc.mpi.distribute(operator) if distributed else operator
    before, start = peak_memory(), time.perf_counter()
    dc.eigensolve(operator, vectors=False)
    report(operator, [time.perf_counter() - start, peak_memory(), peak_memory() - before])


def report(operator: object, figures: list[float]) -> None:
    if distributed := isinstance(operator, dc.mpi.DistributedOperator):
        from mpi4py import MPI

        figures = np.max(MPI.COMM_WORLD.allgather(figures), axis=0).tolist()
    if not distributed or operator.rank == 0:
        print(json.dumps(figures))


def launch(name: str, launcher: list[str], threads: int) -> list[float]:
    command = [*launcher, sys.executable, __file__, name, *["distributed"] * bool(launcher)]
    environment = os.environ | {"DIMERC_NUM_THREADS": str(threads), "OMP_NUM_THREADS": str(threads)}
    job = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True, timeout=600)
    return json.loads(job.stdout)


def find_mpiexec() -> str | None:
    folders = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    return importlib.util.find_spec("mpi4py") and shutil.which("mpiexec", path=folders)


@case()
def block() -> Iterator[Row]:
    if not (mpiexec := find_mpiexec()):
        yield Row("MPI", "not run: pip install mpi4py mpich")
        return
    serial, split = launch("block", [], threads=2), launch("block", [mpiexec, "-n", "2"], threads=1)
    rows = [
        ("time of 2 ranks of 1 thread, against 1 of 2", seconds, 2),
        ("peak memory of one of 2 ranks, against serial", format_bytes, 0.65),
        ("the same beyond the interpreter", format_bytes, 0.65),
    ]
    for (what, shown, target), ours, theirs in zip(rows, split, serial, strict=True):
        measured = f"{shown(ours)} / {shown(theirs)} = {ours / theirs:.2f}"
        yield Row(f"Block solve, N = 32: {what}", measured, f"≤ {target}", ours <= target * theirs)


@case()
def ranks() -> Iterator[Row]:
    if not (mpiexec := find_mpiexec()):
        yield Row("MPI", "not run: pip install mpi4py mpich")
        return
    for name in OPERATORS:
        serial_time, serial_peak = launch(name, [], threads=2)
        for count, target in MEMORY_TARGETS.items():
            duration, peak = launch(name, [mpiexec, "-n", str(count)], threads=1)
            if count == 2:
                yield Row(
                    f"{name} product, N = {SITES}: 2 ranks of 1 thread, against 1 of 2",
                    f"{seconds(duration)} / {seconds(serial_time)} = {duration / serial_time:.2f}",
                    "≤ 2",
                    duration <= 2 * serial_time,
                )
            yield Row(
                f"{name} solve, N = {SITES}: peak memory of one of {count} ranks, against serial",
                f"{format_bytes(peak)} / {format_bytes(serial_peak)} = {peak / serial_peak:.2f}",
                f"≤ {target}",
                peak <= target * serial_peak,
            )


if __name__ == "__main__":
    if sys.argv[1] == "block":
        measure_block(distributed=len(sys.argv) > 2)
    else:
        measure(sys.argv[1], distributed=len(sys.argv) > 2)
