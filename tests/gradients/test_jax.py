"""fastcsd.jax, by JAX's own checks."""

from functools import partial

import numpy as np
import pytest
from scipy.linalg import LinAlgWarning

import fastcsd
from cases import CASES, POLAR
from helpers import arrays_of

jax = pytest.importorskip("jax")
ours = pytest.importorskip("fastcsd.jax")
check_grads = pytest.importorskip("jax.test_util").check_grads
jax.config.update("jax_enable_x64", True)

# JAX wraps what a callback raises, in a type that depends on whether the call was compiled before.
CALLBACK_ERRORS = ValueError, jax.errors.JaxRuntimeError


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("name", CASES)
def test_derivatives(rng, name, dtype):
    function, make = CASES[name]
    order = 2 if name in POLAR and "right" not in name else 1
    if name == "no distance":  # forward mode cannot know that the angles will be squared
        with pytest.warns(LinAlgWarning, match="an angle is 0"):
            check_grads(partial(function, ours), make(rng, dtype), 1, ["fwd"], eps=1e-6)
    modes = ["rev"] if name == "no distance" else ["fwd", "rev"]
    check_grads(partial(function, ours), make(rng, dtype), order, modes, eps=1e-6)


@pytest.mark.parametrize("name", ["polar of 2 by 4, right", "angles", "correlations"])
def test_values_and_transforms(rng, name, dtype):
    function, make = CASES[name]
    first, *others = make(rng, dtype)
    found, expected = (arrays_of(function(module, first, *others)) for module in (ours, fastcsd))
    for a, b in zip(found, expected, strict=True):
        assert isinstance(a, jax.Array) and a.dtype == b.dtype and np.allclose(a, b, atol=1e-5)

    slope = jax.grad(lambda a: arrays_of(function(ours, a, *others))[0].real.sum())
    batch = np.stack([first, first + 1], 1)
    together = jax.jit(jax.vmap(slope, 1))(batch)
    assert np.allclose(together, [slope(batch[:, k]) for k in range(2)], atol=1e-4)


def test_derivatives_that_are_refused(rng):
    x, y = rng.standard_normal((2, 9, 2))
    for function, message in [
        (lambda a: ours.polar(a * np.array([1, 0]))[0], "polar has no derivative"),
        (lambda a: ours.cca(a, y).x_weights, "no gradient for its weights"),
        (lambda a: ours.cca(a, y, ridge=0.1).correlations, "no gradient with a ridge"),
        (jax.grad(lambda a: ours.subspace_angles(a, y).sum()), "no second derivatives"),
    ]:
        with pytest.raises(CALLBACK_ERRORS, match=message):
            jax.block_until_ready(jax.grad(lambda a, f=function: f(a).sum())(x))
    _, tangents = jax.jvp(ours.cca, (x, y), (y, x))
    assert np.isfinite(tangents.correlations).all() and np.isnan(tangents.x_weights).all()
    detached = jax.grad(lambda a: (a @ jax.lax.stop_gradient(ours.cca(a, y).x_weights)).sum())(x)
    assert np.allclose(detached, fastcsd.cca(x, y).x_weights.sum(1))


def test_arguments():
    assert ours.polar(jax.numpy.eye(2, dtype="bfloat16"))[0].dtype == np.float32
    with pytest.raises(ValueError, match="side must be"):
        ours.polar(np.eye(2), "up")
    with pytest.raises(ValueError, match=r"traced by JAX.*fastcsd\.jax"):
        jax.grad(lambda a: fastcsd.polar(a)[0].sum())(np.eye(2))
