"""SciPy's three generalized problems, and a b that is singular."""

import numpy as np
import pytest
import scipy.linalg as sl

import fastcsd
import matrices
from helpers import assert_same_bits, norm, unit, up


def covariance(rng, n, dtype, referenced=False):
    """With `referenced`, the channels add up to zero, as those of an averaged EEG do."""
    x = matrices.gaussian(rng, (n, 10 * n), dtype) * rng.uniform(0.1, 3, (n, 1))
    x = (x - x.mean(0) * referenced).astype(dtype)
    return x @ x.conj().T


@pytest.mark.parametrize("kind", [1, 2, 3])
@pytest.mark.parametrize("n", [1, 7, 90])
@pytest.mark.parametrize("subset", [False, True])
def test_the_three_types(rng, dtype, kind, n, subset):
    a, b = (matrices.with_eigenvalues(rng, rng.uniform(low, 2, n), dtype) for low in (-2, 1))
    a, b = (x * np.outer(*2 * [np.linspace(1, 5, n, dtype=x.real.dtype)]) for x in (a, b))
    options = {"type": kind, "subset_by_index": (n // 3, n // 2) if subset else None}
    w, v = (up(x) for x in fastcsd.eigh(a, b, **options))
    a, b, bound = up(a), up(b), 1000 * unit(dtype)
    top = abs(sl.eigvalsh(a, b, type=kind)).max()
    assert abs(w - sl.eigvalsh(a, b, **options)).max() < bound * top
    operator = [np.linalg.solve(b, a), a @ b, b @ a][kind - 1]
    assert norm(operator @ v - v * w) < bound * top * norm(v)
    metric = np.linalg.inv(b) if kind == 3 else b
    assert norm(v.conj().T @ metric @ v - np.eye(len(w))) < bound


def test_hints_change_nothing(rng):
    a, b = (np.asfortranarray(covariance(rng, 9, float)) for _ in range(2))
    kept = b.copy()
    assert_same_bits(fastcsd.eigh(a, b, overwrite_b=True, driver="gvd"), fastcsd.eigh(a, b))
    assert np.array_equal(b, kept)


@pytest.mark.parametrize("n", [5, 80])
def test_rcond_solves_in_the_range_of_b(rng, dtype, n):
    a, other = (covariance(rng, n, dtype, referenced=True) for _ in range(2))
    b, bound = a + other, 2e4 * unit(dtype)
    expected = sl.eigvalsh(up(a)[1:, 1:], up(b)[1:, 1:])
    units = np.logspace(-6, 6, n, dtype=a.real.dtype)
    for scale in (1, np.outer(units, units)):
        w, v = fastcsd.eigh(a * scale, b * scale, rcond=300 * unit(dtype))
        assert abs(w - expected).max() < bound
        assert norm(up(v).conj().T @ up(b * scale) @ v - np.eye(n - 1)) < bound
    part = fastcsd.eigh(a, b, rcond=300 * unit(dtype), subset_by_index=(1, 2), eigvals_only=True)
    assert abs(part - expected[1:3]).max() < bound


def test_rcond_drops_dead_channels():
    w, v = fastcsd.eigh(np.diag([6.0, 0, 1]), np.diag([2.0, 0, 1]), rcond=0)
    assert np.allclose(w, [1, 3]) and not v[1].any()
    assert fastcsd.eigh(np.eye(2), np.zeros((2, 2)), rcond=0)[1].shape == (2, 0)


@pytest.mark.parametrize("n", [3, 32, 150])
def test_a_singular_b_is_never_silent(rng, dtype, n):
    for _ in range(10):
        with pytest.raises((sl.LinAlgError, sl.LinAlgWarning), match="rcond"):
            fastcsd.eigh(np.eye(n, dtype=dtype), covariance(rng, n, dtype, referenced=True))


def test_a_b_whose_pivots_hide_that_it_is_singular():
    r = np.eye(30) - np.triu(np.ones((30, 30)), 1)
    with pytest.warns(sl.LinAlgWarning, match=r"slice b\[1\] is singular to rounding.*rcond"):
        fastcsd.eigh(np.eye(30), [np.eye(30), r.T @ r])


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"b": np.eye(2), "type": 4}, ValueError, "type must be"),
        ({"driver": "qr"}, ValueError, "driver must be"),
        ({"rcond": 0.1}, ValueError, "needs b"),
        ({"b": np.eye(2), "rcond": 0.1, "type": 2}, ValueError, "type=1"),
        ({"b": np.eye(2), "rcond": -1}, ValueError, "rcond must be"),
        ({"b": [[1, 2], [2, 1]], "rcond": 1e-9}, sl.LinAlgError, "negative eigenvalue"),
        ({"b": [[1, 1], [1, 0]], "rcond": 1e-9}, sl.LinAlgError, "negative eigenvalue"),
        ({"b": np.diag([1, -1]), "rcond": 1e-9}, sl.LinAlgError, "negative eigenvalue"),
        ({"b": np.ones((2, 2)), "rcond": 1e-9, "subset_by_index": (0, 1)}, ValueError, "1 finite"),
        ({"b": [np.eye(2), np.ones((2, 2))], "rcond": 1e-9}, ValueError, "eigenvalues is 2 in"),
    ],
)
def test_bad_input(options, error, message):
    with pytest.raises(error, match=message):
        fastcsd.eigh(np.eye(2), **options)


