"""The free energy of a long disordered strip, from a product of random transfer matrices.

The strip is closed into a cylinder. Each face draws its own dimer weights h and v, with ln h and
ln v normal about 0. The quenched ln Z of a row is the product's largest Lyapunov exponent.
"""

import argparse

import numpy as np

import dimerc as dc

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--sites", type=int, default=12, help="the width")
parser.add_argument("--rows", type=int, default=1000, help="the length (at least 20)")
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--output", help="save a picture of the free energies in this file")
args = parser.parse_args()

sector = dc.Sector(args.sites)
rng = np.random.default_rng(args.seed)


def log_growths(disorder, rows):
    """ln of the factor by which each row stretches the vector."""
    vector = np.ones(sector.dim)
    for _ in range(rows):
        row = [dc.Weights.dimers(h, v) for h, v in rng.lognormal(0, disorder, (args.sites, 2))]
        vector = dc.TransferMatrix(sector, row) @ vector
        norm = np.linalg.norm(vector)
        vector /= norm
        yield np.log(norm)


# The first rows only serve to forget the starting vector.
warm_up = 5 * args.sites
clean = dc.exact.leading(sector, dc.Weights.dimers())[0].log_value.real / args.sites
print(f"exact, without disorder: f = {-clean:.6f}")
print("disorder   f = -ln Z / face     error")
results = []
for disorder in (0, 0.25, 0.5, 1):
    growths = np.fromiter(log_growths(disorder, warm_up + args.rows), float)[warm_up:]
    # Neighbouring rows are correlated, so the error comes from the means of long batches.
    batches = [batch.mean() / args.sites for batch in np.array_split(growths, 20)]
    error = np.std(batches, ddof=1) / np.sqrt(len(batches))
    free_energy = -growths.mean() / args.sites
    results.append((disorder, free_energy, error))
    print(f"{disorder:8} {free_energy:18.6f} {error:9.6f}")

if args.output:
    from matplotlib import pyplot

    figure, ax = pyplot.subplots(layout="constrained")
    ax.errorbar(*np.transpose(results), fmt="o-", label=f"N = {args.sites}")
    ax.axhline(-clean, color="gray", linestyle="--", label="exact, without disorder")
    ax.set(xlabel="disorder", ylabel="free energy of a face", title="Dimers with random weights")
    ax.legend()
    figure.savefig(args.output)
