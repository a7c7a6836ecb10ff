"""Products, factorisations and reductions, each one routine of ScaLAPACK or one local pass."""

from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI
from scipy.linalg import LinAlgError

from .._frontend.arguments import REAL_DTYPE
from .._frontend.ranks import EPS
from .._kernels.core.types import Array
from .._kernels.dense.estimates import THRESHOLDS
from ._binding import integers, typed
from ._layout import BLOCK, Blocks, adjoint, clone, like, panels, part, put


def roundoff(a: Blocks) -> float:
    return EPS[a.dtype] / 2


def gemm(
    a: Blocks, b: Blocks, ops: str = "NN", alpha: float = 1, c: Blocks | None = None
) -> Blocks:
    """alpha op(a) op(b), added to c if that is given. "C" in `ops` stands for the adjoint."""
    (m, k), n = a.shape[:: 1 if ops[0] == "N" else -1], b.shape[ops[1] == "N"]
    c = c or like(a, m, n)
    if min(m, n, k) > 0:
        scalars = np.array([[alpha], [1]], a.dtype)
        typed("gemm", a.dtype, *ops, m, n, k, scalars[0], *a.at(), *b.at(), scalars[1], *c.at())
    return c


def gram(a: Blocks) -> Blocks:
    """a^H a, in both triangles"""
    (m, n), g = a.shape, like(a, a.shape[1])
    if min(m, n) > 0:
        one, zero = np.array([[1], [0]], REAL_DTYPE[a.dtype])
        op = "C" if a.dtype.kind == "c" else "T"
        typed("herk", a.dtype, "U", op, n, m, one, *a.at(), zero, *g.at())
    return mirrored(g)


def triangular(name: str, side: str, op: str, r: Blocks, x: Blocks) -> None:
    """trmm or trsm on x, with an upper triangle."""
    if min(x.shape) > 0:
        typed(name, x.dtype, side, "U", op, "N", *x.shape, np.ones(1, x.dtype), *r.at(), *x.at())


def _diagonal_places(a: Blocks) -> tuple[Array, tuple[Array, Array]]:
    indices, *places = np.intersect1d(a.rows, a.cols, assume_unique=True, return_indices=True)
    return indices, (places[0], places[1])


def diagonal(a: Blocks) -> Array:
    """Its real parts, on every rank."""
    (indices, places), values = _diagonal_places(a), np.zeros(min(a.shape))
    values[indices] = a.local[places].real
    return a.grid.reduce(values)


def set_diagonal(a: Blocks, values: Any) -> Blocks:
    indices, places = _diagonal_places(a)
    a.local[places] = np.broadcast_to(values, min(a.shape))[indices]
    return a


def shifted(a: Blocks, shift: float) -> Blocks:
    """Add to the diagonal, in place."""
    a.local[_diagonal_places(a)[1]] += a.dtype.type(shift)
    return a


def identity(a: Blocks, m: int, n: int) -> Blocks:
    return shifted(like(a, m, n), 1)


def upper(a: Blocks) -> Blocks:
    """Zero what is below the diagonal, in place."""
    for column, first in zip(a.local.T, np.searchsorted(a.rows, a.cols, "right"), strict=True):
        column[first:] = 0
    return a


def add(alpha: float, a: Blocks, b: Blocks) -> Blocks:
    """b += alpha a"""
    for panel in panels(len(a.cols), len(a.rows) * a.dtype.itemsize):
        b.local[:, panel] += a.dtype.type(alpha) * a.local[:, panel]
    return b


def mirrored(a: Blocks) -> Blocks:
    """Make a Hermitian from its upper triangle, in place."""
    values = diagonal(a)
    return set_diagonal(add(1, adjoint(upper(a)), a), values)


def hermitian_part(a: Blocks) -> Blocks:
    """In place."""
    return scaled(add(1, adjoint(a), a), 0.5)


def scaled(a: Blocks, factors: Any) -> Blocks:
    """Multiply by a number, or each column by its own, in place."""
    a.local[...] *= np.broadcast_to(factors, a.shape[1])[a.cols].astype(a.dtype)
    return a


def times_two_to(a: Blocks, exponent: int) -> Blocks:
    """An exact scaling, in place."""
    with np.errstate(over="ignore", under="ignore"):
        for values in (a.local.real, a.local.imag) if a.dtype.kind == "c" else (a.local,):
            np.ldexp(values, exponent, out=values)
    return a


def column_sums(a: Blocks, b: Blocks) -> Array:
    """Re a_j^H b_j for each column, summed pairwise and in double precision."""
    sums = np.zeros(a.shape[1])
    for panel in panels(len(a.cols), 64 * len(a.rows)):
        x, y = a.local[:, panel], b.local[:, panel]
        terms = np.multiply(x.real, y.real, dtype=float, order="F")
        if a.dtype.kind == "c":
            terms += np.multiply(x.imag, y.imag, dtype=float, order="F")
        sums[a.cols[panel]] = terms.sum(axis=0)
    return a.grid.reduce(sums)


def frobenius(a: Blocks) -> float:
    return float(np.sqrt(column_sums(a, a).sum()))


def sizes(a: Blocks) -> tuple[Array, Array]:
    """The largest real or imaginary part of each row and of each column; infinite for NaN."""
    down, across = np.zeros(a.shape[0]), np.zeros(a.shape[1])
    for panel in panels(len(a.cols), 64 * len(a.rows)):
        x = a.local[:, panel]
        parts = np.maximum(abs(x.real), abs(x.imag))
        parts[np.isnan(parts)] = np.inf
        down[a.rows] = np.maximum(down[a.rows], parts.max(axis=1))
        across[a.cols[panel]] = parts.max(axis=0, initial=0)
    return a.grid.reduce(down, MPI.MAX), a.grid.reduce(across, MPI.MAX)


