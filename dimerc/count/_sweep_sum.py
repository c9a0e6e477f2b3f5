"""The exact value of a stack, from float64 sweeps modulo primes.

A sweep with integer weights is exact while its results stay within 2^52. So the first rows need no
modulus and are shared by all primes. After them each prime gets a column, reduced once a row, and
is as large as the growth in one row allows. Weights that grow too fast for that go through the
sweep's own modular mode, one prime at a time.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from flint import fmpz

from .._kernels import modular
from .._operators.sweep import MAX_MODULUS, Workspaces
from .._runtime import limits
from .._runtime.memory import require_memory
from .._runtime.threads import run_chunks
from ._arguments import Options
from ._faces import Batch, Faces
from ._primes import find_primes
from ._remainders import confirm, reconstruct
from ._stacks import Indices, Stack
from ._sweep_bounds import Bounds, find_bounds

_EXACT_BITS = 52
# Primes smaller than this cost more in number than the modular mode does in speed.
_SMALLEST_PLAIN_LIMIT = 2**18

_ENTRIES_A_BATCH = 2**20
_WIDEST = 256
_ENTRIES_A_CHUNK = 2**17
# Batches alive at once: two exact ones, the kept one, below and above.
_BATCHES = 5
# A step costs at least as much as this many updates, in the interpreter.
_UPDATES_A_CALL = 10**5


def sum_stacks(stacks: Sequence[Stack], weights: tuple[int, ...], options: Options) -> fmpz:
    """The sum of the stacks' counts, for integer weights (a, b, c1, c2)."""
    _refuse_too_large(stacks, weights)
    sums, workspaces = [], Workspaces()
    steps = sum(stack.steps + len(stack.distinct_steps()) for stack in stacks)
    with options.bar(steps, "row", "bound") as bar:
        for stack in stacks:
            partners = stack.partners(options.workers)
            bounds = find_bounds(stack, weights, partners, options.workers, bar.advance)
            sums.append(_Sum(stack, weights, partners, bounds, workspaces, options))
    with options.bar(_PerMille.TOTAL, "‰") as bar:
        meter = _PerMille(sum(one.work for one in sums), bar.advance)
        return sum((one.value(meter.add) for one in sums), fmpz(0))


def _refuse_too_large(stacks: Sequence[Stack], weights: tuple[int, ...]) -> None:
    """Apply the limits to estimates that need no sweep."""
    remedy = "count a narrower lattice; count.torus takes dimer weights at any size"
    updates = 0
    for stack in stacks:
        rows = stack.steps + stack.kept
        # A face has at most two ways on, and the boundary has at most this many edges.
        bits = rows * (stack.faces_a_step * math.log2(2 * max(*map(abs, weights), 1)) + 1)
        bits += stack.columns
        limits.require_at_most(
            "bits in the count", math.ceil(bits), limits.MAX_SWEPT_BITS, "use smaller weights"
        )
        one_pass = stack.faces_a_step * stack.entries() * stack.fewest_starts
        updates += math.ceil(bits / 52) * (one_pass + stack.steps * _UPDATES_A_CALL)
    limits.require_at_most("face updates", updates, limits.MAX_COUNT_UPDATES, remedy)
    largest = max(
        _width(stack) * (_BATCHES * stack.height(stack.steps) + 2 * stack.register())
        for stack in stacks
    )
    size = 8 * (largest + sum(stack.height(stack.kept) for stack in stacks))
    require_memory(size, "this count", remedy)


