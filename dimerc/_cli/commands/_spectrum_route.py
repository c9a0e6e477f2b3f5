"""Whether `dimerc spectrum` solves the sector whole or through its symmetries, and doing so."""

import dataclasses
from argparse import Namespace
from typing import Any

import numpy as np

from ..._runtime.memory import require_memory
from ..._runtime.validate import REAL, Array
from ..._solvers import Eigenpairs, MemoryEstimate, Spectrum, eigensolve, estimate_memory, spectrum
from ..._solvers.archive import checked_path
from ..._solvers.by_blocks import Blocks
from ..._solvers.checkpoint import BLOCKS, HAMILTONIAN, WHOLE, plain, route_of
from ..._solvers.request import checked_bytes, checked_request
from ..._solvers.spectrum import chosen_commuting, goes_by_blocks, whole_vectors
from ..._solvers.symmetries import blocks_of
from ._spectrum_model import given, refuse

_PLANNING = ("which", "near", "max_memory")
SOLVING = (*_PLANNING, "tol", "seed", "max_products", "progress", "checkpoint")

# Up to these dimensions blocks save nothing: for several levels of H, and for anything else.
_SMALL_FOR_SEVERAL, _SMALL = 100, 1000


class Route:
    def __init__(self, args: Namespace, operator: Any) -> None:
        self._args, self._operator = args, operator
        wants_vectors = args.output is not None or args.left
        self._vectors = wants_vectors if args.vectors is None else args.vectors
        self._request = checked_request(
            operator, args.levels, args.which, self._vectors, near=args.near, left=args.left
        )
        self._max_memory = checked_bytes(args.max_memory)
        self._start = None if args.start is None else self._saved_start()
        if args.symmetry:
            refuse(args, ("mpi", "left"), "works on the whole sector; leave out --symmetry")
        unwanted = args.symmetry is False or args.mpi or args.left
        found = [] if unwanted else blocks_of(operator)
        self._blocks = None
        if found and goes_by_blocks(operator, self._request, self._max_memory):
            self._blocks = Blocks(operator, self._request, found)
        self._path = args.checkpoint and checked_path("--checkpoint", args.checkpoint)
        has_settings = args.start is not None or args.max_products is not None
        choice = (operator, self._request, self._max_memory, self._path or None, has_settings)
        self._commuting = None if unwanted else chosen_commuting(*choice)
        self.is_symmetric = bool(
            args.symmetry or self._commuting or (self._blocks and self._blocks_suit())
        )

    @property
    def name(self) -> str:
        """What `Spectrum.route` is expected to be."""
        if self._commuting:
            return HAMILTONIAN
        return BLOCKS if self.is_symmetric and self._blocks else WHOLE

    def _saved_start(self) -> Eigenpairs:
        if not self._args.mpi:
            return Eigenpairs.load(self._args.start)
        from ... import mpi

        return mpi.load(self._args.start, self._operator)

    def _blocks_suit(self) -> bool:
        request, traits = self._request, self._operator._traits
        if (earlier := route_of(self._path or None)) is not None:
            return earlier != WHOLE
        several = traits.cheap_blocks and request.k > 1
        if self._operator.shape[0] <= (_SMALL_FOR_SEVERAL if several else _SMALL):
            return False
        perron = request.k == 1 and request.which in traits.perron
        if traits.cheap_blocks or request.which == "near" or (perron and self._flips()):
            return self._by_blocks().fits or not self._whole().fits
        whole = self._whole()
        return whole.method == "dense" or (not whole.fits and self._by_blocks().fits)

    def _flips(self) -> bool:
        """Only a flip shortens the transfer matrix's sweep."""
        blocks = self._blocks.mirrors if self._blocks else {}
        return not self._operator.sector.flip and any(block.flip for block in blocks)

    def estimate(self) -> MemoryEstimate:
        if self.name != WHOLE:
            return self._by_blocks()
        return self._whole(labelled=self.is_symmetric)

    def _whole(self, labelled: bool = False) -> MemoryEstimate:
        options = {"left": self._args.left, "start": self._start, **given(self._args, _PLANNING)}
        vectors = self._vectors or labelled
        return estimate_memory(self._operator, self._request.k, vectors=vectors, **options)

    def _by_blocks(self) -> MemoryEstimate:
        """The solve, or the vectors of --output beside those of the blocks if those are more."""
        route = self._commuting or self._blocks
        assert route is not None
        estimate = route.estimate(self._max_memory)
        extra = max(self._output_bytes() - estimate.total, 0)
        return dataclasses.replace(
            estimate,
            total=estimate.total + extra,
            basis=estimate.basis + extra,
            minimum=max(estimate.minimum, self._output_bytes()),
        )

    def _output_bytes(self) -> int:
        if self._args.output is None or not self._vectors:
            return 0
        operator, k = self._operator, self._request.k
        real = operator.dtype == REAL and (operator._traits.hermitian or k == 1)
        largest = max(block.dim for block in self._blocks.mirrors) if self._blocks else 0
        return int(
            (8 if real else 16) * k * operator.shape[0] + 16 * (k * largest + operator.shape[0])
        )

    def solve(self) -> Eigenpairs | Spectrum:
        options = {"vectors": self._vectors, "start": self._start, **given(self._args, SOLVING)}
        if not self.is_symmetric:
            return eigensolve(self._operator, self._request.k, left=self._args.left, **options)
        remedy = "ask for fewer levels, or add --no-vectors"
        require_memory(self._output_bytes(), "the vectors of --output", remedy)
        return spectrum(self._operator, self._request.k, **options)

    def eigenpairs(self, result: Eigenpairs | Spectrum) -> Eigenpairs:
        """The result, with the vectors of the sector that was asked for."""
        if isinstance(result, Eigenpairs):
            return result
        return Eigenpairs(
            values=result.values,
            vectors=self._columns(result) if self._vectors else None,
            residuals=result.residuals,
            errors=result.errors,
            defective=result.defective,
            products=result.products,
            norm=result.norm,
            which=result.which,
            parameters=plain(self._operator._parameters()),
        )

    def _columns(self, result: Spectrum) -> Array:
        """A real level of a real operator gets real vectors: a cosine and a sine for ±k."""
        operator = self._operator
        real = operator.dtype == REAL and (np.abs(result.values.imag) <= result.errors).all()
        columns = np.empty((operator.shape[0], len(result)), REAL if real else complex, order="F")
        for i, vector in enumerate(whole_vectors(result, operator.sector)):
            if real and vector.dtype != REAL:
                vector = _real_direction(vector, columns[:, :i], result.values, result.errors[i])
            columns[:, i] = vector
        return columns


def _real_direction(vector: Array, earlier: Array, values: Array, error: float) -> Array:
    """A real unit vector in the plane of this one's two parts, beside its level's earlier ones."""
    count = earlier.shape[1]
    same = np.flatnonzero(np.abs(values[:count] - values[count]) <= 4 * error)
    best, longest = vector.real, 0.0
    for part in (vector.real, vector.imag):
        for j in same:
            part -= (earlier[:, j] @ part) * earlier[:, j]
        if (length := float(np.linalg.norm(part))) > 1.1 * longest:
            best, longest = part, length
    return np.asarray(best / (longest or 1))
