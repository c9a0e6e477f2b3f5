# distutils: sources = csrc/symmetry_baseline.c csrc/symmetry_avx2.c
"""Symmetry blocks; csrc/symmetry.h has the conventions. Complex arrays come viewed as float64."""

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free, malloc

from .bits cimport binomial, field_rank, init_binomials, popcount, rank, unrank
from .cpu cimport simd_path
from .fused cimport dc_fusion

import numpy as np


cdef extern from "symmetry.h" nogil:
    enum:
        DC_SPARE_HOPS
        DC_TAG_FLIP
        DC_TAG_REFLECTION
        DC_TAGS
        DC_WORD_SUFFIXES

    ctypedef struct dc_group:
        int sites, particles, rotations, reflection, flip
        uint64_t plain_dim
        const uint64_t *byte_ranks
        const uint8_t *trivial
        const uint16_t *phase_codes
        size_t crossings_stride

    ctypedef struct dc_segment:
        uint64_t prefix, packed

    ctypedef struct dc_basis:
        int suffix_bits, table_bits
        const uint16_t *suffixes
        const uint8_t *stabilisers
        const double *roots
        size_t segment_count
        const uint64_t *prefixes
        const int64_t *firsts
        const dc_segment *table
        const uint64_t *words
        const uint16_t *places

    ctypedef struct dc_bonds:
        int distance
        uint64_t present
        double amplitudes[64][2]
        uint32_t codes[64][2]

    ctypedef struct dc_cost:
        uint64_t mask
        int distance
        double weight

    ctypedef struct dc_model:
        int bond_sets, cost_count
        dc_bonds bonds[2]
        const dc_cost *costs

    ctypedef struct dc_hops:
        size_t rows, count
        int column_bits
        const uint8_t *lengths
        const uint32_t *low
        const uint16_t *high

    ctypedef struct dc_block_product:
        int is_complex
        dc_fusion fusion
        double *sums
        const double *x
        double *out
        double *scratch

    ctypedef struct dc_symmetry_kernels:
        size_t find_states(dc_group *, uint64_t, uint64_t, uint64_t *, uint8_t *) nogil
        void reduce(dc_group *, size_t, uint64_t *, uint32_t *) nogil
        void look_up(dc_basis *, size_t, const uint64_t *, int64_t *, uint8_t *) nogil
        void expand(
            dc_group *, size_t, const uint64_t *, const uint8_t *, int, const double *,
            const double *, double *
        ) nogil
        void project(
            dc_group *, size_t, const uint64_t *, const uint8_t *, int, const double *,
            const double *, double *
        ) nogil
        size_t mark_hops(
            dc_group *, dc_basis *, dc_model *, size_t, size_t, uint64_t *, uint16_t *, uint64_t *,
            size_t *
        ) nogil
        void list_hops(
            dc_group *, dc_basis *, dc_model *, size_t, size_t, const uint64_t *, size_t,
            uint8_t *, uint64_t *, uint32_t *
        ) nogil
        void add_hops(dc_hops *, int, const double *, const double *, double *) nogil
        void multiply(dc_group *, dc_basis *, dc_model *, size_t, size_t, dc_block_product *) nogil

    const dc_symmetry_kernels *dc_symmetry(int path)
    size_t dc_home_slot(uint64_t prefix, int table_bits)

TAG_FLIP = DC_TAG_FLIP
TAG_REFLECTION = DC_TAG_REFLECTION
TAGS = DC_TAGS
WORD_SUFFIXES = DC_WORD_SUFFIXES

cdef enum:
    SEARCHED_ROWS = 4096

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


cdef class Hops:
    """The arrays of a dc_hops; `high` may be None. With `has_near`, no hop is left to a product."""

    cdef dc_hops hops
    cdef readonly object arrays
    cdef readonly int column_bits
    cdef readonly bint has_near

    def __init__(self, int column_bits, bint has_near, const uint8_t[::1] lengths,
                 const uint32_t[::1] low, const uint16_t[::1] high):
        self.column_bits, self.has_near = column_bits, has_near
        self.arrays = lengths.base, low.base, None if high is None else high.base
        self.hops.rows, self.hops.count = lengths.shape[0], low.shape[0]
        self.hops.column_bits, self.hops.lengths = column_bits, &lengths[0]
        if low.shape[0]:
            self.hops.low = &low[0]
            if high is not None:
                self.hops.high = &high[0]


