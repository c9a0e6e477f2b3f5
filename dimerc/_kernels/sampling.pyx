"""The inner loops of exact samples: cuts through a torus, and the shuffle of an Aztec diamond."""

from libc.math cimport fabs
from libc.stdint cimport int64_t, uint8_t

import numpy as np

# The bits of a face's dimers, as in configurations/_covering.py.
cdef enum:
    BOTTOM_RIGHT = 1
    TOP_LEFT = 2
    BOTTOM_LEFT = 4
    TOP_RIGHT = 8
    HORIZONTAL_PAIR = BOTTOM_RIGHT | TOP_LEFT
    VERTICAL_PAIR = BOTTOM_LEFT | TOP_RIGHT

UNDECIDED = HORIZONTAL_PAIR | VERTICAL_PAIR


cdef Py_ssize_t choose(
    const int64_t[:, ::1] conditions, Py_ssize_t cut, const uint8_t *edges, int64_t *kept
) noexcept nogil:
    """List the lines whose edge has not the value that drops them, and then the cut's."""
    cdef Py_ssize_t i, count = 0
    for i in range(conditions.shape[0]):
        kept[count] = i
        count += edges[conditions[i, 0]] != conditions[i, 1]
    for i in range(cut):
        kept[count + i] = conditions.shape[0] + i
    return count


cdef inline void eliminate(double *matrix, Py_ssize_t size, Py_ssize_t k) noexcept nogil:
    cdef const double *pivot = matrix + k * size
    cdef double inverse = 1 / pivot[k], factor
    cdef double *row
    cdef Py_ssize_t i, j
    for i in range(k + 1, size):
        row = matrix + i * size
        factor = row[k] * inverse
        if factor != 0:
            for j in range(k + 1, size):
                row[j] -= factor * pivot[j]


cdef inline void raise_largest(
    double *matrix, Py_ssize_t size, Py_ssize_t k, Py_ssize_t stop
) noexcept nogil:
    """Exchange row k with the one before `stop` that has the largest entry in column k."""
    cdef Py_ssize_t i, best = k
    for i in range(k + 1, stop):
        if fabs(matrix[i * size + k]) > fabs(matrix[best * size + k]):
            best = i
    if best != k:
        for i in range(k, size):
            matrix[k * size + i], matrix[best * size + i] = (
                matrix[best * size + i], matrix[k * size + i]
            )


def draw_cuts(
    const double[:, ::1] table,
    const int64_t[:, ::1] rows,
    const int64_t[:, ::1] columns,
    const int64_t[::1] cut,
    uint8_t[::1] edges,
    double[::1] chances,
    const int64_t[::1] origins,
):
    """Draw a `Cut` of configurations/_cuts.py in the rectangle at each origin.

    An edge's uniform number in `chances` is replaced by the probability of what was drawn. A
    boundary that nothing can fill leaves a 0 or a NaN there.
    """
    cdef double[::1] scratch = np.empty(table.shape[0] * table.shape[1])
    cdef int64_t[::1] kept_rows = np.empty(table.shape[0], np.int64)
    cdef int64_t[::1] kept_columns = np.empty(table.shape[1], np.int64)
    cdef double *matrix = &scratch[0]
    cdef Py_ssize_t rectangle, origin, known, size, i, j, edge, length = cut.shape[0]
    cdef bint empty
    with nogil:
        for rectangle in range(origins.shape[0]):
            origin = origins[rectangle]
            known = choose(rows, length, &edges[origin], &kept_rows[0])
            if known != choose(columns, length, &edges[origin], &kept_columns[0]):
                chances[origin + cut[0]] = 0
                continue
            size = known + length
            for i in range(size):
                for j in range(size):
                    matrix[i * size + j] = table[kept_rows[i], kept_columns[j]]
            for i in range(known):
                raise_largest(matrix, size, i, known)
                eliminate(matrix, size, i)
            for i in range(known, size):
                edge = origin + cut[i - known]
                empty = chances[edge] >= matrix[i * size + i]
                edges[edge] = not empty
                matrix[i * size + i] -= empty
                chances[edge] = fabs(matrix[i * size + i])
                eliminate(matrix, size, i)


def shuffle(
    const uint8_t[:, :, ::1] old,
    uint8_t[:, :, ::1] new,
    const uint8_t[:, :, ::1] coins,
    uint8_t threshold,
):
    """Grow each diamond by one order, to the shape of `coins`.

    Both arrays hold face (r, c) at [r + 1, c + 1], in a margin of zeros. An empty face takes the
    horizontal pair if its coin is below the threshold, the vertical one if above, else UNDECIDED.
    """
    cdef Py_ssize_t sample, r, c, order = coins.shape[1]
    cdef const uint8_t *below
    cdef const uint8_t *above
    cdef const uint8_t *coin
    cdef uint8_t *out
    cdef uint8_t held, born
    with nogil:
        for sample in range(coins.shape[0]):
            for r in range(order):
                below, above = &old[sample, r, 0], &old[sample, r + 1, 0]
                coin, out = &coins[sample, r, 0], &new[sample, r + 1, 1]
                # Masks in place of branches let the compiler take a vector of faces at a time.
                for c in range(order):
                    held = (
                        above[c + 1] & BOTTOM_LEFT | above[c] & BOTTOM_RIGHT
                        | below[c + 1] & TOP_LEFT | below[c] & TOP_RIGHT
                    )
                    born = mask(coin[c] <= threshold) & HORIZONTAL_PAIR
                    born |= mask(coin[c] >= threshold) & VERTICAL_PAIR
                    born &= mask(held == 0)
                    held &= mask(held != HORIZONTAL_PAIR) & mask(held != VERTICAL_PAIR)
                    out[c] = born | held


cdef inline uint8_t mask(bint condition) noexcept nogil:
    return -<uint8_t>condition
