"""Checking and converting the arguments of the entry points."""

import operator
import sys
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from .._kernels.core.options import Method
from .._kernels.core.types import Array, Shape
from .tables import Dtypes, as_matrix, is_frame, is_short, is_table, one_or_each

T = TypeVar("T")

# gesdd indexes about 5 n^2 words of workspace with 32-bit integers, which overflow at 20,723.
MAX_ORDER = 20_000
MAX_LENGTH = 2**31 - 1024  # the same integers, less room for padding

SHORT_TENSORS = "torch.bfloat16", "torch.complex32", "torch.float8"  # NumPy cannot read these

REAL_DTYPE = {np.dtype(code): np.dtype(code.lower()) for code in "fdFD"}

ITERATIONS = {"auto": Method.AUTO, "zolo": Method.ZOLO, "qdwh": Method.QDWH}
POLAR_METHODS = ITERATIONS | {"svd": Method.LAPACK}
EIG_METHODS = ITERATIONS | {"lapack": Method.LAPACK}
CSD_METHODS = POLAR_METHODS | {"split": Method.AUTO}


class Given:
    """An argument as an array, with the dtypes that it came in. It can stand for that argument."""

    __slots__ = ("array", "dtypes")

    def __init__(self, array: Array, dtypes: Dtypes) -> None:
        self.array, self.dtypes = array, dtypes


def choice(name: str, value: Any, choices: Mapping[str, T]) -> T:
    """Look up a string option."""
    if isinstance(value, str) and value in choices:
        return choices[value]
    raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")


def csd_methods(method: str, eig_method: str | None) -> tuple[Method, Method]:
    """The methods for the polar factors (AUTO for none) and for the eigendecomposition."""
    polar = choice("method", method, CSD_METHODS)
    return polar, polar if eig_method is None else choice("eig_method", eig_method, EIG_METHODS)


def integer(name: str, value: Any, low: int, high: int | None = None) -> int:
    """An integer argument within bounds; a float that holds a whole number will do."""
    try:
        whole = isinstance(value, float | np.floating) and float(value).is_integer()
        number = int(value) if whole else operator.index(value)
    except TypeError:
        number = low - 1
    if isinstance(value, bool) or number < low or (high is not None and number > high):
        bounds = f"of at least {low}" if high is None else f"from {low} to {high}"
        raise ValueError(f"{name} must be an integer {bounds}; got {value!r}")
    return number


def partition(shape: Shape, p: Any, q: Any) -> tuple[int, int]:
    """The partition of a whole matrix, read as SciPy reads it."""
    m = shape[-1]
    if shape[-2] != m:
        raise ValueError(
            f"the CS decomposition only supports square matrices, got {shape[-2:]}; "
            "csd2by1 takes a block column"
        )
    rows, cols = 1 if p is None else int(p), 1 if q is None else int(q)
    if not 0 < rows < m:
        raise ValueError(f"invalid p={rows}, 0<p<{m} must hold")
    if not 0 < cols < m:
        raise ValueError(f"invalid q={cols}, 0<q<{m} must hold")
    return rows, cols


def fraction(name: str, value: Any) -> float:
    """A relative tolerance."""
    if not isinstance(value, Real) or not 0 <= float(value) < 1:
        raise ValueError(f"{name} must be None or a number in [0, 1); got {value!r}")
    return float(value)


def is_dask(a: Any) -> bool:
    """Whether a is a Dask array, found out without importing Dask."""
    module = None if type(a) is np.ndarray else sys.modules.get("dask.array")
    return module is not None and isinstance(a, getattr(module, "Array", ()))


def has_chunks(a: Any) -> bool:
    """Whether a is a Dask array of several chunks. One of a single chunk can pass for an array."""
    return is_dask(a) and a.npartitions > 1


def _is_masked(a: Any) -> bool:
    if isinstance(a, list | tuple):
        return any(_is_masked(item) for item in a if not isinstance(item, float | int | complex))
    return isinstance(a, np.ma.MaskedArray)


def is_sparse(a: Any) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(a))


def densified(a: Any, name: str) -> Any:
    """A SciPy sparse matrix as an array, and anything else as it is."""
    if type(a) is np.ndarray or not is_sparse(a):
        return a
    if a.ndim >= 2:
        check_size(name, *a.shape[-2:])
    return a.toarray()


def _is_short_tensor(a: Any) -> bool:
    return str(getattr(a, "dtype", "")).startswith(SHORT_TENSORS)


def _read(a: Any, name: str) -> Array:
    """np.asarray, in single precision for a tensor of a type that NumPy lacks."""
    if is_sparse(a):
        raise ValueError(f"{name} is sparse, which is not supported; pass {name}.toarray()")
    if _is_masked(a):
        raise ValueError(f"{name} is a masked array, which is not supported; fill it first")
    try:
        if _is_short_tensor(a):
            a = a.cfloat() if a.is_complex() else a.float()
        return np.asarray(a)
    except (RuntimeError, TypeError) as error:  # as for a tensor that needs a gradient
        if type(error).__name__ == "TracerArrayConversionError":
            cause, module = "is traced by JAX", "fastcsd.jax"
        elif "requires grad" in str(error):
            cause, module = "needs a gradient", "fastcsd.torch"
        elif "device type tensor" in str(error):
            cause, module = f"is on the device {getattr(a, 'device', 'of a GPU')}", "fastcsd.torch"
        elif type(a).__module__.startswith("cupy"):
            cause, module = "is on a GPU", "By way of torch.from_dlpack, fastcsd.torch"
        else:
            raise
    raise ValueError(
        f"{name} {cause}, but this function works on NumPy arrays. {module} has the functions "
        "for such tensors"
    )


