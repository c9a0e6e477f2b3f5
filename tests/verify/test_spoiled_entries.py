"""At any parameters that it accepts, a check fails if any entry of any operator is wrong."""

import math
from unittest import mock

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import dimerc as dc
from dimerc import algebra, strip, verify
from dimerc._operators.base import Operator
from dimerc.verify import _appendix, _ring

HALF = math.pi / 2
LADDERS = ("create", "annihilate", "create_mode", "annihilate_mode", "hop", "bilinear")
T, D = (_ring, "TransferMatrix"), (strip, "TransferMatrix")

# The arguments of each check, and where it gets its operators.
CHECKS = {
    "anticommutation": ("sector", [(algebra, name) for name in LADDERS]),
    "temperley_lieb": ("sector crossing", [(algebra, "temperley_lieb")]),
    "yang_baxter": ("sector u v crossing", [(algebra, "face")]),
    "local_inversion": ("sector u crossing", [(algebra, "face")]),
    "commutation": ("sector u v crossing", [T]),
    "crossing_symmetry": ("sector u crossing", [T]),
    "normality": ("sector u crossing", [T]),
    "logarithmic_derivative": (
        "sector crossing",
        [T, (_ring, "Hamiltonian"), (algebra, "translation")],
    ),
    "inversion": ("sector u", [T]),
    "braid_limits": ("sector", [T]),
    "triangular_forms": ("u", [(_appendix, "TransferMatrix")]),
    "exact_inversion": ("sector", [(_appendix, "TransferMatrix")]),
    "strip_commutation": ("sector u v crossing", [D]),
    "strip_derivative": ("sector crossing", [D, (strip, "Hamiltonian")]),
    "strip_inversion": ("sector u", [D]),
}


class Dense(Operator):
    def __init__(self, operator, matrix):
        super().__init__(operator.sector, matrix.dtype, target=operator._target)
        self.matrix = matrix

    def _product(self, x, out, beta):
        matrix = self.matrix.T if self._transposed else self.matrix
        out[:] = (matrix.conj() if self._conjugated else matrix) @ x + (beta * out if beta else 0)


def run_spoiled(check, source, entry, only=None, error=1e-6):
    """The check's result, and the number of distinct operators that it took from `source`.

    In all of them, or only in one, `entry` is off by `error` times the largest entry, or times 1.
    """
    make, made = getattr(*source), []

    def spoiled(*arguments, **options):
        if (key := repr((arguments, options))) not in made:
            made.append(key)
        operator = make(*arguments, **options)
        if only not in (None, made.index(key)):
            return operator
        matrix = operator.toarray()
        matrix[tuple(np.mod(entry, matrix.shape))] += error * max(1, np.abs(matrix).max())
        return Dense(operator, matrix)

    with mock.patch.object(*source, spoiled):
        return check(), len(made)


@st.composite
def sectors(draw, is_plain):
    sites = draw(st.integers(1, 7))
    particles = draw(st.integers(0, sites))
    twist = 0 if is_plain else draw(st.sampled_from([0, 0, math.pi, 0.9]))
    sector = dc.Sector(sites, particles, twist=twist)
    if is_plain or draw(st.integers(0, 3)) < 3:
        return sector
    return draw(st.sampled_from(dc.blocks(sector, reflection=False)))


ANGLES = st.builds(
    complex,
    st.sampled_from([0.3, 0, 1e-9, HALF / 2, HALF, -HALF, math.pi]) | st.floats(-4, 4),
    st.sampled_from([0, 0, 0, 15, -6]) | st.floats(-2, 2),
)
CROSSINGS = st.one_of(
    st.sampled_from(
        [HALF, HALF, HALF + 5.1e-4, HALF - 5.1e-4, -HALF, 1.1e-3, 3.1, 0.7j, 7j, 1 + 1j]
    ),
    st.floats(0, math.pi),
)


def test_no_check_is_left_out():
    assert set(CHECKS) == set(verify.__all__) - {"Check", "everything"}


@pytest.mark.parametrize("name", CHECKS)
@settings(max_examples=30)
@given(data=st.data())
def test_a_check_refuses_or_else_passes_the_right_operator_and_fails_a_wrong_one(name, data):
    words, sources = CHECKS[name]
    strategies = {"sector": sectors(name.startswith("strip")), "crossing": CROSSINGS}
    arguments = {word: data.draw(strategies.get(word, ANGLES), word) for word in words.split()}
    if "v" in arguments and data.draw(st.integers(0, 4)) == 4:
        arguments["v"] = arguments["u"]

    def check():
        return getattr(verify, name)(**arguments)

    try:
        result = check()
    except dc.errors.InvalidValueError:
        result = None
    assume(result is not None)
    assert result.passed
    entry = data.draw(st.tuples(st.integers(0, 34), st.integers(0, 34)), "entry")
    for source in sources:
        result, count = run_spoiled(check, source, entry)
        assert not result.passed, source
        only = data.draw(st.integers(0, count - 1), "only")
        assert not run_spoiled(check, source, entry, only)[0].passed, source


BLIND = {
    "D(u) is near 1, and far below 1/β": ("strip_commutation", 6, 3, HALF, 0.005, HALF + 5.1e-4),
    "both are near 1": ("strip_commutation", 6, 3, HALF, 0, HALF + 5.1e-4),
    "like errors in T and -T cancel": ("inversion", 6, 3, 0.3 + 15j),
    "both factors vanish": ("inversion", 6, 2, 0.3 + 15j),
    "the factors are the same": ("commutation", 6, 3, 0.3, 0.3),
    "there is one state": ("commutation", 6, 0, 0.3, 0.5),
    "T is a multiple of 1": ("normality", 6, 3, 0.3 + 15j),
    "T is its own crossing": ("crossing_symmetry", 6, 3, HALF / 2),
    "all faces are 1": ("yang_baxter", 6, 3, 0, 0),
    "the face squares to 0": ("local_inversion", 6, 0, HALF),
    "the generator is 0": ("temperley_lieb", 2, 0),
    "the derivative is near its pole": ("strip_derivative", 6, 3, HALF + 5.1e-4),
}


@pytest.mark.parametrize("case", BLIND)
def test_where_the_identity_alone_is_blind(case):
    name, sites, particles, *angles = BLIND[case]

    def check():
        return getattr(verify, name)(dc.Sector(sites, particles), *angles)

    assert check().passed
    for source in CHECKS[name][1]:
        for entry in [(10, 1), (3, 3)]:
            assert not run_spoiled(check, source, entry, error=1e-7)[0].passed


@pytest.mark.parametrize("u", [HALF / 2 + 15j, -HALF - 6j])
def test_a_double_row_far_below_its_terms_is_still_seen(u):
    def check():
        return verify.strip_inversion(dc.Sector(2, 2), u)

    assert check().passed
    assert not run_spoiled(check, D, (0, 0))[0].passed


@pytest.mark.parametrize("sector", [dc.Sector(3, 2), dc.Sector(8, 8), dc.Sector(64, 1)], ids=str)
def test_rounding_in_the_weights_is_no_fault(sector):
    assert verify.strip_commutation(sector, math.pi, 0, 1.1e-3)
    assert verify.local_inversion(sector, math.pi, 1.1e-3)
