import numpy as np
import pytest
from oracle import assert_close, random_vector

from dimerc._krylov.space import VectorSpace
from dimerc._krylov.vectors import VectorAlgebra
from dimerc._solvers.ordering import Order

# Around a register, a tile of 1024 doubles, and the shortest and longest chunks.
SIZES = [1, 2, 3, 4, 5, 15, 17, 511, 513, 1023, 1024, 1025, 16385, 140_001]


def algebra_for(size, dtype, workers=1):
    return VectorAlgebra(VectorSpace(size), np.dtype(dtype), workers)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("size", SIZES)
def test_update_against_numpy(simd, size, dtype):
    algebra = algebra_for(size, dtype, workers=2)
    rows = random_vector(size, (10, size), dtype)
    for count in range(10):
        factors = random_vector(count, count, dtype)
        target = rows[-1].copy()
        sums = algebra.update(target, 0.7, rows[:count], factors, [*rows[:count], target])
        expected = 0.7 * rows[-1] + factors @ rows[:count]
        assert_close(target, expected)
        assert_close(sums, np.vstack([rows[:count], expected]).conj() @ expected)


def test_scale_zero_ignores_the_target(simd):
    target = np.full(1027, np.nan)
    algebra_for(1027, float).update(target, 0, [np.ones(1027)], [2])
    assert (target == 2).all()


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("size", SIZES)
def test_rotate_against_numpy(simd, size, dtype):
    rows, rotation = random_vector(1, (7, size), dtype), random_vector(2, (7, 3), dtype)
    vectors = list(rows.copy())
    algebra_for(size, dtype, workers=2).rotate(vectors, rotation)
    assert_close(vectors, np.vstack([rotation.T @ rows, rows[3:]]))


@pytest.mark.parametrize("dtype", [float, complex])
def test_a_sum_has_the_same_bits_in_one_call_or_many(simd, dtype):
    algebra = algebra_for(1001, dtype)
    rows, factors = random_vector(1, (7, 1001), dtype), random_vector(2, 7, dtype)
    at_once, in_turn = algebra.new(), np.zeros(1001, dtype)
    algebra.update(at_once, 0, rows, factors)
    for row, factor in zip(rows, factors, strict=True):
        algebra.update(in_turn, 1, [row], [factor])
    assert np.array_equal(at_once, in_turn)


def test_inner_products_do_not_depend_on_workers():
    rows = list(random_vector(1, (3, 700_001)))
    first, *others = (algebra_for(700_001, float, w).dots(rows, rows[0]) for w in (1, 2, 5))
    assert all(np.array_equal(first, other) for other in others)


@pytest.mark.parametrize("dtype", [float, complex])
def test_random_vectors_go_by_global_index(dtype):
    whole = algebra_for(10_000, dtype).random(3, 0)
    space = VectorSpace(10_000)
    space.offset, space.local_size = 4321, 100
    assert np.array_equal(VectorAlgebra(space, whole.dtype, 1).random(3, 0), whole[4321:4421])
    assert np.linalg.norm(whole) == pytest.approx(1, abs=0.03)
    for seed, stream in [(3, 1), (4, 0)]:
        assert abs(np.vdot(whole, algebra_for(10_000, dtype).random(seed, stream))) < 0.05


def test_ties_go_by_real_then_imaginary_part():
    values = np.array([-1j, 0.5, -1 - 1e-12, 1j, 1, 2])
    assert Order("largest").sort(values, 1e-10).tolist() == [5, 4, 3, 0, 2, 1]
    values = np.array([1, -1j, 1e-12 + 1j, -3])
    assert Order("lowest").sort(values, 1e-10).tolist() == [3, 2, 1, 0]
