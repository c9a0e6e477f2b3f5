import copy
import itertools
import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import block_oracle
import numpy as np
import oracle
import pytest
import scipy.sparse
from block_oracle import assert_near, every_block
from hypothesis import given
from hypothesis import strategies as st

import dimerc as dc
from dimerc._model.couplings import Couplings
from dimerc._operators import block_hops, hop_table

# H = Σ S·S at N = 6 and S_z = 0, by momentum; from A. W. Sandvik's Vietri lecture programs.
HEISENBERG_6 = [
    [-2.1180339887, -1.5, 0.1180339887, 1.5],
    [-1.0, -0.5, 1.0],
    [-1.2807764064, 0.0, 0.7807764064],
    [-2.8027756377, -0.5, 0.5, 0.8027756377],
]


def with_stored_hops(operator, share=None):
    """All its hops; or that share of the memory that the far ones take."""
    stored = copy.copy(operator)
    if dim := operator.shape[0]:
        engine = operator._engine
        room = 10**12 if share is None else int(share * engine.terms.list_bytes(dim, False))
        stored._engine = engine.stored(operator.workers, engine.stored_bytes(room))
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
    assert_near(with_stored_hops(operator) @ x, expected)
    for share in (0.4, 1):
        assert (with_stored_hops(operator, share) @ x == result).all()
    assert (dc.Hamiltonian(block, -0.4, workers=1) @ x == result).all()


def test_hops_that_need_more_than_32_bits(monkeypatch, simd):
    monkeypatch.setattr(hop_table, "_column_bits", lambda group: 31)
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
        max_memory = dc.estimate_memory(operator).minimum + 5 * operator.shape[0]
        assert dc.estimate_memory(operator, max_memory=max_memory).stored == 5 * operator.shape[0]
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
    assert operator._engine.stored_bytes(10**20) > 4 * 30 * operator.shape[0]
    assert operator._engine.workspace_bytes(operator.dtype) > 3 * operator.shape[0]
    with pytest.raises(MemoryError, match="needs"):
        operator.tocsr()


@pytest.mark.parametrize("chunks", [1, 3, 6])
def test_an_interrupted_operator_still_works(chunks, monkeypatch):
    block = dc.Sector(22, 9, momentum=5, twist=0.1 * chunks)
    operator, x = dc.Hamiltonian(block, 0.5, workers=1), oracle.random_vector(0, block.dim)
    listed, calls = hop_table.HopTable.packed, iter(range(1, 10**6))

    def interrupt(*arguments):
        if next(calls) == chunks:
            raise KeyboardInterrupt
        return listed(*arguments)

    monkeypatch.setattr(hop_table.HopTable, "packed", interrupt)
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


def random_couplings(block, seed):
    """Any that the block's symmetries allow, second neighbours included."""
    rng, sites = np.random.default_rng(seed), block.sites
    count = sites if block.momentum is None else 1
    turns = not (block.reflection or block.flip)

    def table(is_complex=False):
        values = rng.normal(size=count) + (1j * rng.normal(size=count) if is_complex else 0)
        return tuple(np.resize(values * (rng.random(count) < 0.85), sites).tolist())

    field = (0.3,) * sites if block.flip else table()
    return Couplings(sites, table(turns), table(), field, table(turns), table())


def plain_matrix(couplings, particles, twist):
    sites, states = couplings.sites, oracle.states(couplings.sites, particles)
    index = {state: i for i, state in enumerate(states)}
    matrix = scipy.sparse.dok_array((len(states),) * 2, dtype=complex)
    bonds = [(1, couplings.hopping, couplings.delta)]
    bonds += [(2, couplings.second_hopping, couplings.second_delta)]
    for state, i in index.items():
        matrix[i, i] += sum(couplings.field[j] for j in range(sites) if state >> j & 1)
        for (distance, hops, deltas), j in itertools.product(bonds, range(sites)):
            head = (j + distance) % sites
            if state >> j & 1 != state >> head & 1:
                matrix[i, i] += deltas[j]
                up = -hops[j] * np.exp(1j * twist * (j + distance >= sites))
                target = index[state ^ 1 << j ^ 1 << head]
                matrix[target, i] += up if state >> j & 1 else np.conj(up)
    return matrix.tocsr()


@pytest.mark.parametrize(
    ("sites", "particles", "twist"),
    [(3, 1, 0.4), (4, 2, 0), (7, 3, math.pi), (8, 4, 0), (16, 2, 0.9), (17, 15, 0), (64, 63, 2)],
)
def test_any_couplings_that_a_block_allows(sites, particles, twist, simd):
    for seed, block in enumerate(list(every_block(sites, particles, twist))[:20]):
        if not block.dim:
            continue
        couplings, isometry = random_couplings(block, seed), block_oracle.isometry(block)
        matrix = isometry.conj().T @ (plain_matrix(couplings, particles, twist) @ isometry)
        for conjugate in (False, True):
            engine = block_hops.BlockHops(block._group, couplings, conjugate)
            expected = matrix.conj() if conjugate else matrix
            assert_near(engine.tocsr(None).toarray(), expected)
            x, out = (oracle.random_vector(i, block.dim, complex) for i in (0, 1))
            for form in (engine, engine.stored(None, 10**6)):
                form.product(x, out, 0.0, None)
                assert_near(out, expected @ x)


@pytest.mark.parametrize(
    "block",
    [
        dc.Sector(20, momentum=10, reflection=1, flip=-1),
        dc.Sector(19, 8, momentum=3, twist=0.7),
        dc.Sector(18, flip=1),
        dc.Sector(30, 26, momentum=0),
    ],
    ids=repr,
)
@pytest.mark.parametrize("seed", range(2))
def test_near_hops_with_any_couplings_equal_listed_ones(block, seed, simd):
    engine = block_hops.BlockHops(block._group, random_couplings(block, seed), False)
    matrix = engine.tocsr(None)
    x = oracle.random_vector(0, block.dim, complex if matrix.dtype == complex else float)
    engine.product(x, out := np.empty_like(x), 0.0, None)
    assert_near(out, matrix @ x)


@pytest.mark.parametrize("near_too", [False, True])
@pytest.mark.parametrize(
    "block",
    [
        dc.Sector(26, momentum=0, reflection=1, flip=1),
        dc.Sector(24, 17, momentum=3),
        dc.Sector(40, 5, momentum=0, reflection=-1),
        dc.Sector(20, flip=1),
    ],
    ids=repr,
)
def test_the_estimates_cover_the_store_and_the_basis(block, near_too):
    engine = dc.Hamiltonian(block)._engine
    stored = engine.stored(None, engine.terms.list_bytes(block.dim, near_too))
    assert len(stored._stored) == -(-block.dim // block_hops.ROWS)
    assert all(hops.has_near == near_too for hops in stored._stored.values())
    assert 0.4 < block._basis.index.nbytes / engine.workspace_bytes(np.dtype(float)) < 1.01
