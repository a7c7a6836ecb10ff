"""Running an operation on tensors: on their own device, or by the kernels on the host."""

import re
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from math import prod
from typing import Any

import numpy as np
import torch

from .._frontend.calls import subject_of
from .._frontend.switch import logger
from .._frontend.tables import name_of
from .._gradients import checks
from .._gradients.operations import check_arguments, open_angles, open_column_angles
from .._gradients.operations import compute as by_kernels
from .._gradients.options import Options
from .._kernels.bridge.driver import LARGEST_SMALL_ORDER
from .._kernels.core.types import Array
from . import operations as ops
from .csd import csd, csd2by1
from .inputs import Subject, largest, require_finite
from .operations import Tensor
from .polar import polar, polar_slope
from .subspaces import Comparison, Input, angles, correlations

Tensors = Sequence[Tensor]

# Up to this order, the kernels' lanes finish a stack of polar factors, with both copies, before a
# GPU has started its several dozen products.
TINY = 4
# PyTorch's threads spin between its operations, and sleep at each barrier while our team stands.
# That costs more than the team saves on a matrix with fewer multiplications in its Gram matrix.
TEAM_PAYS = 4e6


def has_cheap_products(a: Tensor) -> bool:
    """Whether the caller has let products of this tensor round to TF32 or to bfloat16."""
    if a.dtype not in (torch.float32, torch.complex64):
        return False
    backend = torch.backends.cuda if a.device.type == "cuda" else torch.backends.mkldnn
    return backend.matmul.fp32_precision not in ("ieee", "none")


def without_autocast(a: Tensor) -> Any:
    kind = a.device.type
    is_on = torch.amp.is_autocast_available(kind) and torch.is_autocast_enabled(kind)
    return torch.autocast(kind, enabled=False) if is_on else nullcontext()


class Job:
    """An operation's inputs as stacks with one leading dimension.

    The setting for cheap products belongs to the whole process, and other threads may rely on it.
    So it is never changed: while it is on, single precision is computed in double.
    """

    def __init__(self, options: Options, inputs: Tensors) -> None:
        self.options, self.given, self.stack = options, inputs, tuple(inputs[0].shape[:-2])
        self.flat = [a.detach().resolve_conj().reshape(-1, *a.shape[-2:]) for a in inputs]
        self.eps = 2 * ops.roundoff(inputs[0])
        self.is_widened = has_cheap_products(inputs[0])
        self.is_sure: Array | None = None  # for each slice, if some may be left to the kernels

    def working(self, index: int = 0) -> Tensor:
        return ops.in_double(self.flat[index]) if self.is_widened else self.flat[index]

    def subject(self, name: str) -> Subject:
        return partial(subject_of, name, self.given[0], self.stack)

    def pair(self, names: str) -> tuple[Input, Input]:
        first, second = (
            Input(self.flat[i], self.options.came_in(i), self.subject(name))
            for i, name in enumerate(names)
        )
        return first, second

    def results(self, outputs: Tensors) -> list[Tensor]:
        """In the inputs' precision and stack."""
        dtype = self.given[0].dtype
        return [
            a.to(dtype if a.is_complex() else dtype.to_real())
            .resolve_conj()
            .reshape(self.stack + a.shape[1:])
            for a in outputs
        ]


def _polar(job: Job) -> Tensors:
    a, options = job.working(), job.options
    tops = require_finite(sizes := largest(a), subject := job.subject("a"))
    u, p = polar(ops.divided(a, sizes), options.side == "left", options.proper, options.compute_p)
    p = (p * sizes).to(job.given[0].dtype)
    if tops.max() > torch.finfo(p.dtype).max / (2 * prod(a.shape[1:])) and options.compute_p:
        overflows = ~ops.on_host(p.isfinite().flatten(1).all(-1))
        if overflows.any():
            raise ValueError(
                f"{subject(int(overflows.argmax()))} is too large in norm: the Hermitian factor "
                "overflows its dtype"
            )
    return u, p


def _polar_slope(job: Job) -> Tensors:
    is_wide = job.flat[0].shape[-2] < job.flat[0].shape[-1]
    a, u, g = (job.working(i).mT if is_wide else job.working(i) for i in range(3))
    of_a, of_g = largest(a), largest(g)
    limits = checks.slope_limits(job.eps)
    x, is_dropped = polar_slope(ops.divided(a, of_a), u, ops.divided(g, of_g), *limits)
    checks.warn_of_dropped_slopes(is_dropped.reshape(job.stack))
    x = ops.divided(x * of_g, of_a)
    return (x.mT if is_wide else x,)


def _compared(job: Job, found: Comparison, values: Tensor, can_open: slice) -> Tensors:
    dtype, job.is_sure = job.given[0].dtype, found.is_sure
    weights = [w.to(dtype) for w in found.weights]
    if weights:  # the kernels name a column so small that its weight overflows
        is_finite = [w.isfinite().flatten(1).all(-1) for w in weights]
        job.is_sure = job.is_sure & ops.on_host(is_finite[0] & is_finite[1])
    return values, *weights, *[checks.kinks_of(values, can_open)] * job.options.keeps


def _angles(job: Job) -> Tensors:
    found = angles(*job.pair("AB"), job.options.rcond, job.options.keeps)
    (m, n), k = job.flat[0].shape[-2:], job.flat[1].shape[-1]
    theta = checks.without_rounding(found.values, job.eps)
    return _compared(job, found, theta, open_angles(m, n, k))


