"""Small problems side by side in the lanes of a vector."""

import numpy as np
import pytest
import scipy.linalg

import fastcsd
import matrices
from helpers import assert_same_bits, residual_bound, unit, up


def norms(a):
    return np.linalg.norm(a, 2, axis=(-2, -1))


def assert_unitary(q):
    defect = up(q).conj().swapaxes(-1, -2) @ q - np.eye(q.shape[-1])
    assert norms(defect).max() <= (18 + 1.5 * q.shape[-1] ** 0.5) * unit(q.dtype)


def mixed_unitaries(rng, n, dtype):
    """Ordinary ones, among ones with angles that crowd together or at the ends."""
    near = 10 ** rng.uniform(np.log10(unit(dtype)), 0, (200, n)) * (rng.random((200, n)) < 0.4)
    ends = np.where(rng.random(near.shape) < 0.5, near, np.pi / 2 - near)
    angles = np.where(near > 0, ends, rng.uniform(0.3, 1.3, near.shape))
    angles[::4, -1] = angles[::4, 0] + near[::4, -1] / 10
    kinds = [*matrices.UNITARIES, *["haar"] * 100]
    x = [matrices.with_angles(rng, 2 * n, n, n, theta, dtype) for theta in angles]
    return rng.permutation(x + [matrices.unitary(rng, k, 2 * n, n, n, dtype) for k in kinds])


@pytest.mark.parametrize("swap_sign", [False, True])
@pytest.mark.parametrize("n", range(1, 9))
def test_csd_keeps_the_bounds_and_ignores_its_neighbours(rng, n, swap_sign, dtype):
    x = mixed_unitaries(rng, n, dtype)
    u, cs, vh = result = fastcsd.csd(x, n, n, swap_sign=swap_sign)
    for factor in result:
        assert_unitary(factor)
    assert norms(up(u) @ cs @ vh - x).max() <= residual_bound(x[0])
    order = rng.permutation(len(x))[:101]
    shuffled = fastcsd.csd(x[order], n, n, swap_sign=swap_sign, workers=3)
    assert [a.tobytes() for a in shuffled] == [a[order].tobytes() for a in result]


@pytest.mark.parametrize("n", [1, 2, 4, 8])
def test_ordinary_input_stays_in_its_lane_and_gets_the_same_factors(rng, logged, n):
    x = np.array([matrices.isometry(rng, 2 * n) for _ in range(100)])
    found = fastcsd.csd(x, n, n)
    assert len(logged("vector lane")) >= 95
    for ours, other in zip(found, fastcsd.csd(x, n, n, method="svd"), strict=True):
        assert abs(ours - other).max() < 1e-12


@pytest.mark.parametrize("side", ["right", "left"])
@pytest.mark.parametrize("n", [1, 2, 3, 5, 8])
def test_polar_keeps_the_bounds_and_ignores_its_neighbours(rng, logged, n, side, dtype):
    spectra = 10 ** (rng.uniform(-1, 0, (200, n)) * rng.choice([0, 1, 5, 20], (200, 1)))
    a = np.array([matrices.with_singular_values(rng, n, values, dtype) for values in spectra])
    a[::7] *= np.finfo(dtype).max / 100
    a[1::7] *= np.finfo(dtype).tiny ** 0.4
    u, p = fastcsd.polar(a, side)
    assert len(logged("vector lane")) >= 80
    assert_unitary(u)
    scales = abs(up(a)).max(axis=(1, 2), keepdims=True)
    b, h = a / scales, p / scales
    bounds = 2 * residual_bound(a[0]) * norms(b)
    assert (norms((u @ h if side == "right" else h @ u) - b) <= bounds).all()
    assert (np.linalg.eigvalsh(h)[:, 0] >= -bounds).all()
    assert_same_bits(fastcsd.polar(a[::-3], side), (u[::-3], p[::-3]))


@pytest.mark.parametrize("n", [2, 3])
def test_flat_point_sets_are_aligned_in_the_lanes(rng, logged, n, dtype):
    """At rank n - 1 the nearest rotation is still unique."""
    rotations = np.array([matrices.isometry(rng, n, dtype=dtype) for _ in range(50)])
    rotations[..., 0] /= np.linalg.det(rotations)[:, None]
    points = matrices.gaussian(rng, (50, n, n - 1), dtype)
    points[::2, -1] = 0
    points /= norms(points)[:, None, None]
    a = rotations @ points @ points.conj().swapaxes(-1, -2)
    u, p = fastcsd.polar(a, proper=dtype.kind == "f")
    assert len(logged("vector lane")) == 50
    assert_unitary(u)
    assert norms(up(u) @ p - a).max() <= 2 * residual_bound(a[0])
    if dtype.kind == "f":
        conditions = np.linalg.cond(points) ** 2
        assert (norms(u - rotations) < 40 * conditions * unit(dtype)).all()


@pytest.mark.parametrize("dtype", ["complex64", "complex128"])
@pytest.mark.parametrize("n", [1, 2, 3, 4, 8])
def test_demultiplex_keeps_the_bounds_and_the_normal_form(rng, logged, n, dtype):
    v, w = (np.array([matrices.isometry(rng, n) for _ in range(60)]) for _ in "vw")
    phi = rng.uniform(-1.5, 1.5, (60, 1, n))
    phi[:40] = rng.choice([0, 0.5, -0.5, np.pi / 2, 1], (40, 1, n))
    u1, u2 = (fastcsd.polar(v * np.exp(sign * phi) @ w)[0].astype(dtype) for sign in (1j, -1j))
    before = len(logged("vector lane"))
    found = v, phi, w = fastcsd.demultiplex(u1, u2)
    assert len(logged("vector lane")) - before == 60
    assert_unitary(v)
    assert_unitary(w)
    for u, sign in (u1, 1j), (u2, -1j):
        residuals = norms(v * np.exp(sign * up(phi[:, None])) @ w - u)
        assert residuals.max() <= 2 * residual_bound(u[0])
    assert_same_bits(fastcsd.demultiplex(u1[::-3], u2[::-3]), [a[::-3] for a in found])
    # With idle qubits the same pairs are too large for the lanes.
    general = fastcsd.demultiplex(*(np.kron(u[:40], np.eye(16, dtype=dtype)) for u in (u1, u2)))
    assert abs(general.v[:, ::16, ::16] - v[:40]).max() < 1000 * unit(dtype)


def test_input_that_is_not_unitary_leaves_its_lane(rng):
    x = np.array([matrices.isometry(rng, 4) for _ in range(9)])
    x[5, 3, 3] += 1e-3
    with pytest.warns(scipy.linalg.LinAlgWarning, match=r"X\[5\]"):
        fastcsd.csd(x, 2, 2)
