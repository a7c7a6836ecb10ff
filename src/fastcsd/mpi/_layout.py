"""Block-cyclic storage, and moving entries from one layout to another."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from mpi4py import MPI

from .._kernels.core.types import Array
from ._binding import integers, typed
from ._grid import Grid

BLOCK = 64
# p?gemr2d ends the process beyond 2 GiB a rank, and MPI counts in 32 bits. So data move in
# panels, which also bounds the buffers.
PANEL_BYTES = 32 << 20
# ScaLAPACK indexes a rank's share with 32-bit integers, and workspaces of several times its size.
MOST_LOCAL_ENTRIES = 2**31 // 4


def share(length: int, block: int, place: int, count: int) -> Array:
    """The indices along one axis that belong to one of `count` places."""
    indices = np.arange(length)
    own: Array = indices[indices // block % count == place]
    return own


@dataclass(frozen=True, eq=False)
class Blocks:
    """A rank's share of a matrix, in Fortran order."""

    grid: Grid
    shape: tuple[int, int]
    local: Array
    block: tuple[int, int] = (BLOCK, BLOCK)

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.local.dtype

    def indices(self, axis: int, place: tuple[int, int] | None = None) -> Array:
        """The rows or columns that a place of the grid holds; this rank's by default."""
        at = (place or self.grid.place)[axis]
        return share(self.shape[axis], self.block[axis], at, self.grid.shape[axis])

    @cached_property
    def rows(self) -> Array:
        return self.indices(0)

    @cached_property
    def cols(self) -> Array:
        return self.indices(1)

    @cached_property
    def descriptor(self) -> Array:
        rows, cols = self.local.shape
        step = self.local.strides[1] // self.local.itemsize if rows and cols > 1 else rows
        return integers(1, self.grid.context, *self.shape, *self.block, 0, 0, max(step, 1))

    def at(self, i: int = 0, j: int = 0) -> tuple[Array, int, int, Array]:
        """ScaLAPACK's four arguments for the part from entry (i, j) on."""
        return self.local, i + 1, j + 1, self.descriptor


def zeros(
    grid: Grid, m: int, n: int, dtype: Any, block: tuple[int, int] = (BLOCK, BLOCK)
) -> Blocks:
    """A new matrix."""
    axes = list(zip((m, n), block, grid.place, grid.shape, strict=True))
    most = [len(share(length, size, 0, count)) for length, size, _, count in axes]
    if most[0] * most[1] > MOST_LOCAL_ENTRIES * (1 if block == (BLOCK, BLOCK) else 4) - 1:
        raise ValueError(
            f"a matrix of {m} by {n} on {grid.comm.size} ranks is too large for ScaLAPACK's "
            "32-bit integers; use more ranks"
        )
    return Blocks(grid, (m, n), grid.allocate(tuple(len(share(*a)) for a in axes), dtype), block)


def like(a: Blocks, m: int | None = None, n: int | None = None) -> Blocks:
    """Zeros on a's grid and of its dtype, and of its shape unless another is given."""
    return zeros(a.grid, a.shape[0] if m is None else m, a.shape[1] if n is None else n, a.dtype)


def clone(a: Blocks) -> Blocks:
    b = like(a)
    b.local[...] = a.local
    return b


def panels(count: int, bytes_each: int) -> list[slice]:
    """Runs of lines that fit in a panel."""
    width = max(1, PANEL_BYTES // max(bytes_each, 1))
    return [slice(start, min(start + width, count)) for start in range(0, count, width)]


def redistribute(a: Blocks | None, b: Blocks | None, over: Grid) -> None:
    """b = a, where both lie within the ranks of `over`. A rank outside one passes None for it."""
    known = a or b
    assert known is not None
    (m, n), absent = known.shape, (known.local, 1, 1, integers(1, -1, 0, 0, 1, 1, 0, 0, 1))
    for panel in panels(n if m else 0, m * known.dtype.itemsize):
        ends = [item for x in (a, b) for item in (x.at(0, panel.start) if x else absent)]
        typed("gemr2d", known.dtype, m, panel.stop - panel.start, *ends, over.context)


def put(a: Blocks, b: Blocks, i: int = 0, j: int = 0) -> None:
    """Write a into b from entry (i, j) on."""
    _copy(a.shape, a.at(), b.at(i, j), a.dtype)


def part(a: Blocks, rows: tuple[int, int] | None, cols: tuple[int, int] | None) -> Blocks:
    """A copy of these ranges of rows and columns; None stands for all."""
    (top, bottom), (left, right) = rows or (0, a.shape[0]), cols or (0, a.shape[1])
    b = like(a, bottom - top, right - left)
    _copy(b.shape, a.at(top, left), b.at(), a.dtype)
    return b


def _copy(shape: tuple[int, int], source: Any, target: Any, dtype: np.dtype[Any]) -> None:
    if min(shape) > 0:
        typed("geadd", dtype, "N", *shape, np.ones(1, dtype), *source, np.zeros(1, dtype), *target)


def adjoint(a: Blocks, conjugate: bool = True) -> Blocks:
    b = like(a, *a.shape[::-1])
    if min(a.shape) > 0:
        one, zero = np.ones(1, a.dtype), np.zeros(1, a.dtype)
        typed("tranc" if conjugate else "tranu", a.dtype, *b.shape, one, *a.at(), zero, *b.at())
    return b


def take_columns(a: Blocks, order: Array) -> Blocks:
    """a[:, order]. Columns move only within a row of the grid."""
    b, (row, own), count = like(a, n=len(order)), a.grid.place, a.grid.shape[1]
    owners, places = order // BLOCK % count, order // (BLOCK * count) * BLOCK + order % BLOCK
    for shift in range(count):
        taker, giver = (own + shift) % count, (own - shift) % count
        wanted = b.indices(1, (row, taker))
        sent, filled = (
            places[wanted[owners[wanted] == own]],
            np.flatnonzero(owners[b.cols] == giver),
        )
        for panel in panels(len(order), len(a.rows) * a.dtype.itemsize):
            received = np.empty((len(filled[panel]), len(a.rows)), a.dtype)
            outgoing = np.ascontiguousarray(a.local.T[sent[panel]])
            a.grid.row.Sendrecv([outgoing, MPI.BYTE], taker, 0, [received, MPI.BYTE], giver)
            b.local[:, filled[panel]] = received.T
    return b


def exchange_with_root(a: Blocks, whole: Array | None, root: int, *, gathering: bool) -> None:
    """Fill a from the root's array, or that from a."""
    comm = a.grid.comm
    for rank in range(comm.size) if comm.rank == root else [comm.rank]:
        place = a.grid.place_of(rank)
        rows, cols = a.indices(0, place), a.indices(1, place)
        for panel in panels(len(cols), len(rows) * a.dtype.itemsize):
            data, where = (
                np.empty((len(cols[panel]), len(rows)), a.dtype),
                np.ix_(rows, cols[panel]),
            )
            sender, receiver = (rank, root) if gathering else (root, rank)
            if comm.rank == sender:
                data.T[...] = a.local[:, panel] if gathering or whole is None else whole[where]
            if sender != receiver and comm.rank == sender:
                comm.Send([data, MPI.BYTE], receiver)
            elif sender != receiver:
                comm.Recv([data, MPI.BYTE], sender)
            if comm.rank == receiver and gathering and whole is not None:
                whole[where] = data.T
            elif comm.rank == receiver:
                a.local[:, panel] = data.T
