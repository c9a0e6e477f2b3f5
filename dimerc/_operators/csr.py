"""Assemble a CSR matrix from a kernel that counts its rows and one that fills them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from .._runtime.memory import require_memory
from .._runtime.progress import Progress
from .._runtime.threads import run_chunks
from .._runtime.validate import Array, brief
from .contract import Csr

_CHUNK_ENTRIES = 2**18
_INT32_MAX = 2**31 - 1


def index_dtype(shape: tuple[int, int], entries: int) -> np.dtype[Any]:
    return np.dtype(np.int32 if max(*shape, entries) <= _INT32_MAX else np.int64)


def csr_bytes(shape: tuple[int, int], entries: int, dtype: np.dtype[Any]) -> int:
    index = index_dtype(shape, entries).itemsize
    return entries * (dtype.itemsize + index) + (shape[0] + 1) * index


def require_csr(size: int, entries: int) -> None:
    shown = f"{entries:,}" if entries < 10**18 else brief(entries)
    remedy = "use the operator itself: `@` and eigensolve are matrix-free, and faster"
    require_memory(size, f"the CSR matrix, with up to {shown} entries,", remedy)


def assemble(
    shape: tuple[int, int],
    most_entries: int,
    dtype: np.dtype[Any],
    count: Callable[[Array, int, int], None],
    fill: Callable[[Array, Array, Array, int, int], None],
    workers: int | None,
) -> Csr:
    """Run ``count(indptr, start, stop)``, then ``fill(indptr, indices, data, start, stop)``.

    `count` puts the length of row i in ``indptr[i + 1]``. `fill` writes rows in sorted order.
    `most_entries` bounds the total from above, so that too large a matrix is refused at once.
    """
    require_csr(csr_bytes(shape, most_entries, dtype), most_entries)
    rows = shape[0]
    chunk = max(1, _CHUNK_ENTRIES * rows // max(most_entries, rows, 1))
    indptr = np.zeros(rows + 1, index_dtype(shape, most_entries))
    run_chunks(partial(count, indptr), rows, max(chunk, 2**13), workers)
    # In pieces, so that Ctrl-C is seen.
    for start in range(0, rows, 2**24):
        piece = indptr[start : start + 2**24 + 1]
        np.cumsum(piece, dtype=piece.dtype, out=piece)
    entries = int(indptr[-1])
    indptr = indptr.astype(index_dtype(shape, entries), copy=False)
    indices, data = np.empty(entries, indptr.dtype), np.empty(entries, dtype)
    if entries:
        with Progress(None, "assembling", rows, "row") as progress:
            run_chunks(partial(fill, indptr, indices, data), rows, chunk, workers, progress.advance)
    return canonical(shape, indptr, indices, data)


def canonical(shape: tuple[int, int], indptr: Array, indices: Array, data: Array) -> Csr:
    """Wrap sorted rows without duplicates; SciPy then has no need to scan them."""
    matrix: Csr = csr_array((data, indices, indptr), shape=shape, copy=False)
    matrix.has_canonical_format = True
    return matrix
