/* The chain's product, row by row (see chain.h). */
#include "chain.h"
#include "transpose_impl.h"

#define VECTORS (DC_CHAIN_LANES / DC_LANES)

/* Constants, for each of which the loops are compiled: the doubles of an element, those that count
 * in a diagonal entry and in a hop across the seam, and the chain's `hops`. */
typedef struct {
    int width, parts, hops;
} variant;

/* The seams whose ends differ in a class: which image each reads, in which tile, and its hop. */
typedef struct {
    int count, image[DC_MAX_SEAMS];
    const double *tile[DC_MAX_SEAMS];
    double hop[DC_MAX_SEAMS][2], diagonal[2];
} seam_terms;

typedef struct {
    const dc_chain *chain;
    const double *x;
    double *out, **in_rows, **out_rows, **seam_rows[2];
    /* The scale is applied last, so this beta is the caller's divided by it. */
    dc_fusion fusion;
    /* Rows whose low bonds are still to be added, by their number of particles, and the rows that
     * differ from them on site N - 1 and on N - 2. All have the same bits on the chain's `ends`. */
    int64_t waiting[64][DC_CHAIN_LANES], across_seam[2][64][DC_CHAIN_LANES];
    int count[64], top_bits;
    uint64_t ends;
    /* By the two lowest bits. */
    seam_terms seams[4];
} product;

/* A run gains diagonal * x, and each hop times the run at x + shift. */
typedef struct {
    double diagonal[2];
    int count;
    int64_t *shift;
    const double **hop;
} run_terms;

DC_INLINE dc_vec scaled(const int parts, dc_factor f, dc_vec x)
{
    return parts == 2 ? dc_complex_mul(f, x) : dc_mul(f.re, x);
}

/* sum += hop * x, on `vectors` vectors. */
DC_INLINE void add_hop(const int hops, const int vectors, const double *hop, const double *x,
                       dc_vec *sum)
{
    if (hops == DC_UNIT_HOPS) {
        for (int v = 0; v < vectors; v++)
            sum[v] = dc_sub(sum[v], dc_load(x + v * DC_LANES));
        return;
    }
    const dc_factor f = {dc_splat(hop[0]), dc_mul(dc_splat(hop[1]), dc_pairs(-1, 1))};
    for (int v = 0; v < vectors; v++) {
        const dc_vec term = dc_load(x + v * DC_LANES);
        sum[v] = hops == DC_REAL_HOPS ? dc_fma(f.re, term, sum[v]) : dc_complex_fma(f, term, sum[v]);
    }
}

DC_INLINE void sum_terms(const variant kind, const int vectors, const double *x,
                         const double *out, const run_terms *terms, dc_factor diagonal,
                         double beta, dc_vec *sum)
{
    for (int v = 0; v < vectors; v++) {
        sum[v] = scaled(kind.parts, diagonal, dc_load(x + v * DC_LANES));
        if (beta != 0)
            sum[v] = dc_fma(dc_splat(beta), dc_load(out + v * DC_LANES), sum[v]);
    }
    for (int s = 0; s < terms->count; s++)
        add_hop(kind.hops, vectors, kind.hops == DC_UNIT_HOPS ? NULL : terms->hop[s], x + terms->shift[s],
                sum);
}

/* Double i of factor * x. */
DC_INLINE double scalar_term(const int parts, const double *factor, const double *x, ptrdiff_t i)
{
    const double straight = factor[0] * x[i];
    return parts == 2 ? straight + (i & 1 ? factor[1] : -factor[1]) * x[i ^ 1] : straight;
}

