"""How far the factors of a CS decomposition are from the matrix."""

import numpy as np

from .._kernels.core.types import Array
from . import _dense as dense
from ._exchange import part, put
from ._layout import Blocks


def residual(x: Blocks, u: list[Blocks], theta: Array, vh: list[Blocks]) -> float:
    """An estimate of the 2-norm of u cs vh - x. Overwrites x."""
    (m, _), p, q, r = x.shape, u[0].shape[0], vh[0].shape[0], len(theta)
    cosines, sines = np.cos(theta, dtype=float), np.sin(theta, dtype=float)
    for i, rows in enumerate([(0, p), (p, m)]):
        for j, cols in enumerate([(0, q), (q, m)]):
            # Cosines follow ones at the start of a diagonal block; elsewhere sines and ones end it.
            k, n = u[i].shape[0], vh[j].shape[0]
            size, ones = min(k, n), np.ones(min(k, n) - r)
            values = np.r_[ones, cosines] if i == j else (i - j) * np.r_[sines, ones]
            left = part(u[i], None, (0, size) if i == j else (k - size, k))
            right = part(vh[j], (0, size) if i == j else (n - size, n), None)
            block = dense.gemm(dense.scaled(left, values), right, "NN", -1, part(x, rows, cols))
            put(block, x, rows[0], cols[0])
            del left, right, block
    return dense.norm_estimate(x)
