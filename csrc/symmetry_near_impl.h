/* The near hops and the diagonal, a segment at a time. Sums are of sqrt(stabiliser) * x, which is
 * psi up to a constant. Arguments that are marked const are constants at each call. */

DC_INLINE void add_source(const dc_basis *basis, const passage *way, double real, double imag,
                          const double *restrict x, double *restrict sums, const int has_symmetric,
                          const int turns, const int width)
{
    const size_t first = way->source.first, length = way->source.length, mask = way->suffix_mask;
    const uint16_t *suffixes = basis->suffixes + first;
    const uint8_t *stabilisers = basis->stabilisers + first;
    const double *roots = basis->roots;
    x += first * width;
    DC_UNROLL
    for (size_t i = 0; i < length; i++) {
        double *sum = sums + (suffixes[i] ^ mask) * width;
        const double root = has_symmetric ? roots[stabilisers[i]] : 1;
        if (width == 1) {
            sum[0] += real * (root * x[i]);
        } else {
            const double re = root * x[2 * i], im = root * x[2 * i + 1];
            sum[0] += turns ? real * re - imag * im : real * re;
            sum[1] += turns ? real * im + imag * re : real * im;
        }
    }
}

DC_INLINE void add_passages(const dc_basis *basis, const dc_bonds *bonds, int sites,
                            uint64_t prefix, const double *x, double *sums, const int width)
{
    passage passages[64];
    const int count = list_passages(basis, bonds, sites, prefix, passages);
    for (int p = 0; p < count; p++)
        DC_PREFETCH(x + passages[p].source.first * width);
    for (const passage *way = passages; way < passages + count; way++) {
        const double real = bonds->amplitudes[way->bond][0];
        const double imag = bonds->amplitudes[way->bond][1] * (way->is_upward ? 1 : -1);
        if (width == 2 && imag != 0)
            add_source(basis, way, real, imag, x, sums, 1, 1, width);
        else if (way->source.has_symmetric)
            add_source(basis, way, real, 0, x, sums, 1, 0, width);
        else
            add_source(basis, way, real, 0, x, sums, 0, 0, width);
    }
}

/* The bonds within the suffix. Where the two ends are alike, the flipped suffix has another number
 * of particles, and `own` holds 0 for it. */
typedef struct {
    int count, turns;
    struct { size_t ends, head; double real, imag; } bonds[16 * DC_BOND_SETS + 4];
} inner_list;

DC_INLINE void list_inner(const dc_model *model, int sites, int suffix_bits, inner_list *inner)
{
    /* Bonds of amplitude 0 fill up the last four. They lead out of the sector too. */
    memset(inner, 0, sizeof *inner);
    for (size_t b = 0; b < sizeof inner->bonds / sizeof *inner->bonds; b++)
        inner->bonds[b].ends = 1;
    for (const dc_bonds *set = model->bonds; set < model->bonds + model->bond_sets; set++) {
        for (uint64_t rest = inner_bonds(set, sites, suffix_bits); rest; rest &= rest - 1) {
            const int bond = dc_lowest_bit(rest), at = inner->count++;
            inner->bonds[at].ends = (size_t)ends_of(bond, set->distance, sites);
            inner->bonds[at].head = (size_t)head_of(bond, set->distance, sites);
            inner->bonds[at].real = set->amplitudes[bond][0];
            inner->bonds[at].imag = set->amplitudes[bond][1];
            inner->turns |= set->amplitudes[bond][1] != 0;
        }
    }
}

DC_INLINE void add_inner(const inner_list *inner, size_t count, const uint16_t *suffixes,
                         const double *restrict own, double *restrict sums, const int width)
{
    for (int b = 0; b < inner->count; b += 4) {
        size_t ends[4];
        double reals[4];
        for (int n = 0; n < 4; n++) {
            ends[n] = inner->bonds[b + n].ends;
            reals[n] = inner->bonds[b + n].real;
        }
        for (size_t i = 0; i < count; i++) {
            const size_t suffix = suffixes[i];
            for (int part = 0; part < width; part++) {
                double sum = sums[i * width + part];
                for (int n = 0; n < 4; n++)
                    sum += reals[n] * own[(suffix ^ ends[n]) * width + part];
                sums[i * width + part] = sum;
            }
        }
    }
    for (int b = 0; width == 2 && inner->turns && b < inner->count; b++) {
        const double imag[2] = {-inner->bonds[b].imag, inner->bonds[b].imag};
        for (size_t i = 0; i < count; i++) {
            const double *source = own + 2 * (suffixes[i] ^ inner->bonds[b].ends);
            const double turn = imag[(suffixes[i] & inner->bonds[b].head) != 0];
            sums[2 * i] -= turn * source[1];
            sums[2 * i + 1] += turn * source[0];
        }
    }
}

