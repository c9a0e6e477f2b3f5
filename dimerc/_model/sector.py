"""The states on which an operator acts."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._kernels import basis
from .._runtime import limits, validate
from .._runtime.memory import require_memory
from .._runtime.threads import run_chunks
from .._runtime.validate import Array
from ..errors import InvalidTypeError, InvalidValueError
from .angles import phase
from .binomial import binomial
from .block_basis import BlockBasis, block_basis
from .group import Group, allows_reflection, checked_labels

_CHUNK = 2**18


@dataclass(frozen=True, init=False, repr=False)
class Sector:
    """The states of `particles` particles on `sites` sites.

    Site j is bit j of a state, and the states are listed in ascending order. A sector builds
    nothing until asked, so any size is valid; states and operators need at most 64 sites.

    Parameters
    ----------
    sites
        The number of sites N.
    particles
        The number of particles d; by default ``sites // 2``.
    twist
        The angle φ: a particle that crosses from site N-1 to site 0 gains e^{iφ}.
    momentum
        An integer k mod N. It selects the symmetry block in which moving every particle from site
        j to j+1 has the eigenvalue exp(i (2πk + φd)/N).
    reflection
        The eigenvalue ±1 of j -> N-1-j. It needs momentum 0 or N/2, and no twist.
    flip
        The eigenvalue ±1 of exchanging particles and holes. It needs half filling, and no twist.

    Notes
    -----
    The states of a symmetry block are the smallest integers of the orbits that it keeps. Each
    stands for its normalised projection on the block, in which its own coefficient is positive.

    Examples
    --------
    >>> sector = Sector(4, 2)
    >>> sector.states().tolist()
    [3, 5, 6, 9, 10, 12]
    >>> sector.index(0b1001)
    3
    >>> Sector(4, 2, momentum=0).states().tolist()
    [3, 5]
    """

    sites: int
    particles: int
    twist: float
    momentum: int | None
    reflection: int | None
    flip: int | None

    def __init__(
        self,
        sites: int,
        particles: int | None = None,
        *,
        twist: float = 0.0,
        momentum: int | None = None,
        reflection: int | None = None,
        flip: int | None = None,
    ) -> None:
        sites = validate.integer("sites", sites, 1)
        if particles is None:
            particles = sites // 2
        particles = validate.integer("particles", particles, 0, sites)
        twist = validate.real("twist", twist)
        labels = checked_labels(sites, particles, twist, momentum, reflection, flip)
        vars(self).update(sites=sites, particles=particles, twist=twist, **labels)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __repr__(self) -> str:
        words = [validate.printable(self.sites), validate.printable(self.particles)]
        if self.twist:
            words.append(f"twist={self.twist!r}")
        for name in ("momentum", "reflection", "flip"):
            if (value := getattr(self, name)) is not None:
                words.append(f"{name}={validate.printable(value)}")
        return f"Sector({', '.join(words)})"

    @property
    def dim(self) -> int:
        """The number of states; it is counted without listing them."""
        return self._block_dim if self._is_block else binomial(self.sites, self.particles)

    @property
    def sz(self) -> int:
        """N - 2d: the sum of σ^z, which is twice the usual S_z of spins 1/2."""
        return self.sites - 2 * self.particles

    @property
    def defects(self) -> int:
        """The number of defects l = |N - 2d|."""
        return abs(self.sz)

    @property
    def kind(self) -> str:
        """``"Z4"`` for odd N, ``"R"`` for l = 0 mod 4, ``"NS"`` for l = 2 mod 4."""
        return "Z4" if self.sites % 2 else "NS" if self.defects % 4 else "R"

    def states(self) -> NDArray[np.uint64]:
        """All the states, ascending."""
        self._require_bitstrings()
        require_memory(8 * self.dim, f"the list of states of {self}", "use state() for a few")
        states = np.empty(self.dim, np.uint64)
        block = self._basis if self._is_block and self.dim else None

        def fill(start: int, stop: int) -> None:
            if block:
                states[start:stop] = block.states(start, stop)
            else:
                basis.list_states(self.sites, self.particles, start, states[start:stop])

        run_chunks(fill, len(states), _CHUNK)
        return states

    def index(self, states: ArrayLike) -> Any:
        """The position of each state: an int for one, an int64 array for an array."""
        self._require_bitstrings()
        words = _integers("states", states, np.uint64, 2**self.sites)
        indices = np.empty(words.shape, np.int64)
        flat_words, flat_indices = words.reshape(-1), indices.reshape(-1)
        rank = partial(basis.rank_states, self.sites, self.particles, flat_words, flat_indices)
        run_chunks(rank, words.size, _CHUNK)
        if indices.size and indices.min() < 0:
            state = int(flat_words[flat_indices.argmin()])
            raise InvalidValueError(
                f"state {state} ({state:#b}) is not in {self}: it has {state.bit_count()} "
                f"particles, not {self.particles}"
            )
        if self._is_block and words.size:
            indices = self._block_indices(flat_words).reshape(words.shape)
        return indices if indices.ndim else int(indices)

    def state(self, indices: ArrayLike) -> Any:
        """The state at each position: an int for one, a uint64 array for an array."""
        self._require_bitstrings()
        if not self.dim and np.size(indices):
            raise InvalidValueError(f"{self} is empty, so it has no state at any index")
        ranks = _integers("indices", indices, np.int64, self.dim)
        if self._is_block and ranks.size:
            found = self._basis.states_at(ranks)
            return found if ranks.ndim else int(found)
        states = np.empty(ranks.shape, np.uint64)
        unrank = partial(
            basis.unrank_states, self.sites, self.particles, ranks.reshape(-1), states.reshape(-1)
        )
        run_chunks(unrank, ranks.size, _CHUNK // 8)
        return states if states.ndim else int(states)

    def expand(self, vector: ArrayLike) -> Array:
        """The amplitudes of a block's vector on every state of the plain sector.

        This is an isometry. In a plain sector it gives a copy.

        Parameters
        ----------
        vector
            Of shape ``(dim,)``, or ``(dim, k)`` for k vectors.

        Examples
        --------
        >>> Sector(4, 2, momentum=2).expand([1, 1]).round(3).tolist()
        [0.5, 0.707, -0.5, -0.5, -0.707, 0.5]
        """
        self._require_bitstrings()
        return self._map(BlockBasis.expand, vector, self.dim, self._plain.dim)

    def project(self, vector: ArrayLike) -> Array:
        """The part of a plain sector's vector that lies in the block: the adjoint of `expand`.

        Parameters
        ----------
        vector
            With one row for each state of the plain sector, and any number of columns.

        Examples
        --------
        >>> Sector(4, 2, momentum=2).project([1, 0, 0, 0, 0, 0]).tolist()
        [0.5, 0.0]
        """
        self._require_bitstrings()
        return self._map(BlockBasis.project, vector, self._plain.dim, self.dim)

    def _map(
        self, move: Callable[[BlockBasis, Array, Array], None], vector: Any, length: int, rows: int
    ) -> Array:
        x = validate.vectors("vector", vector, length)
        dtype = validate.working_dtype(x.dtype, self._basis_dtype)
        shape = (rows, *x.shape[1:])
        remedy = "keep to the block's own vectors, or take fewer at once"
        converted = 0 if x.dtype == dtype and x.flags.f_contiguous else length
        size = dtype.itemsize * (math.prod(shape) + converted)
        require_memory(size, f"a result of shape {shape}", remedy)
        if not self._is_block:
            return x.astype(dtype)
        out = np.zeros(shape, dtype, order="F")
        if x.size and out.size:
            sources, targets = x.reshape(length, -1).T, out.reshape(rows, -1).T
            for source, target in zip(sources, targets, strict=True):
                move(self._basis, validate.kernel_ready(source, dtype), target)
        return out

    def _block_indices(self, states: NDArray[np.uint64]) -> NDArray[np.int64]:
        indices = self._basis.locate(states)[0] if self.dim else np.full(len(states), -1)
        if indices.min() < 0:
            state, reason = states[indices.argmin()], "its orbit has no vector with this symmetry"
        elif (wrong := (listed := self._basis.states_at(indices)) != states).any():
            state, smallest = states[wrong.argmax()], listed[wrong.argmax()]
            reason = f"its orbit is listed under its smallest state, {smallest}"
        else:
            return indices
        raise InvalidValueError(f"state {state} ({state:#b}) is not in {self}: {reason}")

    @property
    def _plain(self) -> "Sector":
        """The particle sector, without the symmetries."""
        return Sector(self.sites, self.particles, twist=self.twist)

    @property
    def _opposite(self) -> "Sector | None":
        """The block that holds the complex conjugates of this one's vectors, if one does."""
        if self.momentum is None or self._seam_phase.imag:
            return None if self._seam_phase.imag else self
        momentum = -self.momentum - round(self.twist / math.pi) * self.particles
        return Sector(**self.__getstate__() | {"momentum": momentum})

    @property
    def _has_uniform_vector(self) -> bool:
        """Whether equal amplitudes here are positive ones in the plain sector, with no twist."""
        return self._seam_phase == 1 and (not self._is_block or self._group.is_trivial)

    @property
    def _group(self) -> Group:
        return Group(**self.__getstate__())

    @cached_property
    def _block_dim(self) -> int:
        return self._group.dimension()

    @cached_property
    def _basis(self) -> BlockBasis:
        """Operators hold their own reference, so that a list of blocks keeps no basis alive."""
        return block_basis(self._group)

    @property
    def _basis_dtype(self) -> np.dtype[Any]:
        """The type of the basis vectors, written in the plain sector."""
        return self._group.dtype if self._is_block else validate.REAL

    @property
    def _is_block(self) -> bool:
        """Whether a symmetry narrows the particle sector."""
        return (self.momentum, self.reflection, self.flip) != (None, None, None)

    @property
    def _seam_phase(self) -> float | complex:
        """e^{iφ}; the float ±1 at multiples of π."""
        turned = phase(self.twist)
        return turned if turned.imag else turned.real

    def _require_bitstrings(self) -> None:
        remedy = "a state is one 64-bit word; dimerc.exact and dimerc.count take any size"
        limits.require_at_most("sites", self.sites, limits.MAX_SITES, remedy)


