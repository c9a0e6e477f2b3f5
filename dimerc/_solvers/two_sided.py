"""The levels of a non-normal operator, with errors that can be trusted.

How sensitive a level is depends on its left eigenvector, which lies outside the Krylov space: from
within, a level that is wrong in its first digit can look well conditioned. So a second search finds
the same levels of the transpose. It starts from the vectors of the first, which picks their duals
out of a degenerate level. Where there is no transpose, a second and cruder search on the operator
itself shows how far the levels move.
"""

import dataclasses
import math

import numpy as np

from .._krylov.vectors import Vector
from .._runtime.validate import Array
from . import lapack
from .eigenvectors import assemble
from .krylov_schur import KrylovSchur
from .levels import Levels, dual_coordinates
from .locked import Locked
from .method import Entries, Outcome, Reader
from .problem import Problem
from .schur import SchurForm
from .vague import are_vague

# Relative to the norm. Past this an estimate to first order cannot be relied on.
_TOO_UNCERTAIN = 1e-4
# An overlap of left and right vectors below this suggests a scaling that LAPACK could undo.
_DOUBTFUL = 1e-4
_TOO_SENSITIVE = (
    "the levels are too sensitive to rounding for their errors to be estimated; remove from the "
    "operator any diagonal similarity that it holds, or pass it as a matrix"
)

# The cruder search stops at this many times the residual, and its differences count this often.
_CRUDER, _CAUTION = 100, 30


class TwoSided:
    name, stride = KrylovSchur.name, 1

    def __init__(self, problem: Problem, capacity: int, most: int, limit: float) -> None:
        self.problem, self._sizes = problem, (capacity, most, limit)
        self._first = KrylovSchur(problem, capacity, most, limit)
        self._second: KrylovSchur | None = None

    @property
    def searching(self) -> bool:
        return not self.finished

    @property
    def finished(self) -> bool:
        if self.problem.traits.symmetric or not self._first.finished:
            return self._first.finished
        return self._second is not None and self._second.finished

    def step(self) -> None:
        if not self._first.finished:
            self._first.step()
            return
        self._second = self._second or self._second_search()
        self._second.step()

    def _second_search(self) -> KrylovSchur:
        problem, first = self.problem, self._first
        first.basis.release()
        sizes = (max(self._sizes[0], first.basis.locked + 8), *self._sizes[1:])
        transposed = problem.operator._transposed_form()
        other = problem.on(transposed or problem.operator)
        other.starts = ()
        if transposed is not None:
            return _DualSearch(other, sizes, first)
        other.request = dataclasses.replace(problem.request, seed=problem.request.seed + 1)
        second = KrylovSchur(other, *sizes)
        second.target = max(second.target, _CRUDER * first.locked.residual / (problem.norm or 1))
        return second

    def outcome(self) -> Outcome:
        problem, first, second = self.problem, self._first, self._second
        if not self.finished:
            return first.outcome()
        if second is not None:
            second.basis.release()
        if second is not None and not isinstance(second, _DualSearch):
            return self._compared(second.locked.levels(second.locked.condition, ties=True).values)

        dual = second or first
        pairing = self._pairing(dual.basis.vectors)
        least = 0.0
        if len(pairing) >= first.basis.locked:
            least = min(float(lapack.svd(self._matching(dual, pairing))[1][-1]), 1.0)
        if not least or least * _TOO_UNCERTAIN * problem.norm < first.locked.noise:
            outcome = first.outcome()
            outcome.levels.spreads += problem.norm
            outcome.failure, outcome.is_doubtful = _TOO_SENSITIVE, True
            return outcome
        outcome = first.assembled(first.locked.levels(1 / least))
        outcome.is_doubtful = least < _DOUBTFUL
        if problem.request.left:
            self._add_transposed(outcome, dual, dual.locked.levels(1 / least, ties=True), pairing)
        if second is not None:
            self._require_agreement(outcome, second.locked)
        errors = outcome.levels.errors(first.locked.noise)
        if are_vague(outcome.levels.values, errors, 0 if problem.perron else problem.norm):
            outcome.failure, outcome.is_doubtful = _TOO_SENSITIVE, True
        return outcome

    def _matching(self, dual: KrylovSchur, pairing: Array) -> Array:
        """The pairing with the left vectors of the first search's own levels.

        Those of further levels could overlap well with a right vector whose own dual does not.
        """
        locked = self._first.locked
        if len(pairing) == len(locked.values):
            return pairing
        form = SchurForm.of(dual.locked.matrix).to_complex()
        distances = np.abs(form.values[:, None] - locked.values).min(axis=1)
        radius = max(np.sort(distances)[len(locked.values) - 1], locked.resolution)
        count, _ = form.gather(distances <= radius)
        return np.asarray(form.basis[:, :count].T @ pairing)

    def _require_agreement(self, outcome: Outcome, other: Locked) -> None:
        """Both searches must have found the same levels, or the estimate has failed."""
        problem, levels = self.problem, outcome.levels
        moved = np.abs(levels.values[:, None] - other.values).min(axis=1)
        keys = problem.order.key(levels.values)
        ahead = np.sort(keys) - np.sort(problem.order.key(other.values))[: len(keys)]
        moved = np.maximum(moved, ahead[np.argsort(np.argsort(keys))])
        errors = levels.errors(self._first.locked.noise + other.noise)
        if (differs := moved > 2 * errors + problem.tie).any():
            outcome.is_doubtful = True
            self._widen(outcome, np.where(differs, moved, 0))

    def _compared(self, others: Array) -> Outcome:
        outcome = self._first.outcome()
        self._widen(outcome, np.abs(outcome.levels.values[:, None] - others).min(axis=1))
        return outcome

    def _widen(self, outcome: Outcome, moved: Array) -> None:
        levels = outcome.levels
        if (moved > _TOO_UNCERTAIN * self.problem.norm + levels.spreads).any():
            outcome.failure, outcome.is_doubtful = _TOO_SENSITIVE, True
        levels.spreads += _CAUTION * moved

    def _pairing(self, duals: list[Vector]) -> Array:
        """The products, without conjugation, of the transpose's locked vectors with the first's."""
        algebra = self.problem.algebra
        columns = [algebra.dots(duals, x.conj()).conj() for x in self._first.basis.vectors]
        return np.array(columns).T

    def _add_transposed(
        self, outcome: Outcome, dual: KrylovSchur, others: Levels, pairing: Array
    ) -> None:
        levels = outcome.levels
        pairing = others.coordinates.T @ pairing @ levels.coordinates
        coordinates = dual_coordinates(levels, others, pairing, self.problem.tie)
        outcome.transposed, residuals = assemble(
            dual.problem, levels.values, coordinates, dual.basis.vectors, dual.room, keep=True
        )
        outcome.residuals = np.maximum(outcome.residuals, residuals)

    def save(self) -> Entries:
        second = self._second.save() if self._second else {}
        entries = {f"second_{name}": value for name, value in second.items()}
        return {**self._first.save(), "has_second": bool(second), **entries}

    def restore(self, read: Reader) -> None:
        self._first.restore(read)
        if read("has_second"):
            self._second = self._second_search()
            self._second.restore(lambda name: read(f"second_{name}"))


