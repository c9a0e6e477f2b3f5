import numpy as np
from numpy.typing import NDArray

def occupation_moments(
    sites: int,
    particles: int,
    left: NDArray[np.float64],
    x: NDArray[np.float64],
    imaginary: bool,
    start: int,
    stop: int,
) -> NDArray[np.float64]: ...
def gather_schmidt(
    sites: int,
    particles: int,
    cut: int,
    left_particles: int,
    x: NDArray[np.float64],
    matrix: NDArray[np.float64],
    start: int,
    stop: int,
) -> None: ...
