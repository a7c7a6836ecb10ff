"""Finding ScaLAPACK, and calling its Fortran interface."""

import ctypes
import ctypes.util
import os
import sys
import warnings
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

VARIABLE = "FASTCSD_SCALAPACK"
MOST_INTEGER = 2**31 - 1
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


def _mkl(flavour: str) -> Iterator[list[str]]:
    """MKL's libraries for one thread and 32-bit integers. Its BLACS for MPICH is Intel MPI's."""
    blacs = "openmpi" if flavour == "openmpi" else "intelmpi"
    names = "core", "sequential", "intel_lp64", f"blacs_{blacs}_lp64", "scalapack_lp64"
    for root in filter(None, (os.getenv("MKLROOT"), sys.prefix)):
        for folder in Path(root, "lib"), Path(root, "lib", "intel64"):
            found = [sorted(folder.glob(f"libmkl_{name}.so*")) for name in names]
            if all(found):
                yield [str(versions[0]) for versions in found]
    yield [f"libmkl_{name}.so" for name in names]


def _candidates() -> Iterator[list[str]]:
    """Each is a list of libraries to load in order, which hold ScaLAPACK and BLACS between them."""
    # A build for another MPI than mpi4py's would crash.
    flavour = "openmpi" if "Open MPI" in MPI.get_vendor()[0] else "mpich"
    if named := os.getenv(VARIABLE):
        yield from _mkl(flavour) if named == "mkl" else [named.split(os.pathsep)]
        return
    for name in f"scalapack-{flavour}", "scalapack":
        yield [os.path.join(sys.prefix, "lib", f"lib{name}.so")]
        yield [f"lib{name}.so"]
        if found := ctypes.util.find_library(name):
            yield [found]


def _symbol(libraries: list[ctypes.CDLL], name: str) -> Any:
    for library in [*libraries[::-1], ctypes.CDLL(None)]:
        if hasattr(library, name + "_"):
            return library[name + "_"]
    raise OSError(f"{libraries[-1]._name} does not have {name}")


def _has_wide_integers(libraries: list[ctypes.CDLL]) -> bool:
    """Ask how many rows one of 2^30 ranks gets. They are none, or 2^32 if read as 64 bits."""
    numbers = np.array([2**32, 1, 0, 0, 2**30], np.int64)
    words = (ctypes.c_void_p(numbers[i:].ctypes.data) for i in range(len(numbers)))
    return sys.byteorder == "little" and bool(_symbol(libraries, "numroc")(*words))


def _open(paths: list[str]) -> list[ctypes.CDLL]:
    # Several libraries must see each other's symbols. One that stands alone keeps them to itself.
    scope = os.RTLD_GLOBAL if len(paths) > 1 else os.RTLD_LOCAL
    return [_load_lazily(path, scope) for path in paths]


def _load_lazily(path: str, scope: int) -> ctypes.CDLL:
    """ctypes would resolve every symbol at once, but MKL's libraries need each other's."""
    process = ctypes.CDLL(None)
    process.dlopen.restype, process.dlerror.restype = ctypes.c_void_p, ctypes.c_char_p
    if not (handle := process.dlopen(os.fsencode(path), scope | os.RTLD_LAZY)):
        raise OSError(os.fsdecode(process.dlerror() or path))
    return ctypes.CDLL(path, handle=handle)


def _load() -> list[ctypes.CDLL]:
    problem = ""
    for paths in _candidates():
        try:
            found = _open(paths)
            for name in "pzheevd", "blacs_gridinit", "pb_topset":
                _symbol(found, name)
            if _has_wide_integers(found):
                raise OSError(f"{paths[-1]} has 64-bit integers")
        except OSError as error:
            problem = str(error)
        else:
            return found
    raise ImportError(
        "fastcsd.mpi needs ScaLAPACK with 32-bit integers, built for the MPI that mpi4py uses. On "
        "Debian or Ubuntu, install libscalapack-openmpi-dev and libopenblas-dev; or set "
        f"{VARIABLE} to the library's path, or to mkl. The last attempt gave: {problem}"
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


libraries = _load()
if MPI.COMM_WORLD.rank == 0 and not has_fast_blas(libraries[-1]):
    warnings.warn(
        "ScaLAPACK runs on the reference BLAS, which is several times slower than OpenBLAS. "
        "On Debian or Ubuntu, install libopenblas-dev",
        RuntimeWarning,
        stacklevel=2,
    )


@cache
def _routine(name: str) -> Any:
    return _symbol(libraries, name)


def integers(*values: int) -> np.ndarray[Any, np.dtype[np.int32]]:
    """An array of Fortran's integers."""
    if max(values) > MOST_INTEGER:
        raise OverflowError(f"{max(values)} does not fit ScaLAPACK's 32-bit integers")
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
            passed.append(ctypes.byref(ctypes.c_int(integers(argument)[0])))
    _routine(name)(*passed, *lengths)


def typed(name: str, dtype: np.dtype[Any], *arguments: Any) -> None:
    """Call the parallel routine for a dtype, given the name of the complex one."""
    name = name if dtype.kind == "c" else _REAL_NAMES.get(name, name)
    fortran(f"p{_PREFIXES[dtype.char]}{name}", *arguments)
