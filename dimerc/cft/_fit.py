"""Finite-size fits of free energies, for the effective central charge and conformal weights."""

import math
import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._model.weights import Weights
from .._runtime import validate
from ..errors import InvalidTypeError, InvalidValueError
from ._extrapolate import extrapolate
from ._weights import CENTRAL_CHARGE

Geometry = Literal["ring", "strip"]

# The 1/N term is -velocity * c_eff times this.
CASIMIR = {"ring": math.pi / 6, "strip": math.pi / 24}
_CORRECTIONS = {"ring": (3, 5, 7, 9, 11, 13, 15), "strip": (2, 3, 4, 5, 6, 7, 8, 9)}
_ROUNDING = 8 * np.finfo(np.float64).eps


class Estimate(NamedTuple):
    """A fitted number and its estimated absolute error."""

    value: float
    error: float

    def __float__(self) -> float:
        return self.value


@dataclass(frozen=True)
class Fit:
    """The finite-size expansion of one level.

    Attributes
    ----------
    c_eff
        c - 24 Δ, where Δ is the level's weight (on the ring, the mean of Δ and Δbar). For the
        ground level it is the effective central charge.
    bulk
        The term proportional to N.
    boundary
        The constant term, which is zero on the ring.
    corrections
        The powers of 1/N beyond the first that the fit used.
    """

    c_eff: Estimate
    bulk: Estimate
    boundary: Estimate
    corrections: tuple[float, ...]

    def weight(self, central_charge: float = CENTRAL_CHARGE) -> Estimate:
        """Give the conformal weight (c - c_eff)/24; on the ring, the mean of Δ and Δbar.

        A spectrum fixes only c - 24 Δ, so the central charge is an input.
        """
        charge = validate.real("central_charge", central_charge)
        return Estimate((charge - self.c_eff.value) / 24, self.c_eff.error / 24)


def fit(
    sizes: Iterable[int],
    energies: ArrayLike,
    *,
    velocity: float,
    geometry: Geometry = "ring",
    bulk: float | None = None,
    corrections: Sequence[float] | None = None,
    noise: float = 0.0,
) -> Fit:
    """Extrapolate one level, known at several sizes N, to its conformal data.

    ::

        ring:   E = N bulk            - π velocity c_eff / (6 N)  + corrections
        strip:  E = N bulk + boundary - π velocity c_eff / (24 N) + corrections

    The expansion is solved exactly on the largest sizes, with more and more corrections. The
    error of each order is judged from its change when corrections are dropped or added, or the
    largest size is dropped, and from the amplified noise. The order that changes least is
    returned. The error is a cautious estimate, not a bound.

    Parameters
    ----------
    sizes
        Distinct numbers of sites, in any order. Keep to one parity.
    energies
        At each size, the level of the Hamiltonian, or -ln|Λ| of the transfer matrix.
    velocity
        For free fermions: 2 for either Hamiltonian, sin 2u for the ring's T(u), and 2 sin 2u
        for the strip's D(u).
    geometry
        ``"ring"`` or ``"strip"``.
    bulk
        The energy per site, if it is known. That saves one size and sharpens the fit.
    corrections
        The powers of 1/N after the first, ascending. The defaults are 3, 5, 7, ... on the ring
        and 2, 3, 4, ... on the strip. At crossing π/2 the strip, too, has only odd powers, and
        naming them sharpens the fit. A power that the data have and this list lacks makes the
        error estimate too small.
    noise
        The absolute error of the energies, beyond rounding.

    Examples
    --------
    >>> import dimerc as dc
    >>> sizes = range(8, 41, 4)
    >>> ground = [dc.exact.lowest(dc.Sector(n))[0].energy for n in sizes]
    >>> result = dc.cft.fit(sizes, ground, velocity=2)
    >>> round(result.c_eff.value, 8), round(result.weight(-2).value, 8)
    (1.0, -0.125)
    """
    validate.choice("geometry", geometry, ("ring", "strip"))
    widths, values = checked_series(sizes, energies)
    speed, noise = validate.real("velocity", velocity), validate.real("noise", noise)
    if speed <= 0 or noise < 0:
        raise InvalidValueError(
            f"velocity must be positive and noise not negative, not {speed} and {noise}"
        )
    extra = _checked_corrections(_CORRECTIONS[geometry] if corrections is None else corrections)
    uncertainty = noise + _ROUNDING * np.abs(values)
    powers = [1.0, 0.0] if geometry == "strip" else [1.0]
    if bulk is None:
        powers.append(-1.0)
    else:
        bulk = validate.real("bulk", bulk)
        values = values - bulk * widths
    if len(widths) <= len(powers):
        raise InvalidValueError(
            f"a fit with an error estimate needs {len(powers) + 1} sizes here, not {len(widths)}"
        )

    used, coefficients, errors = extrapolate(widths, values, uncertainty, powers, extra)
    terms = dict(zip(powers, map(Estimate, coefficients, errors), strict=True))
    scale = speed * CASIMIR[geometry]
    return Fit(
        c_eff=Estimate(-terms[1].value / scale, terms[1].error / scale),
        bulk=terms[-1] if bulk is None else Estimate(bulk, 0.0),
        boundary=terms.get(0, Estimate(0.0, 0.0)),
        corrections=extra[:used],
    )