def _correlations(raw: bool, job: Job) -> Tensors:
    (m, n), k, options = job.flat[0].shape[-2:], job.flat[1].shape[-1], job.options
    count = options.components or min(n if raw else m - 1, n, k)
    weights = options.keeps or not raw
    found = correlations(*job.pair("xy"), count, options.ridge, options.rcond, raw, weights)
    return _compared(job, found, found.values, slice(0))


def _csd(job: Job) -> Tensors:
    options = job.options
    partition = options.p, options.q, options.swap_sign
    u1, u2, theta, v1h, v2h = csd(job.working(), *partition, job.eps / 2, job.subject("X"))
    if options.keeps:
        return u1, u2, theta, v1h, v2h, checks.kinks_of(theta, slice(None))
    u = (a if options.compute_u else a[:, :0, :0] for a in (u1, u2))
    return *u, theta, *(a if options.compute_vh else a[:, :0, :0] for a in (v1h, v2h))


def _csd2by1(job: Job) -> Tensors:
    (m, n), options = job.flat[0].shape[-2:], job.options
    if m < n or options.rank not in (None, n):
        raise ValueError(
            f'csd2by1 by method="products" needs orthonormal columns, so a rank of {n}. For a '
            'lower rank pass method="split", which runs on the host'
        )
    u1, u2, theta, v1h = csd2by1(job.working(), options.p, job.eps / 2, job.subject("a"))
    if options.keeps:
        return u1, u2, theta, v1h, checks.kinks_of(theta, open_column_angles(m, options.p, n))
    return *(a if options.compute_u else a[:, :0, :0] for a in (u1, u2)), theta, v1h


ROUTES: dict[str, Callable[[Job], Tensors]] = {
    "polar": _polar,
    "polar slope": _polar_slope,
    "angles": _angles,
    "cca": partial(_correlations, False),
    "cca_values": partial(_correlations, True),
    "csd": _csd,
    "csd2by1": _csd2by1,
}


def _for_kernels(options: Options) -> Options:
    return options._replace(method="auto") if options.method == "products" else options


def on_host(name: str, options: Options, inputs: Tensors) -> list[Tensor]:
    """The kernels' results, on the inputs' device."""
    arrays = [a.numpy(force=True) for a in inputs]
    may_open_team = arrays[0].ndim == 2 and max(arrays[0].shape) > LARGEST_SMALL_ORDER
    if may_open_team and sum(a.size * min(a.shape) for a in arrays) < TEAM_PAYS:
        options = options._replace(workers=1 if options.workers is None else options.workers)
    results = by_kernels(name, _for_kernels(options), *arrays)
    tensors = [torch.from_numpy(a) for a in results]
    return tensors if inputs[0].is_cpu else [a.to(inputs[0].device) for a in tensors]


def _kernels_alone_offer(name: str, options: Options, inputs: Tensors) -> str:
    """The words for what has no route on tensors, or "" if this has."""
    if name not in ROUTES:
        return "centring integers"
    if options.method not in ("auto", "products") or options.eig_method is not None:
        return "a named method"
    if name == "csd" and (options.proper or options.horizontal):
        return "a proper or horizontal form"
    if options.ridge and options.rcond is not None:
        return "rcond with a ridge"
    return ""


def _by_products(name: str, options: Options, inputs: Tensors) -> list[Tensor]:
    while True:
        with torch.no_grad(), without_autocast(inputs[0]):
            results = (job := Job(options, inputs)).results(ROUTES[name](job))
        # Another thread may have turned cheap products on meanwhile.
        if job.is_widened or not has_cheap_products(inputs[0]):
            break
    if job.is_sure is None or job.is_sure.all():
        return results
    doubts = np.count_nonzero(~job.is_sure)
    logger.debug("fallback: the rank of %d slices is in doubt, using the kernels for them", doubts)
    is_sure = torch.tensor(job.is_sure, device=inputs[0].device)
    return [
        torch.where(is_sure.reshape(job.stack + (1,) * (a.ndim - len(job.stack))), a, b)
        for a, b in zip(results, on_host(name, options, inputs), strict=True)
    ]


def _is_lacking(error: Exception) -> bool:
    """Whether the device lacks an operation or a dtype, or its eigensolver gave up."""
    if isinstance(error, NotImplementedError | torch.linalg.LinAlgError):
        return True
    return bool(re.search("not? support|n't support|not implemented|unsupported", str(error), re.I))


def compute(name: str, options: Options, inputs: Tensors) -> list[Tensor]:
    """An operation's results on the inputs' device, in any memory order."""
    first, is_named = inputs[0], options.method == "products"
    if first.is_cpu and (not is_named or name not in ROUTES):
        return on_host(name, options, inputs)
    if name in checks.CHECKS:
        return [checks.CHECKS[name](*inputs)]
    kinds = ((tuple(a.shape[-2:]), name_of(a.dtype)) for a in inputs)
    check_arguments(name, _for_kernels(options), *kinds)
    if lacking := _kernels_alone_offer(name, options, inputs):
        if is_named and name in ROUTES:
            raise ValueError(f'method="products" does not offer {lacking}')
        logger.debug("%s runs on the host", lacking)
    elif not is_named and name.startswith("polar") and first.shape[-2] == first.shape[-1] <= TINY:
        logger.debug("tiny matrices are quicker on the host")
    elif all(a.numel() for a in inputs):
        try:
            return _by_products(name, options, inputs)
        except (RuntimeError, TypeError) as error:
            if not _is_lacking(error):
                raise
            logger.debug("fallback: %s cannot do this (%s), using the kernels", first.device, error)
    return on_host(name, options, inputs)
