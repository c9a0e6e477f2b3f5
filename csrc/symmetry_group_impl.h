/* The group's action on one state. */

/* x must not be 0. */
DC_INLINE int highest_bit(uint64_t x)
{
#ifdef __GNUC__
    return 63 - __builtin_clzll(x);
#else
    unsigned long position;
    _BitScanReverse64(&position, x);
    return (int)position;
#endif
}

DC_INLINE uint64_t site_mask(int sites) { return ~(uint64_t)0 >> (64 - sites); }

DC_INLINE uint64_t bits_below(int bit) { return ((uint64_t)1 << bit) - 1; }

/* For 0 <= steps < sites. The split shift stays defined at 64 sites. */
DC_INLINE uint64_t rotate(uint64_t state, int steps, int sites)
{
    return (state << steps | state >> 1 >> (sites - 1 - steps)) & site_mask(sites);
}

DC_INLINE uint64_t swap_fields(uint64_t word, uint64_t lower, int width)
{
    return (word & lower) << width | (word >> width & lower);
}

DC_INLINE uint64_t reflect(uint64_t state, int sites)
{
    state = swap_fields(state, 0x5555555555555555u, 1);
    state = swap_fields(state, 0x3333333333333333u, 2);
    state = swap_fields(state, 0x0f0f0f0f0f0f0f0fu, 4);
    state = swap_fields(state, 0x00ff00ff00ff00ffu, 8);
    state = swap_fields(state, 0x0000ffff0000ffffu, 16);
    return swap_fields(state, 0x00000000ffffffffu, 32) >> (64 - sites);
}

/* Bit j is set where sites j and j + distance differ, for 0 < distance < sites. */
DC_INLINE uint64_t unlike_bonds(uint64_t state, int distance, int sites)
{
    return state ^ rotate(state, sites - distance, sites);
}

/* The phase code of the element `tag`, which produced `image`. */
DC_INLINE unsigned phase_code(const dc_group *group, uint64_t image, unsigned tag)
{
    if (!group->crossings_stride)
        return group->phase_codes[tag];
    const int crossings = dc_popcount(image & bits_below(tag & DC_TAG_STEPS));
    return group->phase_codes[(size_t)crossings * group->crossings_stride + tag];
}

DC_INLINE uint64_t plain_rank(const dc_group *group, uint64_t state)
{
    const size_t stride = (size_t)(group->particles + 1) * 256;
    const uint64_t *terms = group->byte_ranks;
    uint64_t rank = 0;
    for (int low = 0; low < group->sites; low += 8, state >>= 8) {
        rank += terms[state & 255];
        terms += stride + 256 * (size_t)dc_popcount(state & 255);
    }
    return rank;
}
