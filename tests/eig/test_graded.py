"""The small eigenvalues of graded matrices, against arithmetic with hundreds of digits."""

import mpmath
import numpy as np
import pytest
import scipy.linalg as sl

import fastcsd
import matrices
from helpers import assert_eigh, defect, norm, unit, up


def exact_values(a, b=None, kind=1):
    with mpmath.workdps(350):
        c = mpmath.matrix(up(a).tolist())
        if b is not None:
            lower = mpmath.cholesky(mpmath.matrix(up(b).tolist()))
            c = lower**-1 * c * lower.H**-1 if kind == 1 else lower.H * c * lower
        return np.array([float(w) for w in mpmath.eigh((c + c.H) / 2, eigvals_only=True)])


def graded(rng, units, dtype, definite=True, coupling=1):
    """D h D in a random order, with a well-conditioned h."""
    n = len(units)
    signs = np.ones(n) if definite else rng.choice([-1, 1], n)
    noise = coupling * matrices.gaussian(rng, (n, n), dtype) / (6 * np.sqrt(n))
    units = rng.permutation(units)
    a = ((np.diag(signs) + noise + noise.conj().T) * units * units[:, None]).astype(dtype)
    return (a + a.conj().T) / 2


def scaled_coupling(a, w, v):
    roots = np.sqrt(abs(up(w)))
    return abs(up(v).conj().T @ up(a) @ up(v) / roots / roots[:, None] - np.diag(np.sign(w))).max()


UNITS = {
    "even steps": lambda decades: np.logspace(0, -decades, 12),
    "three groups": lambda decades: np.logspace(0, -decades, 3).repeat(4),
    "one large": lambda decades: np.r_[10.0**decades, np.ones(11)],
    "one small": lambda decades: np.r_[10.0**-decades, np.ones(11)],
}


@pytest.mark.parametrize("units", UNITS)
@pytest.mark.parametrize("definite", [True, False])
@pytest.mark.parametrize("depth", [0.4, 1.5, 4.5])
def test_every_eigenvalue_keeps_its_digits(rng, dtype, units, definite, depth):
    decades = min(-depth * np.log10(unit(dtype)), np.finfo(dtype).maxexp / 9)
    a = graded(rng, UNITS[units](decades), dtype, definite)
    (w, v), bound = fastcsd.eigh(a), 400 * unit(dtype)
    assert abs(w / exact_values(a) - 1).max() < bound
    assert scaled_coupling(a, w, v) < bound
    assert np.array_equal(w, fastcsd.eigh(a, eigvals_only=True))
    assert_eigh(a)


@pytest.mark.parametrize("method", ["auto", "zolo", "qdwh", "lapack"])
def test_a_large_covariance_in_mixed_units(rng, dtype, method):
    x = matrices.gaussian(rng, (600, 200), dtype) * rng.permutation(np.logspace(0, -6, 200))
    a = (x.conj().T @ x).astype(dtype)
    w, v = fastcsd.eigh(a, method=method)
    assert scaled_coupling(a, w, v) < 2000 * unit(dtype)
    assert_eigh(a, method)


@pytest.mark.parametrize("small", [1.5e-2, 1e-3, 1e-4])
@pytest.mark.parametrize("closeness", [0.3, 0.6, 0.85])
@pytest.mark.parametrize("definite", [True, False])
def test_close_small_values(rng, dtype, small, closeness, definite):
    units = np.r_[0.99, np.full(7, small)]
    a = graded(rng, units, dtype, definite, coupling=unit(dtype) ** closeness)
    expected, bound = exact_values(a), 400 * unit(dtype)
    assert abs(fastcsd.eigh(a)[0] / expected - 1).max() < bound
    for j in range(8):
        assert abs(fastcsd.eigh(a, subset_by_index=(j, j))[0][0] / expected[j] - 1) < bound


def test_vectors_stay_orthonormal_over_many_levels(rng):
    x = rng.standard_normal((1500, 700)) * np.logspace(0, -8, 700)
    assert_eigh((x.T @ x).astype("f"))


@pytest.mark.parametrize("decades", [3, 12])
def test_subsets(rng, decades):
    a = graded(rng, np.logspace(0, -decades, 100), float)
    w = fastcsd.eigh(a, eigvals_only=True)
    for options, part in [
        ({"subset_by_index": (0, 2)}, w[:3]),
        ({"subset_by_index": (40, 69)}, w[40:70]),
        ({"subset_by_index": (97, 99)}, w[97:]),
        ({"subset_by_value": (w[1] * 1.001, w[5] * 1.001)}, w[2:6]),
    ]:
        values, v = fastcsd.eigh(a, **options)
        assert np.allclose(values, part, rtol=1e-12, atol=0)
        assert scaled_coupling(a, values, v) < 1e-11


@pytest.mark.parametrize("kind", [1, 2, 3])
def test_graded_pencils(rng, dtype, kind):
    a, b = (graded(rng, np.logspace(0, -4, 10), dtype) for _ in range(2))
    w, v = fastcsd.eigh(a, b, type=kind)
    assert abs(w / exact_values(a, b, kind) - 1).max() < 400 * unit(dtype)
    a, b, v = up(a), up(b), up(v)
    metric = np.linalg.solve(b, v) if kind == 3 else b @ v
    assert norm(v.conj().T @ metric - np.eye(10)) < 400 * unit(dtype)
    if kind == 2:  # the vectors of b a are b v, but that product would cancel
        assert abs(
            abs(v.conj().T @ fastcsd.eigh(a, b, type=3)[1]) - np.eye(10)
        ).max() < 1000 * unit(dtype)
    else:
        assert scaled_coupling(a, w, v) < 1000 * unit(dtype)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("rcond", [None, 1e-9])
