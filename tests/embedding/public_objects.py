"""One of everything that the public interface hands out, for tests that hold for all of it."""

import subprocess
import sys
import textwrap
from fractions import Fraction

import numpy as np

import dimerc as dc
from dimerc import (
    algebra,
    bethe,
    cft,
    configurations,
    correlations,
    count,
    exact,
    observables,
    strip,
    verify,
)

UNEVEN = dc.Weights(0.7, 0.4, 1.1, 0.9)
COMPLEX = dc.Weights(0.7 + 0.2j, 0.4, 1.1 - 0.3j, 0.9)


def _matrix(sites):
    return np.sin(np.arange(sites**2)).reshape(sites, sites)


def _columns(sites):
    return [dc.Weights(1, 0.5 + j / 100, 2, 1) for j in range(sites)]


# Each takes a plain sector and the option `workers`.
ON_SECTORS = {
    "T": dc.TransferMatrix,
    "T complex": lambda s, **k: dc.TransferMatrix(s, COMPLEX, **k),
    "T by column": lambda s, **k: dc.TransferMatrix(s, _columns(s.sites), **k),
    "T transposed": lambda s, **k: dc.TransferMatrix(s, UNEVEN, **k).T,
    "H": lambda s, **k: dc.Hamiltonian(s, 0.3, **k),
    "H twisted": lambda s, **k: dc.Hamiltonian(_with(s, twist=0.4), 0.3, **k),
    "H by bond": lambda s, **k: dc.Hamiltonian(
        s, 0.3, field=_matrix(s.sites)[1], second_hopping=0.2j, boundary="open", **k
    ),
    "T in a block": lambda s, **k: dc.TransferMatrix(_with(s, momentum=0), UNEVEN, **k),
    "H in a block": lambda s, **k: dc.Hamiltonian(_with(s, momentum=0, reflection=1), 0.3, **k),
    "H in a complex block": lambda s, **k: dc.Hamiltonian(_with(s, momentum=1), 0.3, **k).T,
    "strip D": lambda s, **k: strip.TransferMatrix(s, 0.3, **k),
    "strip H": lambda s, **k: strip.Hamiltonian(s, **k).H,
    "virasoro": lambda s, **k: strip.virasoro(s, -2, 1.0, **k),
    "hop": lambda s, **k: algebra.hop(s, 0, s.sites - 1, **k),
    "bilinear": lambda s, **k: algebra.bilinear(s, _matrix(s.sites), **k),
    "e": lambda s, **k: algebra.temperley_lieb(s, s.sites - 1, **k),
    "face": lambda s, **k: algebra.face(s, 1, 0.3, **k),
    "translation": algebra.translation,
    "translation in a block": lambda s, **k: algebra.translation(_with(s, momentum=1), **k),
}
BETWEEN_SECTORS = {
    "create": lambda s, **k: algebra.create(s, s.sites - 1, **k),
    "annihilate_mode": lambda s, **k: algebra.annihilate_mode(s, _matrix(s.sites)[1], **k),
}
OPERATORS = ON_SECTORS | BETWEEN_SECTORS


def _with(sector, **options):
    return dc.Sector(sector.sites, sector.particles, **options)


def _ramp(sector):
    return np.cos(np.arange(sector.dim))


def _fit(n):
    sizes = [n(size) for size in (8, 12, 16, 20, 24)]
    return cft.fit(sizes, [exact.lowest(dc.Sector(size))[0].energy for size in sizes], velocity=2)


def _sample(n):
    return configurations.sample_torus(n(4), n(4), size=n(1), seed=n(1), particles=n(2))[0]


