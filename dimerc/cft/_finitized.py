"""Finitized partition functions: exact polynomials in fractional powers of q and qbar."""

import math
from fractions import Fraction
from functools import cache
from typing import Any, Literal

import flint

from .._runtime import limits, validate
from .._runtime.balls import rational
from .._runtime.guards import require_flint, require_integers
from .._runtime.memory import require_memory
from ..errors import InvalidValueError
from ._evaluate import checked_tau, evaluate
from ._forms import Chiral, Summand, product_form, spectrum_form, sum_form

Form = Literal["sum", "product", "spectrum"]

# Every exponent is a whole number of these.
_UNITS = 96
_BYTES_PER_TERM = 400


class FinitizedPartition:
    """An exact polynomial in q and qbar, as `finitized_partition` makes it.

    It is held as a sum of products f(q) g(qbar), so it can be evaluated at sizes where its terms
    are too many to list. Two are equal if all their terms are.
    """

    def __init__(self, sites: int, defects: int | None = None, form: Form | None = None) -> None:
        sites = validate.integer("sites", sites, 1)
        remedy = "cft.modular_partition is the limit of large sizes"
        limits.require_at_most("sites", sites, limits.MAX_FINITIZED_SITES, remedy)
        if defects is not None:
            defects = validate.integer("defects", defects, 0, sites)
            if (sites - defects) % 2:
                raise InvalidValueError(
                    f"defects = {defects} is not a sector of {sites} sites; "
                    "the two must have the same parity"
                )
        if form is None:
            form = "product" if defects is None else "sum"
        validate.choice("form", form, ("sum", "product", "spectrum"))
        self._arguments = sites, defects, form
        self._summands = _build(sites, defects, form)

    @property
    def sites(self) -> int:
        """The number of sites N."""
        return self._arguments[0]

    @property
    def defects(self) -> int | None:
        """The sector's l, or None for the trace over all states."""
        return self._arguments[1]

    @property
    def states(self) -> int:
        """The number of states, which is the exact value at q = qbar = 1."""
        require_integers(self.sites, "the number of states")
        return int(sum(factor * a.at_one * b.at_one for factor, a, b in self._summands))

    def terms(self) -> dict[tuple[Fraction, Fraction], int]:
        """The coefficient of each (power of q, power of qbar), with the -c/24 included."""
        power = cache(lambda units: Fraction(int(units), _UNITS))
        terms = sorted(self._expanded().terms())
        # The expansion was multiplied by q qbar, to keep its powers positive.
        return {(power(i - _UNITS), power(j - _UNITS)): int(count) // 2 for (i, j), count in terms}

    def __call__(self, q: complex, qbar: complex | None = None) -> complex:
        """The value, with principal powers. Without `qbar`, its powers conjugate those of `q`."""
        q = complex(validate.inexact("q", q))
        other = None if qbar is None else complex(validate.inexact("qbar", qbar))
        if q == 0 or other == 0:
            raise InvalidValueError(
                "q and qbar must not be 0, where powers such as q^(-1/24) are singular; "
                "terms() gives the lowest powers"
            )

        def formula() -> flint.acb:
            log_q = flint.acb(q).log()
            return self._value(
                log_q, log_q.conjugate() if other is None else flint.acb(other).log()
            )

        return evaluate(repr(self), formula)

    def at(self, tau: complex) -> complex:
        """The value with q^x = exp(2πiτx), and qbar^x its conjugate.

        It is complex where the two half-planes have different numbers of positions.
        """
        point = checked_tau(tau)

        def formula() -> flint.acb:
            log_nome = flint.acb(0, 2 * flint.arb.pi()) * point
            return self._value(log_nome, log_nome.conjugate())

        return evaluate(repr(self), formula)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, FinitizedPartition):
            return NotImplemented
        if self._arguments == other._arguments:
            return True
        return self.states == other.states and bool(self._expanded() == other._expanded())

    def __hash__(self) -> int:
        return hash(self.states)

    def __reduce__(self) -> tuple[Any, ...]:
        return FinitizedPartition, self._arguments

    def __repr__(self) -> str:
        return "FinitizedPartition({}, defects={}, form={!r})".format(*self._arguments)

    def _value(self, log_q: flint.acb, log_qbar: flint.acb) -> flint.acb:
        upper_at = cache(lambda chiral: chiral.value(log_q))
        lower_at = cache(lambda chiral: chiral.value(log_qbar))
        total = flint.acb(0)
        for factor, upper, lower in self._summands:
            total += upper_at(upper) * lower_at(lower) * rational(factor)
        return total

    def _expanded(self) -> flint.fmpz_mpoly:
        """2 q qbar Z, an integer polynomial in q^(1/96) and qbar^(1/96)."""
        # The exponents fill a grid with a step of 1/4 or more, in a few cosets.
        most = max(upper.length * lower.length for _, upper, lower in self._summands)
        size = _BYTES_PER_TERM * min(self.states, 4 * most)
        require_flint(size, f"the list of terms of {self!r}", "evaluate it, or use fewer sites")
        context = flint.fmpz_mpoly_ctx.get(("x", "xbar"), "lex")

        @cache
        def lifted(chiral: Chiral, barred: bool) -> flint.fmpz_mpoly:
            powers = ((int((power + 1) * _UNITS), count) for power, count in chiral.terms())
            return context.from_dict({(0, i) if barred else (i, 0): count for i, count in powers})

        total = context.constant(0)
        for factor, upper, lower in self._summands:
            total += int(2 * factor) * lifted(upper, False) * lifted(lower, True)
        return total


def finitized_partition(
    sites: int, defects: int | None = None, *, form: Form | None = None
) -> FinitizedPartition:
    """The finitized partition function (q qbar)^(-c/24) Σ q^Δ qbar^Δbar over a ring's levels.

    Parameters
    ----------
    sites
        The number of sites N.
    defects
        The l of one sector, for Z_l. By default the sum is over all 2^N states.
    form
        How to build it; the polynomial is the same. ``"sum"`` uses q-binomials and is the default
        for a sector. ``"product"`` is the default for all states, and exists only for them.
        ``"spectrum"`` classifies every level by its zeros.

    Examples
    --------
    >>> whole = finitized_partition(8)
    >>> whole.states, whole == finitized_partition(8, form="spectrum")
    (256, True)
    >>> finitized_partition(2, 2).terms()
    {(Fraction(1, 12), Fraction(1, 12)): 1}
    """
    return FinitizedPartition(sites, defects, form)


def _build(sites: int, defects: int | None, form: Form) -> list[Summand]:
    if form == "sum":
        remedy = "cft.modular_partition(tau, defects) is the limit of large sizes"
        limits.require_at_most("sites", sites, 2 * limits.MAX_Q_BINOMIAL - 1, remedy)
        # Two half rows of q-binomials have N³/48 coefficients, of up to N/2 bits.
        size = sites**3 // 48 * (40 + sites // 16)
        require_memory(size, f"the sum form for {sites} sites", "use fewer sites")
        return sum_form(sites, defects)
    if form == "spectrum":
        levels = 2**sites if defects is None else math.comb(sites, (sites - defects) // 2)
        remedy = "use form='sum', or the default"
        limits.require_at_most("levels", levels, limits.MAX_CLASSIFIED_LEVELS, remedy)
        limits.require_at_most(
            "levels × sites", levels * sites, limits.MAX_CLASSIFIED_MODES, remedy
        )
        return spectrum_form(sites, defects)
    if defects is not None:
        raise InvalidValueError(
            f"one sector, here defects = {defects}, has no product form; use form='sum'"
        )
    return product_form(sites)
