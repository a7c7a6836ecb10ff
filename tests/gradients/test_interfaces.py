"""NumPy, PyTorch and JAX give the same answer, whatever the dtypes of the two inputs."""

from itertools import product

import numpy as np
import pytest
from scipy.linalg import LinAlgWarning

import fastcsd
from helpers import run_python

ml_dtypes = pytest.importorskip("ml_dtypes")
torch, jax = pytest.importorskip("torch"), pytest.importorskip("jax")
by_torch, by_jax = pytest.importorskip("fastcsd.torch"), pytest.importorskip("fastcsd.jax")
jax.config.update("jax_enable_x64", True)

FLOATS = ["bfloat16", "float16", "float32", "float64", "complex64", "complex128"]
DTYPES = [*FLOATS, "bool", "uint8", "int16", "int32", "int64", "uint64", "list"]


def table(rng, dtype, m=24):
    """Three columns, of rank 2 to the dtype's rounding. Integers start far from 0."""
    if dtype == "bool":
        return (rng.random((m, 2)) < 0.5)[:, [0, 1, 1]]
    if "int" in dtype:
        whole = rng.integers(0, 100, (m, 2)).astype(dtype)
        whole[:, 0] += np.iinfo(dtype).max // 2
        return whole[:, [0, 1, 1]]
    a = rng.standard_normal((m, 2)) + (1j * rng.standard_normal((m, 2)) if "x" in dtype else 0)
    a = np.c_[a, a.mean(1)]
    return a.tolist() if dtype == "list" else a.astype(dtype)


def as_tensor(a):
    if isinstance(a, list):
        return a
    return torch.tensor(a.astype("f")).bfloat16() if a.dtype.name == "bfloat16" else torch.tensor(a)


def as_jax(a):
    return a if isinstance(a, list) else jax.numpy.asarray(a)


INTERFACES = [(by_torch, as_tensor), (by_jax, as_jax)]
FOREIGN = [(by_torch, lambda a: a), (by_jax, lambda a: a)]


def assert_same(found, expected):
    found = np.asarray(found)
    assert found.dtype == expected.dtype and found.shape == expected.shape
    assert abs(found - expected).max() <= 100 * np.finfo(found.dtype).eps * abs(expected).max()


@pytest.mark.filterwarnings("ignore:a column of . was dropped")
@pytest.mark.parametrize(("first", "second"), list(product(DTYPES, repeat=2)))
def test_every_pair_of_dtypes(rng, first, second):
    x, y = table(rng, first), table(rng, second)
    column = [row[1:2] for row in y] if second == "list" else y[:, 1:2]
    analysis, angles = fastcsd.cca(x, y), fastcsd.subspace_angles(x, column)
    assert len(analysis.correlations) == 2
    for ours, convert in INTERFACES + FOREIGN:
        for a, b in zip(ours.cca(convert(x), convert(y), components=2), analysis, strict=True):
            assert_same(a, b)
        assert_same(ours.subspace_angles(convert(x), convert(column)), angles)


@pytest.mark.parametrize("dtype", DTYPES)
def test_polar_of_every_dtype(rng, dtype):
    a = table(rng, dtype)
    for ours, convert in INTERFACES + FOREIGN:
        found, expected = ours.polar(convert(a))[1], fastcsd.polar(a)[1]
        if str(dtype).endswith("float16"):  # it comes back in its own dtype
            assert str(found.dtype).endswith(dtype)
            found = found.float() if ours is by_torch else found.astype("f")
            expected = expected.astype(a.dtype).astype("f")
        assert_same(found, expected)


def test_frames(rng):
    pd = pytest.importorskip("pandas")
    x, y = pd.DataFrame(table(rng, "float16")), pd.DataFrame(rng.standard_normal((24, 5)))
    x["time"] = 17 * 10**17 + np.arange(24)
    expected = fastcsd.cca(x, y).correlations
    assert len(expected) == 3
    for ours in by_torch, by_jax:
        assert_same(ours.cca(x, y, components=3).correlations, expected)
        for function in ours.cca, ours.subspace_angles:
            with pytest.raises(ValueError, match="same labels in their index"):
                function(y, y[::-1])


