"""Reading and writing .npy files, each rank one contiguous stretch of them."""

import contextlib
import io
import os
import secrets
import shutil
from typing import Any

import numpy as np
from numpy.lib import format as npy

from .._frontend.arguments import working_dtype
from ._grid import Grid, grid_for, require_same, together
from ._layout import Blocks, adjoint, panels, redistribute, zeros


def _stretches(grid: Grid, m: int, n: int, dtype: np.dtype[Any]) -> Blocks:
    """A matrix of which each rank holds one run of whole columns."""
    size = grid.comm.size
    return zeros(grid_for(grid.comm, (1, size)), m, n, dtype, (max(m, 1), max(-(-n // size), 1)))


def _read_header(file: io.BufferedReader) -> tuple[tuple[int, ...], bool, np.dtype[Any], int]:
    """The shape, whether it is in Fortran order, the dtype, and where the data start."""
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
    return shape, is_fortran, dtype, file.tell()


def load(path: str, grid: Grid) -> Blocks:
    with together(grid.comm), open(path, "rb") as file:
        header = shape, is_fortran, stored, start = _read_header(file)
    require_same(grid.comm, **{f"the header of {path}": header})
    m, n = shape if is_fortran else shape[::-1]
    own = _stretches(grid, m, n, working_dtype(stored))
    with together(grid.comm), open(path, "rb") as file:
        for panel in panels(len(own.cols), m * own.dtype.itemsize):
            count = panel.stop - panel.start
            file.seek(start + int(own.cols[panel.start]) * m * stored.itemsize)
            data = file.read(count * m * stored.itemsize)
            if len(data) < count * m * stored.itemsize:
                raise ValueError(f"{path} is cut short")
            own.local[:, panel] = np.frombuffer(data, stored).reshape(count, m).T
    a = zeros(grid, m, n, own.dtype)
    redistribute(own, a, grid)
    del own
    return a if is_fortran else adjoint(a, conjugate=False)


def save(a: Blocks, path: str, is_fortran: bool, stored: np.dtype[Any]) -> None:
    """Write to a new file beside the target, which takes its name once every rank has finished."""
    comm, header = a.grid.comm, io.BytesIO()
    fields = {"descr": npy.dtype_to_descr(stored), "fortran_order": is_fortran, "shape": a.shape}
    npy.write_array_header_1_0(header, fields)
    lines = a if is_fortran else adjoint(a, conjugate=False)
    own = _stretches(a.grid, *lines.shape, a.dtype)
    redistribute(lines, own, a.grid)
    line_bytes = lines.shape[0] * stored.itemsize
    target = comm.bcast(os.path.realpath(path))
    draft = comm.bcast(f"{target}.{secrets.token_hex(4)}.part")
    try:
        with together(comm):
            if comm.rank == 0:
                with open(draft, "xb") as first:
                    first.write(header.getvalue())
        with together(comm), open(draft, "r+b") as file:
            for panel in panels(len(own.cols), line_bytes):
                file.seek(header.tell() + int(own.cols[panel.start]) * line_bytes)
                file.write(own.local[:, panel].astype(stored, copy=False).tobytes("F"))
            file.flush()
            os.fsync(file.fileno())
        with together(comm):
            if comm.rank == 0:
                with contextlib.suppress(FileNotFoundError):
                    shutil.copymode(target, draft)
                os.replace(draft, target)
    finally:
        with contextlib.suppress(OSError):
            if comm.rank == 0:
                os.remove(draft)
        comm.Barrier()
