"""Powers of a sector's transfer matrix, held as logarithms so that no entry is out of range."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from .._model.sector import Sector
from .._model.weights import Weights
from .._operators.transfer import TransferMatrix
from .._runtime.guards import require_blas
from .._runtime.validate import Array

# A product drops factors that are this far, in logarithm, below the largest entry. What it keeps
# cannot underflow, and what it drops is lost in rounding in every sum above _TRUSTED.
_DROPPED = -340.0
_TRUSTED = -290.0

# The work between two chances for Ctrl-C: multiply-adds in BLAS, or elements in NumPy.
_BLAS_CHUNK = 2**31
CHUNK = 2**19


def halvings(rows: int) -> list[int]:
    """The lengths, ascending, that arise from cutting `rows` in half again and again."""
    return sorted(
        {length for k in range(rows.bit_length()) for length in (rows >> k, -(-rows >> k))} - {0}
        | {1}
    )


def straight_rows(logs: Array, occupied: Array) -> Array:
    """The log weights of the two rows that keep a state: horizontal edges all empty, all full.

    `logs` has (ln a, ln b, ln c1, ln c2) for each column, and the last axis of `occupied` runs
    over columns. The last axis of the result runs over the two rows.
    """
    log_a, log_b = logs[:, 0], logs[:, 1]
    empty, full = np.where(occupied, log_b, log_a), np.where(occupied, log_a, log_b)
    return np.stack([empty.sum(axis=-1), full.sum(axis=-1)], axis=-1)


class Powers:
    """ln T^m[end, start] for the lengths m in ``halvings(rows)``, and the diagonal of T^rows.

    States are indices into the sector. Where T commutes with translation, only one start of each
    orbit is stored, which divides time and memory by the number of sites.
    """

    def __init__(
        self, sector: Sector, logs: Array, rows: int, advance: Callable[[int], None]
    ) -> None:
        """`logs` has (ln a, ln b, ln c1, ln c2) for each column; `advance` counts the work."""
        states = sector.states()
        self.dim = len(states)
        self.occupied = (states[:, None] >> np.arange(sector.sites, dtype=np.uint64) & 1).astype(
            np.uint8
        )
        # _moved[k, s] is state s, moved k sites to the left.
        self._moved = np.arange(self.dim)[None]
        if is_uniform(logs):
            one, last = np.uint64(1), np.uint64(sector.sites - 1)
            step = sector.index(states >> one | (states & one) << last)
            for _ in range(sector.sites - 1):
                self._moved = np.vstack([self._moved, step[self._moved[-1]]])
        # Moving s by _shift[s] gives the state _starts[_orbit[s]].
        self._shift = self._moved.argmin(axis=0)
        self._starts, self._orbit = np.unique(self._moved.min(axis=0), return_inverse=True)

        # Power m is _tables[m] + _offsets[m], and each table's largest entry is 0.
        self._tables: dict[int, Array] = {}
        self._offsets: dict[int, float] = {}
        self._store(1, self._one_row(sector, logs), 0.0)
        for length in halvings(rows)[1:-1]:
            lower, upper = length // 2, length - length // 2
            table = self._product(self._tables[lower], self._tables[upper], advance)
            self._store(length, table, self._offsets[lower] + self._offsets[upper])
        self.diagonal = self._closed_paths(rows)[self._orbit]

    def through(self, length: int, start: Array, end: Array) -> Array:
        """For each start and end, the log weight of each state after ``length // 2`` rows.

        A constant that depends on the length alone is left out.
        """
        lower, upper = self._tables[length // 2], self._tables[length - length // 2]
        logs: Array = lower[self._orbit[start, None], self._moved[self._shift[start]]]
        logs += upper[self._orbit, self._moved[self._shift, end[:, None]]]
        return logs

    def _store(self, length: int, table: Array, offset: float) -> None:
        if (largest := float(table.max())) > -math.inf:
            table -= largest
            offset += largest
        self._tables[length], self._offsets[length] = table, offset

    def _one_row(self, sector: Sector, logs: Array) -> Array:
        # Off the diagonal an entry of T is one product of weights, so it can be found from a root
        # of the weights that is close enough to 1 to stay in range.
        root = max(1.0, np.abs(logs[np.isfinite(logs)]).max(initial=0) * sector.sites / 600)
        weights = [Weights(*column) for column in np.exp(logs / root).tolist()]
        operator = TransferMatrix(sector, weights)
        table, unit = np.empty((len(self._starts), self.dim)), np.zeros(self.dim)
        for row, start in zip(table, self._starts, strict=True):
            unit[start] = 1
            operator.apply(unit, out=row)
            unit[start] = 0
            np.multiply(root, _log(row), out=row)
        straight = straight_rows(logs, self.occupied[self._starts])
        table[np.arange(len(table)), self._starts] = np.logaddexp(*straight.T)
        return table

    def _closed_paths(self, rows: int) -> Array:
        """The diagonal of the last power, for each orbit."""
        if rows == 1:
            table = self._tables[1]
            return np.array(table[np.arange(len(table)), self._starts] + self._offsets[1])
        sums = [
            _log_sum(self.through(rows, self._starts[part], self._starts[part]))
            for part in chunks(len(self._starts), CHUNK // self.dim)
        ]
        offset = self._offsets[rows // 2] + self._offsets[rows - rows // 2]
        return np.array(np.concatenate(sums) + offset)

    def _product(self, lower: Array, upper: Array, advance: Callable[[int], None]) -> Array:
        """The table of the power that takes `lower`, then `upper`."""
        result = np.empty_like(lower)
        linear, possible = _exp(upper), None
        exact = not (_drops(lower) or _drops(upper))
        for part in chunks(len(lower), max(32, _BLAS_CHUNK // upper.size)):
            logs = result[part] = _log(self._linear_product(_exp(lower[part]), linear))
            if not exact:
                # With extreme weights a small entry may be all that closes the torus.
                if possible is None:
                    possible = np.isfinite(upper).astype(np.float32)
                paths = self._linear_product(np.isfinite(lower[part]).astype(np.float32), possible)
                doubtful = (logs < _TRUSTED) & (paths > 0)
                for end in np.flatnonzero(doubtful.any(axis=0)):
                    orbits = part.start + np.flatnonzero(doubtful[:, end])
                    terms = lower[orbits]
                    terms += upper[self._orbit, self._moved[self._shift, end]]
                    result[orbits, end] = _log_sum(terms)
            advance(len(logs) * self.dim**2)
        return result

    def _linear_product(self, lower: Array, upper: Array) -> Array:
        """Sum over the middle state, one shift of the stored starts at a time."""
        total = np.zeros_like(lower)
        factor = np.empty((len(lower), len(upper)), lower.dtype)
        require_blas(2 * total.nbytes)
        for shift, moved in enumerate(self._moved):
            middles = np.flatnonzero(self._shift == shift)
            if len(middles):
                factor[:] = 0
                factor[:, self._orbit[middles]] = lower[:, middles]
                total += (factor @ upper).take(moved, axis=1)
        return total


def is_uniform(logs: Array) -> bool:
    return bool((logs == logs[0]).all())


def stored_starts(sector: Sector, logs: Array) -> int:
    """The number of rows of each table: the necklaces, if the weights are uniform."""
    if not is_uniform(logs):
        return sector.dim
    sites, particles = sector.sites, sector.particles
    periods = (math.gcd(sites, shift) for shift in range(sites))
    fixed = (
        math.comb(period, particles * period // sites)
        for period in periods
        if particles * period % sites == 0
    )
    return sum(fixed) // sites


def chunks(total: int, size: int) -> Iterator[slice]:
    size = max(1, size)
    return (slice(start, min(start + size, total)) for start in range(0, total, size))


def _drops(logs: Array) -> bool:
    return bool(((logs < _DROPPED) & (logs > -math.inf)).any())


def _exp(logs: Array) -> Array:
    values: Array = np.zeros_like(logs)
    for part in chunks(len(logs), CHUNK // logs.shape[1]):
        np.exp(logs[part], out=values[part], where=logs[part] >= _DROPPED)
    return values


def _log(values: Array) -> Array:
    with np.errstate(divide="ignore"):
        logs: Array = np.log(values)
    return logs


def _log_sum(logs: Array) -> Array:
    """ln Σ exp along each row, overwriting `logs`.

    SciPy's logsumexp takes several times as long on terms so far apart that most underflow.
    """
    largest = logs.max(axis=1)
    logs -= np.where(largest > -math.inf, largest, 0)[:, None]
    np.exp(np.maximum(logs, _DROPPED, out=logs), out=logs)
    sums: Array = largest + np.log(logs.sum(axis=1))
    return sums
