"""The sizes that ScaLAPACK's 32-bit integers can take."""

from typing import Any

import numpy as np

from ._binding import MOST_INTEGER

# Entries of a share are indexed in 32 bits, as is p?heevd's workspace of three shares.
MOST_ENTRIES = 2**29 - 1
# The PBLAS count the bytes of their buffers in 32 bits. These hold at most this many of a share's
# rows or columns, or a block of them.
PANEL_WIDTH = 64
# A sub-grid has at least this many ranks, so that none holds a whole matrix.
LEAST_RANKS = 2


def mebibytes(size: float) -> str:
    return f"{size / 2**20:,.0f} MiB"


def count_owned(length: int, block: int, place: int, count: int) -> int:
    """How many indices along one axis belong to one of `count` places. The first has most."""
    rounds, rest = divmod(length, block * count)
    return rounds * block + min(max(rest - place * block, 0), block)


def largest_share(grid: tuple[int, int], shape: tuple[int, int], block: int) -> tuple[int, int]:
    return count_owned(shape[0], block, 0, grid[0]), count_owned(shape[1], block, 0, grid[1])


def excess(grid: tuple[int, int], shape: tuple[int, int], dtype: np.dtype[Any], block: int) -> str:
    """Which limit a matrix exceeds, or an empty string."""
    (m, n), (rows, cols) = shape, largest_share(grid, shape, block)
    width = max(PANEL_WIDTH, block)
    panel = max(rows * min(width, n), cols * min(width, m)) * dtype.itemsize
    if max(m, n) > MOST_INTEGER - block * max(grid):  # indices are rounded up to whole blocks
        return "it has too many rows or columns"
    if rows * cols > MOST_ENTRIES:
        return f"a rank would hold {rows * cols:,} entries, and may hold {MOST_ENTRIES:,}"
    if panel > MOST_INTEGER:
        return f"{width} rows or columns of a rank's share would take 2 GiB or more"
    return ""


def require_fit(
    grid: tuple[int, int], shape: tuple[int, int], dtype: np.dtype[Any], block: int
) -> int:
    """Refuse a matrix that is too large. Return the bytes of the largest share."""
    if reason := excess(grid, shape, dtype, block):
        raise ValueError(
            f"a matrix of {shape[0]} by {shape[1]} on a grid of {grid[0]} by {grid[1]} ranks is "
            f"too large for ScaLAPACK's 32-bit integers: {reason}. Use more ranks"
        )
    rows, cols = largest_share(grid, shape, block)
    return rows * cols * dtype.itemsize
