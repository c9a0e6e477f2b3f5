# distutils: sources = csrc/sweep_program.c csrc/sweep_baseline.c csrc/sweep_avx2.c
"""The walk over the tiles of a gate sweep; csrc/sweep.h explains the terms."""

cimport cython
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport free, malloc

from .bits cimport binomial, field_rank, init_binomials, low_mask, next_state, unrank
from .buffers cimport doubles
from .cpu cimport simd_path

init_binomials()


cdef extern from "sweep.h" nogil:
    enum:
        DC_MAX_WINDOW_BITS
        DC_MAX_LANES
        DC_LANE_STEP
        DC_STAGE_GATES

    ctypedef struct dc_gate:
        pass

    ctypedef struct dc_bare_gate:
        pass

    ctypedef struct dc_program:
        int rows

    ctypedef struct dc_slab:
        const dc_program *program
        const dc_gate *gates
        const dc_bare_gate *bare
        int bare_stride
        int is_complex
        double modulus
        const double *source
        double *target
        const int64_t *source_rows
        const int64_t *target_rows
        int enter
        int leave
        double scale[2][2]
        double beta
        int64_t run
        int in_place
        int packed
        int uncached
        int lanes
        void *scratch

    dc_program *dc_program_new(int bits, int particles, int descending)
    size_t dc_sweep_scratch_bytes(int rows, int lanes)

    ctypedef struct dc_sweep_kernels:
        void (*sweep)(const dc_slab *slab, const int64_t *source_bases, const int64_t *target_bases,
                      int count, int64_t first, int64_t last) noexcept nogil

    const dc_sweep_kernels *dc_sweep(int path)


MAX_WINDOW_BITS, MAX_LANES, LANE_STEP = DC_MAX_WINDOW_BITS, DC_MAX_LANES, DC_LANE_STEP
STAGE_GATES = DC_STAGE_GATES

cdef enum:
    # Prefixes that are handed to C at once.
    BATCH = 768

# A few kilobytes each, made on first use and kept: [bits][particles][descending].
cdef dc_program *programs[DC_MAX_WINDOW_BITS + 1][DC_MAX_WINDOW_BITS + 1][2]


cdef struct Side:
    # The slab's source or target. An array that lacks the register's bit 0 has its bits one lower,
    # and `missing` particles fewer.
    int shift
    int missing
    # That of the end bit, or -1 if the array has that bit.
    int value
    int64_t *rows


cdef struct Slab:
    # The states with `below` particles under a window and `held` in it. A prefix is `inner`
    # particles between the window and bit `cut`, and `outer` particles from there up.
    int low, high, cut, below, held, inner, outer, lanes
    bint uncached, first, last
    const dc_program *program
    Side source, target


@cython.final
@cython.auto_pickle(False)
cdef class Gates:
    """A complex table: (a, b, c1, c2) for each gate, or bare (c1, c2) by gate and particles."""

    cdef dc_slab template
    cdef object table

    def __cinit__(self, table, bint is_complex, double modulus):
        self.table = table
        self.template.is_complex, self.template.modulus = is_complex, modulus
        if table.ndim == 2:
            self.template.gates = <const dc_gate *>doubles(table, False)
        else:
            self.template.bare = <const dc_bare_gate *>doubles(table, False)
            self.template.bare_stride = table.shape[1]


