import copy
import gc
import math
import pickle
import weakref

import block_oracle
import numpy as np
import oracle
import pytest
from block_oracle import assert_near, every_block
from hypothesis import given
from hypothesis import strategies as st

import dimerc as dc

TWISTS = [0.0, math.pi, math.pi / 2, 0.7, -2.1, 2 * math.pi, 3 * math.pi, 9.0]


def check_against_projectors(block):
    isometry = block_oracle.isometry(block)
    assert block.dim == isometry.shape[1]
    assert block.states().tolist() == block_oracle.basis(block)[0]
    for dtype in (float, complex):
        small = oracle.random_vector(1, (block.dim, 2), dtype)
        plain = oracle.random_vector(2, len(isometry), dtype)
        assert_near(block.expand(small), isometry @ small)
        assert_near(block.project(plain), isometry.conj().T @ plain)


@pytest.mark.parametrize("sites", range(1, 11))
def test_every_small_block(sites, simd):
    for particles in range(sites + 1):
        for block in every_block(sites, particles):
            check_against_projectors(block)


@pytest.mark.parametrize("twist", TWISTS[1:])
def test_twisted_blocks(twist):
    for sites in (1, 2, 5, 6, 8):
        for particles in range(sites + 1):
            for block in every_block(sites, particles, twist):
                check_against_projectors(block)


