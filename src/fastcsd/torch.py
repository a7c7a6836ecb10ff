"""The decompositions of PyTorch's tensors, on their own device and with derivatives.

A tensor on the CPU goes to the compiled kernels. On a GPU, or anywhere with ``method="products"``,
the work is done by matrix products on the tensor's device. The functions work in reverse and
forward mode, and under `torch.vmap`, `torch.func`, `torch.compile` and `torch.export`.
"""

from typing import Any

import numpy as np
import torch

from ._csd import block_partition
from ._csd2by1 import CSD2by1Result, require_pair
from ._frontend.arguments import CSD_METHODS, integer, partition
from ._gradients.checks import Tensor
from ._gradients.functions import Functions
from ._gradients.options import Options
from ._gradients.rules import Tensors
from ._kernels.core.types import Array
from ._tensors.autograd import run
from ._tensors.cs_results import assembled

__all__ = ["cca", "cca_values", "cossin", "csd", "csd2by1", "polar", "subspace_angles"]


class _Torch(Functions):
    own_methods = ("products",)

    def own(self, a: Any) -> Any:
        if isinstance(a, torch.Tensor):
            return a
        # The compiler traces NumPy's calls as PyTorch's, and cannot follow our reader.
        return torch.as_tensor(np.asarray(a)) if torch.compiler.is_compiling() else None

    def from_numpy(self, a: Array) -> Any:
        return torch.from_numpy(a.copy())

    def has_double(self) -> bool:
        return True

    def promote(self, inputs: Tensors, dtypes: list[str], given: Tensors) -> Tensors:
        dtype = getattr(torch, dtypes[0])
        for name in dtypes[1:]:
            dtype = torch.promote_types(dtype, getattr(torch, name))
        devices = [a.device for a in given if isinstance(a, torch.Tensor)] or [inputs[0].device]
        for device in devices[1:]:
            if device != devices[0]:
                raise ValueError(
                    f"the tensors must be on one device; got {devices[0]} and {device}"
                )
        return [a.to(devices[0], dtype) for a in inputs]

    def cast(self, a: Tensor, dtype: str) -> Tensor:
        return a.to(getattr(torch, dtype))

    def broadcast(self, *inputs: Any) -> Tensors:
        stack = torch.broadcast_shapes(*(a.shape[:-2] for a in inputs))
        return [a.expand(*stack, -1, -1) for a in inputs]

    def run(self, name: str, options: Options, *inputs: Any) -> Any:
        return run(name, options, *inputs)

    def csd(
        self,
        X: Any,
        p: float | None = None,
        q: float | None = None,
        separate: bool = False,
        swap_sign: bool = False,
        compute_u: bool = True,
        compute_vh: bool = True,
        *,
        method: str = "auto",
        eig_method: str | None = None,
        workers: int | None = None,
        proper: bool = False,
        horizontal: bool = False,
    ) -> Any:
        """`fastcsd.csd` on tensors, with first derivatives of the angles, or of ``cs``.

        At repeated angles the gradient is right for any loss that treats them alike. A loss with a
        slope at an angle of 0 gets a warning. The gradient of the factors raises an error.
        """
        if not (p or q):
            blocks, _ = self.read({f"block {i} of X": block for i, block in enumerate(X)})
            p, q = block_partition([tuple(block.shape[-2:]) for block in blocks])
            X = torch.cat([torch.cat(list(row), -1) for row in (blocks[:2], blocks[2:])], -2)
        (x,), dtypes = self.read({"X": X})
        rows, cols = partition(tuple(x.shape), p, q)
        options = Options(
            workers,
            self.method(method, CSD_METHODS),
            proper=bool(proper),
            p=rows,
            q=cols,
            swap_sign=bool(swap_sign),
            horizontal=bool(horizontal),
            compute_u=bool(compute_u),
            compute_vh=bool(compute_vh),
            eig_method=eig_method,
            dtypes=dtypes,
        )
        return assembled(run("csd", options, x), x.shape[-1], options, separate)

    def csd2by1(
        self,
        a: Any,
        p: int | None = None,
        *,
        rank: int | None = None,
        compute_u: bool = True,
        method: str = "auto",
        eig_method: str | None = None,
        workers: int | None = None,
    ) -> CSD2by1Result:
        """`fastcsd.csd2by1` on tensors, with first derivatives of the angles, as for `csd`.

        On a GPU, or with ``method="products"``, the columns of `a` must be orthonormal. Under a
        transform or a compiler, a lower rank must be given as `rank`.
        """
        if p is None:
            if not isinstance(a, list | tuple):
                raise ValueError("without p, a must be a pair of blocks (a1, a2)")
            blocks, _ = self.read({f"a{i + 1}": block for i, block in enumerate(a)})
            require_pair([tuple(block.shape) for block in blocks])
            a, p = torch.cat(list(blocks), -2), blocks[0].shape[-2]
        (x,), dtypes = self.read({"a": a})
        options = Options(
            workers,
            self.method(method, CSD_METHODS),
            p=integer("p", p, 0, x.shape[-2]),
            eig_method=eig_method,
            rank=rank,
            compute_u=bool(compute_u),
            dtypes=dtypes,
        )
        u1, u2, theta, v1h = run("csd2by1", options, x)
        if not compute_u:  # the gradient may have needed them
            u1, u2 = u1[..., :0, :0], u2[..., :0, :0]
        return CSD2by1Result(u1, u2, theta, v1h)


_functions = _Torch()
polar, subspace_angles = _functions.polar, _functions.subspace_angles
cca, cca_values = _functions.cca, _functions.cca_values
csd = cossin = _functions.csd
csd2by1 = _functions.csd2by1
