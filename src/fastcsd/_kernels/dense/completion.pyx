"""Extending orthonormal columns by more, which depend on the span of the given ones alone."""

from ..core.matrix cimport PLAIN, Mat, columns, like
from ..core.team cimport Context, indices, mark, release
from .echelon cimport echelon_rotation
from .estimates cimport defect_estimate
from .householder cimport form_q, qr
from .orthonormal cimport polish
from .passes cimport permute_rows
from .products cimport gemm
from .subspace cimport ALL, Subspace, echelon_basis

cdef enum:
    # Up to this many reflectors, their product is often sound as it is.
    FEW_KNOWN = 16

# Polishing leaves about this many u as the distance to orthonormal, so cannot improve on it.
cdef double SOUND = 6


cdef Complement by_reflections(Context* cx, Mat known, Mat rest) noexcept nogil:
    """Reflect each vector of the echelon basis onto its pivot. The other coordinates, in order
    and reflected back, are the new columns. That takes O(n^2) for each known column.
    """
    cdef Py_ssize_t n = known.rows, count = known.cols
    order, places = indices(cx, n), indices(cx, n)
    basis = like(cx, known)
    start = mark(cx)
    if count > 0:
        gemm(cx, PLAIN, PLAIN, 1, known, echelon_rotation(cx, known, order), 0, basis)
    release(cx, start)
    for i in range(n):
        places[i] = -1
    for j in range(count):
        places[order[j]] = j
    for i in range(n):
        if places[i] < 0:
            order[count], places[i] = i, count
            count += 1
    permute_rows(cx, order, basis)
    reflectors = qr(cx, basis)
    form_q(cx, reflectors, known.cols, rest)
    permute_rows(cx, places, rest)
    return Complement(reflectors, order)


cdef Complement complete_basis(
    Context* cx, Mat q, Py_ssize_t first, Py_ssize_t known
) noexcept nogil:
    """Make all of q orthonormal, given `known` such columns at one end, from `first` on.

    Where they fill half of a square q or more, the others are the echelon basis of the rest.
    """
    cdef Complement out
    out.order = NULL
    if known == q.cols:
        return out
    given = columns(q, first, first + known)
    rest = columns(q, known, q.cols) if first == 0 else columns(q, 0, first)
    if q.rows == q.cols and rest.cols <= known:
        echelon_basis(cx, Subspace(ALL, given, given), NULL, rest)
    else:
        out = by_reflections(cx, given, rest)
    if known > FEW_KNOWN or defect_estimate(cx, q, False) > SOUND * q.type.roundoff:
        polish(cx, q)
    return out
