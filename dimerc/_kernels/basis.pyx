"""Enumerate, rank and unrank the bitstrings of a particle sector."""

from libc.stdint cimport int64_t, uint64_t

from .bits cimport init_binomials, low_mask, next_state, popcount, rank, unrank

init_binomials()


def list_states(int sites, int particles, int64_t first, uint64_t[::1] out):
    """Fill all of `out`, from the state of this rank on."""
    cdef Py_ssize_t i
    cdef uint64_t state
    with nogil:
        state = unrank(first, sites, particles)
        for i in range(out.shape[0]):
            out[i] = state
            state = next_state(state)


def rank_states(int sites, int particles, const uint64_t[::1] states, int64_t[::1] out,
                int64_t start, int64_t stop):
    """A state that is not in the sector gets -1."""
    cdef int64_t i
    cdef uint64_t outside = ~low_mask(sites)
    with nogil:
        for i in range(start, stop):
            if states[i] & outside or popcount(states[i]) != particles:
                out[i] = -1
            else:
                out[i] = rank(states[i])


def unrank_states(int sites, int particles, const int64_t[::1] indices, uint64_t[::1] out,
                  int64_t start, int64_t stop):
    cdef int64_t i
    with nogil:
        for i in range(start, stop):
            out[i] = unrank(indices[i], sites, particles)
