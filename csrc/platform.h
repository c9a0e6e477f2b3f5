/* What differs between compilers and processors. */
#ifndef DC_PLATFORM_H
#define DC_PLATFORM_H

#include <stddef.h>
#include <stdint.h>

#if defined(__x86_64__) || (defined(_M_X64) && !defined(_M_ARM64EC))
#define DC_X86 1
#else
#define DC_X86 0
#endif

#ifdef __GNUC__

#define DC_FORCE_INLINE inline __attribute__((always_inline))
#define DC_PREFETCH(address) __builtin_prefetch(address, 0, 3)
#define DC_UNROLL _Pragma("GCC unroll 4")

static inline int dc_popcount(uint64_t x) { return __builtin_popcountll(x); }
/* x must not be 0. */
static inline int dc_lowest_bit(uint64_t x) { return __builtin_ctzll(x); }

static inline int dc_has_avx2(void)
{
#if DC_X86
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")
           && __builtin_cpu_supports("popcnt");
#else
    return 0;
#endif
}

#else

#include <intrin.h>
#define DC_FORCE_INLINE __forceinline
#define DC_UNROLL
#if DC_X86
#define DC_PREFETCH(address) _mm_prefetch((const char *)(address), _MM_HINT_T0)
#else
#define DC_PREFETCH(address) ((void)(address))
#endif

/* MSVC's own popcount is the bare instruction, which the baseline may not assume. */
static inline int dc_popcount(uint64_t x)
{
    x -= (x >> 1) & 0x5555555555555555u;
    x = (x & 0x3333333333333333u) + ((x >> 2) & 0x3333333333333333u);
    return (int)((((x + (x >> 4)) & 0x0f0f0f0f0f0f0f0fu) * 0x0101010101010101u) >> 56);
}

static inline int dc_lowest_bit(uint64_t x)
{
    unsigned long position;
    _BitScanForward64(&position, x);
    return (int)position;
}

static inline int dc_has_avx2(void)
{
#if DC_X86
    const int fma_popcnt_osxsave_avx = 1 << 12 | 1 << 23 | 1 << 27 | 1 << 28;
    int info[4];
    __cpuid(info, 1);
    if ((info[2] & fma_popcnt_osxsave_avx) != fma_popcnt_osxsave_avx || (_xgetbv(0) & 6) != 6)
        return 0;
    __cpuidex(info, 7, 0);
    return (info[1] >> 5) & 1;
#else
    return 0;
#endif
}

#endif

#endif
