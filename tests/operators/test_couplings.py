"""The Hamiltonian with couplings by bond and site, in each of its forms."""

import itertools
import math
import pickle

import chain_oracle
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import assert_close, random_vector

import dimerc as dc
from dimerc import errors

MAJUMDAR_GHOSH = {"delta": -1, "hopping": -1, "second_hopping": -0.5, "second_delta": -0.5}


def compare(sector, couplings):
    H, expected = dc.Hamiltonian(sector, **couplings), chain_oracle.matrix(sector, **couplings)
    size = max(abs(expected).max(), 1)
    for kind in (float, complex):
        x, out = random_vector(1, sector.dim, kind), random_vector(2, sector.dim, complex)
        for found, wanted in [
            (H @ x, expected @ x),
            (H.T @ x, expected.T @ x),
            (H.H @ x, expected @ x),
            (H.apply(x, out.copy(), beta=-2), expected @ x - 2 * out),
        ]:
            assert abs(found - wanted).max() < 1e-13 * size
    for ours, theirs in ((H.tocsr(), expected), (H.T.tocsr(), expected.T)):
        assert abs(ours - theirs).max() < 1e-14 * size
        assert ours.dtype == H.dtype
        assert ours.data.all()
        lines = np.repeat(np.arange(sector.dim), np.diff(ours.indptr))
        assert (np.diff(lines * sector.dim + ours.indices) > 0).all()
    assert abs(H.trace() - expected.trace()) < 1e-14 * size * sector.dim


@pytest.mark.parametrize("sites", [2, 3, 4, 5, 6])
def test_short_chains_whose_bonds_coincide(sites):
    for particles, seed in itertools.product(range(sites + 1), range(4)):
        compare(*chain_oracle.random_model(sites, particles, seed))


@settings(max_examples=25)
@given(st.integers(7, 14), st.floats(0, 1), st.integers(0, 10**6))
def test_random_chains(simd, sites, filling, seed):
    compare(*chain_oracle.random_model(sites, round(filling * sites), seed))


@pytest.mark.parametrize("size", [(19, 9), (31, 3), (32, 29), (33, 2), (63, 61), (64, 3)], ids=str)
def test_every_coupling_across_chunks_and_words(size):
    rng = np.random.default_rng(size)
    couplings = {name: rng.standard_normal(size[0]) for name in chain_oracle.LENGTHS}
    couplings["hopping"] = couplings["hopping"] * (1 + 0.5j if size[0] % 2 == 0 else 1)
    compare(dc.Sector(*size), couplings)


def test_the_direction_of_a_hop():
    sector = dc.Sector(5, 1, twist=0.3)
    H = dc.Hamiltonian(sector, hopping=[1j, 2, 3, 4, 5], second_hopping=[6j, 7, 8, 9, 10]).toarray()
    seam = np.exp(0.3j)
    assert_close(H[[1, 2, 0, 0, 1], [0, 0, 4, 3, 4]], [-1j, -6j, -5 * seam, -9 * seam, -10 * seam])


def test_threads_change_no_bit():
    sector, x = dc.Sector(19), random_vector(0, math.comb(19, 9))
    couplings = {name: random_vector(len(name), 19) for name in chain_oracle.LENGTHS}
    one, three = (dc.Hamiltonian(sector, **couplings, workers=count) for count in (1, 3))
    assert np.array_equal(one @ x, three @ x)


@pytest.mark.parametrize("boundary", ["periodic", "open"])
def test_against_quspin(boundary):
    operators = pytest.importorskip("quspin.operators")
    from quspin.basis import spin_basis_1d

    sites, rng, terms = 9, np.random.default_rng(5), []
    couplings = {"field": rng.standard_normal(sites), "boundary": boundary}
    for prefix, length in (("", 1), ("second_", 2)):
        count = sites - length * (boundary == "open")
        hops, deltas = random_vector(length, count, complex), rng.standard_normal(count)
        couplings |= {prefix + "hopping": hops, prefix + "delta": deltas}
        for j, (hop, delta) in enumerate(zip(hops, deltas, strict=True)):
            pair = [j, (j + length) % sites]
            terms += [["-+", [[-hop, *pair]]], ["+-", [[-hop.conjugate(), *pair]]]]
            terms += [["zz", [[-2 * delta, *pair]]], ["I", [[delta / 2, j]]]]
    terms += [["+-", [[cost, j, j] for j, cost in enumerate(couplings["field"])]]]
    basis = spin_basis_1d(sites, Nup=4, pauli=False)
    unchecked = {"check_herm": False, "check_pcon": False, "check_symm": False}
    theirs = operators.hamiltonian(terms, [], basis=basis, **unchecked).toarray()
    sector = dc.Sector(sites, 4)
    order = sector.index([int(f"{state:09b}"[::-1], 2) for state in basis.states])
    assert_close(dc.Hamiltonian(sector, **couplings).toarray()[np.ix_(order, order)], theirs)


