"""A covering as dominoes: each with its outline, or all as one image."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch, Rectangle

from .._runtime import limits, validate
from .._runtime.validate import Array
from ..configurations import Configuration, Covering, Dimer
from ..configurations._covering import CORNERS
from ..configurations._faces import BOTTOM, LEFT, RIGHT, TOP
from . import _style
from ._lattice import frame, xy
from ._maps import require_image, show_faces

# As in `dimers`, the horizontal kinds are the blue ones.
COLOURS = dict(
    zip(CORNERS, (_style.BLUE, _style.SKY, _style.VERMILION, _style.YELLOW), strict=True)
)

# Up to this many faces each way, `tiling` outlines the dominoes.
_OUTLINED = 64
# The pixels along an image, unless it has more faces than that.
_PIXELS = 1200


def dimers(covering: Covering | Configuration, ax: Axes | None = None) -> Axes:
    """Draw a dimer covering as dominoes turned by 45 degrees.

    Horizontal dimers are blue and vertical ones orange. The two dimers of a c1 face, which can
    turn together, are darker. On the torus, a domino cut by an edge goes on at the opposite one.
    A covering of over 40,000 faces is drawn by `tiling`.

    Parameters
    ----------
    covering
        What to draw. For a configuration, this is ``configuration.random_dimers(seed=0)``.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    covering = _covering(covering)
    if covering.rows * covering.columns > limits.MAX_DRAWN_FACES:
        return tiling(covering, ax)
    paired = Configuration.from_dimers(covering).faces == "c1"
    palette = ((_style.PALE_ORANGE, _style.ORANGE), (_style.PALE_BLUE, _style.SKY))
    listed = list(covering)
    colours = [palette[each.is_horizontal][int(paired[each.row, each.column])] for each in listed]
    return _outline(covering, listed, np.array(colours), ax)


def tiling(covering: Covering | Configuration, ax: Axes | None = None) -> Axes:
    """Draw a covering of any size, with a colour for each of the four corners that a dimer can cut.

    A frozen region then has one colour, as outside the arctic circle of an Aztec diamond. Past 64
    faces a side the picture is an image, of up to 4096 × 4096 faces.

    Parameters
    ----------
    covering, ax
        As for `dimers`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    covering = _covering(covering)
    rows, columns = covering.rows, covering.columns
    if max(rows, columns) <= _OUTLINED:
        listed = list(covering)
        ax = _outline(covering, listed, np.array([COLOURS[each.corner] for each in listed]), ax)
    else:
        require_image(rows, columns)
        ax = _style.axes(ax)
        show_faces(ax, _pixels(covering), covering, gid="dimers")
    ax.legend(
        handles=[Patch(facecolor=colour, label=corner) for corner, colour in COLOURS.items()],
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=4,
        frameon=False,
        fontsize="small",
        handlelength=1,
        handletextpad=0.4,
        columnspacing=1,
    )
    return ax


def _covering(given: Covering | Configuration) -> Covering:
    if isinstance(given, Configuration):
        return given.random_dimers(seed=0)
    return validate.instance("covering", given, Covering)


def _pixels(covering: Covering) -> Array:
    """The diagonals cut a face into four triangles, each part of the domino on that side."""
    rows, columns = covering.rows, covering.columns
    # For each side, the kind of the face's own dimer there, counted from 1; 0 for none.
    kinds = {which: np.zeros((rows, columns), np.uint8) for which in (LEFT, BOTTOM, RIGHT, TOP)}
    for k, sides in enumerate(CORNERS.values()):
        for which, table in kinds.items():
            if sides & which:
                table += (covering._codes >> k & 1) * np.uint8(k + 1)
    triangles = []
    for which, facing, step, axis in (
        (LEFT, RIGHT, 1, 1),
        (BOTTOM, TOP, 1, 0),
        (RIGHT, LEFT, -1, 1),
        (TOP, BOTTOM, -1, 0),
    ):
        beyond = np.roll(kinds[facing], step, axis)
        if covering.boundary != "torus":
            np.moveaxis(beyond, axis, 0)[min(step, 0)] = 0
        triangles.append(kinds[which] + beyond)

    # At one pixel a face it shows the left side, and so each dimer just once.
    fine = max(1, 2 * (_PIXELS // 2 // max(rows, columns)))
    y, x = np.indices((fine, fine)) - (fine - 1) / 2
    # A slight turn gives each triangle one of the half diagonals.
    x, y = x + y / (4 * fine), y - x / (4 * fine)
    nearest = np.argmax([-x, -y, x, y], axis=0)
    image = np.array(triangles)[nearest].transpose(2, 0, 3, 1).reshape(fine * rows, -1)
    palette = (255 * to_rgba_array(["white", *COLOURS.values()])).round().astype(np.uint8)
    pixels: Array = palette[image]
    return pixels


def _outline(covering: Covering, listed: list[Dimer], colours: Array, ax: Axes | None) -> Axes:
    ax, pitch = frame(covering, ax)
    rows, columns = covering.rows, covering.columns
    x, y = np.array([each.ends for each in listed]).reshape(-1, 2, 2).T
    first, second = x + 1j * y
    corners = np.array([1 + 0.5j, -1 + 0.5j, -1 - 0.5j, 1 - 0.5j])
    outlines = xy((first + second)[:, None] / 2 + (second - first)[:, None] * corners)
    is_torus = covering.boundary == "torus"
    if is_torus:
        shifts = [(x, y) for x in (0, -columns, columns) for y in (0, -rows, rows)]
        outlines = np.concatenate([outlines + shift for shift in shifts])
        visible = ((outlines.max(axis=1) > 0) & (outlines.min(axis=1) < (columns, rows))).all(1)
        outlines, colours = outlines[visible], np.tile(colours, len(shifts))[visible]
    dominoes = PolyCollection(
        list(outlines),
        facecolors=colours.tolist(),
        edgecolors=_style.INK,
        linewidths=0.04 * pitch,
        joinstyle="round",
        gid="dimers",
    )
    ax.add_collection(dominoes, autolim=False)
    if is_torus:
        border = Rectangle((0, 0), columns, rows, fill=False, color=_style.GREY, lw=0.02 * pitch)
        dominoes.set_clip_path(ax.add_patch(border).get_path(), border.get_transform())
    return ax
