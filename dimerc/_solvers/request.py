"""The arguments of a solve, checked."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._operators.contract import Solvable
from .._runtime import limits, validate
from .._runtime.guards import require_blas
from .._runtime.validate import Array
from ..errors import InvalidValueError
from .eigenpairs import Eigenpairs

_SIZE = re.compile(r"(\d+\.?\d*(?:e\d+)?|\.\d+)\s*(?:([kmgt])(i?))?b?", re.IGNORECASE)

# SciPy's and ARPACK's words, and others that users try.
_OUR_WORDS = {
    "which='largest'": ("lm", "dominant", "leading"),
    "which='lowest'": ("sa", "sr", "smallest", "ground"),
    "which='highest'": ("la", "lr", "rightmost"),
    "near=0": ("sm", "near", "nearest"),
}


@dataclass(frozen=True)
class Request:
    """What is asked of an operator: everything else that decides the answer."""

    k: int
    which: str
    vectors: bool
    tol: float
    seed: int
    near: float | None = None
    left: bool = False


def checked_request(
    operator: Solvable,
    k: Any,
    which: Any,
    vectors: Any,
    tol: Any = 1e-10,
    seed: Any = 0,
    near: Any = None,
    left: Any = False,
) -> Request:
    with operator._space.together():
        require_blas()
    k, size = validate.integer("k", k, 1), operator._space.size
    if k > size:
        remedy = "choose another block" if size == 0 else "ask for fewer levels"
        raise InvalidValueError(
            f"k = {validate.brief(k)} is more than the dimension, {size}; {remedy}"
        )
    limits.require_at_most("k", k, limits.MAX_LEVELS, "dimerc.exact lists free-fermion spectra")
    vectors, left = validate.flag("vectors", vectors), validate.flag("left", left)
    if left and not vectors:
        raise InvalidValueError(
            "left=True scales left vectors by the right ones; pass vectors=True"
        )
    tol = validate.tolerance(tol)
    seed = validate.integer("seed", seed, 0, 2**128)
    if near is None:
        return Request(k, _checked_which(operator, which), vectors, tol, seed, None, left)
    near = validate.real("near", near)
    if which is not None:
        raise InvalidValueError(
            f"near = {near} and which = {validate.brief(which)} both choose levels; give only one"
        )
    return Request(k, "near", vectors, tol, seed, near, left)


def _checked_which(operator: Solvable, which: Any) -> str:
    if which is None and (which := operator._traits.which) is None:
        raise InvalidValueError(
            "this operator has no natural order of levels; pass which='largest', 'lowest' or "
            "'highest', or near="
        )
    for ours, theirs in _OUR_WORDS.items():
        if isinstance(which, str) and which.lower() in theirs:
            raise InvalidValueError(
                f"which must be one of 'largest', 'lowest', 'highest'; for {which!r}, pass {ours}"
            )
    return validate.choice("which", which, ("largest", "lowest", "highest"))


def checked_products(max_products: Any, request: Request, size: int) -> int:
    if max_products is not None:
        return validate.integer("max_products", max_products, 1)
    # Only a polynomial whose degree is about the dimension can tell interior levels apart.
    interior = limits.INTERIOR_PRODUCTS_PER_STATE * size if request.which == "near" else 0
    return (limits.PRODUCTS_PER_LEVEL + interior) * (request.k + 1)


def checked_start(start: Any, operator: Solvable) -> list[Array]:
    """This process's pieces of the columns to start from, each real if the operator is."""
    if start is None:
        return []
    if isinstance(start, Eigenpairs) and (start := start.vectors) is None:
        raise InvalidValueError("start holds no vectors; solve for it with vectors=True")
    space = operator._space
    with space.together():
        given = validate.vectors("start", start, space.local_size)
    columns = list(given.T) if given.ndim == 2 else [given]
    space.agree({"the columns of start": len(columns)})
    if space.anywhere(not all(np.isfinite(column).all() for column in columns)):
        raise InvalidValueError("start holds NaN or infinity; pass finite vectors, or none")
    if space.anywhere(given.dtype.kind == "c") and operator.dtype == validate.REAL:
        columns = [part for column in columns for part in (column.real, column.imag)]
    columns = [column for column in columns if space.anywhere(bool(column.any()))]
    if not columns:
        raise InvalidValueError("start is zero; pass a guess at the eigenvectors, or none")
    return columns


def checked_bytes(max_memory: Any) -> int | None:
    """A number of bytes, or a size such as ``"12GB"`` or ``"512 MiB"``."""
    if max_memory is None:
        return None
    if not isinstance(max_memory, str):
        size = validate.real("max_memory", max_memory)
    elif match := _SIZE.fullmatch(max_memory.strip()):
        number, prefix, binary = match.groups()
        size = float(number) * (1024 if binary else 1000) ** " kmgt".index((prefix or " ").lower())
    else:
        size = math.nan
    if not 1 <= size < math.inf:
        raise InvalidValueError(
            "max_memory must be a positive number of bytes or a size such as '12GB', "
            f"not {validate.brief(max_memory)}"
        )
    return int(size)
