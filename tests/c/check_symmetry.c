/* Symmetry blocks against orbits that are traced site by site, and H on the plain sector. */
#include "driver.h"
#include "symmetry_keys.h"

#define TURN 6.283185307179586

/* A block as the definitions give it: psi(state) = phase * norm * amplitude of its orbit. */
typedef struct {
    dc_block block;
    int momentum, width, order;
    double twist;
    state_list plain, representatives;
    uint8_t *stabilisers;
    int64_t *orbit; /* of each plain state, or -1 */
    double complex *phase;
} reference;

static int agree(double complex x, double complex y) { return cabs(x - y) < 1e-11; }

static double complex phase_of(const reference *r, int tag, int crossings)
{
    const dc_block *block = &r->block;
    const int steps = tag & DC_TAG_STEPS;
    const int sign = (tag & DC_TAG_REFLECTION ? block->reflection : 1)
                     * (tag & DC_TAG_FLIP ? block->flip : 1);
    const double step = (TURN * r->momentum + r->twist * block->particles) / block->sites;
    return sign * cexp(I * (step * steps - r->twist * crossings));
}

static int is_element(const dc_block *block, int tag)
{
    return (tag & DC_TAG_STEPS) < block->rotations
           && (block->reflection || !(tag & DC_TAG_REFLECTION))
           && (block->flip || !(tag & DC_TAG_FLIP));
}

static uint64_t image_of(uint64_t state, int tag, int sites, int *crossings)
{
    uint64_t image = 0;
    *crossings = 0;
    for (int site = 0; site < sites; site++) {
        const int mirrored = tag & DC_TAG_REFLECTION ? sites - 1 - site : site;
        const int target = mirrored + (tag & DC_TAG_STEPS);
        const uint64_t bit = state >> site & 1;
        *crossings += bit && target >= sites;
        image |= (tag & DC_TAG_FLIP ? bit ^ 1 : bit) << target % sites;
    }
    return image;
}

/* States ascend, so the first one met of each orbit is its smallest. */
static void trace_orbits(reference *r)
{
    const size_t dim = r->plain.count;
    r->representatives = (state_list){NEW(uint64_t, dim), 0};
    r->stabilisers = NEW(uint8_t, dim);
    r->orbit = NEW(int64_t, dim);
    r->phase = NEW(double complex, dim);
    for (size_t i = 0; i < dim; i++) {
        if (r->phase[i] != 0)
            continue;
        size_t images[DC_TAGS];
        int count = 0, fixing = 0, cancels = 0;
        for (int tag = 0, crossings; tag < DC_TAGS; tag++) {
            if (!is_element(&r->block, tag))
                continue;
            const uint64_t image = image_of(r->plain.states[i], tag, r->block.sites, &crossings);
            const size_t at = images[count++] = position_of(r->plain, image);
            r->phase[at] = 1 / phase_of(r, tag, crossings);
            fixing += at == i;
            cancels |= at == i && !agree(r->phase[at], 1);
        }
        r->order = count;
        while (count--)
            r->orbit[images[count]] = cancels ? -1 : (int64_t)r->representatives.count;
        if (!cancels) {
            r->stabilisers[r->representatives.count] = (uint8_t)fixing;
            r->representatives.states[r->representatives.count++] = r->plain.states[i];
        }
    }
}

/* The one entry in a plain state's row of the isometry. */
static double complex overlap(const reference *r, size_t i)
{
    return r->phase[i] * sqrt((double)r->stabilisers[r->orbit[i]] / r->order);
}

static double complex expanded(const reference *r, const double *vector, size_t i)
{
    return r->orbit[i] < 0 ? 0 : overlap(r, i) * number_at(vector, (size_t)r->orbit[i], r->width);
}

static void store(double *values, size_t index, int width, double complex value)
{
    for (int part = 0; part < width; part++)
        values[index * (size_t)width + (size_t)part] = part ? cimag(value) : creal(value);
}

static uint64_t *list_byte_ranks(int sites, int particles)
{
    static uint64_t choose[65][66];
    for (int n = 0; n <= 64; n++)
        for (int k = 0; k <= n; k++)
            choose[n][k] = k ? choose[n - 1][k - 1] + choose[n - 1][k] : 1;
    uint64_t *ranks = NEW(uint64_t, (sites + 7) / 8 * (particles + 1) * 256), *rank = ranks;
    for (int low = 0; low < sites; low += 8)
        for (int below = 0; below <= particles; below++)
            for (int byte = 0; byte < 256; byte++, rank++)
                for (int bit = 0, held = below; bit < 8; bit++)
                    if (byte >> bit & 1 && held < particles)
                        *rank += choose[low + bit][++held];
    return ranks;
}

