"""The complete decomposition: accuracy, and SciPy's interface."""

import itertools

import numpy as np
import pytest
import scipy.linalg

import fastcsd
import matrices
from fastcsd._kernels.bridge import host
from helpers import (
    METHODS,
    arrays_of,
    assert_ascending_angles,
    assert_csd,
    assert_polar,
    assert_same_bits,
    norm,
    unit,
)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", matrices.UNITARIES)
def test_hard_matrices_need_no_fallback(rng, logged, kind, dtype, method):
    for m, p, q in (2, 1, 1), (16, 8, 8), (45, 13, 30), (45, 40, 22), (140, 70, 70):
        assert_csd(matrices.unitary(rng, kind, m, p, q, dtype), p, q, method)
    assert not logged("fallback")


@pytest.mark.parametrize("method", METHODS)
def test_every_partition_has_scipys_middle_factor(rng, dtype, method):
    x = matrices.isometry(rng, 7, dtype=dtype)
    for p, q, swap_sign in itertools.product(range(1, 7), range(1, 7), (False, True)):
        assert_csd(x, p, q, method, swap_sign=swap_sign)
        ours = fastcsd.csd(x, p, q, swap_sign=swap_sign, method=method)[1]
        u, theirs, vh = scipy.linalg.cossin(x, p, q, swap_sign=swap_sign)
        if norm(u @ theirs @ vh - x) > 1e-4:  # SciPy 1.13's own factor is wrong there
            assert p + q > 7
            continue
        assert norm(ours - theirs) < 100 * unit(dtype)


@pytest.mark.parametrize(("p", "q"), [(150, 150), (150, 3), (5, 290), (20, 20), (220, 90)])
@pytest.mark.parametrize("kind", ["haar", "transform", "diffusion", "repeated", "controlled"])
def test_large_and_thin_partitions(rng, kind, p, q, dtype):
    assert_csd(matrices.unitary(rng, kind, 300, p, q, dtype), p, q)


@pytest.mark.parametrize("swap_sign", [False, True])
@pytest.mark.parametrize("p", [3, 50, 90])
def test_block_diagonal_input_is_taken_apart(rng, p, swap_sign, dtype):
    x = scipy.linalg.block_diag(*(matrices.isometry(rng, k, dtype=dtype) for k in (p, 100 - p)))
    assert_csd(x, p, p, swap_sign=swap_sign)
    assert np.array_equal(fastcsd.csd(x, p, p)[1:], [np.eye(100)] * 2)


