"""eigh in the lanes."""

import numpy as np
import pytest
from test_graded import exact_values, graded, scaled_coupling

import fastcsd
import matrices
from helpers import assert_positive_pivots, assert_same_bits, defect, norm, unit, up


def kinds(rng, n, dtype):
    x = matrices.gaussian(rng, (n, n), dtype)
    tiny, hermitian = np.finfo(dtype).tiny, x + x.conj().T
    path = np.eye(n, k=1) + np.eye(n, k=-1)
    repeated = matrices.with_eigenvalues(rng, np.arange(n) // 2 * 1.0, dtype)
    rank_one = x[:, :1] * x[:, :1].conj().T
    stack = [hermitian, hermitian * tiny**0.7, hermitian / tiny**0.7, path, repeated, rank_one]
    stack = np.array([*stack, np.zeros((n, n)), np.ones((n, n)), np.eye(n)]).astype(dtype)
    return stack / 2 + stack.conj().swapaxes(1, 2) / 2


@pytest.mark.parametrize("n", range(1, 9))
def test_every_kind_is_solved_in_a_lane(rng, dtype, n, logged):
    a = np.concatenate([kinds(rng, n, dtype) for _ in range(8)])
    w, v = fastcsd.eigh(a)
    assert len(logged("vector lane")) == len(a)
    for matrix, values, vectors in zip(up(a), up(w), up(v), strict=True):
        size = abs(matrix).max() or 1
        residual = matrix / size @ vectors - vectors * (values / size)
        assert norm(residual) <= 40 * unit(dtype) * norm(matrix / size)
        assert defect(vectors) < 18 * unit(dtype) and (np.diff(values) >= 0).all()
    assert_positive_pivots(v[0])
    assert_same_bits(w, fastcsd.eigh(a, eigvals_only=True))
    assert_same_bits((w, v), fastcsd.eig(a))
    assert_same_bits((w, v), fastcsd.eigh(np.triu(a), lower=False))
    assert_same_bits((w[::-1], v[::-1]), fastcsd.eigh(a[::-1]))


@pytest.mark.parametrize("n", [2, 3, 8])
@pytest.mark.parametrize("definite", [True, False])
def test_graded_slices_keep_their_digits(rng, dtype, n, definite, logged):
    """The widest spreads are declined, and refined on the ordinary road."""
    spreads = np.linspace(1, np.finfo(dtype).maxexp / 7.5, 10)
    a = np.stack([graded(rng, np.logspace(0, -k, n), dtype, definite) for k in spreads])
    for matrix, w, v in zip(a, *fastcsd.eigh(a), strict=True):
        assert abs(w / exact_values(matrix) - 1).max() < 400 * unit(dtype)
        assert scaled_coupling(matrix, w, v) < 400 * unit(dtype)
    assert 5 <= len(logged("vector lane")) < 10


def test_bad_slices_are_named():
    a = np.stack(20 * [np.eye(3)])
    a[17, 0, 2] = 1
    with pytest.raises(ValueError, match=r"a\[17\] is not Hermitian"):
        fastcsd.eig(a)
    for bad in np.nan, np.inf:
        a[17, 0, 2] = bad
        for lower in True, False:
            with pytest.raises(ValueError, match=r"a\[17\] must not contain"):
                fastcsd.eigh(a, lower=lower)