def one_body(hopping, field, particles):
    """The fermions' matrix on a ring. One that crosses the seam passes all the others."""
    up = np.roll(np.diag(-hopping), 1, axis=0)
    up[0, -1] *= (-1) ** (particles - 1)
    return up + up.conj().T + np.diag(field)


@pytest.mark.parametrize("size", [(24, 12), (26, 13), (40, 5)], ids=str)
def test_the_moments_of_disordered_fermions(size):
    sites, particles = size
    hopping, field = random_vector(1, sites), random_vector(2, sites)
    H, h = (
        dc.Hamiltonian(dc.Sector(*size), hopping=hopping, field=field),
        one_body(hopping, field, particles),
    )
    occupied = np.r_[np.random.default_rng(0).permutation(sites - 1)[: particles - 1], sites - 1]
    x = np.zeros(H.shape[0])
    x[start := H.sector.index(sum(1 << int(j) for j in occupied))] = 1
    # <x| exp(-τH) |x> is the determinant of exp(-τh) on the occupied sites.
    levels, modes = np.linalg.eigh(h)
    propagator = modes[occupied] * np.exp(-0.02 * levels) @ modes[occupied].T
    term, total = x, 1.0
    for order in range(1, 13):
        term = H @ term
        total += term[start] * (-0.02) ** order / math.factorial(order)
    assert_close(total, np.linalg.det(propagator), 1e-13)


@pytest.mark.parametrize("size", [(24, 12), (36, 4), (64, 62)], ids=str)
def test_ground_states_of_disordered_fermions(size):
    sites, particles = size
    hopping, field = 1 + 0.2 * random_vector(3, sites), 0.5 * random_vector(4, sites)
    H = dc.Hamiltonian(dc.Sector(*size), hopping=hopping, field=field)
    exact = np.linalg.eigvalsh(one_body(hopping, field, particles))[:particles].sum()
    assert_close(dc.eigensolve(H, vectors=False, tol=1e-7).values, [exact], 1e-11)


