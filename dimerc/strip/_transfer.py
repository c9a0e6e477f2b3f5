"""The double-row transfer matrix of the strip."""

import math
import sys
from collections import Counter
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import eye_array

from .._model.angles import cos_sin, phase
from .._model.sector import Sector
from .._model.strip_sector import open_sector
from .._model.weights import Weights
from .._operators.base import Operator
from .._operators.contract import Csr, Engine, Traits
from .._operators.csr import canonical, csr_bytes, index_dtype, require_csr
from .._operators.sweep import Workspaces
from .._runtime import validate
from .._runtime.progress import Progress
from .._runtime.validate import COMPLEX, REAL, Array
from ..errors import FloatRangeError, InvalidValueError
from ._double_row import Face, Multiple, Product, double_row, log_growth

_FREE_FERMION_WINDOW = 1e-12
_LOG_LARGEST = math.log(sys.float_info.max)
# Assembly takes this many entries at a time, in at most this many columns.
_BATCH_ENTRIES, _BATCH_COLUMNS = 2**18, 64


class TransferMatrix(Operator):
    """The double-row transfer matrix D(u) of the strip with vacuum boundaries.

    With the faces X_j(u) = [sin(λ-u) + sin u e_j]/sin λ, an auxiliary site 0 and x = e^{iλ}::

        Dt(u) = x <0|Y|0> + <1|Y|1>/x,    Y = X_0 X_1 ... X_{N-1} X_{N-1} ... X_1 X_0.

    The D(u) commute with each other and with the strip's `Hamiltonian`, and D(λ-u) = D(u) = D(u)ᵀ.
    It is complex and not normal.

    Parameters
    ----------
    sector
        A plain sector: no twist, momentum, reflection or flip.
    u
        The spectral parameter, real or complex; λ/2 is the isotropic point.
    crossing
        The crossing parameter λ, real or complex. Dimers have π/2.
    normalized
        Divide Dt by sin 2u within 1e-12 of λ = π/2, and by 2 cos λ elsewhere, so that D(0) = 1.
        That is singular in λ; False gives Dt itself, which is continuous. No precision is lost
        where the divisor is small or zero.
    workers
        The number of threads; by default as for the ring.

    Examples
    --------
    >>> D = TransferMatrix(Sector(2, 1), math.pi / 4)
    >>> D.toarray().round(12)
    array([[1.+1.j, 1.+0.j],
           [1.+0.j, 1.-1.j]])
    """

    def __init__(
        self,
        sector: Sector,
        u: complex,
        crossing: complex = math.pi / 2,
        *,
        normalized: bool = True,
        workers: int | None = None,
    ) -> None:
        super().__init__(open_sector(sector), COMPLEX, workers)
        self._normalized = validate.flag("normalized", normalized)
        self._u = validate.inexact("u", u)
        self._crossing = validate.inexact("crossing", crossing)
        self._face = _checked_face(sector.sites, self.u, self.crossing, self.normalized)
        self._workspaces = Workspaces()
        if self._rule.is_real:
            vars(self).update(dtype=REAL)

    @property
    def u(self) -> complex:
        """The spectral parameter."""
        return self._u

    @property
    def crossing(self) -> complex:
        """The crossing parameter λ."""
        return self._crossing

    @property
    def normalized(self) -> bool:
        """Whether the sum is divided so that D(0) = 1."""
        return self._normalized

    @cached_property
    def _rule(self) -> Product:
        # D is symmetric, so a transpose changes nothing.
        face = self._face.conjugate() if self._conjugated else self._face
        return double_row(self.sector.sites, self.sector.particles, face, self.normalized)

    @cached_property
    def _engine(self) -> Engine:
        return _DoubleRow(self._rule, self.sector, self._workspaces)

    @cached_property
    def _traits(self) -> Traits:
        real = self._rule.is_real
        return Traits("largest", real, real or isinstance(self._rule, Multiple), symmetric=True)

    def _arguments(self) -> dict[str, Any]:
        return {"u": self.u, "crossing": self.crossing, "normalized": self.normalized}

    def _name(self) -> str:
        return "strip.TransferMatrix"


