"""Principal angles and vectors, and the Grassmann maps."""

import numpy as np
import pytest
import scipy.linalg

import fastcsd
import matrices
import physics
from helpers import assert_orthonormal, assert_same_bits, norm, unit, up

ANGLES = [
    [1e-10, 1.2],
    [0, 1e-15, 1e-8, 0.5, np.pi / 2 - 1e-8, np.pi / 2 - 1e-12],
    [1e-6, 2e-6, 3e-6],
]


def bases(rng, m, theta, dtype, extra=0):
    """Orthonormal bases with these angles; the first has `extra` more columns."""
    k, wide = len(theta), matrices.double(dtype)
    q = matrices.isometry(rng, m, 2 * k + extra, wide)
    pair = q[:, k:], q[:, k : 2 * k] * np.cos(theta) + q[:, :k] * np.sin(theta)
    return [(y @ matrices.isometry(rng, y.shape[1], dtype=wide)).astype(dtype) for y in pair]


def overlap(y0, y1):
    """y0^H y1, summed pairwise. With few columns, some BLAS kernels err by 80 u on long ones."""
    return np.multiply(up(y0).conj().T[:, None], y1.T, order="C").sum(axis=-1)


def gap(y0, y1):
    """The sine of the largest angle between orthonormal bases."""
    return norm(y1 - up(y0) @ overlap(y0, y1))


@pytest.mark.parametrize("theta", [*ANGLES, [np.pi / 2] * 3])
@pytest.mark.parametrize(("m", "extra"), [(12, 0), (20, 5), (50_000, 1)])
def test_angles_and_vectors(rng, m, extra, theta, dtype):
    a, b = bases(rng, m, theta, dtype, extra)
    for first, second in (a, b), (b, a):
        found, ua, ub = fastcsd.principal_vectors(first, second)
        assert found.dtype == a.real.dtype
        assert np.abs(found - theta).max() < 10 * unit(dtype)
        assert np.array_equal(fastcsd.subspace_angles(first, second), found[::-1])
        assert norm(overlap(ua, ub) - np.diag(np.cos(theta))) < 40 * unit(dtype)
        for vectors, basis in (ua, first), (ub, second):
            assert_orthonormal(vectors)
            assert gap(basis, vectors) < 40 * unit(dtype)


@pytest.mark.parametrize(("m", "n", "k"), [(9, 3, 4), (5, 4, 4), (3, 6, 2), (90, 70, 66)])
def test_agrees_with_scipy_on_rank_deficient_and_overlapping_bases(rng, m, n, k):
    a, b = matrices.gaussian(rng, (m, n), complex), 1e200 * rng.standard_normal((m, k))
    a[:, 0] = a[:, 1] - a[:, 2]
    ours, theirs = fastcsd.subspace_angles(a, b), scipy.linalg.subspace_angles(a, b)
    np.testing.assert_allclose(np.cos(ours), np.cos(theirs), rtol=0, atol=1e-13)


def test_zero_empty_and_stacked_bases(rng):
    a = rng.standard_normal((3, 1, 7, 2))
    for nothing in np.zeros((7, 3)), np.zeros((7, 0)):
        assert fastcsd.subspace_angles(a[0, 0], nothing).shape == (0,)
        assert fastcsd.principal_vectors(nothing, a[0, 0]).ub.shape == (7, 0)
    angles = fastcsd.subspace_angles(a, a[:, 0])
    assert angles.shape == (3, 3, 2)
    assert np.array_equal(angles[0, 2], fastcsd.subspace_angles(a[0], a[2])[0])
    with pytest.raises(ValueError, match="same number of rows"):
        fastcsd.subspace_angles(a, np.eye(3))


