"""The declarations of csrc/symmetry.h, which Cython reads before symmetry.pyx."""

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t

from .fused cimport dc_fusion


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
