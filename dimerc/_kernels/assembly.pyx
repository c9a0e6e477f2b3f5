# distutils: define_macros = CYTHON_CCOMPLEX=0
"""CSR rows of the transfer matrix: counted first, then written in sorted order.

A count function puts the length of row i in indptr[i + 1]. Entries that are 0 are left out.
"""

from libc.stdint cimport int32_t, int64_t, uint64_t

from .bits cimport binomial, init_binomials, low_mask, next_state, popcount, unrank

init_binomials()

ctypedef fused index:
    int32_t
    int64_t

ctypedef fused scalar:
    double
    double complex


# `weights` is (a, b, c1, c2) for each column, then the weights of an empty and
# an occupied seam. A row is a top state; it is read from the last column down. Where the edge on
# the right equals the top, the face is a. Elsewhere it is b, or a turn that flips edge and bottom:
# c1 if the edge was empty, else c2.

cdef inline scalar transfer_diagonal(uint64_t top, int sites, const scalar *weights) noexcept nogil:
    cdef scalar empty = weights[4 * sites], occupied = weights[4 * sites + 1]
    cdef int j
    for j in range(sites - 1, -1, -1):
        empty = empty * weights[4 * j + (top >> j & 1)]
        occupied = occupied * weights[4 * j + 1 - (top >> j & 1)]
    return empty + occupied


def count_transfer(int sites, int particles, const scalar[::1] weights, index[::1] indptr,
                   int64_t start, int64_t stop):
    cdef int64_t row, length
    cdef int64_t paths[2]
    cdef uint64_t top = unrank(start, sites, particles)
    cdef int j, seam, bit
    cdef bint straight
    with nogil:
        for row in range(start, stop):
            length = transfer_diagonal(top, sites, &weights[0]) != 0
            for seam in range(2):
                paths[seam], paths[1 - seam], straight = 1, 0, True
                for j in range(sites - 1, -1, -1):
                    bit = top >> j & 1
                    straight = straight and weights[4 * j + (bit ^ seam)] != 0
                    paths[bit] = (paths[bit] * (weights[4 * j] != 0)
                                  + paths[1 - bit] * (weights[4 * j + 3 - bit] != 0))
                    paths[1 - bit] *= weights[4 * j + 1] != 0
                length += paths[seam] - straight
            indptr[row + 1] = length
            top = next_state(top)


cdef int64_t write_paths(uint64_t top, int seam, int j, int edge, int left, int64_t column,
                         scalar weight, const scalar *weights, index *indices, scalar *data,
                         int64_t at) noexcept nogil:
    """Every way to finish columns j to 0, with `left` bottom particles, smallest bottom first."""
    cdef int bit, bottom, face
    while j >= 0:
        bit = top >> j & 1
        bottom, face = bit, 0
        if bit != edge:
            # Bottom 0 goes first: a turn under a particle, straight on under a hole.
            face = 2 if bit else 1
            if weights[4 * j + face] != 0 and can_close(top, j, 1, seam):
                at = write_paths(top, seam, j - 1, 1, left, column, weight * weights[4 * j + face],
                                 weights, indices, data, at)
            if not can_close(top, j, 0, seam):
                return at
            bottom, edge, face = 1, 0, 1 if bit else 3
        if weights[4 * j + face] == 0:
            return at
        weight = weight * weights[4 * j + face]
        if bottom:
            column += binomial(j, left)
            left -= 1
        j -= 1
    indices[at], data[at] = column, weight
    return at + 1


cdef inline bint can_close(uint64_t top, int j, int edge, int seam) noexcept nogil:
    """Whether the columns below j can bring this edge back to the seam's value."""
    return edge == seam or (~top if edge else top) & low_mask(j) != 0


def fill_transfer(int sites, int particles, const scalar[::1] weights, const index[::1] indptr,
                  index[::1] indices, scalar[::1] data, int64_t start, int64_t stop):
    cdef int64_t row, at
    cdef uint64_t top = unrank(start, sites, particles)
    cdef int j, step, seam, bit, left
    cdef scalar diagonal
    # Over the columns above j, where bottom equals top: the weight for each seam, and the rank.
    cdef scalar above[2][64]
    cdef int lowest[2]
    cdef int64_t rank_above[64]
    with nogil:
        for row in range(start, stop):
            at, left, rank_above[sites - 1] = indptr[row], particles, 0
            for seam in range(2):
                above[seam][sites - 1], lowest[seam] = weights[4 * sites + seam], 0
            for j in range(sites - 1, 0, -1):
                bit = top >> j & 1
                for seam in range(2):
                    above[seam][j - 1] = above[seam][j] * weights[4 * j + (bit ^ seam)]
                    if weights[4 * j + (bit ^ seam)] == 0:
                        lowest[seam] = max(lowest[seam], j)
                rank_above[j - 1] = rank_above[j] + bit * binomial(j, left)
                left -= bit
            # The highest column that turns fixes the seam, and the side of the diagonal.
            for seam in range(2):
                for step in range(lowest[seam], sites):
                    j = step if seam else sites - 1 - step + lowest[seam]
                    if (<int>(top >> j & 1) != seam and weights[4 * j + 2 + seam] != 0
                            and can_close(top, j, 1 - seam, seam)):
                        left = popcount(top & low_mask(j + 1))
                        at = write_paths(top, seam, j - 1, 1 - seam, left - seam,
                                         rank_above[j] + seam * binomial(j, left),
                                         above[seam][j] * weights[4 * j + 2 + seam], &weights[0],
                                         &indices[0], &data[0], at)
                diagonal = 0 if seam else transfer_diagonal(top, sites, &weights[0])
                if diagonal != 0:
                    indices[at], data[at] = row, diagonal
                    at += 1
            top = next_state(top)