def normalize(a: Blocks) -> int:
    """Divide a by 2^e so that its largest part lies in [1, 2). Return e."""
    exponent = int(np.frexp(sizes(a)[1].max(initial=0) or 1)[1]) - 1
    times_two_to(a, -exponent)
    return exponent


def noise(a: Blocks, m: int, n: int, seed: int) -> Blocks:
    """Pseudo-random entries on a's grid, the same on any grid."""
    x = like(a, m, n)
    for column, j in zip(x.local.T, x.cols, strict=True):
        values = np.random.default_rng([seed, j]).uniform(-1, 1, (2, m))[:, x.rows]
        column[:] = values[0] + 1j * values[1] if a.dtype.kind == "c" else values[0]
    return x


def power(
    a: Blocks, forward: Callable[[Blocks], Blocks], backward: Callable[[Blocks], Blocks]
) -> float:
    """A lower bound on the norm of an operator on a's columns, given with its adjoint."""
    x, norm = noise(a, a.shape[1], 1, 0), 1.0
    for apply in (forward, backward) * int(THRESHOLDS["norm rounds"]):
        x = apply(x)
        if not np.isfinite(top := sizes(x)[1][0]) or top == 0:
            return float(top)
        exponent = normalize(x)
        length = frobenius(x)
        norm, x = float(np.ldexp(length, exponent)), scaled(x, 1 / length)
    return norm


def norm_estimate(a: Blocks) -> float:
    return power(a, lambda x: gemm(a, x), lambda x: gemm(a, x, "CN"))


def smallest_estimate(r: Blocks) -> float:
    """An upper bound on the least singular value of an upper triangle of norm near 1."""

    def solve(op: str, x: Blocks) -> Blocks:
        triangular("trsm", "L", op, r, x)
        return x

    if abs(diagonal(r)).min() < roundoff(r) ** 2:
        return 0
    return 1 / power(r, lambda x: solve("C", x), lambda x: solve("N", x))


def with_workspace(name: str, a: Blocks, arguments: tuple[Any, ...], kinds: list[Any]) -> int:
    """Call a routine that ends in workspaces of these dtypes and `info`. Return its worst."""
    info, query = integers(0), [np.zeros(1, kind) for kind in kinds]
    typed(name, a.dtype, *arguments, *(item for work in query for item in (work, -1)), info)
    # Several routines ask for too little, and single precision rounds what they ask for.
    padding = 4 * BLOCK * (sum(a.local.shape) + 4 * BLOCK) + 16 * max(a.shape)
    counts = [int(1.001 * max(work[0].real, 0)) + padding for work in query]
    works = [a.grid.allocate((count,), kind) for count, kind in zip(counts, kinds, strict=True)]
    typed(name, a.dtype, *arguments, *(item for work in works for item in (work, len(work))), info)
    return worst(a, info)


def worst(a: Blocks, info: Array) -> int:
    return int(a.grid.reduce(abs(info), MPI.MAX)[0])


def _require(name: str, info: int) -> None:
    if info:
        raise LinAlgError(f"ScaLAPACK's {name} failed (info = {info})")


def qr(a: Blocks, width: int | None = None, pivoted: bool = False) -> tuple[Blocks, Blocks, Array]:
    """a[:, pivots] = Q R for a tall a, with R's diagonal nonnegative; `width` columns of Q."""
    (m, n), pivots = a.shape, np.arange(a.shape[1])
    q = like(a, m, n if width is None else width)
    if n == 0:
        return shifted(q, 1), like(a, 0, 0), pivots
    put(a, q)
    tau = np.zeros(len(q.cols) + BLOCK, a.dtype)
    if pivoted:
        own = np.zeros(len(tau), np.int32)
        kinds = [a.dtype, REAL_DTYPE[a.dtype]][: 1 + (a.dtype.kind == "c")]
        _require("geqpf", with_workspace("geqpf", q, (m, n, *q.at(), own, tau), kinds))
        pivots[:] = 0
        pivots[a.cols] = own[: len(a.cols)] - 1
        pivots = a.grid.reduce(pivots, MPI.MAX)
    else:
        _require("geqrf", with_workspace("geqrf", q, (m, n, *q.at(), tau), [a.dtype]))
    r = upper(part(q, (0, n), (0, n)))
    _require("ungqr", with_workspace("ungqr", q, (*q.shape, n, *q.at(), tau), [a.dtype]))

    # ScaLAPACK leaves the last diagonal entry of a square matrix complex.
    (indices, places), phases = _diagonal_places(r), np.zeros(q.shape[1], complex)
    phases[indices] = r.local[places]
    phases = a.grid.reduce(phases)
    phases[phases == 0] = 1
    phases = np.exp(1j * np.angle(phases)) if a.dtype.kind == "c" else np.sign(phases.real)
    phases = np.where(abs(phases.real) == 1, phases.real, phases)
    r.local[...] *= phases.conj()[r.rows, None].astype(a.dtype)
    return scaled(q, phases), r, pivots


def inverse(g: Blocks) -> Blocks:
    """The inverse of a positive definite matrix, by Cholesky."""
    result, info = clone(g), integers(0)
    for name in "potrf", "potri":
        typed(name, g.dtype, "U", g.shape[0], *result.at(), info)
        _require(name, worst(g, info))
    return mirrored(result)
