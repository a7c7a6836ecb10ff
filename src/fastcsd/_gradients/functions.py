"""The public functions, once for both libraries."""

from abc import ABC, abstractmethod
from typing import Any

from .._cca import CCAResult
from .operations import Options
from .rules import Tensor, Tensors


class Functions(ABC):
    """A library supplies the first three methods, and its module exports the others."""

    @abstractmethod
    def convert(self, *inputs: Any) -> Tensors:
        """Tensors of one dtype, with at least single precision."""

    @abstractmethod
    def broadcast(self, *inputs: Tensor) -> Tensors:
        """The same matrices in stacks of one shape."""

    @abstractmethod
    def run(self, name: str, options: Options, *inputs: Tensor) -> Tensors:
        """One of the operations, with its rule attached."""

    def _call(self, name: str, options: Options, inputs: dict[str, Tensor]) -> Tensors:
        for label, a in inputs.items():
            if a.ndim < 2:
                raise ValueError(
                    f"{label} must be a 2-D array or a stack of them; got shape {tuple(a.shape)}"
                )
        return self.run(name, options, *self.broadcast(*inputs.values()))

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
        u, p = self._call("polar", options, {"a": self.convert(a)[0]})
        return u, p

    def subspace_angles(
        self, A: Any, B: Any, *, rcond: float | None = None, workers: int | None = None
    ) -> Tensor:
        """`fastcsd.subspace_angles` on tensors of full rank, with first derivatives.

        At repeated angles the gradient is right for any loss that treats them alike. Angles up to
        the rounding level are returned as 0, and a loss with a slope there gets a warning.
        """
        first, second = self.convert(A, B)
        return self._call("angles", Options(workers, rcond=rcond), {"A": first, "B": second})[0]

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
        first, second = (t[:, None] if t.ndim == 1 else t for t in self.convert(x, y))
        return CCAResult(*self._call("cca", options, {"x": first, "y": second}))
