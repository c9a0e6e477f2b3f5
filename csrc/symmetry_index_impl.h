/* The way from a representative to its index, and back. */

typedef struct {
    size_t first, length;
    int has_symmetric; /* whether any of its stabilisers exceeds 1 */
} span;

DC_INLINE void ask_for_segment(const dc_basis *basis, uint64_t prefix)
{
    DC_PREFETCH(&basis->table[dc_home_slot(prefix, basis->table_bits)]);
}

DC_INLINE uint64_t probe(const dc_basis *basis, uint64_t prefix)
{
    size_t slot = dc_home_slot(prefix, basis->table_bits);
    while (basis->table[slot].prefix != prefix && basis->table[slot].packed)
        slot = (slot + 1) & bits_below(basis->table_bits);
    return basis->table[slot].packed;
}

DC_INLINE const uint64_t *words_of(const dc_basis *basis, uint64_t packed)
{
    return basis->words + (packed >> 17);
}

DC_INLINE span span_of(const dc_basis *basis, uint64_t packed)
{
    const span found = {(size_t)(*words_of(basis, packed) >> 25), (size_t)(packed >> 1 & 0xffff),
                        (int)(packed & 1)};
    return found;
}

/* The number of the segment that holds this index. */
DC_INLINE size_t segment_at(const dc_basis *basis, size_t index)
{
    size_t low = 0, high = basis->segment_count;
    while (high - low > 1) {
        const size_t middle = low + (high - low) / 2;
        *((size_t)basis->firsts[middle] <= index ? &low : &high) = middle;
    }
    return low;
}

/* Where a segment ends, or the range if that is sooner. */
DC_INLINE size_t segment_end(const dc_basis *basis, size_t segment, size_t stop)
{
    const size_t end = (size_t)basis->firsts[segment + 1];
    return end < stop ? end : stop;
}

DC_TARGET static void look_up(const dc_basis *shared, size_t count, const uint64_t *states,
                              int64_t *indices, uint8_t *stabilisers)
{
    /* A private copy stays in registers across the stores of bytes below. */
    const dc_basis basis = *shared;
    const int bits = basis.suffix_bits;
    const uint64_t *words[BATCH];
    uint8_t shifts[BATCH];
    for (size_t done = 0; done < count; done += BATCH) {
        const size_t length = count - done < BATCH ? count - done : BATCH;
        for (size_t i = 0; i < length; i++)
            ask_for_segment(&basis, states[done + i] >> bits);
        for (size_t i = 0; i < length; i++) {
            const unsigned place = basis.places[states[done + i] & bits_below(bits)];
            words[i] = words_of(&basis, probe(&basis, states[done + i] >> bits)) + (place >> 5);
            shifts[i] = (uint8_t)(63 - (place & 31));
            DC_PREFETCH(words[i]);
        }
        for (size_t i = 0; i < length; i++) {
            const uint64_t word = *words[i], up_to = word << shifts[i], is_there = up_to >> 63;
            const uint64_t index = (word >> 25) + (uint64_t)dc_popcount(up_to) - 1;
            const uint64_t may_be_symmetric = word >> 24 & is_there;
            const uint64_t stabiliser = basis.stabilisers[index & (0 - may_be_symmetric)];
            indices[done + i] = (int64_t)(index | (is_there - 1));
            stabilisers[done + i] = (uint8_t)(is_there + may_be_symmetric * (stabiliser - 1));
        }
    }
}

/* A bond, and the segment from which it leads into a given one. */
typedef struct {
    int bond;
    unsigned suffix_mask;
    int is_upward; /* whether the hop goes to the bond's head */
    uint64_t packed;
    span source;
} passage;

DC_INLINE uint64_t ends_of(int bond, int distance, int sites)
{
    return rotate(1 | (uint64_t)1 << distance, bond, sites);
}

DC_INLINE uint64_t head_of(int bond, int distance, int sites)
{
    return rotate((uint64_t)1 << distance, bond, sites);
}

/* The bonds with both ends in the suffix. */
DC_INLINE uint64_t inner_bonds(const dc_bonds *bonds, int sites, int suffix_bits)
{
    const uint64_t suffix = bits_below(suffix_bits);
    return bonds->present & suffix & rotate(suffix, sites - bonds->distance, sites);
}

/* The passages into a segment by the other bonds; it returns their number. Across a bond with one
 * end in the suffix, a source that cannot hop gets a suffix with the wrong number of particles. */
DC_INLINE int list_passages(const dc_basis *basis, const dc_bonds *bonds, int sites,
                            uint64_t prefix, passage *passages)
{
    const int bits = basis->suffix_bits, distance = bonds->distance;
    const uint64_t state = prefix << bits, suffix = bits_below(bits);
    const uint64_t touching = suffix | rotate(suffix, sites - distance, sites);
    const uint64_t open = (unlike_bonds(state, distance, sites) | touching) & bonds->present &
                          ~inner_bonds(bonds, sites, bits);
    for (uint64_t rest = open; rest; rest &= rest - 1)
        ask_for_segment(basis, prefix ^ ends_of(dc_lowest_bit(rest), distance, sites) >> bits);
    int count = 0;
    for (uint64_t rest = open; rest; rest &= rest - 1) {
        const int bond = dc_lowest_bit(rest);
        const uint64_t ends = ends_of(bond, distance, sites), head = head_of(bond, distance, sites);
        const passage found = {bond, (unsigned)(ends & suffix),
                               head & suffix ? !(state >> bond & 1) : (state & head) != 0,
                               probe(basis, prefix ^ ends >> bits), {0, 0, 0}};
        passages[count] = found;
        count += found.packed != 0;
    }
    for (passage *way = passages; way < passages + count; way++) {
        way->source = span_of(basis, way->packed);
        DC_PREFETCH(basis->suffixes + way->source.first);
    }
    return count;
}
