"""One matrix across many machines, on ScaLAPACK.

Every function is collective: all ranks of the matrix's communicator call it with the same
arguments, and all get a result or the same exception.
"""

try:
    from mpi4py import MPI as _MPI  # noqa: F401
except (ImportError, RuntimeError) as error:
    raise ImportError(
        "fastcsd.mpi needs mpi4py and an MPI library. Install fastcsd's `mpi` extra, and on "
        f"Debian or Ubuntu the package openmpi-bin. Importing mpi4py gave: {error}"
    ) from error

from ._collective import end_job_if_uncaught

try:
    from ._functions import csd, csd2by1, polar
    from ._matrix import Matrix
except Exception as error:  # perhaps on this rank alone
    end_job_if_uncaught(error)
    raise

__all__ = ["Matrix", "csd", "csd2by1", "polar"]