def singular_pencil(rng, dtype, masses, massless, constraints, dependent):
    """Stiffness and mass in the order of the arguments, and the finite eigenvalues."""
    free, n = masses + massless, masses + massless + constraints + dependent
    a, b = np.zeros((2, n, n), np.result_type(dtype, float))
    a[:free, :free] = matrices.with_eigenvalues(rng, rng.uniform(0.5, 2, free), a.dtype)
    b[:masses, :masses] = matrices.with_eigenvalues(rng, rng.uniform(0.5, 2, masses), a.dtype)
    rows = matrices.gaussian(rng, (constraints, masses), dtype) / np.sqrt(masses)
    a[free : free + constraints, :masses], a[:masses, free : free + constraints] = (
        rows,
        rows.conj().T,
    )
    allowed = sl.null_space(up(rows)) if constraints else np.eye(masses)
    condensed = np.linalg.inv(np.linalg.inv(a[:free, :free])[:masses, :masses])
    pair = (allowed.conj().T @ x @ allowed for x in (condensed, b[:masses, :masses]))
    return a, b, sl.eigvalsh(*pair)


@pytest.mark.parametrize("counts", [(6, 3, 0, 0), (6, 0, 2, 0), (9, 4, 3, 2), (70, 30, 5, 1)])
@pytest.mark.parametrize("basis", ["own", "turned"])
def test_rcond_gives_the_finite_eigenvalues(rng, dtype, counts, basis):
    a, b, expected = singular_pencil(rng, dtype, *counts)
    n, bound = len(a), 1000 * unit(dtype)
    turn = np.eye(n)[rng.permutation(n)] if basis == "own" else matrices.isometry(rng, n, n, dtype)
    change = up(turn) * 10 ** rng.uniform(-3, 3, n)
    given = [(change.conj().T @ x @ change).astype(dtype) for x in (a, b)]
    w, v = fastcsd.eigh(*given, rcond=bound)
    v = change @ v
    assert abs(w - expected).max() < bound
    assert norm(a @ v - b @ v * w) < bound * norm(v)
    assert norm(v.conj().T @ b @ v - np.eye(len(w))) < bound
    lowest = fastcsd.eigh(*given, rcond=bound, subset_by_index=(0, 1), eigvals_only=True)
    assert abs(lowest - expected[:2]).max() < bound


def test_a_small_mass_below_rcond_is_eliminated(rng):
    a, turn = (
        matrices.with_eigenvalues(rng, rng.uniform(1, 2, 8), float),
        matrices.isometry(rng, 8, 8, float),
    )
    b = turn * np.r_[np.ones(5), 1e-5, 1e-7, 0] @ turn.T
    w, v = fastcsd.eigh(a, b, rcond=1e-6)
    assert abs(w[:5] * sl.eigvalsh(b, a)[:2:-1] - 1).max() < 1e-12
    assert len(w) == 6 and norm(v.T @ b @ v - np.eye(6)) < 1e-9


@pytest.mark.parametrize("rcond", [1e-4, 1e-8])
def test_dependent_orbitals_are_dropped(rcond):
    exponents = np.geomspace(1e4, 0.02, 70)
    total, product = exponents[:, None] + exponents, exponents[:, None] * exponents
    overlap = (2 * np.sqrt(product) / total) ** 1.5
    h = overlap * (3 * product / total - 2 * np.sqrt(total / np.pi))
    values, vectors = np.linalg.eigh(overlap)
    kept = (vectors / np.sqrt(abs(values)))[:, values > rcond * values[-1]]
    found = fastcsd.eigh(h, overlap, rcond=rcond, eigvals_only=True)
    assert abs(found / np.linalg.eigvalsh(kept.T @ h @ kept) - 1).max() < 1e-7


def test_a_16_bit_b_is_judged_by_its_own_rounding(rng):
    b = covariance(rng, 8, float) / 100
    fastcsd.eigh(np.eye(8), b.astype("e"))
    for _ in range(10):
        with pytest.raises((sl.LinAlgError, sl.LinAlgWarning), match="rcond"):
            fastcsd.eigh(np.eye(8), (covariance(rng, 8, float, True) / 100).astype("e"))
