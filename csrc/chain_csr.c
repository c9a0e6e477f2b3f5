/* Fill the record of a chain's couplings, and list the entries of its matrix. */
#include "chain.h"

void dc_chain_init_entries(void) { dc_init_binomials(); }

static int is_zero(const double *z) { return z[0] == 0 && z[1] == 0; }

void dc_add_field(dc_couplings *c, int site, const double *field)
{
    c->fields |= (uint64_t)!is_zero(field) << site;
    c->is_complex |= field[1] != 0;
    c->field[site][0] = field[0];
    c->field[site][1] = field[1];
}

void dc_add_bond(dc_couplings *c, int lower, int upper, const double *hop_up, const double *delta)
{
    const int length = upper - lower;
    const int bond = length > 2 ? DC_FIRST_SEAM + c->seams : 64 * (length - 1) + lower;
    if (length > 2) {
        c->seam_lower[c->seams] = lower;
        c->seam_upper[c->seams++] = upper;
    } else {
        c->short_bonds[length - 1] |= (uint64_t)1 << lower;
        c->short_hops[length - 1] |= (uint64_t)!is_zero(hop_up) << lower;
        c->short_deltas[length - 1] |= (uint64_t)!is_zero(delta) << lower;
    }
    c->is_complex |= hop_up[1] != 0 || delta[1] != 0;
    c->hop[bond][0][0] = c->hop[bond][1][0] = hop_up[0];
    c->hop[bond][0][1] = 0 - hop_up[1];
    c->hop[bond][1][1] = hop_up[1];
    c->delta[bond][0] = delta[0];
    c->delta[bond][1] = delta[1];
    const double *first = c->delta[bond - bond % 64];
    if (length <= 2 && !is_zero(delta) && delta[0] == first[0] && delta[1] == first[1])
        c->like_first[length - 1] |= (uint64_t)1 << lower;
}

/* Without the instruction, the compiler's own count is a slow call. */
static inline int count_bits(uint64_t x)
{
    x -= x >> 1 & 0x5555555555555555u;
    x = (x & 0x3333333333333333u) + (x >> 2 & 0x3333333333333333u);
    return (int)(((x + (x >> 4)) & 0x0f0f0f0f0f0f0f0fu) * 0x0101010101010101u >> 56);
}

static uint64_t seam_ends(const dc_couplings *c, int seam)
{
    return (uint64_t)1 << c->seam_lower[seam] | (uint64_t)1 << c->seam_upper[seam];
}

static DC_FORCE_INLINE dc_entry diagonal_of(const dc_couplings *c, uint64_t state, int64_t line)
{
    double sum[2] = {0, 0};
    dc_sum_fields(c, state, sum);
    for (int length = 1; length <= 2; length++) {
        if (!c->short_deltas[length - 1])
            continue;
        const uint64_t unlike = state ^ state >> length, common = c->like_first[length - 1];
        const double(*delta)[2] = c->delta + 64 * (length - 1);
        for (int part = 0; common && part < 2; part++)
            sum[part] += count_bits(unlike & common) * delta[0][part];
        for (uint64_t rest = unlike & c->short_deltas[length - 1] & ~common; rest; rest &= rest - 1)
            for (int part = 0; part < 2; part++)
                sum[part] += delta[dc_lowest_bit(rest)][part];
    }
    for (int s = 0; s < c->seams; s++)
        for (int part = 0; part < 2; part++)
            sum[part] += (double)((state >> c->seam_lower[s] ^ state >> c->seam_upper[s]) & 1)
                         * c->delta[DC_FIRST_SEAM + s][part];
    return (dc_entry){line, {sum[0], sum[1]}};
}

/* The hops whose lower site is set in `side` and whose upper one is not, by length; then those
 * across the seam, by number. */
static DC_FORCE_INLINE int find_hops(const dc_couplings *c, uint64_t side, uint64_t *found)
{
    int count = 0;
    for (int length = 1; length <= 2; length++) {
        found[length - 1] = side & ~(side >> length) & c->short_hops[length - 1];
        count += found[length - 1] ? count_bits(found[length - 1]) : 0;
    }
    found[2] = 0;
    for (int s = 0; s < c->seams; s++) {
        if (is_zero(c->hop[DC_FIRST_SEAM + s][0]))
            continue;
        const int hops = (side & seam_ends(c, s)) == (uint64_t)1 << c->seam_lower[s];
        found[2] |= (uint64_t)hops << s;
        count += hops;
    }
    return count;
}

/* Entries leave the diagonal in the direction `step`. Those of the shortest bonds come in order. */
static inline void insert(dc_entry *first, int count, const int step, int64_t column,
                          const double *value)
{
    for (; count && step * (first[step * (count - 1)].column - column) > 0; count--)
        first[step * count] = first[step * (count - 1)];
    first[step * count] = (dc_entry){column, {value[0], value[1]}};
}

static DC_FORCE_INLINE void list_hops(const dc_couplings *c, uint64_t state, int64_t line,
                             const uint64_t *found, dc_entry *first, const int step)
{
    int count = 0;
    for (int length = 1; length <= 2; length++)
        for (uint64_t rest = found[length - 1]; rest; rest &= rest - 1) {
            const int j = dc_lowest_bit(rest), below = count_bits(state & (rest - 1) & ~rest);
            const int64_t column = line + dc_hop_shift(state, j, length, below);
            const double *hop = c->hop[64 * (length - 1) + j][step < 0];
            if (length == 1)
                first[step * count++] = (dc_entry){column, {hop[0], hop[1]}};
            else
                insert(first, count++, step, column, hop);
        }
    for (int s = 0; s < c->seams; s++)
        if (found[2] >> s & 1)
            insert(first, count++, step, dc_rank(state ^ seam_ends(c, s)),
                   c->hop[DC_FIRST_SEAM + s][step < 0]);
}

int dc_chain_entries(const dc_couplings *c, uint64_t state, int64_t line, dc_entry *entries)
{
    uint64_t earlier[3], later[3];
    const dc_entry diagonal = diagonal_of(c, state, line);
    const int before = find_hops(c, ~state, earlier), after = find_hops(c, state, later);
    const int middle = before + !is_zero(diagonal.value);
    if (entries) {
        if (before)
            list_hops(c, state, line, earlier, entries + before - 1, -1);
        entries[before] = diagonal;
        list_hops(c, state, line, later, entries + middle, 1);
    }
    return middle + after;
}
