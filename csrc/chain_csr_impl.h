/* The lines of a chain's sparse matrix (see chain.h). */
#include "chain.h"
#include "simd.h"

/* Constants, for each of which the loops are compiled: the bytes of an index, and the doubles of an
 * entry, or 0 if entries are only counted. */
typedef struct { int index_bytes, width; } csr_variant;

DC_INLINE int64_t index_at(const csr_variant kind, const void *indices, int64_t at)
{
    return kind.index_bytes == 4 ? ((const int32_t *)indices)[at] : ((const int64_t *)indices)[at];
}

DC_INLINE void set_index(const csr_variant kind, void *indices, int64_t at, int64_t value)
{
    if (kind.index_bytes == 4)
        ((int32_t *)indices)[at] = (int32_t)value;
    else
        ((int64_t *)indices)[at] = value;
}

DC_INLINE void set_entry(const csr_variant kind, const dc_csr *csr, int64_t at, int64_t column,
                         const double *value)
{
    set_index(kind, csr->indices, at, column);
    for (int part = 0; part < kind.width; part++)
        csr->data[kind.width * at + part] = value[part];
}

DC_INLINE uint64_t seam_ends(const dc_couplings *c, int seam)
{
    return (uint64_t)1 << c->seam_lower[seam] | (uint64_t)1 << c->seam_upper[seam];
}

/* sum += the state's diagonal entry */
DC_INLINE void sum_diagonal(const dc_couplings *c, uint64_t state, double *sum)
{
    dc_sum_fields(c, state, sum);
    for (int length = 1; length <= 2; length++) {
        if (!c->short_deltas[length - 1])
            continue;
        const uint64_t unlike = state ^ state >> length, common = c->like_first[length - 1];
        const double(*delta)[2] = c->delta + 64 * (length - 1);
        for (int part = 0; common && part < 2; part++)
            sum[part] += dc_popcount(unlike & common) * delta[0][part];
        for (uint64_t rest = unlike & c->short_deltas[length - 1] & ~common; rest; rest &= rest - 1)
            for (int part = 0; part < 2; part++)
                sum[part] += delta[dc_lowest_bit(rest)][part];
    }
    for (int s = 0; s < c->seams; s++)
        for (int part = 0; part < 2; part++)
            sum[part] += (double)((state >> c->seam_lower[s] ^ state >> c->seam_upper[s]) & 1)
                         * c->delta[DC_FIRST_SEAM + s][part];
}

/* The hops whose lower site is set in `side` and whose upper one is not, by length; then those
 * across the seam, by number. */
DC_INLINE int find_hops(const dc_couplings *c, uint64_t side, uint64_t *found)
{
    found[0] = side & ~(side >> 1) & c->short_hops[0];
    found[1] = side & ~(side >> 2) & c->short_hops[1];
    found[2] = 0;
    int count = dc_popcount(found[0]) + (found[1] ? dc_popcount(found[1]) : 0);
    for (int s = 0; s < c->seams; s++) {
        const int hops = (side & seam_ends(c, s)) == (uint64_t)1 << c->seam_lower[s];
        found[2] |= (uint64_t)(hops & c->seam_hops >> s) << s;
        count += hops & c->seam_hops >> s;
    }
    return count;
}

/* Put an entry in order among those that lead from `first` to just before `at`, by `step`. */
DC_INLINE void insert(const csr_variant kind, const dc_csr *csr, int64_t first, int64_t at,
                      const int step, int64_t column, const double *value)
{
    for (; at != first && step * (index_at(kind, csr->indices, at - step) - column) > 0; at -= step)
        set_entry(kind, csr, at, index_at(kind, csr->indices, at - step),
                  csr->data + kind.width * (at - step));
    set_entry(kind, csr, at, column, value);
}

/* Entries leave the diagonal in the direction `step`. Those of the shortest bonds come in order. */
DC_INLINE void list_hops(const csr_variant kind, const dc_couplings *c, const dc_csr *csr,
                         uint64_t state, int64_t line, const uint64_t *found, int64_t first,
                         const int step)
{
    int64_t at = first;
    for (uint64_t rest = found[0]; rest; rest &= rest - 1, at += step) {
        const int j = dc_lowest_bit(rest), below = dc_popcount(state & (rest - 1) & ~rest);
        set_entry(kind, csr, at, line + step * dc_binomials[j][below], c->hop[j][step < 0]);
    }
    for (uint64_t rest = found[1]; rest; rest &= rest - 1, at += step) {
        const int j = dc_lowest_bit(rest), below = dc_popcount(state & (rest - 1) & ~rest);
        insert(kind, csr, first, at, step, line + dc_hop_shift(state, j, 2, below),
               c->hop[64 + j][step < 0]);
    }
    for (uint64_t rest = found[2]; rest; rest &= rest - 1, at += step) {
        const int s = dc_lowest_bit(rest);
        insert(kind, csr, first, at, step, dc_rank(state ^ seam_ends(c, s)),
               c->hop[DC_FIRST_SEAM + s][step < 0]);
    }
}

DC_INLINE void list_lines(const csr_variant kind, const dc_couplings *c, const dc_csr csr,
                          uint64_t state, int64_t start, int64_t stop)
{
    for (int64_t line = start; line < stop; line++, state = dc_next_state(state)) {
        uint64_t earlier[3], later[3];
        double diagonal[2] = {0, 0};
        sum_diagonal(c, state, diagonal);
        const int before = find_hops(c, ~state, earlier), after = find_hops(c, state, later);
        const int has_diagonal = !dc_is_zero(diagonal);
        if (!kind.width) {
            set_index(kind, csr.indptr, line + 1, before + has_diagonal + after);
            continue;
        }
        const int64_t middle = index_at(kind, csr.indptr, line) + before;
        list_hops(kind, c, &csr, state, line, earlier, middle - 1, -1);
        if (has_diagonal)
            set_entry(kind, &csr, middle, line, diagonal);
        list_hops(kind, c, &csr, state, line, later, middle + has_diagonal, 1);
    }
}

static DC_TARGET void assemble(const dc_couplings *c, int particles, const dc_csr *csr,
                               int64_t start, int64_t stop)
{
    const uint64_t state = dc_unrank(start, c->sites, particles);
#define CSR_VARIANT(i, w) \
    if (csr->index_bytes == i && csr->width == w) \
        list_lines((csr_variant){i, w}, c, *csr, state, start, stop);
    CSR_VARIANT(4, 0) CSR_VARIANT(4, 1) CSR_VARIANT(4, 2)
    CSR_VARIANT(8, 0) CSR_VARIANT(8, 1) CSR_VARIANT(8, 2)
}
