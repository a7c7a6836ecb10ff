"""Starting ranks. FASTCSD_REQUIRE_MPI forbids skipping."""

import os
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg

import matrices
from helpers import ROOT

ON_RANKS = "-m", "mpi4py", Path(__file__).with_name("on_ranks.py")
COMMAND = "-m", "fastcsd.mpi"
NAMES = "u1", "u2", "theta", "v1h", "v2h"
# Open MPI's settings for more ranks than cores, also as root and in a container.
SETTINGS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_btl_vader_single_copy_mechanism": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "PYTHONPATH": str(ROOT / "tests"),
}


def launch(*words, **environment):
    # Tests run side by side, and Open MPI's jobs race to make and remove a shared session folder.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as session:
        environment = os.environ | SETTINGS | {"OMPI_MCA_orte_tmpdir_base": session} | environment
        return subprocess.run([*map(str, words)], env=environment, capture_output=True, text=True)


def mpirun(ranks, *arguments, **environment):
    return launch(
        "mpirun", "--timeout", 600, "-n", ranks, sys.executable, *arguments, **environment
    )


@cache
def _is_usable():
    return shutil.which("mpirun") and not mpirun(1, "-c", "import fastcsd.mpi").returncode


def require_mpi():
    if not os.getenv("FASTCSD_REQUIRE_MPI") and not _is_usable():
        pytest.skip("needs Open MPI, ScaLAPACK and mpi4py")


def residual_of_folder(folder, x):
    u1, u2, theta, v1h, v2h = (np.load(folder / f"{name}.npy") for name in NAMES)
    u, vh = scipy.linalg.block_diag(u1, u2), scipy.linalg.block_diag(v1h, v2h)
    return np.linalg.norm(u @ matrices.middle(len(x), len(u1), len(v1h), theta) @ vh - x, 2)
