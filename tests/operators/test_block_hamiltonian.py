import copy
import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import block_oracle
import numpy as np
import oracle
import pytest
from block_oracle import assert_near, every_block
from hypothesis import given
from hypothesis import strategies as st

import dimerc as dc
from dimerc._operators import block_hops

# H = Σ S·S at N = 6 and S_z = 0, by momentum; from A. W. Sandvik's Vietri lecture programs.
HEISENBERG_6 = [
    [-2.1180339887, -1.5, 0.1180339887, 1.5],
    [-1.0, -0.5, 1.0],
    [-1.2807764064, 0.0, 0.7807764064],
    [-2.8027756377, -0.5, 0.5, 0.8027756377],
]


def with_stored_hops(operator):
    stored = copy.copy(operator)
    if operator.shape[0]:
        stored._engine = operator._engine.stored(operator.workers)
    return stored


def projected(block, delta):
    """The block's matrix, from dictionaries of amplitudes."""
    states, columns = block_oracle.basis(block)
    overlaps = {s: (i, np.conj(a)) for i, column in enumerate(columns) for s, a in column.items()}
    matrix = np.zeros((len(states), len(states)), complex)
    for j, (state, column) in enumerate(zip(states, columns, strict=True)):
        # H commutes with the projector, so it is enough to apply it to one state.
        for moved, hop in oracle.hamiltonian_column(block.sites, state, delta, block.twist).items():
            i, overlap = overlaps.get(moved, (0, 0))
            matrix[i, j] += overlap * hop / column[state]
    return matrix


def check_every_form(block, delta=0.37):
    operator, expected = dc.Hamiltonian(block, delta), projected(block, delta)
    matrix = operator.tocsr()
    assert_near(matrix.toarray(), expected)
    assert matrix.dtype == operator.dtype
    assert matrix.nnz == np.count_nonzero(abs(expected) > 1e-10)
    assert all((np.diff(row) > 0).all() for row in np.split(matrix.indices, matrix.indptr[1:-1]))
    for dtype in (float, complex):
        x = oracle.random_vector(3, block.dim, dtype)
        assert_near(operator @ x, expected @ x)
        assert_near(with_stored_hops(operator) @ x, expected @ x)


@pytest.mark.parametrize("twist", [0, math.pi, 0.7])
def test_every_small_block(twist, simd):
    for sites in range(2, 9):
        for particles in range(sites + 1):
            for block in every_block(sites, particles, twist):
                check_every_form(block)


@pytest.mark.parametrize("sites", [12, 14])
def test_every_real_block_at_half_filling(sites, simd):
    for block in dc.blocks(dc.Sector(sites)):
        if block.reflection:
            check_every_form(block)


@pytest.mark.parametrize("sites", [31, 32, 33, 53, 54, 63, 64])
def test_across_word_boundaries(sites, simd):
    for particles in (0, 1, 2, sites - 2, sites - 1, sites):
        check_every_form(dc.Sector(sites, particles, momentum=0, reflection=1))
        check_every_form(dc.Sector(sites, particles, momentum=sites - 3, twist=-1.1))


@given(st.data(), st.integers(2, 10), st.floats(-3, 3), st.sampled_from([0, 0, math.pi, 0.3, 7.0]))
def test_block_spectra_rebuild_the_sector(data, sites, delta, twist):
    sector = dc.Sector(sites, data.draw(st.integers(0, sites)), twist=twist)
    levels = [
        np.linalg.eigvalsh(dc.Hamiltonian(block, delta).toarray()) for block in dc.blocks(sector)
    ]
    expected = np.linalg.eigvalsh(oracle.hamiltonian(sites, sector.particles, delta, twist))
    assert_near(np.sort(np.concatenate(levels)), expected)


@pytest.mark.parametrize("momentum", range(6))
def test_published_heisenberg_levels(momentum):
    # Turning every other spin makes the hops negative, and shifts the momentum by π d.
    block = dc.Sector(6, momentum=momentum + 3)
    levels = (np.linalg.eigvalsh(dc.Hamiltonian(block, -1).toarray()) + 3) / 2
    assert levels == pytest.approx(HEISENBERG_6[min(momentum, 6 - momentum)], abs=1e-9)


@pytest.mark.parametrize(
    "block",
    [
        dc.Sector(24, momentum=12, reflection=-1, flip=-1),
        dc.Sector(21, 9, momentum=4, twist=0.6),
        dc.Sector(18, flip=-1),
        dc.Sector(52, 4, momentum=26, reflection=-1),
        dc.Sector(64, 60, momentum=16),
    ],
    ids=repr,
)
def test_several_chunks_against_the_plain_sector(block, simd):
    operator, x = dc.Hamiltonian(block, -0.4), oracle.random_vector(0, block.dim)
    expected = block.project(dc.Hamiltonian(block._plain, -0.4) @ block.expand(x))
    result = operator @ x
    assert_near(result, expected)
    assert_near(operator.tocsr() @ x, expected)
    assert (with_stored_hops(operator) @ x == result).all()
    assert (dc.Hamiltonian(block, -0.4, workers=1) @ x == result).all()


