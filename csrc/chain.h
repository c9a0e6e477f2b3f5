/* The product with a nearest-neighbour chain on a particle sector:
 *
 *     H = -(hops) + delta * (unlike neighbours) + field * (n_first - n_last)
 *
 * The states that share their bits from `low` up are contiguous, and form a row. A bond among those
 * high bits adds one whole row to another. The low bonds and the seam have the same pattern in
 * all rows with as many particles, so a few such rows are transposed into the lanes of a tile.
 * Every output gathers its own terms: ranges of rows are independent, and need no workspace.
 */
#ifndef DC_CHAIN_H
#define DC_CHAIN_H

#include "fused.h"
#include "platform.h"

#define DC_CHAIN_LANES 8
/* Positions in a tile are 16 bits wide. */
#define DC_CHAIN_MAX_ROW (65536 / DC_CHAIN_LANES)

/* The low bits of the rows that hold one number of particles. */
typedef struct {
    /* The states sorted by class, 2 * (unlike low bonds) + bit 0. Each has its position in a tile,
     * that of its image with bit 0 flipped, and those of its neighbours. */
    uint16_t *hops;
    int class_size[128];
} dc_row_pattern;

typedef struct {
    int sites, particles, low, longest_row;
    dc_row_pattern pattern[64];
} dc_chain;

/* Call once, before the first product. */
void dc_chain_init(void);
void dc_chain_init_baseline(void), dc_chain_init_avx2(void);

/* 1 <= low < sites <= 64. NULL if out of memory. */
dc_chain *dc_chain_new(int sites, int particles, int low);
void dc_chain_free(dc_chain *chain);
size_t dc_chain_scratch_bytes(const dc_chain *chain);

/* Complex numbers are (real, imaginary); with width 1, only real parts are used. */
typedef struct {
    double delta[2], field[2];
    int ring;
    /* The matrix element of a hop over the seam onto the first site, and onto the last. */
    double seam[2][2];
} dc_couplings;

/* The fused product on the rows that start in [start, stop). An element is `width` doubles. */
typedef void dc_chain_function(const dc_chain *chain, const dc_couplings *couplings,
                               const dc_fusion *fusion, const double *x, double *out, int width,
                               int64_t start, int64_t stop, void *scratch);
dc_chain_function dc_chain_product_baseline, dc_chain_product_avx2;
#define dc_chain_product(avx2, ...) DC_PICK(dc_chain_product, avx2)(__VA_ARGS__)

#endif
