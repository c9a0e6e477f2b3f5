"""A number for each face, in colour: heights and covariances."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, SymLogNorm
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

from .._runtime import limits, validate
from .._runtime.memory import require_memory
from .._runtime.validate import Array
from ..configurations import Configuration, Covering
from ..configurations._covering import CORNERS
from ..configurations._faces import Grid
from ..correlations import Measure
from . import _style

# What matplotlib needs to resample an image.
_BYTES_A_FACE = 64
_THINNEST = 16
_DIVERGING = LinearSegmentedColormap.from_list("signed", [_style.BLUE, "white", _style.VERMILION])


def heights(covering: Covering | Configuration, ax: Axes | None = None) -> Axes:
    """Draw the height of each face, as the mean of `Covering.heights` over its four corners.

    Parameters
    ----------
    covering
        A covering or a configuration, of up to 4096 × 4096 faces.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(covering, Configuration):
        validate.instance("covering", covering, Covering)
    require_image(covering.rows, covering.columns)
    ax = _style.axes(ax)
    corners = covering.heights().astype(np.float32)
    means = (corners[1:, 1:] + corners[1:, :-1] + corners[:-1, 1:] + corners[:-1, :-1]) / 4
    _add_scale(ax, show_faces(ax, means, covering, cmap="viridis", gid="heights"))
    return ax


def covariance(
    measure: Measure,
    ax: Axes | None = None,
    *,
    first: str = "bottom-right",
    second: str = "bottom-right",
    reach: int = 12,
) -> Axes:
    """Draw the covariance of a dimer in face (0, 0) with one in each face around it.

    Positive values are red and negative ones blue, on a scale that is logarithmic each way.

    Parameters
    ----------
    measure
        From `correlations.torus`, `correlations.cylinder` or `correlations.plane`.
    ax
        Where to draw; by default a new figure.
    first, second
        The corners of the fixed dimer and of the other one.
    reach
        The largest displacement that is shown, in rows and in columns.

    Returns
    -------
    matplotlib.axes.Axes
    """
    measure = validate.instance("measure", measure, Measure)
    corners = validate.choice("first", first, CORNERS), validate.choice("second", second, CORNERS)
    reach = validate.integer("reach", reach, 1)
    require_image(2 * reach + 1, 2 * reach + 1)
    span = range(-reach, reach + 1)
    table = measure.covariances(span, span)[corners].copy()
    ax = _style.axes(ax)
    # Covariances fall as the inverse square of the distance, down to the rounding in them.
    largest = max(float(np.abs(table).max()), 1e-12)
    smallest = 10 ** np.floor(np.log10(largest / (10 * reach**2)))
    scale = SymLogNorm(smallest, vmin=-largest, vmax=largest)
    extent = (-reach - 0.5, reach + 0.5, -reach - 0.5, reach + 0.5)
    image = ax.imshow(table, _DIVERGING, scale, origin="lower", extent=extent, gid="covariance")
    ax.set(xlabel="columns apart", ylabel="rows apart")
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    _add_scale(ax, image)
    return ax


def require_image(rows: int, columns: int) -> None:
    """Refuse a picture of a lattice that is too large to see, or to hold."""
    longer, faces = max(rows, columns), rows * columns
    limits.require_at_most("the longer side", longer, limits.MAX_DRAWN_FACES, "draw fewer faces")
    limits.require_at_most("rows × columns", faces, limits.MAX_DRAWN_IMAGE, "draw fewer")
    require_memory(_BYTES_A_FACE * faces, "this picture", "draw fewer faces")


def show_faces(ax: Axes, values: Array, lattice: Grid, **style: Any) -> AxesImage:
    """An image over the whole lattice. A thin one is stretched, or it could vanish."""
    rows, columns = lattice.rows, lattice.columns
    shape = rows / columns
    aspect = min(max(shape, 1 / _THINNEST), _THINNEST) / shape
    ax.set_axis_off()
    return ax.imshow(values, origin="lower", extent=(0, columns, 0, rows), aspect=aspect, **style)


def _add_scale(ax: Axes, image: AxesImage) -> None:
    """As an inset it follows the image's height, and leaves the other Axes where they are."""
    edge = ScaledTranslation(1, 0, ax.transAxes)  # type: ignore[arg-type]
    inches = ax.figure.dpi_scale_trans + edge
    beside = blended_transform_factory(inches, ax.transAxes)
    ax.figure.colorbar(image, cax=ax.inset_axes((0.1, 0, 0.15, 1), transform=beside))
