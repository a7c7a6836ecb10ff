"""The paper's route for a block column; see by_polar_factors.pyx."""

import numpy as np

from .._routes.partitions import Factors, stage
from .._routes.split import from_right_vectors, null_shifted
from . import _operations as ops
from ._layout import Blocks, clone
from ._polar import hermitian_factor, polar_factor
from ._zolo_eig import zolo_eig


def by_polar_factors(a1: Blocks, a2: Blocks, rank: int, method: int) -> Factors:
    """Algorithm 1, or Algorithm 3 for a partial isometry of a lower rank."""
    stage("polar decompositions")
    w = polar_factor(a1, method, 1, rank), polar_factor(a2, method, 2, rank)
    h = hermitian_factor(w[0], a1), hermitian_factor(w[1], a2)
    stage("eigendecomposition")
    b = ops.add(-1, h[0], clone(h[1]))
    values, v = zolo_eig(null_shifted(ops, b, (a1, a2)) if rank < a1.shape[1] else b, method)
    v = ops.take_columns(v, np.argsort(values, kind="stable")[:rank])
    return from_right_vectors(ops, w, v, h)
