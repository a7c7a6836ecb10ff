"""The routes that a GPU takes, run on the CPU by method="products"."""

import logging
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import LinAlgWarning

import fastcsd
import helpers
import matrices
from helpers import arrays_of, assert_csd, assert_csd2by1, assert_polar, assert_same_bits, unit

torch = pytest.importorskip("torch")
ours = pytest.importorskip("fastcsd.torch")
flop_counter = pytest.importorskip("torch.utils.flop_counter")


class ByProducts:
    """fastcsd.torch, with NumPy's arrays in and out."""

    def __getattr__(self, name):
        def call(*arguments, method="products", **options):
            given = (torch.tensor(a.copy()) if hasattr(a, "shape") else a for a in arguments)
            result = getattr(ours, name)(*given, method=method, **options)
            return torch.utils._pytree.tree_map(torch.Tensor.numpy, result)

        return call


products = ByProducts()


@pytest.fixture(autouse=True)
def measured_by_the_helpers(monkeypatch):
    monkeypatch.setattr(helpers, "fastcsd", products)


@pytest.fixture(params=["the paper's route", "the split route"])
def route(request, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG, "fastcsd")
    if request.param == "the split route":
        monkeypatch.setattr("fastcsd._tensors.csd.SPLIT_FROM", 1)
    yield
    log = " ".join(record.message for record in caplog.get_records("call"))
    assert request.param in log and "fallback" not in log


@pytest.mark.parametrize("kind", matrices.UNITARIES)
def test_csd(rng, dtype, kind, route):
    for m, p, q in (2, 1, 1), (60, 30, 30), (41, 13, 20), (41, 35, 9), (20, 12, 19):
        x = matrices.unitary(rng, kind, m, p, q, dtype)
        assert_csd(x, p, q, "products", swap_sign=m == 41)


@pytest.mark.parametrize("kind", ["haar", "repeated", "permutation", "near right"])
def test_csd2by1_with_short_blocks(rng, dtype, kind, route):
    for p, n in (15, 10), (4, 10), (26, 10), (14, 20), (0, 5), (30, 5), (12, 30):
        a = matrices.unitary(rng, kind, 30, min(max(p, 1), 29), min(n, 29), dtype)[:, :n]
        theta = assert_csd2by1(a, p, "products").theta
        assert not theta[: max(n - 30 + p, 0)].any() and (theta[p:] == dtype.type(np.pi / 2)).all()


@pytest.mark.parametrize("stack", [(), (2, 1), (0,)])
@pytest.mark.parametrize(("p", "q"), [(4, 4), (3, 4), (6, 2), (5, 7)])
@pytest.mark.parametrize("method", ["auto", "products"])
def test_results_are_those_for_numpy(rng, stack, p, q, method):
    x = np.linalg.qr(matrices.gaussian(rng, (*stack, 8, 8), complex))[0]
    has_free_basis = method == "products" and (p, q) != (4, 4)
    for flags in np.ndindex(2, 2, 2, 2):
        found, expected = products.csd(x, p, q, *flags, method=method), fastcsd.csd(x, p, q, *flags)
        assert list(map(type, found)) == list(map(type, expected))
        assert np.allclose(found[1], expected[1], rtol=0, atol=1e-14)
        for a, b in zip(arrays_of(found), arrays_of(expected), strict=True):
            assert (a.shape, a.dtype) == (b.shape, b.dtype)
            assert has_free_basis or np.allclose(a, b, rtol=0, atol=1e-11)
    blocks = [torch.tensor(b) for a in np.split(x, [p], -2) for b in np.split(a, [q], -1)]
    whole = torch.tensor(x)
    assert_same_bits_of_tensors(
        ours.csd(blocks, method=method), ours.csd(whole, p, q, method=method)
    )
    assert_same_bits_of_tensors(
        ours.csd2by1(blocks[::2], method=method), ours.csd2by1(whole[..., :q], p, method=method)
    )


def assert_same_bits_of_tensors(first, second):
    assert all(map(torch.equal, arrays_of(first), arrays_of(second)))


@pytest.mark.parametrize("shape", [(1, 1), (5, 5), (70, 70), (90, 50), (300, 20), (7, 60), (4, 0)])
@pytest.mark.parametrize("side", ["right", "left"])
def test_polar_at_any_rank_and_scale(rng, dtype, shape, side):
    k, tiny = min(shape), np.finfo(dtype).tiny
    if k == 0:
        assert products.polar(np.ones(shape, dtype), side)[0].shape == shape
        return
    for values in np.ones(k), np.geomspace(1, 1e-20, k), np.arange(k) < 2, np.zeros(k):
        a = matrices.with_singular_values(rng, max(shape), values, dtype)
        for scale in 1, tiny**0.6, tiny**-0.9:
            assert_polar((a if shape[0] >= shape[1] else a.T) * scale, "products", side)
    for a in np.ones(shape, dtype), np.eye(*shape, 1, dtype):
        u, _ = assert_polar(a, "products", side)
        assert np.array_equal(u, products.polar(a, side, compute_p=False)[0])


