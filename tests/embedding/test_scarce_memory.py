"""Under ``ulimit -v``, work finishes or raises MemoryError, and never ends the interpreter."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from public_objects import CALLS

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")

# No forks: OpenBLAS frees a buffer at each, which would spare the child from mapping one.
ATTEMPTS = """
import json, os, resource, sys
from fractions import Fraction
import numpy as np, dimerc as dc
from dimerc._runtime import procfs
from public_objects import CALLS, cft, count, exact, strip

attempts, setup, counted = json.loads(sys.argv[1])
kind = resource.RLIMIT_AS if counted == "VmSize:" else resource.RLIMIT_DATA
soft, hard = resource.getrlimit(kind)
exec(setup)
for megabytes, code in attempts:
    used = 1024 * procfs.field(procfs.PROC / "self/status", counted)
    resource.setrlimit(kind, (used + megabytes * 10**6, hard))
    try:
        exec(code)
        outcome = "done"
    except MemoryError as error:
        outcome = "refused" if isinstance(error, dc.DimercError) else "MemoryError"
    resource.setrlimit(kind, (soft, hard))
    print(outcome, flush=True)
"""


def outcomes(cases, setup="", counted="VmSize:"):
    """For each piece of code, what becomes of it with each number of megabytes to spare.

    The tightest attempts come first, while BLAS has no buffer and no thread has started.
    """
    attempts = sorted((size, code) for code, sizes in cases.items() for size in sizes)
    command = [sys.executable, "-c", ATTEMPTS, json.dumps([attempts, setup, counted])]
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parent)}
    child = subprocess.run(command, capture_output=True, text=True, timeout=240, env=environment)
    words = child.stdout.split()
    assert child.returncode == 0, f"{attempts[len(words) :][:1]}: {child.stderr}"
    found = {code: [] for code in cases}
    for (_, code), word in zip(attempts, words, strict=True):
        found[code].append(word)
    return found


def test_every_call_survives():
    cases = {f"CALLS[{name!r}](int)": [2, 20] for name in CALLS if "eigensolve" not in name}
    found = outcomes(cases, "import scipy.integrate")
    assert {"done", "refused"} <= {word for words in found.values() for word in words}


@pytest.mark.parametrize("counted", ["VmSize:", "VmData:"])
def test_a_small_solve_is_refused_until_blas_has_room(counted):
    solves = [
        "dc.eigensolve(dc.Hamiltonian(dc.Sector(8)))",
        "dc.eigensolve(dc.TransferMatrix(dc.Sector(12), dc.Weights.dimers(1, 2)), 3)",
        "dc.eigensolve(strip.Hamiltonian(dc.Sector(8)), 2)",
    ]
    for results in outcomes(dict.fromkeys(solves, (20, 50, 400)), counted=counted).values():
        assert results == ["refused", "refused", "done"]


def test_other_users_of_blas_are_refused_until_it_has_room():
    calls = [
        "dc.observables.entanglement_entropy(dc.Sector(16), wave, 8)",
        "dc.observables.entanglement_spectrum(dc.Sector(16), wave, 8)",
        "dc.configurations.sample_torus(10, 10)",
        "dc.verify.exact_inversion(dc.Sector(8))",
        "dc.verify.triangular_forms(0.3)",
        "dc.verify.inversion(dc.Sector(8), 0.3)",
        "exact.eigenvector(exact.lowest(dc.Sector(8, 6))[0])",
        "CALLS['Fit'](int)",
        "dc.plot.dimers(covering, ax).figure.savefig('picture.svg')",
    ]
    setup = (
        "import dimerc.plot, matplotlib.figure, matplotlib.backends.backend_svg\n"
        "wave, ax = np.cos(np.arange(12870.0) ** 2), matplotlib.figure.Figure().add_subplot()\n"
        "covering = next(dc.configurations.enumerate_torus(2, 2)).random_dimers(seed=1)"
    )
    for code, results in outcomes(dict.fromkeys(calls, (20, 400)), setup).items():
        assert results == ["refused", "done"], code


def test_long_integers_are_refused():
    cases = {
        "count.digits(long)": [20, 60, 120],
        "count.digits(Fraction(1, long))": [60],
        "count.aztec(14_000)": [10, 30],
        "count.aztec(7000, horizontal=3, vertical=3)": [10, 30],
        "count.aztec(4000, horizontal=Fraction(1, 3))": [6, 20],
        "count.dominoes(1, 10**8, horizontal=3)": [10, 30],
        "count.torus(1000, 1000)": [2, 10],
        "dc.Sector(10**7).dim": [2, 8],
        "dc.Sector(2 * 10**7, 10**6).dim": [6, 15],
        "cft.theta(1, long, 1j)": [20],
        "cft.finitized_partition(40).terms()": [2],
        "strip.jordan_blocks(dc.Sector(12), method='ranks')": [6, 15],
    }
    for code, results in outcomes(cases, "long = (1 << 10**8) - 1").items():
        assert set(results) == {"refused"}, code


def test_the_room_that_is_asked_for_is_enough():
    """Each ladder starts where the call is refused, and ends where it is done."""
    cases = {
        "count.digits(long)": range(10, 26, 3),
        "count.aztec(3000, horizontal=2)": range(18, 34, 3),
        "count.aztec(600, horizontal=Fraction(2, 3))": range(4, 14, 2),
        "dc.Sector(3 * 10**6).dim": range(7, 15, 2),
        "cft.finitized_partition(150, 0).at(1j)": range(3, 12, 2),
    }
    for code, results in outcomes(cases, "long = (1 << 5 * 10**6) - 1").items():
        assert (results[0], results[-1]) == ("refused", "done"), code


@pytest.mark.parametrize("cores", [2, 64])
def test_threads_leave_room_for_the_work_that_was_admitted(cores):
    """Sixteen threads would reserve more than a gigabyte."""
    code = (
        "room = memory.available_memory(); threads.run_chunks(lambda *_: None, 64, 1, 16)\n"
        "detached.detached(list, 10**12); np.empty(room - 10**7, np.uint8)\n"
        "assert bool(threads._pool._threads) == (room > 6e8)"
    )
    setup = (
        "from dimerc._runtime import cores, detached, memory, threads\n"
        f"os.sched_getaffinity, cores._quotas = lambda _: set(range({cores})), list"
    )
    assert outcomes({code: [200, 500, 1000]}, setup)[code] == ["done"] * 3


def test_a_solve_with_more_workers_than_fit():
    code = "dc.eigensolve(dc.Hamiltonian(dc.Sector(24), workers=16), tol=1e-3)"
    setup = "os.sched_getaffinity = lambda _: set(range(16))"
    assert outcomes({code: [1000]}, setup)[code] == ["done"]