@pytest.mark.parametrize("theta", [*ANGLES, [0.3, np.pi / 2], [np.pi / 2] * 2, [0, 0]])
@pytest.mark.parametrize("m", [12, 300])
def test_exp_undoes_log(rng, m, theta, dtype):
    y0, y1 = bases(rng, m, theta, dtype)
    tangent = fastcsd.grassmann_log(y0, y1)
    assert tangent.dtype == dtype
    assert norm(up(y0).conj().T @ tangent) < 15 * unit(dtype)
    assert np.abs(np.linalg.svd(up(tangent))[1][::-1] - theta).max() < 20 * unit(dtype)
    end = fastcsd.grassmann_exp(y0, tangent)
    assert_orthonormal(end)
    assert gap(y1, end) < 30 * unit(dtype)


@pytest.mark.parametrize("length", [0, 1e-12, 1e-4, 1, 1.57])
@pytest.mark.parametrize("m", [5, 40])
def test_log_undoes_exp_in_any_basis(rng, m, length):
    q = matrices.isometry(rng, m)
    y0, tangent = q[:, :3], q[:, 3:] @ matrices.gaussian(rng, (m - 3, 3), complex)
    tangent *= length / norm(tangent)
    end = fastcsd.grassmann_exp(y0, tangent) @ (3 * np.eye(3) + rng.random((3, 3)))
    assert norm(fastcsd.grassmann_log(y0, end) - tangent) < 30 * unit(float) / np.cos(length)


def test_bad_points_and_tangents(rng):
    y = matrices.isometry(rng, 6, 2)
    for call, arguments, message in [
        (fastcsd.grassmann_log, (2 * y, y), "y0 is not orthonormal"),
        (fastcsd.grassmann_log, (y, y[:, [0, 0]]), "y1 has rank 1"),
        (fastcsd.grassmann_log, (y, y[:, :1]), "same shape"),
        (fastcsd.grassmann_exp, (y, y), "not orthogonal to y0"),
        (fastcsd.grassmann_exp, (y, np.nan * y), "infs or NaNs"),
        (fastcsd.grassmann_exp, (np.eye(6, 2), 1e12 * np.eye(6, 2, -2)), "half the digits"),
    ]:
        with pytest.raises(ValueError, match=message):
            call(*arguments)


def centred(rng, m, value, dtype):
    table = np.c_[rng.standard_normal((m, 2)), np.full(m, value)].astype(dtype)
    return table - table.mean(axis=0)


@pytest.mark.parametrize(("m", "value"), [(1000, 2.7), (20_000, 0.3)])
def test_centred_constant_column_is_no_correlation(rng, m, value):
    a, b = centred(rng, m, value, float), centred(rng, m, value, float)
    assert np.allclose(fastcsd.subspace_angles(a, b), scipy.linalg.subspace_angles(a, b))
    assert fastcsd.principal_vectors(a, b).ua.shape == (m, 2)


def test_single_precision_warns_where_scipy_would_cut(rng):
    good = rng.standard_normal((5000, 3)).astype("f")
    faint = good * np.float32([1, 1, 1e-4])
    assert len(fastcsd.subspace_angles(good, good * np.float32([1, 1, 1e-3]))) == 3
    with pytest.warns(
        scipy.linalg.LinAlgWarning, match=r"slice B\[1\] is in doubt.*rcond="
    ) as said:
        assert fastcsd.subspace_angles(good, np.stack([good, faint])).shape == (2, 3)
    assert said[0].filename == __file__
    assert len(fastcsd.subspace_angles(good, faint, rcond=6e-4)) == 2
    assert len(fastcsd.subspace_angles(good, faint, rcond=1e-5)) == 3


def test_precision_is_that_of_the_converted_container(rng):
    class Frame:
        def __array__(self, *_, **__):
            return low

    low = (rng.standard_normal((20, 2)) @ rng.standard_normal((2, 5))).astype("f")
    other = matrices.isometry(rng, 20, 5, float)
    for given in Frame(), list(low):
        assert len(fastcsd.subspace_angles(given, other)) == 2
        with pytest.raises(ValueError, match="y1 has rank 2"):
            fastcsd.grassmann_log(other, given)


