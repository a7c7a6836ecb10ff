"""The compiled building blocks of the applications, for single checked matrices.

NumPy's own products would wake a second BLAS, whose threads compete with the team.
"""

from ._frontend.calls import call, empty, is_small, warn_if_moved
from ._kernels.applications import blocks
from ._frontend.types import Array


def multiply(
    a: Array,
    b: Array,
    *,
    adjoint_a: bool = False,
    adjoint_b: bool = False,
    workers: int | None = None,
) -> Array:
    """a @ b, with at most one of them replaced by its adjoint."""
    c = empty((), a.shape[adjoint_a], b.shape[not adjoint_b], a.dtype)
    small = is_small(a) and is_small(b)
    call(blocks.multiply, (a, b, c, adjoint_a, adjoint_b), workers, small=small)
    return c


def revealing_qr(a: Array, tolerance: float, workers: int | None = None) -> tuple[Array, Array]:
    """a = q @ r, less the singular values up to `tolerance` times the largest."""
    m, n = a.shape
    q, r = empty((), m, min(m, n), a.dtype), empty((), min(m, n), n, a.dtype)
    rank = int(call(blocks.revealing_qr, (a, q, r, tolerance), workers))
    return q[:, :rank], r[:rank]


def complete(known: Array, workers: int | None = None) -> Array:
    """A unitary matrix that starts with these orthonormal columns."""
    q = empty((), len(known), len(known), known.dtype)
    call(blocks.complete, (known, q), workers)
    return q


def norm(a: Array, workers: int | None = None) -> float:
    """An estimate of the 2-norm, from below."""
    return float(call(blocks.norm, (a,), workers, small=is_small(a)))


def nearest_isometry(a: Array, name: str) -> Array:
    """The nearest matrix with orthonormal columns, with the warning and limit of `csd`."""
    q, goal = empty((), a.shape[0], a.shape[1], a.dtype), "orthonormal"
    warn_if_moved(call(blocks.nearest_isometry, (a, q), None, name=name, goal=goal), name, goal)
    return q


def triangular_factor(a: Array) -> Array:
    """The R of a tall matrix's QR factorisation."""
    r = empty((), a.shape[1], a.shape[1], a.dtype)
    call(blocks.triangular_factor, (a, r), None, small=is_small(a))
    return r
