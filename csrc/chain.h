/* The product with a chain of spins (see chain_couplings.h) on a particle sector.
 *
 * The states that share their bits from `low` up are contiguous, and form a row. A bond among those
 * high bits adds one whole row to another, and a short bond between a low and a high bit adds runs.
 * The low bonds and the seam have the same pattern in all rows with as many particles, so a few
 * such rows are transposed into the lanes of a tile.
 * Every output gathers its own terms: ranges of rows are independent, and need no workspace.
 */
#ifndef DC_CHAIN_H
#define DC_CHAIN_H

#include "chain_couplings.h"
#include "fused.h"

#define DC_CHAIN_LANES 8
/* Positions in a tile are 16 bits wide. */
#define DC_CHAIN_MAX_ROW (65536 / DC_CHAIN_LANES)

/* What the hops of the short bonds are, from the cheapest to apply. */
enum { DC_UNIT_HOPS, DC_REAL_HOPS, DC_COMPLEX_HOPS };

/* The low bits of the rows that hold one number of particles. */
typedef struct {
    /* The states in classes. A class begins with its size, its states' number of hops and their two
     * lowest bits; a size of 0 ends the list. A state has its position in a tile, that of its image
     * across each seam, and those of its neighbours. Unless all hops are -1, a neighbour's
     * position is followed by that of the hop's value among the doubles of `couplings.hop`. */
    uint16_t *hops;
    /* The diagonal of the low bits, `parts` doubles for each state in that order. */
    double *diagonal;
} dc_row_pattern;

typedef struct {
    dc_couplings couplings;
    int particles, low, longest_row, hops;
    /* 2 if any coupling is complex, else 1. */
    int parts;
    /* The seams that leave the low bits, and the bits that they reach. */
    int crossings, crossing[DC_MAX_SEAMS];
    uint64_t ends;
    dc_row_pattern pattern[64];
} dc_chain;

/* Call once, before anything else. */
void dc_chain_init(void);
void dc_chain_init_baseline(void), dc_chain_init_avx2(void), dc_chain_init_entries(void);

/* 1 <= low < sites <= 64, and 2 <= low if there is a seam. NULL if out of memory. */
dc_chain *dc_chain_new(const dc_couplings *couplings, int particles, int low);
void dc_chain_free(dc_chain *chain);
size_t dc_chain_scratch_bytes(const dc_chain *chain);
/* The input, the output, and the rows across the seam from site N - 1 and from N - 2. */
static inline int dc_chain_tiles(const dc_chain *chain)
{
    return chain->ends >> (chain->couplings.sites - 2) & 1 ? 4 : 3;
}

/* The fused product on the rows that start in [start, stop). An element is `width` doubles; with
 * width 1 the couplings must be real. */
typedef void dc_chain_function(const dc_chain *chain, const dc_fusion *fusion, const double *x,
                               double *out, int width, int64_t start, int64_t stop, void *scratch);
dc_chain_function dc_chain_product_baseline, dc_chain_product_avx2;
#define dc_chain_product(avx2, ...) DC_PICK(dc_chain_product, avx2)(__VA_ARGS__)

typedef struct {
    int64_t column;
    double value[2];
} dc_entry;

/* List the entries that are not 0 in the matrix's line for a state, whose rank is `line`, and
 * return their number. They come in order of their columns. There must be room for
 * DC_MAX_BONDS + 1; with NULL they are only counted. */
int dc_chain_entries(const dc_couplings *couplings, uint64_t state, int64_t line, dc_entry *entries);

#endif
