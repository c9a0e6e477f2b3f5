/* Symmetry blocks against orbits that are traced site by site, and H on the plain sector. */
#include "driver.h"
#include "symmetry.h"

#define TURN 6.283185307179586

/* A block as the definitions give it: psi(state) = phase * norm * amplitude of its orbit. */
typedef struct {
    dc_group block;
    dc_basis basis;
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
    const dc_group *block = &r->block;
    const int steps = tag & DC_TAG_STEPS;
    const int sign = (tag & DC_TAG_REFLECTION ? block->reflection : 1)
                     * (tag & DC_TAG_FLIP ? block->flip : 1);
    const double step = (TURN * r->momentum + r->twist * block->particles) / block->sites;
    return sign * cexp(I * (step * steps - r->twist * crossings));
}

static int is_element(const dc_group *block, int tag)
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

static size_t place_of(unsigned suffix)
{
    size_t place = 0;
    for (unsigned other = 0; other < suffix; other++)
        place += dc_popcount(other) == dc_popcount(suffix);
    return place;
}

/* The index as symmetry.h lays it out, with a short suffix so that there are many segments. */
static void build_index(reference *r, double *roots)
{
    const size_t dim = r->representatives.count, stride = 70 / DC_WORD_SUFFIXES + 1;
    const int bits = random_between(1, r->block.sites < 8 ? r->block.sites : 8);
    int table_bits = 1;
    while ((size_t)1 << table_bits <= dim)
        table_bits++;
    uint16_t *suffixes = NEW(uint16_t, dim), *places = NEW(uint16_t, (size_t)1 << bits);
    uint64_t *prefixes = NEW(uint64_t, dim), *words = NEW(uint64_t, (dim + 1) * stride);
    int64_t *firsts = NEW(int64_t, dim + 1);
    dc_segment *table = NEW(dc_segment, (size_t)1 << table_bits);
    for (unsigned suffix = 0; suffix >> bits == 0; suffix++) {
        const size_t place = place_of(suffix);
        places[suffix] = (uint16_t)(place / DC_WORD_SUFFIXES << 5 | place % DC_WORD_SUFFIXES);
    }
    size_t count = 0;
    for (size_t i = 0; i < dim; count++) {
        uint64_t *own = words + (count + 1) * stride, flags = 0;
        const size_t first = i;
        firsts[count] = (int64_t)first;
        prefixes[count] = r->representatives.states[i] >> bits;
        for (; i < dim && r->representatives.states[i] >> bits == prefixes[count]; i++) {
            suffixes[i] = (uint16_t)(r->representatives.states[i] % (1u << bits));
            const uint64_t is_symmetric = r->stabilisers[i] > 1, place = places[suffixes[i]];
            own[place >> 5] |= is_symmetric << 24 | (uint64_t)1 << (place & 31);
            flags |= is_symmetric;
        }
        for (size_t word = 0, index = first; word < stride; word++) {
            own[word] |= (uint64_t)index << 25;
            index += (size_t)dc_popcount(own[word] & 0xffffff);
        }
        size_t slot = dc_home_slot(prefixes[count], table_bits);
        while (table[slot].packed)
            slot = (slot + 1) % ((size_t)1 << table_bits);
        table[slot].prefix = prefixes[count];
        table[slot].packed = (uint64_t)(own - words) << 17 | (i - first) << 1 | flags;
    }
    firsts[count] = (int64_t)dim;
    for (int size = 1; size < 256; size++) {
        roots[size] = sqrt(size);
        roots[256 + size] = 1 / roots[size];
    }
    r->basis = (dc_basis){bits,   suffixes,   r->stabilisers, roots, count, prefixes,
                          firsts, table_bits, table,          words, places};
}

/* The amplitude of a hop up a bond is -1 / distance, times the twist's phase across the seam. */
static double complex hop_up(const reference *r, int distance, int bond)
{
    return -(bond + distance < r->block.sites ? 1 : cexp(I * r->twist)) / distance;
}

static double complex expected_product(const reference *r, int sets, const double *x, size_t row)
{
    const uint64_t state = r->representatives.states[row];
    const size_t own = position_of(r->plain, state);
    double complex sum = 0;
    for (int distance = 1; distance <= sets; distance++) {
        for (int j = 0; j < r->block.sites; j++) {
            const int k = (j + distance) % r->block.sites;
            if ((state >> j & 1) == (state >> k & 1))
                continue;
            const size_t other = position_of(r->plain, state ^ (uint64_t)1 << j ^ (uint64_t)1 << k);
            const double complex up = hop_up(r, distance, j), hop = state >> k & 1 ? up : conj(up);
            sum += 0.75 * distance * expanded(r, x, own) + hop * expanded(r, x, other);
        }
    }
    return sum / overlap(r, own);
}

