/* List the rows that each stage of gates mixes. */
#include <stdlib.h>

#include "bits.h"
#include "sweep.h"

static uint64_t reflected(uint64_t state, int bits)
{
    uint64_t image = 0;
    for (int j = 0; j < bits; j++)
        image |= (state >> j & 1) << (bits - 1 - j);
    return image;
}

/* Append the groups with `held` particles on the `span` bits from `low`, in the order of their
 * rows in memory. Within a group, a descending program is the ascending one seen in a mirror, so
 * one set of kernels serves both. */
static int list_groups(const dc_program *program, int low, int span, int held, uint16_t **order)
{
    const int others = program->particles - held;
    const int groups = (int)dc_binomial(program->bits - span, others);
    uint64_t rest = groups ? dc_low_mask(others) : 0;
    for (int group = 0; group < groups; group++, rest = dc_next_state(rest)) {
        const uint64_t lower = rest & dc_low_mask(low), upper = rest >> low << (low + span);
        *(*order)++ = (uint16_t)dc_popcount(program->descending ? upper : lower);
        uint64_t inside = dc_low_mask(held);
        for (int64_t row = dc_binomial(span, held); row--; inside = dc_next_state(inside)) {
            const uint64_t middle = program->descending ? reflected(inside, span) : inside;
            *(*order)++ = (uint16_t)dc_rank(upper | middle << low | lower);
        }
    }
    return groups;
}

dc_program *dc_program_new(int bits, int particles, int descending)
{
    dc_init_binomials();
    const int gates = bits - 1, rows = (int)dc_binomial(bits, particles);
    const int stages = (gates + DC_STAGE_GATES - 1) / DC_STAGE_GATES;
    dc_program *program = calloc(1, sizeof *program + sizeof(uint16_t) * (size_t)(2 * stages * rows));
    if (!program)
        return NULL;
    program->bits = bits;
    program->particles = particles;
    program->descending = descending;
    program->rows = rows;
    program->stages = stages;
    uint16_t *order = program->order;
    for (int stage = 0; stage < stages; stage++) {
        const int first = gates * stage / stages, count = gates * (stage + 1) / stages - first;
        program->stage[stage].first_gate = first;
        program->stage[stage].gates = count;
        program->stage[stage].start = (int)(order - program->order);
        const int low = descending ? gates - first - count : first;
        for (int held = 0; held <= count + 1; held++)
            program->stage[stage].groups[held] = list_groups(program, low, count + 1, held, &order);
    }
    return program;
}

size_t dc_sweep_scratch_bytes(int rows, int lanes)
{
    /* Alignment, the tile with one row to throw away, and three tables of rows. */
    return 64 + sizeof(double) * (size_t)(rows + 1) * (size_t)lanes
           + 3 * sizeof(double *) * (size_t)rows;
}
