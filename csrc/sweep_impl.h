/* Move tiles between memory and cache, and run the stages of gates on them (see sweep.h). */
#include "bits.h"
#include "gates_impl.h"

typedef struct {
    const dc_slab *slab;
    int rows, stages;
    vector_stage stage[DC_MAX_STAGES];
    double **row, *discard;
    /* Rows in memory, for a tile along a run; the tile's rows that are present, for one across. */
    double **in, **out;
} tile;

static const double zeros[DC_MAX_LANES];

DC_INLINE ptrdiff_t whole_vectors(ptrdiff_t lanes)
{
    return (lanes + DC_LANES - 1) / DC_LANES * DC_LANES;
}

DC_INLINE void mix_in_place(const tile *t, double *const *row, int first_stage, int last_stage,
                            ptrdiff_t lanes)
{
    const stage_rows rows = {(const double *const *)row, row, lanes, lanes, lanes, FETCH_NONE};
    for (int stage = first_stage; stage < last_stage; stage++)
        apply_stage(&t->stage[stage], &rows);
}

DC_INLINE int has_one_real_scale(const dc_slab *slab)
{
    return slab->scale[0][1] == 0 && slab->scale[1][1] == 0 && slab->scale[0][0] == slab->scale[1][0];
}

/* Return the scale if the store can apply it; else apply it in the tile, and return 1. */
DC_INLINE double rescale(const tile *t, ptrdiff_t lanes)
{
    const dc_slab *slab = t->slab;
    if (has_one_real_scale(slab))
        return slab->scale[0][0];
    const int last_bit = slab->program->descending ? 0 : slab->program->bits - 1;
    uint64_t state = dc_low_mask(slab->program->particles);
    for (int r = 0; r < t->rows; r++, state = dc_next_state(state)) {
        const double *factor = slab->scale[state >> last_bit & 1];
        const dc_factor scale = spread(factor);
        double *row = t->row[r];
        if (slab->target_rows[r] < 0)
            continue;
        for (ptrdiff_t lane = 0; lane < lanes; lane += DC_LANES) {
            const dc_vec x = dc_load(row + lane);
            dc_store(row + lane, factor[1] != 0 ? dc_complex_mul(scale, x) : dc_mul(scale.re, x));
        }
    }
    return 1;
}

/* out = scale * row + beta * out, where the row's last vector overlaps the one before. */
DC_INLINE void store_run(double *out, const double *row, ptrdiff_t lanes, double scale, double beta)
{
    const ptrdiff_t last = lanes - DC_LANES;
    const dc_vec end = dc_blend_into(out + last, dc_load(row + whole_vectors(last)), scale, beta);
    for (ptrdiff_t lane = 0; lane < last; lane += DC_LANES)
        dc_store(out + lane, dc_blend_into(out + lane, dc_load(row + lane), scale, beta));
    dc_store(out + last, end);
}

/* Whole vectors that stay in place need no copy at all. Otherwise the first stage reads straight
 * from memory, and the last writes straight to it if it may. */
DC_INLINE void sweep_along(const tile *t, const double *source, double *target, ptrdiff_t lanes)
{
    const dc_slab *slab = t->slab;
    const ptrdiff_t padded = whole_vectors(lanes), last = lanes - DC_LANES;
    for (int r = 0; r < t->rows; r++) {
        t->in[r] = (double *)(slab->source_rows[r] < 0 ? zeros : source + slab->source_rows[r]);
        t->out[r] = slab->target_rows[r] < 0 ? t->discard : target + slab->target_rows[r];
    }
    const int far_in = slab->uncached ? FETCH_IN : FETCH_NONE;
    const int far_out = slab->uncached ? FETCH_OUT : FETCH_NONE;
    if (slab->in_place && lanes == padded) {
        mix_in_place(t, t->out, 0, t->stages, lanes);
        return;
    }
    const stage_rows entering = {(const double *const *)t->in, t->row, last, padded, padded, far_in};
    apply_stage(&t->stage[0], &entering);
    /* A last vector that overlaps the one before would add to the target twice. */
    const int can_store = t->stage[t->stages - 1].end & LEAVING
                              ? slab->beta == 0 || lanes == padded
                              : slab->beta == 0 && slab->scale[0][0] == 1;
    if (t->stages > 1 && has_one_real_scale(slab) && can_store) {
        const stage_rows leaving = {
            (const double *const *)t->row, t->out, padded, last, padded, far_out};
        mix_in_place(t, t->row, 1, t->stages - 1, padded);
        apply_stage(&t->stage[t->stages - 1], &leaving);
        return;
    }
    mix_in_place(t, t->row, 1, t->stages, padded);
    const double scale = rescale(t, padded);
    for (int r = 0; r < t->rows; r++)
        if (slab->target_rows[r] >= 0)
            store_run(t->out[r], t->row[r], lanes, scale, slab->beta);
}

