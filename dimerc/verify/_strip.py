"""Identities of the strip's double-row transfer matrix."""

import math

from .. import strip
from .._model.angles import cos_sin
from .._model.sector import Sector
from .._model.weights import Weights
from .._operators.base import Operator
from .._runtime.validate import Array
from ..errors import InvalidValueError
from ._check import DERIVATIVE_TOLERANCE, Check, Trial, angle, checked_crossing, require_safe
from ._scales import derivative_at_zero, row_gain, weight_slack
from ._witness import Witness

# Away from π/2, D is divided by 2 cos λ. Below this, the rounding that is so magnified could hide
# a wrong operator.
_LEAST_DIVISOR = 1e-3


def strip_inversion(
    sector: Sector, u: complex, *, seed: int = 0, workers: int | None = None
) -> Check:
    """Check D(u) D(u+π/2) = [(cos^2N u - sin^2N u) / (cos²u - sin²u)]².

    The arguments are those of `inversion`, with no twist or symmetry. Near u = π/4 the right side
    is exponentially small beside the terms on the left; see `Check.right_side`.

    Examples
    --------
    >>> from dimerc import Sector
    >>> strip_inversion(Sector(8), 0.2).passed
    True
    """
    u = angle("u", u)
    rows = [_DoubleRow(sector, w, math.pi / 2, workers) for w in (u, u + math.pi / 2)]
    trial = Trial(sector, seed, workers, is_complex=True)
    rows[0].probe(trial)
    # The quotient as a geometric sum, which has no pole at u = π/4.
    cos, sin = cos_sin(u)
    root = sum(cos ** (2 * k) * sin ** (2 * (sector.sites - 1 - k)) for k in range(sector.sites))
    trial.compare(rows[0].after(rows[1], trial), trial.x, rows[0].gain * rows[1].gain, root * root)
    _confirm(trial, *rows)
    return trial.result("strip_inversion", u=u)


def strip_commutation(
    sector: Sector,
    u: complex,
    v: complex,
    crossing: complex = math.pi / 2,
    *,
    seed: int = 0,
    workers: int | None = None,
) -> Check:
    """Check D(u) D(v) = D(v) D(u).

    The arguments are those of `commutation`, and λ is restricted as in `strip_derivative`.
    """
    u, v, crossing = angle("u", u), angle("v", v), _strip_crossing(crossing)
    first, second = (_DoubleRow(sector, w, crossing, workers) for w in (u, v))
    trial = Trial(sector, seed, workers, is_complex=True)
    trial.compare(first.after(second, trial), second.after(first, trial), first.gain * second.gain)
    _confirm(trial, first, second)
    return trial.result("strip_commutation", u=u, v=v, crossing=crossing)


def strip_derivative(
    sector: Sector, crossing: complex = math.pi / 2, *, seed: int = 0, workers: int | None = None
) -> Check:
    """Check D(0) = 1, and that the strip's Hamiltonian is -D'(0)/2 at λ = π/2.

    For other λ it is -sin λ D'(0)/2 - N cos λ + 1/(2 cos λ). D'(0) is a finite difference of eight
    products. The arguments are those of `commutation`. Any λ but π/2 needs |2 cos λ| ≥ 0.001:
    nearer the pole, its rounding would hide a wrong Hamiltonian.
    """
    crossing = _strip_crossing(crossing)
    cos, sin = cos_sin(crossing)

    def row(u: float) -> Operator:
        return strip.TransferMatrix(sector, u, crossing, workers=workers)

    identity, hamiltonian = row(0), strip.Hamiltonian(sector, crossing, workers=workers)
    trial = Trial(sector, seed, workers, is_complex=True)
    pole = 0 if is_free_fermion(crossing) else 1 / (2 * cos)
    # Near the pole the identity's scale is far above that of these two.
    witness = Witness(trial)
    witness.generators(identity, 1, crossing, range(0), a=1)
    witness.generators(
        hamiltonian, math.cosh(crossing.imag), crossing, range(sector.sites - 1), b=-1
    )
    del witness
    trial.compare(trial.product(identity), trial.x, 1 + abs(pole))
    right = derivative_at_zero(trial, row, 2 * sector.sites, crossing)
    right *= -sin / 2
    right -= (sector.sites * cos - pole) * trial.x
    gain = (math.sqrt(sector.sites) + sector.sites * abs(cos)) * (1 + abs(pole))
    trial.compare(trial.product(hamiltonian), right, gain)
    return trial.result("strip_derivative", DERIVATIVE_TOLERANCE, crossing=crossing)


class _DoubleRow:
    """D(u), and the size of its terms."""

    def __init__(self, sector: Sector, u: complex, crossing: complex, workers: int | None) -> None:
        self.operator = strip.TransferMatrix(sector, u, crossing, workers=workers)
        self.u, self.crossing = u, crossing
        weights = Weights.spectral(u, crossing)
        if is_free_fermion(crossing):
            cos, sin = cos_sin(u)
            divisor = max(1, abs(2 * sin * cos))
        else:
            # Before the division D is about β + 2ab, which is small too near u = 0 and u = λ.
            a, b, _, _ = weights._floats()
            beta = abs(2 * cos_sin(crossing)[0])
            divisor = beta / min(1, beta + abs(2 * a * b))
        single = row_gain(sector, weights)
        self.gain = require_safe(single * single * math.cosh(crossing.imag) / divisor)

    def probe(self, trial: Trial) -> Array:
        """D x. The two rows' terms add in step, so the gain may exceed that of each, squared."""
        image = trial.product(self.operator)
        measured = trial.norm(image) / trial.length
        if math.isfinite(measured):
            self.gain = max(self.gain, measured)
        return image

    def after(self, other: "_DoubleRow", trial: Trial) -> Array:
        """D(u) D(u') x."""
        return trial.share(self.operator).apply(other.probe(trial))


def _confirm(trial: Trial, *rows: _DoubleRow) -> None:
    witness, sector = Witness(trial), trial.sector
    for row in rows:
        is_free = is_free_fermion(row.crossing)
        gain = row.gain * weight_slack(2 * sector.sites, row.crossing)
        if is_free and sector.dim == 1 and sector.sites % 2 == 0:
            # Here D has one power of sin 2u fewer than its terms, and is found without them.
            gain /= max(1, abs(cos_sin(2 * row.u)[1]))
        witness.double_row(row.operator, gain, row.u, row.crossing, is_free)


def is_free_fermion(crossing: complex) -> bool:
    return abs(crossing - math.pi / 2) <= 1e-12


def is_checkable(crossing: complex) -> bool:
    return is_free_fermion(crossing) or abs(2 * cos_sin(crossing)[0]) >= _LEAST_DIVISOR


def _strip_crossing(crossing: complex) -> complex:
    crossing = checked_crossing(crossing)
    if not is_checkable(crossing):
        raise InvalidValueError(
            f"at crossing = {crossing}, D is divided by 2 cos λ = {2 * cos_sin(crossing)[0]:.3g}, "
            "and rounding would hide a wrong operator; use math.pi / 2 itself, or a crossing with "
            f"|2 cos λ| ≥ {_LEAST_DIVISOR}"
        )
    return crossing
