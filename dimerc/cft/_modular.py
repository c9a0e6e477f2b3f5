"""Theta and eta functions, characters, and the partition functions of the continuum torus.

All take the modular parameter τ: q = exp(2πiτ), and q^x means exp(2πiτx).
"""

from fractions import Fraction
from typing import Any

import flint

from .._runtime import validate
from ..errors import InvalidValueError
from ._evaluate import checked_tau, evaluate

# weight: (j of θ_{j,2}, the sign of η³)
_CHARACTERS = {Fraction(-1, 8): (0, 0), Fraction(3, 8): (2, 0), 0: (1, 1), 1: (1, -1)}


def eta(tau: complex) -> complex:
    """Dedekind's function η = q^(1/24) Π_{n≥1} (1 - q^n), with q = exp(2πiτ).

    Examples
    --------
    >>> round(eta(1j).real, 12)
    0.768225422326
    """
    return evaluate("eta", checked_tau(tau).modular_eta)


def theta(j: int, n: int, tau: complex) -> complex:
    """The theta function θ_{j,n} = Σ_k q^((j + 2kn)²/4n), with q = exp(2πiτ).

    Examples
    --------
    >>> round(theta(0, 2, 0.25j).real, 12)
    1.086434811213
    """
    j, n, point = validate.integer("j", j), validate.integer("n", n, 1), checked_tau(tau)
    return evaluate("theta", lambda: _theta(j, n, point), max(abs(j), n))


def u1_character(j: int, n: int, tau: complex) -> complex:
    """The u(1) character κ_j^n = θ_{j,n}/η.

    Examples
    --------
    >>> u1_character(0, 2, 1j) == character(-1 / 8, 1j)
    True
    """
    j, n, point = validate.integer("j", j), validate.integer("n", n, 1), checked_tau(tau)
    largest = max(abs(j), n)
    return evaluate("the character", lambda: _theta(j, n, point) / point.modular_eta(), largest)


def character(weight: float | Fraction, tau: complex) -> complex:
    """The W-irreducible character of c = -2 with the weight -1/8, 0, 3/8 or 1.

    ::

        χ_{-1/8} = θ_{0,2}/η        χ_0 = (θ_{1,2} + η³)/2η
        χ_{3/8}  = θ_{2,2}/η        χ_1 = (θ_{1,2} - η³)/2η

    Examples
    --------
    >>> round(character(0, 1j).real, 9)
    0.592386929
    """
    key, point = validate.real("weight", weight), checked_tau(tau)
    if key not in _CHARACTERS:
        raise InvalidValueError(f"weight must be -1/8, 0, 3/8 or 1, not {key}")
    j, sign = _CHARACTERS[Fraction(key)]

    def formula() -> flint.acb:
        dedekind = point.modular_eta()
        ratio = _theta(j, 2, point) / dedekind
        return (ratio + sign * dedekind**2) / 2 if sign else ratio

    return evaluate("the character", formula)


def modular_partition(tau: complex, defects: int | None = None) -> float:
    """The modular invariant Z = Σ_{j=0..3} |θ_{j,2}|²/|η|², or one sector's part of it.

    Z is the limit of `finitized_partition` for even N, and is Z_0 + 2 Σ Z_l over even l > 0.

    Parameters
    ----------
    tau
        The modular parameter, in the upper half-plane.
    defects
        If given, return Z_l = Σ_k q^((2k + l/2)²/8) qbar^((2k - l/2)²/8)/|η|² for this l,
        which may be odd.

    Examples
    --------
    >>> round(modular_partition(1j), 9)
    2.414213562
    """
    point = checked_tau(tau)
    sector = None if defects is None else validate.integer("defects", defects, 0)

    def formula() -> flint.acb:
        if sector is None:
            total = flint.acb(sum(abs(_theta(j, 2, point)) ** 2 for j in range(4)))
        else:
            # With τ = x + iy, term k is exp(-2πy k² + πi x l k - πy l²/8).
            series = _jacobi(flint.acb(point.real * sector / 2), flint.acb(0, 2 * point.imag))
            total = series * (-flint.arb.pi() * point.imag * sector**2 / 8).exp()
        return total / abs(point.modular_eta()) ** 2

    return evaluate("the partition function", formula, sector or 0).real


def _theta(j: int, n: int, tau: flint.acb) -> flint.acb:
    j = (j + n) % (2 * n) - n
    return (tau * j**2 / (2 * n)).exp_pi_i() * _jacobi(j * tau, 2 * n * tau)


def _jacobi(z: flint.acb, tau: flint.acb) -> flint.acb:
    """θ_3(z, τ) = Σ exp(πiτk² + 2πikz). FLINT's stubs misdescribe this method."""
    untyped: Any = z
    return flint.acb(untyped.modular_theta(tau)[2])
