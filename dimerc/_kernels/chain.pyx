# distutils: sources = csrc/chain_pattern.c csrc/chain_baseline.c csrc/chain_avx2.c
"""The matrix-free product with a nearest-neighbour chain; see csrc/chain.h."""

cimport cython
from libc.stdint cimport int64_t
from libc.stdlib cimport free, malloc

from .buffers cimport doubles
from .cpu cimport use_avx2
from .fused cimport dc_fusion


cdef extern from "chain.h" nogil:
    ctypedef struct dc_chain:
        pass

    ctypedef struct dc_couplings:
        double delta[2]
        double field[2]
        int ring
        double seam[2][2]

    void dc_chain_init()
    dc_chain *dc_chain_new(int sites, int particles, int low)
    void dc_chain_free(dc_chain *chain)
    size_t dc_chain_scratch_bytes(const dc_chain *chain)
    void dc_chain_product(bint avx2, const dc_chain *chain, const dc_couplings *couplings,
                          const dc_fusion *fusion, const double *x, double *out, int width,
                          int64_t start, int64_t stop, void *scratch)


dc_chain_init()


@cython.final
@cython.auto_pickle(False)
cdef class Rows:
    """A sector cut into rows of `low` bits."""

    cdef dc_chain *chain

    def __cinit__(self, int sites, int particles, int low):
        self.chain = dc_chain_new(sites, particles, low)
        if not self.chain:
            raise MemoryError("no memory for the tables of a Hamiltonian")

    def __dealloc__(self):
        dc_chain_free(self.chain)

    def multiply(self, couplings_array, bint ring, x_array, out_array, int width, double scale,
                 double shift, double beta, bint overlap, int64_t start, int64_t stop):
        """The product of csrc/fused.h; it returns these rows' part of the overlap, if asked.

        The couplings are delta, the field and the two seam elements, as complex numbers.
        """
        cdef double[2] sums = [0, 0]
        cdef dc_fusion fusion
        fusion.scale, fusion.shift, fusion.beta = scale, shift, beta
        fusion.overlap = &sums[0] if overlap else NULL
        cdef const double *numbers = doubles(couplings_array, False)
        cdef const double *x = doubles(x_array, False)
        cdef double *out = doubles(out_array, True)
        cdef dc_couplings couplings
        cdef int part
        couplings.ring = ring
        for part in range(2):
            couplings.delta[part], couplings.field[part] = numbers[part], numbers[2 + part]
            couplings.seam[0][part], couplings.seam[1][part] = numbers[4 + part], numbers[6 + part]
        cdef void *scratch = malloc(dc_chain_scratch_bytes(self.chain))
        if not scratch:
            raise MemoryError("no memory for a tile of the Hamiltonian")
        with nogil:
            dc_chain_product(use_avx2(), self.chain, &couplings, &fusion, x, out, width,
                             start, stop, scratch)
        free(scratch)
        return complex(sums[0], sums[1])