/* out = the terms + beta * out, on `length` doubles. */
DC_INLINE void add_run(const variant kind, const double *x, double *out,
                       ptrdiff_t length, const run_terms *terms, double beta)
{
    if (length < DC_LANES) {
        for (ptrdiff_t i = 0; i < length; i++) {
            double sum = scalar_term(kind.parts, terms->diagonal, x, i);
            for (int s = 0; s < terms->count; s++)
                sum += kind.hops == DC_UNIT_HOPS
                           ? -x[terms->shift[s] + i]
                           : scalar_term(kind.parts, terms->hop[s], x + terms->shift[s], i);
            out[i] = beta == 0 ? sum : sum + beta * out[i];
        }
        return;
    }
    const dc_factor diagonal = dc_factor_of(terms->diagonal[0], terms->diagonal[1]);
    const ptrdiff_t last = length - DC_LANES;
    dc_vec sum[8], end;
    /* The last vector may overlap the one before, so it reads `out` first and writes it last. */
    sum_terms(kind, 1, x + last, out + last, terms, diagonal, beta, &end);
    ptrdiff_t i = 0;
    for (; i + 8 * DC_LANES <= length; i += 8 * DC_LANES) {
        sum_terms(kind, 8, x + i, out + i, terms, diagonal, beta, sum);
        for (int v = 0; v < 8; v++)
            dc_store(out + i + v * DC_LANES, sum[v]);
    }
    for (; i < last; i += DC_LANES) {
        sum_terms(kind, 1, x + i, out + i, terms, diagonal, beta, sum);
        dc_store(out + i, sum[0]);
    }
    dc_store(out + last, end);
}

/* The states of one class, in a tile; they all have `bonds` unlike low bonds. */
DC_INLINE const uint16_t *low_terms(const variant kind, const int bonds,
                                    const product *p, const uint16_t *list, const double *diagonal,
                                    int states, const seam_terms *seams)
{
    const double *in = p->in_rows[0], *values = p->chain->couplings.hop[0][0];
    double *out = p->out_rows[0];
    const int first = 1 + p->chain->crossings, step = kind.hops == DC_UNIT_HOPS ? 1 : 2;
    const dc_factor common = dc_factor_of(seams->diagonal[0], seams->diagonal[1]);
    /* Most classes cross one seam or none, so the first stays in registers. */
    const int crossed = seams->count, image = seams->image[0];
    const double *tile = seams->tile[0];
    const dc_factor seam = dc_factor_of(seams->hop[0][0], seams->hop[0][1]);
    for (; states > 0; states--, list += first + step * bonds, diagonal += kind.parts) {
        dc_factor own = {dc_add(common.re, dc_splat(diagonal[0])), common.im};
        if (kind.parts == 2)
            own.im = dc_fma(dc_splat(diagonal[1]), dc_pairs(-1, 1), own.im);
        const ptrdiff_t at = list[0];
        dc_vec sum[VECTORS];
        for (int v = 0; v < VECTORS; v++)
            sum[v] = scaled(kind.parts, own, dc_load(in + at + v * DC_LANES));
        for (int v = 0; crossed && v < VECTORS; v++) {
            const dc_vec term = dc_load(tile + list[image] + v * DC_LANES);
            sum[v] = kind.parts == 2 ? dc_complex_fma(seam, term, sum[v])
                                     : dc_fma(seam.re, term, sum[v]);
        }
        for (int s = 1; s < crossed; s++)
            add_hop(kind.parts == 2 ? DC_COMPLEX_HOPS : DC_REAL_HOPS, VECTORS, seams->hop[s],
                    seams->tile[s] + list[seams->image[s]], sum);
        const uint16_t *hop = list + first;
        for (int bond = 0; bond < bonds; bond++, hop += step)
            add_hop(kind.hops, VECTORS, values + (step == 2 ? hop[1] : 0), in + hop[0], sum);
        for (int v = 0; v < VECTORS; v++)
            dc_store(out + at + v * DC_LANES, sum[v]);
    }
    return list;
}

