/* The loops behind krylov.h. */
#include "krylov.h"
#include "simd.h"

/* Vectors streamed at once: enough to hide memory latency, few enough for the registers. */
#define GROUP 4

/* The first `width` lanes, and zeros. */
DC_INLINE dc_vec load_some(const double *p, int width)
{
    double lanes[DC_LANES] = {0};
    if (width == DC_LANES)
        return dc_load(p);
    memcpy(lanes, p, (size_t)width * sizeof(double));
    return dc_load(lanes);
}

DC_INLINE void store_some(double *p, dc_vec v, int width)
{
    double lanes[DC_LANES];
    dc_store(lanes, v);
    memcpy(p, lanes, (size_t)width * sizeof(double));
}

/* The even lanes plus `sign` times the odd ones. */
DC_INLINE double lane_sum(dc_vec v, double sign)
{
    double lanes[DC_LANES], sum = 0;
    dc_store(lanes, v);
    for (int i = 0; i < DC_LANES; i += 2)
        sum += lanes[i] + sign * lanes[i + 1];
    return sum;
}

DC_INLINE dc_vec add_terms(dc_vec sum, const double *const *x, const dc_factor *factors, int count,
                           int is_complex, int at, int width)
{
    for (int t = 0; t < count; t++) {
        dc_vec term = load_some(x[t] + at, width);
        sum = is_complex ? dc_complex_fma(factors[t], term, sum) : dc_fma(factors[t].re, term, sum);
    }
    return sum;
}

/* `count` and `is_complex` are constants at every call, so the loop over terms unrolls. */
DC_INLINE void combine_group(double *out, int length, double scale, double *const *terms,
                             int64_t offset, const double *coefficients, int count, int is_complex)
{
    const double *x[GROUP];
    dc_factor factors[GROUP];
    const dc_vec factor = dc_splat(scale);
    int at = 0;
    for (int t = 0; t < count; t++) {
        x[t] = terms[t] + offset;
        factors[t] = is_complex ? dc_factor_of(coefficients[2 * t], coefficients[2 * t + 1])
                                : dc_factor_of(coefficients[t], 0);
    }
    for (; at + DC_LANES <= length; at += DC_LANES) {
        dc_vec old = scale == 0 ? factor : dc_mul(factor, dc_load(out + at));
        dc_store(out + at, add_terms(old, x, factors, count, is_complex, at, DC_LANES));
    }
    if (at < length) {
        const int width = length - at;
        dc_vec old = scale == 0 ? factor : dc_mul(factor, load_some(out + at, width));
        store_some(out + at, add_terms(old, x, factors, count, is_complex, at, width), width);
    }
}

DC_INLINE void combine(double *out, int length, double scale, double *const *terms, int64_t offset,
                       const double *coefficients, int count, int is_complex)
{
    for (; count >= GROUP; count -= GROUP, terms += GROUP, coefficients += GROUP << is_complex) {
        combine_group(out, length, scale, terms, offset, coefficients, GROUP, is_complex);
        scale = 1;
    }
    if (count == 3)
        combine_group(out, length, scale, terms, offset, coefficients, 3, is_complex);
    else if (count == 2)
        combine_group(out, length, scale, terms, offset, coefficients, 2, is_complex);
    else if (count == 1)
        combine_group(out, length, scale, terms, offset, coefficients, 1, is_complex);
    else if (scale != 1)
        combine_group(out, length, scale, terms, offset, coefficients, 0, is_complex);
}

/* `straight` gathers x y lane by lane; `crossed` gathers x with y's two parts exchanged. */
DC_INLINE void add_products(dc_vec *straight, dc_vec *crossed, const double *y, double *const *probes,
                            int64_t offset, int count, int is_complex, int at, int width)
{
    const dc_vec value = load_some(y + at, width);
    for (int p = 0; p < count; p++) {
        dc_vec x = load_some(probes[p] + offset + at, width);
        straight[p] = dc_fma(x, value, straight[p]);
        if (is_complex)
            crossed[p] = dc_fma(x, dc_swap(value), crossed[p]);
    }
}

DC_INLINE void dot_group(const double *y, int length, double *const *probes, int64_t offset,
                         double *sums, int count, int is_complex)
{
    /* Probes times ways is the number of independent sums, which hides the adder's latency. */
    const int ways = GROUP / count;
    dc_vec straight[GROUP], crossed[GROUP];
    int at = 0;
    for (int i = 0; i < GROUP; i++)
        straight[i] = crossed[i] = dc_splat(0);
    for (; at + ways * DC_LANES <= length; at += ways * DC_LANES)
        for (int way = 0; way < ways; way++)
            add_products(straight + way * count, crossed + way * count, y, probes, offset, count,
                         is_complex, at + way * DC_LANES, DC_LANES);
    for (; at < length; at += DC_LANES)
        add_products(straight, crossed, y, probes, offset, count, is_complex, at,
                     length - at < DC_LANES ? length - at : DC_LANES);
    for (int i = 0; i < ways * count; i++) {
        sums[(i % count) << is_complex] += lane_sum(straight[i], 1);
        if (is_complex)
            sums[2 * (i % count) + 1] += lane_sum(crossed[i], -1);
    }
}

