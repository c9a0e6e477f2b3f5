/* Random slabs of every kind and layout, against one gate at a time on one lane at a time. */
#include "driver.h"
#include "sweep.h"

enum { CASES = 900, END_CASES = 300 };
enum { PRIME = 67108859, MOST_BASES = 150, BARE_STRIDE = DC_MAX_WINDOW_BITS + 1 };

typedef struct {
    int64_t *rows, bases[MOST_BASES];
    size_t length;
} layout;

/* Rows whose bit `fixed` differs from `value` are absent; -1 keeps them all. The array ends with
 * its last run, and the gaps before that must come through unchanged. */
static layout lay_out(state_list window, const dc_slab *slab, int count, int fixed, int value)
{
    layout side = {.rows = NEW(int64_t, window.count)};
    int64_t extent = 0;
    for (size_t r = 0; r < window.count; r++) {
        const int absent = value >= 0 && (int)(window.states[r] >> fixed & 1) != value;
        side.rows[r] = absent ? -1 : extent + (slab->packed ? 0 : random_between(0, 2));
        extent = absent ? extent : side.rows[r] + slab->run;
    }
    for (int i = 0; i < count; i++) {
        side.bases[i] = (int64_t)side.length + random_between(0, 2);
        side.length = (size_t)(side.bases[i] + extent);
    }
    return side;
}

static void draw_number(double *number, int is_complex, int most)
{
    number[0] = random_between(-most, most);
    number[1] = is_complex ? random_between(-most, most) : 0;
}

static double complex reduced(double complex x, double modulus)
{
    return modulus != 0 ? (double)((int64_t)creal(x) % (int64_t)modulus) : x;
}

/* `position` gives the row of each state of the window. */
static void apply_gates(const dc_slab *slab, state_list window, const int *position,
                        double complex *v)
{
    const int bits = slab->program->bits, descending = slab->program->descending;
    for (int step = 0; step < bits - 1; step++) {
        const int j = descending ? bits - 2 - step : step;
        for (size_t r = 0; r < window.count; r++) {
            const uint64_t state = window.states[r];
            const int pair = (int)(state >> j & 3);
            if (pair == 2 || (pair != 1 && slab->bare))
                continue;
            dc_gate gate = slab->bare ? (dc_gate){.b = {1, 0}} : slab->gates[j];
            if (slab->bare) {
                const int behind = count_bits(descending ? state >> (j + 2) : state % (1u << j));
                memcpy(gate.c1, slab->bare[j * slab->bare_stride + behind].c1, sizeof gate.c1);
                memcpy(gate.c2, slab->bare[j * slab->bare_stride + behind].c2, sizeof gate.c2);
            }
            if (pair != 1) {
                v[r] = reduced(number_at(gate.a, 0, 2) * v[r], slab->modulus);
                continue;
            }
            double complex *partner = &v[position[state ^ 3u << j]];
            const double complex p = v[r], q = *partner, b = number_at(gate.b, 0, 2);
            v[r] = reduced(number_at(gate.c1, 0, 2) * p + b * q, slab->modulus);
            *partner = reduced(b * p + number_at(gate.c2, 0, 2) * q, slab->modulus);
        }
    }
}

static double *expected_target(const dc_slab *slab, state_list window, const layout *source,
                               const layout *target, int count, int width)
{
    const int last_bit = slab->program->descending ? 0 : slab->program->bits - 1;
    double *expected = copy_of(slab->target, target->length);
    double complex *v = NEW(double complex, window.count);
    int *position = NEW(int, 1 << slab->program->bits);
    for (size_t r = 0; r < window.count; r++)
        position[window.states[r]] = (int)r;
    for (int i = 0; i < count; i++) {
        for (int64_t lane = 0; lane < slab->run; lane += width) {
            const double *in = slab->source + source->bases[i];
            for (size_t r = 0; r < window.count; r++)
                v[r] = source->rows[r] < 0 ? 0 : number_at(in + source->rows[r] + lane, 0, width);
            apply_gates(slab, window, position, v);
            for (size_t r = 0; r < window.count; r++) {
                if (target->rows[r] < 0)
                    continue;
                double *out = expected + target->bases[i] + target->rows[r] + lane;
                v[r] *= number_at(slab->scale[window.states[r] >> last_bit & 1], 0, 2);
                for (int part = 0; part < width; part++)
                    out[part] = (part ? cimag(v[r]) : creal(v[r]))
                                + (slab->beta != 0 ? slab->beta * out[part] : 0);
            }
        }
    }
    free(v);
    free(position);
    return expected;
}

/* One call for the whole run, or two that meet somewhere. */
static void sweep_in_ranges(int path, const dc_slab *slab, const layout *source,
                            const layout *target, int count, int width)
{
    const int run = (int)slab->run, splits = run >= 2 * DC_LANE_STEP && random_between(0, 1);
    const int cut = splits ? random_between(DC_LANE_STEP, run - DC_LANE_STEP) / width * width : run;
    dc_sweep(path)->sweep(slab, source->bases, target->bases, count, 0, cut);
    if (splits)
        dc_sweep(path)->sweep(slab, source->bases, target->bases, count, cut, run);
}

