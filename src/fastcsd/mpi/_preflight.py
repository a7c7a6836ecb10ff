"""What the command checks before any work: libraries, sizes, memory and the folder."""

from collections import Counter
from typing import Any

import numpy as np

from .. import __version__
from .._frontend.arguments import partition, working_dtype
from .._frontend.system import free_address_space, free_memory
from . import _dense as dense
from ._binding import has_fast_blas, libraries
from ._collective import require_same, together, whereabouts
from ._files import Header
from ._functions import require_sizes
from ._grid import HEADROOM, Grid, grid_for, suited
from ._layout import operand
from ._limits import mebibytes, require_fit
from ._matrix import Choice
from ._zolo_pd import count_teams

# A rank's measured peak from file to file. As the factors are finished, it is in shares of the
# whole matrix and of the largest factor. During an iteration, it is in shares of the whole and of
# the smallest block, on the whole grid and on a sub-grid.
FINISHING_SHARES = 3.85, 4.5
ITERATING_SHARES = 3.1, 22, 5.5
# Tiles, messages and the pages of BLAS's buffer that it touches.
FIXED_BYTES = 128 << 20
MOST_TERMS = {"auto": 0, "qdwh": 1, "zolo": 8}


def peak_bytes(
    grid: tuple[int, int], block: int, m: int, p: int, q: int, dtype: np.dtype[Any], method: str
) -> int:
    """An estimate of what a rank needs for the command, beyond what it has at the start."""

    def share(order: int, on: tuple[int, int] = grid) -> int:
        return require_fit(on, (order, order), dtype, block)

    ranks, thinnest = grid[0] * grid[1], min(p, q, m - p, m - q)
    peaks = [np.dot(FINISHING_SHARES, (share(m), share(m - thinnest)))]
    if MOST_TERMS[method]:
        teams = count_teams(ranks, MOST_TERMS[method], thinnest, dtype, block)
        on_sub_grid = share(thinnest, suited(ranks // teams)) if teams > 1 else 0
        peaks.append(np.dot(ITERATING_SHARES, (share(m), share(thinnest), on_sub_grid)))
    return int(max(peaks)) + FIXED_BYTES


def _check_libraries(grid: Grid, dtype: np.dtype[Any]) -> str:
    """Each rank has loaded them by now. They must also work together."""
    comm, n = grid.comm, 4 * max(grid.shape)
    require_same(comm, **{"fastcsd's version": __version__})
    ones = operand(grid, (n, n), dtype, 4)
    ones.local[...] = 1
    product = dense.gemm(ones, ones)
    with together(comm):
        if (product.local != n).any():
            raise OSError(f"{libraries[-1]._name} gives a wrong product")
    slow = comm.allreduce(int(not has_fast_blas(libraries[-1])))
    warning = f"; {slow} of them on the slow reference BLAS" if slow else ""
    return f"{libraries[-1]._name} works on {comm.size} ranks{warning}"


def _check_memory(grid: Grid, need: int, share: int, refuse: bool) -> str:
    pools = free_memory()
    users = Counter(name for names in grid.node.allgather(list(pools)) for name in names)
    allowed = {name: free // users[name] for name, free in pools.items()}
    if (space := free_address_space()) is not None:  # see Grid.allocate
        allowed["the limit on address space"] = space - 2 * share - HEADROOM
    name = min(allowed, key=allowed.__getitem__, default="")
    figures = grid.comm.allgather((allowed[name], name, whereabouts()) if name else None)
    text = f"a rank needs about {mebibytes(need)}"
    if not any(figures):
        return f"{text}; the system does not say what is free"
    least, name, place = min(filter(None, figures))
    text += f"; {name} leaves {mebibytes(max(least, 0))} for {place}"
    if need > least and refuse:
        raise MemoryError(f"{text}. Use more nodes, or --no-memory-check to try all the same")
    return text


def preflight(
    comm: Any, header: Header, p: int, q: int, method: str, wanted: Choice, check_memory: bool
) -> tuple[list[str], int]:
    """Refuse a run that cannot succeed. Return a report, and the bytes that it will write."""
    (p, q), m, dtype = partition(header.shape, p, q), header.shape[0], working_dtype(header.dtype)
    shape, block = wanted.working(comm.size, header.shape)
    require_sizes(shape, block, header.shape, dtype, 0)  # two stacked blocks are smaller than it
    grid, share = grid_for(comm, shape), require_fit(shape, header.shape, dtype, block)
    need = peak_bytes(shape, block, m, p, q, dtype, method)
    report = [
        f"sizes: order {m} of {dtype}, on a grid of {shape[0]} by {shape[1]} in blocks of {block}",
        f"memory: {_check_memory(grid, need, share, check_memory)}",
        f"libraries: {_check_libraries(grid, dtype)}",
    ]
    return report, (sum(k * k for k in (p, q, m - p, m - q)) + m) * dtype.itemsize
