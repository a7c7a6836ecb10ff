"""Process grids, and what keeps their ranks in step: shared verdicts and shared failures."""

import mmap
import os
import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from math import isqrt
from typing import Any

import numpy as np
from mpi4py import MPI

from .._frontend.blas import BUFFER_BYTES
from .._frontend.threads import usable_cpus
from .._kernels.core.types import Array
from ._binding import fortran, integers

# Room for BLAS's buffer and for a message or a panel.
HEADROOM = BUFFER_BYTES + (96 << 20)


def _portable(error: Exception) -> Exception:
    try:
        copy: Exception = pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
    return copy


@contextmanager
def together(comm: MPI.Intracomm) -> Iterator[None]:
    """Raise on every rank what the lowest one raises in this block."""
    failure = None
    try:
        yield
    except Exception as error:
        failure = _portable(error)
    first = np.array(comm.size if failure is None else comm.rank)
    comm.Allreduce(MPI.IN_PLACE, first, MPI.MIN)
    if first < comm.size:
        raise comm.bcast(failure, int(first))


def require_same(comm: MPI.Intracomm, **arguments: Any) -> None:
    """Refuse arguments that differ between ranks."""
    own = {name: repr(value) for name, value in arguments.items()}
    first = comm.bcast(own)
    with together(comm):
        for name in first:
            if own.get(name) != first[name]:
                raise ValueError(
                    f"{name} differs between ranks: {first[name]} on rank 0, but "
                    f"{own.get(name)} on rank {comm.rank}"
                )


class Grid:
    """Ranks in rows and columns, with a BLACS context. A grid lasts as long as the process."""

    def __init__(self, comm: MPI.Intracomm, shape: tuple[int, int], order: str) -> None:
        self.comm, self.shape, self.order = comm, shape, order
        self.place = self.place_of(comm.rank)
        handle = integers(comm.py2f())
        fortran("blacs_gridinit", handle, "R" if order == "C" else "C", *shape)
        self.context = int(handle[0])
        self.largest = 0  # the bytes of the largest local share in the present call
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
    def blas_threads(self) -> int:
        """This rank's share of the CPUs that it may use."""
        node = self.comm.Split_type(MPI.COMM_TYPE_SHARED)
        mask = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else {0}
        rivals = sum(not mask.isdisjoint(other) for other in node.allgather(mask))
        node.Free()
        return max(1, usable_cpus() // rivals)

    def team(self, count: int) -> tuple[int, "Grid"]:
        """Which of `count` sub-grids this rank belongs to, and that sub-grid."""
        index = self.comm.rank * count // self.comm.size
        if count not in self._teams:
            comm: Any = self.comm.Split(index, self.comm.rank)
            self._teams[count] = Grid(comm, squarest(comm.size), "C")
        return index, self._teams[count]

    def reduce(self, values: Any, operation: MPI.Op = MPI.SUM) -> Array:
        """Combine all ranks' values. Each gets the same bits, and so takes the same branches."""
        own = np.array(values)
        result = np.empty_like(own)
        self.comm.Reduce(own, result, operation)
        self.comm.Bcast(result)
        return result

    def allocate(self, shape: tuple[int, ...], dtype: Any) -> Array:
        """Zeros in Fortran order on each rank, or a MemoryError on all.

        ScaLAPACK ends the job when its own allocations fail, so there must be room for those too.
        """
        with together(self.comm):
            size = int(np.prod(shape, dtype=object)) * np.dtype(dtype).itemsize
            self.largest = max(self.largest, size)
            try:
                array = np.zeros(shape, dtype, "F")
                mmap.mmap(-1, 2 * self.largest + HEADROOM, flags=mmap.MAP_PRIVATE).close()
            except (MemoryError, OSError):
                raise MemoryError(
                    f"rank {self.comm.rank} cannot allocate {size / 2**20:.1f} MiB and keep "
                    f"{(2 * self.largest + HEADROOM) / 2**20:.0f} MiB free for ScaLAPACK"
                ) from None
        return array


def squarest(size: int) -> tuple[int, int]:
    """The shape of a grid of this many ranks."""
    rows = max(k for k in range(1, isqrt(size) + 1) if size % k == 0)
    return rows, size // rows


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
    key = ranks, shape or squarest(comm.size), order
    if key not in _grids:
        _grids[key] = Grid(comm.Dup(), *key[1:])
    return _grids[key]


def only_communicator() -> Any:
    """The ranks that have made matrices so far, if that was always the same set; else None."""
    return next(iter(_grids.values())).comm if len({key[0] for key in _grids}) == 1 else None
