/* The chain's product, row by row (see chain.h). */
#include "bits.h"
#include "chain.h"
#include "transpose_impl.h"

#define VECTORS (DC_CHAIN_LANES / DC_LANES)

typedef struct {
    const dc_chain *chain;
    const dc_couplings *couplings;
    const double *x;
    double *out, **in_rows, **seam_rows, **out_rows;
    /* The scale is applied last, so this beta is the caller's divided by it. */
    dc_fusion fusion;
    /* Rows whose low bonds are still to be added, by their number of particles, and the rows that
     * the seam joins them to. */
    int64_t waiting[64][DC_CHAIN_LANES], across_seam[64][DC_CHAIN_LANES];
    int count[64];
} product;

DC_INLINE dc_vec scaled(const int width, dc_factor f, dc_vec x)
{
    return width == 2 ? dc_complex_mul(f, x) : dc_mul(f.re, x);
}

/* out = diagonal * x - (the rows at x + shift) + beta * out, on `vectors` vectors. */
DC_INLINE void high_terms(const int width, const int vectors, const double *x, const double *out,
                          const int64_t *shift, int shifts, dc_factor diagonal, double beta,
                          dc_vec *sum)
{
    for (int v = 0; v < vectors; v++) {
        sum[v] = scaled(width, diagonal, dc_load(x + v * DC_LANES));
        if (beta != 0)
            sum[v] = dc_fma(dc_splat(beta), dc_load(out + v * DC_LANES), sum[v]);
    }
    for (int s = 0; s < shifts; s++)
        for (int v = 0; v < vectors; v++)
            sum[v] = dc_sub(sum[v], dc_load(x + shift[s] + v * DC_LANES));
}

DC_INLINE void start_row(const int width, const double *x, double *out, ptrdiff_t length,
                         const int64_t *shift, int shifts, const double *delta,
                         const dc_fusion *fusion)
{
    const double re = shifts * delta[0] - fusion->shift, im = shifts * delta[1];
    const double beta = fusion->beta;
    if (length < DC_LANES) {
        for (ptrdiff_t i = 0; i < length; i++) {
            double sum = re * x[i];
            if (width == 2)
                sum += (i & 1 ? im : -im) * x[i ^ 1];
            for (int s = 0; s < shifts; s++)
                sum -= x[shift[s] + i];
            out[i] = beta == 0 ? sum : sum + beta * out[i];
        }
        return;
    }
    const dc_factor diagonal = dc_factor_of(re, im);
    const ptrdiff_t last = length - DC_LANES;
    dc_vec sum[8], end;
    /* The last vector may overlap the one before, so it reads `out` first and writes it last. */
    high_terms(width, 1, x + last, out + last, shift, shifts, diagonal, beta, &end);
    ptrdiff_t i = 0;
    for (; i + 8 * DC_LANES <= length; i += 8 * DC_LANES) {
        high_terms(width, 8, x + i, out + i, shift, shifts, diagonal, beta, sum);
        for (int v = 0; v < 8; v++)
            dc_store(out + i + v * DC_LANES, sum[v]);
    }
    for (; i < last; i += DC_LANES) {
        high_terms(width, 1, x + i, out + i, shift, shifts, diagonal, beta, sum);
        dc_store(out + i, sum[0]);
    }
    dc_store(out + last, end);
}

/* The bond between the low and the high bits: out += delta * x - (the run at x + shift). */
DC_INLINE void add_middle_bond(const int width, const double *x, double *out, ptrdiff_t length,
                               int64_t shift, const double *delta)
{
    const dc_factor diagonal = dc_factor_of(delta[0], delta[1]);
    ptrdiff_t i = 0;
    for (; i + DC_LANES <= length; i += DC_LANES) {
        const dc_vec term = dc_sub(scaled(width, diagonal, dc_load(x + i)), dc_load(x + shift + i));
        dc_store(out + i, dc_add(dc_load(out + i), term));
    }
    for (; i < length; i++) {
        double term = delta[0] * x[i];
        if (width == 2)
            term += (i & 1 ? delta[1] : -delta[1]) * x[i ^ 1];
        out[i] += term - x[shift + i];
    }
}

