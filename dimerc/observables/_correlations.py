"""One- and two-point functions."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._kernels import observables
from .._model.sector import Sector
from .._runtime.floats import ignoring_underflow
from .._runtime.validate import Array
from ..algebra._monomials import chunk_length, compile_monomials, hopping
from . import _orbits
from ._state import State

_CHUNK = 2**18


@ignoring_underflow
def density(
    sector: Sector, vector: ArrayLike, *, left: ArrayLike | None = None, workers: int | None = None
) -> Array:
    """The mean occupation <n_j> of each site.

    Parameters
    ----------
    sector
        The sector or symmetry block of the vector.
    vector
        ``sector.dim`` amplitudes, which need not be normalised.
    left
        Another vector for the bra, such as the left eigenvector of an operator that is not normal.
        The result is then <left|O|vector> / <left|vector>, which is complex if either vector is.
    workers
        The number of threads.

    Examples
    --------
    >>> from dimerc import Sector
    >>> density(Sector(3, 1), [3, 0, 4])
    array([0.36, 0.  , 0.64])
    """
    return _moments(*_states(sector, vector, left, workers)).diagonal().copy()


@ignoring_underflow
def density_correlation(
    sector: Sector, vector: ArrayLike, *, left: ArrayLike | None = None, workers: int | None = None
) -> Array:
    """The N × N matrix <n_i n_j>, with nothing subtracted. The arguments are those of `density`.

    Examples
    --------
    >>> from dimerc import Sector
    >>> density_correlation(Sector(3, 2), [3, 0, 4])
    array([[0.36, 0.36, 0.  ],
           [0.36, 1.  , 0.64],
           [0.  , 0.64, 0.64]])
    """
    return _moments(*_states(sector, vector, left, workers))


@ignoring_underflow
def correlation_matrix(
    sector: Sector, vector: ArrayLike, *, left: ArrayLike | None = None, workers: int | None = None
) -> Array:
    """The N × N matrix <f_i† f_j>, with the Jordan-Wigner string between i and j.

    Without `left` it is Hermitian. It is real for real vectors of a real basis. The arguments
    are those of `density`.

    Examples
    --------
    >>> from dimerc import Sector
    >>> correlation_matrix(Sector(3, 2), [3, 0, 4])
    array([[ 0.36,  0.  , -0.48],
           [ 0.  ,  1.  ,  0.  ],
           [-0.48,  0.  ,  0.64]])
    """
    return _hops(*_states(sector, vector, left, workers), has_string=True)


@ignoring_underflow
def spin_correlation(
    sector: Sector, vector: ArrayLike, *, left: ArrayLike | None = None, workers: int | None = None
) -> Array:
    """The N × N matrix <σ⁺_i σ⁻_j> of the spins, with no string; σ⁺ makes a particle.

    Its diagonal is the density. The arguments are those of `density`.

    Examples
    --------
    >>> from dimerc import Sector
    >>> spin_correlation(Sector(3, 2), [3, 0, 4])
    array([[0.36, 0.  , 0.48],
           [0.  , 1.  , 0.  ],
           [0.48, 0.  , 0.64]])
    """
    return _hops(*_states(sector, vector, left, workers), has_string=False)


def _states(
    sector: Sector, vector: ArrayLike, left: ArrayLike | None, workers: int | None
) -> tuple[State, State]:
    """The bra and the ket, of one dtype."""
    state = partial(State, sector, workers=workers, expands=False)
    ket = state(vector)
    if left is None:
        return ket, ket
    bra = state(left, name="left", dtype=ket.vector.dtype)
    if bra.vector.dtype != ket.vector.dtype:
        ket = state(ket.vector, dtype=bra.vector.dtype)
    return bra, ket


def _moments(bra: State, ket: State) -> Array:
    sector, overlap = ket.sector, bra.overlap(ket)
    if sector._is_block:
        return np.asarray(_orbits.moments(bra, ket) / overlap)
    shape = (sector.sites, sector.particles)
    kernel = partial(observables.occupation_moments, *shape, bra.columns, ket.columns)
    lower = ket.sum_chunks(partial(kernel, False), _CHUNK)
    if bra is not ket and ket.vector.dtype.kind == "c":
        lower = lower + 1j * ket.sum_chunks(partial(kernel, True), _CHUNK)
    return np.asarray((lower + np.tril(lower, -1).T) / overlap)


def _hops(bra: State, ket: State, has_string: bool) -> Array:
    sector, overlap = ket.sector, bra.overlap(ket)
    if sector._is_block:
        matrix = _orbits.hops(bra, ket, has_string)
    else:
        matrix = np.zeros((sector.sites, sector.sites), ket.vector.dtype)
        wanted = np.ones(matrix.shape)
        pairs = np.argwhere(np.triu(wanted) if bra is ket else wanted)
        terms = [hopping(i, j) for i, j in pairs.tolist()]
        terms = terms if has_string else [term._replace(string=0) for term in terms]
        kernel = partial(compile_monomials(terms, sector).expect, bra.columns, ket.columns)
        totals = ket.sum_chunks(kernel, chunk_length(len(terms)))
        matrix[tuple(pairs.T)] = totals.view(matrix.dtype).reshape(-1)
    if bra is ket:
        upper = np.triu(matrix, 1)
        matrix = upper + upper.conj().T + np.diag(matrix.diagonal().real)
    return np.asarray(matrix / overlap)
