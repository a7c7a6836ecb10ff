"""The decompositions of a distributed matrix: arguments and results."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import threadpoolctl

from .._frontend.arguments import ITERATIONS, REAL_DTYPE, choice, integer, partition
from .._frontend.calls import explain
from .._kernels.core import thresholds
from .._kernels.core.options import Method
from .._kernels.core.team import Status
from .._kernels.core.types import Array
from .._routes.orthonormal import dither
from .._routes.partitions import Route, column_csd, dither_blocks, stage, whole_csd
from .._routes.split import split
from . import _dense as dense
from . import _operations as ops
from ._by_polar_factors import by_polar_factors
from ._collective import require_same, together
from ._grid import only_communicator
from ._layout import Blocks, share
from ._limits import require_fit
from ._matrix import Matrix, working_copy
from ._nearest import move_to_isometry
from ._polar import polar_factor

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
    a = given.a if given.is_large else dither_blocks(ops, given.a, p, q)
    return move_to_isometry(a, given.is_large, name, goal)


def _route(method: int, rank: int) -> Route:
    if method == Method.AUTO or rank == 0:
        return partial(split, ops, rank=rank)
    return partial(by_polar_factors, rank=rank, method=method)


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
        _prepare(given, p, q, "x", "unitary")
        route = _route(code, min(p, q, x.shape[0] - max(p, q)))
        u1, u2, theta, v1h, v2h = whole_csd(ops, route, given.a, p, q, swap_sign)
        result = partial(Matrix, wanted=x._wanted)
        theta = theta.astype(REAL_DTYPE[x.dtype])
        return (result(u1), result(u2)), theta, (result(v1h), result(v2h))


def csd2by1(
    a: Matrix, p: int, rank: int | None = None, method: str = "auto"
) -> tuple[Matrix, Matrix, Array, Matrix]:
    """Compute ``u1, u2, theta, v1h`` for a distributed partial isometry, as `fastcsd.csd2by1`."""

    def check() -> tuple[tuple[int, int | None], int]:
        expected = None if rank is None else integer("rank", rank, 0, min(a.shape))
        return (integer("p", p, 0, a.shape[0]), expected), min(a.shape)

    with _call("csd2by1", a, "a", method, check) as (given, (p, rank), code):
        found = _prepare(given, p, a.shape[1], "a", "a partial isometry")
        if rank not in (None, found):
            raise ValueError(f"rank={rank} was given, but a has rank {found}")
        u1, u2, theta, v1h = column_csd(ops, _route(code, found), given.a, p)
        result = partial(Matrix, wanted=a._wanted)
        return result(u1), result(u2), theta.astype(REAL_DTYPE[a.dtype]), result(v1h)


def polar(a: Matrix, method: str = "auto") -> tuple[Matrix, Matrix]:
    """Compute ``a = u @ p`` for a distributed matrix of any shape, as `fastcsd.polar`."""
    with _call("polar", a, "a", method, lambda: (None, min(a.shape))) as (given, _, code):
        b, (m, n) = given.a, a.shape
        exponent = dense.normalize(b, given.top)
        columns = given.across[share(n, b.block[0], b.grid.place[0], b.grid.shape[0])]
        down, across = (
            ops.normal(b, length, np.where(thresholds.ALIKE * s >= 1, 1, s))
            for length, s in (
                (m, np.ldexp(given.down, -exponent)),
                (n, np.ldexp(columns, -exponent)),
            )
        )
        stage("orthonormal factor")
        u = polar_factor(dither(ops, b, down, across), code, 0, b.shape[1])
        stage("Hermitian factor")
        h = dense.hermitian_part(dither(ops, dense.gemm(u, b, "CN"), across, across))
        if not np.isfinite(dense.largest(dense.times_two_to(h, exponent))):
            raise ValueError("a is too large in norm: the Hermitian factor overflows its dtype")
        return Matrix(dither(ops, u, down, across), a._wanted), Matrix(h, a._wanted)
