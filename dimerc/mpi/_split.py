"""Which operators can be split over ranks, and what each rank then needs."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._operators.base import Operator
from .._operators.block_hops import BlockHops
from .._operators.hamiltonian import Hamiltonian
from .._operators.transfer import TransferMatrix
from .._runtime import limits, validate
from .._runtime.memory import format_bytes
from .._runtime.validate import Array
from ..errors import InvalidTypeError, InvalidValueError
from ._block import Shares
from ._chain import SplitChain
from ._host import Host
from ._layout import Layout, layout_for
from ._ring import SplitRing

RingOperator: TypeAlias = TransferMatrix | Hamiltonian


class Unsplit:
    """The product where one rank owns every state, and the others have nothing to do."""

    # The operator keeps its own workspace.
    workspace = traffic = 0

    def __init__(self, operator: RingOperator) -> None:
        self._operator = operator

    def prepare(self) -> None:
        """There are no tables to build."""

    def product(
        self, host: Host, x: Array, out: Array, beta: float, work: Array, workers: int
    ) -> None:
        if len(x):
            self._operator._engine.product(x, out, beta, workers)


Part: TypeAlias = SplitRing | SplitChain | Unsplit


def checked_operator(operator: object) -> RingOperator:
    if not isinstance(operator, TransferMatrix | Hamiltonian):
        kind = operator._name() if isinstance(operator, Operator) else type(operator).__name__
        raise InvalidTypeError(
            "only the ring's TransferMatrix and Hamiltonian can be split over ranks, not a "
            f"{kind}; mpi.spread gives whole solves of any kind to the ranks"
        )
    if operator.sector._is_block and isinstance(operator, TransferMatrix):
        raise InvalidValueError(
            f"a transfer matrix is split over ranks only on a plain sector, not {operator.sector}; "
            "leave out its symmetries, or give each rank its own blocks with mpi.spread"
        )
    return operator


def part_of(operator: RingOperator, layout: Layout, rank: int) -> Part:
    if layout.largest_piece == operator.shape[0]:
        return Unsplit(operator)
    if isinstance(operator, TransferMatrix):
        return SplitRing(operator._ring, layout, rank)
    return SplitChain(operator, layout, rank)


def workspace_bytes(operator: RingOperator, part: Part, dtype: np.dtype[Any]) -> int:
    if isinstance(part, Unsplit):
        return operator._engine.workspace_bytes(dtype)
    return part.workspace * dtype.itemsize


@dataclass(frozen=True)
class Footprint:
    """Bytes for each rank, calculated; each figure is that of the rank for which it is largest.

    Attributes
    ----------
    vector
        Its piece of one vector. A solve for one level of a Hermitian operator holds two pieces,
        or three with the eigenvector.
    workspace
        What products take beside their input and output, message buffers included.
    traffic
        What it sends to other ranks in one product. It receives as much. In a symmetry block this
        is an estimate for stored hops; without them it doubles.
    stored
        In a symmetry block, the list of the hops that need a search, which a solve keeps if it
        fits. An estimate; 0 for a plain sector.
    """

    vector: int
    workspace: int
    traffic: int
    stored: int = 0

    def __str__(self) -> str:
        vector, workspace, traffic = map(format_bytes, (self.vector, self.workspace, self.traffic))
        stored = f", {format_bytes(self.stored)} of stored hops" if self.stored else ""
        return f"{vector} a vector, {workspace} of workspace{stored}, {traffic} sent in a product"


def footprint(operator: RingOperator, ranks: int) -> Footprint:
    """Calculate the memory and traffic of each rank, to plan a job. It needs no MPI.

    Parameters
    ----------
    operator
        Any that `distribute` takes, of any size.
    ranks
        The number of ranks.

    Examples
    --------
    >>> print(dc.mpi.footprint(dc.Hamiltonian(dc.Sector(36)), ranks=2))
    36.3 GB a vector, 403 MB of workspace, 37.3 GB sent in a product
    """
    operator = checked_operator(operator)
    ranks = validate.integer("ranks", ranks, 1)
    limits.require_at_most("ranks", ranks, limits.MAX_PLANNED_RANKS, "plan for fewer, and scale")
    layout = layout_for(operator.sector, ranks)
    dtype = validate.working_dtype(np.dtype(operator.dtype))
    vector = layout.largest_piece * dtype.itemsize
    if isinstance(engine := operator._engine, BlockHops):
        shares = Shares(engine.terms, layout)
        sent = int(shares.remote_hops * vector)
        return Footprint(vector, shares.workspace_bytes(), sent, shares.list_bytes(near_too=False))
    workspace = traffic = 0
    for rank in range(ranks):
        part = part_of(operator, layout, rank)
        workspace = max(workspace, workspace_bytes(operator, part, dtype))
        traffic = max(traffic, part.traffic * dtype.itemsize)
    return Footprint(vector, workspace, traffic)
