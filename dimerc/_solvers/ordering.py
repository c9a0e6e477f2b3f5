"""The order in which levels are wanted and returned."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._runtime.validate import Array


class Order(NamedTuple):
    """`which` is "largest", "lowest", "highest", or "near" the `centre`."""

    which: str
    centre: float = 0.0

    def key(self, values: Array) -> NDArray[np.float64]:
        """A number for each value that is smallest for the most wanted."""
        if self.which == "largest":
            return np.asarray(-np.abs(values), dtype=np.float64)
        real = np.asarray(np.real(values), dtype=np.float64)
        if self.which == "near":
            return np.abs(real - self.centre)
        return real if self.which == "lowest" else -real

    def within(self, norm: float) -> "Order":
        """The same order of values up to `norm`, without distances that round to one number."""
        if self.which == "near" and abs(self.centre) > 1e3 * norm:
            return Order("lowest" if self.centre < 0 else "highest")
        return self

    def sort(self, values: Array, tie: float, last: Array | None = None) -> NDArray[np.intp]:
        """The permutation that puts the most wanted first.

        Values whose keys agree within `tie` go by real part, then by imaginary part, descending.
        Those that tie in all go by `last`, if that is given.
        """
        keys = self.key(values)
        group = np.zeros(len(values), dtype=np.intp)
        for key in (keys, -np.real(values), -np.imag(values)):
            group = _split_groups(group, key, tie)
        return np.lexsort((keys if last is None else last, group))


def _split_groups(group: NDArray[np.intp], key: Array, tie: float) -> NDArray[np.intp]:
    """Number the runs of tied keys inside each group, in ascending order."""
    refined = np.empty_like(group)
    label, parent, anchor = -1, -1, 0.0
    for i in np.lexsort((key, group)):
        # Measured from a run's first member, so that ties cannot chain.
        if group[i] != parent or key[i] - anchor > tie:
            label, parent, anchor = label + 1, group[i], key[i]
        refined[i] = label
    return refined