cdef class Model:
    """A Hamiltonian on the rows of an index.

    `bonds` lists (distance, amplitudes, codes), and `costs` lists (mask, distance, weight). The
    stabiliser of its column adds `first_codes` to the code of a hop, and code 0 has the value 0.
    """

    cdef dc_model model
    cdef Orbits orbits
    cdef Index index
    cdef double[::1] costs
    cdef const uint32_t[::1] first_codes
    cdef int column_bits
    cdef bint is_wide

    def __init__(self, Orbits orbits not None, Index index not None, bonds, costs, first_codes,
                 int column_bits, bint is_wide):
        self.column_bits, self.is_wide = column_bits, is_wide
        self.orbits, self.index, self.first_codes = orbits, index, first_codes
        self.model.bond_sets, self.model.cost_count = len(bonds), len(costs)
        cdef dc_bonds *target = self.model.bonds
        cdef int j
        for distance, amplitudes, codes in bonds:
            target.distance, target.present = distance, 0
            for j, amplitude in enumerate(amplitudes):
                target.present |= <uint64_t> (amplitude != 0) << j
                target.amplitudes[j][0], target.amplitudes[j][1] = amplitude.real, amplitude.imag
                target.codes[j][0], target.codes[j][1] = codes[j]
            target += 1
        self.costs = np.empty(sizeof(dc_cost) // sizeof(double) * (len(costs) + 1))
        cdef dc_cost *cost = <dc_cost *> &self.costs[0]
        self.model.costs = cost
        for j in range(len(costs)):
            cost[j].mask, cost[j].distance, cost[j].weight = costs[j]

    def list_hops(self, size_t start, size_t stop, bint near_too):
        """The hops in each row; and the smallest image and the code of each far hop, or of all."""
        cdef uint64_t[::1] marks = np.empty(self.model.bond_sets * (stop - start) + 1, np.uint64)
        cdef uint64_t[::1] scratch = np.empty(1 << self.index.basis.suffix_bits, np.uint64)
        cdef uint16_t[::1] held = np.zeros(scratch.shape[0], np.uint16)
        cdef dc_group *group = &self.orbits.group
        cdef dc_basis *basis = &self.index.basis
        cdef size_t count, total = 0
        with nogil:
            count = kernels().mark_hops(
                group, basis, &self.model, start, stop, &scratch[0], &held[0], &marks[0], &total
            )
        total *= near_too
        count = max(count, total)
        room = count + DC_SPARE_HOPS
        result = (
            np.zeros(stop - start, np.uint8), np.empty(room, np.uint64), np.empty(room, np.uint32)
        )
        cdef uint8_t[::1] lengths = result[0]
        cdef uint64_t[::1] images = result[1]
        cdef uint32_t[::1] codes = result[2]
        if count:
            with nogil:
                kernels().list_hops(
                    group, basis, &self.model, start, stop, &marks[0], total, &lengths[0],
                    &images[0], &codes[0]
                )
        return result[0], result[1][:count], result[2][:count]

    cdef void pack_entries(self, size_t count, const int64_t *columns, const uint32_t *codes,
                           const uint8_t *stabilisers, int column_bits, uint32_t *low,
                           uint16_t *high) noexcept nogil:
        cdef const uint32_t *first_codes = &self.first_codes[0]
        cdef uint64_t entry
        cdef size_t i
        for i in range(count):
            entry = <uint64_t> (codes[i] + first_codes[stabilisers[i]]) << column_bits
            entry = (entry | columns[i]) & ~(columns[i] >> 63)
            low[i] = <uint32_t> entry
            if high:
                high[i] = <uint16_t> (entry >> 32)

    def pack(self, const int64_t[::1] columns, const uint32_t[::1] codes,
             const uint8_t[::1] stabilisers, int column_bits, bint is_wide):
        """The entries of some hops. One whose column is negative gets code 0."""
        cdef size_t count = columns.shape[0]
        result = np.empty(count, np.uint32), np.empty(count, np.uint16) if is_wide else None
        cdef uint32_t[::1] low = result[0]
        cdef uint16_t[::1] high = result[1]
        if count:
            with nogil:
                self.pack_entries(
                    count, &columns[0], &codes[0], &stabilisers[0], column_bits, &low[0],
                    &high[0] if is_wide else NULL
                )
        return result

    cdef bint add_far(self, size_t start, size_t stop, bint is_complex, const double *values,
                      const double *x, double *sums) noexcept nogil:
        """List, locate and add the far hops, few enough at a time to stay in cache.

        It returns whether there was memory for that.
        """
        cdef dc_group *group = &self.orbits.group
        cdef dc_basis *basis = &self.index.basis
        cdef size_t suffixes = <size_t> 1 << basis.suffix_bits, end, room, total = 0
        cdef uint64_t[2 * SEARCHED_ROWS] marks
        cdef uint8_t[SEARCHED_ROWS] lengths
        cdef dc_hops hops
        cdef uint64_t *images
        cdef int64_t *columns
        cdef uint32_t *codes
        cdef uint16_t *high
        cdef uint64_t *scratch = <uint64_t *> calloc(suffixes, 10)
        while scratch and start < stop:
            end = min(start + SEARCHED_ROWS, stop)
            hops.count = kernels().mark_hops(
                group, basis, &self.model, start, end, scratch, <uint16_t *> (scratch + suffixes),
                marks, &total
            )
            room = hops.count + DC_SPARE_HOPS
            images = <uint64_t *> malloc(23 * room)
            if not images:
                break
            columns = <int64_t *> (images + room)
            codes = <uint32_t *> (columns + room)
            high = <uint16_t *> (codes + room)
            kernels().list_hops(
                group, basis, &self.model, start, end, marks, 0, lengths, images, codes
            )
            kernels().look_up(basis, hops.count, images, columns, <uint8_t *> (high + hops.count))
            self.pack_entries(
                hops.count, columns, codes, <uint8_t *> (high + hops.count), self.column_bits,
                codes, high if self.is_wide else NULL
            )
            hops.rows, hops.column_bits, hops.lengths = end - start, self.column_bits, lengths
            hops.low, hops.high = codes, high if self.is_wide else NULL
            kernels().add_hops(&hops, is_complex, values, x, sums)
            free(images)
            sums += (end - start) << is_complex
            start = end
        free(scratch)
        return start == stop

    def multiply(self, bint is_complex, const double[::1] values, const double[::1] x,
                 double[::1] out, fusion, Hops hops, size_t start, size_t stop, Hops remote=None,
                 const double[::1] answers=None):
        """The product of csrc/fused.h; it returns these rows' part of the overlap.

        Without `hops` the far ones are found anew. `remote` ones point into `answers`.
        """
        cdef double[2] overlap = [0, 0]
        cdef dc_block_product product
        cdef bint wants_overlap, adds_near = hops is None or not hops.has_near, has_memory
        product.fusion.scale, product.fusion.shift, product.fusion.beta, wants_overlap = fusion
        product.fusion.overlap = &overlap[0] if wants_overlap else NULL
        product.is_complex, product.x, product.out = is_complex, &x[0], &out[0]
        cdef size_t sums = (stop - start) << is_complex
        cdef size_t scratch = 2 * adds_near << (self.index.basis.suffix_bits + is_complex)
        with nogil:
            product.sums = <double *> calloc(sums + scratch, sizeof(double))
            has_memory = product.sums != NULL
            if has_memory and hops is None:
                has_memory = self.add_far(start, stop, is_complex, &values[0], &x[0], product.sums)
            elif has_memory:
                kernels().add_hops(&hops.hops, is_complex, &values[0], &x[0], product.sums)
            if has_memory:
                if remote is not None and remote.hops.count:
                    kernels().add_hops(
                        &remote.hops, is_complex, &values[0], &answers[0], product.sums
                    )
                product.scratch = product.sums + sums if adds_near else NULL
                kernels().multiply(
                    &self.orbits.group, &self.index.basis, &self.model, start, stop, &product
                )
            free(product.sums)
        if not has_memory:
            raise MemoryError("no memory is left for a product in the symmetry block")
        return complex(overlap[0], overlap[1])
