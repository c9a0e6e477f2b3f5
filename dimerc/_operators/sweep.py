"""The sweep of two-site gates, on which the ring, the strip, the counts and MPI all run."""

import copy
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from .._kernels.sweep import Gates
from .._runtime.memory import require_memory
from .._runtime.threads import run_chunks
from .._runtime.validate import COMPLEX, Array
from .bare_gates import bare_gates
from .sweep_plan import plan

# Residues stay below half of it, so two products add up to less than 2^53 with room to spare.
MAX_MODULUS = 2**26
# In a smaller register, making the gates bare takes longer than many sweeps would save.
_WORTH_RESCALING = 2**12

# A kernel over a range of tasks, their number, and how many to take at once.
_Pass: TypeAlias = tuple[Callable[[int, int], None], int, int]


def states(bits: int, particles: int) -> int:
    """C(bits, particles), which is 0 for a negative number of particles."""
    return math.comb(bits, particles) if particles >= 0 else 0


class Sweep:
    """Gates on bits (0, 1), (1, 2), ... of a register with a fixed number of particles.

    Parameters
    ----------
    gates
        One (a, b, c1, c2) for each pair of neighbouring bits, from bit 0 up, as in csrc/sweep.h.
        The register has one bit more, and at most 65.
    particles
        The number of particles in the register.
    descending
        Start with the top gate. Gates are symmetric, so this gives the transpose, once `enter` and
        `leave` are exchanged.
    enter
        The input lacks the bit at which the sweep starts, which is inserted with this value.
        With None, the input is the whole register.
    leave
        Only states with this value of the bit at which the sweep stops are kept, without that bit.
        With None, the output is the whole register.
    modulus
        If not 0, work modulo this number, at most `MAX_MODULUS`. Gates are then integers of any
        size. Inputs are integers of size up to twice the modulus, and results up to modulus/2 + 1;
        `scale` and `beta` act after the last reduction.
    rescale
        Make the gates bare where that is possible, which is much faster. It divides weights, so
        integer results need not be exact.

    Attributes
    ----------
    size
        The number of states in the register.
    shape
        The lengths of the output and of the input.
    """

    def __init__(
        self,
        gates: Sequence[Sequence[complex]] | Array,
        particles: int,
        *,
        descending: bool = False,
        enter: int | None = None,
        leave: int | None = None,
        modulus: int = 0,
        rescale: bool = False,
    ) -> None:
        if modulus:
            half = modulus // 2
            gates = [[(int(w.real) + half) % modulus - half for w in gate] for gate in gates]
        table = np.array(gates, COMPLEX, order="C")
        if not (len(table) <= 64 and table.shape[1:] == (4,) and 0 <= modulus <= MAX_MODULUS):
            raise AssertionError(f"no sweep has gates {table.shape} and modulus {modulus}")
        self.is_complex = bool(table.imag.any())
        self._set_register(len(table) + 1, particles, descending, enter, leave)
        self._factors: tuple[complex, complex] = (1, 1)
        may_rescale = self.size >= _WORTH_RESCALING and (rescale or (table[:, :2] == 1).all())
        if may_rescale and not modulus and (bare := bare_gates(table, particles, descending)):
            table, factors = bare
            self._factors = factors if leave is None else (factors[leave], factors[leave])
        self._table, self._modulus = table, modulus
        self._gates = Gates(table, self.is_complex, modulus)

    def _set_register(
        self, bits: int, particles: int, descending: bool, enter: int | None, leave: int | None
    ) -> None:
        self._bits, self._particles, self._route = bits, particles, (descending, enter, leave)
        self.size = states(bits, particles)
        self.shape = tuple(
            self.size if end is None else states(bits - 1, particles - end)
            for end in (leave, enter)
        )

    def part(self, cut: int, particles: int, *, upper: bool) -> "Sweep":
        """The gates below bit `cut`, or from it up, where their bits hold so many particles.

        Only the two parts in turn have a meaning: amplitudes stay rescaled between them.
        """
        descending, enter, leave = self._route
        table = self._table[cut:] if upper else self._table[:cut]
        part = copy.copy(self)
        if upper == descending:
            leave, part._factors = None, (1, 1)
        else:
            enter = None
            if table.ndim == 3:  # bare, so by the particles behind
                table = np.ascontiguousarray(table[:, self._particles - particles :])
        part._set_register(len(table) + 1, particles, descending, enter, leave)
        part._table, part._gates = table, Gates(table, self.is_complex, self._modulus)
        return part

    def __call__(
        self,
        x: Array,
        out: Array,
        work: Array | None = None,
        *,
        scale: complex = 1,
        beta: complex = 0,
        workers: int | None = None,
    ) -> None:
        """out = scale * (the sweep of x) + beta * out.

        `x` and `out` are C-contiguous, with a row for each state, and both float64 or both
        complex128. They may be the same array if they have the same length. `work` has room for
        `size` such rows; it is not needed if `leave` is None and `beta` is 0, and may be `x` if
        `enter` is None.
        """
        for kernel, tasks, chunk in self._begin(x, out, work, scale, beta):
            run_chunks(kernel, tasks, chunk, workers)

    def _begin(
        self, x: Array, out: Array, work: Array | None, scale: complex, beta: complex
    ) -> list[_Pass]:
        """Do what needs no threads, and return the passes that remain."""
        if not x.size or beta.imag:
            out[...] = beta * out if beta else 0
            beta = 1
        if not (x.size and out.size):
            return []
        width = x.nbytes // (8 * len(x))
        if work is None:
            in_place = self._route[2] is None and not beta
            work = out if in_place else new_workspace(self.size * width)
        # The kernel would run past the end of a short array.
        if (
            (len(out), len(x)) != self.shape
            or out.nbytes != 8 * width * len(out)
            or work.nbytes < 8 * width * self.size
            or ((self.is_complex or scale.imag) and x.dtype != COMPLEX)
        ):
            raise AssertionError(f"a {self.shape} sweep cannot take {x.shape} to {out.shape}")
        walk, passes = plan(self._bits, self._particles, width, *self._route)
        scales = (scale * self._factors[0], scale * self._factors[1])
        if len(passes) == 1 and passes[0][1] <= passes[0][2]:
            walk.run(self._gates, x, work, out, scales, beta.real, 0, 0, passes[0][1])
            return []
        run = partial(walk.run, self._gates, x, work, out, scales, beta.real)
        return [(partial(run, first), tasks, chunk) for first, tasks, chunk in passes]


