/* The SIMD paths: the builds of the inner loops, among which one is chosen at run time.
 *
 * A path is a row here, a vector type in simd.h, and for each family of kernels a file X_name.c
 * that includes X_impl.h. Nothing else names a path or knows how many lanes it has.
 */
#ifndef DC_PATHS_H
#define DC_PATHS_H

#include "platform.h"

/* ROW(name, whether this processor runs it, ...), from the slowest to the fastest. */
#if DC_X86
#define DC_EACH_PATH(ROW, x) ROW(baseline, 1, x) ROW(avx2, dc_has_avx2(), x)
#else
#define DC_EACH_PATH(ROW, x) ROW(baseline, 1, x)
#endif

/* The doubles in the widest vector of any path. It shapes tiles, which are the same on all. */
#ifndef DC_WIDEST
#define DC_WIDEST 4
#endif

#define DC_PATH_NUMBER(name, runs, x) DC_PATH_##name,
#define DC_PATH_NAME(name, runs, x) #name,
#define DC_PATH_RUNS(name, runs, x) runs,
#define DC_PATH_DECLARE(name, runs, family) const family##_kernels *family##_##name(void);
#define DC_PATH_KERNELS(name, runs, family) family##_##name,

enum { DC_EACH_PATH(DC_PATH_NUMBER, 0) DC_PATHS };

static inline const char *dc_path_name(int path)
{
    static const char *const names[] = {DC_EACH_PATH(DC_PATH_NAME, 0)};
    return names[path];
}

static inline int dc_path_runs(int path)
{
    const int runs[] = {DC_EACH_PATH(DC_PATH_RUNS, 0)};
    return runs[path];
}

/* Define family(path): the struct family_kernels that each path's DC_NAME(family) returns. */
#define DC_FAMILY(family) \
    DC_EACH_PATH(DC_PATH_DECLARE, family) \
    static inline const family##_kernels *family(int path) \
    { \
        static const family##_kernels *(*const builds[])(void) = { \
            DC_EACH_PATH(DC_PATH_KERNELS, family)}; \
        return builds[path](); \
    }

#endif
