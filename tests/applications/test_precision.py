"""Each column is judged by the precision that it came in, whatever holds it."""

import numpy as np
import pytest
from scipy.linalg import LinAlgWarning

import fastcsd
import matrices
from helpers import assert_same_bits, norm

ml_dtypes = pytest.importorskip("ml_dtypes")
pd = pytest.importorskip("pandas")

every_short = pytest.mark.parametrize("short", [np.float16, ml_dtypes.bfloat16])

STAMP = 17 * 10**17


def of_rank(rng, m, n, rank):
    return rng.standard_normal((m, rank)) @ rng.standard_normal((rank, n))


def ranks_of(a):
    """By each function that cuts one."""
    m, n = a.shape
    other = np.random.default_rng(0).standard_normal((m, min(m, n)), np.float32)
    return {
        len(fastcsd.cca(a, other, ridge=1e-3).correlations),
        len(fastcsd.subspace_angles(other, a)),
        len(fastcsd.principal_vectors(a, other.astype(complex)).theta),
        round(np.linalg.norm(fastcsd.polar(a, canonical=True)[0]) ** 2),
    }


def as_tensor(a):
    torch = pytest.importorskip("torch")
    return torch.tensor(a.astype("f")).to(getattr(torch, a.dtype.name))


HOLDERS = {
    "array": np.asarray,
    "rows": list,
    "frame": pd.DataFrame,
    "torch": as_tensor,
    "jax": lambda a: pytest.importorskip("jax.numpy").asarray(a),
    "one chunk": lambda a: pytest.importorskip("dask.array").from_array(a, chunks=-1),
}


@every_short
@pytest.mark.parametrize("hold", HOLDERS.values(), ids=HOLDERS)
def test_rounding_adds_no_correlation(rng, short, hold):
    x, y = of_rank(rng, 300, 40, 4), of_rank(rng, 300, 30, 5)
    first, second = hold(x.astype(short)), hold(y.astype(short))
    for other in second, y:
        for function in (lambda *t: fastcsd.cca(*t).correlations), fastcsd.subspace_angles:
            assert np.allclose(function(first, other), function(x, y), atol=0.01)
    assert np.array_equal(fastcsd.cca_test(first, second).df1, fastcsd.cca_test(x, y).df1)
    with pytest.raises(ValueError, match="y1 has rank 4"):
        fastcsd.grassmann_log(matrices.isometry(rng, 300, 40, float), first)


@every_short
@pytest.mark.parametrize(
    ("m", "n", "rank"), [(4, 3, 1), (9, 4, 2), (40, 10, 1), (30, 200, 5), (5000, 12, 11)]
)
def test_the_rank_of_a_rounded_product(rng, short, m, n, rank):
    left = np.linalg.qr(np.c_[np.ones(m), rng.standard_normal((m, rank))])[0][:, 1:]
    a = left @ matrices.isometry(rng, n, rank, float).T
    assert ranks_of(a.astype(short)) == {rank}


@every_short
def test_errors_that_are_uneven_or_repeat(rng, short):
    a = of_rank(rng, 600, 100, 5)
    assert ranks_of((a * np.r_[40, np.ones(599)][:, None]).astype(short)) == {5}
    assert ranks_of(a[np.arange(600) % 20].astype(short)) == {5}
    assert ranks_of(a[:, np.arange(100) % 10].astype(short)) == {5}
    assert ranks_of((a * (np.arange(100) % 3)).astype(short)) == {5}


def test_subnormal_entries(rng):
    assert ranks_of((of_rank(rng, 200, 20, 3) * 1e-6).astype(np.float16)) == {3}


@every_short
@pytest.mark.parametrize("m", [200, 2000])
def test_what_stands_above_the_rounding_is_kept(rng, short, m):
    eps = float(ml_dtypes.finfo(short).eps)
    values = np.r_[1, np.full(31, eps / 2)]  # the rule for single precision would cut at 6 eps
    assert ranks_of((matrices.with_singular_values(rng, m, values, float) * m).astype(short)) == {
        32
    }
    graded = rng.standard_normal((m, 4)) * [100, 1, 100, 0.1]
    assert ranks_of(graded.astype(short)) == {4}
    assert ranks_of(np.c_[graded, graded[:, 0] + graded[:, 2]].astype(short)) == {4}


@every_short
@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("shape", [(3, 3), (50, 8), (8, 50)])
def test_the_canonical_factor(rng, short, side, shape):
    full = matrices.isometry(rng, max(shape), min(shape), float)
    full = (full if full.shape == shape else full.T).astype(short)
    stack = np.stack([of_rank(rng, *shape, 1).astype(short), full, 0 * full])
    u, p = fastcsd.polar(stack, side, canonical=True)
    assert np.allclose((u**2).sum((1, 2)), [1, min(shape), 0], atol=1e-4)
    a, product = stack[0].astype(float), u[0] @ p[0] if side == "right" else p[0] @ u[0]
    assert norm(product - a) < float(ml_dtypes.finfo(short).eps) * norm(a)
    assert_same_bits(u[1], fastcsd.polar(stack.astype("f"), side, canonical=True)[0][1])


@every_short
def test_rcond_replaces_the_rule(rng, short):
    a, b = of_rank(rng, 50, 6, 2).astype(short), rng.standard_normal((50, 6))
    assert len(fastcsd.subspace_angles(a, b, rcond=1e-7)) == 6
    assert len(fastcsd.cca(a, b, rcond=1e-7).correlations) == 6


def test_a_column_dropped_for_its_scale_is_announced(rng):
    a = (rng.standard_normal((50, 3)) * [1, 1, 1e-12]).astype(ml_dtypes.bfloat16)
    with pytest.warns(LinAlgWarning, match="far smaller"):
        assert len(fastcsd.subspace_angles(a, np.eye(50))) == 2


