/* What the checks of csrc/symmetry.h share: a block whose orbits are traced site by site. */
#ifndef SYMMETRY_REFERENCE_H
#define SYMMETRY_REFERENCE_H

#include "driver.h"
#include "symmetry.h"

/* A block as the definitions give it: psi(state) = phase * norm * amplitude of its orbit. */
typedef struct {
    dc_group block;
    dc_basis basis;
    int momentum, width, order;
    double twist;
    state_list plain, representatives;
    uint8_t *stabilisers;
    int64_t *orbit; /* of each plain state, or -1 */
    double complex *phase;
} reference;

int agree(double complex x, double complex y);
void store(double *values, size_t index, int width, double complex value);

double complex phase_of(const reference *r, int tag, int crossings);
void trace_orbits(reference *r);
/* The one entry in a plain state's row of the isometry. */
double complex overlap(const reference *r, size_t i);
double complex expanded(const reference *r, const double *vector, size_t i);

uint64_t *list_byte_ranks(int sites, int particles);
/* The index as symmetry.h lays it out, with a short suffix so that there are many segments. */
void build_index(reference *r, double *roots);

void check_hops(const dc_symmetry_kernels *kernels, const reference *r, const double *phases);

#endif