def fit_spectra(
    sizes: Iterable[int],
    spectra: Iterable[Any],
    *,
    operator: Literal["transfer", "hamiltonian"],
    velocity: float,
    geometry: Geometry = "ring",
    bulk: float | None = None,
    corrections: Sequence[float] | None = None,
    noise: float = 0.0,
    at: Weights | complex | None = None,
) -> list[Fit]:
    """Fit the first level of each spectrum, then the second, and so on.

    Levels are matched by their place in the spectrum, so use sizes at which those of different
    weights have stopped crossing. The other parameters are those of `fit`.

    Parameters
    ----------
    spectra
        For each size: an array of eigenvalues, the result of ``eigensolve`` or ``spectrum``, a
        list of the ring's or the strip's ``Level``, or one or a list of the states of
        ``dimerc.bethe``. The errors that a solve reports are added to ``noise``.
    operator
        ``"transfer"`` fits -ln|Λ|, and ``"hamiltonian"`` the real parts.
    at
        For the transfer matrix of Bethe states: the ring's weights, or the strip's u. By default
        the isotropic point.

    Returns
    -------
    list of Fit
        As many as the shortest spectrum has levels, the leading one first.

    Examples
    --------
    >>> import dimerc as dc
    >>> sizes = range(20, 101, 10)
    >>> spectra = [dc.exact.leading(dc.Sector(n), dc.Weights.dimers(), k=2) for n in sizes]
    >>> fits = dc.cft.fit_spectra(sizes, spectra, operator="transfer", velocity=1)
    >>> [round(each.weight(-2).value, 6) for each in fits]
    [-0.125, 0.375]
    """
    transfer = validate.choice("operator", operator, ("transfer", "hamiltonian")) == "transfer"
    widths = _as_list(sizes, "sizes")
    noise = validate.real("noise", noise)
    if at is not None and not transfer:
        raise InvalidValueError('at sets a transfer matrix; leave it out, or use "transfer"')
    columns = [energies_of(spectrum, transfer, at) for spectrum in _as_list(spectra, "spectra")]
    if not columns or not all(columns):
        raise InvalidValueError("spectra must hold at least one level for each size")
    return [
        fit(
            widths,
            [energy for energy, _ in level],
            velocity=velocity,
            geometry=geometry,
            bulk=bulk,
            corrections=corrections,
            noise=noise + max(error for _, error in level),
        )
        for level in zip(*columns, strict=False)
    ]


def _as_list(items: Any, name: str) -> list[Any]:
    try:
        return list(items)
    except TypeError:
        raise InvalidTypeError(f"{name} must be a sequence, not {validate.brief(items)}") from None


def checked_series(
    sizes: Iterable[int], energies: ArrayLike
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return sizes and energies as arrays, the largest size first."""
    widths = [validate.integer("a size", size, 1, 2**53) for size in _as_list(sizes, "sizes")]
    values = [validate.real("an energy", energy) for energy in _as_list(energies, "energies")]
    if len(values) != len(widths) or len(set(widths)) != len(widths):
        raise InvalidValueError(
            f"give distinct sizes and one energy for each, not sizes {widths} and "
            f"{len(values)} energies"
        )
    order = np.argsort(widths)[::-1]
    return np.array(widths, dtype=np.float64)[order], np.array(values)[order]


def _checked_corrections(corrections: Sequence[float]) -> tuple[float, ...]:
    powers = [
        validate.real("a correction", power) for power in _as_list(corrections, "corrections")
    ]
    if powers != sorted(set(powers)) or any(power <= 1 for power in powers):
        raise InvalidValueError(f"corrections must ascend and be above 1, not {powers}")
    return tuple(powers)


def energies_of(spectrum: Any, transfer: bool, at: Any = None) -> list[tuple[float, float]]:
    """List a spectrum's (energy, error) pairs, lowest first."""
    if hasattr(spectrum, "log_eigenvalue"):
        spectrum = [spectrum]
    solved = hasattr(spectrum, "errors")
    levels = _as_list(spectrum.values if solved else spectrum, "a spectrum")
    errors = list(spectrum.errors) if solved else [0.0] * len(levels)
    pairs = []
    for level, error in zip(levels, errors, strict=True):
        if hasattr(level, "log_eigenvalue"):
            energy = -level.log_eigenvalue(at).real if transfer else level.energy
            pairs.append((energy, _ROUNDING * level.sector.sites * transfer))
        elif at is not None:
            raise InvalidValueError(
                f"at is for the states of dimerc.bethe; leave it out for {validate.brief(level)}, "
                "whose eigenvalue is fixed already"
            )
        elif hasattr(level, "log_value"):
            pairs.append((-level.log_value.real if transfer else level.energy, 0.0))
        elif not isinstance(level, numbers.Complex):
            raise InvalidTypeError(
                f"a spectrum must hold numbers or Levels or States, not {validate.brief(level)}"
            )
        elif not transfer:
            pairs.append((complex(level).real, float(error)))
        elif modulus := abs(complex(level)):
            pairs.append((-math.log(modulus), float(error) / modulus))
        else:
            pairs.append((math.inf, 0.0))
    # A vanishing eigenvalue has no free energy. A NaN stays, and `fit` refuses it.
    return sorted(pair for pair in pairs if pair[0] != math.inf)
