"""The public functions, once for both libraries."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._cca import CCAResult
from .._frontend.arguments import POLAR_METHODS, as_given, choice, working_dtype
from .._frontend.precision import as_table
from .._frontend.ranks import DOUBLE_EPS, entry_noise, precision_of
from .._frontend.tables import name_of, require_same_order
from .._kernels.core.types import Array
from .checks import Tensor
from .options import Options
from .rules import Tensors

# The names of the dtypes in which each is solved. Any other has at most 16 bits.
WORKING = {np.dtype(code).name: working_dtype(np.dtype(code)).name for code in "iIqQfdFD"}
WORKING["complex32"] = "complex64"
HALF = "float16", "bfloat16", "complex32"


def _for_single_precision(table: Array, dtypes: list[str]) -> Array:
    """A table with its columns of doubles centred, so that rounding them keeps their spread."""
    is_double = [precision_of(dtype)[0] == DOUBLE_EPS for dtype in dtypes]
    if not any(is_double) or table.ndim < 2 or table.size == 0 or not np.isfinite(table).all():
        return table
    moved = table - table.mean(-2, np.promote_types(table.dtype, float), keepdims=True)
    # The first mean is only as accurate as the column is large.
    moved -= moved.mean(-2, keepdims=True)
    spread, size = (abs(t).max(-2, keepdims=True) for t in (moved, table))
    return np.where(is_double, moved * (spread > entry_noise(DOUBLE_EPS) * size), table)


class Functions(ABC):
    """A library supplies the abstract methods, and its module exports the functions at the end."""

    own_methods: tuple[str, ...] = ()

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
    def promote(self, inputs: Tensors, dtypes: list[str], given: Tensors) -> Tensors:
        """In the one dtype that holds all those named, on the device of the tensors given."""

    @abstractmethod
    def cast(self, a: Tensor, dtype: str) -> Tensor:
        """To the dtype of this name."""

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

    def read(self, inputs: dict[str, Any], are_tables: bool = False) -> tuple[Tensors, str]:
        """Stacks of one shape in one of LAPACK's four types, and `Options.dtypes` for them."""
        tensors, dtypes = [], []
        for label, given in inputs.items():
            a, dtype = self._read(given, label, are_tables)
            if a.ndim < 2:
                raise ValueError(
                    f"{label} must be a 2-D array or a stack of them; got shape {tuple(a.shape)}"
                )
            tensors.append(a)
            dtypes.append(dtype)
        working = [WORKING.get(name_of(a.dtype), "float32") for a in tensors]
        converted = self.promote(tensors, working, list(inputs.values()))
        if any(a.shape[:-2] != converted[0].shape[:-2] for a in converted[1:]):
            converted = self.broadcast(*converted)
        return converted, ";".join(dtypes)

    def method(self, method: str, known: Iterable[str]) -> str:
        """A checked method: one of the kernels', or one of the library's own."""
        if method != "auto":
            choice("method", method, dict.fromkeys([*known, *self.own_methods]))
        return method

    def polar(
        self,
        a: Any,
        side: str = "right",
        *,
        compute_p: bool = True,
        proper: bool = False,
        method: str = "auto",
        workers: int | None = None,
    ) -> tuple[Tensor, Tensor]:
        """`fastcsd.polar` on tensors, with derivatives of every order for both factors.

        Repeated singular values are harmless. Where `a` is so singular that ``u`` is not
        determined, those directions add nothing, with a warning if the loss depends on them. Half
        precision comes back in its own dtype.
        """
        inputs, dtype = self.read({"a": a})
        method = self.method(method, POLAR_METHODS)
        options = Options(workers, method, side, bool(proper), bool(compute_p), dtypes=dtype)
        u, p = self.run("polar", options, *inputs)
        return (self.cast(u, dtype), self.cast(p, dtype)) if dtype in HALF else (u, p)

    def subspace_angles(
        self,
        A: Any,
        B: Any,
        *,
        rcond: float | None = None,
        method: str = "auto",
        workers: int | None = None,
    ) -> Tensor:
        """`fastcsd.subspace_angles` on tensors of full rank, with first derivatives.

        At repeated angles the gradient is right for any loss that treats them alike. Angles up to
        the rounding level are returned as 0, and a loss with a slope there gets a warning.
        """
        require_same_order(A, B, ("A", "B"))
        inputs, dtypes = self.read({"A": A, "B": B})
        options = Options(workers, self.method(method, ["auto"]), rcond=rcond, dtypes=dtypes)
        return self.run("angles", options, *inputs)[0]

    def _correlate(self, name: str, x: Any, y: Any, method: str, **options: Any) -> Tensors:
        require_same_order(x, y, ("x", "y"))
        inputs, dtypes = self.read({"x": x, "y": y}, True)
        method = self.method(method, ["auto"])
        return self.run(name, Options(method=method, dtypes=dtypes, **options), *inputs)

    def cca(
        self,
        x: Any,
        y: Any,
        *,
        ridge: float = 0,
        components: int | None = None,
        rcond: float | None = None,
        method: str = "auto",
        workers: int | None = None,
    ) -> CCAResult:
        """`fastcsd.cca` on tensors, with first derivatives of the correlations.

        At repeated correlations the gradient is right for any loss that treats them alike. The
        weights have no gradient, and with a `ridge` only `cca_values` has one. Tables that may lack
        full rank need `components`.
        """
        options = {"ridge": ridge, "components": components, "rcond": rcond, "workers": workers}
        return CCAResult(*self._correlate("cca", x, y, method, **options))

    def cca_values(
        self,
        x: Any,
        y: Any,
        *,
        ridge: float = 0,
        components: int | None = None,
        rcond: float | None = None,
        method: str = "auto",
        workers: int | None = None,
    ) -> Tensor:
        """`fastcsd.cca_values` on tensors, with first derivatives, also with a `ridge`.

        The tables may have any rank. A constant column gets the gradient 0, and the zeros beyond
        the rank add nothing.
        """
        options = {"ridge": ridge, "components": components, "rcond": rcond, "workers": workers}
        return self._correlate("cca_values", x, y, method, **options)[0]
