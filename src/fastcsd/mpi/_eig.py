"""ScaLAPACK's Hermitian eigensolver, checked."""

from math import sqrt

import numpy as np
from scipy.linalg import LinAlgError

from .._frontend.arguments import REAL_DTYPE
from .._frontend.switch import logger
from .._kernels.core.types import Array
from . import _dense as dense
from ._binding import MOST_INTEGER
from ._layout import Blocks, clone, like

# Sound eigenvectors leave errors well within this many u, plus 10 sqrt(n).
SOUND = 200


def _are_eigenpairs(a: Blocks, w: Array, v: Blocks) -> bool:
    """By one random vector. p?heevd drops the verdict of its divide and conquer."""
    if not (np.isfinite(w).all() and np.isfinite(dense.largest(v))):
        return False
    x = dense.noise(a, len(w), 1, 1)
    limit = (SOUND + 10 * sqrt(len(w))) * dense.roundoff(a) * dense.frobenius(x)
    y, stretched = dense.gemm(v, x), clone(x)
    stretched.local[...] *= w[x.rows, None].astype(a.dtype)
    residual = dense.frobenius(dense.gemm(v, stretched, "NN", -1, dense.gemm(a, y)))
    defect = dense.frobenius(dense.gemm(v, y, "CN", -1, x))
    return bool(defect <= limit and residual <= limit * abs(w).max())


def heevd(a: Blocks) -> tuple[Array, Blocks]:
    """The ascending eigenvalues and the unpolished vectors. Overwrites a."""
    n, real = a.shape[0], REAL_DTYPE[a.dtype]
    mean = float(dense.diagonal(a).mean()) if n else 0.0
    exponent = dense.normalize(dense.shifted(a, -mean))  # about the mean, errors are smaller
    if dense.frobenius(a) == 0:
        return np.full(n, mean), dense.identity(a, n, n)
    floats = [a.dtype, real][: 1 + (a.dtype.kind == "c")]
    for name, kinds in ("heevd", [*floats, np.int32]), ("heev", floats):
        if name == "heev" and a.dtype.kind == "c" and n * n > MOST_INTEGER // 2:
            raise LinAlgError(  # each rank would need a workspace of n^2 entries
                f"ScaLAPACK's heevd did not converge, and its heev cannot take order {n}"
            )
        w, v, destroyed = np.zeros(n, real), like(a), clone(a)
        info = dense.with_workspace(name, a, ("V", "L", n, *destroyed.at(), w, *v.at()), kinds)
        a.grid.comm.Bcast(w)
        if info == 0 and _are_eigenpairs(a, w, v):
            return np.ldexp(w.astype(float), exponent) + mean, v
        logger.debug("fallback: ScaLAPACK's %s did not converge", name)
    raise LinAlgError("neither of ScaLAPACK's heevd and heev converged")
