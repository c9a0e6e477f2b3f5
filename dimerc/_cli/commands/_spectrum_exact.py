"""`dimerc spectrum --exact`: levels from the free-fermion closed forms or the Bethe ansatz."""

import contextlib
import dataclasses
import math
from argparse import Namespace
from typing import Any

from ..._fermions.logs import exponential
from ..._model.sector import Sector
from ...errors import FloatRangeError, InvalidValueError
from ..output import print_json, print_table
from ._spectrum_model import angles_of, delta_of, weights_of

_COLUMNS = {"log_modulus": "ln modulus"}
_NUMERICAL = "leave out --exact for a numerical solve"
_ROUNDING = 1e-14
# Up to this crossing, the strip's ground state leads its double row.
_LEADS_UP_TO = 2 * math.pi / 3 * (1 + _ROUNDING)


def run(args: Namespace, sector: Sector) -> None:
    if args.hamiltonian or args.strip:
        is_free = delta_of(args) == 0
    else:
        is_free = weights_of(args).is_free_fermion
    if is_free:
        levels = _strip_levels(args, sector) if args.strip else _ring_levels(args, sector)
    elif args.levels > 1:
        raise InvalidValueError(
            f"--levels {args.levels} with --exact needs free fermions, Δ = 0; elsewhere the Bethe "
            "ansatz gives only the first level, so leave out --levels, or --exact"
        )
    else:
        levels = [_bethe_strip(args, sector) if args.strip else _bethe_ring(args, sector)]
    name = "strip." * args.strip + ("Hamiltonian" if args.hamiltonian else "TransferMatrix")
    if args.json:
        which = "lowest" if args.hamiltonian else "largest"
        levels = [{**level, "residual": 0.0} for level in levels]
        print_json(
            {"operator": name, **dataclasses.asdict(sector), "which": which, "levels": levels}
        )
        return
    print(f"{name} on {sector}, by the {'closed form' if is_free else 'Bethe ansatz'}\n")
    # A column that is empty or zero throughout says nothing.
    keys = [key for key in levels[0] if any(level[key] is not None for level in levels)]
    if "imag" in keys and not any(level["imag"] for level in levels):
        keys.remove("imag")
    names = _COLUMNS if "imag" in keys else {**_COLUMNS, "real": "value"}
    rows = [[i, *(_cell(level[key]) for key in keys)] for i, level in enumerate(levels)]
    print_table(["level", *(names.get(key, key) for key in keys)], rows)


def _ring_levels(args: Namespace, sector: Sector) -> list[dict[str, Any]]:
    from ... import exact

    if args.hamiltonian:
        levels = exact.lowest(sector, args.levels)
    else:
        levels = exact.leading(sector, weights_of(args), args.levels)
    return [{**_record(args, level), "momentum": level.momentum} for level in levels]


def _strip_levels(args: Namespace, sector: Sector) -> list[dict[str, Any]]:
    from ... import strip

    if args.hamiltonian:
        levels = strip.lowest(sector, args.levels)
    else:
        levels = strip.leading(sector, angles_of(args)[0], args.levels)
    return [{**_record(args, level), "defective": level.defective} for level in levels]


def _bethe_ring(args: Namespace, sector: Sector) -> dict[str, Any]:
    from ... import bethe

    if args.hamiltonian:
        state = bethe.ground(sector, delta_of(args))
        return {**_energy(state.energy), "momentum": state.momentum}
    weights = weights_of(args)
    a, b, _, _ = weights._floats()
    if not (a and b and _is_positive(b / a)):
        raise InvalidValueError(
            f"the Bethe ansatz knows which level leads only where b/a is positive, not for "
            f"{weights}; {_NUMERICAL}"
        )
    # Weights made from a complex crossing or gauge have a real Δ only to rounding.
    delta: Any = weights.delta if args.crossing is None else delta_of(args)
    if abs(delta.imag) <= _ROUNDING * (abs(a / b) + abs(b / a) + abs(delta)):
        delta = delta.real
    if sector.reflection is not None and abs(b / a - 1) > _ROUNDING:
        raise InvalidValueError(
            f"reflection is a symmetry of the transfer matrix at a = b, but not at a = {a}, "
            f"b = {b}; leave reflection out of the sector"
        )
    state = bethe.ground(sector, delta)
    return {**_eigenvalue(state.log_eigenvalue(weights)), "momentum": state.momentum}


def _bethe_strip(args: Namespace, sector: Sector) -> dict[str, Any]:
    from ... import bethe

    u, crossing = angles_of(args)
    if not args.hamiltonian:
        is_known = not crossing.real or (not crossing.imag and abs(crossing) <= _LEADS_UP_TO)
        if not (is_known and crossing and _is_positive(u / crossing) and abs(u) < abs(crossing)):
            raise InvalidValueError(
                "the Bethe ansatz knows which level leads only for u between 0 and a crossing that "
                f"is imaginary or at most 2π/3, not u = {u}, crossing = {crossing}; {_NUMERICAL}"
            )
    state = bethe.strip_ground(sector, crossing)
    record = _energy(state.energy)
    if not args.hamiltonian:
        logarithm, divisor = state.log_eigenvalue(u), -2 * delta_of(args).real
        phase = abs(logarithm.imag - math.pi) if divisor < 0 else logarithm.imag
        record = _eigenvalue(complex(logarithm.real - math.log(abs(divisor)), phase))
    return {**record, "defective": state.defective}


def _record(args: Namespace, level: Any) -> dict[str, Any]:
    return _energy(level.energy) if args.hamiltonian else _eigenvalue(level.log_value)


def _energy(energy: float) -> dict[str, Any]:
    return {"real": energy + 0.0, "imag": 0.0}


def _eigenvalue(logarithm: complex) -> dict[str, Any]:
    record: dict[str, Any] = {"real": None, "imag": None}
    with contextlib.suppress(FloatRangeError):
        value = exponential(logarithm)
        record = {"real": value.real + 0.0, "imag": value.imag + 0.0}
    log_modulus = logarithm.real if math.isfinite(logarithm.real) else None
    return {**record, "log_modulus": log_modulus, "phase": logarithm.imag + 0.0}


def _is_positive(value: complex) -> bool:
    return abs(value.imag) < _ROUNDING * value.real


def _cell(value: float | None) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else f"{value:.15g}"
