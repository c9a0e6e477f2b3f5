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
 * A state is a prefix and a suffix, its lowest bits. The representatives with one prefix are
 * adjacent, and form a segment. The basis keeps each one's suffix, a hash table of segments, and
 * for each segment a bit for every suffix that it might hold. A basis may be only a range of the
 * representatives: the piece of one MPI rank.
 *
 * A hop is near if it leads to a representative of the basis, as four in five do. Those need no
 * list: a bond maps one segment to one other, so a product adds whole segments through a small
 * array that the suffix indexes. Only the far hops need a search.
 *
 * Each function writes only what belongs to its range, so ranges may run concurrently.
 * Complex numbers are pairs of doubles.
 */
#ifndef DC_SYMMETRY_H
#define DC_SYMMETRY_H

#include "fused.h"
#include "paths.h"

enum { DC_TAG_STEPS = 63, DC_TAG_REFLECTION = 64, DC_TAG_FLIP = 128, DC_TAGS = 256 };

typedef struct {
    int sites, particles;
    int rotations;        /* sites with a momentum, else 1 */
    int reflection, flip; /* +1 or -1, and 0 where the group lacks the element */
    uint64_t plain_dim;
    const uint64_t *byte_ranks; /* [byte position][particles below][byte]: terms of the rank */
    const uint8_t *trivial;     /* [tag]: whether the character is 1 */

    /* The phase of (tag, crossings) is number phase_codes[crossings * crossings_stride + tag].
     * No twist, no stride. */
    const uint16_t *phase_codes;
    size_t crossings_stride;
} dc_group;

/* An empty slot of the table is all zero, and so a segment of length 0. */
typedef struct {
    uint64_t prefix;
    uint64_t packed; /* first word << 17 | length << 1 | whether a stabiliser exceeds 1 */
} dc_segment;

/* A word of the index is first << 25 | has_symmetric << 24 | present, for 24 possible suffixes:
 * which of them are in the segment, the index of the lowest, and whether a stabiliser exceeds 1.
 * The index opens with a segment's length of zeros, to which the empty slots lead. */
enum { DC_WORD_SUFFIXES = 24 };

typedef struct {
    int suffix_bits; /* from 1 to 15 */
    const uint16_t *suffixes;
    const uint8_t *stabilisers; /* how many elements fix each representative */
    const double *roots;        /* [stabiliser]: its square root, and from 256 on the inverse */
    size_t segment_count;
    const uint64_t *prefixes;
    const int64_t *firsts; /* the first index of each segment, and then the size of the basis */
    int table_bits;        /* at least 1, and the table is never full */
    const dc_segment *table;
    const uint64_t *words;
    const uint16_t *places; /* [suffix]: its word within any segment << 5 | its bit */
} dc_basis;

static inline size_t dc_home_slot(uint64_t prefix, int table_bits)
{
    return (size_t)(prefix * 0x9e3779b97f4a7c15u >> (64 - table_bits));
}

/* The bonds from each site j to its head, j + distance mod N. */
typedef struct {
    int distance;             /* from 1 to N - 1 */
    uint64_t present;         /* the bonds with an amplitude */
    double amplitudes[64][2]; /* of a hop to the head; the reverse has the conjugate */
    uint32_t codes[64][2];    /* what a hop from the head, and one to it, add to a phase code */
} dc_bonds;

/* `weight` for each site of `mask` that differs from the one `distance` above it; at distance 0,
 * for each that is occupied. */
typedef struct {
    uint64_t mask;
    int distance;
    double weight;
} dc_cost;

enum { DC_BOND_SETS = 2, DC_SPARE_HOPS = 5 };

typedef struct {
    int bond_sets, cost_count;
    dc_bonds bonds[DC_BOND_SETS];
    const dc_cost *costs;
} dc_model;

/* Listed hops, row after row. An entry is code << column_bits | column, and adds
 * values[code] * x[column] to its row's sum. */
typedef struct {
    size_t rows, count;
    int column_bits;
    const uint8_t *lengths;
    const uint32_t *low;  /* bits 0 to 31 of each entry */
    const uint16_t *high; /* bits 32 to 47, or NULL where no entry has any */
} dc_hops;

typedef struct {
    int is_complex; /* of all the arrays alike */
    dc_fusion fusion;
    double *sums; /* of the listed hops of each row of the range; overwritten */
    const double *x;
    double *out;
    double *scratch; /* 2 << suffix_bits numbers, all 0; NULL if the near hops were listed too */
} dc_block_product;

typedef struct {
    /* The representatives among odd states from `first` to `last` inclusive, and their number.
     * With NULL arrays it only counts. Needs rotations, a particle and a hole. */
    size_t (*find_states)(const dc_group *group, uint64_t first, uint64_t last, uint64_t *states,
                          uint8_t *stabilisers);

    /* Overwrite states with their smallest images, and add the codes of psi(state) / psi(image). */
    void (*reduce)(const dc_group *group, size_t count, uint64_t *states, uint32_t *codes);

    /* The index and the stabiliser of each smallest image, or -1 and 0 where the basis lacks it. */
    void (*look_up)(const dc_basis *basis, size_t count, const uint64_t *states, int64_t *indices,
                    uint8_t *stabilisers);

    /* Move amplitudes between some representatives and their orbits. With a flip, expand writes
     * only the lower half of `plain`, since the upper half is its mirror image. */
    void (*expand)(const dc_group *group, size_t count, const uint64_t *states,
                   const uint8_t *stabilisers, int is_complex, const double *phases,
                   const double *vector, double *plain);
    void (*project)(const dc_group *group, size_t count, const uint64_t *states,
                    const uint8_t *stabilisers, int is_complex, const double *phases,
                    const double *plain, double *vector);

    /* Set marks[set][row] to the bonds on which each row has a far hop; it returns their number,
     * and adds that of all the hops to `total`. `scratch` and `held`, which is all 0, have
     * 1 << suffix_bits entries. */
    size_t (*mark_hops)(const dc_group *group, const dc_basis *basis, const dc_model *model,
                        size_t start, size_t stop, uint64_t *scratch, uint16_t *held,
                        uint64_t *marks, size_t *total);
    /* The smallest image and the code of each far hop; and of each near one, unless `total` is 0.
     * Both arrays need room for DC_SPARE_HOPS more. */
    void (*list_hops)(const dc_group *group, const dc_basis *basis, const dc_model *model,
                      size_t start, size_t stop, const uint64_t *marks, size_t total,
                      uint8_t *lengths, uint64_t *images, uint32_t *codes);

    void (*add_hops)(const dc_hops *hops, int is_complex, const double *values, const double *x,
                     double *sums);
    /* Add the near hops and the diagonal to the sums, and finish the product. */
    void (*multiply)(const dc_group *group, const dc_basis *basis, const dc_model *model,
                     size_t start, size_t stop, const dc_block_product *product);
} dc_symmetry_kernels;

DC_FAMILY(dc_symmetry)

#endif
