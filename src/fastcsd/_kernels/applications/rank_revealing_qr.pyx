"""A rank-revealing QR factorisation."""

from libc.math cimport sqrt

from ..bridge.driver cimport Slice, Team, load, load_into, run
from ..core.crossovers cimport crossovers
from ..core.matrix cimport (
    CONJ, PLAIN, Mat, column, columns, copy, frobenius, like, new, real_at, rows, scale,
    set_identity, squared_at)
from ..core.team cimport Context, doubles, indices, log, mark, release
from ..dense.cholesky_qr cimport cholesky_qr
from ..dense.dither cimport dither_rows, is_repetitive
from ..dense.estimates cimport norm_estimate, smallest_estimate
from ..dense.householder cimport FEW_COLUMNS, expand, form_q, qr, triangle
from ..dense.orthonormal cimport polish
from ..dense.passes cimport adjoint, normalize, scale_by_two_to
from ..dense.products cimport gemm, product
from ..dense.rank cimport Cut, highest, rank_of
from ..dense.scales cimport normalize_columns, row_scales, row_sizes, spread
from ..eig.gram_svd cimport sure_svd
from ..wrappers.blas cimport trsm
from .rounding cimport Rule, as_rounding, reveal_span

# The estimates may settle the rank alone when they clear the tolerance by this factor.
cdef double MARGIN = 10
# A pivot row gives way to one that is this many times larger.
cdef double GRADED = 64

cdef enum:
    # Up to this length, plain sums over a column are accurate enough.
    SHORT_COLUMN = 256


cdef void balanced_row_sizes(Context* cx, Mat a, double* sizes) noexcept nogil:
    """As they would be with all columns at one scale, to which Householder's method is blind."""
    exponents = normalize_columns(cx, a)
    a.type.row_sizes(a, sizes)
    for j in range(a.cols):
        scale_by_two_to(cx, exponents[j], column(a, j))


cdef ptrdiff_t* raise_large_rows(Context* cx, Mat a) noexcept nogil:
    """Exchange each pivot row with a large one, if some are far larger. Say with which.

    A small row in a pivot's place would take on the rounding errors of the large ones. Of those,
    the one with the largest entry in the column is taken, so that a diagonal pair stays exact.
    """
    cdef double top
    cdef Py_ssize_t k = min(a.rows, a.cols)
    partners = indices(cx, k)
    start = mark(cx)
    sizes = row_sizes(cx, a)
    cdef bint graded = GRADED * spread(sizes, a.rows) < 1
    if graded:
        balanced_row_sizes(cx, a, sizes)
    for j in range(k):
        partners[j], top, largest = j, 0, -1.0
        if not graded:
            continue
        for i in range(j, a.rows):
            top = max(top, sizes[i])
        for i in range(j, a.rows):
            if GRADED * sizes[i] >= top and squared_at(a, i, j) > largest:
                partners[j], largest = i, squared_at(a, i, j)
        if partners[j] != j:
            a.type.swap(rows(a, j, j + 1), rows(a, partners[j], partners[j] + 1))
            sizes[partners[j]] = sizes[j]
    release(cx, start)
    return partners


cdef double least_bound(Mat r) noexcept nogil:
    """A lower bound on the least singular value of a small triangle, relative to the largest.

    No entry of the inverse exceeds the one that it would have if all terms added up.
    """
    cdef double[FEW_COLUMNS] sums
    cdef double squares = 0
    for i in range(r.cols - 1, -1, -1):
        sums[i] = 1
        for j in range(i + 1, r.cols):
            sums[i] += sqrt(squared_at(r, i, j)) * sums[j]
        sums[i] /= abs(real_at(r, i, i))
        squares += sums[i] ** 2
    return 1 / (sqrt(squares) * frobenius(r))


cdef double quick_qr(Context* cx, Mat a, Mat q, Mat r) noexcept nogil:
    """A QR factorisation that suits only a tall, well-conditioned a. Return `least`, or 0."""
    if crossovers.gram_schmidt and a.cols <= FEW_COLUMNS and a.cols <= a.rows <= SHORT_COLUMN:
        copy(a, q)
        least = least_bound(r) if a.type.gram_schmidt(q, r) else 0
        return least if least > sqrt(a.type.roundoff) else 0
    return cholesky_qr(cx, a, q, r) if a.rows >= a.cols >= crossovers.cholesky_qr_from else 0


cdef Mat leading_vectors(
    Context* cx, Mat a, Mat u, const double* sigma, Py_ssize_t rank
) noexcept nogil:
    """The first left singular vectors of a, corrected to first order by the others.

    LAPACK's SVD may leave 100 u of a outside their span, where singular values crowd.
    """
    kept, dropped = columns(u, 0, rank), columns(u, rank, u.cols)
    start, sure = mark(cx), 0
    while sure < rank and sigma[sure] > sqrt(sqrt(a.type.roundoff)) * sigma[0]:
        sure += 1
    large = columns(u, 0, sure)
    turn = product(cx, PLAIN, CONJ, product(cx, CONJ, PLAIN, dropped, a),
                   product(cx, CONJ, PLAIN, large, a))
    for j in range(sure):
        scale(1 / sigma[j] ** 2, column(turn, j))
    gemm(cx, PLAIN, PLAIN, 1, dropped, turn, 1, large)
    release(cx, start)
    polish(cx, kept)
    return kept


