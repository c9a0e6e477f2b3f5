"""Forks, pools and threads get the same bits as one thread does."""

import multiprocessing
import operator
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from oracle import random_vector
from public_objects import OPERATORS, python

import dimerc as dc

# Large enough for every product to be cut into chunks.
SECTOR = dc.Sector(20)
needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork here")


@needs_fork
def test_a_forked_child_works_after_its_parent_used_threads():
    program = """
        import multiprocessing, threading, numpy as np, dimerc as dc

        def pool_threads():
            return sum(thread.name == "dimerc" for thread in threading.enumerate())

        def work(_):
            return (T @ x).tobytes(), (H @ x).tobytes(), dc.count.torus(60, 60, workers=3)

        def in_child(_):
            return work(_), pool_threads()

        T, H = (kind(dc.Sector(20), workers=3) for kind in (dc.TransferMatrix, dc.Hamiltonian))
        x = np.cos(np.arange(T.shape[0]))
        expected = work(0)
        assert pool_threads() == 2
        with multiprocessing.get_context("fork").Pool(2) as pool:
            assert pool.map_async(in_child, range(3)).get(60) == [(expected, 2)] * 3
        print(work(0) == expected, pool_threads())
    """
    assert python(program).startswith("True")


@needs_fork
def test_a_forked_child_does_not_wait_for_another_threads_precision():
    program = """
        import os, signal, threading, warnings, dimerc as dc
        from dimerc._runtime.balls import precision

        def hold():
            with precision(128):
                holding.set()
                threading.Event().wait()

        expected, holding = dc.cft.eta(1j), threading.Event()
        threading.Thread(target=hold, daemon=True).start()
        holding.wait()
        warnings.simplefilter("ignore", DeprecationWarning)
        if not os.fork():
            signal.alarm(30)
            os._exit(dc.cft.eta(1j) != expected)
        print(os.wait()[1])
    """
    assert python(program) == "0"


def test_a_spawned_pool_takes_operators_and_returns_results():
    operators = [make(dc.Sector(10), workers=2) for make in OPERATORS.values()]
    tasks = [(A, random_vector(0, A.shape[1])) for A in operators]
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        products = pool.starmap_async(operator.matmul, tasks).get(120)
        levels = pool.apply_async(dc.eigensolve, (operators[0],)).get(120)
        with pytest.raises(dc.errors.ConvergenceError) as caught:
            pool.apply_async(dc.eigensolve, (operators[4],), {"max_products": 5}).get(120)
    for (A, x), product in zip(tasks, products, strict=True):
        assert np.array_equal(product, A @ x)
    assert np.array_equal(levels.vectors, dc.eigensolve(operators[0]).vectors)
    assert isinstance(caught.value.partial, dc.Eigenpairs)


@pytest.mark.parametrize("name", OPERATORS)
def test_threads_share_a_new_operator(name):
    alone, shared = (OPERATORS[name](dc.Sector(16), workers=n) for n in (1, 2))
    rows, columns = alone.shape

    def products(A, seed):
        kind = complex if seed % 2 else float
        return A @ random_vector(seed, columns, kind), A.H @ random_vector(seed, rows, kind)

    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(products, [shared] * 8, range(8)))
    for seed, result in enumerate(results):
        assert all(map(np.array_equal, result, products(alone, seed)))


@pytest.mark.parametrize("name", OPERATORS)
def test_products_do_not_depend_on_workers(name):
    one, *others = (OPERATORS[name](SECTOR, workers=n) for n in (1, 2, 7))
    x = random_vector(1, one.shape[1])
    expected = (one @ x).tobytes()
    assert all((other @ x).tobytes() == expected for other in others)


X = random_vector(2, SECTOR.dim)
WORK = {
    "solve": lambda n: dc.eigensolve(dc.TransferMatrix(SECTOR, workers=n)).vectors,
    "assembly": lambda n: dc.Hamiltonian(SECTOR, 0.3, workers=n).tocsr().indices,
    "correlations": lambda n: dc.observables.density_correlation(SECTOR, X, workers=n),
    "entropy": lambda n: dc.observables.entanglement_entropy(SECTOR, X, 5, workers=n),
    "eigenvector": lambda n: dc.exact.eigenvector(dc.exact.lowest(dc.Sector(18))[0], workers=n),
    "check": lambda n: dc.verify.inversion(SECTOR, 0.3, workers=n).residual,
    "count": lambda n: dc.count.torus(150, 150, workers=n),
}


@pytest.mark.parametrize("name", WORK)
def test_results_do_not_depend_on_workers(name):
    assert np.array_equal(WORK[name](1), WORK[name](5))


def test_threads_share_flints_precision():
    taus = [0.1 + 1j / n for n in range(1, 60)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(dc.cft.eta, taus)) == list(map(dc.cft.eta, taus))


def test_a_product_at_exit():
    program = """
        import atexit, numpy as np, dimerc as dc
        H = dc.Hamiltonian(dc.Sector(20), workers=2)
        atexit.register(lambda: print((H @ np.ones(H.shape[0]))[0]))
    """
    assert python(program) == "-2.0"
