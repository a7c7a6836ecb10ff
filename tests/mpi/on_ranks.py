"""What test_mpi.py runs under mpirun: on_ranks.py GROUP FOLDER."""

import ctypes
import io
import logging
import resource
import sys
import tracemalloc
import warnings
from contextlib import redirect_stdout
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import scipy.linalg
from mpi4py.MPI import COMM_SELF, MAX
from mpi4py.MPI import COMM_WORLD as world

import fastcsd
import matrices
from fastcsd import mpi
from fastcsd._kernels.core import thresholds
from fastcsd._kernels.core.crossovers import PATIENCE
from fastcsd.mpi import __main__ as command
from fastcsd.mpi import _dense, _layout, _limits, _preflight
from fastcsd.mpi._grid import Grid, suited
from helpers import (
    assert_ascending_angles,
    assert_orthonormal,
    changed,
    distance,
    doubt_in_vectors,
    exact_product,
    norm,
    rebuild,
    residual_bound,
)

rng = np.random.default_rng(world.size)
DTYPES = [np.dtype(code) for code in "fdFD"]
METHODS = ["auto", "zolo", "qdwh"]
messages = []
logging.getLogger("fastcsd").setLevel(logging.DEBUG)
logging.getLogger("fastcsd").addFilter(lambda record: messages.append(record.getMessage()))


def spread(a):
    return mpi.Matrix.scatter(a if world.rank == 0 else None)


def collect(*parts):
    return [world.bcast(a.gather()) if isinstance(a, mpi.Matrix) else a for a in parts]


def check_csd(x, p, q, method="auto", swap_sign=False, given=None):
    u, theta, vh = mpi.csd(given or spread(x), p, q, swap_sign, method)
    u, vh = (scipy.linalg.block_diag(*collect(*pair)) for pair in (u, vh))
    assert (u.dtype, theta.dtype) == (x.dtype, x.real.dtype)
    assert_ascending_angles(theta)
    middle = matrices.middle(len(x), p, q, theta.astype(float))
    if swap_sign:
        middle[:p, q:] *= -1
        middle[p:, :q] *= -1
    if world.rank == 0:
        assert_orthonormal(u)
        assert_orthonormal(vh)
        error = norm(exact_product(u @ middle, vh, x))
        assert error <= residual_bound(x, "zolo") + 2 * distance(x), (x.shape, p, q, method)
    return u


def check_csd2by1(a, p, method):
    u1, u2, theta, v1h = result = collect(*mpi.csd2by1(spread(a), p, method=method))
    assert len(theta) == round(np.linalg.norm(a) ** 2)
    assert_ascending_angles(theta)
    for factor in u1, u2, v1h.T:
        assert_orthonormal(factor, max(a.shape))
    assert norm(rebuild(result) - a) <= residual_bound(a, "zolo") + 2 * distance(a), (a.shape, p)


def check_polar(a, method):
    u, h = collect(*mpi.polar(spread(a), method))
    assert np.array_equal(h, h.conj().T)
    assert_orthonormal(u if len(u) >= u.shape[1] else u.T)
    scale = float(abs(a).max(initial=0)) or 1
    bound = residual_bound(a, "zolo") * norm(a / scale)
    assert norm(exact_product(u, h / scale, a / scale)) <= bound, (a.shape, method)
    assert np.linalg.eigvalsh(h / scale).min(initial=0) >= -bound


def unitaries(_):
    for i, kind in enumerate(matrices.UNITARIES):
        dtype = DTYPES[(i + world.size) % 4]
        for method in "auto", METHODS[1 + i % 2]:
            check_csd(matrices.unitary(rng, kind, 140, 70, 70, dtype), 70, 70, method)
    x = matrices.isometry(rng, 290)
    check_csd(x, 145, 145, "zolo")
    assert any("spectral split" in message for message in messages) == (world.size != 3)
    assert any("sub-grids" in message for message in messages) == (world.size == 4)
    assert not any("fallback" in message for message in messages)


def partitions(_):
    cases = [(5, p, q) for p in range(1, 5) for q in range(1, 5)] + [(2, 1, 1)]
    for i, (m, p, q) in enumerate([*cases, (150, 100, 30), (150, 7, 90), (131, 65, 129)]):
        x, swap_sign = matrices.isometry(rng, m, dtype=DTYPES[i % 4]), i % 3 == 0
        u = check_csd(x, p, q, METHODS[i % 3], swap_sign)
        # Simple angles have the phases of the normal form.
        alone, middle, _ = fastcsd.csd(x, p, q, swap_sign=swap_sign)
        simple = np.count_nonzero(middle, axis=1) == 2
        assert abs(u - alone)[:, simple].max() < doubt_in_vectors(x, p, q)