def _width(stack: Stack) -> int:
    """The columns of a batch."""
    return min(max(_ENTRIES_A_BATCH // stack.register(), 1), _WIDEST)


class _PerMille:
    """Report work in thousandths of the whole, since its own unit means nothing to a reader."""

    TOTAL = 1000

    def __init__(self, work: int, advance: Callable[[int], object]) -> None:
        self._work, self._advance = work, advance
        self._done = 0

    def add(self, work: int) -> None:
        before = self._done * self.TOTAL // self._work
        self._done += work
        self._advance(self._done * self.TOTAL // self._work - before)


class _Sum:
    """One stack with its primes."""

    def __init__(
        self,
        stack: Stack,
        weights: tuple[int, ...],
        partners: Indices,
        bounds: Bounds,
        workspaces: Workspaces,
        options: Options,
    ) -> None:
        self._stack, self._partners = stack, partners
        self._multiplicities, self._workers = stack.multiplicities, options.workers
        self._faces = partial(Faces, weights, workspaces, options.workers)
        self._exact_faces = self._faces()
        # A step is exact on entries up to this size, and a residue is at most prime / 2 + 2.
        self._safe = math.floor(2 ** (_EXACT_BITS - bounds.growth))
        limit = min(2 * (self._safe - 2), 2**_EXACT_BITS)
        # The primes from limit / 2 to limit hold about 0.7 limit bits.
        self._plain = limit >= max(_SMALLEST_PLAIN_LIMIT, 2 * bounds.total)
        limit = limit if self._plain else MAX_MODULUS
        found, _ = find_primes(bounds.total, options.check, limit=limit, workers=options.workers)
        primes: list[int] = found.tolist()
        self._check = primes.pop() if options.check else None
        self._primes = primes
        self._width = _width(stack)
        self.work = len(found) * len(self._multiplicities) * stack.entries()

    def value(self, advance: Callable[[int], object]) -> fmpz:
        """The count. The check prime shares no row with the others."""
        count = reconstruct(self._residues(self._primes, self._safe, advance), self._primes)
        if self._check is not None:
            confirm(count, self._residues([self._check], 0, advance)[0], self._check)
        return count

    def _residues(
        self, primes: list[int], safe: int, advance: Callable[[int], object]
    ) -> list[int]:
        """The count modulo each prime, with rows shared while their entries are up to `safe`."""
        stack, totals = self._stack, [0] * len(primes)
        for first in range(0, len(self._multiplicities), self._width):
            which = slice(first, first + self._width)
            multiplicities = self._multiplicities[which]
            step, kept = 0, stack.start(which)
            batch = kept
            while step < stack.steps and safe and max(batch.max(), -batch.min()) <= safe:
                batch = stack.lay(step, batch, self._exact_faces)
                step += 1
                kept = batch if step <= stack.kept else kept
                advance(batch.size * len(primes))

            together = self._width // len(multiplicities) if self._plain else 1
            for at in range(0, len(primes), together):
                pairings = self._finish(step, kept, batch, primes[at : at + together], advance)
                for i, row in enumerate(pairings, at):
                    totals[i] += sum(map(int.__mul__, row, multiplicities))
        return totals

    def _finish(
        self,
        first_step: int,
        kept: Batch,
        batch: Batch,
        primes: list[int],
        advance: Callable[[int], object],
    ) -> list[list[int]]:
        """Lay the remaining rows on exact vectors; return their pairings by prime, then start."""
        moduli = np.repeat(np.array(primes, np.float64), batch.shape[1])
        batch = np.tile(batch, len(primes))
        kept = np.tile(kept, len(primes)) if first_step >= self._stack.kept else batch
        faces = self._exact_faces if self._plain else self._faces(primes[0])
        for step in range(first_step, self._stack.steps):
            self._reduce(batch, moduli)
            batch = self._stack.lay(step, batch, faces)
            kept = batch if step < self._stack.kept else kept
            advance(batch.size)
        pairings, starts = self._pair(kept, batch, moduli), len(moduli) // len(primes)
        return [pairings[at : at + starts] for at in range(0, len(moduli), starts)]

    def _reduce(self, batch: Batch, moduli: Batch) -> None:
        def reduce(start: int, stop: int) -> None:
            modular.reduce_columns(batch[start:stop], moduli, np.empty_like(moduli))

        run_chunks(reduce, len(batch), _ENTRIES_A_CHUNK // len(moduli), self._workers)

    def _pair(self, kept: Batch, batch: Batch, moduli: Batch) -> list[int]:
        parts: list[list[int]] = []

        def pair(start: int, stop: int) -> None:
            part = np.empty(len(moduli), np.uint64)
            modular.paired_sums(kept[start:stop], batch, self._partners[start:stop], moduli, part)
            parts.append(part.tolist())

        run_chunks(pair, len(kept), _ENTRIES_A_CHUNK // len(moduli), self._workers)
        return [sum(column) for column in zip(*parts, strict=True)]
