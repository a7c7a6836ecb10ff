"""Each derivative, written once with the operators that PyTorch's and JAX's tensors share.

A rule takes an operation's inputs, its outputs and the loss's gradients with respect to those
outputs, and returns the gradients with respect to the inputs. A gradient g means that the loss
changes by Re <g, da>. No rule divides by a difference of singular values, so repeated ones are
harmless.
"""

from collections.abc import Callable, Sequence
from typing import Any

from .operations import Options

Tensor = Any
Tensors = Sequence[Tensor]
# Runs a named operation on tensors, so that the library can differentiate it in turn.
Run = Callable[..., Tensors]


def _adjoint(a: Tensor) -> Tensor:
    return a.mT.conj()


def _hermitian_part(a: Tensor) -> Tensor:
    return (a + _adjoint(a)) / 2


def _tall_polar(
    run: Run, options: Options, is_left: bool, a: Tensor, factors: Tensors, gradients: Tensors
) -> Tensor:
    """For a = u p, du = u w + (I - u u^H) da p^-1, where p w + w p = u^H da - da^H u."""
    (u, p), (gu, gp) = factors, gradients
    gp = _hermitian_part(gp)
    if is_left:  # this p is a u^H
        gu, p = gu + gp @ a, _hermitian_part(_adjoint(u) @ a)
    inside = _adjoint(u) @ gu
    c = inside if is_left else inside + p @ gp
    (w,) = run("sylvester", options, p, c - _adjoint(c))
    ga = gp @ u + u @ w if is_left else u @ (gp + w)
    if a.shape[-2] > a.shape[-1]:
        ga = ga + run("division", options, p, gu - u @ inside)[0]
    return ga


def _polar(run: Run, options: Options, inputs: Tensors, outputs: Tensors, g: Tensors) -> Tensors:
    (a,), (u, p), is_left = inputs, outputs, options.side == "left"
    if a.shape[-2] > a.shape[-1] or (a.shape[-2] == a.shape[-1] and not is_left):
        return (_tall_polar(run, options, is_left, a, outputs, g),)
    mirrored = _adjoint(a), (_adjoint(u), p), (_adjoint(g[0]), g[1])
    return (_adjoint(_tall_polar(run, options, not is_left, *mirrored)),)


def _along_slopes(
    run: Run, options: Options, slopes: str, inputs: Tensors, values: Tensor, g: Tensor
) -> Tensors:
    """At repeated values the vectors are arbitrary, but for a symmetric loss this sum is not."""
    na, wa, nb, wb, kinks = run(slopes, options, *inputs, values[..., None, :])
    (g,) = run("caution", options, kinks, g[..., None, :])
    return na @ _adjoint(wa * g), nb @ _adjoint(wb * g)


def _angles(run: Run, options: Options, inputs: Tensors, outputs: Tensors, g: Tensors) -> Tensors:
    return _along_slopes(run, options, "angle slopes", inputs, outputs[0], g[0])


def _cca(run: Run, options: Options, inputs: Tensors, outputs: Tensors, g: Tensors) -> Tensors:
    if options.ridge:
        raise ValueError("cca offers no gradient with a ridge. Detach x and y, or use no ridge")
    gx, gy = _along_slopes(run, options, "correlation slopes", inputs, outputs[0], g[0])
    # These are 0. They are added so that no compiler drops the check that makes them.
    zx, zy = (run("no weights", options, outputs[k], g[k])[0].sum(-1) for k in (1, 2))
    return gx + zx[..., None, :], gy + zy[..., None, :]


def _sylvester(
    run: Run, options: Options, inputs: Tensors, outputs: Tensors, g: Tensors
) -> Tensors:
    (gc,), x_adjoint = run("sylvester", options, inputs[0], g[0]), _adjoint(outputs[0])
    return -(x_adjoint @ gc + gc @ x_adjoint), gc


def _division(run: Run, options: Options, inputs: Tensors, outputs: Tensors, g: Tensors) -> Tensors:
    (gc,) = run("division", options, inputs[0], g[0])
    return -_adjoint(outputs[0]) @ gc, gc


_RULES = {
    "polar": _polar,
    "angles": _angles,
    "cca": _cca,
    "sylvester": _sylvester,
    "division": _division,
}


def pull_back(
    run: Run, name: str, options: Options, inputs: Tensors, outputs: Tensors, gradients: Tensors
) -> Tensors:
    """The gradients with respect to an operation's inputs."""
    if name not in _RULES:
        raise ValueError("subspace_angles and cca offer no second derivatives")
    return _RULES[name](run, options, inputs, outputs, gradients)
