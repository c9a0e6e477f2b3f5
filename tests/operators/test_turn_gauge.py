"""Weights whose c1 and c2 are far apart."""

import numpy as np
import oracle
import pytest
from oracle import assert_close, random_vector

import dimerc as dc
from dimerc._operators.float_range import _largest_paths


@pytest.mark.parametrize("by_column", [False, True])
@pytest.mark.parametrize(
    ("sites", "extreme", "plain", "scale"),
    [
        (8, (1e-30, 2e-30, 1e100, 2e-160), (1, 2, 1, 2), 1e-30),
        (14, (1e-10, 1e-10, 1e230, 2e-250), (1, 1, 2, 1), 1e-10),
        (14, (1e10, 1e10, 1e-230, 2e250), (1, 1, 2, 1), 1e10),
        (14, (1, 2, 1e305, 0), (1, 2, 0, 0), 1),
    ],
)
def test_a_common_gauge_drops_out(sites, extreme, plain, scale, by_column):
    sector, weights = dc.Sector(sites), dc.Weights(*extreme)
    T = dc.TransferMatrix(sector, [weights] * sites if by_column else weights)
    x = random_vector(0, sector.dim)
    expected = scale**sites * (dc.TransferMatrix(sector, dc.Weights(*plain)) @ x)
    assert_close(T @ x, expected)
    assert_close(T.tocsr() @ x, expected)


def test_a_common_phase_drops_out():
    columns = [dc.Weights.spectral(u, gauge=np.exp(0.3j)) for u in (0.1, 0.2, 0.3, 0.4)]
    T = dc.TransferMatrix(dc.Sector(4), columns)
    assert T.dtype == float
    assert_close(T.toarray(), oracle.transfer(4, 2, [column._values for column in columns]))


def test_a_path_that_underflows_on_its_way_to_matter_is_refused():
    small, large = dc.Weights(1e-100, 1e-100, 1, 1), dc.Weights(1e100, 1e100, 1, 1)
    with pytest.raises(OverflowError, match="rescale"):
        dc.TransferMatrix(dc.Sector(8, 0), [small] * 4 + [large] * 4)


def test_paths_from_both_ends_meet_on_the_largest_entry():
    faces = np.exp(3 * random_vector(0, (6, 4)))
    left = _largest_paths(faces, 2)
    right = np.flip(_largest_paths(faces[::-1][:, [1, 0, 2, 3]], 2))
    largest = np.log10(oracle.transfer(6, 2, faces).max())
    assert (left + right).max(axis=(1, 2, 3)) == pytest.approx([largest] * 7, abs=1e-3)


@pytest.mark.parametrize("dtype", [float, complex])
def test_the_balanced_operator_is_similar(dtype):
    faces = np.exp(random_vector(1, (6, 4), dtype))
    faces[2, 2] = faces[4, 3] = 0
    sector = dc.Sector(6, 2, twist=0.4)
    T = dc.TransferMatrix(sector, [dc.Weights(*face) for face in faces])
    for form in (T, T.T, T.H, T.H.T):
        other, logs, _ = form._balanced()
        gauge = np.exp(logs(0, sector.dim))
        assert_close(gauge[:, None] * other.toarray() / gauge, form.toarray())
    assert dc.TransferMatrix(sector)._balanced() is None


def test_isotropic_disorder_balances_to_a_symmetric_matrix():
    T = dc.TransferMatrix(dc.Sector(6), [dc.Weights.dimers(x, x) for x in range(1, 7)])
    other = T._balanced().operator
    assert (T._traits.hermitian, other._traits.hermitian) == (False, True)
    assert_close(other.toarray(), other.toarray().T)
