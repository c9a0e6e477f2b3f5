"""Diagonal similarities that bring a matrix as near to normal as it can come.

Hops of e^g one way and e^-g the other leave the levels of an open chain alone, but make them more
sensitive by e^(gN). Its rows are already as long as its columns, so LAPACK's balancing sees nothing
to do. Here the Frobenius norm is minimised outright.
"""

import math
from typing import Any

import numpy as np
from scipy.sparse import coo_array

from .._model.sector import Sector
from .._runtime.detached import detached
from .._runtime.validate import Array

# A narrower range of scales is not worth changing the operator for.
_WORTHWHILE = math.log(30)
# Newton's method solves a dense system at each step, so larger matrices do without it.
_NEWTON_ROWS, _NEWTON_STEPS = 1000, 40
_TABLE_BITS = 13


def balancing_logs(matrix: Any, negligible: float = 0.0) -> Array | None:
    """x such that the entries ``matrix[i, j] exp(x[j] - x[i])`` are smallest, if that helps.

    Entries below `negligible` times the largest may be rounding, and have no say.
    """
    from scipy.sparse.csgraph import connected_components  # Slow to import, and seldom needed.

    entries = coo_array(matrix)
    size, present = entries.shape[0], (entries.row != entries.col) & (entries.data != 0)
    if not present.any():
        return None
    rows, columns = entries.row[present], entries.col[present]
    logs = np.log(np.abs(entries.data[present]).astype(float))
    heard = np.abs(entries.data[present]) > negligible * np.abs(entries.data).max()
    graph = coo_array((np.ones(heard.sum()), (rows[heard], columns[heard])), (size, size))
    # An entry on no cycle could be scaled away altogether, and a Jordan cell with it.
    _, parts = connected_components(graph, connection="strong")
    heard &= parts[rows] == parts[columns]
    if not heard.any():
        return None
    edges = rows[heard], columns[heard], logs[heard]
    scales = min(np.zeros(size), _along_a_tree(size, *edges), key=lambda x: _log_norm(x, *edges))
    if size <= _NEWTON_ROWS:
        scales = _newton(scales, *edges)
    scales -= (np.bincount(parts, scales) / np.bincount(parts))[parts]
    grows = _log_norm(scales, rows, columns, logs) > _log_norm(0 * scales, rows, columns, logs) + 1
    return None if grows or np.ptp(scales) < _WORTHWHILE else scales


def balanced_entries(values: Array, rows: Array, columns: Array, scales: Array) -> Array:
    """The entries at these places after balancing; the factor alone might overflow."""
    with np.errstate(under="ignore"):
        root = np.exp(np.where(values == 0, 0, scales[columns] - scales[rows]) / 2)
        result: Array = values * root * root
    return result


def _log_norm(scales: Array, rows: Array, columns: Array, logs: Array) -> float:
    """The logarithm of the sum of the squared entries."""
    exponents = 2 * (logs + scales[columns] - scales[rows])
    with np.errstate(under="ignore"):
        return float(exponents.max() + np.log(np.exp(exponents - exponents.max()).sum()))


def _along_a_tree(size: int, rows: Array, columns: Array, logs: Array) -> Array:
    """Make opposite entries equal in size on the strongest bonds that close no loop."""
    from scipy.sparse import csgraph

    keys = rows.astype(np.int64) * size + columns
    order = np.argsort(keys)

    def log_at(first: Array, second: Array) -> Array:
        wanted = first.astype(np.int64) * size + second
        found = order[np.minimum(np.searchsorted(keys, wanted, sorter=order), len(keys) - 1)]
        return np.where(keys[found] == wanted, logs[found], -np.inf)

    strength = logs + log_at(columns, rows)
    both = np.isfinite(strength)
    lengths = 1 + strength.max(initial=0) - strength[both]
    # One more node is joined to all, by bonds so long that each part keeps only one of them.
    lengths = np.append(lengths, np.full(size, 1 + lengths.max(initial=0)))
    ends = np.append(rows[both], np.arange(size)), np.append(columns[both], np.full(size, size))
    graph = coo_array((lengths, np.array(ends, np.int32)), (size + 1, size + 1))
    tree = csgraph.minimum_spanning_tree(graph)
    parents = np.append(csgraph.breadth_first_order(tree, size, directed=False)[1][:size], size)
    nodes = np.flatnonzero(parents != size)
    scales = np.zeros(size + 1)
    scales[nodes] = (log_at(nodes, parents[nodes]) - log_at(parents[nodes], nodes)) / 2
    while (parents != size).any():
        scales, parents = scales + scales[parents], parents[parents]
    return scales[:size]


def _newton(scales: Array, rows: Array, columns: Array, logs: Array) -> Array:
    """The norm is convex in the scales, and its Hessian is the Laplacian of the squared entries."""
    size = len(scales)
    for _ in range(_NEWTON_STEPS):
        before = _log_norm(scales, rows, columns, logs)
        squares = np.zeros((size, size))
        with np.errstate(under="ignore"):
            squares[rows, columns] = np.exp(2 * (logs + scales[columns] - scales[rows]) - before)
        leaving, entering = squares.sum(axis=1), squares.sum(axis=0)
        if (np.abs(leaving - entering) <= 1e-9 * (leaving + entering)).all():
            break
        hessian = np.diag((leaving + entering) * (1 + 1e-10) + 1e-200) - squares - squares.T
        step = _solve(hessian, (leaving - entering) / 2)
        trials = [scales + length * step for length in (4, 2, 1, 0.25, 0.03)]
        best = min(trials, key=lambda trial: _log_norm(trial, rows, columns, logs))
        if _log_norm(best, rows, columns, logs) > before - 1e-13:
            break
        scales = best
    return scales


def _solve(matrix: Array, vector: Array) -> Array:
    return detached(lambda: np.linalg.solve(matrix, vector), len(matrix) ** 3)


def state_logs(sector: Sector, site_logs: Array, start: int, stop: int) -> Array:
    """Σ site_logs[j] n_j, for a range of a plain sector's states."""
    states = sector.state(np.arange(start, stop))
    total = np.zeros(stop - start)
    for first in range(0, len(site_logs), _TABLE_BITS):
        table = np.zeros(1)
        for term in site_logs[first : first + _TABLE_BITS]:
            table = np.append(table, table + term)
        total += table[(states >> np.uint64(first) & np.uint64(len(table) - 1)).astype(np.intp)]
    return total
