"""Find the leading levels of a transfer matrix, or the lowest of a Hamiltonian.

By default the operator is the ring's transfer matrix for isotropic dimers, at half filling.
Angles may be typed as 0.3, pi/4 or 3π/8, and numbers as 2, 1/3 or 1+2j.
"""

import dataclasses
import os
import time
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from typing import Any

from ..._krylov.space import piece_name
from ..._model.sector import Sector
from ..._runtime.memory import format_bytes
from ..._solvers import Eigenpairs, Spectrum
from ..._solvers.archive import checked_path, require_writable
from ..._solvers.checkpoint import HAMILTONIAN, WHOLE
from ...errors import InvalidValueError
from ..output import print_json, print_table
from ..parsing import number
from . import _spectrum_exact, _spectrum_model, _spectrum_route
from ._spectrum_model import refuse


def add_arguments(parser: ArgumentParser) -> None:
    _spectrum_model.add_arguments(parser)

    add = parser.add_argument_group("the solve").add_argument
    add("--levels", type=int, default=1, metavar="K", help="how many levels (default: 1)")
    add("--exact", action="store_true", help="use the closed form or the Bethe ansatz, at any size")
    add("--which", metavar="ORDER", help="largest by modulus; lowest or highest by real part")
    add("--near", type=number, metavar="E", help="the levels nearest E, of a Hermitian operator")
    add(
        "--symmetry",
        action=BooleanOptionalAction,
        help="solve through every symmetry, and label the levels (default: where that is quicker)",
    )
    add("--tol", type=float, help="the bound on relative residuals (default: 1e-10)")
    add("--seed", type=int, help="fixes the start vectors (default: 0)")
    add("--workers", type=int, help="the number of threads (default: all cores)")
    add("--mpi", action="store_true", help="split the vectors over the ranks of mpiexec")
    add("--max-memory", metavar="SIZE", help="such as 12GB (default: what is free)")
    add("--max-products", type=int, metavar="COUNT", help="give up after this many products")
    add("--dry-run", action="store_true", help="only say how much memory the solve would take")
    add("--progress", action=BooleanOptionalAction, help="show progress (default: on a terminal)")

    add = parser.add_argument_group("files").add_argument
    add("--output", metavar="FILE", help="save the levels and their vectors as .npz")
    add("--overwrite", action="store_true", help="let --output replace an existing file")
    add(
        "--vectors",
        action=BooleanOptionalAction,
        help="find eigenvectors, and measure residuals on them (default: only with --output)",
    )
    add("--left", action="store_true", help="find left eigenvectors too")
    add("--start", metavar="FILE", help="start from the vectors that --output saved there")
    add("--checkpoint", metavar="FILE", help="save the state here, and resume from it")


def run(args: Namespace) -> int:
    if args.levels < 1:
        raise InvalidValueError(f"--levels must be at least 1, not {args.levels}")
    sector = _spectrum_model.sector_of(args)
    if args.exact:
        unused = ("dry_run", "output", "vectors", "mpi", "symmetry", "left", "start")
        refuse(
            args,
            (*_spectrum_route.SOLVING, *unused),
            "belongs to a numerical solve, not to --exact",
        )
        _spectrum_exact.run(args, sector)
        return 0

    operator = _spectrum_model.operator_of(args, sector)
    solved = _distributed(args, operator) if args.mpi else operator
    _check_output(args, getattr(solved, "rank", 0))
    route = _spectrum_route.Route(args, solved)
    if args.dry_run:
        _print_estimate(args, operator, route)
        return 0
    start = time.perf_counter()
    result = route.solve()
    try:
        _print_levels(args, operator, result, time.perf_counter() - start)
    finally:
        # Neither a closed pipe nor a full disk may cost both the table and the file.
        if args.output is not None:
            route.eigenpairs(result).save(args.output)
    return 0


def _distributed(args: Namespace, operator: Any) -> Any:
    from ... import mpi

    distributed = mpi.distribute(operator)
    # The solver compares the options that reach it.
    files = {"--output": args.output, "--json": args.json, "--dry-run": args.dry_run}
    files |= {"--start": args.start, "--symmetry": args.symmetry}
    distributed._team.agree("the start of the command", files)
    return distributed


