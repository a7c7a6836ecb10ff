"""Reading one array from a file, whose first bytes tell its format."""

import io
import math
import os
import sys
import warnings
import zipfile
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._kernels.core.types import Array
from .._inputs import MAX_ENTRIES
from .text import Layout, parse

# The largest unitary, in complex128, and a header.
MAX_BYTES = 16 * MAX_ENTRIES + 2**16
MAX_TEXT_BYTES = 64 * 2**20
UNSTATED = Layout()


class Unreadable(ValueError):
    """Its message is ours, and ready for the user."""


def _check_entries(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > MAX_ENTRIES:
        raise Unreadable(
            f"its array of shape {shape} is too large: the limit is {MAX_ENTRIES} entries"
        )


def _only(names: list[str]) -> str:
    if len(names) != 1:
        raise Unreadable(f"it must hold one array, and has {len(names)}: {names}")
    return names[0]


def _npy(stream: Any) -> Array:
    version = np.lib.format.read_magic(stream)
    headers = np.lib.format.read_array_header_1_0, np.lib.format.read_array_header_2_0
    shape, _, dtype = headers[version != (1, 0)](stream)
    if min(shape, default=0) < 0 or dtype.kind not in "fciub":
        raise ValueError(f"its header gives shape {shape} and dtype {dtype}")
    _check_entries(shape)
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)


def _npz(stream: Any) -> Array:
    with zipfile.ZipFile(stream) as archive:
        if not all(name.endswith(".npy") for name in archive.namelist()):
            raise Unreadable("it is a zip file, but no .npz file; save a spreadsheet as CSV")
        with archive.open(_only([name[:-4] for name in archive.namelist()]) + ".npy") as member:
            return _npy(member)


def _mat(stream: Any) -> Array:
    import scipy.io

    if stream.read(10) == b"MATLAB 7.3":
        raise Unreadable("it is in MATLAB's format 7.3; save it with the option -v7")
    stream.seek(0)
    shapes = {name: shape for name, shape, _ in scipy.io.whosmat(stream)}
    _check_entries(shapes[name := _only(list(shapes))])
    stream.seek(0)
    found = scipy.io.loadmat(stream)[name]
    return np.asarray(found.toarray() if hasattr(found, "toarray") else found)


FORMATS: list[tuple[str, bytes, Callable[[Any], Array]]] = [
    (".npy", b"\x93NUMPY", _npy),
    (".npz", b"PK", _npz),
    (".mat", b"MATLAB", _mat),
]


def _array(content: bytes, suffix: str, layout: Layout) -> Array:
    for own_suffix, magic, reader in FORMATS:
        is_marked = content.startswith(magic) and b"\0" in content[:256]  # a title could begin so
        if is_marked or (suffix == own_suffix and (suffix != ".mat" or b"\0" in content[:256])):
            layout.check_unused()
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    return reader(io.BytesIO(content))
            except (Unreadable, MemoryError):
                raise
            except Exception as error:  # on a damaged file, these readers raise nearly any kind
                raise Unreadable(f"it is not a numeric {own_suffix} file ({error})") from None
    if len(content) > MAX_TEXT_BYTES:
        raise Unreadable(f"it is too large: the limit for text is {MAX_TEXT_BYTES >> 20} MiB")
    return parse(content, layout)


def read(name: str, layout: Layout = UNSTATED) -> Array:
    """From standard input if the name is "-". Every error names the file."""
    label = "standard input" if name == "-" else name
    try:
        if name == "-" and sys.stdin is None:
            raise Unreadable("it is closed")
        with open(sys.stdin.fileno() if name == "-" else name, "rb", closefd=name != "-") as stream:
            is_large = os.fstat(stream.fileno()).st_size > MAX_BYTES
            if is_large or len(content := stream.read(MAX_BYTES + 1)) > MAX_BYTES:
                raise Unreadable(f"it is too large: the limit is {MAX_BYTES >> 20} MiB")
        return _array(content, os.path.splitext(name)[1].lower(), layout)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"cannot read {label}: {getattr(error, 'strerror', None) or error}"
        ) from None
