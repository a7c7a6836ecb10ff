"""csd's options `proper` and `horizontal`."""

import numpy as np
import pytest
from scipy.linalg import LinAlgWarning, block_diag, expm

import fastcsd
import matrices
from helpers import (
    METHODS,
    assert_orthonormal,
    assert_same_bits,
    assert_small_residual,
    exact_product,
    norm,
    up,
)

PARTITIONS = [(2, 1), (3, 1), (3, 2), (8, 4), (13, 9), (70, 35), (101, 50), (150, 4), (150, 146)]


def rotation(rng, m, dtype=float):
    x = matrices.isometry(rng, m, dtype=dtype)
    x[:, 0] *= np.sign(np.linalg.det(up(x)))
    return x


def horizontal(rng, m, p, theta, dtype):
    u = block_diag(*(matrices.isometry(rng, k, dtype=matrices.double(dtype)) for k in (p, m - p)))
    return (u @ matrices.middle(m, p, p, theta) @ u.conj().T).astype(dtype)


def exponential(b):
    rows, cols = b.shape
    return expm(np.block([[np.zeros((cols, cols)), -b.conj().T], [b, np.zeros((rows, rows))]]))


def assert_form(x, p, **options):
    """Check the factors, and return the angles."""
    u, cs, vh = fastcsd.csd(x, p, p, **options)
    blocks, theta, _ = fastcsd.csd(x, p, p, True, **options)
    assert_same_bits(block_diag(*blocks), u)
    middle = matrices.middle(len(x), p, p, -theta if options.get("swap_sign") else theta)
    assert abs(cs - middle).max() < 4 * np.finfo(theta.dtype).eps
    for factor in u, vh:
        assert_orthonormal(factor)
        if options.get("proper"):
            assert np.linalg.det(factor[:p, :p]) > 0 and np.linalg.det(factor[p:, p:]) > 0
    if options.get("horizontal"):
        assert np.array_equal(vh, u.conj().T)
    assert_small_residual(norm(exact_product(up(u) @ cs, vh, x)), x, "a form")
    return theta


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize(("m", "p"), PARTITIONS)
def test_proper(rng, m, p, dtype, method):
    for swap_sign in False, True, False, True:
        x = rotation(rng, m, dtype)
        theta = assert_form(x, p, proper=True, method=method, swap_sign=swap_sign)
        assert np.allclose(theta[:-1], fastcsd.csd(x, p, p, True)[1][:-1], atol=1e-5)
        assert -np.pi < theta[-1] <= np.pi


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_proper_signed_permutations_stay_exact(rng, dtype):
    for _ in range(40):
        x = matrices.signed_permutation(rng, 4).real.astype(dtype)
        x[0] *= np.linalg.det(x)
        u, cs, vh = fastcsd.csd(x, 2, 2, proper=True)
        assert np.array_equal(u @ cs @ vh, x)
        assert assert_form(x, 2, proper=True)[-1] > -3


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("m", "p"), PARTITIONS)
def test_horizontal(rng, m, p, dtype, method):
    theta = np.sort(rng.uniform(0, np.pi, min(p, m - p)))
    x = horizontal(rng, m, p, theta, dtype)
    for swap_sign in False, True:
        found = assert_form(x, p, horizontal=True, method=method, swap_sign=swap_sign)
        assert abs(found - theta).max() < 60 * np.finfo(dtype).eps


@pytest.mark.parametrize(("m", "p"), [(12, 6), (160, 80), (170, 80), (170, 90)])
@pytest.mark.parametrize("kind", ["turns", "few", "few from a half turn", "graded"])
def test_horizontal_groups_of_angles(rng, m, p, dtype, kind):
    count = min(p, m - p)
    few = np.r_[np.zeros(count - 3), rng.random(3)]
    theta = {
        "turns": rng.choice([0, np.pi / 2, np.pi], count),
        "few": few,
        "few from a half turn": np.pi - few,
        "graded": np.geomspace(1e-17, 3, count),
    }[kind]
    found = assert_form(horizontal(rng, m, p, theta, dtype), p, horizontal=True)
    assert abs(found - np.sort(theta)).max() < 60 * np.finfo(dtype).eps


