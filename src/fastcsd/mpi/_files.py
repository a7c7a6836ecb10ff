"""Reading and writing .npy files, each rank one stretch of them."""

import contextlib
import io
import os
import secrets
import shutil
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.lib import format as npy

from .._kernels.core.types import Array
from ._collective import require_same, together
from ._exchange import redistribute
from ._grid import grid_for
from ._layout import ENTRY_BYTES, Blocks, tiles, zeros

# With fewer lines than this for each rank, their shares would be uneven.
FEWEST_LINES = 4


class Header(NamedTuple):
    shape: tuple[int, int]
    is_fortran: bool
    dtype: np.dtype[Any]
    start: int  # of the data


def _stretches(a: Blocks, is_fortran: bool) -> Blocks:
    """Zeros like a, of which each rank holds a run of the file's lines, or of each of a few."""
    comm, outer = a.grid.comm, int(is_fortran)
    is_few = a.shape[outer] < min(FEWEST_LINES * comm.size, a.shape[1 - outer])
    grid = (1, comm.size) if is_fortran != is_few else (comm.size, 1)
    height, width = (
        max(-(-length // count), 1) for length, count in zip(a.shape, grid, strict=True)
    )
    return zeros(grid_for(comm, grid), a.shape, a.dtype, (height, width))


def _runs(own: Blocks, header: Header) -> Iterator[tuple[int, Array]]:
    """For each part of a stretch that is contiguous in the file, its offset and its lines."""
    step = 1 if header.is_fortran else -1
    lines = own.local if header.is_fortran else own.local.T
    (inner, outer), length = (own.rows, own.cols)[::step], header.shape[::step][0]
    for down, across in tiles(lines.shape, ENTRY_BYTES):
        width = across.stop - across.start if len(inner) == length else 1
        for j in range(across.start, across.stop, width):
            first = int(outer[j]) * length + int(inner[down.start])
            yield header.start + first * header.dtype.itemsize, lines[down, j : j + width].T


def _read_header(file: io.BufferedReader) -> Header:
    try:
        major, _ = npy.read_magic(file)
        if major not in (1, 2, 3):
            raise ValueError(f"its format has version {major}")
        read = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
        shape, is_fortran, dtype = read(file)
    except Exception as error:  # a damaged header can upset the parser in many ways
        raise ValueError(f"{file.name} is not a .npy file: {error}") from None
    if dtype.kind not in "fciub":
        raise ValueError(f"{file.name} has dtype {dtype}; only numeric arrays are supported")
    if len(shape) != 2 or min(shape) < 0:
        raise ValueError(f"{file.name} must hold a 2-D array; it has shape {shape}")
    needed, found = shape[0] * shape[1] * dtype.itemsize, os.fstat(file.fileno()).st_size
    if found - file.tell() < needed:
        raise ValueError(
            f"{file.name} is cut short: it has {found - file.tell()} of {needed} bytes of data"
        )
    return Header((shape[0], shape[1]), is_fortran, dtype, file.tell())


def read_header(path: str, comm: Any) -> Header:
    with together(comm), open(path, "rb") as file:
        header = _read_header(file)
    require_same(comm, **{f"the header of {path}": header})
    return header


def read(path: str, header: Header, a: Blocks) -> None:
    """Fill a from the file."""
    own = _stretches(a, header.is_fortran)
    with together(a.grid.comm), open(path, "rb") as file:
        for offset, lines in _runs(own, header):
            file.seek(offset)
            data = file.read(size := lines.size * header.dtype.itemsize)
            if len(data) < size:
                raise ValueError(f"{path} is cut short")
            lines[...] = np.frombuffer(data, header.dtype).reshape(lines.shape)
    redistribute(own, a, a.grid.comm)


def beside(target: str, ending: str) -> str:
    """A new name in the target's folder."""
    return f"{target}.{secrets.token_hex(4)}.{ending}"


@contextlib.contextmanager
def draft_of(path: str | os.PathLike[str], comm: Any) -> Iterator[tuple[str, str]]:
    """The names of a new, empty file and of the one it is to replace. It goes unless renamed."""
    target = os.path.realpath(path)
    draft, target = comm.bcast((beside(target, "part"), target))
    with together(comm):
        if comm.rank == 0:
            open(draft, "xb").close()
    try:
        yield draft, target
    finally:
        with contextlib.suppress(OSError):
            if comm.rank == 0:
                os.remove(draft)


def promote(draft: str, target: str, model: str) -> None:
    """Give a draft the target's name, and the model's permissions if there is one."""
    with contextlib.suppress(FileNotFoundError):
        shutil.copymode(model, draft)
    os.replace(draft, target)


def write(a: Blocks, draft: str, is_fortran: bool, stored: np.dtype[Any]) -> None:
    comm, text = a.grid.comm, io.BytesIO()
    fields = {"descr": npy.dtype_to_descr(stored), "fortran_order": is_fortran, "shape": a.shape}
    npy.write_array_header_1_0(text, fields)
    redistribute(a, own := _stretches(a, is_fortran), comm)
    with together(comm), open(draft, "r+b") as file:
        if comm.rank == 0:
            file.write(text.getvalue())
        for offset, lines in _runs(own, Header(a.shape, is_fortran, stored, text.tell())):
            file.seek(offset)
            file.write(np.ascontiguousarray(lines, stored).data)
        file.flush()
        os.fsync(file.fileno())


def save(a: Blocks, path: str, is_fortran: bool, stored: np.dtype[Any]) -> None:
    """Write to a new file beside the target, which takes its name once every rank has finished."""
    comm = a.grid.comm
    try:
        with draft_of(path, comm) as (draft, target):
            write(a, draft, is_fortran, stored)
            with together(comm):
                if comm.rank == 0:
                    promote(draft, target, target)
    finally:
        comm.Barrier()  # no rank goes on while a draft is still there
