"""The loop that plans a problem, runs its method, keeps checkpoints, and reports."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

import numpy as np

from .._krylov.vectors import require_finite
from .._operators.contract import Solvable
from .._runtime.progress import Progress
from .._runtime.validate import Array
from ..errors import ConvergenceError, InvalidValueError
from .archive import checked_path
from .checkpoint import BETWEEN_BLOCKS, FINISHED, WHOLE, Checkpoint, plain
from .dense import Dense
from .eigenpairs import Eigenpairs
from .eigenvectors import left_vectors, unbalance
from .method import Method, Outcome, Stalled
from .plan import Plan, Planner
from .problem import EPSILON, Meter, Problem
from .request import Request, checked_bytes, checked_products

# What the rounding errors of a long solve can add up to, relative to the norm.
_ROUNDING = 256 * EPSILON


class Job:
    """One call by a user, which may solve several problems within one budget and one file."""

    def __init__(
        self,
        operator: Solvable,
        request: Request,
        meter: Meter,
        max_memory: Any,
        max_products: Any,
        progress: bool | None,
        checkpoint: Any,
    ) -> None:
        self.operator, self.request, self.meter = operator, request, meter
        space = operator._space
        self.max_memory = checked_bytes(max_memory)
        self.max_products = checked_products(max_products, request, space.size)
        self.path = None if checkpoint is None else checked_path("checkpoint", checkpoint)
        self._progress = space.shown(progress)
        self.file: Checkpoint | None = None
        self.may_go_dense, self.has_stalled = True, False
        settings = {"max_memory": self.max_memory, "max_products": self.max_products}
        space.agree({**asdict(request), **settings, "checkpoint": self.path and str(self.path)})

    @contextmanager
    def running(self, name: str, route: str = WHOLE) -> Iterator[None]:
        with Progress(self._progress, name, unit=" products") as self.meter.bar:
            if self.path is not None:
                self.file = Checkpoint(self.path, self.operator, self.request, route)
            yield

    def solve_whole(self, starts: Sequence[Array]) -> Eigenpairs:
        with self.running("eigensolve"):
            if self.file and self.file.found and self.file.found.method == FINISHED:
                return self.file.load_result()
            result = self.solve(self.operator, self.request, starts)
        if self.file:
            self.file.save_result(result)
        return result

    def solve(
        self,
        operator: Solvable,
        request: Request,
        starts: Sequence[Array] = (),
        ceiling: float = math.inf,
        held: int = 0,
    ) -> Eigenpairs:
        """Solve a problem, from the checkpoint if that is unused; `held` bytes are set aside."""
        file = self.file
        found = file.found if file and file.found and file.found.method != BETWEEN_BLOCKS else None
        problem = Problem(operator, request, self.meter, starts, found is None or found.thorough)
        problem.ceiling = ceiling
        if request.left and not problem.normal and problem.operator._transposed_form() is None:
            raise InvalidValueError(
                "left=True needs products with the adjoint; give the operator a correct rmatvec"
            )
        planner = Planner(problem, self.max_memory, held)
        plan = planner.plan(found.method, found.capacity) if found else planner.best()
        planner.require_fit(plan)
        try:
            outcome = self._run(problem, plan, resume=found is not None)
            if request.left and problem.normal and outcome.vectors is not None:
                outcome.transposed = np.conjugate(outcome.vectors)
            unbalance(problem, outcome, 0 if outcome.failure else plan.room)
        except np.linalg.LinAlgError as error:
            raise ConvergenceError(f"LAPACK failed: {error}; try another k or seed") from error
        return self._report(problem, outcome)

    def _run(self, problem: Problem, plan: Plan, resume: bool) -> Outcome:
        method, file, failure = plan.method(problem), self.file, None
        if file and resume:
            file.load_state(problem, method)
        if file:
            file.found = None
        if plan.estimate.stored:
            problem.engine = problem.engine.stored(problem.given.workers, plan.estimate.stored)
        if method.stride > 1:
            failure = self._shortfall(method)
        while not (method.finished or failure):
            try:
                method.step()
            except Stalled as stall:
                if plan.dense_if_stalled and self.may_go_dense:
                    method = Dense(problem)
                else:
                    failure, self.has_stalled = str(stall), True
            failure = failure or self._shortfall(method)
            if file and not method.finished and (failure or file.is_due()):
                file.save_state(problem, method)
        outcome = method.outcome()
        if outcome.is_doubtful and plan.dense_if_stalled:
            # With the whole matrix at hand it can be balanced entry by entry.
            outcome = (method := Dense(problem)).outcome()
        outcome.failure = failure or outcome.failure
        if problem.normal and not problem.perron and method.name != Dense.name:
            # From a random start, a level that ties with the one found may have been passed over.
            outcome.levels.spreads += problem.tie
        return outcome

    def _shortfall(self, method: Method) -> str | None:
        """Why the budget allows no further step, if it does not."""
        if not method.searching or self.meter.products + method.stride <= self.max_products:
            return None
        step = f", and its next step takes {method.stride} products" if method.stride > 1 else ""
        return f"the search was not over{step}; raise max_products, tol or max_memory"

    def _report(self, problem: Problem, outcome: Outcome) -> Eigenpairs:
        levels, norm, space, request = outcome.levels, problem.norm, problem.space, problem.request
        left = left_vectors(problem, outcome)
        # An estimate can fall below what rounding allows the true residual.
        floor = EPSILON if outcome.vectors is None else 0.0
        residuals = np.maximum(outcome.residuals, max(floor, problem.traits.noise) * norm)
        errors = levels.errors(residuals + (_ROUNDING + 4 * problem.traits.noise) * norm)
        if outcome.unbalanced:
            residuals, norm = outcome.unbalanced
        residuals = residuals / (norm or 1)
        with np.errstate(over="ignore"):
            values, errors = levels.values * problem.unit, errors * problem.unit
        require_finite(values)
        vectors, order = outcome.vectors, np.arange(len(values))
        if request.which == "near":
            order = np.argsort(values, kind="stable")
            for columns in (columns for columns in (vectors, left) if columns is not None):
                _reorder_columns(columns, order)
        result = Eigenpairs(
            values=values[order],
            vectors=vectors,
            residuals=residuals[order],
            errors=errors[order],
            defective=levels.defective[order],
            products=self.meter.products,
            norm=norm * problem.unit,
            which=request.which,
            parameters=plain(problem.given._parameters()),
            _piece=(space.rank, space.ranks, space.offset),
            left_vectors=left,
        )
        worst = residuals.max(initial=0)
        if failure := outcome.failure or (worst > request.tol and _floor(problem, outcome)):
            raise ConvergenceError(
                f"stopped after {result.products} products, at residual {worst:.1e} for tol = "
                f"{request.tol:g}: {failure}. The error's .partial holds the levels so far",
                result,
            )
        return result


def _floor(problem: Problem, outcome: Outcome) -> str:
    """Why a search that ended has missed `tol`."""
    if noise := problem.traits.noise:
        return (
            f"the operator's own products are good only to {noise:.0e}; raise tol to "
            f"{30 * noise:.0e}, or compute them in float64"
        )
    if outcome.unbalanced:
        return (
            "rounding allows no less; raise tol, or pass vectors=False, since the vectors span "
            "many orders of magnitude"
        )
    return "rounding allows no less; raise tol"


def _reorder_columns(columns: Array, order: Array) -> None:
    """In place, a few rows at a time, since there may be no room for a copy."""
    for start in range(0, len(columns), 2**12):
        columns[start : start + 2**12] = columns[start : start + 2**12, order]
