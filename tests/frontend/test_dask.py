"""Lazy stacks."""

import os
from unittest import mock

import numpy as np
import pytest

import fastcsd
import matrices
from helpers import arrays_of, assert_same_bits

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")


def unitaries(rng, *stack, m=6):
    return np.linalg.qr(matrices.gaussian(rng, (*stack, m, m), complex))[0]


def assert_lazy_equal(lazy, expected):
    for array, value in zip(arrays_of(lazy), arrays_of(expected), strict=True):
        assert isinstance(array, da.Array)
        assert (array.shape, array.dtype) == (value.shape, value.dtype)
    assert_same_bits(dask.compute(*lazy), expected)


@pytest.mark.parametrize("stack", [(), (7,), (4, 3)])
@pytest.mark.parametrize(
    "options",
    [
        {"p": 3, "q": 3},
        {"p": 3, "q": 3, "separate": True},
        {"p": 2, "q": 5, "separate": True, "swap_sign": True, "method": "zolo"},
        {"p": 2, "q": 3, "separate": True, "compute_u": False},
    ],
)
def test_results_are_numpys(rng, stack, options):
    x = unitaries(rng, *stack)
    lazy = da.from_array(x, (2,) * len(stack) + (6, 6))
    assert_lazy_equal(fastcsd.csd(lazy, **options), fastcsd.csd(x, **options))
    assert_lazy_equal(fastcsd.polar(lazy[..., :4], "left"), fastcsd.polar(x[..., :4], "left"))


def test_four_lazy_blocks(rng):
    x = unitaries(rng, 5)
    lazy = da.from_array(x, (2, 6, 6))
    blocks = lazy[:, :2, :3], lazy[:, :2, 3:], x[:, 2:, :3], lazy[:, 2:, 3:]
    assert_lazy_equal(fastcsd.csd(blocks), fastcsd.csd(x, 2, 3))


def test_only_the_chunks_asked_for_are_computed(rng):
    x = unitaries(rng, 6)
    x[5] = np.nan
    theta = fastcsd.csd(da.from_array(x, (2, 6, 6)), 3, 3, separate=True)[1]
    assert theta.chunks == ((2, 2, 2), (3,))
    assert_same_bits(theta[:4].compute(), fastcsd.csd(x[:4], 3, 3, separate=True)[1])
    with pytest.raises(ValueError, match="infs or NaNs"):
        theta.compute()


def test_errors_come_at_once():
    for x in da.eye(8, chunks=4), da.ones((3, 8, 8), chunks=(1, 8, 4)):
        with pytest.raises(ValueError, match="split across chunks"):
            fastcsd.csd(x, 4, 4)
        with pytest.raises(ValueError, match="split across chunks"):
            fastcsd.polar(x)
        with pytest.raises(ValueError, match="split across chunks"):
            fastcsd.eigh(x)
    with pytest.raises(ValueError, match="invalid p"):
        fastcsd.csd(da.ones((3, 8, 8), chunks=(1, 8, 8)), 9, 4)


@mock.patch.dict(os.environ)  # a cluster sets OMP_NUM_THREADS and others in its parent
def test_cluster_of_two_processes(rng):
    distributed = pytest.importorskip("distributed")
    x = unitaries(rng, 12, m=150)
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, processes=True, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster) as client:
        assert len(set(client.run(os.getpid).values()) - {os.getpid()}) == 2
        lazy = da.from_array(x, (2, 150, 150))
        # The bits are those of one worker, so that is how the chunks were run.
        assert_lazy_equal(fastcsd.csd(lazy, 75, 75), fastcsd.csd(x, 75, 75, workers=1))
        assert_lazy_equal(fastcsd.polar(lazy + 1), fastcsd.polar(x + 1, workers=1))
