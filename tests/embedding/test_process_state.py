"""The library leaves the process as it found it, and does not depend on its settings."""

import gc
import pickle
import sys
import tracemalloc
import weakref

import flint
import numpy as np
import pytest
from public_objects import CALLS, OPERATORS, python

import dimerc as dc
from dimerc import Sector, Weights

SNAPSHOT = """
    import atexit, decimal, gc, locale, logging, multiprocessing, os, pickle, random, signal, sys
    import threading, time, warnings
    import numpy as np, numpy.typing, scipy.linalg, scipy.sparse.linalg

    def state():
        return {
            "environment": dict(os.environ),
            "folder": os.getcwd(),
            "path": list(sys.path),
            "hooks": (sys.excepthook, sys.stdout, sys.stderr, list(sys.meta_path)),
            "limits": (sys.getrecursionlimit(), sys.get_int_max_str_digits(), gc.get_threshold()),
            "signals": [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)],
            "locale": locale.setlocale(locale.LC_ALL),
            "logging": list(logging.root.handlers),
            "start method": multiprocessing.get_start_method(allow_none=True),
            "random": (random.getstate(), pickle.dumps(np.random.get_state())),
            "numpy": (np.geterr(), np.get_printoptions()),
            "subnormals": float(np.float64(sys.float_info.min) / 4) > 0,
        }

    def changes():
        return [key for key, value in state().items() if value != before[key]]

    before = state()
"""


def test_import_is_light_and_changes_nothing():
    program = """
    modules, filters = set(sys.modules), list(warnings.filters)
    import dimerc
    new = {name.partition(".")[0] for name in set(sys.modules) - modules}
    foreign = [name for name in new - sys.stdlib_module_names if "cython" not in name]
    print(foreign, changes(), warnings.filters == filters, threading.active_count())
    print(sorted(set(dimerc._SUBMODULES) & set(vars(dimerc))))
    """
    assert python(SNAPSHOT + program).splitlines() == ["['dimerc'] [] True 1", "[]"]


def test_work_with_progress_bars_changes_nothing():
    program = """
    import contextlib, io, dimerc as dc
    with contextlib.redirect_stderr(io.StringIO()) as bars:
        dc.eigensolve(dc.Hamiltonian(dc.Sector(12)), 3, progress=True)
        dc.count.torus(60, 60, progress=True)
        dc.configurations.sample_torus(4, 4, progress=True)
        dc.verify.everything(4, progress=True)
    others = {thread.name for thread in threading.enumerate()} - {"MainThread", "dimerc"}
    print(changes(), others, bool(bars.getvalue()))
    """
    assert python(SNAPSHOT + program) == "[] set() True"


def test_help_needs_no_extras():
    program = """
        import inspect, pydoc, sys
        sys.modules["matplotlib"] = sys.modules["mpi4py"] = None
        import dimerc
        members = dict(inspect.getmembers(dimerc))
        print("count" in members, "plot" in members, "eigensolve" in pydoc.render_doc(dimerc))
        try:
            dimerc.plot
        except dimerc.errors.MissingExtraError as error:
            print("dimerc[plot]" in str(error), hasattr(dimerc, "no_such_name"))
    """
    assert python(program).split() == ["True", "False", "True", "True", "False"]


@pytest.mark.parametrize("name", CALLS)
def test_results_do_not_depend_on_numpys_or_flints_settings(name, monkeypatch):
    expected = pickle.dumps(CALLS[name](int))
    monkeypatch.setattr(flint.ctx, "prec", 7)
    monkeypatch.setattr(flint.ctx, "cap", 2)
    with np.errstate(all="raise"):
        assert pickle.dumps(CALLS[name](int)) == expected
        assert set(np.geterr().values()) == {"raise"}
    assert (flint.ctx.prec, flint.ctx.cap) == (7, 2)


