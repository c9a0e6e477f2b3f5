/* Listed hops: finding the far ones, and multiplying by a list. */

enum { LOOK_AHEAD = 256 }; /* entries between the request for an amplitude and its use */

/* Two segments with equally many particles have the same places, so their words tell which states
 * of one have no partner in the other. */
DC_INLINE void mark_unpaired(const dc_basis *basis, const uint64_t *own, const uint64_t *source,
                             size_t end, uint64_t bond, uint64_t *far)
{
    for (size_t first = 0; first < end; own++, source++) {
        const uint64_t present = *own & bits_below(DC_WORD_SUFFIXES);
        first = (size_t)(*own >> 25);
        for (uint64_t rest = present & ~*source; rest; rest &= rest - 1)
            far[basis->suffixes[first + (size_t)dc_popcount(present & ~rest & (rest - 1))]] |= bond;
        first += (size_t)dc_popcount(present);
    }
}

/* Clear the bits of the bonds within the suffix that lead to a state of the segment. `held` is all
 * 0 before and after. */
DC_INLINE void clear_inner(const dc_bonds *bonds, int sites, int suffix_bits, size_t count,
                           const uint16_t *suffixes, uint16_t *held, uint64_t *far)
{
    for (size_t i = 0; i < count; i++)
        held[suffixes[i]] = 0xffff;
    for (uint64_t rest = inner_bonds(bonds, sites, suffix_bits); rest;) {
        size_t ends[6], bits[6];
        for (int n = 0; n < 6; n++, rest &= rest - 1) {
            bits[n] = (size_t)(rest & (0 - rest));
            ends[n] = rest ? (size_t)ends_of(dc_lowest_bit(rest), bonds->distance, sites) : 0;
        }
        for (size_t i = 0; i < count; i++) {
            const size_t suffix = suffixes[i];
            size_t near = 0;
            for (int n = 0; n < 6; n++)
                near |= held[suffix ^ ends[n]] & bits[n];
            far[suffix] &= ~(uint64_t)near;
        }
    }
    for (size_t i = 0; i < count; i++)
        held[suffixes[i]] = 0;
}

/* Leave bit j of far[suffix] set unless bond j leads to that state of a segment from the basis. */
DC_INLINE void mark_segment(const dc_basis *basis, const dc_bonds *bonds, int sites, size_t segment,
                            uint64_t *far, uint16_t *held)
{
    const uint16_t *suffixes = basis->suffixes;
    const uint64_t prefix = basis->prefixes[segment];
    const uint64_t *own = words_of(basis, probe(basis, prefix));
    const size_t first = (size_t)basis->firsts[segment], end = (size_t)basis->firsts[segment + 1];
    passage passages[64];
    const int count = list_passages(basis, bonds, sites, prefix, passages);
    uint64_t paired = 0;
    for (int p = 0; p < count; p++)
        paired |= (uint64_t)!passages[p].suffix_mask << passages[p].bond;
    for (size_t i = first; i < end; i++)
        far[suffixes[i]] = ~paired;
    clear_inner(bonds, sites, basis->suffix_bits, end - first, suffixes + first, held, far);
    for (const passage *way = passages; way < passages + count; way++) {
        const uint16_t *source = suffixes + way->source.first;
        const size_t length = way->source.length, mask = way->suffix_mask;
        const uint64_t bond = (uint64_t)1 << way->bond;
        if (!mask)
            mark_unpaired(basis, own, words_of(basis, way->packed), end, bond, far);
        for (size_t i = 0; mask && i < length; i++)
            far[source[i] ^ mask] &= ~bond;
    }
}

DC_TARGET static size_t mark_hops(const dc_group *group, const dc_basis *basis,
                                  const dc_model *model, size_t start, size_t stop,
                                  uint64_t *scratch, uint16_t *held, uint64_t *marks, size_t *total)
{
    const int sites = group->sites;
    size_t count = 0, all = 0;
    for (const dc_bonds *bonds = model->bonds; bonds < model->bonds + model->bond_sets; bonds++) {
        const uint64_t present = bonds->present;
        const int distance = bonds->distance;
        for (size_t row = start, segment = segment_at(basis, start); row < stop; segment++) {
            const uint64_t high = basis->prefixes[segment] << basis->suffix_bits;
            mark_segment(basis, bonds, sites, segment, scratch, held);
            for (const size_t end = segment_end(basis, segment, stop); row < end; row++) {
                const unsigned suffix = basis->suffixes[row];
                const uint64_t hops = unlike_bonds(high | suffix, distance, sites) & present;
                all += (size_t)dc_popcount(hops);
                count += (size_t)dc_popcount(*marks++ = hops & scratch[suffix]);
            }
        }
    }
    *total += all;
    return count;
}

/* Far hops that wait for their search, and where each belongs in the list. */
typedef struct {
    uint64_t states[BATCH + 64];
    size_t positions[BATCH + 64];
} pending;

