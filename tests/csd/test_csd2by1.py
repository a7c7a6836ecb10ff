"""The 2-by-1 decomposition of a partial isometry."""

import itertools

import numpy as np
import pytest

import fastcsd
import matrices
from helpers import METHODS, assert_csd2by1, assert_same_bits


def partial_isometry(rng, m, n, rank, dtype, kind="haar"):
    wide = matrices.double(dtype)
    left = matrices.unitary(rng, kind, m, m // 2, m // 2, wide)[:, :rank]
    return (left @ matrices.isometry(rng, n, rank, wide).conj().T).astype(dtype)


@pytest.mark.parametrize("method", METHODS)
def test_every_small_shape_and_rank(rng, dtype, method):
    for m, n in itertools.product((2, 5), (1, 3, 5, 6)):
        for rank, p in itertools.product(range(min(m, n) + 1), range(m + 1)):
            result = assert_csd2by1(partial_isometry(rng, m, n, rank, dtype), p, method)
            k1, k2 = min(p, rank), min(m - p, rank)
            assert [a.shape for a in result] == [(p, k1), (m - p, k2), (rank,), (rank, n)]
            assert (result.theta[k1:] == result.theta.dtype.type(np.pi / 2)).all()
            assert (result.theta[: rank - k2] == 0).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", matrices.UNITARIES)
def test_hard_matrices(rng, kind, dtype, method):
    for p, n, rank in (50, 50, 50), (50, 50, 37), (20, 70, 70), (80, 60, 45):
        assert_csd2by1(partial_isometry(rng, 100, n, rank, dtype, kind), p, method)


@pytest.mark.parametrize("kind", matrices.UNITARIES)
def test_very_low_rank_needs_no_fallback(rng, logged, kind, dtype):
    assert_csd2by1(partial_isometry(rng, 200, 100, 5, dtype, kind), 100)
    assert not logged("fallback")


@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (4, 0)])
def test_empty_matrices(shape):
    u1, u2, theta, v1h = fastcsd.csd2by1(np.zeros(shape), 0)
    assert (u1.shape, u2.shape, theta.shape) == ((0, 0), (shape[0], 0), (0,))
    assert v1h.shape == (0, shape[1])


def test_pair_of_blocks_and_given_rank(rng):
    a = partial_isometry(rng, 9, 5, 3, complex)
    assert_same_bits(fastcsd.csd2by1((a[:4], a[4:]), rank=3), fastcsd.csd2by1(a, 4))


@pytest.mark.parametrize("rank", [0, 2, 4, 5])
def test_wrong_rank_is_refused(rng, rank):
    with pytest.raises(ValueError, match=f"rank={rank} was given, but a has rank 3"):
        fastcsd.csd2by1(partial_isometry(rng, 9, 5, 3, float), 4, rank=rank)


def test_rank_is_found_although_the_frobenius_norm_misleads(rng):
    a = 0.95 * matrices.isometry(rng, 60, 30)
    with pytest.warns(Warning, match="0.05"):
        assert len(fastcsd.csd2by1(a, 30).theta) == 30


def test_stack(rng):
    a = np.array([partial_isometry(rng, 8, 5, 4, float) for _ in range(30)])
    result = fastcsd.csd2by1(a, 3)
    for i in range(30):
        assert_same_bits(tuple(part[i] for part in result), fastcsd.csd2by1(a[i], 3))
    a[17] = partial_isometry(rng, 8, 5, 2, float)
    with pytest.raises(ValueError, match=r"one rank, but slice a\[17\] has rank 2"):
        fastcsd.csd2by1(a, 3)


@pytest.mark.parametrize("kind", matrices.UNITARIES)
@pytest.mark.parametrize("method", ["auto", "zolo"])
def test_without_u_the_rest_has_the_same_bits(rng, dtype, kind, method):
    for m, p, n in (12, 5, 4), (12, 3, 7), (160, 80, 80), (200, 12, 100), (200, 170, 60):
        a = matrices.unitary(rng, kind, m, p, n, dtype)[:, :n]
        for given in a, a @ np.diag(np.arange(n) > 0).astype(dtype):
            u1, u2, *rest = fastcsd.csd2by1(given, p, compute_u=False, method=method)
            assert u1.shape == u2.shape == (0, 0)
            assert_same_bits(rest, fastcsd.csd2by1(given, p, method=method)[2:])