cdef Revealed reveal_rank(Context* cx, Mat a, Cut cut) noexcept nogil:
    """a = q r in new scratch, with as many orthonormal columns in q as the rank. Overwrites a.

    The rank counts the singular values above the cut. A plain QR does when a condition estimate
    shows full rank. Otherwise the triangle's own SVD decides, which unlike column pivoting no
    matrix can mislead.
    """
    cdef Py_ssize_t k = min(a.rows, a.cols), rank = k
    cdef double tolerance = highest(cut, k)
    cdef double* scales = NULL
    cdef double* sigma = NULL
    exponent = normalize(cx, a)
    out = Revealed(new(cx, a.type, a.rows, k), new(cx, a.type, k, a.cols), 1)
    if k == 0:
        return out
    out.least = quick_qr(cx, a, out.q, out.r)
    if out.least > MARGIN * tolerance:
        scale_by_two_to(cx, exponent, out.r)
        return out
    start = mark(cx)
    partners = raise_large_rows(cx, a)
    # With few columns the long sums are taken pairwise, in the C kernels.
    if k > FEW_COLUMNS and is_repetitive(cx, a):
        scales = row_scales(cx, a)
        dither_rows(cx, scales, a)
    reflectors = qr(cx, a)
    upper = triangle(cx, reflectors)
    square = upper if a.cols == k else triangle(cx, qr(cx, adjoint(cx, upper)))
    u = like(cx, square)
    out.least = smallest_estimate(cx, square) / norm_estimate(cx, square)
    if not out.least > MARGIN * tolerance:
        sigma = doubles(cx, k)
        sure_svd(cx, square if a.cols == k else adjoint(cx, square), u, sigma, like(cx, square))
        rank = rank_of(cut, sigma, k)
        log(cx, "rank-revealing QR: rank %zd of %zd", rank, k)
        out.q, out.r = columns(out.q, 0, rank), rows(out.r, 0, rank)
        out.least = sigma[rank - 1] / sigma[0] if rank else 1
    if rank == k:
        form_q(cx, reflectors, 0, out.q)
        copy(upper, out.r)
    else:
        u = leading_vectors(cx, upper, u, sigma, rank)
        expand(cx, reflectors, u, out.q)
        gemm(cx, CONJ, PLAIN, 1, u, upper, 0, out.r)
    if scales != NULL:
        dither_rows(cx, scales, out.q)
    for j in range(k - 1, -1, -1):
        if partners[j] != j:
            a.type.swap(rows(out.q, j, j + 1), rows(out.q, partners[j], partners[j] + 1))
    scale_by_two_to(cx, exponent, out.r)
    release(cx, start)
    return out


cdef double least_up_to(Context* cx, Revealed basis, double bound) noexcept nogil:
    """The least singular value that was kept, over the largest; 0 if it exceeds the bound."""
    if basis.r.rows == 0 or basis.least > MARGIN * bound:
        return 0
    start, tall = mark(cx), adjoint(cx, basis.r)
    normalize(cx, tall)
    square, sigma = triangle(cx, qr(cx, tall)), doubles(cx, tall.cols)
    sure_svd(cx, square, like(cx, square), sigma, like(cx, square))
    least = sigma[tall.cols - 1] / sigma[0]
    release(cx, start)
    return least if least <= bound else 0


cdef Mat pseudoinverse(Context* cx, Mat r) noexcept nogil:
    """In new scratch, of the r of a Revealed: a triangle if square, and else from r^H = z t."""
    inverse, square = new(cx, r.type, r.cols, r.rows), new(cx, r.type, r.rows, r.rows)
    if r.rows == 0:
        return inverse
    set_identity(square)
    if r.rows == r.cols:
        trsm(cx, PLAIN, r, square)
        return square
    z = qr(cx, adjoint(cx, r))
    trsm(cx, CONJ, triangle(cx, z), square)
    expand(cx, z, square, inverse)
    return inverse


cdef double solve_without_rounding(Context* cx, Slice s) noexcept nogil:
    a = load(cx, PLAIN, s.inputs[0])
    basis = reveal_span(cx, a, (<Rule*>s.settings)[0])
    if basis.r.rows == min(a.rows, a.cols):
        load_into(cx, PLAIN, s.inputs[0], s.outputs[0])
    else:
        gemm(cx, PLAIN, PLAIN, 1, basis.q, basis.r, 0, s.outputs[0])
    return 0


def without_rounding(tuple inputs, tuple outputs, Team team, tuple cut, bytes rounding):
    """outputs: the matrix, less the directions that rounding explains.

    `rounding` holds a Rounding for each column.
    """
    settings = Rule(Cut(cut[0], cut[1]), as_rounding(rounding))
    return run(solve_without_rounding, &settings, inputs, outputs, team)
