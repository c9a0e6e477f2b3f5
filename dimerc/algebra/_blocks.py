"""Operators on symmetry blocks: those that stay inside are restricted, and the rest refused."""

from functools import cached_property
from importlib import import_module
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from .._model.sector import Sector
from .._operators.base import Operator
from .._operators.contract import Csr, Engine, Traits
from .._runtime import validate
from .._runtime.detached import detached
from .._runtime.memory import require_memory
from .._runtime.validate import Array
from ..errors import InvalidValueError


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
        return _Projected(operator, self.sector, self._is_conjugate)


class _Projected(Engine):
    def __init__(self, operator: Operator, block: Sector, conjugate: bool) -> None:
        self._operator, self._block, self._conjugate = operator, block, conjugate

    def workspace_bytes(self, dtype: np.dtype[Any]) -> int:
        return dtype.itemsize * (2 * self._operator.shape[0] + 2 * self._block.dim)

    def product(self, x: Array, out: Array, beta: float, workers: int | None) -> None:
        plain = self._block.expand(x.conj() if self._conjugate else x)
        result = self._block.project(self._operator @ plain)
        if self._conjugate:
            result = result.conj()
        out[...] = result + beta * out if beta else result

    def tocsr(self, workers: int | None) -> Csr:
        plain = self._operator.tocsr()
        require_memory(
            48 * (plain.nnz + plain.shape[0]),
            f"the CSR matrix of {self._operator._name()} on {self._block}",
            "use the operator itself, which stores nothing",
        )
        isometry = self._isometry()
        matrix = csr_array(detached(lambda: isometry.conj().T @ plain @ isometry, 10 * plain.nnz))
        if self._conjugate:
            matrix = matrix.conj()
        # Terms that cancel by symmetry leave rounding behind.
        rounding = 8 * np.finfo(float).eps * np.abs(matrix.data).max(initial=0)
        matrix.data[np.abs(matrix.data) < rounding] = 0
        matrix.eliminate_zeros()
        matrix.sum_duplicates()
        return matrix

    def _isometry(self) -> Csr:
        """P has at most one entry a row, so two expansions give its values and its columns."""
        dim = self._block.dim
        values = self._block.expand(np.ones(dim))
        rows = np.flatnonzero(values)
        labelled = self._block.expand(np.arange(dim, dtype=float))
        columns = np.rint((labelled[rows] / values[rows]).real).astype(np.int64)
        return csr_array((values[rows], (rows, columns)), shape=(len(values), dim))
