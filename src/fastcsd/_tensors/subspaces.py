"""Principal angles and canonical correlations, for matrices whose rank is beyond doubt.

Both work in double precision, on bases from Cholesky's factorisation. For input in single precision
the squares of the cosines then hold all the digits that are wanted, so one Gram matrix replaces
the CS decomposition.

No rank is cut here. Each function says which slices are too near to a cut, and the kernels, which
have the rule, decide those.
"""

from collections.abc import Callable, Sequence
from functools import partial
from math import sqrt
from typing import NamedTuple

import numpy as np
import torch

from .._frontend.ranks import (
    DOUBLE_EPS,
    SINGLE_EPS,
    arithmetic_eps,
    coarse_columns,
    entry_noise,
    noise_cut,
    rounding_errors,
    span_cuts,
)
from .._frontend.tables import Dtypes
from .._kernels.core.types import Array
from .._routes.orthonormal import dither, polish
from . import operations as ops
from .csd import right_vectors
from .inputs import Subject, largest, require_finite
from .operations import Tensor
from .polar import any_polar_factor, hermitian_factor

# A least singular value must clear the cut by this factor, besides the slack of `norm_bound`.
MARGIN = 2


class Input(NamedTuple):
    """A stack, the dtypes that its columns came in, and the words for its slices."""

    a: Tensor
    dtypes: Dtypes
    subject: Subject


class Basis(NamedTuple):
    """An input's columns over their `units`, times `weights`, are q; but for a reflection."""

    q: Tensor
    weights: Tensor
    units: Tensor  # 0 for a column that is zero, or constant in a table
    is_sure: Array  # for each slice, whether the kernels would keep every direction too


class Comparison(NamedTuple):
    """For each value, the weights of its vector in each of the two inputs."""

    values: Tensor
    weights: Sequence[Tensor]
    is_sure: Array


def _columns(given: Input) -> tuple[Tensor, Tensor]:
    """In double precision and with largest entries of 1; and the sizes that they had."""
    require_finite(sizes := largest(given.a, (-2,)), given.subject)
    sizes = ops.in_double(sizes)
    return ops.divided(ops.in_double(given.a), sizes), sizes


def _lengths(x: Tensor) -> Tensor:
    return torch.linalg.vector_norm(x, dim=-2, keepdim=True)


def _dithered(x: Tensor) -> Tensor:
    return dither(ops, x, ops.normals(x, (x.shape[-2],)))


def _identity(x: Tensor) -> Tensor:
    return torch.eye(x.shape[-1], dtype=x.dtype, device=x.device).expand(len(x), -1, -1)


def _norm(a: Tensor) -> Tensor:
    """A bound on the 2-norm, too high by at most the sixteenth root of the rank."""
    size = ops.size(a)
    return ops.norm_bound(ops.gram(ops.divided(a, size))) ** 0.5 * size


def _errors(x: Tensor, sizes: Tensor, dtypes: Dtypes, eps: float, least: float) -> Tensor:
    """The lengths of the errors of columns that were divided by `sizes`; see rounding.pxd.

    They come multiplied by a bound on the norm that they would have as unit columns.
    """
    shares, floors = np.transpose([rounding_errors(dtype, eps) for dtype in dtypes])
    lengths = _lengths(x)
    rows = torch.linalg.vector_norm(ops.divided(x, lengths), dim=-1, keepdim=True)
    of_floors = ops.divided(sizes.new_tensor(floors * sqrt(x.shape[-2])).expand_as(sizes), sizes)
    errors = torch.hypot(sizes.new_tensor(shares.clip(least)) * lengths, of_floors)
    return errors * (1 + rows.amax(-2, keepdim=True))