def test_hops_that_need_more_than_32_bits(monkeypatch, simd):
    monkeypatch.setattr(block_hops, "_column_bits", lambda group: 31)
    check_every_form(dc.Sector(12, momentum=5, twist=0.2))
    check_every_form(dc.Sector(12, momentum=6, flip=-1))


@pytest.mark.parametrize("beta", [0, 1, -0.5, 0.3 - 2j])
def test_transposes_and_beta_in_a_complex_block(beta):
    block = dc.Sector(9, 3, momentum=2, twist=0.5)
    operator, matrix = dc.Hamiltonian(block, 0.2), projected(block, 0.2)
    x, y = (oracle.random_vector(seed, block.dim, complex) for seed in (1, 2))
    for form, expected in (
        (operator, matrix),
        (operator.T, matrix.T),
        (operator.H, matrix),
        (operator.H.T, matrix.T),
    ):
        assert_near(form.tocsr().toarray(), expected)
        for product in (form, with_stored_hops(form)):
            out = y.copy() if beta else np.full_like(y, np.nan)
            assert_near(product.apply(x, out, beta=beta), expected @ x + beta * y)


def test_real_blocks_stay_real():
    block = dc.Sector(12, momentum=3, twist=math.pi)
    operator, x = dc.Hamiltonian(block, 1), oracle.random_vector(0, block.dim)
    assert operator.dtype == operator.tocsr().dtype == float
    assert_near(operator.apply(x, x.copy(), beta=2), projected(block, 1) @ x + 2 * x)


@pytest.mark.parametrize("max_memory", [None, "tight"])
def test_xx_ground_state_with_and_without_stored_hops(max_memory):
    operator = dc.Hamiltonian(dc.Sector(22, momentum=0, reflection=1, flip=1))
    if max_memory:
        max_memory = (
            operator._engine.workspace_bytes(operator.dtype) + operator._engine.stored_bytes()
        )
    result = dc.eigensolve(operator, max_memory=max_memory)
    assert result.values[0] == pytest.approx(-2 / math.sin(math.pi / 22), rel=1e-13)


def test_lowest_level_of_every_block():
    # Outside the symmetric block, no positive vector need overlap the lowest level.
    for block in dc.blocks(dc.Sector(16))[::7]:
        operator = dc.Hamiltonian(block, -0.3)
        lowest = np.linalg.eigvalsh(operator.tocsr().toarray())[0]
        assert dc.eigensolve(operator).values[0] == pytest.approx(lowest, abs=1e-10)
        trivial = (block.momentum, block.reflection, block.flip) == (0, 1, 1)
        assert ("lowest" in operator._traits.perron) == trivial


def test_periodic_fermions_against_free_ones():
    operator = dc.Hamiltonian(dc.Sector(20, twist=math.pi, momentum=0))
    expected = -2 * sum(math.cos(2 * math.pi * mode / 20) for mode in range(-4, 6))
    assert dc.eigensolve(operator).values[0] == pytest.approx(expected, rel=1e-13)


def test_estimates_build_nothing():
    operator = dc.Hamiltonian(dc.Sector(60, momentum=0, reflection=1, flip=1))
    assert operator._engine.stored_bytes() > 4 * 30 * operator.shape[0]
    assert operator._engine.workspace_bytes(operator.dtype) > 9 * operator.shape[0]
    with pytest.raises(MemoryError, match="needs"):
        operator.tocsr()


@pytest.mark.parametrize("chunks", [1, 3, 6])
def test_an_interrupted_operator_still_works(chunks, monkeypatch):
    block = dc.Sector(22, 9, momentum=5, twist=0.1 * chunks)
    operator, x = dc.Hamiltonian(block, 0.5, workers=1), oracle.random_vector(0, block.dim)
    listed, calls = block_hops._Table._view, iter(range(1, 10**6))

    def interrupt(*arguments):
        if next(calls) == chunks:
            raise KeyboardInterrupt
        return listed(*arguments)

    monkeypatch.setattr(block_hops._Table, "_view", interrupt)
    with pytest.raises(KeyboardInterrupt):
        operator @ (with_stored_hops(operator) @ x)
    expected = block.project(dc.Hamiltonian(block._plain, 0.5) @ block.expand(x))
    assert_near(operator @ x, expected)
    assert_near(with_stored_hops(operator) @ x, expected)


def test_sharing_and_pickling():
    operator = dc.Hamiltonian(dc.Sector(20, momentum=3), 0.5)
    x = oracle.random_vector(0, operator.shape[0])
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(operator.apply, [x] * 6))
    for form in (operator, with_stored_hops(operator)):
        stored = pickle.dumps(form)
        assert len(stored) < 700
        results.append(pickle.loads(stored) @ x)
    assert all((result == results[0]).all() for result in results)
