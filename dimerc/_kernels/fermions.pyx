"""Sums of fermion monomials on bitstrings, and translation.

A monomial is four words. It feeds the output state s if ``s & mask == pattern``,
from the input state ``s ^ flip``, with the sign ``(-1)^popcount(s & string)``.

The work goes by rows (see rows.pxd). The high bits of a monomial pick one source
row and one sign. Its low bits pick a list of index pairs inside the two rows, made
once; if it touches no low site, the rows are added as they lie. Every loop gathers,
so each output has one owner and a fixed order of additions.
"""

from libc.stdint cimport int32_t, int64_t, uint16_t, uint64_t

from .bits cimport binomial, init_binomials, low_mask, next_state, popcount, rank, unrank
from .rows cimport LONGEST_ROW, LOW_SITES, Row, first_row, next_row

import numpy as np

init_binomials()

ctypedef fused index_t:
    int32_t
    int64_t


cdef struct Monomial:
    uint64_t mask
    uint64_t pattern
    uint64_t flip
    uint64_t string


cdef struct Pair:
    uint16_t target
    uint16_t source


# What one monomial does to one row. The pairs before `negative` take `sign`, and the
# rest its opposite. Null pairs stand for (0, 0), (1, 1), ... with none negative.
cdef struct Link:
    int64_t source
    double sign
    const Pair* pairs
    Py_ssize_t negative
    Py_ssize_t count


