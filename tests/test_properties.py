"""Random shapes, partitions, ranks and layouts, with SciPy and mpmath as oracles."""

import warnings

import mpmath
import numpy as np
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st

import fastcsd
import matrices
from helpers import (
    METHODS,
    assert_csd,
    assert_csd2by1,
    assert_eigh,
    assert_gsvd,
    assert_polar,
    assert_same_bits,
    norm,
    residual_bound,
    unit,
    up,
)

generators = st.integers(0, 2**32).map(np.random.default_rng)
dtypes = st.sampled_from("fdFD").map(np.dtype)
methods = st.sampled_from(METHODS)
layouts = st.sampled_from(
    [
        np.ascontiguousarray,
        np.asfortranarray,
        lambda a: np.repeat(a, 2, axis=1)[:, ::2],
        lambda a: a[::-1, ::-1].copy()[::-1, ::-1],
    ]
)


@st.composite
def partitioned(draw, largest):
    """A unitary matrix whose angles lie in a few clusters of any width, and its partition."""
    m = draw(st.integers(2, largest))
    p, q = draw(st.integers(1, m - 1)), draw(st.integers(1, m - 1))
    rng, count = draw(generators), min(p, q, m - p, m - q)
    centers = draw(st.lists(st.floats(0, np.pi / 2) | st.just(np.pi / 2), min_size=1, max_size=5))
    theta = rng.choice(centers, count) + 10.0 ** draw(st.integers(-17, 0)) * rng.normal(size=count)
    return matrices.with_angles(rng, m, p, q, theta.clip(0, np.pi / 2), draw(dtypes)), p, q


@settings(max_examples=300)
@given(partitioned(80), layouts, methods)
def test_csd_has_scipys_angles(case, layout, method):
    x, p, q = case
    assert_csd(layout(x), p, q, method)
    ours = fastcsd.csd(layout(x), p, q, separate=True, method=method)[1]
    theirs = np.sort(scipy.linalg.cossin(up(x), p, q, separate=True)[1])
    # LAPACK's own iteration stops at a tolerance of 99 u.
    assert np.abs(ours - theirs).max() < 40 * unit(x.dtype) + 200 * unit(float)


@settings(max_examples=60)
@given(partitioned(8), methods)
def test_small_angles_match_mpmath(case, method):
    x, p, q = case
    theta = up(fastcsd.csd(x, p, q, separate=True, method=method)[1])
    for block, function in (x[:p, :q], np.cos), (x[p:, :q], np.sin):
        with mpmath.workdps(40):
            values = mpmath.svd(mpmath.matrix(block.tolist()), compute_uv=False)
        expected = np.sort(np.array(list(values), float))[: len(theta)]
        assert np.abs(np.sort(function(theta)) - expected).max() < 20 * unit(x.dtype)


@settings(max_examples=300)
@given(partitioned(50), generators, layouts, methods, st.data())
def test_csd2by1_at_any_rank(case, rng, layout, method, data):
    x, p, rank = case
    n = data.draw(st.integers(rank, rank + 20))
    a = x[:, :rank] @ matrices.isometry(rng, n, rank, matrices.double(x.dtype)).conj().T
    assert len(assert_csd2by1(layout(a.astype(x.dtype)), p, method).theta) == rank


@settings(max_examples=200)
@given(generators, st.integers(1, 50), st.integers(0, 30), st.floats(0, 20), dtypes, methods)
def test_polar_at_any_condition(rng, n, extra_rows, decades, dtype, method):
    values = 10 ** rng.uniform(-decades, 0, n)
    assert_polar(matrices.with_singular_values(rng, n + extra_rows, values, dtype), method)


@st.composite
def tables(draw, rng, m, n):
    """Entries from a small set or Gaussian, in columns whose scales may lie far apart."""
    values = draw(st.sampled_from([None, (0, 1), (-1, 1), (0, 0, 0, 0, 1), (1, 2, 3), (0, 0.1)]))
    a = rng.standard_normal((m, n)) if values is None else rng.choice(values, (m, n))
    return a * 10.0 ** (draw(st.sampled_from([0, 3, 9])) * (rng.random(n) < 0.15))


def has_clear_rank(a):
    """Whether a has full rank by a wide margin in single precision, whatever its columns' units."""
    lengths = np.linalg.norm(up(a), axis=0)
    return np.linalg.svd(a / np.where(lengths, lengths, 1), compute_uv=False)[-1] > 1e-4


@settings(max_examples=200)
@given(generators, st.integers(1, 120), st.integers(1, 60), dtypes, dtypes, methods, st.data())
def test_tables_in_any_units_and_types(rng, m, n, first, second, method, data):
    a, b = (data.draw(tables(rng, m, n)).astype(dtype) for dtype in (first, second))
    assert_polar(a, method)
    assert_eigh(a @ a.T.conj() / 2 + (a @ a.T.conj()).T.conj() / 2)
    common = np.result_type(a, b)
    with warnings.catch_warnings():
        # In single precision, units 1e9 apart cannot be told from rounding errors.
        warnings.filterwarnings("ignore", r"column \d+ of the pair is only")
        warnings.filterwarnings("ignore", "a column of . was dropped|the rank of . is in doubt")
        mixed, converted = fastcsd.gsvd(a, b), assert_gsvd(a.astype(common), b.astype(common))
        # A single-precision matrix beside a double one loses what its rounding explains.
        if all(unit(x.dtype) == unit(common) or has_clear_rank(x) for x in (a, b)):
            assert_same_bits(mixed, converted)
        for x, left, middle in (a, mixed.u, mixed.c), (b, mixed.v, mixed.s):
            bound = (40 + 3 * (2 * m + n) ** 0.5) * unit(x.dtype)
            assert norm(up(left) @ middle @ up(mixed.x).conj().T - x) <= bound * norm(x)
        theta, ua, ub = fastcsd.principal_vectors(a, b)
    assert norm(up(ua).conj().T @ ub - np.diag(np.cos(theta))) <= residual_bound(ua) * 2
