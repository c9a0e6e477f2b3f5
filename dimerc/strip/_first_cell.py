"""The Jordan cell that joins a sector's own module to the next of its group, matrix-free.

With s = defects + 1, the cell's energy is the lowest of the sector of s', where s' > s is the
mirror image of s in the next multiple of p'. The quantum group carries that sector's lowest state
into this one, as the cell's eigenvector. A linear solve then gives its partner.
"""

import math
from fractions import Fraction

import numpy as np

from .._model.sector import Sector
from .._runtime.memory import require_memory
from .._runtime.progress import Progress
from .._runtime.validate import Array
from .._solvers import eigensolve
from ..errors import ConvergenceError, InvalidValueError
from ._hamiltonian import Hamiltonian

_VECTORS = 12
_TOLERANCE = 1e-13
# Rounding leaves a larger residual than that where the level has close neighbours.
_ACCEPTED = 1e-10
# Two solves that differ by more have met a second eigenvector.
_SAME = 1e-5
_MOST_PRODUCTS, _RESTARTS = 20_000, 4


def partner_sector(sector: Sector, fraction: Fraction) -> Sector | None:
    """The sector of s'; None if s is a multiple of p', or if the sites are too few."""
    steps = -(sector.defects + 1) % fraction.denominator
    particles = min(sector.particles, sector.sites - sector.particles) - steps
    return Sector(sector.sites, particles) if steps and particles >= 0 else None


def require_room(sector: Sector) -> None:
    sector._require_bitstrings()
    require_memory(16 * _VECTORS * sector.dim, f"a Jordan cell of {sector}", "use fewer sites")


def lowest_state(operator: Hamiltonian, progress: bool | None) -> tuple[float, Array]:
    """The lowest level, which must not be defective, and its vector."""
    levels = eigensolve(operator, tol=_TOLERANCE, progress=progress)
    vector = np.array(levels.vectors, np.complex128)[:, 0]
    # H is symmetric, so this quotient's error is of second order.
    return (dot(vector, operator @ vector) / dot(vector, vector)).real, vector


def first_cell(
    operator: Hamiltonian, source: Sector, energy: float, v: Array, progress: bool | None
) -> tuple[Array, Array]:
    """v and w as `jordan_chain` gives them, from the lowest state of the partner sector."""
    sector, crossing = operator.sector, operator.crossing.real
    for particles in range(source.particles, sector.particles):
        v = _raised(Sector(sector.sites, particles), v, crossing)
    # Any fixed vector will do to give v a phase that does not depend on the eigensolve's.
    overlap = dot(v, np.sin(np.arange(1, len(v) + 1) ** 1.5))
    v *= abs(overlap) / overlap / _norm(v)
    with Progress(progress, "Jordan partner", None, "product") as bar:
        w, other = (_partner(operator, energy, v, seed, bar) for seed in (0, 1))
    # A solve leaves its random start's part along any further eigenvector as it is.
    if _norm(w - other) > _SAME:
        raise InvalidValueError(
            f"the level {energy:.12g} of {sector} holds more than one cell or eigenvector at "
            f"crossing = {crossing}, so the Jordan partner is not unique; this coincidence depends "
            "on the size, so use another number of sites"
        )
    return v, w


def dot(left: Array, right: Array) -> complex:
    """The bilinear form, with no conjugation. BLAS's threads would spin against the operator's."""
    return complex(np.einsum("i,i", left, right))


def _norm(vector: Array) -> float:
    parts = vector.view(np.float64)
    return math.sqrt(dot(parts, parts).real)


def _raised(sector: Sector, vector: Array, crossing: float) -> Array:
    """The generator of U_q(sl2) that adds a particle, Σ_j (-q)^(j - 2 particles below j) σ⁺_j."""
    sources, targets = sector.states(), Sector(sector.sites, sector.particles + 1).states()
    result, carried = np.zeros(len(targets), np.complex128), vector.copy()
    q = complex(math.cos(crossing), math.sin(crossing))
    for site in range(sector.sites):
        bit = np.uint64(1 << site)
        is_empty = sources & bit == 0
        # Setting one bit keeps the order of the states that lack it.
        result[targets & bit != 0] += carried[is_empty]
        carried *= np.where(is_empty, -q, -q.conjugate())
    return result


def _partner(operator: Hamiltonian, energy: float, v: Array, seed: int, bar: Progress) -> Array:
    """Solve (H - E + v* v*ᵀ) w = v by complex symmetric conjugate gradients.

    The added term makes the system regular, and w orthogonal to v. The start must be random, since
    v·v = 0 would end the recurrence at once.
    """
    conjugate, scratch = v.conj(), np.empty_like(v)

    def add(target: Array, factor: complex, term: Array) -> None:
        target += np.multiply(term, factor, out=scratch)

    def product(x: Array, out: Array) -> Array:
        np.multiply(conjugate, dot(conjugate, x), out=out)
        add(out, -energy, x)
        bar.advance()
        return operator.apply(x, out, beta=1)

    w = np.random.default_rng(seed).standard_normal(2 * len(v)).view(np.complex128)
    image, scale = np.empty_like(v), 2 * operator.sector.sites
    # Entries of order 1/√dim would leave too faint a trace of a second eigenvector.
    w *= min(1, 100 / math.sqrt(len(v)))
    for restart in range(_RESTARTS + 1):
        rest = v - product(w, image)
        size = _norm(rest) / (scale * _norm(w))
        if size < _TOLERANCE or (restart == _RESTARTS and size < _ACCEPTED):
            return w
        direction, weight = rest.copy(), dot(rest, rest)
        for _ in range(_MOST_PRODUCTS // _RESTARTS * (restart < _RESTARTS)):
            if not (weight and (curvature := dot(direction, product(direction, image)))):
                break
            add(w, weight / curvature, direction)
            add(rest, -weight / curvature, image)
            if _norm(rest) < _TOLERANCE / 4 * scale * _norm(w):
                break
            before, weight = weight, dot(rest, rest)
            direction *= weight / before
            direction += rest
    raise ConvergenceError(
        f"the Jordan partner at {energy:.12g} in {operator.sector} kept a residual of {size:.1e}; "
        "use another number of sites"
    )
