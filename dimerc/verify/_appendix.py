"""Two proofs of the inversion identity: the paper's appendix, and exact integer arithmetic."""

import math
from collections.abc import Iterator
from itertools import count, islice
from typing import Any

import numpy as np

from .._model.angles import cos_sin
from .._model.sector import Sector
from .._model.weights import Weights
from .._operators.transfer import TransferMatrix
from .._runtime import limits
from .._runtime.guards import require_blas
from .._runtime.progress import Progress
from .._runtime.validate import Array
from ..algebra._blocks import checked_sector
from ..errors import InvalidValueError
from ._check import TOLERANCE, Check, angle, require_safe
from ._ring import inversion_value

_S = np.array([[0, 0, 1, 0], [0, 0, 0, -1], [1, 0, 0, 0], [0, 1, -1, 0]])
_S_INVERSE = np.array([[0, 0, 1, 0], [1, 0, 0, 1], [1, 0, 0, 0], [0, -1, 0, 0]])


def triangular_forms(u: complex) -> Check:
    """Check that one similarity S makes the four matrices of a two-face column upper triangular.

    A face at u under a face at u+π/2 gives a 4 × 4 matrix R(top, bottom) on the horizontal edges,
    and an entry of T(u) T(u+π/2) is the trace of a product of N of them. The check builds them
    from `Weights.spectral`, and compares S R S⁻¹ with the forms in the paper's appendix, whose
    diagonals give the inversion identity for every N. It also compares the traces with the
    product of the transfer matrices on four sites.

    Examples
    --------
    >>> triangular_forms(0.3).passed
    True
    """
    u = angle("u", u)
    c, s = cos_sin(u)
    size = max(abs(c), abs(s))
    require_safe(math.prod([size] * 8))
    require_blas()
    lower, upper = Weights.spectral(u), Weights.spectral(u + math.pi / 2)
    columns = np.einsum("lbrm,LmRt->tblLrR", _face(lower), _face(upper)).reshape(2, 2, 4, 4)
    forms = np.zeros((2, 2, 4, 4), complex)
    forms[0, 0] = np.diag([c * c, s * c, -s * c, -s * s])
    forms[0, 0, 0, 3] = 1
    forms[1, 1] = np.diag([c * c, -s * c, s * c, -s * s])
    forms[1, 0, 0, 2], forms[1, 0, 1, 3] = c, s
    forms[0, 1, 0, 1], forms[0, 1, 2, 3] = -c, s
    errors = [np.abs(_S @ columns @ _S_INVERSE - forms).max() / size**2]

    sector = Sector(4, 2)
    bits = sector.states().astype(int)[:, None] >> np.arange(4) & 1
    ring = columns[bits[:, None], bits[None, :]]
    traces = np.einsum("tbij,tbjk,tbkl,tbli->tb", *np.moveaxis(ring, 2, 0))
    product = TransferMatrix(sector, upper) @ TransferMatrix(sector, lower).toarray()
    errors.append(np.abs(traces - product).max() / size**8)
    right_side = float(np.abs(forms).max() / size**2)
    return Check("triangular_forms", float(np.max(errors)), TOLERANCE, right_side, None, {"u": u})


def exact_inversion(sector: Sector, *, progress: bool | None = None) -> Check:
    """Establish the inversion identity as an identity of integer polynomials in a and b.

    With c1 c2 = a² + b², each entry of T(a, b) T(-b, a) - [a^2N + (-1)^N b^2N + J (ab)^N] is a
    homogeneous polynomial of degree 2N. It is zero if it vanishes in 2N+1 directions (a, b). For
    small integers `TransferMatrix` makes no rounding error, and its matrices are multiplied as
    exact integers.

    Parameters
    ----------
    sector
        A plain sector of at most 12 sites, with twist 0 or π.
    progress
        Whether to show a bar; by default only for long work on a terminal.

    Returns
    -------
    Check
        Its tolerance is 0, and its residual the fraction of the entries that were wrong.

    Examples
    --------
    >>> from dimerc import Sector
    >>> exact_inversion(Sector(5, 2)).residual
    0.0
    """
    require_exact(checked_sector(sector))
    pairs, wrong, seam = sector.sites + 1, 0, int(sector._seam_phase.real)
    with Progress(progress, "exact inversion", pairs, "pair") as bar:
        for a, b in islice(_directions(), pairs):
            first = TransferMatrix(sector, Weights.dimers(a, b)).toarray()
            second = TransferMatrix(sector, Weights.dimers(-b, a)).toarray()
            wrong += _wrong_entries(first, second, inversion_value(sector, a, b, seam))
            # The direction (-b, a) comes free, since T(-a, -b) = (-1)^N T(a, b).
            first *= (-1) ** sector.sites
            wrong += _wrong_entries(second, first, inversion_value(sector, -b, a, seam))
            bar.advance()
    return Check("exact_inversion", wrong / (2 * pairs * sector.dim**2), 0.0, 1.0, sector)


def require_exact(sector: Sector) -> None:
    remedy = "the exact identity needs dense matrices; check larger rings with random vectors"
    limits.require_at_most("sites", sector.sites, limits.MAX_EXACT_INVERSION_SITES, remedy)
    if sector._is_block or sector._seam_phase.imag:
        raise InvalidValueError(
            f"T is not an integer matrix on {sector}; use a plain sector with twist 0 or π"
        )


def _face(weights: Weights) -> Array:
    """The weights as an array [left, bottom, right, top]."""
    face = np.zeros((2, 2, 2, 2), complex)
    a, b, face[1, 0, 0, 1], face[0, 1, 1, 0] = weights._floats()
    face[0, 0, 0, 0] = face[1, 1, 1, 1] = a
    face[1, 0, 1, 0] = face[0, 1, 0, 1] = b
    return face


def _directions() -> Iterator[tuple[int, int]]:
    """Coprime a > 0 and b ≥ 0, the smallest first: each is a new direction, and so is (-b, a)."""
    for total in count(1):
        yield from ((a, total - a) for a in range(1, total + 1) if math.gcd(a, total) == 1)


def _wrong_entries(first: Array, second: Array, value: Any) -> int:
    """The number of entries in which first @ second is not value * identity, in exact arithmetic.

    The product is made modulo enough coprime numbers, each so small that float64 sums are exact.
    That keeps it in BLAS: FLINT would need every entry as a Python integer first.
    """
    largest = [np.abs(matrix).max() for matrix in (first, second)]
    if not np.max(largest) < 2**53:
        return first.size
    integers = first.astype(np.int64), second.astype(np.int64)
    if (integers[0] != first).any() or (integers[1] != second).any():
        return first.size
    bound = len(first) * int(largest[0]) * int(largest[1]) + abs(value)
    wrong, covered = np.zeros(first.shape, bool), 1
    identity = np.eye(len(first), dtype=np.int64)
    modulus = math.isqrt(2**53 // len(first))
    while covered <= bound:
        while math.gcd(modulus, covered) > 1:
            modulus -= 1
        left, right = (_residues(matrix, modulus).astype(float) for matrix in integers)
        require_blas(left.nbytes)
        excess = (left @ right).astype(np.int64) - value % modulus * identity
        wrong |= _residues(excess, modulus) != 0
        covered *= modulus
    return int(wrong.sum())


def _residues(integers: Array, modulus: int) -> Array:
    residues: Array = integers - integers // modulus * modulus  # NumPy vectorises //, but not %.
    return residues
