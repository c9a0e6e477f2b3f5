"""The choice among the SIMD paths of csrc/paths.h."""

import os
import warnings


cdef extern from "paths.h":
    enum: DC_PATHS

    const char *dc_path_name(int path)
    bint dc_path_runs(int path)


cdef dict paths = {
    dc_path_name(number).decode(): number for number in range(DC_PATHS) if dc_path_runs(number)
}
cdef int chosen = max(paths.values())


cdef int simd_path() noexcept nogil:
    return chosen


def supported():
    return tuple(paths)


def selected():
    return dc_path_name(chosen).decode()


def select(name):
    """Switch paths; only for import and tests, while no kernel runs."""
    global chosen
    if name in paths:
        chosen = paths[name]
    else:
        warnings.warn(
            f"DIMERC_SIMD={name!r} is not one of {supported()} on this processor; "
            f"using {selected()!r}",
            RuntimeWarning,
        )


select(os.environ.get("DIMERC_SIMD", "").strip().lower() or selected())
