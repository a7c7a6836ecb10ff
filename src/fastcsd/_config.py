"""The version, and a report on how this installation will run."""

import os
import platform

import numpy as np
import scipy

from ._frontend import threads
from ._frontend.blas import scipy_blas, seats
from ._kernels.bridge.host import VERSION, openmp, vector_code
from ._kernels.wrappers.lapack import coarse_drivers

__version__ = VERSION


def _kernel_of(blas: object) -> str:
    """OpenBLAS and BLIS name the processor whose kernel they use. An older one is far slower."""
    name = getattr(blas, "architecture", None)
    held = " (held by OPENBLAS_CORETYPE)" * ("OPENBLAS_CORETYPE" in os.environ)
    return f"kernel {name}{held}, " if name else ""


def show_config() -> None:
    """Print the versions, BLAS and its kernel, OpenMP, and the threads that a call would use.

    Examples
    --------
    >>> import fastcsd
    >>> fastcsd.show_config()  # doctest: +ELLIPSIS
    fastcsd ...
    """
    openmp_version, openmp_limit = openmp()
    libraries = [
        f"{library.internal_api} {library.version}, {_kernel_of(library)}"
        f"{library.num_threads} threads ({library.filepath})"
        for library in scipy_blas()
    ]
    libraries = libraries or ["not one that threadpoolctl can control"]
    cpus = threads.usable_cpus()
    if seats() == 1:
        libraries.append("not thread-safe, so called by one thread at a time")
    if coarse := coarse_drivers():
        libraries.append(f"{' and '.join(coarse)} passed over for deflating too much")
    lines = {
        "fastcsd": __version__,
        "Python": f"{platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}",
        "BLAS": "; ".join(libraries),
        "OpenMP": f"{openmp_version}, limit {openmp_limit}" if openmp_version else "not built in",
        "kernels": vector_code(),
        "threads": f"{threads.default_workers(cpus)} workers by default, on {cpus} usable CPUs",
    }
    for name, text in lines.items():
        print(f"{name:8} {text}")
