from fractions import Fraction

import numpy as np
import pytest

import dimerc as dc
from dimerc._runtime import validate


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (3, 3),
        (np.uint64(2**63), 2**63),
        (np.array(3), 3),
        (Fraction(6, 3), 2),
        (Fraction(1, 3), Fraction(1, 3)),
        (np.float32(0.5), 0.5),
        (np.float64(2), 2.0),
        (2 + 0j, 2.0),
        (np.complex64(1j), 1j),
    ],
)
def test_numbers_become_plain(given, expected):
    result = validate.number("x", given)
    assert (type(result), result) == (type(expected), expected)


@pytest.mark.parametrize(
    ("check", "arguments", "kind", "text"),
    [
        ("integer", (4.0,), TypeError, r"x must be an integer, not 4.0 \(float\)"),
        ("integer", (True,), TypeError, "not True"),
        ("integer", (np.True_,), TypeError, "not True"),
        ("integer", ("4",), TypeError, "not '4'"),
        ("integer", (0, 1), ValueError, "at least 1, not 0"),
        ("integer", (2, None, 1), ValueError, "at most 1, not 2"),
        ("integer", (-(10**5000), 0, 5), ValueError, r"from 0 to 5, not about -10\^5000"),
        ("number", (True,), TypeError, "must be a number"),
        ("number", (None,), TypeError, "must be a number"),
        ("number", ([10**5000],), TypeError, r"\[about 10\^5000\]"),
        ("number", (float("nan"),), ValueError, "must be finite"),
        ("number", (complex(0, float("inf")),), ValueError, "must be finite"),
        ("inexact", (10**400,), OverflowError, "overflows float64; rescale"),
        ("inexact", (Fraction(1, 10**400),), OverflowError, r"10\^400\) underflows float64"),
        ("real", (1j,), ValueError, "must be real"),
        ("choice", ("c", ("a", "b")), ValueError, "one of 'a', 'b', not 'c'"),
        ("choice", (np.array(["a", "b"]), ("a", "b")), ValueError, "one of"),
        ("instance", (4, dc.Sector), TypeError, r"must be a Sector, not 4 \(int\)"),
        ("vectors", ([[1], [1, 2]], 2), ValueError, "rectangular"),
        ("vectors", ([None, 1], 2), TypeError, "dtype object"),
        ("vectors", (1.0, 1), ValueError, r"not \(\)"),
    ],
)
def test_refusals(check, arguments, kind, text):
    with pytest.raises(kind, match=text) as caught:
        getattr(validate, check)("x", *arguments)
    assert isinstance(caught.value, dc.DimercError)


def test_long_values_are_shortened():
    for value in ("a" * 10**4, list(range(10**4)), np.zeros(999), Fraction(10**5000, 3)):
        assert len(validate.brief(value)) < 80


def test_an_object_is_quoted_whole_or_named():
    class Broken:
        def __repr__(self):
            raise RuntimeError

    H = dc.Hamiltonian(dc.Sector(8, momentum=0), 0.5)
    result = dc.eigensolve(H)
    assert validate.brief(H) == validate.typed(H) == repr(H)
    assert validate.brief(result) == validate.typed(result) == "<dimerc.Eigenpairs>"
    assert validate.typed([result]) == "[<dimerc.Eigenpairs>] (list)"
    assert validate.typed(Broken()).endswith(".Broken>")
    assert validate.typed(np.eye(2)) == "<ndarray of shape (2, 2) and dtype float64>"


def test_only_a_ready_array_is_passed_on():
    array = np.arange(6.0)
    assert validate.kernel_ready(array, validate.REAL) is array
    for other in (array[::2], array.astype(array.dtype.newbyteorder()), array.astype(int)):
        ready = validate.kernel_ready(other, validate.REAL)
        assert (ready.dtype, ready.flags.carray) == (np.float64, True)
        assert ready.tolist() == other.tolist()
