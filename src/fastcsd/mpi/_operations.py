"""The `Operations` of the shared routes, on distributed matrices."""

import numpy as np
from mpi4py import MPI

from .._kernels.core import thresholds
from .._kernels.core.types import Array
from . import _dense as dense
from ._dense import add as add
from ._dense import column_sums as column_sums
from ._dense import frobenius as frobenius
from ._dense import gemm as gemm
from ._dense import gram as gram
from ._dense import norm_estimate as norm_estimate
from ._dense import roundoff as roundoff
from ._dense import scaled as scaled
from ._dense import shifted as shifted
from ._eig import heevd
from ._exchange import part as part
from ._exchange import put
from ._exchange import take_columns as take_columns
from ._layout import Blocks, clone, like, tiles
from ._layout import adjoint as adjoint

eigh = heevd


def on_host(row: Array) -> Array:
    return row


def gram_defect(q: Blocks) -> Blocks:
    """q^H q - I. The diagonal is summed anew, since BLAS rounds it worst."""
    return dense.set_diagonal(gram(q), column_sums(q, q) - 1)


def less_upper_half(q: Blocks, defect: Blocks) -> Blocks:
    dense.set_diagonal(defect, dense.diagonal(defect) / 2)
    dense.triangular("trmm", "R", "N", defect, change := clone(q))
    return add(-1, change, q)


def less_half(q: Blocks, defect: Blocks) -> Blocks:
    return add(-0.5, gemm(q, defect), q)


def replaced(a: Blocks, first: int, columns: Blocks) -> Blocks:
    put(columns, a, 0, first)
    return a


def joined(left: Blocks, right: Blocks) -> Blocks:
    both = like(left, n=left.shape[1] + right.shape[1])
    return replaced(replaced(both, 0, left), left.shape[1], right)


def complement(q: Blocks) -> Blocks:
    m, n = q.shape
    return part(dense.qr(q, m)[0], None, (n, m))


def plain_qr(a: Blocks) -> tuple[Blocks, Array]:
    q, r, _ = dense.qr(a)
    return q, dense.diagonal(r)


def normal(a: Blocks, length: int, weights: Array | None = None) -> Blocks:
    """A random unit vector, with weights for this rank's entries; or 0 if those are all 0."""
    w = dense.noise(a, length, 1, 4)
    w.local[...] += np.sign(w.local.real)  # so that none is small by chance
    if weights is not None:
        w.local[...] *= weights[:, None].astype(a.dtype)
    return scaled(w, 1 / (frobenius(w) or 1))


def normals(a: Blocks, lengths: tuple[int, ...]) -> Blocks:
    w = like(a, sum(lengths), len(lengths))
    for j, length in enumerate(lengths):
        put(normal(a, length), w, sum(lengths[:j]), j)
    return w


def pivot_phases(a: Blocks) -> Array:
    """For each column, the factor that makes its pivot positive, as in the normal form."""
    m, n = a.shape
    tops, firsts, values = np.zeros(n), np.full(n, m), np.zeros(n, complex)
    pieces = list(tiles(a.local.shape, dense.PASS_BYTES))
    for rows, cols in pieces:
        tops[a.cols[cols]] = np.maximum(tops[a.cols[cols]], abs(a.local[rows, cols]).max(axis=0))
    bounds = thresholds.PIVOT_LENGTH * a.grid.reduce(tops, MPI.MAX)
    for rows, cols in reversed(pieces):  # so that the first rows have the last word
        x, own = a.local[rows, cols], a.cols[cols]
        is_long = abs(x) >= bounds[own]
        found = np.flatnonzero(is_long.any(axis=0))
        at = is_long.argmax(axis=0)[found]
        firsts[own[found]], values[own[found]] = a.rows[rows][at], x[at, found]
    values = a.grid.reduce(values * (firsts == a.grid.reduce(firsts, MPI.MIN)))
    phases: Array = values.conj() / abs(values)
    return phases if a.dtype.kind == "c" else phases.real
