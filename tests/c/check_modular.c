/* Montgomery arithmetic and the product formulas, against 128-bit remainders. */
#include "driver.h"
#include "modular.h"
#include "modular_field.h"

__extension__ typedef unsigned __int128 wide;

enum { MOST_COLUMNS = 10 };

static uint64_t times(uint64_t x, uint64_t y, uint64_t p) { return (uint64_t)((wide)x * y % p); }

static uint64_t power(uint64_t base, uint64_t exponent, uint64_t p)
{
    uint64_t result = 1;
    while (exponent--)
        result = times(result, base, p);
    return result;
}

static void check_field(uint64_t p)
{
    describe("arithmetic modulo %llu", (unsigned long long)p);
    const dc_field f = dc_field_of(p);
    for (int trial = 0; trial < 200; trial++) {
        const uint64_t left = trial ? random_word() : UINT64_MAX;
        const uint64_t right = trial ? random_word() : left;
        EXPECT(dc_high_word_by_halves(left, right) == (uint64_t)((wide)left * right >> 64));
        const uint64_t x = trial ? left % p : p - 1, y = trial ? right % p : p - 1;
        const uint64_t a = dc_field_enter(f, x), b = dc_field_enter(f, y);
        EXPECT(dc_field_leave(f, dc_field_add(f, a, b)) == (x + y) % p);
        EXPECT(dc_field_leave(f, dc_field_subtract(f, a, b)) == (x + p - y) % p);
        EXPECT(dc_field_leave(f, dc_field_multiply(f, a, b)) == times(x, y, p));
        EXPECT(dc_field_leave(f, dc_field_combine(f, a, a, b, b))
               == (times(x, x, p) + times(y, y, p)) % p);
        EXPECT(dc_field_leave(f, dc_field_power(f, a, trial)) == power(x, trial, p));
    }
}

static void check_primality(void)
{
    const uint64_t two = 2;
    for (uint64_t candidate = 3; candidate < 5000; candidate += 2) {
        uint64_t divisor = 3;
        while (candidate % divisor)
            divisor += 2;
        describe("whether %d is prime", (int)candidate);
        const uint64_t root = divisor == candidate ? candidate - 1 : 0;
        EXPECT(dc_root_of_unity(candidate, 2, &two, 1) == root);
    }
    describe("a composite that passes the strong test for every base up to 31");
    EXPECT(!dc_root_of_unity((uint64_t)149491 * 747451 * 34233211, 2, &two, 1));
}

/* The largest prime below 2^62 that has a root of the order, with that root. */
static uint64_t find_prime(uint64_t order, uint64_t *root)
{
    uint64_t factors[8], prime = (((uint64_t)1 << 62) - 2) / order * order + 1;
    size_t count = 0;
    for (uint64_t factor = 2, rest = order; rest > 1; factor++) {
        if (rest % factor == 0)
            factors[count++] = factor;
        while (rest % factor == 0)
            rest /= factor;
    }
    while (!(*root = dc_root_of_unity(prime, order, factors, count)))
        prime -= order;
    describe("a root of order %d", (int)order);
    for (uint64_t exponent = 1; exponent <= order; exponent++)
        EXPECT((power(*root, exponent, prime) == 1) == (exponent == order));
    return prime;
}

/* The sum over the subsets of `particles` modes, of the product of each mode's weight. */
static uint64_t sum_over_subsets(uint64_t weights[][2], int modes, int particles, uint64_t p)
{
    const state_list subsets = list_states(modes, particles);
    uint64_t sum = 0;
    for (size_t i = 0; i < subsets.count; i++) {
        uint64_t product = 1;
        for (int k = 0; k < modes; k++)
            product = times(product, weights[k][subsets.states[i] >> k & 1], p);
        sum = (sum + product) % p;
    }
    free(subsets.states);
    return sum;
}

static void check_torus_and_strip(int columns, int rows)
{
    uint64_t root, torus[MOST_COLUMNS][2], strip[MOST_COLUMNS][2], all_torus = 0, all_strip = 0;
    const uint64_t p = find_prime(2 * columns, &root);
    const uint64_t h = random_word() % p, v = random_between(0, 1) ? h : random_word() % p;
    uint64_t *scratch = NEW(uint64_t, 5 * columns + 1);
    describe("%d rows of %d columns", rows, columns);
    for (int d = 0; d <= columns; d++) {
        for (int k = 0; k < columns; k++) {
            const uint64_t w = power(root, 2 * k + (d % 2 == 0), p);
            torus[k][0] = power((h + p - times(v, w, p)) % p, rows, p);
            torus[k][1] = power((v + times(h, w, p)) % p, rows, p);
            const uint64_t inverse = power(root, 2 * columns - k, p);
            const uint64_t cosine = k ? (power(root, k, p) + inverse) % p : 0;
            strip[k][0] = power((2 + p - cosine) % p, rows, p);
            strip[k][1] = power((2 + cosine) % p, rows, p);
        }
        const uint64_t on_torus = sum_over_subsets(torus, columns, d, p);
        const uint64_t on_strip = sum_over_subsets(strip, columns, d, p);
        EXPECT(dc_rotated_torus(p, root, h, v, rows, columns, d, scratch) == on_torus);
        EXPECT(dc_phased_strip(p, root, rows, columns, d, scratch) == on_strip);
        all_torus = (all_torus + on_torus) % p;
        all_strip = (all_strip + on_strip) % p;
    }
    EXPECT(dc_rotated_torus(p, root, h, v, rows, columns, -1, scratch) == all_torus);
    EXPECT(dc_phased_strip(p, root, rows, columns, -1, scratch) == all_strip);
    if (rows == 8 && columns == 8)
        EXPECT(dc_rotated_torus(p, root, 1, 1, 8, 8, -1, scratch) == 38735278017380352);
    free(scratch);
}

