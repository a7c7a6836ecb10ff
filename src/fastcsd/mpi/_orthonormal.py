"""Making columns orthonormal, dithering, and fixing phases."""

from math import sqrt

import numpy as np
from mpi4py import MPI
from scipy.linalg import LinAlgError

from .._kernels.core.types import Array
from .._kernels.dense import bases
from .._kernels.dense.orthonormal import THRESHOLDS
from . import _dense as dense
from ._exchange import part, put
from ._layout import Blocks, clone, like, tiles


def gram_defect(q: Blocks) -> Blocks:
    """q^H q - I. The diagonal is summed anew, since BLAS rounds it worst."""
    return dense.set_diagonal(dense.gram(q), dense.column_sums(q, q) - 1)


def try_polish(q: Blocks, *, in_order: bool = False) -> bool:
    """Correct q in place until its columns are orthonormal, unless it is too far from that.

    In order, each column gives way to those before it. Otherwise these are Newton-Schulz steps.
    """
    enough = sqrt(dense.roundoff(q)) / 2
    for step in range(int(THRESHOLDS["polish steps"])):
        defect = gram_defect(q)
        size = dense.frobenius(defect)
        norm = size if size < enough else min(size, 4 * dense.norm_estimate(defect))
        is_near = size < THRESHOLDS["correctable"]
        if step == 0 and not (is_near or (not in_order and norm / 4 < THRESHOLDS["polishable"])):
            break
        if in_order:
            dense.set_diagonal(defect, dense.diagonal(defect) / 2)
            dense.triangular("trmm", "R", "N", defect, change := clone(q))
        else:
            change = dense.gemm(q, defect, alpha=0.5)
        dense.add(-1, change, q)
        if norm < enough:
            return True
    return False


def polish(q: Blocks) -> Blocks:
    if not try_polish(q):
        raise LinAlgError("the Newton-Schulz iteration did not converge")
    return q


def ordered_basis(y: Blocks) -> tuple[Blocks, Array]:
    """The Q of y, whose nearly orthogonal columns come longest first, and R's diagonal."""
    lengths = np.sqrt(dense.column_sums(y, y))
    is_long = lengths > bases.THRESHOLDS["noise"] * dense.roundoff(y)
    lengths[~is_long] = 1
    dense.scaled(y, 1 / lengths)
    if is_long.all() and try_polish(y, in_order=True):
        return y, lengths
    q, r, _ = dense.qr(y)
    return polish(q), lengths * dense.diagonal(r)


def completed(known: Blocks, *, known_last: bool = False) -> Blocks:
    """A unitary matrix that starts, or ends, with these orthonormal columns."""
    m, n = known.shape
    if m == n:
        return known
    q = like(known, m, m)
    put(part(dense.qr(known, m)[0], None, (n, m)), q, 0, 0 if known_last else n)
    put(known, q, 0, m - n if known_last else 0)
    return polish(q)


def normal(a: Blocks, length: int, weights: Array | None = None) -> Blocks:
    """A random vector for `dither`, with weights for this rank's entries."""
    w = dense.noise(a, length, 1, 4)
    w.local[...] += np.sign(w.local.real)  # so that none is small by chance
    if weights is not None:
        w.local[...] *= weights[:, None].astype(a.dtype)
    return w


def dither(a: Blocks, down: Blocks, across: Blocks | None = None) -> Blocks:
    """Reflect a's columns, and perhaps its rows, in place along these normals.

    As in the kernels, this keeps equal terms from rounding alike, and a second call undoes it.
    """
    if squares := dense.column_sums(down, down)[0]:
        dense.gemm(down, dense.gemm(down, a, "CN"), "NN", -2 / squares, a)
    if across and (squares := dense.column_sums(across, across)[0]):
        dense.gemm(dense.gemm(a, across), across, "NC", -2 / squares, a)
    return a


def pivot_phases(a: Blocks) -> Array:
    """For each column, the factor that makes its pivot positive, as in the normal form."""
    m, n = a.shape
    tops, firsts, values = np.zeros(n), np.full(n, m), np.zeros(n, complex)
    pieces = list(tiles(a.local.shape, dense.PASS_BYTES))
    for rows, cols in pieces:
        tops[a.cols[cols]] = np.maximum(tops[a.cols[cols]], abs(a.local[rows, cols]).max(axis=0))
    bounds = bases.THRESHOLDS["pivot"] * a.grid.reduce(tops, MPI.MAX)
    for rows, cols in reversed(pieces):  # so that the first rows have the last word
        x, own = a.local[rows, cols], a.cols[cols]
        is_long = abs(x) >= bounds[own]
        found = np.flatnonzero(is_long.any(axis=0))
        at = is_long.argmax(axis=0)[found]
        firsts[own[found]], values[own[found]] = a.rows[rows][at], x[at, found]
    values = a.grid.reduce(values * (firsts == a.grid.reduce(firsts, MPI.MIN)))
    phases: Array = values.conj() / abs(values)
    return phases if a.dtype.kind == "c" else phases.real
