"""Three ways to write a finitized partition function as a sum of products f(q) g(qbar)."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import flint

from .._model.sector import Sector
from .._runtime.balls import rational
from .._runtime.guards import require_flint
from ..exact import leading, zeros
from ._binomial import binomial_row
from ._weights import CENTRAL_CHARGE, conformal_weight

_CASIMIR = Fraction(-CENTRAL_CHARGE, 24)
_QUARTER = Fraction(1, 4)


@dataclass(frozen=True, eq=False)
class Chiral:
    """q^lowest × polynomial(x) × Π (1 + sign x^power), with x = q^step.

    The product stays factorised until its terms are asked for. Instances compare by identity,
    so that a shared one is evaluated once.
    """

    lowest: Fraction
    step: Fraction
    polynomial: flint.fmpz_poly
    powers: Sequence[int] = ()
    sign: int = 1

    @property
    def length(self) -> int:
        return len(self.polynomial) + sum(self.powers)

    @property
    def at_one(self) -> int:
        return int(self.polynomial(1) * (1 + self.sign) ** len(self.powers))

    def value(self, log_q: flint.acb) -> flint.acb:
        _require_coefficients(len(self.polynomial), self.polynomial.height_bits())
        log_x = log_q * rational(self.step)
        value = (log_q * rational(self.lowest)).exp() * flint.acb_poly(self.polynomial)(log_x.exp())
        for power in self.powers:
            value *= 1 + self.sign * (log_x * power).exp()
        return value

    def terms(self) -> Iterator[tuple[Fraction, int]]:
        _require_coefficients(self.length, self.polynomial.height_bits() + len(self.powers))
        expanded = self.polynomial
        for power in self.powers:
            expanded = expanded + self.sign * expanded.left_shift(power)
        for power, coefficient in enumerate(expanded.coeffs()):
            if coefficient:
                yield self.lowest + power * self.step, int(coefficient)


class Summand(NamedTuple):
    """factor × upper(q) × lower(qbar)."""

    factor: Fraction
    upper: Chiral
    lower: Chiral


def _polynomial(coefficients: list[int]) -> flint.fmpz_poly:
    _require_coefficients(len(coefficients), max(coefficients).bit_length())
    return flint.fmpz_poly(coefficients)


def _require_coefficients(count: int, bits: int) -> None:
    """Room for a few copies of each as an integer, or for one as a complex ball."""
    require_flint(count * (200 + bits // 2), "this partition function", "use fewer sites")


def sector_multiplicities(sites: int, defects: int | None) -> dict[int, int]:
    """How often each l counts: in the whole trace, S_z = ±l makes l > 0 count twice."""
    if defects is not None:
        return {defects: 1}
    return {ell: 2 if ell else 1 for ell in range(sites % 2, sites + 1, 2)}


def sum_form(sites: int, defects: int | None) -> list[Summand]:
    """(q qbar)^(-c/24) Σ_k q^Δ_{2k+l/2} [n, m - k]_q qbar^Δ_{2k-l/2} [nbar, mbar + k]_qbar."""

    @cache
    def row(n: int) -> list[flint.fmpz_poly]:
        return [_polynomial(coefficients) for coefficients in binomial_row(n)]

    @cache
    def chiral(n: int, m: int, twice_label: int) -> Chiral:
        return Chiral(_CASIMIR + conformal_weight(twice_label), Fraction(1), row(n)[min(m, n - m)])

    summands = []
    for ell, multiplicity in sector_multiplicities(sites, defects).items():
        if sites % 2:
            n = (sites + 1) // 2
        else:
            n = 2 * (sites // 4) + 1 if ell % 4 else 2 * ((sites + 2) // 4)
        nbar, m, mbar = sites - n, (sites + 2 - ell) // 4, (sites - ell) // 4
        for k in range(max(m - n, -mbar), min(m, nbar - mbar) + 1):
            upper, lower = chiral(n, m - k, 4 * k + ell), chiral(nbar, mbar + k, 4 * k - ell)
            summands.append(Summand(Fraction(multiplicity), upper, lower))
    return summands


def product_form(sites: int) -> list[Summand]:
    """The trace over all 2^N states, as products over the positions of 1-strings."""
    if sites % 2:
        odd = [range(1, 2 * count, 2) for count in ((sites + 1) // 2, (sites - 1) // 2)]
        return [_product(Fraction(1), 1, _QUARTER, sign, *odd) for sign in (1, -1)]
    ramond = [2 * [*range(1, 2 * count, 2)] for count in ((sites + 2) // 4, sites // 4)]
    neveu_schwarz = [2 * [*range(1, count + 1)] for count in (sites // 4, (sites - 2) // 4)]
    half = Fraction(1, 2)
    return [
        *(_product(half, 0, half, sign, *ramond) for sign in (1, -1)),
        _product(Fraction(2), 2, Fraction(1), 1, *neveu_schwarz),
    ]


def _product(
    factor: Fraction, defects: int, step: Fraction, sign: int, *halves: Sequence[int]
) -> Summand:
    """For each half-plane, Π (1 + sign q^(step power)) on the ground state of l = `defects`."""
    lowest, one = _CASIMIR + conformal_weight(defects), _polynomial([1])
    return Summand(factor, *(Chiral(lowest, step, one, powers, sign) for powers in halves))


def spectrum_form(sites: int, defects: int | None) -> list[Summand]:
    """(q qbar)^(-c/24) Σ q^Δ qbar^Δbar over the levels, with the weights of their zeros."""
    partners: defaultdict[Fraction, Counter[Fraction]] = defaultdict(Counter)
    for particles in range(sites + 1) if defects is None else [(sites - defects) // 2]:
        for level in leading(Sector(sites, particles), k=math.comb(sites, particles)):
            pattern = zeros(level)
            partners[pattern.upper.weight][pattern.lower.weight] += 1
    return [
        Summand(Fraction(1), _tally(Counter([weight])), _tally(counts))
        for weight, counts in partners.items()
    ]


def _tally(counts: Counter[Fraction]) -> Chiral:
    """Weights that go with one weight of the other half differ by multiples of 1/8."""
    first, step = min(counts), Fraction(1, 8)
    powers = range(int((max(counts) - first) / step) + 1)
    polynomial = _polynomial([counts[first + power * step] for power in powers])
    return Chiral(_CASIMIR + first, step, polynomial)
