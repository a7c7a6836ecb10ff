"""The kinds of matrix, sizes and measure of LAPACK's CSD tests, and inputs that broke LAPACK."""

import numpy as np
import pytest

import fastcsd
import matrices
from helpers import METHODS, assert_csd, assert_csd2by1, rebuild, up

THRESHOLD = 30
SIZES = [
    (0, 0, 0), (10, 4, 0), (10, 4, 10), (10, 0, 4), (10, 10, 4), (21, 9, 15), (24, 10, 12),
    (30, 20, 8), (22, 12, 20), (32, 12, 8), (55, 40, 20),
]  # fmt: skip


def build(rng, kind, m, p, q, dtype):
    count = min(p, q, m - p, m - q)
    if kind == "permutation":
        return matrices.signed_permutation(rng, m).astype(dtype)
    if kind == "random" or count == 0:
        return matrices.isometry(rng, m, dtype=dtype)
    if kind == "clustered":
        return matrices.unitary(rng, "clustered", m, p, q, dtype)
    x = matrices.with_angles(rng, m, p, q, rng.uniform(0, np.pi / 2, count), dtype)
    noise = 1e-12 if np.finfo(dtype).bits == 64 else 1e-5
    return x + noise * matrices.gaussian(rng, x.shape, dtype)


def one_norm(a):
    return np.abs(a).sum(axis=0).max(initial=0)


def gram_error(q):
    return one_norm(up(q).conj().T @ q - np.eye(q.shape[1])) / max(1, len(q))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", ["random", "noisy", "clustered", "permutation"])
def test_ratios_are_below_the_threshold(rng, kind, dtype, method):
    ulp = np.finfo(dtype).eps
    for m, p, q in SIZES:
        x = build(rng, kind, m, p, q, dtype)
        result = fastcsd.csd2by1(x[:, :q], p, method=method)
        blocks = np.vsplit(rebuild(result) - x[:, :q], [p])
        factors = [result.u1, result.u2, result.v1h.conj().T]
        if min(p, q, m - p, m - q) > 0:
            u, cs, vh = fastcsd.csd(x, p, q, method=method)
            error = up(u).conj().T @ x @ vh.conj().T - cs
            blocks += [block for half in np.vsplit(error, [p]) for block in np.hsplit(half, [q])]
            factors += [u[:p, :p], u[p:, p:], vh[:q, :q], vh[q:, q:]]
        for block in blocks:
            assert one_norm(block) / max(1, *block.shape) < THRESHOLD * max(ulp, gram_error(x))
        assert max(map(gram_error, factors)) < THRESHOLD * ulp


@pytest.mark.parametrize("method", METHODS)
def test_order_260(rng, dtype, method):
    x = matrices.isometry(rng, 260, dtype=dtype)
    assert_csd(x, 130, 131, method)
    assert_csd2by1(x[:, :131], 130, method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("p", range(5))
def test_partial_permutation_with_tiny_entries(rng, p, dtype, method):
    for _ in range(20):
        a = matrices.signed_permutation(rng, 4)[:, :3]
        tiny = 1e-30 * matrices.gaussian(rng, a.shape, dtype) * rng.integers(0, 2, a.shape)
        assert_csd2by1((a + tiny).astype(dtype), p, method)
