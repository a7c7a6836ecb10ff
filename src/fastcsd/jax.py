"""`polar`, `subspace_angles` and `cca` for JAX's arrays on the CPU, with derivatives.

They work under `jax.vmap` and `jax.jit`, in forward and in reverse mode. Their arguments are those
in `fastcsd.torch`.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ._gradients.functions import Functions
from ._gradients.operations import Options, compute, sample
from ._gradients.rules import Tensors, pull_back
from ._kernels.core.types import Array

__all__ = ["cca", "polar", "subspace_angles"]

# The operations that are linear in their second input: for each, the map that it inverts, and the
# operation that forward mode runs in its place.
_LINEAR: dict[str, tuple[Any, str]] = {
    "sylvester": (lambda p, x: p @ x + x @ p, "sylvester"),
    "division": (lambda p, x: x @ p, "division"),
    "caution": (lambda _, x: x, "forward caution"),
    "no weights": (lambda _, x: x, "unknown"),
}


def _call_back(name: str, options: Options, *inputs: Any) -> Any:
    samples = sample(name, options, *((a.shape[-2:], a.dtype) for a in inputs))
    return jax.pure_callback(
        lambda *arrays: compute(name, options, *map(np.asarray, arrays)),
        [jax.ShapeDtypeStruct(inputs[0].shape[:-2] + a.shape[1:], a.dtype) for a in samples],
        *inputs,
        vmap_method="broadcast_all",
    )


def _run(name: str, options: Options, *inputs: Any) -> Any:
    if name not in _LINEAR:
        return _differentiable(name, options, *inputs)
    (inverse, forward), (a, c) = _LINEAR[name], inputs
    solution = jax.lax.custom_linear_solve(
        partial(inverse, a),
        c,
        solve=lambda _, b: _call_back(name, options, a, b)[0],
        transpose_solve=lambda _, b: _call_back(forward, options, a, b.conj())[0].conj(),
    )
    return (solution,)


def _push_forward(name: str, options: Options, inputs: Tensors, tangents: Tensors) -> Any:
    """The transpose of the rule. JAX's cotangents are the conjugates of the rules' gradients."""
    outputs = _run(name, options, *inputs)

    def backward(cotangents: Tensors) -> Tensors:
        gradients = [g.conj() for g in cotangents]
        return tuple(g.conj() for g in pull_back(_run, name, options, inputs, outputs, gradients))

    return outputs, jax.linear_transpose(backward, outputs)(tuple(tangents))[0]


_differentiable = jax.custom_jvp(_call_back, nondiff_argnums=(0, 1))
_differentiable.defjvp(_push_forward)
_compiled = jax.jit(_run, static_argnums=(0, 1))  # or each eager call would be compiled anew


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

    def promote(self, inputs: Tensors, dtypes: list[str]) -> Tensors:
        dtype = jax.dtypes.canonicalize_dtype(np.promote_types(dtypes[0], dtypes[-1]))
        return [a.astype(dtype) for a in inputs]

    def broadcast(self, *inputs: Any) -> Tensors:
        stack = jnp.broadcast_shapes(*(a.shape[:-2] for a in inputs))
        return [jnp.broadcast_to(a, stack + a.shape[-2:]) for a in inputs]

    def run(self, name: str, options: Options, *inputs: Any) -> Any:
        return _compiled(name, options, *inputs)


_functions = _Jax()
polar, subspace_angles, cca = _functions.polar, _functions.subspace_angles, _functions.cca
