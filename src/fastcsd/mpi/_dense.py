"""Products, factorisations and reductions, each one routine of ScaLAPACK or one local pass."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from mpi4py import MPI
from scipy.linalg import LinAlgError

from .._frontend.arguments import REAL_DTYPE
from .._frontend.ranks import EPS
from .._kernels.core import thresholds
from .._kernels.core.types import Array
from ._binding import MOST_INTEGER, integers, typed
from ._collective import together
from ._exchange import part, put
from ._layout import Blocks, adjoint, clone, like, tiles

# What a pass takes for each entry of a tile, with its temporaries.
PASS_BYTES = 64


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
    rows = a.rows[: np.searchsorted(a.rows, a.shape[1])]
    indices, *places = np.intersect1d(rows, a.cols, assume_unique=True, return_indices=True)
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
    for tile in tiles(a.local.shape, a.dtype.itemsize):
        b.local[tile] += a.dtype.type(alpha) * a.local[tile]
    return b


def mirrored(a: Blocks) -> Blocks:
    """Make a Hermitian from its upper triangle, in place."""
    values = diagonal(a)
    return set_diagonal(add(1, adjoint(upper(a)), a), values)


def hermitian_part(a: Blocks) -> Blocks:
    """In place."""
    return scaled(add(1, adjoint(a), a), 0.5)


def scaled(a: Blocks, factors: Any, first: int = 0) -> Blocks:
    """Multiply by a number, or the columns from `first` on each by its own, in place."""
    each = np.ones(a.shape[1], a.dtype)
    each[first : first + len(factors) if np.ndim(factors) else None] = factors
    a.local[...] *= each[a.cols]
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
    for tile in tiles(a.local.shape, PASS_BYTES):
        x, y = a.local[tile], b.local[tile]
        terms = np.multiply(x.real, y.real, dtype=float, order="F")
        if a.dtype.kind == "c":
            terms += np.multiply(x.imag, y.imag, dtype=float, order="F")
        sums[a.cols[tile[1]]] += terms.sum(axis=0)
    return a.grid.reduce(sums)


def frobenius(a: Blocks) -> float:
    return float(np.sqrt(column_sums(a, a).sum()))


def sizes(a: Blocks) -> tuple[Array, Array]:
    """The largest real or imaginary part of each of this rank's rows, and of every column.

    It is infinite for NaN.
    """
    down, across = np.zeros(len(a.rows), REAL_DTYPE[a.dtype]), np.zeros(a.shape[1])
    for rows, cols in tiles(a.local.shape, PASS_BYTES):
        x, own = a.local[rows, cols], a.cols[cols]
        parts = np.maximum(abs(x.real), abs(x.imag)) if a.dtype.kind == "c" else abs(x)
        parts[np.isnan(parts)] = np.inf
        down[rows] = np.maximum(down[rows], parts.max(axis=1))
        across[own] = np.maximum(across[own], parts.max(axis=0))
    a.grid.row.Allreduce(MPI.IN_PLACE, down, MPI.MAX)
    return down, a.grid.reduce(across, MPI.MAX)


def largest(a: Blocks) -> float:
    return float(sizes(a)[1].max(initial=0))


def normalize(a: Blocks, top: float | None = None) -> int:
    """Divide a by 2^e so that its largest part, `top` if known, lies in [1, 2). Return e."""
    exponent = int(np.frexp((largest(a) if top is None else top) or 1)[1]) - 1
    times_two_to(a, -exponent)
    return exponent


def noise(a: Blocks, m: int, n: int, seed: int) -> Blocks:
    """Pseudo-random entries in a's layout, the same in any: SplitMix64 of their places."""
    x = like(a, m, n)
    for rows, cols in tiles(x.local.shape, PASS_BYTES):
        z = (x.cols[cols, None] * m + x.rows[rows] + (seed << 56) + 1).astype(np.uint64)
        for factor, shift in (
            (0x9E3779B97F4A7C15, 30),
            (0xBF58476D1CE4E5B9, 27),
            (0x94D049BB133111EB, 31),
        ):
            z *= np.uint64(factor)
            z ^= z >> np.uint64(shift)
        values = z.view(np.int32) / 2**31
        x.local[rows, cols] = (values.view(complex) if a.dtype.kind == "c" else values[:, ::2]).T
    return x


def power(
    a: Blocks, forward: Callable[[Blocks], Blocks], backward: Callable[[Blocks], Blocks]
) -> float:
    """A lower bound on the norm of an operator on a's columns, given with its adjoint."""
    x, norm = noise(a, a.shape[1], 1, 0), 1.0
    for apply in (forward, backward) * thresholds.NORM_ROUNDS:
        x = apply(x)
        if not np.isfinite(top := largest(x)) or top == 0:
            return top
        exponent = normalize(x, top)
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
    (rows, cols), n, block = a.local.shape, a.shape[1], a.block[0]
    padding = 4 * block * (min(rows, n) + cols + 4 * block) + 16 * n + rows
    with together(a.grid.comm):
        counts = [int(1.001 * work[0].real) + padding for work in query]
        if min(work[0].real for work in query) < 0 or max(counts) > MOST_INTEGER:
            raise ValueError(f"the workspace of {name} overflows 32-bit integers; use more ranks")
    room = 2 * a.local.nbytes
    works = [a.grid.allocate((size,), kind, room) for size, kind in zip(counts, kinds, strict=True)]
    typed(name, a.dtype, *arguments, *(item for work in works for item in (work, len(work))), info)
    return worst(a, info)


def worst(a: Blocks, info: Array) -> int:
    """What follows each routine that has an `info`: the largest on any rank."""
    a.grid.reset_topologies()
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
    # The workspace is a block of columns, so that of a thin matrix must be no wider than it.
    thin = replace(q, block=(q.block[0], min(q.block[1], q.shape[1])))
    tau = np.zeros(len(q.cols) + q.block[1], a.dtype)
    if pivoted:
        own = np.zeros(len(tau), np.int32)
        kinds = [a.dtype, REAL_DTYPE[a.dtype]][: 1 + (a.dtype.kind == "c")]
        _require("geqpf", with_workspace("geqpf", q, (m, n, *thin.at(), own, tau), kinds))
        pivots[:] = 0
        pivots[a.cols] = own[: len(a.cols)] - 1
        pivots = a.grid.reduce(pivots, MPI.MAX)
    else:
        _require("geqrf", with_workspace("geqrf", q, (m, n, *thin.at(), tau), [a.dtype]))
    r = upper(part(q, (0, n), (0, n)))
    _require("ungqr", with_workspace("ungqr", q, (*q.shape, n, *thin.at(), tau), [a.dtype]))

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