class _DoubleRow(Engine):
    def __init__(self, rule: Product, sector: Sector, workspaces: Workspaces) -> None:
        self._rule, self._sector, self._workspaces = rule, sector, workspaces
        self._shape, self._dtype = (sector.dim, sector.dim), REAL if rule.is_real else COMPLEX

    def product(self, x: Array, out: Array, beta: float, workers: int | None) -> None:
        # Assembly passes batches of columns too.
        rows = self._rule.rows(beta)
        if not rows:
            self._rule(x, out, None, beta, workers)
            return
        doubles = rows * (x.nbytes // len(x)) // REAL.itemsize
        space = self._workspaces.take(doubles)
        work = space[:doubles].view(x.dtype).reshape(rows, *x.shape[1:])
        self._rule(x, out, work, beta, workers)
        self._workspaces.give_back(space)

    def workspace_bytes(self, dtype: np.dtype[Any]) -> int:
        return self._rule.rows(1) * validate.working_dtype(self._dtype, dtype).itemsize

    def tocsr(self, workers: int | None) -> Csr:
        dim, rule, entries = self._shape[0], self._rule, self.most_entries()
        require_csr(csr_bytes(self._shape, entries, self._dtype), entries)
        if isinstance(rule, Multiple):
            matrix = eye_array(dim, dtype=self._dtype, format="csr")
            matrix.data[:] = rule.value
            matrix.eliminate_zeros()
            return matrix

        # At any size that fits, a good part of all entries is non-zero, so products on unit
        # vectors waste little. By symmetry their results are the rows.
        index = index_dtype(self._shape, entries)
        data, indices = np.empty(entries, self._dtype), np.empty(entries, index)
        indptr = np.zeros(dim + 1, index)
        step = min(max(_BATCH_ENTRIES // dim, 1), _BATCH_COLUMNS)
        with Progress(None, "assembling", dim, "row") as bar:
            for start in range(0, dim, step):
                stop = min(start + step, dim)
                units = np.eye(dim, stop - start, -start, self._dtype)
                columns = np.empty_like(units)
                self.product(units, columns, 0, workers)
                present = np.ascontiguousarray((columns != 0).T)
                indptr[start + 1 : stop + 1] = indptr[start] + present.sum(axis=1).cumsum()
                span = slice(indptr[start], indptr[stop])
                data[span], indices[span] = columns.T[present], np.nonzero(present)[1]
                bar.advance(stop - start)
        return canonical(self._shape, indptr, indices[: indptr[-1]], data[: indptr[-1]])

    def most_entries(self) -> int:
        return self._shape[0] if isinstance(self._rule, Multiple) else _entry_count(self._sector)


def _checked_face(sites: int, u: complex, crossing: complex, normalized: bool) -> Face:
    if normalized and abs(crossing - math.pi / 2) <= _FREE_FERMION_WINDOW:
        crossing = math.pi / 2
    cosine, sine = cos_sin(crossing)
    if sine == 0:
        raise InvalidValueError(
            f"crossing = {crossing} has sine 0, by which the faces are divided; move it off the "
            "multiples of π, or use strip.Hamiltonian, which exists there"
        )
    if normalized and cosine == 0 and crossing != math.pi / 2:
        raise InvalidValueError(
            f"crossing = {crossing} has cosine 0, by which D is divided; use crossing = π/2 or "
            "normalized=False"
        )
    if max(abs(u.imag), abs(crossing.imag)) < _LOG_LARGEST / 4:
        a, b, _, _ = Weights.spectral(u, crossing)._floats()
        c, x = (phase(angle.real) * math.exp(-angle.imag) for angle in (u, crossing))
        face = Face(a, b, c, x, 2 * cosine)
        division = -math.log(abs(face.beta)) if normalized and cosine else 0
        if log_growth(sites, face) + max(division, 0) < _LOG_LARGEST:
            return face
    raise FloatRangeError(
        f"D would overflow float64 at u = {u}, crossing = {crossing} on {sites} sites, and cannot "
        "be rescaled; use smaller imaginary parts, a larger |sin crossing| or fewer sites"
    )


def _entry_count(sector: Sector) -> int:
    """The pairs of states that D can join: below any cut, their particles differ by at most 1."""
    pairs = Counter({(0, 0): 1})
    for _ in range(sector.sites):
        longer = Counter[tuple[int, int]]()
        for (top, bottom), count in pairs.items():
            for key in ((top + i, bottom + j) for i in (0, 1) for j in (0, 1)):
                if abs(key[0] - key[1]) <= 1:
                    longer[key] += count
        pairs = longer
    return pairs[sector.particles, sector.particles]
