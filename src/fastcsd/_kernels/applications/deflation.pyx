"""Cutting a pair down to the row space of a matrix with few rows, so that only that is decomposed.

Two QR factorisations give

    short Z = [l  0]        Q^H other Z = [t1    t2]
                                          [rest  0 ]

If the triangle t2 is regular, the rows [t1 t2] are already rows of x^H, on which the short matrix
vanishes. The other values are those of the pair (l, rest).
"""

from libc.math cimport INFINITY

from ..core.matrix cimport (
    CONJ, PLAIN, Mat, block, columns, new, rows, trailing, zero_below_diagonal)
from ..core.team cimport Context, doubles
from ..csd.two_by_one cimport FEW_FORCED
from ..dense.dither cimport is_repetitive
from ..dense.estimates cimport smallest_estimate
from ..dense.householder cimport apply_q, form_q, qr, triangle
from ..dense.orthonormal cimport polish
from ..dense.passes cimport adjoint, clear, clone, copy_all, copy_all_adjoint

# For matrices of norm 1, the inverse of [l 0; rest 0; t1 t2] is at most so many times the product
# of those of the smaller pair and of t2, in norm.
cdef double GROWTH = 4


cdef Deflated deflate(Context* cx, Mat stacked, Py_ssize_t p) noexcept nogil:
    """Both matrices have norm 1, and are left as they are.

    A pair that needs dither is declined. So is one with few forced angles, which the CS
    decomposition splits off more cheaply.
    """
    cdef Deflated d
    d.first_is_short, d.least = 2 * p <= stacked.rows, 0
    a, b = rows(stacked, 0, p), rows(stacked, p, stacked.rows)
    lesser, other = (a, b) if d.first_is_short else (b, a)
    cdef Py_ssize_t n = stacked.cols, free = lesser.rows, forced = n - free
    if not (0 < free and n // FEW_FORCED < forced < other.rows) or is_repetitive(cx, stacked):
        return d
    d.z = qr(cx, adjoint(cx, lesser))
    rotated = adjoint(cx, other)
    apply_q(cx, CONJ, d.z, rotated)
    other = adjoint(cx, rotated)
    if is_repetitive(cx, other):
        return d
    d.q = qr(cx, trailing(other, 0, free))
    apply_q(cx, CONJ, d.q, columns(other, 0, free))
    d.top = clone(cx, rows(other, 0, forced))
    zero_below_diagonal(trailing(d.top, 0, free))
    d.least = smallest_estimate(cx, trailing(d.top, 0, free)) / GROWTH

    rest = block(other, forced, 0, other.rows - forced, free)
    d.stacked = new(cx, stacked.type, free + rest.rows, free)
    d.p = free if d.first_is_short else rest.rows
    a, b = rows(d.stacked, 0, d.p), rows(d.stacked, d.p, d.stacked.rows)
    copy_all_adjoint(cx, triangle(cx, d.z), a if d.first_is_short else b)
    copy_all(cx, rest, b if d.first_is_short else a)
    return d


cdef Pencil inflate(Context* cx, Deflated d, Pencil inner, bint values_only) noexcept nogil:
    """The whole pair's factors. Its forced angles are pi/2 and last, or else 0 and first."""
    cdef Py_ssize_t n = d.top.cols, forced = d.top.rows, rank = inner.rank + forced
    cdef Py_ssize_t before = 0 if d.first_is_short else forced
    cdef Py_ssize_t x_at = inner.rank if d.first_is_short else 0
    own = inner.u2 if d.first_is_short else inner.u1
    u, x = new(cx, own.type, d.q.v.rows, own.cols + forced), new(cx, own.type, n, rank)
    tangents = doubles(cx, rank)
    for j in range(inner.rank):
        tangents[before + j] = inner.tangents[j]
    for j in range(forced):
        tangents[x_at + j] = INFINITY if d.first_is_short else 0
    if not values_only:
        u_at = own.cols if d.first_is_short else 0
        form_q(cx, d.q, 0, columns(u, u_at, u_at + forced))
        clear(cx, columns(u, before, before + own.cols))
        copy_all(cx, own, block(u, forced, before, own.rows, own.cols))
        apply_q(cx, PLAIN, d.q, columns(u, before, before + own.cols))
        polish(cx, u)
        clear(cx, columns(x, before, before + inner.rank))
        copy_all(cx, inner.x, block(x, 0, before, n - forced, inner.rank))
        copy_all_adjoint(cx, d.top, columns(x, x_at, x_at + forced))
        apply_q(cx, PLAIN, d.z, x)
    u1, u2 = (inner.u1, u) if d.first_is_short else (u, inner.u2)
    return Pencil(u1, u2, x, tangents, rank, d.least * inner.least)
