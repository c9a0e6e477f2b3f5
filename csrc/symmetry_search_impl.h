/* The smallest images of many states.
 *
 * A smallest image opens with the longest run of holes, or of either kind if there is a flip. Most
 * states have one such run, so few images are tried. No branch depends on a single state: each
 * stage is a loop over a batch, and the compiler vectorises the first ones.
 */

enum { BATCH = 128 }; /* states that pass each stage together */

/* Set `tops` to the highest site of each longest run. No state may be uniform. */
DC_INLINE void find_longest_runs(int sites, int flips, size_t count, const uint64_t *states,
                                 uint64_t *tops, uint64_t *lengths)
{
    const uint64_t all = site_mask(sites), kinds = flips ? all : 0;
    uint64_t longer[BATCH], any = 1;
    for (size_t i = 0; i < count; i++) {
        tops[i] = (states[i] ^ all) | kinds;
        longer[i] = ~(states[i] ^ (states[i] << 1 | states[i] >> (sites - 1))) & tops[i];
        lengths[i] = 1;
    }
    while (any) {
        any = 0;
        for (size_t i = 0; i < count; i++) {
            uint64_t top = tops[i], next = longer[i], length = lengths[i];
            for (int step = 0; step < 3; step++) {
                const uint64_t is_over = 0 - (uint64_t)(next == 0);
                top = (top & is_over) | next;
                length += 1 + is_over;
                next &= next << 1 | next >> (sites - 1);
            }
            tops[i] = top;
            lengths[i] = length;
            any |= longer[i] = next;
        }
    }
}

DC_INLINE void keep_smaller(uint64_t *best, uint64_t *best_tag, uint64_t image, uint64_t tag)
{
    *best_tag ^= (*best_tag ^ tag) & (0 - (uint64_t)(image < *best));
    *best = image < *best ? image : *best;
}

#ifdef DC_AVX2

DC_INLINE __m256i load_words(const uint64_t *at) { return _mm256_loadu_si256((const __m256i *)at); }

/* The position of the one bit in each lane, from the exponents of its halves as floats. */
DC_INLINE __m256i positions_of(__m256i bits)
{
    const __m256i floats = _mm256_castps_si256(_mm256_cvtepi32_ps(bits));
    const __m256i exponents = _mm256_srli_epi32(_mm256_slli_epi32(floats, 1), 24);
    const __m256i biases = _mm256_set1_epi64x((int64_t)(127 - 32) << 32 | 127);
    return _mm256_sad_epu8(_mm256_subs_epu8(exponents, biases), _mm256_setzero_si256());
}

DC_INLINE void keep_smaller_turns(__m256i *best, __m256i *best_tag, __m256i states, __m256i steps,
                                  __m256i tag, int sites)
{
    const __m256i back = _mm256_sub_epi64(_mm256_set1_epi64x(sites), steps);
    const __m256i image = _mm256_and_si256(
        _mm256_or_si256(_mm256_sllv_epi64(states, steps), _mm256_srlv_epi64(states, back)),
        _mm256_set1_epi64x((int64_t)site_mask(sites)));
    const __m256i is_smaller = _mm256_cmpgt_epi64(*best, image);
    *best = _mm256_blendv_epi8(*best, image, is_smaller);
    *best_tag = _mm256_blendv_epi8(*best_tag, _mm256_or_si256(tag, steps), is_smaller);
}

/* The first two runs of four states, as the loop in try_runs. A state with one tries it twice.
 * The comparisons are signed, so it takes at most 63 sites. */
