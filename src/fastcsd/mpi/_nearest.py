"""The policy for input that is not quite unitary; see nearest_isometry.pyx."""

from math import sqrt

import numpy as np
from scipy.linalg import LinAlgError

from .._frontend.calls import explain, warn_of_distance
from .._kernels.core import thresholds
from .._kernels.core.team import Status
from .._routes.orthonormal import polish
from . import _dense as dense
from . import _operations as ops
from ._collective import together
from ._eig import heevd
from ._layout import Blocks, clone


def _defect(a: Blocks, partial: bool) -> float:
    """Roughly the distance to an isometry, or to a partial one, if that is small."""

    def excess(x: Blocks) -> Blocks:
        return dense.add(-1, x, dense.gemm(a, dense.gemm(a, x), "CN"))

    if not partial:
        return dense.power(a, excess, excess) / 2
    size = dense.power(
        a, lambda x: dense.gemm(a, excess(x)), lambda y: excess(dense.gemm(a, y, "CN"))
    )
    return size / sqrt(2)


def _measure(a: Blocks, unitary: bool, name: str, goal: str) -> tuple[float, int]:
    """The distance and the rank, from the singular values; or an error."""
    exponent = dense.normalize(scaled := clone(a))
    with np.errstate(over="ignore"):
        sigma = np.ldexp(np.sqrt(heevd(dense.gram(scaled))[0].clip(0)), exponent)
    is_one = (sigma > 0.5) | unitary
    distance = float(abs(sigma - is_one).max())
    if distance > thresholds.FARTHEST:
        raise explain(Status.NOT_ISOMETRIC, "", distance, name, goal)
    return distance, int(is_one.sum())


def _to_partial_isometry(a: Blocks) -> float:
    """Iterate s -> s^3 (5 - 3 s^2) / 2 in place, and return the distance moved."""
    original = clone(a)
    for _ in range(thresholds.ISOMETRY_STEPS):
        g = dense.gram(a)
        change = dense.gemm(a, dense.shifted(dense.add(-5, g, dense.gemm(g, g, alpha=3)), 2))
        dense.add(-0.5, change, a)
        if dense.norm_estimate(change) < sqrt(dense.roundoff(a)) / 4:
            return dense.norm_estimate(dense.add(-1, a, original))
    raise LinAlgError("the iteration to the nearest partial isometry did not converge")


def move_to_isometry(a: Blocks, is_large: bool, name: str, goal: str) -> int:
    """Overwrite a finite a with the nearest partial isometry, or unitary. Return its rank."""
    (m, n), u, unitary = a.shape, dense.roundoff(a), goal == "unitary"
    quiet = thresholds.QUIET_IN_SINGLE if u > 1e-10 else thresholds.QUIET
    if is_large:  # its products could overflow
        _measure(a, unitary, name, goal)
    squares = dense.frobenius(a) ** 2
    rank = n if unitary else min(round(squares), m, n)
    clean = (thresholds.CLEAN + sqrt(max(m, n)) / 2) * u
    if min(m, n) == 0 or (_defect(a, rank < n) <= clean and abs(squares - rank) < 0.5):
        return rank
    distance = 0.0
    if rank < n or not dense.frobenius(ops.gram_defect(a)) / 2 < quiet:
        distance, rank = _measure(a, unitary, name, goal)
    if rank < n:
        distance = _to_partial_isometry(a)
    else:
        polish(ops, a)
    with together(a.grid.comm):  # a filter may turn the warning into an exception on some ranks
        if distance > quiet:
            warn_of_distance(name, distance, goal)
    return rank
