"""Pictures, through matplotlib. Each function draws on an Axes, returns it, and never shows it."""

from ..errors import MissingExtraError

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise MissingExtraError(
        'pictures need matplotlib; install it with: pip install "dimerc[plot]"', name="matplotlib"
    ) from error

from ._lattice import arrows, particles
from ._maps import covariance, heights
from ._matrix import block_structure
from ._spectra import finite_size_fit, spectrum
from ._tilings import dimers, tiling
from ._zeros import column_diagrams, zeros

__all__ = [
    "arrows",
    "block_structure",
    "column_diagrams",
    "covariance",
    "dimers",
    "finite_size_fit",
    "heights",
    "particles",
    "spectrum",
    "tiling",
    "zeros",
]
