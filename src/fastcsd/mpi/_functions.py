"""The decompositions of a distributed matrix: arguments and results."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import threadpoolctl

from .._frontend.arguments import ITERATIONS, REAL_DTYPE, choice, integer, partition
from .._frontend.calls import explain
from .._kernels.core.options import Method
from .._kernels.core.team import Status
from .._kernels.core.types import Array
from .._kernels.dense.dither import ALIKE_WITHIN
from . import _dense as dense
from ._collective import require_same, together
from ._exchange import part, put
from ._grid import only_communicator
from ._layout import Blocks, adjoint, share
from ._limits import require_fit
from ._matrix import Matrix, working_copy
from ._nearest import move_to_isometry
from ._orthonormal import dither, normal, pivot_phases
from ._polar import polar_factor
from ._routes import complete, stage, two_by_one

T = TypeVar("T")

_libraries = cache(threadpoolctl.ThreadpoolController)


class Input(NamedTuple):
    """A copy of the matrix, and what one scan has found; see `dense.sizes`."""

    a: Blocks
    down: Array
    across: Array
    top: float

    @property
    def is_large(self) -> bool:
        """Too large for an isometry, and perhaps for its products."""
        return self.top > 2


def require_sizes(
    grid: tuple[int, int], block: int, shape: tuple[int, int], dtype: np.dtype[Any], stacked: int
) -> None:
    """Refuse input that leads to too large a matrix. Iterations stack two of order `stacked`."""
    m, n = shape
    for rows, cols in shape, (n, n), (n, min(m, n)), (2 * stacked, stacked):
        require_fit(grid, (rows, cols), dtype, block)


@contextmanager
def _call(
    function: str, x: Any, name: str, method: Any, check: Callable[[], tuple[T, int]]
) -> Iterator[tuple[Input, T, int]]:
    """Check the arguments on all ranks. Give the input, the arguments and the method's code.

    `check` returns the arguments, and the order of the polar decompositions. Meanwhile BLAS has
    no more threads than this rank's share of the cores.
    """
    wrong_type = TypeError(f"{name} must be a fastcsd.mpi.Matrix; got {type(x).__name__}")
    comm = x._blocks.grid.comm if isinstance(x, Matrix) else only_communicator()
    if comm is None:
        raise wrong_type
    with together(comm):
        if not isinstance(x, Matrix):
            raise wrong_type
        (arguments, order), code = check(), choice("method", method, ITERATIONS)
        layout = x._wanted.working(comm.size, x.shape)
        require_sizes(*layout, x.shape, x.dtype, order * (code != Method.AUTO))
    require_same(
        comm, function=function, **{name: x}, arguments=arguments, method=code, layout=layout
    )
    stage("input")
    down, across = dense.sizes(a := working_copy(x))
    if not np.isfinite(top := float(across.max(initial=0))):
        raise explain(Status.NOT_FINITE, "", 0, name)
    a.grid.reset_topologies()  # other code may have left them changed on some ranks
    blas = _libraries().select(user_api="blas")
    threads = min([a.grid.blas_threads, *(info["num_threads"] for info in blas.info())])
    with blas.limit(limits=threads):
        yield Input(a, down, across, top), arguments, code


def _prepare(given: Input, p: int, q: int, name: str, goal: str) -> int:
    """Dither by reflections that keep the partition, and move to the goal. Return the rank."""
    a = given.a
    for top, bottom in () if given.is_large else ((0, p), (p, a.shape[0])):
        for left, right in (0, q), (q, a.shape[1]):
            block = part(a, (top, bottom), (left, right))
            put(dither(block, normal(a, bottom - top), normal(a, right - left)), a, top, left)
            del block
    return move_to_isometry(a, given.is_large, name, goal)


def _undithered(*factors: Blocks) -> list[Blocks]:
    return [dither(factor, normal(factor, factor.shape[0])) for factor in factors]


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

    def check() -> tuple[tuple[int, int, bool], int]:
        rows, cols = partition(x.shape, p, q)
        return (rows, cols, bool(swap_sign)), min(rows, cols, x.shape[0] - max(rows, cols))

    with _call("csd", x, "x", method, check) as (given, (p, q, swap_sign), code):
        a, m = given.a, x.shape[0]
        _prepare(given, p, q, "x", "unitary")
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
        result = partial(Matrix, wanted=x._wanted)
        return (result(u[0]), result(u[1])), theta, (result(adjoint(v[0])), result(adjoint(v[1])))


def csd2by1(
    a: Matrix, p: int, rank: int | None = None, method: str = "auto"
) -> tuple[Matrix, Matrix, Array, Matrix]:
    """Compute ``u1, u2, theta, v1h`` for a distributed partial isometry, as `fastcsd.csd2by1`."""

    def check() -> tuple[tuple[int, int | None], int]:
        expected = None if rank is None else integer("rank", rank, 0, min(a.shape))
        return (integer("p", p, 0, a.shape[0]), expected), min(a.shape)

    with _call("csd2by1", a, "a", method, check) as (given, (p, rank), code):
        b, (m, n) = given.a, a.shape
        found = _prepare(given, p, n, "a", "a partial isometry")
        if rank not in (None, found):
            raise ValueError(f"rank={rank} was given, but a has rank {found}")
        known = two_by_one(part(b, (0, p), None), part(b, (p, m), None), found, code)
        u1, u2, v = _undithered(known.u1, known.u2, known.v)
        phases = pivot_phases(v)
        u1, u2 = _turn(u1, phases[: u1.shape[1]], 0), _turn(u2, phases[found - u2.shape[1] :], 0)
        theta = known.theta.astype(REAL_DTYPE[a.dtype])
        result = partial(Matrix, wanted=a._wanted)
        return result(u1), result(u2), theta, result(adjoint(_turn(v, phases, 0)))


def polar(a: Matrix, method: str = "auto") -> tuple[Matrix, Matrix]:
    """Compute ``a = u @ p`` for a distributed matrix of any shape, as `fastcsd.polar`."""
    with _call("polar", a, "a", method, lambda: (None, min(a.shape))) as (given, _, code):
        b, (m, n) = given.a, a.shape
        exponent = dense.normalize(b, given.top)
        columns = given.across[share(n, b.block[0], b.grid.place[0], b.grid.shape[0])]
        down, across = (
            normal(b, length, np.where(ALIKE_WITHIN * s >= 1, 1, s))
            for length, s in (
                (m, np.ldexp(given.down, -exponent)),
                (n, np.ldexp(columns, -exponent)),
            )
        )
        stage("orthonormal factor")
        u = polar_factor(dither(b, down, across), code, 0, b.shape[1])
        stage("Hermitian factor")
        h = dense.hermitian_part(dither(dense.gemm(u, b, "CN"), across, across))
        if not np.isfinite(dense.largest(dense.times_two_to(h, exponent))):
            raise ValueError("a is too large in norm: the Hermitian factor overflows its dtype")
        return Matrix(dither(u, down, across), a._wanted), Matrix(h, a._wanted)
