# distutils: sources = csrc/symmetry_baseline.c csrc/symmetry_avx2.c
"""Symmetry blocks; csrc/symmetry.h has the conventions. Complex arrays come viewed as float64."""

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t

from .bits cimport binomial, field_rank, init_binomials, popcount, rank, unrank
from .cpu cimport simd_path

import numpy as np

TAG_FLIP = DC_TAG_FLIP
TAG_REFLECTION = DC_TAG_REFLECTION
TAGS = DC_TAGS
WORD_SUFFIXES = DC_WORD_SUFFIXES

_roots = np.sqrt(np.maximum(np.arange(256.0), 1))
cdef double[::1] ROOTS = np.append(_roots, 1 / _roots)

init_binomials()


cdef inline const dc_symmetry_kernels *kernels() noexcept nogil:
    return dc_symmetry(simd_path())


cdef class Orbits:
    """The action of a group on the states of a sector."""

    cdef dc_group group
    cdef uint64_t[::1] byte_ranks
    cdef object tables

    def __init__(self, int sites, int particles, int rotations, int reflection, int flip,
                 const uint8_t[::1] trivial, const uint16_t[:, ::1] phase_codes):
        cdef dc_group *group = &self.group
        cdef int position, below, byte
        cdef int positions = (sites + 7) // 8
        group.sites, group.particles, group.rotations = sites, particles, rotations
        group.reflection, group.flip = reflection, flip
        group.plain_dim = binomial(sites, particles)
        self.tables = (trivial, phase_codes)
        group.trivial, group.phase_codes = &trivial[0], &phase_codes[0, 0]
        group.crossings_stride = DC_TAGS if phase_codes.shape[0] > 1 else 0

        self.byte_ranks = np.zeros(positions * (particles + 1) * 256, np.uint64)
        group.byte_ranks = &self.byte_ranks[0]
        for position in range(positions):
            for below in range(min(particles, 8 * position) + 1):
                for byte in range(1 << min(8, sites - 8 * position)):
                    if below + popcount(byte) <= particles:
                        self.byte_ranks[(position * (particles + 1) + below) * 256 + byte] = (
                            field_rank(byte, 8 * position, below)
                        )

    def find_states(self, int64_t start, int64_t stop, uint64_t[::1] states=None,
                    uint8_t[::1] stabilisers=None):
        """Search the states with a particle first and a hole last, ranked by the sites between."""
        cdef int sites = self.group.sites - 2, particles = self.group.particles - 1
        cdef uint64_t *found = NULL if states is None else &states[0]
        cdef uint8_t *sizes = NULL if stabilisers is None else &stabilisers[0]
        cdef size_t count
        with nogil:
            count = kernels().find_states(
                &self.group, unrank(start, sites, particles) << 1 | 1,
                unrank(stop - 1, sites, particles) << 1 | 1, found, sizes
            )
        return count

    def reduce(self, uint64_t[::1] states):
        """Overwrite the states with their smallest images, and return the phase codes."""
        result = np.zeros(len(states), np.uint32)
        cdef uint32_t[::1] codes = result
        if states.shape[0]:
            with nogil:
                kernels().reduce(&self.group, states.shape[0], &states[0], &codes[0])
        return result

    def expand(self, const uint64_t[::1] states, const uint8_t[::1] stabilisers, bint is_complex,
               const double[::1] phases, const double[::1] vector, double[::1] plain):
        with nogil:
            kernels().expand(
                &self.group, states.shape[0], &states[0], &stabilisers[0], is_complex, &phases[0],
                &vector[0], &plain[0]
            )

    def project(self, const uint64_t[::1] states, const uint8_t[::1] stabilisers, bint is_complex,
                const double[::1] phases, const double[::1] plain, double[::1] vector):
        with nogil:
            kernels().project(
                &self.group, states.shape[0], &states[0], &stabilisers[0], is_complex, &phases[0],
                &plain[0], &vector[0]
            )


