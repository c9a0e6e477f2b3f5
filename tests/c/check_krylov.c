/* Sums of vectors and inner products, at lengths around a vector and around a tile. */
#include "driver.h"
#include "krylov.h"

enum { MOST_VECTORS = 9 };

/* Numbers [first, last) of vectors that end there. */
typedef struct {
    int width, first, last;
    double *vectors[MOST_VECTORS];
} basis;

static double complex combination(const basis *b, const double *coefficients, int count, int at)
{
    double complex sum = 0;
    for (int i = 0; i < count; i++)
        sum += number_at(coefficients, i, b->width) * number_at(b->vectors[i], at, b->width);
    return sum;
}

static void check_update(int path, const basis *b, int terms)
{
    const int width = b->width, probes = random_between(0, MOST_VECTORS);
    const double scale = random_between(-1, 2);
    double *target = random_target(b->last * width, scale);
    double *before = copy_of(target, b->last * width);
    double *coefficients = random_integers(terms * width);
    double *sums = random_integers(probes * width), *sums_before = copy_of(sums, probes * width);
    double *const *probed = b->vectors + MOST_VECTORS - probes;
    const dc_krylov_update_job job = {.is_complex = width == 2, .target = target, .scale = scale,
                                      .terms = b->vectors, .coefficients = coefficients,
                                      .term_count = terms, .probes = probed, .probe_count = probes};
    dc_krylov(path)->update(&job, b->first * width, b->last * width, sums);

    for (int i = 0; i < b->first * width; i++)
        EXPECT(same(target[i], before[i]));
    for (int at = b->first; at < b->last; at++) {
        const double complex kept = scale != 0 ? scale * number_at(before, at, width) : 0;
        EXPECT(number_at(target, at, width) == kept + combination(b, coefficients, terms, at));
    }
    for (int i = 0; i < probes; i++) {
        double complex sum = number_at(sums_before, i, width);
        for (int at = b->first; at < b->last; at++)
            sum += conj(number_at(probed[i], at, width)) * number_at(target, at, width);
        EXPECT(number_at(sums, i, width) == sum);
    }
    RELEASE(target, before, coefficients, sums, sums_before);
}

static void check_rotation(int path, const basis *b, int count)
{
    const int width = b->width, kept = random_between(1, count);
    double *coefficients = random_integers(kept * count * width), *rotated[MOST_VECTORS];
    double *scratch = random_target(count * DC_KRYLOV_TILE, 0);
    for (int i = 0; i < count; i++)
        rotated[i] = copy_of(b->vectors[i], b->last * width);
    const dc_krylov_rotate_job job = {.is_complex = width == 2, .vectors = rotated, .count = count,
                                      .coefficients = coefficients, .kept = kept};
    dc_krylov(path)->rotate(&job, b->first * width, b->last * width, scratch);

    for (int i = 0; i < count; i++) {
        for (int at = 0; at < b->last; at++) {
            const double complex expected = i < kept && at >= b->first
                ? combination(b, coefficients + i * count * width, count, at)
                : number_at(b->vectors[i], at, width);
            EXPECT(number_at(rotated[i], at, width) == expected);
        }
        free(rotated[i]);
    }
    RELEASE(coefficients, scratch);
}

void check_krylov(int path)
{
    enum { TILE = DC_KRYLOV_TILE };
    static const int lengths[] = {0, 1, 2, 3, 4, 5, 15, 16, 19,
                                  TILE - 1, TILE, TILE + 1, 2 * TILE + 3};
    for (size_t i = 0; i < sizeof lengths / sizeof *lengths; i++) {
        for (int width = 1; width <= 2; width++) {
            basis b = {.width = width, .first = random_between(0, 3)};
            b.last = b.first + lengths[i];
            for (int v = 0; v < MOST_VECTORS; v++)
                b.vectors[v] = random_integers(b.last * width);
            for (int count = 0; count <= MOST_VECTORS; count++) {
                describe("%d vectors, path %d: %d long, %d wide", count, path, lengths[i], width);
                check_update(path, &b, count);
                if (count)
                    check_rotation(path, &b, count);
            }
            for (int v = 0; v < MOST_VECTORS; v++)
                free(b.vectors[v]);
        }
    }
    describe("the first two outputs of SplitMix64 from the seed 0");
    EXPECT(dc_krylov_random(0, 0) == ldexp((double)(0xe220a8397b1dcdafu >> 11), -52) - 1);
    EXPECT(dc_krylov_random(0, 1) == ldexp((double)(0x6e789e6aa1b965f4u >> 11), -52) - 1);
}
