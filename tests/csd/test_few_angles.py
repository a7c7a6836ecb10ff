"""Input with large groups of angles at the ends, graded angles, and ordinary rounding errors."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st

import fastcsd
import matrices
import physics
from helpers import (
    arrays_of,
    assert_csd,
    assert_csd2by1,
    assert_same_bits,
    residual_bound,
    unit,
)

RIGHT = np.pi / 2
precisions = pytest.mark.parametrize("single", [False, True])


def rounded(x, single):
    return x.astype("F" if np.iscomplexobj(x) else "f") if single else x


def angles(x, p, q, **options):
    return fastcsd.csd(x, p, q, separate=True, **options)[1]


@precisions
@pytest.mark.parametrize("kind", physics.FEW_ANGLES)
@pytest.mark.parametrize(("p", "q"), [(150, 150), (110, 110), (100, 107), (193, 200), (170, 130)])
def test_few_angles_need_no_large_eigenproblem(rng, logged, kind, p, q, single):
    x = rounded(physics.FEW_ANGLES[kind](rng, 300), single)
    assert_csd(x, p, q)
    if p == q == 150 or (abs(p - q) < 10 and "exchanged" not in kind):
        assert logged("few angles") and not logged("Gram matrix")
    assert not logged("fallback")


@pytest.mark.parametrize("kind", physics.FEW_ANGLES)
def test_few_angles_leave_a_complement_to_write_down(rng, logged, kind):
    x = physics.FEW_ANGLES[kind](rng, 300)
    assert_csd(x, 150, 150, swap_sign=True, workers=3)
    assert len(logged("as the complement of")) == 2 and not logged("moving")
    assert_csd2by1(x[:, :150], 150)
    assert len(logged("as the complement of")) == 3


@pytest.mark.parametrize("p", [1, 4, 40, 280, 299])
def test_a_short_block_takes_the_same_route(rng, logged, p, dtype):
    assert_csd2by1(matrices.isometry(rng, 300, 120, dtype), p)
    assert_csd2by1(physics.orbitals(rng, 300)[:, :120].astype(dtype), p)
    assert len(logged("few angles")) == 2


@precisions
@pytest.mark.parametrize("kind", physics.BOTH_ENDS)
def test_groups_at_both_ends_come_from_projectors(rng, logged, kind, single):
    assert_csd(rounded(physics.BOTH_ENDS[kind](rng, 320), single), 160, 160)
    assert len(logged("from its projector")) == 4 and not logged("fallback")


@pytest.mark.parametrize("kind", ["orbitals", "Fourier"])
def test_groups_stay_triangular_where_errors_grow_exponentially(rng, kind):
    """The pivots' rows have a condition number above 1e8 here."""
    _, theta, right = fastcsd.csd(physics.BOTH_ENDS[kind](rng, 512), 256, 256, separate=True)
    for vh in right:
        for group in vh[theta == 0], vh[theta == RIGHT]:
            # A pivot's coordinate is zero in all the vectors that were chosen after it.
            sizes = np.sort((abs(group) > 1e-9).sum(axis=0))[: len(group)]
            assert len(group) > 90 and (sizes <= np.arange(1, len(group) + 1)).all()


@pytest.mark.parametrize(("m", "p", "q"), [(200, 100, 100), (200, 70, 70), (200, 104, 97)])
@pytest.mark.parametrize(
    "shares",
    [(1, 0, 0), (0, 0, 1), (0.9, 0.05, 0.05), (0.6, 0.4, 0), (0.3, 0.2, 0.5), (0.5, 0, 0.5)],
)
def test_open_groups_have_the_normal_form(rng, logged, m, p, q, shares, dtype):
    places = np.linspace(0.001, 0.999, min(p, q, m - p, m - q))
    theta = np.choose(np.searchsorted(np.cumsum(shares), places), [0, 0.7, RIGHT])
    x = matrices.with_angles(rng, m, p, q, theta, dtype)
    for solve in (
        lambda **options: fastcsd.csd(x, p, q, swap_sign=True, **options),
        lambda **options: fastcsd.csd2by1(x[:, :q], p, **options),
    ):
        for ours, theirs in zip(arrays_of(solve()), arrays_of(solve(method="svd")), strict=True):
            assert abs(ours - theirs).max() < 3e4 * unit(dtype)
    assert logged("a group of")


@pytest.mark.parametrize("known", [3, 22])
def test_a_tall_factor_is_completed_by_the_stated_reflections(rng, known):
    u = fastcsd.csd2by1(
        matrices.with_angles(rng, 190, 45, 45, 1.0 * (np.arange(45) < known))[:, :45], 45
    ).u2
    projector, basis, pivots = u[:, -known:] @ u[:, -known:].conj().T, [], []
    for _ in range(known):
        lengths = np.sqrt(abs(projector.diagonal()))
        pivots.append(np.flatnonzero(lengths >= 0.3719 * lengths.max())[0])
        basis.append(projector[:, pivots[-1]] / lengths[pivots[-1]])
        projector = projector - np.outer(basis[-1], basis[-1].conj())
    order = [*pivots, *np.setdiff1d(range(145), pivots)]
    expected = np.linalg.qr(np.transpose(basis)[order], "complete")[0][np.argsort(order)]
    assert abs(u[:, :-known] - expected[:, known:45]).max() < 1e-12