/* Each listed hop gets a value of its own. A hop's code is twice its bond's number, or one more. */
static void add_listed(const dc_symmetry_kernels *kernels, const reference *r,
                       const dc_model *model, const double *phases, size_t start, size_t stop,
                       int near_too, const double *x, double *sums)
{
    const size_t suffixes = (size_t)1 << r->basis.suffix_bits, rows = stop - start;
    const int width = r->width, wide = random_between(0, 1), column_bits = wide ? 30 : 13;
    uint64_t *scratch = NEW(uint64_t, suffixes), *marks = NEW(uint64_t, model->bond_sets * rows);
    uint16_t *held = NEW(uint16_t, suffixes);
    size_t total = 0;
    size_t count = kernels->mark_hops(&r->block, &r->basis, model, start, stop, scratch, held,
                                      marks, &total);
    count = near_too ? total : count;
    uint8_t *lengths = NEW(uint8_t, rows), *sizes = NEW(uint8_t, count);
    uint64_t *images = NEW(uint64_t, count + DC_SPARE_HOPS);
    uint32_t *codes = NEW(uint32_t, count + DC_SPARE_HOPS), *low = NEW(uint32_t, count);
    uint16_t *high = wide ? NEW(uint16_t, count) : NULL;
    int64_t *columns = NEW(int64_t, count);
    double *values = NEW(double, count * width);
    kernels->list_hops(&r->block, &r->basis, model, start, stop, marks, near_too * total, lengths,
                       images, codes);
    kernels->look_up(&r->basis, count, images, columns, sizes);
    for (size_t i = 0; i < count; i++) {
        const int number = (int)(codes[i] >> 16);
        const double complex up = hop_up(r, 1 + number / 128, number / 2 % 64);
        const double complex phase = number_at(phases, codes[i] & 0xffff, width);
        store(values, i, width, (number % 2 ? up : conj(up)) * phase * sqrt(sizes[i]));
        const uint64_t entry = (uint64_t)i << column_bits | (sizes[i] ? (uint64_t)columns[i] : 0);
        low[i] = (uint32_t)entry;
        if (wide)
            high[i] = (uint16_t)(entry >> 32);
    }
    const dc_hops hops = {rows, count, column_bits, lengths, low, high};
    kernels->add_hops(&hops, width == 2, values, x, sums);
    RELEASE(scratch, marks, held, lengths, sizes, images, codes, low, high, columns, values);
}

static void check_hops(const dc_symmetry_kernels *kernels, const reference *r, const double *phases)
{
    const size_t dim = r->representatives.count;
    const int sites = r->block.sites, width = r->width, accumulates = random_between(0, 1);
    const uint64_t all = ~(uint64_t)0 >> (64 - sites);
    const dc_cost costs[] = {{all, 1, 0.75}, {all, 2, 1.5}};
    const int sets = sites > 2 ? random_between(1, 2) : 1;
    dc_model model = {.bond_sets = sets, .cost_count = sets, .costs = costs};
    for (int set = 0; set < sets; set++) {
        dc_bonds *bonds = &model.bonds[set];
        bonds->distance = set + 1;
        bonds->present = all;
        for (int j = 0; j < sites; j++) {
            store(bonds->amplitudes[j], 0, 2, hop_up(r, set + 1, j));
            for (int is_up = 0; is_up < 2; is_up++)
                bonds->codes[j][is_up] = (uint32_t)(128 * set + 2 * j + is_up) << 16;
        }
    }

    double *x = random_integers(dim * width), *out = random_target(dim * width, accumulates);
    double *before = copy_of(out, dim * width);
    double overlap_sums[2] = {0, 0};
    double complex expected_overlap = 0;
    const size_t cuts[] = {0, (size_t)random_between(0, (int)dim), dim};
    for (int i = 0; i < 2; i++) {
        const size_t start = cuts[i], stop = cuts[i + 1];
        const int near_too = random_between(0, 1);
        const dc_block_product product = {
            .is_complex = width == 2, .fusion = {-0.5, 3, 2 * accumulates, overlap_sums},
            .sums = NEW(double, (stop - start) * width), .x = x, .out = out,
            .scratch = near_too ? NULL : NEW(double, (size_t)2 * width << r->basis.suffix_bits)};
        add_listed(kernels, r, &model, phases, start, stop, near_too, x, product.sums);
        kernels->multiply(&r->block, &r->basis, &model, start, stop, &product);
        RELEASE(product.sums, product.scratch);
    }
    for (size_t row = 0; row < dim; row++) {
        const double complex own = number_at(x, row, width);
        const double complex kept = accumulates ? 2 * number_at(before, row, width) : 0;
        const double complex expected = kept - 0.5 * (expected_product(r, sets, x, row) - 3 * own);
        EXPECT(agree(number_at(out, row, width), expected));
        expected_overlap += conj(own) * expected;
    }
    const double size = 100.0 * (double)dim;
    EXPECT(agree(number_at(overlap_sums, 0, 2) / size, expected_overlap / size));
    RELEASE(x, out, before);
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