DC_INLINE void dots(const double *y, int length, double *const *probes, int64_t offset, double *sums,
                    int count, int is_complex)
{
    for (; count >= GROUP; count -= GROUP, probes += GROUP, sums += GROUP << is_complex)
        dot_group(y, length, probes, offset, sums, GROUP, is_complex);
    if (count == 3)
        dot_group(y, length, probes, offset, sums, 3, is_complex);
    else if (count == 2)
        dot_group(y, length, probes, offset, sums, 2, is_complex);
    else if (count == 1)
        dot_group(y, length, probes, offset, sums, 1, is_complex);
}

static DC_TARGET void combine_tile(double *out, int length, double scale, double *const *terms,
                                   int64_t offset, const double *coefficients, int count,
                                   int is_complex)
{
    if (is_complex)
        combine(out, length, scale, terms, offset, coefficients, count, 1);
    else
        combine(out, length, scale, terms, offset, coefficients, count, 0);
}

DC_INLINE int tile_length(int64_t offset, int64_t stop)
{
    return stop - offset < DC_KRYLOV_TILE ? (int)(stop - offset) : DC_KRYLOV_TILE;
}

static DC_TARGET void update(const dc_krylov_update_job *job, int64_t start, int64_t stop,
                             double *sums)
{
    for (int64_t offset = start; offset < stop; offset += DC_KRYLOV_TILE) {
        const int length = tile_length(offset, stop);
        double *tile = job->target + offset;
        combine_tile(tile, length, job->scale, job->terms, offset, job->coefficients,
                     job->term_count, job->is_complex);
        if (job->is_complex)
            dots(tile, length, job->probes, offset, sums, job->probe_count, 1);
        else
            dots(tile, length, job->probes, offset, sums, job->probe_count, 0);
    }
}

/* A strip is as much of one vector as the rotation takes at a time. */
#define STRIP (2 * DC_LANES)

/* One strip of up to GROUP results, from the same strip of all the inputs. */
DC_INLINE void rotate_strip(const dc_krylov_rotate_job *job, const double *strips, int first,
                            int64_t offset, int length, int is_complex)
{
    const double *rows[GROUP];
    dc_vec sums[GROUP][2];
    for (int i = 0; i < GROUP; i++) {
        const int64_t row = first + i < job->kept ? first + i : first;
        rows[i] = job->coefficients + (row * job->count << is_complex);
        sums[i][0] = sums[i][1] = dc_splat(0);
    }
    for (int t = 0; t < job->count; t++, strips += STRIP)
        for (int v = 0; v < 2; v++) {
            const dc_vec x = dc_pinned(dc_load(strips + v * DC_LANES));
            for (int i = 0; i < GROUP; i++)
                sums[i][v] = dc_fma(dc_splat(rows[i][t << is_complex]), x, sums[i][v]);
            if (is_complex) {
                const dc_vec times_i = dc_mul(dc_pairs(-1, 1), dc_swap(x));
                for (int i = 0; i < GROUP; i++)
                    sums[i][v] = dc_fma(dc_splat(rows[i][2 * t + 1]), times_i, sums[i][v]);
            }
        }
    for (int i = 0; i < GROUP; i++) {
        double strip[STRIP];
        if (first + i >= job->kept)
            break;
        double *out = length < STRIP ? strip : job->vectors[first + i] + offset;
        dc_store(out, sums[i][0]);
        dc_store(out + DC_LANES, sums[i][1]);
        if (length < STRIP)
            memcpy(job->vectors[first + i] + offset, strip, (size_t)length * sizeof(double));
    }
}

static DC_TARGET void rotate(const dc_krylov_rotate_job *job, int64_t start, int64_t stop,
                             double *scratch)
{
    const int64_t count = job->count;
    for (int64_t offset = start; offset < stop; offset += DC_KRYLOV_TILE) {
        const int length = tile_length(offset, stop), whole = length - length % STRIP;
        /* Interleave the inputs, so that all of a strip's stay in the first cache. */
        for (int64_t t = 0; t < count; t++) {
            const double *x = job->vectors[t] + offset;
            for (int at = 0; at < whole; at += STRIP)
                memcpy(scratch + at * count + t * STRIP, x + at, STRIP * sizeof(double));
            for (int i = 0; whole < length && i < STRIP; i++)
                scratch[whole * count + t * STRIP + i] = whole + i < length ? x[whole + i] : 0;
        }
        for (int at = 0; at < length; at += STRIP)
            for (int first = 0; first < job->kept; first += GROUP) {
                if (job->is_complex)
                    rotate_strip(job, scratch + at * count, first, offset + at, length - at, 1);
                else
                    rotate_strip(job, scratch + at * count, first, offset + at, length - at, 0);
            }
    }
}

const dc_krylov_kernels *DC_NAME(dc_krylov)(void)
{
    static const dc_krylov_kernels kernels = {.update = update, .rotate = rotate};
    return &kernels;
}
