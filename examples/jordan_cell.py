"""A Jordan cell of the strip's Hamiltonian, the mark of a logarithmic theory.

At the bottom of the half-filled sector, H v = E v and H w = E w + v. So exp(-tH) w gains a term
that grows with t, which no diagonalisable H could give.
"""

import argparse

import numpy as np

import dimerc as dc

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--sites", type=int, default=10, help="the width of the strip (even)")
parser.add_argument("--output", help="save a picture of the growth in this file")
args = parser.parse_args()

sector = dc.Sector(args.sites)
blocks = dc.strip.jordan_blocks(sector)
cells = [block for block in blocks if block.size == 2]
print(f"{sector}: {sector.dim} states, {sum(cell.count for cell in cells)} Jordan cells")

H = dc.strip.Hamiltonian(sector)
energy = cells[0].eigenvalue
v, w = dc.strip.jordan_chain(sector, energy)
print(f"the lowest cell has E = {energy:.10f}")
print(f"|Hv - Ev|     = {np.linalg.norm(H @ v - energy * v):.0e}")
print(f"|Hw - Ew - v| = {np.linalg.norm(H @ w - energy * w - v):.0e}")


def loss(vector, t):
    """How much of v a vector loses under exp(-t(H - E)). That takes w to w - t v."""
    evolved = np.exp(t * energy) * dc.evolve(H, vector, -1j * t)
    return np.vdot(v, vector - evolved).real


for t in (1, 2, 4):
    print(f"t = {t}: w has lost {loss(w, t):.6f} v")

if args.output:
    from matplotlib import pyplot

    figure, ax = pyplot.subplots(layout="constrained")
    times = np.linspace(0, 4, 9)
    ax.plot(times, [loss(w, t) for t in times], "o-", label="the partner w")
    ax.plot(times, [loss(v, t) for t in times], "s-", label="the eigenvector v")
    ax.set(xlabel="imaginary time t", ylabel="multiple of v lost", title="A Jordan cell")
    ax.legend()
    figure.savefig(args.output)