class _DualSearch(KrylovSchur):
    """Finds the levels that `first` has locked, and no others, for the transpose."""

    def __init__(self, problem: Problem, sizes: tuple[int, int, float], first: KrylovSchur) -> None:
        self._vectors = first.basis.vectors
        self._keys = np.sort(problem.order.key(first.locked.values))
        self._slack = first.locked.resolution
        problem.k = len(self._vectors)
        ceiling = self._keys[-1] + self._slack + _TOO_UNCERTAIN * problem.norm
        problem.ceiling = ceiling * problem.unit
        super().__init__(problem, *sizes)

    def _start(self) -> Vector:
        if self.problem.perron:
            return super()._start()
        generator = np.random.default_rng([self.problem.request.seed, self.rounds])
        weights = generator.standard_normal(len(self._vectors)) / math.sqrt(len(self._vectors))
        self.problem.algebra.update(start := self.basis.take(), 0, self._vectors, weights)
        return np.conjugate(start, out=start)

    def _is_complete(self, images: Array, wanted: int, boundary: float) -> bool:
        """It knows what it is looking for, and so needs no certificate once it has that."""
        known = np.append(self.locked.values, images[:wanted])
        has_all = len(known) >= self.problem.k and not self._needs_more(known, images[:wanted])
        return has_all or super()._is_complete(images, wanted, boundary)

    def _needs_more(self, known: Array, new: Array) -> bool:
        keys = np.sort(self.problem.order.key(known))[: len(self._keys)]
        if len(keys) < len(self._keys):
            return bool(len(new))
        return bool((keys > self._keys + self._slack).any()) and super()._needs_more(known, new)
