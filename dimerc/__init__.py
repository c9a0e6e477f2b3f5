"""Dimers on the square lattice, solved as the free-fermion six-vertex model."""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

from . import errors as errors
from ._model.sector import Sector, blocks, sectors
from ._model.weights import Weights
from ._operators.base import Operator
from ._operators.block_diagonal import block_diagonal
from ._operators.hamiltonian import Hamiltonian
from ._operators.transfer import TransferMatrix
from ._solvers import Eigenpairs, MemoryEstimate, Spectrum, eigensolve, estimate_memory, spectrum
from ._solvers.evolve import evolve
from .errors import DimercError

__version__ = "0.1.0"

__all__ = [
    "DimercError",
    "Eigenpairs",
    "Hamiltonian",
    "MemoryEstimate",
    "Operator",
    "Sector",
    "Spectrum",
    "TransferMatrix",
    "Weights",
    "block_diagonal",
    "blocks",
    "eigensolve",
    "estimate_memory",
    "evolve",
    "sectors",
    "spectrum",
]

_SUBMODULES = (
    "algebra",
    "bethe",
    "cft",
    "configurations",
    "correlations",
    "count",
    "exact",
    "observables",
    "strip",
    "verify",
)
# These may lack their packages. dir() lists them only once they are loaded, since help() and
# inspect fetch all that it lists.
_EXTRAS = ("mpi", "plot")

if TYPE_CHECKING:
    from . import algebra as algebra
    from . import bethe as bethe
    from . import cft as cft
    from . import configurations as configurations
    from . import correlations as correlations
    from . import count as count
    from . import exact as exact
    from . import mpi as mpi
    from . import observables as observables
    from . import plot as plot
    from . import strip as strip
    from . import verify as verify
else:

    def __getattr__(name: str) -> ModuleType:
        if name in _SUBMODULES or name in _EXTRAS:
            return importlib.import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    loaded = globals().keys() & _EXTRAS
    return sorted({*__all__, *_SUBMODULES, *loaded, "errors", "__version__"})
