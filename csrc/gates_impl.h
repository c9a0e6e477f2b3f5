/* Up to four gates on groups of rows, in registers: the arithmetic of the sweep (see sweep.h). */
#include "simd.h"
#include "sweep.h"
#include "transpose_impl.h"

/* The kinds of stage that have their own code. Bare gates have so little arithmetic that, in
 * place, it pays to keep one set of row pointers in place of two. */
enum { BARE = 1, COMPLEX = 2, MODULAR = 4, IN_PLACE = 8 };
/* In the first stage of a whole sweep, half of the rows are zero; the last has half thrown away.
 * These kinds neither load the one nor work out the other. END_SET is the value of the end bit. */
enum { ENTERING = 16, LEAVING = 32, END_SET = 64 };

/* How far ahead, in doubles, rows in memory are fetched. The processor would not do it, since ten
 * runs begin at once. Past the end of a row lies its part of the next tile. */
#define AHEAD 64
enum { FETCH_NONE, FETCH_IN, FETCH_OUT };

typedef struct { dc_factor a, b, c1, c2; } vector_gate;
typedef struct { dc_factor c1, c2; } vector_bare_gate;

typedef struct {
    vector_gate gate[DC_STAGE_GATES];
    vector_bare_gate bare[DC_MAX_WINDOW_BITS][DC_STAGE_GATES]; /* by particles behind, and gate */
    dc_vec minus_modulus, inverse_modulus;
    int gates, kind;
    int end; /* 0, or the flags of an entering or leaving kind */
    double scale, beta; /* for a leaving stage that is not in place */
    const int *groups;
    const uint16_t *order;
} vector_stage;

/* The rows that a stage reads and writes. Vector i starts at lane min(i, last): a ragged run in
 * memory ends on a vector that overlaps the one before, and no lane is left to scalar code. */
typedef struct {
    const double *const *in;
    double *const *out;
    ptrdiff_t in_last, out_last, lanes;
    int fetch; /* which of them are in memory, if fetching ahead pays */
} stage_rows;

DC_INLINE dc_vec reduced(const int kind, const vector_stage *stage, dc_vec x)
{
    if (!(kind & MODULAR))
        return x;
    /* Adding 1.5 * 2^52 rounds to an integer. */
    const dc_vec rounder = dc_splat(6755399441055744.0);
    const dc_vec quotient = dc_sub(dc_fma(x, stage->inverse_modulus, rounder), rounder);
    return dc_fma(quotient, stage->minus_modulus, x);
}

DC_INLINE dc_vec times(const int kind, const dc_factor *f, dc_vec x)
{
    return kind & COMPLEX ? dc_complex_mul(*f, x) : dc_mul(f->re, x);
}

DC_INLINE dc_vec times_plus(const int kind, const dc_factor *f, dc_vec x, dc_vec sum)
{
    return kind & COMPLEX ? dc_complex_fma(*f, x, sum) : dc_fma(dc_pinned(f->re), x, sum);
}

#define POPCOUNT(s) (((s) & 1) + ((s) >> 1 & 1) + ((s) >> 2 & 1) + ((s) >> 3 & 1) + ((s) >> 4))

/* Gate j on the amplitude of `state`; the state 10 also updates its partner 01. */
DC_INLINE void apply_gate(const int kind, const vector_stage *stage, const vector_bare_gate *bare,
                          const int j, const int state, dc_vec *v)
{
    const vector_gate *gate = &stage->gate[j];
    const int pair = state >> j & 3, partner = state ^ 3 << j;
    if (pair == 1 && kind & BARE) {
        const dc_vec p = v[state], q = v[partner];
        v[state] = kind & COMPLEX ? dc_complex_fma(bare->c1, p, q) : dc_fma(bare->c1.re, p, q);
        v[partner] = kind & COMPLEX ? dc_complex_fma(bare->c2, q, p) : dc_fma(bare->c2.re, q, p);
    } else if (pair == 1) {
        const dc_vec p = v[state], q = v[partner];
        v[state] = reduced(kind, stage, times_plus(kind, &gate->b, q, times(kind, &gate->c1, p)));
        v[partner] = reduced(kind, stage, times_plus(kind, &gate->b, p, times(kind, &gate->c2, q)));
    } else if (pair != 2 && !(kind & BARE)) {
        v[state] = reduced(kind, stage, times(kind, &gate->a, v[state]));
    }
}

/* `gates`, `held` and `kind` are constants wherever this is inlined, so the tests vanish and each
 * array element becomes a register. Macros unroll it because compilers will not do so reliably. */
