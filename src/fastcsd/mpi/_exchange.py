"""Moving entries between layouts, and to and from one rank.

ScaLAPACK's p?gemr2d would do some of this, but it ends the job at a share of 2 GiB, and at 10^8
rows, columns or rows in a block.
"""

from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

from .._kernels.core.types import Array
from ._layout import Blocks, like, tiles


class Selection(NamedTuple):
    """Some rows, which ascend, and some columns of a local array."""

    array: Array
    rows: Array
    cols: Array

    def pieces(self) -> list[tuple[tuple[int, int], Any]]:
        """The shape and the index of each tile, both transposed."""
        found = []
        for down, across in tiles((len(self.rows), len(self.cols)), 16):
            cols, rows = self.cols[across], self.rows[down]
            is_run = rows[-1] - rows[0] == len(rows) - 1
            index = (cols, slice(rows[0], rows[-1] + 1)) if is_run else np.ix_(cols, rows)
            found.append(((len(cols), len(rows)), index))
        return found


def _swap(
    comm: Any,
    dtype: np.dtype[Any],
    sent: Selection | None,
    taker: int,
    filled: Selection | None,
    giver: int,
) -> None:
    """Send one selection to the taker, while the giver fills the other."""
    pieces = [part.pieces() if part else [] for part in (sent, filled)]
    for out, into in zip_longest(*pieces):
        data = np.ascontiguousarray(sent.array.T[out[1]] if sent and out else (), dtype)
        if not taker == giver == comm.rank:
            outgoing, data = data, np.empty(into[0] if into else 0, dtype)
            ends = taker if out else MPI.PROC_NULL, giver if into else MPI.PROC_NULL
            comm.Sendrecv([outgoing, MPI.BYTE], ends[0], 0, [data, MPI.BYTE], ends[1])
        if filled and into:
            filled.array.T[into[1]] = data


def _common(own: Blocks | None, layout: Any) -> Selection | None:
    """The entries of this rank's share that another holds too, in the layout given."""
    if own is None or layout is None:
        return None
    rows, cols = (
        np.flatnonzero(indices // block % count == place)
        for indices, block, place, count in zip((own.rows, own.cols), *layout, strict=True)
    )
    return Selection(own.local, rows, cols)


def redistribute(a: Blocks | None, b: Blocks, comm: Any) -> None:
    """b = a. Either may lie on a sub-grid, and b on several. Ranks outside a's pass None."""
    layouts = comm.allgather([x and (x.block, x.grid.place, x.grid.shape) for x in (a, b)])
    for shift in range(comm.size):
        taker, giver = (comm.rank + shift) % comm.size, (comm.rank - shift) % comm.size
        sent, filled = _common(a, layouts[taker][1]), _common(b, layouts[giver][0])
        _swap(comm, b.dtype, sent, taker, filled, giver)


def take_columns(a: Blocks, order: Array) -> Blocks:
    """a[:, order]. Columns move only within a row of the grid."""
    b, (row, own), count, block = like(a, n=len(order)), a.grid.place, a.grid.shape[1], a.block[1]
    owners, places = order // block % count, order // (block * count) * block + order % block
    rows = np.arange(len(a.rows))
    for shift in range(count):
        taker, giver = (own + shift) % count, (own - shift) % count
        wanted = b.indices(1, (row, taker))
        sent = Selection(a.local, rows, places[wanted[owners[wanted] == own]])
        filled = Selection(b.local, rows, np.flatnonzero(owners[b.cols] == giver))
        _swap(a.grid.row, a.dtype, sent, taker, filled, giver)
    return b


def exchange_with_root(a: Blocks, whole: Array | None, root: int, *, gathering: bool) -> None:
    """Fill a from the root's array, or that from a."""
    comm = a.grid.comm
    for peer in range(comm.size) if comm.rank == root else [root]:
        place, ours, theirs = a.grid.place_of(peer), None, None
        if peer == root:
            ours = Selection(a.local, np.arange(len(a.rows)), np.arange(len(a.cols)))
        if whole is not None:
            theirs = Selection(whole, a.indices(0, place), a.indices(1, place))
        sent, filled = (ours, theirs) if gathering else (theirs, ours)
        _swap(comm, a.dtype, sent, peer, filled, peer)
