"""The factors depend on the input alone, and keep its structure."""

import itertools

import numpy as np
import pytest
import scipy.linalg

import fastcsd
import matrices
from helpers import (
    METHODS,
    arrays_of,
    assert_csd,
    assert_positive_pivots,
    doubt_in_vectors,
    norm,
    unit,
)

ROUTES = [{"workers": 3}, *({"method": method} for method in METHODS[1:])]
PARTITIONS = [(8, 4, 4), (9, 2, 2), (9, 7, 2), (12, 5, 8), (12, 10, 7), (90, 45, 45), (90, 3, 50)]


def factors(x, p, q, **options):
    u, _, vh = fastcsd.csd(x, p, q, True, **options)
    return [*u, *vh]


def assert_close(first, second, tolerance):
    for a, b in zip(arrays_of(first), arrays_of(second), strict=True):
        assert abs(a - b).max(initial=0) <= tolerance


def echelon(v):
    """The rule, straight from the manual."""
    projector, found = v @ v.conj().T, {}
    for _ in range(v.shape[1]):
        lengths = np.sqrt(abs(projector.diagonal()))
        pivot = np.flatnonzero(lengths >= 0.3719 * lengths.max())[0]
        found[pivot] = projector[:, pivot] / lengths[pivot]
        projector = projector - np.outer(found[pivot], found[pivot].conj())
    return np.transpose([found[pivot] for pivot in sorted(found)])


@pytest.mark.parametrize("n", [6, 150])
def test_groups_take_the_stated_form(rng, n):
    angles = np.sort(rng.choice([0, 0.7, 0.7, np.pi / 2], n))
    x = matrices.with_angles(rng, 2 * n, n, n, angles)
    _, theta, (v1h, v2h) = fastcsd.csd(x, n, n, True)
    assert len(set(theta)) == len(set(angles))
    for angle in set(theta):
        for vh in (v1h, v2h) if angle in (0, np.pi / 2) else (v1h,):
            v = vh[theta == angle].conj().T
            assert_close(v, echelon(v), 1e-10)


@pytest.mark.parametrize("kind", ["haar", "repeated", "permutation", "controlled", "diffusion"])
@pytest.mark.parametrize(("m", "p", "q"), PARTITIONS)
def test_every_route_gives_the_same_factors(rng, m, p, q, kind, dtype):
    x = matrices.unitary(rng, kind, m, p, q, dtype)
    tolerance = doubt_in_vectors(x, p, q)
    for options in ROUTES:
        assert_close(factors(x, p, q, **options), factors(x, p, q), tolerance)
        column = fastcsd.csd2by1(x[:, :q], p, **options)
        assert_close(column, fastcsd.csd2by1(x[:, :q], p), tolerance)


@pytest.mark.parametrize(("rows", "known", "missing"), [(9, 4, 2), (300, 90, 5), (260, 100, 100)])
def test_a_tall_factor_is_completed_by_the_echelon_rule(rng, rows, known, missing, dtype):
    n, given = known + missing, matrices.isometry(rng, rows)[:, :known]
    given = np.linalg.qr(given if np.dtype(dtype).kind == "c" else given.real)[0]
    theta = np.r_[np.zeros(missing), np.linspace(0.3, 1.2, known)]
    a = np.r_[np.diag(np.cos(theta)), np.c_[np.zeros((rows, missing)), given] * np.sin(theta)]
    left, expected = np.eye(rows) - given @ given.conj().T, {}
    for _ in range(missing):
        lengths = np.linalg.norm(left, axis=0)
        pivot = np.argmax(lengths >= 0.3719 * lengths.max())
        x = expected[pivot] = left[:, pivot] / lengths[pivot]
        left -= np.outer(x, x.conj())
    u2 = fastcsd.csd2by1(a.astype(dtype), n).u2
    expected = np.column_stack([expected[pivot] for pivot in sorted(expected)])
    assert_close([u2[:, :missing]], [expected], 100 * unit(dtype))
    assert norm(u2.conj().T @ u2 - np.eye(n)) < 40 * unit(dtype)


@pytest.mark.parametrize("qubits", [2, 3, 4, 7])
def test_gates_alone_and_in_a_stack(rng, qubits):
    gates, n = np.array([*matrices.gates(rng, qubits).values()]), 2**qubits // 2
    u, _, vh = fastcsd.csd(gates, n, n, True)
    for i, gate in enumerate(gates):
        assert_csd(gate, n, n)
        assert_close([*u[i], *vh[i]], factors(gate, n, n, method="zolo"), 1e-10)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("m", "p", "q"), [*PARTITIONS, (256, 128, 128)])
def test_permutations_get_monomial_factors(rng, m, p, q, method, dtype):
    x = matrices.signed_permutation(rng, m).astype(dtype)
    u1, u2, _, v1h = fastcsd.csd2by1(x[:, :q], p, method=method)
    for factor in *factors(x, p, q, method=method), u1, u2, v1h:
        assert (np.count_nonzero(factor, axis=0) == 1).all()


@pytest.mark.parametrize("swap_sign", [False, True])
def test_what_is_decomposed_already_gets_identities(rng, swap_sign, dtype):
    for p, q in itertools.product(range(1, 8), repeat=2):
        theta = np.sort(rng.choice([0, 0.4, 0.4, 1.2, np.pi / 2], min(p, q, 8 - p, 8 - q)))
        signs = np.where(np.arange(8) < p, 1, -1), np.where(np.arange(8) < q, 1, -1)
        x = matrices.middle(8, p, q, theta) * (np.outer(*signs) if swap_sign else 1)
        u, _, vh = fastcsd.csd(x.astype(dtype), p, q, swap_sign=swap_sign)
        assert_close([u, vh], [np.eye(8)] * 2, 4 * unit(dtype))


@pytest.mark.parametrize(("m", "p", "q"), [(4, 2, 2), (32, 16, 16), (10, 3, 6)])
def test_idle_qubit_stays_idle(rng, m, p, q):
    whole = factors(np.kron(matrices.isometry(rng, m), np.eye(2)), 2 * p, 2 * q)
    assert_close(whole, [np.kron(factor[::2, ::2], np.eye(2)) for factor in whole], 1e-11)


@pytest.mark.parametrize("size", [2, 8, 16, 60])
@pytest.mark.parametrize(("m", "p", "q"), PARTITIONS)
def test_detail_near_the_rounding_level_keeps_the_bounds(rng, m, p, q, size, dtype):
    step, count = size * unit(dtype), min(p, q, m - p, m - q)
    for start, slope in (0, step), (0.6, step), (np.pi / 2, -step):
        assert_csd(
            matrices.with_angles(rng, m, p, q, start + slope * np.arange(count), dtype), p, q
        )
    noise = step * matrices.gaussian(rng, (m, m), matrices.double(dtype))
    assert_csd(scipy.linalg.expm(noise - noise.conj().T)[rng.permutation(m)].astype(dtype), p, q)


@pytest.mark.parametrize("method", ["auto", "zolo"])
def test_other_vectors_have_fixed_phases(rng, method, dtype):
    a, b = matrices.gaussian(rng, (2, 80, 80), dtype)
    assert_positive_pivots(fastcsd.eigh(a, method=method)[1])
    assert_positive_pivots(fastcsd.principal_vectors(a[:, :5], b[:, :9]).ua)
