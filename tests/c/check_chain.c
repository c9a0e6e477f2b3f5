/* The chain's product against a sum over the bonds of each state. */
#include "chain.h"
#include "driver.h"

static double complex expected_entry(state_list list, int sites, const dc_couplings *couplings,
                                     const double *x, int width, size_t row)
{
    const uint64_t state = list.states[row];
    const int first = (int)(state & 1), last = (int)(state >> (sites - 1));
    const double complex own = number_at(x, row, width);
    double complex sum = (first - last) * number_at(couplings->field, 0, width) * own;
    for (int j = 0; j < sites - !couplings->ring; j++) {
        const int k = (j + 1) % sites;
        if ((state >> j & 1) == (state >> k & 1))
            continue;
        const size_t column = position_of(list, state ^ (uint64_t)1 << j ^ (uint64_t)1 << k);
        const double complex hop = k ? -1 : number_at(couplings->seam[last], 0, width);
        sum += number_at(couplings->delta, 0, width) * own + hop * number_at(x, column, width);
    }
    return sum;
}

static void check_product(int avx2, int sites, int particles, int low, int width)
{
    const state_list list = list_states(sites, particles);
    const size_t length = list.count * (size_t)width;
    const double beta = random_between(-1, 2);
    double *n = random_integers(8), *x = random_integers(length);
    double *out = random_target(length, beta), *before = copy_of(out, length);
    const dc_couplings couplings = {.delta = {n[0], n[1]},
                                    .field = {n[2], n[3]},
                                    .ring = random_between(0, 2) > 0,
                                    .seam = {{n[4], n[5]}, {n[6], n[7]}}};
    describe("a chain, avx2 %d: %d of %d sites, %d low, width %d, ring %d, beta %g", avx2,
             particles, sites, low, width, couplings.ring, beta);
    dc_chain *chain = dc_chain_new(sites, particles, low);
    EXPECT(chain);
    char *scratch = NEW(char, dc_chain_scratch_bytes(chain));
    const int dim = (int)list.count, cut = random_between(0, dim);
    double sums[2] = {0, 0};
    double complex overlap = 0;
    const dc_fusion fusion = {random_between(0, 1) ? 1 : -0.5, random_between(-2, 2), beta,
                              random_between(0, 2) ? sums : NULL};
    dc_chain_product(avx2, chain, &couplings, &fusion, x, out, width, cut, dim, scratch);
    dc_chain_product(avx2, chain, &couplings, &fusion, x, out, width, 0, cut, scratch);
    for (size_t row = 0; row < list.count; row++) {
        const double complex kept = beta != 0 ? beta * number_at(before, row, width) : 0;
        const double complex added = expected_entry(list, sites, &couplings, x, width, row);
        const double complex own = number_at(x, row, width);
        EXPECT(number_at(out, row, width) == kept + fusion.scale * (added - fusion.shift * own));
        overlap += conj(own) * number_at(out, row, width);
    }
    EXPECT(number_at(sums, 0, 2) == (fusion.overlap ? overlap : 0));
    dc_chain_free(chain);
    RELEASE(list.states, n, x, out, before, scratch);
}

void check_chain(int avx2)
{
    static const int long_chains[] = {31, 32, 33, 63, 64};
    dc_chain_init();
    for (int width = 1; width <= 2; width++) {
        for (int sites = 2; sites <= 11; sites++)
            for (int particles = 0; particles <= sites; particles++)
                for (int low = 1; low < sites; low++)
                    check_product(avx2, sites, particles, low, width);
        check_product(avx2, 17, 8, 11, width);
        check_product(avx2, 16, 7, 14, width);
        for (int i = 0; i < 5; i++) {
            const int sites = long_chains[i];
            for (int few = 0; few <= 2; few++) {
                check_product(avx2, sites, few, sites - 1, width);
                check_product(avx2, sites, few, random_between(1, sites - 2), width);
                check_product(avx2, sites, sites - few, sites - 1, width);
                check_product(avx2, sites, sites - few, random_between(1, sites - 2), width);
            }
        }
    }
    describe("a row that is too long for its indices");
    EXPECT(!dc_chain_new(40, 20, 30));
}
