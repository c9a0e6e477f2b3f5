/* The representatives of a block, and the maps to and from the plain sector. */

/* Bit p is set where `length` >= 1 set bits end at p, their highest. */
DC_INLINE uint64_t run_tops(uint64_t bits, int length)
{
    int covered = 1;
    for (; 2 * covered <= length; covered *= 2)
        bits &= bits << covered;
    return bits & bits << (length - covered);
}

/* How many of the elements that bring one of these runs to the top fix `state`; -1 if one
 * lowers it, or fixes it with a character that cancels the orbit. `source` is the state,
 * flipped if the tag says so. */
DC_INLINE int count_fixing(const dc_group *group, uint64_t state, uint64_t source, unsigned tag,
                           uint64_t tops, int length)
{
    const int sites = group->sites;
    const uint64_t mirrored = group->reflection && tops ? reflect(source, sites) : 0;
    int fixing = 0;
    for (; tops; tops &= tops - 1) {
        const int top = dc_lowest_bit(tops);
        for (int mirror = 0; mirror <= (group->reflection != 0); mirror++) {
            const int steps = mirror ? top + 1 - length : sites - 1 - top;
            const uint64_t image = rotate(mirror ? mirrored : source, steps, sites);
            if (image < state)
                return -1;
            if (image == state) {
                if (!group->trivial[tag | (mirror ? DC_TAG_REFLECTION : 0) | steps])
                    return -1;
                fixing++;
            }
        }
    }
    return fixing;
}

/* The largest state that agrees with this one from `bit` upward. */
DC_INLINE uint64_t last_with_prefix(uint64_t state, int bit)
{
    const int below = dc_popcount(state & bits_below(bit));
    return (state & ~bits_below(bit)) | bits_below(below) << (bit - below);
}

/* A representative ends in a particle and opens with its longest run of holes, which with a
 * flip no run of particles exceeds either. So no run wraps around, and one longer run rules out
 * every state that shares the bits down to it: the walk costs a few steps a representative. */
DC_TARGET static size_t find_states(const dc_group *group, uint64_t first, uint64_t last,
                                    uint64_t *states, uint8_t *stabilisers)
{
    const uint64_t all = site_mask(group->sites);
    size_t count = 0;
    for (uint64_t state = first; state <= last;) {
        const int length = group->sites - 1 - highest_bit(state);
        const uint64_t holes = run_tops(state ^ all, length);
        const uint64_t particles = group->flip ? run_tops(state, length) : 0;
        const uint64_t longer = (holes & holes << 1) | (particles & particles << 1);
        if (longer) {
            /* Site 0 keeps its particle. */
            const int bit = highest_bit(longer) - length;
            if (bit > 1)
                state = last_with_prefix(state >> 1, bit - 1) << 1 | 1;
        } else {
            const int plain = count_fixing(group, state, state, 0, holes, length);
            const int flipped = plain < 0 ? -1
                : count_fixing(group, state, state ^ all, DC_TAG_FLIP, particles, length);
            if (flipped >= 0) {
                if (states) {
                    states[count] = state;
                    stabilisers[count] = (uint8_t)(plain + flipped);
                }
                count++;
            }
        }
        if (state >= last)
            break;
        state = dc_next_state(state >> 1) << 1 | 1;
    }
    return count;
}

/* A state's images under the rotations and reflections. A short orbit repeats itself. */
typedef struct {
    int count;
    uint64_t ranks[128];
    unsigned codes[128];
} orbit;

/* With `fold`, an image in the upper half of the plain sector gives way to its flip. The
 * amplitudes are scattered all over `plain`, so ask for them well before they are used. */
DC_INLINE void list_orbit(const dc_group *group, uint64_t state, int fold, const double *plain,
                          int width, orbit *images)
{
    const int sites = group->sites;
    int count = 0;
    for (int mirror = 0; mirror <= (group->reflection != 0); mirror++) {
        const uint64_t source = mirror ? reflect(state, sites) : state;
        for (int steps = 0; steps < group->rotations; steps++, count++) {
            const uint64_t image = rotate(source, steps, sites);
            const uint64_t flips = image >> (sites - 1) & (uint64_t)fold;
            const unsigned tag = (unsigned)(mirror * DC_TAG_REFLECTION + steps) +
                                 (unsigned)flips * DC_TAG_FLIP;
            images->ranks[count] = plain_rank(group, image ^ ((0 - flips) & site_mask(sites)));
            images->codes[count] = phase_code(group, image, tag);
            DC_PREFETCH(plain + images->ranks[count] * width);
        }
    }
    images->count = count;
}

DC_INLINE double group_order(const dc_group *group)
{
    return group->rotations * (group->reflection ? 2 : 1) * (group->flip ? 2 : 1);
}

DC_TARGET static void expand(const dc_group *group, size_t count, const uint64_t *states,
                             const uint8_t *stabilisers, int is_complex, const double *phases,
                             const double *vector, double *plain)
{
    orbit images;
    for (size_t index = 0; index < count; index++) {
        list_orbit(group, states[index], group->flip != 0, plain, 1 + is_complex, &images);
        const double norm = sqrt(stabilisers[index] / group_order(group));
        if (is_complex) {
            const double real = norm * vector[2 * index], imag = norm * vector[2 * index + 1];
            for (int i = 0; i < images.count; i++) {
                const double *phase = phases + 2 * images.codes[i];
                plain[2 * images.ranks[i]] = phase[0] * real + phase[1] * imag;
                plain[2 * images.ranks[i] + 1] = phase[0] * imag - phase[1] * real;
            }
        } else {
            const double amplitude = norm * vector[index];
            for (int i = 0; i < images.count; i++)
                plain[images.ranks[i]] = phases[images.codes[i]] * amplitude;
        }
    }
}

/* Flipping every site reverses the order of the plain states. */
DC_INLINE double with_flip(const dc_group *group, const double *plain, uint64_t rank, int width)
{
    const double own = plain[rank * width];
    return group->flip ? own + group->flip * plain[(group->plain_dim - 1 - rank) * width] : own;
}

DC_TARGET static void project(const dc_group *group, size_t count, const uint64_t *states,
                              const uint8_t *stabilisers, int is_complex, const double *phases,
                              const double *plain, double *vector)
{
    orbit images;
    for (size_t index = 0; index < count; index++) {
        list_orbit(group, states[index], 0, plain, 1 + is_complex, &images);
        const double norm = 1 / sqrt(stabilisers[index] * group_order(group));
        double real = 0, imag = 0;
        if (is_complex) {
            for (int i = 0; i < images.count; i++) {
                const double *phase = phases + 2 * images.codes[i];
                const double re = with_flip(group, plain, images.ranks[i], 2);
                const double im = with_flip(group, plain + 1, images.ranks[i], 2);
                real += phase[0] * re - phase[1] * im;
                imag += phase[0] * im + phase[1] * re;
            }
            vector[2 * index] = norm * real;
            vector[2 * index + 1] = norm * imag;
        } else {
            for (int i = 0; i < images.count; i++)
                real += phases[images.codes[i]] * with_flip(group, plain, images.ranks[i], 1);
            vector[index] = norm * real;
        }
    }
}
