"""Measure the figures of docs/performance.md, and more. Run it with nothing else on the machine."""

import argparse
import importlib
import os
import subprocess
import sys
from pathlib import Path

from harness import CASES

# The targets are stated for two cores, for dimerc and its peers alike.
THREADS = {"DIMERC_NUM_THREADS": "2", "OMP_NUM_THREADS": "2"}


def print_rows(name: str) -> None:
    for row in CASES[name][0]():
        verdict = "" if row.met is None else "met" if row.met else "**missed**"
        print(f"| {row.what} | {row.measured} | {row.target} | {verdict} |", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="topics, or cases as TOPIC.CASE (default: all)")
    parser.add_argument("--long", action="store_true", help="include cases that take minutes")
    parser.add_argument("--list", action="store_true", help="list the cases")
    parser.add_argument("--child", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.child:
        importlib.import_module(f"bench_{args.child.partition('.')[0]}")
        print_rows(args.child)
        return 0

    for path in sorted(Path(__file__).parent.glob("bench_*.py")):
        importlib.import_module(path.stem)
    topics = {name: name.partition(".")[0] for name in CASES}
    if unknown := set(args.names) - {*topics, *topics.values()}:
        parser.error(f"unknown {', '.join(sorted(unknown))}; see --list")
    status, heading = 0, None
    for name, (_, long) in CASES.items():
        in_topic = not args.names or topics[name] in args.names
        if args.list:
            print(name, "(long)" if long else "")
        elif name in args.names or (in_topic and (args.long or not long)):
            if heading != topics[name]:
                heading = topics[name]
                print(f"\n## {heading}\n\n| | measured | target | |\n|---|---|---|---|", flush=True)
            child = [sys.executable, __file__, "--child", name]
            status |= subprocess.run(child, env=os.environ | THREADS).returncode != 0
    return status


if __name__ == "__main__":
    sys.exit(main())
