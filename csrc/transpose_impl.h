/* Turn contiguous segments of memory into the lanes of a tile, and back.
 *
 * Element e of the segment at bases[i] is lane i of rows[e]. An element is `width` doubles, 1 or 2.
 */
#include "simd.h"

/* scale * v + beta * (the vector at out); with beta = 0, out is not read. */
DC_INLINE dc_vec dc_blend_into(const double *out, dc_vec v, double scale, double beta)
{
    v = dc_mul(dc_splat(scale), v);
    return beta == 0 ? v : dc_fma(dc_splat(beta), dc_load(out), v);
}

/* The same on one double, with the same rounding. */
DC_INLINE void dc_blend_scalar(double *out, double x, double scale, double beta)
{
    *out = beta == 0 ? scale * x : dc_scalar_fma(beta, *out, scale * x);
}

/* Segments move a cache line of lanes at a time, so that each line of the tile is visited once. */
#define LINE (DC_LANES > DC_CACHE_LINE ? DC_LANES : DC_CACHE_LINE)

DC_INLINE void transpose_in(const int width, const int lanes, double *const *rows, int lane,
                            int elements, const double *source, const int64_t *bases, int count)
{
    const int side = DC_LANES / width;
    double *segment[LINE];
    dc_vec v[DC_LANES];
    /* Spare lanes repeat the last segment, so that they hold ordinary numbers. */
    for (int i = 0; i < lanes / width; i++)
        segment[i] = (double *)source + bases[i < count ? i : count - 1];
    ptrdiff_t e = 0;
    for (; e + side <= elements; e += side) {
        double *row[DC_LANES];
        for (int i = 0; i < side; i++)
            row[i] = rows[e + i] + lane;
        for (int at = 0; at < lanes; at += DC_LANES) {
            dc_load_square(width, segment + at / width, e * width, v);
            for (int i = 0; i < side; i++)
                dc_store(row[i] + at, v[i]);
        }
    }
    for (; e < elements; e++)
        for (int i = 0; i < lanes; i++)
            rows[e][lane + i] = segment[i / width][e * width + i % width];
}

DC_INLINE void transpose_out(const int width, const int count, double *const *rows, int lane,
                             int elements, double *target, const int64_t *bases, double scale,
                             double beta)
{
    const int side = DC_LANES / width;
    double *segment[LINE];
    dc_vec v[DC_LANES];
    for (int i = 0; i < count; i++)
        segment[i] = target + bases[i];
    ptrdiff_t e = 0;
    for (; e + side <= elements; e += side) {
        double *row[DC_LANES];
        for (int i = 0; i < side; i++)
            row[i] = rows[e + i] + lane;
        for (int first = 0; first < count; first += side) {
            dc_load_square(width, row, first * width, v);
            for (int i = 0; i < side && first + i < count; i++) {
                double *out = segment[first + i] + e * width;
                dc_store(out, dc_blend_into(out, v[i], scale, beta));
            }
        }
    }
    for (; e < elements; e++)
        for (int i = 0; i < count * width; i++)
            dc_blend_scalar(segment[i / width] + e * width + i % width, rows[e][lane + i], scale,
                            beta);
}

DC_INLINE void lines_in(const int width, double *const *rows, int elements, const double *source,
                        const int64_t *bases, int count)
{
    int i = 0;
    for (; (count - i) * width > LINE - DC_LANES; i += LINE / width)
        transpose_in(width, LINE, rows, i * width, elements, source, bases + i, count - i);
    for (; i < count; i += DC_LANES / width)
        transpose_in(width, DC_LANES, rows, i * width, elements, source, bases + i, count - i);
}

DC_INLINE void lines_out(const int width, double *const *rows, int elements, double *target,
                         const int64_t *bases, int count, double scale, double beta)
{
    const int line = LINE / width, side = DC_LANES / width;
    int i = 0;
    for (; i + line <= count; i += line)
        transpose_out(width, line, rows, i * width, elements, target, bases + i, scale, beta);
    for (; i < count; i += side)
        transpose_out(width, count - i < side ? count - i : side, rows, i * width, elements, target,
                      bases + i, scale, beta);
}

/* Fills whole vectors, so rows need room up to the next multiple of DC_LANES. */
static DC_TARGET void dc_transpose_in(double *const *rows, int elements, const double *source,
                                      const int64_t *bases, int count, int width)
{
    if (width == 1)
        lines_in(1, rows, elements, source, bases, count);
    else
        lines_in(2, rows, elements, source, bases, count);
}

/* segment = scale * lane + beta * segment */
static DC_TARGET void dc_transpose_out(double *const *rows, int elements, double *target,
                                       const int64_t *bases, int count, int width, double scale,
                                       double beta)
{
    if (width == 1 && beta == 0 && scale == 1)
        lines_out(1, rows, elements, target, bases, count, 1, 0);
    else if (width == 1)
        lines_out(1, rows, elements, target, bases, count, scale, beta);
    else
        lines_out(2, rows, elements, target, bases, count, scale, beta);
}
