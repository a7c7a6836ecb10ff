"""Orthonormal bases of a subspace that is given by a projection, and not by another basis."""

from libc.math cimport INFINITY

from ..core.crossovers cimport crossovers
from ..core.matrix cimport CONJ, PLAIN, SMALL_ORDER, Mat, column, columns, new, real_at, set_zero
from ..core.team cimport NO_CONVERGENCE, Context, doubles, fail, indices, mark, release
from .bases cimport completing_qr, orthonormalize, project_off
from .echelon cimport (
    NULL_BASIS, PROJECTOR, Cholesky, cholesky_block, has_grown, sort_by_pivots, to_echelon)
from .householder cimport form_q
from .orthonormal cimport try_straighten
from .passes cimport adjoint, clone, scale_columns
from .products cimport gemm, gram, herk, multiply_left, product

cdef enum:
    # One projection is usual. A start whose condition number is near 1 / u takes three.
    MAX_PROJECTIONS = 8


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
    if space.part == ALL and q.rows <= SMALL_ORDER:
        start = mark(cx)
        form_q(cx, completing_qr(cx, space.known), space.known.cols, q)
        release(cx, start)
        return
    q.type.fill_random(5, q)
    project(cx, space, q)
    orthonormalize(cx, q)
    move_inside(cx, space, q)


cdef Mat form_projector(Context* cx, Subspace space, const double* lengths) noexcept nogil:
    """M^H M - K diag(lengths)^2 K^H, for a row space and the known columns K."""
    projector = gram(cx, space.matrix)
    if space.known.cols > 0:
        start, known = mark(cx), clone(cx, space.known)
        scale_columns(cx, <double*>lengths, known)
        herk(cx, -1, adjoint(cx, known), 1, projector)
        release(cx, start)
    return projector


cdef void reset_squares(Cholesky c, Py_ssize_t done) noexcept nogil:
    for i in range(c.factor.rows):
        c.squares[i] = real_at(c.source, i, i) if c.kind == PROJECTOR else 1
    if c.kind == NULL_BASIS:
        c.source.type.add_row_squares(-1, c.source, c.squares)
    c.factor.type.add_row_squares(-1, columns(c.factor, 0, done), c.squares)
    for j in range(done):
        c.squares[c.pivots[j]] = -INFINITY


cdef void echelon_basis(Context* cx, Subspace space, const double* lengths, Mat q) noexcept nogil:
    """Fill q with the basis of echelon.pyx.

    In the whole space, q may have room for only the vectors whose pivots are chosen first.
    For a row space, the known columns are right singular vectors of the matrix, and `lengths` has
    their singular values.

    The projector's Cholesky factor is the basis. Its errors can grow exponentially, as they do for
    a Fourier matrix. Whenever they have grown large, the new columns are projected and made
    orthonormal, so that the next ones start afresh.
    """
    cdef Py_ssize_t done = 0, clean = 0
    cdef bint is_whole = space.part != ALL or space.known.cols + q.cols == q.rows
    if is_whole and (q.cols <= crossovers.sampled_echelon_share * q.rows or q.rows <= SMALL_ORDER):
        any_basis(cx, space, q)
        to_echelon(cx, &q, 1)
        return
    start = mark(cx)
    c = Cholesky(source=space.known, kind=NULL_BASIS, squares=doubles(cx, q.rows),
                 pivots=indices(cx, q.cols), factor=q, errors=new(cx, q.type, 2, q.cols))
    if space.part == ALL:
        rest = Subspace(NULL_SPACE, adjoint(cx, space.known), q)
    else:
        c.source, c.kind = form_projector(cx, space, lengths), PROJECTOR
        rest = Subspace(RANGE, c.source, q)
    q.type.fill_random(6, c.errors)
    while done < q.cols:
        if done == clean:
            reset_squares(c, done)
        done = cholesky_block(cx, &c, done)
        if done == q.cols or has_grown(column(c.errors, done - 1)):
            rest.known = columns(q, 0, clean)
            move_inside(cx, rest, columns(q, clean, done))
            set_zero(columns(c.errors, clean, done))
            clean = done
    if space.part != ALL:  # that projector is only as exact as the matrix is isometric
        project_off(cx, space.known, q)
    sort_by_pivots(cx, c.pivots, q)
    release(cx, start)
