/* The product that Lanczos' recurrence and Chebyshev's both need, in one pass over memory:
 *
 *     out = scale * (A - shift) x + beta * out,    and perhaps the inner product <x|out>.
 */
#ifndef DC_FUSED_H
#define DC_FUSED_H

typedef struct {
    double scale; /* not 0 */
    double shift;
    double beta; /* 0: out is not read */
    /* NULL, or two numbers to which this call's rows add their part of <x|out>. */
    double *overlap;
} dc_fusion;

#endif
