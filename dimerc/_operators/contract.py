"""What an operator promises to its users within the library: serial, distributed or foreign.

An operator says what it is (`Traits`), and picks once the `Engine` that does its products. Nothing
above this layer asks which kind of operator or engine it has.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from .._krylov.space import VectorSpace
from .._krylov.vectors import VectorAlgebra
from .._model.sector import Sector
from .._runtime import validate
from .._runtime.memory import require_memory
from .._runtime.validate import COMPLEX, Array
from ..errors import InvalidTypeError, InvalidValueError

if TYPE_CHECKING:
    from typing import TypeAlias

    Csr: TypeAlias = csr_array[Any, tuple[int, int]]
else:
    Csr = csr_array


class Traits(NamedTuple):
    """What a solver may assume. The defaults assume nothing."""

    # The order in which its levels are wanted unless the user says otherwise.
    which: str | None = None
    hermitian: bool = False
    normal: bool = False
    # It equals its transpose, so its left eigenvectors are the conjugates of the right ones.
    symmetric: bool = False
    # The orders whose first level is simple and has a positive vector, by Perron-Frobenius.
    perron: tuple[str, ...] = ()
    # A product in a symmetry block costs in proportion to the block, not to the plain sector.
    cheap_blocks: bool = False
    # The relative error of a product, if that is coarser than float64's.
    noise: float = 0.0


class Fusion(NamedTuple):
    """The product ``out = scale (A - shift) x + beta out``; with `overlap`, <x|out> as well."""

    scale: float = 1.0
    shift: float = 0.0
    beta: float = 0.0
    overlap: bool = False


class Engine:
    """One way to multiply by an operator. Making one is quick: tables wait for their first use.

    Vectors are contiguous and of one dtype: complex128, or float64 if all is real. `out` is never
    read if beta is 0. In a distributed run they are this process's pieces.
    """

    # The time of a product, in readings of a vector. A rough constant, so that no result is timed.
    # It is left infinite where a polynomial filter never pays: T's levels fall off too steeply.
    cost: float = math.inf
    # Whether a dense matrix comes quicker from the CSR form than from a product for each column.
    assembles_quickly = False

    def product(self, x: Array, out: Array, beta: float, workers: int | None) -> None:
        """out = A x + beta out."""
        raise NotImplementedError

    def fused(self, x: Array, out: Array, fusion: Fusion, workers: int | None) -> complex:
        """That product, and this process's part of its overlap. By default in a second pass."""
        scale, shift, beta, overlap = fusion
        self.product(x, out, beta / scale, workers)
        if scale == 1 and not (shift or overlap):
            return 0.0
        algebra = VectorAlgebra(VectorSpace(len(x)), x.dtype, workers)
        terms = [x] if shift else []
        sums = algebra.update(out, scale, terms, [-scale * shift] * len(terms), [x] * overlap)
        return complex(sums.sum())

    def workspace_bytes(self, dtype: np.dtype[Any]) -> int:
        """Memory that products on vectors of `dtype` take, beside x and out."""
        return 0

    def stored_bytes(self, room: int) -> int:
        """The size of the best stored form that fits in `room`; 0 if none has faster products."""
        return 0

    def stored(self, workers: int | None, size: int) -> "Engine":
        """The stored form of that size."""
        return self

    def tocsr(self, workers: int | None) -> Csr:
        """The canonical CSR form, refused first if it does not fit."""
        raise NotImplementedError

    def most_entries(self) -> int | None:
        """An upper bound on the entries of the CSR form, if one is quick to find."""
        return None

    def trace(self, workers: int | None) -> complex:
        return complex(self.tocsr(workers).trace())


class Balanced(NamedTuple):
    """A better conditioned B, where the operator is G B / G for a positive diagonal G."""

    operator: "Solvable"
    # The logarithms of G's entries, from the first index to before the second.
    logs: Callable[[int, int], Array]
    # A lower bound on the operator's own norm, if its vectors are to be judged by that.
    norm: float = 0.0