@cython.final
@cython.auto_pickle(False)
cdef class Walk:
    """The slabs of a sweep, and its tasks; _operators/sweep_plan.py chooses both."""

    cdef Slab *slabs
    cdef int64_t *offsets
    cdef const int64_t[:, ::1] tasks
    cdef int bits, particles
    cdef bint descending
    cdef int64_t width
    cdef size_t scratch_bytes

    def __cinit__(self, int bits, int particles, int64_t width, bint descending, int enter,
                  int leave, slabs, tasks):
        """`enter` and `leave` are the values of the end bits, or -1 to keep them."""
        cdef Slab *slab
        cdef int64_t *rows
        cdef int window
        self.bits, self.particles, self.width, self.tasks = bits, particles, width, tasks
        self.descending = descending
        cdef int64_t total = 0
        for low, high, _, _, held, _, _, _ in slabs:
            total += binomial(high - low, held)
        self.slabs = slab = <Slab *>malloc(len(slabs) * sizeof(Slab) + 1)
        self.offsets = rows = <int64_t *>malloc(2 * total * sizeof(int64_t) + 1)
        if not slab or not rows:
            raise MemoryError("no memory for the plan of a sweep")
        for (slab.low, slab.high, slab.cut, slab.below, slab.held, slab.inner, slab.lanes,
             slab.uncached) in slabs:
            window = slab.high - slab.low
            slab.outer = particles - slab.below - slab.held - slab.inner
            slab.first = slab.high == bits if descending else slab.low == 0
            slab.last = slab.low == 0 if descending else slab.high == bits
            if not programs[window][slab.held][descending]:
                programs[window][slab.held][descending] = dc_program_new(
                    window, slab.held, descending)
            slab.program = programs[window][slab.held][descending]
            if not slab.program:
                raise MemoryError("no memory for the plan of a sweep")
            slab.source = self.side(slab, enter if slab.first else -1, descending, rows)
            rows += slab.program.rows
            slab.target = self.side(slab, leave if slab.last else -1, not descending, rows)
            rows += slab.program.rows
            self.scratch_bytes = max(
                self.scratch_bytes, dc_sweep_scratch_bytes(slab.program.rows, slab.lanes))
            slab += 1

    def __dealloc__(self):
        free(self.slabs)
        free(self.offsets)

    cdef Side side(self, const Slab *slab, int value, bint at_top, int64_t *rows) noexcept:
        """Find the rows in an array whose top or bottom bit is fixed at `value`, and left out."""
        cdef int window = slab.high - slab.low, r
        cdef int bit = window - 1 if at_top else 0
        cdef Side side = Side(0, 0, value, rows)
        cdef uint64_t state = low_mask(slab.held), kept
        if value >= 0 and not at_top:
            side.shift, side.missing = 1, value
        for r in range(slab.program.rows):
            if value >= 0 and <int>(state >> bit & 1) != value:
                rows[r] = -1
            else:
                kept = state if value < 0 else (state & ~(<uint64_t>1 << bit)) >> side.shift
                rows[r] = self.width * field_rank(kept, slab.low, slab.below)
            state = next_state(state)
        return side

    def run(self, Gates gates, source, work, target, scales, double beta, int64_t offset,
            int64_t start, int64_t stop):
        """Do tasks offset + start to offset + stop, in order."""
        cdef dc_slab call = gates.template
        cdef int64_t task, slab
        cdef double *work_data = doubles(work, True)
        call.source, call.target = doubles(source, False), doubles(target, True)
        for slab in range(2):
            call.scale[slab][0], call.scale[slab][1] = scales[slab].real, scales[slab].imag
        call.beta, call.scratch = beta, malloc(self.scratch_bytes)
        if not call.scratch:
            raise MemoryError("no memory for a tile of the sweep")
        with nogil:
            for task in range(offset + start, offset + stop):
                for slab in range(self.tasks[task, 0], self.tasks[task, 1]):
                    self.sweep_slab(&self.slabs[slab], call, work_data, &self.tasks[task, 2])
        free(call.scratch)

    cdef void sweep_slab(self, const Slab *slab, dc_slab tiles, double *work_data,
                         const int64_t *ranges) noexcept nogil:
        """`ranges` holds the first and last outer prefix, then lane; -1 is the end of the run."""
        if not slab.first:
            tiles.source = work_data
        if not slab.last:
            tiles.target, tiles.beta = work_data, 0
            tiles.scale[0][0] = tiles.scale[1][0] = 1
            tiles.scale[0][1] = tiles.scale[1][1] = 0
        tiles.enter, tiles.leave = slab.source.value, slab.target.value
        tiles.in_place = (
            tiles.source == tiles.target and tiles.enter < 0 and tiles.leave < 0
            and tiles.scale[0][0] == tiles.scale[1][0] == 1
            and tiles.scale[0][1] == tiles.scale[1][1] == tiles.beta == 0)
        # Bare gates do nothing to an empty or full window, and at low filling most are empty.
        if tiles.bare != NULL and slab.program.rows == 1 and tiles.in_place:
            return
        tiles.program, tiles.lanes, tiles.uncached = slab.program, slab.lanes, slab.uncached
        tiles.source_rows, tiles.target_rows = slab.source.rows, slab.target.rows
        tiles.run, tiles.packed = self.width * binomial(slab.low, slab.below), slab.low == 0
        if tiles.bare:
            tiles.bare += slab.low * tiles.bare_stride
            tiles.bare += slab.inner + slab.outer if self.descending else slab.below
        else:
            tiles.gates += slab.low

        cdef const dc_sweep_kernels *kernels = dc_sweep(simd_path())
        cdef int64_t sources[BATCH]
        cdef int64_t targets[BATCH]
        cdef int64_t inners = binomial(slab.cut - slab.high, slab.inner), outer_source, outer_target
        cdef int64_t last_lane = tiles.run if ranges[3] < 0 else ranges[3]
        cdef int count = 0, under = slab.below + slab.held
        cdef uint64_t outer = unrank(ranges[0], self.bits - slab.cut, slab.outer), inner
        cdef int64_t _outer, _inner
        for _outer in range(ranges[0], ranges[1]):
            outer_source = rank_in(&slab.source, outer, slab.cut, under + slab.inner)
            outer_target = rank_in(&slab.target, outer, slab.cut, under + slab.inner)
            inner = low_mask(slab.inner)
            for _inner in range(inners):
                sources[count] = self.width * (
                    outer_source + rank_in(&slab.source, inner, slab.high, under))
                targets[count] = self.width * (
                    outer_target + rank_in(&slab.target, inner, slab.high, under))
                count += 1
                if count == BATCH:
                    kernels.sweep(&tiles, sources, targets, count, ranges[2], last_lane)
                    count = 0
                inner = next_state(inner)
            outer = next_state(outer)
        if count:
            kernels.sweep(&tiles, sources, targets, count, ranges[2], last_lane)


cdef inline int64_t rank_in(const Side *side, uint64_t field, int shift, int below) noexcept nogil:
    # With too few particles to supply the missing one, the side has no rows at all.
    return field_rank(field, shift - side.shift, max(below - side.missing, 0))
