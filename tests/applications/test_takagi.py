"""Takagi's factorisation."""

import numpy as np
import pytest

import fastcsd
import matrices
from helpers import assert_orthonormal, norm, residual_bound, up


def assert_takagi(a):
    values, u = fastcsd.takagi(a)
    assert (values.dtype, u.dtype) == (a.real.dtype, np.result_type(a, np.complex64))
    assert (np.diff(values) <= 0).all() and values[-1] >= 0
    size = abs(up(a)).max() or 1
    scaled = up(a) / size
    assert norm(up(u) * (up(values) / size) @ up(u).T - scaled) <= 2 * residual_bound(a) * norm(
        scaled
    )
    assert_orthonormal(u)
    return values


@pytest.mark.parametrize("n", [1, 2, 3, 12, 70])
def test_any_spectrum(rng, n, dtype):
    w = matrices.isometry(rng, n, dtype=matrices.double(dtype))
    for values in (
        rng.standard_normal(n),
        np.arange(n) % 3 - 1,
        np.geomspace(1, 1e-20, n),
        np.ones(n),
        np.eye(n)[0],
        np.zeros(n),
    ):
        a = w * values @ w.T
        found = assert_takagi((a + a.T).astype(dtype))
        assert np.allclose(found, np.sort(2 * abs(values))[::-1], atol=1e-5)


@pytest.mark.parametrize("n", [5, 150])
def test_graphs_and_equal_entries(rng, n, dtype):
    phases = 1j ** rng.integers(4, size=n) if np.dtype(dtype).kind == "c" else np.ones(n)
    edges = np.triu(rng.random((n, n)) < 0.2, 1)
    for a in edges | edges.T, np.ones((n, n)), np.eye(n)[::-1], 1 - np.eye(n):
        assert_takagi((a * np.outer(phases, phases)).astype(dtype))


def test_any_scale(rng, dtype):
    a, limits = matrices.gaussian(rng, (6, 6), dtype), np.finfo(dtype)
    for scale in limits.tiny * 1e8, limits.max / 100:
        assert_takagi((a + a.T) * limits.dtype.type(scale))
    with pytest.raises(ValueError, match="overflows"):
        fastcsd.takagi(np.full((3, 3), limits.max / 2, dtype))


def test_rounding_is_not_asymmetry(rng, dtype):
    w = matrices.isometry(rng, 40, dtype=dtype)
    assert_takagi(w * np.arange(40, dtype=w.real.dtype) @ w.T)


@pytest.mark.parametrize(
    ("a", "message"),
    [
        ([[1, 1j], [-1j, 1]], "a is not symmetric"),
        ([np.eye(2), np.tri(2)], r"slice a\[1\] is not symmetric"),
        (np.ones((2, 3)), "must be square"),
        (np.broadcast_to(0.0, (10_001, 10_001)), "too large"),
    ],
)
def test_bad_input(a, message):
    with pytest.raises(ValueError, match=message):
        fastcsd.takagi(a)
