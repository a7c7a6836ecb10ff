"""Block-cyclic storage, and new matrices in it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from .._kernels.core.types import Array
from ._binding import integers, typed
from ._grid import Grid
from ._limits import count_owned, require_fit

BLOCK = 64
# MPI counts in 32 bits. So data move in tiles, which also bounds buffers and temporaries.
TILE_BYTES = 32 << 20
# What an entry takes while it moves: a copy at each end, in the widest dtype.
ENTRY_BYTES = 32

_shares: WeakValueDictionary[tuple[int, ...], Array] = WeakValueDictionary()


def share(length: int, block: int, place: int, count: int) -> Array:
    """The indices along one axis that belong to one of `count` places."""
    key = length, block, place, count
    if (own := _shares.get(key)) is None:  # those of a thin matrix are as large as it is
        own = np.arange(count_owned(*key))
        if count > 1:
            own += (own // block * (count - 1) + place) * block
        own.flags.writeable = False
        _shares[key] = own
    return own


def tiles(shape: tuple[int, ...], itemsize: int) -> Iterator[tuple[slice, slice]]:
    """Cover a shape with runs of whole columns, or else with pieces of one column."""
    m, n = shape
    height = max(1, min(m, TILE_BYTES // itemsize))
    width = max(1, TILE_BYTES // (height * itemsize))
    for j in range(0, n, width):
        for i in range(0, m, height):
            yield slice(i, min(i + height, m)), slice(j, min(j + width, n))


@dataclass(frozen=True, eq=False)
class Blocks:
    """A rank's share of a matrix, in Fortran order."""

    grid: Grid
    shape: tuple[int, int]
    local: Array
    block: tuple[int, int]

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

    def at(self) -> tuple[Array, int, int, Array]:
        """ScaLAPACK's four arguments for the matrix."""
        return self.local, 1, 1, self.descriptor


def zeros(
    grid: Grid, shape: tuple[int, int], dtype: Any, block: tuple[int, int], room: int = 0
) -> Blocks:
    """A new matrix in any layout and of any size, with `room` bytes left free beside it."""
    own = tuple(map(count_owned, shape, block, grid.place, grid.shape))
    return Blocks(grid, shape, grid.allocate(own, dtype, room), block)


def operand(grid: Grid, shape: tuple[int, int], dtype: Any, block: int, beside: int = 0) -> Blocks:
    """Zeros that ScaLAPACK can work on, together with a share of `beside` bytes."""
    size = require_fit(grid.shape, shape, np.dtype(dtype), block)
    return zeros(grid, shape, dtype, (block, block), 2 * max(size, beside))


def like(a: Blocks, m: int | None = None, n: int | None = None) -> Blocks:
    """Zeros in a's layout and of its dtype, and of its shape unless another is given."""
    shape = a.shape[0] if m is None else m, a.shape[1] if n is None else n
    return operand(a.grid, shape, a.dtype, a.block[0], a.local.nbytes)


def clone(a: Blocks) -> Blocks:
    b = like(a)
    b.local[...] = a.local
    return b


def adjoint(a: Blocks, conjugate: bool = True) -> Blocks:
    b = like(a, *a.shape[::-1])
    if min(a.shape) > 0:
        one, zero = np.ones(1, a.dtype), np.zeros(1, a.dtype)
        typed("tranc" if conjugate else "tranu", a.dtype, *b.shape, one, *a.at(), zero, *b.at())
    return b
