# distutils: sources = csrc/modular_region.c
"""The determinant of a region modulo many primes. csrc/modular.h states what it computes."""

from libc.stdint cimport int8_t, uint64_t


cdef extern from "modular.h" nogil:
    uint64_t dc_region_determinant(
        uint64_t, uint64_t, uint64_t, const int8_t *, size_t, size_t, uint64_t *
    )


def determinants(
    const uint64_t[:, ::1] fields,
    const int8_t[:, ::1] cells,
    uint64_t[::1] scratch,
    uint64_t[::1] out,
):
    """Store the determinant modulo each field, a row of (prime, root, across, downward)."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(fields.shape[0]):
            out[i] = dc_region_determinant(
                fields[i, 0], fields[i, 2], fields[i, 3],
                &cells[0, 0], cells.shape[0], cells.shape[1], &scratch[0],
            )