DC_INLINE seam_terms seams_of_class(const product *p, int lowest_bits)
{
    const dc_couplings *c = &p->chain->couplings;
    seam_terms seams = {0};
    for (int i = 0; i < p->chain->crossings; i++) {
        const int s = p->chain->crossing[i], upper_bit = (int)(p->ends >> c->seam_upper[s] & 1);
        if ((lowest_bits >> c->seam_lower[s] & 1) == upper_bit)
            continue;
        seams.image[seams.count] = 1 + i;
        seams.tile[seams.count] = p->seam_rows[c->sites - 1 - c->seam_upper[s]][0];
        memcpy(seams.hop[seams.count++], c->hop[DC_FIRST_SEAM + s][upper_bit], sizeof seams.hop[0]);
        seams.diagonal[0] += c->delta[DC_FIRST_SEAM + s][0];
        seams.diagonal[1] += c->delta[DC_FIRST_SEAM + s][1];
    }
    return seams;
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

/* The low bits' terms and the seam, on the rows that wait with `held` particles. */
DC_INLINE void finish_rows(const variant kind, product *p, int held)
{
    const dc_chain *chain = p->chain;
    const int length = (int)dc_binomial(chain->low, held), count = p->count[held];
    load_tile(kind.width, p, p->in_rows, held, p->waiting[held], count);
    for (int end = 0; end < 2; end++) {
        const uint64_t site = (uint64_t)1 << (chain->couplings.sites - 1 - end);
        if (chain->ends & site)
            load_tile(kind.width, p, p->seam_rows[end], held + (p->ends & site ? 1 : -1),
                      p->across_seam[end][held], count);
    }
    const double *diagonal = chain->pattern[held].diagonal;
    for (const uint16_t *list = chain->pattern[held].hops; list[0];) {
        const int states = list[0], bonds = list[1];
        const seam_terms *seams = &p->seams[list[2]];
        /* A constant count unrolls the loop over neighbours. */
#define TERMS(n) list = low_terms(kind, n, p, list + 3, diagonal, states, seams)
#define UNROLLED(n) case n: TERMS(n); break;
        switch (bonds) {
            UNROLLED(2) UNROLLED(3) UNROLLED(4) UNROLLED(5) UNROLLED(6) UNROLLED(7) UNROLLED(8)
        default:
            TERMS(bonds);
        }
        diagonal += kind.parts * states;
    }
    const double scale = p->fusion.scale;
    dc_transpose_out(p->out_rows, length, p->out, p->waiting[held], count, kind.width, scale, scale);
    for (int i = 0; p->fusion.overlap && i < count; i++) {
        const int64_t base = p->waiting[held][i];
        add_overlap(kind.width, p->x + base, p->out + base, kind.width * length, p->fusion.overlap);
    }
    p->count[held] = 0;
}

/* Add those of the short bonds from the sites `lower` whose ends differ. `state` lacks its lowest
 * `held` particles. */
DC_INLINE void list_terms(const variant kind, const dc_couplings *c, run_terms *terms,
                          uint64_t state, int held, const int length, uint64_t lower)
{
    for (uint64_t rest = dc_unlike_bonds(c, state, length) & lower; rest; rest &= rest - 1) {
        const int j = dc_lowest_bit(rest), bond = 64 * (length - 1) + j;
        const int below = held + dc_popcount(state & (((uint64_t)1 << j) - 1));
        for (int part = 0; part < kind.parts; part++)
            terms->diagonal[part] += c->delta[bond][part];
        if (kind.hops != DC_UNIT_HOPS)
            terms->hop[terms->count] = c->hop[bond][!(state >> j & 1)];
        terms->shift[terms->count++] = kind.width * dc_hop_shift(state, j, length, below);
    }
}

/* Add the short bonds and the fields that involve a high bit, to the row of these high bits. */
DC_INLINE void begin_row(const variant kind, const product *p, uint64_t high, int held,
                         int64_t base)
{
    const dc_couplings *c = &p->chain->couplings;
    const int low = p->chain->low, reach = c->short_bonds[1] && low > 1 ? 2 : 1;
    const int edge = low - reach;
    const uint64_t low_sites = dc_low_mask(low);
    int64_t shifts[DC_FIRST_SEAM];
    const double *values[DC_FIRST_SEAM];
    run_terms row = {{-p->fusion.shift, 0}, 0, shifts, values};
    dc_sum_fields(c, high, row.diagonal);
    list_terms(kind, c, &row, high, held, 1, ~low_sites);
    list_terms(kind, c, &row, high, held, 2, ~low_sites);

    /* The row is made of runs that share the low bits which a high one can reach. */
    for (uint64_t bits = 0; bits < (uint64_t)1 << reach; bits++) {
        const int below = held - dc_popcount(bits);
        if (below < 0 || below > edge)
            continue;
        const ptrdiff_t length = kind.width * dc_binomials[edge][below];
        const uint64_t state = high | bits << edge;
        run_terms run = row;
        list_terms(kind, c, &run, state, below, 1, low_sites ^ low_sites >> 1);
        list_terms(kind, c, &run, state, below, 2, low_sites ^ low_sites >> 2);
        add_run(kind, p->x + base, p->out + base, length, &run, p->fusion.beta);
        base += length;
    }
}

DC_INLINE void queue_row(const int width, product *p, uint64_t high, int held, int64_t base)
{
    const dc_chain *chain = p->chain;
    const int slot = p->count[held]++;
    p->waiting[held][slot] = base;
    for (int end = 0; end < p->top_bits; end++) {
        const uint64_t site = (uint64_t)1 << (chain->couplings.sites - 1 - end);
        const int other = held + (high & site ? 1 : -1);
        const int exists = chain->ends & site && dc_binomial(chain->low, other);
        p->across_seam[end][held][slot] = exists ? width * dc_field_rank(high ^ site, 0, other) : 0;
    }
}

/* The rows that start in [start, stop), which all have the same bits on the chain's `ends`. */
DC_INLINE void multiply_rows(const variant kind, product *p, int64_t start,
                             int64_t stop)
{
    const dc_chain *chain = p->chain;
    const int low = chain->low;
    uint64_t high = dc_unrank(start, chain->couplings.sites, chain->particles) >> low << low;
    int64_t base = dc_field_rank(high, 0, chain->particles - dc_popcount(high));
    p->ends = high & chain->ends;
    for (int bits = 0; bits < 4; bits++)
        p->seams[bits] = seams_of_class(p, bits);
    /* After the last row come those that are left waiting, so that the tile's loops occur once. */
    for (int left = 0; left <= low;) {
        int held = left;
        if (base < stop) {
            held = chain->particles - dc_popcount(high);
            if (base >= start) {
                begin_row(kind, p, high, held, kind.width * base);
                queue_row(kind.width, p, high, held, kind.width * base);
            }
            base += dc_binomial(low, held);
            high = dc_next_state(high | dc_low_mask(held) << (low - held)) >> low << low;
            if (p->count[held] < DC_CHAIN_LANES / kind.width)
                continue;
        } else {
            left++;
        }
        if (p->count[held])
            finish_rows(kind, p, held);
    }
}

void DC_NAME(dc_chain_init)(void) { dc_init_binomials(); }

DC_TARGET void DC_NAME(dc_chain_product)(const dc_chain *chain, const dc_fusion *fusion,
                                         const double *x, double *out, int width, int64_t start,
                                         int64_t stop, void *scratch)
{
    const int rows = chain->longest_row, tiles = dc_chain_tiles(chain);
    double *first_tile = (double *)(((uintptr_t)scratch + 63) & ~(uintptr_t)63);
    product p;
    p.chain = chain;
    p.x = x;
    p.out = out;
    p.fusion = *fusion;
    p.fusion.beta /= fusion->scale;
    p.in_rows = (double **)(first_tile + tiles * rows * DC_CHAIN_LANES);
    p.out_rows = p.in_rows + rows;
    p.seam_rows[0] = p.out_rows + rows;
    p.seam_rows[1] = p.seam_rows[0] + rows;
    for (int r = 0; r < tiles * rows; r++)
        p.in_rows[r] = first_tile + r * DC_CHAIN_LANES;
    memset(p.count, 0, sizeof p.count);

    /* The states come in order of their top bits, of which the seam reaches none, one or two. */
    const int top = p.top_bits = chain->ends ? tiles - 2 : 0;
    int64_t border = 0;
    for (uint64_t bits = 0; bits < (uint64_t)1 << top; bits++) {
        const int64_t first = start > border ? start : border;
        border += dc_binomial(chain->couplings.sites - top, chain->particles - dc_popcount(bits));
        const int64_t last = stop < border ? stop : border;
        if (first >= last)
            continue;
#define VARIANT(w, d, h) \
    if (width == w && chain->parts == d && chain->hops == h) \
        multiply_rows((variant){w, d, h}, &p, first, last);
        VARIANT(1, 1, DC_UNIT_HOPS) VARIANT(2, 1, DC_UNIT_HOPS) VARIANT(2, 2, DC_UNIT_HOPS)
        VARIANT(1, 1, DC_REAL_HOPS) VARIANT(2, 1, DC_REAL_HOPS) VARIANT(2, 2, DC_REAL_HOPS)
        VARIANT(2, 2, DC_COMPLEX_HOPS)
    }
}
