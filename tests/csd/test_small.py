"""The kernel for one small matrix with equal halves."""

import numpy as np
import pytest

import fastcsd
import matrices
from helpers import assert_csd, assert_positive_pivots, assert_same_bits, unit


def least_gap(block):
    """Among the squared cosines, 0 and 1."""
    return np.diff(np.r_[0, np.linalg.svd(block)[1][::-1] ** 2, 1]).min()


@pytest.mark.parametrize("n", range(4, 33))
def test_ordinary_input_takes_it_at_every_order(rng, logged, n, dtype):
    """In float32 a random matrix often has an angle so near an end that it must be declined."""
    drawn = (matrices.isometry(rng, 2 * n, dtype=dtype) for _ in range(40))
    clear = (x for x in drawn if least_gap(x[:n, :n]) > 200 * unit(dtype))
    for swap_sign in False, True, False, True:
        assert_csd(next(clear), n, n, swap_sign=swap_sign)
    assert len(logged("small kernel")) == 4


@pytest.mark.parametrize("swap_sign", [False, True])
@pytest.mark.parametrize("n", [4, 7, 16, 32])
def test_factors_are_those_of_the_general_route(rng, logged, n, swap_sign, dtype):
    x = matrices.with_angles(rng, 2 * n, n, n, np.linspace(0.05, 1.5, n), dtype)
    found = fastcsd.csd(x, n, n, swap_sign=swap_sign)
    assert logged("small kernel")
    assert_positive_pivots(found[2][:n, :n].conj().T)
    for a, b in zip(found, fastcsd.csd(x, n, n, swap_sign=swap_sign, method="svd"), strict=True):
        assert abs(a - b).max() < 50 * n * unit(dtype)


@pytest.mark.parametrize("n", [4, 9, 32])
def test_angles_that_approach_an_end_or_each_other(rng, logged, n, dtype):
    """The gaps run from where it takes the matrix to where it must decline."""
    gaps = np.geomspace(0.1, unit(dtype), 40)
    for gap in gaps:
        graded = np.geomspace(gap, 0.2, 3)
        for close in graded, np.pi / 2 - graded, 0.25 + gap * np.arange(3):
            theta = np.r_[close, np.linspace(0.5, 1.1, n - 3)]
            x = matrices.with_angles(rng, 2 * n, n, n, theta, dtype)
            assert_csd(x, n, n)
            found = fastcsd.csd(x, n, n, separate=True)[1]
            assert abs(found - np.sort(theta)).max() < 30 * unit(dtype)
    assert 2 * len(gaps) < len(logged("small kernel")) < 5 * len(gaps)


@pytest.mark.parametrize("pair", [(0, 0.2), (0.2, 0.2), (0.2, np.pi / 2)])
def test_it_leaves_groups_to_the_normal_form(rng, logged, pair, dtype):
    assert_csd(matrices.with_angles(rng, 12, 6, 6, np.r_[pair, 0.5, 0.7, 0.9, 1.1], dtype), 6, 6)
    assert not logged("small kernel")


@pytest.mark.parametrize("method", ["zolo", "qdwh", "svd"])
def test_a_named_method_does_not_take_it(rng, logged, method):
    assert_csd(matrices.isometry(rng, 16), 8, 8, method)
    assert not logged("small kernel")


def test_a_slice_gives_what_it_gives_alone(rng, dtype):
    x = np.array([matrices.isometry(rng, 22, dtype=dtype) for _ in range(30)])
    stacked = fastcsd.csd(x, 11, 11, workers=2)
    for i in range(len(x)):
        assert_same_bits([a[i] for a in stacked], fastcsd.csd(x[i], 11, 11))
