"""Polishing, completing and dithering columns."""

from math import sqrt
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError

from .._kernels.core import thresholds
from .._kernels.core.types import Array
from .operations import Matrix, Operations


def try_polish(
    ops: Operations, q: Matrix, defect: Matrix = None, *, in_order: bool = False
) -> Matrix | None:
    """q, which is spent, with orthonormal columns; or None if it is too far from that.

    In order, each column gives way to those before it. Otherwise these are Newton-Schulz steps.
    A matrix of a stack that has converged stays as it is. `defect` is q's own, if that is at hand.
    """
    enough = sqrt(ops.roundoff(q)) / 2
    is_open: Any = np.True_
    for step in range(thresholds.POLISH_STEPS):
        if step > 0 or defect is None:
            defect = ops.gram_defect(q)
        norm = size = np.asarray(ops.frobenius(defect))
        is_near = size < thresholds.CORRECTABLE
        # The Frobenius norm can be far above the 2-norm, and for many columns in single precision
        # rounding alone can keep it above `enough`.
        is_unclear = (size >= enough) & (~is_near | (8 * q.shape[-1] * ops.roundoff(q) > enough))
        if is_unclear.any():
            norm = np.where(is_unclear, np.minimum(size, 4 * ops.norm_estimate(defect)), size)
            is_near |= (norm / 4 < thresholds.POLISHABLE) & (not in_order)
        if step == 0 and not is_near.all():
            break
        if not is_open.all():
            defect = ops.scaled(defect, is_open[..., None])
        q = (ops.less_upper_half if in_order else ops.less_half)(q, defect)
        is_open = is_open & ~(norm < enough)
        if not is_open.any():
            return q
    return None


def polish(ops: Operations, q: Matrix, defect: Matrix = None) -> Matrix:
    """The same for a q that should be nearly orthonormal: one Newton-Schulz step as a rule."""
    if (polished := try_polish(ops, q, defect)) is None:
        raise LinAlgError("the Newton-Schulz iteration did not converge")
    return polished


def ordered_basis(ops: Operations, y: Matrix) -> tuple[Matrix, Array]:
    """The Q of one matrix, whose nearly orthogonal columns come longest first; and R's diagonal."""
    lengths = np.sqrt(ops.on_host(ops.column_sums(y, y)))
    is_long = lengths > thresholds.NOISE_LENGTH * ops.roundoff(y)
    lengths[~is_long] = 1
    y = ops.scaled(y, 1 / lengths)
    if is_long.all() and (q := try_polish(ops, y, in_order=True)) is not None:
        return q, lengths
    q, diagonal = ops.plain_qr(y)
    return polish(ops, q), lengths * diagonal


def completed(ops: Operations, known: Matrix, *, known_last: bool = False) -> Matrix:
    """A unitary matrix that starts, or ends, with these orthonormal columns."""
    if known.shape[-2] == known.shape[-1]:
        return known
    step = -1 if known_last else 1
    return polish(ops, ops.joined(*(known, ops.complement(known))[::step]))


def dither(ops: Operations, a: Matrix, down: Matrix, across: Matrix = None) -> Matrix:
    """Reflect a's columns, and perhaps its rows, along these orthonormal normals. Spends a.

    As in the kernels, this keeps equal terms from rounding alike, and a second call undoes it.
    """
    a = ops.gemm(down, ops.gemm(down, a, "CN"), "NN", -2, a)
    return a if across is None else ops.gemm(ops.gemm(a, across), across, "NC", -2, a)
