"""Public objects pickle small, without their caches, and show what they are."""

import copy
import inspect
import pickle

import numpy as np
import pytest
from oracle import random_vector
from public_objects import CALLS, OPERATORS

import dimerc as dc

MODULES = [dc, dc.bethe, dc.cft, dc.configurations, dc.correlations, dc.exact, dc.strip, dc.verify]
CLASSES = {
    value
    for module in MODULES
    for name in module.__all__
    if inspect.isclass(value := getattr(module, name))
    and not issubclass(value, dc.Operator | Exception)
}
RESULTS = [call(int) for call in CALLS.values()]
OBJECTS = {type(value): value for value in RESULTS if type(value) in CLASSES}
OBJECTS[dc.Sector] = dc.Sector(16, twist=0.1, momentum=3)
OBJECTS[dc.MemoryEstimate] = dc.estimate_memory(dc.Hamiltonian(dc.Sector(20)))
OBJECTS[dc.configurations.Dimer] = next(iter(OBJECTS[dc.configurations.Covering]))


@pytest.mark.parametrize("kind", sorted(CLASSES, key=str), ids=lambda kind: kind.__name__)
def test_every_public_class(kind):
    value = OBJECTS[kind]
    fresh = pickle.dumps(value)
    inspect.getmembers(value)  # Fills every cache.
    assert len(pickle.dumps(value)) == len(fresh) < (10_000 if kind is dc.Eigenpairs else 1000)
    for twin in (pickle.loads(fresh), copy.deepcopy(value)):
        assert type(twin) is kind
        assert repr(twin) == repr(value)
    assert kind.__name__ in repr(value)
    assert " at 0x" not in repr(value)
    assert len(repr(value)) < 500


@pytest.mark.parametrize("name", OPERATORS)
def test_operators_leave_their_caches_behind(name):
    A = OPERATORS[name](dc.Sector(10), workers=2)
    size = len(pickle.dumps(A))
    x, y = random_vector(0, A.shape[1]), random_vector(1, A.shape[0])
    forward, backward = A @ x, A.H @ y
    A.tocsr()
    assert len(pickle.dumps(A)) == size < (8000 if name in ("bilinear", "virasoro") else 1500)
    twin = pickle.loads(pickle.dumps(A))
    assert np.array_equal(twin @ x, forward)
    assert np.array_equal(twin.H @ y, backward)
    assert (repr(twin), twin.sector, twin.workers) == (repr(A), A.sector, 2)


@pytest.mark.parametrize("name", OPERATORS)
def test_the_repr_of_an_operator_makes_it_again(name):
    A = OPERATORS[name](dc.Sector(6))
    names = {**vars(dc), **vars(dc.algebra), "array": np.array}
    with np.printoptions(floatmode="unique"):
        twin = eval(repr(A), names)
    assert np.array_equal(twin.toarray(), A.toarray())


def test_a_result_keeps_its_arrays():
    levels = OBJECTS[dc.Eigenpairs]
    twin = pickle.loads(pickle.dumps(levels))
    for name in ("values", "vectors", "residuals", "errors", "defective"):
        assert np.array_equal(getattr(twin, name), getattr(levels, name))


@pytest.mark.parametrize("name", dc.errors.__all__)
def test_errors(name):
    twin = pickle.loads(pickle.dumps(getattr(dc.errors, name)("why")))
    assert (type(twin).__name__, str(twin)) == (name, "why")
    assert isinstance(twin, dc.DimercError)
