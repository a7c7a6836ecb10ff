"""The version, and a report on how this installation will run."""

import platform
from importlib.metadata import version

import numpy as np
import scipy

from ._kernels.bridge.driver import openmp, vector_code
from ._frontend.threads import scipy_blas, usable_cpus, with_team

__version__ = version("fastcsd")


def show_config() -> None:
    """Print the versions, the BLAS, OpenMP, and the threads that a call would use now.

    Examples
    --------
    >>> import fastcsd
    >>> fastcsd.show_config()  # doctest: +ELLIPSIS
    fastcsd ...
    """
    openmp_version, openmp_limit = openmp()
    libraries = [
        f"{library.internal_api} {library.version}, {library.num_threads} threads "
        f"({library.filepath})"
        for library in scipy_blas()
    ]
    workers, threads = with_team(lambda *counts: counts, None)
    lines = {
        "fastcsd": __version__,
        "Python": f"{platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}",
        "BLAS": "; ".join(libraries) or "not one that threadpoolctl can control",
        "OpenMP": f"{openmp_version}, limit {openmp_limit}" if openmp_version else "not built in",
        "kernels": vector_code(),
        "threads": f"{threads} for {workers} workers by default, on {usable_cpus()} usable CPUs",
    }
    for name, text in lines.items():
        print(f"{name:8} {text}")
