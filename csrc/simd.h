/* A vector of doubles, so that each inner loop is written once.
 *
 * A loop lives in X_impl.h. X_baseline.c includes it as it is; X_avx2.c defines DC_AVX2 first and
 * includes it only #if DC_X86 (see paths.h). Every function there is marked DC_TARGET or
 * DC_INLINE, and exported ones are named through DC_NAME, so no file needs its own compiler flags.
 * DC_LANES is even: a vector holds whole complex numbers. Loads and stores may be unaligned.
 *
 * dc_load_square(width, line, at, v) transposes a square of elements of `width` doubles, 1 or 2:
 * element j of v[i] is element i from line[j] + at.
 */
#ifndef DC_SIMD_H
#define DC_SIMD_H

#include <string.h>

#include "paths.h"

/* clang-cl poses as MSVC and hides __GNUC__, but still needs the attribute. */
#if defined(DC_AVX2) && (defined(__GNUC__) || defined(__clang__))
#define DC_TARGET __attribute__((target("avx2,fma,popcnt")))
#else
#define DC_TARGET
#endif
#define DC_INLINE static DC_FORCE_INLINE DC_TARGET

/* In doubles. */
#define DC_CACHE_LINE 8

#ifdef DC_AVX2

#include <immintrin.h>
#if defined(__clang__) && defined(_MSC_VER)
/* There immintrin.h leaves out what the command line has not enabled. The order matters. */
#include <smmintrin.h>
#include <avxintrin.h>
#include <avx2intrin.h>
#include <fmaintrin.h>
#endif
#define DC_NAME(name) name##_avx2
#define DC_LANES 4
typedef __m256d dc_vec;

DC_INLINE dc_vec dc_load(const double *p) { return _mm256_loadu_pd(p); }
DC_INLINE void dc_store(double *p, dc_vec v) { _mm256_storeu_pd(p, v); }
DC_INLINE dc_vec dc_pairs(double even, double odd) { return _mm256_setr_pd(even, odd, even, odd); }
DC_INLINE dc_vec dc_add(dc_vec a, dc_vec b) { return _mm256_add_pd(a, b); }
DC_INLINE dc_vec dc_sub(dc_vec a, dc_vec b) { return _mm256_sub_pd(a, b); }
DC_INLINE dc_vec dc_mul(dc_vec a, dc_vec b) { return _mm256_mul_pd(a, b); }
DC_INLINE dc_vec dc_fma(dc_vec a, dc_vec b, dc_vec c) { return _mm256_fmadd_pd(a, b, c); }
DC_INLINE dc_vec dc_swap(dc_vec a) { return _mm256_permute_pd(a, 5); }
DC_INLINE double dc_scalar_fma(double a, double b, double c)
{
    return _mm_cvtsd_f64(_mm_fmadd_sd(_mm_set_sd(a), _mm_set_sd(b), _mm_set_sd(c)));
}

/* Loads put the halves in place, which leaves only shuffles within a half. */
DC_INLINE void dc_load_square(const int width, double *const *line, ptrdiff_t at, dc_vec *v)
{
#define DC_HALVES(low, high, i) _mm256_loadu2_m128d(line[high] + at + i, line[low] + at + i)
    if (width == 2) {
        v[0] = DC_HALVES(0, 1, 0);
        v[1] = DC_HALVES(0, 1, 2);
    } else {
        const dc_vec a = DC_HALVES(0, 2, 0), b = DC_HALVES(1, 3, 0);
        const dc_vec c = DC_HALVES(0, 2, 2), d = DC_HALVES(1, 3, 2);
        v[0] = _mm256_unpacklo_pd(a, b);
        v[1] = _mm256_unpackhi_pd(a, b);
        v[2] = _mm256_unpacklo_pd(c, d);
        v[3] = _mm256_unpackhi_pd(c, d);
    }
}

#else

