"""The functions of fastcsd.mpi, on one to four ranks of this machine."""

import os
import re
import shutil
from pathlib import Path

import pytest

from helpers import ROOT, run_python
from launch import ON_RANKS, mpirun, require_mpi

GROUPS = ["unitaries", "partitions", "partial_isometries", "storage", "layouts", "errors"]


@pytest.fixture
def with_mpi():
    require_mpi()


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.sweep), 3, 4])
@pytest.mark.parametrize("group", GROUPS)
def test_on_ranks(with_mpi, tmp_path, group, ranks):
    done = mpirun(ranks, *ON_RANKS, group, tmp_path)
    assert (done.returncode, done.stdout) == (0, "passed\n"), done.stderr


def test_fallbacks(with_mpi, tmp_path):
    done = mpirun(2, *ON_RANKS, "fallbacks", tmp_path)
    assert (done.returncode, done.stdout) == (0, "passed\n"), done.stderr


def test_estimate_of_memory(with_mpi, tmp_path):
    done = mpirun(4, *ON_RANKS, "memory", tmp_path)
    assert (done.returncode, done.stdout) == (0, "passed\n"), done.stderr


@pytest.mark.sweep
def test_shares_above_two_gibibytes(with_mpi, tmp_path):
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if memory < 14 << 30 or shutil.disk_usage(tmp_path).free < 10 << 30:
        pytest.skip("needs 14 GiB of memory and 10 GiB of disk")
    done = mpirun(2, *ON_RANKS, "large", tmp_path)
    assert (done.returncode, done.stdout) == (0, "passed\n"), done.stderr


def test_limits_of_32_bit_integers(with_mpi):
    code = """if True:
        import numpy as np
        from fastcsd.mpi._limits import excess
        from fastcsd.mpi._zolo_pd import count_teams
        z = np.dtype(complex)
        assert not excess((4, 4), (65536, 65536), z, 64)
        assert "entries" in excess((4, 4), (131072, 131072), z, 64)
        assert not excess((2, 1), (4_000_000, 64), z, 64)
        assert "2 GiB" in excess((2, 1), (4_200_000, 64), z, 64)
        assert "rows" in excess((1024, 1), (2**31, 1), z, 64)
        assert [count_teams(64, 8, n, z, 64) for n in (1000, 65536, 120_000)] == [8, 3, 1]
    """
    done = mpirun(1, "-c", code)
    assert done.returncode == 0, done.stderr


def test_example_in_the_manual(with_mpi):
    (code,) = re.findall(
        r"```py\n(.*?)```", (ROOT / "docs" / "distributed.md").read_text("utf-8"), re.S
    )
    done = mpirun(2, "-m", "mpi4py", "-c", code)
    assert done.returncode == 0, done.stderr


def test_missing_scalapack_is_named(with_mpi):
    for library, cause in ("libnone.so", "libnone.so"), ("libm.so.6", "does not have pzheevd"):
        done = mpirun(1, "-c", "import fastcsd.mpi", FASTCSD_SCALAPACK=library)
        assert "needs ScaLAPACK" in done.stderr and cause in done.stderr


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