/* Add the near hops to the sums of some rows of a segment. */
DC_INLINE void add_near(const dc_basis *basis, const dc_model *model, const inner_list *inner,
                        int sites, size_t segment, size_t row, size_t end, const double *x,
                        double *scratch, double *sums, const int width)
{
    const uint16_t *suffixes = basis->suffixes;
    const size_t first = (size_t)basis->firsts[segment], last = (size_t)basis->firsts[segment + 1];
    double *arriving = scratch, *own = scratch + ((size_t)width << basis->suffix_bits);
    for (size_t i = first; i < last; i++) {
        const double root = basis->roots[basis->stabilisers[i]];
        for (int part = 0; part < width; part++)
            own[suffixes[i] * width + part] = root * x[i * width + part];
    }
    add_inner(inner, end - row, suffixes + row, own, sums, width);
    for (size_t i = first; i < last; i++)
        for (int part = 0; part < width; part++)
            own[suffixes[i] * width + part] = arriving[suffixes[i] * width + part] = 0;
    for (int set = 0; set < model->bond_sets; set++)
        add_passages(basis, &model->bonds[set], sites, basis->prefixes[segment], x, arriving, width);
    for (size_t i = row; i < end; i++)
        for (int part = 0; part < width; part++)
            sums[(i - row) * width + part] += arriving[suffixes[i] * width + part];
}

DC_INLINE double cost_of(const dc_cost *cost, uint64_t state, int sites)
{
    const uint64_t counted = cost->distance ? unlike_bonds(state, cost->distance, sites) : state;
    return cost->weight * dc_popcount(counted & cost->mask);
}

DC_INLINE int depends_on_suffix(const dc_cost *cost, int sites, int suffix_bits)
{
    const uint64_t involved = cost->mask | rotate(cost->mask, cost->distance, sites);
    return (involved & bits_below(suffix_bits)) != 0;
}

/* Turn the sums of some rows of a segment into the rows of (H - shift) x. */
DC_INLINE void add_diagonal(const dc_basis *basis, const dc_model *model, int sites, uint64_t high,
                            size_t row, size_t end, double shift, const double *restrict x,
                            double *restrict sums, const int width)
{
    const uint16_t *suffixes = basis->suffixes + row;
    const uint8_t *stabilisers = basis->stabilisers + row;
    const double *inverse_roots = basis->roots + 256;
    const dc_cost *costs = model->costs, *last = costs + model->cost_count;
    double constant = -shift;
    for (const dc_cost *cost = costs; cost < last; cost++)
        if (!depends_on_suffix(cost, sites, basis->suffix_bits))
            constant += cost_of(cost, high, sites);
    x += row * width;
    for (size_t i = 0; i < end - row; i++)
        for (int part = 0; part < width; part++)
            sums[i * width + part] = sums[i * width + part] * inverse_roots[stabilisers[i]] +
                                     constant * x[i * width + part];
    for (; costs < last; costs++) {
        const dc_cost cost = *costs;
        if (!depends_on_suffix(&cost, sites, basis->suffix_bits))
            continue;
        for (size_t i = 0; i < end - row; i++) {
            const double weight = cost_of(&cost, high | suffixes[i], sites);
            for (int part = 0; part < width; part++)
                sums[i * width + part] += weight * x[i * width + part];
        }
    }
}

DC_INLINE void fuse(const dc_fusion fusion, size_t count, const double *restrict sums,
                    const double *restrict x, double *restrict out, const int width)
{
    for (size_t i = 0; fusion.beta == 0 && i < count; i++)
        out[i] = fusion.scale * sums[i];
    for (size_t i = 0; fusion.beta != 0 && i < count; i++)
        out[i] = fusion.scale * sums[i] + fusion.beta * out[i];
    if (!fusion.overlap)
        return;
    dc_vec straight = dc_splat(0), crossed = straight;
    double lanes[2][DC_LANES];
    size_t i = 0;
    for (; i + DC_LANES <= count; i += DC_LANES) {
        straight = dc_fma(dc_load(x + i), dc_load(out + i), straight);
        crossed = dc_fma(dc_load(x + i), dc_swap(dc_load(out + i)), crossed);
    }
    dc_store(lanes[0], straight);
    dc_store(lanes[1], crossed);
    for (; i < count; i++) {
        lanes[0][i % 2] += x[i] * out[i];
        lanes[1][i % 2] += width == 2 ? x[i] * out[i ^ 1] : 0;
    }
    for (int lane = 0; lane < DC_LANES; lane += 2) {
        fusion.overlap[0] += lanes[0][lane] + lanes[0][lane + 1];
        fusion.overlap[1] += width == 2 ? lanes[1][lane] - lanes[1][lane + 1] : 0;
    }
}

DC_INLINE void multiply_rows(const dc_basis *basis, const dc_model *model, int sites, size_t start,
                             size_t stop, const dc_block_product product, const int width)
{
    inner_list inner;
    list_inner(model, sites, basis->suffix_bits, &inner);
    for (size_t row = start, segment = segment_at(basis, start); row < stop; segment++) {
        const size_t end = segment_end(basis, segment, stop);
        double *sums = product.sums + (row - start) * width;
        if (product.scratch)
            add_near(basis, model, &inner, sites, segment, row, end, product.x, product.scratch,
                     sums, width);
        add_diagonal(basis, model, sites, basis->prefixes[segment] << basis->suffix_bits, row, end,
                     product.fusion.shift, product.x, sums, width);
        row = end;
    }
    fuse(product.fusion, (stop - start) * width, product.sums, product.x + start * width,
         product.out + start * width, width);
}

DC_TARGET static void multiply(const dc_group *group, const dc_basis *basis, const dc_model *model,
                               size_t start, size_t stop, const dc_block_product *product)
{
    if (product->is_complex)
        multiply_rows(basis, model, group->sites, start, stop, *product, 2);
    else
        multiply_rows(basis, model, group->sites, start, stop, *product, 1);
}