def sweep_both_ways(
    down: tuple[Sweep, complex],
    up: tuple[Sweep, complex],
    x: Array,
    out: Array,
    work: Array,
    beta: complex,
    workers: int | None,
) -> None:
    """out = beta * out + the sum of two (sweep, scale) terms on the same register.

    The descending one ends on the pass where the ascending one starts. They take each segment of
    that pass in turn, while it is in cache.
    """
    first = down[0]._begin(x, out, work, down[1], beta)
    second = up[0]._begin(x, out, work, up[1], 1)
    if len(first) > 1:
        (finish, tasks, chunk), (start, _, _) = first.pop(), second.pop(0)

        def turn(begin: int, end: int) -> None:
            finish(begin, end)
            start(begin, end)

        first.append((turn, tasks, chunk))
    for kernel, tasks, chunk in first + second:
        run_chunks(kernel, tasks, chunk, workers)


def new_workspace(doubles: int) -> Array:
    require_memory(8 * doubles, "the workspace of the sweep", "use fewer sites or particles")
    return np.empty(doubles)


class Workspaces:
    """Registers that an operator keeps between products, since fresh pages are slow to touch.

    Each product in flight takes its own, so threads may share the operator, and an operator shares
    them with its transposes. A pickle holds none.
    """

    def __init__(self) -> None:
        self._idle: list[Array] = []

    def take(self, doubles: int) -> Array:
        try:
            if len(work := self._idle.pop()) >= doubles:
                return work
            del work
        except IndexError:
            pass
        return new_workspace(doubles)

    def give_back(self, work: Array) -> None:
        self._idle.append(work)

    def __reduce__(self) -> tuple[type["Workspaces"], tuple[()]]:
        return Workspaces, ()