@pytest.mark.parametrize("rank", [200, 3])
def test_polar_by_cholesky_steps(rng, dtype, rank, monkeypatch):
    monkeypatch.setattr("fastcsd._tensors.polar.CHOLESKY_FROM", 100)
    values = np.r_[np.geomspace(1, 1e-3, rank), np.zeros(200 - rank)]
    assert_polar(matrices.with_singular_values(rng, 200, values, dtype), "products")


@pytest.mark.parametrize("stack", [(3,), (0,)])
@pytest.mark.parametrize("compute_u", [True, False])
def test_csd2by1_has_the_shapes_of_numpys(rng, stack, compute_u):
    a = np.linalg.qr(rng.standard_normal((*stack, 7, 3)))[0]
    expected = [part.shape for part in fastcsd.csd2by1(a, 2, compute_u=compute_u)]
    for tensor in torch.tensor(a), torch.empty(a.shape, device="meta"):
        found = ours.csd2by1(tensor, 2, rank=3, compute_u=compute_u, method="products")
        assert [part.shape for part in found] == expected


def test_a_rotation_is_its_own_nearest():
    assert np.allclose(products.polar(2 * np.eye(5), proper=True)[0], np.eye(5))


def test_polishing_from_far_away(rng):
    from fastcsd._routes.orthonormal import polish
    from fastcsd._tensors import operations

    q = torch.tensor(matrices.isometry(rng, 40))[None]
    assert torch.allclose(polish(operations, 1.1 * q), q, 0, 1e-14)
    with pytest.raises(np.linalg.LinAlgError, match="did not converge"):
        polish(operations, 2 * q)


