"""One sparse matrix over all the particle sectors."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .._model.sector import Sector, sectors
from .._runtime import validate
from ..errors import InvalidTypeError, InvalidValueError
from .base import Operator
from .contract import Csr
from .csr import canonical, csr_bytes, index_dtype, require_csr


def block_diagonal(
    operator: Callable[[Sector], Operator], sites: int, *, twist: float = 0.0
) -> tuple[Csr, NDArray[np.uint64]]:
    """The matrix on all 2^N states, with one block for each number of particles.

    Parameters
    ----------
    operator
        Makes the operator of a sector: a class such as `Hamiltonian`, or a function such as
        ``lambda sector: TransferMatrix(sector, weights)``.
    sites
        The number of sites N.
    twist
        The twist of every sector.

    Returns
    -------
    matrix : scipy.sparse.csr_array
        The blocks, from 0 particles up.
    states : numpy.ndarray
        The state of each row and column; ascending within a block.

    Examples
    --------
    >>> matrix, states = block_diagonal(dc.TransferMatrix, 3)
    >>> states.tolist()
    [0, 1, 2, 4, 3, 5, 6, 7]
    >>> int((matrix @ matrix).trace())  # The dimer coverings of the 2 × 3 torus.
    80
    """
    if isinstance(operator, Operator) or not callable(operator):
        raise InvalidTypeError(
            "operator must be a function of a sector, such as dimerc.Hamiltonian, "
            f"not {validate.brief(operator)}"
        )
    Sector(sites)._require_bitstrings()
    every_sector = sectors(sites, twist=twist)
    operators = [validate.instance("operator(sector)", operator(s), Operator) for s in every_sector]
    for sector, block in zip(every_sector, operators, strict=True):
        if (block.sector, block._target) != (sector, sector):
            raise InvalidValueError(f"operator(sector) must act within {sector}; {block} does not")

    dim = sum(sector.dim for sector in every_sector)
    dtype = validate.working_dtype(*(block.dtype for block in operators))
    most = sum(block._engine.most_entries() or 0 for block in operators)
    require_csr(2 * csr_bytes((dim, dim), most, dtype) + 16 * dim, most)
    blocks = [block.tocsr() for block in operators]
    entries = sum(block.nnz for block in blocks)
    require_csr(csr_bytes((dim, dim), entries, dtype), entries)

    index = index_dtype((dim, dim), entries)
    indptr, indices = np.zeros(dim + 1, index), np.empty(entries, index)
    data = np.empty(entries, dtype)
    row = 0
    while blocks:
        matrix = blocks.pop(0)
        size, first = matrix.shape[0], int(indptr[row])
        np.add(matrix.indptr, index.type(first), out=indptr[row : row + size + 1], dtype=index)
        np.add(
            matrix.indices, index.type(row), out=indices[first : first + matrix.nnz], dtype=index
        )
        data[first : first + matrix.nnz] = matrix.data
        row += size
    states = np.concatenate([sector.states() for sector in every_sector])
    return canonical((dim, dim), indptr, indices, data), states
