"""Levels stop repelling each other in the Heisenberg ring as its random field grows.

The model is Σ S_j·S_{j+1} + Σ h_j S^z_j, with each h_j uniform in [-W, W]. The ratio r of the
smaller to the larger of two adjacent gaps, in the middle of the spectrum, has the mean 0.53 for
random real matrices and 2 ln 2 - 1 = 0.39 for independent levels.
"""

import argparse
import math
import sys

import numpy as np
from matplotlib.figure import Figure

import dimerc as dc

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--sites", type=int, default=12, help="the length of the ring (at least 8)")
parser.add_argument("--fields", type=float, nargs="+", default=[1, 1.5, 2, 3, 4, 6, 10], help="W")
parser.add_argument("--samples", type=int, default=40, help="rings for each W (at least 2)")
parser.add_argument("--levels", type=int, default=50, help="levels from each ring")
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--output", default="level_statistics.png", help="the file for the picture")
args = parser.parse_args()

sector = dc.Sector(args.sites)
rng = np.random.default_rng(args.seed)


def mean_ratio(strength):
    """Of one ring. A constant apart, an unlike pair costs -1/2 and a hop has the amplitude 1/2."""
    field = rng.uniform(-strength, strength, args.sites)
    H = dc.Hamiltonian(sector, -0.5, hopping=-0.5, field=field)
    middle = H.trace() / sector.dim
    gaps = np.diff(dc.eigensolve(H, args.levels, near=middle, vectors=False).values)
    return np.mean(np.minimum(gaps[:-1], gaps[1:]) / np.maximum(gaps[:-1], gaps[1:]))


means, errors = [], []
print("     W       r   error")
for strength in args.fields:
    ratios = [mean_ratio(strength) for _ in range(args.samples)]
    means.append(np.mean(ratios))
    errors.append(np.std(ratios, ddof=1) / math.sqrt(args.samples))
    print(f"{strength:6g} {means[-1]:7.3f} {errors[-1]:7.3f}")

figure = Figure(layout="constrained")
ax = figure.subplots()
ax.errorbar(args.fields, means, errors, fmt="o-", label=f"N = {args.sites}")
ax.axhline(0.53, color="gray", linestyle="--", label="random matrices")
ax.axhline(2 * math.log(2) - 1, color="gray", linestyle=":", label="independent levels")
ax.set(xlabel="field W", ylabel="mean ratio of gaps", title="The random-field Heisenberg ring")
ax.legend()
figure.savefig(args.output)
print(f"the picture is in {args.output}", file=sys.stderr)