def test_bfloat16_is_single_precision(rng):
    short = rng.standard_normal((6, 3)).astype(pytest.importorskip("ml_dtypes").bfloat16)
    assert_same_bits(fastcsd.polar(short), fastcsd.polar(short.astype("f")))


@pytest.mark.parametrize("m", [30, 64, 200, 256, 500, 3000])
def test_thin_bases_with_equal_entries(rng, dtype, m):
    for n in 1, 2, 3, 5, 9, 13, 20:
        groups = np.eye(n)[np.arange(m) % n]
        for a in np.tri(m, n), groups, np.c_[np.ones(m), groups[:, 1:]] * 0.3:
            for b in a, np.tri(m, n, -m // 3):
                _, ua, ub = fastcsd.principal_vectors(a.astype(dtype), b.astype(dtype), rcond=1e-5)
                assert_orthonormal(ua), assert_orthonormal(ub)


@pytest.mark.parametrize("spread", [(1e-4, 2e-4), (1e-12, np.pi / 2 - 1e-12), (1, 1.5)])
def test_tall_bases_are_streamed(rng, logged, dtype, spread):
    q, theta = matrices.isometry(rng, 3001, 9, dtype), np.geomspace(*spread, 4)
    a = q[:, :5] @ matrices.isometry(rng, 5, dtype=dtype)
    b = (q[:, :4] * np.cos(theta) + q[:, 5:] * np.sin(theta)).astype(dtype)
    bound = 20 * np.finfo(dtype).eps
    found, ua, ub = fastcsd.principal_vectors(3 * b, a)
    assert abs(found - theta).max() < bound and logged("tall bases")
    assert abs(ua.conj().T @ ub - np.diag(np.cos(theta))).max() < bound
    tangent = fastcsd.grassmann_log(q[:, :4], b)
    assert fastcsd.subspace_angles(fastcsd.grassmann_exp(q[:, :4], tangent), b).max() < bound


def test_dead_units_need_no_svd(rng, logged):
    a, b = physics.activations(rng, 300, 40).astype(float)
    alive = [x[:, x.any(0)] for x in (a, b)]
    expected = scipy.linalg.subspace_angles(*alive)
    assert abs(fastcsd.subspace_angles(a, b) - expected).max() < 1e-12
    assert len(expected) < 40 and not logged("rank-revealing")


@pytest.mark.parametrize(("m", "n", "k"), [(20, 3, 3), (128, 8, 2), (9, 4, 7), (3, 1, 1)])
def test_angles_of_thin_stacks(rng, dtype, m, n, k, logged):
    """They are those of the ordinary road, which the vectors take."""
    a, b = (np.linalg.qr(matrices.gaussian(rng, (30, m, j), dtype))[0] for j in (n, k))
    b[:10, :, 0] = a[:10, :, 0] + np.geomspace(0.1, unit(dtype), 10)[:, None] * b[:10, :, 0]
    a[10] *= np.finfo(dtype).tiny ** 0.6
    angles = fastcsd.subspace_angles(a, b)
    assert len(logged("vector lane")) >= 28
    expected = fastcsd.principal_vectors(a, b).theta[:, ::-1]
    bounds = 20 * unit(dtype) * np.linalg.cond(b)[:, None]
    assert (abs(angles - expected) < bounds).all()
    assert not angles[:, m - max(n, k) :].any() and (np.diff(angles) <= 0).all()
    a[7, :, 0] = 0 if n <= k else a[7, :, 0]
    b[7, :, 0] = 0 if n > k else b[7, :, 0]
    with pytest.raises(ValueError, match=r"lesser rank .* slice \[7\]"):
        fastcsd.subspace_angles(a, b)


def test_a_tall_base_point_that_is_only_nearly_orthonormal(rng):
    y0, y1 = (matrices.isometry(rng, 2000, 3, float) for _ in range(2))
    expected = fastcsd.grassmann_log(y0, y1)
    assert np.allclose(fastcsd.grassmann_log(y0 * (1 + 1e-7), y1), expected, 0, 1e-13)
