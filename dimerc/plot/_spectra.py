"""Spectra against momentum, and their extrapolation in size."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from .._runtime import validate
from .._runtime.guards import require_blas
from .._solvers import Eigenpairs, Spectrum
from ..cft._fit import CASIMIR, checked_series, energies_of
from ..cft._fit import fit as fit_level
from ..errors import InvalidTypeError, InvalidValueError
from ..exact import Level
from . import _style

# Levels closer than this share of the range drawn count as one.
_COINCIDENT = 1e-7
# More multiplicities than this would hide the points.
_MAX_LABELS = 60


def spectrum(
    levels: Spectrum | Iterable[Level] | Mapping[int, Any],
    ax: Axes | None = None,
    *,
    operator: Literal["hamiltonian", "transfer"] = "hamiltonian",
    label: str | None = None,
) -> Axes:
    """Draw a spectrum against momentum, with the multiplicity beside levels that coincide.

    Each call on the same Axes takes a new colour and marker.

    Parameters
    ----------
    levels
        The result of `dimerc.spectrum`, or Levels of `dimerc.exact`; their momenta are drawn in
        -N/2 < k ≤ N/2. Or a dictionary from each momentum to its eigenvalues, as an array or the
        result of ``eigensolve``.
    ax
        Where to draw; by default a new figure.
    operator
        ``"hamiltonian"`` draws the energy; ``"transfer"`` draws -ln|Λ|, and omits Λ = 0.
    label
        The name of these levels in the legend.

    Returns
    -------
    matplotlib.axes.Axes
    """
    transfer = validate.choice("operator", operator, ("hamiltonian", "transfer")) == "transfer"
    points = [
        (validate.integer("a momentum", momentum), validate.real("a level", energy))
        for momentum, values in _by_momentum(levels)
        for energy, _ in energies_of(values, transfer)
    ]
    if not points:
        raise InvalidValueError("levels has nothing to draw; give at least one non-zero level")
    ax = _style.axes(ax)
    colour, marker = _style.next_series(ax)
    momenta, energies = np.array(points).T
    ax.plot(momenta, energies, marker, color=colour, mfc="none", mew=1.2, label=label, gid="series")
    repeated = _multiplicities(points, _COINCIDENT * (float(np.ptp(energies)) or 1.0))
    if len(repeated) <= _MAX_LABELS:
        for point, count in repeated.items():
            style: dict[str, Any] = {"color": colour, "size": "x-small", "va": "center"}
            ax.annotate(str(count), point, (5, 0), textcoords="offset points", **style)
    ax.margins(x=0.08)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="momentum $k$", ylabel=r"$-\ln|\Lambda|$" if transfer else "energy $E$")
    if label is not None:
        ax.legend()
    return ax


def finite_size_fit(
    sizes: Iterable[int],
    energies: ArrayLike,
    ax: Axes | None = None,
    *,
    velocity: float,
    geometry: Literal["ring", "strip"] = "ring",
    bulk: float | None = None,
    corrections: Sequence[float] | None = None,
    noise: float = 0.0,
) -> Axes:
    """Draw the fit of `dimerc.cft.fit`: each size's estimate of c_eff, and their limit.

    The fitted bulk and boundary terms are taken from each energy, and the rest is scaled to
    c_eff. The abscissa is 1/N² on the ring and 1/N on the strip, where free fermions' points
    approach a straight line. Each call on the same Axes takes a new colour and marker.

    Parameters
    ----------
    sizes, energies, velocity, geometry, bulk, corrections, noise
        As for `dimerc.cft.fit`.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    widths, values = checked_series(sizes, energies)
    fit = fit_level(
        [int(width) for width in widths],
        values,
        velocity=velocity,
        geometry=geometry,
        bulk=bulk,
        corrections=corrections,
        noise=noise,
    )
    casimir = values - fit.bulk.value * widths - fit.boundary.value
    estimates = -casimir * widths / (float(velocity) * CASIMIR[geometry])

    # The fit passes through the largest sizes, which fixes the amplitudes of its corrections.
    powers = np.array(fit.corrections) - 1
    used = slice(len(powers) + 1)
    inverse = np.linspace(0, 1 / widths[-1], 200)
    basis = (widths[used][-1] / widths[used, None]) ** powers
    require_blas()
    amplitudes = np.linalg.lstsq(basis, estimates[used] - fit.c_eff.value, rcond=None)[0]
    curve = fit.c_eff.value + (widths[used][-1] * inverse[:, None]) ** powers @ amplitudes

    ax = _style.axes(ax)
    colour, marker = _style.next_series(ax)
    exponent = 2 if geometry == "ring" else 1
    ax.plot(inverse**exponent, curve, color=colour, lw=1, gid="fit")
    label = f"$c_\\mathrm{{eff}}$ = {_with_error(*fit.c_eff)}"
    ax.plot(widths**-exponent, estimates, marker, color=colour, label=label, gid="series")
    ax.errorbar(0, fit.c_eff.value, fit.c_eff.error, marker="*", ms=10, color=colour, capsize=3)
    ax.set(xlabel="$1/N^2$" if exponent == 2 else "$1/N$", ylabel=r"$c_\mathrm{eff}(N)$")
    ax.ticklabel_format(useOffset=False)
    ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.legend()
    return ax


def _by_momentum(levels: Any) -> list[tuple[Any, Any]]:
    if isinstance(levels, Mapping):
        return list(levels.items())
    pairs: list[tuple[Any, Any]] = []
    if isinstance(levels, Spectrum):
        for sector, value in zip(levels.sectors, levels.values, strict=True):
            if sector is None or sector.momentum is None:
                raise InvalidValueError(
                    "these levels have no momenta, since their operator is not invariant under "
                    "translation; plot their .values"
                )
            pairs.append((_centred(sector.momentum, sector.sites), [value]))
        return pairs
    for level in levels if isinstance(levels, Iterable) else [levels]:
        if isinstance(level, Eigenpairs):
            raise InvalidTypeError(
                "the Eigenpairs of eigensolve have no momenta; use dimerc.spectrum, which labels "
                "its levels, or pass a dictionary {momentum: result}"
            )
        if not isinstance(level, Level):
            raise InvalidTypeError(
                "levels must be a Spectrum, Levels of dimerc.exact, or a dictionary from momentum "
                f"to eigenvalues, not {validate.brief(level)}"
            )
        pairs.append((_centred(level.momentum, level.sector.sites), [level]))
    return pairs


def _centred(momentum: int, sites: int) -> int:
    return momentum - sites * (2 * momentum > sites)


def _multiplicities(
    points: list[tuple[int, float]], tolerance: float
) -> dict[tuple[int, float], int]:
    """The points that occur more than once."""
    counts: Counter[tuple[int, float]] = Counter()
    first = min(points)
    for point in sorted(points):
        if point[0] != first[0] or point[1] - first[1] > tolerance:
            first = point
        counts[first] += 1
    return {point: count for point, count in counts.items() if count > 1}


def _with_error(value: float, error: float) -> str:
    """The digits that the error leaves meaningful."""
    digits = int(np.clip(-np.floor(np.log10(max(error, 1e-15))), 0, 15))
    return f"{value:.{digits}f} ± {error:.0e}"