@every_short
def test_a_rounded_tangent_is_followed(rng, short):
    y0, y1 = (matrices.isometry(rng, 20, 3, float) for _ in range(2))
    reached = fastcsd.grassmann_exp(y0, fastcsd.grassmann_log(y0, y1).astype(short))
    assert fastcsd.subspace_angles(reached, y1).max() < 0.02


@pytest.mark.parametrize("library", ["pandas", "polars"])
@pytest.mark.parametrize("coarse", [np.float16, np.float32])
@pytest.mark.parametrize("fine", [np.float32, np.float64])
def test_a_frame_of_mixed_precisions(rng, library, coarse, fine):
    a, b, c, d = rng.standard_normal((4, 200))
    columns = {
        "zero": np.zeros(200, fine),
        "a": (100 * a).astype(coarse),
        "b": (100 * b).astype(coarse),
        "sum": (100 * (a + b)).astype(coarse),
        "small": c.astype(fine),
        "near": (c + d / 20).astype(fine),
        "flag": np.arange(200) % 2 == 0,
    }
    assert ranks_of(pytest.importorskip(library).DataFrame(columns)) == {5}


@every_short
def test_dask_stacks(rng, short):
    da = pytest.importorskip("dask.array")
    low, full = of_rank(rng, 60, 6, 2).astype(short), rng.standard_normal((2, 60, 2))
    lazy_low, lazy_full = (da.from_array(a, (1, -1, -1)) for a in (np.stack([low, low]), full))
    expected = fastcsd.cca(low, full).correlations
    for x, y in (lazy_low, full), (low, lazy_full), (pd.DataFrame(low), lazy_full):
        assert np.allclose(fastcsd.cca(x, y).correlations.compute(), expected, atol=1e-12)
        assert_same_bits(
            fastcsd.subspace_angles(x, y).compute(), fastcsd.subspace_angles(low, full)
        )
    u = fastcsd.polar(lazy_low, canonical=True)[0].compute()
    assert np.allclose((u**2).sum((1, 2)), 2)
    stamps = pd.DataFrame({"time": STAMP + np.arange(60), "other": full[0, :, 0]})
    expected = fastcsd.cca(np.c_[np.arange(60), full[0, :, 0]], full).correlations
    assert np.allclose(fastcsd.cca(stamps, lazy_full).correlations.compute(), expected)


@pytest.mark.parametrize(
    ("dtype", "origin"),
    [
        ("int64", STAMP),
        ("int64", -(2**63)),
        ("uint64", 2**64 - 5000),
        (">i8", STAMP),
        ("int32", 2**31 - 5000),
        ("uint16", 60_000),
    ],
)
@pytest.mark.parametrize("m", [40, 2000])
def test_integers_are_centred_exactly(rng, dtype, origin, m):
    steps = np.c_[rng.permutation(m), rng.integers(0, 9, m)]
    y = (steps + rng.integers(0, 9, (m, 2))).astype("f")
    table = (steps.astype(object) + np.array([origin, 0], object)).astype(dtype)
    kept = table.copy()
    expected, tolerance = fastcsd.cca(steps, y), 1e-4 if table.itemsize == 2 else 1e-12
    for found in (
        fastcsd.cca(table, y),
        [a[1] for a in fastcsd.cca(np.stack([table[::-1], table]), y)],
    ):
        for a, b in zip(found, expected, strict=True):
            assert np.allclose(a, b, rtol=0, atol=tolerance)
    assert np.array_equal(table, kept)


def test_integers_further_apart_than_their_type_holds():
    for x in np.array([-(2**63), 2**63 - 1, 0]), np.array([2**64 - 1, 0, 2**63], np.uint64):
        assert np.allclose(fastcsd.cca(x, x.astype(float)).correlations, 1)


@pytest.mark.parametrize("kind", ["int64", "uint64", "Int64", "UInt64", object, "polars", "lists"])
def test_nanoseconds_beside_floats(rng, kind):
    steps, other = rng.permutation(50), rng.standard_normal(50)
    y = steps + 10 * rng.standard_normal(50)
    columns = {"other": other, "time": STAMP + steps}
    if kind == "lists":
        x = [list(row) for row in zip(*(c.tolist() for c in columns.values()), strict=True)]
        alone = columns["time"].tolist()
    else:
        x = pytest.importorskip("polars" if kind == "polars" else "pandas").DataFrame(columns)
        x = x if kind == "polars" else x.astype(kind if kind is object else {"time": kind})
        alone = x["time"]
    for given, exact in (x, np.c_[other, steps]), (alone, steps):
        for a, b in zip(fastcsd.cca(given, y), fastcsd.cca(exact, y), strict=True):
            assert np.allclose(a, b, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    "name",
    ["cca", "cca_test", "subspace_angles", "principal_vectors", "grassmann_log", "grassmann_exp"],
)
def test_the_same_labels_in_another_order(rng, name):
    x = pd.DataFrame(matrices.isometry(rng, 20, 1, float))
    for index in (
        x.index,
        [f"row {i // 2}" for i in range(20)],
        pd.MultiIndex.from_product([range(4), range(5)]),
    ):
        x.index = index
        with pytest.raises(ValueError, match="same labels in their index, but in different orders"):
            getattr(fastcsd, name)(x, x[0].sort_values())


def test_other_labels_are_matched_by_place(rng):
    x = pd.Series(rng.standard_normal(20))
    for index in (
        range(1, 21),
        list("abcdefghijklmnopqrst"),
        pd.MultiIndex.from_product([range(4), range(5)]),
    ):
        assert np.allclose(fastcsd.cca(x, x.set_axis(index)).correlations, 1)