def sectors(sites: int, *, twist: float = 0.0) -> list[Sector]:
    """Every particle sector of `sites` sites, from 0 particles up.

    Examples
    --------
    >>> [sector.dim for sector in sectors(4)]
    [1, 4, 6, 4, 1]
    """
    sites = validate.integer("sites", sites, 1)
    require_memory(400 * sites, "the list of sectors", "make the ones you need with Sector")
    return [Sector(sites, particles, twist=twist) for particles in range(sites + 1)]


def blocks(
    sector: Sector, *, momentum: bool = True, reflection: bool = True, flip: bool = True
) -> list[Sector]:
    """The symmetry blocks into which a sector splits, without the empty ones.

    Their dimensions add up to the sector's. Quantum numbers that it has already are kept.

    Parameters
    ----------
    sector
        The sector to split.
    momentum, reflection, flip
        Whether to use that symmetry wherever the sector allows it. A transfer matrix with a ≠ b
        needs ``reflection=False``.

    Examples
    --------
    >>> [(block.momentum, block.dim) for block in blocks(Sector(6), reflection=False, flip=False)]
    [(0, 4), (1, 3), (2, 3), (3, 4), (4, 3), (5, 3)]
    """
    sector = validate.instance("sector", sector, Sector)
    for name, use in (("momentum", momentum), ("reflection", reflection), ("flip", flip)):
        if not isinstance(use, bool | np.bool_):
            raise InvalidTypeError(
                f"{name} must be True or False, not {validate.brief(use)}; give its value to "
                "Sector to select one block"
            )
    sites, twist = sector.sites, sector.twist
    require_memory(1200 * sites, "the list of blocks", "make the ones you need with Sector")

    def signs(given: int | None, use: bool) -> tuple[int | None, ...]:
        return (1, -1) if given is None and use and not twist else (given,)

    found = (
        Sector(sites, sector.particles, twist=twist, momentum=k, reflection=parity, flip=sign)
        for k in (range(sites) if momentum and sector.momentum is None else [sector.momentum])
        for parity in signs(sector.reflection, reflection and allows_reflection(sites, k))
        for sign in signs(sector.flip, flip and sector.sz == 0)
    )
    return [block for block in found if block.dim]


def _integers(name: str, values: Any, dtype: type[np.integer[Any]], bound: int) -> Array:
    """A contiguous array of integers in range(bound)."""
    # NumPy would round a list that mixes small and 64-bit integers to floats.
    array = values if isinstance(values, np.ndarray) else np.array(values, dtype=object)
    if array.dtype == object:
        for value in array.flat:
            validate.integer(name, value, 0, bound - 1)
    elif array.size:
        if array.dtype.kind not in "iu":
            raise InvalidTypeError(f"{name} must be integers, not an array of {array.dtype}")
        for value in (array.min(), array.max()):
            validate.integer(name, value, 0, bound - 1)
    return validate.kernel_ready(array, np.dtype(dtype))
