"""A unitary matrix as a network of rotations."""

from functools import partial

import numpy as np
import pytest
from scipy.linalg import LinAlgWarning, block_diag, expm, hadamard

import fastcsd
import matrices
import physics
from helpers import assert_same_bits, distance, norm, residual_bound, unit, up

MESHES = ["rectangular", "triangular"]
every_layout = pytest.mark.parametrize("layout", ["recursive", *MESHES])
every_mesh = pytest.mark.parametrize("layout", MESHES)


def multiply_out(network):
    """The matrix, and the number of layers."""
    pairs, theta, phi, diagonal = network
    made, depths, layers = np.eye(len(diagonal), dtype=complex), [0] * len(diagonal), {}
    for place, (i, j) in enumerate(pairs.tolist()):
        depths[i] = depths[j] = max(depths[i], depths[j]) + 1
        layers.setdefault(depths[i], []).append(place)
    for _, places in sorted(layers.items()):
        (i, j), angles = pairs[places].T, up(theta)[places, None]
        first = np.exp(1j * up(phi)[places, None]) * made[i]
        cosines, sines = np.cos(angles), np.sin(angles)
        made[i], made[j] = cosines * first - sines * made[j], sines * first + cosines * made[j]
    return diagonal[:, None] * made, len(layers)


def count_rotations(x, layout="recursive", tol=None, depth=None):
    """Check the network first."""
    m, k = x.shape
    network = pairs, theta, phi, diagonal = fastcsd.rotations(x, layout=layout, tol=tol)
    made, layers = multiply_out(network)
    assert norm(made[:, :k] - x) <= (tol or 0) + 2 * residual_bound(x) + 2 * distance(x)
    most = {"rectangular": m, "triangular": max(m - 2 + min(k, m - 1), 0)}
    assert layers <= (depth or most.get(layout, 2 ** (m - 1).bit_length() - 1))
    assert (diagonal.dtype, theta.dtype, phi.dtype) == (x.dtype, x.real.dtype, x.real.dtype)
    assert (np.diff(pairs) > 0).all() if layout == "recursive" else (np.diff(pairs) == 1).all()
    assert (abs(theta) > 16 * unit(x.dtype)).all()
    assert (theta > 0).all() if x.dtype.kind == "c" else not phi.any()
    return len(theta)


@every_layout
@pytest.mark.parametrize("m", [1, 2, 3, 4, 5, 6, 7, 8, 21, 64, 131])
def test_a_random_matrix_takes_the_fewest_possible(rng, m, layout, dtype):
    assert count_rotations(matrices.isometry(rng, m, dtype=dtype), layout) == m * (m - 1) // 2


@pytest.mark.parametrize(
    ("m", "k"), [(1, 0), (5, 0), (2, 1), (9, 8), (100, 10), (90, 67), (700, 2)]
)
def test_an_isometry_takes_a_part_of_the_triangle(rng, m, k, dtype):
    x = matrices.isometry(rng, m, dtype=dtype)[:, :k]
    assert count_rotations(x, "triangular") == m * k - k * (k + 1) // 2


@every_mesh
def test_a_mesh_is_listed_layer_by_layer(rng, layout):
    pairs = fastcsd.rotations(matrices.isometry(rng, 5), layout=layout).pairs
    expected = {"rectangular": "0213021302", "triangular": "3213021323"}
    assert "".join(map(str, pairs[:, 0])) == expected[layout]


