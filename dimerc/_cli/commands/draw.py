"""Draw a random dimer covering of the torus or of the Aztec diamond.

The covering is an exact sample from the Boltzmann distribution. A small torus is shown as arrows,
particles and dimers, and anything else as a tiling beside its heights. Needs matplotlib.
"""

import io
import itertools
import os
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
from .count import lattice_sizes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ...configurations import Configuration, Covering

# By format, the metadata that keeps the date out of the file, so that a seed fixes its bytes.
_FORMATS = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}

# In inches: a face takes _FACE where the figure then stays within _LONGEST.
_FACE, _TITLE, _NARROWEST, _LONGEST = 0.36, 0.3, 1.0, 50.0
_DOTS_PER_INCH = 120
# The shorter side up to which a torus is shown in the three views.
_DETAILED = 64
# In inches: the bounds on the longer side of a tiling, and the room for its title and its key.
_SMALLEST, _LARGEST, _BORDER = 5.0, 12.0, 0.7


def add_arguments(parser: ArgumentParser) -> None:
    add, number = parser.add_argument, parsing.number
    add("rows", type=int, metavar="ROWS", help="the height of the torus; the order, with --aztec")
    # With nargs="?", argparse would not find it after an option.
    add(
        "columns", type=int, metavar="COLUMNS", help="its width; none with --aztec"
    ).required = False
    add("--aztec", action="store_true", help="draw the Aztec diamond")
    text = "a .png, .svg or .pdf file (default: a new one, such as torus-6x8.png)"
    add("--output", "-o", metavar="FILE", help=text)
    for name in ("horizontal", "vertical"):
        text = f"the weight of a {name} dimer (default: 1)"
        add(f"--{name}", type=number, default=1, metavar=name[0].upper(), help=text)
    add("--particles", type=int, metavar="D", help="the particles in a row (default: any number)")
    add("--seed", type=int, default=0, help="picks the covering (default: 0)")
    add("--progress", action="store_const", const=True, help="show progress, even off a terminal")


def run(args: Namespace) -> int:
    sizes = lattice_sizes(args, args.aztec)
    sides = [validate.integer(name, side, 1) for name, side in sizes.items()]
    rows, columns = sides[0], sides[-1]
    if args.aztec and args.particles is not None:
        raise InvalidValueError("--particles goes with the torus, not with --aztec")
    rng = np.random.default_rng(validate.integer("seed", args.seed, 0))

    # A missing matplotlib, or a picture that is too large, is reported before the sampling.
    from ... import configurations, plot  # noqa: F401
    from ...configurations._weighing import exact_dimer_weights
    from ...plot._maps import require_image

    require_image(rows, columns)
    stem = f"aztec-{rows}" if args.aztec else f"torus-{rows}x{columns}"
    output = _unused_name(stem) if args.output is None else args.output
    path = checked_path("--output", output)
    kind = path.suffix[1:].lower()
    if kind not in _FORMATS:
        raise InvalidValueError(f"--output must end in .png, .svg or .pdf, not {output!r}")
    require_writable(path)

    h, v = exact_dimer_weights(args.horizontal, args.vertical)
    if args.aztec:
        (covering,) = configurations.sample_aztec(rows, h, v, seed=rng, progress=args.progress)
        sample = configurations.Configuration.from_dimers(covering)
    else:
        options = {"seed": rng, "particles": args.particles, "progress": args.progress}
        (sample,) = configurations.sample_torus(rows, columns, Weights.dimers(h, v), **options)
        covering = sample.random_dimers(h, v, seed=rng)
    small = min(rows, columns) <= _DETAILED and rows * columns <= limits.MAX_DRAWN_FACES
    _save(_views(sample, covering) if small and not args.aztec else _overview(covering), path, kind)

    c1_faces = sample.covering_count.bit_length() - 1
    if args.json:
        sector = {} if args.aztec else {"particles": sample.particle_number}
        print_json({"output": output, **sizes, "seed": args.seed, **sector, "c1_faces": c1_faces})
    elif args.aztec:
        print(f"wrote {output}: {len(covering)} dimers")
    else:
        print(f"wrote {output}: d = {sample.particle_number}, one of 2^{c1_faces} coverings")
    return 0


def _unused_name(stem: str) -> str:
    """A file that the user did not name is never replaced."""
    names = (f"{stem}.png" if k == 1 else f"{stem}-{k}.png" for k in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


def _views(configuration: "Configuration", covering: "Covering") -> "Figure":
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


def _overview(covering: "Covering") -> "Figure":
    from matplotlib.figure import Figure

    from ... import plot

    rows, columns = covering.rows, covering.columns
    longer = max(rows, columns)
    face = min(max(3 * longer / _DOTS_PER_INCH, _SMALLEST), _LARGEST) / longer
    # The key to the colours needs its width, however narrow the tiling.
    width, height = max(face * columns, 4.0) + _BORDER / 2, max(face * rows, _NARROWEST) + _BORDER
    down, across = (2, 1) if columns > 2 * rows else (1, 2)
    figure = Figure(figsize=(across * width, down * height), layout="constrained")
    first, second = figure.subplots(down, across)
    plot.tiling(covering, first).set_title("dimers")
    plot.heights(covering, second).set_title("heights")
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
