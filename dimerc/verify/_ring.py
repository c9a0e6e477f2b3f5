"""Identities of the ring's transfer matrix."""

import cmath
import math

from .. import algebra
from .._model.angles import cos_sin
from .._model.sector import Sector
from .._model.weights import Weights
from .._operators.base import Operator
from .._operators.hamiltonian import Hamiltonian
from .._operators.transfer import TransferMatrix
from ..errors import InvalidValueError
from ._check import DERIVATIVE_TOLERANCE, Check, Trial, angle, any_complex, checked_crossing
from ._scales import derivative_at_zero, row_gain
from ._witness import Witness

# At Im u = ±25, T(u) is within e^-50 of its limit.
_BRAID_HEIGHT = 25


def inversion(sector: Sector, u: complex, *, seed: int = 0, workers: int | None = None) -> Check:
    """Check T(u) T(u+π/2) = cos^2N u + (-1)^N sin^2N u + J (sin u cos u)^N.

    J is 2(-1)^d for even N and 0 for odd N. With a twist φ, the first two terms gain e^{iφ}, and
    J = (-1)^d [(-1)^N + e^{2iφ}].

    For real u the right side, and J's term above all, is exponentially small beside the terms on
    the left; see `Check.right_side`. Near u = π/4 + 1.5i all three terms show.

    Parameters
    ----------
    sector
        Where the random vector lies: a sector, or a block of momentum or flip.
    u
        The spectral parameter, real or complex.
    seed
        Fixes the random vector.
    workers
        The number of threads.

    Examples
    --------
    >>> from dimerc import Sector
    >>> check = inversion(Sector(12), 0.6)
    >>> check.passed, check.residual < 1e-14
    (True, True)
    """
    u = angle("u", u)
    trial = Trial(sector, seed, workers, any_complex(sector, u))
    cos, sin = cos_sin(u)
    rho = 1 / max(abs(cos), abs(sin))
    first, first_gain = _row(trial, u, rho=rho)
    second, second_gain = _row(trial, u + math.pi / 2, rho=rho)
    value = inversion_value(sector, rho * cos, rho * sin, sector._seam_phase)
    trial.compare(trial.product(first, second), trial.x, first_gain * second_gain, value)
    return trial.result("inversion", u=u)


def inversion_value(sector: Sector, a: complex, b: complex, seam: complex) -> complex:
    """The scalar T(a, b) T(-b, a) at c1 c2 = a² + b²; exact for integers."""
    n, parity = sector.sites, -1 if sector.sites % 2 else 1
    j = (-1 if sector.particles % 2 else 1) * (parity + seam * seam)
    return seam * (a ** (2 * n) + parity * b ** (2 * n)) + j * (a * b) ** n


def commutation(
    sector: Sector,
    u: complex,
    v: complex,
    crossing: complex = math.pi / 2,
    *,
    seed: int = 0,
    workers: int | None = None,
) -> Check:
    """Check T(u) T(v) = T(v) T(u).

    Parameters
    ----------
    sector, seed, workers
        As for `inversion`.
    u, v
        The spectral parameters, real or complex.
    crossing
        The crossing parameter λ.

    Examples
    --------
    >>> from dimerc import Sector
    >>> commutation(Sector(9, 4, twist=0.5), 0.3, 0.8, crossing=1.0).passed
    True
    """
    u, v, crossing = angle("u", u), angle("v", v), checked_crossing(crossing)
    trial = Trial(sector, seed, workers, any_complex(sector, u, v, crossing))
    (first, first_gain), (second, second_gain) = _row(trial, u, crossing), _row(trial, v, crossing)
    left, right = trial.product(first, second), trial.product(second, first)
    trial.compare(left, right, first_gain * second_gain)
    return trial.result("commutation", u=u, v=v, crossing=crossing)


def crossing_symmetry(
    sector: Sector,
    u: complex,
    crossing: complex = math.pi / 2,
    *,
    seed: int = 0,
    workers: int | None = None,
) -> Check:
    """Check T(u)ᵀ = T(λ-u), in the form that survives a twist: T(u)† = e^{-iφ} T(conj(λ-u)).

    The arguments are those of `commutation`.
    """
    u, crossing = angle("u", u), checked_crossing(crossing)
    trial = Trial(sector, seed, workers, any_complex(sector, u, crossing))
    rho = _normalisation(u, crossing)
    row, gain = _row(trial, u, crossing, rho)
    crossed, _ = _row(trial, (crossing - u).conjugate(), crossing.conjugate(), rho)
    factor, right = sector._seam_phase.conjugate(), trial.product(crossed)
    trial.compare(trial.product(row.H), right, gain, factor)
    # That trusts .H, which may itself be built by crossing; <y|T x> = <T† y|x> does not.
    trial.compare_adjoints(row, right, gain, factor)
    return trial.result("crossing_symmetry", u=u, crossing=crossing)


