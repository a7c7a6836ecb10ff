"""`polar`, `subspace_angles`, `cca` and `cca_values` for JAX's arrays on the CPU, with derivatives.

They work under `jax.vmap`, `jax.jit` and `jax.shard_map`, in forward and in reverse mode. Their
arguments are those in `fastcsd.torch`. Where those raise an error that depends on the data, these
give a warning, and NaN for the slices at fault.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from ._gradients.functions import Functions
from ._gradients.operations import check_arguments, result_kinds
from ._gradients.options import Options
from ._gradients.rules import (
    ADJOINTS,
    Call,
    Tensors,
    push_forward,
    refuse_second_derivatives,
    with_kept,
)
from ._gradients.without_errors import compute_or_nan
from ._kernels.core.types import Array

__all__ = ["cca", "cca_values", "polar", "subspace_angles"]


def _as_words(a: Any) -> Any:
    """Numbers of 64 bits cross to a callback as pairs of 32.

    Its thread does not see `with jax.enable_x64()`, and would round them.
    """
    return a.view(np.uint32) if a.real.dtype.itemsize == 8 else a


def _call_back(name: str, options: Options, *inputs: Any) -> Any:
    given = [(a.shape[-2:], a.dtype.name) for a in inputs]
    check_arguments(name, options, *given)
    kinds = result_kinds(name, options, *given)

    def callback(*words: Any) -> list[Array]:
        arrays = (np.asarray(a).view(dtype) for a, (_, dtype) in zip(words, given, strict=True))
        return [_as_words(np.ascontiguousarray(a)) for a in compute_or_nan(name, options, *arrays)]

    samples = [_as_words(np.empty((0, *shape), dtype)) for shape, dtype in kinds]
    results = jax.pure_callback(
        callback,
        [jax.ShapeDtypeStruct(inputs[0].shape[:-2] + a.shape[1:], a.dtype) for a in samples],
        *map(_as_words, inputs),
        vmap_method="broadcast_all",
    )
    return [a.view(dtype) for a, (_, dtype) in zip(results, kinds, strict=True)]


def _varying(results: Tensors, inputs: Tensors) -> Tensors:
    """Under `shard_map`, results vary over the devices as their inputs do."""
    axes = frozenset().union(*(jax.typeof(a).mat.varying for a in inputs))
    missing = (tuple(axes - jax.typeof(a).mat.varying) for a in results)
    return [jax.lax.pcast(a, own, to="varying") for a, own in zip(results, missing, strict=True)]


# The operations that are linear in their last input. JAX transposes these for reverse mode.

_linear = Primitive("fastcsd_linear")


def _linear_result(*inputs: Any, name: str, options: Options) -> Any:
    return _call_back(name, options, *inputs)[0]


def _linear_on_batch(inputs: Tensors, axes: Any, **parameters: Any) -> Any:
    pairs = list(zip(inputs, axes, strict=True))
    size = next(a.shape[axis] for a, axis in pairs if axis is not None)
    stacked = (batching.bdim_at_front(a, axis, size) for a, axis in pairs)
    return _linear.bind(*stacked, **parameters), 0


def _linear_forward(inputs: Tensors, tangents: Tensors, *, name: str, options: Options) -> Any:
    call = Call(name, options, inputs, _library.run(name, options, *inputs))
    changes = [None if type(t) is ad.Zero else t for t in tangents]
    return call.outputs[0], push_forward(_library, call, changes)[0]


def _linear_transposed(cotangent: Any, *inputs: Any, name: str, options: Options) -> Any:
    """JAX's cotangents are the conjugates of the rules' gradients."""
    *fixed, _ = inputs
    if type(cotangent) is ad.Zero:
        return [None] * len(inputs)
    (gradient,) = _library.run(ADJOINTS[name], options, *fixed, cotangent.conj())
    return *[None] * len(fixed), gradient.conj()


_linear.def_impl(
    jax.jit(lambda *a, **k: _linear.bind(*a, **k), static_argnames=("name", "options"))
)
_linear.def_abstract_eval(lambda *inputs, **_: inputs[-1].update(weak_type=False))
mlir.register_lowering(_linear, mlir.lower_fun(_linear_result, multiple_results=False))
batching.primitive_batchers[_linear] = _linear_on_batch
ad.primitive_jvps[_linear] = _linear_forward
ad.primitive_transposes[_linear] = _linear_transposed


# The other operations


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _differentiable(name: str, options: Options, *inputs: Any) -> Any:
    return _varying(_call_back(name, options, *inputs), inputs)


def _forward(name: str, options: Options, inputs: Tensors, tangents: Tensors) -> Any:
    if options.keeps:
        refuse_second_derivatives()
    call = with_kept(_library, name, options, inputs)
    changes = [None if type(t) is jax.custom_derivatives.SymbolicZero else t for t in tangents]
    count = len(result_kinds(name, options, *((a.shape[-2:], a.dtype.name) for a in inputs)))
    return list(call.outputs[:count]), list(push_forward(_library, call, changes)[:count])


_differentiable.defjvp(_forward, symbolic_zeros=True)
_compiled = jax.jit(_differentiable, static_argnums=(0, 1))  # or each eager call is compiled anew


class _Library:
    xp: Any = jnp

    def run(self, name: str, options: Options, *inputs: Any) -> Any:
        if name in ADJOINTS:
            return (_linear.bind(*_varying(inputs, inputs), name=name, options=options),)
        return _differentiable(name, options, *inputs)

    def product(self, a: Any, b: Any) -> Any:
        return jnp.matmul(a, b, precision="highest")


class _Jax(Functions):
    def own(self, a: Any) -> Any:
        if isinstance(a, jax.Array):
            return a
        holds_arrays = any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(a))
        return jnp.asarray(a) if holds_arrays else None

    def from_numpy(self, a: Array) -> Any:
        return jnp.asarray(a)

    def has_double(self) -> bool:
        return bool(jax.dtypes.canonicalize_dtype(float) == np.float64)

    def promote(self, inputs: Tensors, dtypes: list[str], given: Tensors) -> Tensors:
        dtype = jax.dtypes.canonicalize_dtype(np.promote_types(dtypes[0], dtypes[-1]))
        return [a.astype(dtype) for a in inputs]

    def cast(self, a: Any, dtype: str) -> Any:
        return a.astype(dtype)

    def broadcast(self, *inputs: Any) -> Tensors:
        stack = jnp.broadcast_shapes(*(a.shape[:-2] for a in inputs))
        return [jnp.broadcast_to(a, stack + a.shape[-2:]) for a in inputs]

    def run(self, name: str, options: Options, *inputs: Any) -> Any:
        # A NaN that may never be used must not stop a search for NaNs.
        return _compiled(name, options._replace(avoids_nan=jax.config.jax_debug_nans), *inputs)


_library, _functions = _Library(), _Jax()
polar, subspace_angles = _functions.polar, _functions.subspace_angles
cca, cca_values = _functions.cca, _functions.cca_values