/* The states of one class, in a tile; they all have `bonds` unlike low bonds. */
DC_INLINE const uint16_t *low_terms(const int width, const int bonds, int crosses, product *p,
                                    const uint16_t *hops, int states, dc_factor diagonal,
                                    dc_factor seam)
{
    const double *in = p->in_rows[0], *other = p->seam_rows[0];
    double *out = p->out_rows[0];
    for (; states > 0; states--, hops += 2 + bonds) {
        dc_vec sum[VECTORS];
        for (int v = 0; v < VECTORS; v++)
            sum[v] = scaled(width, diagonal, dc_load(in + hops[0] + v * DC_LANES));
        for (int v = 0; crosses && v < VECTORS; v++)
            sum[v] = dc_add(sum[v], scaled(width, seam, dc_load(other + hops[1] + v * DC_LANES)));
        for (int bond = 0; bond < bonds; bond++)
            for (int v = 0; v < VECTORS; v++)
                sum[v] = dc_sub(sum[v], dc_load(in + hops[2 + bond] + v * DC_LANES));
        for (int v = 0; v < VECTORS; v++)
            dc_store(out + hops[0] + v * DC_LANES, sum[v]);
    }
    return hops;
}

/* Fill every lane; spare ones repeat the first row. */
DC_INLINE void load_tile(const int width, const product *p, double *const *rows, int held,
                         int64_t *bases, int count)
{
    for (int i = count; i < DC_CHAIN_LANES / width; i++)
        bases[i] = bases[0];
    const int length = (int)dc_binomial(p->chain->low, held);
    dc_transpose_in(rows, length, p->x, bases, DC_CHAIN_LANES / width, width);
}

/* sum += <x|y>, on a finished row that is still in cache. */
DC_INLINE void add_overlap(const int width, const double *x, const double *y, int length,
                           double *sum)
{
    dc_vec straight[4], crossed[4];
    double lanes[2][DC_LANES];
    int i = 0;
    for (int v = 0; v < 4; v++)
        straight[v] = crossed[v] = dc_splat(0);
    for (; i + 4 * DC_LANES <= length; i += 4 * DC_LANES)
        for (int v = 0; v < 4; v++) {
            const dc_vec left = dc_load(x + i + v * DC_LANES), right = dc_load(y + i + v * DC_LANES);
            straight[v] = dc_fma(left, right, straight[v]);
            if (width == 2)
                crossed[v] = dc_fma(left, dc_swap(right), crossed[v]);
        }
    dc_store(lanes[0], dc_add(dc_add(straight[0], straight[1]), dc_add(straight[2], straight[3])));
    dc_store(lanes[1], dc_add(dc_add(crossed[0], crossed[1]), dc_add(crossed[2], crossed[3])));
    double real = 0, imag = 0;
    for (int lane = 0; lane < DC_LANES; lane += 2) {
        real += lanes[0][lane] + lanes[0][lane + 1];
        imag += lanes[1][lane] - lanes[1][lane + 1];
    }
    for (; i < length; i++) {
        real += x[i] * y[i];
        if (width == 2)
            imag += (i & 1 ? -x[i] : x[i]) * y[i ^ 1];
    }
    sum[0] += real;
    sum[1] += imag;
}

/* The low bonds, the seam and the field, on the rows that wait with `held` particles. */
DC_INLINE void finish_rows(const int width, product *p, int held, int last_bit)
{
    const dc_couplings *c = p->couplings;
    const dc_row_pattern *pattern = &p->chain->pattern[held];
    const int length = (int)dc_binomial(p->chain->low, held), count = p->count[held];
    const dc_factor seam = dc_factor_of(c->seam[last_bit][0], c->seam[last_bit][1]);
    load_tile(width, p, p->in_rows, held, p->waiting[held], count);
    if (c->ring)
        load_tile(width, p, p->seam_rows, held + 2 * last_bit - 1, p->across_seam[held], count);

    const uint16_t *hops = pattern->hops;
    for (int class_index = 0, left = length; left; left -= pattern->class_size[class_index++]) {
        const int states = pattern->class_size[class_index], bonds = class_index / 2;
        const int imbalance = class_index % 2 - last_bit, crosses = c->ring && imbalance;
        const dc_factor diagonal =
            dc_factor_of((bonds + crosses) * c->delta[0] + imbalance * c->field[0],
                         (bonds + crosses) * c->delta[1] + imbalance * c->field[1]);
        /* A constant count unrolls the loop over neighbours. */
#define UNROLLED(n) case n: hops = low_terms(width, n, crosses, p, hops, states, diagonal, seam); break;
        switch (bonds) {
            UNROLLED(2) UNROLLED(3) UNROLLED(4) UNROLLED(5) UNROLLED(6) UNROLLED(7) UNROLLED(8)
        default:
            hops = low_terms(width, bonds, crosses, p, hops, states, diagonal, seam);
        }
    }
    const double scale = p->fusion.scale;
    dc_transpose_out(p->out_rows, length, p->out, p->waiting[held], count, width, scale, scale);
    for (int i = 0; p->fusion.overlap && i < count; i++) {
        const int64_t base = p->waiting[held][i];
        add_overlap(width, p->x + base, p->out + base, width * length, p->fusion.overlap);
    }
    p->count[held] = 0;
}

