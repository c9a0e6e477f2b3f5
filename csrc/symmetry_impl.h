/* One build of everything that symmetry.h declares. */
#include <math.h>

#include "bits.h"
#include "simd.h"
#include "symmetry.h"

#include "symmetry_group_impl.h"
#include "symmetry_basis_impl.h"
#include "symmetry_search_impl.h"
#include "symmetry_index_impl.h"
#include "symmetry_far_impl.h"
#include "symmetry_near_impl.h"

const dc_symmetry_kernels *DC_NAME(dc_symmetry)(void)
{
    static const dc_symmetry_kernels kernels = {
        .find_states = find_states,
        .reduce = reduce,
        .look_up = look_up,
        .expand = expand,
        .project = project,
        .mark_hops = mark_hops,
        .list_hops = list_hops,
        .add_hops = add_hops,
        .multiply = multiply,
    };
    return &kernels;
}
