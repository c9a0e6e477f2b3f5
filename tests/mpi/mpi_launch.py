"""Start real MPI jobs on this machine, under a time-out.

To test another library, name its launcher in MPIEXEC and the library itself in MPI4PY_LIBMPI.
"""

import importlib.util
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

# It only catches a hang, and ranks on a busy machine are many times slower than on an idle one.
TIME_OUT = 480
OPEN_MPI = {
    # It wants leave to start more ranks than there are cores, and to run as root in a container.
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    # The ranks stay off the network, and do without a system call that containers forbid.
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_oob_tcp_if_include": "127.0.0.0/8",
    "OMPI_MCA_btl_vader_single_copy_mechanism": "none",
}
# Open MPI comments on a job that fails, between two rows of dashes.
BANNER = re.compile(r"^-{70,}\n.*?^-{70,}\n", re.M | re.S)


def find_mpiexec():
    folders = [str(Path(sys.executable).parent), os.environ.get("PATH", "")]
    found = shutil.which(os.environ.get("MPIEXEC", "mpiexec"), path=os.pathsep.join(folders))
    if found and importlib.util.find_spec("mpi4py"):
        return found
    reason = "needs mpi4py and mpiexec: pip install mpi4py mpich"
    return pytest.fail(reason) if "CI" in os.environ else pytest.skip(reason)


def launch(*groups, cwd=None, **variables):
    """Each group is (ranks, Python's arguments...). Gives the CompletedProcess."""
    command = [find_mpiexec()]
    for ranks, *words in groups:
        command += ["-n", str(ranks), sys.executable, *map(str, words), ":"]
    environment = {k: v for k, v in os.environ.items() if not k.endswith("_NUM_THREADS")}
    environment |= {**OPEN_MPI, "OPENBLAS_NUM_THREADS": "1", **variables}
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command[:-1], cwd=cwd, env=environment, text=True, **pipes) as job:
        try:
            output, errors = job.communicate(timeout=TIME_OUT)
        except subprocess.TimeoutExpired:
            # A launcher that is terminated, and not killed, takes its ranks with it.
            job.terminate()
            pytest.fail(f"the job hung: {job.communicate(timeout=30)}")
    errors = BANNER.sub("", errors) if job.returncode else errors
    return subprocess.CompletedProcess(command, job.returncode, output, errors)


def alone(*words, **variables):
    """One process with no launcher, which takes Python's arguments."""
    find_mpiexec()
    environment = os.environ | OPEN_MPI | variables
    options = {"capture_output": True, "text": True, "timeout": TIME_OUT}
    return subprocess.run([sys.executable, *map(str, words)], env=environment, **options)
