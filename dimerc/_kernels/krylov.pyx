# distutils: sources = csrc/krylov_baseline.c csrc/krylov_avx2.c
"""Vector algebra for Krylov methods. Complex arrays come as their float64 views."""

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.stdint cimport int64_t, uint64_t

from .cpu cimport simd_path


cdef extern from "krylov.h" nogil:
    enum: DC_KRYLOV_TILE

    ctypedef struct dc_krylov_update_job:
        int is_complex
        double *target
        double scale
        double **terms
        const double *coefficients
        int term_count
        double **probes
        int probe_count

    ctypedef struct dc_krylov_rotate_job:
        int is_complex
        double **vectors
        int count
        const double *coefficients
        int kept

    ctypedef struct dc_krylov_kernels:
        void (*update)(const dc_krylov_update_job *, int64_t, int64_t, double *) noexcept nogil
        void (*rotate)(const dc_krylov_rotate_job *, int64_t, int64_t, double *) noexcept nogil

    const dc_krylov_kernels *dc_krylov(int path)
    double dc_krylov_random(uint64_t key, uint64_t index)


TILE = DC_KRYLOV_TILE


cdef class Vectors:
    """The addresses of some arrays of one length, which it keeps alive."""

    cdef double **addresses
    cdef int count
    cdef list arrays

    def __cinit__(self, list arrays, int64_t length):
        cdef double[::1] view
        cdef int i
        self.arrays = arrays[:]
        self.count = len(arrays)
        self.addresses = <double **> PyMem_Malloc(self.count * sizeof(double *))
        if self.addresses == NULL:
            raise MemoryError
        for i in range(self.count):
            view = arrays[i]
            if view.shape[0] != length:
                raise ValueError(f"a vector has {view.shape[0]} doubles, not {length}")
            self.addresses[i] = &view[0]

    def __dealloc__(self):
        PyMem_Free(self.addresses)


def update(bint is_complex, double[::1] target, double scale, Vectors terms,
           const double[::1] coefficients, Vectors probes, double[:, ::1] sums, int64_t chunk,
           int64_t start, int64_t stop):
    """Chunk i adds its inner products to row i of `sums`."""
    cdef dc_krylov_update_job job
    job.is_complex, job.target, job.scale = is_complex, &target[0], scale
    job.terms, job.term_count = terms.addresses, terms.count
    job.coefficients = &coefficients[0] if terms.count else NULL
    job.probes, job.probe_count = probes.addresses, probes.count
    cdef double *row = &sums[start // chunk, 0] if probes.count else NULL
    with nogil:
        dc_krylov(simd_path()).update(&job, start, stop, row)


def rotate(bint is_complex, Vectors vectors, const double[:, ::1] coefficients,
           int64_t start, int64_t stop):
    cdef dc_krylov_rotate_job job
    job.is_complex, job.vectors, job.count = is_complex, vectors.addresses, vectors.count
    job.coefficients, job.kept = &coefficients[0, 0], coefficients.shape[0]
    cdef double *scratch = <double *> PyMem_Malloc(job.count * sizeof(double) * DC_KRYLOV_TILE)
    if scratch == NULL:
        raise MemoryError
    with nogil:
        dc_krylov(simd_path()).rotate(&job, start, stop, scratch)
    PyMem_Free(scratch)


def fill_random(double[::1] out, uint64_t key, uint64_t offset, double scale,
                int64_t start, int64_t stop):
    """Entry i depends only on `key` and ``offset + i``."""
    cdef int64_t i
    with nogil:
        for i in range(start, stop):
            out[i] = scale * dc_krylov_random(key, offset + i)
