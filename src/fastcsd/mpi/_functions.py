"""The decompositions of a distributed matrix: arguments and results."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np
import threadpoolctl

from .._frontend.arguments import ITERATIONS, REAL_DTYPE, choice, integer, partition
from .._frontend.calls import explain
from .._kernels.core.team import Status
from .._kernels.core.types import Array
from .._kernels.dense.dither import ALIKE_WITHIN
from . import _dense as dense
from ._grid import only_communicator, require_same, together
from ._layout import Blocks, adjoint, clone, part, put
from ._matrix import Matrix, in_own_layout
from ._nearest import move_to_isometry
from ._orthonormal import dither, pivot_phases
from ._polar import polar_factor
from ._routes import complete, stage, two_by_one

T = TypeVar("T")

_libraries = cache(threadpoolctl.ThreadpoolController)


@contextmanager
def _call(function: str, x: Any, name: str, check: Callable[[], T]) -> Iterator[tuple[Blocks, T]]:
    """Check the arguments on all ranks, and give a copy of the matrix and what `check` returns.

    Meanwhile BLAS has no more threads than this rank's share of the cores.
    """
    wrong_type = TypeError(f"{name} must be a fastcsd.mpi.Matrix; got {type(x).__name__}")
    comm = x._blocks.grid.comm if isinstance(x, Matrix) else only_communicator()
    if comm is None:
        raise wrong_type
    with together(comm):
        if not isinstance(x, Matrix):
            raise wrong_type
        arguments = check()
    require_same(comm, function=function, **{name: x}, arguments=arguments)
    stage("input")
    a = in_own_layout(x)
    a = clone(a) if a is x._blocks else a
    if not np.isfinite(dense.sizes(a)[1]).all():
        raise explain(Status.NOT_FINITE, "", 0, name)
    blas = _libraries().select(user_api="blas")
    threads = min([a.grid.blas_threads, *(info["num_threads"] for info in blas.info())])
    with blas.limit(limits=threads):
        yield a, arguments


def _dither_blocks(a: Blocks, p: int, q: int) -> None:
    """Reflections that keep the partition. Input too large for them is refused afterwards."""
    if dense.sizes(a)[1].max(initial=0) <= 2:
        for top, bottom in (0, p), (p, a.shape[0]):
            for left, right in (0, q), (q, a.shape[1]):
                block = part(a, (top, bottom), (left, right))
                put(dither(block, np.ones(bottom - top), np.ones(right - left)), a, top, left)


def _undithered(*factors: Blocks) -> list[Blocks]:
    return [dither(factor, np.ones(factor.shape[0])) for factor in factors]


def _turn(factor: Blocks, phases: Array, first: int) -> Blocks:
    """Multiply the columns from `first` on, as far as there are phases."""
    factors = np.ones(factor.shape[1], phases.dtype)
    factors[first : first + len(phases)] = phases
    return dense.scaled(factor, factors)


def csd(
    x: Matrix, p: int, q: int, swap_sign: bool = False, method: str = "auto"
) -> tuple[tuple[Matrix, Matrix], Array, tuple[Matrix, Matrix]]:
    """Compute the CS decomposition of a distributed unitary matrix.

    The arguments, the errors and the result ``(u1, u2), theta, (v1h, v2h)`` are those of
    `fastcsd.csd` with ``separate=True``. The factors are distributed, and every rank gets all of
    ``theta``. The methods are "auto", "zolo" and "qdwh".
    """

    def check() -> tuple[int, int, bool, int]:
        return *partition(x.shape, p, q), bool(swap_sign), choice("method", method, ITERATIONS)

    with _call("csd", x, "x", check) as (a, (p, q, swap_sign, code)):
        m = a.shape[0]
        _dither_blocks(a, p, q)
        move_to_isometry(a, "x", "unitary")
        # As in two_by_two.pyx, these two make the first block column the thinnest of the four.
        transposed = min(p, m - p) <= min(q, m - q) and 2 * p != m
        if transposed:
            a, p, q = adjoint(a), q, p
        step = -1 if m - q < q else 1
        (top, bottom), (left, right) = ([(0, k), (k, m)][::step] for k in (p, q))
        x11, x12, x21, x22 = (part(a, i, j) for i in (top, bottom) for j in (left, right))
        known = two_by_one(x11, x21, x11.shape[1], code)
        del x11, x21
        u1, u2, v2, v1 = _undithered(*complete(known, x12, x22), known.v)

        count = len(known.theta)
        phases = pivot_phases(part(u1, None, (0, count)) if transposed else v1)
        for factor in u1, v1:
            _turn(factor, phases, 0)
        for factor in u2, v2:
            _turn(factor, phases, u2.shape[1] - count)
            dense.scaled(factor, -1 if swap_sign ^ transposed ^ (step < 0) else 1)
        u, v = [u1, u2][::step], [v1, v2][::step]
        u, v = (v, u) if transposed else (u, v)
        theta = known.theta.astype(REAL_DTYPE[x.dtype])
        return (Matrix(u[0]), Matrix(u[1])), theta, (Matrix(adjoint(v[0])), Matrix(adjoint(v[1])))


def csd2by1(
    a: Matrix, p: int, rank: int | None = None, method: str = "auto"
) -> tuple[Matrix, Matrix, Array, Matrix]:
    """Compute ``u1, u2, theta, v1h`` for a distributed partial isometry, as `fastcsd.csd2by1`."""

    def check() -> tuple[int, int | None, int]:
        expected = None if rank is None else integer("rank", rank, 0, min(a.shape))
        return integer("p", p, 0, a.shape[0]), expected, choice("method", method, ITERATIONS)

    with _call("csd2by1", a, "a", check) as (b, (p, rank, code)):
        m, n = b.shape
        _dither_blocks(b, p, n)
        found = move_to_isometry(b, "a", "a partial isometry")
        if rank not in (None, found):
            raise ValueError(f"rank={rank} was given, but a has rank {found}")
        known = two_by_one(part(b, (0, p), None), part(b, (p, m), None), found, code)
        u1, u2, v = _undithered(known.u1, known.u2, known.v)
        phases = pivot_phases(v)
        u1, u2 = _turn(u1, phases[: u1.shape[1]], 0), _turn(u2, phases[found - u2.shape[1] :], 0)
        theta = known.theta.astype(REAL_DTYPE[a.dtype])
        return Matrix(u1), Matrix(u2), theta, Matrix(adjoint(_turn(v, phases, 0)))


def polar(a: Matrix, method: str = "auto") -> tuple[Matrix, Matrix]:
    """Compute ``a = u @ p`` for a distributed matrix of any shape, as `fastcsd.polar`."""
    with _call("polar", a, "a", lambda: choice("method", method, ITERATIONS)) as (b, code):
        exponent = dense.normalize(b)
        down, across = (np.where(ALIKE_WITHIN * s >= 1, 1, s) for s in dense.sizes(b))
        stage("orthonormal factor")
        u = polar_factor(dither(b, down, across), code, 0, b.shape[1])
        stage("Hermitian factor")
        h = dense.hermitian_part(dither(dense.gemm(u, b, "CN"), across, across))
        if not np.isfinite(dense.sizes(dense.times_two_to(h, exponent))[1]).all():
            raise ValueError("a is too large in norm: the Hermitian factor overflows its dtype")
        return Matrix(dither(u, down, across)), Matrix(h)