def fallbacks(_):
    with changed(thresholds, R_MISMATCH=-np.inf):
        check_polar(matrices.kahan(rng, 128), "zolo")
    assert any("fallback: the iteration's polar factor failed" in line for line in messages)
    with changed(PATIENCE, shifts=0):
        check_csd(matrices.isometry(rng, 290), 145, 145, "qdwh")
    assert any("fallback: no shift split" in line for line in messages)


def partial_isometries(_):
    shapes = [(140, 70, 70, 50), (100, 20, 80, 80), (90, 70, 100, 40), (9, 0, 4, 4), (9, 4, 5, 0)]
    for i, (m, p, n, rank) in enumerate([*shapes, (9, 9, 9, 9), (6, 2, 0, 0), (70, 3, 9, 2)]):
        for kind, method in zip(("haar", "repeated", "clustered"), METHODS, strict=True):
            x = matrices.isometry(rng, m)
            if 0 < p < m and 0 < rank < m:
                x = matrices.unitary(rng, kind, m, p, rank, complex)
            a = x[:, :rank] @ matrices.isometry(rng, n)[:rank]
            check_csd2by1(a.astype("FD"[i % 2]), p, method)
    for method in "auto", "zolo":
        check_csd2by1(matrices.paper_class(rng, "4'", 40), 40, method)
    for i, (m, n) in enumerate([(130, 70), (70, 100), (3, 3), (4, 0)]):
        for j, method in enumerate(METHODS):
            dtype = DTYPES[(i + j) % 4]
            graded = matrices.with_singular_values(
                rng, max(m, n), 0.6 ** np.arange(min(m, n)), dtype
            )
            for a in matrices.gaussian(rng, (m, n), dtype) * 1e30, graded if m > n else graded.T:
                check_polar(a, method)
            check_polar(np.full((m, n), j, dtype), method)


