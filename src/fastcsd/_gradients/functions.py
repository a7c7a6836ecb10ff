"""The public functions, once for both libraries."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .._cca import CCAResult
from .._frontend.arguments import as_given, working_dtype
from .._frontend.precision import as_table
from .._frontend.ranks import DOUBLE_EPS, entry_noise, precision_of
from .._frontend.tables import name_of, require_same_order
from .._kernels.core.types import Array
from .operations import Options, centred
from .rules import Tensor, Tensors

# The names of the dtypes in which each is solved. Any other has at most 16 bits.
WORKING = {np.dtype(code).name: working_dtype(np.dtype(code)).name for code in "iIqQfdFD"}
WORKING["complex32"] = "complex64"


def _for_single_precision(table: Array, dtypes: list[str]) -> Array:
    """A table with its columns of doubles centred, so that rounding them keeps their spread."""
    is_double = [precision_of(dtype)[0] == DOUBLE_EPS for dtype in dtypes]
    if not any(is_double) or table.ndim < 2 or table.size == 0 or not np.isfinite(table).all():
        return table
    moved = centred(table)
    spread, size = (abs(t).max(-2, keepdims=True) for t in (moved, table))
    return np.where(is_double, moved * (spread > entry_noise(DOUBLE_EPS) * size), table)


class Functions(ABC):
    """A library supplies the abstract methods, and its module exports the last three."""

    @abstractmethod
    def own(self, a: Any) -> Tensor | None:
        """a as a tensor of its own dtype, or None if it is for NumPy to read."""

    @abstractmethod
    def from_numpy(self, a: Array) -> Tensor:
        """Of an array in one of LAPACK's four types."""

    @abstractmethod
    def has_double(self) -> bool:
        """Whether the library offers double precision."""

    @abstractmethod
    def promote(self, inputs: Tensors, dtypes: list[str]) -> Tensors:
        """In the one dtype that holds all those named."""

    @abstractmethod
    def broadcast(self, *inputs: Tensor) -> Tensors:
        """The same matrices in stacks of one shape."""

    @abstractmethod
    def run(self, name: str, options: Options, *inputs: Tensor) -> Tensors:
        """One of the operations, with its rule attached."""

    def _read(self, a: Any, label: str, is_table: bool) -> tuple[Tensor, str]:
        """A tensor that has lost nothing of a, and the names of the dtypes that a came in."""
        if (tensor := self.own(a)) is None:
            given = (as_table if is_table else as_given)(a, label)
            dtypes = [name_of(dtype) for dtype in given.dtypes]
            array = given.array.astype(working_dtype(given.array.dtype), copy=False)
            if is_table and not self.has_double():
                array = _for_single_precision(array, dtypes)
            return self.from_numpy(array), ",".join(dtypes)
        dtype = name_of(tensor.dtype)
        if is_table and tensor.ndim == 1:
            tensor = tensor[:, None]
        if is_table and tensor.ndim >= 2 and "int" in dtype:
            name = "from integers" if self.has_double() else "from integers, in single"
            (tensor,) = self.run(name, Options(), tensor)
        return tensor, dtype

    def _call(self, name: str, options: Options, inputs: dict[str, Any]) -> Tensors:
        tensors, dtypes = [], []
        for label, given in inputs.items():
            a, dtype = self._read(given, label, name == "cca")
            if a.ndim < 2:
                raise ValueError(
                    f"{label} must be a 2-D array or a stack of them; got shape {tuple(a.shape)}"
                )
            tensors.append(a)
            dtypes.append(dtype)
        working = [WORKING.get(name_of(a.dtype), "float32") for a in tensors]
        options = Options(*options[:-1], ";".join(dtypes))
        converted = self.promote(tensors, working)
        if len(converted) > 1 and max(a.ndim for a in converted) > 2:
            converted = self.broadcast(*converted)
        return self.run(name, options, *converted)

    def polar(
        self,
        a: Any,
        side: str = "right",
        *,
        proper: bool = False,
        method: str = "auto",
        workers: int | None = None,
    ) -> tuple[Tensor, Tensor]:
        """`fastcsd.polar` on tensors, with derivatives of every order for both factors.

        Repeated singular values are harmless. Where `a` is so singular that ``u`` has no
        derivative, asking for one raises an error.
        """
        options = Options(workers, side, bool(proper), method)
        u, p = self._call("polar", options, {"a": a})
        return u, p

    def subspace_angles(
        self, A: Any, B: Any, *, rcond: float | None = None, workers: int | None = None
    ) -> Tensor:
        """`fastcsd.subspace_angles` on tensors of full rank, with first derivatives.

        At repeated angles the gradient is right for any loss that treats them alike. Angles up to
        the rounding level are returned as 0, and a loss with a slope there gets a warning.
        """
        require_same_order(A, B, ("A", "B"))
        return self._call("angles", Options(workers, rcond=rcond), {"A": A, "B": B})[0]

    def cca(
        self,
        x: Any,
        y: Any,
        *,
        ridge: float = 0,
        components: int | None = None,
        rcond: float | None = None,
        workers: int | None = None,
    ) -> CCAResult:
        """`fastcsd.cca` on tensors, with first derivatives of the correlations.

        At repeated correlations the gradient is right for any loss that treats them alike. Asking
        for the gradient of the weights, or for any gradient with a `ridge`, raises an error. Tables
        that may lack full rank need `components`.
        """
        options = Options(workers, rcond=rcond, ridge=ridge, components=components)
        require_same_order(x, y, ("x", "y"))
        return CCAResult(*self._call("cca", options, {"x": x, "y": y}))
