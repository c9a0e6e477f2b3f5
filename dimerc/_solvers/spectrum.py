"""Levels with their quantum numbers."""

import dataclasses
import os
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._model.sector import Sector
from .._operators.contract import Solvable
from .._runtime import validate
from .._runtime.validate import Array
from ..errors import ConvergenceError, InvalidValueError
from .by_blocks import Blocks, Search
from .checkpoint import BLOCKS, HAMILTONIAN, WHOLE, route_of
from .commuting import Commuting
from .dense import Dense
from .foreign import solvable
from .job import Job
from .plan import Planner
from .problem import Meter, Problem
from .request import Request, checked_request, checked_start
from .symmetries import Level, blocks_of, embed, label, levels_of, restrict
from .vague import warn_if_vague

# Rounding alone parts the copies of a degenerate level by up to this, relative to the norm.
_LEAST_MIXING = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum:
    """The levels that `spectrum` found, in the order of `eigensolve`, each with its block.

    Attributes
    ----------
    values, errors, residuals, defective
        As for `Eigenpairs`. A residual is relative to the norm within the level's block.
    sectors
        The symmetry block of each level. It is the operator's own sector if the operator has no
        further symmetry, and None for a SciPy operator.
    products
        The number of products that this call took, in all blocks together.
    norm, which
        As for `Eigenpairs`.
    route
        How the levels were found: in the ``"whole"`` sector, in its ``"blocks"``, or from the
        ground state of the commuting ``"hamiltonian"``, with which the products then are.
    """

    values: Array
    errors: Array
    residuals: Array
    defective: Array
    sectors: tuple[Sector | None, ...]
    products: int
    norm: float
    which: str
    route: str = WHOLE
    _levels: tuple[Level, ...] = field(default=())

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        values = np.array2string(self.values, separator=", ", threshold=6, max_line_width=10**4)
        defective = f", defective={self.defective.sum()}" if self.defective.any() else ""
        return (
            f"Spectrum(values={values}, sectors=<{len(set(self.sectors))} distinct>, "
            f"errors<={self.errors.max():.1e}{defective}, products={self.products})"
        )

    def vector(self, i: int) -> Array:
        """A copy of level i's unit vector, in the basis of ``sectors[i]``.

        ``sectors[i].expand`` takes it to the plain sector.
        """
        level = self._levels[validate.integer("i", i, -len(self), len(self) - 1)]
        if level.vector is None:
            raise InvalidValueError("this spectrum holds no vectors; ask for it with vectors=True")
        return np.conjugate(level.vector) if level.is_mirrored else level.vector.copy()