@pytest.mark.parametrize("sites", [31, 32, 33, 63, 64])
def test_across_word_boundaries(sites, simd):
    for particles in (0, 1, 2, sites - 2, sites - 1, sites):
        for labels in (
            {"momentum": 0, "reflection": 1},
            {"momentum": 0 if sites % 2 else sites // 2, "reflection": -1},
            {"momentum": 5, "twist": 0.3},
        ):
            check_against_projectors(dc.Sector(sites, particles, **labels))


@pytest.mark.parametrize(
    "block",
    [
        dc.Sector(26, momentum=0, reflection=1, flip=1),
        dc.Sector(26, momentum=13, reflection=-1, flip=-1),
        dc.Sector(25, 11, momentum=7, twist=0.4),
        dc.Sector(64, 5, momentum=32, reflection=-1),
        dc.Sector(60, 55, momentum=12),
    ],
    ids=repr,
)
def test_blocks_of_several_chunks(block):
    states = block.states()
    assert len(states) == block.dim
    assert (states[1:] > states[:-1]).all()
    assert (block.index(states) == np.arange(block.dim)).all()
    for state in states[:: block.dim // 50].tolist():
        projection = block_oracle.projection(block, state)
        assert min(projection) == state
        assert abs(projection[state]) > 0.5


@pytest.mark.parametrize(
    "labels", [{"momentum": 11, "reflection": -1, "flip": -1}, {"momentum": 3}, {"flip": -1}]
)
def test_expand_is_an_isometry_across_chunks(labels):
    block = dc.Sector(22, **labels)
    x = oracle.random_vector(0, block.dim)
    plain = block.expand(x)
    assert np.linalg.norm(plain) == pytest.approx(np.linalg.norm(x), rel=1e-12)
    assert_near(block.project(plain), x)
    for i in (0, block.dim // 2, block.dim - 1):
        column = block_oracle.projection(block, block.state(i))
        amplitudes = np.array(list(column.values()))
        expected = x[i] * amplitudes / np.linalg.norm(amplitudes)
        assert_near(plain[dc.Sector(22).index(list(column))], expected)


@given(st.data(), st.integers(1, 90), st.sampled_from(TWISTS), st.tuples(*[st.booleans()] * 3))
def test_dimensions_add_up(data, sites, twist, uses):
    particles = data.draw(st.just(sites // 2) | st.integers(0, sites))
    sector = dc.Sector(sites, particles, twist=twist)
    found = dc.blocks(sector, momentum=uses[0], reflection=uses[1], flip=uses[2])
    assert sum(block.dim for block in found) == math.comb(sites, particles)
    assert len(set(found)) == len(found)
    assert all(block.dim > 0 for block in found)


def test_blocks_refine_a_block():
    block = dc.Sector(8, momentum=4)
    found = dc.blocks(block)
    assert {(part.momentum, part.reflection, part.flip) for part in found} <= {
        (4, reflection, flip) for reflection in (1, -1) for flip in (1, -1)
    }
    assert sum(part.dim for part in found) == block.dim == 10


def test_dim_builds_nothing():
    # On a prime ring every orbit is full.
    assert dc.Sector(101, 50, momentum=7).dim == math.comb(101, 50) // 101
    assert dc.Sector(10**9 + 7, 2, momentum=5).dim == (10**9 + 6) // 2
    assert dc.Sector(10**30, 0, momentum=0).dim == 1


def test_real_wherever_the_phases_are():
    for block, dtype in (
        (dc.Sector(8, momentum=4, reflection=-1, flip=-1), float),
        (dc.Sector(8, flip=-1), float),
        (dc.Sector(8, momentum=2, twist=math.pi), float),
        (dc.Sector(8, momentum=0, twist=math.pi), complex),
        (dc.Sector(8, momentum=1), complex),
    ):
        assert block.expand(np.ones(block.dim, np.int8)).dtype == dtype


def test_plain_sectors_map_to_a_copy():
    sector, x = dc.Sector(4, twist=0.3), np.arange(6.0)
    for result in (sector.expand(x), sector.project(x)):
        assert result.tolist() == x.tolist()
        assert not np.shares_memory(result, x)


def test_awkward_vectors():
    block = dc.Sector(8, momentum=0, flip=1)
    x = np.arange(2.0 * block.dim)[::2]
    expected = block_oracle.isometry(block) @ x
    frozen = x.copy()
    frozen.flags.writeable = False
    for form in (x, frozen, x.astype(">f8"), x.astype(np.float32), x.astype(int).tolist()):
        assert_near(block.expand(form), expected)
    assert block.expand(np.zeros((block.dim, 0))).shape == (70, 0)
    with pytest.raises(dc.DimercError, match=r"shape \(70,\)"):
        block.project(x)


def test_empty_block():
    block = dc.Sector(4, 0, momentum=1)
    assert block.dim == len(block.states()) == 0
    assert block.expand([]).tolist() == [0]
    assert block.project([1]).shape == block.index([]).shape == block.state([]).shape == (0,)
    with pytest.raises(ValueError, match="no vector with this symmetry"):
        block.index(0)
    with pytest.raises(ValueError, match="is empty"):
        block.state(0)


def test_index_and_state():
    block = dc.Sector(4, 2, momentum=-3)
    assert (block.momentum, block.index(3), block.state(0)) == (1, 0, 3)
    assert block.index([[3], [3]]).tolist() == [[0], [0]]
    for state, reason in ((6, "smallest state, 3"), (5, "no vector"), (7, "3 particles")):
        with pytest.raises(dc.DimercError, match=reason):
            block.index([3, state])
    block.states()[0] = 99
    assert block.state(0) == 3


@pytest.mark.parametrize(
    ("sites", "labels", "error", "text"),
    [
        (8, {"reflection": 1}, ValueError, "momentum 0 or 4, not None"),
        (7, {"reflection": 1, "momentum": 3}, ValueError, "momentum 0, not 3"),
        (8, {"reflection": 1, "momentum": 0, "twist": math.pi}, ValueError, "twist = 0"),
        (8, {"flip": 1, "twist": 0.1}, ValueError, "twist = 0"),
        (7, {"flip": 1}, ValueError, "half filling"),
        (8, {"flip": 0}, ValueError, "1, -1 or None, not 0"),
        (8, {"flip": True}, TypeError, "flip must be an integer"),
        (8, {"momentum": math.pi}, TypeError, "momentum must be an integer"),
    ],
)
def test_refused_labels(sites, labels, error, text):
    with pytest.raises(error, match=text) as caught:
        dc.Sector(sites, **labels)
    assert isinstance(caught.value, dc.DimercError)


def test_refused_work():
    with pytest.raises(dc.DimercError, match="True or False"):
        dc.blocks(dc.Sector(8), momentum=0)
    with pytest.raises(MemoryError, match="needs"):
        dc.Sector(60, momentum=0).state(0)
    with pytest.raises(ValueError, match="limit of 64"):
        dc.Sector(65, 1, momentum=0).expand([1])


def test_pickles_leave_the_basis_behind():
    block = dc.Sector(16, momentum=0, flip=1)
    block.states()
    assert len(pickle.dumps(block)) < 250
    for twin in (pickle.loads(pickle.dumps(block)), copy.deepcopy(block)):
        assert twin == block
        assert hash(twin) == hash(block)
        assert (twin.states() == block.states()).all()


def test_equal_blocks_share_a_basis_while_they_live():
    one, two = (dc.Sector(14, momentum=3, twist=0.123) for _ in range(2))
    assert one._basis is two._basis
    basis = weakref.ref(one._basis)
    del one, two
    gc.collect()
    assert basis() is None


@pytest.mark.parametrize("quarters", range(-6, 7))
def test_twists_within_rounding_of_a_quarter_turn(quarters):
    centre = quarters * math.pi / 2
    for step in range(-9, 10):
        block = dc.Sector(5, 2, momentum=1, twist=centre + step * math.ulp(centre or 1.0))
        assert_near(block.expand(np.eye(block.dim)), block_oracle.isometry(block))
