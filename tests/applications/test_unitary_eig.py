"""The eigendecomposition of a unitary matrix."""

import numpy as np
import pytest
import scipy.linalg

import fastcsd
import matrices
from helpers import (
    assert_orthonormal,
    assert_positive_pivots,
    distance,
    exact_product,
    norm,
    residual_bound,
    up,
)


def assert_unitary_eig(u, symmetric=False):
    phi, v = fastcsd.unitary_eig(u, symmetric=symmetric)
    assert phi.dtype == u.real.dtype
    assert v.dtype == (phi.dtype if symmetric else np.result_type(u, "F"))
    assert (
        np.array_equal(phi, np.sort(phi)) and -np.pi < phi[0] and phi[-1] <= phi.dtype.type(np.pi)
    )
    assert_orthonormal(v)
    residual = norm(exact_product(u, v, v * np.exp(1j * up(phi))))
    assert residual <= 2 * residual_bound(u) + 2 * distance(u)
    return phi, v


SPECTRA = {
    "uniform": lambda rng, n: rng.uniform(-np.pi, np.pi, n),
    "roots of unity": lambda rng, n: np.pi / 2 * rng.integers(-1, 3, n),
    "conjugate pairs": lambda rng, n: np.resize([1, -1], n) * rng.uniform(0, 3, n).repeat(2)[:n],
    "clusters": lambda rng, n: rng.integers(-3, 4, n) + 0.1 ** rng.uniform(3, 17, n),
}


@pytest.mark.parametrize("kind", ["complex64", "complex128"])
@pytest.mark.parametrize("n", [1, 2, 4, 7, 40, 150])
@pytest.mark.parametrize("spectrum", SPECTRA)
def test_any_spectrum(rng, spectrum, n, kind):
    angles = SPECTRA[spectrum](rng, n)
    for symmetric in False, True:
        q = matrices.isometry(rng, n, dtype=float if symmetric else complex)
        u = (q * np.exp(1j * angles) @ q.conj().T).astype(kind)
        phi, _ = assert_unitary_eig(u, symmetric)
        assert abs(phi - np.sort(angles)).max() < 2 * residual_bound(u)


@pytest.mark.parametrize("n", [2, 16, 128, 300])
@pytest.mark.parametrize("symmetric", [False, True])
def test_minus_one_gives_plus_pi(rng, n, symmetric, dtype):
    q = matrices.isometry(rng, n, dtype=float)
    for u, count in (np.eye(n) - 2 / n, 1), (-np.eye(n), n), (-q @ q.T, n):
        phi, _ = assert_unitary_eig(u.astype(dtype), symmetric)
        assert np.count_nonzero(phi == phi.dtype.type(np.pi)) == count


@pytest.mark.parametrize("n", [8, 200])
def test_repetitive_symmetric_input(n):
    assert_unitary_eig(matrices.fourier(n), True)
    assert_unitary_eig(np.kron(scipy.linalg.hadamard(8), matrices.fourier(n // 8)) / 8**0.5, True)


def test_vectors_are_in_the_normal_form(rng):
    assert_positive_pivots(assert_unitary_eig(matrices.isometry(rng, 9))[1])
    assert np.array_equal(fastcsd.unitary_eig(np.diag([1j, 1, 1j]))[1], np.eye(3)[[1, 0, 2]])


def test_symmetry_is_required_as_far_as_the_input_is_exact(rng):
    x = matrices.isometry(rng, 6)
    assert_unitary_eig(x.T @ x + 1e-8 * matrices.gaussian(rng, (6, 6), complex), True)
    turned = x.T @ x @ scipy.linalg.expm(1e-10 * (x - x.conj().T))
    with pytest.raises(ValueError, match=r"slice u\[1\] is not symmetric"):
        fastcsd.unitary_eig([x.T @ x, turned], symmetric=True)
    with pytest.raises(ValueError, match="not unitary"):
        fastcsd.unitary_eig(np.ones((3, 3)))
    with pytest.raises(ValueError, match="square"):
        fastcsd.unitary_eig(np.eye(3, 2))