def storage(folder):
    path = folder / "a.npy"
    for a in matrices.gaussian(rng, (131, 70), "F"), np.arange(6).reshape(2, 3), np.ones((0, 3)):
        for order, byteorder in ("C", "<"), ("F", ">"), ("C", ">"):
            if world.rank == 0:
                np.save(path, np.asarray(a, a.dtype.newbyteorder(byteorder), order))
            world.Barrier()
            with mock.patch.object(_layout, "TILE_BYTES", 1500):
                x = mpi.Matrix.load(path)
                assert np.array_equal(x.local, a[np.ix_(x.rows, x.cols)])
                x.save(path, order=order, byteorder=byteorder)
                assert np.array_equal(collect(spread(a))[0], a)
            saved = np.load(path)
            assert np.array_equal(saved, a) and saved.dtype == x.dtype.newbyteorder(byteorder)
            assert saved.flags[order]
            world.Barrier()
    last = world.size - 1
    whole = mpi.Matrix.scatter(np.eye(3) if world.rank == last else "ignored", last).gather(last)
    assert np.array_equal(whole, np.eye(3)) if world.rank == last else whole is None

    x = matrices.isometry(rng, 37)
    for grid, order in (
        ((world.size, 1), "C"),
        ((2, 2) if world.size == 4 else (1, world.size), "F"),
    ):
        place = np.unravel_index(world.rank, grid, order)
        own = [np.arange(37) // b % k == at for b, k, at in zip((5, 3), grid, place, strict=True)]
        local = np.zeros((50, own[1].sum()), complex, "F")[: own[0].sum()]
        local[...] = before = x[np.ix_(*own)]
        wrapped = mpi.Matrix.wrap(local, x.shape, grid, (5, 3), order=order)
        assert wrapped.local is local and np.array_equal(collect(wrapped)[0], x)
        check_csd(x, 20, 11, given=wrapped)
        assert np.array_equal(local, before)

    half = world.Split(world.rank % 2)
    on_half = mpi.Matrix.scatter(2 * np.eye(70), comm=half)
    half.Free()
    h = mpi.polar(on_half)[1]
    assert np.allclose(h.local, on_half.local)


def layouts(folder):
    size, path = world.size, folder / "tall.npy"
    x = matrices.isometry(rng, 90)
    for grid, block, method in (
        ((size, 1), 5, "zolo"),
        ((1, size), 16, "auto"),
        (None, (7, 3), "auto"),
    ):
        given = mpi.Matrix.scatter(x, grid=grid, block=block)
        assert given.grid == (grid or spread(x).grid) and given.block == tuple(np.resize(block, 2))
        assert np.array_equal(given.local, x[np.ix_(given.rows, given.cols)])
        check_csd(x, 40, 50, method, given=given)
        h = mpi.polar(given)[1]
        assert (h.grid, h.block) == (given.grid, given.block if grid else (64, 64))
    for block in 10**8, 2**31 - 1:
        check_csd(x, 40, 50, given=mpi.Matrix.scatter(x, block=block))

    tall = matrices.gaussian(rng, (3000, 3), "D")
    for a, order in (tall, "C"), (tall, "F"), (tall.T, "C"), (tall.T, "F"):
        with mock.patch.object(_layout, "TILE_BYTES", 5000):
            spread(a).save(path, order=order)
            loaded = mpi.Matrix.load(path)
        assert np.array_equal(np.load(path), a) and np.array_equal(collect(loaded)[0], a)
        assert loaded.local.size < 1.1 * a.size / size
    for method in METHODS:
        with mock.patch.object(_layout, "TILE_BYTES", 30_000):
            check_polar(tall, method)
            check_csd2by1(np.linalg.qr(tall)[0], 1700, method)
        assert mpi.polar(spread(tall), method)[0].local.size < 1.1 * tall.size / size

    asked, allocate = [], Grid.allocate

    def counting(grid, shape, *rest):
        asked.append(np.prod(shape))
        return allocate(grid, shape, *rest)

    with mock.patch.object(Grid, "allocate", counting):
        mpi.polar(spread(matrices.gaussian(rng, (200_000, 2), "f")), "zolo")
    assert max(asked) < 3 * 400_000 / size

    with mock.patch.object(_dense, "sizes", side_effect=_dense.sizes) as scans:
        mpi.csd(spread(x), 45, 45)
    shapes = [call.args[0].shape for call in scans.call_args_list]
    assert shapes.count((90, 90)) == 1

    # Those that have formed a Q must still broadcast as the others do.
    fourier = scipy.linalg.dft(256, "sqrtn")
    if world.rank == 0:
        mpi.csd(mpi.Matrix.scatter(fourier, comm=COMM_SELF), 100, 128)
    check_csd(fourier, 128, 128)


def refused(error, message, function, *arguments, **options):
    with pytest.raises(error, match=message) as caught:
        function(*arguments, **options)
    assert len(set(world.allgather(str(caught.value)))) == 1


def errors(folder):
    eye, is_last = np.eye(80), world.rank == world.size - 1
    x = spread(eye)
    refused(ValueError, "infs or NaNs", mpi.csd, spread(np.diag([1] * 79 + [np.nan])), 9, 9)
    for scale in 0.5, 1e300:
        refused(ValueError, "not unitary", mpi.csd, spread(scale * eye), 9, 9)
    refused(ValueError, "square", mpi.csd, spread(eye[1:]), 9, 9)
    refused(ValueError, "invalid p=0", mpi.csd, x, 0 if is_last else 9, 9)
    refused(ValueError, "method must be", mpi.polar, x, "svd")
    refused(
        ValueError,
        "overflows",
        mpi.polar,
        spread(np.full((9, 9), 3e38, "f") * np.tri(9, dtype="f")),
    )
    refused(ValueError, "a has rank 80", mpi.csd2by1, x, 9, 79)
    refused(ValueError, "must be 2-D", spread, np.ones(3))
    refused(TypeError, "must be a fastcsd.mpi.Matrix", mpi.polar, eye if is_last else x)
    refused(ValueError, "holds", mpi.Matrix.wrap, eye[1:], (80, 80), (1, world.size), 64)
    refused(ValueError, "does not hold", mpi.Matrix.scatter, eye, grid=(world.size, 2))
    refused(ValueError, "block", mpi.Matrix.scatter, eye, block=0)
    refused(ValueError, "may hold 536,870,911", mpi.polar, spread(np.ones((1, 100_000))))
    messages.clear()
    with mock.patch.object(_limits, "MOST_ENTRIES", 80 * 80):
        grid = 1, world.size  # whose first rank holds all of a block, but not two of them
        refused(ValueError, "160 by 80", mpi.polar, mpi.Matrix.scatter(eye, grid=grid), "zolo")
    assert not messages
    if world.size > 1:
        refused(ValueError, "differs between ranks", mpi.Matrix.scatter, eye, block=8 + is_last)
        refused(ValueError, "differs between ranks", mpi.csd, x, 9 + is_last, 9)
        refused(ValueError, "differs between ranks", x.gather, world.rank)
    with pytest.warns(scipy.linalg.LinAlgWarning, match="not quite unitary") as caught:
        check_csd(1.01 * matrices.isometry(rng, 80), 30, 50)
    assert caught[0].filename == __file__

    if world.rank == 0:
        np.save(folder / "good.npy", eye)
        np.save(folder / "object.npy", eye.astype(object))
        np.save(folder / "vector.npy", eye[0])
        (folder / "short.npy").write_bytes((folder / "good.npy").read_bytes()[:-8])
        (folder / "foreign.npy").write_text("1,2\n3,4\n", "utf-8")
    world.Barrier()
    causes = {"object": "object", "vector": "2-D", "short": "cut short", "foreign": "not a .npy"}
    for name, cause in causes.items():
        refused(ValueError, cause, mpi.Matrix.load, folder / f"{name}.npy")
    refused(FileNotFoundError, "none.npy", mpi.Matrix.load, folder / "none.npy")
    with mock.patch("os.fsync", side_effect=OSError("disk full") if is_last else None):
        refused(OSError, "disk full", spread(2 * eye).save, folder / "good.npy")
    assert np.array_equal(np.load(folder / "good.npy"), eye) and len([*folder.iterdir()]) == 5

    def failing(names):
        def call(name, dtype, *arguments, typed=_dense.typed):
            typed(name, dtype, *arguments)
            if name in names and is_last:
                ctypes.memset(arguments[8].ctypes.data, 0, arguments[8].nbytes)  # the vectors
                arguments[-1][0] = arguments[8].size == 0  # with no word of it, where possible

        return mock.patch.object(_dense, "typed", call)

    haar = matrices.isometry(rng, 140)
    with failing(["heevd"]):
        check_csd(haar, 70, 70)
    assert "fallback: ScaLAPACK's heevd did not converge" in messages
    with failing(["heevd", "heev"]):
        refused(np.linalg.LinAlgError, "neither", mpi.csd, spread(haar), 70, 70)

    limits = resource.getrlimit(resource.RLIMIT_AS)
    if is_last:
        used = int(Path("/proc/self/statm").read_text("utf-8").split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + (50 << 20), limits[1]))
    refused(MemoryError, "cannot allocate", mpi.csd, x, 40, 40)
    resource.setrlimit(resource.RLIMIT_AS, limits)
    check_csd(eye, 40, 40)
    refused(MemoryError, "cannot allocate", spread, np.broadcast_to(0.0, (2**27, 2**27)))
    check_csd(np.eye(2), 1, 1)


