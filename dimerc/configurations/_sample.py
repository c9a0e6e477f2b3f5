"""Exact, independent samples from the Boltzmann distribution on the torus.

The state under row 0 is drawn from the diagonal of T^rows. Between two known states, the one
halfway is drawn from the product of two shorter powers, and so on down to single rows. Free
fermions on a torus that is too wide for this go to `_dissection.py`.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from .._model.sector import Sector
from .._model.weights import Weights
from .._runtime import limits, validate
from .._runtime.guards import require_blas
from .._runtime.memory import require_memory
from .._runtime.progress import Progress
from .._runtime.validate import Array
from ..errors import InvalidValueError
from . import _faces, _random, _weighing
from ._configuration import Configuration
from ._dissection import sample_dimers
from ._faces import C1, C2, Codes, require_samples
from ._powers import CHUNK, Powers, chunks, halvings, is_uniform, stored_starts, straight_rows
from ._random import Seed

_DIMER_WEIGHTS = Weights.dimers()
_NAMES = ("a", "b", "c1", "c2")


def sample_torus(
    rows: int,
    columns: int,
    weights: Weights | Sequence[Weights] = _DIMER_WEIGHTS,
    *,
    size: int = 1,
    seed: Seed = None,
    particles: int | None = None,
    progress: bool | None = None,
) -> list[Configuration]:
    """Draw independent configurations, each with probability proportional to its weight.

    The draws are exact, with no Markov chain. They come from powers of the transfer matrix, or,
    for dimers on a torus whose sides are both over 16, from determinants.

    Parameters
    ----------
    rows, columns
        The number of faces each way. The shorter side is at most 4,096 for uniform, positive
        free-fermion weights and 16 for others, and the longer has any length. With weights by
        column, or with `particles`, the limit is on `columns`: the largest sector may have 12,870
        states.
    weights
        One `Weights`, or one a column: real, at least 0, and of any size.
    size
        The number of samples.
    seed
        An integer or a NumPy generator. By default each call differs.
    particles
        Draw only from the configurations with this many particles in a row.
    progress
        Whether to show a progress bar; by default, for long work on a terminal.

    Returns
    -------
    list of Configuration

    Raises
    ------
    ConvergenceError
        If rounding spoiled a sample from determinants. Each is checked: the probabilities of its
        draws must multiply to its weight over the partition function.

    Examples
    --------
    >>> samples = sample_torus(6, 4, dc.Weights.dimers(2, 1), size=3, seed=0, particles=1)
    >>> [sample.particle_number for sample in samples]
    [1, 1, 1]
    """
    rows, columns = validate.integer("rows", rows, 1), validate.integer("columns", columns, 1)
    size = validate.integer("size", size, 0)
    if particles is not None:
        particles = validate.integer("particles", particles, 0, columns)
    rng = _random.generator(seed)
    listed = _weighing.column_weights(weights, 1 if isinstance(weights, Weights) else columns)
    logs = _log_weights(listed)
    turned = columns > rows and particles is None and is_uniform(logs)
    length, sites = (columns, rows) if turned else (rows, columns)
    name, obstacle = "rows" if turned else "columns", _obstacle(listed[0], logs, particles)
    if sites > limits.MAX_SAMPLED_WIDTH and obstacle is None:
        limits.require_at_most(name, sites, limits.MAX_DISSECTED_WIDTH, "make the torus narrower")
        found = sample_dimers(length, sites, logs[0, 1] - logs[0, 0], size, rng, progress)
        images = (_faces.transposed(faces) if turned else faces for faces in found)
        return [Configuration._trusted(rows, columns, "torus", each.tobytes()) for each in images]
    sectors = _sectors(sites, particles, name, obstacle)
    logs = np.broadcast_to(logs[:1] if turned else logs, (sites, 4))
    if size == 0:
        return []
    _require_room(sectors, logs, length, size)

    work = sum(stored_starts(sector, logs) * sector.dim**2 for sector in sectors)
    total = work * len(halvings(length)[1:-1])
    with Progress(progress, "powers of T", total, "op") as bar:
        powers = [Powers(sector, logs, length, bar.advance) for sector in sectors]

    # Reversing every arrow keeps the weight, so a sector stands for its mirror image as well.
    mirrored = particles is None
    diagonals = [
        power.diagonal + (math.log(2) if mirrored and sector.sz else 0)
        for sector, power in zip(sectors, powers, strict=True)
    ]
    everything = np.concatenate(diagonals)
    if everything.max() == -math.inf:
        raise InvalidValueError(
            f"no configuration of the {rows} x {columns} torus has a positive weight"
            f"{'' if mirrored else f' with {particles} particles'}; make a or b positive"
        )
    firsts = _random.choose_many(everything, size, rng)

    samples: dict[int, Configuration] = {}
    with Progress(progress, "sampling", size * length, "row") as bar:
        for power in powers:
            places = np.flatnonzero((firsts >= 0) & (firsts < power.dim))
            for part in chunks(len(places), CHUNK // (length * sites)):
                path = _paths(power, firsts[places[part]], length, rng, bar.advance)
                codes = _fill_rows(power, path, logs, rng)
                if mirrored:
                    codes[rng.random(len(codes)) < 0.5] ^= C1 | C2
                for place, faces in zip(places[part].tolist(), codes, strict=True):
                    data = (_faces.transposed(faces) if turned else faces).tobytes()
                    samples[place] = Configuration._trusted(rows, columns, "torus", data)
            firsts -= power.dim
    return [samples[place] for place in range(size)]


def _log_weights(listed: Sequence[Weights]) -> Array:
    """(ln a, ln b, ln c1, ln c2), once or for each column."""
    values = [[_weighing.non_negative(name, getattr(w, name)) for name in _NAMES] for w in listed]
    logs = np.array([[_weighing.log_modulus(value) for value in column] for column in values])
    # A column of the torus has as many c1 faces as c2, so only their product matters; nor does the
    # column's scale. Removing both keeps the entries of T close together.
    logs[:, 2:] = logs[:, 2:].mean(axis=1, keepdims=True)
    largest = logs.max(axis=1, keepdims=True)
    return np.array(logs - np.where(np.isfinite(largest), largest, 0))


def _obstacle(first: Weights, logs: Array, particles: int | None) -> str | None:
    """What determinants need and this request lacks, if anything."""
    if particles is not None:
        return "a free number of particles"
    if not is_uniform(logs):
        return "the same weights in every column"
    if not np.isfinite(logs).all():
        return "positive weights"
    if not first.is_free_fermion:
        return "free fermions, with a² + b² = c1 c2"
    return None


def _sectors(sites: int, particles: int | None, name: str, obstacle: str | None) -> list[Sector]:
    """The sectors whose powers are needed."""
    why = f"the method for larger tori needs {obstacle}"
    remedy = f"{why}, so make the torus narrower, or give `particles` a small value"
    if particles is None:
        limits.require_at_most(name, sites, limits.MAX_SAMPLED_WIDTH, remedy)
        return [Sector(sites, number) for number in range(sites // 2 + 1)]
    limits.require_at_most(name, sites, limits.MAX_SITES, f"a state is one 64-bit word, and {why}")
    sector = Sector(sites, particles)
    limits.require_at_most(f"the dimension of {sector}", sector.dim, limits.MAX_SAMPLED_DIM, remedy)
    return [sector]


def _require_room(sectors: list[Sector], logs: Array, length: int, size: int) -> None:
    require_blas()
    faces = length * sectors[0].sites
    # One sample at a time also needs its path, and the indices that bisect it.
    results = require_samples(size, faces, 64 * length + 4 * faces)
    tables = [8 * stored_starts(sector, logs) * sector.dim for sector in sectors]
    powers = sum(tables) * max(1, len(halvings(length)) - 1) + 2 * max(tables)
    require_memory(results + powers, "sampling this torus", "make it narrower")


def _paths(
    power: Powers,
    firsts: Array,
    length: int,
    rng: np.random.Generator,
    advance: Callable[[int], None],
) -> Array:
    """The state under each row and over the last, as [sample, row], given the first."""
    path = np.empty((len(firsts), length + 1), np.intp)
    path[:, 0] = path[:, length] = firsts
    advance(len(firsts))
    # The rows at which a stretch of each length begins, with both its ends known.
    stretches: dict[int, list[Array]] = {span: [] for span in halvings(length)}
    stretches[length].append(np.zeros(1, np.intp))
    for span in reversed(halvings(length)[1:]):
        lowest = np.concatenate(stretches.pop(span))
        for part in chunks(len(firsts) * len(lowest), CHUNK // power.dim):
            sample, which = np.divmod(np.arange(part.start, part.stop), len(lowest))
            row = lowest[which]
            logs = power.through(span, path[sample, row], path[sample, row + span])
            path[sample, row + span // 2] = _random.choose_each(logs, rng)
            advance(len(row))
        stretches[span // 2].append(lowest)
        stretches[span - span // 2].append(lowest + span // 2)
    return path


def _fill_rows(power: Powers, path: Array, logs: Array, rng: np.random.Generator) -> Codes:
    """The faces, as [sample, row, column], between the states of each path."""
    bottoms, tops = path[:, :-1].ravel(), path[:, 1:].ravel()
    codes = np.empty((len(bottoms), len(logs)), np.uint8)
    for part in chunks(len(codes), CHUNK // len(logs)):
        bottom, top = power.occupied[bottoms[part]], power.occupied[tops[part]]
        # Conservation fixes the horizontal edges up to a constant, and they are 0 or 1. That
        # leaves a choice only where the row keeps its state.
        right = (bottom.astype(np.int8) - top.astype(np.int8)).cumsum(axis=1)
        right -= right.min(axis=1, keepdims=True)
        kept = bottoms[part] == tops[part]
        right[kept] = _random.choose_each(straight_rows(logs, bottom[kept]), rng)[:, None]
        codes[part] = _faces.from_sides(np.roll(right, 1, axis=1), bottom, right, top)
    return codes.reshape(len(path), -1, len(logs))
