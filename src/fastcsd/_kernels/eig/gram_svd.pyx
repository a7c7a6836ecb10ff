"""Right singular vectors from Gram matrices alone, accurate in the absolute sense.

The eigenvectors v of y^H y make the columns of y v orthogonal up to inner products of
u |y|^2. Dropping such a product moves a column of length s by u |y|^2 / s. That is a few u
times the norm of the whole matrix if s is at least RESOLVED |y|^2 / norm. The shorter
columns form a new y, and the step repeats. Since the bound is squared each time, six steps
reach the roundoff from any spectrum, and one or two are usual.
"""

from libc.math cimport ldexp, sqrt
from libc.string cimport memset

from ..core.crossovers cimport crossovers
from ..core.matrix cimport (
    CONJ, PLAIN, RESOLVED, Mat, block, columns, new, rows, set_identity, trailing)
from ..core.options cimport AUTO, Method
from ..core.team cimport Context, doubles, log, mark, release
from ..dense.bases cimport ordered_qr
from ..dense.estimates cimport norm_estimate, outside_estimate
from ..dense.householder cimport apply_q
from ..dense.ordering cimport permute_columns, sort
from ..dense.orthonormal cimport polish
from ..dense.passes cimport (
    adjoint, clone, column_lengths, copy_all, copy_all_adjoint, frobenius_norm, normalize,
    reverse_columns, take_adjoint)
from ..dense.products cimport gemm, gram, is_sparse, multiply_right, product
from ..dense.row_space cimport RowSpace, sample_row_space
from ..wrappers.lapack cimport is_gesdd_coarse, svd
from .hermitian cimport centered_eig

# An eigenvalue below this many u times the largest may be nothing but rounding error.
cdef double NOISE = 1000
# Columns with a norm below this many u times the whole matrix's need no rotation.
cdef double NEGLIGIBLE = 3
# Forming many columns of a v errs by up to this many u, times sqrt(n), in the 2-norm.
cdef double PRODUCT_ERROR = 0.6

cdef enum:
    # Up to this many columns, a few steps at full size cost no more than an estimate.
    FEW = 32


cdef bint is_negligible(Context* cx, Mat y, Mat a, double norm, double tolerance) noexcept nogil:
    """Whether y = a v is all rounding error.

    Errors in v put a few times as much along the longest columns. That part does not count:
    it is dropped in the end, however y is rotated.
    """
    size = frobenius_norm(cx, y)
    if size <= NEGLIGIBLE * a.type.roundoff * norm:
        return True
    return (y.cols > FEW and size < 4 * sqrt(y.cols) * tolerance
            and outside_estimate(cx, y, columns(a, 0, 0), a, norm) <= tolerance)


cdef Py_ssize_t unresolved(
    const double* squares, Py_ssize_t n, double norm, double u
) noexcept nogil:
    """How many of a Gram matrix's ascending eigenvalues belong to columns still too short."""
    cdef Py_ssize_t count = 0
    top = squares[n - 1]
    if top <= (NEGLIGIBLE * u * norm) ** 2:
        return 0
    bound = top * max(RESOLVED**2 * top / norm**2, NOISE * u)
    while count < n - 1 and squares[count] < bound:
        count += 1
    return count


def count_unresolved(squares, double norm, double u):
    """The same for the distributed routes."""
    cdef bytes values = squares.astype("d").tobytes()
    return unresolved(<double*><char*>values, len(squares), norm, u) if len(squares) else 0


cdef Py_ssize_t sort_row_space(
    Context* cx, Method method, RowSpace space, double norm, Mat rotation
) noexcept nogil:
    """The rotation of a sampled basis to singular vectors, shortest first.

    The columns of the triangle from j on meet the others only in its rows from j on. Where those
    are below sqrt(u) times the longest column that is left, the inner products are below the
    rounding of the Gram matrix. So each step takes only a window of columns.

    Return how many vectors are so short that the error of the sampling spoils them.
    """
    cdef Py_ssize_t k = rotation.cols, first = 0, stop = 0
    cdef double top
    start = mark(cx)
    lower, u = space.lower, rotation.type.roundoff
    tails, squares = doubles(cx, lower.rows + 1), doubles(cx, k)
    memset(tails, 0, (lower.rows + 1) * sizeof(double))
    lower.type.add_row_squares(1, lower, tails)
    for i in range(lower.rows - 1, -1, -1):
        tails[i] += tails[i + 1]
    spoilt = space.error ** 2 / (u * norm)
    set_identity(rotation)
    while first < k:
        step = mark(cx)
        column_lengths(cx, trailing(lower, 0, first), squares)
        top = 0
        for j in range(k - first):
            top = max(top, squares[j])
        if top <= max(spoilt, NOISE * u * norm):
            break
        while stop < k and tails[stop] > u * top * top:
            stop += 1
        window, turn = columns(lower, first, stop), new(cx, lower.type, stop - first, stop - first)
        centered_eig(cx, method, gram(cx, window), squares, turn)
        reverse_columns(cx, turn)
        multiply_right(cx, window, turn)
        multiply_right(cx, block(rotation, 0, first, stop, stop - first), turn)
        remaining = unresolved(squares, turn.cols, norm, u)
        while remaining < turn.cols - 1 and squares[remaining] < spoilt ** 2:
            remaining += 1
        first = stop - remaining
        release(cx, step)
    reverse_columns(cx, rotation)
    release(cx, start)
    return k - first