@pytest.mark.parametrize("m", [40, 41, 150])
@pytest.mark.parametrize("depth", [1, 2, 5, 6])
def test_a_shallow_mesh_comes_back(rng, m, depth):
    x, count = physics.mesh(rng, m, depth), sum((m - layer % 2) // 2 for layer in range(depth))
    assert count_rotations(x, "rectangular", 1e-9, depth) == count
    assert count_rotations(x, "triangular", 1e-9) <= count


@every_layout
@pytest.mark.parametrize("noise", [1e-15, 1e-12, 1e-8])
def test_noise_in_the_input_costs_nothing(rng, noise, layout):
    for m in 12, 64:
        x = physics.mesh(rng, m, 1) + noise * rng.standard_normal((m, m))
        assert count_rotations(x, layout) == m // 2


@every_layout
def test_a_larger_tol_leaves_more_out(rng, layout, dtype):
    generator = matrices.gaussian(rng, (40, 40), matrices.double(dtype))
    generator *= 0.3 ** abs(np.arange(40) - np.arange(40)[:, None]) / 20
    x = expm(generator - generator.conj().T).astype(dtype)
    counts = [count_rotations(x, layout, tol) for tol in (0, 1e-4, 1e-3, 1e-2, 0.1)]
    assert (np.diff(counts) < 0).all()
    near = expm(1e-4 * (generator - generator.conj().T)).astype(dtype)
    assert count_rotations(near, layout, 1e-4) == 0


@every_layout
@pytest.mark.parametrize("tol", [1e-3, 0.05, 0.3, 1, 5, np.inf])
def test_tol_holds_where_many_small_entries_add_up(rng, tol, layout):
    flat = np.triu(np.full((60, 60), min(tol, 0.1) / 4), 1)
    for x in expm(flat - flat.T), matrices.isometry(rng, 60), matrices.fourier(60):
        count_rotations(x, layout, tol)


@every_mesh
def test_a_threshold_that_errs_too_much_is_lowered(layout, logged):
    flat = np.triu(np.full((60, 60), 1e-4), 1)
    assert 0 < count_rotations(expm(flat - flat.T), layout, 1e-3) < 60 * 59 // 2
    assert logged("leaving out entries")


@every_layout
@pytest.mark.parametrize("code", "FDf")
def test_equal_angles_do_not_add_up_their_rounding_errors(rng, code, layout):
    m = 400
    for x in np.eye(m) - 2 / m, np.eye(m)[::-1], matrices.isometry(rng, m, dtype=float):
        made = multiply_out(fastcsd.rotations(x.astype(code), layout=layout))[0]
        assert norm(made - x) < residual_bound(x.astype(code))


@every_mesh
def test_a_stack_has_the_whole_mesh(rng, layout, dtype):
    double = matrices.double(dtype)
    slices = [matrices.isometry(rng, 7, dtype=double), np.eye(7), physics.mesh(rng, 7, 1, double)]
    stack = np.array([slices, slices[::-1]], dtype)
    pairs, theta, phi, diagonal = fastcsd.rotations(stack, layout=layout, workers=2)
    assert (pairs.shape, theta.shape, diagonal.shape) == ((21, 2), (2, 3, 21), (2, 3, 7))
    for i in np.ndindex(2, 3):
        used = theta[i] != 0
        assert not phi[i][~used].any()
        alone = fastcsd.rotations(stack[i], layout=layout)
        assert_same_bits([pairs[used], theta[i][used], phi[i][used], diagonal[i]], alone)
    assert np.array_equal(fastcsd.rotations(stack[:0], layout=layout).pairs, pairs)
    stack[1, 2] *= 2
    with pytest.raises(ValueError, match=r"slice x\[1, 2\] is not unitary"):
        fastcsd.rotations(stack, layout=layout)


@every_mesh
def test_dask(rng, layout):
    da = pytest.importorskip("dask.array")
    stack = np.linalg.qr(rng.standard_normal((6, 5, 5)))[0]
    pairs, *rest = fastcsd.rotations(da.from_array(stack, (2, 5, 5)), layout=layout, tol=0.1)
    expected = fastcsd.rotations(stack, layout=layout, tol=0.1)
    assert_same_bits([pairs, *(part.compute() for part in rest)], expected)


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ((4, 2), {"layout": "rectangular"}, 'unless layout is "triangular"'),
        ((2, 4), {"layout": "triangular"}, "a tall isometry"),
        ((3, 3), {"layout": "clements"}, "layout must be one of"),
        *[((3, 3), {"tol": tol}, "tol must be") for tol in (-1, np.nan, "1e-3", True, 1j)],
    ],
)
def test_bad_arguments(shape, options, message):
    with pytest.raises(ValueError, match=message):
        fastcsd.rotations(np.eye(*shape), **options)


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


def test_short_columns_that_point_different_ways_are_left_out(rng):
    corner = 1e-4 * matrices.isometry(rng, 32, dtype=float)
    corner[0, 0] = 1
    assert (
        count_rotations(expm(np.block([[0 * corner, -corner.T], [corner, 0 * corner]])), tol=2e-4)
        < 200
    )


def test_structured_matrices(rng):
    assert count_rotations(np.diag(np.exp(6j * rng.random(16)))) == 0
    assert count_rotations(np.roll(np.eye(64), 1, 0)) == 63
    assert count_rotations(hadamard(64) / 8) == 32 * 6
    blocks = [matrices.isometry(rng, 4) for _ in range(8)]
    assert count_rotations(block_diag(*blocks)) == 8 * 6
    assert count_rotations(matrices.signed_permutation(rng, 45)) <= 90
    assert count_rotations(matrices.fourier(48)) <= 48 * 47 // 2


@every_layout
@pytest.mark.parametrize("size", [1e-200, 1e-17, 1e-15, 1e-13, 1e-8])
def test_near_a_permutation(rng, size, layout):
    for m in 3, 11, 40:
        generator = size * rng.standard_normal((m, m))
        count_rotations(expm(generator - generator.T)[rng.permutation(m)], layout)


@every_layout
def test_workers_and_the_input_are_respected(rng, layout):
    x = matrices.isometry(rng, 150)
    before, network = x.copy(), partial(fastcsd.rotations, x, layout=layout)
    assert_same_bits(network(workers=2), network(workers=2))
    for workers in 1, 5:
        assert norm(multiply_out(network(workers=workers))[0] - before) < 1e-13
    assert np.array_equal(x, before)


@every_layout
def test_no_coordinates(layout):
    network = fastcsd.rotations(np.eye(0), layout=layout)
    assert [a.shape for a in network] == [(0, 2), (0,), (0,), (0,)]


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
