"""The eigenproblem: an operator, what is asked of it, and what is known of it so far."""

import copy
import math
import sys
from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

from .._krylov.vectors import Vector, VectorAlgebra, require_finite
from .._operators.contract import Fusion, Solvable
from .._runtime.progress import Progress
from .._runtime.validate import Array
from ..errors import InvalidValueError
from .ordering import Order
from .product import by_parts, in_units, unit_near
from .request import Request
from .scaling import scale_rows

EPSILON = sys.float_info.epsilon

# Within this many binary orders of 1, an operator's norm can be cubed.
_SAFE_EXPONENT = 160


class Meter:
    """Counts the products of one call, over all its problems, and shows them."""

    def __init__(self) -> None:
        self.products = 0
        self.bar: Progress | None = None
        self.stage = self.note = ""

    def tick(self, products: int = 1) -> None:
        self.products += products
        if self.bar is not None:
            self.bar.advance(products, self.stage + self.note)


class Problem:
    """Methods see the balanced `operator`, if `given` has one, divided by `unit`.

    Attributes
    ----------
    unit
        A power of two that is 1 unless squares would leave the range of float64.
    norm
        The best lower bound on the norm so far.
    ceiling
        Levels whose key is above this need not be found. It is not divided by `unit`.
    rounding
        The relative error of a product.
    """

    def __init__(
        self,
        given: Solvable,
        request: Request,
        meter: Meter,
        starts: Sequence[Array] = (),
        thorough: bool = True,
    ) -> None:
        self.given, self.request, self.meter, self.starts = given, request, meter, starts
        self.balanced = given._balanced(thorough)
        self.thorough = thorough
        self.operator = self.balanced.operator if self.balanced else given
        self.engine, self.traits = self.operator._engine, self.operator._traits
        if request.which == "near" and not self.traits.hermitian:
            raise InvalidValueError(
                f"near = {request.near} needs a Hermitian operator, and this one is not; use which="
            )
        self.space = given._space
        self.algebra = VectorAlgebra(self.space, self.operator.dtype, given.workers)
        self.size, self.k = self.space.size, request.k
        self.hermitian, self.normal = self.traits.hermitian, self.traits.normal
        self.perron = request.k == 1 and request.which in self.traits.perron
        # By real part, a Perron root is found without meeting its rivals in modulus.
        self.order = Order(
            "highest" if self.perron and request.which == "largest" else request.which
        )
        self.rounding = max(EPSILON, self.traits.noise)
        self.unit, self.norm, self.ceiling = 0.0, 0.0, math.inf

    def on(self, operator: Solvable) -> Self:
        """The same problem for another operator with the same levels."""
        other = copy.copy(self)
        other.operator, other.engine = operator, operator._engine
        other.algebra = self.algebra.of(operator.dtype)
        return other

    @property
    def tie(self) -> float:
        """The distance within which two values count as equal."""
        # The levels of a non-normal operator are converged to rounding whatever was asked.
        tol = self.request.tol if self.normal else min(self.request.tol, 1e-10)
        return max(tol, 1e-13, 4 * self.rounding) * self.norm

    def observe_norm(self, lower_bound: float) -> None:
        self.norm = max(self.norm, float(lower_bound))

    def observe_residual(self, residual: float) -> None:
        if self.norm and math.isfinite(residual):
            self.meter.note = f"residual {residual / self.norm:.0e} of {self.request.tol:.0e}"

    def choose_unit(self, magnitude: float) -> float:
        require_finite(magnitude)
        safe = abs(math.frexp(magnitude)[1]) < _SAFE_EXPONENT
        self.unit = 1.0 if safe else unit_near(magnitude)
        return self.unit

    def aim(self) -> None:
        """Place the centre of `near`, now that the unit and the norm are known."""
        if self.request.near is not None:
            self.order = Order("near", self.request.near / self.unit).within(self.norm)
            if self.order.which != "near":
                self.ceiling = math.inf

    def uniform_vector(self) -> Vector:
        ones = np.broadcast_to(1.0, self.space.local_size)
        return self.algebra.scaled_copy(ones, 1 / math.sqrt(self.size))

    def start_vectors(self) -> Iterator[Vector]:
        """Each of the user's starts, as a new unit vector of the balanced operator."""
        algebra = self.algebra
        for column in self.starts:
            vector = algebra.scaled_copy(column)
            if self.balanced:
                scale_rows(algebra, self.balanced.logs, -1, [vector])
            algebra.update(vector, 1 / max(algebra.largest_entry(vector), 1e-300))
            algebra.update(vector, 1 / (algebra.norm(vector) or 1))
            yield vector

    def multiply(
        self,
        x: Vector,
        out: Vector,
        scale: float = 1.0,
        shift: float = 0.0,
        beta: float = 0.0,
        overlap: bool = False,
    ) -> complex:
        """The Krylov methods' `Product`. The first of all must have no shift and no beta."""
        algebra, fusion = self.algebra, Fusion(scale, shift, beta, overlap)
        if x.dtype != algebra.dtype:
            # By parts, a real operator needs no larger workspace.
            return by_parts(self.multiply, algebra, x, out, fusion)
        self.meter.tick()
        if not self.unit:
            self.engine.product(x, out, 0.0, self.given.workers)
            factor = scale / self.choose_unit(algebra.largest_entry(out))
            return complex(algebra.update(out, factor, probes=[x])[0])
        return in_units(self.engine, self.unit, algebra, x, out, fusion)

    def residual(self, vector: Vector, value: complex, work: Vector) -> float:
        """Put ``A vector - value vector`` in `work`, and return its length."""
        self.multiply(vector, work)
        (square,) = self.algebra.of(vector.dtype).update(work, 1, [vector], [-value], probes=[work])
        return math.sqrt(square.real)
