/* Symmetry blocks: representatives, their index, and the hops between them.
 *
 * A group element F^f T^t R^r (reflect, rotate t sites up, flip) is named by the byte
 * t | r << 6 | f << 7, its tag. An orbit's representative is its smallest integer. If the
 * element `tag` takes a state s to its representative, a vector of the block obeys
 *
 *     psi(s) = character(tag) * exp(-i twist * crossings) * psi(representative),
 *
 * where `crossings` counts the particles that the rotation carried over the seam.
 *
 * The index is a bucket table over plain ranks. A bucket spans 256 ranks; each occupied one
 * has a page, a cache line with one bit a rank, and the empty ones share page 0.
 *
 * Each function writes only what belongs to its range, so ranges may run concurrently.
 * Complex numbers are pairs of doubles.
 */
#ifndef DC_SYMMETRY_H
#define DC_SYMMETRY_H

#include "fused.h"
#include "platform.h"

enum {
    DC_TAG_STEPS = 63,
    DC_TAG_REFLECTION = 64,
    DC_TAG_FLIP = 128,
    DC_TAG_BITS = 8,
    DC_TAGS = 256,
    DC_BUCKET_BITS = 8,
    DC_PAGE_WORDS = 4
};

typedef struct {
    uint64_t present; /* which of 64 consecutive ranks are representatives */
    uint64_t first;   /* the index of the lowest of them */
} dc_index_word;

typedef struct {
    int sites, particles;
    int rotations;            /* sites with a momentum, else 1 */
    int reflection, flip;     /* +1 or -1, and 0 where the group lacks the element */
    uint64_t plain_dim;
    const uint64_t *byte_ranks; /* [byte position][particles below][byte]: terms of the rank */
    const uint8_t *trivial;     /* [tag]: whether the character is 1 */
    const uint64_t *keys;       /* see symmetry_keys.h; aligned to 32 bytes */
    int key_lanes;

    /* The phase of (tag, winding) is number phase_codes[winding * winding_stride + tag], with
     * winding = 1 + crossings - (seam crossings of the hop itself). No twist, no stride. */
    const uint16_t *phase_codes;
    size_t winding_stride;

    /* Set once the representatives are known. */
    const uint64_t *states;
    const uint8_t *stabilisers; /* how many elements fix each representative */
    const uint32_t *directory;  /* [bucket]: its page */
    const dc_index_word *words;
} dc_block;

/* Off-diagonal entries of the Hamiltonian, row after row, one for each unlike pair of
 * neighbours. An entry is code << column_bits | column, and its value is
 * values[code] / sqrt(stabiliser of the row). Code 0 has the value 0. */
typedef struct {
    int column_bits;
    const uint32_t *first_codes; /* [stabiliser of the column]: the code of its phase 0 */
    uint8_t *lengths;            /* entries in each row, from the first row of the range */
    uint32_t *low;               /* bits 0 to 31 of each entry */
    uint16_t *high;              /* bits 32 to 47, or NULL where no entry has any */
} dc_hops;

typedef struct {
    int is_complex; /* of values, x and out alike */
    const double *values;
    double delta;
    dc_fusion fusion;
    const double *x;
    double *out;
} dc_hop_product;

typedef struct {
    /* The representatives among odd states from `first` to `last` inclusive, and their number.
     * With NULL arrays it only counts. Needs rotations, a particle and a hole. */
    size_t (*find_states)(const dc_block *block, uint64_t first, uint64_t last,
                          uint64_t *states, uint8_t *stabilisers);

    /* Two serial passes build the index: the first returns the pages in use so far. */
    size_t (*assign_pages)(const dc_block *block, size_t start, size_t stop, size_t pages,
                           uint32_t *directory);
    void (*fill_pages)(const dc_block *block, size_t start, size_t stop, dc_index_word *words);

    /* For any states of the plain sector: the index of the orbit, or -1 where the block
     * leaves it out, and the phase code of psi(state) / psi(representative). */
    void (*locate)(const dc_block *block, const uint64_t *states, size_t count,
                   int64_t *indices, uint16_t *codes);

    /* Move amplitudes between the block and its orbits. With a flip, expand writes only the
     * lower half of `plain`, since the upper half is its mirror image. */
    void (*expand)(const dc_block *block, size_t start, size_t stop, int is_complex,
                   const double *phases, const double *vector, double *plain);
    void (*project)(const dc_block *block, size_t start, size_t stop, int is_complex,
                    const double *phases, const double *plain, double *vector);

    size_t (*count_hops)(const dc_block *block, size_t start, size_t stop);
    void (*list_hops)(const dc_block *block, size_t start, size_t stop, const dc_hops *hops);
    void (*apply_hops)(const dc_block *block, size_t start, size_t stop, const dc_hops *hops,
                       const dc_hop_product *product);
} dc_symmetry_kernels;

const dc_symmetry_kernels *dc_symmetry_baseline(void);
const dc_symmetry_kernels *dc_symmetry_avx2(void);
#define dc_symmetry(avx2) DC_PICK(dc_symmetry, avx2)()

#endif
