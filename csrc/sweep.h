/* The gate sweep on one tile: the primitive behind the ring, the strip, the counts and MPI.
 *
 * A register lists the states of some bits with a fixed number of particles, in ascending order.
 * A gate acts on bits (j, j+1), bit j written first:
 *
 *     00 -> a 00      10 -> c1 10 + b 01
 *     11 -> a 11      01 -> b 10 + c2 01
 *
 * A window is a range of bits. The states that agree inside it form a row, and the window's gates
 * only mix whole rows with the same number of particles, lane by lane. A tile is those rows over a
 * few lanes, small enough to stay in cache while all the gates act. Lanes run
 *   - along the bits below the window, where they are contiguous, or
 *   - across prefixes (the bits above it), by a transpose, where the contiguous runs are too short.
 *
 *       bits:   | prefix  |   window   |  below  |      a state; the highest bit is on the left
 *
 *                        lanes: the states of the bits below
 *                     +--------+--------+--------+---
 *       row  0011     |########|        |        |      One prefix, and a window of four bits
 *       row  0101     |########|        |        |      that holds two particles. Each row is
 *       row  0110     |##tile##|  next  |        |      a contiguous run of memory. The gate
 *       row  1001     |########|  tile  |        |      on the lowest two bits mixes row 0101
 *       row  1010     |########|        |        |      with 0110, and 1001 with 1010.
 *       row  1100     |########|        |        |
 *                     +--------+--------+--------+---
 *
 * The gates act in stages of up to four, on groups of up to ten rows held in registers.
 *
 * Bare gates have a = b = 1 and cost under half as much. Their c1 and c2 may depend on the number
 * of particles that the sweep has left behind, which lets a rescaling make most sweeps bare.
 *
 * Invariants:
 *   - A tile is read in full before any of it is written, so source and target may be the same.
 *   - Every lane sees the same operations in the same order. Results depend neither on how lanes
 *     are cut into tiles, nor on threads.
 *   - There are only sums of products, so integers stay exact below 2^53.
 *   - With beta = 0 the target is not read.
 */
#ifndef DC_SWEEP_H
#define DC_SWEEP_H

#include "paths.h"

#define DC_MAX_WINDOW_BITS 13
#define DC_STAGE_GATES 4
#define DC_MAX_STAGES 3
/* Lanes are counted in doubles. Tiles hold a multiple of DC_LANE_STEP, the widest vector. */
#define DC_MAX_LANES 1024
#define DC_LANE_STEP DC_WIDEST

/* (real, imaginary) */
typedef struct { double a[2], b[2], c1[2], c2[2]; } dc_gate;
typedef struct { double c1[2], c2[2]; } dc_bare_gate;

/* Which rows each stage mixes, for one window size, particle number and direction. */
typedef struct {
    int bits, particles, descending, rows, stages;
    struct {
        int first_gate, gates; /* counted in the order in which they act */
        int groups[DC_STAGE_GATES + 2]; /* how many hold 0, 1, ... particles */
        int start; /* in `order` */
    } stage[DC_MAX_STAGES];
    /* For each group: the window's particles behind it, then its rows. */
    uint16_t order[];
} dc_program;

/* NULL if out of memory; release it with free(). Not thread-safe. */
dc_program *dc_program_new(int bits, int particles, int descending);

/* The tiles of one program, between one source and one target. */
typedef struct {
    const dc_program *program;
    /* The window's gates, from its lowest bit up. If `bare` is not NULL, gate j is instead
     * bare[j * bare_stride + k], where k of the window's particles are behind it. */
    const dc_gate *gates;
    const dc_bare_gate *bare;
    int bare_stride;
    int is_complex; /* whether any gate is */
    double modulus; /* if not 0, gates are real and their results are reduced to about ±modulus/2 */
    const double *source;
    double *target;
    /* Where each row starts, in doubles from a base; -1 reads as zero, or is not written. */
    const int64_t *source_rows, *target_rows;
    /* If rows are missing: the value that the others have on the first, and on the last bit to be
     * swept. Else -1. */
    int enter, leave;
    /* target = scale[e] * result + beta * target, where the window's last bit to be swept is e. */
    double scale[2][2], beta;
    int64_t run; /* the contiguous doubles in a row under one base */
    int in_place; /* the target is the source, with every row present, scale 1 and beta 0 */
    int packed; /* the rows that are present follow each other with no gaps */
    int uncached; /* the rows are too many for the caches, so fetching them early pays */
    int lanes; /* in a tile */
    void *scratch; /* dc_sweep_scratch_bytes(rows, lanes) */
} dc_slab;

size_t dc_sweep_scratch_bytes(int rows, int lanes);

typedef struct {
    /* Sweep lanes [first, last) of the run under each of `count` bases. A range of fewer than
     * DC_LANE_STEP lanes must be the whole run. With complex gates or scale, all of these are
     * even. */
    void (*sweep)(const dc_slab *slab, const int64_t *source_bases, const int64_t *target_bases,
                  int count, int64_t first, int64_t last);
} dc_sweep_kernels;

DC_FAMILY(dc_sweep)

#endif
