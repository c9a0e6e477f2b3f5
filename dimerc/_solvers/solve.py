"""The public entry points for one sector: check the arguments, and hand them to a `Job`."""

import os
from dataclasses import asdict
from typing import Any

from .eigenpairs import Eigenpairs
from .foreign import solvable
from .job import Job
from .plan import MemoryEstimate, Planner
from .problem import Meter, Problem
from .request import checked_bytes, checked_request, checked_start
from .vague import warn_if_vague


def eigensolve(
    operator: Any,
    k: int = 1,
    *,
    which: str | None = None,
    near: float | None = None,
    vectors: bool = True,
    left: bool = False,
    start: Any = None,
    tol: float = 1e-10,
    seed: int = 0,
    max_memory: float | str | None = None,
    max_products: int | None = None,
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Eigenpairs:
    """Find the leading levels of a transfer matrix, or the lowest of a Hamiltonian.

    Degenerate levels come with their full multiplicity. The method follows from the operator and
    the memory: one level of a Hermitian operator needs only two vectors, or three with its own.

    Parameters
    ----------
    operator
        A dimerc operator; or, with `which` or `near`, any square SciPy operator or matrix.
    k
        The number of levels, up to the dimension.
    which
        ``"largest"``: by modulus, descending. ``"lowest"``: by real part, ascending.
        ``"highest"``: by real part, descending. Ties within `tol` go by real part, then imaginary
        part, descending.
    near
        In place of `which`, for a Hermitian operator: the `k` levels nearest this number, returned
        in ascending order.
    vectors
        Whether to return eigenvectors.
    left
        Whether to return left eigenvectors too.
    start
        A guess at the eigenvectors: a vector, a matrix of columns or an `Eigenpairs`. It changes
        the time, and never the levels.
    tol
        The bound on ``|A v - λ v| / |A|`` for unit v. Rounding sets a floor near 1e-14.
    seed
        Fixes the start vectors, and with `max_memory` the result, whatever the number of threads.
    max_memory
        Bytes that the solve may take, or a size such as ``"12GB"``. By default what is free.
    max_products
        Give up the search after this many products. By default 5,000 (k + 1); with `near`,
        50 (k + 1) more for each state.
    progress
        Show progress on standard error. By default only on a terminal, after a second.
    checkpoint
        A file in which to save the state from time to time, and from which to resume if it exists.
        In the end it holds the result.

    Returns
    -------
    Eigenpairs

    Raises
    ------
    ConvergenceError
        If a residual stays above `tol`, or no error can be given. Its ``partial`` is the best
        `Eigenpairs` so far.
    InsufficientMemoryError
        At once, if even the smallest method does not fit. See `estimate_memory`.
    FileFormatError
        If `checkpoint` exists and is not a checkpoint of this very solve. It is left untouched.

    Examples
    --------
    >>> import dimerc as dc
    >>> levels = dc.eigensolve(dc.Hamiltonian(dc.Sector(12)), k=4)
    >>> levels.values.round(6).tolist()
    [-7.727407, -6.69213, -6.69213, -6.69213]
    """
    meter = Meter()
    operator = solvable(operator, meter.tick)
    request = checked_request(operator, k, which, vectors, tol, seed, near, left)
    job = Job(operator, request, meter, max_memory, max_products, progress, checkpoint)
    result = job.solve_whole(checked_start(start, operator))
    if not operator._traits.normal:
        warn_if_vague(result.values, result.errors, result.norm)
    return result


def estimate_memory(
    operator: Any,
    k: int = 1,
    *,
    which: str | None = None,
    near: float | None = None,
    vectors: bool = True,
    left: bool = False,
    start: Any = None,
    max_memory: float | str | None = None,
) -> MemoryEstimate:
    """Say what `eigensolve` would take with the same arguments, without starting it.

    Limits set by a container or by ``ulimit -v`` are respected. If the solve does not fit, the
    estimate is that of the smallest method.

    Examples
    --------
    >>> import dimerc as dc
    >>> estimate = dc.estimate_memory(dc.Hamiltonian(dc.Sector(44)), vectors=False)
    >>> estimate.method, round(estimate.total / 1e12, 1), estimate.fits
    ('lanczos', 33.7, False)
    """
    operator = solvable(operator)
    request = checked_request(operator, k, which, vectors, near=near, left=left)
    max_memory = checked_bytes(max_memory)
    operator._space.agree({**asdict(request), "max_memory": max_memory})
    problem = Problem(operator, request, Meter(), checked_start(start, operator))
    return Planner(problem, max_memory).best().estimate
