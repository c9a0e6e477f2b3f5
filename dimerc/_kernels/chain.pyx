# distutils: sources = csrc/chain_pattern.c csrc/chain_csr.c csrc/chain_baseline.c csrc/chain_avx2.c
"""A chain of spins on a plain sector: its product and its CSR rows; see csrc/chain.h."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.stdlib cimport free, malloc

from .bits cimport init_binomials, next_state, unrank
from .buffers cimport doubles
from .cpu cimport use_avx2
from .fused cimport dc_fusion


cdef extern from "chain.h" nogil:
    enum:
        DC_MAX_BONDS

    ctypedef struct dc_chain:
        pass

    ctypedef struct dc_couplings:
        int sites

    ctypedef struct dc_entry:
        int64_t column
        double value[2]

    void dc_chain_init()
    void dc_add_field(dc_couplings *couplings, int site, const double *field)
    void dc_add_bond(dc_couplings *couplings, int lower, int upper, const double *hop_up,
                     const double *delta)
    int dc_chain_entries(const dc_couplings *couplings, uint64_t state, int64_t line,
                         dc_entry *entries)
    dc_chain *dc_chain_new(const dc_couplings *couplings, int particles, int low)
    void dc_chain_free(dc_chain *chain)
    size_t dc_chain_scratch_bytes(const dc_chain *chain)
    void dc_chain_product(bint avx2, const dc_chain *chain, const dc_fusion *fusion,
                          const double *x, double *out, int width, int64_t start, int64_t stop,
                          void *scratch)


ctypedef fused index:
    int32_t
    int64_t

init_binomials()
dc_chain_init()


@cython.final
@cython.auto_pickle(False)
cdef class Terms:
    """A field for each site, and bonds as (lower site, upper site, element of a hop up, delta)."""

    cdef dc_couplings couplings
    cdef int particles

    def __cinit__(self, fields, bonds, int particles):
        cdef double[2] first, second
        self.couplings.sites, self.particles = len(fields), particles
        for site, field in enumerate(fields):
            first = [field.real, field.imag]
            dc_add_field(&self.couplings, site, first)
        for lower, upper, hop, delta in bonds:
            first, second = [hop.real, hop.imag], [delta.real, delta.imag]
            dc_add_bond(&self.couplings, lower, upper, first, second)

    def count(self, index[::1] indptr, int64_t start, int64_t stop):
        """Put the number of entries that are not 0 in row i into indptr[i + 1]."""
        cdef uint64_t state = unrank(start, self.couplings.sites, self.particles)
        cdef int64_t row
        with nogil:
            for row in range(start, stop):
                indptr[row + 1] = dc_chain_entries(&self.couplings, state, row, NULL)
                state = next_state(state)

    def fill(self, const index[::1] indptr, index[::1] indices, data_array, int64_t start,
             int64_t stop):
        """Write those entries, in order."""
        cdef uint64_t state = unrank(start, self.couplings.sites, self.particles)
        cdef double *data = doubles(data_array, True)
        cdef int width = data_array.itemsize // 8, i
        cdef dc_entry entries[DC_MAX_BONDS + 1]
        cdef int64_t row, at
        with nogil:
            for row in range(start, stop):
                for i in range(dc_chain_entries(&self.couplings, state, row, entries)):
                    at = indptr[row] + i
                    indices[at], data[width * at] = entries[i].column, entries[i].value[0]
                    if width == 2:
                        data[2 * at + 1] = entries[i].value[1]
                state = next_state(state)


@cython.final
@cython.auto_pickle(False)
cdef class Rows:
    """Those terms on their sector, cut into rows of `low` bits."""

    cdef dc_chain *chain

    def __cinit__(self, Terms terms not None, int low):
        self.chain = dc_chain_new(&terms.couplings, terms.particles, low)
        if not self.chain:
            raise MemoryError("no memory for the tables of a Hamiltonian")

    def __dealloc__(self):
        dc_chain_free(self.chain)

    def multiply(self, x_array, out_array, int width, double scale, double shift, double beta,
                 bint overlap, int64_t start, int64_t stop):
        """The product of csrc/fused.h; it returns these rows' part of the overlap, if asked."""
        cdef double[2] sums = [0, 0]
        cdef dc_fusion fusion
        fusion.scale, fusion.shift, fusion.beta = scale, shift, beta
        fusion.overlap = &sums[0] if overlap else NULL
        cdef const double *x = doubles(x_array, False)
        cdef double *out = doubles(out_array, True)
        cdef void *scratch = malloc(dc_chain_scratch_bytes(self.chain))
        if not scratch:
            raise MemoryError("no memory for a tile of the Hamiltonian")
        with nogil:
            dc_chain_product(use_avx2(), self.chain, &fusion, x, out, width, start, stop, scratch)
        free(scratch)
        return complex(sums[0], sums[1])
