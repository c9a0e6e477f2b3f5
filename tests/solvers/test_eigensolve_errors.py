"""Eigensolves that give up, and those that are refused."""

import math
import pickle

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator

import dimerc as dc
from dimerc.errors import ConvergenceError, FloatRangeError


@pytest.mark.parametrize("k", [1, 3])
def test_giving_up_carries_the_partial_result(k):
    operator = dc.Hamiltonian(dc.Sector(14))
    with pytest.raises(ConvergenceError, match="raise max_products") as caught:
        dc.eigensolve(operator, k, max_products=12)
    partial = pickle.loads(pickle.dumps(caught.value)).partial
    true = np.linalg.norm(operator @ partial.vectors - partial.vectors * partial.values, axis=0)
    assert partial.residuals == pytest.approx(true / partial.norm)
    assert partial.residuals.min() > 1e-10


@pytest.mark.parametrize(("sites", "k"), [(6, 1), (12, 1), (12, 2)])
@pytest.mark.parametrize("vectors", [True, False])
def test_an_unreachable_tolerance_fails_quickly(sites, k, vectors):
    operator = dc.Hamiltonian(dc.Sector(sites))
    with pytest.raises(RuntimeError, match="raise tol") as caught:
        dc.eigensolve(operator, k, tol=1e-30, vectors=vectors)
    assert caught.value.partial.values[0] == pytest.approx(-2 / math.sin(math.pi / sites))
    assert caught.value.partial.products < 600


@pytest.mark.parametrize(
    ("arguments", "kind", "text"),
    [
        ({"k": 21}, ValueError, "k = 21 is more than the dimension, 20"),
        ({"k": 0}, ValueError, "k must be at least 1"),
        ({"k": 2.0}, TypeError, "k must be an integer"),
        ({"which": "LM"}, ValueError, "'largest', 'lowest'"),
        ({"vectors": "no"}, TypeError, "True or False"),
        ({"tol": 0}, ValueError, "between 0 and 1"),
        ({"tol": math.nan}, ValueError, "finite"),
        ({"seed": -1}, ValueError, "seed"),
        ({"max_memory": "lots"}, ValueError, "such as '12GB'"),
        ({"max_memory": -5}, ValueError, "positive"),
        ({"max_products": 0}, ValueError, "max_products"),
        ({"progress": "yes"}, TypeError, "progress"),
        ({"checkpoint": 3}, TypeError, "must be a path"),
        ({"checkpoint": ""}, ValueError, "must name a file"),
    ],
)
def test_bad_arguments(arguments, kind, text):
    with pytest.raises(kind, match=text) as caught:
        dc.eigensolve(dc.Hamiltonian(dc.Sector(6)), **arguments)
    assert isinstance(caught.value, dc.DimercError)


def test_bad_operators():
    with pytest.raises(ValueError, match="pass which="):
        dc.eigensolve(np.eye(3))
    with pytest.raises(ValueError, match=r"shape \(2, 3\)"):
        dc.eigensolve(np.ones((2, 3)), which="lowest")
    for wrong in (dc.Sector(4), "H", np.ones(3), np.array([["a"]]), dc.Hamiltonian):
        with pytest.raises(TypeError, match="operator must be"):
            dc.eigensolve(wrong, which="lowest")
    with pytest.raises(FloatRangeError, match="NaN"):
        dc.eigensolve(np.diag([1, np.nan]), which="lowest")
    with pytest.raises(TypeError, match="complex dtype"):
        dc.eigensolve(LinearOperator((9, 9), lambda x: 1j * x, dtype=float), which="lowest")
