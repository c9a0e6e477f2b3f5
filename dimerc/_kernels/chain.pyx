# distutils: sources = csrc/chain_pattern.c csrc/couplings.c csrc/chain_baseline.c csrc/chain_avx2.c
"""A chain of spins on a plain sector: its product and its CSR rows; see csrc/chain.h."""

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free, malloc

from .buffers cimport doubles
from .cpu cimport simd_path
from .fused cimport dc_fusion


cdef extern from "chain.h" nogil:
    enum:
        DC_CHAIN_MAX_SHEET

    ctypedef struct dc_chain:
        pass

    ctypedef struct dc_couplings:
        int sites

    ctypedef struct dc_csr:
        void *indptr
        void *indices
        double *data
        int index_bytes
        int width

    void dc_chain_init()
    void dc_add_field(dc_couplings *couplings, int site, const double *field)
    void dc_add_bond(dc_couplings *couplings, int lower, int upper, const double *hop_up,
                     const double *delta)
    dc_chain *dc_chain_new(const dc_couplings *couplings, int particles, int window)
    void dc_chain_free(dc_chain *chain)
    size_t dc_chain_scratch_bytes(const dc_chain *chain)

    ctypedef struct dc_chain_product_kernels:
        void (*multiply)(const dc_chain *chain, const dc_fusion *fusion, const double *x,
                         double *out, int width, int64_t start, int64_t stop,
                         void *scratch) noexcept nogil
        void (*assemble)(const dc_couplings *couplings, int particles, const dc_csr *csr,
                         int64_t start, int64_t stop) noexcept nogil

    const dc_chain_product_kernels *dc_chain_product(int path)


ctypedef fused index:
    int32_t
    int64_t

dc_chain_init()

MAX_SHEET = DC_CHAIN_MAX_SHEET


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
        self.assemble(dc_csr(&indptr[0], NULL, NULL, sizeof(index), 0), start, stop)

    def fill(self, index[::1] indptr, index[::1] indices, data, int64_t start, int64_t stop):
        """Write those entries, in order."""
        self.assemble(
            dc_csr(&indptr[0], &indices[0], doubles(data, True), sizeof(index), data.itemsize // 8),
            start, stop)

    cdef void assemble(self, dc_csr csr, int64_t start, int64_t stop) noexcept:
        with nogil:
            dc_chain_product(simd_path()).assemble(
                &self.couplings, self.particles, &csr, start, stop)


@cython.final
@cython.auto_pickle(False)
cdef class Sheets:
    """Those terms on their sector, cut into sheets by a window of so many bits."""

    cdef dc_chain *chain

    def __cinit__(self, Terms terms not None, int window):
        self.chain = dc_chain_new(&terms.couplings, terms.particles, window)
        if not self.chain:
            raise MemoryError("no memory for the tables of a Hamiltonian")

    def __dealloc__(self):
        dc_chain_free(self.chain)

    def multiply(self, x_array, out_array, int width, double scale, double shift, double beta,
                 bint overlap, int64_t start, int64_t stop):
        """The product of csrc/fused.h; it returns these sheets' part of the overlap, if asked."""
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
            dc_chain_product(simd_path()).multiply(
                self.chain, &fusion, x, out, width, start, stop, scratch)
        free(scratch)
        return complex(sums[0], sums[1])
