"""Calls that are easily misread say so, and integers too long to print break no message."""

import inspect
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest

import dimerc as dc
from dimerc import count, exact, strip

SECTOR = dc.Sector(8)
LONG = 10**5000


@pytest.mark.parametrize("u", [1, 3, np.int64(3)], ids=repr)
def test_a_count_in_the_place_of_u_warns_and_keeps_its_result(u):
    with pytest.warns(UserWarning, match=f"one level at u = {u}; write k={u}") as caught:
        levels = strip.leading(SECTOR, u)
    assert [warning.filename for warning in caught] == [__file__]
    assert levels == strip.leading(SECTOR, float(u))


@pytest.mark.filterwarnings("error")
def test_a_call_that_is_clear_does_not_warn():
    (level,) = strip.leading(SECTOR, u=3)
    assert [level] == strip.leading(SECTOR, 3, 1) == strip.leading(SECTOR, 3, k=1)
    assert [strip.leading(SECTOR, u)[0].u for u in (0, -3, 3.0)] == [0, -3, 3]
    assert len(strip.leading(SECTOR, k=3)) == 3


def test_the_warning_leaves_the_function_as_it_was():
    parameters = inspect.signature(strip.leading).parameters
    assert list(parameters) == ["sector", "u", "k"]
    assert (parameters["u"].default, parameters["k"].default) == (math.pi / 4, 1)
    assert pickle.loads(pickle.dumps(strip.leading)) is strip.leading


@pytest.mark.parametrize(
    ("member", "words"),
    [
        (exact.lowest, "`.value` is T's eigenvalue"),
        (exact.Level.value, "H's is `energy`"),
        (strip.lowest, "read `.energy`"),
        (strip.Level.value, "H's is `energy`"),
        (strip.leading, "u comes before k"),
        (dc.Sector.sz, "twice the usual S_z"),
        (count.torus, "rotated by 45°"),
    ],
)
def test_the_first_line_of_the_help_names_the_trap(member, words):
    assert words in member.__doc__.splitlines()[0]


def test_the_repr_of_integers_too_long_to_print():
    assert repr(dc.Sector(LONG, 1, momentum=LONG // 10)) == (
        "Sector(about 10^5000, 1, momentum=about 10^4999)"
    )
    weights = dc.Weights(-LONG, Fraction(1, LONG), 0.5, 1j)
    assert repr(weights) == "Weights(a=about -10^5000, b=Fraction(1, about 10^5000), c1=0.5, c2=1j)"
    nearly_one = dc.Weights.dimers(Fraction(LONG + 1, LONG))
    assert "about 10^5000" in repr(dc.TransferMatrix(SECTOR, nearly_one))


def test_a_repr_that_can_be_printed_is_exact():
    for value in (dc.Sector(10**400), dc.Weights(10**400, Fraction(1, 10**400), 0.1, 1j)):
        assert eval(repr(value), {**vars(dc), "Fraction": Fraction}) == value


@pytest.mark.parametrize(
    "call",
    [lambda: strip.Hamiltonian(dc.Sector(LONG, twist=1)), lambda: dc.Weights(0, LONG, 1, 1).delta],
    ids=["sector", "weights"],
)
def test_an_error_that_quotes_one_is_our_own(call):
    with pytest.raises(dc.DimercError, match=r"about 10\^5000"):
        call()
