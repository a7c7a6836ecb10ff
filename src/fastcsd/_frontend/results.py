"""The arrays that kernels fill."""

from typing import Any

import numpy as np

from .._kernels.core.types import Array, Report, Shape


def empty(stack: Shape, rows: int, cols: int, dtype: np.dtype[Any]) -> Array:
    """Uninitialised matrices, each in Fortran order."""
    if not stack:
        return np.empty((rows, cols), dtype, "F")
    return np.empty((*stack, cols, rows), dtype).swapaxes(-1, -2)


def zeros(stack: Shape, rows: int, cols: int, dtype: np.dtype[Any]) -> Array:
    """The same, filled with zeros."""
    return np.zeros((*stack, cols, rows), dtype).swapaxes(-1, -2)


def leading(a: Array, *shape: int) -> Array:
    """The leading part of each vector or matrix of a result, without the memory of the rest."""
    if a.shape[-len(shape) :] == shape:
        return a
    index: Any = ..., *map(slice, shape)
    part: Array = a[index].copy("K")
    return part


def place(index: int, stack: Shape) -> str:
    """A slice's index, as one would type it."""
    return f"[{', '.join(str(i) for i in np.unravel_index(index, stack))}]"


def common_count(counts: Report, what: str, most: int) -> int:
    """The count that a kernel reported for every slice; `most` for an empty stack."""
    if isinstance(counts, float):
        return int(counts)
    if counts.size == 0:
        return most
    first = int(counts.flat[0])
    if other := int((counts != first).argmax()):
        raise ValueError(
            f"{what} is {first} in slice {place(0, counts.shape)} but {counts.flat[other]:.0f} in "
            f"slice {place(other, counts.shape)}, so the results do not form a stack"
        )
    return first
