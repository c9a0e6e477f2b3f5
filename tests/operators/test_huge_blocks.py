"""Ranks and indices past 2^31 and 2^32, on small parts of blocks that no test could hold whole."""

import copy
import math
import mmap
import sys

import block_oracle
import numpy as np
import oracle
import pytest

import dimerc as dc
from dimerc._kernels import symmetry
from dimerc._model import representatives
from dimerc._model.block_basis import BlockBasis
from dimerc._model.representatives import Representatives
from dimerc._operators.contract import Fusion
from dimerc._operators.hop_table import HopTable

NO_RESERVE = 0x4000


def sparse_array(length, dtype):
    """Zeros of which only the pages that are touched take memory."""
    size = length * np.dtype(dtype).itemsize
    try:
        return np.frombuffer(mmap.mmap(-1, size, mmap.MAP_PRIVATE | NO_RESERVE), dtype)
    except OSError:
        pytest.skip("the system grants no address space beyond its memory")


@pytest.mark.skipif(sys.platform != "linux", reason="needs MAP_NORESERVE")
@pytest.mark.parametrize("boundary", [2**31, 2**32])
@pytest.mark.parametrize("kind", [float, complex])
def test_a_product_whose_indices_cross(boundary, kind, simd):
    block = dc.Sector(20, momentum=10, reflection=-1)
    operator, small = dc.Hamiltonian(block, 0.7), block._basis
    rows = slice(boundary - block.dim // 2, boundary - block.dim // 2 + block.dim)
    moved = copy.copy(small)
    moved.dim, moved._firsts = rows.stop, small._firsts + rows.start
    moved._suffixes, moved.stabilisers, x, out = (
        sparse_array(rows.stop, dtype) for dtype in (np.uint16, np.uint8, kind, kind)
    )
    moved._suffixes[rows], moved.stabilisers[rows] = small._suffixes, small.stabilisers
    arrays = (moved._suffixes, moved.stabilisers, moved._prefixes, moved._firsts)
    moved.index = symmetry.Index(small.orbits, int(small._bits), 10, *arrays)
    moved.index.enter(0, len(moved._prefixes))
    assert moved.locate(block.states())[0].tolist() == list(range(rows.start, rows.stop))

    x[rows] = oracle.random_vector(0, block.dim, kind)
    table = HopTable(operator._engine.terms, moved)
    lists = [table.packed(table.listed(rows.start, rows.stop, near)) for near in (False, True)]
    for hops in (None, *lists):
        out[rows] = np.nan
        table.multiplier(x, out, Fusion())(hops, rows.start, rows.stop)
        block_oracle.assert_near(out[rows], operator @ x[rows])
    (amplitudes,) = moved.amplitudes(block._plain.states(), x)
    block_oracle.assert_near(amplitudes, block.expand(x[rows]))


@pytest.mark.parametrize("boundary", [2**31, 2**32])
def test_a_piece_whose_ranks_and_offset_cross(boundary, simd, monkeypatch):
    monkeypatch.setattr(representatives, "_CANDIDATES", 1)
    block = dc.Sector(46, momentum=0, reflection=1, flip=1)
    search = Representatives(block._group)
    stretch = boundary // search._length
    states, _ = search.listed(stretch)
    assert search._range(stretch)[0] < boundary < search._range(stretch)[1]
    # The candidates have a particle first and a hole last.
    near = dc.Sector(44, 22).state(np.arange(boundary - 60, boundary + 60)).tolist()
    near = [2 * middle + 1 for middle in near]
    smallest = [state for state in near if state == min(block_oracle.projection(block, state))]
    assert smallest == states[(near[0] <= states) & (states <= near[-1])].tolist() != []

    counts = np.zeros(search.stretches, np.int64)
    counts[0], counts[stretch] = boundary - 1000, len(states)
    counts[-1] = block.dim - counts.sum()
    piece = BlockBasis(search, counts, range(boundary - 500, boundary + 500), None)
    assert piece.states(0, 1000).tolist() == states[500:1500].tolist()
    assert piece.locate(states[499:1501] << np.uint64(3))[0].tolist() == [-1, *range(1000), -1]
    bits = [j for j in range(46) if int(states[500]) >> j & 1]
    rank = sum(math.comb(j, n + 1) for n, j in enumerate(bits))
    assert piece.plain_ranks(0, 1)[0] == rank > boundary
