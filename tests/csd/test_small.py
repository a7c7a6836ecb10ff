"""The kernel for one small matrix with equal halves."""

import numpy as np
import pytest

import fastcsd
import matrices
from helpers import arrays_of, assert_csd, assert_positive_pivots, assert_same_bits, unit


@pytest.mark.parametrize("n", range(4, 33))
def test_ordinary_input_takes_it_at_every_order(rng, logged, n, dtype):
    for swap_sign in False, True, False, True:
        assert_csd(matrices.isometry(rng, 2 * n, dtype=dtype), n, n, swap_sign=swap_sign)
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
    gaps = np.geomspace(0.1, unit(dtype), 40)
    for gap in gaps:
        graded = np.geomspace(gap, 0.2, 3)
        for close in graded, np.pi / 2 - graded, 0.25 + gap * np.arange(3):
            theta = np.r_[close, np.linspace(0.5, 1.1, n - 3)]
            x = matrices.with_angles(rng, 2 * n, n, n, theta, dtype)
            assert_csd(x, n, n)
            found = fastcsd.csd(x, n, n, separate=True)[1]
            assert abs(found - np.sort(theta)).max() < 30 * unit(dtype)
    assert len(logged("small kernel")) == 6 * len(gaps) and not logged("fallback")


@pytest.mark.parametrize("n", [5, 9, 17, 32])
def test_any_number_of_short_columns(rng, n, dtype):
    """The long columns then fill fewer vectors than the rows do."""
    for count in range(1, n):
        near = 10 ** rng.uniform(np.log10(unit(dtype)), np.log10(unit(dtype)) / 2 + 2, count)
        theta = np.r_[near, rng.uniform(0.3, 1.2, n - count)]
        assert_csd(
            matrices.with_angles(rng, 2 * n, n, n, abs(count % 2 * np.pi / 2 - theta), dtype), n, n
        )


@pytest.mark.parametrize("n", [2, 3, 6, 8, 20])
@pytest.mark.parametrize("pair", [(0, 0), (0, 0.2), (0.2, 0.2), (0.2, np.pi / 2), (0, np.pi / 2)])
def test_groups_and_ends_get_the_normal_form_there(rng, logged, pair, n, dtype):
    x = matrices.with_angles(rng, 2 * n, n, n, np.r_[pair, np.linspace(0.5, 1.3, n - 2)], dtype)
    assert_csd(x, n, n)
    alone, stacked = fastcsd.csd(x, n, n), fastcsd.csd([x] * 9, n, n)
    assert len(logged("small kernel") + logged("vector lane")) == 11
    for a, b, general in zip(alone, stacked, fastcsd.csd(x, n, n, method="svd"), strict=True):
        assert max(abs(a - general).max(), abs(b - general).max()) < 100 * n * unit(dtype)


@pytest.mark.parametrize("kind", matrices.UNITARIES)
@pytest.mark.parametrize("m", [4, 8, 16, 32, 64])
def test_structured_input_keeps_the_bounds(rng, logged, kind, m, dtype):
    assert_csd(matrices.unitary(rng, kind, m, m // 2, m // 2, dtype), m // 2, m // 2)
    assert not logged("fallback")


@pytest.mark.parametrize("swap_sign", [False, True])
@pytest.mark.parametrize("m", [8, 30, 200])
def test_permutations_with_phases_need_no_arithmetic(rng, logged, m, swap_sign, dtype):
    phases = np.exp(6j * rng.random(m)) if dtype.kind == "c" else rng.choice([-1, 1], m)
    x, n = (rng.permutation(np.eye(m)) * phases).astype(dtype), m // 2
    assert_csd(x, n, n, swap_sign=swap_sign)
    assert logged("a permutation with phases")
    found = fastcsd.csd(x, n, n, True, swap_sign)
    general = fastcsd.csd(x, n, n, True, swap_sign, method="svd")
    for a, b in zip(arrays_of(found), arrays_of(general), strict=True):
        assert abs(a - b).max() < 20 * unit(dtype)
    assert_same_bits(fastcsd.csd(x, n, n, True, swap_sign, compute_u=False)[1:], found[1:])
    assert_same_bits(fastcsd.csd(x, n, n, True, swap_sign, compute_vh=False)[:2], found[:2])


@pytest.mark.parametrize("method", ["zolo", "qdwh", "svd"])
def test_a_named_method_does_not_take_it(rng, logged, method):
    assert_csd(matrices.isometry(rng, 16), 8, 8, method)
    assert not logged("small kernel")


def test_a_slice_gives_what_it_gives_alone(rng, dtype):
    x = np.array([matrices.isometry(rng, 22, dtype=dtype) for _ in range(30)])
    stacked = fastcsd.csd(x, 11, 11, workers=2)
    for i in range(len(x)):
        assert_same_bits([a[i] for a in stacked], fastcsd.csd(x[i], 11, 11))
