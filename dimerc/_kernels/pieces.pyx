"""Move entries between a rank's piece of a vector and its message buffers.

Arrays are seen as doubles, and an element is `width` of them. Positions count elements.
"""

from libc.stdint cimport int64_t, uint16_t, uint64_t
from libc.string cimport memcpy

from .bits cimport (
    binomial, field_rank, init_binomials, low_mask, next_state, popcount, rank, unrank
)

init_binomials()

cdef enum:
    ROW_BITS = 10

# [site 0 or 1][its bit][particles on ROW_BITS other bits][the rank of those]: the rank of them all.
cdef uint16_t row_ranks[2][2][ROW_BITS + 1][252]


cdef void fill_row_ranks() noexcept:
    cdef uint64_t bits, others
    cdef int site
    for site in range(2):
        for bits in range(<uint64_t>2 << ROW_BITS):
            others = bits >> (site + 1) << site | bits & low_mask(site)
            row_ranks[site][bits >> site & 1][popcount(others)][rank(others)] = <uint16_t>rank(bits)


fill_row_ranks()


def pack(const double[::1] piece, double[::1] buffer, int width, const int64_t[::1] rows,
         const int64_t[:, ::1] panels, int64_t start, int64_t stop):
    """Copy rows start to stop, which begin at the positions `rows`, into a matrix for each panel.

    A panel is its first column, its number of columns, and the position of its matrix.
    """
    cdef int64_t row, panel, length
    with nogil:
        for row in range(start, stop):
            for panel in range(panels.shape[0]):
                length = width * panels[panel, 1]
                if length:
                    memcpy(&buffer[width * panels[panel, 2] + row * length],
                           &piece[width * (rows[row] + panels[panel, 0])], length * sizeof(double))


def unpack(double beta, double[::1] piece, const double[::1] buffer, int width,
           const int64_t[::1] rows, const int64_t[:, ::1] panels, int64_t start, int64_t stop):
    """The reverse of `pack`, which adds `beta` times what the piece held."""
    cdef int64_t row, panel, length, i
    cdef const double *source
    cdef double *target
    with nogil:
        for row in range(start, stop):
            for panel in range(panels.shape[0]):
                length = width * panels[panel, 1]
                if not length:
                    continue
                source = &buffer[width * panels[panel, 2] + row * length]
                target = &piece[width * (rows[row] + panels[panel, 0])]
                if beta == 0:
                    memcpy(target, source, length * sizeof(double))
                else:
                    for i in range(length):
                        target[i] = source[i] + beta * target[i]


def add_bond(double delta, double real, double imag, const double[::1] x, int width,
             const double[::1] partners, double[::1] out, int64_t start, int64_t stop):
    """out += delta * x + (real + i imag) * partners."""
    cdef int64_t i
    with nogil:
        if imag == 0:
            for i in range(width * start, width * stop):
                out[i] += delta * x[i] + real * partners[i]
        else:
            for i in range(2 * start, 2 * stop, 2):
                out[i] += delta * x[i] + real * partners[i] - imag * partners[i + 1]
                out[i + 1] += delta * x[i + 1] + real * partners[i + 1] + imag * partners[i]


def locate_seam(int sites, int particles, int site, int last_bit, int64_t first, int64_t origin,
                int64_t[::1] positions, int64_t start, int64_t stop):
    """Rank, less `origin`, the states that differ on the last site and on site 0 or 1.

    The `first` of them are skipped. The other bits list a sector of their own, which is walked a
    row at a time.
    """
    cdef int low = min(<int>ROW_BITS, sites - 2), first_bit = 1 - last_bit, held
    cdef uint64_t middle, prefix, top = <uint64_t>last_bit << (sites - 2 - low)
    cdef int64_t base, skipped, count, i
    cdef const uint16_t *ranks
    with nogil:
        middle = unrank(first + start, sites - 2, particles - 1)
        skipped = rank(middle & low_mask(low))
        while start < stop:
            prefix, held = middle >> low, popcount(middle & low_mask(low))
            base = field_rank(top | prefix, low + 1, held + first_bit) - origin
            ranks = &row_ranks[site][first_bit][held][skipped]
            count = min(binomial(low, held) - skipped, stop - start)
            for i in range(count):
                positions[start + i] = base + ranks[i]
            start += count
            skipped = 0
            middle = next_state(prefix << low | low_mask(held) << (low - held))


def gather(const double[::1] x, int width, const int64_t[::1] positions, double[::1] out,
           int64_t start, int64_t stop):
    """out = x[positions]."""
    cdef int64_t i
    with nogil:
        if width == 1:
            for i in range(start, stop):
                out[i] = x[positions[i]]
        else:
            for i in range(start, stop):
                out[2 * i], out[2 * i + 1] = x[2 * positions[i]], x[2 * positions[i] + 1]


def add_seam(double delta, double real, double imag, const double[::1] x, int width,
             const int64_t[::1] positions, const double[::1] partners, double[::1] out,
             int64_t start, int64_t stop):
    """out[positions] += delta * x[positions] + (real + i imag) * partners."""
    cdef int64_t i, j
    with nogil:
        if width == 1:
            for i in range(start, stop):
                j = positions[i]
                out[j] += delta * x[j] + real * partners[i]
        else:
            for i in range(start, stop):
                j = 2 * positions[i]
                out[j] += delta * x[j] + real * partners[2 * i] - imag * partners[2 * i + 1]
                out[j + 1] += delta * x[j + 1] + real * partners[2 * i + 1] + imag * partners[2 * i]
