"""Several levels of any operator: Stewart's Krylov-Schur method, in rounds.

A round builds a Krylov space of the filtered operator beside the vectors that earlier rounds have
locked, and cuts it back to its most wanted Schur vectors whenever it is full.

A Krylov space meets each eigenspace in one direction, so a round finds one copy of each level. It
is followed by another, from a fresh random vector, whenever a second copy of something it found
would change the answer. The last round runs on until `nothing_hidden`. Rounds from the user's
vectors come first, and are never the last.
"""

import math
from functools import partial

import numpy as np

from .._krylov.basis import Basis
from .._krylov.vectors import Vector
from .._runtime.validate import Array
from .certificate import Polynomial, cluster_width, nothing_below_the_ceiling
from .eigenvectors import assemble
from .filters import Filter, choose_filter, filter_from
from .levels import Levels, leading_levels
from .locked import Locked
from .method import Entries, Outcome, Reader, Stalled
from .ordering import Order
from .problem import EPSILON, Problem
from .schur import SchurForm

# Where a round starts from.
RANDOM, UNIFORM, GIVEN = "random", "uniform", "given"

# A Jordan cell of rank 2 splits by the square root of the residual, so a non-normal operator is
# converged to this many roundings whatever was asked.
_NON_NORMAL_TARGET = 45

# Restarts without an end of the round, after which the basis is doubled if memory allows.
_PATIENCE = {True: 60, False: 15}

# A search for interior levels stalls after this many times the products of any other.
_INTERIOR_PATIENCE = 80

# The share of the unwanted Schur vectors that a restart keeps: at an end of a real spectrum,
# and in the harder cases.
_KEPT_AT_AN_END, _KEPT = 0.3, 0.5

# Factoring a small matrix of order m costs as much as a step in about this times m³ dimensions.
_LOOK_COST = 20

# A multiple of a unitary operator is given up after this many steps for each site: a translation
# needs one, and where levels fill the circle no number is enough.
_UNITARY_STEPS = 3


