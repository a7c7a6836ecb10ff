"""The polar decomposition."""

import numpy as np
import pytest
import scipy.linalg

import fastcsd
import matrices
from helpers import (
    METHODS,
    assert_orthonormal,
    assert_polar,
    assert_same_bits,
    norm,
    residual_bound,
    unit,
    up,
)

SPECTRA = {
    "nearly equal": np.linspace(3, 3.001, 90),
    "well conditioned": np.linspace(1, 2, 90),
    "moderate": np.logspace(0, -4, 90),
    "graded": np.logspace(0, -17, 90),
    "half zero": np.linspace(1, -1, 90).clip(0),
    "fast decay": 0.2 ** np.arange(90),
    "at the Newton reach": np.r_[1, np.linspace(3e-5, 5e-5, 44), np.linspace(0.03, 0.033, 45)],
    "zero": np.zeros(90),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("spectrum", SPECTRA)
def test_spectra_shapes_and_sides(rng, logged, spectrum, dtype, method):
    tall = matrices.with_singular_values(rng, 130, SPECTRA[spectrum], dtype)
    for a, side in (tall, "right"), (tall, "left"), (tall.T, "right"), (tall.T, "left"):
        assert_polar(a, method, side)
    assert_polar(matrices.with_singular_values(rng, 90, SPECTRA[spectrum], dtype), method)
    assert not logged("fallback")


@pytest.mark.parametrize(
    ("spectrum", "message"),
    [
        ("nearly equal", "nearly orthonormal"),
        ("well conditioned", "well conditioned"),
        ("moderate", "a Newton step"),
        ("half zero", "bidiagonal form"),
        ("fast decay", "bidiagonal form"),
    ],
)
def test_default_method_suits_itself_to_the_spectrum(rng, logged, spectrum, message):
    assert_polar(matrices.with_singular_values(rng, 90, SPECTRA[spectrum], float))
    assert logged(message)


@pytest.mark.parametrize("spread", [1e-13, 1e-9, 1e-6, 1e-4, 1e-3, 8e-3])
def test_nearly_orthonormal_columns(rng, logged, spread, dtype):
    values = 1 + spread * np.linspace(-1, 1, 150)
    assert_polar(matrices.with_singular_values(rng, 170, values, dtype))
    assert logged("nearly orthonormal")


@pytest.mark.parametrize(
    "shape", [(6, 2), (17, 17), (65, 2), (70, 3), (65, 65), (97, 66), (99, 66), (260, 251)]
)
def test_bidiagonal_form_of_any_shape(rng, logged, shape, dtype):
    a = matrices.gaussian(rng, shape, dtype)
    a[:, 0] = 0
    assert_polar(a)
    assert logged("bidiagonal form")
    assert not logged("fallback")


@pytest.mark.parametrize(
    "values", [np.logspace(0, -20, 400), np.r_[1 + 1e-15 * np.arange(35), np.zeros(65)]]
)
def test_default_method_is_more_accurate_than_an_svd(rng, logged, values, dtype):
    """Among tiny or clustered singular values, an SVD leaves 25 to 100 u.

    A tall matrix also has the rounding errors of its QR factorisation, as it does in SciPy.
    """
    for extra_rows in 0, 1, 100:
        a = matrices.with_singular_values(rng, len(values) + extra_rows, values, dtype)
        u, p = fastcsd.polar(a)
        assert norm(up(u) @ p - a) < (28 if extra_rows > 1 else 20) * unit(dtype)
    assert logged("bidiagonal form")
    assert not logged("fallback")


@pytest.mark.parametrize(
    "bands",
    [
        lambda k, rng: (0 * k, 1 + 0 * k),
        lambda k, rng: (1 + 0 * k, 2 + 0 * k),
        lambda k, rng: (k % 3, 1 + 0 * k),
        lambda k, rng: (np.where(k % 12 < 6, 1e-6, 1), np.where(k % 12 < 6, 1, 1e-6)),
        lambda k, rng: 10 ** (-12 * rng.random((2, len(k)))) * rng.choice([-1, 1], (2, len(k))),
    ],
)
def test_singular_values_that_no_entry_shows(rng, logged, bands, dtype):
    d, e = bands(np.arange(200), rng)
    assert_polar((np.diag(d) + np.diag(e[1:], 1)).astype(dtype))
    assert logged("one Zolotarev step") and not logged("fallback")


@pytest.mark.parametrize("workers", [1, 3, 7])
def test_the_sum_in_any_number_of_parts(rng, workers):
    a = matrices.with_singular_values(rng, 270, np.logspace(0, -12, 270), float)
    assert_polar(a, workers=workers)


@pytest.mark.parametrize("scale", [1, 1e-9, 1e20])
def test_a_hermitian_factor_of_low_rank(rng, scale, dtype):
    for a in matrices.gaussian(rng, (7, 300), dtype), np.ones((70, 300), dtype):
        assert_polar(a * dtype.type(scale))
        assert_polar(a.T * dtype.type(scale), side="left")


@pytest.mark.parametrize("method", METHODS)
def test_structured_matrices(rng, dtype, method):
    for a in np.ones((300, 300)), scipy.linalg.hilbert(40), matrices.kahan(rng, 70), -np.eye(1):
        assert_polar(a.astype(dtype), method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("power", [0.95, -0.9])
def test_huge_and_tiny_input(rng, power, dtype, method):
    scale = float(np.finfo(dtype).max) ** power
    assert_polar(matrices.gaussian(rng, (12, 9), dtype) * dtype.type(scale), method)


def test_subnormal_input_and_overflowing_result(dtype):
    limits = np.finfo(dtype)
    u, p = fastcsd.polar(np.diag([-1, 2]).astype(dtype) * limits.smallest_subnormal)
    assert norm(u - np.diag([-1, 1])) < 4 * unit(dtype)
    assert p[1, 1] == 2 * limits.smallest_subnormal
    with pytest.raises(ValueError, match="overflows"):
        fastcsd.polar(np.full((4, 1), limits.max, dtype))


@pytest.mark.parametrize("side", ["right", "left"])
@pytest.mark.parametrize("shape", [(6, 6), (9, 4), (4, 9)])
def test_agrees_with_scipy(rng, shape, side):
    a = matrices.gaussian(rng, shape, complex)
    for ours, theirs in zip(fastcsd.polar(a, side), scipy.linalg.polar(a, side), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-13)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rank", [0, 3, 8])
def test_canonical_factor_is_the_partial_isometry(rng, rank, dtype, method):
    left, right = (matrices.isometry(rng, k, rank, matrices.double(dtype)) for k in (11, 8))
    a = (left * np.linspace(1, 3, rank) @ right.conj().T).astype(dtype)
    for transposed in False, True:
        u, p = fastcsd.polar(a.T if transposed else a, canonical=True, method=method)
        assert norm((u.T if transposed else u) - left @ right.conj().T) < 60 * unit(dtype)
        assert norm(up(u) @ p - (a.T if transposed else a)) < 150 * unit(dtype)


@pytest.mark.parametrize("shape", [(0, 0), (3, 0), (0, 3), (0, 4, 3)])
def test_empty(shape):
    u, p = fastcsd.polar(np.zeros(shape))
    assert u.shape == shape
    assert np.array_equal(p, np.zeros((*shape[:-2], shape[-1], shape[-1])))


def test_stack(rng):
    a = matrices.gaussian(rng, (40, 6, 4), complex)
    u, p = fastcsd.polar(a)
    for i in range(40):
        assert_same_bits((u[i], p[i]), fastcsd.polar(a[i]))


@pytest.mark.parametrize("method", ["auto", "zolo", "qdwh", "svd"])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("n", [1, 2, 3, 90])
def test_nearest_rotation(rng, n, dtype, method):
    noise = rng.standard_normal((6, n, n))
    flat = noise[0] * (np.arange(n) > 0)
    a = np.array([*noise, flat, np.eye(n) - 2 / n, np.sign(noise[1]), 0 * flat], dtype)
    sigma = np.linalg.svd(a.astype(float))[1]
    sigma[:, -1] *= np.linalg.slogdet(a.astype(float))[0]
    for side in "right", "left":
        for i, (u, p) in enumerate(
            zip(*fastcsd.polar(a, side, proper=True, method=method), strict=True)
        ):
            bound = 2 * residual_bound(u) * abs(sigma[i]).max()
            assert_orthonormal(u)
            assert np.linalg.det(u) > 0 and np.array_equal(p, p.T)
            assert norm((up(u) @ p if side == "right" else up(p) @ u) - a[i]) <= bound
            assert abs(np.linalg.eigvalsh(up(p)) - np.sort(sigma[i])).max() <= bound


@pytest.mark.parametrize(
    ("a", "canonical"), [(np.ones((3, 2)), False), (1j * np.eye(2), False), (np.eye(2), True)]
)
def test_no_rotation_for_other_input(a, canonical):
    with pytest.raises(ValueError, match="proper"):
        fastcsd.polar(a, proper=True, canonical=canonical)


@pytest.mark.parametrize("least", [1e-3, 1e-6, 1e-10])
def test_tall_and_ill_conditioned(rng, dtype, least):
    assert_polar(matrices.with_singular_values(rng, 400, np.geomspace(1, least, 90), dtype))


@pytest.mark.parametrize("shape", [(50, 50), (400, 40)])
@pytest.mark.parametrize(
    "units", [lambda k: k < 1, lambda k: k < 3, lambda k: k % 2, lambda k: k / 37]
)
def test_short_columns_keep_their_digits(rng, shape, units):
    """u^T a is symmetric to the rounding of the longer of each two columns, not of the longest."""
    a = rng.standard_normal(shape) * 1e9 ** units(rng.permutation(shape[1]))
    h, lengths = fastcsd.polar(a)[0].T @ a, np.linalg.norm(a, axis=0)
    assert (abs(h - h.T) / np.maximum(lengths[:, None], lengths)).max() < 5e-14


@pytest.mark.parametrize("shape", [(3, 3), (50, 4, 4), (9, 200), (80, 80)])
@pytest.mark.parametrize("method", ["auto", "zolo"])
def test_the_factor_alone_has_the_same_bits(rng, dtype, shape, method):
    for a in matrices.gaussian(rng, shape, dtype), np.ones(shape, dtype):
        u, p = fastcsd.polar(a, compute_p=False, method=method)
        assert np.array_equal(u, fastcsd.polar(a, method=method)[0])
        assert p.shape == (*shape[:-2], 0, 0)


@pytest.mark.parametrize("shape", [(3, 2), (2, 3), (60, 3), (8, 128), (9, 1)])
@pytest.mark.parametrize("side", ["right", "left"])
def test_thin_stacks(rng, dtype, shape, side, logged):
    a = matrices.gaussian(rng, (40, *shape), dtype)
    a[1] *= np.finfo(dtype).tiny ** 0.6
    a[2], a[3] = 0, np.ones(shape)
    a[4] *= np.geomspace(1, 0.05, shape[1])
    u, p = fastcsd.polar(a, side)
    assert len(logged("vector lane")) >= 36
    for matrix, factor, hermitian in zip(a, u, p, strict=True):
        size = float(abs(matrix).max()) or 1
        pair = (up(factor), up(hermitian) / size)[:: 1 if side == "right" else -1]
        assert norm(pair[0] @ pair[1] - matrix / size) <= 40 * unit(dtype) * norm(matrix / size)
        assert_orthonormal(factor if shape[0] > shape[1] else factor.T)
        assert np.array_equal(hermitian, hermitian.conj().T)
    assert np.array_equal(u, fastcsd.polar(a, side, compute_p=False)[0])


@pytest.mark.parametrize("shape", [(3, 3), (70, 70), (90, 20), (4, 5, 9)])
def test_results_are_in_scipys_memory_order(rng, shape):
    for factor in fastcsd.polar(matrices.gaussian(rng, shape, complex)):
        assert factor.flags.c_contiguous and factor.flags.owndata


@pytest.mark.parametrize("shape", [(3, 3), (5, 5), (9, 8, 8), (9, 6, 3)])
def test_short_columns_of_tiny_matrices_keep_their_digits(rng, shape):
    a = rng.standard_normal(shape) * rng.permutation(np.logspace(0, -12, shape[-1]))
    u, p = fastcsd.polar(a)
    lengths = np.linalg.norm(a, axis=-2, keepdims=True)
    products = u.swapaxes(-1, -2) @ a
    assert (abs(products - p) < 5e-14 * np.maximum(lengths, lengths.swapaxes(-1, -2))).all()
