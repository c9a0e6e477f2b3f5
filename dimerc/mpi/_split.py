"""Which operators can be split over ranks, and what each rank then needs."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._operators.base import Operator
from .._operators.hamiltonian import Hamiltonian
from .._operators.transfer import TransferMatrix
from .._runtime import limits, validate
from .._runtime.memory import format_bytes
from .._runtime.validate import Array
from ..errors import InvalidTypeError, InvalidValueError
from ._chain import SplitChain
from ._host import Host
from ._layout import Layout, layout_of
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
    if operator.sector._is_block:
        raise InvalidValueError(
            f"only a plain sector can be split over ranks, not the block {operator.sector}; leave "
            "out its symmetries, or give each rank its own blocks with mpi.spread"
        )
    return operator


def part_of(operator: RingOperator, layout: Layout, rank: int) -> Part:
    if layout.largest_piece == operator.shape[0]:
        return Unsplit(operator)
    if isinstance(operator, TransferMatrix):
        return SplitRing(operator._ring, layout, rank)
    return SplitChain(operator.delta, operator._seam, layout, rank)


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
        What it sends to other ranks in one product. It receives as much.
    """

    vector: int
    workspace: int
    traffic: int

    def __str__(self) -> str:
        vector, workspace, traffic = map(format_bytes, (self.vector, self.workspace, self.traffic))
        return f"{vector} a vector, {workspace} of workspace, {traffic} sent in a product"


def footprint(operator: RingOperator, ranks: int) -> Footprint:
    """Calculate the memory and traffic of each rank, to plan a job. It needs no MPI.

    Parameters
    ----------
    operator
        The ring's `TransferMatrix` or `Hamiltonian`, on a plain sector of any size.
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
    layout = layout_of(operator.sector.sites, operator.sector.particles, ranks)
    dtype = validate.working_dtype(np.dtype(operator.dtype))
    workspace = traffic = 0
    for rank in range(ranks):
        part = part_of(operator, layout, rank)
        workspace = max(workspace, workspace_bytes(operator, part, dtype))
        traffic = max(traffic, part.traffic * dtype.itemsize)
    return Footprint(layout.largest_piece * dtype.itemsize, workspace, traffic)
