/* The Hamiltonian's hops in a block: listing them, and multiplying by the list. */

enum {
    BATCH = 256,      /* entries that pass each stage together, so that their misses overlap */
    LOOK_AHEAD = 256  /* entries between the request for an amplitude and its use */
};

DC_TARGET static size_t count_hops(const dc_block *block, size_t start, size_t stop)
{
    size_t count = 0;
    for (size_t row = start; row < stop; row++)
        count += (size_t)dc_popcount(unlike_bonds(block->states[row], block->sites));
    return count;
}

DC_TARGET static void list_hops(const dc_block *shared, size_t start, size_t stop,
                                const dc_hops *hops)
{
    /* A private copy stays in registers across the stores of bytes below. */
    const dc_block copy = *shared, *block = &copy;
    const int sites = block->sites;
    image_search search;
    tagged_image images[BATCH + 64];
    signed char seams[BATCH + 64];
    const dc_index_word *words[BATCH + 64];
    uint64_t ranks[BATCH + 64];
    int64_t columns[BATCH + 64];
    size_t written = 0;

    start_search(block, &search);
    for (size_t row = start; row < stop;) {
        int count = 0;
        memset(seams, 0, sizeof seams);
        for (; row < stop && count < BATCH; row++) {
            const uint64_t state = block->states[row], bonds = unlike_bonds(state, sites);
            search_hops(block, &search, state, bonds, images + count);
            count += hops->lengths[row - start] = (uint8_t)dc_popcount(bonds);
            /* The seam is the last bond. A row with site 0 occupied got it from the last site. */
            if (bonds >> (sites - 1))
                seams[count - 1] = state & 1 ? 1 : -1;
        }
        for (int i = 0; i < count; i++) {
            ranks[i] = plain_rank(block, images[i].state);
            DC_PREFETCH(&block->directory[ranks[i] >> DC_BUCKET_BITS]);
        }
        for (int i = 0; i < count; i++) {
            words[i] = &block->words[word_number(block, ranks[i])];
            DC_PREFETCH(words[i]);
        }
        for (int i = 0; i < count; i++) {
            columns[i] = index_in_word(words[i], ranks[i]);
            DC_PREFETCH(&block->stabilisers[columns[i] < 0 ? 0 : columns[i]]);
        }
        for (int i = 0; i < count; i++, written++) {
            uint64_t entry = 0;
            if (columns[i] >= 0) {
                const uint64_t code = hops->first_codes[block->stabilisers[columns[i]]] +
                                      phase_code(block, images[i].state, images[i].tag, seams[i]);
                entry = code << hops->column_bits | (uint64_t)columns[i];
            }
            hops->low[written] = (uint32_t)entry;
            if (hops->high)
                hops->high[written] = (uint16_t)(entry >> 32);
        }
    }
}

DC_INLINE uint64_t entry_at(const dc_hops *hops, size_t position, const int wide)
{
    return wide ? (uint64_t)hops->high[position] << 32 | hops->low[position] : hops->low[position];
}

/* As many complex numbers as a vector holds, each from its own address. */
DC_INLINE dc_vec load_numbers(const double *const *at)
{
#ifdef DC_AVX2
    return _mm256_insertf128_pd(_mm256_castpd128_pd256(_mm_loadu_pd(at[0])), _mm_loadu_pd(at[1]), 1);
#else
    return dc_load(at[0]);
#endif
}

/* sum = values . x over a row's entries, which come in pairs. */
DC_INLINE void sum_row(const dc_hops *hops, const dc_hop_product *product, size_t position,
                       size_t end, size_t ahead, const int wide, const int width, double *sum)
{
    const uint64_t column_mask = bits_below(hops->column_bits);
    dc_vec straight = dc_splat(0), crossed = straight;
    double reals[2] = {0, 0}, lanes[2][DC_LANES];
    for (; position < end; position += 2) {
        const double *value[2], *amplitude[2];
        for (int i = 0; i < 2; i++) {
            const uint64_t entry = entry_at(hops, position + i, wide);
            const uint64_t later = entry_at(hops, position + i + ahead, wide);
            DC_PREFETCH(product->x + (later & column_mask) * width);
            value[i] = product->values + (entry >> hops->column_bits) * width;
            amplitude[i] = product->x + (entry & column_mask) * width;
            if (width == 1)
                reals[i] += *value[i] * *amplitude[i];
        }
        for (int i = 0; width == 2 && i < 2; i += DC_LANES / 2) {
            const dc_vec v = load_numbers(value + i), x = load_numbers(amplitude + i);
            straight = dc_fma(v, x, straight);
            crossed = dc_fma(dc_swap(v), x, crossed);
        }
    }
    sum[0] = reals[0] + reals[1];
    if (width == 1)
        return;
    dc_store(lanes[0], straight);
    dc_store(lanes[1], crossed);
    sum[0] = lanes[0][0] - lanes[0][1];
    sum[1] = lanes[1][0] + lanes[1][1];
    for (int lane = 2; lane < DC_LANES; lane += 2) {
        sum[0] += lanes[0][lane] - lanes[0][lane + 1];
        sum[1] += lanes[1][lane] + lanes[1][lane + 1];
    }
}

/* `wide` and `width` are constants at each call, so that each case gets its own loop. */
DC_INLINE void apply_rows(const dc_block *block, size_t start, size_t stop, const dc_hops hops,
                          const dc_hop_product product, const int wide, const int width)
{
    const double *x = product.x;
    const dc_fusion fusion = product.fusion;
    double overlap[2] = {0, 0}, hopped[2];
    size_t total = 0, position = 0;
    for (size_t row = start; row < stop; row++)
        total += hops.lengths[row - start];

    for (size_t row = start; row < stop; row++) {
        const int length = hops.lengths[row - start];
        const size_t end = position + (size_t)length;
        const size_t ahead = end + LOOK_AHEAD <= total ? LOOK_AHEAD : 0;
        sum_row(&hops, &product, position, end, ahead, wide, width, hopped);
        position = end;
        const int stabiliser = block->stabilisers[row];
        const double norm = stabiliser == 1 ? 1 : 1 / sqrt((double)stabiliser);
        const double diagonal = product.delta * length - fusion.shift, *own = x + row * width;
        double *out = product.out + row * width;
        for (int part = 0; part < width; part++) {
            const double term = fusion.scale * (norm * hopped[part] + diagonal * own[part]);
            out[part] = fusion.beta == 0 ? term : term + fusion.beta * out[part];
            overlap[0] += own[part] * out[part];
        }
        if (width == 2)
            overlap[1] += own[0] * out[1] - own[1] * out[0];
    }
    for (int part = 0; fusion.overlap && part < 2; part++)
        fusion.overlap[part] += overlap[part];
}

DC_TARGET static void apply_hops(const dc_block *block, size_t start, size_t stop,
                                 const dc_hops *hops, const dc_hop_product *product)
{
    if (product->is_complex && hops->high)
        apply_rows(block, start, stop, *hops, *product, 1, 2);
    else if (product->is_complex)
        apply_rows(block, start, stop, *hops, *product, 0, 2);
    else if (hops->high)
        apply_rows(block, start, stop, *hops, *product, 1, 1);
    else
        apply_rows(block, start, stop, *hops, *product, 0, 1);
}
