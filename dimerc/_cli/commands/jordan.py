"""List the Jordan blocks of the strip's Hamiltonian, at a crossing that is a fraction of π.

A row stands for all the blocks of one size at one eigenvalue. Size 2 is a Jordan cell.
"""

import argparse
import math
from dataclasses import asdict

from ..._model.sector import Sector
from ..._runtime.memory import require_memory
from ..output import print_json, print_table
from ..parsing import angle

# A block as a record, as a row or dictionary, and as text.
_BYTES_PER_BLOCK = 1200


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--sites", type=int, required=True, metavar="N", help="the strip's width")
    parser.add_argument(
        "--particles", type=int, metavar="D", help="one sector (default: every sector)"
    )
    parser.add_argument(
        "--crossing",
        type=angle,
        default=math.pi / 2,
        metavar="λ",
        help="a fraction of π, such as pi/3 (default: pi/2)",
    )
    parser.add_argument(
        "--method",
        choices=("fermions", "ranks"),
        help="count free-fermion modes (the default at pi/2), or take exact ranks of the matrix",
    )
    parser.add_argument("--cells-only", action="store_true", help="leave out the blocks of size 1")


def run(args: argparse.Namespace) -> int:
    from ...strip import jordan_blocks
    from ...strip._jordan import checked_method, require_ranks_fit
    from ...strip._patterns import pattern_count

    # Half filling is the largest sector, so what does not fit is refused before any work.
    largest = Sector(args.sites, args.particles)
    method, fraction = checked_method(args.method, args.crossing)
    if method == "ranks":
        require_ranks_fit(largest, fraction)
    remedy = "use fewer sites, or --particles with few particles"
    require_memory(_BYTES_PER_BLOCK * pattern_count(largest), f"the table of {largest}", remedy)
    numbers = range(args.sites + 1) if args.particles is None else [args.particles]
    sectors = [Sector(args.sites, particles) for particles in numbers]
    require_memory(_BYTES_PER_BLOCK * sum(map(pattern_count, sectors)), "the table", remedy)

    listed = {
        sector.particles: [
            block
            for block in jordan_blocks(sector, crossing=args.crossing, method=method)
            if block.size > 1 or not args.cells_only
        ]
        for sector in sectors
    }
    cells = {d: sum(block.count for block in listed[d] if block.size > 1) for d in listed}
    if args.json:
        documents = [
            {"particles": d, "cells": cells[d], "blocks": [asdict(block) for block in blocks]}
            for d, blocks in listed.items()
        ]
        crossing = {} if args.crossing == math.pi / 2 else {"crossing": args.crossing}
        print_json({"sites": args.sites, **crossing, "method": method, "sectors": documents})
        return 0
    rows = (
        (d, f"{block.eigenvalue:.12f}", block.size, block.count)
        for d, blocks in listed.items()
        for block in blocks
    )
    print_table(("particles", "eigenvalue", "size", "count"), rows)
    print(f"Jordan cells: {sum(cells.values())}")
    return 0
