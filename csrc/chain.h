/* The product with a chain of spins (see couplings.h) on a particle sector.
 *
 *     bits:   | top |    middle    |    low    |      a state; the highest bit is on the left
 *
 * The states that differ only in their low bits are contiguous, and form a row. A bond above those
 * bits adds one whole row to another, and a short bond out of them adds runs.
 *
 * The top bits are those that the seam reaches: none, one or two. With the low bits they form a
 * window, which holds all other bonds. A sheet is the rows with the same middle bits. Sheets with as
 * many particles have the same pattern of hops, so a few are transposed into the lanes of a tile.
 *
 * Every output gathers its own terms: ranges of sheets are independent, and need no workspace.
 */
#ifndef DC_CHAIN_H
#define DC_CHAIN_H

#include "couplings.h"
#include "fused.h"
#include "paths.h"

#define DC_CHAIN_LANES 8
/* Positions in a tile are 16 bits wide, and position 0 holds zeros. */
#define DC_CHAIN_MAX_SHEET (65536 / DC_CHAIN_LANES - 1)
/* Consecutive states of a row share their loops in groups, and leave the tile in batches. */
#define DC_CHAIN_GROUP 4
#define DC_CHAIN_BATCH 32

/* What a hop is, from the cheapest to apply. A unit hop is -1. */
enum { DC_UNIT_HOPS, DC_REAL_HOPS, DC_COMPLEX_HOPS, DC_HOP_KINDS };

/* The terms within the window, for the sheets that hold one number of particles. */
typedef struct {
    /* Each group has its number of hops of each kind, and for each hop the positions of its states'
     * neighbours in a tile. Unless the hop is a unit, those of its values among the doubles of
     * `couplings.hop` follow. A state with fewer hops, or past the row's end, reads the zeros. */
    uint16_t *hops;
    /* `parts` doubles for each state of each group. */
    double *diagonal;
} dc_sheet_pattern;

typedef struct {
    dc_couplings couplings;
    int particles, low, top, longest_sheet;
    /* The dearest kind among the short bonds. */
    int hops;
    /* 2 if any coupling is complex, else 1. */
    int parts;
    dc_sheet_pattern pattern[64];
} dc_chain;

/* Call once, before anything else. */
void dc_chain_init(void);

/* 1 <= window < sites <= 64; it is widened if the seam needs that. NULL if out of memory. */
dc_chain *dc_chain_new(const dc_couplings *couplings, int particles, int window);
void dc_chain_free(dc_chain *chain);
size_t dc_chain_scratch_bytes(const dc_chain *chain);
/* A batch's sums, the zeros, the tile, and room for its last group. */
static inline int dc_chain_scratch_rows(const dc_chain *chain)
{
    return DC_CHAIN_BATCH + 1 + chain->longest_sheet + DC_CHAIN_GROUP;
}

/* A sparse matrix, whose entries are `width` doubles and whose indices have 4 or 8 bytes. */
typedef struct {
    void *indptr, *indices;
    double *data;
    int index_bytes, width;
} dc_csr;

typedef struct {
    /* dc_chain_init calls it for every path. */
    void (*init)(void);
    /* The fused product on the sheets that start in [start, stop), if all were laid end to end in
     * order of their middle bits. An element is `width` doubles, and 1 needs real couplings. */
    void (*multiply)(const dc_chain *chain, const dc_fusion *fusion, const double *x, double *out,
                     int width, int64_t start, int64_t stop, void *scratch);
    /* Write the entries that are not 0 in the lines [start, stop), in order of their columns. With
     * a width of 0, put the number of those of line i into indptr[i + 1] instead. */
    void (*assemble)(const dc_couplings *couplings, int particles, const dc_csr *csr, int64_t start,
                     int64_t stop);
} dc_chain_product_kernels;

DC_FAMILY(dc_chain_product)

#endif
