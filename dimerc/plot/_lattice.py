"""A configuration as arrows and as particle paths."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from .._runtime import limits, validate
from .._runtime.validate import Array
from ..configurations import Configuration, Covering
from . import _style

# Room around the lattice for the strip's U-turns and for dimers that stick out.
_MARGIN = 0.6
_BEND_RADIUS = 0.3

_SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
_ARROWHEAD = np.array([0.16, -0.13 + 0.12j, -0.13 - 0.12j])
_U_TURN = 0.5 * np.exp(1j * np.linspace(-np.pi / 2, np.pi / 2, 17))

# Points are complex numbers here. These are the sides of a face, as seen from its centre.
_LEFT, _BOTTOM, _RIGHT, _TOP = -0.5, -0.5j, 0.5, 0.5j


def arrows(configuration: Configuration, ax: Axes | None = None) -> Axes:
    """Draw the six-vertex arrows.

    Arrows on occupied edges are blue. The c1 faces, which have two dimer coverings, are shaded
    orange, and the upper rows of the strip grey.

    Parameters
    ----------
    configuration
        What to draw.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    ax, pitch = frame(validate.instance("configuration", configuration, Configuration), ax)
    _shade_faces(ax, configuration, pitch)
    rows, columns = configuration.rows, configuration.columns
    signs = _on_all_sides(configuration, configuration.arrows)
    occupied = _on_all_sides(configuration, configuration.particles)
    lines, heads, colours = [], [], []
    for sign, held, along, offset in zip(signs, occupied, (1, 1j), (0.5j, 0.5), strict=True):
        row, column = np.indices(sign.shape).reshape(2, -1)
        middle = (column + 1j * row + offset)[:, None]
        lines.append(xy(middle + along * np.array([-0.5, 0.5])).clip(0, (columns, rows)))
        heads.append(xy(middle + along * sign.reshape(-1, 1) * _ARROWHEAD))
        colours += np.where(held.ravel(), _style.BLUE, _style.GREY).tolist()
    width = 0.045 * pitch
    ax.add_collection(LineCollection([*lines[0], *lines[1]], colors=colours, linewidths=width))
    if turns := _u_turns(configuration):
        turn_colours = [_style.BLUE if held else _style.GREY for held, _ in turns]
        curves = [curve for _, curve in turns]
        ax.add_collection(LineCollection(curves, colors=turn_colours, linewidths=width))
    tips = [*heads[0], *heads[1]]
    ax.add_collection(PolyCollection(tips, facecolors=colours, lw=0, zorder=3, gid="arrows"))
    return ax


def particles(configuration: Configuration, ax: Axes | None = None) -> Axes:
    """Draw the particle paths, which touch but never cross.

    The c1 faces are shaded orange, and the upper rows of the strip grey.

    Parameters
    ----------
    configuration
        What to draw.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    ax, pitch = frame(validate.instance("configuration", configuration, Configuration), ax)
    _shade_faces(ax, configuration, pitch)
    horizontal, vertical = _on_all_sides(configuration, configuration.particles)
    left, right, bottom, top = horizontal[:, :-1], horizontal[:, 1:], vertical[:-1], vertical[1:]
    leftward = _upper_rows(configuration)
    entered, exited = np.where(leftward, right, left), np.where(leftward, left, right)
    # Each piece of path as it lies in a row that travels right; the other rows mirror it.
    pieces = [
        (entered & top, _bend(_LEFT, _TOP)),
        (bottom & exited, _bend(_BOTTOM, _RIGHT)),
        (entered & ~top, np.array([_LEFT, _RIGHT])),
        (bottom & ~exited, np.array([_BOTTOM, _TOP])),
    ]
    curves = [curve for held, curve in _u_turns(configuration) if held]
    for present, shape in pieces:
        row, column = np.nonzero(present)
        shapes = np.where(leftward[row], -shape.conj(), shape)
        curves += list(xy((column + 1j * row + 0.5 + 0.5j)[:, None] + shapes))
    style: dict[str, Any] = {"colors": _style.BLUE, "linewidths": 0.11 * pitch, "capstyle": "round"}
    ax.add_collection(LineCollection(curves, snap=False, gid="particles", **style))
    return ax


def frame(lattice: Configuration | Covering, ax: Axes | None) -> tuple[Axes, float]:
    """Axes that fit the lattice, and the side of a face in points."""
    rows, columns = lattice.rows, lattice.columns
    remedy = "draw fewer, or use plot.tiling"
    limits.require_at_most("rows × columns", rows * columns, limits.MAX_DRAWN_FACES, remedy)
    ax = _style.axes(ax)
    ax.set(xlim=(-_MARGIN, columns + _MARGIN), ylim=(-_MARGIN, rows + _MARGIN), aspect="equal")
    ax.set_axis_off()
    return ax, _style.points_per_unit(ax, columns + 2 * _MARGIN, rows + 2 * _MARGIN)


def _shade_faces(ax: Axes, configuration: Configuration, pitch: float) -> None:
    plain = np.where(_upper_rows(configuration), _style.PALE_GREY, "white")
    colours = np.where(configuration.faces == "c1", _style.PALE_ORANGE, plain)
    row, column = np.indices(colours.shape).reshape(2, -1)
    squares = np.stack([column, row], axis=-1)[:, None] + _SQUARE
    style: dict[str, Any] = {"edgecolors": "#D0D0D0", "linewidths": 0.02 * pitch}
    ax.add_collection(PolyCollection(list(squares), facecolors=colours.ravel().tolist(), **style))


def _upper_rows(configuration: Configuration) -> Array:
    """A column that is true in the rows where particles travel to the left."""
    odd = np.arange(configuration.rows)[:, None] % 2 == 1
    upper: Array = odd & (configuration.boundary == "strip")
    return upper


def _on_all_sides(configuration: Configuration, edges: tuple[Array, Array]) -> tuple[Array, Array]:
    """The edges, with those of a torus repeated on its right and its top."""
    horizontal, vertical = edges
    if configuration.boundary == "torus":
        return np.hstack([horizontal, horizontal[:, :1]]), np.vstack([vertical, vertical[:1]])
    return horizontal, vertical


def _u_turns(configuration: Configuration) -> list[tuple[bool, Array]]:
    """For each end of each double row: whether it is occupied, and its half circle."""
    if configuration.boundary != "strip":
        return []
    horizontal = configuration.particles.horizontal
    return [
        (bool(horizontal[row, column]), xy(column + 1j * (row + 1) + outward * _U_TURN))
        for row in range(0, configuration.rows, 2)
        for column, outward in ((0, -1), (configuration.columns, 1))
    ]


def _bend(start: complex, end: complex) -> Array:
    """A path between two adjacent sides of a face, with its corner rounded."""
    angles = np.linspace(0, np.pi / 2, 7)
    arc = 2 * _BEND_RADIUS * (start * (1 - np.sin(angles)) + end * (1 - np.cos(angles)))
    return np.array([start, *arc, end])


def xy(points: Array) -> Array:
    return np.stack([points.real, points.imag], axis=-1)
