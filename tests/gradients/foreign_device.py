"""A stand-in for a GPU: a device of its own, whose tensors keep their numbers on the CPU.

As a GPU does, it refuses to mix its tensors with the CPU's, and to hand them to NumPy. Registering
it changes the whole process, so `on_foreign_device.py` runs in a process of its own.
"""

from collections import Counter
from unittest import mock

import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map
from torch.utils.backend_registration import _setup_privateuseone_for_python_backend

from fastcsd._tensors import autograd

_setup_privateuseone_for_python_backend("foreign")
DEVICE = torch.device("foreign", 0)
OURS = {"fastcsd.run": autograd._dense_results, "fastcsd.linear": autograd._linear_result}


class Foreign(torch.Tensor):
    @staticmethod
    def __new__(cls, data):
        self = torch.Tensor._make_wrapper_subclass(
            cls, data.shape, data.stride(), data.storage_offset(), dtype=data.dtype, device=DEVICE
        )
        torch._C._set_conj(self, data.is_conj())
        torch._C._set_neg(self, data.is_neg())
        self.numbers = data
        return self

    __torch_function__ = torch._C._disabled_torch_function_impl

    @classmethod
    def __torch_dispatch__(cls, *_):
        raise AssertionError("a foreign tensor was used outside `Device`")

    def numpy(self, *, force=False):
        if not force:
            raise TypeError("can't convert foreign:0 device type tensor to numpy")
        return self.detach().cpu().numpy(force=True)

    def tolist(self):
        return self.cpu().tolist()


class Device(TorchDispatchMode):
    """Runs the device's operations, and counts them. Those that are `lacking` raise an error."""

    def __init__(self, lacking=()):
        super().__init__()
        self.lacking, self.counts = lacking, Counter()

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        kwargs, name = dict(kwargs or {}), str(function.overloadpacket)
        if function._can_decompose():
            with self, autograd.with_lazy_conjugates():
                return function.decompose(*args, **kwargs)
        tensors = [a for a in tree_leaves((args, kwargs)) if isinstance(a, torch.Tensor)]
        own, target = [a for a in tensors if isinstance(a, Foreign)], kwargs.get("device")
        arrives = target.type == DEVICE.type if target else bool(own)
        if not own and not arrives:
            return function(*args, **kwargs)
        if name in OURS:
            with self:
                return OURS[name](*args)
        if name in self.lacking:
            raise NotImplementedError(f"the foreign device has no {name}")
        strangers = [a for a in tensors if not isinstance(a, Foreign) and a.ndim > 0]
        assert not (own and strangers) or name == "aten.copy_", f"{name} mixes two devices"
        self.counts[name] += 1
        self.counts["waits"] += not arrives or name == "aten._local_scalar_dense"
        if target:
            kwargs["device"] = torch.device("cpu")
        inner = tree_map(lambda a: a.numbers if isinstance(a, Foreign) else a, (args, kwargs))
        with autograd.with_lazy_conjugates():
            result = function(*inner[0], **inner[1])
        if not arrives:
            return result
        if function._schema.is_mutable:
            return args[0]
        return tree_map(lambda a: Foreign(a) if isinstance(a, torch.Tensor) else a, result)


def _made_on_the_host(make):
    """These build a tensor below the level at which `Device` sees them."""

    def made(data, *, device=None, **options):
        return make(data, **options).to(device)

    return made


generator = torch.Generator
mock.patch.object(torch, "Generator", lambda device: generator()).start()
mock.patch.object(torch, "tensor", _made_on_the_host(torch.tensor)).start()
Foreign.new_tensor = lambda a, data: torch.tensor(data, dtype=a.dtype, device=DEVICE)
