"""The strip with vacuum boundaries: its operators, exact spectra, Jordan cells and couplings."""

from ._count import jordan_count
from ._coupling import logarithmic_coupling
from ._hamiltonian import Hamiltonian
from ._jordan import JordanBlock, jordan_blocks
from ._jordan_chain import jordan_chain
from ._levels import Level, leading, lowest
from ._spectrum import eigenvalues, energies
from ._transfer import TransferMatrix
from ._virasoro import virasoro
from ._zeros import Zeros, zeros

__all__ = [
    "Hamiltonian",
    "JordanBlock",
    "Level",
    "TransferMatrix",
    "Zeros",
    "eigenvalues",
    "energies",
    "jordan_blocks",
    "jordan_chain",
    "jordan_count",
    "leading",
    "logarithmic_coupling",
    "lowest",
    "virasoro",
    "zeros",
]