static void check_search(const dc_symmetry_kernels *kernels, const reference *r)
{
    const dc_block *block = &r->block;
    const size_t dim = r->representatives.count;
    const state_list between = list_states(block->sites - 2, block->particles - 1);
    const size_t cuts[] = {0, (size_t)random_between(0, (int)between.count), between.count};
    uint64_t *states = NEW(uint64_t, dim);
    uint8_t *stabilisers = NEW(uint8_t, dim);
    size_t found = 0;
    for (int i = 0; i < 2; i++) {
        if (cuts[i] == cuts[i + 1])
            continue;
        const uint64_t first = 2 * between.states[cuts[i]] + 1;
        const uint64_t last = 2 * between.states[cuts[i + 1] - 1] + 1;
        const size_t count = kernels->find_states(block, first, last, NULL, NULL);
        EXPECT(found + count <= dim);
        EXPECT(kernels->find_states(block, first, last, states + found, stabilisers + found)
               == count);
        found += count;
    }
    EXPECT(found == dim);
    EXPECT(!memcmp(states, r->representatives.states, dim * sizeof *states));
    EXPECT(!memcmp(stabilisers, r->stabilisers, dim));
    RELEASE(between.states, states, stabilisers);
}

static void check_maps(const dc_symmetry_kernels *kernels, const reference *r, const double *phases)
{
    const dc_block *block = &r->block;
    const size_t dim = r->representatives.count, plain_dim = r->plain.count;
    const size_t written = block->flip ? plain_dim / 2 : plain_dim;
    const int width = r->width;
    int64_t *indices = NEW(int64_t, plain_dim);
    uint16_t *codes = NEW(uint16_t, plain_dim);
    double *vector = random_integers(dim * width), *spread = NEW(double, written * width);
    double *plain = random_integers(plain_dim * width), *projected = random_target(dim * width, 0);
    double complex *expected = NEW(double complex, dim);
    kernels->locate(block, r->plain.states, plain_dim, indices, codes);
    kernels->expand(block, 0, dim, width == 2, phases, vector, spread);
    kernels->project(block, 0, dim, width == 2, phases, plain, projected);
    for (size_t i = 0; i < plain_dim; i++) {
        EXPECT(indices[i] == r->orbit[i]);
        EXPECT(i >= written || agree(number_at(spread, i, width), expanded(r, vector, i)));
        if (r->orbit[i] >= 0) {
            EXPECT(agree(number_at(phases, codes[i], width), r->phase[i]));
            expected[r->orbit[i]] += conj(overlap(r, i)) * number_at(plain, i, width);
        }
    }
    for (size_t i = 0; i < dim; i++)
        EXPECT(agree(number_at(projected, i, width), expected[i]));
    RELEASE(indices, codes, vector, spread, plain, projected, expected);
}

static double complex expected_product(const reference *r, const dc_hop_product *product,
                                       size_t row)
{
    const uint64_t state = r->representatives.states[row];
    const size_t own = position_of(r->plain, state);
    double complex sum = 0;
    for (int j = 0; j < r->block.sites; j++) {
        const int k = (j + 1) % r->block.sites;
        if ((state >> j & 1) == (state >> k & 1))
            continue;
        const size_t other = position_of(r->plain, state ^ (uint64_t)1 << j ^ (uint64_t)1 << k);
        const double complex hop = k ? 1 : cexp(I * (state & 1 ? r->twist : -r->twist));
        sum += product->delta * expanded(r, product->x, own) - hop * expanded(r, product->x, other);
    }
    return sum / overlap(r, own);
}

static void check_hops(const dc_symmetry_kernels *kernels, const reference *r, const double *phases,
                       size_t phase_count)
{
    const size_t dim = r->representatives.count;
    const int width = r->width, wide = random_between(0, 1), accumulates = random_between(0, 1);
    uint32_t first_codes[256] = {0}, code_count = 1;
    for (size_t i = 0; i < dim; i++) {
        if (!first_codes[r->stabilisers[i]]) {
            first_codes[r->stabilisers[i]] = code_count;
            code_count += (uint32_t)phase_count;
        }
    }
    double *values = NEW(double, code_count * width);
    for (int size = 1; size < 256; size++)
        for (size_t code = 0; code < phase_count && first_codes[size]; code++)
            store(values, first_codes[size] + code, width,
                  -sqrt(size) * number_at(phases, code, width));

    double *x = random_integers(dim * width), *out = random_target(dim * width, accumulates);
    double *before = copy_of(out, dim * width);
    double sums[2] = {0, 0};
    double complex expected_overlap = 0;
    const dc_hop_product product = {.is_complex = width == 2, .values = values, .delta = 0.75,
                                    .fusion = {-0.5, 3, 2 * accumulates, sums}, .x = x, .out = out};
    const size_t cuts[] = {0, (size_t)random_between(0, (int)dim), dim};
    for (int i = 0; i < 2; i++) {
        const size_t start = cuts[i], stop = cuts[i + 1];
        const size_t count = kernels->count_hops(&r->block, start, stop);
        const dc_hops hops = {.column_bits = wide ? 30 : 15, .first_codes = first_codes,
                              .lengths = NEW(uint8_t, stop - start), .low = NEW(uint32_t, count),
                              .high = wide ? NEW(uint16_t, count) : NULL};
        kernels->list_hops(&r->block, start, stop, &hops);
        kernels->apply_hops(&r->block, start, stop, &hops, &product);
        RELEASE(hops.lengths, hops.low, hops.high);
    }
    for (size_t row = 0; row < dim; row++) {
        const double complex own = number_at(x, row, width);
        const double complex kept = accumulates ? 2 * number_at(before, row, width) : 0;
        const double complex expected = kept - 0.5 * (expected_product(r, &product, row) - 3 * own);
        EXPECT(agree(number_at(out, row, width), expected));
        expected_overlap += conj(own) * expected;
    }
    EXPECT(agree(number_at(sums, 0, 2) / (double)(dim + 1), expected_overlap / (double)(dim + 1)));
    RELEASE(values, x, out, before);
}

