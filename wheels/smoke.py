"""Do dimerc's main jobs with the installed wheel, and compare them with known answers.

Run it as `python wheels/smoke.py`. It needs nothing that the wheel does not depend on.
"""

import json
import math
import os
import pickle
import pkgutil
import platform
import subprocess
import sysconfig
from fractions import Fraction
from importlib import import_module, metadata, resources
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose, assert_equal

import dimerc as dc
from dimerc import _kernels
from dimerc._kernels import cpu


def check_installation() -> None:
    installed = Path(sysconfig.get_path("platlib"), "dimerc").resolve()
    assert_equal(Path(dc.__file__).resolve().parent, installed)
    assert_equal(metadata.version("dimerc"), dc.__version__)
    assert (resources.files(dc) / "py.typed").is_file()
    for kernel in pkgutil.iter_modules(_kernels.__path__, "dimerc._kernels."):
        import_module(kernel.name)


def check_ring() -> None:
    """The kernels against the exact solution, real and complex, plain and in a block."""
    weights = dc.Weights.dimers(1.0, 0.7)
    block = dc.Sector(18, momentum=0, reflection=1, flip=1)
    for sector in (dc.Sector(18), dc.Sector(13, 5, twist=0.3), dc.Sector(64, 2), block):
        energy = dc.eigensolve(dc.Hamiltonian(sector)).values[0]
        assert_allclose(energy, dc.exact.lowest(sector)[0].energy, rtol=1e-9)
    for sector in (dc.Sector(18), dc.Sector(13, 5, twist=0.3), dc.Sector(18, momentum=0)):
        value = dc.eigensolve(dc.TransferMatrix(sector, weights)).values[0]
        assert_allclose(value, dc.exact.leading(sector, weights)[0].value, rtol=1e-9)


def check_products() -> None:
    """Threads, pickles and the sparse form change nothing."""
    sector = dc.Sector(20)
    vector = np.random.default_rng(0).standard_normal(sector.dim)
    threaded = pickle.loads(pickle.dumps(dc.TransferMatrix(sector, workers=2)))
    assert_equal(threaded @ vector, dc.TransferMatrix(sector, workers=1) @ vector)
    small, vector = dc.TransferMatrix(dc.Sector(10)), vector[:252]
    assert_allclose(small.tocsr() @ vector, small @ vector, atol=1e-10)


def check_counts() -> None:
    assert_equal(dc.count.torus(8, 8), 38735278017380352)
    assert_equal(dc.count.dominoes(8, 8), 12988816)
    offsets = abs(np.arange(40) - 19.5)
    assert_equal(dc.count.region(offsets[:, None] + offsets <= 20), 2**210)  # An Aztec diamond.
    assert_equal(dc.count.torus(2, 2, Fraction(1, 2), Fraction(1, 2)), Fraction(24, 16))
    # The alternating sign matrices of order n number the product of (3k + 1)! / (n + k)!.
    matrices = math.prod(
        Fraction(math.factorial(3 * k + 1), math.factorial(14 + k)) for k in range(14)
    )
    assert_equal(dc.count.six_vertex(14, 14, dc.Weights(1, 1, 1, 1), "domain-wall"), matrices)


def check_fermions_and_strip() -> None:
    sector = dc.Sector(10)
    ground = dc.exact.eigenvector(dc.exact.lowest(sector)[0])
    correlations = dc.observables.correlation_matrix(sector, ground)
    assert_allclose(correlations[0, 1], 1 / (10 * math.sin(math.pi / 10)))
    assert_equal([check for check in dc.verify.everything(4) if not check.passed], [])
    assert_equal(max(block.size for block in dc.strip.jordan_blocks(dc.Sector(4, 2))), 2)


def check_blocks() -> None:
    """Measurements, the sparse form and rows of T, each without leaving the block."""
    block = dc.Sector(14, momentum=0, reflection=1, flip=1)
    hamiltonian = dc.Hamiltonian(block)
    levels = dc.eigensolve(hamiltonian)
    ground = levels.vectors[:, 0]
    assert_allclose(hamiltonian.tocsr() @ ground, levels.values[0] * ground, atol=1e-8)
    hop = 1 / (14 * math.sin(math.pi / 14))
    assert_allclose(dc.observables.correlation_matrix(block, ground)[0, 1], hop)
    assert_allclose(dc.observables.density_correlation(block, ground)[0, 1], 1 / 4 - hop**2)
    # With no room for a plain vector, the level must come from the commuting Hamiltonian.
    sector = dc.Sector(24)
    value = dc.spectrum(dc.TransferMatrix(sector), max_memory=8 * sector.dim).values[0]
    assert_allclose(value, dc.exact.leading(sector)[0].value, rtol=1e-9)


def check_couplings() -> None:
    """Majumdar and Ghosh's ring, whose second neighbours make its ground level exact."""
    ring = dc.Hamiltonian(dc.Sector(12), -1, hopping=-1, second_hopping=-0.5, second_delta=-0.5)
    levels = dc.eigensolve(ring, 2)
    assert_allclose(levels.values, [-18, -18])
    assert_allclose(ring.tocsr() @ levels.vectors, -18 * levels.vectors, atol=1e-7)
    ground = levels.vectors[:, 0]
    assert_allclose(dc.evolve(ring, ground, 0.1), np.exp(1.8j) * ground, atol=1e-7)


def check_samples() -> None:
    """Both samplers give perfect matchings, at the right frequencies within six deviations."""
    sample = dc.configurations
    diamonds = sample.sample_aztec(6, 2, 1, size=100, seed=0)
    sample.Covering(6, 6, diamonds[0], boundary="domain-wall")
    # Each of the 21 pairs of dimers is horizontal with the probability h² / (h² + v²).
    share = np.mean([dimer.is_horizontal for diamond in diamonds for dimer in diamond])
    assert_allclose(share, 0.8, atol=6 * math.sqrt(0.8 * 0.2 / 2100))
    tori = sample.sample_torus(18, 18, size=20, seed=0)
    sample.Configuration(tori[0].horizontal, tori[0].vertical)
    shares = [np.mean(torus.faces == "c1") for torus in tori]
    expected = dc.correlations.torus(18, 18).probability(faces=[(0, 0, "c1")])
    assert_allclose(np.mean(shares), expected, atol=6 * np.std(shares) / math.sqrt(20))


def check_command() -> None:
    command = [os.path.join(sysconfig.get_path("scripts"), "dimerc"), "count", "4", "4", "--json"]
    answer = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert_equal(int(answer["count"]), 26752)


def main() -> None:
    check_installation()
    check_command()
    for path in cpu.supported():
        cpu.select(path)
        check_ring()
        check_products()
        check_blocks()
        check_couplings()
        check_counts()
        check_samples()
        check_fermions_and_strip()
    versions = (f"{name} {metadata.version(name)}" for name in ("numpy", "scipy", "python-flint"))
    print(
        f"dimerc {dc.__version__} works on {platform.machine()} ({', '.join(cpu.supported())})",
        f"with Python {platform.python_version()}, {', '.join(versions)}",
    )


if __name__ == "__main__":
    main()