DC_INLINE void try_two_runs(int sites, const uint64_t *states, const uint64_t *mirrored,
                            const uint64_t *lengths, uint64_t *tops, uint64_t *images,
                            uint64_t *tags, const int reflects)
{
    const __m256i zero = _mm256_setzero_si256(), one = _mm256_set1_epi64x(1);
    const __m256i all = _mm256_set1_epi64x((int64_t)site_mask(sites));
    const __m256i count = _mm256_set1_epi64x(sites), own = load_words(states);
    __m256i rest = load_words(tops), bit = zero;
    __m256i best = _mm256_set1_epi64x(INT64_MAX), best_tag = zero;
    for (int run = 0; run < 2; run++) {
        const __m256i lowest = _mm256_and_si256(rest, _mm256_sub_epi64(zero, rest));
        bit = _mm256_or_si256(lowest, _mm256_and_si256(bit, _mm256_cmpeq_epi64(rest, zero)));
        rest = _mm256_xor_si256(rest, lowest);
        const __m256i above = _mm256_add_epi64(positions_of(bit), one);
        const __m256i is_filled = _mm256_cmpeq_epi64(_mm256_and_si256(own, bit), bit);
        const __m256i flips = _mm256_and_si256(is_filled, all);
        const __m256i tag = _mm256_and_si256(is_filled, _mm256_set1_epi64x(DC_TAG_FLIP));
        keep_smaller_turns(&best, &best_tag, _mm256_xor_si256(own, flips),
                           _mm256_sub_epi64(count, above), tag, sites);
        if (reflects) {
            const __m256i bottom = _mm256_sub_epi64(above, load_words(lengths));
            const __m256i wrap = _mm256_and_si256(_mm256_cmpgt_epi64(zero, bottom), count);
            keep_smaller_turns(&best, &best_tag, _mm256_xor_si256(load_words(mirrored), flips),
                               _mm256_add_epi64(bottom, wrap),
                               _mm256_or_si256(tag, _mm256_set1_epi64x(DC_TAG_REFLECTION)), sites);
        }
    }
    _mm256_storeu_si256((__m256i *)tops, rest);
    _mm256_storeu_si256((__m256i *)images, best);
    _mm256_storeu_si256((__m256i *)tags, best_tag);
}

#endif

DC_INLINE void try_runs(int sites, int flips, size_t count, uint64_t *images, uint64_t *tags,
                        const int reflects)
{
    const uint64_t all = site_mask(sites);
    uint64_t states[BATCH], mirrored[BATCH], tops[BATCH], lengths[BATCH];
    uint8_t open[BATCH];
    for (size_t i = 0; i < count; i++) {
        states[i] = images[i];
        mirrored[i] = reflects ? reflect(images[i], sites) : 0;
    }
    find_longest_runs(sites, flips, count, states, tops, lengths);
#ifdef DC_AVX2
    for (size_t i = 0; sites < 64 && i + 4 <= count; i += 4)
        try_two_runs(sites, states + i, mirrored + i, lengths + i, tops + i, images + i, tags + i,
                     reflects);
#endif
    size_t left = 0;
    for (size_t i = 0; i < count; i++) {
        open[left] = (uint8_t)i;
        left += tops[i] != 0;
    }
    while (left) {
        size_t kept = 0;
        for (size_t n = 0; n < left; n++) {
            const size_t i = open[n];
            const int top = dc_lowest_bit(tops[i]), bottom = top + 1 - (int)lengths[i];
            const uint64_t is_filled = 0 - (states[i] >> top & 1), tag = is_filled & DC_TAG_FLIP;
            uint64_t best = images[i], best_tag = tags[i];
            int steps = sites - 1 - top;
            keep_smaller(&best, &best_tag, rotate(states[i] ^ (is_filled & all), steps, sites),
                         tag | (uint64_t)steps);
            if (reflects) {
                steps = bottom + (sites & -(bottom < 0));
                keep_smaller(&best, &best_tag, rotate(mirrored[i] ^ (is_filled & all), steps, sites),
                             tag | DC_TAG_REFLECTION | (uint64_t)steps);
            }
            images[i] = best;
            tags[i] = best_tag;
            open[kept] = (uint8_t)i;
            kept += (tops[i] &= tops[i] - 1) != 0;
        }
        left = kept;
    }
}

DC_TARGET static void reduce(const dc_group *shared, size_t count, uint64_t *states,
                             uint32_t *codes)
{
    const dc_group group = *shared;
    const int sites = group.sites;
    const int rotates = group.rotations > 1 && group.particles > 0 && group.particles < sites;
    for (size_t done = 0; done < count; done += BATCH) {
        const size_t length = count - done < BATCH ? count - done : BATCH;
        uint64_t tags[BATCH], *images = states + done;
        for (size_t i = 0; i < length; i++)
            tags[i] = 0;
        if (rotates && group.reflection)
            try_runs(sites, group.flip, length, images, tags, 1);
        else if (rotates)
            try_runs(sites, group.flip, length, images, tags, 0);
        else
            for (size_t i = 0; group.flip && i < length; i++)
                keep_smaller(&images[i], &tags[i], images[i] ^ site_mask(sites), DC_TAG_FLIP);
        for (size_t i = 0; i < length; i++)
            codes[done + i] = phase_code(&group, images[i], (unsigned)tags[i]);
    }
}