def memory(folder):
    """The estimate, less its fixed part, is near what the arrays of a run take."""
    m, path = 384, folder / "x.npy"
    spread(matrices.isometry(rng, m, dtype=float)).save(path)
    for p, q, method in (192, 192, "auto"), (1, 1, "auto"), (96, 96, "qdwh"), (192, 192, "zolo"):
        words = path, "--p", p, "--q", q, "--method", method, "--out", folder, "--block", 16
        arguments = command._parser().parse_args(map(str, words))
        with mock.patch.object(_layout, "TILE_BYTES", 50_000), redirect_stdout(io.StringIO()):
            command._run(arguments, world)  # for what is made only once
            tracemalloc.start()
            command._run(arguments, world)
        peak = world.allreduce(tracemalloc.get_traced_memory()[1], MAX)
        tracemalloc.stop()
        estimate = _preflight.peak_bytes(suited(world.size), 16, m, p, q, np.dtype(float), method)
        assert 0.7 < peak / (estimate - _preflight.FIXED_BYTES) < 1.2, (p, method, peak, estimate)


def large(folder):
    """From file to file with more than 2 GiB on each of two ranks."""
    m, paths = 16_400, [folder / name for name in ("in.npy", "out.npy")]
    places = tuple(rng.integers(m, size=(2, 1000)))
    if world.rank == 0:
        np.lib.format.open_memmap(paths[0], "w+", complex, (m, m))[places] = (
            places[0] + 1j * places[1]
        )
    world.Barrier()
    x = mpi.Matrix.load(paths[0], block=8)
    assert x.local.nbytes > 2**31
    x.save(paths[1])
    if world.rank == 0:
        saved = np.load(paths[1], "r")
        assert np.array_equal(saved[places], places[0] + 1j * places[1])
        assert np.count_nonzero(saved) == np.count_nonzero(np.load(paths[0], "r"))
        for path in paths:
            path.unlink()


if __name__ == "__main__":
    warnings.simplefilter("error")
    globals()[sys.argv[1]](Path(sys.argv[2]))
    if world.allreduce(1) == world.size and world.rank == 0:
        print("passed")
