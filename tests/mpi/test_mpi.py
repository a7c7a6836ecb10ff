"""fastcsd.mpi on one to four ranks of this machine. FASTCSD_REQUIRE_MPI forbids skipping."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg

import matrices
from helpers import ROOT, run_python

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


def mpirun(ranks, *arguments, **environment):
    command = ["mpirun", "--timeout", "900", "-n", str(ranks), sys.executable, *map(str, arguments)]
    environment = os.environ | SETTINGS | environment
    return subprocess.run(command, env=environment, capture_output=True, text=True)


@pytest.fixture(scope="module")
def with_mpi():
    if not os.getenv("FASTCSD_REQUIRE_MPI") and (
        not shutil.which("mpirun") or mpirun(1, "-c", "import fastcsd.mpi").returncode
    ):
        pytest.skip("needs Open MPI, ScaLAPACK and mpi4py")


@pytest.mark.parametrize("ranks", [1, 2, 3, 4])
@pytest.mark.parametrize(
    "group", ["unitaries", "partitions", "partial_isometries", "storage", "errors"]
)
def test_on_ranks(with_mpi, tmp_path, group, ranks):
    done = mpirun(ranks, "-m", "mpi4py", Path(__file__).with_name("on_ranks.py"), group, tmp_path)
    assert (done.returncode, done.stdout) == (0, "passed\n"), done.stderr


def test_command(with_mpi, rng, tmp_path):
    np.save(tmp_path / "x.npy", x := matrices.isometry(rng, 150))
    options = ["-m", "fastcsd.mpi", tmp_path / "x.npy", "--out", tmp_path / "out", "--p", 60]
    done = mpirun(3, *options, "--q", 100)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("U1 and U2") == 1
    u1, u2, theta, v1h, v2h = (
        np.load(tmp_path / "out" / f"{name}.npy") for name in ("u1", "u2", "theta", "v1h", "v2h")
    )
    u, vh = scipy.linalg.block_diag(u1, u2), scipy.linalg.block_diag(v1h, v2h)
    residual = np.linalg.norm(u @ matrices.middle(150, 60, 100, theta) @ vh - x, 2)
    assert residual < 1e-14
    assert float(done.stdout.split("residual: ")[1]) == pytest.approx(residual, rel=0.5)
    done = mpirun(2, *options, "--q", 150)
    assert done.returncode == 1 and done.stderr.count("error: invalid q=150") == 1


def test_example_in_the_manual(with_mpi):
    (code,) = re.findall(r"```py\n(.*?)```", (ROOT / "docs" / "distributed.md").read_text(), re.S)
    done = mpirun(2, "-m", "mpi4py", "-c", code)
    assert done.returncode == 0, done.stderr


def test_missing_scalapack_is_named(with_mpi):
    done = mpirun(1, "-c", "import fastcsd.mpi", FASTCSD_SCALAPACK="libnone.so")
    assert "needs ScaLAPACK" in done.stderr and "libnone.so" in done.stderr


def test_reference_blas_gets_a_warning(with_mpi):
    folders = [*Path("/usr/lib").glob("*/blas"), *Path("/usr/lib").glob("*/lapack")]
    if len(folders) < 2:
        pytest.skip("needs Debian's reference BLAS and LAPACK")
    path = os.pathsep.join(map(str, folders))
    assert "reference BLAS" in mpirun(1, "-c", "import fastcsd.mpi", LD_LIBRARY_PATH=path).stderr


def test_missing_mpi4py_is_named():
    code = """
        import sys, fastcsd
        assert "mpi4py" not in sys.modules
        sys.modules["mpi4py"] = None
        try:
            import fastcsd.mpi
        except ImportError as error:
            print(error)
    """
    assert "`mpi` extra" in run_python(code)
