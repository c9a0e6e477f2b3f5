"""What every serial operator shares: SciPy's interface, transposes and pickling."""

import copy
import math
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from .._krylov.space import VectorSpace
from .._model.sector import Sector
from .._runtime.memory import ALWAYS_FITS, require_memory
from .._runtime.threads import checked_workers
from .._runtime.validate import COMPLEX, REAL, Array
from ..errors import InvalidTypeError, InvalidValueError
from .contract import Csr, Solvable

if TYPE_CHECKING:
    from typing import TypeAlias

    _LinearOperator: TypeAlias = LinearOperator[Any]
else:
    _LinearOperator = LinearOperator

_ALWAYS_FITS_ROWS = ALWAYS_FITS // COMPLEX.itemsize


class Operator(_LinearOperator, Solvable):
    """A matrix-free linear operator on a sector, and a SciPy `LinearOperator`.

    Every operator of the library is one; the class is public for annotations and `isinstance`, not
    for subclassing. ``.T`` and ``.H`` are operators too. Sums, products and powers are SciPy's own,
    and a sum may have a sparse or dense matrix on either side.

    Attributes
    ----------
    workers
        The number of threads, or None for the default.
    """

    # A subclass defines _engine, _traits and _arguments; see contract.py. Its engine honours the
    # flags below, which .T and .H set on a copy. It keeps caches in cached_property attributes,
    # which copies and pickles leave behind.
    _transposed = False
    _conjugated = False

    workers: int | None = None

    def __init__(
        self,
        sector: Sector,
        dtype: np.dtype[Any],
        workers: int | None = None,
        target: Sector | None = None,
    ) -> None:
        """`target` is the sector of the results, where it is not `sector`."""
        sector._require_bitstrings()
        self._sector = sector
        self.workers = checked_workers(workers)
        self._target = sector if target is None else target
        super().__init__(dtype, (self._target.dim, sector.dim))  # type: ignore[call-arg]

    @property
    def sector(self) -> Sector:
        """The sector on which it acts."""
        return self._sector

    @property
    def _is_conjugate(self) -> bool:
        """Whether the flags conjugate a Hermitian operator, and the basis of a block."""
        return self._transposed != self._conjugated

    @cached_property
    def _space(self) -> VectorSpace:
        if self.sector != self._target:
            raise InvalidValueError(
                f"an operator has eigenvalues only if it maps a space to itself; this one, of "
                f"shape {self.shape}, maps it to another"
            )
        return VectorSpace(self.sector.dim)

    def _arguments(self) -> dict[str, Any]:
        """The constructor's arguments after the sector, for repr and for stored files."""
        raise NotImplementedError

    def _name(self) -> str:
        """What a user calls to make it."""
        return type(self).__name__

    def _parameters(self) -> dict[str, Any]:
        flags = {"transposed": self._transposed, "conjugated": self._conjugated}
        return {"operator": self._name(), "sector": self.sector, **self._arguments(), **flags}

    def _transposed_form(self) -> Self:
        return self._transpose()

    def _remade(self, sector: Sector, **changes: Any) -> Self:
        """What the constructor gives for another sector or other arguments, without the flags."""
        return type(self)(sector, **self._arguments() | changes, workers=self.workers)

    def _with_flags_of(self, other: "Operator") -> Self:
        """Give a newly made operator the flags of `other`."""
        self._transposed, self._conjugated = other._transposed, other._conjugated
        return self

    def _in_block(self, block: Sector) -> Self | None:
        # A transpose or a conjugate in block k is that of the operator in the opposite block.
        # One that was taken within a complex block is in a basis that no sector names.
        source = block._opposite if self._is_conjugate else block
        if source is None or (source != block and self.sector.momentum is not None):
            return None
        try:
            operator = self._remade(source)
        except InvalidValueError:
            return None
        return operator._with_flags_of(self)

    def apply(self, x: ArrayLike, out: Array | None = None, *, beta: complex = 0) -> Array:
        """Compute ``out = A @ x + beta * out``.

        Parameters
        ----------
        x
            A vector, or a matrix of column vectors, of any numeric type and layout.
        out
            Where to put the result; it is overwritten, and must not overlap `x`. It is float64 or
            complex128, and complex if the operator, `x` or `beta` is. By default a new array.
        beta
            With 0, the contents of `out` are ignored.

        Returns
        -------
        numpy.ndarray
            `out`, or the new array.
        """
        rows, columns = self.shape
        # Pipelines make millions of small products, on vectors that need no conversion.
        if (
            out is None
            and type(beta) is int
            and not beta
            and type(x) is np.ndarray
            and x.shape == (columns,)
            and columns
            and 0 < rows <= _ALWAYS_FITS_ROWS
            and (x.dtype is COMPLEX or x.dtype is REAL == self.dtype)
            and x.flags.carray
        ):
            out = np.empty(rows, x.dtype)
            self._product(x, out, 0)
            return out
        return self._checked_product(x, out, beta)

    def tocsr(self) -> Csr:
        """The matrix as a `scipy.sparse.csr_array`, with sorted indices and no duplicates."""
        if not all(self.shape):
            return Csr(self.shape, dtype=self.dtype)
        return self._engine.tocsr(self.workers)

    def toarray(self) -> Array:
        """The matrix as a dense array."""
        rows, columns = self.shape
        size = self.dtype.itemsize * rows * columns
        require_memory(size, f"the dense matrix of {self.sector}", "use `@` or tocsr()")
        if self._engine.assembles_quickly:
            return self.tocsr().toarray()
        matrix = np.empty(self.shape, self.dtype, order="F")
        unit = np.zeros(columns, self.dtype)
        for column in range(columns if rows else 0):
            unit[column] = 1
            self._product(unit, matrix[:, column], 0)
            unit[column] = 0
        return matrix

    def trace(self) -> float | complex:
        """The sum of the diagonal, which SciPy's ``expm_multiply`` asks for as ``traceA``.

        The ring's operators on a plain sector have it in closed form. Any other operator assembles
        its CSR form for it.
        """
        if self.sector != self._target:
            raise InvalidValueError(f"{self} maps into {self._target}, so it has no trace")
        trace = self._engine.trace(self.workers) if self.shape[0] else 0j
        return trace.real if self.dtype == REAL else complex(trace)

    def dot(self, x: Any) -> Any:
        """The product with vectors, a scalar or another operator."""
        # SciPy's own checks cost as much as a small product, and name neither shape.
        if type(x) is np.ndarray and x.ndim > 2:
            return self._apply_along(x, -2)
        if (type(x) is np.ndarray and x.ndim) or isinstance(x, list | tuple):
            return self.apply(x)
        return super().dot(x)

    def __matmul__(self, x: Any) -> Any:
        if type(x) is not np.ndarray:
            return super().__matmul__(x)
        return self._apply_along(x, -2) if x.ndim > 2 else self.apply(x)

    def __add__(self, x: Any) -> Any:
        term = self._as_term(x)
        return NotImplemented if term is None else super().__add__(term)

    __radd__ = __add__

    def __sub__(self, x: Any) -> Any:
        term = self._as_term(x)
        return NotImplemented if term is None else super().__add__(-term)

    def __rsub__(self, x: Any) -> Any:
        term = self._as_term(x)
        return NotImplemented if term is None else term + -self

    def _as_term(self, x: Any) -> Any:
        """A matrix or an operator that can be added to this one; None for anything else."""
        is_matrix = bool(isinstance(x, np.ndarray | LinearOperator) or issparse(x))
        if not is_matrix:
            return None
        if x.dtype is not None and np.dtype(x.dtype).kind not in "biufc":
            raise InvalidTypeError(f"only numbers can be added to an operator, not {x.dtype}")
        if x.shape[-2:] != self.shape or (x.ndim != 2 and not isinstance(x, LinearOperator)):
            raise InvalidValueError(
                f"cannot add shape {x.shape} to an operator of shape {self.shape}; for a diagonal "
                "or a constant, use scipy.sparse.diags_array or eye_array"
            )
        return aslinearoperator(x)

    def matvec(self, x: Any) -> Any:
        """The product with a vector of shape ``(dim,)`` or ``(dim, 1)``."""
        # SciPy's solvers call this one. From 1.18, SciPy's own warns of a column.
        if type(x) is np.ndarray and (x.ndim == 1 or x.shape == (self.shape[1], 1)):
            return self.apply(x)
        return super().matvec(x)

    def _matvec(self, x: Any) -> Array:
        # From SciPy 1.18, anything but a column is a stack of vectors along its last axis.
        is_column = x.ndim == 1 or x.shape == (self.shape[1], 1)
        return self.apply(x) if is_column else self._apply_along(x, -1)

    def _matmat(self, x: Any) -> Array:
        return self._apply_along(x, -2) if x.ndim > 2 else self.apply(x)

    def _apply_along(self, stack: Array, axis: int) -> Array:
        if stack.shape[axis] != self.shape[1]:
            wanted = f"(..., {self.shape[1]}{', k' * (axis == -2)})"
            raise InvalidValueError(f"a stack must have shape {wanted}, not {stack.shape}")
        vectors = np.moveaxis(np.asarray(stack), axis, 0)
        others = vectors.shape[1:]
        result = self.apply(vectors.reshape(len(vectors), math.prod(others)))
        return np.moveaxis(result.reshape(len(result), *others), 0, axis)

    def _rmatvec(self, x: Any) -> Array:
        return self._adjoint()._matvec(x)

    def _rmatmat(self, x: Any) -> Array:
        return self._adjoint()._matmat(x)

    def _transpose(self) -> Self:
        return self._turned(conjugate=False)

    def _adjoint(self) -> Self:
        return self._turned(conjugate=True)

    def _turned(self, conjugate: bool) -> Self:
        """The transpose or the adjoint. It is kept, since SciPy asks anew for every product."""
        flags = (not self._transposed, self._conjugated != conjugate)
        other = self._family.get(flags)
        if other is None or other.workers != self.workers:
            other = copy.copy(self)
            other._transposed, other._conjugated = flags
            other._sector, other._target = self._target, self._sector
            vars(other).update(shape=self.shape[::-1], _family=self._family)
            self._family[flags] = self._children[flags] = other
        return other

    @cached_property
    def _family(self) -> WeakValueDictionary[tuple[bool, bool], Self]:
        """Shared with the transposes; weak, so that no cycle holds on to their workspace."""
        return WeakValueDictionary({(self._transposed, self._conjugated): self})

    @cached_property
    def _children(self) -> dict[tuple[bool, bool], Self]:
        return {}

    def __getstate__(self) -> dict[str, Any]:
        state: Any = super().__getstate__()
        return {
            name: value
            for name, value in state.items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }

    def __repr__(self) -> str:
        sector = self._target if self._transposed else self.sector
        words = [repr(sector), *(f"{name}={value!r}" for name, value in self._arguments().items())]
        if self.workers is not None:
            words.append(f"workers={self.workers}")
        suffix = (("", ".H.T"), (".T", ".H"))[self._transposed][self._conjugated]
        return f"{self._name()}({', '.join(words)}){suffix}"
