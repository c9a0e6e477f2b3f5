"""The logarithmic coupling β, measured on strips and extrapolated to infinite width.

A Jordan cell pairs a null state with a logarithmic partner, and β is their universal overlap.
"""

import argparse
import math

import numpy as np

import dimerc as dc

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--sites", type=int, default=18, help="the widest strip (even, at least 12)")
parser.add_argument("--output", help="save a picture of the extrapolation in this file")
args = parser.parse_args()

# The crossing, the defects and the limit.
CASES = {
    "dimers, 2 defects": (math.pi / 2, 2, -1),
    "dimers, 4 defects": (math.pi / 2, 4, -9 / 2),
    "percolation": (math.pi / 3, 0, -5 / 8),
}
sizes = np.arange(6, args.sites + 1, 2)
couplings = np.array(
    [
        [dc.strip.logarithmic_coupling(dc.Sector(n, (n - defects) // 2), crossing) for n in sizes]
        for crossing, defects, _ in CASES.values()
    ]
)
# The polynomial in 1/N through the five widest strips.
fits = [np.polyfit(1 / sizes[-5:], row[-5:], len(sizes[-5:]) - 1) for row in couplings]
limits = [limit for _, _, limit in CASES.values()]

print("    N", *(f"{name:>18}" for name in CASES))
rows = [*zip(sizes, couplings.T, strict=True), ("fit", [f[-1] for f in fits]), ("limit", limits)]
for label, row in rows:
    print(f"{label:>5}", *(f"{value:18.9f}" for value in row))

if args.output:
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(1, len(CASES), figsize=(11, 3.4), layout="constrained")
    x = np.linspace(0, 1 / sizes[-5:][0])
    for ax, name, row, fit, limit in zip(axes, CASES, couplings, fits, limits, strict=True):
        ax.plot(1 / sizes, row, "o", label="lattice")
        ax.plot(x, np.polyval(fit, x), label="fit")
        ax.plot(0, limit, "k*", markersize=10, label="limit")
        ax.set(title=name, xlabel="1/N", ylabel="β")
    axes[0].legend()
    figure.savefig(args.output)
