"""The arctic circle: a random tiling of the Aztec diamond is frozen outside its inscribed circle.

The lattice is turned by 45°, so the diamond is a square. Each corner holds one kind of dimer.
"""

import argparse
import math
from collections import Counter, defaultdict

from matplotlib.figure import Figure

import dimerc as dc

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--order", type=int, default=200, help="the faces along a side (at least 10)")
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--output", default="arctic_circle.png", help="the file for the picture")
args = parser.parse_args()

(diamond,) = dc.configurations.sample_aztec(args.order, seed=args.seed)

kinds = {"inside": defaultdict(Counter), "outside": defaultdict(Counter)}
radius = args.order / 2
for row, column, corner in diamond:
    x, y = column + 0.5 - radius, row + 0.5 - radius
    kinds["inside" if math.hypot(x, y) < radius else "outside"][x > 0, y > 0][corner] += 1
for region, quarters in kinds.items():
    share = sum(max(each.values()) / each.total() for each in quarters.values()) / len(quarters)
    print(f"{region} the circle, the commonest kind of each quarter has the share {share:.3f}")

figure = Figure(figsize=(6, 6))
dc.plot.tiling(diamond, figure.add_axes((0, 0, 1, 1))).set_axis_off()
figure.savefig(args.output)