def normality(
    sector: Sector,
    u: complex,
    crossing: complex = math.pi / 2,
    *,
    seed: int = 0,
    workers: int | None = None,
) -> Check:
    """Check T(u) T(u)† = T(u)† T(u). The arguments are those of `commutation`; cos λ is real."""
    u, crossing = angle("u", u), real_anisotropy("normality", crossing)
    trial = Trial(sector, seed, workers, any_complex(sector, u, crossing))
    row, gain = _row(trial, u, crossing)
    trial.compare(trial.product(row, row.H), trial.product(row.H, row), gain * gain)
    return trial.result("normality", u=u, crossing=crossing)


def logarithmic_derivative(
    sector: Sector, crossing: complex = math.pi / 2, *, seed: int = 0, workers: int | None = None
) -> Check:
    """Check that T(0) is translation, and that H = -sin λ T(0)⁻¹ T'(0) - N cos λ at Δ = -cos λ.

    T'(0) is a finite difference of eight products. The arguments are those of `commutation`;
    cos λ is real.
    """
    crossing = real_anisotropy("logarithmic_derivative", crossing)
    cos, sin = cos_sin(crossing)

    def row(u: float) -> Operator:
        return TransferMatrix(sector, Weights.spectral(u, crossing), workers=workers)

    hamiltonian = Hamiltonian(sector, -cos.real, workers=workers)
    trial = Trial(sector, seed, workers, any_complex(sector, crossing))
    shift = algebra.translation(sector, workers=workers)
    trial.compare(trial.product(row(0)), trial.product(shift), 1)
    right = shift.H @ derivative_at_zero(trial, row, sector.sites, crossing)
    right *= -sin
    right -= sector.sites * cos * trial.x
    gain = math.sqrt(sector.sites) + sector.sites * abs(cos)
    trial.compare(trial.product(hamiltonian), right, gain)
    return trial.result("logarithmic_derivative", DERIVATIVE_TOLERANCE, crossing=crossing)


def braid_limits(sector: Sector, *, seed: int = 0, workers: int | None = None) -> Check:
    """Check that B± = lim T(u) / sin^N(u + π/4), as u -> ±i∞, are both 2 cos(π S_z/4).

    So (B±)² = 2 + (-1)^(N/2) J. With a twist φ, B± = e^{∓iπ S_z/4} + e^{iφ} e^{±iπ S_z/4}. The
    arguments are those of `inversion`.
    """
    trial = Trial(sector, seed, workers, is_complex=True)
    for sign in (1, -1):
        u = complex(0, sign * _BRAID_HEIGHT)
        braid, gain = _row(trial, u, rho=1 / cmath.sin(u + math.pi / 4))
        turn = cmath.exp(sign * 1j * math.pi * sector.sz / 4)
        trial.compare(trial.product(braid), trial.x, gain, 1 / turn + sector._seam_phase * turn)
    return trial.result("braid_limits")


def _row(
    trial: Trial, u: complex, crossing: complex = math.pi / 2, rho: complex | None = None
) -> tuple[Operator, float]:
    """T(u), once it has been compared with its definition, and the size of its terms."""
    weights = Weights.spectral(u, crossing, _normalisation(u, crossing) if rho is None else rho)
    operator = TransferMatrix(trial.sector, weights, workers=trial.workers)
    plain, gain = operator, row_gain(trial.sector, weights)
    if trial.sector._is_block:
        plain = TransferMatrix(trial.sector._plain, weights, workers=trial.workers)
        trial.confirm_block(operator, plain, gain)
    Witness(trial).row(plain, gain, weights)
    return operator, gain


def _normalisation(u: complex, crossing: complex) -> float:
    """The ρ that keeps T(u) inside float64 for any u."""
    a, b, _, _ = Weights.spectral(u, crossing)._floats()
    return 1 / max(abs(a), abs(b))


def real_anisotropy(name: str, crossing: complex) -> complex:
    crossing = checked_crossing(crossing)
    cos = cos_sin(crossing)[0]
    if abs(cos.imag) > 1e-15 * abs(cos):
        raise InvalidValueError(
            f"{name} needs a real Δ = -cos λ, and crossing = {crossing} gives {-cos:.6g}; "
            "use a real or an imaginary crossing"
        )
    return crossing
