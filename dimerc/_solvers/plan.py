"""Choose a method that fits in memory, and say what it will take."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from .._runtime.memory import format_bytes
from ..errors import InsufficientMemoryError
from .dense import Dense
from .krylov_schur import KrylovSchur
from .lanczos import Lanczos
from .method import Method
from .problem import Problem
from .two_sided import TwoSided

# Up to this dimension LAPACK is quicker than any iteration; and than one for interior levels.
_ALWAYS_DENSE, _DENSE_INTERIOR = 100, 1500

# Up to this one it is the way out of a search that stalls.
_DENSE_IF_STALLED = 4000

# The early vectors that Lanczos keeps, in number and in bytes. Any run makes about that many, so
# the estimate holds. Each saves a product, which for H costs little more than fresh memory does.
_KEPT = {"lowest": (32, 2**28), "largest": (16, 2**30), "highest": (8, 2**30)}

# The vectors in which those of a balanced operator may be refined, if they miss once scaled back.
_REFINING_ROOM = 200

# Of the memory that happens to be free, what is optional may take this share.
_COMFORTABLE = 0.85


@dataclass(frozen=True)
class MemoryEstimate:
    """The memory that a solve will take, beyond what the process already holds.

    In a distributed run the sizes are those of the process that takes most, except for `minimum`:
    like `max_memory`, that is for all the processes of a host.

    Attributes
    ----------
    total
        Bytes at the peak: the sum of `basis`, `workspace` and `stored`.
    basis
        Bytes of the solver's vectors and small matrices, the result included.
    workspace
        Bytes that the operator's products take.
    stored
        Bytes of a faster stored form of the operator; 0 if none will be built.
    minimum
        The smallest `max_memory` with which the solve can run.
    available
        Bytes that it may take: `max_memory`, or what the machine or container has free if that
        is less.
    method
        ``"dense"``, ``"lanczos"`` or ``"krylov-schur"``.
    """

    total: int
    basis: int
    workspace: int
    stored: int
    minimum: int
    available: int
    method: str

    @property
    def fits(self) -> bool:
        """Whether the solve would start."""
        return self.total <= self.available

    def __str__(self) -> str:
        return (
            f"{format_bytes(self.total)} by {self.method}, of {format_bytes(self.available)} "
            f"available (at least {format_bytes(self.minimum)})"
        )


@dataclass(frozen=True)
class Plan:
    """A method, how many vectors are free after it, and whether LAPACK can take over from it."""

    estimate: MemoryEstimate
    method: Callable[[Problem], Method]
    room: int
    dense_if_stalled: bool = False


class Planner:
    """Every process makes the same plan, from the largest sizes and the smallest budget."""

    def __init__(self, problem: Problem, max_memory: int | None, held: int = 0) -> None:
        """`held` bytes of results are kept beside the solve, and count with its basis."""
        space, engine, dtype = problem.space, problem.engine, problem.algebra.dtype
        self._problem, self._max_memory, self._held = problem, max_memory, held
        self._sharing = space.sharing
        self._vector = int(space.maximum(dtype.itemsize * space.local_size))
        self._workspace = int(space.maximum(engine.workspace_bytes(dtype)))
        free = int(space.minimum(space.available_memory()))
        self._available = free if max_memory is None else min(free, max_memory // self._sharing)
        self._budget = min(int(_COMFORTABLE * free), self._available)
        self._interior = problem.request.which == "near"
        self._recurrence_serves = (problem.k == 1 and not self._interior) and (
            problem.hermitian or (problem.perron and problem.normal)
        )

    def best(self) -> Plan:
        """The quickest plan that fits, or else the smallest."""
        problem = self._problem
        least, usual = self._basis_range()
        recurrence = self._recurrence_serves
        small = _DENSE_INTERIOR if self._interior else _ALWAYS_DENSE
        dense = problem.size <= max(small, 0 if recurrence else 4 * usual)
        if dense and self._dense_bytes() <= max(self._spare(), self._krylov_bytes(least)):
            return self.plan(Dense.name)
        # Lanczos has no use for a start or a ceiling, and takes two products a step unless the
        # operator is Hermitian. In those cases it is the last resort.
        suits = problem.hermitian and not problem.starts and math.isinf(problem.ceiling)
        roomy = self._krylov_bytes(usual if problem.hermitian else least + 1) <= self._spare()
        return self.plan(Lanczos.name if recurrence and (suits or not roomy) else KrylovSchur.name)

    def plan(self, name: str, count: int | None = None) -> Plan:
        """The plan for one method; `count` is the size of a basis that exists already."""
        problem = self._problem
        if name == Dense.name:
            return self._plan(name, Dense, self._dense_bytes(), 0)
        if name == Lanczos.name:
            needed = self._lanczos_bytes()
            stored = self._stored_beside(needed)
            kept, room = _KEPT[problem.order.which]
            kept = min(kept, min(self._spare() - stored - needed, room) // self._vector)
            kept = kept if kept > 2 and problem.request.vectors else 0
            return self._plan(
                name, partial(Lanczos, kept=kept), needed + kept * self._vector, stored
            )
        least, usual = self._basis_range()
        stored = self._stored_beside(self._krylov_bytes(count or (least + usual) // 2))
        most = self._largest_basis(self._spare() - stored, count or least, 8 * usual)
        count = count or min(usual, most)
        dense = problem.size <= _DENSE_IF_STALLED
        dense = dense and self._dense_bytes() + self._krylov_bytes(most) <= self._spare() - stored
        limit = max(problem.size, 1000) if dense else math.inf
        kind = KrylovSchur if problem.normal else TwoSided
        method = partial(kind, capacity=count, most=most, limit=limit)
        return self._plan(name, method, self._krylov_bytes(count), stored, dense)

    def require_fit(self, plan: Plan) -> None:
        estimate, request = plan.estimate, self._problem.request
        if estimate.fits:
            return
        room = format_bytes(estimate.available)
        remedies = ["use fewer sites or a symmetry block"]
        if self._max_memory and estimate.available == self._max_memory // self._sharing:
            room, remedies = f"max_memory allows {room}", ["raise max_memory", *remedies]
        else:
            room += " is available"
        if request.k > 1:
            remedies.append("ask for fewer levels")
        if request.vectors:
            remedies.append("pass vectors=False")
        raise InsufficientMemoryError(
            f"the solve in dimension {self._problem.size:,} needs {format_bytes(estimate.total)}, "
            f"and {room}; {', or '.join(remedies)}; dimerc.exact gives free-fermion levels at any "
            "size, and dimerc.mpi spreads a solve over machines"
        )

    def _spare(self) -> int:
        return self._budget - self._workspace - self._held

    def _stored_beside(self, basis: int) -> int:
        stored = self._problem.engine.stored_bytes(max(self._spare() - basis, 0))
        return int(self._problem.space.maximum(stored))

    def _basis_range(self) -> tuple[int, int]:
        """The least and the usual number of vectors for Krylov-Schur."""
        problem, k = self._problem, self._problem.k
        if problem.perron:
            return 5 + bool(problem.starts), 12
        if self._interior:
            return k + 10, 4 * k + 40
        if problem.hermitian:
            return k + 5, 2 * k + 12
        return k + 8, min(2 * k + 30, 10 * k + 10)

    def _largest_basis(self, room: int, least: int, most: int) -> int:
        while least < most:
            middle = (least + most + 1) // 2
            if self._krylov_bytes(middle) <= room:
                least = middle
            else:
                most = middle - 1
        return least

    def _dense_bytes(self) -> int:
        problem = self._problem
        itemsize = problem.algebra.dtype.itemsize
        if problem.hermitian:
            return problem.size**2 * 5 * itemsize
        # Measured: the Schur form and its complex copy, and for Jordan cells two more bases.
        return problem.size**2 * (3 * itemsize + (56 if problem.normal else 144))

    def _lanczos_bytes(self) -> int:
        request = self._problem.request
        return (2 + request.vectors + request.left) * self._vector

    def _krylov_bytes(self, count: int) -> int:
        """The basis, or the locked vectors beside the result if those are more."""
        problem, request, dtype = self._problem, self._problem.request, self._problem.algebra.dtype
        # A second search runs beside the locked vectors of the first.
        held = 0 if problem.normal or problem.traits.symmetric else problem.k + 1
        stays_real = problem.hermitian or problem.perron or dtype.kind == "c"
        results = max((request.vectors + request.left) * problem.k, 1)
        at_end = problem.k + (results + 1 if stays_real else 2 * results + 4)
        return (max(count, at_end) + held) * self._vector + 6 * dtype.itemsize * count**2

    def _plan(
        self,
        name: str,
        method: Callable[[Problem], Method],
        basis: int,
        stored: int,
        dense_if_stalled: bool = False,
    ) -> Plan:
        least = self._krylov_bytes(self._basis_range()[0])
        if self._recurrence_serves:
            least = self._lanczos_bytes()
        estimate = MemoryEstimate(
            total=basis + self._held + self._workspace + stored,
            basis=basis + self._held,
            workspace=self._workspace,
            stored=stored,
            minimum=(min(least, basis) + self._held + self._workspace) * self._sharing,
            available=self._available,
            method=name,
        )
        room = (self._spare() - stored) // max(self._vector, 1) - 4 * self._problem.k - 3
        return Plan(estimate, method, max(1, min(room, _REFINING_ROOM)), dense_if_stalled)
