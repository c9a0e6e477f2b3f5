"""The leading level of T from the ground state of the Hamiltonian that commutes with it.

With uniform positive weights and no twist, both have the same positive vector v, by
Perron-Frobenius. H is solved in its fully symmetric block, and Λ = (Tv)[s] / v[s] is read from a
few rows s, drawn with the weights v². Their mean estimates the Rayleigh quotient, and their spread
the residual. T is normal, so the residual bounds the error. No plain vector is held.
"""

import dataclasses
import math
from fractions import Fraction

import numpy as np

from .._krylov.vectors import require_finite
from .._model.block_basis import basis_bytes
from .._model.sector import Sector
from .._operators.contract import Solvable
from .._operators.hamiltonian import Hamiltonian
from .._operators.transfer import TransferMatrix
from .._operators.transfer_rows import row_product
from .._runtime.threads import run_chunks
from .._runtime.validate import Array
from ..errors import ConvergenceError
from .checkpoint import FINISHED, HAMILTONIAN, plain
from .eigenpairs import Eigenpairs
from .job import Job
from .plan import MemoryEstimate, Planner
from .problem import EPSILON, Meter, Problem
from .request import Request
from .symmetries import blocks_of

_ROWS = 16
_CHUNK = 2**16

# The value is only as good as v, so H is solved this much closer than was asked, down to rounding.
_TIGHTER, _TIGHTEST = 1e-4, 1e-14

# It is the quicker route from this many plain states, as long as |Δ| leaves H a good gap.
_WORTHWHILE, _MODERATE_DELTA = 2 * 10**6, 20

# Off half filling, Δ -> -∞ leaves a band of ground levels. Beyond this, rounding cannot split it.
_LEAST_DELTA = -1e8
_MOST_DELTA = 1e100


