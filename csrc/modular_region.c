/* The determinant of a region, by solving its equations from the bottom row up.
 *
 * Each cell with even r + c is an equation among its neighbours, and gives the one above it. So
 * every odd cell is a combination of a few unknowns, which begin at odd cells with nothing below,
 * and each even cell with nothing above is left over to eliminate one of them. Only the boundary
 * costs the square of the width, where banded elimination pays that for every cell.
 */
#include <string.h>

#include "modular.h"
#include "modular_field.h"

/* For each column, its latest odd cell as coefficients of the unknowns. */
typedef struct {
    uint64_t *cells;
    size_t width, stride, unknowns;
} front;

/* Remove an unknown by an equation, which is destroyed. Returns the determinant's factor. */
static uint64_t eliminate(dc_field f, front *x, uint64_t *equation)
{
    size_t pivot = x->unknowns;
    while (pivot > 0 && equation[pivot - 1] == 0) pivot--;
    if (pivot-- == 0) return 0;
    const size_t last = --x->unknowns;
    const uint64_t value = equation[pivot], inverse = dc_field_power(f, value, f.modulus - 2);
    for (size_t k = 0; k < pivot; k++) equation[k] = dc_field_multiply(f, equation[k], inverse);
    for (size_t c = 0; c < x->width; c++) {
        uint64_t *cell = x->cells + c * x->stride;
        const uint64_t factor = cell[pivot];
        cell[pivot] = cell[last];
        cell[last] = 0;
        for (size_t k = 0; factor && k < pivot; k++)
            cell[k] = dc_field_subtract(f, cell[k], dc_field_multiply(f, factor, equation[k]));
    }
    /* The pivot's place depends on the prime, so its exchange with the last must be counted. */
    return pivot == last ? value : f.modulus - value;
}

static inline uint64_t with_sign(dc_field f, uint64_t element, int sign)
{
    return sign > 0 ? element : dc_field_subtract(f, 0, element);
}

/* out = a (left + right) + b cell, from the cell's neighbours in the front. */
static void advance(dc_field f, front x, uint64_t a, uint64_t b, const uint64_t *cell, uint64_t *out)
{
    const uint64_t *left = cell - x.stride, *right = cell + x.stride, minus_one = f.modulus - f.one;
    if ((a == f.one || a == minus_one) && (b == f.one || b == minus_one)) {
        /* Plain counts need no product, which halves their time. */
        const int outer = a == f.one ? 1 : -1, inner = a == b ? 1 : -1;
        for (size_t k = 0; k < x.unknowns; k++) {
            const uint64_t sides = dc_field_add(f, left[k], right[k]);
            out[k] = with_sign(f, dc_field_add(f, sides, with_sign(f, cell[k], inner)), outer);
        }
        return;
    }
    for (size_t k = 0; k < x.unknowns; k++)
        out[k] = dc_field_combine(f, a, dc_field_add(f, left[k], right[k]), b, cell[k]);
}

uint64_t dc_region_determinant(uint64_t prime, uint64_t across, uint64_t downward,
                               const int8_t *cells, size_t height, size_t width, uint64_t *scratch)
{
    const dc_field f = dc_field_of(prime);
    front x = {scratch, width, width + 1, 0};
    uint64_t *equation = scratch + width * x.stride, determinant = f.one;
    memset(scratch, 0, width * x.stride * sizeof *scratch);
    across = dc_field_enter(f, across);
    downward = dc_field_enter(f, downward);

    for (size_t r = 2; r < height; r++)
        for (size_t c = 1 + r % 2; c + 1 < width; c += 2) {
            const int8_t *place = cells + r * width + c;
            const int odd = *place, even = *(place - width), under = *(place - 2 * width);
            uint64_t *cell = x.cells + c * x.stride;
            if (even) {
                advance(f, x, with_sign(f, across, -even), with_sign(f, downward, -even * under),
                        cell, odd ? cell : equation);
                if (odd) continue;
            }
            if (under) memset(cell, 0, x.unknowns * sizeof *cell);
            if (even) {
                determinant = dc_field_multiply(f, determinant, eliminate(f, &x, equation));
                if (determinant == 0) return 0;
            } else if (odd) {
                /* With more unknowns than columns, some combination meets no further equation. */
                if (x.unknowns == width) return 0;
                cell[x.unknowns++] = f.one;
            }
        }
    return x.unknowns ? 0 : dc_field_leave(f, determinant);
}
