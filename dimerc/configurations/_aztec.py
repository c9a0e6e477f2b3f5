"""Exact samples of the Aztec diamond, by shuffling.

The faces of the next order are centred on the corners of this one's, and each takes the dimers that
cut off its corner. One dimer stays, two vanish, and none becomes a random pair.
"""

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from .._kernels import sampling
from .._runtime import limits, validate
from .._runtime.progress import Progress
from .._runtime.validate import Number
from . import _random, _weighing
from ._covering import HORIZONTAL_PAIR, VERTICAL_PAIR, Covering
from ._faces import Codes, require_samples
from ._random import Seed

# Small diamonds are shuffled together, up to this many faces.
_BATCH = 2**18


def sample_aztec(
    order: int,
    horizontal: Number = 1,
    vertical: Number = 1,
    *,
    size: int = 1,
    seed: Seed = None,
    progress: bool | None = None,
) -> list[Covering]:
    """Draw independent coverings of the Aztec diamond, with probabilities as their weights.

    Turned by 45 degrees, the diamond is a square of faces with domain walls. The draws are exact,
    and take a time that grows as the cube of the order.

    Parameters
    ----------
    order
        The number of faces each way, at most 10,000. A covering has order (order + 1) dimers.
    horizontal, vertical
        The weights h and v of a dimer: at least 0, and not both 0.
    size, seed, progress
        As for `sample_torus`.

    Returns
    -------
    list of Covering

    Examples
    --------
    >>> sample_aztec(100, seed=0)
    [<Covering of a 100 x 100 domain-wall: 10100 dimers>]
    """
    order, size = validate.integer("order", order, 1), validate.integer("size", size, 0)
    limits.require_at_most("order", order, limits.MAX_AZTEC_ORDER, "the time grows as its cube")
    h, v = _weighing.exact_dimer_weights(horizontal, vertical)
    rng = _random.generator(seed)
    require_samples(size, order**2, 6 * (order + 2) ** 2)
    batch, samples = max(1, _BATCH // order**2), []
    faces = size * sum(n * n for n in range(order + 1))
    with Progress(progress, "shuffling", faces, "face") as bar:
        for start in range(0, size, batch):
            count = min(batch, size - start)
            for held in _shuffled(order, count, h * h / (h * h + v * v), rng, bar.advance):
                samples.append(Covering._trusted(order, order, "domain-wall", held.tobytes()))
    return samples


def _shuffled(
    order: int,
    count: int,
    chance: Fraction,
    rng: np.random.Generator,
    advance: Callable[[int], None],
) -> Codes:
    """The dimers as [sample, row, column], where a new pair is horizontal with this chance."""
    # A random byte decides most pairs. Where it equals the chance's own first byte, a float does.
    threshold = min(int(256 * chance), 255)
    rest = float(256 * chance - threshold)
    old, new = np.zeros((2, count, order + 2, order + 2), np.uint8)
    for n in range(1, order + 1):
        faces = count * n * n
        words = rng.integers(2**64, size=faces // 8 + 1, dtype=np.uint64).astype("<u8", copy=False)
        sampling.shuffle(old, new, words.view(np.uint8)[:faces].reshape(count, n, n), threshold)
        flat = new.reshape(-1)[: None if count > 1 else (n + 1) * (order + 2)]
        ties = np.flatnonzero(flat == sampling.UNDECIDED)
        flat[ties] = np.where(rng.random(len(ties)) < rest, HORIZONTAL_PAIR, VERTICAL_PAIR)
        old, new = new, old
        advance(faces)
    dimers: Codes = old[:, 1:-1, 1:-1]
    return dimers
