"""Cross-compile the Linux aarch64 wheel, try it under QEMU, and leave it in wheels/.

It needs Debian 12 with gcc-aarch64-linux-gnu, libc6-dev-arm64-cross and qemu-user, and no root:
Debian's arm64 Python is unpacked in a temporary folder, not installed.
"""

import argparse
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from build import (
    GLIBC,
    PROJECT,
    TOOLS,
    WHEELS,
    Environment,
    build,
    check_contents,
    oldest_python,
    run_script,
)

COMPILER, EMULATOR = "aarch64-linux-gnu-gcc", "qemu-aarch64"
# NumPy's wheel leaves the C++ library to the system.
DEBIAN_PACKAGES = ("python3.11", "libpython3.11-dev", "libstdc++6")
# pip takes these as they stand, and adds no older ones.
PLATFORMS = [f"--platform=manylinux_2_{minor}_aarch64" for minor in range(17, GLIBC + 1)]
PLATFORMS += ["--platform=manylinux2014_aarch64"]


def unpack_debian(work: Path) -> Path:
    """The root of a small arm64 system. apt keeps its lists in `work`, apart from the machine's."""
    state, root = work / "apt", work / "root"
    for folder in ("lists", "archives"):
        (state / folder / "partial").mkdir(parents=True)
    (state / "status").touch()
    settings = {
        "APT::Architecture": "arm64",
        "APT::Architectures": "arm64",
        "Dir::Cache": state,
        "Dir::State": state,
        "Dir::State::status": state / "status",
    }
    apt = ["apt-get", "-qq", *(f"-o={name}={value}" for name, value in settings.items())]
    subprocess.run([*apt, "update"], check=True)
    download = ["install", "--download-only", "--no-install-recommends", *DEBIAN_PACKAGES]
    subprocess.run([*apt, *download], check=True)
    for package in state.glob("archives/*.deb"):
        subprocess.run(["dpkg-deb", "--extract", package, root], check=True)
    return root


def cross_variables(root: Path) -> dict[str, str]:
    """What makes setuptools, on this machine's Python, build for the one in `root`."""
    headers = root / "usr/include"
    return {
        "CC": f"ccache {COMPILER}" if shutil.which("ccache") else COMPILER,
        # Debian's pyconfig.h only includes that of the architecture, from the second folder.
        "CPPFLAGS": shlex.join([f"-I{headers}/python3.11", "-idirafter", str(headers)]),
        "_PYTHON_HOST_PLATFORM": "linux-aarch64",
    }


def emulated_environment(root: Path, folder: Path) -> Path:
    """The `python` of a new virtual environment: a script, so that it needs no binfmt_misc."""
    python = folder / "bin/python"
    python.parent.mkdir(parents=True)
    (folder / "pyvenv.cfg").write_text(f"home = {root}/usr/bin\n")
    # Every aarch64 processor has what this one has, and QEMU is far slower with its default's SVE.
    words = [EMULATOR, "-cpu", "cortex-a72", "-L", root, "-0", python, root / "usr/bin/python3.11"]
    python.write_text(f'#!/bin/sh\nexec {shlex.join(map(str, words))} "$@"\n')
    python.chmod(0o755)
    return python


def try_wheel(wheel: Path, root: Path, tools: Environment, work: Path) -> None:
    python = emulated_environment(root, work / "user")
    packages = work / "user/lib/python3.11/site-packages"
    # Unpacking and byte-compiling are slow under emulation, so only dimerc is installed there.
    install = ["install", "--quiet", "--no-compile", "--only-binary=:all:"]
    tools.run("pip", *install, "--target", packages, *PLATFORMS, *PROJECT["dependencies"], "pip")
    libraries = (packages, root / "usr/lib/python3.11")
    tools.run("python", "-m", "compileall", "-q", "-j0", "-x", "/tests?/", *libraries)
    tools.run(python, "-m", "pip", *install, "--no-index", wheel)
    tools.run(python, "-W", "error", WHEELS / "smoke.py")


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    missing = [name for name in ("apt-get", COMPILER, EMULATOR) if not shutil.which(name)]
    if missing:
        sys.exit(f"{' and '.join(missing)} not found on PATH; see docs/releasing.md")
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        root = unpack_debian(work)
        tools = Environment(oldest_python(), work / "tools", *TOOLS)
        _, wheel = build(tools, "aarch64", **cross_variables(root))
        check_contents(wheel)
        try_wheel(wheel, root, tools, work)
        print(shutil.copy(wheel, WHEELS))


if __name__ == "__main__":
    run_script(main)
