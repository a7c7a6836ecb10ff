"""The distributed matrix."""

import os
from typing import Any

import numpy as np

from .._frontend.arguments import REAL_DTYPE, as_array, choice, integer, working_dtype
from .._kernels.core.types import Array
from . import _files
from ._grid import grid_for, require_same, together
from ._layout import BLOCK, Blocks, exchange_with_root, redistribute, zeros


def _pair(name: str, value: Any, least: int) -> tuple[int, int]:
    try:
        first, second = value
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a pair of integers; got {value!r}") from None
    return integer(name, first, least, 2**31 - 1), integer(name, second, least, 2**31 - 1)


def _root(comm: Any, root: Any) -> int:
    with together(comm):
        checked = integer("root", root, 0, comm.size - 1)
    require_same(comm, root=checked)
    return checked


def _path(comm: Any, path: Any) -> str:
    with together(comm):
        checked = os.fsdecode(path)
    require_same(comm, path=checked)
    return checked


class Matrix:
    """A matrix in ScaLAPACK's block-cyclic layout over the ranks of a communicator.

    Make one with `scatter`, `load` or `wrap`. All three, `gather` and `save` are collective.
    """

    def __init__(self, blocks: Blocks) -> None:
        self._blocks = blocks

    def __repr__(self) -> str:
        return f"<Matrix {self.shape} of {self.dtype} on a grid of {self.grid}>"

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the whole matrix."""
        return self._blocks.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        """One of float32, float64, complex64 and complex128."""
        return self._blocks.dtype

    @property
    def local(self) -> Array:
        """This rank's share, without a copy: ``whole[np.ix_(rows, cols)]``."""
        return self._blocks.local

    @property
    def rows(self) -> Array:
        """The rows of the whole matrix that this rank holds."""
        return self._blocks.rows.copy()

    @property
    def cols(self) -> Array:
        """The columns likewise."""
        return self._blocks.cols.copy()

    @property
    def grid(self) -> tuple[int, int]:
        """The rows and columns of the grid of ranks."""
        return self._blocks.grid.shape

    @property
    def block(self) -> tuple[int, int]:
        """The shape of a block."""
        return self._blocks.block

    @classmethod
    def scatter(cls, array: Any, root: int = 0, comm: Any = None) -> "Matrix":
        """Spread the root's array over the ranks. What the others pass is ignored."""
        grid = grid_for(comm)
        root, whole = _root(grid.comm, root), None
        with together(grid.comm):
            if grid.comm.rank == root:
                whole = as_array(array, "array")
                if whole.ndim != 2:
                    raise ValueError(f"array must be 2-D; got shape {whole.shape}")
        header = None if whole is None else (*whole.shape, working_dtype(whole.dtype))
        blocks = zeros(grid, *grid.comm.bcast(header, root))
        exchange_with_root(blocks, whole, root, gathering=False)
        return cls(blocks)

    @classmethod
    def load(cls, path: str | os.PathLike[str], comm: Any = None) -> "Matrix":
        """Read a .npy file that every rank can see. Each reads only its part."""
        grid = grid_for(comm)
        return cls(_files.load(_path(grid.comm, path), grid))

    @classmethod
    def wrap(
        cls,
        local: Array,
        shape: tuple[int, int],
        grid: tuple[int, int],
        block: int | tuple[int, int],
        *,
        order: str = "C",
        comm: Any = None,
    ) -> "Matrix":
        """Use block-cyclic data that the ranks already hold, without a copy.

        Parameters
        ----------
        local : ndarray
            This rank's share, with contiguous columns. No function here changes it.
        shape, grid : (int, int)
            The rows and columns of the whole matrix, and of the grid of ranks.
        block : int or (int, int)
            The shape of a block. The first block lies at the grid's first row and column.
        order : {"C", "F"}, optional
            Whether the ranks fill the grid row by row, or column by column.
        comm : mpi4py.MPI.Intracomm, optional
            By default, all ranks.
        """
        comm = grid_for(comm).comm
        with together(comm):
            shape, grid = _pair("shape", shape, 0), _pair("grid", grid, 1)
            sizes = _pair("block", (block, block) if np.isscalar(block) else block, 1)
            choice("order", order, {"C": None, "F": None})
            if grid[0] * grid[1] != comm.size:
                raise ValueError(f"a grid of {grid} does not hold {comm.size} ranks")
            if not isinstance(local, np.ndarray) or local.dtype not in REAL_DTYPE:
                raise ValueError("local must be an array of float32, float64 or their complexes")
        require_same(comm, shape=shape, grid=grid, block=sizes, order=order, dtype=local.dtype)
        blocks = Blocks(grid_for(comm, grid, order), shape, local, sizes)
        with together(comm):
            m, n = own = len(blocks.rows), len(blocks.cols)
            if local.shape != own:
                raise ValueError(f"rank {comm.rank} holds {own} entries, not {local.shape}")
            (down, across), size = local.strides, local.itemsize
            in_columns = (m < 2 or down == size) and (
                n < 2 or (across >= m * size > across % size == 0)
            )
            if local.size and not (in_columns and local.flags.aligned):
                raise ValueError("local must have contiguous columns; use numpy.asfortranarray")
        return cls(blocks)

    def gather(self, root: int = 0) -> Array | None:
        """The whole matrix on the root, and None on the other ranks."""
        grid = self._blocks.grid
        is_root = grid.comm.rank == (root := _root(grid.comm, root))
        with together(grid.comm):
            whole = np.empty(self.shape, self.dtype, "F") if is_root else None
        exchange_with_root(self._blocks, whole, root, gathering=True)
        return whole

    def save(self, path: str | os.PathLike[str], *, order: str = "F", byteorder: str = "=") -> None:
        """Write a .npy file, in "C" or "F" order and with the byte order "<", ">" or "=".

        If it fails, a file of that name stays as it was.
        """
        comm = self._blocks.grid.comm
        with together(comm):
            is_fortran = choice("order", order, {"C": False, "F": True})
            orders = {code: self.dtype.newbyteorder(code) for code in ("<", ">", "=")}
            stored = choice("byteorder", byteorder, orders)
        require_same(comm, order=order, byteorder=byteorder)
        _files.save(in_own_layout(self), _path(comm, path), is_fortran, stored)


def in_own_layout(matrix: Matrix) -> Blocks:
    """The blocks as the routes need them: the matrix's own if they are so, else a copy."""
    given = matrix._blocks
    grid = grid_for(given.grid.comm)
    grid.largest = given.local.nbytes
    if given.grid is grid and given.block == (BLOCK, BLOCK):
        return given
    copy = zeros(grid, *given.shape, given.dtype)
    redistribute(given, copy, grid)
    return copy
