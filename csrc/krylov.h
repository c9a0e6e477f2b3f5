/* Vector algebra for Krylov methods.
 *
 * Vectors are arrays of doubles; complex ones, and their coefficients and inner products, are
 * interleaved pairs. Ranges count doubles. All the work on one tile is done while it is in cache,
 * so a call reads each vector from memory once. Terms are added in their given order, so a sum has
 * the same bits whether it is formed in one call or in several.
 */
#ifndef DC_KRYLOV_H
#define DC_KRYLOV_H

#include "paths.h"

#define DC_KRYLOV_TILE 1024

typedef struct {
    int is_complex;
    double *target;
    double scale; /* 0: the target is not read */
    double *const *terms;
    const double *coefficients;
    int term_count;
    double *const *probes;
    int probe_count;
} dc_krylov_update_job;

typedef struct {
    int is_complex;
    double *const *vectors;
    int count;
    const double *coefficients; /* `kept` rows of `count` numbers */
    int kept;
} dc_krylov_rotate_job;

typedef struct {
    /* target = scale target + sum of coefficients[i] terms[i]; then sums[i] += <probes[i]|target>. */
    void (*update)(const dc_krylov_update_job *job, int64_t start, int64_t stop, double *sums);
    /* The first `kept` vectors become combinations of all; `scratch` holds `count` tiles. */
    void (*rotate)(const dc_krylov_rotate_job *job, int64_t start, int64_t stop, double *scratch);
} dc_krylov_kernels;

DC_FAMILY(dc_krylov)

/* Number `index` of the SplitMix64 sequence that starts at `key`, as a double in [-1, 1). */
static inline double dc_krylov_random(uint64_t key, uint64_t index)
{
    uint64_t z = key + (index + 1) * 0x9e3779b97f4a7c15u;
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9u;
    z = (z ^ (z >> 27)) * 0x94d049bb133111ebu;
    return (double)(int64_t)((z ^ (z >> 31)) >> 11) / 4503599627370496.0 - 1.0;
}

#endif
