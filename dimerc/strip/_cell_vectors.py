"""The vectors of a Jordan cell at a fraction of π where the fermions are not free."""

import math
from fractions import Fraction

import numpy as np

from .._model.sector import Sector
from .._runtime import validate
from .._runtime.detached import detached
from .._runtime.guards import require_blas
from .._runtime.validate import Array
from ..errors import ConvergenceError, InvalidValueError, LimitError
from ._first_cell import first_cell, lowest_state, partner_sector, require_room
from ._hamiltonian import Hamiltonian
from ._jordan import blocks_by_ranks, require_ranks_fit

# Floating-point solvers place a defective level to about 1e-7.
NEAR = 1e-6
_RESIDUAL = 1e-9


def missing_cell(sector: Sector, eigenvalue: complex, nearest: float) -> InvalidValueError:
    return InvalidValueError(
        f"{sector} has no Jordan cell at eigenvalue = {eigenvalue}; the nearest is at "
        f"{nearest}, and jordan_blocks lists them all"
    )


def require_index(sector: Sector, energy: float, index: int, cells: int) -> None:
    if index >= cells:
        raise InvalidValueError(
            f"index must be below {cells}, the number of cells of {sector} at {energy}, not "
            f"{validate.brief(index)}"
        )


def cell_vectors(
    operator: Hamiltonian, fraction: Fraction, eigenvalue: complex, index: int, shown: bool | None
) -> tuple[Array, Array]:
    """v and w in a sector with cells, at or below half filling."""
    sector = operator.sector
    try:
        require_ranks_fit(sector, fraction)
    except LimitError as error:
        source = partner_sector(sector, fraction)
        if source is None:
            raise
        require_room(sector)
        energy, state = lowest_state(operator._remade(source), shown)
        if index or abs(energy - eigenvalue) > NEAR:
            raise LimitError(
                f"{error}. Past that, jordan_chain has only the cell at {energy}, with index 0"
            ) from None
        return first_cell(operator, source, energy, state, shown)

    blocks = blocks_by_ranks(sector, fraction, shown)
    cells = [block for block in blocks if block.size == 2]
    cell = min(cells, key=lambda block: abs(block.eigenvalue - eigenvalue))
    if abs(cell.eigenvalue - eigenvalue) > NEAR:
        raise missing_cell(sector, eigenvalue, cell.eigenvalue)
    require_index(sector, cell.eigenvalue, index, cell.count)
    eigenvectors = sum(block.count for block in blocks if block.eigenvalue == cell.eigenvalue)
    require_blas(160 * sector.dim**2)
    shifted = operator.toarray() - cell.eigenvalue * np.eye(sector.dim)
    return detached(lambda: _dense(shifted, eigenvectors, cell.count, index), sector.dim**3)


def _dense(shifted: Array, eigenvectors: int, cells: int, index: int) -> tuple[Array, Array]:
    """The ranks are known exactly, so no singular value is compared with a tolerance."""
    left, singular, right = np.linalg.svd(shifted)
    rank = len(shifted) - eigenvectors
    kernel = right[rank:].conj().T
    # H is symmetric, so the eigenvectors in its range are those whose form with all others is 0.
    heads = kernel @ np.linalg.svd(kernel.T @ kernel)[2][eigenvectors - cells :].conj().T
    # The basis that LAPACK picks hangs on rounding; the projections of fixed vectors do not.
    fixed = np.random.default_rng(0).standard_normal((index + 1, len(shifted))).T
    basis, triangle = np.linalg.qr(heads @ (heads.conj().T @ fixed))
    v = basis[:, index] * triangle[index, index] / abs(triangle[index, index])
    w = right[:rank].conj().T @ (left[:, :rank].conj().T @ v / singular[:rank])
    residual = math.hypot(np.linalg.norm(shifted @ v), np.linalg.norm(shifted @ w - v))
    if not residual < _RESIDUAL * (1 + np.linalg.norm(w)):
        raise ConvergenceError(
            f"the Jordan chain kept a residual of {residual:.1e}, since another level is too near "
            "for float64; use another cell"
        )
    return v, w
