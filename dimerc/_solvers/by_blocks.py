"""The first levels of an operator, one symmetry block at a time.

Once k levels are known, the k-th is a ceiling for the later blocks. Most of them have nothing below
it, which a short search shows. A few Lanczos steps in the likeliest blocks guess that ceiling
beforehand. A block is first asked for a few levels, and for more only if the last still counts.
"""

import dataclasses
import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from .._krylov.recurrences import tridiagonal
from .._model.sector import Sector
from .._operators.contract import Solvable
from .._runtime.validate import Array
from ..errors import ConvergenceError
from .job import Job
from .ordering import Order
from .plan import MemoryEstimate, Planner
from .problem import Meter, Problem
from .request import Request, checked_start
from .symmetries import Level, levels_of, mirror_of

# The guess looks at this share of the blocks, for so many steps, if they have at least this size.
_LIKELY, _GUESSING_STEPS, _WORTH_A_GUESS = 0.4, 22, 1000


class Blocks:
    """The blocks that must be solved, each with the opposite one that it stands for, if any."""

    def __init__(self, operator: Solvable, request: Request, found: list[Sector]) -> None:
        self._operator, self._request = operator, request
        if request.k == 1 and request.which in operator._traits.perron:
            found = [block for block in found if block._has_uniform_vector]
        self.mirrors: dict[Sector, Sector | None] = {}
        for block in found:
            if block not in self.mirrors.values():
                self.mirrors[block] = mirror_of(operator, block)
        self._share = min(request.k, 2 + math.ceil(request.k / len(found)))

    def operator(self, block: Sector) -> Solvable:
        operator = self._operator._in_block(block)
        assert operator is not None
        return operator

    def request(self, block: Sector, count: int | None = None) -> Request:
        return dataclasses.replace(self._request, k=min(count or self._share, block.dim))

    def planner(self, max_memory: int | None) -> Planner:
        """The planner of the largest block, with the vectors that are kept beside it."""
        sizes = {block: block.dim * block._basis_dtype.itemsize for block in self.mirrors}
        largest = max(sizes, key=sizes.__getitem__)
        problem = Problem(self.operator(largest), self.request(largest), Meter())
        held = 0
        if len(sizes) > 1:
            problem.ceiling = 0.0
            itemsize = problem.algebra.dtype.itemsize
            held = self._request.vectors * self._request.k * largest.dim * itemsize
        return Planner(problem, max_memory, held)

    def estimate(self, max_memory: int | None) -> MemoryEstimate:
        return self.planner(max_memory).best().estimate


