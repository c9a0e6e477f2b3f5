# The Hamiltonian in a block: its hops and its product. A part of symmetry.pyx.

from libc.stdlib cimport calloc, free, malloc

cdef enum:
    SEARCHED_ROWS = 4096


cdef class Hops:
    """The arrays of a dc_hops; `high` may be None. With `has_near`, no hop is left to a product."""

    cdef dc_hops hops
    cdef readonly object arrays
    cdef readonly int column_bits
    cdef readonly bint has_near

    def __init__(self, int column_bits, bint has_near, const uint8_t[::1] lengths,
                 const uint32_t[::1] low, const uint16_t[::1] high):
        self.column_bits, self.has_near = column_bits, has_near
        self.arrays = lengths.base, low.base, None if high is None else high.base
        self.hops.rows, self.hops.count = lengths.shape[0], low.shape[0]
        self.hops.column_bits, self.hops.lengths = column_bits, &lengths[0]
        if low.shape[0]:
            self.hops.low = &low[0]
            if high is not None:
                self.hops.high = &high[0]


cdef class Model:
    """A Hamiltonian on the rows of an index.

    `bonds` lists (distance, amplitudes, codes), and `costs` lists (mask, distance, weight). The
    stabiliser of its column adds `first_codes` to the code of a hop, and code 0 has the value 0.
    """

    cdef dc_model model
    cdef Orbits orbits
    cdef Index index
    cdef double[::1] costs
    cdef const uint32_t[::1] first_codes
    cdef int column_bits
    cdef bint is_wide

    def __init__(self, Orbits orbits not None, Index index not None, bonds, costs, first_codes,
                 int column_bits, bint is_wide):
        self.column_bits, self.is_wide = column_bits, is_wide
        self.orbits, self.index, self.first_codes = orbits, index, first_codes
        self.model.bond_sets, self.model.cost_count = len(bonds), len(costs)
        cdef dc_bonds *target = self.model.bonds
        cdef int j
        for distance, amplitudes, codes in bonds:
            target.distance, target.present = distance, 0
            for j, amplitude in enumerate(amplitudes):
                target.present |= <uint64_t> (amplitude != 0) << j
                target.amplitudes[j][0], target.amplitudes[j][1] = amplitude.real, amplitude.imag
                target.codes[j][0], target.codes[j][1] = codes[j]
            target += 1
        self.costs = np.empty(sizeof(dc_cost) // sizeof(double) * (len(costs) + 1))
        cdef dc_cost *cost = <dc_cost *> &self.costs[0]
        self.model.costs = cost
        for j in range(len(costs)):
            cost[j].mask, cost[j].distance, cost[j].weight = costs[j]

    def list_hops(self, size_t start, size_t stop, bint near_too):
        """The hops in each row; and the smallest image and the code of each far hop, or of all."""
        cdef uint64_t[::1] marks = np.empty(self.model.bond_sets * (stop - start) + 1, np.uint64)
        cdef uint64_t[::1] scratch = np.empty(1 << self.index.basis.suffix_bits, np.uint64)
        cdef uint16_t[::1] held = np.zeros(scratch.shape[0], np.uint16)
        cdef dc_group *group = &self.orbits.group
        cdef dc_basis *basis = &self.index.basis
        cdef size_t count, total = 0
        with nogil:
            count = kernels().mark_hops(
                group, basis, &self.model, start, stop, &scratch[0], &held[0], &marks[0], &total
            )
        total *= near_too
        count = max(count, total)
        room = count + DC_SPARE_HOPS
        result = (
            np.zeros(stop - start, np.uint8), np.empty(room, np.uint64), np.empty(room, np.uint32)
        )
        cdef uint8_t[::1] lengths = result[0]
        cdef uint64_t[::1] images = result[1]
        cdef uint32_t[::1] codes = result[2]
        if count:
            with nogil:
                kernels().list_hops(
                    group, basis, &self.model, start, stop, &marks[0], total, &lengths[0],
                    &images[0], &codes[0]
                )
        return result[0], result[1][:count], result[2][:count]

    cdef void pack_entries(self, size_t count, const int64_t *columns, const uint32_t *codes,
                           const uint8_t *stabilisers, int column_bits, uint32_t *low,
                           uint16_t *high) noexcept nogil:
        cdef const uint32_t *first_codes = &self.first_codes[0]
        cdef uint64_t entry
        cdef size_t i
        for i in range(count):
            entry = <uint64_t> (codes[i] + first_codes[stabilisers[i]]) << column_bits
            entry = (entry | columns[i]) & ~(columns[i] >> 63)
            low[i] = <uint32_t> entry
            if high:
                high[i] = <uint16_t> (entry >> 32)

    def pack(self, const int64_t[::1] columns, const uint32_t[::1] codes,
             const uint8_t[::1] stabilisers, int column_bits, bint is_wide):
        """The entries of some hops. One whose column is negative gets code 0."""
        cdef size_t count = columns.shape[0]
        result = np.empty(count, np.uint32), np.empty(count, np.uint16) if is_wide else None
        cdef uint32_t[::1] low = result[0]
        cdef uint16_t[::1] high = result[1]
        if count:
            with nogil:
                self.pack_entries(
                    count, &columns[0], &codes[0], &stabilisers[0], column_bits, &low[0],
                    &high[0] if is_wide else NULL
                )
        return result

    cdef bint add_far(self, size_t start, size_t stop, bint is_complex, const double *values,
                      const double *x, double *sums) noexcept nogil:
        """List, locate and add the far hops, few enough at a time to stay in cache.

        It returns whether there was memory for that.
        """
        cdef dc_group *group = &self.orbits.group
        cdef dc_basis *basis = &self.index.basis
        cdef size_t suffixes = <size_t> 1 << basis.suffix_bits, end, room, total = 0
        cdef uint64_t[2 * SEARCHED_ROWS] marks
        cdef uint8_t[SEARCHED_ROWS] lengths
        cdef dc_hops hops
        cdef uint64_t *images
        cdef int64_t *columns
        cdef uint32_t *codes
        cdef uint16_t *high
        cdef uint64_t *scratch = <uint64_t *> calloc(suffixes, 10)
        while scratch and start < stop:
            end = min(start + SEARCHED_ROWS, stop)
            hops.count = kernels().mark_hops(
                group, basis, &self.model, start, end, scratch, <uint16_t *> (scratch + suffixes),
                marks, &total
            )
            room = hops.count + DC_SPARE_HOPS
            images = <uint64_t *> malloc(23 * room)
            if not images:
                break
            columns = <int64_t *> (images + room)
            codes = <uint32_t *> (columns + room)
            high = <uint16_t *> (codes + room)
            kernels().list_hops(
                group, basis, &self.model, start, end, marks, 0, lengths, images, codes
            )
            kernels().look_up(basis, hops.count, images, columns, <uint8_t *> (high + hops.count))
            self.pack_entries(
                hops.count, columns, codes, <uint8_t *> (high + hops.count), self.column_bits,
                codes, high if self.is_wide else NULL
            )
            hops.rows, hops.column_bits, hops.lengths = end - start, self.column_bits, lengths
            hops.low, hops.high = codes, high if self.is_wide else NULL
            kernels().add_hops(&hops, is_complex, values, x, sums)
            free(images)
            sums += (end - start) << is_complex
            start = end
        free(scratch)
        return start == stop

    def multiply(self, bint is_complex, const double[::1] values, const double[::1] x,
                 double[::1] out, fusion, Hops hops, size_t start, size_t stop, Hops remote=None,
                 const double[::1] answers=None):
        """The product of csrc/fused.h; it returns these rows' part of the overlap.

        Without `hops` the far ones are found anew. `remote` ones point into `answers`.
        """
        cdef double[2] overlap = [0, 0]
        cdef dc_block_product product
        cdef bint wants_overlap, adds_near = hops is None or not hops.has_near, has_memory
        product.fusion.scale, product.fusion.shift, product.fusion.beta, wants_overlap = fusion
        product.fusion.overlap = &overlap[0] if wants_overlap else NULL
        product.is_complex, product.x, product.out = is_complex, &x[0], &out[0]
        cdef size_t sums = (stop - start) << is_complex
        cdef size_t scratch = 2 * adds_near << (self.index.basis.suffix_bits + is_complex)
        with nogil:
            product.sums = <double *> calloc(sums + scratch, sizeof(double))
            has_memory = product.sums != NULL
            if has_memory and hops is None:
                has_memory = self.add_far(start, stop, is_complex, &values[0], &x[0], product.sums)
            elif has_memory:
                kernels().add_hops(&hops.hops, is_complex, &values[0], &x[0], product.sums)
            if has_memory:
                if remote is not None and remote.hops.count:
                    kernels().add_hops(
                        &remote.hops, is_complex, &values[0], &answers[0], product.sums
                    )
                product.scratch = product.sums + sums if adds_near else NULL
                kernels().multiply(
                    &self.orbits.group, &self.index.basis, &self.model, start, stop, &product
                )
            free(product.sums)
        if not has_memory:
            raise MemoryError("no memory is left for a product in the symmetry block")
        return complex(overlap[0], overlap[1])
