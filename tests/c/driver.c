/* Compare the kernels of csrc/ with plain loops, on every SIMD path that this processor has. */
#include "driver.h"

#include <stdarg.h>
#include <stdio.h>

#include "paths.h"

static char description[200];
static long expectations;

void describe(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(description, sizeof description, format, arguments);
    va_end(arguments);
}

void expect(int holds, const char *text, const char *file, int line)
{
    expectations++;
    if (holds)
        return;
    fprintf(stderr, "%s:%d: expected %s\n    for %s\n", file, line, text, description);
    _Exit(EXIT_FAILURE);
}

void *allocate(size_t count, size_t size)
{
    void *memory = calloc(1, count ? count * size : 1);
    if (!memory)
        abort();
    return memory;
}

void release(void *const *blocks, size_t count)
{
    while (count--)
        free(blocks[count]);
}

uint64_t random_word(void)
{
    static uint64_t state = 88172645463325252u;
    state ^= state << 13;
    state ^= state >> 7;
    return state ^= state << 17;
}

int random_between(int least, int most)
{
    return least + (int)((random_word() >> 20) % (uint64_t)(most - least + 1));
}

double *random_integers(size_t count)
{
    double *values = NEW(double, count);
    for (size_t i = 0; i < count; i++)
        values[i] = random_between(-9, 9);
    return values;
}

double *random_target(size_t count, double factor)
{
    double *values = random_integers(count);
    for (size_t i = 0; i < count && factor == 0; i++)
        values[i] = NAN;
    return values;
}

double *copy_of(const double *values, size_t count)
{
    return memcpy(NEW(double, count), values, count * sizeof *values);
}

int same(double x, double y) { return x == y || (isnan(x) && isnan(y)); }

double complex number_at(const double *values, size_t index, int width)
{
    return width == 1 ? values[index] : values[2 * index] + I * values[2 * index + 1];
}

static void append_states(state_list *list, uint64_t above, int sites, int particles)
{
    if (particles == 0) {
        if (list->states)
            list->states[list->count] = above;
        list->count++;
        return;
    }
    for (int top = particles - 1; top < sites; top++)
        append_states(list, above | (uint64_t)1 << top, top, particles - 1);
}

state_list list_states(int sites, int particles)
{
    state_list counted = {NULL, 0};
    append_states(&counted, 0, sites, particles);
    state_list list = {NEW(uint64_t, counted.count), 0};
    append_states(&list, 0, sites, particles);
    return list;
}

size_t position_of(state_list list, uint64_t state)
{
    size_t low = 0;
    for (size_t high = list.count; high - low > 1;) {
        const size_t middle = (low + high) / 2;
        *(list.states[middle] <= state ? &low : &high) = middle;
    }
    if (list.states[low] != state)
        abort();
    return low;
}

int count_bits(uint64_t state)
{
    int count = 0;
    for (; state; state >>= 1)
        count += (int)(state & 1);
    return count;
}

int main(void)
{
    check_bits();
    check_modular();
    for (int path = 0; path < DC_PATHS; path++) {
        if (!dc_path_runs(path))
            continue;
        check_sweep(path);
        check_chain(path);
        check_krylov(path);
        check_symmetry(path);
        printf("%s, ", dc_path_name(path));
    }
    printf("%ld expectations hold\n", expectations);
    return EXIT_SUCCESS;
}