# Each takes the type in which its integers are given.
CALLS = {
    "Sector": lambda n: dc.Sector(n(64), n(32), momentum=n(32), reflection=n(1), flip=n(1)),
    "dim": lambda n: dc.Sector(n(120), n(60)).dim,
    "states": lambda n: dc.Sector(n(64), n(63)).states(),
    "index": lambda n: dc.Sector(n(64), n(1)).index(n(64)),
    "state": lambda n: dc.Sector(n(64), n(1)).state(n(63)),
    "sectors": lambda n: dc.sectors(n(127)),
    "blocks": lambda n: dc.blocks(dc.Sector(n(6))),
    "Weights": lambda n: dc.Weights(n(100), Fraction(1, 3), 0.5, 1j),
    "dimers": lambda n: dc.Weights.dimers(n(100), n(100)),
    "block_diagonal": lambda n: dc.block_diagonal(dc.Hamiltonian, n(8))[0].toarray(),
    "eigensolve": lambda n: dc.eigensolve(
        dc.Hamiltonian(dc.Sector(10), n(1), workers=n(2)), n(3), seed=n(7), max_products=None
    ),
    "spectrum": lambda n: dc.spectrum(dc.Hamiltonian(dc.Sector(n(10))), n(3)),
    "eigensolve T": lambda n: dc.eigensolve(dc.TransferMatrix(dc.Sector(10), COMPLEX), n(2)),
    "eigensolve strip": lambda n: dc.eigensolve(strip.Hamiltonian(dc.Sector(8)), n(2)),
    "evolve": lambda n: dc.evolve(dc.Hamiltonian(s := dc.Sector(8), field=n(2)), _ramp(s), n(3)),
    "estimate_memory": lambda n: (
        dc.estimate_memory(dc.Hamiltonian(dc.Sector(20)), n(100), max_memory="1GB").total
    ),
    "create": lambda n: algebra.create(dc.Sector(64, 1), n(63)).toarray(),
    "hop": lambda n: algebra.hop(dc.Sector(64, 1), n(63), n(31)).toarray(),
    "face": lambda n: algebra.face(dc.Sector(64, 1), n(63), n(1)).toarray(),
    "inversion": lambda n: verify.inversion(dc.Sector(6), n(1), seed=n(3)),
    "everything": lambda n: verify.everything(n(4), n(2), exact=True),
    "eigenvalues": lambda n: exact.eigenvalues(dc.Sector(n(8))),
    "leading": lambda n: exact.leading(dc.Sector(n(120)), k=n(100))[-1],
    "level": lambda n: exact.level(dc.Sector(100, 2), [n(99), n(98)]),
    "eigenvector": lambda n: exact.eigenvector(exact.lowest(dc.Sector(8), n(2))[1]),
    "zeros": lambda n: exact.zeros(exact.leading(dc.Sector(12), k=n(4))[3]),
    "ColumnDiagram": lambda n: exact.zeros(exact.leading(dc.Sector(12), k=n(4))[3]).upper,
    "log_partition": lambda n: exact.log_partition(n(120), n(100)),
    "log_partition in balls": lambda n: exact.log_partition(n(7), n(6), dc.Weights.dimers(1, 1j)),
    "bulk_free_energy": lambda n: exact.bulk_free_energy(n(1)),
    "q_binomial": lambda n: cft.q_binomial(n(100), n(3)),
    "finitized_partition": lambda n: cft.finitized_partition(n(8), n(2)),
    "at": lambda n: cft.finitized_partition(n(100)).at(1j),
    "modular_partition": lambda n: cft.modular_partition(0.1 + 1j, n(12)),
    "theta": lambda n: cft.theta(n(100), n(120), 1j),
    "conformal_weight": lambda n: cft.conformal_weight(n(100)),
    "Fit": _fit,
    "Estimate": lambda n: _fit(n).c_eff,
    "torus": lambda n: count.torus(n(100), n(10), n(100), n(3)),
    "torus sector": lambda n: count.torus(n(20), n(20), particles=n(7)),
    "dominoes": lambda n: count.dominoes(n(100), n(20), "cylinder"),
    "aztec": lambda n: count.aztec(n(100)),
    "six_vertex": lambda n: count.six_vertex(n(100), n(4), dc.Weights(1, 1, 1, 1)),
    "count strip": lambda n: count.strip(n(100), n(3)),
    "strip leading": lambda n: strip.leading(dc.Sector(n(120)), k=n(100))[-1],
    "strip zeros": lambda n: strip.zeros(strip.lowest(dc.Sector(8), n(3))[2]),
    "strip eigenvalues": lambda n: strip.eigenvalues(dc.Sector(8), n(1)),
    "jordan_blocks": lambda n: strip.jordan_blocks(dc.Sector(n(4)))[0],
    "jordan_chain": lambda n: strip.jordan_chain(dc.Sector(4, 1), n(0), n(0)),
    "jordan_count": lambda n: strip.jordan_count(dc.Sector(n(120)), np.pi / 3),
    "jordan_chain at π/3": lambda n: strip.jordan_chain(dc.Sector(3), 0, n(0), crossing=np.pi / 3),
    "virasoro": lambda n: strip.virasoro(dc.Sector(64, 1), n(127)).toarray(),
    "logarithmic_coupling": lambda n: strip.logarithmic_coupling(dc.Sector(8, 3), workers=n(2)),
    "bethe ground": lambda n: bethe.ground(dc.Sector(n(120), n(7)), n(0)).log_eigenvalue(),
    "bethe state": lambda n: bethe.state(dc.Sector(9, 3), n(0), [n(0), n(1), -1]),
    "strip_ground": lambda n: bethe.strip_ground(dc.Sector(n(8)), n(1)),
    "bulk_energy": lambda n: bethe.bulk_energy(n(0)),
    "bethe free energy": lambda n: bethe.bulk_free_energy(dc.Weights(n(1), n(1), n(99), n(99))),
    "density": lambda n: observables.density(s := dc.Sector(64, 2), _ramp(s), workers=n(2)),
    "correlations": lambda n: observables.correlation_matrix(s := dc.Sector(n(33), 2), _ramp(s)),
    "entropy": lambda n: observables.entanglement_entropy(s := dc.Sector(64, 2), _ramp(s), n(40)),
    "enumerate_torus": lambda n: list(configurations.enumerate_torus(n(2), n(3), particles=n(1))),
    "sample_torus": lambda n: configurations.sample_torus(n(100), n(3), size=n(2), seed=n(1)),
    "dissection": lambda n: configurations.sample_torus(n(17), n(100), size=n(2), seed=n(1)),
    "sample_aztec": lambda n: configurations.sample_aztec(n(100), n(100), n(3), seed=n(1)),
    "heights": lambda n: _sample(n).heights(),
    "region": lambda n: count.region(np.ones((12, 12)), horizontal=n(100), workers=n(2)),
    "Measure": lambda n: correlations.torus(n(100), n(120), n(100), n(3)),
    "probability": lambda n: correlations.torus(n(120), n(4), n(100)).probability(
        [(n(100), n(127), "top-left")], faces=[(n(0), n(1), "a")]
    ),
    "monomers": lambda n: correlations.plane(n(100), n(90)).monomers(n(100), n(3)),
    "covariances": lambda n: correlations.cylinder(n(5)).covariances(n(127)),
    "Configuration": _sample,
    "Edges": lambda n: _sample(n).arrows,
    "Covering": lambda n: _sample(n).random_dimers(seed=n(1)),
}


def python(program, *arguments, **options):
    """What a program prints in a new interpreter; it must succeed and keep stderr empty."""
    command = [sys.executable, "-X", "utf8", "-c", textwrap.dedent(program), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, **options)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.strip()
