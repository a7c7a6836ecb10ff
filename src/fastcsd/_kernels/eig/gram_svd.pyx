"""Right singular vectors from Gram matrices alone, accurate in the absolute sense.

The eigenvectors v of y^H y make the columns of y v orthogonal up to inner products of
u |y|^2. Dropping such a product moves a column of length s by u |y|^2 / s. That is a few u
times the norm of the whole matrix if s is at least RESOLVED |y|^2 / norm. The shorter
columns form a new y, and the step repeats. Since the bound is squared each time, six steps
reach the roundoff from any spectrum, and one or two are usual.
"""

from libc.math cimport ldexp, sqrt

from ..core.matrix cimport (
    CONJ, PLAIN, RESOLVED, Mat, block, columns, new, rows, set_identity, trailing)
from ..core.options cimport AUTO, Method
from ..core.team cimport Context, doubles, log, mark, release
from ..dense.bases cimport ordered_basis
from ..dense.estimates cimport norm_estimate, outside_estimate
from ..dense.householder cimport apply_q, form_q, qr
from ..dense.ordering cimport permute_columns, sort
from ..dense.orthonormal cimport polish
from ..dense.passes cimport (
    adjoint, clone, copy_all, copy_all_adjoint, frobenius_norm, normalize, reverse_columns,
    take_adjoint)
from ..dense.products cimport gemm, gram, multiply_right, product
from ..wrappers.lapack cimport is_gesdd_coarse, svd
from .hermitian cimport centered_eig

# An eigenvalue below this many u times the largest may be nothing but rounding error.
cdef double NOISE = 1000
# Columns with a norm below this many u times the whole matrix's need no rotation.
cdef double NEGLIGIBLE = 3
# Forming many columns of a v errs by up to this many u, times sqrt(n), in the 2-norm.
cdef double PRODUCT_ERROR = 0.6

cdef enum:
    # A block of a Fourier matrix has under 30 singular values between u and 1 - u at each end.
    SAMPLES = 32
    # Low rank is worth a try if the squares of the lesser singular values add up to less than
    # one leading square for this many columns. A spread over all 16 decades has more.
    STEEP = 200


cdef bint is_negligible(Context* cx, Mat y, Mat a, double norm) noexcept nogil:
    """Whether y = a v is all rounding error.

    Errors in v put a few times as much along the longest columns. That part does not count:
    it is dropped in the end, however y is rotated.
    """
    size, tolerance = frobenius_norm(cx, y), NEGLIGIBLE * a.type.roundoff * norm
    if size <= tolerance or y.cols <= SAMPLES:
        return size <= tolerance
    tolerance += PRODUCT_ERROR * sqrt(a.cols) * a.type.roundoff * norm
    return size < 4 * sqrt(y.cols) * tolerance and outside_estimate(cx, y, a, norm) <= tolerance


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


cdef Py_ssize_t shed_null_space(Context* cx, Mat y, Mat a, double norm, Mat v) noexcept nogil:
    """If y has low rank, rotate it and v to make its first columns negligible. Count these.

    The blocks of Fourier and similar matrices are like that, and would take all six steps
    at full size.
    """
    cdef Py_ssize_t n = y.cols, kept = SAMPLES + n // 16
    start = mark(cx)
    sample = new(cx, y.type, y.rows, kept)
    sample.type.fill_random(3, sample)
    basis = new(cx, y.type, n, kept)
    form_q(cx, qr(cx, product(cx, CONJ, PLAIN, y, sample)), 0, basis)
    form_q(cx, qr(cx, product(cx, PLAIN, PLAIN, y, basis)), 0, sample)  # subspace iteration
    q = qr(cx, product(cx, CONJ, PLAIN, y, sample))
    rotated = adjoint(cx, y)
    apply_q(cx, CONJ, q, rotated)
    if not is_negligible(cx, adjoint(cx, rows(rotated, kept, n)), a, norm):
        kept = n
    else:
        copy_all_adjoint(cx, rotated, y)
        reverse_columns(cx, y)
        rotated = adjoint(cx, v)
        apply_q(cx, CONJ, q, rotated)
        copy_all_adjoint(cx, rotated, v)
        reverse_columns(cx, v)
    release(cx, start)
    return n - kept


cdef Py_ssize_t resolve(Context* cx, Method method, Mat a, double norm, Mat v) noexcept nogil:
    """Rotate v's columns until those of a v are orthogonal, shortest first.

    `norm` is that of the matrix against which errors are judged. Return how many columns of
    a v are nothing but rounding error.
    """
    cdef Py_ssize_t shed = 0, left = v.cols
    if left <= 1:
        return 0
    start = mark(cx)
    y = product(cx, PLAIN, PLAIN, a, v)
    steep = sqrt(1 + left / <double>STEEP)
    if left > 2 * SAMPLES and frobenius_norm(cx, y) < steep * norm_estimate(cx, y):
        shed = shed_null_space(cx, y, a, norm, v)
        v, y, left = trailing(v, 0, shed), trailing(y, 0, shed), left - shed
    rotation, squares = new(cx, a.type, left, left), doubles(cx, left)
    while left > 1 and not is_negligible(cx, y, a, norm):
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
    start = mark(cx)
    a = clone(cx, a)
    exponent = normalize(cx, a)
    set_identity(vh)
    zeros = resolve(cx, AUTO, a, norm_estimate(cx, a), vh)
    reverse_columns(cx, vh)
    polish(cx, vh)
    gemm(cx, PLAIN, PLAIN, 1, a, vh, 0, u)
    ordered_basis(cx, u, a.cols - zeros, sigma)
    for j in range(a.cols):
        sigma[j] = -sigma[j]
    order = sort(cx, sigma, a.cols)
    for j in range(a.cols):
        sigma[j] = ldexp(-sigma[j], exponent)
    permute_columns(cx, u, order)
    permute_columns(cx, vh, order)
    take_adjoint(cx, vh)
    release(cx, start)
