"""Cutting a pair down to the row space of a matrix with few rows, so that only that is decomposed.

If the triangle t2 of dense/deflation.pxd is regular, the rows [t1 t2] are already rows of x^H, on
which the short matrix vanishes. The other values are those of the smaller pair.
"""

from libc.string cimport memcpy

from ..core.crossovers cimport crossovers
from ..core.matrix cimport Mat, new, rows, trailing
from ..core.team cimport Context, doubles
from ..dense.deflation cimport (
    Deflated, deflate, force_tangents, inflate_left, inflate_right, parts_of)
from ..dense.dither cimport is_repetitive
from ..dense.estimates cimport smallest_estimate
from ..dense.householder cimport form_q, triangle
from ..dense.orthonormal cimport polish
from ..dense.passes cimport copy_all, copy_all_adjoint

# For matrices of norm 1, the inverse of [l 0; rest 0; t1 t2] is at most so many times the product
# of those of the smaller pair and of t2, in norm.
cdef double GROWTH = 4


cdef double deflate_pair(Context* cx, Mat stacked, Py_ssize_t p, Deflated* d) noexcept nogil:
    """For matrices of norm 1. Return what bounds the pair's least singular value, if it is
    multiplied by the smaller pair's; or 0 to decline.

    A pair that needs dither is declined. So is one with few forced angles, which the CS
    decomposition splits off more cheaply.
    """
    cdef Py_ssize_t n = stacked.cols, free = min(p, stacked.rows - p), forced = n - free
    if not (0 < free and max(crossovers.null_reflectors_share * n, 0) < forced < stacked.rows - free
            ) or is_repetitive(cx, stacked):
        return 0
    d[0] = deflate(cx, rows(stacked, 0, p), trailing(stacked, p, 0), free == p)
    if is_repetitive(cx, d.image):
        return 0
    return smallest_estimate(cx, rows(d.q.v, 0, forced)) / GROWTH


cdef Pencil inflate_pair(
    Context* cx, const Deflated* d, Pencil inner, bint values_only
) noexcept nogil:
    """The whole pair's factors, from those of the smaller pair."""
    cdef Py_ssize_t forced = d.image.cols, n = forced + d.t1.cols, rank = inner.rank + forced
    own = inner.u2 if d.first_is_short else inner.u1
    u, x = new(cx, own.type, d.image.rows, own.cols + forced), new(cx, own.type, n, rank)
    tangents = doubles(cx, rank)
    memcpy(tangents + (0 if d.first_is_short else forced), inner.tangents,
           inner.rank * sizeof(double))
    force_tangents(d, tangents, rank)
    if not values_only:
        at = parts_of(d, u)
        form_q(cx, d.q, 0, at.forced)
        copy_all(cx, own, trailing(at.free, forced, 0))
        inflate_left(cx, d, at.free)
        polish(cx, u)
        top = new(cx, own.type, n, forced)
        copy_all_adjoint(cx, d.t1, rows(top, 0, n - forced))
        copy_all_adjoint(cx, triangle(cx, d.q), trailing(top, n - forced, 0))
        inflate_right(cx, d, inner.x, top, x)
    u1, u2 = (inner.u1, u) if d.first_is_short else (u, inner.u2)
    return Pencil(u1=u1, u2=u2, x=x, tangents=tangents, rank=rank, least=inner.least)
