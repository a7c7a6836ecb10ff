"""Canonical correlations, and the tables that they are found from."""

import numpy as np
import pytest
from scipy.linalg import LinAlgWarning

import fastcsd
import matrices
from helpers import norm, unit, up


def tables(rng, rows, dtype):
    x, y = matrices.gaussian(rng, (rows, 4), dtype), matrices.gaussian(rng, (rows, 3), dtype)
    return x, y + x[:, :3] * np.array([5, 0.5, 0.1], x.real.dtype)


def by_qr(x, y):
    first, second = (np.linalg.qr(up(t) - up(t).mean(0))[0] for t in (x, y))
    return np.linalg.svd(first.conj().T @ second)[1]


def assert_cca(x, y, expected, bound):
    correlations, *weights = fastcsd.cca(x, y)
    a, b = (
        (up(t) - up(t).mean(0)) @ w / (len(x) - 1) ** 0.5
        for t, w in zip((x, y), weights, strict=True)
    )
    assert abs(correlations - expected).max() < bound
    for left, right, wanted in (a, a, 1), (b, b, 1), (a, b, expected):
        assert norm(left.conj().T @ right - wanted * np.eye(len(expected))) < bound
    return weights[0]


@pytest.mark.parametrize("rows", [50, 3000])
def test_units_origins_and_redundant_columns(rng, logged, dtype, rows):
    x, y = tables(rng, rows, dtype)
    expected, bound, real = by_qr(x, y), 200 * unit(dtype), x.real.dtype
    assert_cca(x, y, expected, bound)
    assert bool(logged("tall tables, in 1")) == (rows > 1000)
    assert_cca(x * np.array([1e-20, 1, 1e20, 3], real), y, expected, bound)
    assert_cca(far := x + real.type(100), y, by_qr(far, y), bound)
    weights = assert_cca(np.c_[x, np.full(rows, 9.81, real)], y, expected, bound)
    assert not weights[-1].any()
    assert_cca(np.c_[far, far[:, 0] - far[:, 1] / 3], y, expected, 100 * bound)


def test_correlated_columns_take_a_second_pass(rng, logged):
    x, y = tables(rng, 3000, complex)
    x[:, 0] = x[:, 1] + 0.01 * x[:, 0]
    assert_cca(x, y, by_qr(x, y), 1e-13)
    assert logged("in 2 passes")


def test_ranks_and_stacks(rng):
    x, y = tables(rng, 40, float)
    assert fastcsd.cca(np.ones(40), y).x_weights.shape == (1, 0)
    with pytest.warns(LinAlgWarning, match="ridge"):
        assert np.allclose(fastcsd.cca(x[:3], y[:3]).correlations, [1, 1])
    near = np.c_[x[:, 0], x[:, 0] + 1e-6 * x[:, 1]]
    assert [len(fastcsd.cca(near, y, rcond=r).correlations) for r in (None, 1e-4)] == [2, 1]
    stacked = fastcsd.cca(np.stack([x, 2 * x]), y)
    assert np.allclose(stacked.x_weights[0], 2 * stacked.x_weights[1])
    for arguments, message in (
        ((x, y[1:]), "same number of rows"),
        ((x[:1], y[:1]), "two rows"),
        ((x, y * np.nan), "y must not"),
    ):
        with pytest.raises(ValueError, match=message):
            fastcsd.cca(*arguments)


def test_dask(rng):
    da = pytest.importorskip("dask.array")
    x, y = rng.standard_normal((2, 4, 30, 3))
    lazy, b = da.from_array(x, (2, -1, -1)), x.swapaxes(1, 2) @ x
    assert np.allclose(fastcsd.cca(lazy, y).x_weights.compute(), fastcsd.cca(x, y).x_weights)
    assert np.allclose(
        fastcsd.gsvd_values(lazy, y).compute(), fastcsd.gsvd(lazy, y).values.compute()
    )
    assert np.allclose(fastcsd.eigh(2 * b, da.from_array(b, (2, -1, -1)))[0].compute(), 2)