DC_TARGET static void settle(const dc_group *group, pending *far, size_t count, uint64_t *images,
                             uint32_t *codes)
{
    uint32_t phases[BATCH + 64];
    reduce(group, count, far->states, phases);
    for (size_t i = 0; i < count; i++) {
        images[far->positions[i]] = far->states[i];
        codes[far->positions[i]] += phases[i];
    }
}

DC_TARGET static void list_hops(const dc_group *group, const dc_basis *basis, const dc_model *model,
                                size_t start, size_t stop, const uint64_t *marks, int near_too,
                                uint8_t *lengths, uint64_t *images, uint32_t *codes)
{
    const int sites = group->sites, sets = model->bond_sets;
    const uint32_t identity = phase_code(group, 0, 0);
    uint64_t ends[DC_BOND_SETS][64];
    for (int set = 0; set < sets; set++)
        for (int bond = 0; bond < sites; bond++)
            ends[set][bond] = ends_of(bond, model->bonds[set].distance, sites);
    pending far;
    size_t waiting = 0, position = 0;
    for (size_t row = start, segment = segment_at(basis, start); row < stop; segment++) {
        const uint64_t high = basis->prefixes[segment] << basis->suffix_bits;
        for (const size_t end = segment_end(basis, segment, stop); row < end; row++) {
            const uint64_t state = high | basis->suffixes[row];
            const size_t before = position;
            for (int set = 0; set < sets; set++) {
                const dc_bonds *bonds = &model->bonds[set];
                const uint64_t marked = marks[(size_t)set * (stop - start) + row - start];
                for (uint64_t rest = marked; rest; rest &= rest - 1) {
                    const int bond = dc_lowest_bit(rest);
                    far.states[waiting] = state ^ ends[set][bond];
                    far.positions[waiting++] = position;
                    codes[position++] = bonds->codes[bond][~state >> bond & 1];
                }
                if (waiting >= BATCH - 16) {
                    settle(group, &far, waiting, images, codes);
                    waiting = 0;
                }
                if (!near_too)
                    continue;
                uint64_t rest = unlike_bonds(state, bonds->distance, sites) & bonds->present;
                for (rest &= ~marked; rest; rest &= rest - 1) {
                    const int bond = dc_lowest_bit(rest);
                    images[position] = state ^ ends[set][bond];
                    codes[position++] = bonds->codes[bond][~state >> bond & 1] + identity;
                }
            }
            lengths[row - start] = (uint8_t)(position - before);
        }
    }
    settle(group, &far, waiting, images, codes);
}

DC_INLINE uint64_t entry_at(const dc_hops *hops, size_t position, const int wide)
{
    return wide ? (uint64_t)hops->high[position] << 32 | hops->low[position] : hops->low[position];
}

/* A real sum is sum[0]. A complex one is split, by the two parts of the value. */
DC_INLINE void add_entry(const dc_hops *hops, size_t position, size_t ahead, const double *values,
                         const double *x, double *sum, const int wide, const int width)
{
    const uint64_t columns = bits_below(hops->column_bits), entry = entry_at(hops, position, wide);
    const double *value = values + (entry >> hops->column_bits) * width;
    const double *amplitude = x + (entry & columns) * width;
    DC_PREFETCH(x + (entry_at(hops, position + ahead, wide) & columns) * width);
    for (int part = 0; part < width * width; part++)
        sum[part] += value[part / 2] * amplitude[part % 2];
}

/* `wide` and `width` are constants at each call, so that each case gets its own loop. */
DC_INLINE void add_entries(const dc_hops hops, const double *values, const double *x, double *sums,
                           const int wide, const int width)
{
    size_t position = 0;
    for (size_t row = 0; row < hops.rows; row++, sums += width) {
        const size_t end = position + hops.lengths[row];
        const size_t ahead = end + LOOK_AHEAD <= hops.count ? LOOK_AHEAD : 0;
        double even[4] = {0, 0, 0, 0}, odd[4] = {0, 0, 0, 0};
        for (; position + 1 < end; position += 2) {
            add_entry(&hops, position, ahead, values, x, even, wide, width);
            add_entry(&hops, position + 1, ahead, values, x, odd, wide, width);
        }
        if (position < end)
            add_entry(&hops, position++, ahead, values, x, even, wide, width);
        if (width == 1) {
            sums[0] += even[0] + odd[0];
        } else {
            sums[0] += (even[0] + odd[0]) - (even[3] + odd[3]);
            sums[1] += (even[1] + odd[1]) + (even[2] + odd[2]);
        }
    }
}

DC_TARGET static void add_hops(const dc_hops *hops, int is_complex, const double *values,
                               const double *x, double *sums)
{
    if (is_complex && hops->high)
        add_entries(*hops, values, x, sums, 1, 2);
    else if (is_complex)
        add_entries(*hops, values, x, sums, 0, 2);
    else if (hops->high)
        add_entries(*hops, values, x, sums, 1, 1);
    else
        add_entries(*hops, values, x, sums, 0, 1);
}
