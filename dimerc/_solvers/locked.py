"""The levels that the rounds of a search have found, and what more of them could change."""

import math

import numpy as np

from .._krylov.basis import Basis, orthonormalise
from .._runtime.validate import Array
from .filters import Filter
from .levels import Levels, leading_levels
from .problem import Problem
from .schur import SchurForm


class Locked:
    """The operator itself, unfiltered, on the locked vectors of a basis.

    Attributes
    ----------
    matrix
        A Schur form; diagonal if the operator is Hermitian.
    residual
        How far the images of the vectors leave their span.
    condition
        By what factor that may be felt, as far as can be seen from within the Krylov spaces.
    blur
        How far the pieces of one level of a non-normal operator may lie from it; or a Perron
        root from the value that was found.
    """

    def __init__(self, problem: Problem, basis: Basis) -> None:
        self._problem, self._basis = problem, basis
        self.matrix: Array = basis.matrix
        self.residual, self.condition, self.blur = 0.0, 1.0, 0.0

    @property
    def values(self) -> Array:
        if self._problem.hermitian or not len(self.matrix):
            return self.matrix.diagonal().real
        return SchurForm(self.matrix, self.matrix).values

    @property
    def noise(self) -> float:
        """How far the operator is from one for which `matrix` is exact."""
        return self.residual + 32 * self._problem.rounding * self._problem.norm

    @property
    def resolution(self) -> float:
        """The distance within which two values may yet prove to be tied."""
        return self._problem.tie + 2 * self.blur

    def add(self, filter: Filter, form: SchurForm, residuals: Array, count: int) -> Array:
        """End a round by locking its first Schur vectors, and return their values."""
        problem, basis, first = self._problem, self._basis, self._basis.locked
        images = form.values[:count]
        basis.lock(*form.leading(count))
        self.residual = math.hypot(self.residual, *residuals[:count])
        if not problem.hermitian:
            self.matrix = basis.matrix
            if count and not problem.normal:
                _, condition = form.gather(np.arange(len(residuals)) < count)
                self.condition = max(self.condition, condition)
            return images
        # Once they are orthonormal, a Hermitian operator's Schur vectors are eigenvectors.
        for i in range(first, basis.locked):
            orthonormalise(problem.algebra, basis.vectors[i], basis.vectors[:i])
        values = filter.values(images)
        if values is None or not np.isfinite(filter.keys(images)).all():
            work, new = basis.take(), basis.vectors[first:]
            values = np.array([problem.multiply(x, work, overlap=True) for x in new])
            basis.give_back([work])
        diagonal = np.append(self.values, values.real)
        self.matrix = basis.matrix = np.diag(diagonal).astype(basis.algebra.dtype)
        return np.asarray(values.real)

    def copies_would_matter(self, known: Array, new: Array) -> bool:
        """Whether a second copy of a `new` value would change the first k of the `known` ones."""
        problem = self._problem
        if len(known) < problem.k:
            return bool(len(new))
        now, with_copies = (
            values[problem.order.sort(values, self.resolution)[: problem.k]]
            for values in (known, np.append(known, new))
        )
        return bool(np.abs(now - with_copies).max() > self.resolution)

    def drop_the_overtaken(self) -> None:
        problem, basis = self._problem, self._basis
        if basis.locked <= problem.k:
            return
        held = None if problem.hermitian else SchurForm.of(self.matrix)
        values = self.values if held is None else held.values
        chosen = np.zeros(basis.locked, bool)
        chosen[problem.order.sort(values, self.resolution)[: problem.k]] = True
        if not problem.normal:
            # The pieces of a Jordan cell stay together.
            distances = np.abs(values[:, None] - values[chosen]).min(axis=1)
            chosen = distances <= self.resolution
        if held is not None and not chosen.all():
            count, condition = held.gather(chosen)
            self.condition = max(self.condition, 1.0 if problem.normal else condition)
            problem.algebra.rotate(basis.vectors, held.basis[:, :count])
            basis.matrix, chosen = held.triangle, np.arange(basis.locked) < count
        basis.keep(chosen)
        self.matrix = basis.matrix

    def levels(self, condition: float, ties: bool = False) -> Levels:
        """The first k, where the span of the vectors has this condition number."""
        problem, values = self._problem, self.values
        if problem.hermitian or not len(values):
            ranked = problem.order.sort(values, problem.tie)[: problem.k]
            return Levels.well_conditioned(values, np.eye(len(values))).take(ranked)
        levels = leading_levels(problem, self.matrix, self.noise * condition, ties)
        levels.conditions *= condition
        return levels
