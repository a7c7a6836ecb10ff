"""Checking the slices of a stack, in the words of the kernels."""

from collections.abc import Callable
from math import sqrt

import numpy as np
import torch

from .._frontend.calls import explain, warn_of_distance
from .._kernels.core import thresholds
from .._kernels.core.team import Status
from .._kernels.core.types import Array
from .._routes.orthonormal import polish
from . import operations as ops
from .operations import Tensor

# The words for the slice at an index.
Subject = Callable[[int], str]


def largest(a: Tensor, dim: tuple[int, ...] = (-2, -1)) -> Tensor:
    """The largest real or imaginary part along these dimensions, which are kept."""
    if a.is_complex():
        return torch.maximum(largest(a.real, dim), largest(a.resolve_conj().imag, dim))
    return a.abs().amax(dim, keepdim=True)


def require_finite(sizes: Tensor, subject: Subject) -> Array:
    """The largest of each slice's sizes, on the host."""
    tops = ops.on_host(sizes.amax((-2, -1)))
    if not (is_finite := np.isfinite(tops)).all():
        raise explain(Status.NOT_FINITE, "", 0, subject(int(is_finite.argmin())))
    return tops


def _distances(a: Tensor, subject: Subject, goal: str) -> Array:
    """From each slice to the nearest isometry, by its singular values; or an error."""
    tops = require_finite(sizes := largest(a), subject)
    squares = torch.linalg.eigvalsh(ops.gram(ops.in_double(ops.divided(a, sizes))))
    with np.errstate(over="ignore"):
        sigma = np.sqrt(ops.on_host(squares).clip(0)) * tops[:, None]
    distances: Array = abs(sigma - 1).max(-1)
    if (is_far := distances > thresholds.FARTHEST).any():
        index = int(is_far.argmax())
        raise explain(Status.NOT_ISOMETRIC, "", distances[index], subject(index), goal)
    return distances


def is_clean(a: Tensor) -> bool:
    """Whether an O(m^2) estimate finds every slice an isometry to rounding."""
    defects = ops.power(a, lambda x: a.mH @ (a @ x) - x, thresholds.DEFECT_ROUNDS)
    limit = (thresholds.CLEAN + sqrt(a.shape[-2]) / 2) * ops.roundoff(a)
    return bool((defects / 2 <= limit).all())


def nearest_isometry(
    dithered: Tensor, given: Tensor, came_in_single: bool, subject: Subject, goal: str
) -> Tensor:
    """That of a dithered stack, by the policy for input that is not quite unitary."""
    quiet = thresholds.QUIET_IN_SINGLE if came_in_single else thresholds.QUIET
    defect = ops.gram_defect(dithered)
    if not (ops.frobenius(defect) / 2 < quiet).all():
        distances = _distances(given, subject, goal)
        if distances[index := int(distances.argmax())] > quiet:
            warn_of_distance(subject(index), distances[index], goal)
    return polish(ops, dithered, defect)