/* Add the bonds that involve a high bit to the row at `base`, and let it wait for the rest. */
DC_INLINE void begin_row(const int width, product *p, uint64_t prefix, int held, int64_t base)
{
    const dc_chain *chain = p->chain;
    const dc_couplings *c = p->couplings;
    const int low = chain->low, top = chain->sites - low - 1;
    const double *x = p->x + width * base;
    double *out = p->out + width * base;

    int64_t shift[64];
    int shifts = 0;
    for (uint64_t unlike = (prefix ^ prefix >> 1) & dc_low_mask(top); unlike; unlike &= unlike - 1) {
        const int j = dc_lowest_bit(unlike);
        const int below = held + dc_popcount(prefix & (((uint64_t)1 << j) - 1));
        shift[shifts++] = (prefix >> j & 1 ? width : -width) * dc_binomials[low + j][below];
    }
    start_row(width, x, out, width * dc_binomial(low, held), shift, shifts, c->delta, &p->fusion);

    /* A row has the states with bit low - 1 clear, then those with it set. */
    const ptrdiff_t clear = width * dc_binomial(low - 1, held);
    const ptrdiff_t set = width * dc_binomial(low - 1, held - 1);
    if (prefix & 1)
        add_middle_bond(width, x, out, clear, -clear, c->delta);
    else
        add_middle_bond(width, x + clear, out + clear, set, set, c->delta);

    const int slot = p->count[held]++, other = held + 2 * (int)(prefix >> top) - 1;
    p->waiting[held][slot] = width * base;
    if (c->ring && dc_binomial(low, other))
        p->across_seam[held][slot] = width * dc_field_rank(prefix ^ (uint64_t)1 << top, low, other);
    else
        p->across_seam[held][slot] = 0;
}

/* The rows that start in [start, stop), all with the same last bit. */
DC_INLINE void multiply_rows(const int width, product *p, int64_t start, int64_t stop, int last_bit)
{
    const dc_chain *chain = p->chain;
    const int low = chain->low;
    if (start >= stop)
        return;
    uint64_t prefix = dc_unrank(start, chain->sites, chain->particles) >> low;
    int64_t base = dc_field_rank(prefix, low, chain->particles - dc_popcount(prefix));
    while (base < stop) {
        const int held = chain->particles - dc_popcount(prefix);
        if (base >= start) {
            begin_row(width, p, prefix, held, base);
            if (p->count[held] == DC_CHAIN_LANES / width)
                finish_rows(width, p, held, last_bit);
        }
        base += dc_binomial(low, held);
        prefix = dc_next_state(prefix << low | dc_low_mask(held) << (low - held)) >> low;
    }
    for (int held = 0; held <= low; held++)
        if (p->count[held])
            finish_rows(width, p, held, last_bit);
}

void DC_NAME(dc_chain_init)(void) { dc_init_binomials(); }

DC_TARGET void DC_NAME(dc_chain_product)(const dc_chain *chain, const dc_couplings *couplings,
                                         const dc_fusion *fusion, const double *x, double *out,
                                         int width, int64_t start, int64_t stop, void *scratch)
{
    const int rows = chain->longest_row;
    double *tiles = (double *)(((uintptr_t)scratch + 63) & ~(uintptr_t)63);
    product p;
    p.chain = chain;
    p.couplings = couplings;
    p.x = x;
    p.out = out;
    p.fusion = *fusion;
    p.fusion.beta /= fusion->scale;
    p.in_rows = (double **)(tiles + 3 * rows * DC_CHAIN_LANES);
    p.seam_rows = p.in_rows + rows;
    p.out_rows = p.seam_rows + rows;
    for (int r = 0; r < 3 * rows; r++)
        p.in_rows[r] = tiles + r * DC_CHAIN_LANES;
    memset(p.count, 0, sizeof p.count);

    const int64_t split = dc_binomial(chain->sites - 1, chain->particles);
    for (int last_bit = 0; last_bit < 2; last_bit++) {
        const int64_t first = last_bit && start < split ? split : start;
        const int64_t last = !last_bit && stop > split ? split : stop;
        if (width == 1)
            multiply_rows(1, &p, first, last, last_bit);
        else
            multiply_rows(2, &p, first, last, last_bit);
    }
}
