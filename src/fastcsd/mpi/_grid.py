"""Grids of ranks, and the one that suits a matrix."""

import mmap
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
from mpi4py import MPI

from .._frontend.blas import BUFFER_BYTES
from .._frontend.system import affinity
from .._frontend.threads import usable_cpus
from .._kernels.core.types import Array
from ._binding import fortran, integers
from ._collective import together
from ._limits import mebibytes

# Room for BLAS's buffer and for a message or a panel.
HEADROOM = BUFFER_BYTES + (96 << 20)


class Grid:
    """Ranks in rows and columns, with a BLACS context. A grid lasts as long as the process."""

    def __init__(self, comm: MPI.Intracomm, shape: tuple[int, int], order: str) -> None:
        self.comm, self.shape, self.order = comm, shape, order
        self.place = self.place_of(comm.rank)
        handle = integers(comm.py2f())
        fortran("blacs_gridinit", handle, "R" if order == "C" else "C", *shape)
        self.context = int(handle[0])
        self._teams: dict[int, Grid] = {}

    def place_of(self, rank: int) -> tuple[int, int]:
        """A rank's row and column."""
        if self.order == "C":
            return divmod(rank, self.shape[1])
        return rank % self.shape[0], rank // self.shape[0]

    @cached_property
    def row(self) -> Any:
        """The communicator of this rank's row."""
        return self.comm.Split(*self.place)

    @cached_property
    def node(self) -> Any:
        """The communicator of the ranks that share this one's memory."""
        return self.comm.Split_type(MPI.COMM_TYPE_SHARED)

    @cached_property
    def blas_threads(self) -> int:
        """This rank's share of the CPUs that it may use."""
        mask = affinity() or {0}
        rivals = sum(not mask.isdisjoint(other) for other in self.node.allgather(mask))
        return max(1, usable_cpus() // rivals)

    def reset_topologies(self) -> None:
        """Ranks deadlock unless they agree on how to broadcast, and p?ungqr leaves that changed."""
        for operation in "BC":
            for scope in "RCA":
                fortran("pb_topset", self.context, operation, scope, " ")

    def team(self, count: int) -> tuple[int, "Grid"]:
        """Which of `count` sub-grids this rank belongs to, and that sub-grid."""
        index = self.comm.rank * count // self.comm.size
        if count not in self._teams:
            comm: Any = self.comm.Split(index, self.comm.rank)
            self._teams[count] = Grid(comm, suited(comm.size), "C")
        return index, self._teams[count]

    def reduce(self, values: Any, operation: MPI.Op = MPI.SUM) -> Array:
        """Combine all ranks' values. Each gets the same bits, and so takes the same branches."""
        own = np.array(values)
        result = np.empty_like(own)
        self.comm.Reduce(own, result, operation)
        self.comm.Bcast(result)
        return result

    def allocate(self, shape: tuple[int, ...], dtype: Any, room: int = 0) -> Array:
        """Zeros in Fortran order on each rank, or a MemoryError on all.

        ScaLAPACK ends the job when its own allocations fail, so `room` bytes must be left for it.
        """
        with together(self.comm):
            try:
                array = np.zeros(shape, dtype, "F")
                mmap.mmap(-1, room + HEADROOM, flags=mmap.MAP_PRIVATE).close()
            except (MemoryError, OSError, OverflowError, ValueError):
                size = prod(shape) * np.dtype(dtype).itemsize
                raise MemoryError(
                    f"rank {self.comm.rank} cannot allocate {mebibytes(size)} and keep "
                    f"{mebibytes(room + HEADROOM)} free for ScaLAPACK"
                ) from None
        return array


def suited(size: int, m: int = 1, n: int = 1) -> tuple[int, int]:
    """The grid of this many ranks on which the shares of an m by n matrix are nearest to square."""
    shapes = [(rows, size // rows) for rows in range(1, size + 1) if size % rows == 0]
    return min(shapes, key=lambda shape: max(m, 1) * shape[1] + max(n, 1) * shape[0])


_grids: dict[tuple[Any, ...], Grid] = {}


def grid_for(comm: Any, shape: tuple[int, int] | None = None, order: str = "C") -> Grid:
    """A grid on the ranks of a communicator, which the caller may free afterwards."""
    comm = MPI.COMM_WORLD if comm is None else comm
    if not isinstance(comm, MPI.Intracomm) or comm == MPI.COMM_NULL:
        raise TypeError(f"comm must be an mpi4py intracommunicator; got {comm!r}")
    own, world = comm.Get_group(), MPI.COMM_WORLD.Get_group()
    ranks = tuple(MPI.Group.Translate_ranks(own, range(comm.size), world))
    own.Free()
    world.Free()
    key = ranks, shape or suited(comm.size), order
    if key not in _grids:
        _grids[key] = Grid(comm.Dup(), *key[1:])
    return _grids[key]


def only_communicator() -> Any:
    """The ranks that have made matrices so far, if that was always the same set; else None."""
    return next(iter(_grids.values())).comm if len({key[0] for key in _grids}) == 1 else None
