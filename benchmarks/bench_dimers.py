"""Dimers themselves: correlations, large samples and regions."""

from functools import partial

import numpy as np
from harness import Row, best_time, case, peak_memory, seconds

import dimerc as dc


def timed(what, work, target=None, repeats=3):
    elapsed = best_time(work, repeats)
    if target is None:
        return Row(what, seconds(elapsed))
    return Row(what, seconds(elapsed), f"{target} s", elapsed <= target)


def sample(rows, columns, size=1):
    return partial(dc.configurations.sample_torus, rows, columns, size=size, seed=0)


def pierced(side, holes):
    """A square without some dominoes of one tiling, so that it still has tilings."""
    dominoes = np.ones(side * side // 2, bool)
    dominoes[np.random.default_rng(0).choice(len(dominoes), holes, replace=False)] = False
    return partial(dc.count.region, np.repeat(dominoes, 2).reshape(side, side))


@case()
def correlations():
    torus, plane = dc.correlations.torus(1000, 1000), dc.correlations.plane()
    yield timed("all covariances of the 1000 × 1000 torus", torus.covariances, 1)
    yield timed("those of 1000 × 1000 faces of the plane", partial(plane.covariances, 1000, 1000))
    yield timed("monomers 500 faces apart on that torus", partial(torus.monomers, 0, 500))


@case()
def samples():
    yield timed("one sample of 256 × 256", sample(256, 256), 1)
    elapsed, memory = best_time(sample(1000, 1000), 1), peak_memory() / 1e9
    measured, met = f"{seconds(elapsed)}, {memory:.2f} GB", elapsed <= 20 and memory <= 1.5
    yield Row("one sample of 1000 × 1000", measured, "20 s, 1.5 GB", met)
    yield timed("1000 samples of 32 × 32", sample(32, 32, 1000), repeats=1)
    aztec = partial(dc.configurations.sample_aztec, 1000, seed=0)
    yield timed("one Aztec diamond of order 1000", aztec, 2)


@case()
def regions():
    yield timed("`region`, 128 × 128 with 20 holes", pierced(128, 20), 15)
    yield timed("`region`, 128 × 128 with 1000 holes", pierced(128, 1000), 15)
    yield timed("`region`, 256 × 256 with 20 holes", pierced(256, 20), repeats=1)
