# distutils: sources = csrc/symmetry_baseline.c csrc/symmetry_avx2.c
"""Symmetry blocks; csrc/symmetry.h has the conventions. Complex arrays come viewed as float64."""

from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t

from .bits cimport binomial, field_rank, init_binomials, popcount, unrank
from .cpu cimport use_avx2
from .fused cimport dc_fusion

import numpy as np


cdef extern from "symmetry_keys.h" nogil:
    enum:
        DC_BUCKET_BITS
        DC_TAG_FLIP
        DC_TAG_REFLECTION
        DC_TAGS

    ctypedef struct dc_index_word:
        pass

    ctypedef struct dc_block:
        int sites, particles, rotations, reflection, flip, key_lanes
        uint64_t plain_dim
        const uint64_t *byte_ranks
        const uint8_t *trivial
        const uint64_t *keys
        const uint16_t *phase_codes
        size_t winding_stride
        const uint64_t *states
        const uint8_t *stabilisers
        const uint32_t *directory
        const dc_index_word *words

    ctypedef struct dc_hops:
        int column_bits
        const uint32_t *first_codes
        uint8_t *lengths
        uint32_t *low
        uint16_t *high

    ctypedef struct dc_hop_product:
        int is_complex
        const double *values
        double delta
        dc_fusion fusion
        const double *x
        double *out

    ctypedef struct dc_symmetry_kernels:
        size_t find_states(dc_block *, uint64_t, uint64_t, uint64_t *, uint8_t *) nogil
        size_t assign_pages(dc_block *, size_t, size_t, size_t, uint32_t *) nogil
        void fill_pages(dc_block *, size_t, size_t, dc_index_word *) nogil
        void locate(dc_block *, const uint64_t *, size_t, int64_t *, uint16_t *) nogil
        void expand(dc_block *, size_t, size_t, int, const double *, const double *, double *) nogil
        void project(
            dc_block *, size_t, size_t, int, const double *, const double *, double *
        ) nogil
        size_t count_hops(dc_block *, size_t, size_t) nogil
        void list_hops(dc_block *, size_t, size_t, dc_hops *) nogil
        void apply_hops(dc_block *, size_t, size_t, dc_hops *, dc_hop_product *) nogil

    const dc_symmetry_kernels *dc_symmetry(bint avx2)
    int dc_key_lanes(const dc_block *block)
    void dc_fill_keys(const dc_block *block, uint64_t *table)

ctypedef fused index_t:
    int32_t
    int64_t

BUCKET_BITS = DC_BUCKET_BITS
TAG_FLIP = DC_TAG_FLIP
TAG_REFLECTION = DC_TAG_REFLECTION
TAGS = DC_TAGS

# Phases that sum to less than this share of their moduli cancel exactly.
cdef double CANCELLED = 2e-15

init_binomials()


cdef inline const dc_symmetry_kernels *kernels() noexcept nogil:
    return dc_symmetry(use_avx2())


