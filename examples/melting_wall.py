"""A domain wall melts in the open XX chain, as free fermions on an endless line would have it.

There a particle moves k sites in time t with the probability J_k(2t)². So the density on the m-th
site beyond the wall is the sum of those from k = m up. The front reaches the ends at t = N/4.
"""

import argparse
import sys

import numpy as np
from matplotlib.figure import Figure
from scipy.special import jv

import dimerc as dc

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--sites", type=int, default=22, help="the length of the chain")
parser.add_argument("--delta", type=float, default=0, help="leave the free point")
parser.add_argument("--output", default="melting_wall.png", help="the file for the picture")
args = parser.parse_args()

sector = dc.Sector(args.sites)
H = dc.Hamiltonian(sector, args.delta, boundary="open")
vector = np.zeros(sector.dim)
vector[sector.index(2**sector.particles - 1)] = 1
beyond = np.arange(args.sites) - sector.particles + 1


def bessel_profile(time):
    return np.array([np.sum(jv(np.arange(m, 4 * args.sites), 2 * time) ** 2) for m in beyond])


step, profiles = args.sites / 24, {}
print("  time   crossed    Bessel   largest difference")
for time in step * np.arange(1, 5):
    vector = dc.evolve(H, vector, step)
    density, exact = profiles[time] = dc.observables.density(sector, vector), bessel_profile(time)
    crossed, expected = density[beyond > 0].sum(), exact[beyond > 0].sum()
    print(f"{time:6.2f} {crossed:9.6f} {expected:9.6f} {abs(density - exact).max():20.1e}")

figure = Figure(layout="constrained")
ax = figure.subplots()
for time, (density, exact) in profiles.items():
    (line,) = ax.plot(exact, linewidth=1)
    ax.plot(density, "o", color=line.get_color(), label=f"t = {time:.2f}")
ax.set(xlabel="site", ylabel="density", title="A melting wall; the lines are Bessel sums")
ax.legend()
figure.savefig(args.output)
print(f"the picture is in {args.output}", file=sys.stderr)
