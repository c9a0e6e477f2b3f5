"""The flat form to which every operator of the algebra is lowered: a sum of monomials."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from .._kernels import fermions
from .._model.block_basis import as_columns
from .._model.sector import Sector
from .._operators.balancing import balanced_entries, balancing_logs, state_logs
from .._operators.contract import Balanced, Csr, Engine, Traits
from .._operators.csr import assemble
from .._runtime import validate
from .._runtime.threads import run_chunks
from .._runtime.validate import Array
from ._blocks import AlgebraOperator, RowWise


class Monomial(NamedTuple):
    """A product of fermion operators, as seen from the state s that it produces.

    If ``s & mask == pattern``, it takes ``s ^ flip`` to s, with the sign
    ``(-1)^popcount(s & string)``. `flip` lies within `mask`, and `string` outside it.
    """

    mask: int
    pattern: int
    flip: int = 0
    string: int = 0

    def transposed(self) -> "Monomial":
        return self._replace(pattern=self.pattern ^ self.flip)

    def shift(self) -> int:
        """The input state minus the output state, which is the same for every s."""
        return (self.pattern ^ self.flip) - self.pattern

    def entries(self, target: Sector) -> int:
        """The number of states of `target` that it feeds."""
        free = target.particles - self.pattern.bit_count()
        return math.comb(target.sites - self.mask.bit_count(), free) if free >= 0 else 0


def creation(j: int) -> Monomial:
    """f_j†, whose string covers the sites below j."""
    return Monomial(1 << j, 1 << j, 1 << j, (1 << j) - 1)


def hopping(i: int, j: int) -> Monomial:
    """f_i† f_j, whose two strings leave the sites between i and j."""
    if i == j:
        return Monomial(1 << i, 1 << i)
    ends = 1 << i | 1 << j
    return Monomial(ends, 1 << i, ends, (1 << max(i, j)) - (2 << min(i, j)))


def compile_monomials(monomials: list[Monomial], target: Sector) -> fermions.Monomials:
    words = np.array(monomials, np.uint64).reshape(-1, 4)
    return fermions.Monomials(target.sites, target.particles, words)


def chunk_length(monomials: int) -> int:
    """The states in a chunk of work that takes some milliseconds."""
    return max(2**10, 2**21 // (monomials + 3))


class MonomialSum(AlgebraOperator):
    """A sum of monomials with amplitudes, on a plain sector."""

    def __init__(
        self,
        name: str,
        arguments: dict[str, Any],
        sector: Sector,
        terms: Iterable[tuple[Monomial, complex]],
        workers: int | None,
        target: Sector | None = None,
    ) -> None:
        self._function, self._given = name, arguments
        # A term that reaches no state must not make the operator complex.
        self._terms = [
            (monomial, complex(value))
            for monomial, value in terms
            if value and monomial.entries(sector if target is None else target)
        ]
        is_complex = any(value.imag for _, value in self._terms)
        super().__init__(sector, validate.COMPLEX if is_complex else validate.REAL, workers, target)

    @cached_property
    def _traits(self) -> Traits:
        terms = set(self._terms)
        hermitian = terms == {(term.transposed(), value.conjugate()) for term, value in terms}
        symmetric = terms == {(term.transposed(), value) for term, value in terms}
        return Traits(None, hermitian, hermitian, symmetric)

    @cached_property
    def _engine(self) -> Engine:
        terms = [
            (
                monomial.transposed() if self._transposed else monomial,
                value.conjugate() if self._conjugated else value,
            )
            for monomial, value in self._terms
        ]
        return _Terms(terms, self.sector, self._target, self.dtype)

    def _balanced(self, thorough: bool = True) -> Balanced | None:
        """Scaling f_j and f_j† oppositely balances a bilinear as it does its matrix."""
        matrix = self._given.get("matrix") if thorough else None
        if matrix is None or self._traits.hermitian or (logs := balancing_logs(matrix)) is None:
            return None
        rows, columns = np.indices(matrix.shape)
        balanced = balanced_entries(matrix, rows, columns, logs)
        # Rounding must not cost it the methods for Hermitian operators.
        if np.allclose(balanced, balanced.conj().T, rtol=1e-14 + 1e-15 * np.ptp(logs), atol=0):
            balanced = (balanced + balanced.conj().T) / 2
        other = self._remade(self.sector, matrix=balanced)._with_flags_of(self)
        gauge = partial(state_logs, self.sector, -logs if self._transposed else logs)
        largest = max((abs(value) for term, value in self._terms if term.flip), default=0.0)
        return Balanced(other, gauge, largest)


class _Terms(RowWise):
    def __init__(
        self,
        terms: list[tuple[Monomial, complex]],
        sector: Sector,
        target: Sector,
        dtype: np.dtype[Any],
    ) -> None:
        # In the order that assembly needs.
        terms = sorted(terms, key=lambda term: term[0].shift())
        self._monomials = [monomial for monomial, _ in terms]
        self._amplitudes = as_columns(np.array([value for _, value in terms], np.complex128))
        self._kernel = compile_monomials(self._monomials, target)
        self._target, self._shape, self._dtype = target, (target.dim, sector.dim), dtype

    def product(self, x: Array, out: Array, beta: float, workers: int | None) -> None:
        apply = partial(self._kernel.apply, self._amplitudes, as_columns(x), as_columns(out), beta)
        run_chunks(apply, len(out), chunk_length(len(self._monomials)), workers)

    def entries(self, states: Array) -> Iterator[tuple[Array, Array, Any]]:
        values: Array = self._amplitudes.view(np.complex128)[:, 0]
        values = values if self._dtype == validate.COMPLEX else values.real
        for monomial, value in zip(self._monomials, values, strict=True):
            mask, pattern, flip, string = map(np.uint64, monomial)
            rows = np.flatnonzero(states & mask == pattern)
            parities = states[rows] & string
            for shift in (32, 16, 8, 4, 2, 1) if string else ():
                parities ^= parities >> np.uint64(shift)
            yield rows, states[rows] ^ flip, np.where(parities & np.uint64(1), -value, value)

    def most_entries(self) -> int:
        diagonal = sum(term.entries(self._target) for term in self._monomials if not term.flip)
        others = sum(term.entries(self._target) for term in self._monomials if term.flip)
        return others + min(diagonal, self._shape[0])

    def tocsr(self, workers: int | None) -> Csr:
        kernel, amplitudes = self._kernel, self._amplitudes

        def count(indptr: Array, start: int, stop: int) -> None:
            kernel.assemble(amplitudes, indptr, indptr, None, start, stop)

        def fill(indptr: Array, indices: Array, data: Array, start: int, stop: int) -> None:
            kernel.assemble(amplitudes, indptr, indices, as_columns(data), start, stop)

        matrix = assemble(self._shape, self.most_entries(), self._dtype, count, fill, workers)
        if sum(not term.flip for term in self._monomials) > 1:
            matrix.eliminate_zeros()  # Diagonal terms may cancel.
        return matrix
