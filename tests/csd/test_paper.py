"""The paper's examples, and each branch of its algorithms on input that calls for it."""

import re

import numpy as np
import pytest
import scipy.linalg

import fastcsd
import matrices
from helpers import METHODS, assert_csd2by1, assert_polar, distance, norm, rebuild, unit, up

ITERATIONS = ["zolo", "qdwh"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", matrices.PAPER_CLASSES)
@pytest.mark.parametrize("n", [30, 85])
def test_eight_classes(rng, logged, n, name, method):
    a = matrices.paper_class(rng, name, n)
    result = assert_csd2by1(a, n, method)
    assert len(result.theta) == (n if name[0] in "12" else {30: 23, 85: 64}[n])
    if "'" in name:
        assert norm(rebuild(result) - a) < 1.001 * distance(a)
    assert not logged("fallback")


@pytest.mark.parametrize("method", ITERATIONS)
def test_u_loses_the_iterations_backward_error(rng, method):
    """That error alone gives the skew part of U^H A V entries of 0.4 to 0.6 u."""
    n = 120
    a = matrices.paper_class(rng, "1", n).astype("complex64")
    u1, u2, _, vh = fastcsd.csd2by1(a, n, method=method)
    for u, block in (u1, a[:n]), (u2, a[n:]):
        middle = u.conj().T.astype(complex) @ block @ vh.conj().T
        assert np.linalg.norm(middle - middle.conj().T) / (2 * n) < unit(a.dtype) / 3


@pytest.mark.parametrize("dtype", ["float32", "complex64"])
@pytest.mark.parametrize("n", [40, 120])
def test_u_is_nearly_the_best_for_its_v(rng, n, dtype):
    """The best is a polar factor. A triangular correction leaves over 1.3 times its residual."""
    a = matrices.with_angles(rng, 2 * n, n, n, np.linspace(0.1, 1.47, n), dtype)[:, :n]
    u1, u2, theta, vh = map(up, fastcsd.csd2by1(a, n))
    for u, block, lengths in (u1, a[:n], np.cos(theta)), (u2, a[n:], np.sin(theta)):
        y = block @ vh.conj().T
        best = scipy.linalg.polar(y * lengths)[0]
        assert np.linalg.norm(y - u * lengths) < 1.3 * np.linalg.norm(y - best * lengths)


@pytest.mark.parametrize("method", METHODS)
def test_example_where_diagonalising_h1_fails(method):
    theta = np.array([1e-8, 2e-8, 3e-8])
    v = np.array([[2, -1, 2], [2, 2, -1], [1, -2, -2]]) / 3
    h1, h2 = v * np.cos(theta) @ v.T, v * np.sin(theta) @ v.T

    def off_diagonal(basis):
        rotated = basis.T @ h2 @ basis
        return np.abs(rotated - np.diag(rotated.diagonal())).max()

    result = assert_csd2by1(np.vstack([h1, h2]), 3, method)
    assert off_diagonal(np.linalg.eigh(h1)[1]) > 1e-10
    assert off_diagonal(result.v1h.T) < 1e-15
    assert np.abs(result.theta - theta).max() < 1e-15


@pytest.mark.parametrize("method", ITERATIONS)
@pytest.mark.parametrize(
    ("ends", "nullity", "expected"),
    [
        ((0.1, 1.5), 0, ["Algorithm 1", "Algorithm 1"]),
        ((0, 1.5), 0, ["Algorithm 1", "Algorithm 2"]),
        ((0.1, np.pi / 2), 0, ["Algorithm 2", "Algorithm 1"]),
        ((0.1, 1.5), 5, ["Algorithm 3", "Algorithm 3"]),
        ((0, 1.5), 5, ["Algorithm 3", "Algorithms 2 and 3"]),
    ],
)
def test_each_block_takes_its_own_branch(rng, logged, ends, nullity, expected, dtype, method):
    n, rank, wide = 20, 20 - nullity, matrices.double(dtype)
    a = matrices.with_angles(rng, 2 * n, n, rank, np.linspace(*ends, rank), wide)
    a = a[:, :rank] @ matrices.isometry(rng, n, rank, wide).conj().T
    assert_csd2by1(a.astype(dtype), n, method)
    for block, name in enumerate(expected, 1):
        assert logged(f"block {block}: {name} (")
    assert not logged("fallback")


@pytest.mark.parametrize(
    ("condition", "degree"), [(3, 2), (60, 3), (4e3, 4), (4e5, 5), (1e8, 6), (1e11, 7), (1e14, 8)]
)
def test_zolo_pd_takes_two_steps_of_the_least_degree(rng, logged, condition, degree):
    values = np.geomspace(1, 1 / condition, 40)
    assert_polar(matrices.with_singular_values(rng, 50, values, complex), "zolo")
    assert logged(f"degree {degree}, 2 steps")


def test_qdwh_takes_at_most_six_steps(rng, logged):
    assert_polar(matrices.with_singular_values(rng, 40, np.logspace(0, -16, 40), float), "qdwh")
    assert logged("degree 1, 6 steps")


@pytest.mark.parametrize("method", ITERATIONS)
@pytest.mark.parametrize("kind", ["fourier", "hadamard", "permutation", "zero columns", "graded"])
def test_inputs_that_defeat_the_printed_algorithms(rng, logged, kind, method):
    a = {
        "fourier": matrices.fourier(128),
        "hadamard": rng.permutation(scipy.linalg.hadamard(128)) / np.sqrt(128),
        "permutation": matrices.signed_permutation(rng, 128),
        "zero columns": matrices.isometry(rng, 64) * (np.arange(64) % 2),
        "graded": matrices.isometry(rng, 64) * np.logspace(-20, 0, 64),
    }[kind][:64, :64]
    u, h = assert_polar(a, method)
    assert norm(u @ h - a) < 60 * unit(float)
    assert logged("Algorithm 2")
    assert not logged("fallback")


@pytest.mark.parametrize("method", ITERATIONS)
def test_pivots_are_used_when_the_iteration_proves_unstable_without(rng, logged, method):
    assert_polar(matrices.gaussian(rng, (64, 64), complex), method)
    assert not logged("with pivots")
    left, values, right = np.linalg.svd(matrices.fourier(128)[:64, :64])
    a = left * values.clip(3e-6) @ right
    u, h = assert_polar(a, method)
    assert norm(u @ h - a) < 30 * unit(float)
    assert logged("with pivots")


@pytest.mark.parametrize("method", ITERATIONS)
def test_kahans_matrix_fails_the_r_test_and_falls_back(rng, logged, method):
    assert_polar(matrices.kahan(rng, 128), method)
    assert logged("Algorithm 2")
    assert logged("fallback: the iteration's polar factor failed its test")


@pytest.mark.parametrize("method", ITERATIONS)
def test_spectral_recursion_runs_deep(rng, logged, method):
    a = matrices.with_eigenvalues(rng, rng.standard_normal(600), float)
    w = fastcsd.eigh(a, method=method, eigvals_only=True)
    assert np.abs(w - np.linalg.eigvalsh(a)).max() < 100 * unit(float) * norm(a)
    depths = {int(re.search(r"depth (\d+)", line)[1]) for line in logged("spectral split")}
    assert depths >= {0, 1, 2, 3}
    assert not logged("fallback")
