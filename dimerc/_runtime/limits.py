"""Every limit on size. Input past one of them is refused before any work starts."""

from ..errors import LimitError
from .validate import brief

# Bitstrings and operators.
# A state is one 64-bit word.
MAX_SITES = 64
MAX_WORKERS = 1024
# Of Sector.dim, by an upper bound: a longer one would take over a second to compute.
MAX_DIM_BITS = 10**7


# Eigensolves.
# The projected matrices are dense, and cost the cube of the number of levels.
MAX_LEVELS = 20_000
# A search is given up after this many products for each level, and as many again.
PRODUCTS_PER_LEVEL = 5_000
# With near=, each level gets this many more for every state.
INTERIOR_PRODUCTS_PER_STATE = 50


# Closed forms and conformal data.
# Sites of a level, and the shorter side of a torus in ln Z; time and memory are linear in them.
MAX_EXACT_SITES = 10**8
# Sites of a Bethe state: past this, the sum of its numbers is no longer exact in float64.
MAX_BETHE_SITES = 10**8
# The longer side of a torus in ln Z.
MAX_EXACT_LENGTH = 10**18
# Entries of the tables that find the leading levels of one momentum, at 16 bytes each.
MAX_MOMENTUM_TABLE = 2**23
# Factors times bits of precision, where a sum cancels and needs ball arithmetic.
MAX_BALL_WORK = 2**24
# Factors times bits squared in ln Z, since long numbers multiply in more than linear time.
MAX_BALL_SQUARES = 2**35
# The n of a q-binomial, and the sites of a finitized partition function.
MAX_Q_BINOMIAL = 1000
MAX_FINITIZED_SITES = 10**5
# Levels that are classified one by one for a finitized partition function.
MAX_CLASSIFIED_LEVELS = 2**20
# Those levels times their sites.
MAX_CLASSIFIED_MODES = 2**26


# Counts.
MAX_COUNT_SIDE = 10**9
# Of a result: past this, single operations on it outlast a Ctrl-C by more than a second.
MAX_COUNT_BITS = 10**8
# A closed form: its modes, and its modular products for one prime (which cannot be interrupted)
# and for all of them (a few hours on one core).
MAX_COUNT_MODES = 10**6
MAX_COUNT_PRODUCTS_A_PRIME = 2 * 10**8
MAX_COUNT_PRODUCTS = 10**13
# The mask of a region, which is read in a few passes that cannot be interrupted.
MAX_MASK_CELLS = 10**7
# Each side of the sum over sign strings, which runs in Python.
MAX_SIGN_STRING_SIDE = 64
# A count by sweeps: faces times states times primes (some days on two cores), its rows, and
# its bits, for which the primes below 2^26 must suffice.
MAX_COUNT_UPDATES = 10**15
MAX_SWEPT_ROWS = 10**5
MAX_SWEPT_BITS = 10**7


# Correlations.
# The rows of a torus, whose products with a mode's number must fit in 64 bits.
MAX_CORRELATED_ROWS = 10**9
# The columns of a ring, and a distance in an infinite direction; time is linear in them.
MAX_CORRELATED_SPAN = 10**6
# The order of one determinant, and the faces of kind a or b, each of which doubles their number.
MAX_JOINT_DIMERS = 4096
MAX_JOINT_FACES = 16


# Algebra, checks and observables.
# The exact inversion identity multiplies dense integer matrices, 924 wide at this size.
MAX_EXACT_INVERSION_SITES = 12


# The strip.
# States in a sector for Jordan blocks by ranks: past this, one dense step outlasts a Ctrl-C.
MAX_RANK_DIM = 1024
# Those states times the degree of 2 cos λ, which is the degree of the polynomial to be factored.
MAX_RANK_DEGREE = 2048
# The descendant level of a logarithmic coupling: its terms grow as the partitions of it.
MAX_COUPLING_LEVEL = 8


# Symmetry blocks.
# States in one process's basis; and the bits of a listed hop, for its column and its value.
MAX_BLOCK_STATES = 2**36
MAX_HOP_BITS = 48


# Configurations and plots.
# The 6 × 6 torus has 16 million configurations.
MAX_ENUMERATED_FACES = 36
# Sampling multiplies dense matrices: each further site costs eight times as much.
MAX_SAMPLED_WIDTH = 16
MAX_SAMPLED_DIM = 12_870
# Free fermions are sampled, and Aztec diamonds shuffled, in a time that is the cube of these.
MAX_DISSECTED_WIDTH = 4096
MAX_AZTEC_ORDER = 10_000
# Past these a picture shows no detail, and is slow to draw.
MAX_DRAWN_FACES = 40_000
MAX_DRAWN_IMAGE = 2**24
MAX_DRAWN_POSITIONS = 10_000


# Distributed runs.
# MPI counts and offsets are 32-bit integers; anything longer goes as several messages.
MAX_MESSAGE_BYTES = 2**30
# For mpi.footprint, which makes the plan of every rank.
MAX_PLANNED_RANKS = 2**12


def require_at_most(name: str, value: int, limit: int, remedy: str) -> None:
    """Refuse a size past its limit, and say what to do instead."""
    if value > limit:
        raise LimitError(f"{name} = {brief(value)} is past the limit of {limit:,}; {remedy}")
