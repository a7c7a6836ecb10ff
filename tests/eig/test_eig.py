"""The Hermitian eigenproblem."""

import numpy as np
import pytest
import scipy.linalg

import fastcsd
import matrices
from fastcsd._kernels.core.crossovers import CROSSOVERS
from helpers import assert_eigh, assert_same_bits, changed, norm, unit

METHODS = ["auto", "zolo", "qdwh", "lapack"]
N = 151
PATH = np.eye(N, k=1) + np.eye(N, k=-1)
GLUED = np.diag(np.where(np.arange(1, N) % 21, (-1) ** np.arange(1, N), 1e-14), 1)
KINDS = {
    "generic": lambda rng, t: matrices.with_eigenvalues(rng, rng.standard_normal(N), t),
    "two values": lambda rng, t: matrices.with_eigenvalues(rng, rng.choice([-1, 1], N), t),
    "one cluster": lambda rng, t: matrices.with_eigenvalues(rng, 1 + 1e-14 * rng.random(N), t),
    "graded": lambda rng, t: matrices.with_eigenvalues(rng, np.logspace(-16, 0, N), t),
    "shift is an eigenvalue": lambda rng, t: PATH.astype(t),
    "wilkinson": lambda rng, t: (PATH + np.diag(np.abs(np.arange(N) - N // 2))).astype(t),
    "glued": lambda rng, t: (GLUED + GLUED.T + np.diag(np.abs(np.arange(N) % 21 - 10))).astype(t),
    "ones": lambda rng, t: np.ones((N, N), t),
    "multiple of the identity": lambda rng, t: 3 * np.eye(N, dtype=t),
    "zero": lambda rng, t: np.zeros((N, N), t),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", KINDS)
def test_hard_matrices_need_no_fallback(rng, logged, kind, dtype, method):
    w, _ = assert_eigh(KINDS[kind](rng, dtype), method)
    assert len(w) == N
    assert not logged("fallback")


@pytest.fixture
def no_cache():
    with changed(CROSSOVERS, band_from=0):
        yield


@pytest.mark.parametrize("kind", KINDS)
def test_hard_matrices_by_way_of_a_band(rng, logged, no_cache, kind, dtype):
    assert len(assert_eigh(KINDS[kind](rng, dtype))[0]) == N
    assert logged("by way of a band") and not logged("fallback")


@pytest.mark.parametrize("n", [34, 35, 63, 64, 65, 66, 97, 130, 420])
def test_the_band_at_any_order_and_for_subsets(rng, no_cache, n, dtype):
    a = matrices.with_eigenvalues(rng, values := np.linspace(-1, 1, n), dtype)
    assert_eigh(a, workers=5)
    assert len(assert_eigh(a, subset_by_index=(2, 3))[0]) == 2
    assert len(assert_eigh(a, subset_by_value=(0.01, 2))[0]) == np.sum(values > 0.01)
    assert len(assert_eigh(a, subset_by_value=(5, 6))[0]) == 0
    assert abs(fastcsd.eigh(a, eigvals_only=True) - values).max() < 100 * unit(dtype)


def test_the_band_takes_over_by_size_and_workers(rng, logged):
    def takes_the_band(a, **options):
        before = len(logged("by way of a band"))
        fastcsd.eigh(a, **options)
        return len(logged("by way of a band")) > before

    a = np.diag(1 + rng.random(2400))
    assert takes_the_band(a, eigvals_only=True, workers=2) and takes_the_band(a, workers=16)
    assert not takes_the_band(a, workers=2)
    assert not takes_the_band(a[:2000, :2000], eigvals_only=True, workers=16)
    assert takes_the_band(a[:2100, :2100], eigvals_only=True)


def test_many_vectors_keep_the_bounds(rng):
    assert_eigh(matrices.with_eigenvalues(rng, rng.standard_normal(1100), float))


def test_values_alone_are_those_that_come_with_vectors(rng, dtype):
    glued = np.diag(abs(np.arange(210) % 21 - 10.0)) + np.eye(210, k=1) + np.eye(210, k=-1)
    spectra = [rng.standard_normal(n) for n in (9, 16, 17, 33, 67, 300)] + [np.arange(150) // 50]
    for a in [glued, *(matrices.with_eigenvalues(rng, values, dtype) for values in spectra)]:
        a = (a + 20 * np.eye(len(a))).astype(dtype)  # so that it is not graded
        w = assert_eigh(a)[0]
        assert abs(fastcsd.eigh(a, eigvals_only=True) - w).max() <= 4 * unit(dtype) * w[-1]


def test_every_small_order(rng, dtype):
    for n in range(1, 70):
        assert_eigh(matrices.with_eigenvalues(rng, rng.standard_normal(n), dtype))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("power", [0.95, -0.9])
def test_huge_and_tiny_input(rng, power, dtype, method):
    scale = dtype.type(float(np.finfo(dtype).max) ** power)
    assert_eigh(matrices.with_eigenvalues(rng, rng.standard_normal(70), dtype) * scale, method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "interval", [(-np.inf, 3.5), (20.5, 120.5), (144.5, np.inf), (7.2, 7.8), (1e30, 1e31)]
)
def test_subset_by_value(rng, interval, dtype, method):
    values = np.arange(float(N))
    a = matrices.with_eigenvalues(rng, values, dtype)
    expected = values[(interval[0] < values) & (values <= interval[1])]
    w, _ = assert_eigh(a, method, subset_by_value=interval)
    alone = fastcsd.eigh(a, eigvals_only=True, subset_by_value=interval, method=method)
    for found in w, alone:
        np.testing.assert_allclose(found, expected, rtol=0, atol=40 * N * unit(dtype))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n", [5, 100])
def test_interval_is_half_open(n, method):
    a = np.diag(np.arange(float(n)))
    assert list(fastcsd.eigh(a, subset_by_value=(1, 3), method=method)[0].round(9)) == [2, 3]


def test_few_eigenvalues_in_a_cluster(rng, logged):
    values = np.r_[rng.random(190), 2 + 1e-15 * rng.random(10)]
    a = matrices.with_eigenvalues(rng, values, float)
    assert len(assert_eigh(a, subset_by_value=(1.5, 3))[0]) == 10
    assert len(assert_eigh(a, subset_by_value=(-1, np.sort(values)[3:5].mean()))[0]) == 4
    assert logged("by bisection") == ["eigenvalues: 4 of 200 by bisection"]
    assert not logged("fallback")


def test_interval_prunes_the_recursion(rng, logged):
    a = matrices.with_eigenvalues(rng, np.arange(400.0), float)
    fastcsd.eigh(a, subset_by_value=(-1, 30.5), method="zolo")
    assert len(logged("spectral split")) == 1


def test_one_triangle_is_read(rng, dtype):
    a = matrices.with_eigenvalues(rng, rng.standard_normal(20), dtype)
    expected, junk = fastcsd.eigh(a), np.triu(matrices.gaussian(rng, a.shape, dtype), 1)
    assert_same_bits(fastcsd.eigh(a + junk), expected)
    assert_same_bits(fastcsd.eigh(a + junk.T, lower=False), expected)
    assert_same_bits(fastcsd.eig(a), expected)
    with pytest.raises(ValueError, match="not Hermitian"):
        fastcsd.eig(a + 1e-3 * junk)


def test_stacks_and_empty_input(rng):
    a = np.array([matrices.with_eigenvalues(rng, np.arange(5.0) + k, complex) for k in (0, 0.1, 1)])
    w, v = fastcsd.eigh(a)
    assert max(map(norm, a @ v - v * w[:, None])) < 1e-14
    assert fastcsd.eigh(a[:2], subset_by_value=(0.5, 2.5))[1].shape == (2, 5, 2)
    with pytest.raises(ValueError, match="do not form a stack"):
        fastcsd.eigh(a, subset_by_value=(-1, 2.5))
    assert [part.shape for part in fastcsd.eigh(np.zeros((0, 0)))] == [(0,), (0, 0)]


def test_overflowing_eigenvalue(dtype):
    with pytest.raises(ValueError, match="overflows"):
        fastcsd.eigh(np.full((2, 2), np.finfo(dtype).max, dtype))


@pytest.mark.parametrize("method", ["auto", "zolo", "qdwh", "lapack"])
@pytest.mark.parametrize("subset", [(0, 0), (3, 6), (20, 90), (99, 99), (0, 99)])
def test_subset_by_index(rng, subset, method, dtype):
    for values in np.arange(100.0), np.arange(100) // 30:
        a = matrices.with_eigenvalues(rng, values, dtype)
        w, v = assert_eigh(a, method, subset_by_index=subset)
        assert v.shape == (100, len(w))
        alone = fastcsd.eig(a, eigvals_only=True, subset_by_index=subset, method=method)
        for found in w, alone:
            np.testing.assert_allclose(found, values[subset[0] : subset[1] + 1], atol=1e-3)


@pytest.mark.parametrize("subset", [(2, 1), (-1, 2), (0, 3), (0.5, 1), 1, (0, 1, 2)])
def test_wrong_subset_by_index(subset):
    with pytest.raises(ValueError, match="subset_by_index must be"):
        fastcsd.eigh(np.eye(3), subset_by_index=subset)


def test_scipys_hints_change_nothing():
    a = np.asfortranarray([[2.0, 1], [1, 2]])
    assert fastcsd.eigh(a, overwrite_a=True)[0] == pytest.approx([1, 3])
    assert a.tolist() == [[2, 1], [1, 2]]
    with pytest.raises(ValueError, match="infs or NaNs"):
        fastcsd.eigh(np.nan * a, check_finite=False)
    with pytest.raises(ValueError, match="not both"):
        fastcsd.eigh(a, subset_by_index=(0, 1), subset_by_value=(0, 1))


@pytest.mark.parametrize("n", [1, 7, 130, 411])
@pytest.mark.parametrize("lower", [True, False])
def test_pencils(rng, dtype, n, lower):
    a = matrices.with_eigenvalues(rng, np.linspace(-3e6, 5e6, n), dtype)
    b = matrices.with_eigenvalues(rng, np.linspace(2e-9, 8e-9, n), dtype)
    half, bound = np.tril if lower else np.triu, 30 * (1 + n**0.5) * np.finfo(dtype).eps
    w, v = fastcsd.eigh(half(a), half(b), lower=lower)
    assert abs(w - scipy.linalg.eigvalsh(a, b)).max() < bound * abs(w).max()
    assert abs(v.conj().T @ b @ v - np.eye(n)).max() < bound
    assert abs(a @ v - b @ v * w).max() < bound * 5e6 * abs(v).max()
    least = fastcsd.eigh(a, b, subset_by_value=(-np.inf, 0), eigvals_only=True)
    assert np.allclose(least, w[w <= 0], atol=bound * abs(w).max())


def test_b_must_be_positive_definite():
    with pytest.raises(scipy.linalg.LinAlgError, match="leading minor of order 2 of B is not pos"):
        fastcsd.eigh(np.eye(3), np.diag([1, -1, 1]))
    for row in 100, 700:
        with pytest.raises(scipy.linalg.LinAlgError, match=f"minor of order {row + 1} of B"):
            fastcsd.eigh(np.eye(800), np.diag(1 - 2.0 * (np.arange(800) == row)))
    with pytest.raises(ValueError, match="order"):
        fastcsd.eigh(np.eye(3), np.eye(2))


@pytest.mark.parametrize("lower", [True, False])
def test_the_unread_triangle_is_ignored_without_check_finite(rng, dtype, lower):
    a, b = (matrices.with_eigenvalues(rng, rng.uniform(1, 2, 5), dtype) for _ in range(2))
    unread = np.tri(5, k=-1, dtype=bool).T if lower else np.tri(5, k=-1, dtype=bool)
    spoilt = [np.where(unread, np.nan, x) for x in (a, b)]
    found = fastcsd.eigh(*spoilt, lower=lower, check_finite=False)
    assert_same_bits(found, fastcsd.eigh(a, b, lower=lower))
    for options in ({"lower": lower}, {"lower": not lower, "check_finite": False}):
        with pytest.raises(ValueError, match="NaN"):
            fastcsd.eigh(*spoilt, **options)


@pytest.mark.parametrize("method", ["zolo", "qdwh"])
def test_an_interval_far_from_the_spectrum(rng, method):
    a = matrices.with_eigenvalues(rng, np.linspace(-1, 1, 100), float)
    assert fastcsd.eigh(a, subset_by_value=(1e3, 1e4), method=method)[1].shape == (100, 0)
    assert len(assert_eigh(a, method, subset_by_value=(-1e3, 0))[0]) == 50
