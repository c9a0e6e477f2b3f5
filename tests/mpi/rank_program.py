"""Run the checks of each *_checks.py on this rank, or those named, and record which passed."""

import importlib
import sys
import warnings
from pathlib import Path

from rank_tools import CHECKS

for path in sorted(Path(__file__).parent.glob("*_checks.py")):
    importlib.import_module(path.stem)
NAMES = [function.__name__ for function in CHECKS]
assert len(set(NAMES)) == len(NAMES), "two checks have one name"

if __name__ == "__main__":
    from mpi4py import MPI

    warnings.simplefilter("error")
    with open(f"passed{MPI.COMM_WORLD.rank}.txt", "w", buffering=1) as record:
        for function in CHECKS:
            if function.__name__ in sys.argv[1:] or not sys.argv[1:]:
                function(MPI.COMM_WORLD)
                print(function.__name__, file=record)
