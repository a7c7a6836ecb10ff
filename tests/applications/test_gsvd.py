"""The generalized singular value decomposition."""

import itertools

import numpy as np
import pytest
import scipy.linalg

import fastcsd
import matrices
import physics
from helpers import assert_gsvd, assert_positive_pivots, norm, sweep, unit


def of_rank(rng, m, n, rank, dtype):
    wide = matrices.double(dtype)
    product = matrices.gaussian(rng, (m, rank), wide) @ matrices.isometry(rng, n, rank, wide).T
    return product.astype(dtype)


@pytest.mark.parametrize("full_matrices", [False, True])
@pytest.mark.parametrize(
    ("m", "k", "n"),
    [(20, 15, 10), (4, 20, 10), (7, 6, 10), (2, 3, 10), (0, 5, 4), (5, 0, 8), (0, 0, 3), (3, 2, 0)],
)
def test_shapes_ranks_and_scales(rng, m, k, n, full_matrices, dtype):
    for rank_a, rank_b, scale in itertools.product((0, n // 4, n), (n // 3, n), (1, 1e-9, 1e9)):
        a, b = (
            of_rank(rng, m, n, rank_a, dtype) * dtype.type(scale),
            of_rank(rng, k, n, rank_b, dtype),
        )
        u, v, x, _, _ = assert_gsvd(a, b, full_matrices=full_matrices)
        r = min(n, min(m, rank_a) + min(k, rank_b))
        assert x.shape == (n, r)
        assert (u.shape[1], v.shape[1]) == ((m, k) if full_matrices else (min(m, r), min(k, r)))


def test_larger_pair(rng, dtype):
    assert_gsvd(*matrices.gaussian(rng, (2, 200, 130), dtype))


@pytest.mark.parametrize("rows", [0, 45, 120])
def test_constant_matrix(rng, rows, dtype):
    a, b = matrices.gaussian(rng, (rows, 128), dtype), np.ones((115, 128), dtype)
    assert assert_gsvd(a, b).x.shape == (128, rows + 1)


def test_values_are_those_of_the_pencil(rng):
    a, b = rng.standard_normal((2, 12, 6))
    _, _, _, c, s = fastcsd.gsvd(a, b)
    squares = scipy.linalg.eigvalsh(a.T @ a, b.T @ b)
    np.testing.assert_allclose(c.diagonal() / s.diagonal(), np.sqrt(squares), rtol=1e-12)


def test_order_survives_repeated_values(rng, dtype):
    a = matrices.gaussian(rng, (40, 30), dtype)
    assert_gsvd(a, 3 * a)


def test_rank_that_pivoting_would_miss_and_tolerance(rng):
    a = matrices.kahan(rng, 120)
    assert assert_gsvd(a[:60], a[60:]).x.shape == (120, 119)
    graded = matrices.with_singular_values(rng, 8, [1, 1e-3, 1e-9, 1e-12], float)
    assert fastcsd.gsvd(graded[:4], graded[4:], tol=1e-6).x.shape == (4, 2)


def test_integers_and_mixed_types():
    a = np.arange(12).reshape(4, 3)
    u, _, x, c, _ = fastcsd.gsvd(a, 1j * np.eye(3, dtype="f"))
    assert u.dtype == np.complex128
    assert norm(u @ c @ x.conj().T - a) < 1e-13


@pytest.mark.parametrize(
    ("a", "b", "options", "message"),
    [
        (np.eye(2), np.eye(3), {}, "same number of columns"),
        (np.ones((2, 2, 2)), np.ones((3, 2, 2)), {}, "do not broadcast"),
        (np.eye(2), np.eye(2), {"tol": -1}, "tol must be"),
        (1e200 * np.eye(2), 1e-200 * np.eye(2), {}, "too far apart"),
        (np.full((2, 2), 1.7e308), np.eye(2), {}, "overflows"),
    ],
)
def test_bad_input(a, b, options, message):
    with pytest.raises(ValueError, match=message):
        fastcsd.gsvd(a, b, **options)


def values(a, b, **options):
    result = assert_gsvd(a, b) if not options else fastcsd.gsvd(a, b, **options)
    with np.errstate(divide="ignore"):
        return result.c.sum(axis=0) / result.s.sum(axis=0)


@pytest.mark.parametrize("n", [4, 50])
def test_graded_diagonal_pair_keeps_every_digit(rng, n):
    grades, shuffled = np.geomspace(1e-12, 1, n), np.eye(n)[rng.permutation(n)]
    for a in np.diag(grades), shuffled * grades:
        np.testing.assert_allclose(values(a, np.eye(n)), grades, rtol=1e-14)
        np.testing.assert_allclose(values(np.eye(n), a), 1 / grades[::-1], rtol=1e-14)


def test_zero_and_infinite_values_are_exact(rng, dtype):
    a, b = np.diag([1e8, 0, 2e8]).astype(dtype), np.diag([0, 1e-8, 1e-8]).astype(dtype)
    np.testing.assert_allclose(values(a, b), [0, 2e16, np.inf], rtol=1e-6)
    for n in 6, 90:
        found = values(of_rank(rng, 2 * n, n, n - 2, dtype), of_rank(rng, n + 1, n, n - 3, dtype))
        assert (found == 0).sum() == 2 and np.isinf(found).sum() == 3


def test_tolerance_sets_each_rank_and_not_each_cosine(rng):
    turn = matrices.isometry(rng, 3, dtype=float)
    a, b = np.diag([1, 1e-5, 1e-9]) @ turn, np.diag([1, 1, 1e-7]) @ turn
    np.testing.assert_allclose(values(a, b, tol=1e-8), [0, 1e-5, 1], rtol=1e-6)
    np.testing.assert_allclose(values(a, b), [1e-5, 1e-2, 1], rtol=1e-6)


@pytest.mark.parametrize(("m", "k", "n"), [(20, 15, 10), (4, 20, 10), (7, 6, 10)])
def test_phases_are_fixed_by_x(rng, m, k, n):
    a, b = (matrices.gaussian(rng, (rows, n), complex) for rows in (m, k))
    assert_positive_pivots(assert_gsvd(a, b).x)


@pytest.mark.parametrize("n", [12, 13, 40, 100])
def test_two_graded_diagonals_keep_all_digits(rng, n):
    d = np.geomspace(1e-13, 1, n)
    for first, second in (d, d[::-1]), (rng.permutation(d), -1j * d[::-1] ** 0.5):
        *_, c, s = fastcsd.gsvd(np.diag(first), np.diag(second))
        expected = np.sort(abs(first / second))
        assert np.allclose(c.diagonal() / s.diagonal(), expected, rtol=1e-13, atol=0)


@pytest.mark.parametrize("n", [3, 4, 6])
def test_projectors_leave_a_small_residual(rng, n):
    """The SVD that finds their rank meets a cluster, where LAPACK's is at its least accurate."""
    a, q = rng.standard_normal((2, 5000, n, n))
    q = np.linalg.qr(q)[0][..., 1:]
    _, v, x, _, s = fastcsd.gsvd(a, b := q @ q.swapaxes(1, 2))
    residuals = np.linalg.norm(v @ s @ x.swapaxes(1, 2) - b, 2, axis=(1, 2))
    assert residuals.max() < (40 + 3 * np.sqrt(3 * n)) * 2.0**-53  # half the bound


@pytest.mark.parametrize("shapes", [((3, 5), (3, 5)), ((40, 30), (29, 30)), ((150, 70), (120, 70))])
def test_values(rng, dtype, shapes):
    a, b = (matrices.gaussian(rng, shape, dtype) for shape in shapes)
    result, alone = assert_gsvd(a, 4 * b), fastcsd.gsvd_values(a, 4 * b)
    assert np.array_equal(result.cosines, result.c.sum(0)) and alone.dtype == result.values.dtype
    assert np.count_nonzero(alone == 0) == max(a.shape[1] - len(a), 0)
    assert np.count_nonzero(alone == np.inf) == max(b.shape[1] - len(b), 0)
    assert np.allclose(alone, result.values, rtol=100 * np.finfo(dtype).eps, atol=0)


@pytest.mark.parametrize("n", [60, 400])
def test_an_ill_posed_pair_is_decomposed_once(logged, dtype, n):
    t = np.linspace(0, 1, n)
    blur = np.exp(-(((t[:, None] - t) / 0.1) ** 2)).astype(dtype)
    result = assert_gsvd(blur, np.diff(np.eye(n, dtype=dtype), axis=0))
    sigma = np.linalg.svd(blur.real.astype(float))[1]
    cut = 7 if dtype.char in "fF" else 16 + (3 * n - 1) ** 0.5
    rank = np.count_nonzero(sigma > cut * np.finfo(dtype).eps * sigma[0])
    assert abs(np.count_nonzero(result.cosines) - rank) <= 1
    assert len(logged("stage: Gram matrix")) <= 1 and bool(logged("samples")) == (n > 160)


@pytest.mark.parametrize(("m", "n"), [(90, 90), (150, 70), (70, 150), (200, 200)])
@pytest.mark.parametrize("side", [0.97, 1.03])
def test_pivoting_puts_the_rank_where_the_singular_values_do(rng, logged, m, n, side):
    k, tol = min(m, n), 1e-11
    sigma, near = np.geomspace(1, 1e-14, k), 11 * (k - 1) // 14
    sigma[near] = side * tol
    a = matrices.isometry(rng, m, k) * sigma @ matrices.isometry(rng, n, k).conj().T
    result = fastcsd.gsvd(a, np.eye(n), tol=tol)
    assert np.count_nonzero(result.cosines) == np.count_nonzero(sigma > tol)
    assert norm(result.u @ result.c @ result.x.conj().T - a) < tol and logged("pivoted QR")


def test_pivots_that_hide_a_small_singular_value_are_not_trusted(rng, logged):
    a = matrices.isometry(rng, 150, 150) @ scipy.linalg.block_diag(
        matrices.kahan(rng, 120), 1e-13 * np.eye(30)
    )
    rank = np.count_nonzero(scipy.linalg.svdvals(a) > 1e-9 * norm(a))
    assert np.count_nonzero(fastcsd.gsvd(a, np.eye(150), tol=1e-9).cosines) == rank
    assert logged("rank-revealing QR") and not logged("pivoted QR")


@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize(
    ("rows", "null", "deflates"), [(70, 0, True), (150, 0, True), (150, 3, True), (75, -9, False)]
)
def test_a_low_rank_deflates_the_pair(rng, logged, dtype, swapped, rows, null, deflates):
    """b lacks rank in a's row space, or (for a negative count) outside it too."""
    n, rank, wide = 80, 20, matrices.double(dtype)
    a, b = of_rank(rng, 90, n, rank, wide), matrices.gaussian(rng, (rows, n), wide)
    basis = np.linalg.svd(a)[2]
    gone = basis[:null] if null >= 0 else basis[null:]
    a, b = a.astype(dtype), (b - b @ gone.conj().T @ gone).astype(dtype)
    pair = (b, a) if swapped else (a, b)
    result, values = assert_gsvd(*pair), fastcsd.gsvd_values(*pair)
    assert bool(logged("deflated to 20 columns")) == deflates and len(values) == n + min(null, 0)
    assert np.count_nonzero(result.sines if swapped else result.cosines) == rank
    assert np.allclose(values, result.values, rtol=1e3 * np.finfo(dtype).eps, atol=0)


@pytest.mark.parametrize("name", ["heat", "phillips", "deriv2"])
def test_ill_posed_pairs_of_high_rank(logged, name):
    a, b = physics.kernel(name, 300), np.diff(np.eye(300), axis=0)
    assert_gsvd(a, b)
    assert bool(logged("pivoted QR")) == (name == "heat")
    c, s = (np.linalg.norm(factor, axis=0) for factor in fastcsd.gsvd(a, b)[3:])
    scale = np.linalg.norm(b, 2) / np.linalg.norm(a, 2)
    angles = np.arctan(scale * fastcsd.gsvd_values(a, b))
    assert abs(angles - np.arctan2(scale * c, s)).max() < 1e-13


@pytest.mark.parametrize(
    ("m", "k", "n"), [(90, 90, 90), (70, 200, 100), (200, 70, 100), (80, 75, 120)]
)
def test_graded_values_need_no_vectors(rng, logged, m, k, n, dtype):
    a = matrices.with_singular_values(rng, max(m, n), np.logspace(0, -2.5, min(m, n)), dtype)
    a, b = a if m >= n else a.T, matrices.gaussian(rng, (k, n), dtype)
    b /= norm(b)
    values = fastcsd.gsvd_values(a, b)
    assert not logged("split route")
    c, s = (np.linalg.norm(factor, axis=0) for factor in fastcsd.gsvd(a, b)[3:])
    assert abs(np.arctan(values) - np.arctan2(c, s)).max() < 100 * unit(dtype)
    assert (np.sum(values == 0), np.sum(values == np.inf)) == (max(n - m, 0), max(n - k, 0))


@pytest.mark.parametrize("axis", [0, 1])
def test_values_keep_the_digits_of_small_rows_and_columns(rng, axis):
    a, b = (matrices.isometry(rng, 100, dtype=float) for _ in range(2))
    sizes = np.logspace(-11, 0, 100)
    values = fastcsd.gsvd_values(a * np.expand_dims(rng.permutation(sizes), axis), b)
    assert abs(np.sort(values) / sizes - 1).max() < 1e-11


def awkward(rng, m, n, dtype):
    """A matrix of some kind, whose rows and whose columns may be zero, repeated or graded."""
    s, t = np.linspace(0, 1, m)[:, None], np.linspace(0, 1, n)
    kinds = [
        matrices.gaussian(rng, (m, n), dtype),
        of_rank(rng, m, n, rng.integers(1, n // 2), dtype),
        1 / (1 + m * s + n * t),
        np.exp(-(((3 * s - t) / 0.05) ** 2)),
        np.exp(-s / np.geomspace(1e-3, 1e-2, n)),
        np.eye(m, n) - np.eye(m, n, 1),
    ]
    a = kinds[rng.integers(len(kinds))]
    for _ in range(2):
        places = np.arange(len(a))
        changes = [
            a,
            a * (places < rng.integers(1, len(a)))[:, None],
            a[places // rng.integers(2, 9)],
            a * np.logspace(0, -rng.uniform(2, 12), len(a))[:, None],
            a * np.where(places, 10.0 ** -rng.integers(1, 5), 1)[:, None],
        ]
        a = changes[rng.integers(len(changes))].T
    return a.astype(dtype)


@pytest.mark.filterwarnings("ignore:column .* of the pair")
@pytest.mark.parametrize("n", [12, 170])
@pytest.mark.parametrize("seed", [*range(6), *map(sweep, range(6, 60))])
def test_zero_repeated_and_graded_rows_and_columns(dtype, n, seed):
    rng = np.random.default_rng([seed, n, dtype.num])
    assert_gsvd(*(awkward(rng, n + rng.integers(-n // 17, n // 2), n, dtype) for _ in range(2)))


def test_a_low_rank_with_few_distinct_rows(rng, dtype):
    few = matrices.gaussian(rng, (40, 200), dtype)
    for a in np.vstack([few, np.zeros((160, 200), dtype)]), few.repeat(5, axis=0):
        assert np.count_nonzero(assert_gsvd(a, np.eye(200, dtype=dtype)).cosines) == 40


def test_many_small_columns_do_not_spoil_a_large_one():
    assert_gsvd(scipy.linalg.hilbert(300), np.diag(np.r_[1, np.full(299, 1e-3)]))


def test_a_column_that_may_be_rounding_errors_is_named(rng):
    pair = rng.standard_normal((2, 50, 4))
    expected, tiny = fastcsd.gsvd_values(*pair), pair * [1, 1, 1e-15, 1]
    with pytest.warns(scipy.linalg.LinAlgWarning, match="column 2 .* taken as 3. Pass tol"):
        assert len(fastcsd.gsvd_values(*tiny)) == 3
    np.testing.assert_allclose(fastcsd.gsvd_values(*tiny, tol=0), expected, rtol=1e-12)
    with pytest.warns(scipy.linalg.LinAlgWarning, match=r"column 2 of the pair\[1\] .* taken as 4"):
        fastcsd.gsvd(*np.stack([pair, pair * [1, 1, 1e-8, 1]], 1).astype("f"))


@pytest.mark.parametrize("rows", [50, 5000])
def test_a_centred_constant_column_is_not_silent(rng, rows):
    pair = np.concatenate([rng.standard_normal((2, rows, 3)), np.full((2, rows, 1), 0.1)], 2)
    pair = pair.astype("f") - pair.astype("f").mean(1, keepdims=True)
    with pytest.warns(scipy.linalg.LinAlgWarning, match="column 3"):
        fastcsd.gsvd_values(*pair)
    found = fastcsd.gsvd_values(*pair, tol=1e-3)
    np.testing.assert_allclose(found, fastcsd.gsvd_values(*pair[..., :3]), rtol=1e-5)


@pytest.mark.parametrize(("coarse", "other"), ["ee", "ef", "fd", "ed"])
def test_each_matrix_is_cut_at_its_own_precision(rng, coarse, other):
    rows = rng.standard_normal((8, 40))
    a, b = (rng.standard_normal((200, rank)) @ rows[:rank] for rank in (3, 8))
    values = fastcsd.gsvd_values(a.astype(coarse), np.eye(40, dtype=other))
    assert np.allclose(values, fastcsd.gsvd_values(a, np.eye(40)), rtol=1e-2, atol=0)
    if coarse == other:
        values = fastcsd.gsvd_values(a.astype(coarse), (b / 64).astype(other))
        assert np.allclose(values, fastcsd.gsvd_values(a, b / 64), rtol=1e-2, atol=0)


@pytest.mark.parametrize("shape", [(2, 6), (5, 30), (30, 5)])
def test_coarse_matrix_keeps_its_rank_beside_a_column_in_a_large_unit(rng, shape):
    a, b = rng.standard_normal((2, *shape))
    b[:, 2] *= 1e9
    b = b.astype("f")
    values = fastcsd.gsvd_values(a, b)
    assert np.isfinite(values).sum() == min(shape)
    assert np.array_equal(values, fastcsd.gsvd_values(a, b.astype("d")))


def test_values_of_a_sparse_pair_with_an_angle_near_an_end():
    a = np.diag(np.geomspace(2e-3, 1, 90))
    assert np.allclose(fastcsd.gsvd_values(a, np.eye(90)), a.diagonal(), 1e-14, 0)