#define IN_GROUP(s) ((s) < 2 << gates && POPCOUNT(s) == held)
#define ONE(step, s) if (IN_GROUP(s)) { step(s); }
#define FOUR(step, s) ONE(step, s) ONE(step, s + 1) ONE(step, s + 2) ONE(step, s + 3)
#define SIXTEEN(step, s) FOUR(step, s) FOUR(step, s + 4) FOUR(step, s + 8) FOUR(step, s + 12)
#define EACH_STATE(step) SIXTEEN(step, 0) SIXTEEN(step, 16)
#define BIND(s) out[s] = rows.out[*order], in[s] = in_place ? out[s] : rows.in[*order], order++
#define LACKS(flag, bit, s) (kind & flag && ((s) >> (bit) & 1) == !(kind & END_SET))
#define IS_READ(s) (!LACKS(ENTERING, 0, s))
#define IS_WRITTEN(s) (!LACKS(LEAVING, gates, s))
#define FETCH_READ(s) if (IS_READ(s)) DC_PREFETCH(in[s] + lane + AHEAD)
#define FETCH_WRITTEN(s) if (IS_WRITTEN(s)) DC_PREFETCH(out[s] + lane + AHEAD)
#define LOAD(s) v[s] = IS_READ(s) ? dc_pinned(dc_load(in[s] + from)) : dc_splat(0)
#define BLENDED(s) blends ? dc_blend_into(out[s] + to, v[s], scale, beta) : v[s]
#define STORE(s) if (IS_WRITTEN(s)) dc_store(out[s] + to, BLENDED(s))
#define BARE_GATE(j, s) \
    (j == 0 ? &first : j == gates - 1 ? &last : &bare[POPCOUNT((s) % (1 << j))][j])
#define GATE(j, s) if (j < gates) apply_gate(kind, stage, BARE_GATE(j, s), j, s, v)
#define GATE_0(s) GATE(0, s)
#define GATE_1(s) GATE(1, s)
#define GATE_2(s) GATE(2, s)
#define GATE_3(s) GATE(3, s)

DC_INLINE const uint16_t *mix_groups(const int kind, const int gates, const int held,
                                     const vector_stage *stage, const uint16_t *order,
                                     const stage_rows rows)
{
    const int in_place = kind & IN_PLACE, blends = kind & LEAVING && !in_place;
    const double scale = stage->scale, beta = stage->beta;
    if (in_place && (held == 0 || held == gates + 1) && IS_READ(held > 0))
        return order + 2 * stage->groups[held];
    for (int group = held > gates + 1 ? 0 : stage->groups[held]; group > 0; group--) {
        const vector_bare_gate(*bare)[DC_STAGE_GATES] = stage->bare + *order++;
        /* These two have one value in the whole group, and the registers have room for them. */
        vector_bare_gate first, last;
        if (kind & BARE && held > 0 && held <= gates)
            first = bare[0][0], last = bare[held - 1][gates - 1];
        const double *in[32];
        double *out[32];
        EACH_STATE(BIND)
        for (ptrdiff_t lane = 0; lane < rows.lanes; lane += DC_LANES) {
            if (!in_place && rows.fetch && !(lane & (DC_CACHE_LINE - 1))) {
                if (rows.fetch == FETCH_IN) {
                    EACH_STATE(FETCH_READ)
                } else {
                    EACH_STATE(FETCH_WRITTEN)
                }
            }
            const ptrdiff_t from = in_place || lane < rows.in_last ? lane : rows.in_last;
            const ptrdiff_t to = in_place || lane < rows.out_last ? lane : rows.out_last;
            dc_vec v[32];
            EACH_STATE(LOAD)
            EACH_STATE(GATE_0)
            EACH_STATE(GATE_1)
            EACH_STATE(GATE_2)
            EACH_STATE(GATE_3)
            EACH_STATE(STORE)
        }
    }
    return order;
}

typedef void stage_function(const vector_stage *stage, const stage_rows *rows);

#define STAGE(name, kind, gates) \
    static DC_TARGET void name##_##gates(const vector_stage *stage, const stage_rows *rows) \
    { \
        const uint16_t *order = stage->order; \
        order = mix_groups(kind, gates, 0, stage, order, *rows); \
        order = mix_groups(kind, gates, 1, stage, order, *rows); \
        order = mix_groups(kind, gates, 2, stage, order, *rows); \
        order = mix_groups(kind, gates, 3, stage, order, *rows); \
        order = mix_groups(kind, gates, 4, stage, order, *rows); \
        mix_groups(kind, gates, 5, stage, order, *rows); \
    }
