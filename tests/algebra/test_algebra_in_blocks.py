import math
import pickle
from functools import partial

import numpy as np
import oracle
import pytest

import dimerc as dc
from dimerc import algebra, observables

BLOCKS = [
    dc.Sector(6, 3, momentum=0),
    dc.Sector(6, 2, momentum=1),
    dc.Sector(7, 3, momentum=2, twist=0.5),
    dc.Sector(8, 4, momentum=0, twist=math.pi),
    dc.Sector(8, 4, momentum=4, reflection=-1),
    dc.Sector(10, 5, momentum=0, reflection=1, flip=1),
    dc.Sector(6, 3, flip=-1),
    dc.Sector(14, 3, momentum=5),
]


def plain(block):
    return dc.Sector(block.sites, block.particles, twist=block.twist)


def ring_shift(block):
    shift = np.eye(block.sites, k=-1, dtype=complex)
    shift[0, -1] = (-1) ** (block.particles - 1) * np.exp(1j * block.twist)
    return shift


def assert_restricts(operator, whole, block):
    isometry = block.expand(np.eye(block.dim))
    expected = isometry.conj().T @ (whole @ isometry)
    oracle.assert_close(isometry @ expected, whole @ isometry)
    for ours, theirs in (
        (operator, expected),
        (operator.T, expected.T),
        (operator.H, expected.conj().T),
        (pickle.loads(pickle.dumps(operator.H.T)), expected.conj()),
    ):
        oracle.assert_close(ours.toarray(), theirs)
        oracle.assert_close(ours.tocsr().toarray(), theirs)
        assert ours.tocsr().has_canonical_format


@pytest.mark.parametrize("block", BLOCKS, ids=repr)
def test_translation(block):
    operator = algebra.translation(block)
    assert_restricts(operator, algebra.translation(plain(block)), block)
    if block.momentum is not None:
        angle = (2 * math.pi * block.momentum + block.twist * block.particles) / block.sites
        oracle.assert_close(operator.toarray(), np.exp(1j * angle) * np.eye(block.dim))
        assert operator.tocsr().nnz == block.dim


@pytest.mark.parametrize("block", BLOCKS, ids=repr)
def test_a_bilinear_is_accepted_just_when_it_stays_in_the_block(block):
    shift = ring_shift(block)
    ring, second = shift + shift.conj().T, shift @ shift
    sites = np.arange(block.sites)
    candidates = [
        ring + 2 * np.eye(block.sites),
        shift,
        second + second.conj().T + ring,
        second - second.conj().T + ring,
        ring + np.diag((-1.0) ** sites),
        np.eye(block.sites, k=1) + np.eye(block.sites, k=-1),
    ]
    isometry, accepted = block.expand(np.eye(block.dim)), 0
    for matrix in candidates:
        whole = algebra.bilinear(plain(block), matrix)
        image = whole @ isometry
        if np.abs(block.expand(block.project(image)) - image).max() < 1e-12:
            assert_restricts(algebra.bilinear(block, matrix), whole, block)
            accepted += 1
        else:
            with pytest.raises(dc.DimercError, match="would leave"):
                algebra.bilinear(block, matrix)
    assert 0 < accepted < len(candidates)


@pytest.mark.parametrize("block", [BLOCKS[0], BLOCKS[6]], ids=repr)
@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (algebra.create, (0,)),
        (algebra.annihilate, (0,)),
        (algebra.create_mode, (np.ones(6),)),
        (algebra.hop, (0, 1)),
        (algebra.temperley_lieb, (0,)),
        (algebra.face, (0, 0.3)),
    ],
)
def test_local_operators_are_refused(block, function, arguments):
    with pytest.raises(ValueError, match=r"would leave the symmetry block.*use Sector\(6, 3\)"):
        function(block, *arguments)


def test_the_heisenberg_generator_keeps_spin_flip():
    block = BLOCKS[6]
    whole = algebra.temperley_lieb(plain(block), 5, 0)
    assert_restricts(algebra.temperley_lieb(block, 5, 0), whole, block)


def test_an_empty_block():
    empty = dc.Sector(4, 0, momentum=1)
    assert algebra.translation(empty).tocsr().shape == (0, 0)
    with pytest.raises(ValueError, match="no states"):
        observables.density(empty, [])


@pytest.mark.parametrize("block", BLOCKS, ids=repr)
def test_observables_of_a_blocks_vector(block):
    vector = oracle.random_vector(0, block.dim, complex)
    for function, arguments in (
        (observables.density, ()),
        (observables.correlation_matrix, ()),
        (observables.density_correlation, ()),
        (observables.entanglement_entropy, (3,)),
    ):
        expected = function(plain(block), block.expand(vector), *arguments)
        oracle.assert_close(function(block, vector, *arguments), expected)


def test_the_xx_ground_state_in_its_block_has_the_sine_kernel():
    block = dc.Sector(12, momentum=0, reflection=1, flip=1)
    shift = ring_shift(block).real
    ground = np.linalg.eigh(algebra.bilinear(block, -shift - shift.T).toarray())[1][:, 0]
    distance = np.subtract.outer(range(12), range(12))
    expected = np.sinc(distance / 2) / (2 * np.sinc(distance / 12))
    oracle.assert_close(observables.correlation_matrix(block, ground), expected)


@pytest.mark.parametrize(
    "block",
    [dc.Sector(22, 9, momentum=3, twist=0.5), dc.Sector(18, flip=1), dc.Sector(64, 2, momentum=9)],
    ids=repr,
)
def test_several_chunks_and_long_strings(block, simd):
    shift, x = ring_shift(block), oracle.random_vector(0, block.dim, complex)
    far = np.linalg.matrix_power(shift, block.sites // 4 * 2 + 1)
    for make in (algebra.translation, partial(algebra.bilinear, matrix=far + far.conj().T)):
        operator = make(block)
        expected = block.project(make(plain(block)) @ block.expand(x))
        oracle.assert_close(operator.apply(x, x.copy(), beta=2), expected + 2 * x)
        oracle.assert_close(operator.tocsr() @ x, expected)
