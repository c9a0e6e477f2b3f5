/* The inner loops of exact counting: primes, and integers modulo one prime.
 *
 * The closed forms are polynomials with integer coefficients in a root of unity, and their
 * values are integers. Any root of the same order modulo a prime therefore gives the value
 * modulo that prime. Primes are odd and below 2^62; arguments and results lie in [0, prime).
 */
#ifndef DC_MODULAR_H
#define DC_MODULAR_H

#include <stddef.h>
#include <stdint.h>

/* An element of exactly the given order modulo the candidate, or 0 if that is not prime.
 * The order is even and divides candidate - 1; factors are its distinct prime factors. */
uint64_t dc_root_of_unity(uint64_t candidate, uint64_t order, const uint64_t *factors,
                          size_t factor_count);

/* Weighted dimer coverings of the rotated torus, in one sector or (particles < 0) in all.
 * The root has order 2 columns. Scratch holds 5 columns + 1 words. */
uint64_t dc_rotated_torus(uint64_t prime, uint64_t root, uint64_t horizontal, uint64_t vertical,
                          uint64_t rows, size_t columns, int64_t particles, uint64_t *scratch);

/* The trace of (2^columns D(pi/4))^double_rows on the strip. Other arguments are as above. */
uint64_t dc_phased_strip(uint64_t prime, uint64_t root, uint64_t double_rows, size_t columns,
                         int64_t particles, uint64_t *scratch);

/* With U(0) = 0, U(1) = 1, U(n+1) = x U(n) + along^2 U(n-1), V(n) = 2 U(n+1) - x U(n), these
 * are the weights of a chain of n sites that one Fourier mode of a board leaves. */
typedef enum {
    DC_CHAIN_OPEN,      /* U(n+1) */
    DC_CHAIN_RING,      /* V(n) */
    DC_CHAIN_RING_PLUS, /* V(n) + 2 along^n */
    DC_CHAIN_RING_MINUS /* V(n) - 2 along^n */
} dc_board_chain;

/* The product of a chain's weight over x = across (w + 1/w), w = root^(first + k step), k < modes. */
uint64_t dc_board_product(uint64_t prime, uint64_t root, uint64_t across, uint64_t along,
                          uint64_t first, uint64_t step, size_t modes, uint64_t length,
                          dc_board_chain chain);

/* Kasteleyn's determinant of a region, up to a sign that is the same for every prime.
 *
 * Cell (r, c) is cells[r width + c]: 0 outside the region, else the sign of the domino that joins
 * it to the cell above. The first two rows, the last row and the outer columns are outside. A
 * domino within a row weighs across; one between rows weighs 1 if its upper cell has odd r + c, and
 * else downward. Scratch holds (width + 1)^2 words. */
uint64_t dc_region_determinant(uint64_t prime, uint64_t across, uint64_t downward,
                               const int8_t *cells, size_t height, size_t width, uint64_t *scratch);

/* Below, integers of size at most 2^52 are held in doubles, row by row, a prime to a column. */

/* Replaces each by a congruent one of size at most prime / 2 + 2. Scratch holds width doubles. */
void dc_reduce_columns(double *values, size_t height, size_t width, const double *primes,
                       double *scratch);

/* The sum over i < height of left[i stride] right[partners[i] stride] modulo the prime. */
uint64_t dc_paired_sum(uint64_t prime, const double *left, const double *right,
                       const int64_t *partners, size_t height, size_t stride);

#endif
