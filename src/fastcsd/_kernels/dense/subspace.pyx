"""Orthonormal bases of a subspace that is given by a projection, and not by another basis."""

from ..core.matrix cimport CONJ, PLAIN, Mat, new, shift_diagonal
from ..core.team cimport NO_CONVERGENCE, Context, fail, mark, release
from .bases cimport orthonormalize, project_off
from .echelon cimport projector_factor, to_echelon
from .ordering cimport permute_columns
from .orthonormal cimport try_straighten
from .passes cimport adjoint, clear, clone, scale_columns
from .products cimport gemm, herk, multiply_left, product

cdef enum:
    # One projection is usual. A start whose condition number is near 1 / u takes three.
    MAX_PROJECTIONS = 8
    # With at most one vector for so many rows, sampling costs less than forming the projector.
    THIN = 6


cdef void project(Context* cx, Subspace space, Mat y) noexcept nogil:
    start = mark(cx)
    if space.part == RANGE:
        multiply_left(cx, space.matrix, y)
    elif space.part != ALL:
        image = product(cx, PLAIN, PLAIN, space.matrix, y)
        if space.part == ROW_SPACE:
            gemm(cx, CONJ, PLAIN, 1, space.matrix, image, 0, y)
        else:
            gemm(cx, CONJ, PLAIN, -1, space.matrix, image, 1, y)
    project_off(cx, space.known, y)
    release(cx, start)


cdef void move_inside(Context* cx, Subspace space, Mat q) noexcept nogil:
    """Overwrite q with the Q factor of its projection.

    Orthonormalising magnifies what rounding has left outside the subspace by the condition number.
    So the last projection must leave q nearly orthonormal.
    """
    for _ in range(MAX_PROJECTIONS):
        project(cx, space, q)
        if try_straighten(cx, q):
            return
        orthonormalize(cx, q)
    fail(cx, NO_CONVERGENCE, "the projection on a subspace", 1)


cdef void any_basis(Context* cx, Subspace space, Mat q) noexcept nogil:
    """Fill q, which has as many columns as the subspace has dimensions."""
    q.type.fill_random(5, q)
    project(cx, space, q)
    orthonormalize(cx, q)
    move_inside(cx, space, q)


cdef Mat form_projector(Context* cx, Subspace space, const double* lengths) noexcept nogil:
    """I - K K^H for the known columns K, or M^H M - K diag(lengths)^2 K^H for a row space."""
    cdef Py_ssize_t n = space.known.rows
    projector = new(cx, space.known.type, n, n)
    start = mark(cx)
    known = space.known
    if space.part == ALL:
        clear(cx, projector)
        shift_diagonal(projector, 1)
    else:
        herk(cx, 1, space.matrix, 0, projector)
        known = clone(cx, known)
        scale_columns(cx, <double*>lengths, known)
    if known.cols > 0:
        herk(cx, -1, adjoint(cx, known), 1, projector)
    release(cx, start)
    return projector


cdef void echelon_basis(Context* cx, Subspace space, const double* lengths, Mat q) noexcept nogil:
    """Fill q with the basis of echelon.pyx.

    For a row space, the known columns are right singular vectors of the matrix, and `lengths` has
    their singular values.
    """
    if THIN * q.cols <= q.rows:
        any_basis(cx, space, q)
        to_echelon(cx, &q, 1)
        return
    start = mark(cx)
    projector = form_projector(cx, space, lengths)
    order = projector_factor(cx, projector, q)
    if space.part != ALL:
        space.part, space.matrix = RANGE, projector
    move_inside(cx, space, q)
    permute_columns(cx, q, order)
    release(cx, start)
