"""Data as people have it: graphs, tables in mixed units, mixed precisions."""

import numpy as np
import pytest
import scipy.linalg

import fastcsd
import matrices
from helpers import assert_csd, assert_eigh, assert_gsvd, assert_polar, norm


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("name", matrices.GRAPHS)
def test_graphs_keep_the_bounds(logged, name, dtype):
    adjacency = matrices.GRAPHS[name]()
    for a in adjacency, matrices.laplacian(adjacency):
        assert_eigh(a.astype(dtype))
        assert_polar(a.astype(dtype))
    assert not logged("fallback")


@pytest.mark.parametrize("method", ["zolo", "qdwh"])
def test_graph_by_the_papers_methods(method):
    for a in matrices.bipartite(3, 256), matrices.laplacian(matrices.bipartite(1, 200)):
        assert_eigh(a, method)
        assert_polar(a, method)


def test_sparse_unitary_with_constant_lines(dtype):
    wavelets = np.ones((1, 1))
    for k in 2 ** np.arange(8):
        wavelets = np.vstack([np.kron(wavelets, [1, 1]), np.kron(np.eye(k), [1, -1])])
    x = (wavelets / np.linalg.norm(wavelets, axis=1)[:, None]).astype(dtype)
    for p, q in (128, 128), (100, 3):
        assert_csd(x, p, q)
        assert_csd(x.T, p, q)


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("place", [0, 200, 399])
def test_a_hub_is_found_in_any_row_or_column(logged, place, workers):
    a = np.diag(np.linspace(0.5, 1, 400))
    fastcsd.polar(a, workers=workers)
    assert not logged("dithering")
    a[place, ::8] = 0.1  # too few for a sample to find, or for one part of the columns
    for b in a, a.T:
        fastcsd.polar(b, workers=workers)
    assert len(logged("dithering")) == 2


def test_large_column_in_any_place(rng):
    a = (rng.random((200, 40)) < 0.3).astype(float)
    for small in ~np.eye(40, dtype=bool):
        block = fastcsd.polar(a * np.where(small, 1, 1e9))[0][:, small].T @ a[:, small]
        assert abs(block - block.T).max() < 1e-14 * norm(a)


@pytest.mark.parametrize("unit", [1e9, 1e-9])
@pytest.mark.parametrize(("m", "n"), [(60, 14), (300, 45)])
def test_one_column_in_other_units_costs_no_digits(rng, m, n, unit):
    a, b = (rng.random((2, m, n)) < 0.4).astype(float)
    units = np.where(np.arange(n) == n // 3, unit, 1)
    cosines = scipy.linalg.svdvals(scipy.linalg.orth(a).T @ scipy.linalg.orth(b))
    assert abs(np.cos(fastcsd.subspace_angles(a * units, b))[::-1] - cosines).max() < 1e-14

    scaled, plain = assert_gsvd(a * units, b * units), fastcsd.gsvd(a, b)
    assert norm(scaled.c - plain.c) < 1e-13

    large = units == units.max()
    for side, table in ("right", a * units), ("left", (a * units).T):
        u = assert_polar(table, side=side)[0]
        for alike in large, ~large:
            block = (u if side == "right" else u.T)[:, alike].T @ a[:, alike]
            assert norm(block - block.T) < 1e-13 * norm(a)


def test_rank_is_judged_in_the_precision_that_a_matrix_came_in(rng):
    low = (rng.standard_normal((20, 2)) @ rng.standard_normal((2, 5))).astype("f")
    full = matrices.gaussian(rng, (20, 5), complex)
    assert fastcsd.subspace_angles(low, full).shape == (2,)
    assert fastcsd.principal_vectors(full, low).ua.shape == (20, 2)
    assert fastcsd.subspace_angles(low.astype(float), full).shape == (5,)
    assert fastcsd.subspace_angles(low.astype(float), full, rcond=1e-5).shape == (2,)
    with pytest.raises(ValueError, match="rcond must be"):
        fastcsd.subspace_angles(low, full, rcond=-1)


def test_tall_single_precision_matrix_keeps_its_angles(rng):
    a, b = rng.standard_normal((2, 400_000, 6), np.float32)
    graded = a * np.geomspace(1, 0.01, 6, dtype="f")
    with pytest.warns(scipy.linalg.LinAlgWarning, match="rcond"):  # SciPy would cut two columns
        found = fastcsd.subspace_angles(graded, b)
    assert abs(found - fastcsd.subspace_angles(a, b)).max() < 1e-6


def test_tangent_in_single_precision_at_a_point_in_double(rng):
    y0, y1 = (matrices.isometry(rng, 30, 3, float) for _ in range(2))
    end = fastcsd.grassmann_exp(y0, fastcsd.grassmann_log(y0, y1).astype("f"))
    assert fastcsd.subspace_angles(end, y1).max() < 1e-6
