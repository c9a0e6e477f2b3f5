"""Build the sdist and a manylinux wheel from it, try the wheel, and leave both in wheels/.

The wheel is tried outside the checkout: on Python 3.11 with the oldest dependencies that
pyproject.toml admits, and on the newest Python present with the newest ones.
"""

import argparse
import functools
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from collections.abc import Callable
from pathlib import Path

WHEELS = Path(__file__).resolve().parent
PROJECT = tomllib.loads((WHEELS.parent / "pyproject.toml").read_text("utf-8"))["project"]
OLDEST_PYTHON = (3, 11)
GLIBC = 28  # The wheel may need at most glibc 2.28.
TOOLS = ("build", "auditwheel", "patchelf", "abi3audit")
# An abi3 wheel needs CPython with its global lock.
PRINT_VERSION = """
import ensurepip, sys, sysconfig
assert sys.implementation.name == "cpython" and not sysconfig.get_config_var("Py_GIL_DISABLED")
print(*sys.version_info[:2])
"""


@functools.cache
def find_pythons() -> dict[tuple[int, ...], Path]:
    """One working interpreter of each version: this one, those on PATH, and those of pyenv."""
    folders = [Path(folder) for folder in os.get_exec_path()]
    folders += Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv")).glob("versions/*/bin")
    candidates = [path for folder in folders for path in folder.glob("python3.[1-9][0-9]")]
    found: dict[tuple[int, ...], Path] = {}
    for path in (Path(sys.executable), *candidates):
        answer = subprocess.run([path, "-c", PRINT_VERSION], capture_output=True, text=True)
        if answer.returncode == 0:
            found.setdefault(tuple(map(int, answer.stdout.split())), path)
    return found


def oldest_python() -> Path:
    return find_pythons().get(OLDEST_PYTHON) or sys.exit(
        "no Python 3.11 with venv on PATH or in pyenv; the wheel is built with it"
    )


class Environment:
    """A new virtual environment, whose programs run in the folder that holds it."""

    def __init__(self, python: Path, folder: Path, *requirements: str) -> None:
        self.folder = folder
        subprocess.run([python, "-m", "venv", folder], check=True)
        self.run("pip", "install", "--quiet", "--no-compile", *requirements)

    def run(self, *words: str | Path, **variables: str) -> None:
        # The machine's own PYTHONPATH and its kin must not decide what is imported, or how.
        inherited = {name: os.environ[name] for name in os.environ if not name.startswith("PYTHON")}
        path = os.pathsep.join([str(self.folder / "bin"), *os.get_exec_path()])
        environment = inherited | variables | {"PATH": path}
        subprocess.run(words, cwd=self.folder.parent, env=environment, check=True)


def build(tools: Environment, machine: str, **variables: str) -> tuple[Path, Path]:
    """The sdist, and the repaired and audited wheel, beside the folder of `tools`."""
    work = tools.folder.parent
    # Python's own link command can write this machine's library folder into the extensions.
    variables["LDSHARED"] = f"{(os.environ | variables).get('CC', 'cc')} -shared -s"
    tools.run("pyproject-build", "--quiet", "--outdir", "built", WHEELS.parent, **variables)
    (sdist,), (plain,) = work.glob("built/*.tar.gz"), work.glob("built/*.whl")
    # auditwheel knows by name only the policies of the machine that it runs on.
    policy = f"manylinux_2_{GLIBC}_{machine}" if machine == platform.machine() else "auto"
    tools.run("auditwheel", "repair", "--plat", policy, "--wheel-dir", "repaired", plain)
    (wheel,) = work.glob("repaired/*-cp311-abi3-manylinux*.whl")
    if min(map(int, re.findall(rf"manylinux_2_(\d+)_{machine}", wheel.name))) > GLIBC:
        sys.exit(f"{wheel.name} needs a glibc later than 2.{GLIBC}")
    tools.run("abi3audit", "--strict", "--summary", wheel)
    return sdist, wheel


def check_contents(wheel: Path) -> None:
    """Every module, stub and kernel of the checkout is in the wheel, and no C or Cython source."""
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if re.fullmatch("dimerc/.*[^/]", name)}
    expected = {"dimerc/py.typed", "dimerc/_kernels/_cython.abi3.so"}
    for path in WHEELS.parent.glob("dimerc/**/*.py*"):
        if path.suffix in (".py", ".pyi", ".pyx"):
            expected.add(path.relative_to(WHEELS.parent).as_posix().replace(".pyx", ".abi3.so"))
    if packed != expected:
        sys.exit(
            f"the wheel lacks {sorted(expected - packed)} and adds {sorted(packed - expected)}"
        )


def oldest_versions(requirements: list[str]) -> list[str]:
    return [requirement.replace(">=", "==") for requirement in requirements]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="also run the whole test suite on both")
    full = parser.parse_args().full
    if sys.platform != "linux":
        sys.exit("this script repairs Linux wheels only; on other systems run cibuildwheel")
    pythons = find_pythons()
    plot = PROJECT["optional-dependencies"]["plot"] if full else []
    trials = {
        "oldest": (oldest_python(), oldest_versions(PROJECT["dependencies"] + plot)),
        "newest": (pythons[max(pythons)], []),
    }
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        tools = Environment(oldest_python(), work / "tools", *TOOLS)
        sdist, wheel = build(tools, platform.machine())
        check_contents(wheel)
        # The checks come from the sdist, which proves that it carries all they need.
        subprocess.run(["tar", "-xf", sdist], cwd=work, check=True)
        source = work / sdist.name.removesuffix(".tar.gz")
        for name, (python, pins) in trials.items():
            package = f"{wheel}[test]" if full else str(wheel)
            user = Environment(python, work / name, "--only-binary=:all:", package, *pins)
            user.run("python", "-W", "error", source / "wheels" / "smoke.py")
            if full:
                user.run("pytest", "--quiet", source / "tests")
        for path in (sdist, wheel):
            print(shutil.copy(path, WHEELS))


def run_script(main: Callable[[], None]) -> None:
    try:
        main()
    except subprocess.CalledProcessError as failure:
        sys.exit(f"failed with status {failure.returncode}: {' '.join(map(str, failure.cmd))}")


if __name__ == "__main__":
    run_script(main)