/* A momentum of -1 leaves the rotations out. */
static void check_block(int avx2, int sites, int particles, int momentum, int reflection, int flip,
                        double twist)
{
    describe("a block, avx2 %d: %d of %d sites, momentum %d, reflection %d, flip %d, twist %g",
             avx2, particles, sites, momentum, reflection, flip, twist);
    const dc_symmetry_kernels *kernels = dc_symmetry(avx2);
    reference r = {.block = {.sites = sites, .particles = particles, .reflection = reflection,
                             .flip = flip, .rotations = momentum < 0 ? 1 : sites},
                   .momentum = momentum < 0 ? 0 : momentum, .twist = twist,
                   .plain = list_states(sites, particles)};
    r.width = twist != 0 || 2 * r.momentum % sites ? 2 : random_between(1, 2);
    trace_orbits(&r);

    /* Each winding and tag gets a code of its own. */
    const size_t dim = r.representatives.count;
    const size_t phase_count = DC_TAGS * (twist != 0 ? particles + 3 : 1);
    uint8_t trivial[DC_TAGS];
    uint16_t *codes = NEW(uint16_t, phase_count);
    double *phases = NEW(double, phase_count * r.width);
    for (int code = 0; code < (int)phase_count; code++) {
        codes[code] = (uint16_t)code;
        store(phases, code, r.width, phase_of(&r, code % DC_TAGS, code / DC_TAGS - 1));
    }
    reference untwisted = r;
    untwisted.twist = 0;
    for (int tag = 0; tag < DC_TAGS; tag++)
        trivial[tag] = (uint8_t)agree(phase_of(&untwisted, tag, 0), 1);

    dc_block *block = &r.block;
    uint64_t *byte_ranks = list_byte_ranks(sites, particles);
    block->byte_ranks = byte_ranks;
    block->plain_dim = r.plain.count;
    block->trivial = trivial;
    block->phase_codes = codes;
    block->winding_stride = twist != 0 ? DC_TAGS : 0;
    block->key_lanes = dc_key_lanes(block);
    uint64_t *keys = aligned_alloc(32, (2 * sites + 1) * block->key_lanes * sizeof *keys);
    dc_fill_keys(block, keys);
    block->keys = keys;
    if (block->rotations > 1 && particles > 0 && particles < sites)
        check_search(kernels, &r);

    block->states = r.representatives.states;
    block->stabilisers = r.stabilisers;
    uint32_t *directory = NEW(uint32_t, ((r.plain.count - 1) >> DC_BUCKET_BITS) + 1);
    const size_t pages = kernels->assign_pages(block, 0, dim, 1, directory);
    dc_index_word *words = NEW(dc_index_word, pages * DC_PAGE_WORDS);
    block->directory = directory;
    block->words = words;
    kernels->fill_pages(block, 0, dim, words);
    check_maps(kernels, &r, phases);
    check_hops(kernels, &r, phases, phase_count);
    RELEASE(r.plain.states, r.representatives.states, r.stabilisers, r.orbit, r.phase, codes,
            phases, byte_ranks, keys, directory, words);
}

static void check_sector(int avx2, int sites, int particles)
{
    const int flips = 2 * particles == sites;
    check_block(avx2, sites, particles, random_between(0, sites - 1), 0, 0, 0.7);
    for (int flip = -flips; flip <= flips; flip++) {
        if (flip)
            check_block(avx2, sites, particles, -1, 0, flip, 0);
        check_block(avx2, sites, particles, random_between(0, sites - 1), 0, flip, 0);
        for (int reflection = -1; reflection <= 1; reflection += 2) {
            const int momentum = sites % 2 ? 0 : random_between(0, 1) * sites / 2;
            check_block(avx2, sites, particles, momentum, reflection, flip, 0);
        }
    }
}

void check_symmetry(int avx2)
{
    static const int long_rings[] = {32, 33, DC_MAX_KEYED_SITES, DC_MAX_KEYED_SITES + 1, 63, 64};
    for (int sites = 2; sites <= 12; sites++)
        for (int particles = 0; particles <= sites; particles++)
            check_sector(avx2, sites, particles);
    check_sector(avx2, 16, 8);
    for (int i = 0; i < 6; i++) {
        check_sector(avx2, long_rings[i], 2);
        check_sector(avx2, long_rings[i], long_rings[i] - 2);
    }
}