/* Make *rows list the tile's rows that are present, then the others; returns how many are. */
DC_INLINE int partition_rows(const tile *t, const int64_t *offsets, double ***rows)
{
    int present = 0, absent = t->rows - 1;
    double **list = *rows;
    if (t->slab->packed && offsets[absent] == absent * t->slab->run) {
        *rows = t->row;
        return t->rows;
    }
    /* Without branches: the pattern is that of bit 0, which no predictor learns. */
    for (int r = 0; r < t->rows; r++) {
        list[present] = list[absent] = t->row[r];
        present += offsets[r] >= 0;
        absent -= offsets[r] < 0;
    }
    return present;
}

DC_INLINE void gather(const tile *t, const int64_t *bases, int count, ptrdiff_t padded)
{
    const dc_slab *slab = t->slab;
    const int run = (int)slab->run;
    for (int r = 0; r < t->rows; r++) {
        if (slab->source_rows[r] < 0)
            continue;
        dc_store(t->row[r] + padded - DC_LANES, dc_splat(0));
        for (int part = 0; part < run; part++) {
            const double *source = slab->source + slab->source_rows[r] + part;
            double *row = t->row[r] + part;
            for (int i = 0; i < count; i++)
                row[i * run] = source[bases[i]];
        }
    }
}

DC_INLINE void scatter(const tile *t, const int64_t *bases, int count, double scale)
{
    const dc_slab *slab = t->slab;
    const int run = (int)slab->run;
    for (int r = 0; r < t->rows; r++) {
        if (slab->target_rows[r] < 0)
            continue;
        for (int part = 0; part < run; part++) {
            double *target = slab->target + slab->target_rows[r] + part;
            const double *row = t->row[r] + part;
            for (int i = 0; i < count; i++)
                dc_blend_scalar(target + bases[i], row[i * run], scale, slab->beta);
        }
    }
}

DC_INLINE void sweep_across(const tile *t, const int64_t *source_bases,
                            const int64_t *target_bases, int count)
{
    const dc_slab *slab = t->slab;
    const int run = (int)slab->run, transposes = slab->packed && run <= 2;
    double **in = t->in, **out = t->out;
    const int sources = partition_rows(t, slab->source_rows, &in);
    const int targets = transposes ? partition_rows(t, slab->target_rows, &out) : 0;
    for (int done = 0, most = slab->lanes / run; done < count; done += most) {
        const int bases = count - done < most ? count - done : most;
        const ptrdiff_t padded = whole_vectors(bases * run);
        for (int r = sources; r < t->rows && !(t->stage[0].end & ENTERING); r++)
            for (ptrdiff_t lane = 0; lane < padded; lane += DC_LANES)
                dc_store(in[r] + lane, dc_pinned(dc_splat(0))); /* pinned, or it calls memset */
        if (transposes)
            dc_transpose_in(in, sources, slab->source, source_bases + done, bases, run);
        else
            gather(t, source_bases + done, bases, padded);
        mix_in_place(t, t->row, 0, t->stages, padded);
        const double scale = rescale(t, padded);
        if (transposes)
            dc_transpose_out(out, targets, slab->target, target_bases + done, bases, run, scale,
                             slab->beta);
        else
            scatter(t, target_bases + done, bases, scale);
    }
}

static DC_TARGET void sweep(const dc_slab *slab, const int64_t *source_bases,
                            const int64_t *target_bases, int count, int64_t first, int64_t last)
{
    tile t;
    t.slab = slab;
    t.rows = slab->program->rows;
    t.stages = slab->program->stages;
    for (int stage = 0; stage < t.stages; stage++)
        prepare_stage(slab, stage, &t.stage[stage]);
    t.discard = (double *)(((uintptr_t)slab->scratch + 63) & ~(uintptr_t)63);
    t.row = (double **)(t.discard + (t.rows + 1) * slab->lanes);
    t.in = t.row + t.rows;
    t.out = t.in + t.rows;
    for (int r = 0; r < t.rows; r++)
        t.row[r] = t.discard + (r + 1) * slab->lanes;

    if (slab->run < DC_LANE_STEP) {
        sweep_across(&t, source_bases, target_bases, count);
        return;
    }
    for (int i = 0; i < count; i++) {
        for (int64_t lane = first, lanes; lane < last; lane += lanes) {
            lanes = last - lane;
            /* Never leave less than a vector for the last tile, nor a long one ragged. */
            if (lanes > slab->lanes)
                lanes = slab->lanes - (lanes < slab->lanes + DC_LANE_STEP ? DC_LANE_STEP : 0);
            else if (slab->in_place && lanes % DC_LANES && lanes > 16 * DC_LANE_STEP)
                lanes -= lanes % DC_LANE_STEP + DC_LANE_STEP;
            sweep_along(&t, slab->source + source_bases[i] + lane,
                        slab->target + target_bases[i] + lane, (ptrdiff_t)lanes);
        }
    }
}

const dc_sweep_kernels *DC_NAME(dc_sweep)(void)
{
    static const dc_sweep_kernels kernels = {.sweep = sweep};
    return &kernels;
}