def _span(given: Input, rcond: float | None) -> Basis:
    (m, n), (x, sizes) = given.a.shape[-2:], _columns(given)
    working_eps = 2 * ops.roundoff(given.a)
    cut = span_cuts(m, n, given.dtypes, working_eps)[2] if rcond is None else rcond
    lengths = _lengths(x)
    q, t, is_found = ops.cholesky_qr(_dithered(unit := ops.divided(x, lengths)), _identity(x))
    # The cut is relative to the input's own columns, which are `shares` times the unit ones.
    units = sizes * lengths
    shares = ops.divided(units, units.amax(-1, keepdim=True))
    inverse = ops.divided(t, shares.mT)
    norm = _norm(torch.linalg.solve_triangular(inverse, _identity(x), upper=True))
    nearness = _norm(inverse) * norm * max(cut, sqrt(m) * DOUBLE_EPS)
    eps = arithmetic_eps(given.dtypes, working_eps)
    if rcond is None and coarse_columns(given.dtypes, n, eps):
        errors = _errors(unit, units, given.dtypes, eps, 0)
        nearness = nearness + _norm(t * errors.mT)
    is_clear = ops.on_host(MARGIN * nearness[:, 0, 0] < 1)
    return Basis(q, t, units, is_found & is_clear)


def _bases(make: Callable[[Input], Basis], a: Input, b: Input) -> list[Basis]:
    """Inputs of one kind go in one stack, which takes half the launches."""
    if a.a.shape != b.a.shape or a.dtypes != b.dtypes:
        return [make(a), make(b)]
    count = len(a.a)
    both = make(
        Input(torch.cat([a.a, b.a]), a.dtypes, lambda i: (a, b)[i // count].subject(i % count))
    )
    return [Basis(*(x[half] for x in both)) for half in (slice(count), slice(count, None))]


def _where_sure(is_sure: Array, a: Tensor) -> Tensor:
    """With zeros for the slices in doubt, which may hold anything."""
    if is_sure.all():
        return a
    return torch.where(torch.tensor(is_sure, device=a.device)[:, None, None], a, 0)


def _singular_pairs(c: Tensor, in_single: bool, vectors: bool) -> tuple[Tensor, list[Tensor]]:
    """The descending singular values, and perhaps their vectors."""
    if c.shape[-2] < c.shape[-1]:
        sigma, pair = _singular_pairs(c.mH, in_single, vectors)
        return sigma, pair[::-1]
    w = any_polar_factor(c) if vectors or not in_single else None
    h = ops.gram(c) if in_single else hermitian_factor(w, c)
    values, v = ops.eigenpairs(h) if vectors else (torch.linalg.eigvalsh(h), None)
    sigma = values.flip(-1).clamp(min=0) ** (0.5 if in_single else 1)
    return sigma, [w @ (v := polish(ops, v.flip(-1))), v] if vectors else []


def angles(a: Input, b: Input, rcond: float | None, weights: bool) -> Comparison:
    """The descending principal angles of two tall stacks."""
    step = 1 if a.a.shape[-1] >= b.a.shape[-1] else -1
    wide, narrow = _bases(partial(_span, rcond=rcond), a, b)[::step]
    is_sure = wide.is_sure & narrow.is_sure
    qa, qb = _where_sure(is_sure, wide.q), _where_sure(is_sure, narrow.q)
    inside = qa.mH @ qb
    if ops.roundoff(a.a) > DOUBLE_EPS:
        cosines, turns = _singular_pairs(inside, True, weights)
        theta = cosines.clamp(max=1).acos()
    else:
        outside = ops.gemm(qa, inside, "NN", -1, qb)
        along = qa.mH @ outside  # a second projection removes what long sums have left
        (w, _), theta, v = right_vectors(inside + along, ops.gemm(qa, along, "NN", -1, outside))
        turns = [w @ v, v] if weights else []
    both = [
        ops.divided(basis.weights @ turn, basis.units.mT).flip(-1)
        for basis, turn in zip((wide, narrow), turns, strict=False)
    ]
    return Comparison(theta.flip(-1), both[::step], is_sure)


def _table(given: Input, ridge: float, rcond: float | None) -> Basis:
    """The basis of the standardised columns x.

    The weights make [sqrt(1 - ridge) x; sqrt(ridge) I] orthonormal. A constant column is 0 there,
    over a 1. A wide x is first reduced to its row space.
    """
    (m, n), (whole, sizes) = given.a.shape[-2:], _columns(given)
    x = whole - whole[:, :1]
    x = x - x.mean(-2, keepdim=True)
    lengths = _lengths(x)
    x, varies = _dithered(ops.divided(x, lengths)), lengths > 0
    rows = any_polar_factor(x).mH if n > m else None
    reduced = x if rows is None else x @ rows
    below = _identity(reduced) * sqrt(ridge)
    if rows is None:
        below = below + _identity(reduced) * ~varies
    stacked = torch.cat([sqrt(1 - ridge) * reduced, below], -2)
    whitened, t, is_found = ops.cholesky_qr(stacked, _identity(reduced))
    q = reduced @ t if ridge else whitened[:, :m]
    t = (t if rows is None else rows @ t) * varies.mT

    working_eps = 2 * ops.roundoff(given.a)
    noise = entry_noise(arithmetic_eps(given.dtypes, working_eps))
    errors = ops.divided(_errors(whole, sizes, given.dtypes, SINGLE_EPS, noise), lengths) * varies
    cut = max(sum(noise_cut(m + n, working_eps)), rcond or 0) * sqrt(n)
    # A ridge damps the directions that noise makes, though not a column that is all noise.
    by_errors = errors.amax(-1, keepdim=True) if ridge else _norm(t * errors.mT)
    is_clear = ops.on_host(MARGIN * (by_errors + cut * _norm(t))[:, 0, 0] < 1)
    return Basis(q, t, sizes * lengths, is_found & is_clear)


def correlations(
    x: Input, y: Input, count: int, ridge: float, rcond: float | None, raw: bool, weights: bool
) -> Comparison:
    """So many values of `cca`, or with `raw` of `cca_values`. `rcond` does not go with a ridge."""
    m, eps = x.a.shape[-2], 2 * ops.roundoff(x.a)
    bases = _bases(partial(_table, ridge=ridge, rcond=rcond), x, y)
    is_sure = bases[0].is_sure & bases[1].is_sure
    if not ridge:  # the kernels warn of correlations that the ranks force to 1
        is_sure &= ops.on_host(sum((basis.units > 0).sum((-2, -1)) for basis in bases) < m)
    cross = _where_sure(is_sure, bases[0].q.mH @ bases[1].q)
    sigma, turns = _singular_pairs(cross, eps > DOUBLE_EPS, weights)
    sigma = sigma[:, :count]
    counts = sigma > entry_noise(eps) * sigma[:, :1].clamp(min=1)
    if raw:
        sigma, turns = sigma * counts, [v[..., :count] * counts[:, None] for v in turns]
    else:  # a value of 0 may be one that the ranks do not allow
        is_sure &= ops.on_host(counts.all(-1))
        turns = [v[..., :count] for v in turns]
    if ridge and not raw:  # it has shortened the variates
        lengths = [_lengths(basis.q @ v) for basis, v in zip(bases, turns, strict=True)]
        sigma = sigma / (lengths[0] * lengths[1])[:, 0]
        turns = [ops.divided(*pair) for pair in zip(turns, lengths, strict=True)]
    both = [bases[i].weights @ v for i, v in enumerate(turns)]
    if both:
        phases = ops.pivot_phases(both[0]) * sqrt(m - 1)  # before the units come back in
        both = [ops.divided(ops.scaled(w, phases), bases[i].units.mT) for i, w in enumerate(both)]
    padding = 0, count - sigma.shape[-1]
    sigma, *both = (torch.nn.functional.pad(a, padding) for a in (sigma, *both))
    return Comparison(sigma if raw and ridge else sigma.clamp(max=1), both, is_sure)