class Solvable:
    """The base of all that `eigensolve` takes. Answers hold for this very operator, not its .T."""

    if TYPE_CHECKING:

        @property
        def shape(self) -> tuple[int, ...]: ...
        @property
        def dtype(self) -> np.dtype[Any]: ...
        @property
        def sector(self) -> Sector | None: ...
        @property
        def workers(self) -> int | None: ...

    _argument = "x"

    @cached_property
    def _traits(self) -> Traits:
        return Traits()

    @cached_property
    def _engine(self) -> Engine:
        return Engine()

    @cached_property
    def _space(self) -> VectorSpace:
        """Where its eigenvectors live; refused if it can have none."""
        return VectorSpace(int(self.shape[0]))

    def _parameters(self) -> dict[str, Any]:
        """What defines it, for stored files."""
        raise NotImplementedError

    def _fingerprint(self) -> list[float]:
        """Numbers that tell apart operators with the same `_parameters`, up to rounding."""
        return []

    def _transposed_form(self) -> "Solvable | None":
        """The transpose, if products with it can be had."""
        return None

    def _balanced(self, thorough: bool = True) -> Balanced | None:
        """Without `thorough`, it is the form on which checkpoints of version 1 were solving."""
        return None

    def _in_block(self, block: Sector) -> Self | None:
        """The same operator in a symmetry block of its sector; None if it lacks that symmetry."""
        return None

    def _piece_shape(self) -> tuple[int, ...]:
        """The lengths of this process's pieces of a result and of an argument."""
        return self.shape

    def _product(self, x: Array, out: Array, beta: complex) -> None:
        """out = A x + beta out, on an engine's vectors."""
        if beta.imag:
            out *= beta
            beta = 1.0
        self._engine.product(x, out, beta.real, self.workers)

    def _checked_product(self, x: ArrayLike, out: Array | None, beta: complex) -> Array:
        """The same on whatever a user passes."""
        rows, columns = self._piece_shape()
        x = validate.vectors(self._argument, x, columns)
        dtype = validate.working_dtype(self.dtype, x.dtype)
        shape = (rows, *x.shape[1:])
        beta = beta if type(beta) is int and beta == 0 else validate.inexact("beta", beta)
        if out is None:
            if beta:
                raise InvalidValueError(f"beta = {beta} scales `out`, so pass `out` as well")
            remedy = "use fewer sites or particles, a symmetry block, or more ranks"
            require_memory(dtype.itemsize * math.prod(shape), "the result of the product", remedy)
            out = np.empty(shape, dtype, order="F")
        else:
            _check_out(out, x, shape, COMPLEX if beta.imag else dtype)
        plain = np.asarray(out)  # The columns of a numpy.matrix would stay two-dimensional.
        if x.ndim == 2:
            self._space_agrees(x.shape[1])
        if not all(self.shape):
            plain[...] = beta * plain if beta else 0
            return out
        dtype = validate.working_dtype(out.dtype)
        for source, target in zip(x.T, plain.T, strict=True) if x.ndim == 2 else [(x, plain)]:
            result = validate.kernel_ready(target, dtype)
            self._product(validate.kernel_ready(source, dtype), result, beta)
            if result is not target:
                target[...] = result
        return out

    def _space_agrees(self, columns: int) -> None:
        """Refuse a matrix of vectors that is not as wide on every process."""


def _check_out(out: Any, x: Array, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    if not isinstance(out, np.ndarray):
        raise InvalidTypeError(f"out must be a NumPy array, not {type(out).__name__}")
    if out.shape != shape:
        raise InvalidValueError(f"out must have shape {shape}, not {out.shape}")
    if out.dtype.type not in (dtype.type, np.complex128):
        raise InvalidTypeError(f"out must have dtype {dtype} to hold the result, not {out.dtype}")
    if not out.flags.writeable:
        raise InvalidValueError("out is read-only; pass a writable array")
    if np.may_share_memory(x, out) and np.shares_memory(x, out):
        raise InvalidValueError("out overlaps x; pass a separate array, or leave out unset")