cdef class Index:
    """At least one representative. It finds none until `enter` has seen every segment."""

    cdef dc_basis basis
    cdef uint64_t[::1] table, words
    cdef uint16_t[::1] places
    cdef size_t[65] word_counts  # by the particles in the prefix
    cdef size_t words_used
    cdef object arrays

    def __init__(self, Orbits orbits not None, int suffix_bits, int table_bits,
                 const uint16_t[::1] suffixes, const uint8_t[::1] stabilisers,
                 const uint64_t[::1] prefixes, const int64_t[::1] firsts):
        cdef dc_basis *basis = &self.basis
        cdef int particles = orbits.group.particles
        # With rotations, a smallest image has a particle on site 0.
        cdef int odd = orbits.group.rotations > 1 and particles > 0
        cdef Py_ssize_t i, place
        self.places = np.empty(1 << suffix_bits, np.uint16)
        for i in range(1 << suffix_bits):
            place = rank(i >> odd)
            self.places[i] = place // DC_WORD_SUFFIXES << 5 | place % DC_WORD_SUFFIXES
        for i in range(65):
            place = binomial(suffix_bits - odd, particles - i - odd)
            self.word_counts[i] = (place + DC_WORD_SUFFIXES - 1) // DC_WORD_SUFFIXES
        self.words_used = binomial(suffix_bits, suffix_bits // 2) // DC_WORD_SUFFIXES + 1
        cdef size_t words = self.words_used
        for i in range(prefixes.shape[0]):
            words += self.word_counts[popcount(prefixes[i])]
        self.words = np.zeros(words, np.uint64)
        self.table = np.zeros(<size_t> 2 << table_bits, np.uint64)
        self.arrays = (suffixes, stabilisers, prefixes, firsts)
        basis.suffix_bits, basis.table_bits = suffix_bits, table_bits
        basis.suffixes, basis.stabilisers, basis.roots = &suffixes[0], &stabilisers[0], &ROOTS[0]
        basis.segment_count, basis.prefixes, basis.firsts = len(prefixes), &prefixes[0], &firsts[0]
        basis.table = <dc_segment *> &self.table[0]
        basis.words, basis.places = &self.words[0], &self.places[0]

    @property
    def nbytes(self):
        tables = self.table.nbytes + self.words.nbytes + self.places.nbytes
        return tables + sum([array.nbytes for array in self.arrays])

    def enter(self, size_t start, size_t stop):
        """Index a range of segments; one call at a time, in ascending order."""
        cdef const dc_basis *basis = &self.basis
        cdef dc_segment *table = <dc_segment *> &self.table[0]
        cdef size_t segment, slot, word, count
        cdef uint64_t i, first, end, index, flags, is_symmetric
        cdef uint64_t *words
        cdef uint16_t place
        with nogil:
            for segment in range(start, stop):
                first, end, flags = basis.firsts[segment], basis.firsts[segment + 1], 0
                words = &self.words[self.words_used]
                for i in range(first, end):
                    place, is_symmetric = basis.places[basis.suffixes[i]], basis.stabilisers[i] > 1
                    words[place >> 5] |= is_symmetric << 24 | <uint64_t> 1 << (place & 31)
                    flags |= is_symmetric
                index, count = first, self.word_counts[popcount(basis.prefixes[segment])]
                for word in range(count):
                    words[word] |= index << 25
                    index += popcount(words[word] & 0xffffff)
                slot = dc_home_slot(basis.prefixes[segment], basis.table_bits)
                while table[slot].packed:
                    slot = (slot + 1) & ((<size_t> 1 << basis.table_bits) - 1)
                table[slot].prefix = basis.prefixes[segment]
                table[slot].packed = self.words_used << 17 | (end - first) << 1 | flags
                self.words_used += count

    def look_up(self, const uint64_t[::1] states):
        """The index and the stabiliser of each smallest image, or -1 and 0."""
        result = np.empty(len(states), np.int64), np.empty(len(states), np.uint8)
        cdef int64_t[::1] indices = result[0]
        cdef uint8_t[::1] sizes = result[1]
        if states.shape[0]:
            with nogil:
                kernels().look_up(&self.basis, states.shape[0], &states[0], &indices[0], &sizes[0])
        return result


# One extension, so that the C kernels are compiled once.
include "symmetry_hops.pxi"
