/* The chain's product and entries against a sum over the bonds of each state. */
#include "chain.h"
#include "driver.h"

typedef struct {
    int sites, count, lower[DC_MAX_BONDS], upper[DC_MAX_BONDS];
    double complex hop[DC_MAX_BONDS], delta[DC_MAX_BONDS], field[64];
    dc_couplings couplings;
} model;

static double complex random_number(int is_complex, double *parts)
{
    parts[0] = random_between(-3, 3);
    parts[1] = is_complex ? random_between(-3, 3) : 0;
    return number_at(parts, 0, 2);
}

/* Each kind of hop and of diagonal, with or without second bonds, and with some bonds left out. */
static model *random_model(int sites, int width)
{
    model *m = NEW(model, 1);
    const int hops = random_between(0, width), is_complex = random_between(1, width) == 2;
    const int reach = random_between(1, 2), is_ring = random_between(0, 2);
    const int gaps = random_between(0, 1);
    double first[2], second[2];
    m->sites = m->couplings.sites = sites;
    for (int lower = 0; lower < sites; lower++) {
        m->field[lower] = random_number(is_complex, first);
        dc_add_field(&m->couplings, lower, first);
        for (int upper = lower + 1; upper < sites; upper++) {
            const int length = upper - lower, is_seam = is_ring && sites - length <= reach;
            if ((length > reach && !is_seam) || (gaps && !random_between(0, 3)))
                continue;
            const int has_phase = hops == DC_COMPLEX_HOPS || (is_seam && is_complex);
            m->hop[m->count] = random_number(has_phase, first);
            if (hops == DC_UNIT_HOPS && !is_seam) {
                m->hop[m->count] = first[0] = -1;
                first[1] = 0;
            }
            m->delta[m->count] = random_number(is_complex, second);
            m->lower[m->count] = lower;
            m->upper[m->count++] = upper;
            dc_add_bond(&m->couplings, lower, upper, first, second);
        }
    }
    return m;
}

static double complex expected_entry(state_list list, const model *m, const double *x, int width,
                                     size_t row)
{
    const uint64_t state = list.states[row];
    double complex sum = 0, diagonal = 0;
    for (int j = 0; j < m->sites; j++)
        diagonal += (double)(state >> j & 1) * m->field[j];
    for (int b = 0; b < m->count; b++) {
        const uint64_t lower = (uint64_t)1 << m->lower[b], upper = (uint64_t)1 << m->upper[b];
        if (!(state & lower) == !(state & upper))
            continue;
        const size_t column = position_of(list, state ^ lower ^ upper);
        sum += (state & upper ? m->hop[b] : conj(m->hop[b])) * number_at(x, column, width);
        diagonal += m->delta[b];
    }
    return sum + diagonal * number_at(x, row, width);
}

static int64_t index_at(const dc_csr *csr, const void *indices, int64_t at)
{
    return csr->index_bytes == 4 ? ((const int32_t *)indices)[at] : ((const int64_t *)indices)[at];
}

static dc_csr assembled(int path, const model *m, int particles, int dim, int width)
{
    const size_t bytes = 4 * (size_t)random_between(1, 2);
    const int cut = random_between(0, dim - 1);
    dc_csr csr = {NEW(char, bytes * (size_t)(dim + 1)), NULL, NULL, (int)bytes, 0};
    dc_chain_product(path)->assemble(&m->couplings, particles, &csr, 0, dim);
    int64_t total = 0;
    for (int row = 1; row <= dim; row++) {
        total += index_at(&csr, csr.indptr, row);
        if (bytes == 4)
            ((int32_t *)csr.indptr)[row] = (int32_t)total;
        else
            ((int64_t *)csr.indptr)[row] = total;
    }
    csr.indices = NEW(char, bytes * (size_t)total);
    csr.data = NEW(double, (size_t)(width * total));
    csr.width = width;
    dc_chain_product(path)->assemble(&m->couplings, particles, &csr, cut, dim);
    dc_chain_product(path)->assemble(&m->couplings, particles, &csr, 0, cut);
    return csr;
}

static double complex listed_entry(const dc_csr *csr, const double *x, int64_t row)
{
    double complex sum = 0;
    int64_t previous = -1;
    for (int64_t i = index_at(csr, csr->indptr, row); i < index_at(csr, csr->indptr, row + 1); i++) {
        const double complex value = number_at(csr->data, (size_t)i, csr->width);
        const int64_t column = index_at(csr, csr->indices, i);
        EXPECT(value != 0 && previous < column);
        sum += value * number_at(x, (size_t)column, csr->width);
        previous = column;
    }
    return sum;
}

static void check_product(int path, int sites, int particles, int window, int width)
{
    const state_list list = list_states(sites, particles);
    const size_t length = list.count * (size_t)width;
    const double beta = random_between(-1, 2);
    double *x = random_integers(length);
    double *out = random_target(length, beta), *before = copy_of(out, length);
    model *m = random_model(sites, width);
    describe("a chain, path %d: %d of %d sites, window %d, width %d, %d bonds, beta %g", path,
             particles, sites, window, width, m->count, beta);
    dc_chain *chain = dc_chain_new(&m->couplings, particles, window);
    EXPECT(chain);
    char *scratch = NEW(char, dc_chain_scratch_bytes(chain));
    const int dim = (int)list.count, cut = random_between(0, dim);
    const dc_csr csr = assembled(path, m, particles, dim, width);
    double sums[2] = {0, 0};
    double complex overlap = 0;
    const dc_fusion fusion = {random_between(0, 1) ? 1 : -0.5, random_between(-2, 2), beta,
                              random_between(0, 2) ? sums : NULL};
    dc_chain_product(path)->multiply(chain, &fusion, x, out, width, cut, dim, scratch);
    dc_chain_product(path)->multiply(chain, &fusion, x, out, width, 0, cut, scratch);
    for (size_t row = 0; row < list.count; row++) {
        const double complex kept = beta != 0 ? beta * number_at(before, row, width) : 0;
        const double complex added = expected_entry(list, m, x, width, row);
        EXPECT(listed_entry(&csr, x, (int64_t)row) == added);
        const double complex own = number_at(x, row, width);
        EXPECT(number_at(out, row, width) == kept + fusion.scale * (added - fusion.shift * own));
        overlap += conj(own) * number_at(out, row, width);
    }
    EXPECT(number_at(sums, 0, 2) == (fusion.overlap ? overlap : 0));
    dc_chain_free(chain);
    RELEASE(list.states, m, x, out, before, scratch, csr.indptr, csr.indices, csr.data);
}

void check_chain(int path)
{
    static const int long_chains[] = {31, 32, 33, 63, 64};
    dc_chain_init();
    for (int width = 1; width <= 2; width++) {
        for (int sites = 2; sites <= 11; sites++)
            for (int particles = 0; particles <= sites; particles++)
                for (int window = 1; window < sites; window++)
                    check_product(path, sites, particles, window, width);
        check_product(path, 17, 8, 11, width);
        check_product(path, 16, 7, 14, width);
        for (int i = 0; i < 5; i++) {
            const int sites = long_chains[i];
            for (int few = 0; few <= 2; few++) {
                check_product(path, sites, few, sites - 1, width);
                check_product(path, sites, few, random_between(1, sites - 2), width);
                check_product(path, sites, sites - few, sites - 1, width);
                check_product(path, sites, sites - few, random_between(1, sites - 2), width);
            }
        }
    }
    describe("a sheet that is too long for its indices");
    static const dc_couplings none = {.sites = 40};
    EXPECT(!dc_chain_new(&none, 20, 30));
}
