"""Draw a random dimer covering of the torus as arrows, particles and dimers.

The covering is an exact sample from the Boltzmann distribution. Needs matplotlib.
"""

import io
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..._model.weights import Weights
from ..._runtime import limits, validate
from ..._solvers.archive import Draft, checked_path, require_writable
from ...errors import InvalidValueError
from .. import parsing
from ..output import print_json

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ...configurations import Configuration, Covering

# By format, the metadata that keeps the date out of the file, so that a seed fixes its bytes.
_FORMATS = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}

# In inches: a face takes _FACE where the figure then stays within _LONGEST.
_FACE, _TITLE, _NARROWEST, _LONGEST = 0.36, 0.3, 1.0, 50.0
_DOTS_PER_INCH = 120


def add_arguments(parser: ArgumentParser) -> None:
    add, number = parser.add_argument, parsing.number
    add("rows", type=int, metavar="ROWS", help="the height of the torus")
    add("columns", type=int, metavar="COLUMNS", help="its width; the shorter side is at most 16")
    add("--output", "-o", required=True, metavar="FILE", help="a .png, .svg or .pdf file")
    for name in ("horizontal", "vertical"):
        text = f"the weight of a {name} dimer (default: 1)"
        add(f"--{name}", type=number, default=1, metavar=name[0].upper(), help=text)
    add("--particles", type=int, metavar="D", help="the particles in a row (default: any number)")
    add("--seed", type=int, default=0, help="picks the covering (default: 0)")


def run(args: Namespace) -> int:
    path = checked_path("--output", args.output)
    kind = path.suffix[1:].lower()
    if kind not in _FORMATS:
        raise InvalidValueError(f"--output must end in .png, .svg or .pdf, not {args.output!r}")
    require_writable(path)
    faces = validate.integer("rows", args.rows, 1) * validate.integer("columns", args.columns, 1)
    limits.require_at_most("rows × columns", faces, limits.MAX_DRAWN_FACES, "draw fewer")
    rng = np.random.default_rng(validate.integer("seed", args.seed, 0))

    # A missing matplotlib is reported before the sampling, not after.
    from ... import configurations, plot  # noqa: F401
    from ...configurations._weighing import exact_dimer_weights

    weights = Weights.dimers(*exact_dimer_weights(args.horizontal, args.vertical))
    (sample,) = configurations.sample_torus(
        args.rows, args.columns, weights, seed=rng, particles=args.particles
    )
    covering = sample.random_dimers(args.horizontal, args.vertical, seed=rng)
    _save(_figure(sample, covering), path, kind)

    c1_faces = int((sample.faces == "c1").sum())
    if args.json:
        given = {name: getattr(args, name) for name in ("output", "rows", "columns", "seed")}
        print_json({**given, "particles": sample.particle_number, "c1_faces": c1_faces})
    else:
        print(f"wrote {args.output}: d = {sample.particle_number}, one of 2^{c1_faces} coverings")
    return 0


def _figure(configuration: "Configuration", covering: "Covering") -> "Figure":
    from matplotlib.figure import Figure

    from ... import plot

    across, upward = configuration.columns + 1.2, configuration.rows + 1.2
    face = min(_FACE, _LONGEST / max(3 * across, upward))
    width, height = 3 * max(face * across, _NARROWEST), face * upward + _TITLE
    figure = Figure(figsize=(width, height))
    grid = {"left": 0, "right": 1, "bottom": 0, "top": 1 - _TITLE / height, "wspace": 0}
    left, middle, right = figure.subplots(1, 3, gridspec_kw=grid)
    plot.arrows(configuration, left).set_title("arrows", pad=2)
    plot.particles(configuration, middle).set_title("particles", pad=2)
    plot.dimers(covering, right).set_title("dimers", pad=2)
    return figure


def _save(figure: "Figure", path: Path, kind: str) -> None:
    """An earlier file is replaced only once the new one is whole and on disk."""
    from matplotlib import rc_context

    picture = io.BytesIO()
    with rc_context({"svg.hashsalt": "dimerc"}):
        figure.savefig(picture, format=kind, dpi=_DOTS_PER_INCH, metadata=_FORMATS[kind])
    draft = Draft(path)
    with draft.writing() as file:
        file.write(picture.getbuffer())
    draft.commit()
