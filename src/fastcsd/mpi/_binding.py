"""Finding ScaLAPACK, and calling its Fortran interface."""

import ctypes
import ctypes.util
import os
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from mpi4py import MPI

VARIABLE = "FASTCSD_SCALAPACK"
_PREFIXES = {"f": "s", "d": "d", "F": "c", "D": "z"}
_REAL_NAMES = {
    "heevd": "syevd",
    "heev": "syev",
    "herk": "syrk",
    "hemm": "symm",
    "ungqr": "orgqr",
    "tranc": "tran",
    "tranu": "tran",
}
# A function of each fast BLAS. The reference BLAS has none of them.
_FAST_BLAS = ("openblas_get_config", "MKL_Get_Version", "bli_info_get_version_str", "ATL_buildinfo")


def _candidates() -> Iterator[list[str]]:
    """Each is a list of libraries to load in order, of which the last holds ScaLAPACK."""
    if named := os.getenv(VARIABLE):
        yield named.split(os.pathsep)
        return
    # A build for another MPI than mpi4py's would crash.
    flavour = "openmpi" if "Open MPI" in MPI.get_vendor()[0] else "mpich"
    for name in f"scalapack-{flavour}", "scalapack":
        yield [os.path.join(sys.prefix, "lib", f"lib{name}.so")]
        yield [f"lib{name}.so"]
        if found := ctypes.util.find_library(name):
            yield [found]


def _load() -> ctypes.CDLL:
    problem = ""
    for paths in _candidates():
        try:
            for path in paths[:-1]:
                ctypes.CDLL(path, os.RTLD_GLOBAL | os.RTLD_LAZY)
            found = ctypes.CDLL(paths[-1], os.RTLD_LAZY)
            found["pzheevd_"]
        except (OSError, AttributeError) as error:
            problem = str(error)
        else:
            return found
    raise ImportError(
        "fastcsd.mpi needs ScaLAPACK, built for the MPI that mpi4py uses. On Debian or Ubuntu, "
        f"install libscalapack-openmpi-dev and libopenblas-dev; or set {VARIABLE} to the "
        f"library's path. The last attempt gave: {problem}"
    )


def has_fast_blas(scalapack: ctypes.CDLL) -> bool:
    """Whether the dgemm that ScaLAPACK calls comes from an optimised library."""

    class Place(ctypes.Structure):  # Dl_info
        _fields_ = (("file", ctypes.c_char_p), ("rest", ctypes.c_void_p * 3))

    process, place = ctypes.CDLL(None), Place()
    dgemm = getattr(process, "dgemm_", None) or getattr(scalapack, "dgemm_", None)
    if dgemm is None or not process.dladdr(dgemm, ctypes.byref(place)):
        return True  # there is no telling
    blas = ctypes.CDLL(os.fsdecode(place.file), os.RTLD_LAZY)
    return b"libblas" not in place.file or any(hasattr(blas, name) for name in _FAST_BLAS)


library = _load()
if MPI.COMM_WORLD.rank == 0 and not has_fast_blas(library):
    warnings.warn(
        "ScaLAPACK runs on the reference BLAS, which is several times slower than OpenBLAS. "
        "On Debian or Ubuntu, install libopenblas-dev",
        RuntimeWarning,
        stacklevel=2,
    )


def integers(*values: int) -> np.ndarray[Any, np.dtype[np.int32]]:
    """An array of Fortran's integers."""
    return np.array(values, np.int32)


def fortran(name: str, *arguments: Any) -> None:
    """Call a routine. Arrays go by their address, and ints and one-letter strings by reference."""
    passed: list[Any] = []
    lengths = []
    for argument in arguments:
        if isinstance(argument, str):
            passed.append(argument.encode())
            lengths.append(ctypes.c_size_t(len(argument)))
        elif isinstance(argument, np.ndarray):
            passed.append(ctypes.c_void_p(argument.ctypes.data))
        else:
            passed.append(ctypes.byref(ctypes.c_int(argument)))
    getattr(library, name + "_")(*passed, *lengths)


def typed(name: str, dtype: np.dtype[Any], *arguments: Any) -> None:
    """Call the parallel routine for a dtype, given the name of the complex one."""
    name = name if dtype.kind == "c" else _REAL_NAMES.get(name, name)
    fortran(f"p{_PREFIXES[dtype.char]}{name}", *arguments)
