"""The XX ring in QuSpin, at its fastest: the general basis, with its checks off."""

import warnings

import numpy as np
from quspin.basis import spin_basis_general
from quspin.operators import hamiltonian


def quspin_xx(sites: int, *, symmetric: bool = False):
    """Half filling; if `symmetric`, at momentum 0 with reflection and flip +1."""
    site = np.arange(sites)
    maps = {"kblock": (site + 1) % sites, "pblock": site[::-1], "zblock": -(site + 1)}
    blocks = {name: (image, 0) for name, image in maps.items() if symmetric}
    with warnings.catch_warnings():
        # Translation and reflection do commute at momentum 0.
        warnings.filterwarnings("ignore", "using non-commuting symmetries")
        basis = spin_basis_general(sites, Nup=sites // 2, pauli=0, **blocks)
    bonds = [[-1.0, j, (j + 1) % sites] for j in range(sites)]
    unchecked = {"check_herm": False, "check_pcon": False, "check_symm": False}
    terms = [["+-", bonds], ["-+", bonds]]
    return hamiltonian(terms, [], basis=basis, dtype=np.float64, **unchecked)


def quspin_ground_energy(sites: int, *, symmetric: bool = False) -> float:
    """From nothing, with the vector."""
    return quspin_xx(sites, symmetric=symmetric).eigsh(k=1, which="SA", tol=1e-10)[0][0]


def quspin_heisenberg_levels(sites: int, k: int):
    """The lowest of dimerc's ring at Δ = -1, from nothing, with the vectors."""
    basis = spin_basis_general(sites, Nup=sites // 2, pauli=0)
    hops, exchange = ([[value, j, (j + 1) % sites] for j in range(sites)] for value in (-1.0, 2.0))
    unchecked = {"check_herm": False, "check_pcon": False, "check_symm": False}
    terms = [["+-", hops], ["-+", hops], ["zz", exchange]]
    matrix = hamiltonian(terms, [], basis=basis, dtype=np.float64, **unchecked)
    return np.sort(matrix.eigsh(k=k, which="SA", tol=1e-10)[0]) - sites / 2
