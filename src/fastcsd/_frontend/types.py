"""Type aliases shared by the Python layer and the kernels' stubs."""

from collections.abc import Callable
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Shape: TypeAlias = tuple[int, ...]

# Workers, threads, whether BLAS may be called, the log (None for silence), and the switch.
Team: TypeAlias = tuple[int, int, bool, Callable[[str], None] | None, Callable[..., int]]
