/* H in a symmetry block against H on the plain sector. */
#include "symmetry_reference.h"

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

void check_hops(const dc_symmetry_kernels *kernels, const reference *r, const double *phases)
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
