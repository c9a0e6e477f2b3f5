"""The options of `dimerc spectrum` that choose the sector and the operator."""

import math
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from typing import Any

from ... import Hamiltonian, Sector, TransferMatrix, Weights
from ..._model.angles import cos_sin
from ..._operators.base import Operator
from ...errors import InvalidValueError
from ..parsing import angle, number

_DIMERS = ("horizontal", "vertical")
_SPECTRAL = ("u", "crossing")
_CHAIN = ("hopping", "field", "boundary", "second_hopping", "second_delta")


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("the sector").add_argument
    add("--sites", type=int, required=True, metavar="N", help="the number of sites")
    add("--particles", type=int, metavar="D", help="the number of particles (default: N // 2)")
    add("--twist", type=angle, default=0.0, metavar="φ", help="the ring's twist (default: 0)")
    add("--momentum", type=int, metavar="K", help="the block of this momentum, mod N")
    add("--reflection", type=int, metavar="±1", help="the block of this parity under reflection")
    add("--flip", type=int, metavar="±1", help="the block of this parity under spin flip")

    add = parser.add_argument_group("the operator").add_argument
    add("--hamiltonian", action="store_true", help="the Hamiltonian, not the transfer matrix")
    add("--strip", action="store_true", help="the strip, not the ring")
    add("--horizontal", type=number, metavar="H", help="a horizontal dimer's weight (default: 1)")
    add("--vertical", type=number, metavar="V", help="a vertical dimer's weight (default: 1)")
    add("--weights", type=number, nargs=4, metavar=("A", "B", "C1", "C2"), help="any face weights")
    add("--u", type=angle, help="the spectral parameter (default: half the crossing parameter)")
    add("--crossing", type=angle, metavar="λ", help="the crossing parameter (default: pi/2)")

    each = "Each is one number, or a comma-separated list with one for each bond or site."
    add = parser.add_argument_group("the couplings of --hamiltonian", each).add_argument
    for name, symbol, meaning in (
        ("delta", "Δ", "the cost of an unlike pair, -cos λ (default: 0)"),
        ("hopping", "T", "minus the amplitude of a hop up the chain (default: 1)"),
        ("field", "H", "the cost of a particle (default: 0)"),
        ("second-delta", "Δ", "as --delta, for second neighbours (default: 0)"),
        ("second-hopping", "T", "as --hopping, for second neighbours (default: 0)"),
    ):
        add(f"--{name}", type=_coupling, metavar=symbol, help=meaning)
    add("--boundary", choices=("periodic", "open"), help="a ring or a chain (default: periodic)")


def _coupling(text: str) -> Any:
    return tuple(map(number, text.split(","))) if "," in text else number(text)


def given(args: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Those of the named options that the user set."""
    return {name: value for name in names if (value := getattr(args, name)) is not None}


def refuse(args: Namespace, names: Iterable[str], reason: str) -> None:
    """An option that would be ignored is an error: the user expects another answer."""
    for name, value in given(args, names).items():
        if value is not False:
            raise InvalidValueError(f"--{name.replace('_', '-')} {reason}")


def sector_of(args: Namespace) -> Sector:
    """The sector, once the options are known to describe one operator."""
    if args.hamiltonian:
        refuse(args, ("weights", "u", *_DIMERS), "sets a transfer matrix, not --hamiltonian")
    else:
        refuse(args, ["delta"], "needs --hamiltonian; a transfer matrix takes --crossing")
        refuse(args, _CHAIN, "needs --hamiltonian")
    if args.strip:
        rings = ("weights", "delta", *_DIMERS, *_CHAIN)
        refuse(args, rings, "is for the ring; --strip takes --crossing")
    if args.exact:
        lists = ["delta"] if isinstance(args.delta, tuple) else []
        refuse(
            args, (*lists, *_CHAIN), "is beyond the uniform ring's closed form; leave out --exact"
        )
    for first, others in [
        (["weights"], (*_DIMERS, *_SPECTRAL)),
        (_DIMERS, _SPECTRAL),
        (["delta"], ["crossing"]),
    ]:
        for name in given(args, first):
            refuse(args, others, f"and --{name} set the same thing; give only one")
    labels = given(args, ("twist", "momentum", "reflection", "flip"))
    return Sector(args.sites, args.particles, **labels)


def angles_of(args: Namespace) -> tuple[complex, complex]:
    """u and λ."""
    crossing = math.pi / 2 if args.crossing is None else args.crossing
    return crossing / 2 if args.u is None else args.u, crossing


def weights_of(args: Namespace) -> Weights:
    if args.weights is not None:
        return Weights(*args.weights)
    if given(args, _SPECTRAL):
        return Weights.spectral(*angles_of(args))
    return Weights.dimers(**given(args, _DIMERS))


def delta_of(args: Namespace) -> Any:
    return 0.0 - cos_sin(angles_of(args)[1])[0] if args.delta is None else args.delta


def operator_of(args: Namespace, sector: Sector) -> Operator:
    if args.strip:
        from ... import strip

        u, crossing = angles_of(args)
        if args.hamiltonian:
            return strip.Hamiltonian(sector, crossing, workers=args.workers)
        return strip.TransferMatrix(sector, u, crossing, workers=args.workers)
    if args.hamiltonian:
        return Hamiltonian(sector, delta_of(args), **given(args, _CHAIN), workers=args.workers)
    return TransferMatrix(sector, weights_of(args), workers=args.workers)
