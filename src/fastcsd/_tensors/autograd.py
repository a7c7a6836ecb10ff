"""The operations as PyTorch sees them: with derivatives, and under its transforms and compilers.

A plain call goes straight to the operation. Anything that traces or batches it gets an operator
instead, so that it never meets the NumPy or the waits behind it.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch

from .._frontend.tables import name_of
from .._gradients.operations import result_kinds
from .._gradients.options import Options
from .._gradients.rules import ADJOINTS, VALUES, Call, pull_back, push_forward
from . import operations as ops
from .dispatch import Tensors, compute, has_cheap_products, without_autocast
from .operations import Tensor

_SCHEMA_TYPES = {"int | None": "int?", "float | None": "float?", "str | None": "str?"}
_OPTIONS = ", ".join(
    f"{_SCHEMA_TYPES.get(str(kind)) or kind.__name__} {name}"
    for name, kind in Options.__annotations__.items()
)


class _Library:
    xp = torch

    def run(self, name: str, options: Options, *inputs: Tensor) -> Tensors:
        return run(name, options, *inputs)

    def product(self, a: Tensor, b: Tensor) -> Tensor:
        if has_cheap_products(a):
            return (ops.in_double(a) @ ops.in_double(b)).to(a.dtype)
        return a @ b


_LIBRARY = _Library()


# What every way of calling shares


def _remember(ctx: Any, name: str, options: Options, inputs: Tensors, outputs: Tensors) -> None:
    ctx.name, ctx.options, ctx.count = name, options, len(inputs)
    ctx.set_materialize_grads(False)
    ctx.save_for_backward(*inputs, *outputs)
    ctx.save_for_forward(*inputs, *outputs)


def _call_of(ctx: Any) -> Call:
    saved = ctx.saved_tensors
    return Call(ctx.name, ctx.options, saved[: ctx.count], saved[ctx.count :])


def _gradients(ctx: Any, gradients: Tensors, needs: Any) -> Tensors:
    with without_autocast((call := _call_of(ctx)).inputs[0]):
        return pull_back(_LIBRARY, call, gradients, needs)


# The operators. One that has a list of tensors cannot be batched by `jacobian(vectorize=True)`, so
# the linear operations, which the backward pass runs, have one of their own.


def _operands(inputs: Tensors) -> Tensors:
    """As the linear operator takes them: the fixed ones, up to two, and then the last."""
    return *inputs[:-1], *[None] * (3 - len(inputs)), inputs[-1]


@contextmanager
def with_lazy_conjugates() -> Iterator[None]:
    """Below a dispatch mode, such as a counter of flops, PyTorch would ignore every `conj`."""
    keys, guard = torch._C.DispatchKey, torch._C._SetExcludeDispatchKeyGuard
    with guard(keys.Conjugate, False), guard(keys.Negative, False):
        yield


def _dense_results(name: str, inputs: Tensors, *options: Any) -> list[Tensor]:
    """In C order, and each in memory of its own."""
    with with_lazy_conjugates():
        results = compute(name, Options(*options), inputs)
    is_view = (a.storage_offset() or a.untyped_storage().nbytes() != a.nbytes for a in results)
    return [
        a.clone(memory_format=torch.contiguous_format) if view else a.contiguous()
        for a, view in zip(results, is_view, strict=True)
    ]


def _empty_results(name: str, inputs: Tensors, *options: Any) -> list[Tensor]:
    kinds = result_kinds(
        name, Options(*options), *((a.shape[-2:], name_of(a.dtype)) for a in inputs)
    )
    stack = inputs[-1].shape[:-2]
    return [inputs[-1].new_empty((*stack, *shape), dtype=getattr(torch, t)) for shape, t in kinds]


def _stacked(batch: Any, inputs: Tensors, axes: Any) -> list[Tensor]:
    """A batch is one more stack dimension."""
    return [
        a
        if a is None
        else a.expand(batch.batch_size, *a.shape)
        if axis is None
        else a.movedim(axis, 0)
        for a, axis in zip(inputs, axes, strict=True)
    ]


def _on_batch(batch: Any, axes: Any, name: str, inputs: Tensors, *options: Any) -> Any:
    outputs = _operator(name, _stacked(batch, inputs, axes[1]), *options)
    return outputs, [0] * len(outputs)


def _operator_context(ctx: Any, inputs: Any, output: Tensors) -> None:
    _remember(ctx, inputs[0], Options(*inputs[2:]), inputs[1], output)
    ctx.needs = [a.requires_grad for a in inputs[1]]


def _operator_backward(ctx: Any, gradients: Tensors) -> Any:
    return None, list(_gradients(ctx, gradients, ctx.needs)), *[None] * len(Options._fields)


_operator = torch.library.custom_op(
    "fastcsd::run",
    _dense_results,
    mutates_args=(),
    schema=f"(str name, Tensor[] inputs, {_OPTIONS}) -> Tensor[]",
)
_operator.register_fake(_empty_results)
_operator.register_vmap(_on_batch)
# An exported program holds the bare operator.
_operator.register_autograd(_operator_backward, setup_context=_operator_context)


def _linear_result(name: str, a: Tensor, u: Tensor, c: Tensor, *options: Any) -> Tensor:
    return _dense_results(name, [x for x in (a, u, c) if x is not None], *options)[0]


def _linear_on_batch(batch: Any, axes: Any, name: str, *rest: Any) -> Any:
    return _linear_operator(name, *_stacked(batch, rest[:3], axes[1:4]), *rest[3:]), 0


_linear_operator = torch.library.custom_op(
    "fastcsd::linear",
    _linear_result,
    mutates_args=(),
    schema=f"(str name, Tensor? a, Tensor? u, Tensor c, {_OPTIONS}) -> Tensor",
)
_linear_operator.register_fake(lambda name, a, u, c, *options: c.new_empty(c.shape))
_linear_operator.register_vmap(_linear_on_batch)


# The rules, attached


class _Plain(torch.autograd.Function):  # type: ignore[misc]
    """For plain tensors. This older form of a Function is the quicker to call."""

    @staticmethod
    def forward(ctx: Any, name: str, options: Options, *inputs: Tensor) -> Any:
        _remember(ctx, name, options, inputs, outputs := compute(name, options, inputs))
        return tuple(outputs)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> Any:
        return None, None, *_gradients(ctx, gradients, ctx.needs_input_grad[2:])

    @staticmethod
    def jvp(ctx: Any, *changes: Tensor) -> Any:
        with without_autocast((call := _call_of(ctx)).inputs[0]):
            return tuple(push_forward(_LIBRARY, call, changes[2:]))


class _Transformable(_Plain):
    """The operators, in the form that `torch.func` needs."""

    generate_vmap_rule = True

    @staticmethod
    def forward(name: str, options: Any, *inputs: Tensor) -> Any:  # type: ignore[override]
        if name in ADJOINTS:
            return (_linear_operator(name, *_operands(inputs), *options.value),)
        return tuple(_operator(name, list(inputs), *options.value))

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Tensors) -> None:
        _remember(ctx, inputs[0], inputs[1].value, inputs[2:], output)


class _Opaque:
    """Keeps `torch.func` from taking a tuple of options for so many arguments."""

    def __init__(self, value: Options) -> None:
        self.value = value


def _is_plain(inputs: Tensors) -> bool:
    if torch._C._are_functorch_transforms_active() or torch._C._len_torch_dispatch_stack():
        return False
    for a in inputs:
        is_tensor = type(a) is torch.Tensor or type(a) is torch.nn.Parameter
        if not is_tensor or a.is_meta or torch._C._functorch.is_legacy_batchedtensor(a):
            return False
    return not torch.jit.is_tracing()


def _as_number(value: Any) -> Any:
    """A compiler may have made a symbol of an option."""
    if isinstance(value, torch.SymInt | torch.SymFloat):
        return int(value) if isinstance(value, torch.SymInt) else float(value)
    return value


@torch.compiler.allow_in_graph  # type: ignore[untyped-decorator]
def _apply(name: str, values: tuple[Any, ...], *inputs: Tensor) -> Any:
    is_plain = _is_plain(inputs)
    options = values if type(values) is Options else Options(*map(_as_number, values))
    needs_gradient = torch.is_grad_enabled() and any(a.requires_grad for a in inputs)
    may_change = needs_gradient or torch.autograd.forward_ad._current_level >= 0
    if is_plain and not may_change:
        return compute(name, options, inputs)
    count = VALUES[name][1] if name in VALUES and not options.keeps else None
    if count and may_change:
        options = options._replace(keeps=True)
    if is_plain:
        return _Plain.apply(name, options, *inputs)[:count]
    if name == "csd2by1" and options.rank is None:  # a trace needs the shapes in advance
        options = options._replace(rank=int(min(inputs[0].shape[-2:])))
    return _Transformable.apply(name, _Opaque(options), *inputs)[:count]


def run(name: str, options: Options, *inputs: Tensor) -> Tensors:
    """One of the operations, with its rules attached."""
    return _apply(name, tuple(options) if torch.compiler.is_compiling() else options, *inputs)  # type: ignore[no-any-return]