class KrylovSchur:
    """The method, in `capacity` vectors or if need be `most`; it stalls after `limit` steps."""

    name = "krylov-schur"

    def __init__(self, problem: Problem, capacity: int, most: int, limit: float) -> None:
        self.problem, self.basis = problem, Basis(problem.algebra)
        self.locked = Locked(problem, self.basis)
        self.capacity, self._most, self._limit = capacity, most, limit
        # The residuals of k Schur vectors can add up in one eigenvector.
        target = problem.request.tol / (2 * math.sqrt(problem.k + 1))
        if not (problem.normal or problem.perron):
            target = min(target, _NON_NORMAL_TARGET * problem.rounding)
        self.target = max(target, problem.rounding)
        self.finished = False
        self._filter: Filter | None = None
        self._steps = self.rounds = 0
        self._source = GIVEN if problem.starts else self._cold_source()
        # No level with a greater key is looked for from the user's vectors.
        self._start_key = math.inf
        self._forget_round()

    def _forget_round(self) -> None:
        self._restarts, self._hopeless = 0, ""
        # The roots and the denominator of the round's polynomial: see certificate.py.
        self._discarded: Array = np.zeros(0, complex)
        self._log_norms = 0.0

    @property
    def searching(self) -> bool:
        return not self.finished

    @property
    def stride(self) -> int:
        return self.filter.products if self.filter.work > 1 else 1

    @property
    def filter(self) -> Filter:
        return self._filter or Filter(self.problem.order)

    @property
    def _is_full(self) -> bool:
        return len(self.basis.vectors) + self.filter.work >= self.capacity

    def step(self) -> None:
        problem, basis = self.problem, self.basis
        if self._filter is None:
            if nothing_below_the_ceiling(problem):
                self.finished = True
                return
            self._filter = choose_filter(problem, self.capacity)
            if self._filter.work:
                self._watch_for_stalls(self.capacity if self._filter.work > 1 else 0)
                return
        if not (basis.active or self._begin_round()):
            return
        length, scale = self._extend()
        full = self._is_full
        # Only at rounding is the space invariant: a small step may yet lead to a nearby level.
        invariant = length <= 32 * problem.rounding * scale
        cost = _LOOK_COST * self.capacity**3 // (problem.size * self.filter.products)
        due = (basis.active - 1) % min(1 + cost, self.capacity // 2) == 0
        if not (full or due or invariant or length <= self.target * scale):
            return
        form, residuals = self._active_form()
        (wanted, boundary), full = self._wanted(form), self._is_full
        problem.observe_residual(worst := float(residuals[: max(wanted, 1)].max()))
        converged = invariant or not wanted or self._has_converged(form, wanted, worst)
        if converged and self._may_end(form, wanted, boundary, invariant, full):
            self._end_round(form, residuals, boundary)
            if self.finished and problem.perron:
                self.locked.blur = cluster_width(problem, self.locked.residual, length)
            return
        if full:
            self._make_room(form, wanted)
        self._watch_for_stalls(self._steps)
        if self._hopeless:
            raise Stalled(self._hopeless)

    def _watch_for_stalls(self, steps: int) -> None:
        products = steps * self.filter.products
        if self.filter.work > 1:
            products = max(steps, products // _INTERIOR_PATIENCE)
        if products > self._limit:
            raise Stalled("the search stalled; raise max_memory, or solve each symmetry block")

    def outcome(self) -> Outcome:
        if not self.finished:
            self._lock_the_best()
        return self.assembled(self.locked.levels(self.locked.condition))

    def assembled(self, levels: Levels) -> Outcome:
        self.basis.release()
        if self.problem.perron:
            levels.spreads += self.locked.blur
        keep = self.problem.request.vectors
        arguments = (levels.values, levels.coordinates, self.basis.vectors, self.room, keep)
        return Outcome(levels, *assemble(self.problem, *arguments))

    @property
    def room(self) -> int:
        """The vectors that may be used to refine a result."""
        return max(self.capacity - self.basis.locked, 4) if self.finished else 0

    def _cold_source(self) -> str:
        """The uniform vector finds the first level soonest, which for two saves a whole round."""
        problem = self.problem
        first_of_two = problem.k == 2 and problem.normal and not self.basis.locked
        helps = problem.perron or (first_of_two and problem.request.which in problem.traits.perron)
        return UNIFORM if helps else RANDOM

    def _start(self) -> Vector:
        problem, algebra = self.problem, self.problem.algebra
        if self._source != GIVEN:
            self.basis.release(1)
            if self._source == UNIFORM:
                return problem.uniform_vector()
            return algebra.random(problem.request.seed, self.rounds)
        start, keys = self.basis.take(), []
        generator = np.random.default_rng([problem.request.seed, self.rounds])
        for i, vector in enumerate(problem.start_vectors()):
            weight = generator.choice([-1, 1]) * generator.uniform(0.7, 1.3)
            algebra.update(start, min(i, 1), [vector], [weight])
            if not self.rounds:
                # Some level lies within the residual of the vector's mean value.
                mean = problem.multiply(vector, image := self.basis.take(), overlap=True)
                mean = mean if algebra.dtype.kind == "c" else mean.real
                (square,) = algebra.update(image, 1, [vector], [-mean], probes=[image])
                keys.append(problem.order.key(np.array(mean)) + math.sqrt(square.real))
                self.basis.give_back([image])
        self._start_key = float(max(keys, default=self._start_key))
        return start

    def _begin_round(self) -> bool:
        basis = self.basis
        basis.matrix = self.locked.matrix
        if self.filter.work:
            images = self.filter.images(self.locked.matrix.diagonal().real)
            basis.matrix = np.diag(images).astype(basis.algebra.dtype)
        if self._source == GIVEN and not self.problem.starts:
            self._source = self._cold_source()  # The solve was resumed without them.
        length = basis.begin(self._start())
        self.rounds += 1
        self._forget_round()
        if self._source == GIVEN and length < 0.2:
            # What is left of the user's vectors is only their errors.
            if length:
                basis.lock(np.zeros((0, 0)), np.zeros((0, 0)))
            self._source = self._cold_source()
        elif not length:
            self.finished = self._source == RANDOM or self.problem.perron
            self._source = RANDOM
        return bool(basis.active)

    def _extend(self) -> tuple[float, float]:
        """Take a step; return its length, and the norm of the filtered operator."""
        problem, basis, filter = self.problem, self.basis, self.filter
        work = [basis.take() for _ in range(filter.work)]
        slack = float(np.clip(self.target / 32, 8 * EPSILON, 1e-12))
        # A locked vector's residual lies mostly along levels that a later run hardly holds.
        noise = None
        if problem.hermitian:
            noise = self.locked.residual / float(
                filter.gains(basis.matrix.diagonal()).min(initial=np.inf)
            )
        column = basis.extend(partial(filter.apply, problem, work), slack, noise)
        basis.give_back(work)
        self._steps += 1
        length = float(column[-1].real)
        self._log_norms += math.log(length) if length else 0.0
        if filter.work:
            return length, float(np.abs(basis.matrix).max()) * filter.products
        problem.observe_norm(float(np.linalg.norm(column)))
        return length, problem.norm

    def _watch_for_ties(self) -> None:
        """Where all moduli tie the order is by real part, and few distinct levels are the hope."""
        problem, basis = self.problem, self.basis
        if problem.request.which != "largest" or problem.hermitian or self._source != RANDOM:
            return
        sites = problem.given.sector.sites if problem.given.sector else 100
        if basis.active >= 5:
            lengths = np.linalg.norm(basis.matrix[:, basis.locked :], axis=0)
            tied = lengths.min() >= (1 - 1e-12) * problem.norm
            problem.order = Order("highest" if tied else "largest")
            self._filter = Filter(problem.order)
        if problem.order.which == "highest":
            self.capacity = max(self.capacity, min(problem.k + sites + 2, self._most))
            if len(self._discarded) + basis.active > _UNITARY_STEPS * max(sites, 16):
                self._hopeless = (
                    "all levels have the same modulus, and lie too close to find those of highest "
                    "real part; use dimerc.exact, or dimerc.spectrum, which solves smaller blocks"
                )

    def _active_form(self) -> tuple[SchurForm, Array]:
        """Return the sorted Schur form of the active submatrix, and its vectors' residuals."""
        matrix, locked = self.basis.matrix, self.basis.locked
        # Drift leaves even a Hermitian operator's matrix a little asymmetric. Dropping that part
        # would break the relation between V and H, by more at every restart.
        form = SchurForm.of(matrix[locked:-1, locked:])
        if not self.filter.work:
            self.problem.observe_norm(float(np.abs(form.values).max()))
            self._watch_for_ties()
        form.sort(self.filter.image_order)
        return form, np.abs(matrix[-1, locked:] @ form.basis) * self.filter.gains(form.values)

    def _wanted(self, form: SchurForm) -> tuple[int, float]:
        """Count the active values that belong among the first k or tie with the k-th."""
        problem, filter = self.problem, self.filter
        keys = np.sort(np.append(problem.order.key(self.locked.values), filter.keys(form.values)))
        count = 1 if self._source == UNIFORM else problem.k
        boundary = min(keys[count - 1] if len(keys) >= count else math.inf, self._ceiling)
        if self._source == GIVEN:
            boundary = min(boundary, self._start_key)
        limit = filter.image_key(min(boundary + self.locked.resolution, filter.reach))
        inside = np.flatnonzero(filter.image_order.key(form.values) <= limit)
        wanted = int(inside[-1]) + 1 if len(inside) else 0
        return wanted + form.splits_pair(wanted), float(boundary)

    @property
    def _ceiling(self) -> float:
        return self.problem.ceiling / self.problem.unit

    def _has_converged(self, form: SchurForm, wanted: int, residual: float) -> bool:
        problem = self.problem
        if residual > self.target * problem.norm:
            return False
        if problem.normal or residual <= _NON_NORMAL_TARGET * problem.rounding * problem.norm:
            return True
        # A Perron root is simple, but may be far more sensitive than the residual shows.
        trial = SchurForm(form.triangle, form.basis)
        _, condition = trial.gather(np.arange(len(form.triangle)) < wanted)
        return bool(condition * residual <= 2 * problem.request.tol * abs(form.values[0]))

    def _may_end(
        self, form: SchurForm, wanted: int, boundary: float, invariant: bool, full: bool
    ) -> bool:
        """Whether a round whose wanted values have converged has nothing more to show."""
        problem, locked = self.problem, self.locked
        if not (invariant or self._source == GIVEN or (self._source == UNIFORM and wanted)):
            if boundary + locked.resolution > self.filter.reach:
                return full and self._restarts > 0
            if not self._is_complete(form.values, wanted, boundary):
                return False
        if problem.normal or problem.perron:
            return True
        # The pieces of a Jordan cell must be locked together.
        noise = locked.noise + self.target * problem.norm
        levels = leading_levels(problem, self.basis.matrix[:-1], noise, rivals=False)
        locked.blur = float(levels.errors(noise).max())
        return invariant or self._wanted(form)[0] <= wanted

    def _is_complete(self, images: Array, wanted: int, boundary: float) -> bool:
        """Whether nothing was overlooked, or another round has to follow in any case."""
        new = self.filter.values(images[:wanted])
        if new is not None and self._needs_more(np.append(self.locked.values, new), new):
            return True
        roots = images[:wanted], np.append(images[wanted:], self._discarded)
        polynomial = Polynomial(self.problem, self.filter, *roots, self._log_norms)
        return (
            math.isfinite(boundary)
            and polynomial.nothing_hidden(boundary, self._source == UNIFORM)
            and polynomial.nothing_nearby(boundary)
        )

    def _needs_more(self, known: Array, new: Array) -> bool:
        return self.locked.copies_would_matter(known, new)

    def _make_room(self, form: SchurForm, wanted: int) -> None:
        """Restart from the best of the active space, or enlarge it if that is futile."""
        active = len(form.triangle)
        stalled = self._restarts >= _PATIENCE[self.problem.hermitian]
        if (stalled or active < wanted + 6) and self.capacity < self._most:
            self.capacity, self._restarts = min(2 * self.capacity, self._most), 1
            return
        is_easy = self.problem.hermitian and self.problem.order.which != "near"
        share = _KEPT_AT_AN_END if is_easy else _KEPT
        keep = min(wanted + int((active - wanted + 1) * share), active - 1)
        if form.splits_pair(keep):
            keep += 1 if keep + 1 < active else -1
        self.basis.restart(*form.leading(keep))
        self._discarded = np.append(self._discarded, form.values[keep:])
        self._restarts += 1

    def _end_round(self, form: SchurForm, residuals: Array, boundary: float) -> None:
        problem, source = self.problem, self._source
        new = self.locked.add(self.filter, form, residuals, self._wanted(form)[0])
        known = self.locked.values
        out_of_reach = source == RANDOM and boundary + self.locked.resolution > self.filter.reach
        too_few = len(known) < problem.k and math.isinf(self._ceiling)
        if out_of_reach or (source == UNIFORM and not len(new) and too_few):
            self._filter = self.filter.widened()
        last = problem.perron if source == UNIFORM else source == RANDOM and not out_of_reach
        more = too_few or self._needs_more(known, new)
        self.locked.drop_the_overtaken()
        self.finished = (last and not more) or self.basis.locked == problem.size
        if source != GIVEN:
            self._source = RANDOM
        elif not (more and len(new)) or self.rounds >= len(problem.starts):
            self._source = self._cold_source()

    def _lock_the_best(self) -> None:
        """Give up the search, with k approximations if there is room for them."""
        problem, basis = self.problem, self.basis
        # Steps on an interior filter are too dear to be taken beyond the budget.
        too_dear = self.stride > 1 and basis.active and len(basis.vectors) <= problem.k
        if too_dear:
            basis.lock(np.zeros((basis.active - 1, 0)), np.zeros((0, 0)))
        if self._filter is None or too_dear or not (basis.active or basis.locked):
            self._filter, self._source = Filter(problem.order), RANDOM
            self._begin_round()
        while basis.active and len(basis.vectors) <= problem.k and self._extend()[0]:
            pass
        if basis.active > 1:
            form, residuals = self._active_form()
            count = min(max(self._wanted(form)[0], problem.k - basis.locked), len(residuals))
            self.locked.add(self.filter, form, residuals, count + form.splits_pair(count))

    def save(self) -> Entries:
        basis = self.basis
        return {
            "capacity": self.capacity,
            "done": self.finished,
            "steps": self._steps,
            "rounds": self.rounds,
            "source": self._source,
            "start_key": self._start_key,
            "filter": np.array(self.filter.numbers(), float),
            "locked": basis.locked,
            "locked_matrix": self.locked.matrix,
            "residual": self.locked.residual,
            "condition": self.locked.condition,
            "blur": self.locked.blur,
            "matrix": basis.matrix,
            "drift": basis.drift,
            "drift_norm": basis.drift_norm,
            "restarts": self._restarts,
            "discarded": self._discarded,
            "log_norms": self._log_norms,
            "vector_count": len(basis.vectors),
            **{f"vector{i}": vector for i, vector in enumerate(basis.vectors)},
        }

    def restore(self, read: Reader) -> None:
        basis = self.basis
        self.capacity, self.finished = int(read("capacity")), bool(read("done"))
        self._steps, self.rounds = int(read("steps")), int(read("rounds"))
        self._source, self._start_key = str(read("source")), float(read("start_key"))
        self._filter = filter_from(self.problem.order, read("filter").tolist())
        basis.locked, self.locked.matrix = int(read("locked")), read("locked_matrix")
        self.locked.residual, self.locked.condition = (
            float(read("residual")),
            float(read("condition")),
        )
        self.locked.blur, self._restarts = float(read("blur")), int(read("restarts"))
        basis.matrix, basis.drift = read("matrix"), read("drift")
        basis.drift_norm = float(read("drift_norm"))
        self._discarded, self._log_norms = read("discarded"), float(read("log_norms"))
        basis.vectors = [read(f"vector{i}") for i in range(int(read("vector_count")))]
