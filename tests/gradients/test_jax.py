"""fastcsd.jax, by JAX's own checks."""

from functools import partial

import numpy as np
import pytest
from scipy.linalg import LinAlgWarning

import fastcsd
from cases import CASES, POLAR
from helpers import arrays_of, run_python

jax = pytest.importorskip("jax")
ours = pytest.importorskip("fastcsd.jax")
check_grads = pytest.importorskip("jax.test_util").check_grads
jax.config.update("jax_enable_x64", True)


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

    def slope(function):
        return np.asarray(jax.grad(lambda a: function(a).sum())(x))

    for function, message in [
        (lambda a: ours.cca(a, y, ridge=0.1).correlations, "no gradient with a ridge"),
        (jax.grad(lambda a: ours.subspace_angles(a, y).sum()), "no second derivatives"),
    ]:
        with pytest.raises(ValueError, match=message):
            slope(function)
    with pytest.warns(LinAlgWarning, match="polar has no derivative"):
        assert np.isfinite(slope(lambda a: ours.polar(a * np.array([1, 0]))[0])).all()
    with pytest.warns(LinAlgWarning, match="no gradient for its weights"):
        assert np.isnan(slope(lambda a: ours.cca(a, y).x_weights)).all()
    _, tangents = jax.jvp(ours.cca, (x, y), (y, x))
    assert np.isfinite(tangents.correlations).all() and np.isnan(tangents.x_weights).all()
    detached = jax.grad(lambda a: (a @ jax.lax.stop_gradient(ours.cca(a, y).x_weights)).sum())(x)
    assert np.allclose(detached, fastcsd.cca(x, y).x_weights.sum(1))


def test_a_bad_slice_alone_is_nan(rng):
    a = rng.standard_normal((2, 5, 7, 3))
    expected = fastcsd.subspace_angles(a, a[0, 0, ::-1])
    a[0, 3, 0, 0], a[1, 1, :, 0] = np.nan, 0
    expected[0, 3] = expected[1, 1] = np.nan
    with pytest.warns(LinAlgWarning, match=r"A\[0, 3\] must not contain.*NaN there"):
        found = np.asarray(jax.jit(ours.subspace_angles)(a, a[0, 0, ::-1]))
    assert np.allclose(found, expected, equal_nan=True)
    # Here the filter makes the warning an exception, which must not leave the callback either.
    slopes = jax.grad(lambda t: ours.polar(t)[0][..., 0, 0].sum())(a[0])
    assert np.array_equal(np.isnan(slopes).any((1, 2)), np.arange(5) == 3)


def test_unused_derivatives_do_not_trip_the_search_for_nans(rng):
    x, y = rng.standard_normal((2, 9, 2))
    with jax.debug_nans(True):
        forward = jax.jacfwd(lambda a: ours.cca(a, y).correlations)(x)
        assert np.allclose(forward, jax.jacrev(lambda a: ours.cca(a, y).correlations)(x))


def test_sharding_and_double_precision_for_a_while():
    """Both need a process whose settings are its own."""
    assert (
        run_python("""
        import jax, numpy as np, fastcsd
        jax.config.update("jax_num_cpu_devices", 2)
        from fastcsd import jax as ours

        rng = np.random.default_rng(0)
        a, b = rng.standard_normal((4, 9, 3), "f"), rng.standard_normal((9, 2), "f")
        split, whole = jax.sharding.PartitionSpec("i"), jax.sharding.PartitionSpec()
        mesh = jax.sharding.Mesh(jax.devices("cpu"), ("i",))

        def loss(a, b):
            parts = ours.polar(a)[0], ours.cca(a, b)[0], ours.subspace_angles(a, b)
            return sum(jax.numpy.sin(part).sum() for part in parts)

        expected = jax.grad(loss, (0, 1))(a, b)
        sharded = jax.shard_map(
            lambda a, b: loss(a, b)[None], mesh=mesh, in_specs=(split, whole), out_specs=split
        )
        found = jax.jit(jax.grad(lambda a, b: sharded(a, b).sum(), (0, 1)))(a, b)
        assert all(np.allclose(x, y, atol=1e-4) for x, y in zip(found, expected))

        z = rng.standard_normal((300, 600)).view(complex)
        with jax.enable_x64(True):
            for _ in range(3):
                assert np.array_equal(ours.polar(z)[0], fastcsd.polar(z)[0])
        print("same")
    """)
        == "same"
    )


def test_arguments():
    assert ours.polar(jax.numpy.eye(2, dtype="bfloat16"))[0].dtype == "bfloat16"
    with pytest.raises(ValueError, match="side must be"):
        ours.polar(np.eye(2), "up")
    with pytest.raises(ValueError, match=r"traced by JAX.*fastcsd\.jax"):
        jax.grad(lambda a: fastcsd.polar(a)[0].sum())(np.eye(2))
