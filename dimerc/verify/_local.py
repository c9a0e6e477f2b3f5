"""Identities of the fermions, and of the operators on one or two bonds."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from .. import algebra
from .._model.angles import cos_sin
from .._model.sector import Sector
from .._model.weights import Weights
from .._operators.base import Operator
from .._runtime.validate import Array
from ..algebra._blocks import checked_sector, refuse_block
from ..errors import InvalidValueError
from ._check import Check, Trial, angle, checked_crossing, require_room, require_safe
from ._scales import weight_slack
from ._witness import Witness

# A creator or annihilator, yet to be given its sector.
Ladder = Callable[[Sector], Operator]


def anticommutation(sector: Sector, *, seed: int = 0, workers: int | None = None) -> Check:
    """Check {f_j, f_k†} = δ_jk and {f_j, f_k} = {f_j†, f_k†} = 0, and the bilinears f_j† f_k.

    The relations are linear in each operator, so two random modes test every j and k at once.

    Parameters
    ----------
    sector
        Where the random vector lies.
    seed
        Fixes the random vector.
    workers
        The number of threads.

    Examples
    --------
    >>> from dimerc import Sector
    >>> anticommutation(Sector(8)).passed
    True
    """
    sites, particles = _bonds("anticommutation", sector, 1).stop, sector.particles
    widest = min(max(sites // 2, particles - 2), particles + 2)
    require_room(Sector(sites, widest), is_complex=False)
    trial = Trial(sector, seed, workers, is_complex=False)
    first, second = (v / np.linalg.norm(v) for v in trial.generator.normal(size=(2, sites)))
    last = sites - 1
    _confirm_ladders(trial)

    def pair(outer: Ladder, inner: Ladder, step: int) -> Array:
        """outer inner x, where `inner` adds `step` particles."""
        if not 0 <= particles + step <= sites:
            return np.zeros_like(trial.x)
        between = Sector(sites, particles + step, twist=sector.twist)
        return trial.product(outer(between), inner(sector))

    def mixed(lower: Ladder, upper: Ladder, overlap: float, bilinear: Operator) -> None:
        ordered = pair(upper, lower, -1)
        trial.compare(trial.product(bilinear), ordered, 1)
        ordered += pair(lower, upper, +1)
        trial.compare(ordered, trial.x, 1, overlap)

    mixed(
        partial(algebra.annihilate_mode, orbital=first, workers=workers),
        partial(algebra.create_mode, orbital=second, workers=workers),
        first @ second,
        algebra.bilinear(sector, np.outer(second, first), workers=workers),
    )
    for j in sorted({0, last}):
        mixed(
            partial(algebra.annihilate, j=j, workers=workers),
            partial(algebra.create, j=last, workers=workers),
            float(j == last),
            algebra.hop(sector, last, j, workers=workers),
        )
    for mode, step in ((algebra.create_mode, +1), (algebra.annihilate_mode, -1)):
        if 0 <= particles + 2 * step <= sites:
            one, other = (partial(mode, orbital=v, workers=workers) for v in (first, second))
            trial.compare(pair(one, other, step), pair(other, one, step), 1, -1)
    return trial.result("anticommutation")


def temperley_lieb(
    sector: Sector, crossing: complex = math.pi / 2, *, seed: int = 0, workers: int | None = None
) -> Check:
    """Check e_j² = 2 cos λ e_j, e_j e_{j±1} e_j = e_j and [e_j, e_{j+2}] = 0 on every bond.

    The second relation needs three sites, and the third four. `crossing` is λ, and the other
    arguments are those of `anticommutation`.
    """
    crossing = angle("crossing", crossing)
    bonds = _bonds("temperley_lieb", sector, 2)
    e = [algebra.temperley_lieb(sector, j, crossing, workers=workers) for j in bonds]
    gain = 2 * math.cosh(crossing.imag)
    trial = Trial(sector, seed, workers, is_complex=True)
    witness = Witness(trial)
    for j in bonds:
        witness.generators(e[j], gain, crossing, bonds[j : j + 1])
    del witness
    for j in bonds:
        once = trial.product(e[j], slot=0)
        twice = trial.product(e[j], e[j], slot=1)
        trial.compare(twice, once, gain * gain, 2 * cos_sin(crossing)[0])
        # No path through three generators gains e^|Im λ| more than once.
        for neighbour in (e[j - 1], e[(j + 1) % len(e)]) if len(e) > 2 else ():
            trial.compare(trial.product(e[j], neighbour, e[j], slot=1), once, 4 * gain)
        if len(e) > 3:
            distant = e[(j + 2) % len(e)]
            left = trial.product(e[j], distant, slot=0)
            trial.compare(left, trial.product(distant, e[j], slot=1), gain * gain)
    return trial.result("temperley_lieb", crossing=crossing)


def yang_baxter(
    sector: Sector,
    u: complex,
    v: complex,
    crossing: complex = math.pi / 2,
    *,
    seed: int = 0,
    workers: int | None = None,
) -> Check:
    """Check X_j(u) X_{j+1}(u+v) X_j(v) = X_{j+1}(v) X_j(u+v) X_{j+1}(u) on every bond.

    Parameters
    ----------
    sector
        A sector of at least three sites. The seam and its twist are included.
    u, v
        The spectral parameters, real or complex.
    crossing
        The crossing parameter λ.
    seed, workers
        As for `anticommutation`.

    Examples
    --------
    >>> from dimerc import Sector
    >>> yang_baxter(Sector(8), 0.3, 0.4 + 0.1j).passed
    True
    """
    u, v, crossing = angle("u", u), angle("v", v), checked_crossing(crossing)
    bonds = _bonds("yang_baxter", sector, 3)
    gain = _face_gain(crossing, u, v, u + v)
    trial = Trial(sector, seed, workers, is_complex=True)
    face = _confirmed_faces(trial, crossing, u, v, u + v)
    for j in bonds:
        k = (j + 1) % sector.sites
        left = trial.product(face(j, u), face(k, u + v), face(j, v), slot=0)
        right = trial.product(face(k, v), face(j, u + v), face(k, u), slot=1)
        trial.compare(left, right, gain)
    return trial.result("yang_baxter", u=u, v=v, crossing=crossing)


def local_inversion(
    sector: Sector,
    u: complex,
    crossing: complex = math.pi / 2,
    *,
    seed: int = 0,
    workers: int | None = None,
) -> Check:
    """Check X_j(u) X_j(-u) = sin(λ-u) sin(λ+u) / sin²λ, which is cos²u at λ = π/2, on every bond.

    The arguments are those of `yang_baxter`, and two sites are enough.
    """
    u, crossing = angle("u", u), checked_crossing(crossing)
    bonds = _bonds("local_inversion", sector, 2)
    gain = _face_gain(crossing, u, -u)
    ratio = cos_sin(u)[1] / cos_sin(crossing)[1]
    trial = Trial(sector, seed, workers, is_complex=True)
    face = _confirmed_faces(trial, crossing, u, -u)
    for j in bonds:
        left = trial.product(face(j, u), face(j, -u), slot=0)
        trial.compare(left, trial.x, gain, 1 - ratio * ratio)
    return trial.result("local_inversion", u=u, crossing=crossing)


def _confirmed_faces(
    trial: Trial, crossing: complex, *parameters: complex
) -> Callable[[int, complex], Operator]:
    """X_j(u) as a function of j and u, once each has been compared with its definition."""
    face = partial(algebra.face, trial.sector, crossing=crossing, workers=trial.workers)
    witness = Witness(trial)
    for u in parameters:
        a, b, _, _ = Weights.spectral(u, crossing)._floats()
        gain = _face_gain(crossing, u) * weight_slack(1, crossing)
        for j in range(trial.sector.sites):
            witness.generators(face(j, u), gain, crossing, range(j, j + 1), a, b)
    return face


def _confirm_ladders(trial: Trial) -> None:
    """The fermions of single sites, which kill half the states and so hide each other's faults."""
    sites, particles, witness = trial.sector.sites, trial.sector.particles, Witness(trial)
    for fewer in range(max(0, particles - 1), min(particles + 1, sites)):
        lower, upper = (Sector(sites, d, twist=trial.sector.twist) for d in (fewer, fewer + 1))
        for j in sorted({0, sites - 1}):
            up = algebra.create(lower, j=j, workers=trial.workers)
            witness.ladders(j, up, algebra.annihilate(upper, j=j, workers=trial.workers), fewer)


def _bonds(name: str, sector: Sector, least: int) -> range:
    refuse_block(name, checked_sector(sector))
    if sector.sites < least:
        raise InvalidValueError(f"{name} needs at least {least} sites, and {sector} has fewer")
    return range(sector.sites)


def _face_gain(crossing: complex, *parameters: complex) -> float:
    """About the product of the faces' norms."""
    gain = 1.0
    for u in parameters:
        a, b, _, _ = Weights.spectral(u, crossing)._floats()
        gain *= max(abs(a), abs(b), math.hypot(*map(abs, cos_sin(u))))
    return require_safe(gain)