def test_integers_and_16_bits_under_transforms(rng):
    x, y = np.stack([table(rng, "int64"), table(rng, "int64")]), table(rng, "bfloat16")
    expected = fastcsd.cca(x, y).correlations

    def correlations(ours):
        return lambda x, y: ours.cca(x, y, components=2).correlations

    mapped = torch.vmap(correlations(by_torch), (0, None))
    compiled = torch.compile(mapped, fullgraph=True, backend="aot_eager")
    assert_same(compiled(as_tensor(x), as_tensor(y)), expected)
    assert_same(jax.jit(jax.vmap(correlations(by_jax), (0, None)))(x, y), expected)
    with_constant = torch.compile(correlations(by_torch), fullgraph=True, backend="aot_eager")
    assert_same(with_constant(x, as_tensor(y)), expected)


def test_jax_without_double_precision():
    script = """
import numpy as np, jax, fastcsd, fastcsd.jax
steps = np.arange(40)
y = steps + steps % 7 * 3.0
flicker = 1 + steps % 2 * 2.0**-52
for x in [jax.numpy.asarray(1_700_000_000 + steps), 17 * 10**17 + steps, 1.7e9 + steps,
          (1.7e9 + steps).tolist(), np.c_[steps, flicker]]:
    found = fastcsd.jax.cca(x, y).correlations
    print(found.dtype, abs(found[0] - np.corrcoef(steps, y)[0, 1]) < 1e-6)
"""
    assert run_python(script).split() == ["float32", "True"] * 5


def gradients(function, a, b):
    """With respect to a, by both libraries and in double precision."""
    leaf = as_tensor(a).requires_grad_()
    (first,) = torch.autograd.grad(function(by_torch, leaf, as_tensor(b)).sum(), leaf)
    second = jax.grad(lambda t: function(by_jax, t, b).sum())(as_jax(a))
    assert first.dtype == leaf.dtype and second.dtype == a.dtype
    return first.double().numpy(), np.asarray(second).astype(float)


def angles(ours, a, b):
    return ours.subspace_angles(a, b)


def correlation(ours, x, y):
    return ours.cca(x, y, components=1).correlations


def test_the_gradient_of_a_tall_table_far_from_the_origin(rng):
    shared = rng.standard_normal((300_000, 1))
    x, y = ((rng.standard_normal((300_000, k)) + shared + 290).astype("f") for k in (3, 2))
    expected, _ = gradients(correlation, x.astype(float), y.astype(float))
    for found in gradients(correlation, x, y):
        assert np.linalg.norm(found - expected) < 1e-5 * np.linalg.norm(expected)


def test_the_gradient_beside_nanoseconds(rng):
    x, steps = rng.standard_normal((30, 2)), rng.integers(0, 99, (30, 2))
    expected, _ = gradients(correlation, x, steps.astype(float))
    assert np.allclose(gradients(correlation, x, 17 * 10**17 + steps), expected, rtol=0, atol=1e-13)


@pytest.mark.filterwarnings("ignore:a column of A was dropped")
@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize(("function", "size"), [(angles, 0), (angles, 1e-25), (correlation, 0)])
def test_a_column_that_is_dropped_gets_no_gradient(rng, dtype, function, size):
    a, b = (rng.standard_normal((8, k)).astype(dtype) for k in (4, 2))
    expected, _ = gradients(function, a[:, [0, 2, 3]], b)
    a[:, 1] *= size
    with pytest.warns(LinAlgWarning, match="lacks full rank"):
        found = np.array(gradients(function, a, b))
    assert abs(found[..., 1]).max() <= (100 * np.finfo(dtype).eps if size else 0)
    assert np.allclose(found[..., [0, 2, 3]], expected, atol=1e-4)


@pytest.mark.parametrize("function", [angles, correlation])
@pytest.mark.parametrize("dtype", ["bfloat16", "float16", "float32"])
def test_the_gradient_has_the_rank_of_the_values(rng, function, dtype):
    a, b = table(rng, "float64"), rng.standard_normal((24, 1))
    with pytest.warns(LinAlgWarning, match="lacks full rank"):
        expected, _ = gradients(function, a, b)
    with pytest.warns(LinAlgWarning, match="lacks full rank"):
        found = gradients(function, a.astype(dtype), b)
    assert abs(found - expected).max() < 0.1 * abs(expected).max()


@pytest.mark.parametrize("m", [12, 2000])
@pytest.mark.parametrize("units", [1, [1e-6, 1, 1e6]])
def test_the_gradient_of_angles_in_any_units(rng, m, units):
    a, b, step = rng.standard_normal((3, m, 3))
    ahead, behind = (fastcsd.subspace_angles(a + h * step, b).sum() for h in (1e-6, -1e-6))
    for found in gradients(angles, a * units, b):
        assert np.isclose((found * step * units).sum(), (ahead - behind) / 2e-6, atol=1e-7)