#define STAGES(name, kind) \
    STAGE(name, kind, 1) STAGE(name, kind, 2) STAGE(name, kind, 3) STAGE(name, kind, 4) \
    static stage_function *const name[] = {name##_1, name##_2, name##_3, name##_4};

STAGES(real_stages, 0)
STAGES(bare_stages, BARE)
STAGES(complex_stages, COMPLEX)
STAGES(complex_bare_stages, COMPLEX | BARE)
STAGES(modular_stages, MODULAR)
STAGES(bare_stages_in_place, BARE | IN_PLACE)
STAGES(complex_bare_stages_in_place, COMPLEX | BARE | IN_PLACE)

/* Only the most used kind has its ends compiled. */
#define END_STAGES(name, kind) \
    STAGE(name##_clear, BARE | kind, 4) STAGE(name##_set, BARE | END_SET | kind, 4) \
    static stage_function *const name[] = {name##_clear_4, name##_set_4};
_Static_assert(DC_STAGE_GATES == 4, "the stages are written out for four gates");

END_STAGES(entering_stages, ENTERING)
END_STAGES(leaving_stages, LEAVING)
END_STAGES(entering_stages_in_place, ENTERING | IN_PLACE)
END_STAGES(leaving_stages_in_place, LEAVING | IN_PLACE)

DC_INLINE void apply_stage(const vector_stage *stage, const stage_rows *rows)
{
    static stage_function *const *const by_kind[] = {
        real_stages, bare_stages, complex_stages, complex_bare_stages, modular_stages,
    };
    const int in_place = rows->in == (const double *const *)rows->out;
    stage_function *const *stages = by_kind[stage->kind];
    if (stage->end & ENTERING)
        stages = in_place ? entering_stages_in_place : entering_stages;
    else if (stage->end & LEAVING)
        stages = in_place ? leaving_stages_in_place : leaving_stages;
    else if (in_place && stage->kind & BARE)
        stages = stage->kind & COMPLEX ? complex_bare_stages_in_place : bare_stages_in_place;
    stages[stage->end ? !!(stage->end & END_SET) : stage->gates - 1](stage, rows);
}

DC_INLINE dc_factor spread(const double *z) { return dc_factor_of(z[0], z[1]); }

/* Spread the gates of one stage over vectors; a mirror exchanges c1 and c2. */
DC_INLINE void prepare_stage(const dc_slab *slab, int index, vector_stage *stage)
{
    const dc_program *program = slab->program;
    const int mirrored = program->descending;
    stage->gates = program->stage[index].gates;
    stage->groups = program->stage[index].groups;
    stage->order = program->order + program->stage[index].start;
    stage->kind = (slab->bare ? BARE : 0) | (slab->is_complex ? COMPLEX : 0);
    if (slab->modulus != 0) {
        stage->kind = MODULAR;
        stage->minus_modulus = dc_splat(-slab->modulus);
        stage->inverse_modulus = dc_splat(1 / slab->modulus);
    }
    stage->scale = slab->scale[0][0];
    stage->beta = slab->beta;
    stage->end = 0;
    if (stage->kind == BARE && stage->gates == DC_STAGE_GATES) {
        if (index == 0 && slab->enter >= 0)
            stage->end = ENTERING | slab->enter * END_SET;
        else if (index > 0 && index == program->stages - 1 && slab->leave >= 0)
            stage->end = LEAVING | slab->leave * END_SET;
    }
    for (int j = 0; j < stage->gates; j++) {
        const int step = program->stage[index].first_gate + j;
        const int position = mirrored ? program->bits - 2 - step : step;
        if (stage->kind & BARE) {
            for (int behind = 0; behind <= step && behind < program->particles; behind++) {
                const dc_bare_gate *gate = &slab->bare[position * slab->bare_stride + behind];
                stage->bare[behind][j].c1 = spread(mirrored ? gate->c2 : gate->c1);
                stage->bare[behind][j].c2 = spread(mirrored ? gate->c1 : gate->c2);
            }
        } else {
            const dc_gate *gate = &slab->gates[position];
            stage->gate[j].a = spread(gate->a);
            stage->gate[j].b = spread(gate->b);
            stage->gate[j].c1 = spread(mirrored ? gate->c2 : gate->c1);
            stage->gate[j].c2 = spread(mirrored ? gate->c1 : gate->c2);
        }
    }
}
