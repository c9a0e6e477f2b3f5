"""An operator whose vectors are split over ranks."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._model.sector import Sector
from .._operators.block_hops import BlockHops
from .._operators.contract import Balanced, Engine, Solvable, Traits
from .._operators.sweep import Workspaces
from .._runtime import validate
from .._runtime.threads import resolve_workers
from .._runtime.validate import Array
from ..errors import InvalidTypeError, InvalidValueError
from ._block import SplitBlock
from ._launch import start_mpi
from ._layout import Layout, layout_for
from ._pieces import gather, scatter
from ._space import SplitSpace
from ._split import Part, RingOperator, checked_operator, part_of, workspace_bytes
from ._team import Team, team_of


def distribute(operator: RingOperator, comm: Any = None) -> "DistributedOperator":
    """Split the ring's transfer matrix or Hamiltonian over the ranks. All of them call it.

    The result goes to `eigensolve` like any operator::

        T = dc.mpi.distribute(dc.TransferMatrix(dc.Sector(36)))
        levels = dc.eigensolve(T)   # all the values, and this rank's piece of each vector

    Parameters
    ----------
    operator
        A `TransferMatrix` on a plain sector, or a `Hamiltonian` on any sector or symmetry block;
        the same on every rank. Unless it has `workers`, or the environment sets them, the ranks on
        a host divide its cores.
    comm
        An mpi4py communicator; by default ``MPI.COMM_WORLD``.

    Raises
    ------
    InvalidValueError
        On every rank, if their operators differ.
    """
    team = team_of(comm)
    with team.reporting_errors():
        distributed = DistributedOperator(operator, comm)
        team.agree("the splitting of an operator", distributed._identity)
    return distributed


class DistributedOperator(Solvable):
    """An operator of which each rank holds a contiguous piece of every vector; see `distribute`.

    Its methods are collective: every rank calls them, in the same order and from one thread. It is
    no SciPy operator, because SciPy's solvers would take a piece for the whole.

    Attributes
    ----------
    operator
        The serial operator.
    sector, shape, dtype
        Those of the serial operator.
    """

    # NumPy would otherwise treat `x @ operator` as a product with a scalar.
    __array_ufunc__ = None

    _argument = "this rank's piece of x"

    def __init__(self, operator: RingOperator, comm: Any = None) -> None:
        self.operator = checked_operator(operator)
        self.sector: Sector = operator.sector
        self.shape: tuple[int, int] = (operator.shape[0], operator.shape[1])
        self.dtype: np.dtype[Any] = validate.working_dtype(np.dtype(operator.dtype))
        self._comm = comm
        self._workspaces = Workspaces()

    @property
    def rank(self) -> int:
        """This process's rank in the communicator."""
        return self._team.rank

    @property
    def ranks(self) -> int:
        """The number of ranks."""
        return self._team.ranks

    @property
    def indices(self) -> range:
        """The indices in the sector of this rank's piece, which may be empty.

        They depend only on the sector's states and the number of ranks.
        """
        return range(*self._layout.bounds[self.rank : self.rank + 2])

    @property
    def workers(self) -> int:
        """This rank's number of threads."""
        with self._team.share.applied():
            return resolve_workers(self.operator.workers)

    @property
    def T(self) -> "DistributedOperator":
        """The transpose."""
        return self._variant(self.operator._transpose())

    @property
    def H(self) -> "DistributedOperator":
        """The adjoint."""
        return self._variant(self.operator._adjoint())

    def apply(self, x: ArrayLike, out: Array | None = None, *, beta: complex = 0) -> Array:
        """Compute ``out = A @ x + beta * out`` on this rank's pieces.

        The arguments are those of the serial `apply`, with ``len(indices)`` rows.
        """
        with self._team.reporting_errors(), self._team.share.applied():
            return self._checked_product(x, out, beta)

    def __matmul__(self, x: ArrayLike) -> Array:
        return self.apply(x)

    def vdot(self, x: ArrayLike, y: ArrayLike) -> float | complex:
        """The inner product of two vectors, the first conjugated, from this rank's pieces."""
        with self._team.reporting_errors():
            pieces = [self._piece(name, piece) for name, piece in (("x", x), ("y", y))]
            if any(piece.ndim != 1 for piece in pieces):
                raise InvalidValueError("vdot takes two vectors; pass one column of a matrix")
            dtype = validate.working_dtype(*(piece.dtype for piece in pieces))
            mine = np.vdot(*(np.asarray(piece, dtype) for piece in pieces))
            total: float | complex = self._space.sum(np.array([mine])).item()
        return total

    def scatter(self, vector: ArrayLike | None, root: int = 0) -> Array:
        """Give each rank its piece of a vector, or matrix of columns, that `root` holds whole.

        The other ranks may pass None.
        """
        with self._team.reporting_errors(), self._team.share.applied():
            return scatter(self._team, self._layout, vector, root)

    def gather(self, piece: ArrayLike, root: int | None = 0) -> Array | None:
        """Join the pieces of a vector, or matrix of columns, that is small enough for one rank.

        The result goes to `root`, and the others get None; with ``root=None`` it goes to all.
        """
        with self._team.reporting_errors(), self._team.share.applied():
            return gather(self._team, self._layout, self._piece("the vector", piece), root)

    def _piece(self, name: str, piece: ArrayLike) -> Array:
        return validate.vectors(f"this rank's piece of {name}", piece, len(self.indices))

    def _variant(self, operator: RingOperator) -> "DistributedOperator":
        other = DistributedOperator(operator, self._comm)
        other._workspaces = self._workspaces
        return other

    @cached_property
    def _team(self) -> Team:
        return team_of(self._comm)

    @cached_property
    def _layout(self) -> Layout:
        return layout_for(self.sector, self.ranks)

    @cached_property
    def _identity(self) -> dict[str, object]:
        serial = self.operator
        flags = {"transposition": serial._transposed, "conjugation": serial._conjugated}
        return {
            "the operator": serial._name(),
            "sector": self.sector,
            **serial._arguments(),
            **flags,
        }

    @cached_property
    def _traits(self) -> Traits:
        return self.operator._traits

    @cached_property
    def _engine(self) -> Engine:
        if isinstance(serial := self.operator._engine, BlockHops):
            cost = 1.5 * serial.cost
            return SplitBlock(serial.terms, cost, self._layout, self._team, self._identity)
        part = part_of(self.operator, self._layout, self.rank)
        return _Split(self.operator, part, self._team, self._identity, self._workspaces)

    @cached_property
    def _space(self) -> SplitSpace:
        return SplitSpace(self._team, self._layout)

    def _parameters(self) -> dict[str, Any]:
        return self.operator._parameters()

    def _transposed_form(self) -> "DistributedOperator":
        return self.T

    def _balanced(self, thorough: bool = True) -> Balanced | None:
        found = self.operator._balanced(thorough)
        return found and found._replace(operator=self._variant(checked_operator(found.operator)))

    def _piece_shape(self) -> tuple[int, int]:
        return len(self.indices), len(self.indices)

    def _space_agrees(self, columns: int) -> None:
        self._team.agree("a product with a matrix", {"the number of columns": columns})

    def _product(self, x: Array, out: Array, beta: complex) -> None:
        if beta.imag:
            self._team.agree("a product", {"beta": beta})
        super()._product(x, out, beta)

    def __reduce__(self) -> tuple[type["DistributedOperator"], tuple[RingOperator]]:
        if self._comm is not None and self._comm != start_mpi().COMM_WORLD:
            raise InvalidTypeError(
                "a communicator other than the world cannot be pickled; pickle `.operator`"
            )
        return DistributedOperator, (self.operator,)

    def __repr__(self) -> str:
        return f"distribute({self.operator!r}{'' if self._comm is None else ', comm'})"


class _Split(Engine):
    """This rank's part of each product, behind a roll call."""

    def __init__(
        self,
        operator: RingOperator,
        part: Part,
        team: Team,
        identity: dict[str, object],
        workspaces: Workspaces,
    ) -> None:
        self._operator, self._part, self._team = operator, part, team
        self._identity, self._workspaces = identity, workspaces
        self._is_prepared = False
        self.cost = 1.5 * operator._engine.cost

    def workspace_bytes(self, dtype: np.dtype[Any]) -> int:
        return workspace_bytes(self._operator, self._part, dtype)

    def product(self, x: Array, out: Array, beta: float, workers: int | None) -> None:
        team, part = self._team, self._part
        with team.reporting_errors(), team.share.applied():
            if not self._is_prepared:
                part.prepare()
                self._is_prepared = True
            doubles = part.workspace * x.itemsize // 8
            work = self._workspaces.take(doubles)
            settings = {**self._identity, "the type of the vectors": x.dtype.name}
            with team.step("a product", {**settings, "beta": float(beta)}):
                space = work[:doubles].view(x.dtype)
                part.product(team.host, x, out, beta, space, resolve_workers(workers))
            self._workspaces.give_back(work)
