/* List the hops and the diagonal within a chain's window. */
#include <stdlib.h>
#include <string.h>

#include "chain.h"

typedef struct {
    int count[DC_HOP_KINDS];
    /* By kind: the hop's place among the doubles of `couplings.hop`, and where it leads. */
    uint16_t value[DC_HOP_KINDS][DC_MAX_BONDS], position[DC_HOP_KINDS][DC_MAX_BONDS];
    double diagonal[2];
} state_terms;

static uint16_t position(int64_t rank) { return (uint16_t)((rank + 1) * DC_CHAIN_LANES); }

static int kind_of(const double *hop)
{
    return hop[1] != 0 ? DC_COMPLEX_HOPS : hop[0] != -1 ? DC_REAL_HOPS : DC_UNIT_HOPS;
}

static void add_hop(const dc_couplings *c, state_terms *terms, int bond, int upper_bit, int64_t rank)
{
    const int kind = kind_of(c->hop[bond][0]), i = terms->count[kind]++;
    terms->value[kind][i] = (uint16_t)(4 * bond + 2 * upper_bit);
    terms->position[kind][i] = position(rank);
    terms->diagonal[0] += c->delta[bond][0];
    terms->diagonal[1] += c->delta[bond][1];
}

/* `state` is of the window, where the top bits follow the low ones. */
static void list_state(const dc_chain *chain, uint64_t state, int rank, state_terms *terms)
{
    const dc_couplings *c = &chain->couplings;
    const uint64_t low = dc_low_mask(chain->low);
    dc_sum_fields(c, state & low, terms->diagonal);
    for (int length = 1; length <= 2; length++)
        for (uint64_t rest = dc_unlike_bonds(c, state, length) & low >> length; rest;
             rest &= rest - 1) {
            const int j = dc_lowest_bit(rest), below = dc_popcount(state & dc_low_mask(j));
            add_hop(c, terms, 64 * (length - 1) + j, !(state >> j & 1),
                    rank + dc_hop_shift(state, j, length, below));
        }
    for (int s = 0; s < c->seams; s++) {
        const uint64_t upper = (uint64_t)1 << (chain->low + chain->top - c->sites + c->seam_upper[s]);
        const uint64_t lower = (uint64_t)1 << c->seam_lower[s];
        if (!(state & upper) != !(state & lower))
            add_hop(c, terms, DC_FIRST_SEAM + s, !!(state & upper), dc_rank(state ^ upper ^ lower));
    }
}

/* Append the group that begins with this state, in a row that ends before the rank `stop`, and
 * return the state after it. `next` has the ends of both lists. */
static uint64_t list_group(const dc_chain *chain, uint64_t state, int rank, int stop,
                           dc_sheet_pattern *next)
{
    state_terms terms[DC_CHAIN_GROUP];
    uint16_t *most = next->hops, *hops = most + DC_HOP_KINDS;
    memset(most, 0, sizeof *most * DC_HOP_KINDS);
    for (int i = 0; i < DC_CHAIN_GROUP; i++) {
        memset(terms[i].count, 0, sizeof terms[i].count);
        terms[i].diagonal[0] = terms[i].diagonal[1] = 0;
        if (rank + i < stop) {
            list_state(chain, state, rank + i, &terms[i]);
            state = dc_next_state(state);
        }
        for (int part = 0; part < chain->parts; part++)
            *next->diagonal++ = terms[i].diagonal[part];
        for (int kind = 0; kind < DC_HOP_KINDS; kind++)
            if (terms[i].count[kind] > most[kind])
                most[kind] = (uint16_t)terms[i].count[kind];
    }
    for (int kind = 0; kind < DC_HOP_KINDS; kind++)
        for (int hop = 0; hop < most[kind]; hop++) {
            for (int i = 0; i < DC_CHAIN_GROUP; i++)
                *hops++ = hop < terms[i].count[kind] ? terms[i].position[kind][hop] : 0;
            for (int i = 0; i < DC_CHAIN_GROUP && kind != DC_UNIT_HOPS; i++)
                *hops++ = hop < terms[i].count[kind] ? terms[i].value[kind][hop] : 0;
        }
    next->hops = hops;
    return state;
}

static int list_pattern(dc_chain *chain, int held)
{
    const int window = chain->low + chain->top;
    /* A particle or a hole hops in at most four ways. At worst a group has them of every kind. */
    const int movers = held < window - held ? held : window - held;
    const size_t words = DC_HOP_KINDS * (1 + 2 * DC_CHAIN_GROUP * 4 * (size_t)movers);
    const size_t groups = (size_t)dc_binomial(window, held) / DC_CHAIN_GROUP + (1u << chain->top);
    dc_sheet_pattern *pattern = &chain->pattern[held];
    pattern->hops = malloc(sizeof(uint16_t) * groups * words);
    pattern->diagonal = malloc(sizeof(double) * groups * DC_CHAIN_GROUP * (size_t)chain->parts);
    if (!pattern->hops || !pattern->diagonal)
        return 0;
    dc_sheet_pattern next = *pattern;
    uint64_t state = dc_low_mask(held);
    for (int bits = 0, rank = 0; bits < 1 << chain->top; bits++) {
        const int stop = rank + (int)dc_binomial(chain->low, held - dc_popcount((uint64_t)bits));
        for (; rank < stop; rank += DC_CHAIN_GROUP)
            state = list_group(chain, state, rank, stop, &next);
        rank = stop;
    }
    uint16_t *used = realloc(pattern->hops, sizeof(uint16_t) * (size_t)(next.hops - pattern->hops));
    pattern->hops = used ? used : pattern->hops;
    return 1;
}

void dc_chain_init(void)
{
    dc_init_binomials();
    for (int path = 0; path < DC_PATHS; path++)
        dc_chain_product(path)->init();
}

dc_chain *dc_chain_new(const dc_couplings *c, int particles, int window)
{
    dc_chain *chain = calloc(1, sizeof *chain);
    if (!chain)
        return NULL;
    chain->couplings = *c;
    chain->particles = particles;
    chain->parts = 1 + c->is_complex;
    for (int bond = 0; bond < DC_FIRST_SEAM; bond++)
        if (c->short_bonds[bond / 64] >> bond % 64 & 1 && kind_of(c->hop[bond][0]) > chain->hops)
            chain->hops = kind_of(c->hop[bond][0]);
    for (int s = 0; s < c->seams; s++)
        if (c->sites - c->seam_upper[s] > chain->top)
            chain->top = c->sites - c->seam_upper[s];
    if (chain->top && window < chain->top + 2)
        window = chain->top + 2;
    chain->low = window - chain->top;
    for (int held = 0; held <= window; held++) {
        if (!dc_binomial(c->sites - window, particles - held))
            continue;
        if (dc_binomial(window, held) > DC_CHAIN_MAX_SHEET || !list_pattern(chain, held)) {
            dc_chain_free(chain);
            return NULL;
        }
        if (dc_binomial(window, held) > chain->longest_sheet)
            chain->longest_sheet = (int)dc_binomial(window, held);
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
    /* Alignment, then the rows and a table of them. */
    const size_t rows = (size_t)dc_chain_scratch_rows(chain);
    return 64 + rows * (sizeof(double) * DC_CHAIN_LANES + sizeof(double *));
}