@pytest.mark.parametrize("time", [1e-9, 1, 30])
def test_an_evolution_of_majorana_modes(rng, time):
    b = time * (np.diag(rng.standard_normal(40)) + np.diag(rng.standard_normal(39), 1))
    theta = assert_form(exponential(b), 40, horizontal=True, proper=True)
    assert np.allclose(np.sort(np.cos(theta)), np.sort(np.cos(np.linalg.svd(b)[1])))


def test_horizontal_with_equal_entries():
    assert_form(exponential(np.full((200, 200), 0.01)), 200, horizontal=True)


@pytest.mark.parametrize("m", [6, 100])
def test_horizontal_keeps_the_normal_form(rng, m):
    x = matrices.middle(m, m // 2, m // 2, np.linspace(0.1, 3, m // 2))
    for given in x, np.eye(m), -np.eye(m):
        assert np.allclose(fastcsd.csd(given, m // 2, m // 2, horizontal=True)[0], np.eye(m))


def test_stacks_and_unwanted_factors(rng):
    x = np.array([exponential(b) for b in rng.standard_normal((5, 4, 3))])
    for options in {"proper": True}, {"horizontal": True}, {"proper": True, "horizontal": True}:
        whole = fastcsd.csd(x, 3, 3, **options)
        assert_same_bits([a[2] for a in whole], fastcsd.csd(x[2], 3, 3, **options))
        assert_same_bits(fastcsd.csd(x, 3, 3, compute_u=False, **options)[1:], whole[1:])


def test_dask(rng):
    da = pytest.importorskip("dask.array")
    x, options = np.array([rotation(rng, 6) for _ in range(4)]), {"proper": True}
    lazy = fastcsd.csd(da.from_array(x, (2, 6, 6)), 3, 3, **options)
    assert_same_bits(da.compute(*lazy), fastcsd.csd(x, 3, 3, **options))


@pytest.mark.parametrize("size", [1e-9, 1e-6, 1e-3, 0.05])
def test_a_unitary_that_is_not_quite_horizontal(rng, size):
    exact = horizontal(rng, 20, 8, rng.random(8), complex)
    h = matrices.with_eigenvalues(rng, rng.uniform(-1, 1, 20), complex)
    x = exact @ expm(1j * size * h)
    if size < 1e-5:
        u, cs, vh = fastcsd.csd(x, 8, 8, horizontal=True)
    else:
        with pytest.warns(LinAlgWarning, match="not quite unitary and horizontal"):
            u, cs, vh = fastcsd.csd(x, 8, 8, horizontal=True)
    assert_orthonormal(u)
    assert norm(u @ cs @ vh - x) <= 1.001 * norm(exact - x)


@pytest.mark.parametrize(
    ("x", "q", "options", "message"),
    [
        (np.diag([-1.0, 1, 1, 1]), 2, {"proper": True}, "X has determinant -1"),
        ([np.eye(4), np.diag([1.0, 1, -1, 1])], 2, {"proper": True}, r"slice X\[1\] has determ"),
        (np.eye(4, dtype=complex), 2, {"proper": True}, "needs a real X"),
        (np.eye(4), 1, {"proper": True}, "need p = q"),
        (np.eye(4), 3, {"horizontal": True}, "need p = q"),
        (np.roll(np.eye(4), 1, 0), 2, {"horizontal": True}, "not horizontal: it needs Hermitian"),
        (np.diag([1.0, 1, 1, -1]), 2, {"horizontal": True}, "not horizontal: that needs trace"),
        (2 * np.eye(4), 2, {"horizontal": True}, "not unitary"),
        (np.full((4, 4), np.nan), 2, {"horizontal": True}, "NaNs"),
    ],
)
def test_input_of_the_wrong_kind(x, q, options, message):
    with pytest.raises(ValueError, match=message):
        fastcsd.csd(x, 2, q, **options)
