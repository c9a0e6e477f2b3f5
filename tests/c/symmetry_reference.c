/* A block's orbits, phases and tables, straight from their definitions. */
#include "symmetry_reference.h"

#define TURN 6.283185307179586

int agree(double complex x, double complex y) { return cabs(x - y) < 1e-11; }

double complex phase_of(const reference *r, int tag, int crossings)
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
void trace_orbits(reference *r)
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

double complex overlap(const reference *r, size_t i)
{
    return r->phase[i] * sqrt((double)r->stabilisers[r->orbit[i]] / r->order);
}

double complex expanded(const reference *r, const double *vector, size_t i)
{
    return r->orbit[i] < 0 ? 0 : overlap(r, i) * number_at(vector, (size_t)r->orbit[i], r->width);
}

void store(double *values, size_t index, int width, double complex value)
{
    for (int part = 0; part < width; part++)
        values[index * (size_t)width + (size_t)part] = part ? cimag(value) : creal(value);
}

uint64_t *list_byte_ranks(int sites, int particles)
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

static size_t place_of(unsigned suffix)
{
    size_t place = 0;
    for (unsigned other = 0; other < suffix; other++)
        place += dc_popcount(other) == dc_popcount(suffix);
    return place;
}

void build_index(reference *r, double *roots)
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