#define DC_NAME(name) name##_baseline
/* Any power of two works, and tests/c tries a wider one than any path has. */
#ifndef DC_BASELINE_LANES
#define DC_BASELINE_LANES 2
#endif
#define DC_LANES DC_BASELINE_LANES
#define DC_BY_LANE(value) \
    dc_vec v = {0}; \
    for (int i = 0; i < DC_LANES; i++) \
        DC_LANE(v, i) = (value); \
    return v

#if defined(__GNUC__) && !defined(DC_PLAIN_C)
/* One SSE2 or NEON register. */
typedef double dc_vec __attribute__((vector_size(8 * DC_LANES)));
#define DC_LANE(v, i) (v)[i]
DC_INLINE dc_vec dc_add(dc_vec a, dc_vec b) { return a + b; }
DC_INLINE dc_vec dc_sub(dc_vec a, dc_vec b) { return a - b; }
DC_INLINE dc_vec dc_mul(dc_vec a, dc_vec b) { return a * b; }
#else
typedef struct { double lane[DC_LANES]; } dc_vec;
#define DC_LANE(v, i) (v).lane[i]
DC_INLINE dc_vec dc_add(dc_vec a, dc_vec b) { DC_BY_LANE(a.lane[i] + b.lane[i]); }
DC_INLINE dc_vec dc_sub(dc_vec a, dc_vec b) { DC_BY_LANE(a.lane[i] - b.lane[i]); }
DC_INLINE dc_vec dc_mul(dc_vec a, dc_vec b) { DC_BY_LANE(a.lane[i] * b.lane[i]); }
#endif

DC_INLINE dc_vec dc_load(const double *p) { dc_vec v; memcpy(&v, p, sizeof v); return v; }
DC_INLINE void dc_store(double *p, dc_vec v) { memcpy(p, &v, sizeof v); }
DC_INLINE dc_vec dc_pairs(double even, double odd) { DC_BY_LANE(i & 1 ? odd : even); }
DC_INLINE dc_vec dc_fma(dc_vec a, dc_vec b, dc_vec c) { return dc_add(dc_mul(a, b), c); }
DC_INLINE dc_vec dc_swap(dc_vec a) { DC_BY_LANE(DC_LANE(a, i ^ 1)); }
DC_INLINE double dc_scalar_fma(double a, double b, double c) { return a * b + c; }

DC_INLINE dc_vec dc_load_column(const int width, double *const *line, ptrdiff_t at)
{
    DC_BY_LANE(line[i / width][at + i % width]);
}

DC_INLINE void dc_load_square(const int width, double *const *line, ptrdiff_t at, dc_vec *v)
{
    for (int i = 0; i < DC_LANES / width; i++)
        v[i] = dc_load_column(width, line, at + i * width);
}

#endif

_Static_assert(DC_WIDEST % DC_LANES == 0, "DC_WIDEST in paths.h must cover this path");

DC_INLINE dc_vec dc_splat(double x) { return dc_pairs(x, x); }

/* Pin a value in a register. GCC would load it again for each use, and loads are what runs out. */
DC_INLINE dc_vec dc_pinned(dc_vec v)
{
#if defined(DC_AVX2) && defined(__GNUC__)
    __asm__("" : "+x"(v));
#endif
    return v;
}

/* A complex factor, laid out to multiply interleaved (real, imaginary) pairs. */
typedef struct { dc_vec re, im; } dc_factor;

DC_INLINE dc_factor dc_factor_of(double re, double im)
{
    dc_factor f = {dc_splat(re), dc_pairs(-im, im)};
    return f;
}

DC_INLINE dc_vec dc_complex_mul(dc_factor f, dc_vec z)
{
    return dc_fma(f.im, dc_swap(z), dc_mul(f.re, z));
}

/* f z + sum */
DC_INLINE dc_vec dc_complex_fma(dc_factor f, dc_vec z, dc_vec sum)
{
    return dc_fma(f.im, dc_swap(z), dc_fma(f.re, z, sum));
}

#endif
