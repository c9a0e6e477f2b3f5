"""Loops over listed hops and located states. Complex arrays come viewed as float64."""

from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t

from .bits cimport popcount

import numpy as np


cdef extern from "platform.h" nogil:
    void prefetch "DC_PREFETCH"(const void *address)

ctypedef fused index_t:
    int32_t
    int64_t

# Terms that sum to less than this share of their moduli cancel exactly.
cdef double CANCELLED = 2e-15
cdef double[::1] ROOTS = np.sqrt(np.arange(256.0))


def split(const uint8_t[::1] lengths, const uint64_t[::1] images, const uint32_t[::1] codes,
          uint64_t lowest, uint64_t highest):
    """Part listed hops into those whose image is from `lowest` to `highest`, and the others."""
    cdef Py_ssize_t row, i, position = 0, count = images.shape[0]
    arrays = (
        np.zeros((2, lengths.shape[0]), np.uint8), np.empty((2, count), np.uint64),
        np.empty((2, count), np.uint32),
    )
    cdef uint8_t[:, ::1] new_lengths = arrays[0]
    cdef uint64_t[:, ::1] new_images = arrays[1]
    cdef uint32_t[:, ::1] new_codes = arrays[2]
    cdef Py_ssize_t[2] written = [0, 0]
    cdef int side
    with nogil:
        for row in range(lengths.shape[0]):
            for i in range(position, position + lengths[row]):
                side = images[i] - lowest > highest - lowest
                new_images[side, written[side]] = images[i]
                new_codes[side, written[side]] = codes[i]
                written[side] += 1
                new_lengths[side, row] += 1
            position += lengths[row]
    return [
        (arrays[0][side], arrays[1][side, :kept].copy(), arrays[2][side, :kept].copy())
        for side, kept in enumerate(written)
    ]


def costs(const uint64_t[::1] states, int sites, terms):
    """The sum of the terms (mask, distance, weight) of csrc/symmetry.h on each state."""
    result = np.zeros(len(states))
    cdef double[::1] sums = result
    cdef uint64_t mask, counted
    cdef int distance
    cdef double weight
    cdef Py_ssize_t i
    for mask, distance, weight in terms:
        with nogil:
            for i in range(states.shape[0]):
                counted = states[i]
                if distance:
                    counted ^= counted >> distance | counted << (sites - distance)
                sums[i] += weight * popcount(counted & mask)
    return result


def gather(const int64_t[::1] indices, const uint8_t[::1] stabilisers, const uint32_t[::1] codes,
           const double[:, ::1] phases, const double[:, ::1] x, double[:, ::1] out):
    """out = phases[codes] * sqrt(stabilisers) * x[indices], and 0 where the index is negative."""
    cdef Py_ssize_t i, count = indices.shape[0]
    cdef const double *phase
    cdef const double *entry
    cdef double root
    with nogil:
        for i in range(count):
            if i + 32 < count:
                prefetch(&x[max(indices[i + 32], 0), 0])
            phase, entry = &phases[codes[i], 0], &x[max(indices[i], 0), 0]
            root = ROOTS[stabilisers[i]]
            if x.shape[1] == 1:
                out[i, 0] = root * phase[0] * entry[0]
            else:
                out[i, 0] = root * (phase[0] * entry[0] - phase[1] * entry[1])
                out[i, 1] = root * (phase[0] * entry[1] + phase[1] * entry[0])


def merge(const uint8_t[::1] lengths, const int64_t[::1] columns, const double[:, ::1] values,
          const double[::1] diagonal, int64_t start, index_t[::1] counts, index_t[::1] indices,
          double[:, ::1] data):
    """Write Hermitian rows of at most 128 hops as CSR rows: sorted, summed and without zeros."""
    cdef Py_ssize_t row, position = 0, written = 0, before, width = values.shape[1]
    cdef int i, j, length
    cdef int64_t column
    cdef uint64_t key
    cdef uint64_t[129] keys
    cdef Py_ssize_t[129] places
    cdef const double *value
    cdef double real, imag, size
    with nogil:
        for row in range(diagonal.shape[0]):
            # An insertion sort of column << 8 | number; the diagonal joins as number 0.
            keys[0], length = <uint64_t> (start + row) << 8, 1
            for i in range(lengths[row]):
                if columns[position] >= 0:
                    key, places[length], j = columns[position] << 8 | length, position, length
                    while j and keys[j - 1] > key:
                        keys[j] = keys[j - 1]
                        j -= 1
                    keys[j] = key
                    length += 1
                position += 1

            before, i = written, 0
            while i < length:
                column, real, imag, size = keys[i] >> 8, 0, 0, 0
                while i < length and <int64_t> (keys[i] >> 8) == column:
                    if keys[i] & 255:
                        value = &values[places[keys[i] & 255], 0]
                        real += value[0]
                        imag += value[1] if width == 2 else 0
                        size += fabs(value[0]) + fabs(value[width - 1])
                    i += 1
                real = real if fabs(real) > CANCELLED * size else 0
                imag = imag if fabs(imag) > CANCELLED * size else 0
                if column == start + row:
                    real, imag = real + diagonal[row], 0
                if real or imag:
                    indices[written], data[written, 0] = <index_t> column, real
                    if width == 2:
                        data[written, 1] = imag
                    written += 1
            counts[row] = <index_t> (written - before)
    return written
