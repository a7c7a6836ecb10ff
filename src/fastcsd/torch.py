"""`polar`, `subspace_angles` and `cca` for PyTorch's tensors on the CPU, with gradients.

They work under `torch.vmap`, `torch.func.grad` and `torch.compile`. Forward mode is not offered.
"""

from typing import Any

import numpy as np
import torch

from ._gradients.functions import Functions
from ._gradients.operations import Options, compute, sample
from ._gradients.rules import Tensors, pull_back
from ._kernels.core.types import Array

__all__ = ["cca", "polar", "subspace_angles"]


def _compute(name: str, inputs: Tensors, *options: Any) -> Tensors:
    arrays = (a.numpy(force=True) for a in inputs)
    return [torch.from_numpy(a) for a in compute(name, Options(*options), *arrays)]


# The compiler sees this operator, and never the NumPy behind it. Its arguments end with `Options`.
_operator = torch.library.custom_op(
    "fastcsd::run",
    _compute,
    mutates_args=(),
    schema="(str name, Tensor[] inputs, int? workers, str side, bool proper, str method, "
    "float? rcond, float ridge, int? components, str dtypes) -> Tensor[]",
)


def _empty_results(name: str, inputs: Tensors, *options: Any) -> Tensors:
    kinds = (((int(a.shape[-2]), int(a.shape[-1])), str(a.dtype).split(".")[1]) for a in inputs)
    return [
        inputs[0].new_empty(inputs[0].shape[:-2] + a.shape[1:], dtype=getattr(torch, a.dtype.name))
        for a in sample(name, Options(*options), *kinds)
    ]


def _on_batch(batch: Any, axes: Any, name: str, inputs: Tensors, *options: Any) -> Any:
    """A batch is one more stack dimension."""
    stacked = [
        a.expand(batch.batch_size, *a.shape) if axis is None else a.movedim(axis, 0)
        for a, axis in zip(inputs, axes[1], strict=True)
    ]
    outputs = _operator(name, stacked, *options)
    return outputs, [0] * len(outputs)


_operator.register_fake(_empty_results)
_operator.register_vmap(_on_batch)


class _Differentiable(torch.autograd.Function):  # type: ignore[misc]
    """The operator with its rule, in the form that `torch.func` needs."""

    generate_vmap_rule = True

    @staticmethod
    def forward(name: str, options: Options, *inputs: Any) -> Any:
        return tuple(_operator(name, list(inputs), *options))

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        ctx.name, ctx.options, ctx.count = inputs[0], inputs[1], len(inputs) - 2
        ctx.save_for_backward(*inputs[2:], *output)

    @staticmethod
    def backward(ctx: Any, *gradients: Any) -> Any:
        saved = ctx.saved_tensors
        inputs, outputs = saved[: ctx.count], saved[ctx.count :]
        with torch.autocast("cpu", enabled=False):  # which would round the rule's products
            return None, None, *pull_back(_run, ctx.name, ctx.options, inputs, outputs, gradients)


@torch.compiler.allow_in_graph  # type: ignore[untyped-decorator]
def _apply(name: str, options: tuple[Any, ...], *inputs: Any) -> Any:
    return _Differentiable.apply(name, Options(*options), *inputs)


def _run(name: str, options: Options, *inputs: Any) -> Any:
    return _apply(name, tuple(options), *inputs)


class _Torch(Functions):
    def own(self, a: Any) -> Any:
        if not isinstance(a, torch.Tensor):
            # The compiler traces NumPy's calls as PyTorch's, and cannot follow our reader.
            return torch.as_tensor(np.asarray(a)) if torch.compiler.is_compiling() else None
        if a.device.type != "cpu":
            raise ValueError(f"fastcsd runs on the CPU; got a tensor on {a.device}")
        return a

    def from_numpy(self, a: Array) -> Any:
        return torch.from_numpy(a.copy())

    def has_double(self) -> bool:
        return True

    def promote(self, inputs: Tensors, dtypes: list[str]) -> Tensors:
        dtype = torch.promote_types(getattr(torch, dtypes[0]), getattr(torch, dtypes[-1]))
        return [a.to(dtype) for a in inputs]

    def broadcast(self, *inputs: Any) -> Tensors:
        stack = torch.broadcast_shapes(*(a.shape[:-2] for a in inputs))
        return [a.expand(*stack, -1, -1) for a in inputs]

    def run(self, name: str, options: Options, *inputs: Any) -> Any:
        return _run(name, options, *inputs)


_functions = _Torch()
polar, subspace_angles, cca = _functions.polar, _functions.subspace_angles, _functions.cca