cdef Py_ssize_t resolve(
    Context* cx, Method method, Mat a, double norm, double noise, Mat v
) noexcept nogil:
    """Rotate v's columns until those of a v are orthogonal, shortest first.

    `norm` is that of the matrix against which errors are judged. Return how many columns of a v
    are nothing but rounding error, or together have a norm below `noise`.
    """
    cdef Py_ssize_t shed = 0, left = v.cols
    if left <= 1:
        return 0
    start = mark(cx)
    y = product(cx, PLAIN, PLAIN, a, v)
    tolerance = max(noise, (NEGLIGIBLE + PRODUCT_ERROR * sqrt(a.cols)) * a.type.roundoff * norm)
    if left >= crossovers.sampled_ends_from and not is_sparse(y):
        # Sampling more than two thirds of the columns takes longer than the steps below.
        space = sample_row_space(cx, y, tolerance, a, norm, 2 * left // 3)
        if space.found:
            shed = v.cols - space.basis.cols
            rotated = adjoint(cx, v)
            apply_q(cx, CONJ, space.q, rotated)
            copy_all_adjoint(cx, rows(rotated, space.basis.cols, v.cols), columns(v, 0, shed))
            v, rotation = trailing(v, 0, shed), new(cx, a.type, space.basis.cols, space.basis.cols)
            left = sort_row_space(cx, method, space, norm, rotation)
            gemm(cx, CONJ, PLAIN, 1, rows(rotated, 0, v.cols), rotation, 0, v)
            y = columns(y, 0, left)
            gemm(cx, PLAIN, PLAIN, 1, a, columns(v, 0, left), 0, y)
    rotation, squares = new(cx, a.type, left, left), doubles(cx, left)
    while left > 1 and not is_negligible(cx, y, a, norm, tolerance):
        step = mark(cx)
        rotation = block(rotation, 0, 0, left, left)
        centered_eig(cx, method, gram(cx, y), squares, rotation)
        multiply_right(cx, columns(v, 0, left), rotation)
        left = unresolved(squares, left, norm, a.type.roundoff)
        shorter = product(cx, PLAIN, PLAIN, y, columns(rotation, 0, left))
        y = columns(y, 0, left)
        copy_all(cx, shorter, y)
        release(cx, step)
    release(cx, start)
    return shed + (left if left > 1 else 0)


cdef void sure_svd(Context* cx, Mat a, Mat u, double* sigma, Mat vh) noexcept nogil:
    """a = u diag(sigma) vh for a square a, by the quickest route that is sound."""
    if is_gesdd_coarse(a.cols):
        log(cx, "this LAPACK's gesdd deflates too much, using Gram matrices")
        gram_svd(cx, a, u, sigma, vh)
    else:
        lapack_svd(cx, a, u, sigma, vh)


cdef void lapack_svd(Context* cx, Mat a, Mat u, double* sigma, Mat vh) noexcept nogil:
    """The same by LAPACK, with this route behind it."""
    if not svd(cx, a, u, sigma, vh):
        log(cx, "fallback: gesvd did not converge, using Gram matrices")
        gram_svd(cx, a, u, sigma, vh)


cdef void gram_svd(Context* cx, Mat a, Mat u, double* sigma, Mat vh) noexcept nogil:
    """The same by this route: the quicker one, unless the values spread over many decades."""
    start = mark(cx)
    a = clone(cx, a)
    exponent = normalize(cx, a)
    set_identity(vh)
    zeros = resolve(cx, AUTO, a, norm_estimate(cx, a), 0, vh)
    reverse_columns(cx, vh)
    polish(cx, vh)
    gemm(cx, PLAIN, PLAIN, 1, a, vh, 0, u)
    ordered_qr(cx, u, a.cols - zeros, sigma, True)
    for j in range(a.cols):
        sigma[j] = -sigma[j]
    order = sort(cx, sigma, a.cols)
    for j in range(a.cols):
        sigma[j] = ldexp(-sigma[j], exponent)
    permute_columns(cx, u, order)
    permute_columns(cx, vh, order)
    take_adjoint(cx, vh)
    release(cx, start)