def test_frames_and_series(rng):
    pd = pytest.importorskip("pandas")
    x, y = tables(rng, 40, float)
    x[:, 3] = x[:, 3] > 0
    frame = pd.DataFrame(x, columns=list("abcd")).astype({"b": "Float64", "c": object, "d": bool})
    assert np.allclose(fastcsd.cca(frame, pd.Series(y[:, 0])).correlations, by_qr(x, y[:, :1]))
    assert np.array_equal(
        fastcsd.subspace_angles(frame, frame["a"]), fastcsd.subspace_angles(x, x[:, :1])
    )
    for column, message in (
        ("text", "is not numeric"),
        (np.nan, "has a missing"),
        (pd.NA, "has a missing"),
    ):
        with pytest.raises(ValueError, match=f"column 'e' of a {message}"):
            fastcsd.gsvd(frame.assign(e=column), np.eye(5))


def test_a_column_that_is_dropped_for_its_scale_gets_a_warning(rng):
    x, y = tables(rng, 500, float)
    with pytest.warns(LinAlgWarning, match="a column of A was dropped only"):
        fastcsd.subspace_angles(x * [1e9, 1e-9, 1, 1], y)
    assert len(fastcsd.subspace_angles(x * [1e9, 1e-9, 0, 0], y, rcond=1e-12)) == 1
    centred = (table := np.c_[x[:, :2], np.full(500, 9.81)]) - table.mean(0)
    assert len(fastcsd.subspace_angles(centred, y)) == 2


@pytest.mark.parametrize(("m", "p", "q"), [(50, 4, 6), (1500, 7, 3), (1100, 90, 60), (6, 9, 8)])
@pytest.mark.parametrize("ridge", [0.01, 0.5, 1])
def test_values_are_those_of_the_regularised_problem(rng, dtype, m, p, q, ridge):
    x, y = (matrices.gaussian(rng, (m, n), dtype) * np.arange(1, n + 1, dtype="f") for n in (p, q))
    roots = []
    for table in x, y:
        z = table.astype(complex) - table.astype(complex).mean(0)
        z /= np.linalg.norm(z, axis=0)
        w, v = np.linalg.eigh((1 - ridge) * z.conj().T @ z + ridge * np.eye(z.shape[1]))
        roots.append(z @ v / np.sqrt(w))
    expected = np.linalg.svd(roots[0].conj().T @ roots[1], compute_uv=False)
    values = fastcsd.cca_values(x, y, ridge=ridge)
    assert np.allclose(values, expected, rtol=0, atol=200 * np.finfo(dtype).eps)
    assert not values[m - 1 :].any()
    assert np.array_equal(fastcsd.cca_values(x, y, ridge=ridge, components=2), values[:2])


def test_values_have_one_length_at_any_rank(rng):
    x, y = rng.standard_normal((2, 3, 40, 4))
    x[1, :, 0], x[2] = 5, 5
    values = fastcsd.cca_values(x, y)
    for found, pair, rank in zip(values, zip(x, y, strict=True), (4, 3, 0), strict=True):
        assert np.allclose(found[:rank], fastcsd.cca(*pair)[0]) and not found[rank:].any()
    with pytest.warns(LinAlgWarning, match="Pass a ridge"):
        fastcsd.cca_values(x[0, :6], y[0, :6])


@pytest.mark.parametrize("is_mixed", [False, True])
def test_many_columns_are_streamed_only_if_well_conditioned(rng, logged, dtype, is_mixed):
    x, y = matrices.gaussian(rng, (2, 1500, 100), dtype)
    given, bound = x + x[:, :1] * is_mixed, 300 * np.finfo(dtype).eps
    for function, centre in (fastcsd.cca_values, 1), (fastcsd.subspace_angles, 0):
        qx, qy = (np.linalg.qr(t.astype(complex) - centre * t.mean(0))[0] for t in (x, y))
        cosines = np.linalg.svd(qx.conj().T @ qy, compute_uv=False)
        expected = cosines if centre else np.arccos(cosines)[::-1]
        assert abs(function(given, y) - expected).max() < bound
    assert len(logged("tall ")) == (0 if is_mixed else 2)


@pytest.mark.parametrize(("scale", "code"), [(1e30, "d"), (1e-30, "d"), (1, "e")])
def test_tall_tables_at_any_scale_and_precision(rng, scale, code):
    x, y = rng.standard_normal((2, 3000, 4)).astype(code)
    y += x
    expected = fastcsd.cca(x.astype(float), y.astype(float)).correlations
    found = fastcsd.cca(x * scale, y).correlations
    assert np.allclose(found, expected, 0, 50 * np.finfo(found.dtype).eps)
