/* The chain's product, sheet by sheet (see chain.h). */
#include "chain.h"
#include "chain_csr_impl.h"
#include "transpose_impl.h"

#define VECTORS (DC_CHAIN_LANES / DC_LANES)
_Static_assert(VECTORS > 0, "a row of a tile must hold a vector");
/* The vectors that a run takes from each term in turn. With more than two cache lines, the
 * processor loses track of the streams and stops fetching ahead. */
#define STRIDE (2 * DC_CACHE_LINE / DC_LANES)

/* Constants, for each of which the loops are compiled: the doubles of an element, those that count
 * in a diagonal entry and in a hop across the seam, and the chain's `hops`. */
typedef struct {
    int width, parts, hops;
} variant;

typedef struct {
    const dc_chain *chain;
    const double *x;
    double *out, **sums, **tile;
    /* The scale is applied last, so this beta is the caller's divided by it. */
    dc_fusion fusion;
    /* Where the rows start whose window is still to be added: by the particles in it, by the top
     * bits, and by sheet. */
    int64_t waiting[64][4][DC_CHAIN_LANES];
    int count[64];
    /* Rows with the same top bits follow each other. Where the next starts; -1 before the first. */
    int64_t next_row[4];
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

DC_INLINE dc_factor factor_at(const int parts, const double *z)
{
    return (dc_factor){dc_splat(z[0]), dc_mul(dc_splat(z[parts - 1]), dc_pairs(-1, 1))};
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
    const dc_factor f = factor_at(2, hop);
    for (int v = 0; v < vectors; v++) {
        const dc_vec term = dc_load(x + v * DC_LANES);
        sum[v] = hops == DC_REAL_HOPS ? dc_fma(f.re, term, sum[v])
                                      : dc_complex_fma(f, term, sum[v]);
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
        add_hop(kind.hops, vectors, kind.hops == DC_UNIT_HOPS ? NULL : terms->hop[s],
                x + terms->shift[s], sum);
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
    dc_vec sum[STRIDE], end;
    ptrdiff_t i = 0;
    for (; i + STRIDE * DC_LANES <= last; i += STRIDE * DC_LANES) {
        sum_terms(kind, STRIDE, x + i, out + i, terms, diagonal, beta, sum);
        for (int v = 0; v < STRIDE; v++)
            dc_store(out + i + v * DC_LANES, sum[v]);
    }
    /* The last vector may overlap the one before, so it reads `out` first and writes it last. */
    sum_terms(kind, 1, x + last, out + last, terms, diagonal, beta, &end);
    for (; i < last; i += DC_LANES) {
        sum_terms(kind, 1, x + i, out + i, terms, diagonal, beta, sum);
        dc_store(out + i, sum[0]);
    }
    dc_store(out + last, end);
}

/* The window's terms for the next groups of the pattern, whose states begin at `own` in the tile. */
DC_INLINE void sum_groups(const int parts, const product *p, dc_sheet_pattern *next, int states,
                          const double *own)
{
    const double *tile = p->tile[-1], *values = p->chain->couplings.hop[0][0];
    double *sums = p->sums[0], *diagonal = next->diagonal;
    uint16_t *list = next->hops;
    for (; states > 0; states -= DC_CHAIN_GROUP) {
        const uint16_t *count = list;
        dc_vec sum[DC_CHAIN_GROUP][VECTORS];
        for (int i = 0; i < DC_CHAIN_GROUP; i++, diagonal += parts)
            for (int v = 0; v < VECTORS; v++, own += DC_LANES)
                sum[i][v] = scaled(parts, factor_at(parts, diagonal), dc_load(own));
        list += DC_HOP_KINDS;
#define ADD_HOPS(kind, words) \
    for (int hop = count[kind]; hop > 0; hop--, list += words * DC_CHAIN_GROUP) \
        for (int i = 0; i < DC_CHAIN_GROUP; i++) \
            add_hop(kind, VECTORS, words == 2 ? values + list[DC_CHAIN_GROUP + i] : NULL, \
                    tile + list[i], sum[i]);
        ADD_HOPS(DC_UNIT_HOPS, 1)
        ADD_HOPS(DC_REAL_HOPS, 2)
        if (parts == 2)
            ADD_HOPS(DC_COMPLEX_HOPS, 2)
        for (int i = 0; i < DC_CHAIN_GROUP; i++)
            for (int v = 0; v < VECTORS; v++, sums += DC_LANES)
                dc_store(sums, sum[i][v]);
    }
    *next = (dc_sheet_pattern){list, diagonal};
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

/* Add the window's terms to the sheets that wait with `held` particles in it. */
static DC_TARGET void finish_sheets(product *p, int width, int held)
{
    const dc_chain *chain = p->chain;
    const int count = p->count[held], rows = 1 << chain->top;
    const double scale = p->fusion.scale;
    int starts[5] = {0};
    for (int row = 0; row < rows; row++) {
        const int length = (int)dc_binomial(chain->low, held - dc_popcount((uint64_t)row));
        int64_t *bases = p->waiting[held][row];
        /* Spare lanes repeat the first sheet. */
        for (int i = count; i < DC_CHAIN_LANES / width; i++)
            bases[i] = bases[0];
        if (length)
            dc_transpose_in(p->tile + starts[row], length, p->x, bases, DC_CHAIN_LANES / width, width);
        starts[row + 1] = starts[row] + length;
    }
    /* The last group may read past the states, and should find ordinary numbers. */
    memset(p->tile[starts[rows]], 0, sizeof(double) * DC_CHAIN_GROUP * DC_CHAIN_LANES);
    dc_sheet_pattern next = chain->pattern[held];
    for (int row = 0; row < rows; row++) {
        const int64_t *bases = p->waiting[held][row];
        const int length = starts[row + 1] - starts[row];
        for (int done = 0; done < length; done += DC_CHAIN_BATCH) {
            const int states = length - done < DC_CHAIN_BATCH ? length - done : DC_CHAIN_BATCH;
            if (chain->parts == 2)
                sum_groups(2, p, &next, states, p->tile[starts[row] + done]);
            else
                sum_groups(1, p, &next, states, p->tile[starts[row] + done]);
            dc_transpose_out(p->sums, states, p->out + width * done, bases, count, width, scale, scale);
        }
        for (int i = 0; p->fusion.overlap && length && i < count; i++) {
            if (width == 2)
                add_overlap(2, p->x + bases[i], p->out + bases[i], 2 * length, p->fusion.overlap);
            else
                add_overlap(1, p->x + bases[i], p->out + bases[i], length, p->fusion.overlap);
        }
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

/* Where the row of these high bits starts, in doubles. */
DC_INLINE int64_t take_row(const variant kind, product *p, uint64_t top, uint64_t high, int held,
                           int64_t length)
{
    const int64_t rank = p->next_row[top] < 0 ? dc_field_rank(high, 0, held) : p->next_row[top];
    p->next_row[top] = rank + length;
    return kind.width * rank;
}

/* Begin the rows of a sheet, and leave it waiting for others like it. */
DC_INLINE void begin_sheet(const variant kind, product *p, uint64_t middle, int held)
{
    const dc_chain *chain = p->chain;
    const int slot = p->count[held]++, top_site = chain->couplings.sites - chain->top;
    for (uint64_t top = 0; top < (uint64_t)1 << chain->top; top++) {
        const int below = held - dc_popcount(top);
        const uint64_t high = top ? middle | top << top_site : middle;
        const int64_t length = dc_binomial(chain->low, below);
        p->waiting[held][top][slot] = length ? take_row(kind, p, top, high, below, length) : 0;
        if (length)
            begin_row(kind, p, high, below, p->waiting[held][top][slot]);
    }
}

/* A sheet whose window is empty or full is one state, and needs no tile. Far from half filling,
 * most sheets are. */
DC_INLINE void multiply_lone_state(const variant kind, product *p, uint64_t state, int is_full)
{
    const dc_couplings *c = &p->chain->couplings;
    const uint64_t top = is_full ? dc_low_mask(p->chain->top) : 0;
    state |= top ? top << (c->sites - p->chain->top) : 0;
    const int64_t base = take_row(kind, p, top, state, is_full ? p->chain->low : 0, 1);
    state |= is_full ? dc_low_mask(p->chain->low) : 0;
    const double *x = p->x + base;
    double *out = p->out + base, diagonal[2] = {-p->fusion.shift, 0}, sum[2] = {0, 0};
    dc_sum_fields(c, state, diagonal);
    for (int length = 1; length <= 2; length++)
        for (uint64_t rest = dc_unlike_bonds(c, state, length); rest; rest &= rest - 1) {
            const int j = dc_lowest_bit(rest), bond = 64 * (length - 1) + j;
            const int below = dc_popcount(state & (((uint64_t)1 << j) - 1));
            const double *other = x + kind.width * dc_hop_shift(state, j, length, below);
            for (int part = 0; part < kind.parts; part++)
                diagonal[part] += c->delta[bond][part];
            for (int i = 0; i < kind.width; i++)
                sum[i] += kind.hops == DC_UNIT_HOPS
                              ? -other[i]
                              : scalar_term(kind.parts, c->hop[bond][!(state >> j & 1)], other, i);
        }
    for (int i = 0; i < kind.width; i++) {
        sum[i] += scalar_term(kind.parts, diagonal, x, i);
        out[i] = p->fusion.scale * (p->fusion.beta == 0 ? sum[i] : sum[i] + p->fusion.beta * out[i]);
    }
    for (int i = 0; p->fusion.overlap && i < kind.width; i++) {
        p->fusion.overlap[0] += x[i] * out[i];
        if (kind.width == 2)
            p->fusion.overlap[1] += (i ? -x[i] : x[i]) * out[i ^ 1];
    }
}

/* The sheets are the rows of a sector in which the top bits lie just above the low ones. */
DC_INLINE void multiply_sheets(const variant kind, product *p, int64_t start, int64_t stop)
{
    const dc_chain *chain = p->chain;
    const int window = chain->low + chain->top;
    uint64_t high = dc_unrank(start, chain->couplings.sites, chain->particles) >> window << window;
    int64_t base = dc_field_rank(high, 0, chain->particles - dc_popcount(high));
    while (base < stop) {
        const int held = chain->particles - dc_popcount(high);
        if (base >= start && (held == 0 || held == window))
            multiply_lone_state(kind, p, high >> chain->top, held > 0);
        else if (base >= start)
            begin_sheet(kind, p, high >> chain->top, held);
        if (p->count[held] == DC_CHAIN_LANES / kind.width)
            finish_sheets(p, kind.width, held);
        base += dc_binomial(window, held);
        high = dc_next_state(high | dc_low_mask(held) << (window - held)) >> window << window;
    }
    for (int held = 0; held <= window; held++)
        if (p->count[held])
            finish_sheets(p, kind.width, held);
}

static DC_TARGET void multiply(const dc_chain *chain, const dc_fusion *fusion, const double *x,
                               double *out, int width, int64_t start, int64_t stop, void *scratch)
{
    const int rows = dc_chain_scratch_rows(chain);
    double *first_row = (double *)(((uintptr_t)scratch + 63) & ~(uintptr_t)63);
    product p;
    p.chain = chain;
    p.x = x;
    p.out = out;
    p.fusion = *fusion;
    p.fusion.beta /= fusion->scale;
    p.sums = (double **)(first_row + rows * DC_CHAIN_LANES);
    p.tile = p.sums + DC_CHAIN_BATCH + 1;
    for (int r = 0; r < rows; r++)
        p.sums[r] = first_row + r * DC_CHAIN_LANES;
    memset(p.tile[-1], 0, sizeof(double) * DC_CHAIN_LANES);
    memset(p.count, 0, sizeof p.count);
    memset(p.next_row, -1, sizeof p.next_row);
#define VARIANT(w, d, h) \
    if (width == w && chain->parts == d && chain->hops == h) \
        multiply_sheets((variant){w, d, h}, &p, start, stop);
    VARIANT(1, 1, DC_UNIT_HOPS) VARIANT(2, 1, DC_UNIT_HOPS) VARIANT(2, 2, DC_UNIT_HOPS)
    VARIANT(1, 1, DC_REAL_HOPS) VARIANT(2, 1, DC_REAL_HOPS) VARIANT(2, 2, DC_REAL_HOPS)
    VARIANT(2, 2, DC_COMPLEX_HOPS)
}

static void init(void) { dc_init_binomials(); }

const dc_chain_product_kernels *DC_NAME(dc_chain_product)(void)
{
    static const dc_chain_product_kernels kernels = {init, multiply, assemble};
    return &kernels;
}
