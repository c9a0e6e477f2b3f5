"""A SciPy operator or a matrix under the operators' contract. Products reveal what it is."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array, issparse
from scipy.sparse.linalg import aslinearoperator

from .._krylov.space import VectorSpace
from .._krylov.vectors import VectorAlgebra, require_finite
from .._operators.balancing import balanced_entries, balancing_logs
from .._operators.contract import Balanced, Engine, Solvable, Traits
from .._runtime import validate
from .._runtime.memory import available_memory, require_memory
from .._runtime.validate import Array
from ..errors import InvalidTypeError, InvalidValueError

# Relative to their size, two ways to form one product differ by up to this in float64.
_ROUNDING = 1e-13
# A smaller matrix goes to LAPACK, and is balanced there.
_SMALL = 100
_BALANCING_BYTES_AN_ENTRY = 160


def solvable(operator: Any, tick: Callable[[], object] = lambda: None) -> Solvable:
    """A user's operator; `tick` is told of each product that is spent on getting to know it."""
    if isinstance(operator, Solvable):
        return operator
    try:
        if isinstance(operator, np.ndarray) and operator.ndim != 2:
            raise TypeError
        wrapped = aslinearoperator(operator)
        if np.dtype(wrapped.dtype).kind not in "biufc" or len(wrapped.shape) != 2:
            raise TypeError
    except (TypeError, ValueError):
        raise InvalidTypeError(
            "operator must be a dimerc operator, a SciPy LinearOperator or a numeric matrix, not "
            f"{validate.typed(operator)}"
        ) from None
    is_matrix = isinstance(operator, np.ndarray) or issparse(operator)
    return _Foreign(wrapped, operator if is_matrix else None, tick)


class _Probe(NamedTuple):
    """For fixed random x and y: <y|Ax>, <Ay|x>, |Ax|, and the relative error of a product."""

    forward: complex
    backward: complex
    length: float
    noise: float


class _Foreign(Solvable):
    sector = workers = None

    def __init__(self, operator: Any, matrix: Any, tick: Callable[[], object]) -> None:
        self._operator, self._matrix, self._tick = operator, matrix, tick

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(int, self._operator.shape))

    @property
    def dtype(self) -> np.dtype[Any]:
        return validate.working_dtype(np.dtype(self._operator.dtype))

    @cached_property
    def _space(self) -> VectorSpace:
        if self.shape[0] != self.shape[1]:
            raise InvalidValueError(
                f"an operator has eigenvalues only if it is square; this one has shape {self.shape}"
            )
        return VectorSpace(self.shape[0])

    @cached_property
    def _engine(self) -> Engine:
        return _Calls(self._operator.matvec, self.shape[0])

    @cached_property
    def _traits(self) -> Traits:
        hermitian = self._agrees(self._probe.backward)
        return Traits(hermitian=hermitian, normal=hermitian, noise=self._probe.noise)

    def _agrees(self, overlap: complex) -> bool:
        """Whether this is <y|Ax>, within the errors of products."""
        forward, _, length, noise = self._probe
        size = max(length / math.sqrt(self.shape[0]), abs(forward))
        return abs(forward - overlap) <= max(_ROUNDING, 10 * noise) * size

    @cached_property
    def _probe(self) -> _Probe:
        algebra = VectorAlgebra(self._space, self.dtype, None)
        size = 6 * self.dtype.itemsize * self.shape[0]
        require_memory(size, "a product with the operator", "use a smaller one")
        x, y = algebra.random(0, 1), algebra.random(0, 2)
        first, second = self._image(x), self._image(y)
        require_finite(scale := algebra.largest_entry(first))
        scale = scale if scale > 1e-300 else 1.0
        forward, square = algebra.update(first, 1 / scale, probes=[y, first])
        (backward,) = algebra.update(second, 1 / scale, probes=[x])
        noise = 0.0
        if self._matrix is None and square:
            # One that works in a lower precision is not quite linear.
            algebra.update(x, 1, [y], [1])
            third = self._image(x)
            (excess,) = algebra.update(third, 1 / scale, [first, second], [-1, -1], [third])
            noise = math.sqrt(excess.real / square.real)
        length, noise = scale * math.sqrt(square.real), noise if noise > _ROUNDING else 0.0
        return _Probe(scale * forward, scale * np.conj(backward), length, noise)

    def _image(self, x: Array) -> Array:
        self._engine.product(x, image := np.empty_like(x), 0, None)
        self._tick()
        return image

    def _parameters(self) -> dict[str, Any]:
        return {"operator": "LinearOperator", "dim": self.shape[0], "dtype": self.dtype.name}

    def _fingerprint(self) -> list[float]:
        overlap = self._probe.forward * np.sqrt(self.shape[0])
        return [self._probe.length, float(overlap.real), float(overlap.imag)]

    def _transposed_form(self) -> Solvable | None:
        return self._transpose

    @cached_property
    def _transpose(self) -> "_Foreign | None":
        if self._matrix is not None:
            return _Foreign(aslinearoperator(self._matrix.T), self._matrix.T, self._tick)
        other = _Foreign(self._operator.T, None, self._tick)
        algebra = VectorAlgebra(self._space, self.dtype, None)
        try:
            image = other._image(algebra.random(0, 2).conj())
        except (NotImplementedError, TypeError):
            return None
        # Callers pass their matvec as rmatvec, or forget to conjugate, and never find out.
        overlap = algebra.dots([image.conj()], algebra.random(0, 1))[0]
        return other if self._agrees(overlap) else None

    def _balanced(self, thorough: bool = True) -> Balanced | None:
        matrix = self._matrix if thorough else None
        if matrix is None or self.shape[0] <= _SMALL or self._traits.hermitian:
            return None
        count = np.count_nonzero(matrix) if isinstance(matrix, np.ndarray) else matrix.nnz
        if _BALANCING_BYTES_AN_ENTRY * count > available_memory():
            return None
        entries = coo_array(matrix.astype(self.dtype))
        entries.sum_duplicates()
        if (logs := balancing_logs(entries, 10 * _ROUNDING)) is None:
            return None
        largest = float(np.abs(entries.data).max())
        entries.data = balanced_entries(entries.data, entries.row, entries.col, logs)
        other = solvable(entries.tocsr() if issparse(matrix) else entries.toarray(), self._tick)
        return Balanced(other, lambda start, stop: logs[start:stop], largest)


class _Calls(Engine):
    def __init__(self, matvec: Callable[[Array], Any], size: int) -> None:
        self._matvec, self._size = matvec, size

    def workspace_bytes(self, dtype: np.dtype[Any]) -> int:
        return 2 * self._size * dtype.itemsize

    def product(self, x: Array, out: Array, beta: float, workers: int | None) -> None:
        # The operator may keep its argument, or write to it.
        image = np.asarray(self._matvec(x.copy()))
        if image.dtype.kind == "c" and out.dtype.kind != "c":
            if image.imag.any():
                raise InvalidTypeError(
                    "the operator's dtype is real, but it returned complex numbers; give it a "
                    "complex dtype"
                )
            image = image.real
        if beta:
            out *= beta
            out += image
        else:
            out[:] = image