enum { REAL, COMPLEX, BARE, COMPLEX_BARE, MODULAR, KINDS };

static void check_slab(int path, int number, int kind, int bits)
{
    const int particles = random_between(0, bits), descending = random_between(0, 1);
    const state_list window = list_states(bits, particles);
    dc_program *program = dc_program_new(bits, particles, descending);
    dc_slab slab = {.program = program, .scale = {{1, 0}, {1, 0}}, .bare_stride = BARE_STRIDE};
    slab.is_complex = kind == COMPLEX || kind == COMPLEX_BARE;
    slab.modulus = kind == MODULAR ? PRIME : 0;

    dc_gate *gates = NEW(dc_gate, bits - 1);
    dc_bare_gate *bare = NEW(dc_bare_gate, (bits - 1) * BARE_STRIDE);
    for (int j = 0; j < bits - 1; j++) {
        double *weights[] = {gates[j].a, gates[j].b, gates[j].c1, gates[j].c2};
        for (int i = 0; i < 4; i++)
            draw_number(weights[i], slab.is_complex, kind == MODULAR ? PRIME / 2 : 3);
    }
    for (int i = 0; i < (bits - 1) * BARE_STRIDE; i++) {
        draw_number(bare[i].c1, slab.is_complex, 3);
        draw_number(bare[i].c2, slab.is_complex, 3);
    }
    if (kind == BARE || kind == COMPLEX_BARE)
        slab.bare = bare;
    else
        slab.gates = gates;

    /* Short runs go across many bases, and long ones along; large windows get fewer of both. */
    const int width = slab.is_complex || (kind != MODULAR && !random_between(0, 3)) ? 2 : 1;
    const int room = 10 + 3000 / (int)window.count, across = random_between(0, 1);
    const int count = random_between(1, !across ? 2 : room < MOST_BASES ? room : MOST_BASES);
    const int longest = random_between(0, 1) ? room : 20;
    slab.run = across ? random_between(width, DC_LANE_STEP - 1)
                      : random_between(DC_LANE_STEP, longest);
    slab.run -= slab.run % width;
    slab.lanes = random_between(0, 9) ? DC_LANE_STEP * random_between(2, 24) : DC_MAX_LANES;
    slab.packed = random_between(0, 2) > 0;
    slab.uncached = random_between(0, 1);
    slab.in_place = !random_between(0, 3);

    const int aliased = slab.in_place || !random_between(0, 5);
    const int enter = slab.enter = aliased ? -1 : random_between(-1, 1);
    const int leave = slab.leave = aliased ? -1 : random_between(-1, 1);
    if (!slab.in_place && kind != MODULAR && random_between(0, 2)) {
        draw_number(slab.scale[0], width == 2 && random_between(0, 1), 3);
        draw_number(slab.scale[1], width == 2 && random_between(0, 1), 3);
        if (random_between(0, 1))
            memcpy(slab.scale[1], slab.scale[0], sizeof slab.scale[0]);
        slab.beta = random_between(-1, 2);
    }
    const layout source = lay_out(window, &slab, count, descending ? bits - 1 : 0, enter);
    const layout target =
        aliased ? source : lay_out(window, &slab, count, descending ? 0 : bits - 1, leave);
    double *input = random_integers(source.length);
    slab.source = input;
    slab.target = aliased ? input : random_target(target.length, slab.beta);
    slab.source_rows = source.rows;
    slab.target_rows = target.rows;

    describe("sweep %d, path %d: kind %d, %d of %d bits, descending %d, %d bases, run %d, lanes %d",
             number, path, kind, particles, bits, descending, count, (int)slab.run, slab.lanes);
    EXPECT(program && program->rows == (int)window.count);
    slab.scratch = NEW(char, dc_sweep_scratch_bytes(program->rows, slab.lanes));
    double *expected = expected_target(&slab, window, &source, &target, count, width);
    sweep_in_ranges(path, &slab, &source, &target, count, width);
    for (size_t i = 0; i < target.length; i++) {
        const double found = slab.target[i];
        if (kind == MODULAR && !isnan(expected[i]))
            EXPECT(fabs(found) <= PRIME / 2 + 2 && fmod(found - expected[i], PRIME) == 0);
        else
            EXPECT(same(found, expected[i]));
    }

    if (!aliased)
        RELEASE(slab.target, target.rows);
    RELEASE(window.states, program, gates, bare, source.rows, input, slab.scratch, expected);
}

void check_sweep(int path)
{
    for (int number = 0; number < CASES; number++)
        check_slab(path, number, number % KINDS, 2 + number / KINDS % (DC_MAX_WINDOW_BITS - 1));
    /* Full stages of bare gates have code of their own for each end of a sweep. */
    for (int number = CASES; number < CASES + END_CASES; number++)
        check_slab(path, number, BARE, 1 + DC_STAGE_GATES * (1 + number % DC_MAX_STAGES));
}
