"""Input that is not quite unitary, or not quite a partial isometry."""

import contextlib
import re

import numpy as np
import pytest
from scipy.linalg import LinAlgWarning

import fastcsd
import matrices
from helpers import METHODS, assert_csd, assert_csd2by1, distance, norm, rebuild, residual_bound


def disturb(rng, a, place, size):
    noise = matrices.gaussian(rng, a.shape, a.dtype)
    mask = np.zeros(a.shape)
    half = len(a) // 2
    mask[
        {
            "everywhere": np.s_[:],
            "first block": np.s_[:half, :half],
            "last block": np.s_[half:, -half:],
            "last entry": np.s_[-1, -1],
            "last column": np.s_[:, -1],
        }[place]
    ] = 1
    noise = noise * mask / norm(noise * mask)
    return (a + noise * size * 1e-2 / distance(a + 1e-2 * noise)).astype(a.dtype)


def stated_distance(message):
    return float(re.search(r"matrix is ([-+.e\d]*\d)", str(message))[1])


@contextlib.contextmanager
def warning_if_far(a):
    d = distance(a)
    if d < (1e-5 if np.finfo(a.dtype).bits == 64 else 1e-3):
        yield d  # the configuration makes a warning an error
        return
    with pytest.warns(LinAlgWarning) as caught:
        yield d
    assert len(caught) == 1
    assert stated_distance(caught[0].message) == pytest.approx(d, rel=0.2)  # an estimate


PLACES = ["everywhere", "first block", "last block", "last entry", "last column"]
SIZES = [1e-13, 1e-9, 8e-6, 2e-5, 8e-4, 2e-3, 0.07]


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("m", [6, 80])
def test_nearest_unitary_is_decomposed(rng, m, size, place, dtype):
    x = disturb(rng, matrices.isometry(rng, m, dtype=dtype), place, size)
    with warning_if_far(x) as d:
        assert assert_csd(x, m // 2, m // 3) <= d + residual_bound(x)


@pytest.mark.parametrize("workers", [1, 3])
def test_check_on_the_team_misses_no_column_and_passes_clean_input(rng, logged, workers):
    x = matrices.isometry(rng, 301)
    fastcsd.csd(x, 1, 1, workers=workers)
    assert not logged("moving the input")
    for j in range(0, 301, 15):
        with pytest.raises(ValueError, match="unitary"):
            fastcsd.csd(x * (np.arange(301) != j), 1, 1, workers=workers)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize(("n", "rank"), [(20, 20), (20, 12), (50, 30), (9, 0)])
def test_nearest_partial_isometry_is_decomposed(rng, n, rank, size, dtype, method):
    clean = matrices.isometry(rng, 40, rank, dtype) @ matrices.isometry(rng, n, rank, dtype).T
    a = disturb(rng, clean, "last entry" if method == "auto" else "everywhere", size)
    with warning_if_far(a) as d:
        result = assert_csd2by1(a, 20, method)
    assert norm(rebuild(result) - a) <= d + residual_bound(a, method)


@pytest.mark.parametrize("scale", [0, 1e-30, 0.85, 1.2, 1e30])
@pytest.mark.parametrize("m", [4, 70])
def test_far_input_is_refused_with_its_distance(rng, m, scale, dtype):
    x = matrices.isometry(rng, m, dtype=dtype)
    x[:, -1] *= scale
    with pytest.raises(ValueError, match=r"not unitary.*polar.*gsvd") as caught:
        fastcsd.csd(x, 2, 2)
    assert stated_distance(caught.value) == pytest.approx(abs(scale - 1), rel=0.01)


def test_singular_values_between_0_and_1_are_refused(rng):
    a = matrices.with_singular_values(rng, 8, [1, 1, 0.5**0.5, 0.5**0.5], float)
    with pytest.raises(ValueError, match=r"not a partial isometry.* 0\.293"):
        fastcsd.csd2by1(a, 4)


def test_warning_names_the_worst_slice_and_points_at_the_caller(rng):
    x = np.array([matrices.isometry(rng, 4) * scale for scale in (1, 1.001, 1.01, 1)])
    with pytest.warns(LinAlgWarning, match=r"slice X\[2\]") as caught:
        fastcsd.csd(x, 2, 2)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("kind", ["haar", "transform", "diffusion", "permutation"])
def test_clean_input_is_not_moved(rng, logged, kind, dtype):
    fastcsd.csd(matrices.unitary(rng, kind, 400, 200, 200, dtype), 200, 200)
    assert logged("stage")
    assert not logged("moving")
