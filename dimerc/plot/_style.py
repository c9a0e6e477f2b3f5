"""What the plots share: the colours, and the Axes to draw on."""

from matplotlib.axes import Axes

from .._runtime import validate
from .._runtime.guards import require_blas

# The palette of Okabe and Ito, whose colours stay apart under the common colour blindnesses.
BLUE = "#0072B2"
ORANGE = "#E69F00"
SKY = "#56B4E9"
VERMILION = "#D55E00"
GREEN = "#009E73"
PURPLE = "#CC79A7"
YELLOW = "#F0E442"

PALE_BLUE = "#CFE6F5"
PALE_ORANGE = "#FBE6B8"
PALE_GREY = "#EEEEEE"
GREY = "#999999"
INK = "#222222"

# Series differ in shape too, so that colour is never the only cue.
SERIES = tuple(zip((BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, INK), "os^Dv<>", strict=True))


def axes(ax: Axes | None) -> Axes:
    """The caller's Axes, or those of a new pyplot figure."""
    require_blas()  # Matplotlib inverts its transforms with LAPACK.
    if ax is not None:
        return validate.instance("ax", ax, Axes)
    # pyplot picks a backend and keeps figures, so it is left alone unless a figure is needed.
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def points_per_unit(ax: Axes, width: float, height: float) -> float:
    """How many points a data unit spans when a region this large fills the Axes."""
    box = ax.get_window_extent()
    return 72 / ax.figure.dpi * min(box.width / width, box.height / height)


def next_series(ax: Axes) -> tuple[str, str]:
    """The colour and marker after those of the lines drawn with ``gid="series"``."""
    return SERIES[sum(line.get_gid() == "series" for line in ax.lines) % len(SERIES)]
