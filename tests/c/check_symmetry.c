/* The search and the maps of symmetry blocks against the reference, and which blocks to try. */
#include "symmetry_reference.h"

static void check_search(const dc_symmetry_kernels *kernels, const reference *r)
{
    const dc_group *block = &r->block;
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
    const dc_group *block = &r->block;
    const size_t dim = r->representatives.count, plain_dim = r->plain.count;
    const size_t written = block->flip ? plain_dim / 2 : plain_dim;
    const int width = r->width;
    int64_t *indices = NEW(int64_t, plain_dim);
    uint32_t *codes = NEW(uint32_t, plain_dim);
    uint64_t *images = NEW(uint64_t, plain_dim);
    uint8_t *sizes = NEW(uint8_t, plain_dim);
    const uint64_t *states = r->representatives.states;
    double *vector = random_integers(dim * width), *spread = NEW(double, written * width);
    double *plain = random_integers(plain_dim * width), *projected = random_target(dim * width, 0);
    double complex *expected = NEW(double complex, dim);
    memcpy(images, r->plain.states, plain_dim * sizeof *images);
    kernels->reduce(block, plain_dim, images, codes);
    kernels->look_up(&r->basis, plain_dim, images, indices, sizes);
    kernels->expand(block, dim, states, r->stabilisers, width == 2, phases, vector, spread);
    kernels->project(block, dim, states, r->stabilisers, width == 2, phases, plain, projected);
    for (size_t i = 0; i < plain_dim; i++) {
        EXPECT(indices[i] == r->orbit[i]);
        EXPECT(sizes[i] == (r->orbit[i] < 0 ? 0 : r->stabilisers[r->orbit[i]]));
        EXPECT(i >= written || agree(number_at(spread, i, width), expanded(r, vector, i)));
        if (r->orbit[i] >= 0) {
            EXPECT(agree(number_at(phases, codes[i], width), r->phase[i]));
            expected[r->orbit[i]] += conj(overlap(r, i)) * number_at(plain, i, width);
        }
    }
    for (size_t i = 0; i < dim; i++)
        EXPECT(agree(number_at(projected, i, width), expected[i]));
    RELEASE(indices, codes, images, sizes, vector, spread, plain, projected, expected);
}

/* A momentum of -1 leaves the rotations out. */
static void check_block(int path, int sites, int particles, int momentum, int reflection, int flip,
                        double twist)
{
    describe("a block, path %d: %d of %d sites, momentum %d, reflection %d, flip %d, twist %g",
             path, particles, sites, momentum, reflection, flip, twist);
    const dc_symmetry_kernels *kernels = dc_symmetry(path);
    reference r = {.block = {.sites = sites, .particles = particles, .reflection = reflection,
                             .flip = flip, .rotations = momentum < 0 ? 1 : sites},
                   .momentum = momentum < 0 ? 0 : momentum, .twist = twist,
                   .plain = list_states(sites, particles)};
    r.width = twist != 0 || 2 * r.momentum % sites ? 2 : random_between(1, 2);
    trace_orbits(&r);

    /* Each number of crossings and tag gets a code of its own. */
    const size_t dim = r.representatives.count;
    const size_t phase_count = DC_TAGS * (twist != 0 ? particles + 1 : 1);
    uint8_t trivial[DC_TAGS];
    uint16_t *codes = NEW(uint16_t, phase_count);
    double *phases = NEW(double, phase_count * r.width);
    for (int code = 0; code < (int)phase_count; code++) {
        codes[code] = (uint16_t)code;
        store(phases, code, r.width, phase_of(&r, code % DC_TAGS, code / DC_TAGS));
    }
    reference untwisted = r;
    untwisted.twist = 0;
    for (int tag = 0; tag < DC_TAGS; tag++)
        trivial[tag] = (uint8_t)agree(phase_of(&untwisted, tag, 0), 1);

    dc_group *block = &r.block;
    uint64_t *byte_ranks = list_byte_ranks(sites, particles);
    block->byte_ranks = byte_ranks;
    block->plain_dim = r.plain.count;
    block->trivial = trivial;
    block->phase_codes = codes;
    block->crossings_stride = twist != 0 ? DC_TAGS : 0;
    if (block->rotations > 1 && particles > 0 && particles < sites)
        check_search(kernels, &r);

    if (dim) {
        double roots[512];
        build_index(&r, roots);
        check_maps(kernels, &r, phases);
        check_hops(kernels, &r, phases);
        const dc_basis *basis = &r.basis;
        RELEASE((void *)basis->suffixes, (void *)basis->prefixes, (void *)basis->firsts,
                (void *)basis->table, (void *)basis->words, (void *)basis->places);
    }
    RELEASE(r.plain.states, r.representatives.states, r.stabilisers, r.orbit, r.phase, codes,
            phases, byte_ranks);
}

static void check_sector(int path, int sites, int particles)
{
    const int flips = 2 * particles == sites;
    check_block(path, sites, particles, random_between(0, sites - 1), 0, 0, 0.7);
    for (int flip = -flips; flip <= flips; flip++) {
        if (flip)
            check_block(path, sites, particles, -1, 0, flip, 0);
        check_block(path, sites, particles, random_between(0, sites - 1), 0, flip, 0);
        for (int reflection = -1; reflection <= 1; reflection += 2) {
            const int momentum = sites % 2 ? 0 : random_between(0, 1) * sites / 2;
            check_block(path, sites, particles, momentum, reflection, flip, 0);
        }
    }
}

void check_symmetry(int path)
{
    static const int long_rings[] = {32, 33, 47, 54, 63, 64};
    for (int sites = 2; sites <= 12; sites++)
        for (int particles = 0; particles <= sites; particles++)
            check_sector(path, sites, particles);
    check_sector(path, 16, 8);
    for (int i = 0; i < 6; i++) {
        check_sector(path, long_rings[i], 2);
        check_sector(path, long_rings[i], long_rings[i] - 2);
    }
}
