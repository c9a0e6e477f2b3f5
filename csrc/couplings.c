/* Fill the record of a chain's couplings. */
#include "couplings.h"

void dc_add_field(dc_couplings *c, int site, const double *field)
{
    c->fields |= (uint64_t)!dc_is_zero(field) << site;
    c->is_complex |= field[1] != 0;
    c->field[site][0] = field[0];
    c->field[site][1] = field[1];
}

void dc_add_bond(dc_couplings *c, int lower, int upper, const double *hop_up, const double *delta)
{
    const int length = upper - lower;
    const int bond = length > 2 ? DC_FIRST_SEAM + c->seams : 64 * (length - 1) + lower;
    if (length > 2) {
        c->seam_hops |= !dc_is_zero(hop_up) << c->seams;
        c->seam_lower[c->seams] = lower;
        c->seam_upper[c->seams++] = upper;
    } else {
        c->short_bonds[length - 1] |= (uint64_t)1 << lower;
        c->short_hops[length - 1] |= (uint64_t)!dc_is_zero(hop_up) << lower;
        c->short_deltas[length - 1] |= (uint64_t)!dc_is_zero(delta) << lower;
    }
    c->is_complex |= hop_up[1] != 0 || delta[1] != 0;
    c->hop[bond][0][0] = c->hop[bond][1][0] = hop_up[0];
    c->hop[bond][0][1] = 0 - hop_up[1];
    c->hop[bond][1][1] = hop_up[1];
    c->delta[bond][0] = delta[0];
    c->delta[bond][1] = delta[1];
    const double *first = c->delta[bond - bond % 64];
    if (length <= 2 && !dc_is_zero(delta) && delta[0] == first[0] && delta[1] == first[1])
        c->like_first[length - 1] |= (uint64_t)1 << lower;
}
