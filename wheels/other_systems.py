"""Compile every file of csrc/ for Windows and macOS, with the Clang and the C headers of Zig.

Run it as `python wheels/other_systems.py`, after `pip install ziglang`. Nothing is linked or run.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

SOURCES = sorted((Path(__file__).resolve().parent.parent / "csrc").glob("*.c"))
TARGETS = ("x86_64-windows-gnu", "x86_64-macos", "aarch64-macos")
FLAGS = ("-std=c11", "-O2", "-g0", "-Wall", "-Wextra", "-Wpedantic", "-Wvla", "-Werror")


def compiles(source: Path, target: str, folder: str) -> bool:
    compiler = [sys.executable, "-m", "ziglang", "cc", "-target", target, *FLAGS]
    return subprocess.run([*compiler, "-c", source, "-o", Path(folder, "out.o")]).returncode == 0


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    if not SOURCES:
        sys.exit("no C files in csrc/")
    failures = []
    with tempfile.TemporaryDirectory() as folder:
        for target in TARGETS:
            failed = [source.name for source in SOURCES if not compiles(source, target, folder)]
            print(f"{target}: {len(SOURCES) - len(failed)} of {len(SOURCES)} compiled", flush=True)
            failures += [f"{name} for {target}" for name in failed]
    if failures:
        sys.exit(f"not compiled: {', '.join(failures)}")


if __name__ == "__main__":
    main()
