"""Operators on symmetry blocks: those that stay inside are restricted, and the rest refused."""

import math
from collections.abc import Iterator
from functools import cached_property
from importlib import import_module
from typing import Any

import numpy as np
from scipy.sparse import vstack

from .._model.block_basis import BlockBasis, basis_bytes, block_basis
from .._model.sector import Sector
from .._operators.base import Operator
from .._operators.contract import Csr, Engine, Traits
from .._operators.csr import csr_bytes, require_csr
from .._runtime import validate
from .._runtime.threads import run_chunks
from .._runtime.validate import Array
from ..errors import InvalidValueError

_CHUNK = 2**14


def checked_sector(sector: Any) -> Sector:
    """A user's `sector` argument, small enough for bitstrings."""
    checked = validate.instance("sector", sector, Sector)
    checked._require_bitstrings()
    return checked


def refuse_block(name: str, sector: Sector) -> None:
    if sector._is_block:
        raise InvalidValueError(
            f"{name} would leave the symmetry block {sector}; use {sector._plain}, "
            "and sector.expand(v) for the block's vectors"
        )


class AlgebraOperator(Operator):
    """An operator that the package's function `_function` made from the arguments `_given`."""

    _function: str
    _given: dict[str, Any]

    def _name(self) -> str:
        return self._function

    def _arguments(self) -> dict[str, Any]:
        return self._given

    def _remade(self, sector: Sector, **changes: Any) -> Any:
        make = getattr(import_module(__package__), self._function)
        return make(sector, **self._given | changes, workers=self.workers)


class RowWise(Engine):
    """An engine on a plain sector that can give single rows of its matrix."""

    def entries(self, states: Array) -> Iterator[tuple[Array, Array, Any]]:
        """Term by term: the places of the states that it feeds, their sources, and the values."""
        raise NotImplementedError


def restricted(operator: AlgebraOperator, sector: Sector) -> Operator:
    """A plain sector's operator on `sector`, whose symmetries it is known to have."""
    return Restriction(operator, sector) if sector._is_block else operator


class Restriction(AlgebraOperator):
    """P† A P, with P the isometry from a block into its plain sector."""

    def __init__(self, operator: AlgebraOperator, block: Sector) -> None:
        self._operator, self._function, self._given = operator, operator._function, operator._given
        super().__init__(
            block, validate.working_dtype(operator.dtype, block._basis_dtype), operator.workers
        )

    @cached_property
    def _traits(self) -> Traits:
        return Traits(None, self._operator._traits.hermitian, self._operator._traits.normal)

    @cached_property
    def _engine(self) -> Engine:
        # Only the adjoint passes through P; a transpose is the conjugate of an adjoint.
        operator = self._operator._adjoint() if self._transposed else self._operator
        assert isinstance(operator._engine, RowWise)
        return _Restricted(operator._engine, self.sector, self._is_conjugate)


class _Restricted(Engine):
    """The operator keeps a vector in the block, so its rows at the representatives give it all."""

    def __init__(self, rows: RowWise, block: Sector, conjugate: bool) -> None:
        self._rows, self._block, self._conjugate = rows, block, conjugate

    @cached_property
    def _basis(self) -> BlockBasis:
        return block_basis(self._block._group)

    def workspace_bytes(self, dtype: np.dtype[Any]) -> int:
        return basis_bytes(self._block._group)

    def _entries(self, start: int, stop: int) -> Iterator[tuple[Array, Array, Array]]:
        """Rows within the chunk, none twice, with their columns and values."""
        basis = self._basis
        roots = basis.root_sizes(slice(start, stop))
        for rows, sources, values in self._rows.entries(basis.states(start, stop)):
            columns, factors = basis.locate(sources, workers=1)
            kept = columns >= 0
            values = (values * factors * roots[rows])[kept]
            yield rows[kept], columns[kept], values.conj() if self._conjugate else values

    def product(self, x: Array, out: Array, beta: float, workers: int | None) -> None:
        def multiply(start: int, stop: int) -> None:
            with np.errstate(all="ignore"):
                sums = beta * out[start:stop] if beta else np.zeros(stop - start, out.dtype)
                for rows, columns, values in self._entries(start, stop):
                    sums[rows] += values * x[columns]
            out[start:stop] = sums

        run_chunks(multiply, self._basis.dim, _CHUNK, workers)

    def tocsr(self, workers: int | None) -> Csr:
        dim, block = self._block.dim, self._block
        most = math.ceil((self._rows.most_entries() or 0) * dim / block._plain.dim)
        # The pieces and their union.
        require_csr(2 * csr_bytes((dim, dim), most, validate.COMPLEX), most)
        pieces: dict[int, Csr] = {}

        def assemble(start: int, stop: int) -> None:
            parts = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0)), *self._entries(start, stop)]
            rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
            places, shape = (rows, columns), (stop - start, dim)
            piece, sizes = Csr((values, places), shape), Csr((np.abs(values), places), shape)
            # Terms that cancel by symmetry leave rounding behind.
            piece.data[np.abs(piece.data) <= 8 * np.finfo(float).eps * sizes.data] = 0
            piece.eliminate_zeros()
            pieces[start] = piece

        run_chunks(assemble, self._basis.dim, _CHUNK, workers)
        matrix = Csr(vstack([pieces[start] for start in sorted(pieces)], format="csr"))
        matrix.sum_duplicates()
        return matrix