def spectrum(
    operator: Any,
    k: int = 1,
    *,
    which: str | None = None,
    near: float | None = None,
    vectors: bool = False,
    start: Any = None,
    tol: float = 1e-10,
    seed: int = 0,
    max_memory: float | str | None = None,
    max_products: int | None = None,
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Spectrum:
    """Find the same levels as `eigensolve`, through every symmetry that the operator has.

    The ring's Hamiltonian is solved block by block, which is several times quicker and never holds
    a vector of the plain sector. A product with any other operator costs as much in a block as in
    the whole sector, so it is usually solved once, and its levels are labelled afterwards. The
    leading level of a large transfer matrix with uniform positive weights comes from the ground
    state of the Hamiltonian that commutes with it, again with no plain vector.

    Parameters
    ----------
    operator, k, which, near, tol, seed, max_memory, progress, checkpoint
        As for `eigensolve`.
    vectors
        Whether to keep the eigenvectors, for `Spectrum.vector`.
    start
        As for `eigensolve`, or a `Spectrum` with vectors.
    max_products
        Give up after this many products in all. By default each block has `eigensolve`'s number.

    Returns
    -------
    Spectrum

    Raises
    ------
    ConvergenceError
        As for `eigensolve`. Its ``partial`` holds the `Eigenpairs` of the block that it names.

    Examples
    --------
    >>> import dimerc as dc
    >>> levels = dc.spectrum(dc.Hamiltonian(dc.Sector(12), delta=-1), k=3)
    >>> levels.values.round(6).tolist()
    [-16.774782, -16.063087, -15.554779]
    >>> levels.sectors[1]
    Sector(12, 6, momentum=6, reflection=-1, flip=-1)
    """
    meter = Meter()
    operator = solvable(operator, meter.tick)
    request = checked_request(operator, k, which, vectors, tol, seed, near)
    job = Job(operator, request, meter, max_memory, max_products, progress, checkpoint)
    if isinstance(start, Spectrum):
        _check_spectrum(start, operator)
    else:
        start = checked_start(start, operator)
    result = _by_best_route(job, start, has_budget=max_products is not None)
    if not operator._traits.normal:
        warn_if_vague(result.values, result.errors, result.norm)
    return result


def _by_best_route(job: Job, start: Spectrum | list[Array], has_budget: bool) -> Spectrum:
    operator, request, meter = job.operator, job.request, job.meter
    sector, found = operator.sector, blocks_of(operator)
    has_settings = bool(start) or has_budget
    if commuting := chosen_commuting(operator, request, job.max_memory, job.path, has_settings):
        try:
            result = commuting.solve(job)
        except ConvergenceError:
            if meter.products >= job.max_products or not _fits(operator, request, job.max_memory):
                raise
            if job.file:
                job.file.withdraw()
            meter.stage, job.max_products = "", job.max_products + meter.products
        else:
            levels = levels_of(result, commuting.block)
            return _spectrum(levels, request, result.products, result.norm, HAMILTONIAN)

    if not (sector and found and goes_by_blocks(operator, request, job.max_memory)):
        if (labelled := _solved_once(job, found, start)) is not None:
            return labelled
        if job.path:
            message = f"checkpoint skipped: {job.path} is kept as it is while the blocks are solved"
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        job.request, job.path, job.file, job.may_go_dense = request, None, None, True
    assert sector is not None
    blocks = Blocks(operator, request, found)
    job.max_products *= 1 if has_budget else len(blocks.mirrors)
    search = Search(job, blocks)
    with job.running("spectrum", BLOCKS):
        search.run(partial(_starts_in, sector, start))
    return _spectrum(search.levels, request, meter.products, search.norm, BLOCKS)


def _solved_once(job: Job, found: list[Sector], start: Spectrum | list[Array]) -> Spectrum | None:
    """The levels of the whole sector, labelled; None if only the blocks can give them."""
    request, sector = job.request, job.operator.sector
    if isinstance(start, Spectrum):
        start = checked_start(np.transpose(list(whole_vectors(start, sector))), job.operator)
    job.request = dataclasses.replace(request, vectors=request.vectors or bool(found))
    job.may_go_dense = not found
    try:
        result = job.solve_whole(start)
    except ConvergenceError:
        if found and job.has_stalled:
            return None
        raise
    if found and result.defective.any():
        return None  # An eigenvector does not tell how many values its cell has.
    allowed = max(request.tol, _LEAST_MIXING) if request.vectors else np.inf
    levels = (
        label(sector, found, result, allowed) if sector and found else levels_of(result, sector)
    )
    if levels is None:
        return None
    return _spectrum(levels, request, result.products, result.norm, WHOLE)


def chosen_commuting(
    operator: Solvable,
    request: Request,
    max_memory: int | None,
    checkpoint: Path | None,
    has_settings: bool,
) -> Commuting | None:
    """That route, where it is the quicker or the only one.

    `has_settings` tells of a start or a number of products, which were meant for T's own solve.
    """
    if (commuting := Commuting.of(operator, request)) is None:
        return None
    if (earlier := route_of(checkpoint)) is not None:
        return commuting if earlier == HAMILTONIAN else None
    if commuting.is_quicker and not has_settings:
        return commuting
    return None if _fits(operator, request, max_memory) else commuting


def _fits(operator: Solvable, request: Request, max_memory: int | None) -> bool:
    """Whether the first level can be had from the operator's own products."""
    if found := blocks_of(operator):
        return Blocks(operator, request, found).estimate(max_memory).fits
    return Planner(Problem(operator, request, Meter()), max_memory).best().estimate.fits


def goes_by_blocks(operator: Solvable, request: Request, max_memory: int | None) -> bool:
    """Whether an operator that has symmetries is solved in its blocks, and not labelled later."""
    traits = operator._traits
    if traits.cheap_blocks or request.which == "near":
        return True
    if request.k == 1 and request.which in traits.perron:
        return True
    problem = Problem(operator, dataclasses.replace(request, vectors=True), Meter())
    estimate = Planner(problem, max_memory).best().estimate
    return estimate.method == Dense.name or not estimate.fits


def _spectrum(
    levels: list[Level], request: Request, products: int, norm: float, route: str
) -> Spectrum:
    if request.which == "near":
        levels = sorted(levels, key=lambda level: level.value.real)
    if not request.vectors:
        levels = [level._replace(vector=None) for level in levels]
    values = np.array([level.value for level in levels], complex)
    return Spectrum(
        values=values if values.imag.any() else values.real.copy(),
        errors=np.array([level.error for level in levels]),
        residuals=np.array([level.residual for level in levels]),
        defective=np.array([level.defective for level in levels]),
        sectors=tuple(level.sector for level in levels),
        products=products,
        norm=norm,
        which=request.which,
        route=route,
        _levels=tuple(levels),
    )


def _check_spectrum(start: Spectrum, operator: Solvable) -> None:
    if start._levels[0].vector is None:
        raise InvalidValueError("start holds no vectors; solve for it with vectors=True")
    theirs, ours = start.sectors[0], operator.sector
    sizes = [sector and (sector.sites, sector.particles) for sector in (theirs, ours)]
    if sizes[0] != sizes[1]:
        raise InvalidValueError(f"start has levels of {theirs}, not of {ours}; leave it out")


def _starts_in(sector: Sector, start: Spectrum | list[Array], block: Sector) -> list[Array]:
    if isinstance(start, Spectrum):
        # A scan may change the twist, and with it the sectors, but not their states.
        labels = dataclasses.astuple(block)[3:]
        same = [bool(other and dataclasses.astuple(other)[3:] == labels) for other in start.sectors]
        columns = [start.vector(int(i)) for i in np.flatnonzero(same)]
    else:
        parts = [(restrict(sector, block, x[:, None])[:, 0], np.abs(x).max()) for x in start]
        columns = [part for part, size in parts if np.abs(part).max() > 1e-3 * size]
    return columns


def whole_vectors(levels: Spectrum, sector: Sector | None) -> Iterator[Array]:
    """Each level's vector in the basis of the sector that was solved."""
    for i, block in enumerate(levels.sectors):
        vector = levels.vector(i)
        yield embed(sector, block, vector) if sector and block and block != sector else vector
