"""The entanglement of a set of sites with the rest, one Schmidt matrix at a time.

There is one for each number of particles on those sites.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import islice, pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._kernels import basis as ranking
from .._kernels import observables
from .._model.block_basis import as_columns
from .._model.sector import Sector
from .._runtime import validate
from .._runtime.detached import detached
from .._runtime.floats import ignoring_underflow
from .._runtime.guards import require_blas
from .._runtime.memory import require_memory
from .._runtime.progress import Progress
from .._runtime.threads import run_chunks
from .._runtime.validate import Array
from ..algebra._blocks import checked_sector
from ..errors import InvalidTypeError, InvalidValueError
from ._state import State

_CHUNK = 2**18
# Schmidt vectors that one pass over a matrix looks for.
_PASS_RANK = 64
# Probability that the entropy may leave out of a matrix: below the rounding of the rest.
_NEGLIGIBLE = 1e-16


@ignoring_underflow
def entanglement_entropy(
    sector: Sector,
    vector: ArrayLike,
    cut: int | Iterable[int],
    *,
    workers: int | None = None,
    progress: bool | None = None,
) -> float:
    """The entropy -Tr ρ ln ρ of a set of sites.

    Parameters
    ----------
    sector
        The sector or symmetry block of the vector.
    vector
        ``sector.dim`` amplitudes, which need not be normalised.
    cut
        A number from 0 to N, for the sites 0 to ``cut - 1``; or any collection of sites. The
        entanglement is that of the spins, which for a set with gaps is not the fermions'.
    workers
        The number of threads that gather the amplitudes. NumPy's BLAS, with its own, does the rest.
    progress
        Whether to show a bar; by default only for long work on a terminal.

    Examples
    --------
    >>> from dimerc import Sector
    >>> round(entanglement_entropy(Sector(2, 1), [1, -1], 1) / math.log(2), 12)
    1.0
    >>> singlets = [0, 1, -1, -1, 1, 0]  # On the sites 0 and 1, and on 2 and 3.
    >>> round(entanglement_entropy(Sector(4, 2), singlets, [0, 2]) / math.log(2), 12)
    2.0
    """
    by_count = _by_count(_leading_probabilities, sector, vector, cut, workers, progress)
    probabilities = np.concatenate(list(by_count.values()))
    probabilities = probabilities[probabilities > 0]
    return max(0.0, -math.fsum(probabilities * np.log(probabilities)))


@ignoring_underflow
def entanglement_spectrum(
    sector: Sector,
    vector: ArrayLike,
    cut: int | Iterable[int],
    *,
    workers: int | None = None,
    progress: bool | None = None,
) -> dict[int, NDArray[np.float64]]:
    """The eigenvalues of the reduced density matrix ρ of a set of sites.

    They are squared singular values, so they keep their meaning down to about 1e-30, if the vector
    is that accurate. The arguments are those of `entanglement_entropy`.

    Returns
    -------
    dict
        For each possible number k of particles on those m sites, the largest
        min(C(m, k), C(N - m, d - k)) eigenvalues with that k, descending; the others vanish.
        Together they sum to 1.

    Examples
    --------
    >>> from dimerc import Sector
    >>> entanglement_spectrum(Sector(3, 1), [3, 0, 4], 1)
    {0: array([0.64]), 1: array([0.36])}
    """
    return _by_count(_all_probabilities, sector, vector, cut, workers, progress)


def _by_count(
    solve: Callable[[Array], Array],
    sector: Sector,
    vector: ArrayLike,
    cut: int | Iterable[int],
    workers: int | None,
    progress: bool | None,
) -> dict[int, NDArray[np.float64]]:
    """`solve` of the matrix of amplitudes [outer state, inner state], for each k inside."""
    sites, particles = checked_sector(sector).sites, sector.particles
    inside = _checked_cut(cut, sites)
    count = len(inside)
    shapes = {
        k: (math.comb(sites - count, particles - k), math.comb(count, k))
        for k in range(max(0, particles - (sites - count)), min(count, particles) + 1)
    }
    probabilities = {}
    with Progress(progress, "entanglement", len(shapes), "matrix") as bar:
        state = State(sector, vector, workers)
        if count in (0, sites):
            return {k: np.ones(1) for k in shapes}
        # The matrix, and at worst a copy, a Gram matrix and LAPACK's copy of that.
        size = 4 * state.vector.itemsize * max(map(math.prod, shapes.values()))
        require_blas()
        require_memory(size, f"the largest Schmidt matrix of {count} sites", "free other vectors")
        for k, shape in shapes.items():
            if inside[-1] == count - 1:
                probabilities[k] = solve(_gather(state, count, k, shape))
            else:
                probabilities[k] = solve(_gather_scattered(state, inside, k, shape))
            bar.advance()
    return probabilities


def _checked_cut(cut: Any, sites: int) -> list[int]:
    """The sites inside, ascending."""
    if not isinstance(cut, Iterable) or isinstance(cut, str) or getattr(cut, "ndim", 1) == 0:
        return list(range(validate.integer("cut", cut, 0, sites)))
    if isinstance(cut, Mapping | bytes):
        raise InvalidTypeError(
            f"cut must be a number or a list of sites, not {validate.brief(cut)}"
        )
    # One site more than there are must be a repeat, so an endless iterator ends here too.
    listed = islice(cut, sites + 1)
    inside = sorted(validate.integer("each site of cut", site, 0, sites - 1) for site in listed)
    for site, following in pairwise(inside):
        if site == following:
            raise InvalidValueError(
                f"cut names site {site} twice; list each site once, by its number and not by a mask"
            )
    return inside


def _gather(state: State, cut: int, k: int, shape: tuple[int, int]) -> Array:
    """One Schmidt matrix of the normalised vector, where the sites inside are the lowest."""
    matrix = np.empty(shape, state.vector.dtype)
    lines = as_columns(matrix.reshape(-1)).reshape(len(matrix), -1)
    sector, scale = state.sector, state.weight**-0.5

    def fill(start: int, stop: int) -> None:
        observables.gather_schmidt(
            sector.sites, sector.particles, cut, k, state.columns, lines, start, stop
        )
        lines[start:stop] *= scale

    run_chunks(fill, len(matrix), max(1, _CHUNK // shape[1]), state.workers)
    return matrix


def _gather_scattered(state: State, inside: list[int], k: int, shape: tuple[int, int]) -> Array:
    """The same for any sites. Each entry is ranked, a tile of the matrix at a time."""
    matrix = np.empty(shape, state.vector.dtype)
    sites, particles, scale = state.sector.sites, state.sector.particles, state.weight**-0.5
    outside = sorted(set(range(sites)) - set(inside))
    width = min(shape[1], _CHUNK)

    def fill(first: int, inner: Array, start: int, stop: int) -> None:
        outer = _states_on(outside, particles - k, start, stop)
        words = np.bitwise_or.outer(outer, inner).reshape(-1)
        indices = np.empty(len(words), np.int64)
        ranking.rank_states(sites, particles, words, indices, 0, len(words))
        tile = state.vector[indices].reshape(stop - start, -1)
        np.multiply(tile, scale, out=matrix[start:stop, first : first + width])

    for first in range(0, shape[1], width):
        inner = _states_on(inside, k, first, min(first + width, shape[1]))
        run_chunks(partial(fill, first, inner), len(matrix), _CHUNK // width, state.workers)
    return matrix


def _states_on(sites: list[int], particles: int, start: int, stop: int) -> Array:
    """A range of the states whose particles are all on these sites."""
    packed = np.empty(stop - start, np.uint64)
    ranks = np.arange(start, stop, dtype=np.int64)
    ranking.unrank_states(len(sites), particles, ranks, packed, 0, len(ranks))
    words = np.zeros_like(packed)
    for place, site in enumerate(sites):
        words |= (packed & np.uint64(1 << place)) << np.uint64(site - place)
    return words


def _all_probabilities(matrix: Array) -> Array:
    tall = matrix if matrix.shape[0] >= matrix.shape[1] else matrix.T  # LAPACK is faster on these.
    return _interruptibly(lambda matrix: np.linalg.svd(matrix, compute_uv=False), tall) ** 2


def _leading_probabilities(matrix: Array) -> Array:
    """The squared singular values, to rounding of the largest; `matrix` is overwritten.

    A low-lying state has few that matter. Each pass splits the matrix M into Q B + R, with Q
    orthonormal, so that M†M = B†B + R†R whatever the sketch that chose Q. Once R is negligible
    the B's stand for M. If R stops falling fast, it is kept as well.
    """
    generator = np.random.default_rng(0)
    parts: list[Array] = []
    remaining, before = _weight(matrix), math.inf
    while remaining > _NEGLIGIBLE:
        if remaining > before / 4 or 4 * _PASS_RANK * (len(parts) + 1) > min(matrix.shape):
            parts.append(matrix)
            break
        require_blas(4 * _PASS_RANK * sum(matrix.shape) * matrix.itemsize)
        sketch = generator.standard_normal((matrix.shape[1], _PASS_RANK))
        basis = np.linalg.qr(matrix @ sketch)[0]
        parts.append(basis.conj().T @ matrix)
        step = max(1, _CHUNK // matrix.shape[1])
        for start in range(0, len(matrix), step):
            matrix[start : start + step] -= basis[start : start + step] @ parts[-1]
        remaining, before = _weight(matrix), remaining
    if not parts:
        return np.empty(0)
    return _interruptibly(_gram_eigenvalues, np.vstack(parts) if len(parts) > 1 else parts[0])


def _weight(matrix: Array) -> float:
    return float(np.vdot(matrix, matrix).real)


def _gram_eigenvalues(matrix: Array) -> Array:
    wide = matrix if matrix.shape[0] <= matrix.shape[1] else matrix.T
    return np.linalg.eigvalsh(wide @ (wide.conj() if np.iscomplexobj(wide) else wide).T)


def _interruptibly(solve: Callable[[Array], Array], matrix: Array) -> Array:
    require_blas(2 * matrix.nbytes)
    return detached(lambda: solve(matrix), matrix.size * min(matrix.shape))