def _numeric(array: Array, name: str) -> Array:
    if is_short(array.dtype):
        return array.astype(np.float32)
    if array.dtype.kind not in "fciub":
        kind = {"O": "object", "U": "text", "S": "text", "T": "text"}.get(array.dtype.kind, "such")
        raise ValueError(
            f"{name} has dtype {array.dtype}; {kind} arrays are not supported, only numeric ones"
        )
    return array


def as_array(a: Any, name: str) -> Array:
    """A numeric ndarray, in the dtype it came in if that is one of NumPy's own."""
    if type(a) is not np.ndarray:
        if type(a) is Given:
            return a.array
        a = as_matrix(a, name)[0] if is_table(a) else _read(a, name)
    return _numeric(a, name)


def as_given(a: Any, name: str) -> Given:
    """The same, with the dtypes that its columns came in."""
    if type(a) is np.ndarray:
        dtype = a.dtype
        return Given(a if dtype in REAL_DTYPE else _numeric(a, name), (dtype,))
    if type(a) is Given:
        return a
    if is_table(a):
        return Given(*as_matrix(a, name))
    array = _read(a, name)
    if is_frame(a):
        return Given(_numeric(array, name), one_or_each(a.dtypes))
    was_widened = array.dtype.char in "fF" and _is_short_tensor(a)
    return Given(_numeric(array, name), (a.dtype if was_widened else array.dtype,))


def working_dtype(*dtypes: np.dtype[Any]) -> np.dtype[Any]:
    """The LAPACK type that SciPy would choose."""
    is_complex = any(dtype.kind == "c" for dtype in dtypes)
    is_single = all(dtype.char in "?bBhHefF" for dtype in dtypes)
    return np.dtype(("F" if is_single else "D") if is_complex else ("f" if is_single else "d"))


def check_size(name: str, rows: int, cols: int, limit: int = MAX_ORDER) -> None:
    """Refuse a matrix that LAPACK's integers cannot cope with, before it is touched."""
    if (rows > limit and cols > limit) or rows > MAX_LENGTH or cols > MAX_LENGTH:
        raise ValueError(
            f"{name} is {rows} by {cols}, too large for LAPACK's 32-bit integers: the limit is "
            f"{limit} for the smaller dimension and {MAX_LENGTH} for the larger"
        )


def as_stack(a: Any, name: str, limit: int = MAX_ORDER) -> Array:
    """A matrix or a stack of matrices in one of LAPACK's four types; a itself if it is one."""
    if type(a) is np.ndarray and a.ndim >= 2 and 0 < a.size <= limit and a.dtype in REAL_DTYPE:
        return a  # at once, since for small matrices these checks are a tenth of the call
    array = as_array(a, name)
    shape = array.shape
    if len(shape) < 2:
        raise ValueError(f"{name} must be a 2-D array or a stack of them; got shape {shape}")
    check_size(name, shape[-2], shape[-1], limit)
    return array if array.dtype in REAL_DTYPE else array.astype(working_dtype(array.dtype))


def as_complex_squares(a: Any, name: str, limit: int = MAX_ORDER) -> Array:
    """The same for square matrices, in the complex type of their precision."""
    array = as_stack(a, name, limit)
    if array.shape[-2] != array.shape[-1]:
        raise ValueError(f"{name} must be square; got shape {array.shape}")
    return array.astype(array.dtype.char.upper(), copy=False)


def as_pair(a: Any, b: Any, names: tuple[str, str]) -> tuple[Array, Array, Shape]:
    """Two matrices or stacks in a common type, and the stack to which they broadcast."""
    first, second = as_stack(a, names[0]), as_stack(b, names[1])
    if first.dtype != second.dtype:
        dtype = working_dtype(first.dtype, second.dtype)
        first, second = first.astype(dtype, copy=False), second.astype(dtype, copy=False)
    stack = first.shape[:-2]
    if second.shape[:-2] != stack:
        stack = common_stack((first, second), names)
    return first, second, stack


def common_stack(arrays: Sequence[Any], names: Sequence[str]) -> Shape:
    """The shape to which the leading dimensions broadcast."""
    try:
        return np.broadcast_shapes(*(a.shape[:-2] for a in arrays))
    except ValueError:
        shapes = " and ".join(str(a.shape) for a in arrays)
        raise ValueError(
            f"the stacks of {' and '.join(names)} do not broadcast; got shapes {shapes}"
        ) from None


def join_blocks(grid: list[list[Array]], name: str, limit: int = MAX_ORDER) -> Array:
    """np.block for blocks whose shapes fit, with their stack dimensions broadcast."""
    blocks = [block for row in grid for block in row]
    rows, cols = sum(row[0].shape[-2] for row in grid), sum(block.shape[-1] for block in grid[0])
    check_size(name, rows, cols, limit)
    stack = np.broadcast_shapes(*(block.shape[:-2] for block in blocks))
    whole = np.empty((*stack, rows, cols), working_dtype(*(block.dtype for block in blocks)))
    top = 0
    for row in grid:
        left, bottom = 0, top + row[0].shape[-2]
        for block in row:
            whole[..., top:bottom, left : left + block.shape[-1]] = block
            left += block.shape[-1]
        top = bottom
    return whole
