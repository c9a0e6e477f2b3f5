"""Count dimer coverings or six-vertex configurations exactly.

By default, the dimers on a torus of ROWS x COLUMNS faces, rotated by 45 degrees; the usual torus
is --dominoes --boundary torus. Every digit is printed.
"""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from fractions import Fraction
from typing import Any

from ..._model.weights import Weights
from ...errors import InvalidValueError
from .. import parsing
from ..output import print_json

# For each function of dimerc.count, the options that define its value, with their defaults.
_DIMERS = {"horizontal": 1, "vertical": 1}
_OPTIONS: dict[str, dict[str, Any]] = {
    "torus": {**_DIMERS, "particles": None, "method": "product"},
    "dominoes": {"boundary": "open", **_DIMERS},
    "aztec": _DIMERS,
    "six-vertex": {"boundary": "torus", "particles": None},
    "strip": {"phases": False, "particles": None},
}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("rows", type=int, metavar="ROWS", help="rows; the order, with --aztec")
    parser.add_argument(
        "columns", type=int, nargs="?", metavar="COLUMNS", help="columns; left out with --aztec"
    )

    models = parser.add_argument_group(
        "instead of the rotated torus"
    ).add_mutually_exclusive_group()
    for model, text in (
        ("dominoes", "domino tilings of a board"),
        ("aztec", "domino tilings of the Aztec diamond"),
        ("strip", "dimers on the rotated strip; ROWS is even"),
    ):
        models.add_argument(
            f"--{model}", dest="model", action="store_const", const=model, help=text
        )
    models.add_argument(
        "--six-vertex",
        dest="weights",
        nargs=4,
        type=_exact,
        metavar=("A", "B", "C1", "C2"),
        help="the six-vertex model with these weights",
    )
    models.add_argument(
        "--ice", dest="weights", action="store_const", const=[1] * 4, help="--six-vertex 1 1 1 1"
    )

    parser.add_argument(
        "--boundary",
        help="for dominoes: open (default), cylinder or torus; "
        "for six vertices: torus (default), domain-wall or free",
    )
    for name in _DIMERS:
        parser.add_argument(
            f"--{name}", type=_exact, metavar="WEIGHT", help=f"of a {name} dimer, such as 2 or 1/3"
        )
    parser.add_argument("--particles", type=int, help="only this sector of a torus or strip")
    parser.add_argument(
        "--method", help="for the rotated torus: product (default), sign-strings or trace"
    )
    parser.add_argument(
        "--phases", action="store_const", const=True, help="weigh the strip with its phases"
    )
    parser.add_argument(
        "--check",
        action="store_true",
        help="confirm with one prime more than the bound needs (product formulas always are)",
    )
    parser.add_argument("--workers", type=int, help="the number of threads")
    parser.add_argument(
        "--progress", action="store_const", const=True, help="show progress, even off a terminal"
    )


def run(args: Namespace) -> int:
    from ... import count

    model = "six-vertex" if args.weights else args.model or "torus"
    sizes, options = lattice_sizes(args, model == "aztec"), _options(args, model)
    running = {} if model == "aztec" else {"workers": args.workers, "progress": args.progress}
    if model in ("six-vertex", "strip"):
        running["check"] = args.check
    if args.weights:
        running["weights"] = Weights(*args.weights)
    text = count.digits(getattr(count, model.replace("-", "_"))(**sizes, **options, **running))

    if not args.json:
        print(text)
        return 0
    options |= {name: count.digits(options[name]) for name in _DIMERS if name in options}
    if args.weights:
        options["weights"] = [count.digits(weight) for weight in args.weights]
    print_json({"model": model, **sizes, **options, "count": text})
    return 0


def lattice_sizes(args: Namespace, aztec: bool) -> dict[str, int]:
    """ROWS and COLUMNS by name, here and in `draw`."""
    if aztec:
        if args.columns is not None:
            raise InvalidValueError(f"--aztec takes only the order; leave out {args.columns}")
        return {"order": args.rows}
    if args.columns is None:
        raise InvalidValueError(f"COLUMNS is missing; for a square, give {args.rows} twice")
    return {"rows": args.rows, "columns": args.columns}


def _options(args: Namespace, model: str) -> dict[str, Any]:
    """The model's options. One meant for another model is refused, not ignored."""
    options = dict(_OPTIONS[model])
    for name in dict.fromkeys(name for names in _OPTIONS.values() for name in names):
        if (value := getattr(args, name)) is None:
            continue
        if name not in options:
            takers = " or ".join(_flag(other) for other in _OPTIONS if name in _OPTIONS[other])
            raise InvalidValueError(f"--{name} goes with {takers}, not with {_flag(model)}")
        options[name] = value
    return options


def _flag(model: str) -> str:
    return "the rotated torus" if model == "torus" else f"--{model}"


def _exact(text: str) -> int | Fraction:
    value = parsing.number(text)
    if isinstance(value, float | complex):
        raise ArgumentTypeError(
            f"{text!r} is not an integer or a fraction such as 1/3; for floating-point weights "
            "use dimerc.exact.log_partition"
        )
    return value
