import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import assert_close, random_vector, states

from dimerc._operators import sweep_plan
from dimerc._operators.sweep import Sweep


@pytest.fixture(autouse=True)
def _bare_at_any_size(monkeypatch):
    monkeypatch.setattr("dimerc._operators.sweep._WORTH_RESCALING", 1)


def reference(gates, particles, x, descending=False, enter=None, leave=None, modulus=0):
    """One gate at a time, finding each state's partner by search."""
    bits = len(gates) + 1
    basis = np.array(states(bits, particles), dtype=object if bits > 62 else np.int64)
    start, stop = (bits - 1, 0) if descending else (0, bits - 1)
    v = np.zeros((len(basis), *x.shape[1:]), x.dtype)
    v[slice(None) if enter is None else (basis >> start & 1) == enter] = x
    for j in range(bits - 1)[:: -1 if descending else 1]:
        a, b, c1, c2 = gates[j]
        left = np.flatnonzero((basis >> j & 3) == 1)
        right = np.searchsorted(basis, basis[left] ^ (3 << j))
        p, q, v = v[left], v[right], a * v
        v[left], v[right] = c1 * p + b * q, b * p + c2 * q
        if modulus:
            v %= modulus
    return v if leave is None else v[(basis >> stop & 1) == leave]


def check(bits, particles, columns=(), kind=float, bare=False, scale=1, beta=0, **route):
    gates = random_vector(bits, (bits - 1, 4), kind)
    if bare:
        gates[:, 0] = gates[0, 0] / abs(gates[0, 0]) * 2.0 ** (np.arange(bits - 1) % 2)
        gates[:, 1] = gates[:, 0] * (0.8 + 0.3j if kind is complex else -0.8)
    sweep = Sweep(gates, particles, rescale=bare, **route)
    if bare and sweep.size:
        assert sweep._factors != (1, 1)
    dtype = complex if kind is complex or np.iscomplex([scale, beta]).any() else float
    x = random_vector(1, (sweep.shape[1], *columns), dtype)
    out = random_vector(2, (sweep.shape[0], *columns), dtype)
    expected = scale * reference(gates, particles, x, **route) + beta * out
    if not beta:
        out[...] = np.nan
    sweep(x, out, scale=scale, beta=beta)
    assert_close(out, expected)


@given(
    st.integers(2, 16).flatmap(lambda bits: st.tuples(st.just(bits), st.integers(0, bits))),
    st.sampled_from([(), (2,), (3,), (4,), (5,), (37,)]),
    st.sampled_from([float, complex]),
    st.booleans(),
    st.sampled_from([1, -0.5, 2j + 1]),
    st.sampled_from([0, 1, 0.3, 1j]),
    st.booleans(),
    st.sampled_from([None, 0, 1]),
    st.sampled_from([None, 0, 1]),
)
def test_any_route(simd, size, columns, kind, bare, scale, beta, descending, enter, leave):
    check(*size, columns, kind, bare, scale, beta, descending=descending, enter=enter, leave=leave)


# Every way of cutting the bits into windows and stages, sparse and dense.
SIZES = [(bits, bits // 2) for bits in range(2, 21)] + [(bits, 3) for bits in range(21, 50)]
SIZES += [(23, 7), (26, 21), (30, 5), (34, 4), (63, 2), (64, 62), (65, 1), (65, 2), (65, 64)]


@pytest.mark.parametrize(("bits", "particles"), SIZES)
def test_every_cut(simd, bits, particles):
    odd = bits % 2
    check(bits, particles, enter=odd, leave=odd, bare=bits % 3 == 0)
    check(bits, particles, kind=complex, descending=True, enter=1 - odd, leave=odd, beta=1)
    check(bits, particles, kind=complex if odd else float, bare=True, descending=bits % 4 < 2)


@pytest.mark.parametrize(("bits", "particles"), [(23, 7), (25, 5), (34, 4), (64, 62)])
def test_the_plan_of_a_register_too_large_for_the_caches(simd, monkeypatch, bits, particles):
    monkeypatch.setattr(sweep_plan, "_CACHED", 0)
    monkeypatch.setattr("dimerc._operators.sweep.plan", sweep_plan.plan.__wrapped__)
    check(bits, particles, bare=True, enter=0, leave=0, beta=1)
    check(bits, particles, descending=True, enter=1)


@pytest.mark.parametrize("columns", [1023, 1016, 1017, 1019, 1020, 2035, 70_001])
def test_runs_longer_than_a_tile(simd, columns):
    check(6, 2, (columns,))
    check(3, 1, (columns,), beta=2)


@pytest.mark.parametrize("descending", [False, True])
@pytest.mark.parametrize("ends", [None, 0])
def test_in_place(simd, descending, ends):
    gates, route = random_vector(0, (19, 4)), {"enter": ends, "leave": ends}
    sweep = Sweep(gates, 9, descending=descending, **route)
    x = random_vector(1, sweep.shape[1])
    expected = reference(gates, 9, x, descending, **route)
    sweep(x, x)
    assert_close(x, expected)


@given(
    st.integers(3, 11).flatmap(
        lambda bits: st.tuples(st.just(bits), st.integers(1, bits - 1), st.integers(1, bits - 2))
    ),
    st.sampled_from([float, complex]),
    st.booleans(),
    st.booleans(),
)
def test_two_parts_make_the_sweep(simd, size, kind, bare, descending):
    bits, particles, cut = size
    gates = random_vector(bits, (bits - 1, 4), kind)
    gates[:, :2] = 1.2, -0.7
    sweep = Sweep(gates, particles, descending=descending, rescale=bare)
    basis = np.array(states(bits, particles))
    x = random_vector(1, len(basis), kind)
    expected = reference(gates, particles, x, descending)
    for upper in (descending, not descending):
        others = basis % 2**cut if upper else basis >> (cut + 1)
        for value in np.unique(others).tolist():
            piece = x[others == value]
            sweep.part(cut, particles - value.bit_count(), upper=upper)(piece, piece)
            x[others == value] = piece
    assert_close(x, expected)


@pytest.mark.parametrize("modulus", [2, 7, 2**26 - 5])
@pytest.mark.parametrize(("bits", "columns"), [(5, ()), (16, ()), (14, (9,))])
def test_modular(simd, modulus, bits, columns):
    rng = np.random.default_rng(bits)
    gates = rng.integers(0, modulus, (bits - 1, 4))
    huge = [[int(weight) + modulus * 10**30 for weight in gate] for gate in gates]
    sweep = Sweep(huge, bits // 2, enter=1, leave=0, modulus=modulus)
    x = rng.integers(-2 * modulus, 2 * modulus, (sweep.shape[1], *columns))
    out = np.empty((sweep.shape[0], *columns))
    sweep(x.astype(float), out)
    assert np.abs(out).max() <= modulus / 2 + 1
    assert np.array_equal(out % modulus, reference(gates, bits // 2, x, False, 1, 0, modulus))


def test_arrays_of_the_wrong_size_never_reach_the_kernel():
    sweep = Sweep([(1, 2, 3, 4)] * 5, 3, enter=0, leave=0)
    for x, out, work in [(9, 10, 20), (10, 9, 20), (10, 10, 19)]:
        with pytest.raises(AssertionError, match="cannot take"):
            sweep(np.ones(x), np.ones(out), np.ones(work))
