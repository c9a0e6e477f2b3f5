"""Schur forms of the small matrices that the solvers project onto."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from .._runtime.validate import Array
from . import lapack
from .ordering import Order


@dataclass
class SchurForm:
    """A matrix as ``basis @ triangle @ basis^H``.

    A real matrix keeps real factors, with a 2 x 2 submatrix for each conjugate pair.
    """

    triangle: Array
    basis: Array

    @classmethod
    def of(cls, matrix: Array) -> SchurForm:
        return cls(*lapack.schur(matrix))

    @classmethod
    def joined(
        cls, matrix: Array, parts: Sequence[NDArray[np.intp]], forms: Sequence[SchurForm]
    ) -> SchurForm:
        """From triangular forms of the submatrices on `parts`, below which there are only zeros."""
        order, dtype = np.concatenate(parts), np.result_type(*{x.basis.dtype for x in forms})
        triangle = matrix[np.ix_(order, order)].astype(dtype)
        basis, stop = np.zeros_like(triangle), 0
        for part, form in zip(parts, forms, strict=True):
            own = slice(stop, stop := stop + len(part))
            triangle[own, stop:] = form.basis.conj().T @ triangle[own, stop:]
            triangle[: own.start, own] = triangle[: own.start, own] @ form.basis
            triangle[own, own], basis[part, own] = form.triangle, form.basis
        return cls(triangle, basis)

    @property
    def values(self) -> Array:
        """The eigenvalues, in the order of the diagonal."""
        values = self.triangle.diagonal().astype(np.complex128)
        pairs = np.flatnonzero(self.triangle.diagonal(-1))
        below, above = self.triangle[pairs + 1, pairs], self.triangle[pairs, pairs + 1]
        height = np.sqrt(np.abs(below)) * np.sqrt(np.abs(above))
        values[pairs] += 1j * height
        values[pairs + 1] -= 1j * height
        return values

    def splits_pair(self, count: int) -> bool:
        """Tell whether the first `count` columns end in the middle of a conjugate pair."""
        return 0 < count < len(self.triangle) and self.triangle[count, count - 1] != 0

    def sort(self, order: Order) -> None:
        """Put the most wanted eigenvalues first."""
        move: Any = scipy.linalg.get_lapack_funcs("trexc", (self.triangle,))
        position, keys = 0, order.key(self.values)
        while position < len(keys):
            best = position + int(np.argmin(keys[position:]))
            if best != position:
                # LAPACK declines to swap submatrices that are all but equal; either order will do.
                self.triangle, self.basis, _ = move(
                    self.triangle, self.basis, best + 1, position + 1, overwrite_a=1, overwrite_q=1
                )
                keys = order.key(self.values)
            position += 2 if self.splits_pair(position + 1) else 1

    def leading(self, count: int) -> tuple[Array, Array]:
        """The first `count` columns of the basis, and their triangle."""
        return self.basis[:, :count], self.triangle[:count, :count]

    def gather(self, chosen: NDArray[np.bool_]) -> tuple[int, float]:
        """Move the chosen eigenvalues, with their conjugates in a real form, to the front.

        Returns their number, and the norm of their spectral projector: the factor by
        which a perturbation of the matrix is felt more than in a normal one.
        """
        reorder: Any = scipy.linalg.get_lapack_funcs("trsen", (self.triangle,))
        work = len(chosen) * (2 * int(chosen.sum()) + 1)
        self.triangle, self.basis, *_, count, reciprocal, _, declined = reorder(
            chosen.astype(np.intc), self.triangle, self.basis, job="E", lwork=work
        )
        if declined:
            return len(chosen), 1.0
        return int(count), 1 / max(float(reciprocal), 1e-16)

    def to_complex(self) -> SchurForm:
        """Return the form with every 2 x 2 submatrix made triangular."""
        if not self.triangle.diagonal(-1).any():
            return self
        triangle, basis = scipy.linalg.rsf2csf(self.triangle, self.basis, check_finite=False)
        return SchurForm(np.triu(triangle), basis)
