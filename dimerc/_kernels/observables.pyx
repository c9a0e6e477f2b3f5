"""Occupation statistics and Schmidt matrices of a vector.

Vectors are arrays of shape (dim, width): width 1 is real and width 2 complex.
"""

from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from .bits cimport init_binomials, low_mask, lowest_bit, next_state, rank, unrank
from .rows cimport LOW_SITES, Row, first_row, next_row

import numpy as np

init_binomials()

# The occupations of every low state, by particle number and then in ascending order,
# so that the states of a row are a run of lines.
_low_states = np.array(sorted(range(1 << LOW_SITES), key=int.bit_count))
cdef double[:, ::1] OCCUPIED = ((_low_states[:, None] >> np.arange(LOW_SITES)) & 1) * 1.0
cdef int64_t[::1] FIRST_LINE = np.searchsorted(
    np.sum(OCCUPIED, axis=1), np.arange(LOW_SITES + 1)
).astype(np.int64)


def occupation_moments(
    int sites, int particles, const double[:, ::1] left, const double[:, ::1] x, bint imaginary,
    int64_t start, int64_t stop,
):
    """A range's share of one part of <left|n_i n_j|x> for j <= i, in the lower triangle."""
    cdef int low_sites = min(sites, LOW_SITES)
    result = np.zeros((max(sites, LOW_SITES),) * 2)
    cdef double[:, ::1] moments = result
    cdef double[::1] low_weights = np.zeros(1 << LOW_SITES)
    cdef double low_density[LOW_SITES]
    cdef double weight, row_weight
    cdef const double* bra
    cdef const double* ket
    cdef double sign = -1 if imaginary else 1
    cdef Py_ssize_t n, line, i, j, width = x.shape[1]
    cdef uint64_t outer, inner
    cdef Row row = first_row(sites, particles, low_sites, start, stop)
    with nogil:
        while row.start < stop:
            row_weight = 0
            for j in range(LOW_SITES):
                low_density[j] = 0
            bra, ket = &left[row.start, 0], &x[row.start, 0]
            line = FIRST_LINE[row.particles]
            for n in range(row.length):
                weight = bra[width * n] * ket[width * n + imaginary]
                if width == 2:
                    weight += sign * bra[2 * n + 1] * ket[2 * n + 1 - imaginary]
                row_weight += weight
                low_weights[line + n] += weight
                for j in range(LOW_SITES):
                    low_density[j] += weight * OCCUPIED[line + n, j]
            outer = row.high
            while outer:
                i = lowest_bit(outer)
                for j in range(LOW_SITES):
                    moments[i, j] += low_density[j]
                inner = outer
                while inner:
                    moments[lowest_bit(inner), i] += row_weight
                    inner &= inner - 1
                outer &= outer - 1
            next_row(&row, low_sites, stop)

        for line in range(1 << LOW_SITES):
            if low_weights[line] != 0:
                for i in range(low_sites):
                    weight = low_weights[line] * OCCUPIED[line, i]
                    for j in range(i + 1):
                        moments[i, j] += weight * OCCUPIED[line, j]
    return np.tril(result[:sites, :sites])


def gather_schmidt(
    int sites, int particles, int cut, int left_particles, const double[:, ::1] x,
    double[:, ::1] matrix, int64_t start, int64_t stop,
):
    """Copy the amplitudes with `left_particles` below `cut` into lines of `matrix`.

    A line is one state of the sites from `cut` on, and lies in `x` as one run.
    """
    cdef uint64_t right = unrank(start, sites - cut, particles - left_particles)
    cdef int64_t line
    with nogil:
        for line in range(start, stop):
            memcpy(
                &matrix[line, 0],
                &x[rank(right << cut | low_mask(left_particles)), 0],
                matrix.shape[1] * sizeof(double),
            )
            right = next_state(right)
