"""One level of a Hermitian operator, by the three-term recurrence in two vectors.

Nothing is reorthogonalised. Orthogonality is lost only along converged levels, and the
tridiagonal matrix is cut at the step where the wanted level converged. For the
eigenvector the recurrence is replayed from its recorded coefficients, which takes a
third vector; the first few steps are skipped if the plan let their vectors be kept.
"""

import math

import numpy as np
from scipy.linalg import eigh_tridiagonal, eigvalsh_tridiagonal
from scipy.linalg.lapack import dpttrf

from .._krylov.recurrences import lanczos_step
from .._krylov.vectors import Vector
from .._runtime.validate import Array
from .certificate import Polynomial, cluster_width, margin, rules_out_neighbours
from .filters import Filter
from .levels import Levels
from .method import Entries, Outcome, Reader
from .problem import EPSILON, Problem

_SEARCH, _REPLAY, _DONE = range(3)
_BOTTOM, _TOP = 0, 1
_ENDS = {"lowest": [_BOTTOM], "highest": [_TOP], "largest": [_BOTTOM, _TOP]}

# An estimate that rises again from below this many roundings has met their floor.
_NEAR_ROUNDING = 450


class Lanczos:
    """The recurrence, a product at a time. `kept` early vectors are kept for the replay.

    The Perron pair of a normal operator is that of its Hermitian part, on which it then runs.
    """

    name, stride = "lanczos", 1

    def __init__(self, problem: Problem, kept: int) -> None:
        self.problem, self._ends = problem, _ENDS[problem.order.which]
        self._keep = kept
        self._kept: list[Vector] = []
        self._transposed = None if problem.hermitian else problem.operator._transposed_form()
        self._stage, self._target = _SEARCH, problem.request.tol / 2
        self._forget_search()
        # The level, its residual, its coordinates, and how many of them have been replayed.
        self._value, self._residual, self._replayed = 0.0, math.inf, 0
        self._weights: Array = np.zeros(0)
        # The previous vector, the current one, and the eigenvector once there is one.
        self._vectors: list[Vector] = []

    def _forget_search(self) -> None:
        self._diagonal: Array = np.zeros(0)
        self._lengths: Array = np.zeros(0)
        # For each end of the spectrum: the least residual estimate so far, and when it was.
        self._estimates: Array = np.full(2, np.inf)
        self._best_steps: Array = np.zeros(2, np.int64)
        self._settled: Array = np.zeros(2, bool)

    @property
    def finished(self) -> bool:
        return self._stage == _DONE

    @property
    def searching(self) -> bool:
        return self._stage == _SEARCH

    def step(self) -> None:
        if not self._vectors:
            self._begin_search()
        if self.searching:
            self._search()
        else:
            self._replay()

    def outcome(self) -> Outcome:
        if self.searching:
            self._conclude_search()
        while not self.finished:
            self._replay(may_restart=False)
        levels = Levels.well_conditioned(np.array([self._value]), np.ones((1, 1)))
        if self.problem.perron:
            length = self._lengths[1 : len(self._weights) + 1].min()
            levels.spreads += cluster_width(self.problem, self._residual, length)
        vectors = self._vectors[2][:, None] if self.problem.request.vectors else None
        return Outcome(levels, vectors, np.array([self._residual]))

    def save(self) -> Entries:
        return {
            "stage": self._stage,
            "target": self._target,
            "diagonal": self._diagonal,
            "lengths": self._lengths,
            "estimates": self._estimates,
            "best_steps": self._best_steps,
            "settled": self._settled,
            "value": self._value,
            "residual": self._residual,
            "weights": self._weights,
            "replayed": self._replayed,
            "vector_count": len(self._vectors),
            **{f"vector{i}": vector for i, vector in enumerate(self._vectors)},
        }

    def restore(self, read: Reader) -> None:
        self._stage, self._target = int(read("stage")), float(read("target"))
        self._diagonal, self._lengths = read("diagonal"), read("lengths")
        self._estimates, self._best_steps = read("estimates"), read("best_steps")
        self._settled, self._weights = read("settled"), read("weights")
        self._value, self._residual = float(read("value")), float(read("residual"))
        self._replayed = int(read("replayed"))
        self._vectors = [read(f"vector{i}") for i in range(int(read("vector_count")))]

    def _load_start(self) -> None:
        """Make the start vector current: the last eigenvector, if this is a second attempt."""
        vectors, problem, algebra = self._vectors, self.problem, self.problem.algebra
        if np.isfinite(self._residual):
            algebra.update(vectors[1], 0, [vectors[2]], [1])
        else:
            del vectors[1:]
            seed = problem.request.seed
            start = problem.uniform_vector() if problem.perron else algebra.random(seed, 0)
            vectors[:] = *(vectors or [algebra.new()]), start

    def _begin_search(self) -> None:
        self._load_start()
        self._forget_search()
        self._stage = _SEARCH
        self._lengths = np.array([self.problem.algebra.norm(self._vectors[1])])

    def _multiply(
        self,
        x: Vector,
        out: Vector,
        scale: float = 1.0,
        shift: float = 0.0,
        beta: float = 0.0,
        overlap: bool = False,
    ) -> complex:
        problem = self.problem
        if self._transposed is None:
            return problem.multiply(x, out, scale, shift, beta, overlap)
        problem.multiply(x, out, scale / 2, shift, beta)
        return problem.on(self._transposed).multiply(x, out, scale / 2, shift, 1.0, overlap)

    def _advance(self, j: int, diagonal: float | None = None) -> tuple[float, float]:
        """Overwrite vector j - 1 with vector j + 1."""
        previous, current = self._vectors[:2]
        self._vectors[:2] = current, previous
        algebra, lengths = self.problem.algebra, self._lengths[: j + 1]
        return lanczos_step(self._multiply, algebra, previous, current, lengths, diagonal)

    def _search(self) -> None:
        j = len(self._diagonal)
        if j == len(self._kept) < self._keep:
            self._kept.append(self.problem.algebra.scaled_copy(self._vectors[1]))
        entry, length = self._advance(j)
        self._diagonal = np.append(self._diagonal, entry)
        self._lengths = np.append(self._lengths, length)
        self._watch_ends()
        if self._search_is_over():
            self._conclude_search()

    def _ritz_pair(self, end: int, steps: int) -> tuple[float, Array]:
        index = steps - 1 if end == _TOP else 0
        values, vectors = eigh_tridiagonal(
            self._diagonal[:steps],
            self._lengths[1:steps],
            select="i",
            select_range=(index, index),
            check_finite=False,
        )
        return float(values[0]), vectors[:, 0]

    def _watch_ends(self) -> None:
        problem = self.problem
        steps = len(self._diagonal)
        pairs = [self._ritz_pair(end, steps) for end in (_BOTTOM, _TOP)]
        problem.observe_norm(max(abs(pairs[_BOTTOM][0]), abs(pairs[_TOP][0]), self._lengths[-1]))
        floor = problem.rounding * problem.norm
        for end in self._ends:
            if self._settled[end]:
                continue
            estimate = self._lengths[-1] * abs(pairs[end][1][-1])
            if estimate < self._estimates[end] or self._is_overtaken(end, pairs[end][0]):
                self._estimates[end], self._best_steps[end] = estimate, steps
            best = self._estimates[end]
            self._settled[end] = (
                best <= floor
                or (10 * best < estimate and best <= _NEAR_ROUNDING * floor)
                or (best <= self._target * problem.norm and self._is_last(end, pairs[end][0]))
            )
        problem.observe_residual(self._estimates[self._ends].min())

    def _is_overtaken(self, end: int, value: float) -> bool:
        """Tell whether a further level has emerged beyond the one that had converged."""
        norm = self.problem.norm
        if self._estimates[end] > self._target * norm:
            return False
        floor = _NEAR_ROUNDING * self.problem.rounding * norm
        before, _ = self._ritz_pair(end, self._best_steps[end])
        return bool(abs(value - before) > self._estimates[end] + floor)

    def _is_last(self, end: int, value: float) -> bool:
        """Tell whether no level hides just beyond this end's; see certificate.py."""
        problem = self.problem
        # A positive start overlaps the level well, and a second attempt starts from it.
        if problem.perron or np.isfinite(self._residual):
            return True
        pivots = (self._diagonal - value) * (-1 if end == _TOP else 1) + margin(problem)
        if len(pivots) > 1:
            pivots = dpttrf(pivots, self._lengths[1:-1])[0]
        # The polynomial of each step is a running product, and any of them is evidence.
        growth = np.cumsum(np.log(pivots) - np.log(self._lengths[1:]))
        return rules_out_neighbours(problem, growth.max())

    def _search_is_over(self) -> bool:
        """Tell whether the wanted end has converged and the other cannot overtake it."""
        settled = self._settled[self._ends]
        if settled.all() or not settled.any():
            return bool(settled.all())
        roots = eigvalsh_tridiagonal(self._diagonal, self._lengths[1:-1], check_finite=False)
        if self._settled[_TOP]:
            roots = roots[::-1]
        if abs(roots[-1]) + self.problem.tie >= abs(roots[0]):
            return False
        # Late copies of the converged level are roots too, and must not count against it.
        copies = np.abs(roots - roots[0]) <= self.problem.tie
        log_norms = float(np.log(self._lengths[1:]).sum())
        unfiltered = Filter(self.problem.order)
        polynomial = Polynomial(self.problem, unfiltered, roots[copies], roots[~copies], log_norms)
        return polynomial.nothing_hidden(-abs(roots[0]))

    def _conclude_search(self) -> None:
        problem = self.problem
        pairs = [self._ritz_pair(end, self._best_steps[end]) for end in self._ends]
        values = np.array([value for value, _ in pairs])
        winner = problem.order.sort(values, problem.tie)[0]
        self._value, self._weights = pairs[winner]
        if problem.request.vectors:
            self._shorten_replay(self._ends[winner])
            self._stage, self._replayed = _REPLAY, 0
        else:
            self._stage, self._residual = _DONE, self._estimates[self._ends[winner]]

    def _shorten_replay(self, end: int) -> None:
        """Leave out the last steps, if they only looked for a neighbour and found none."""
        norm = self.problem.norm
        for steps in range(len(self._weights) - 1, 0, -1):
            value, weights = self._ritz_pair(end, steps)
            estimate = self._lengths[steps] * abs(weights[-1])
            if estimate > self._target * norm or abs(value - self._value) > 8 * EPSILON * norm:
                return
            self._weights = weights

    def _replay(self, may_restart: bool = True) -> None:
        algebra = self.problem.algebra
        j = self._replayed
        if j == 0:
            self._begin_replay()
        elif j < len(self._weights):
            self._advance(j - 1, self._diagonal[j - 1])
            weight = self._weights[j] / self._lengths[j]
            algebra.update(self._vectors[2], 1, [self._vectors[1]], [weight])
            self._replayed += 1
        else:
            self._verify(may_restart)

    def _begin_replay(self) -> None:
        """Sum the kept vectors, and set the recurrence going from the last two."""
        algebra = self.problem.algebra
        kept = self._kept[: len(self._weights)]
        self._kept, self._keep = [], 0
        if len(kept) >= 2:
            self._vectors[:2] = kept[-2:]
        else:
            self._load_start()
            kept = [self._vectors[1]]
        if len(self._vectors) == 2:
            self._vectors.append(algebra.new())
        count = len(kept)
        algebra.update(self._vectors[2], 0, kept, self._weights[:count] / self._lengths[:count])
        self._replayed = count

    def _verify(self, may_restart: bool) -> None:
        """Measure the true residual, and go round again while that helps and is needed."""
        problem = self.problem
        work, _, eigenvector = self._vectors
        problem.algebra.standardise(eigenvector, problem.algebra.norm(eigenvector))
        before, self._residual = self._residual, problem.residual(eigenvector, self._value, work)
        allowed = problem.request.tol * problem.norm
        if may_restart and allowed < self._residual < before / 2:
            self._target *= allowed / self._residual
            self._begin_search()
        else:
            self._stage = _DONE
