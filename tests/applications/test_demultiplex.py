"""Demultiplexing."""

import numpy as np
import pytest
from scipy.linalg import LinAlgWarning

import fastcsd
import matrices
from helpers import assert_demultiplex, assert_positive_pivots, unit

SPECTRA = {
    "uniform": lambda rng, n: rng.uniform(-np.pi, np.pi, n),
    "conjugate pairs": lambda rng, n: np.outer([1, -1], rng.uniform(0, np.pi, n)).T.ravel()[:n],
    "nearly conjugate": lambda rng, n: rng.choice([-1, 1], n) + 10 ** rng.uniform(-17, -2, n),
    "roots of unity": lambda rng, n: 2 * np.pi * np.arange(n) / n,
    "near -1": lambda rng, n: np.pi + rng.choice([-1, 1], n) * 10 ** rng.uniform(-18, 0, n),
    "repeated": lambda rng, n: rng.choice([0, 0.9884, np.pi / 2, -np.pi / 2, np.pi], n),
    "dense arcs": lambda rng, n: rng.choice([-1, 1], n) * rng.uniform(0.7, 1.3, n),
}


@pytest.mark.parametrize("dtype", ["complex64", "complex128"])
@pytest.mark.parametrize("n", [1, 2, 5, 40, 300])
@pytest.mark.parametrize("spectrum", SPECTRA)
def test_any_spectrum(rng, spectrum, n, dtype):
    v, w, phi = matrices.isometry(rng, n), matrices.isometry(rng, n), SPECTRA[spectrum](rng, n) / 2
    u1, u2 = ((v * np.exp(sign * phi) @ w).astype(dtype) for sign in (1j, -1j))
    found = assert_demultiplex(u1, u2).phi
    for function in np.cos, np.sin:
        error = np.sort(function(2 * found.astype(float))) - np.sort(function(2 * phi))
        assert abs(error).max() < 80 * unit(dtype)


@pytest.mark.parametrize("kind", matrices.STRUCTURED)
def test_structured_and_real_input(rng, kind, dtype):
    for n in 8, 200:
        u = matrices.unitary(rng, kind, n, n // 2, n // 2, dtype)
        for other in np.eye(n, dtype=dtype), u, u.T, -u:
            assert_demultiplex(u, other)


def test_normal_form(rng):
    u = matrices.isometry(rng, 70)
    v, phi, w = fastcsd.demultiplex(u, u)
    assert np.array_equal(v, np.eye(70)) and not phi.any() and abs(w - u).max() < 1e-15
    assert (fastcsd.demultiplex(u, -u).phi == np.pi / 2).all()
    assert_positive_pivots(fastcsd.demultiplex(u, u.T).v)
    pair = np.kron(u, np.eye(2)), np.kron(u.T, np.eye(2))
    for factor in fastcsd.demultiplex(*pair)[::2]:
        assert abs(factor - np.kron(factor[::2, ::2], np.eye(2))).max() < 1e-10


def test_input_that_is_not_unitary(rng):
    u = matrices.isometry(rng, 6)
    with pytest.warns(LinAlgWarning, match=r"slice u2\[1\] is not quite unitary.* 0.01"):
        assert abs(fastcsd.demultiplex(u, [u, 1.01 * u]).w - u).max() < 1e-14
    with pytest.raises(ValueError, match="u2 is not unitary"):
        fastcsd.demultiplex(u, 2 * u)
    for other in u[:5], u[:5, :5]:
        with pytest.raises(ValueError, match="square and of one order"):
            fastcsd.demultiplex(u, other)
