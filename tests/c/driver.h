/* What the checks of csrc/ share. None of it uses csrc/, so it can serve as the reference. */
#ifndef DRIVER_H
#define DRIVER_H

#include <complex.h>
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* Name the case, for the message if an expectation fails. */
void describe(const char *format, ...) __attribute__((format(printf, 1, 2)));
void expect(int holds, const char *text, const char *file, int line);
#define EXPECT(condition) expect(!!(condition), #condition, __FILE__, __LINE__)

/* Zeroed, and with no byte to spare, so that AddressSanitizer sees the first one out of bounds. */
void *allocate(size_t count, size_t size);
#define NEW(type, count) ((type *)allocate((size_t)(count), sizeof(type)))
void release(void *const *blocks, size_t count);
#define RELEASE(...) \
    release((void *[]){__VA_ARGS__}, sizeof((void *[]){__VA_ARGS__}) / sizeof(void *))

uint64_t random_word(void);
/* Both ends are included. */
int random_between(int least, int most);
/* Small integers keep every sum exact, whatever its order and whether or not it is fused. */
double *random_integers(size_t count);
/* An array that a kernel adds to. With a factor of 0 it must not be read, so it is all NaN. */
double *random_target(size_t count, double factor);
double *copy_of(const double *values, size_t count);
/* Equality, but a NaN that nothing wrote to equals itself. */
int same(double x, double y);

/* Number `index` of an array whose numbers are `width` doubles: real for 1, complex for 2. */
double complex number_at(const double *values, size_t index, int width);

typedef struct {
    uint64_t *states; /* ascending */
    size_t count;
} state_list;

state_list list_states(int sites, int particles);
size_t position_of(state_list list, uint64_t state);
int count_bits(uint64_t state);

void check_bits(void);
void check_modular(void);
void check_sweep(int path);
void check_chain(int path);
void check_krylov(int path);
void check_symmetry(int path);

#endif