cdef uint64_t[::1] zeroed_lines(Py_ssize_t words):
    """At least one word, starting on a cache line."""
    cdef uint64_t[::1] buffer = np.zeros(words + 8, np.uint64)
    return buffer[(-(<size_t> &buffer[0] // 8)) % 8:]


cdef class Hops:
    """The arrays of a range of rows; `high` may be None. They are never empty."""

    cdef dc_hops hops
    cdef object arrays

    def __init__(self, int column_bits, const uint32_t[::1] first_codes, uint8_t[::1] lengths,
                 uint32_t[::1] low, uint16_t[::1] high):
        self.arrays = (first_codes, lengths, low, high)
        self.hops.column_bits = column_bits
        self.hops.first_codes = &first_codes[0]
        self.hops.lengths = &lengths[0]
        self.hops.low = &low[0]
        self.hops.high = NULL if high is None else &high[0]


cdef class Orbits:
    """A group, then its representatives (`adopt`), then their index (the two page passes)."""

    cdef dc_block block
    cdef uint64_t[::1] byte_ranks, keys, words
    cdef uint32_t[::1] directory
    cdef object tables, representatives

    def __init__(self, int sites, int particles, int rotations, int reflection, int flip,
                 const uint8_t[::1] trivial, const uint16_t[:, ::1] phase_codes):
        cdef dc_block *block = &self.block
        cdef int position, below, byte
        cdef int positions = (sites + 7) // 8
        block.sites, block.particles, block.rotations = sites, particles, rotations
        block.reflection, block.flip = reflection, flip
        block.plain_dim = binomial(sites, particles)
        self.tables = (trivial, phase_codes)
        block.trivial, block.phase_codes = &trivial[0], &phase_codes[0, 0]
        block.winding_stride = DC_TAGS if phase_codes.shape[0] > 1 else 0

        self.byte_ranks = zeroed_lines(positions * (particles + 1) * 256)
        block.byte_ranks = &self.byte_ranks[0]
        for position in range(positions):
            for below in range(min(particles, 8 * position) + 1):
                for byte in range(1 << min(8, sites - 8 * position)):
                    if below + popcount(byte) <= particles:
                        self.byte_ranks[(position * (particles + 1) + below) * 256 + byte] = (
                            field_rank(byte, 8 * position, below)
                        )

        block.key_lanes = dc_key_lanes(block)
        self.keys = zeroed_lines((2 * sites + 1) * block.key_lanes)
        block.keys = &self.keys[0]
        dc_fill_keys(block, &self.keys[0])

    def find_states(self, int64_t start, int64_t stop, uint64_t[::1] states=None,
                    uint8_t[::1] stabilisers=None):
        """Search the states with a particle first and a hole last, ranked by the sites between."""
        cdef int sites = self.block.sites - 2, particles = self.block.particles - 1
        cdef uint64_t *found = NULL if states is None else &states[0]
        cdef uint8_t *sizes = NULL if stabilisers is None else &stabilisers[0]
        cdef size_t count
        with nogil:
            count = kernels().find_states(
                &self.block, unrank(start, sites, particles) << 1 | 1,
                unrank(stop - 1, sites, particles) << 1 | 1, found, sizes
            )
        return count

    def adopt(self, const uint64_t[::1] states, const uint8_t[::1] stabilisers, Py_ssize_t buckets):
        self.representatives = (states, stabilisers)
        self.block.states, self.block.stabilisers = &states[0], &stabilisers[0]
        self.directory = np.zeros(buckets, np.uint32)
        self.block.directory = &self.directory[0]

    def assign_pages(self, size_t start, size_t stop, size_t pages):
        with nogil:
            pages = kernels().assign_pages(&self.block, start, stop, pages, &self.directory[0])
        return pages

    def allocate_pages(self, Py_ssize_t pages):
        self.words = zeroed_lines(8 * pages)
        self.block.words = <dc_index_word *> &self.words[0]

    def fill_pages(self, size_t start, size_t stop):
        with nogil:
            kernels().fill_pages(&self.block, start, stop, <dc_index_word *> &self.words[0])

    def locate(self, const uint64_t[::1] states, int64_t[::1] indices, uint16_t[::1] codes,
               Py_ssize_t start, Py_ssize_t stop):
        with nogil:
            kernels().locate(
                &self.block, &states[start], stop - start, &indices[start], &codes[start]
            )

    def expand(self, bint is_complex, const double[::1] phases, const double[::1] vector,
               double[::1] plain, size_t start, size_t stop):
        with nogil:
            kernels().expand(
                &self.block, start, stop, is_complex, &phases[0], &vector[0], &plain[0]
            )

    def project(self, bint is_complex, const double[::1] phases, const double[::1] plain,
                double[::1] vector, size_t start, size_t stop):
        with nogil:
            kernels().project(
                &self.block, start, stop, is_complex, &phases[0], &plain[0], &vector[0]
            )

    def count_hops(self, size_t start, size_t stop):
        cdef size_t count
        with nogil:
            count = kernels().count_hops(&self.block, start, stop)
        return count

    def list_hops(self, Hops hops not None, size_t start, size_t stop):
        with nogil:
            kernels().list_hops(&self.block, start, stop, &hops.hops)

    def apply_hops(self, Hops hops not None, bint is_complex, const double[::1] values,
                   double delta, const double[::1] x, double[::1] out, double scale, double shift,
                   double beta, size_t start, size_t stop):
        """The product of csrc/fused.h; it returns these rows' part of the overlap."""
        cdef double[2] sums = [0, 0]
        cdef dc_hop_product product
        product.is_complex, product.values, product.delta = is_complex, &values[0], delta
        product.x, product.out = &x[0], &out[0]
        product.fusion.scale, product.fusion.shift, product.fusion.beta = scale, shift, beta
        product.fusion.overlap = &sums[0]
        with nogil:
            kernels().apply_hops(&self.block, start, stop, &hops.hops, &product)
        return complex(sums[0], sums[1])

    def merge_hops(self, Hops hops not None, bint is_complex, const double[::1] values,
                   double delta, index_t[::1] counts, index_t[::1] indices, double[::1] data,
                   Py_ssize_t start, Py_ssize_t stop):
        """Write the rows as CSR rows: sorted, summed, with the diagonal and without zeros."""
        cdef Py_ssize_t row, position = 0, written = 0, before
        cdef int i, j, length, width = 1 + is_complex, bits = hops.hops.column_bits
        cdef uint64_t entry, column
        cdef uint64_t[65] entries
        cdef const double *value
        cdef double real, imag, size, norm
        with nogil:
            for row in range(start, stop):
                # An insertion sort of column << 16 | code; the diagonal joins with code 0.
                length = hops.hops.lengths[row - start]
                entries[0] = <uint64_t> row << 16
                for i in range(1, length + 1):
                    entry = hops.hops.low[position]
                    if hops.hops.high:
                        entry |= <uint64_t> hops.hops.high[position] << 32
                    position += 1
                    entry = (entry & ((<uint64_t> 1 << bits) - 1)) << 16 | entry >> bits
                    j = i
                    while j and entries[j - 1] > entry:
                        entries[j] = entries[j - 1]
                        j -= 1
                    entries[j] = entry

                norm, before, i = 1 / sqrt(self.block.stabilisers[row]), written, 0
                while i <= length:
                    column, real, imag, size = entries[i] >> 16, 0, 0, 0
                    while i <= length and entries[i] >> 16 == column:
                        value = &values[(entries[i] & 0xffff) * width]
                        real += value[0]
                        imag += value[1] if is_complex else 0
                        size += fabs(value[0]) + fabs(value[width - 1])
                        i += 1
                    real = norm * real if fabs(real) > CANCELLED * size else 0
                    imag = norm * imag if fabs(imag) > CANCELLED * size else 0
                    if column == <uint64_t> row:
                        real, imag = real + delta * length, 0
                    if real or imag:
                        indices[written], data[written * width] = <index_t> column, real
                        if is_complex:
                            data[2 * written + 1] = imag
                        written += 1
                counts[row - start] = <index_t> (written - before)
        return written
