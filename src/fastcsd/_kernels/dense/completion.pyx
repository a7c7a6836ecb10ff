"""Extending orthonormal columns by more, which depend on the span of the given ones alone."""

from ..core.matrix cimport (
    CONJ, PLAIN, Mat, columns, real_at, rows, scale, set_real, shift_diagonal)
from ..core.team cimport Context, indices
from ..wrappers.blas cimport trsm
from .bases cimport project_off
from .echelon cimport choose_pivots, some_rows
from .estimates cimport defect_estimate
from .householder cimport apply_q, qr
from .orthonormal cimport polish, polish_if_needed, straighten
from .passes cimport adjoint, clear, clone, combine_all, permute_rows
from .products cimport gemm
from .subspace cimport ALL, Subspace, echelon_basis

cdef enum:
    # Up to this many reflectors, their product is often sound as it is.
    FEW_KNOWN = 16

# Polishing leaves about this many u as the distance to orthonormal, so cannot improve on it.
cdef double SOUND = 6


cdef Complement by_reflections(Context* cx, Mat known, Mat rest) noexcept nogil:
    """Reflect each vector of the echelon basis B onto its pivot. The other coordinates E2, in order
    and reflected back, are the new columns. That takes O(n^2) for each known column.

    With E1 for the pivots' coordinates, the product of the reflections is
    I - (B + E1) (I + B^H E1)^-1 (B + E1)^H. B itself is not needed: the QR factorisation
    known^H E1 = Z R gives B = known Z D, where D has the signs of R's diagonal.
    """
    cdef Py_ssize_t n = known.rows, k = known.cols, count = k
    order, places = indices(cx, n), indices(cx, n)
    choose_pivots(cx, known, order)
    for i in range(n):
        places[i] = -1
    for j in range(k):
        places[order[j]] = j
    for i in range(n):
        if places[i] < 0:
            order[count], places[i] = i, count
            count += 1
    across = adjoint(cx, some_rows(cx, known, order, k + rest.cols))
    z, at_pivots = qr(cx, columns(across, 0, k)), columns(across, k, across.cols)
    apply_q(cx, CONJ, z, at_pivots)
    for j in range(k):
        set_real(z.v, j, j, real_at(z.v, j, j) + (-1 if real_at(z.v, j, j) < 0 else 1))
    if k > 0:
        trsm(cx, PLAIN, z.v, at_pivots)
    along_known = clone(cx, at_pivots)
    for j in range(k):
        if real_at(z.v, j, j) < 0:
            scale(-1, rows(along_known, j, j + 1))
    apply_q(cx, PLAIN, z, along_known)

    clear(cx, rest)
    combine_all(cx, -1, at_pivots, 0, rows(rest, 0, k))
    shift_diagonal(rows(rest, k, n), 1)
    permute_rows(cx, places, rest)
    gemm(cx, PLAIN, PLAIN, -1, known, along_known, 1, rest)
    return Complement(known, rest, order, along_known, at_pivots)


cdef Complement complete_basis(
    Context* cx, Mat q, Py_ssize_t first, Py_ssize_t known
) noexcept nogil:
    """Make all of q orthonormal, given `known` such columns at one end, from `first` on.

    Where they fill half of a square q or more, the others are the echelon basis of the rest.
    """
    given = columns(q, first, first + known)
    rest = columns(q, known, q.cols) if first == 0 else columns(q, 0, first)
    out = Complement(given, rest, NULL, rest, rest)
    if known == q.cols:
        return out
    if q.rows == q.cols and rest.cols <= known:
        echelon_basis(cx, Subspace(ALL, given, given), NULL, rest)
    else:
        out = by_reflections(cx, given, rest)
    if rest.cols <= known:
        if out.order != NULL:
            project_off(cx, given, rest)
            straighten(cx, rest)
        polish_if_needed(cx, q)
    elif known > FEW_KNOWN or defect_estimate(cx, q, False) > SOUND * q.type.roundoff:
        polish(cx, q)
    return out
