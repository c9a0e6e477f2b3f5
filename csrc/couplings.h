/* The terms of a chain of spins: a field on each site, and a hop and a cost on each bond.
 *
 * A bond joins a lower site to an upper one. A short bond is one or two sites long. The others
 * cross the seam of a ring: they join 0 to N - 1, 1 to N - 1, or 0 to N - 2.
 * Complex numbers are (real, imaginary).
 */
#ifndef DC_COUPLINGS_H
#define DC_COUPLINGS_H

#include "bits.h"

#define DC_MAX_SEAMS 3
/* A short bond is number 64 * (length - 1) + lower, and those of the seam follow. */
#define DC_FIRST_SEAM 128
#define DC_MAX_BONDS (DC_FIRST_SEAM + DC_MAX_SEAMS)

typedef struct {
    int sites, is_complex, seams, seam_lower[DC_MAX_SEAMS], seam_upper[DC_MAX_SEAMS];
    /* A bit for each seam that has a hop. */
    int seam_hops;
    /* By length - 1, the lower sites of the short bonds, of those with a hop, of those with a
     * delta, and of those whose delta is that of the first. Then the sites that have a field. */
    uint64_t short_bonds[2], short_hops[2], short_deltas[2], like_first[2], fields;
    /* The matrix element of a hop onto the bond's lower site, and onto its upper one. */
    double hop[DC_MAX_BONDS][2][2];
    /* The cost of an unlike pair, and of a particle. */
    double delta[DC_MAX_BONDS][2], field[64][2];
} dc_couplings;

/* These two fill a record that holds `sites` and otherwise zeros. Each pair of sites comes once. */
void dc_add_field(dc_couplings *couplings, int site, const double *field);
void dc_add_bond(dc_couplings *couplings, int lower, int upper, const double *hop_up,
                 const double *delta);

static inline int dc_is_zero(const double *z) { return z[0] == 0 && z[1] == 0; }

/* The lower sites of the short bonds of one length whose ends differ. */
static inline uint64_t dc_unlike_bonds(const dc_couplings *c, uint64_t state, int length)
{
    return (state ^ state >> length) & c->short_bonds[length - 1];
}

/* What the rank gains when the ends of such a bond are exchanged; `below` bits are set under it. */
static inline int64_t dc_hop_shift(uint64_t state, int lower, int length, int below)
{
    int64_t shift = dc_binomials[lower][below];
    if (length == 2)
        shift += dc_binomials[lower + 1][below + (int)(state >> (lower + 1) & 1)];
    return (2 * (int64_t)(state >> lower & 1) - 1) * shift;
}

/* sum += the fields of the set bits. */
static inline void dc_sum_fields(const dc_couplings *c, uint64_t state, double *sum)
{
    for (state &= c->fields; state; state &= state - 1) {
        sum[0] += c->field[dc_lowest_bit(state)][0];
        sum[1] += c->field[dc_lowest_bit(state)][1];
    }
}

#endif