def test_hydrogen_in_tight_gaussians(order, rcond):
    exponents = np.geomspace(1e9, 0.02, 30)[::order]
    total, product = exponents[:, None] + exponents, exponents[:, None] * exponents
    overlap = (2 * np.sqrt(product) / total) ** 1.5
    h = overlap * (3 * product / total - 2 * np.sqrt(total / np.pi))
    assert abs(fastcsd.eigh(h, overlap, rcond=rcond)[0][0] - exact_values(h, overlap)[0]) < 1e-14


def test_a_b_whose_diagonal_spans_the_dtype(dtype):
    top = np.finfo(dtype).max ** 0.9
    b = np.diag([top, 1 / top]).astype(dtype)
    w, v = fastcsd.eigh(b * np.array([2, 3], dtype), b)
    assert np.allclose(w, [2, 3]) and np.allclose(v * np.sqrt(b.diagonal()), np.eye(2))


def test_a_singular_graded_matrix_stays_backward_stable(rng, dtype):
    x = matrices.gaussian(rng, (20, 60), dtype) * np.logspace(0, -5, 60)
    x[:, 7] = 0
    assert_eigh((x.conj().T @ x).astype(dtype))


def test_ordinary_input_is_not_refined(rng, logged):
    x = rng.standard_normal((300, 100)) * rng.uniform(1, 10, 100)
    x[:, 3] = 0
    for a in (
        x.T @ x,
        x[:100] + x[:100].T,
        matrices.with_eigenvalues(rng, np.logspace(0, -15, 100), float),
        matrices.laplacian(matrices.bipartite(1, 500)),
        sl.toeplitz(np.r_[0, 1, np.zeros(98)]),
    ):
        fastcsd.eigh(a)
    assert not logged("graded")
    fastcsd.eigh(np.diag([1e-4, *np.ones(9)]))
    assert logged("graded")


def assert_relative_accuracy(a, w, v):
    """The couplings bound each value's relative error, also where mpmath would take too long."""
    assert scaled_coupling(a, w, v) < 400 * unit(a.dtype)


@pytest.mark.parametrize("units", ["even steps", "five groups", "equal pairs"])
@pytest.mark.parametrize("definite", [True, False])
def test_a_wide_spread_takes_few_levels(rng, dtype, units, definite, logged):
    steps = np.logspace(0, -np.finfo(dtype).maxexp / 15 - 4, 150)
    scales = {"even steps": steps, "five groups": steps[::37].repeat(30)}.get(units, steps[::2])
    a = graded(rng, scales, dtype, definite)
    a = np.kron(a, np.eye(2, dtype=dtype)) if units == "equal pairs" else a
    w, v = assert_eigh(a)
    assert_relative_accuracy(a, w, v)
    assert logged("windows") and int(logged("levels")[0].split()[-2]) <= 3
    assert np.array_equal(w, fastcsd.eigh(a, eigvals_only=True))


@pytest.mark.parametrize("decades", [3, 12])
def test_the_lowest_few_come_from_the_inverse(rng, dtype, decades, logged):
    a = graded(rng, np.logspace(0, -decades, 200), dtype)
    expected = fastcsd.eigh(a.astype(complex))[0][:3]
    w, v = fastcsd.eigh(a, subset_by_index=(0, 2))
    assert abs(w / expected - 1).max() < 400 * unit(dtype)
    assert_relative_accuracy(a, w, v)
    assert norm(up(a) @ v - v * w) < 100 * unit(dtype) and defect(v) < 40 * unit(dtype)
    assert logged("from its inverse") or (decades == 3 and dtype.char in "dD")


def test_the_lowest_few_of_an_ill_conditioned_h(rng):
    h = matrices.with_eigenvalues(rng, np.r_[1e-15, 1e-9, np.linspace(1, 2, 98)], float)
    a = h * np.outer(*2 * [np.logspace(0, -6, 100)])
    w, v = fastcsd.eigh(a, subset_by_index=(0, 5))
    assert np.allclose(w[2:], fastcsd.eigh(a)[0][2:6], rtol=1e-12, atol=0)
    assert norm(a @ v - v * w) < 1e-14 and defect(v) < 1e-14


@pytest.mark.parametrize("rank", [1, 6])
@pytest.mark.parametrize("signs", ["positive", "negative"])
def test_a_low_rank_is_solved_in_its_range(rng, dtype, rank, signs, logged):
    x = matrices.gaussian(rng, (150, rank), complex if dtype.kind == "c" else float)
    x *= rng.permutation(np.r_[np.logspace(0, -4, 6), np.logspace(-5, -9, 143), 0])[:, None]
    a = (x @ x.conj().T * (1 if signs == "positive" else -1)).astype(dtype)
    a = (a + a.conj().T) / 2
    w, v = assert_eigh(a)
    assert logged(f"the rank {rank},") and np.count_nonzero(w) == rank
    with mpmath.workdps(60):
        columns = mpmath.matrix(x.tolist())
        expected = np.array([float(t) for t in mpmath.eigh(columns.H * columns, eigvals_only=True)])
    assert abs(np.sort(abs(w))[-rank:] / expected - 1).max() < 4000 * unit(dtype)
    for first, last in (0, 7), (142, 149):
        part = fastcsd.eigh(a, subset_by_index=(first, last))
        assert np.array_equal(part[0], w[first : last + 1])
        assert np.allclose(part[1], v[:, first : last + 1], rtol=0, atol=100 * unit(dtype))