def test_nearest_rotations(rng):
    a = rng.standard_normal((50, 6, 6))
    for found, expected in zip(
        *(f.polar(a, proper=True) for f in (products, fastcsd)), strict=True
    ):
        assert np.allclose(found, expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize(("m", "n", "k"), [(200, 8, 8), (30, 4, 9), (10, 7, 6), (5, 5, 1)])
def test_angles_at_both_ends(rng, dtype, m, n, k, logged):
    a, b = (matrices.gaussian(rng, (3, m, count), dtype) for count in (n, k))
    b[1, :, 0] = a[1, :, 0] + np.sqrt(unit(dtype)) * b[1, :, 0]
    a[2, : m // 2] *= 2 * max(n, k) > m
    b[2, m // 2 :] *= 2 * max(n, k) > m
    a *= np.geomspace(1e10, 1e8, n, dtype=a.real.dtype)
    expected = fastcsd.subspace_angles(a.astype(complex), b.astype(complex))
    assert abs(products.subspace_angles(a, b) - expected).max() < 100 * unit(dtype)
    assert not logged("fallback")


@pytest.mark.parametrize(("m", "p", "q"), [(60, 5, 8), (12, 20, 4), (9, 15, 11)])
@pytest.mark.parametrize("ridge", [0, 0.1, 1])
def test_correlations(rng, dtype, m, p, q, ridge, logged):
    m = m if ridge else m + p + q
    x, y = (matrices.gaussian(rng, (2, m, n), dtype) + 30 for n in (p, q))
    x, x[1, :, 2] = x * np.logspace(-9, 9, p, dtype=x.real.dtype), 7
    bound, wide = 1000 * unit(dtype), (x.astype(complex), y.astype(complex))
    values = products.cca_values(x, y, ridge=ridge)
    assert abs(values - fastcsd.cca_values(*wide, ridge=ridge)).max() < bound
    found, expected = (
        f.cca(*t, ridge=ridge, components=3) for f, t in ((products, (x, y)), (fastcsd, wide))
    )
    gap = -np.diff(values[:, :4]).max()  # the weights are determined only to u over this
    for a, b, limit in zip(found, expected, (bound, bound / gap, bound / gap), strict=True):
        assert (abs(a - b) <= limit * abs(b).max(-1, keepdims=True)).all()
    assert not logged("fallback")


@pytest.mark.parametrize("kind", ["float64", "float32", "bfloat16"])
def test_a_rank_in_doubt_is_the_kernels(rng, kind, logged):
    x, y = torch.tensor(rng.standard_normal((2, 3, 200, 6)))
    x[1, :, 0] = x[1, :, 1:].sum(-1)
    x, y = x.to(getattr(torch, kind)), y[..., :5].to(getattr(torch, kind))
    for function in ours.subspace_angles, ours.cca_values:
        found, expected = function(x, y, method="products"), function(x, y)
        assert torch.equal(found[1], expected[1]) and torch.allclose(found, expected, atol=1e-5)
    assert len(logged("fallback: the rank of 1 slices")) == 2
    with pytest.raises(ValueError, match="the lesser rank"):
        ours.subspace_angles(x, x, method="products")


def test_a_slice_does_not_depend_on_the_others(rng, dtype):
    x = np.stack([matrices.unitary(rng, kind, 24, 9, 11, dtype) for kind in matrices.UNITARIES])
    x[3] *= 1 + np.sqrt(unit(dtype)) / 1000
    state = torch.get_rng_state()
    for call in (
        lambda a: products.csd(a, 9, 11),
        lambda a: products.polar(a[:, :9, :11]),
        lambda a: products.polar(a[:, :20, :3]),
    ):
        together = call(x)
        for i in 0, 3, 7:
            alone = call(np.stack(len(x) * [x[i]]))
            assert_same_bits([a[i] for a in together], [a[i] for a in alone])
    assert torch.equal(state, torch.get_rng_state())


def test_input_that_is_not_quite_unitary(rng, route):
    x = np.stack([matrices.isometry(rng, 10) for _ in range(3)])
    noise = matrices.gaussian(rng, (10, 10), complex)
    x[0] += 1e-7 * noise
    x[2] += 1e-2 * noise
    with pytest.warns(LinAlgWarning, match=r"slice X\[2\] is not quite unitary"):
        u, cs, vh = products.csd(x, 4, 5)
    assert abs(u @ cs @ vh - fastcsd.polar(x)[0]).max() < 1e-14
    for factor, message in (1.2, "is not unitary"), (1e200, "is not unitary"), (np.nan, "must not"):
        with pytest.raises(ValueError, match=rf"slice X\[1\] {message}"):
            products.csd(x * np.array([1, factor, 1])[:, None, None], 4, 5)


@pytest.mark.parametrize(
    ("name", "arguments", "options", "message"),
    [
        ("polar", (np.array([np.eye(2), [[0, 1], [np.inf, 0]]]),), {}, r"a\[1\] must not contain"),
        ("polar", (np.full((3, 2), 1.5e308),), {}, "overflows"),
        ("polar", (np.eye(2, 3),), {"proper": True}, "real square"),
        ("polar", (np.eye(2),), {"method": "gpu"}, "one of .* 'products'"),
        ("csd", (np.eye(4), 2, 4), {}, "invalid q"),
        ("csd", (np.eye(4), 2, 2), {"proper": True}, "does not offer a proper"),
        ("csd2by1", (np.eye(2),), {}, "must be a pair of blocks"),
        ("cca", (np.eye(3), np.eye(3)), {"ridge": 0.1, "rcond": 0.1}, "rcond with a ridge"),
        ("csd2by1", (np.eye(2, 3), 1), {}, "needs orthonormal columns"),
        ("csd2by1", (np.diag([1.0, 0]), 1), {}, "a is not an isometry"),
        ("subspace_angles", (np.eye(3), np.full((3, 1), np.nan)), {}, "B must not contain"),
        ("cca", (np.eye(3), np.eye(4)), {}, "same number of rows"),
        ("cca_values", (np.eye(3), np.eye(3)), {"ridge": 2}, "ridge must be"),
    ],
)
def test_bad_input(name, arguments, options, message):
    with pytest.raises(ValueError, match=message):
        getattr(products, name)(*arguments, **options)


@pytest.mark.parametrize("method", ["auto", "products"])
def test_cheap_products_and_autocast_cost_no_digits(rng, method):
    a = torch.tensor(rng.standard_normal((150, 100), "f"), requires_grad=True)

    def factors_and_gradient(_=None):
        u, p = ours.polar(a, method=method)
        return u, p, *torch.autograd.grad(u.sin().sum() + p.sin().sum(), a)

    expected = factors_and_gradient()
    torch.set_float32_matmul_precision("medium")
    try:
        with torch.autocast("cpu"), ThreadPoolExecutor(2) as pool:
            results = [factors_and_gradient(), *pool.map(factors_and_gradient, range(2))]
        assert torch.get_float32_matmul_precision() == "medium"
    finally:
        torch.set_float32_matmul_precision("highest")
    for found in results:
        assert all(map(partial(torch.allclose, atol=1e-4), found, expected))


def test_complex_input_under_a_dispatch_mode(rng):
    a = matrices.gaussian(rng, (9, 6), complex)
    with flop_counter.FlopCounterMode(display=False):
        assert_polar(a, "products")


def test_on_a_device_of_its_own():
    file = Path(__file__).with_name("on_foreign_device.py")
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", file]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
