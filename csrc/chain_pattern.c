/* List the hops and the diagonal of a chain's low bits. */
#include <stdlib.h>
#include <string.h>

#include "chain.h"

/* Four for each number of hops. */
#define CLASSES (4 * (DC_MAX_BONDS + 1))

static uint16_t position(int64_t rank) { return (uint16_t)(rank * DC_CHAIN_LANES); }

static uint64_t unlike_low_bonds(const dc_chain *chain, uint64_t state, int length)
{
    return dc_unlike_bonds(&chain->couplings, state, length) & dc_low_mask(chain->low) >> length;
}

/* In a short ring, a seam may lie within the low bits. */
static int is_unlike_low_seam(const dc_chain *chain, uint64_t state, int seam)
{
    const int lower = chain->couplings.seam_lower[seam], upper = chain->couplings.seam_upper[seam];
    return upper < chain->low && ((state >> lower ^ state >> upper) & 1);
}

static int class_of(const dc_chain *chain, uint64_t state)
{
    int hops = dc_popcount(unlike_low_bonds(chain, state, 1))
               + dc_popcount(unlike_low_bonds(chain, state, 2));
    uint64_t watched = 0;
    for (int s = 0; s < chain->couplings.seams; s++) {
        hops += is_unlike_low_seam(chain, state, s);
        watched |= (uint64_t)1 << chain->couplings.seam_lower[s];
    }
    return 4 * hops + (int)(state & watched);
}

static uint16_t *list_hop(const dc_chain *chain, uint16_t *next, double *diagonal, int bond,
                          int upper_bit, int64_t rank)
{
    diagonal[0] += chain->couplings.delta[bond][0];
    diagonal[1] += chain->couplings.delta[bond][1];
    *next++ = position(rank);
    if (chain->hops != DC_UNIT_HOPS)
        *next++ = (uint16_t)(4 * bond + 2 * upper_bit);
    return next;
}

static uint16_t *list_state(const dc_chain *chain, uint64_t state, int rank, uint16_t *next,
                            double *diagonal)
{
    const dc_couplings *c = &chain->couplings;
    dc_sum_fields(c, state, diagonal);
    *next++ = position(rank);
    for (int i = 0; i < chain->crossings; i++)
        *next++ = position(dc_rank(state ^ (uint64_t)1 << c->seam_lower[chain->crossing[i]]));
    for (int length = 1; length <= 2; length++)
        for (uint64_t rest = unlike_low_bonds(chain, state, length); rest; rest &= rest - 1) {
            const int j = dc_lowest_bit(rest), below = dc_popcount(state & dc_low_mask(j));
            next = list_hop(chain, next, diagonal, 64 * (length - 1) + j, !(state >> j & 1),
                            rank + dc_hop_shift(state, j, length, below));
        }
    for (int s = 0; s < c->seams; s++)
        if (is_unlike_low_seam(chain, state, s)) {
            const uint64_t upper = (uint64_t)1 << c->seam_upper[s];
            next = list_hop(chain, next, diagonal, DC_FIRST_SEAM + s, !!(state & upper),
                            dc_rank(state ^ upper ^ (uint64_t)1 << c->seam_lower[s]));
        }
    return next;
}

static int list_pattern(dc_chain *chain, int held)
{
    dc_row_pattern *pattern = &chain->pattern[held];
    const int length = (int)dc_binomial(chain->low, held), parts = chain->parts;
    const int hop_words = chain->hops == DC_UNIT_HOPS ? 1 : 2;
    int sizes[CLASSES] = {0}, classes = 0;
    size_t words[CLASSES], total = 1;
    uint64_t state = dc_low_mask(held);
    for (int i = 0; i < length; i++, state = dc_next_state(state)) {
        const int c = class_of(chain, state);
        sizes[c]++;
        classes = c < classes ? classes : c + 1;
    }
    for (int c = 0; c < classes; c++) {
        const int each = 1 + chain->crossings + hop_words * (c / 4);
        total += words[c] = sizes[c] ? 3 + (size_t)sizes[c] * (size_t)each : 0;
    }
    uint16_t *hops = pattern->hops = malloc(sizeof(uint16_t) * total), *next[CLASSES];
    double *diagonal = pattern->diagonal = malloc(sizeof(double) * (size_t)(parts * length));
    double *next_diagonal[CLASSES];
    if (!hops || !diagonal)
        return 0;
    for (int c = 0; c < classes; hops += words[c], diagonal += parts * sizes[c++])
        if (sizes[c]) {
            const uint16_t head[3] = {(uint16_t)sizes[c], (uint16_t)(c / 4), (uint16_t)(c % 4)};
            memcpy(hops, head, sizeof head);
            next[c] = hops + 3;
            next_diagonal[c] = diagonal;
        }
    *hops = 0;
    state = dc_low_mask(held);
    for (int i = 0; i < length; i++, state = dc_next_state(state)) {
        const int c = class_of(chain, state);
        double sum[2] = {0, 0};
        next[c] = list_state(chain, state, i, next[c], sum);
        for (int part = 0; part < parts; part++)
            *next_diagonal[c]++ = sum[part];
    }
    return 1;
}

/* Let the product's loops multiply by this bond's hops. */
static void admit(dc_chain *chain, int bond)
{
    const double *hop = chain->couplings.hop[bond][0];
    const int kind = hop[1] != 0 ? DC_COMPLEX_HOPS : hop[0] != -1 ? DC_REAL_HOPS : DC_UNIT_HOPS;
    chain->hops = kind > chain->hops ? kind : chain->hops;
}

void dc_chain_init(void)
{
    dc_init_binomials();
    dc_chain_init_entries();
    dc_chain_init_baseline();
    DC_PICK(dc_chain_init, 1)();
}

dc_chain *dc_chain_new(const dc_couplings *c, int particles, int low)
{
    dc_chain *chain = calloc(1, sizeof *chain);
    if (!chain)
        return NULL;
    chain->couplings = *c;
    chain->particles = particles;
    chain->low = low;
    chain->parts = 1 + c->is_complex;
    for (int bond = 0; bond < DC_FIRST_SEAM; bond++)
        if (c->short_bonds[bond / 64] >> bond % 64 & 1)
            admit(chain, bond);
    for (int s = 0; s < c->seams; s++)
        if (c->seam_upper[s] < low) {
            admit(chain, DC_FIRST_SEAM + s);
        } else {
            chain->crossing[chain->crossings++] = s;
            chain->ends |= (uint64_t)1 << c->seam_upper[s];
        }
    for (int held = 0; held <= low && held < 64; held++) {
        if (!dc_binomial(c->sites - low, particles - held))
            continue;
        if (dc_binomial(low, held) > DC_CHAIN_MAX_ROW || !list_pattern(chain, held)) {
            dc_chain_free(chain);
            return NULL;
        }
        if (dc_binomial(low, held) > chain->longest_row)
            chain->longest_row = (int)dc_binomial(low, held);
    }
    return chain;
}

void dc_chain_free(dc_chain *chain)
{
    for (int held = 0; chain && held < 64; held++) {
        free(chain->pattern[held].hops);
        free(chain->pattern[held].diagonal);
    }
    free(chain);
}

size_t dc_chain_scratch_bytes(const dc_chain *chain)
{
    /* Alignment, then the tiles with their tables of rows. */
    const size_t rows = (size_t)dc_chain_tiles(chain) * (size_t)chain->longest_row;
    return 64 + rows * (sizeof(double) * DC_CHAIN_LANES + sizeof(double *));
}
