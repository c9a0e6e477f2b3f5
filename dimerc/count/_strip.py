"""Dimers on the strip with the vacuum boundary, closed into a cylinder along its length."""

import numpy as np
from flint import fmpz

from .._kernels import modular
from .._model.sector import Sector
from .._runtime import validate
from ..errors import InvalidValueError
from . import _closed_form as closed_form
from ._arguments import Options, sector_or_all, side
from ._closed_form import Words
from ._stacks import Strip, require_sweepable, sector_copies
from ._sweep_sum import sum_stacks


def strip(
    rows: int,
    columns: int,
    *,
    phases: bool = False,
    particles: int | None = None,
    check: bool = False,
    workers: int | None = None,
    progress: bool | None = None,
) -> int:
    """Count the dimer coverings of the rotated strip, whose last row is joined to its first.

    At each end of a double row, the two horizontal edges are both empty or both occupied.

    Parameters
    ----------
    rows, columns
        The numbers of faces, 2M and N. Rows come in M pairs, so their number is even.
    phases
        By default each covering counts once; the time grows as 4^N. With phases the coverings
        carry those of the double-row transfer matrix D, and the result is, at any size,

            Tr (2^N D(π/4))^M = 2^(NM+1) Π_{k=1}^{N-1} [(1 + cos kπ/N)^M + (1 - cos kπ/N)^M].
    particles
        Count only the coverings with this many particles between double rows.
    check
        As for `six_vertex`. The count with phases is always checked.
    workers, progress
        As for `torus`.

    Examples
    --------
    >>> strip(4, 2), strip(4, 2, phases=True)
    (400, 64)
    """
    rows, columns = side("rows", rows, 2), side("columns", columns)
    if rows % 2:
        raise InvalidValueError(
            f"rows must be even on the strip, not {rows}: it counts rows of faces, two for each "
            "double row"
        )
    particles = sector_or_all(particles, columns)
    options = Options(workers, progress, check)
    if validate.flag("phases", phases):
        return int(_with_phases(rows // 2, columns, particles, options))
    require_sweepable(rows, columns)
    stacks = [
        Strip(Sector(columns, d), rows // 2, copies)
        for d, copies in sector_copies(columns, particles).items()
    ]
    return int(sum_stacks(stacks, (1, 1, 2, 1), options))


def _with_phases(double_rows: int, columns: int, particles: int | None, options: Options) -> fmpz:
    def kernel(fields: Words, out: Words) -> None:
        sector = -1 if particles is None else particles
        scratch = closed_form.scratch_for(columns)
        modular.phased_strip(fields, double_rows, columns, sector, scratch, out)

    closed_form.require_modes(columns)
    cosines = np.cos(np.pi / columns * np.arange(columns))
    cosines[0] = 0
    empty, filled = (
        double_rows * np.log2(2 + 2 * sign * cosines + closed_form.ROUNDING) for sign in (-1, 1)
    )
    return closed_form.evaluate(
        kernel,
        (),
        order=2 * columns,
        bits=closed_form.subset_bits(empty, filled, particles),
        products=closed_form.subset_products(columns, double_rows, particles),
        options=options,
    )
