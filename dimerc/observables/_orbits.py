"""One- and two-point functions within a symmetry block, with no vector of the plain sector.

Each is summed over one state of every orbit, and the N × N result is then averaged over the group.
"""

import numpy as np

from .._kernels import orbit_sums
from .._model.block_basis import as_columns, block_basis
from .._model.group import Group
from .._model.representatives import Representatives
from .._model.sector import Sector
from .._runtime.validate import Array
from ._state import State

_CHUNK = 2**16
_AMPLITUDES = 2**14  # looked up at a time


def moments(bra: State, ket: State) -> Array:
    """<bra|n_i n_j|ket>."""
    block = ket.sector
    basis = block_basis(block._group, ket.workers)

    def share(start: int, stop: int) -> Array:
        states = basis.states(start, stop)
        weights = bra.vector[start:stop].conj() * ket.vector[start:stop]
        sums: Array = orbit_sums.moments(block.sites, states, weights.real)
        if bra is not ket and weights.dtype.kind == "c":
            sums = sums + 1j * orbit_sums.moments(block.sites, states, weights.imag)
        return sums

    lower = ket.sum_chunks(share, _CHUNK)
    matrix = _over_the_ring(block, lower + np.tril(lower, -1).T, 1) / _ring_order(block)
    if block.flip:
        density = matrix.diagonal()
        matrix += (density.sum() / block.particles - np.add.outer(density, density)) / 2
    return matrix


def hops(bra: State, ket: State, has_string: bool) -> Array:
    """<bra|σ⁺_i σ⁻_j|ket>, or with the string <bra|f_i† f_j|ket>.

    That is the overlap of σ⁻_i bra with σ⁻_j ket. So each state with one particle fewer costs a
    look-up for each of its holes, where the states of the block would cost one for each pair.
    """
    block, sites = ket.sector, ket.sector.sites
    if not block.particles:
        return np.zeros((sites, sites), ket.vector.dtype)
    basis, holes = block_basis(block._group, ket.workers), sites - block.particles + 1
    # With every phase 1, no orbit is left out.
    labels = (None if block.momentum is None else 0, block.reflection and 1, None)
    fewer = Representatives(Group(sites, block.particles - 1, 0.0, *labels))
    vectors, step = [x.vector for x in dict.fromkeys((bra, ket))], _AMPLITUDES // holes

    def share(stretch: int, _: int) -> Array:
        states, stabilisers = fewer.listed(stretch)
        sums = np.zeros((sites, sites, ket.columns.shape[1]))
        for start in range(0, len(states), step):
            some, sizes = states[start : start + step], stabilisers[start : start + step]
            found = basis.amplitudes(orbit_sums.with_a_particle(sites, holes, some), *vectors)
            amplitudes = as_columns(found[0]), as_columns(found[-1])
            # Short sums round less.
            orbit_sums.add_pairs(some, sizes, has_string, *amplitudes, own := np.zeros_like(sums))
            sums += own
        return sums.view(ket.vector.dtype)[..., 0]

    seam = block._seam_phase * (-1) ** (has_string * (block.particles - 1))
    return _over_the_ring(block, ket.sum_chunks(share, 1, fewer.stretches), seam)


def _ring_order(block: Sector) -> int:
    return block._group.order // (2 if block.flip else 1)


def _over_the_ring(block: Sector, matrix: Array, seam: complex) -> Array:
    """The sum of its rotations and reflections. A ket's site gains `seam` as it crosses there."""
    total = matrix = matrix + matrix[::-1, ::-1] if block.reflection else matrix
    for _ in range(block._group.rotations - 1):
        matrix = np.roll(matrix, 1, axis=(0, 1))
        matrix[0] *= np.conjugate(seam)
        matrix[:, 0] *= seam
        total = total + matrix
    return total