STEEP = np.logspace(0, -300, 924)
LOPSIDED = Weights(1, 1e-60, 1, 1e-40)
UNDERFLOWS = {
    "log_partition": lambda: dc.exact.log_partition(10**6, 1000, Weights.dimers(1, 0.3)),
    "eigenvalues": lambda: dc.exact.eigenvalues(Sector(12), Weights.dimers(1e-25, 1e-25)),
    "strip": lambda: dc.strip.eigenvalues(Sector(12), 1e-200),
    "density": lambda: dc.observables.density(Sector(12), STEEP),
    "correlations": lambda: dc.observables.correlation_matrix(Sector(12), 1e200 * STEEP),
    "entanglement": lambda: dc.observables.entanglement_spectrum(Sector(12), STEEP, 6)[3],
    "entropy": lambda: dc.observables.entanglement_entropy(Sector(12), STEEP, 6),
    "block": lambda: dc.TransferMatrix(Sector(12, momentum=1), LOPSIDED).toarray(),
    "solve": lambda: dc.eigensolve(dc.Hamiltonian(Sector(10), 1e200)).values,
}


@pytest.mark.parametrize("name", UNDERFLOWS)
def test_harmless_underflow_is_not_raised(name):
    expected = UNDERFLOWS[name]()
    with np.errstate(all="raise"):
        assert np.array_equal(UNDERFLOWS[name](), expected)


@pytest.mark.parametrize("size", [1e30, 1e-30])
def test_weights_out_of_range_suggest_rescaling(size):
    weights = Weights.dimers(size, size)
    for call in (dc.TransferMatrix, dc.exact.eigenvalues):
        with pytest.raises(dc.errors.FloatRangeError, match="rescale"):
            call(Sector(16), weights)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_ten_thousand_products_do_not_grow_memory():
    """Resident memory shows a leak of C scratch space, and Python's count one of objects."""
    program = """
        import sys, numpy as np, dimerc as dc

        def used():
            with open("/proc/self/statm") as pages:
                return np.array([int(pages.read().split()[1]), sys.getallocatedblocks()])

        s = dc.Sector(8)
        for A in (dc.TransferMatrix(s), dc.Hamiltonian(s).T, dc.algebra.hop(s, 0, 3),
                  dc.Hamiltonian(dc.Sector(8, momentum=1)), dc.strip.TransferMatrix(s, 0.3)):
            x = np.ones(A.shape[1])
            for products in (500, 10_000):
                before = used()
                for _ in range(products):
                    A @ x
            print((used() - before).max())
    """
    assert max(map(int, python(program).split())) < 100


@pytest.mark.parametrize("name", OPERATORS)
def test_an_operator_frees_its_memory_without_the_collector(name):
    x = np.ones(OPERATORS[name](Sector(16)).shape[1])
    OPERATORS[name](Sector(16)).H.H @ x  # Fills the caches that all operators share.
    gc.disable()
    tracemalloc.start()
    try:
        A = OPERATORS[name](Sector(16))
        A.H @ (A @ x)
        alive = weakref.ref(A)
        del A
        assert alive() is None
        assert tracemalloc.get_traced_memory()[0] < 50_000
    finally:
        tracemalloc.stop()
        gc.enable()


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_a_failed_allocation_raises_memory_error():
    """First the estimate refuses the work; then it is blinded, and the allocation itself fails."""
    program = """
        import resource, sys, numpy as np, dimerc as dc
        from dimerc._runtime import address_space, guards, memory, procfs

        sector = dc.Sector(26)
        T, H = dc.TransferMatrix(sector, workers=1), dc.Hamiltonian(sector, workers=1)
        x, out = np.ones(sector.dim), np.empty(sector.dim)
        calls = [lambda: T.apply(x, out), lambda: H @ x, H.tocsr, sector.states,
                 lambda: dc.eigensolve(H), dc.Sector(36, momentum=0).states]
        guards.require_blas()
        limits = resource.getrlimit(resource.RLIMIT_AS)
        used = 1024 * procfs.field(procfs.PROC / "self/status", "VmSize:")
        resource.setrlimit(resource.RLIMIT_AS, (used + 30 * 2**20, limits[1]))
        for _ in range(2):
            for call in calls:
                try:
                    call()
                except MemoryError as error:
                    print(isinstance(error, dc.DimercError))
            address_space.room_for_arrays = memory._system_headroom = lambda: 2**40
            memory._cgroup_headrooms = lambda: [2**40]
        resource.setrlimit(resource.RLIMIT_AS, limits)
        print(H.apply(x, out)[0])
    """
    assert python(program).split() == ["True"] * 6 + ["False"] * 6 + ["-2.0"]
