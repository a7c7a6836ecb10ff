"""Running an operation where no exception may be raised, as in JAX's callbacks."""

from math import prod

import numpy as np

from .._frontend.calls import warn
from .._frontend.switch import logger
from .._kernels.core.types import Array, Arrays
from .operations import compute, result_kinds
from .options import Options


def _fill(name: str, options: Options, inputs: list[Array], outputs: list[Array]) -> None:
    """Halve a stack that has failed, until each failure is one slice's. Those stay NaN."""
    half = len(inputs[0]) // 2
    for side in (slice(half), slice(half, None)) if half else ():
        own, room = ([a[side] for a in arrays] for arrays in (inputs, outputs))
        try:
            for target, result in zip(room, compute(name, options, *own), strict=True):
                target[...] = result
        except Exception:
            _fill(name, options, own, room)


def compute_or_nan(name: str, options: Options, *inputs: Array) -> Arrays:
    """An operation's results. An error becomes a warning, and NaN in the slices that cause it."""
    try:
        return compute(name, options, *inputs)
    except Exception as error:
        message = f"{error}. The result is NaN there"
    try:
        warn(message)
    except Warning:  # a filter has made it an exception
        logger.warning("%s", message)
    stack = inputs[0].shape[:-2]
    kinds = result_kinds(name, options, *((a.shape[-2:], a.dtype.name) for a in inputs))
    outputs = [np.full((prod(stack), *shape), np.nan, dtype) for shape, dtype in kinds]
    _fill(name, options, [a.reshape(prod(stack), *a.shape[-2:]) for a in inputs], outputs)
    return tuple(a.reshape(stack + a.shape[1:]) for a in outputs)
