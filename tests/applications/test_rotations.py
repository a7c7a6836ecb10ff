"""A unitary matrix as a network of rotations."""

import numpy as np
import pytest
from scipy.linalg import LinAlgWarning, block_diag, expm, hadamard

import fastcsd
import matrices
import physics
from helpers import assert_same_bits, distance, norm, residual_bound, unit, up


def multiply_out(network):
    """The matrix, and the number of layers."""
    pairs, theta, phi, diagonal = network
    made, depths = np.eye(len(diagonal), dtype=complex), np.zeros(len(diagonal), int)
    for (i, j), angle, phase in zip(pairs, up(theta), np.exp(1j * up(phi)), strict=True):
        first, cosine, sine = phase * made[i], np.cos(angle), np.sin(angle)
        made[i], made[j] = cosine * first - sine * made[j], sine * first + cosine * made[j]
        depths[i] = depths[j] = max(depths[i], depths[j]) + 1
    return diagonal[:, None] * made, depths.max()


def count_rotations(x):
    """Check the network first."""
    network = pairs, theta, phi, diagonal = fastcsd.rotations(x)
    made, depth = multiply_out(network)
    assert norm(made - x) <= 2 * residual_bound(x) + 2 * distance(x)
    assert depth < 2 ** (len(x) - 1).bit_length()
    assert (diagonal.dtype, theta.dtype, phi.dtype) == (x.dtype, x.real.dtype, x.real.dtype)
    assert (pairs[:, 0] < pairs[:, 1]).all() and (abs(theta) > 16 * unit(x.dtype)).all()
    assert (theta > 0).all() if x.dtype.kind == "c" else not phi.any()
    return len(theta)


@pytest.mark.parametrize("m", [1, 2, 3, 4, 5, 6, 7, 8, 21, 64, 131])
def test_a_random_matrix_takes_the_fewest_possible(rng, m, dtype):
    assert count_rotations(matrices.isometry(rng, m, dtype=dtype)) == m * (m - 1) // 2


@pytest.mark.parametrize(
    ("m", "depth", "most"), [(32, 0, 0), (32, 1, 16), (33, 1, 16), (64, 4, 220), (200, 20, 5300)]
)
def test_a_mesh_takes_few(rng, m, depth, most, dtype):
    x = physics.mesh(rng, m, depth, matrices.double(dtype))
    assert count_rotations(x.astype(dtype)) <= most


def test_rounding_errors_outside_a_band_cost_nothing(rng):
    assert count_rotations(physics.chain_evolution(rng, 200, 0.01)) <= 1600


def test_small_entries_that_add_up_are_kept():
    """Each column of the corner could be rounding error, but together they are a rotation."""
    corner = np.full((300, 300), 2 * unit(float))
    x = np.block([[np.eye(300), -corner], [corner, np.eye(300)]])
    assert count_rotations(x) > 0


def test_structured_matrices(rng):
    assert count_rotations(np.diag(np.exp(6j * rng.random(16)))) == 0
    assert count_rotations(np.roll(np.eye(64), 1, 0)) == 63
    assert count_rotations(hadamard(64) / 8) == 32 * 6
    blocks = [matrices.isometry(rng, 4) for _ in range(8)]
    assert count_rotations(block_diag(*blocks)) == 8 * 6
    assert count_rotations(matrices.signed_permutation(rng, 45)) <= 90
    assert count_rotations(matrices.fourier(48)) <= 48 * 47 // 2


@pytest.mark.parametrize("size", [1e-17, 1e-15, 1e-13, 1e-8])
def test_near_a_permutation(rng, size):
    for m in 3, 11, 40:
        generator = size * rng.standard_normal((m, m))
        count_rotations(expm(generator - generator.T)[rng.permutation(m)])


def test_workers_and_the_input_are_respected(rng):
    x = matrices.isometry(rng, 150)
    before = x.copy()
    assert_same_bits(fastcsd.rotations(x, workers=2), fastcsd.rotations(x, workers=2))
    assert norm(multiply_out(fastcsd.rotations(x, workers=1))[0] - before) < 1e-13
    assert np.array_equal(x, before)


def test_no_coordinates():
    assert [a.shape for a in fastcsd.rotations(np.eye(0))] == [(0, 2), (0,), (0,), (0,)]


@pytest.mark.parametrize("m", [2, 30])
def test_input_that_is_not_quite_unitary(rng, m):
    x = matrices.isometry(rng, m)
    with pytest.warns(LinAlgWarning, match="not quite unitary"):
        assert norm(multiply_out(fastcsd.rotations(1.01 * x))[0] - x) < 1e-13
    for bad, message in [
        (2 * x, "not unitary"),
        (x * np.nan, "NaNs"),
        (x[1:], "one square matrix"),
        ([x, x], "one square matrix"),
    ]:
        with pytest.raises(ValueError, match=message):
            fastcsd.rotations(bad)
