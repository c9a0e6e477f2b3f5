"""Sums over listed states, which need no plain vector: moments, pair amplitudes and rows of T.

Amplitudes are arrays of shape (count, width): width 1 is real and width 2 complex.
"""

from libc.stdint cimport int64_t, uint8_t, uint64_t

from .bits cimport low_mask, lowest_bit

import numpy as np


cdef inline int list_bits(uint64_t word, int *positions) noexcept nogil:
    cdef int count = 0
    while word:
        positions[count] = lowest_bit(word)
        count += 1
        word &= word - 1
    return count


def moments(int sites, const uint64_t[::1] states, const double[:] weights):
    """The sum of weight * n_i * n_j for j <= i, in the lower triangle."""
    result = np.zeros((sites, sites))
    cdef double[:, ::1] sums = result
    cdef int[64] held
    cdef int i, j, count
    cdef double weight
    cdef double *line
    cdef Py_ssize_t n
    with nogil:
        for n in range(states.shape[0]):
            count, weight = list_bits(states[n], held), weights[n]
            for i in range(count):
                line = &sums[held[i], 0]
                for j in range(i + 1):
                    line[held[j]] += weight
    return result


def with_a_particle(int sites, int holes, const uint64_t[::1] states):
    """For each state in turn, what it becomes with a particle in each of its holes."""
    result = np.empty(states.shape[0] * holes, np.uint64)
    cdef uint64_t[::1] out = result
    cdef Py_ssize_t n
    cdef int i
    cdef uint64_t rest
    with nogil:
        for n in range(states.shape[0]):
            rest = ~states[n] & low_mask(sites)
            for i in range(holes):
                out[n * holes + i] = states[n] | (rest & -rest)
                rest &= rest - 1
    return result


def add_pairs(const uint64_t[::1] states, const uint8_t[::1] stabilisers, bint has_string,
              const double[:, ::1] bra, const double[:, ::1] ket, double[:, :, ::1] sums):
    """Add conj(bra_i) ket_j / stabiliser for every two holes i and j of each state.

    The amplitudes are those of `with_a_particle`. A string counts the particles below the hole.
    """
    cdef int[64] holes
    cdef double[2][64] signed
    cdef double[64] signs
    cdef int i, j, count, width = ket.shape[1]
    cdef double real, imag
    cdef double *line
    cdef Py_ssize_t n, first
    with nogil:
        for n in range(states.shape[0]):
            count = list_bits(~states[n] & low_mask(sums.shape[0]), holes)
            first = n * count
            for j in range(count):
                signs[j] = 1 - 2 * ((holes[j] - j) & has_string)
                signed[0][j] = signs[j] * ket[first + j, 0] / stabilisers[n]
                signed[1][j] = signs[j] * ket[first + j, width - 1] / stabilisers[n]
            for i in range(count):
                line, real = &sums[holes[i], 0, 0], signs[i] * bra[first + i, 0]
                if width == 1:
                    for j in range(count):
                        line[holes[j]] += real * signed[0][j]
                    continue
                imag = signs[i] * bra[first + i, 1]
                for j in range(count):
                    line[2 * holes[j]] += real * signed[0][j] + imag * signed[1][j]
                    line[2 * holes[j] + 1] += real * signed[1][j] - imag * signed[0][j]


def joined(const uint64_t[::1] uppers, const uint64_t[::1] lowers):
    """Every upper half of a state with every lower half."""
    result = np.empty(uppers.shape[0] * lowers.shape[0], np.uint64)
    cdef uint64_t[::1] out = result
    cdef Py_ssize_t i, j, count = lowers.shape[0]
    with nogil:
        for i in range(uppers.shape[0]):
            for j in range(count):
                out[i * count + j] = uppers[i] | lowers[j]
    return result


def add_by_kind(const int64_t[::1] uppers, const int64_t[::1] lowers, const double[::1] amplitudes,
                double[::1] sums):
    """Add the amplitudes of `joined` states to the sums of their kinds, which add up by halves."""
    cdef Py_ssize_t i, j, count = lowers.shape[0]
    with nogil:
        for i in range(uppers.shape[0]):
            for j in range(count):
                sums[uppers[i] + lowers[j]] += amplitudes[i * count + j]