def test_a_banded_matrix_keeps_its_far_modes_apart(rng):
    v1h = fastcsd.csd(physics.mesh(rng, 200, 10), 100, 100, separate=True)[2][0]
    assert np.array_equal(v1h[:90], np.eye(90, 100))


@pytest.mark.parametrize("count", [15, 17, 60, 140])
@pytest.mark.parametrize("others", [0, 5, 25])
@pytest.mark.parametrize("end", [0, RIGHT])
def test_graded_angles_keep_their_digits(rng, count, others, end, dtype):
    """Some lie at the other end, where the same block cannot tell them apart."""
    graded = np.r_[np.geomspace(1.5, 1e-17, count), RIGHT - np.geomspace(1e-3, 1e-20, others)]
    theta = np.sort(abs(end - np.r_[graded, np.zeros(170 - len(graded))]))
    x = matrices.with_angles(rng, 340, 170, 170, theta, dtype)
    assert_csd(x, 170, 170)
    assert abs(angles(x, 170, 170) - theta).max() < 40 * unit(dtype)


def test_a_random_matrix_is_not_sampled(rng, logged, dtype):
    fastcsd.csd(matrices.isometry(rng, 200, dtype=dtype), 100, 100)
    assert logged("Gram matrix") and not logged("row space")


@pytest.mark.parametrize("floor", [3e-15, 1e-13, 1e-9])
def test_a_floor_of_small_angles_is_not_dropped(rng, floor):
    theta = np.r_[floor * rng.random(95), rng.random(5)]
    assert_csd(matrices.with_angles(rng, 200, 100, 100, theta), 100, 100)


@pytest.mark.parametrize("kind", physics.CALLERS)
@pytest.mark.parametrize(("p", "q"), [(100, 100), (70, 77)])
def test_leaving_out_factors_changes_no_bit(rng, logged, kind, p, q):
    x = physics.CALLERS[kind](rng, 200)
    theta = angles(x, p, q, compute_u=False, compute_vh=False)
    assert not any(map(logged, ["normal form", "groups at the ends", "V2", "completing"]))
    u, expected, vh = fastcsd.csd(x, p, q, separate=True)
    assert_same_bits(theta, expected)
    assert_same_bits(fastcsd.csd(x, p, q, separate=True, compute_vh=False)[0], u)
    assert_same_bits(fastcsd.csd(x, p, q, separate=True, compute_u=False)[2], vh)
    assert abs(theta - np.sort(scipy.linalg.cossin(x, p, q, separate=True)[1])).max() < 1e-11


@pytest.mark.parametrize("kind", ["haar", "repeated", "near 0", "transform", "diffusion"])
@pytest.mark.parametrize("size", [10, 25, 35, 50, 100, 400])
def test_rounding_errors_stay_and_noise_is_projected_off(rng, logged, kind, size, dtype):
    """The input's singular values are 1 + size u t, for t spread over [-1, 1]."""
    x = matrices.unitary(rng, kind, 256, 128, 128, matrices.double(dtype))
    stretch = matrices.with_eigenvalues(rng, np.linspace(-1, 1, 256), x.dtype)
    x = (x + x @ stretch * size * unit(dtype)).astype(dtype)
    residual = assert_csd(x, 128, 128)
    if size <= 25:
        assert not logged("moving")
    if size >= 100:
        assert logged("moving") and residual <= size * unit(dtype) + residual_bound(x)


@settings(max_examples=150)
@given(st.integers(0, 2**32), st.integers(60, 170), st.sampled_from("fdFD"), st.data())
def test_across_the_borders_between_the_routes(seed, m, dtype, data):
    """Any shares of angles at, near and between the ends, for orders on both sides of 64."""
    rng = np.random.default_rng(seed)
    p = data.draw(st.just(m // 2) | st.integers(1, m - 1))
    q = data.draw(st.sampled_from([p, m - p]) | st.integers(max(p - 9, 1), min(p + 9, m - 1)))
    count = min(p, q, m - p, m - q)
    small = 10 ** rng.uniform(-18, 0, count)
    kinds = [0 * small, small, rng.uniform(0, RIGHT, count), RIGHT - small, RIGHT + 0 * small]
    theta = np.sort(np.choose(rng.choice(5, count, p=rng.dirichlet([0.4] * 5)), kinds))
    x = matrices.with_angles(rng, m, p, q, theta, np.dtype(dtype))
    assert_csd(x, p, q, workers=data.draw(st.integers(1, 4)))
    assert_csd2by1(x[:, :q], p)
    found = angles(x, p, q)
    assert_same_bits(angles(x, p, q, compute_u=False, compute_vh=False), found)
    assert abs(found - theta).max() < 50 * unit(dtype)