@pytest.mark.parametrize("m", [30, 200])
def test_one_qubit_gate_among_many_qubits(rng, m, dtype):
    factors = np.eye(m // 2, dtype=dtype), matrices.isometry(rng, 2, dtype=dtype)
    for x in np.kron(*factors), np.kron(*factors[::-1]):
        assert_csd(x, m // 2, m // 2)
        assert_csd(x, m // 2 - 1, m // 3)


@pytest.mark.parametrize("m", [128, 512])
def test_fourier_matrix_keeps_its_digits(m):
    assert assert_csd(matrices.fourier(m), m // 2, m // 2) < 1e-14


@pytest.mark.parametrize("method", METHODS)
def test_equal_entries_do_not_add_up_rounding_errors(logged, method):
    diffusion = (np.full((400, 400), 2 / 400) - np.eye(400)).astype(np.float32)
    assert assert_csd(diffusion, 200, 200, method) < 60 * unit(np.float32)
    assert logged("dithering")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", matrices.ANGLES)
def test_angles_are_the_constructed_ones(rng, kind, method):
    theta = np.sort(matrices.ANGLES[kind](rng, 40))
    x = matrices.with_angles(rng, 90, 40, 44, theta)
    found = fastcsd.csd(x, 40, 44, separate=True, method=method)[1]
    assert_ascending_angles(found)
    assert np.abs(found - theta).max() < 50 * unit(float)


@pytest.mark.parametrize("stack", [(), (3,), (2, 1)])
@pytest.mark.parametrize(("p", "q"), [(3, 3), (2, 5), (3, 1)])
def test_options_give_scipys_shapes_and_change_no_numbers(rng, stack, p, q, dtype):
    x = np.linalg.qr(matrices.gaussian(rng, (*stack, 6, 6), dtype))[0]
    for separate, want_u, want_vh in itertools.product((False, True), repeat=3):
        u, middle, vh = fastcsd.csd(x, p, q, separate)
        ours = fastcsd.csd(x, p, q, separate, compute_u=want_u, compute_vh=want_vh)
        assert_same_bits(ours[1], middle)
        for found, full, wanted in (ours[0], u, want_u), (ours[2], vh, want_vh):
            if not wanted:
                assert all(array.size == 0 for array in arrays_of(found))
            elif type(found) is type(full):
                assert_same_bits(found, full)
            else:  # one is a pair of stacks, and the other holds both
                pair, both = (found, full) if isinstance(found, tuple) else (full, found)
                assert_same_bits(pair, tuple(np.moveaxis(both, -3, 0)))
        try:
            theirs = scipy.linalg.cossin(x, p, q, separate, compute_u=want_u, compute_vh=want_vh)
        except (ValueError, TypeError):  # unequal blocks, or a SciPy that takes no stacks
            assert stack
            continue
        assert [(a.shape, a.dtype) for a in arrays_of(ours)] == [
            (a.shape, a.dtype) for a in arrays_of(theirs)
        ]


@pytest.mark.parametrize(("p", "q"), [(50, 50), (10, 60), (70, 4)])
@pytest.mark.parametrize("kind", ["haar", "diffusion"])
def test_leaving_out_one_factor_keeps_the_other_at_larger_sizes(rng, kind, p, q):
    x = matrices.unitary(rng, kind, 100, p, q, complex)
    u, cs, vh = fastcsd.csd(x, p, q)
    assert_same_bits(fastcsd.csd(x, p, q, compute_u=False)[1:], (cs, vh))
    assert_same_bits(fastcsd.csd(x, p, q, compute_vh=False)[:2], (u, cs))


@pytest.mark.parametrize("method", METHODS)
def test_stack_is_decomposed_slice_by_slice(rng, method):
    x = np.linalg.qr(matrices.gaussian(rng, (5, 20, 9, 9), complex))[0][::-1, ::2]
    (u1, u2), theta, (v1h, v2h) = fastcsd.csd(x, 4, 6, separate=True, method=method)
    for i in np.ndindex(5, 10):
        expected = fastcsd.csd(x[i], 4, 6, separate=True, method=method)
        assert_same_bits((u1[i], u2[i], theta[i], v1h[i], v2h[i]), expected)


def test_four_blocks_and_float_partitions(rng):
    x = matrices.isometry(rng, 7)
    expected = fastcsd.csd(x, 3, 2)
    blocks = [x[:3, :2], x[:3, 2:], x[3:, :2], x[3:, 2:]]
    assert_same_bits(fastcsd.csd(blocks), expected)
    assert_same_bits(fastcsd.csd(iter(blocks)), expected)
    assert_same_bits(fastcsd.cossin(x, 3.0, 2.0), expected)
    assert_same_bits(fastcsd.csd(x, np.int8(3), np.float64(2)), expected)
    assert_same_bits(fastcsd.csd(x, p=3), fastcsd.csd(x, 3, 1))


@pytest.mark.parametrize("separate", [False, True])
def test_compiled_shortcut_agrees_with_the_general_path(rng, dtype, separate):
    for m in 2, 5, 33, 64:
        x = matrices.isometry(rng, m, dtype=dtype)
        general = fastcsd.csd(x, m // 2, m - 1, separate, True, workers=1)
        assert_same_bits(fastcsd.csd(x, m // 2, m - 1, separate, True), general)


@pytest.mark.parametrize("eig_method", ["auto", "zolo", "qdwh", "lapack"])
@pytest.mark.parametrize("method", ["split", "zolo", "svd"])
def test_named_methods_run(rng, logged, method, eig_method):
    x = matrices.isometry(rng, 150, dtype=float)
    u, cs, vh = fastcsd.csd(x, 75, 75, method=method, eig_method=eig_method)
    assert norm(u @ cs @ vh - x) < 150 * unit(float)
    assert bool(logged("split route")) == (method == "split")
    assert bool(logged("Algorithm 1")) == (method == "zolo")
    assert bool(logged("polar: SVD")) == (method == "svd")
    assert bool(logged("spectral split")) == (eig_method in ("zolo", "qdwh"))
    assert bool(logged("QDWH")) == (eig_method == "qdwh")


@pytest.mark.parametrize("name", host.INSTRUCTION_SETS)
def test_each_instruction_set(rng, name, dtype):
    host.allow_vector_code(name)
    try:
        if host.vector_code() != name:
            pytest.skip(f"this processor lacks {name}")
        for m in 2, 3, 4, 8, 22, 64, 131:
            assert_csd(matrices.isometry(rng, m, dtype=dtype), m // 2, m // 2)
        assert_csd(matrices.unitary(rng, "repeated", 150, 70, 60, dtype), 70, 60)
        assert_polar(matrices.with_singular_values(rng, 90, np.arange(81) < 20, dtype))
        assert_polar(matrices.gaussian(rng, (3, 3), dtype))
    finally:
        host.allow_vector_code(host.INSTRUCTION_SETS[-1])


def test_large_complex_products_take_three_real_ones(rng):
    assert_csd(matrices.isometry(rng, 1100), 550, 550)
    assert_polar(matrices.gaussian(rng, (600, 530), "F"), side="left")


@pytest.mark.parametrize("short", [0, 1e-17, 1e-14, 1e-9, 1e-5])
@pytest.mark.parametrize("count", [1, 20, 45])
def test_a_few_short_columns_among_many_long(rng, logged, short, count, dtype):
    ends = short * rng.random(count)
    for end in ends, np.pi / 2 - ends:
        theta = np.r_[end, rng.uniform(0.1, 1.4, 90 - count)]
        assert_csd(matrices.with_angles(rng, 180, 90, 90, theta, dtype), 90, 90)
    assert not logged("fallback")


@pytest.mark.parametrize("angle", [0.05, np.pi / 4, 1.4])
@pytest.mark.parametrize("m", [66, 260])
def test_equal_angles_need_no_eigenvectors(rng, logged, m, angle, dtype):
    x = matrices.with_angles(rng, m, m // 2, m // 2, np.full(m // 2, angle), dtype)
    assert_csd(x, m // 2, m // 2)
    assert_csd(
        np.kron(matrices.middle(2, 1, 1, [angle]), np.eye(m // 2)).astype(dtype), m // 2, m // 2
    )
    assert logged("angles are equal")
