"""Extending orthonormal columns by more, which depend on the span of the given ones alone."""

from ..core.matrix cimport PLAIN, Mat, columns, rows
from ..core.team cimport Context, indices
from .bases cimport orthonormalize
from .echelon cimport choose_pivots, some_rows
from .estimates cimport defect_estimate
from .householder cimport Reflectors, form_q, qr
from .orthonormal cimport polish, polish_if_needed
from .passes cimport adjoint, permute_rows
from .products cimport product
from .subspace cimport ALL, Subspace, echelon_basis

cdef enum:
    # Up to this many reflectors, their product is often sound as it is.
    FEW_KNOWN = 16

# Polishing leaves about this many u as the distance to orthonormal, so cannot improve on it.
cdef double SOUND = 6


cdef void pivots_first(Context* cx, Mat known, ptrdiff_t* order, ptrdiff_t* places) noexcept nogil:
    """Order the coordinates: the pivots as they are chosen, then the rest. `places` undoes that."""
    cdef Py_ssize_t count = known.cols
    choose_pivots(cx, known, order)
    for i in range(known.rows):
        places[i] = -1
    for j in range(count):
        places[order[j]] = j
    for i in range(known.rows):
        if places[i] < 0:
            order[count], places[i] = i, count
            count += 1


cdef Reflectors by_reflections(Context* cx, Mat known, Mat rest) noexcept nogil:
    """Reflect each vector of the echelon basis onto its pivot, for rows in that order. The other
    coordinates, reflected back, are the new columns. That takes O(n^2) for each known column.
    """
    rotation = adjoint(cx, rows(known, 0, known.cols))
    orthonormalize(cx, rotation)
    reflectors = qr(cx, product(cx, PLAIN, PLAIN, known, rotation))
    form_q(cx, reflectors, known.cols, rest)
    return reflectors


cdef Complement complete_basis(
    Context* cx, Mat q, Py_ssize_t first, Py_ssize_t known
) noexcept nogil:
    """Make all of q orthonormal, given `known` such columns at one end, from `first` on.

    Where they fill half of q or more, the others are the echelon basis of the rest.
    """
    given = columns(q, first, first + known)
    rest = columns(q, known, q.cols) if first == 0 else columns(q, 0, first)
    out = Complement(rest, Reflectors(rest, rest), NULL)
    if known == q.cols:
        return out
    cdef bint mostly_known = rest.cols <= known
    if mostly_known:
        echelon_basis(cx, Subspace(ALL, given, given), NULL, rest)
    else:
        order, places = indices(cx, q.rows), indices(cx, q.rows)
        pivots_first(cx, given, order, places)
        out.q, out.order = by_reflections(cx, some_rows(cx, given, order, q.rows), rest), order
        permute_rows(cx, places, rest)
    if mostly_known and known > FEW_KNOWN:
        polish_if_needed(cx, q)
    elif known > FEW_KNOWN or defect_estimate(cx, q, False) > SOUND * q.type.roundoff:
        polish(cx, q)
    return out