class Search:
    """`levels` are the first k so far, in order. It remembers what each block was asked for."""

    def __init__(self, job: Job, blocks: Blocks) -> None:
        self._job, self._blocks, self._request = job, blocks, job.request
        self._sectors = list(blocks.mirrors)
        self.levels: list[Level] = []
        self.norm = 0.0
        # A key below which k levels should lie. It is withdrawn if they do not.
        self._guess = math.inf
        self._counts = np.zeros(len(self._sectors), np.int64)
        # Of each block that gave all that it was asked for, its last level; else NaN.
        self._lasts = np.full(len(self._sectors), np.nan, complex)

    @property
    def _order(self) -> Order:
        return Order(self._request.which, self._request.near or 0.0).within(self.norm)

    @property
    def _tie(self) -> float:
        return max(self._request.tol, 1e-13) * self.norm

    def run(self, starts: Callable[[Sector], list[Array]]) -> None:
        job, file = self._job, self._job.file
        planner = self._blocks.planner(job.max_memory)
        planner.require_fit(planner.best())
        if file and file.found:
            self._restore()
        else:
            self._guess = self._guessed_ceiling()
        while (index := self._next()) is not None:
            job.meter.stage = f"block {index + 1} of {len(self._sectors)}, "
            if file:
                file.carried = self._entries()
                if file.found is None and file.is_due():
                    file.save_carried()
            self._solve(index, starts)
        if file and file.found is None:
            file.carried = self._entries()
            file.save_carried()

    def _guessed_ceiling(self) -> float:
        """Each Ritz value of a short run has a level of its own on the wanted side of it."""
        request, keys = self._request, []
        likely = self._sectors[: math.ceil(_LIKELY * len(self._sectors))]
        if request.which not in ("lowest", "highest") or len(likely) < 3:
            return math.inf
        for block in likely:
            problem = Problem(
                self._blocks.operator(block), self._blocks.request(block), self._job.meter
            )
            if not problem.hermitian or block.dim < _WORTH_A_GUESS:
                continue
            if stored := Planner(problem, self._job.max_memory).best().estimate.stored:
                problem.engine = problem.engine.stored(problem.given.workers, stored)
            start = problem.algebra.random(request.seed, 2**32 + 2)
            diagonal, below = tridiagonal(problem.multiply, problem.algebra, start, _GUESSING_STEPS)
            values = eigvalsh_tridiagonal(diagonal, below[:-1]) * problem.unit
            self.norm = max(self.norm, float(np.abs(values).max()))
            keys += self._order.key(values).tolist() * (2 if self._blocks.mirrors[block] else 1)
        return sorted(keys)[request.k - 1] if len(keys) >= request.k else math.inf

    def _next(self) -> int | None:
        """A block that has not been solved, or else one whose next level may count."""
        if not self._counts.all():
            return int(np.argmin(self._counts > 0))
        values, k = np.array([level.value for level in self.levels]), self._request.k
        for index in np.flatnonzero(~np.isnan(self._lasts)):
            more = np.append(values, self._lasts[index])
            if len(values) < k:
                return int(index)
            if np.abs(more[self._order.sort(more, self._tie)[:k]] - values).max() > 2 * self._tie:
                return int(index)
        if len(values) < k and math.isfinite(self._guess):
            self._guess, self._counts[:] = math.inf, 0
            return 0
        return None

    def _solve(self, index: int, starts: Callable[[Sector], list[Array]]) -> None:
        block, k, blocks = self._sectors[index], self._request.k, self._blocks
        operator = blocks.operator(block)
        # On a second visit the ceiling is all but final, so it alone need limit the search.
        request = blocks.request(block, min(4 * int(self._counts[index]), k))
        ceiling = self._guess
        if len(self.levels) == k and operator._traits.normal and self._order.which == request.which:
            ceiling = min(ceiling, float(self._order.key(np.array(self.levels[-1].value))))
        mirror = blocks.mirrors[block]
        others = [level for level in self.levels if level.sector not in (block, mirror)]
        held = sum(level.vector.nbytes for level in self.levels if level.vector is not None)
        columns = starts(block)
        start = checked_start(np.transpose(columns), operator) if columns else []
        try:
            result = self._job.solve(operator, request, start, ceiling + 2 * self._tie, held)
        except ConvergenceError as error:
            raise ConvergenceError(f"in {block}, {error}", error.partial) from None
        self.norm = max(self.norm, result.norm)
        new = levels_of(result, block)
        self._counts[index], self._lasts[index] = request.k, np.nan
        if len(new) == request.k < min(k, block.dim):
            self._lasts[index] = result.values[self._order.sort(result.values, self._tie)[-1]]
        # A copy of a column does not keep the others alive.
        new = [x if x.vector is None else x._replace(vector=x.vector.copy()) for x in new]
        # LAPACK ignores the ceiling, and other blocks were not searched beyond it.
        limit = ceiling + 4 * self._tie
        new = [level for level in new if self._order.key(np.array(level.value)) <= limit]
        levels = others + new + [level.mirrored(mirror) for level in new if mirror]
        levels = self._sorted(levels)
        self.levels = levels[:k]
        if not operator._traits.normal and len(levels) > k:
            # A level that is left out may be so uncertain that it belongs in front.
            keys = self._order.key(np.array([level.value for level in levels]))
            reach = (keys - [level.error for level in levels])[k:].min()
            self.levels = [
                level._replace(error=max(level.error, float(key - reach)))
                for level, key in zip(self.levels, keys, strict=False)
            ]

    def _sorted(self, levels: list[Level]) -> list[Level]:
        """Levels that tie go by block, so that rounding does not choose their labels."""
        values = np.array([level.value for level in levels])
        places = {block: 2 * i for i, block in enumerate(self._sectors)}
        places |= {
            other: places[block] + 1 for block, other in self._blocks.mirrors.items() if other
        }
        last = np.array([places[level.sector] for level in levels if level.sector])
        return [levels[i] for i in self._order.sort(values, self._tie, last)]

    def _entries(self) -> dict[str, Array]:
        levels, opposites = (
            self.levels,
            {other: block for block, other in self._blocks.mirrors.items()},
        )
        solved = [opposites[x.sector] if x.is_mirrored else x.sector for x in levels]
        entries = {
            "blocks_norm": np.array(self.norm),
            "blocks_guess": np.array(self._guess),
            "blocks_counts": self._counts.copy(),
            "blocks_lasts": self._lasts.copy(),
            "levels_values": np.array([level.value for level in levels], complex),
            "levels_errors": np.array([level.error for level in levels]),
            "levels_residuals": np.array([level.residual for level in levels]),
            "levels_defective": np.array([level.defective for level in levels], bool),
            "levels_blocks": np.array([self._sectors.index(x) for x in solved if x], np.int64),
            "levels_mirrored": np.array([level.is_mirrored for level in levels], bool),
        }
        vectors = [level.vector for level in levels if level.vector is not None]
        return entries | {f"levels_column{i}": vector for i, vector in enumerate(vectors)}

    def _restore(self) -> None:
        assert self._job.file is not None
        with self._job.file.opened() as archive:
            read = archive.array
            self.norm, self._guess = float(read("blocks_norm")), float(read("blocks_guess"))
            self._counts[:], self._lasts[:] = read("blocks_counts"), read("blocks_lasts")
            names = ("values", "errors", "residuals", "defective", "blocks", "mirrored")
            rows = zip(*(read(f"levels_{name}").tolist() for name in names), strict=True)
            for i, (value, error, residual, defective, index, mirrored) in enumerate(rows):
                block = self._sectors[index]
                vector = read(f"levels_column{i}") if self._request.vectors else None
                sector = self._blocks.mirrors[block] if mirrored else block
                self.levels.append(
                    Level(value, error, residual, defective, sector, vector, mirrored)
                )