@pytest.mark.parametrize("sites", [6, 8, 14, 16])
def test_majumdar_ghosh(sites):
    H = dc.Hamiltonian(dc.Sector(sites), **MAJUMDAR_GHOSH)
    whole, by_blocks = dc.eigensolve(H, 3), dc.spectrum(H, 3)
    assert_close(whole.values[:2], [-1.5 * sites] * 2, 1e-10)
    assert whole.values[2] > -1.5 * sites + 0.1
    assert_close(by_blocks.values, whole.values, 1e-10)
    assert {block.momentum for block in by_blocks.sectors[:2]} == {0, sites // 2}
    assert all(block.reflection and block.flip for block in by_blocks.sectors[:2])


RAMP = [0.3, 1.1, 0.7, 1.6, 0.2, 0.9, 1.3, 0.5, 1.2, 0.8]
# With the labels that the blocks of each have.
MODELS = {
    "J1-J2": ({**MAJUMDAR_GHOSH, "second_delta": 0.4, "field": 0.3}, "momentum reflection flip"),
    "positive hops": ({"hopping": -1, "delta": 0.3}, "momentum reflection flip"),
    "frustrated": ({"second_hopping": -0.9}, "momentum reflection flip"),
    "no hops": ({"hopping": 0, "delta": -1}, "momentum reflection flip"),
    "second hops alone": ({"hopping": 0, "second_hopping": 1}, "momentum reflection flip"),
    "flux": ({"hopping": 0.6 + 0.8j, "delta": -0.5}, "momentum"),
    "chiral": ({"second_hopping": 0.7j, "delta": -0.5}, "momentum"),
    "open": ({"boundary": "open", "delta": -1, "field": 2}, "flip"),
    "random bonds": ({"hopping": RAMP, "second_delta": RAMP, "second_hopping": RAMP}, "flip"),
    "cut twice": ({"hopping": [1, 1, 0, 1, 1, 1, 1, 1, 1, 0], "delta": 2}, "flip"),
    "one sign": ({"hopping": [1] * 9 + [-1]}, "flip"),
    "random field": ({"field": RAMP, "delta": -1}, ""),
    "one phase": ({"hopping": [1] * 9 + [1j]}, ""),
}


@pytest.mark.parametrize("name", MODELS)
def test_levels_through_the_symmetries_that_are_left(name):
    (couplings, labels), sector = MODELS[name], dc.Sector(10)
    H, matrix = dc.Hamiltonian(sector, **couplings), chain_oracle.matrix(sector, **couplings)
    exact = np.linalg.eigvalsh(matrix.toarray())
    for operator, expected, k in ((H, matrix, 1), (H, matrix, 7), (H.T, matrix.T, 7)):
        levels = dc.spectrum(operator, k, vectors=True)
        assert abs(levels.values - exact[:k]).max() < 1e-9
        for i, block in enumerate(levels.sectors):
            vector = block.expand(levels.vector(i))
            assert np.linalg.norm(expected @ vector - exact[i] * vector) < 1e-8
            wanted = set(labels.split()) - ({"reflection"} if (block.momentum or 0) % 5 else set())
            assert wanted == {
                label
                for label in ("momentum", "reflection", "flip")
                if getattr(block, label) is not None
            }


@pytest.mark.parametrize("name", MODELS)
def test_the_ground_state_needs_no_positive_start(name):
    """This sector is too large for LAPACK to be asked."""
    sector = dc.Sector(14, 6)
    couplings = {k: v[:4] + v if isinstance(v, list) else v for k, v in MODELS[name][0].items()}
    H = dc.Hamiltonian(sector, **couplings)
    assert dc.estimate_memory(H).method == "lanczos"
    other = dc.eigensolve(chain_oracle.matrix(sector, **couplings), which="lowest", seed=1)
    assert abs(dc.eigensolve(H).values - other.values) < 1e-9


@pytest.mark.parametrize("gap", [2e-5, 5e-5, 1e-4])
def test_a_ground_state_that_the_uniform_vector_hardly_meets(gap):
    """Behind a weak bond, the full well lies just below the state that has lost one particle."""
    depth = 4 * math.cos(math.pi / 8) + gap
    hopping, field = [1] * 6 + [1e-12] + [1] * 6, [-depth] * 7 + [0] * 7
    H = dc.Hamiltonian(dc.Sector(14), hopping=hopping, field=field, boundary="open")
    levels = dc.eigensolve(H, tol=1e-6)
    assert abs(levels.values[0] + 7 * depth) <= levels.errors[0]


@pytest.mark.parametrize("sites", [3, 4, 5, 6, 9])
@pytest.mark.parametrize(("twist", "hopping"), [(0, -0.7), (0, 0.6 + 0.3j), (0.4, 1j), (np.pi, 2)])
def test_blocks_are_projections(sites, twist, hopping):
    couplings = {"hopping": hopping, "second_hopping": hopping / 3, "second_delta": 0.2, "field": 2}
    sector = dc.Sector(sites, twist=twist)
    matrix = chain_oracle.matrix(sector, -0.4, **couplings)
    is_real = not hopping.imag
    for block in dc.blocks(sector, reflection=is_real, flip=is_real):
        basis, H = block.expand(np.eye(block.dim)), dc.Hamiltonian(block, -0.4, **couplings)
        expected, x = basis.conj().T @ matrix @ basis, random_vector(0, block.dim)
        assert abs(H.toarray() - expected).max() < 1e-13
        assert abs(H.T @ x - expected.T @ x).max() < 1e-13
        assert abs(H.trace() - expected.trace()) < 1e-12


@pytest.mark.parametrize(
    ("labels", "couplings", "text"),
    [
        ({"momentum": 0}, {"delta": [1, 1, 2, 1]}, r"delta\[2\] = 2.0 .* leave momentum out"),
        ({"momentum": 1}, {"second_hopping": [1, 0, 1, 0]}, r"second_hopping\[1\] = 0.0"),
        ({"momentum": 0}, {"field": [0, 0, 0, 1e-30]}, r"field\[3\] = 1e-30"),
        ({"momentum": 0}, {"boundary": "open"}, "open chain does not conserve momentum"),
        ({"momentum": 0, "reflection": 1}, {"hopping": 1j}, "hopping is real.* reflection out"),
        ({"flip": 1}, {"second_hopping": [0, 1j, 0, 0]}, "second_hopping is real.* flip out"),
        ({"flip": -1}, {"field": [1, -1, 1, -1]}, r"field\[1\] = -1.0 .* leave flip out"),
        ({"twist": 0.1}, {"boundary": "open"}, "no seam to carry twist = 0.1"),
        ({}, {"hopping": [1, 2, 3]}, "hopping must be one number, or 4: .* bond .* it has 3$"),
        ({}, {"delta": [1] * 4, "boundary": "open"}, "delta must be one number, or 3: .* has 4$"),
        ({}, {"second_delta": [1] * 3, "boundary": "open"}, "or 2: one for each second bond"),
        ({}, {"field": []}, "field must be one number, or 4: one for each site"),
        ({}, {"field": itertools.count()}, "it has 5 or more"),
        ({}, {"field": [0, math.nan, 0, 0]}, r"field\[1\] must be finite, not nan"),
        ({}, {"hopping": complex(1, math.inf)}, "hopping must be finite"),
        ({}, {"field": 1j}, "field must be real, not 1j"),
        ({}, {"delta": np.array([1, 1, 1, 1j])}, r"delta\[3\] must be real"),
        ({}, {"second_delta": 2j}, "second_delta must be real"),
        ({}, {"second_hopping": 1e305}, r"second_hopping = 1e\+305 overflows"),
        ({}, {"boundary": "obc"}, "boundary must be one of 'periodic', 'open'"),
    ],
)
def test_bad_values(labels, couplings, text):
    with pytest.raises(errors.InvalidValueError, match=text):
        dc.Hamiltonian(dc.Sector(4, **labels), **couplings)


@pytest.mark.parametrize(
    "field",
    ["1234", None, True, {1, 2, 3, 4}, dict.fromkeys(range(4), 1), np.ones((4, 2))],
    ids=repr,
)
def test_bad_types(field):
    with pytest.raises(errors.InvalidTypeError, match=r"^field.* must be .*number"):
        dc.Hamiltonian(dc.Sector(4), field=field)


def test_two_sites_have_no_second_bond():
    with pytest.raises(errors.InvalidValueError, match="join a site to itself"):
        dc.Hamiltonian(dc.Sector(2), second_delta=1)
    H = dc.Hamiltonian(dc.Sector(2), second_delta=1, second_hopping=[], boundary="open")
    assert H.toarray().tolist() == [[0, -1], [-1, 0]]


def test_the_uniform_ring_names_nothing_else():
    H = dc.Hamiltonian(dc.Sector(4), [0.5] * 4, hopping=np.ones(4), field=0, boundary="periodic")
    assert repr(H) == "Hamiltonian(Sector(4, 2), delta=0.5)"
    assert dc.eigensolve(H).parameters == dc.eigensolve(dc.Hamiltonian(H.sector, 0.5)).parameters
    # A pickle from before there were other couplings holds only delta.
    del vars(H)["_options"]
    assert_close(
        pickle.loads(pickle.dumps(H)).toarray(), chain_oracle.matrix(H.sector, 0.5).toarray()
    )


def test_couplings_are_kept_in_reprs_pickles_and_files():
    field = np.arange(6.0)
    H = dc.Hamiltonian(dc.Sector(6), range(5), hopping=1j, field=field, boundary="open")
    matrix, field[0] = H.toarray(), 9
    assert (H.delta, H.hopping, H.field) == ((0, 1, 2, 3, 4), 1j, (0, 1, 2, 3, 4, 5))
    assert (H.boundary, H.second_hopping, H.second_delta) == ("open", 0, 0)
    for other in (pickle.loads(pickle.dumps(H)), eval(repr(H), vars(dc).copy())):
        assert np.array_equal(other.toarray(), matrix)
    dc.eigensolve(H, checkpoint="run.npz").save("levels.npz")
    saved = dc.Eigenpairs.load("levels.npz").parameters
    assert (saved["field"], saved["boundary"]) == ([0, 1, 2, 3, 4, 5], "open")
    assert saved["hopping"] == {"real": 0, "imag": 1}
    assert dc.eigensolve(H, checkpoint="run.npz").values == pytest.approx(
        np.linalg.eigvalsh(matrix)[0]
    )
    for changes in ({"field": field}, {"field": 0}, {"second_delta": 1}):
        with pytest.raises(errors.FileFormatError):
            dc.eigensolve(H._remade(H.sector, **changes), checkpoint="run.npz")
