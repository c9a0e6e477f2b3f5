"""The row-to-row transfer matrix of the ring."""

from collections.abc import Iterable
from functools import cached_property, partial
from itertools import islice
from typing import Any

from .._model.sector import Sector
from .._model.weights import Weights
from .._runtime import validate
from .._runtime.validate import COMPLEX, REAL
from ..errors import InvalidTypeError, InvalidValueError
from .balancing import state_logs
from .base import Operator
from .block_ring import BlockRing
from .block_weights import nearly_equal, require_symmetries
from .contract import Balanced, Engine, Traits
from .float_range import require_float_range
from .ring import Face, Ring
from .sweep import Workspaces
from .turn_gauge import balanced, without_common_gauge

_DIMERS = Weights.dimers()


class TransferMatrix(Operator):
    """The transfer matrix T[top, bottom] of one periodic row of faces.

    An occupied horizontal edge between site N-1 and site 0 carries the sector's twist e^{iφ}.
    Products are matrix-free. The first one allocates a workspace of under two vectors, which the
    operator keeps. In a symmetry block it is three or four vectors of the plain sector.

    Parameters
    ----------
    sector
        Up to 64 sites. A symmetry block is refused if the weights break its symmetry.
    weights
        One `Weights`, or one for each column; by default isotropic dimers.
    workers
        The number of threads; by default ``DIMERC_NUM_THREADS``, ``OMP_NUM_THREADS``, or all the
        cores that the process may use.

    Examples
    --------
    >>> T = TransferMatrix(Sector(3, 1), Weights(2, 3, 5, 7))
    >>> T @ [1, 0, 0]
    array([ 30.,  70., 105.])
    """

    def __init__(
        self,
        sector: Sector,
        weights: Weights | Iterable[Weights] = _DIMERS,
        *,
        workers: int | None = None,
    ) -> None:
        validate.instance("sector", sector, Sector)._require_bitstrings()
        self._weights = _checked_weights(weights, sector.sites)
        faces = self._faces(sector.sites)
        require_float_range(faces, sector.particles)
        require_symmetries(sector, faces)
        is_real = not any(weight.imag for face in faces for weight in face)
        self._workspaces = Workspaces()
        dtype = REAL if is_real and not sector._seam_phase.imag else COMPLEX
        super().__init__(sector, validate.working_dtype(dtype, sector._basis_dtype), workers)

    @property
    def weights(self) -> Weights | tuple[Weights, ...]:
        """The weights, as they were given."""
        return self._weights

    def _faces(self, sites: int) -> list[Face]:
        """(a, b, c1, c2) for each column, in the gauge that the kernels use."""
        if isinstance(self._weights, Weights):
            return without_common_gauge([self._weights._floats()]) * sites
        return without_common_gauge([column._floats() for column in self._weights])

    @cached_property
    def _ring(self) -> Ring:
        sector, seam = self.sector, (1.0, self.sector._seam_phase)
        ring = Ring(self._faces(sector.sites), sector.particles, seam, self._workspaces)
        ring = ring.transposed() if self._transposed else ring
        return ring.conjugated() if self._conjugated else ring

    @cached_property
    def _engine(self) -> Engine:
        if self.sector._is_block:
            # With E the isometry, the transpose of E†TE and its conjugate have conj(E) for E.
            return BlockRing(self._ring, self.sector, self._is_conjugate, self.workers)
        return self._ring

    @cached_property
    def _traits(self) -> Traits:
        sector = self.sector
        faces = self._faces(sector.sites)
        weights = [weight for face in faces for weight in face]
        is_uniform = len(set(faces)) == 1
        is_real = not any(weight.imag for weight in weights)
        symmetric = sector._seam_phase == 1 and all(
            (is_uniform or c1 == c2) and nearly_equal(a, b) for a, b, c1, c2 in faces
        )
        # With a weight of 0 the matrix may be reducible, and its first level degenerate.
        positive = is_real and sector._has_uniform_vector and all(w.real > 0 for w in weights)
        return Traits(
            "largest",
            hermitian=is_real and symmetric,
            normal=(is_real and symmetric) or (is_uniform and _is_normal(faces[0])),
            symmetric=symmetric and sector._basis_dtype == REAL,
            perron=("largest", "highest") if positive else (),
        )

    def _arguments(self) -> dict[str, Any]:
        return {"weights": self.weights}

    def _balanced(self, thorough: bool = True) -> Balanced | None:
        faces, particles = self._faces(self.sector.sites), self.sector.particles
        if self.sector._is_block or not (found := balanced(faces, particles, thorough)):
            return None
        faces, logs = found
        other = self._remade(self.sector, weights=[Weights(*face) for face in faces])
        other._workspaces = self._workspaces
        logs = -logs if self._transposed else logs
        return Balanced(other._with_flags_of(self), partial(state_logs, self.sector, logs))


def _is_normal(face: Face) -> bool:
    """T's adjoint has weights conj(b, a, c2, c1) and the same twist; they commute if Δ is real."""
    a, b, c1, c2 = face
    scale = max(map(abs, face)) or 1.0
    a, b, c1, c2 = a / scale, b / scale, c1 / scale, c2 / scale
    excess, product = a * a + b * b - c1 * c2, a * b
    size = abs(a * a) + abs(b * b) + abs(c1 * c2)
    if not product:
        return True  # A translation, times a diagonal that commutes with it.
    return abs((excess * (product / abs(product)).conjugate()).imag) <= 1e-14 * size


def _checked_weights(weights: Any, sites: int) -> Weights | tuple[Weights, ...]:
    if isinstance(weights, Weights):
        return weights
    try:
        columns = tuple(islice(weights, sites + 1))
    except TypeError:
        columns = (weights,)
    if not all(isinstance(column, Weights) for column in columns):
        raise InvalidTypeError(
            f"weights must be a Weights(a, b, c1, c2), or one for each column, "
            f"not {validate.brief(weights)}"
        )
    if len(columns) != sites:
        found = "more" if len(columns) > sites else len(columns)
        raise InvalidValueError(
            f"weights must be one Weights or {sites}, one a column; got {found}"
        )
    return columns
