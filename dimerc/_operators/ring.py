"""A periodic row of faces on a plain sector: its product and its sparse form.

T = w0 T0 + w1 T1, where Ts has the seam's edge fixed at s. A sweep for Ts runs on d + s particles
and N + 1 bits, and one of the two registers is much the larger away from half filling. But
exchanging top with bottom, and occupied with empty horizontal edges, takes (a, b, c1, c2) to
(b, a, c2, c1) and Ts to the transpose of T(1-s). So both terms are swept in the smaller register,
one ascending and one descending, and a transpose is only another set of weights.
"""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np

from .._kernels import assembly
from .._runtime.validate import COMPLEX, REAL, Array
from .contract import Csr, Engine
from .csr import assemble
from .sweep import Sweep, Workspaces, states, sweep_both_ways

Face: TypeAlias = tuple[complex, complex, complex, complex]


def _exchanged(faces: Sequence[Face]) -> list[Face]:
    return [(b, a, c2, c1) for a, b, c1, c2 in faces]


class Ring(Engine):
    """The transfer matrix of `faces`, where `seam` has the weights of an empty and a full seam."""

    def __init__(
        self,
        faces: Sequence[Face],
        particles: int,
        seam: tuple[complex, complex],
        workspaces: Workspaces,
    ) -> None:
        self._faces, self._particles, self._seam = faces, particles, seam
        self._edge = int(2 * particles > len(faces))
        self.register = states(len(faces) + 1, particles + self._edge)
        self.workspaces = workspaces

    def transposed(self) -> "Ring":
        return Ring(_exchanged(self._faces), self._particles, self._seam[::-1], self.workspaces)

    def conjugated(self) -> "Ring":
        faces = [
            (a.conjugate(), b.conjugate(), c1.conjugate(), c2.conjugate())
            for a, b, c1, c2 in self._faces
        ]
        seam = self._seam[0].conjugate(), self._seam[1].conjugate()
        return Ring(faces, self._particles, seam, self.workspaces)

    @cached_property
    def _terms(self) -> list[tuple[Sweep, complex]]:
        edge = self._edge
        sweep = partial(
            Sweep, particles=self._particles + edge, enter=edge, leave=edge, rescale=True
        )
        return [
            (sweep(self._faces), self._seam[edge]),
            (sweep(_exchanged(self._faces), descending=True), self._seam[1 - edge]),
        ]

    def product(self, x: Array, out: Array, beta: float, workers: int | None) -> None:
        work = self.workspaces.take(self.register * x.itemsize // 8)
        up, down = self._terms
        sweep_both_ways(down, up, x, out, work, beta, workers)
        self.workspaces.give_back(work)

    def workspace_bytes(self, dtype: np.dtype[Any]) -> int:
        return self.register * dtype.itemsize

    def trace(self, workers: int | None) -> complex:
        """On the diagonal the horizontal edges are all empty or all occupied."""
        sums = [np.ones(1, COMPLEX)] * 2
        for a, b, _, _ in self._faces:
            sums = [np.convolve(sums[0], [a, b]), np.convolve(sums[1], [b, a])]
        empty, occupied = (complex(by_particles[self._particles]) for by_particles in sums)
        return self._seam[0] * empty + self._seam[1] * occupied

    def most_entries(self) -> int:
        """The paths with no face of weight 0, which counts the diagonal twice."""
        total = 0
        for seam in (0, 1):
            # paths[edge][k]: so far, k particles on top.
            paths = np.zeros((2, self._particles + 1), object)
            paths[seam, 0] = 1
            for a, b, c1, c2 in np.not_equal(self._faces, 0).tolist():
                empty, full = paths
                paths = np.array([a * empty, b * full + c2 * empty])
                paths[:, 1:] += np.array([b * empty + c1 * full, a * full])[:, :-1]
            total += paths[seam, -1]
        return total

    def tocsr(self, workers: int | None) -> Csr:
        weights = np.array([*(weight for face in self._faces for weight in face), *self._seam])
        weights = weights.astype(COMPLEX) if weights.imag.any() else weights.real.astype(REAL)
        dim = states(len(self._faces), self._particles)
        arguments = (len(self._faces), self._particles, weights)
        count = partial(assembly.count_transfer, *arguments)
        fill = partial(assembly.fill_transfer, *arguments)
        return assemble((dim, dim), self.most_entries(), weights.dtype, count, fill, workers)
