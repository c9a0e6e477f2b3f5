"""One eigenstate of the free-fermion ring."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._fermions.logs import LogProduct, descending_order, exponential, principal
from .._fermions.subsets import Filling, Swap, checked_sector, run_edges
from .._model.sector import Sector
from .._model.weights import Weights
from .._runtime import validate
from .._runtime.validate import Array
from ..errors import InvalidTypeError, InvalidValueError
from ._modes import DIMERS, Factors, checked_weights, mode_roots, momentum_offset
from ._symmetry import BlockFilter, has_involution


@dataclass(frozen=True, repr=False)
class Level(Filling):
    """A common eigenstate of the transfer matrix, the Hamiltonian and translation.

    Levels come from `leading`, `lowest` and `level`. One is a choice of d among the N modes
    w_m = exp(i (2πm + πp + φ)/N), where p is 1 for even d and 0 for odd d.

    Attributes
    ----------
    sector, weights
        Where the level lives, and the weights that `value` refers to.
    log_value
        The principal logarithm of the transfer matrix's eigenvalue, as a complex number. Its
        real part is -inf if the eigenvalue is zero.
    energy
        The Hamiltonian's eigenvalue -2 Σ Re w.
    momentum
        The k in 0..N-1 for which translation gives Π w = exp(i (2πk + φd)/N).
    """

    sector: Sector
    weights: Weights
    log_value: complex
    energy: float
    momentum: int
    _edges: tuple[int, ...]

    @property
    def roots(self) -> NDArray[np.complex128]:
        """The filled modes w_m themselves."""
        return mode_roots(self.sector)[self._occupied()]

    @property
    def value(self) -> complex:
        """The transfer matrix's eigenvalue, even for a level from `lowest`; H's is `energy`.

        It is Π (b + a w) over the filled modes, times Π (a - b w) over the others.

        Raises
        ------
        OverflowError
            If it is too large or too small for float64; `log_value` never is.
        """
        return exponential(self.log_value)

    def __repr__(self) -> str:
        return (
            f"<Level of {self.sector}: log_value={self.log_value:.12g}, "
            f"energy={self.energy:.12g}, momentum={self.momentum}>"
        )


def level(sector: Sector, modes: Iterable[int], weights: Weights = DIMERS) -> Level:
    """The level in which the given modes are filled.

    Parameters
    ----------
    sector
        In a symmetry block, the modes must belong to it.
    modes
        d distinct indices from 0 to N-1; see `Level`.
    weights
        Free-fermion weights.

    Examples
    --------
    >>> import dimerc as dc
    >>> state = dc.exact.level(dc.Sector(3, 1), [0], dc.Weights.dimers(2, 3))
    >>> round(state.value.real), state.energy, state.momentum
    (95, -2.0, 0)
    """
    sector = checked_sector(sector)
    weights = checked_weights(weights, sector)
    chosen = _checked_modes(sector, modes)
    roots = mode_roots(sector)
    (result,) = build_levels(sector, weights, roots, Factors(roots, weights), chosen, [_UNCHANGED])
    if sector.momentum not in (None, result.momentum):
        raise InvalidValueError(
            f"these modes have momentum {result.momentum}, and are not a level of {sector}"
        )
    if has_involution(sector) and not BlockFilter(sector).classify(result._occupied()[None])[0][0]:
        raise InvalidValueError(
            f"these modes have another reflection or flip, and are not a level of {sector}"
        )
    return result


_UNCHANGED = Swap(0.0, (), ())


def build_levels(
    sector: Sector,
    weights: Weights,
    roots: NDArray[np.complex128],
    factors: Factors,
    base: Array,
    swaps: list[Swap],
    leading: int | None = None,
) -> list[Level]:
    """The levels that differ from the modes `base` by each swap, at a cost that is free of N.

    They keep the order of the swaps, or else the `leading` of largest modulus are picked.
    """
    steps = np.vstack([factors.steps, -2 * roots.real])
    owners = np.repeat(np.arange(len(swaps)), [len(swap.added) for swap in swaps])
    added = np.array([mode for swap in swaps for mode in swap.added], dtype=np.intp)
    removed = np.array([mode for swap in swaps for mode in swap.removed], dtype=np.intp)
    changes = np.array(
        [np.bincount(owners, row[added] - row[removed], len(swaps)) for row in steps]
    )
    log_modulus, phase = principal(LogProduct(*(factors.total(base)[:, None] + changes[:3])))
    energy = steps[3, base].sum() + changes[3]
    order = np.arange(len(swaps))
    if leading is not None:
        # The changes resolve levels that the totals, being of order N, round together.
        order = descending_order(np.where(log_modulus > -np.inf, changes[0], -np.inf), phase)

    base_momentum = momentum_offset(sector) + int(base.sum())
    order = order[:leading]
    levels = []
    for index, edges in zip(order, run_edges(base, (swaps[i] for i in order)), strict=True):
        swap = swaps[index]
        momentum = (base_momentum + sum(swap.added) - sum(swap.removed)) % sector.sites
        log_value = complex(log_modulus[index], math.pi * phase[index])
        levels.append(Level(sector, weights, log_value, float(energy[index]), momentum, edges))
    return levels


def _checked_modes(sector: Sector, modes: Any) -> NDArray[np.intp]:
    try:
        items = iter(modes)
    except TypeError:
        raise InvalidTypeError(
            f"modes must be a sequence of integers, not {validate.brief(modes)}"
        ) from None
    chosen = [validate.integer("a mode", mode, 0, sector.sites - 1) for mode in items]
    if not len(chosen) == len(set(chosen)) == sector.particles:
        raise InvalidValueError(
            f"modes must be {sector.particles} distinct indices for {sector}, "
            f"not {validate.brief(chosen)}"
        )
    return np.array(sorted(chosen), dtype=np.intp)
