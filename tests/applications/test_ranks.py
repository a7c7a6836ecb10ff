"""Ranks are cut at the noise: what the data determine is kept, and rounding errors are not."""

import numpy as np
import pytest
import scipy.sparse
from scipy.linalg import LinAlgWarning

import fastcsd
import matrices
from helpers import METHODS, assert_gsvd, assert_same_bits, norm


@pytest.mark.parametrize(("rows", "metres"), [(200, 5), (2000, 30), (300_000, 10)])
def test_latitudes_in_single_precision(rng, rows, metres):
    z = rng.standard_normal(rows)
    x = np.c_[47.4 + z * metres / 111e3, rng.standard_normal((rows, 3))].astype("f")
    y = np.c_[z + 0.3 * rng.standard_normal(rows), rng.standard_normal(rows)].astype("f")
    expected = fastcsd.cca(x.astype(float), y.astype(float)).correlations
    assert expected[0] > 0.9
    for table in x, np.c_[x, x[:, 1] + x[:, 2], np.full(rows, 0.1, "f")]:
        assert np.allclose(fastcsd.cca(table, y).correlations, expected, atol=1e-4)


def test_rcond_0_keeps_whatever_varies(rng):
    z = rng.integers(0, 2, 100).astype("f")
    x = np.c_[1 + z * np.finfo("f").eps, np.full(100, 0.1, "f")]
    assert not fastcsd.cca(x, z).correlations.size
    correlations, weights, _ = fastcsd.cca(x, z, rcond=0)
    assert np.allclose(correlations, 1) and weights[1] == 0


@pytest.mark.parametrize("library", ["pandas", "polars"])
@pytest.mark.parametrize("rows", [500, 5000])
def test_each_column_of_a_frame_has_its_own_precision(rng, library, rows):
    frame = pytest.importorskip(library).DataFrame
    a, b = rng.standard_normal((2, rows), "f")
    columns = {"time": 1_700_000_000 + np.arange(rows) // 10, "a": a, "b": b}
    y = rng.standard_normal((rows, 5)) + np.linspace(0, 5, rows)[:, None]
    expected = fastcsd.cca(np.array(list(columns.values())).T, y).correlations
    for more in {}, {"sum": a + b}:
        assert np.allclose(fastcsd.cca(frame(columns | more), y).correlations, expected, atol=1e-6)


@pytest.mark.parametrize("rows", [30, 1000, 200_000])
@pytest.mark.parametrize("columns", [4, 16])
def test_dependent_columns_add_no_correlation(rng, dtype, rows, columns):
    y, real = matrices.gaussian(rng, (rows, columns + 1), dtype), dtype.char.lower()
    shares = rng.random((rows, columns)).astype(dtype)
    shares /= shares.sum(1, keepdims=True)
    indicators = np.eye(columns, dtype=dtype)[np.arange(rows) % columns]
    mixed = (shares[:, :2] + 100) @ rng.random((2, columns)).astype(real)
    for x, rank in [
        (shares, columns - 1),
        (np.c_[shares[:, 1:], shares.sum(1)], columns - 1),
        (indicators, columns - 1),
        (mixed, 2),
    ]:
        assert len(fastcsd.cca(x, y, ridge=1e-9).correlations) == rank


def test_a_pair_in_mixed_units_keeps_its_rank(rng):
    a, b = (rng.standard_normal((k, 30)) * np.logspace(0, -9, 30) for k in (30, 3000))
    with pytest.warns(LinAlgWarning, match="taken as 30"):
        single = fastcsd.gsvd_values(a.astype("f"), b.astype("f"))
        u, _, x, c, _ = assert_gsvd(a.astype("f"), b.astype("f"))
    assert np.allclose(single, fastcsd.gsvd_values(a, b), rtol=2e-3, atol=0)
    assert (np.linalg.norm(u @ c @ x.T - a, axis=0) < 1e-5 * np.linalg.norm(a, axis=0)).all()


@pytest.mark.parametrize("n", [6, 50, 300])
def test_products_of_low_rank_give_exact_zeros(rng, dtype, n):
    for rank in (1, n // 2, n - 1):
        a = matrices.gaussian(rng, (2 * n, rank), dtype) @ matrices.gaussian(rng, (rank, n), dtype)
        assert np.count_nonzero(fastcsd.gsvd_values(a, np.eye(n, dtype=dtype))) == rank


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(3, 3), (8000, 32), (200, 200)])
def test_the_canonical_polar_factor(rng, dtype, method, shape):
    m, n = shape
    for rank in (1, n // 2 + 1, n):
        values = np.r_[np.geomspace(1, 1e-4, rank), np.zeros(n - rank)]
        a = matrices.with_singular_values(rng, m, values, dtype)
        u, p = fastcsd.polar(a, canonical=True, method=method)
        assert round(np.linalg.norm(u) ** 2) == rank and norm(u @ p - a) < 2e-5


def test_a_sparse_difference_operator(rng):
    a, b = rng.standard_normal((9, 8)), scipy.sparse.diags([-1.0, 1.0], [0, 1], (7, 8))
    assert_same_bits(fastcsd.gsvd(a, b), fastcsd.gsvd(a, b.toarray()))
    assert_same_bits(fastcsd.gsvd_values(b.tocsr(), a), fastcsd.gsvd_values(b.toarray(), a))
    with pytest.raises(ValueError, match="too large"):
        fastcsd.gsvd(*2 * [scipy.sparse.eye(10**6)])
