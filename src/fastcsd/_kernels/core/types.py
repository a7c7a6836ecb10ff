"""Type aliases shared by the Python layer and the kernels' stubs."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Arrays: TypeAlias = tuple[Array, ...]
Shape: TypeAlias = tuple[int, ...]

# A kernel's number for each slice: a float for one matrix, an array for a stack.
Report: TypeAlias = float | Array