def _check_output(args: Namespace, rank: int) -> None:
    if args.output is None:
        return
    path = checked_path("--output", args.output)
    if args.checkpoint and os.path.realpath(args.checkpoint) == os.path.realpath(path):
        raise InvalidValueError(f"--output and --checkpoint are both {path}; use two files")
    path = piece_name(path, rank)
    require_writable(path)
    if path.exists() and not args.overwrite:
        raise InvalidValueError(f"{path} exists; choose another --output, or add --overwrite")


def _heading(operator: Any) -> dict[str, Any]:
    sector: Sector = operator.sector
    return {"operator": operator._name(), **dataclasses.asdict(sector), "dim": sector.dim}


def _print_levels(
    args: Namespace, operator: Any, result: Eigenpairs | Spectrum, seconds: float
) -> None:
    columns = (result.values, result.residuals, result.errors, result.defective)
    levels = [
        {"real": z.real + 0.0, "imag": z.imag + 0.0, "residual": r, "error": e, "defective": d}
        for z, r, e, d in zip(*(column.tolist() for column in columns), strict=True)
    ]
    labels, route = _labels(result), getattr(result, "route", WHOLE)
    for name, column in labels.items():
        for level, value in zip(levels, column, strict=True):
            level[name] = value
    if args.json:
        summary = {
            "symmetry": bool(labels),
            "route": route,
            "which": result.which,
            "products": result.products,
            "seconds": seconds,
        }
        print_json({**_heading(operator), **summary, "levels": levels})
        return
    print(operator)
    factor = " with the commuting Hamiltonian" * (route == HAMILTONIAN)
    print(f"{operator.sector.dim:,} states, {result.products} products{factor}, {seconds:.2f} s\n")
    errors = [level["error"] for level in levels]
    table = {"level": [str(i) for i in range(len(levels))]}
    if result.values.dtype.kind == "c":
        table["real"] = list(map(_digits, result.values.real, errors))
        table["imag"] = list(map(_digits, result.values.imag, errors))
        table["modulus"] = list(map(_digits, abs(result.values), errors))
    else:
        table["value"] = list(map(_digits, result.values, errors))
    for name, column in labels.items():
        style = "d" if name == "momentum" else "+d"
        if any(value is not None for value in column):
            table[name] = ["" if value is None else format(value, style) for value in column]
    table["residual"] = [f"{residual:.1e}" for residual in result.residuals]
    table["error"] = [f"{error:.1e}" for error in errors]
    if result.defective.any():
        table["defective"] = ["yes" if flag else "no" for flag in result.defective]
    print_table(list(table), zip(*table.values(), strict=True))


def _labels(result: Eigenpairs | Spectrum) -> dict[str, list[int | None]]:
    names = ("momentum", "reflection", "flip")
    if isinstance(result, Eigenpairs):
        return {}
    return {name: [getattr(sector, name) for sector in result.sectors] for name in names}


def _digits(value: float, error: float) -> str:
    """Fourteen digits, or 0 for what cannot be told from it."""
    return "0" if abs(value) <= error else f"{value:#.14g}"


def _print_estimate(args: Namespace, operator: Any, route: _spectrum_route.Route) -> None:
    estimate, interpreter = route.estimate(), _resident_bytes()
    sizes = dataclasses.asdict(estimate)
    method = sizes.pop("method")
    if args.json:
        peak = {"bytes": estimate.total + interpreter, "fits": estimate.fits, "method": method}
        memory = {**sizes, "interpreter": interpreter}
        way = {"symmetry": route.is_symmetric, "route": route.name}
        print_json({**_heading(operator), **peak, **way, "memory": memory})
        return
    print(operator)
    where = ", on each rank" * args.mpi + ", through its symmetries" * route.is_symmetric
    where += " and the commuting Hamiltonian" * (route.name == HAMILTONIAN)
    print(f"{operator.sector.dim:,} states, by {method}{where}\n")
    parts = [
        ("solver's vectors", estimate.basis),
        ("operator's workspace", estimate.workspace),
        ("stored operator", estimate.stored),
        ("interpreter", interpreter),
        ("peak", estimate.total + interpreter),
        ("least --max-memory", estimate.minimum),
        ("available", estimate.available),
    ]
    print_table(("memory", "size"), [(name, format_bytes(size)) for name, size in parts], left=1)
    print("\nThe solve fits." if estimate.fits else "\nThe solve does not fit.")


def _resident_bytes() -> int:
    """What this process holds before the solve; 0 where that is not known."""
    try:
        with open("/proc/self/statm") as file:
            return int(file.read().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    except OSError:
        return 0
