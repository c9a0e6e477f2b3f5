"""Entanglement across a cut of the chain, one particle-number block at a time."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._kernels import observables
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
from ..algebra._monomials import as_columns
from ._state import State

_CHUNK = 2**18
# Schmidt vectors that one pass over a block looks for.
_PASS_RANK = 64
# Probability that the entropy may leave out of a block: below the rounding of the rest.
_NEGLIGIBLE = 1e-16


@ignoring_underflow
def entanglement_entropy(
    sector: Sector,
    vector: ArrayLike,
    cut: int,
    *,
    workers: int | None = None,
    progress: bool | None = None,
) -> float:
    """The entropy -Tr ρ ln ρ of the sites 0 to ``cut - 1``.

    Parameters
    ----------
    sector
        The sector or symmetry block of the vector.
    vector
        ``sector.dim`` amplitudes, which need not be normalised.
    cut
        The number of sites on the left, from 0 to N.
    workers
        The number of threads that gather the blocks. NumPy's BLAS, with its own, does the rest.
    progress
        Whether to show a bar; by default only for long work on a terminal.

    Examples
    --------
    >>> from dimerc import Sector
    >>> round(entanglement_entropy(Sector(2, 1), [1, -1], 1) / math.log(2), 12)
    1.0
    """
    blocks = _by_block(_leading_probabilities, sector, vector, cut, workers, progress)
    probabilities = np.concatenate(list(blocks.values()))
    probabilities = probabilities[probabilities > 0]
    return max(0.0, -math.fsum(probabilities * np.log(probabilities)))


@ignoring_underflow
def entanglement_spectrum(
    sector: Sector,
    vector: ArrayLike,
    cut: int,
    *,
    workers: int | None = None,
    progress: bool | None = None,
) -> dict[int, NDArray[np.float64]]:
    """The eigenvalues of the reduced density matrix ρ of the sites 0 to ``cut - 1``.

    They are squared singular values, so they keep their meaning down to about 1e-30, if the vector
    is that accurate. The arguments are those of `entanglement_entropy`.

    Returns
    -------
    dict
        For each possible number k of particles on the left, the block's
        min(C(cut, k), C(N - cut, d - k)) largest eigenvalues, descending; the others vanish.
        Together they sum to 1.

    Examples
    --------
    >>> from dimerc import Sector
    >>> entanglement_spectrum(Sector(3, 1), [3, 0, 4], 1)
    {0: array([0.64]), 1: array([0.36])}
    """
    return _by_block(_all_probabilities, sector, vector, cut, workers, progress)


def _by_block(
    solve: Callable[[Array], Array],
    sector: Sector,
    vector: ArrayLike,
    cut: int,
    workers: int | None,
    progress: bool | None,
) -> dict[int, NDArray[np.float64]]:
    """`solve` of the matrix of amplitudes [right state, left state], for each k on the left."""
    sites, particles = checked_sector(sector).sites, sector.particles
    cut = validate.integer("cut", cut, 0, sites)
    shapes = {
        k: (math.comb(sites - cut, particles - k), math.comb(cut, k))
        for k in range(max(0, particles - (sites - cut)), min(cut, particles) + 1)
    }
    probabilities = {}
    with Progress(progress, "entanglement", len(shapes), "block") as bar:
        state = State(sector, vector, workers)
        if cut in (0, sites):
            return {k: np.ones(1) for k in shapes}
        # The block, and at worst a copy, a Gram matrix and LAPACK's copy of that.
        size = 4 * state.vector.itemsize * max(map(math.prod, shapes.values()))
        require_blas()
        require_memory(size, f"the largest Schmidt block at cut = {cut}", "free other vectors")
        for k, shape in shapes.items():
            probabilities[k] = solve(_gather(state, cut, k, shape))
            bar.advance()
    return probabilities


def _gather(state: State, cut: int, k: int, shape: tuple[int, int]) -> Array:
    """One block of the normalised vector."""
    block = np.empty(shape, state.vector.dtype)
    lines = as_columns(block.reshape(-1)).reshape(len(block), -1)
    sector, scale = state.sector, state.weight**-0.5

    def fill(start: int, stop: int) -> None:
        observables.gather_block(
            sector.sites, sector.particles, cut, k, state.columns, lines, start, stop
        )
        lines[start:stop] *= scale

    run_chunks(fill, len(block), max(1, _CHUNK // shape[1]), state.workers)
    return block


def _all_probabilities(block: Array) -> Array:
    tall = block if block.shape[0] >= block.shape[1] else block.T  # LAPACK is faster on these.
    return _interruptibly(lambda matrix: np.linalg.svd(matrix, compute_uv=False), tall) ** 2


def _leading_probabilities(block: Array) -> Array:
    """The squared singular values, to rounding of the largest; `block` is overwritten.

    A low-lying state has few that matter. Each pass splits the block M into Q B + R, with Q
    orthonormal, so that M†M = B†B + R†R whatever the sketch that chose Q. Once R is negligible
    the B's stand for M. If R stops falling fast, it is kept as well.
    """
    generator = np.random.default_rng(0)
    parts: list[Array] = []
    remaining, before = _weight(block), math.inf
    while remaining > _NEGLIGIBLE:
        if remaining > before / 4 or 4 * _PASS_RANK * (len(parts) + 1) > min(block.shape):
            parts.append(block)
            break
        require_blas(4 * _PASS_RANK * sum(block.shape) * block.itemsize)
        sketch = generator.standard_normal((block.shape[1], _PASS_RANK))
        basis = np.linalg.qr(block @ sketch)[0]
        parts.append(basis.conj().T @ block)
        step = max(1, _CHUNK // block.shape[1])
        for start in range(0, len(block), step):
            block[start : start + step] -= basis[start : start + step] @ parts[-1]
        remaining, before = _weight(block), remaining
    if not parts:
        return np.empty(0)
    return _interruptibly(_gram_eigenvalues, np.vstack(parts) if len(parts) > 1 else parts[0])


def _weight(block: Array) -> float:
    return float(np.vdot(block, block).real)


def _gram_eigenvalues(matrix: Array) -> Array:
    wide = matrix if matrix.shape[0] <= matrix.shape[1] else matrix.T
    return np.linalg.eigvalsh(wide @ (wide.conj() if np.iscomplexobj(wide) else wide).T)


def _interruptibly(solve: Callable[[Array], Array], matrix: Array) -> Array:
    require_blas(2 * matrix.nbytes)
    return detached(lambda: solve(matrix), matrix.size * min(matrix.shape))