static void check_chains(int modes, int length)
{
    uint64_t root, products[] = {1, 1, 1, 1};
    const int order = 2 * random_between(1, 30);
    const int first = random_between(0, 3), step = random_between(1, 2);
    const uint64_t p = find_prime(order, &root);
    const uint64_t across = random_word() % p, along = random_word() % p;
    describe("%d chains of %d sites", modes, length);
    for (int k = 0; k < modes; k++) {
        const int turn = (first + k * step) % order;
        const uint64_t x = times(across, power(root, turn, p) + power(root, order - turn, p), p);
        uint64_t u = 0, next = 1;
        for (int n = 0; n < length; n++) {
            const uint64_t after = (times(x, next, p) + times(power(along, 2, p), u, p)) % p;
            u = next;
            next = after;
        }
        const uint64_t ring = (2 * next + p - times(x, u, p)) % p;
        const uint64_t winding = 2 * power(along, length, p) % p;
        const uint64_t weights[] = {[DC_CHAIN_OPEN] = next,
                                    [DC_CHAIN_RING] = ring,
                                    [DC_CHAIN_RING_PLUS] = ring + winding,
                                    [DC_CHAIN_RING_MINUS] = ring + p - winding};
        for (int chain = 0; chain < 4; chain++)
            products[chain] = times(products[chain], weights[chain], p);
    }
    for (int chain = 0; chain < 4; chain++)
        EXPECT(dc_board_product(p, root, across, along, first, step, modes, length, chain)
               == products[chain]);
}

static uint64_t residue(double value, int64_t p)
{
    return (uint64_t)(((int64_t)value % p + p) % p);
}

static void check_columns(int height, int width)
{
    static const double choices[] = {3, 65521, 67108859, 1099511627689};
    describe("%d residues in each of %d columns", height, width);
    double *primes = NEW(double, width), *scratch = NEW(double, width);
    double *values = NEW(double, height * width);
    int64_t *partners = NEW(int64_t, height);
    for (int column = 0; column < width; column++)
        primes[column] = choices[random_between(0, 3)];
    for (int i = 0; i < height * width; i++) {
        const double size = i < 2 * width ? 0x1p52 : (double)(random_word() >> 12);
        values[i] = i / width % 2 ? -size : size;
    }
    for (int row = 0; row < height; row++)
        partners[row] = random_between(0, height - 1);

    double *reduced = copy_of(values, height * width);
    dc_reduce_columns(reduced, height, width, primes, scratch);
    for (int column = 0; column < width; column++) {
        const int64_t p = (int64_t)primes[column];
        const double *left = values + column, *right = reduced + column;
        uint64_t sum = 0;
        for (int row = 0; row < height; row++) {
            EXPECT(fabs(right[row * width]) <= primes[column] / 2 + 2);
            EXPECT(fmod(left[row * width] - right[row * width], primes[column]) == 0);
            const double partner = right[partners[row] * width];
            sum += times(residue(left[row * width], p), residue(partner, p), p);
        }
        EXPECT(dc_paired_sum(p, left, right, partners, height, width) == sum % p);
    }
    RELEASE(primes, scratch, values, partners, reduced);
}

/* The weighted tilings of the cells from `place` on, as dc_region_determinant weighs them. */
static uint64_t tilings(int8_t *cells, int place, int size, int width, const uint64_t *weights,
                        uint64_t p)
{
    while (place < size && !cells[place])
        place++;
    if (place == size)
        return 1;
    uint64_t total = 0;
    for (int upright = 0; upright < 2; upright++) {
        int8_t *other = cells + place + (upright ? width : 1);
        const int8_t sign = *other;
        if (!sign)
            continue;
        const int odd = (place / width + place % width) % 2;
        const uint64_t weight = !upright ? weights[0] : odd ? weights[1] : 1;
        *other = 0;
        total += times(weight, tilings(cells, place + 1, size, width, weights, p), p);
        *other = sign;
    }
    return total % p;
}

static void check_region(int rows, int columns, uint64_t p)
{
    describe("a region in %d x %d, modulo %llu", rows, columns, (unsigned long long)p);
    const int width = columns + 2, size = (rows + 3) * width, plain = random_between(0, 1);
    int8_t *cells = NEW(int8_t, size);
    uint64_t *scratch = NEW(uint64_t, (width + 1) * (width + 1));
    for (int row = 2; row < rows + 2; row++)
        for (int column = 1, sign = 1; column <= columns; column++)
            if (random_between(0, 11))
                cells[row * width + column] = (int8_t)(sign = -sign);
    const uint64_t weights[] = {plain ? 1 : random_word() % p, plain ? 1 : random_word() % p};
    const uint64_t found =
        dc_region_determinant(p, weights[0], weights[1], cells, rows + 3, width, scratch);
    const uint64_t expected = tilings(cells, 0, size, width, weights, p);
    EXPECT(found == expected || found == p - expected);
    RELEASE(cells, scratch);
}

void check_modular(void)
{
    check_field(3);
    check_field(67108859);
    check_field(((uint64_t)1 << 62) - 57);
    check_primality();
    for (int columns = 1; columns <= MOST_COLUMNS; columns++)
        for (int rows = 1; rows <= 9; rows++)
            check_torus_and_strip(columns, rows);
    for (int modes = 0; modes <= 18; modes++)
        for (int length = 1; length <= 9; length++)
            check_chains(modes, length);
    for (int trial = 0; trial < 600; trial++)
        check_region(random_between(1, 6), random_between(1, 6),
                     trial % 3 ? ((uint64_t)1 << 62) - 57 : 5);
    for (int width = 1; width <= 9; width++)
        check_columns(random_between(1, 300), width);
}
