"""Ctrl-C stops long work within a second, and the objects still work."""

import gc
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
import scipy.linalg
from oracle import assert_close, random_vector
from public_objects import COMPLEX, OPERATORS

import dimerc as dc
from dimerc._runtime import detached
from dimerc._solvers import lapack

pytestmark = [
    pytest.mark.skipif(sys.platform == "win32", reason="needs interval timers"),
    # A signal may land between open() and its `with`.
    pytest.mark.filterwarnings("ignore::ResourceWarning"),
    # Or in a weak reference's callback, where Python drops it and the user must press again.
    pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning"),
]


def interrupt(work, after=0.05):
    """Raise KeyboardInterrupt from a signal, once repeating `work` has taken `after` seconds.

    Seconds are the process's own, so a busy machine does not fail the test.
    """

    def handler(number, frame):
        nonlocal next_press
        if time.process_time() > next_press:
            next_press = time.process_time() + 0.5
            raise KeyboardInterrupt

    def repeat():
        while time.process_time() < due + 2:
            work()

    previous = signal.signal(signal.SIGALRM, handler)
    next_press = due = time.process_time() + after
    gc.disable()  # The collector's pauses and callbacks belong to the whole test run.
    signal.setitimer(signal.ITIMER_REAL, 0.001, 0.001)
    try:
        with pytest.raises(KeyboardInterrupt):
            repeat()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
        gc.enable()
    assert time.process_time() < due + 1


@pytest.mark.parametrize("name", ["T", "H twisted", "T in a block", "H in a block", "strip D", "e"])
def test_a_product(name):
    A = OPERATORS[name](dc.Sector(22), workers=2)
    x = random_vector(0, A.shape[1])
    started = time.process_time()
    expected = OPERATORS[name](dc.Sector(22), workers=2) @ x
    seconds = time.process_time() - started

    # The first lands while tables are being made.
    for share in (0.01, 0.3, 0.6):
        interrupt(lambda: A @ x, share * seconds)
    assert np.array_equal(A @ x, expected)


@pytest.mark.parametrize(
    ("name", "sites"), [("T", 16), ("H", 22), ("H in a block", 26), ("strip D", 12)]
)
def test_an_assembly(name, sites):
    A = OPERATORS[name](dc.Sector(sites), workers=2)
    interrupt(A.tocsr, 0.02)
    x = random_vector(0, A.shape[1])
    assert_close(A.tocsr() @ x, A @ x)


@pytest.mark.parametrize("k", [1, 4])
def test_a_solve(k):
    H = dc.Hamiltonian(dc.Sector(22), workers=2)
    interrupt(lambda: dc.eigensolve(H, k))
    assert_close(dc.eigensolve(H, vectors=False).values[0], dc.exact.lowest(H.sector)[0].energy)


# Each would take seconds or hours.
LONG = {
    "closed count": lambda: dc.count.torus(2000, 2000),
    "swept count": lambda: dc.count.six_vertex(18, 18, dc.Weights(1, 1, 1, 1)),
    "checks": lambda: dc.verify.everything(22),
    "levels": lambda: dc.exact.leading(dc.Sector(1000), k=10**6),
    "q-binomial": lambda: dc.cft.q_binomial(1000, 500),
    "ranks": lambda: dc.strip.jordan_blocks(dc.Sector(11), method="ranks"),
    "sampling": lambda: dc.configurations.sample_torus(14, 14),
    "dissection": lambda: dc.configurations.sample_torus(20_000, 100),
    "shuffling": lambda: dc.configurations.sample_aztec(5000),
    "region": lambda: dc.count.region(np.ones((400, 400))),
    "far dimers": lambda: dc.correlations.plane().covariances(100, range(10**6 - 100, 10**6)),
    "evolution": lambda: dc.evolve(dc.Hamiltonian(dc.Sector(20)), np.ones(184756), 1e4),
    "block basis": lambda: dc.Sector(32, momentum=0).states(),
}


@pytest.mark.parametrize("name", LONG)
def test_other_work(name):
    interrupt(LONG[name])
    assert dc.count.torus(8, 8) == 38735278017380352


def test_lapack_is_left_to_finish_alone():
    matrix = random_vector(0, (500, 500), complex)
    interrupt(lambda: lapack.schur(matrix), 0.02)
    assert detached.any_running()
    for thread in threading.enumerate():
        if not thread.daemon and thread is not threading.current_thread():
            thread.join()


@pytest.mark.parametrize("kind", [float, complex])
def test_the_schur_form_is_scipys(kind):
    matrix = random_vector(0, (210, 210), kind)
    triangle, basis = lapack.schur(matrix)
    assert_close(basis @ triangle @ basis.conj().T, matrix)
    assert_close(triangle, scipy.linalg.schur(matrix)[0], 1e-9)


def test_a_large_dense_solve_is_right():
    T = dc.TransferMatrix(dc.Sector(10), COMPLEX)
    levels = dc.eigensolve(T, 252)
    assert_close(T @ levels.vectors, levels.vectors * levels.values)
    assert_close(levels.values.sum(), T.trace())


def test_the_command_does_not_wait_for_lapack():
    program = """if True:
        import signal, sys, threading
        from dimerc._cli.main import main
        from dimerc._solvers import lapack

        def endless(*arguments):
            signal.raise_signal(signal.SIGINT)
            threading.Event().wait()

        signal.signal(signal.SIGINT, signal.default_int_handler)
        lapack._exported, lapack._factor = str, endless
        sys.exit(main())
    """
    words = ["spectrum", "--sites", "10", "--levels", "252", "--weights", "1", "2", "3", "4"]
    done = subprocess.run([sys.executable, "-c", program, *words], capture_output=True, timeout=60)
    assert (done.returncode, done.stderr) == (130, b"dimerc: interrupted\n")