cdef inline void add_run(
    double* out, const double* x, Py_ssize_t count, double re, double im
) noexcept nogil:
    cdef Py_ssize_t n
    if im == 0:
        for n in range(count):
            out[n] += re * x[n]
    else:
        for n in range(count // 2):
            out[2 * n] += re * x[2 * n] - im * x[2 * n + 1]
            out[2 * n + 1] += re * x[2 * n + 1] + im * x[2 * n]


cdef inline void add_pairs(
    double* out, const double* x, const Pair* pairs, Py_ssize_t count,
    Py_ssize_t width, double re, double im,
) noexcept nogil:
    cdef Py_ssize_t n
    cdef double x_re, x_im
    cdef double* target
    if width == 1:
        for n in range(count):
            out[pairs[n].target] += re * x[pairs[n].source]
    else:
        for n in range(count):
            x_re = x[2 * pairs[n].source]
            x_im = x[2 * pairs[n].source + 1]
            target = out + 2 * pairs[n].target
            target[0] += re * x_re - im * x_im
            target[1] += re * x_im + im * x_re


cdef inline double real_overlap(
    const double* bra, const double* ket, const Pair* pairs, Py_ssize_t count
) noexcept nogil:
    # Four sums, so that an addition need not wait for the one before.
    cdef double first = 0, second = 0, third = 0, fourth = 0
    cdef Py_ssize_t n = 0
    if pairs == NULL:
        while n + 4 <= count:
            first += bra[n] * ket[n]
            second += bra[n + 1] * ket[n + 1]
            third += bra[n + 2] * ket[n + 2]
            fourth += bra[n + 3] * ket[n + 3]
            n += 4
        for n in range(n, count):
            first += bra[n] * ket[n]
    else:
        while n + 4 <= count:
            first += bra[pairs[n].target] * ket[pairs[n].source]
            second += bra[pairs[n + 1].target] * ket[pairs[n + 1].source]
            third += bra[pairs[n + 2].target] * ket[pairs[n + 2].source]
            fourth += bra[pairs[n + 3].target] * ket[pairs[n + 3].source]
            n += 4
        for n in range(n, count):
            first += bra[pairs[n].target] * ket[pairs[n].source]
    return (first + second) + (third + fourth)


cdef inline void add_overlap(
    double* total, const double* bra, const double* ket, const Pair* pairs,
    Py_ssize_t count, Py_ssize_t width, double sign,
) noexcept nogil:
    cdef double re = 0, im = 0
    cdef Py_ssize_t n, left, right
    if width == 1:
        total[0] += sign * real_overlap(bra, ket, pairs, count)
        return
    for n in range(count):
        left = 2 * (n if pairs == NULL else pairs[n].target)
        right = 2 * (n if pairs == NULL else pairs[n].source)
        re += bra[left] * ket[right] + bra[left + 1] * ket[right + 1]
        im += bra[left] * ket[right + 1] - bra[left + 1] * ket[right]
    total[0] += sign * re
    total[1] += sign * im


cdef class Monomials:
    """Monomials that feed the sector (sites, particles), ready to be applied.

    `words` has a line (mask, pattern, flip, string) for each. Vectors are arrays of
    shape (dim, width): width 1 is real and width 2 complex. Amplitudes have width 2.
    """

    cdef int sites, particles, low_sites
    cdef Py_ssize_t count
    cdef const uint64_t[:, ::1] words
    cdef int64_t[::1] list_of       # monomial -> its pair list, or -1 for none
    cdef int64_t[:, :, ::1] bounds  # list, low particles -> first, first negative, end
    cdef uint16_t[:, ::1] pairs

    def __init__(self, int sites, int particles, words):
        self.sites = sites
        self.particles = particles
        self.low_sites = min(sites, LOW_SITES)
        self.words = words
        self.count = len(words)

        cdef uint64_t low = low_mask(self.low_sites)
        numbers = {}
        self.list_of = np.array(
            [
                -1 if mask == 0 and string in (0, low)
                else numbers.setdefault((mask, pattern, flip, string), len(numbers))
                for mask, pattern, flip, string in (words & np.uint64(low)).tolist()
            ],
            dtype=np.int64,
        )
        room = sum([1 << (self.low_sites - popcount(part[0])) for part in numbers])
        self.pairs = np.empty((room + 1, 2), dtype=np.uint16)
        self.bounds = np.zeros((len(numbers), self.low_sites + 1, 3), dtype=np.int64)
        cdef int64_t used = 0
        for part, number in numbers.items():
            used = self.list_pairs(Monomial(part[0], part[1], part[2], part[3]), number, used)

    cdef int64_t list_pairs(self, Monomial low, Py_ssize_t number, int64_t used) noexcept:
        cdef int particles, parity
        cdef int64_t index
        cdef uint64_t state
        for particles in range(
            max(0, self.particles - (self.sites - self.low_sites)),
            min(self.particles, self.low_sites) + 1,
        ):
            for parity in range(2):
                self.bounds[number, particles, parity] = used
                state = low_mask(particles)
                for index in range(binomial(self.low_sites, particles)):
                    if (
                        state & low.mask == low.pattern
                        and popcount(state & low.string) & 1 == parity
                    ):
                        self.pairs[used, 0] = <uint16_t>index
                        self.pairs[used, 1] = <uint16_t>rank(state ^ low.flip)
                        used += 1
                    state = next_state(state)
            self.bounds[number, particles, 2] = used
        return used

    cdef inline bint find_link(self, Link* link, const Row* row, Py_ssize_t n) noexcept nogil:
        cdef const Monomial* monomial = <const Monomial*>&self.words[n, 0]
        cdef uint64_t low = low_mask(self.low_sites)
        cdef uint64_t state = row.high | low_mask(row.particles)
        cdef const int64_t* bounds
        cdef int particles = row.particles
        if (row.high ^ monomial.pattern) & monomial.mask & ~low:
            return False
        if self.list_of[n] < 0:
            link.pairs = NULL
            link.negative = link.count = row.length
        else:
            bounds = &self.bounds[self.list_of[n], particles, 0]
            if bounds[0] == bounds[2]:
                return False
            link.pairs = <const Pair*>&self.pairs[bounds[0], 0]
            link.negative = bounds[1] - bounds[0]
            link.count = bounds[2] - bounds[0]
            particles += popcount(monomial.flip & low & ~monomial.pattern)
            particles -= popcount(monomial.flip & low & monomial.pattern)
            state = row.high  # the list holds the low sites' share of the sign
        link.sign = 1 - 2 * (popcount(state & monomial.string) & 1)
        if monomial.flip & ~low or particles != row.particles:
            link.source = rank((row.high ^ (monomial.flip & ~low)) | low_mask(particles))
        else:
            link.source = row.start
        return True

    def apply(
        self, const double[:, ::1] amplitudes, const double[:, ::1] x, double[:, ::1] out,
        double beta, int64_t start, int64_t stop,
    ):
        """Set out = (sum of amplitude * monomial) x + beta * out on a range of rows."""
        cdef Py_ssize_t n, width = x.shape[1]
        cdef double re, im
        cdef double* target
        cdef const double* source
        cdef Link link
        cdef Row row = first_row(self.sites, self.particles, self.low_sites, start, stop)
        with nogil:
            while row.start < stop:
                target = &out[row.start, 0]
                if beta == 0:
                    for n in range(row.length * width):
                        target[n] = 0
                elif beta != 1:
                    for n in range(row.length * width):
                        target[n] *= beta
                for n in range(self.count):
                    if not self.find_link(&link, &row, n):
                        continue
                    source = &x[link.source, 0]
                    re = link.sign * amplitudes[n, 0]
                    im = link.sign * amplitudes[n, 1]
                    if link.pairs == NULL:
                        add_run(target, source, link.count * width, re, im)
                    else:
                        add_pairs(target, source, link.pairs, link.negative, width, re, im)
                        add_pairs(
                            target, source, link.pairs + link.negative,
                            link.count - link.negative, width, -re, -im,
                        )
                next_row(&row, self.low_sites, stop)

    def expect(self, const double[:, ::1] left, const double[:, ::1] x, int64_t start,
               int64_t stop):
        """A range's share of <left|monomial|x>, a line for each monomial."""
        result = np.zeros((self.count, x.shape[1]))
        cdef double[:, ::1] totals = result
        cdef Py_ssize_t n, width = x.shape[1]
        cdef const double* bra
        cdef const double* ket
        cdef Link link
        cdef Row row = first_row(self.sites, self.particles, self.low_sites, start, stop)
        with nogil:
            while row.start < stop:
                bra = &left[row.start, 0]
                for n in range(self.count):
                    if not self.find_link(&link, &row, n):
                        continue
                    ket = &x[link.source, 0]
                    add_overlap(
                        &totals[n, 0], bra, ket, link.pairs, link.negative, width, link.sign
                    )
                    if link.count > link.negative:
                        add_overlap(
                            &totals[n, 0], bra, ket, link.pairs + link.negative,
                            link.count - link.negative, width, -link.sign,
                        )
                next_row(&row, self.low_sites, stop)
        return result

    def assemble(
        self, const double[:, ::1] amplitudes, index_t[::1] indptr, index_t[::1] indices,
        double[:, ::1] data, int64_t start, int64_t stop,
    ):
        """Fill a range of a CSR matrix. Without `data`, count into ``indptr[1:]`` instead.

        The monomials must ascend by input state minus output state. Then the columns
        ascend too, and entries that share a column are neighbours and are summed.
        """
        cdef bint is_new, counting = data is None
        cdef int64_t last_column[LONGEST_ROW]
        cdef int64_t filled[LONGEST_ROW]
        cdef int64_t column, slot
        cdef Py_ssize_t n, pair, target, part
        cdef double sign
        cdef Link link
        cdef Row row = first_row(self.sites, self.particles, self.low_sites, start, stop)
        with nogil:
            while row.start < stop:
                for target in range(row.length):
                    last_column[target] = -1
                    filled[target] = 0
                for n in range(self.count):
                    if not self.find_link(&link, &row, n):
                        continue
                    for pair in range(link.count):
                        target = pair if link.pairs == NULL else link.pairs[pair].target
                        column = pair if link.pairs == NULL else link.pairs[pair].source
                        column += link.source
                        is_new = column != last_column[target]
                        filled[target] += is_new
                        last_column[target] = column
                        if counting:
                            continue
                        slot = indptr[row.start + target] + filled[target] - 1
                        indices[slot] = <index_t>column
                        sign = link.sign if pair < link.negative else -link.sign
                        for part in range(data.shape[1]):
                            if is_new:
                                data[slot, part] = 0
                            data[slot, part] += sign * amplitudes[n, part]
                if counting:
                    for target in range(row.length):
                        indptr[row.start + target + 1] = <index_t>filled[target]
                next_row(&row, self.low_sites, stop)


def translation_sources(int sites, int particles, int64_t start, int64_t stop):
    """The index of each state of a range, once it is moved one site to the left.

    Moving keeps the order of the states with site 0 empty, and of those with it
    occupied. So only the first of each kind is ranked.
    """
    cdef int64_t following[2]
    cdef uint64_t occupied, state = unrank(start, sites, particles)
    cdef Py_ssize_t n
    result = np.empty(stop - start, dtype=np.int64)
    cdef int64_t[::1] sources = result
    following[0] = following[1] = -1
    with nogil:
        for n in range(sources.shape[0]):
            occupied = state & 1
            if following[occupied] < 0:
                following[occupied] = rank((state >> 1) | (occupied << (sites - 1)))
            sources[n] = following[occupied]
            following[occupied] += 1
            state = next_state(state)
    return result
