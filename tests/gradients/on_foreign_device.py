"""fastcsd.torch on a device that is not the CPU. `test_products.py` starts these tests."""

from functools import partial

import numpy as np
import pytest
import torch
from foreign_device import DEVICE, Device

import fastcsd
import matrices
from cases import CASES, CS_CASES
from fastcsd import torch as ours
from fastcsd._tensors import csd as routes
from helpers import arrays_of, assert_same_bits


@pytest.fixture(autouse=True)
def device():
    with Device() as device, torch.autograd.set_multithreading_enabled(False):
        yield device


def there(a):
    return torch.from_numpy(a).to(DEVICE)


def here(result):
    assert all(a.device == DEVICE for a in arrays_of(result))
    return [a.numpy(force=True) for a in arrays_of(result)]


@pytest.mark.parametrize("dtype", [np.float32, complex])
@pytest.mark.parametrize("name", CASES | CS_CASES)
def test_values_and_gradients(rng, name, dtype, logged):
    function, make = (CASES | CS_CASES)[name]
    arrays, results = make(rng, dtype), []
    for convert in there, torch.from_numpy:
        inputs = [convert(a).requires_grad_() for a in arrays]
        outputs = arrays_of(function(ours, *inputs))
        loss = sum((3 * a.real + 1).sin().sum() for a in outputs)
        results.append((*outputs, *torch.autograd.grad(loss, inputs)))
    for a, b in zip(here(results[0]), results[1], strict=True):
        assert np.allclose(a, b.numpy(force=True), atol=2000 * np.finfo(arrays[0].dtype).eps)
    assert not logged("fallback")


@pytest.mark.parametrize("split_from", [768, 8])
def test_both_routes(rng, monkeypatch, split_from):
    monkeypatch.setattr(routes, "SPLIT_FROM", split_from)
    x = np.stack([matrices.isometry(rng, 30), matrices.fourier(30) + 1e-8])
    u, cs, vh = here(ours.csd(there(x), 12, 9))
    assert abs(u @ cs @ vh - x).max() < 1e-6
    found = here(ours.csd2by1(there(x[..., :10]), 7))
    assert np.allclose(found[2], fastcsd.csd2by1(x[..., :10], 7).theta)


def test_a_stack_takes_no_qr_or_svd_and_few_waits(rng, device):
    x = there(np.stack([matrices.isometry(rng, 12) for _ in range(50)]))
    a, b = there(rng.standard_normal((2, 50, 40, 6)))
    for call in (
        partial(ours.csd, x, 5, 4),
        partial(ours.polar, a),
        partial(ours.subspace_angles, a, b),
        partial(ours.cca, a, b),
    ):
        device.counts.clear()
        call()
        assert not [name for name in device.counts if "qr" in name or "svd" in name]
        assert 0 < device.counts["waits"] < 25


def test_what_the_device_lacks_comes_from_the_kernels(rng, device, logged):
    device.lacking, x = ["aten._linalg_eigh"], matrices.isometry(rng, 12)
    assert_same_bits(here(ours.csd(there(x), 6, 6, True)), arrays_of(fastcsd.csd(x, 6, 6, True)))
    assert logged("fallback: foreign:0 cannot do this")


def test_what_only_the_kernels_offer(rng, logged):
    a = rng.standard_normal((9, 9))
    assert_same_bits(here(ours.polar(there(a), method="zolo")), fastcsd.polar(a, method="zolo"))
    assert logged("a named method runs on the host")
    stamps = np.c_[17 * 10**17 + np.arange(9)]
    assert np.allclose(here(ours.cca_values(there(stamps), np.arange(9.0))), 1)


def test_mistakes():
    a = np.eye(3)
    with pytest.raises(ValueError, match="on one device"):
        ours.subspace_angles(there(a), torch.from_numpy(a))
    with pytest.raises(ValueError, match=r"on the device foreign:0.*fastcsd\.torch"):
        fastcsd.polar(there(a))