@dataclasses.dataclass(frozen=True)
class Commuting:
    """`block` is the transfer matrix's own: it lacks the reflection unless a = b."""

    operator: TransferMatrix
    hamiltonian: Hamiltonian
    weights: tuple[Fraction, Fraction, Fraction]
    block: Sector
    request: Request

    @classmethod
    def of(cls, operator: Solvable, request: Request) -> "Commuting | None":
        """None where the argument does not hold."""
        if not isinstance(operator, TransferMatrix):
            return None
        sector = operator.sector
        faces = set(operator._faces(sector.sites))
        is_leading = request.k == 1 and request.which in operator._traits.perron
        if not is_leading or len(faces) > 1 or not 0 < sector.particles < sector.sites:
            return None
        # Exactly, since a² + b² - c1 c2 may cancel to less than its rounding.
        a, b, c1, c2 = (Fraction(weight.real) for weight in faces.pop())
        delta = (a * a + b * b - c1 * c2) / (2 * a * b)
        if abs(delta) > _MOST_DELTA or (sector.sz and delta < _LEAST_DELTA):
            return None
        flip = None if sector.sz else 1
        inner = Sector(sector.sites, sector.particles, momentum=0, reflection=1, flip=flip)
        hamiltonian = Hamiltonian(inner, float(delta), workers=operator.workers)
        block = next((x for x in blocks_of(operator) if x._has_uniform_vector), sector)
        return cls(operator, hamiltonian, (a, b, c1 * c2), block, request)

    @property
    def is_quicker(self) -> bool:
        is_large = self.block._plain.dim >= _WORTHWHILE
        return is_large and abs(self.hamiltonian.delta) <= _MODERATE_DELTA

    @property
    def _ground_request(self) -> Request:
        tol = max(self.request.tol * _TIGHTER, _TIGHTEST)
        return Request(1, "lowest", True, tol, self.request.seed)

    def _result_bytes(self) -> int:
        """The vector in a larger block, with that block's basis."""
        if not self.request.vectors or self.block == self.hamiltonian.sector:
            return 0
        return 8 * self.block.dim + basis_bytes(self.block._group)

    def estimate(self, max_memory: int | None) -> MemoryEstimate:
        problem = Problem(self.hamiltonian, self._ground_request, Meter())
        return Planner(problem, max_memory, self._result_bytes()).best().estimate

    def solve(self, job: Job) -> Eigenpairs:
        """The level, with its vector in `block`."""
        with job.running("spectrum", HAMILTONIAN):
            if job.file and job.file.found and job.file.found.method == FINISHED:
                return job.file.load_result()
            try:
                ground = job.solve(
                    self.hamiltonian, self._ground_request, held=self._result_bytes()
                )
            except ConvergenceError as error:
                if error.partial is None:
                    raise
                ground = error.partial  # The rows will tell whether it is good enough.
            assert ground.vectors is not None
            result = self._level(ground.vectors[:, 0], job.meter)
        if (residual := result.residuals[0]) > self.request.tol:
            is_cut_short = job.meter.products >= job.max_products
            raise ConvergenceError(
                f"stopped after {result.products} products with the commuting Hamiltonian, at "
                f"residual {residual:.1e} for tol = {self.request.tol:g}: "
                + ("raise max_products" if is_cut_short else "rounding allows no less; raise tol")
                + ". The error's .partial holds the level so far",
                result,
            )
        if job.file:
            job.file.save_result(result)
        return result

    def _level(self, vector: Array, meter: Meter) -> Eigenpairs:
        workers, basis = self.operator.workers, self.hamiltonian.sector._basis
        rows, shares = _drawn_rows(vector, self.request.seed, workers)
        ratios = []
        for number, top in enumerate(basis.states_at(rows).tolist()):
            meter.stage, meter.note = f"row {number + 1} of {len(rows)}", ""
            meter.tick(0)
            (own,) = basis.amplitudes(np.array([top], np.uint64), vector)
            ratios.append(row_product(self.weights, basis, vector, top, workers) / Fraction(own[0]))
        mean = sum(map(Fraction.__mul__, shares, ratios), Fraction(0))
        squares = (share * (x / mean - 1) ** 2 for share, x in zip(shares, ratios, strict=True))
        residual = max(math.sqrt(min(sum(squares), 1)), EPSILON)
        value = float(mean) if abs(mean) < 2**1023 else math.inf
        require_finite(value)
        return Eigenpairs(
            values=np.array([value]),
            vectors=self._in_block(vector)[:, None] if self.request.vectors else None,
            residuals=np.array([residual]),
            # The residual is itself an estimate from few rows, and the sums have their rounding.
            errors=np.array([(4 * residual + 64 * EPSILON) * abs(value)]),
            defective=np.zeros(1, bool),
            products=meter.products,
            norm=abs(value),
            which=self.request.which,
            parameters=plain(self.operator._parameters()),
        )

    def _in_block(self, vector: Array) -> Array:
        if self.block == self.hamiltonian.sector:
            return vector
        inner, outer = self.hamiltonian.sector._basis, self.block._basis
        result = np.empty(outer.dim)

        def fill(start: int, stop: int) -> None:
            (amplitudes,) = inner.amplitudes(outer.states(start, stop), vector)
            result[start:stop] = amplitudes * outer.root_sizes(slice(start, stop))

        run_chunks(fill, outer.dim, _CHUNK, self.operator.workers)
        return result


def _drawn_rows(vector: Array, seed: int, workers: int | None) -> tuple[Array, list[Fraction]]:
    """Distinct rows, and the share of v² for which each stands.

    This is the priority sampling of Duffield, Lund and Thorup (J. ACM 54, 32): a row that carries
    much of the weight is always taken, and counts for just its own.
    """
    best: dict[int, tuple[Array, Array]] = {}

    def draw(start: int, stop: int) -> None:
        chances = 1 - np.random.default_rng([seed, start]).random(stop - start)
        with np.errstate(under="ignore"):
            priorities = vector[start:stop] ** 2 / chances
        first = np.argpartition(-priorities, min(_ROWS, stop - start - 1))[: _ROWS + 1]
        best[start] = start + first, priorities[first]

    run_chunks(draw, len(vector), _CHUNK, workers)
    rows, priorities = map(np.concatenate, zip(*(best[key] for key in sorted(best)), strict=True))
    order = np.argsort(-priorities, kind="stable")
    threshold = Fraction(priorities[order[_ROWS]] if len(order) > _ROWS else 0)
    rows = rows[order[:_ROWS]][priorities[order[:_ROWS]] > 0]
    weights = [max(Fraction(entry) ** 2, threshold) for entry in vector[rows]]
    return rows, [weight / sum(weights) for weight in weights]
