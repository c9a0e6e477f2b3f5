"""Creation, annihilation and bilinears, with their Jordan-Wigner strings."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._model.sector import Sector
from .._operators.base import Operator
from .._runtime import validate
from .._runtime.guards import require_blas
from .._runtime.validate import Array
from ..errors import InvalidValueError
from ._blocks import checked_sector, refuse_block, restricted
from ._monomials import MonomialSum, creation, hopping

# Relative to the largest entry: a matrix made from cosines is symmetric only to rounding.
_SYMMETRY_TOLERANCE = 1e-13


def create(sector: Sector, j: int, *, workers: int | None = None) -> Operator:
    """The creation operator f_j†, from `sector` into the sector with one more particle.

    It carries the sign (-1)^(particles on the sites below j).

    Parameters
    ----------
    sector
        A sector with an empty site, and not a symmetry block.
    j
        The site, from 0 to N-1.
    workers
        The number of threads.

    Examples
    --------
    >>> from dimerc import Sector
    >>> create(Sector(2, 1), 1).toarray()
    array([[-1.,  0.]])
    """
    j = checked_site("j", j, sector)
    return _ladder("create", {"j": j}, sector, {j: 1}, +1, workers)


def annihilate(sector: Sector, j: int, *, workers: int | None = None) -> Operator:
    """The annihilation operator f_j, from `sector` into the sector with one particle fewer.

    It is the adjoint of `create`, and takes the same arguments.

    Examples
    --------
    >>> from dimerc import Sector
    >>> annihilate(Sector(3, 1), 2).toarray()
    array([[0., 0., 1.]])
    """
    j = checked_site("j", j, sector)
    return _ladder("annihilate", {"j": j}, sector, {j: 1}, -1, workers)


def create_mode(sector: Sector, orbital: ArrayLike, *, workers: int | None = None) -> Operator:
    """Σ_j orbital[j] f_j†, which adds a particle with the wave function `orbital`.

    Parameters
    ----------
    sector, workers
        As for `create`.
    orbital
        N amplitudes, used as given.

    Examples
    --------
    >>> from dimerc import Sector
    >>> create_mode(Sector(3, 0), [1, 2, 3]) @ [1]
    array([1., 2., 3.])
    """
    orbital = _coefficients("orbital", orbital, (checked_sector(sector).sites,))
    amplitudes = dict(enumerate(orbital))
    return _ladder("create_mode", {"orbital": orbital}, sector, amplitudes, +1, workers)


def annihilate_mode(sector: Sector, orbital: ArrayLike, *, workers: int | None = None) -> Operator:
    """Σ_j conj(orbital[j]) f_j, the adjoint of `create_mode`, with the same arguments.

    Examples
    --------
    >>> from dimerc import Sector
    >>> annihilate_mode(Sector(2, 1), [1, 1j]) @ [1, 1j]
    array([2.+0.j])
    """
    orbital = _coefficients("orbital", orbital, (checked_sector(sector).sites,))
    amplitudes = dict(enumerate(orbital.conj()))
    return _ladder("annihilate_mode", {"orbital": orbital}, sector, amplitudes, -1, workers)


def hop(sector: Sector, i: int, j: int, *, workers: int | None = None) -> Operator:
    """The operator f_i† f_j, which moves a particle from site j to site i.

    It carries the sign (-1)^(particles between i and j), and ignores the sector's twist. With
    i = j it is the number operator n_j.

    Parameters
    ----------
    sector
        A sector that is not a symmetry block.
    i, j
        The sites, from 0 to N-1 and at any distance.
    workers
        The number of threads.

    Examples
    --------
    >>> from dimerc import Sector
    >>> hop(Sector(3, 2), 2, 0) @ [1, 0, 0]
    array([ 0.,  0., -1.])
    """
    i, j = checked_site("i", i, sector), checked_site("j", j, sector)
    refuse_block("hop", sector)
    return MonomialSum("hop", {"i": i, "j": j}, sector, [(hopping(i, j), 1)], workers)


def bilinear(sector: Sector, matrix: ArrayLike, *, workers: int | None = None) -> Operator:
    """The operator Σ_ij matrix[i, j] f_i† f_j.

    Its eigenvalues are the sums of d of the eigenvalues of `matrix`. The sector's twist does not
    enter: a seam, and its sign (-1)^(d-1), belong in `matrix`.

    Parameters
    ----------
    sector
        Any sector. A symmetry block needs a matrix that has its symmetries.
    matrix
        An N × N array, dense or sparse. A product costs in proportion to its non-zero entries.
    workers
        The number of threads.

    Examples
    --------
    >>> from dimerc import Sector
    >>> bilinear(Sector(3, 2), np.diag([1, 10, 100])) @ [1, 1, 1]
    array([ 11., 101., 110.])
    """
    matrix = _coefficients("matrix", matrix, (checked_sector(sector).sites,) * 2)
    _require_symmetries(sector, matrix)
    terms = [(hopping(i, j), matrix[i, j]) for i, j in np.argwhere(matrix).tolist()]
    operator = MonomialSum("bilinear", {"matrix": matrix}, sector._plain, terms, workers)
    return restricted(operator, sector)


def checked_site(name: str, site: Any, sector: Sector) -> int:
    return validate.integer(f"site {name}", site, 0, checked_sector(sector).sites - 1)


def _ladder(
    name: str,
    arguments: dict[str, Any],
    sector: Sector,
    amplitudes: dict[int, complex],
    step: int,
    workers: int | None,
) -> Operator:
    """Σ amplitudes[j] f_j† for step +1, and Σ amplitudes[j] f_j for step -1."""
    refuse_block(name, sector)
    particles = sector.particles + step
    if not 0 <= particles <= sector.sites:
        state = "full" if step > 0 else "empty"
        raise InvalidValueError(
            f"{name} gives 0 on {sector}, as no sector has {particles} particles on "
            f"{sector.sites} sites; start from a sector that is not {state}"
        )
    terms = [
        (creation(j) if step > 0 else creation(j).transposed(), amplitude)
        for j, amplitude in amplitudes.items()
    ]
    target = Sector(sector.sites, particles, twist=sector.twist)
    return MonomialSum(name, arguments, sector, terms, workers, target)


def _coefficients(name: str, value: Any, shape: tuple[int, ...]) -> Array:
    """A finite copy, in float64 or complex128, of an array of the given shape."""
    found = getattr(value, "shape", shape)
    if found == shape:
        dense = value.toarray() if hasattr(value, "toarray") else value
        value = validate.vectors(name, dense, shape[0])
        found = value.shape
    if found != shape:
        raise InvalidValueError(f"{name} must have shape {shape}, to match the sites, not {found}")
    array = np.array(value, validate.working_dtype(value.dtype))
    if not np.isfinite(array).all():
        raise InvalidValueError(f"{name} must be finite, but holds {array[~np.isfinite(array)][0]}")
    return array


def _require_symmetries(sector: Sector, matrix: Array) -> None:
    """Refuse a matrix whose bilinear changes under one of the block's symmetries."""
    if not sector._is_block or sector.particles in (0, sector.sites):
        return  # A single state has nowhere to go.
    require_blas()
    images = {}
    if sector.momentum is not None:
        shift = np.roll(np.eye(sector.sites, dtype=complex), 1, axis=0)
        shift[0, -1] = (-1) ** (sector.particles - 1) * sector._seam_phase
        images["translation, whose seam carries (-1)^(d-1) e^(i twist)"] = (
            shift @ matrix @ shift.conj().T
        )
    if sector.reflection is not None:
        images["reflection"] = matrix[::-1, ::-1]
    if sector.flip is not None:
        # f_j -> ±(-1)^j f_j†, and the constant left by reordering is shared among d particles.
        signs = (-1.0) ** np.arange(sector.sites)
        constant = np.trace(matrix) / sector.particles * np.eye(sector.sites)
        images["spin flip"] = constant - np.outer(signs, signs) * matrix.T
    for symmetry, image in images.items():
        if (change := np.abs(image - matrix).max()) > _SYMMETRY_TOLERANCE * np.abs(matrix).max():
            raise InvalidValueError(
                f"the bilinear would leave {sector}: its matrix changes by {change:.3g} under "
                f"{symmetry}; use {sector._plain}"
            )
