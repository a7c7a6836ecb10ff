"""The CS decomposition: by the paper's Algorithm 1, or for a large matrix by the split route."""

from collections.abc import Callable, Sequence
from functools import partial
from math import pi

import torch

from .._frontend.switch import logger
from .._kernels.core import thresholds
from .._routes.operations import Matrix
from .._routes.orthonormal import polish
from .._routes.partitions import Factors, Route, column_csd, dither_blocks, stage, whole_csd
from .._routes.split import split
from . import operations as ops
from .inputs import Subject, is_clean, nearest_isometry
from .operations import Tensor
from .polar import hermitian_factor, polar_factor

# From so many angles on, the split route's several eigendecompositions take less time than the
# products of two polar factors.
SPLIT_FROM = 768


def right_vectors(a1: Tensor, a2: Tensor) -> tuple[Sequence[Tensor], Tensor, Tensor]:
    """Lines 1 to 5 of Algorithm 1 for [a1; a2]: both polar factors, the ascending angles, and V.

    A block with fewer rows than columns forces angles to pi / 2 or 0. They are shifted out of the
    spectrum, as Algorithm 3 shifts a null space, so that the other vectors span its rows.
    """
    blocks, n = (a1, a2), a1.shape[-1]
    stage("polar decompositions")
    if a1.shape == a2.shape:  # one stack takes half the launches
        w = polar_factor(torch.cat(blocks)).chunk(2)
    else:
        w = polar_factor(a1), polar_factor(a2)
    h = [hermitian_factor(*pair) for pair in zip(w, blocks, strict=True)]
    stage("eigendecomposition")
    b = h[1] - h[0]
    for sign, factor in zip((-1, 1), w, strict=True):
        if factor.shape[-2] < n:
            b = ops.add(sign * thresholds.MU, ops.gram_defect(factor), b)
    v = polish(ops, ops.eigenpairs(b)[1])
    cosines, sines = (ops.column_sums(v, x @ v).clamp(min=0) for x in h)
    cosines[:, a1.shape[-2] :] = 0
    sines[:, : max(n - a2.shape[-2], 0)] = 0
    # The eigenvalues have given the order, which rounding must not upset.
    return w, torch.atan2(sines, cosines).cummax(-1)[0], v


def by_polar_factors(a1: Tensor, a2: Tensor) -> Factors:
    w, theta, v = right_vectors(a1, a2)
    stage("U1 and U2")
    u1 = polish(ops, w[0] @ v[..., : a1.shape[-2]])
    u2 = polish(ops, w[1] @ v[..., max(v.shape[-1] - a2.shape[-2], 0) :])
    return Factors(u1, u2, theta, v)


def _decomposed(
    finish: Callable[[Route, Matrix], Sequence[Tensor]],
    admit: Callable[[Tensor], Tensor],
    a: Tensor,
    count: int,
    u: float,
) -> list[Tensor]:
    """The factors of a dithered stack with `count` angles, which come third among them."""
    if count < SPLIT_FROM:
        logger.debug("products: the paper's route")
        factors = list(finish(by_polar_factors, admit(a)))
    else:
        logger.debug("products: the split route")
        route = partial(split, ops, rank=count)
        is_good, slices = [is_clean(x) for x in a], []
        admitted = a if all(is_good) else admit(a)
        for own, x, moved in zip(is_good, a, admitted, strict=True):
            u1, u2, theta, *rights = finish(route, x if own else moved)
            slices.append((u1, u2, a.real.new_tensor(theta), *rights))
        factors = [torch.stack(each) for each in zip(*slices, strict=True)]
    # An angle this near to 0 or pi / 2 is made that, as in the normal form.
    theta, near = factors[2], thresholds.ROUNDING_UNITS * u
    factors[2] = torch.where(theta > pi / 2 - near, pi / 2, theta * (theta >= near))
    return factors


def csd(x: Tensor, p: int, q: int, swap_sign: bool, u: float, subject: Subject) -> list[Tensor]:
    """u1, u2, theta, v1h and v2h, where x came with the roundoff u."""
    return _decomposed(
        lambda route, a: whole_csd(ops, route, a, p, q, swap_sign),
        lambda a: nearest_isometry(a, x, u > 1e-10, subject, "unitary"),
        dither_blocks(ops, x, p, q),
        min(p, q, x.shape[-1] - max(p, q)),
        u,
    )


def csd2by1(x: Tensor, p: int, u: float, subject: Subject) -> list[Tensor]:
    """u1, u2, theta and v1h, for orthonormal columns."""
    goal = 'an isometry, as method="products" needs'
    return _decomposed(
        lambda route, a: column_csd(ops, route, a, p),
        lambda a: nearest_isometry(a, x, u > 1e-10, subject, goal),
        dither_blocks(ops, x, p, x.shape[-1]),
        x.shape[-1],
        u,
    )
