"""Making columns orthonormal: polishing, ordered orthonormalisation, completion."""

from libc.math cimport sqrt

from ..core.matrix cimport (
    CONJ, FULL, LONG_ENOUGH, PLAIN, SMALL_ORDER, UPPER_B, Mat, block, boundary, columns, combine,
    copy, flops, is_single, like, new, real_at, row_part, set_real, trailing, zero_below_diagonal)
from ..core.team cimport NO_CONVERGENCE, Context, doubles, fail, mark, parts, release, run_parts
from ..wrappers.blas cimport divide_by, trmm
from ..wrappers.lapack cimport potrf
from .dither cimport dither_rows, has_many_ties
from .estimates cimport norm_estimate, smallest_estimate
from .householder cimport Reflectors, form_q, positive_q, qr
from .passes cimport (
    clone, column_lengths, copy_all, frobenius_norm, length_defects, narrow_in_place, scale_columns,
    take_adjoint)
from .products cimport gemm, herk, is_sparse, product

# A correction smaller than this, formed in single precision, errs by less than u in double.
cdef double NARROW_DEFECT = 2e-10
# Both corrections converge quadratically from a defect |q^H q - I| below these. The first
# is in the 2-norm; the triangular one has no such bound, so the second is Frobenius.
cdef double POLISHABLE = 0.7
cdef double CORRECTABLE = 0.25
# A column a few u long is all rounding error, and only Householder QR can orthonormalise it.
cdef double NOISE_LENGTH = 100

cdef enum:
    # Far more than quadratic convergence needs.
    MAX_STEPS = 12
    # Corrections go in panels of at least this many rows, which bounds their scratch.
    PANEL = 256
    # Below this order, converting to single precision costs what it saves.
    NARROW_ORDER = 16

ctypedef struct Correction:
    Mat q
    Mat e  # in single precision and divided by `size`, if that is not 0
    double size
    bint triangular
    Py_ssize_t panels

# For the distributed routes.
THRESHOLDS = {
    "polishable": POLISHABLE, "correctable": CORRECTABLE, "noise": NOISE_LENGTH, "steps": MAX_STEPS,
    "pivot": LONG_ENOUGH,
}


cdef void correct_panel(Context* cx, void* data, ptrdiff_t index) noexcept nogil:
    """The product is formed apart and added once; accumulating into q would round often."""
    cdef Correction* job = <Correction*>data
    q = row_part(job.q, index, job.panels)
    factor, n = q, q.cols
    if job.size != 0:
        factor = new(cx, job.e.type, q.rows, n)
        q.type.to_narrow(1, q, factor)
    if max(q.rows, n) <= SMALL_ORDER:
        change = like(cx, factor)
        change.type.multiply_small(
            PLAIN, PLAIN, 1, factor, job.e, 0, change, UPPER_B if job.triangular else FULL)
    elif job.triangular and n > SMALL_ORDER and not is_sparse(job.e):
        change = factor if job.size != 0 else clone(cx, q)
        trmm(cx, PLAIN, job.e, change)
    else:
        change = product(cx, PLAIN, PLAIN, factor, job.e)
    weight = -1.0 if job.triangular else -0.5
    if job.size != 0:
        q.type.add_narrow(weight * job.size, change, q)
    else:
        combine(weight, change, 1, q)


cdef void to_upper_half(Mat defect) noexcept nogil:
    """The upper triangle t for which t + t^H is the defect."""
    zero_below_diagonal(defect)
    for j in range(defect.cols):
        set_real(defect, j, j, real_at(defect, j, j) / 2)


cdef void correct(Context* cx, Mat q, Mat defect, double size, bint triangular) noexcept nogil:
    """q -= q defect / 2, or q -= q defect for its upper half.

    The defect is overwritten.
    """
    if size == 0:
        return
    start = mark(cx)
    job = Correction(q, defect, 0, triangular, 1)
    if q.rows > SMALL_ORDER:
        shares = parts(cx, flops(q, q.cols) / 2, q.rows // 8)
        job.panels = shares * ((q.rows - 1) // (max(PANEL, q.rows // (8 * shares)) * shares) + 1)
    if not is_single(q.type) and q.cols >= NARROW_ORDER and 1e-100 < size < NARROW_DEFECT:
        job.e, job.size = narrow_in_place(cx, 1 / size, defect), size
    run_parts(cx, job.panels, correct_panel, &job)
    release(cx, start)


cdef Mat gram_defect(Context* cx, Mat q) noexcept nogil:
    """q^H q - I, in new scratch

    The diagonal is summed anew. Its partial sums are the largest, so BLAS rounds it worst.
    Long columns with many equal entries are dithered first, which leaves the defect as it is.
    """
    defect = new(cx, q.type, q.cols, q.cols)
    start = mark(cx)
    summed = q
    if q.rows > SMALL_ORDER and q.cols > 2 and has_many_ties(q):
        summed = clone(cx, q)
        dither_rows(cx, NULL, summed)
    herk(cx, 1, summed, 0, defect)
    release(cx, start)
    diagonal = doubles(cx, q.cols)
    length_defects(cx, q, diagonal)
    for j in range(q.cols):
        set_real(defect, j, j, diagonal[j])
    return defect


cdef void newton_schulz_step(Context* cx, Mat q, Mat defect) noexcept nogil:
    """q -= q defect / 2. With q's own defect, a singular value s becomes s (3 - s^2) / 2."""
    correct(cx, q, defect, frobenius_norm(cx, defect), False)


cdef bint converge(Context* cx, Mat q, bint triangular) noexcept nogil:
    """Correct q until its columns are orthonormal, or return False if it is too far off."""
    cdef bint last
    start = mark(cx)
    for step in range(MAX_STEPS):
        defect = gram_defect(cx, q)
        size = frobenius_norm(cx, defect)
        if step == 0 and not size < CORRECTABLE:
            if triangular or not norm_estimate(cx, defect) < POLISHABLE:
                break
        # In single precision, rounding alone can lift the Frobenius norm above this mark.
        enough = sqrt(q.type.roundoff) / 2
        last = size < enough or (size < enough * sqrt(q.cols)
                                 and norm_estimate(cx, defect) < enough / 4)
        if triangular:
            to_upper_half(defect)
        correct(cx, q, defect, size, triangular)
        release(cx, start)
        if last:
            return True
    release(cx, start)
    return False


cdef bint try_polish(Context* cx, Mat q) noexcept nogil:
    """Move q to the nearest matrix with orthonormal columns, if it is near one."""
    return converge(cx, q, False)


cdef void polish(Context* cx, Mat q) noexcept nogil:
    """The same for a q that should be nearly orthonormal: one Newton-Schulz step as a rule."""
    if not try_polish(cx, q):
        fail(cx, NO_CONVERGENCE, "the Newton-Schulz iteration", 1)


cdef void straighten(Context* cx, Mat q) noexcept nogil:
    """Polish by a triangular correction: cheaper, but q moves somewhat more than it must."""
    if not converge(cx, q, True):
        polish(cx, q)


cdef void divide_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    """q = q e^-1, by halves, since BLAS solves far more slowly than it multiplies."""
    cdef Correction* job = <Correction*>data
    divide_by_halves(cx, job.e, row_part(job.q, part, job.panels))


cdef void divide_by_halves(Context* cx, Mat r, Mat x) noexcept nogil:
    n, half = r.cols, boundary(r.cols, 1, 2)
    if n <= SMALL_ORDER:
        divide_by(cx, r, x)
        return
    left, right = columns(x, 0, half), columns(x, half, n)
    divide_by_halves(cx, block(r, 0, 0, half, half), left)
    gemm(cx, PLAIN, PLAIN, -1, left, block(r, 0, half, half, n - half), 1, right)
    divide_by_halves(cx, trailing(r, half, half), right)


cdef double cholesky_qr(Context* cx, Mat a, Mat q, Mat r) noexcept nogil:
    """a = q r at half the cost of Householder's way, for a well-conditioned a.

    Return about its least singular value over its largest, or 0 if it is not such a matrix.
    The Gram matrix leaves q with a defect of u times the squared condition number, which one
    triangular correction must remove.
    """
    cdef double least = 0, enough = sqrt(a.type.roundoff) / 2
    start = mark(cx)
    herk(cx, 1, a, 0, r)
    if potrf(cx, r) == 0:
        take_adjoint(cx, r)
        zero_below_diagonal(r)
        least = smallest_estimate(cx, r) / norm_estimate(cx, r)
    if not least * least > 20 * enough:
        return 0
    copy_all(cx, a, q)
    job = Correction(q, r, 0, True, parts(cx, flops(q, q.cols) / 2, q.rows // 16))
    run_parts(cx, job.panels, divide_part, &job)
    defect = gram_defect(cx, q)
    size = frobenius_norm(cx, defect)
    if size < enough:
        to_upper_half(defect)
        gemm(cx, PLAIN, PLAIN, 1, defect, clone(cx, r), 1, r)
        correct(cx, q, defect, size, True)
    release(cx, start)
    return least if size < enough else 0


cdef Reflectors completing_qr(Context* cx, Mat known) noexcept nogil:
    """The QR factorisation of these columns, in new scratch, for use of its whole Q.

    A constant column, as a Fourier matrix has, would give a Q with one value in most places.
    Sums of equal terms round the same way each time, so every product with that Q, the
    user's too, would err by n u. A random column or two behind the known ones prevents it.
    """
    cdef Py_ssize_t extra = 0 if is_sparse(known) else min(2, known.rows - known.cols)
    a = new(cx, known.type, known.rows, known.cols + extra)
    copy(known, columns(a, 0, known.cols))
    a.type.fill_random(2, columns(a, known.cols, a.cols))
    return qr(cx, a)


cdef void ordered_basis(Context* cx, Mat y, Py_ssize_t known, double* lengths) noexcept nogil:
    """Overwrite y with the Q of its QR factorisation, and give R's diagonal.

    The columns come longest first and are orthogonal but for errors of order u, so that the
    short ones give way to the long. A first-order Cholesky correction usually does it.
    Columns from `known` on stand for zeros, and are not read.
    """
    cdef bint all_long = known == y.cols
    factors = doubles(cx, known)
    column_lengths(cx, columns(y, 0, known), lengths)
    for j in range(known):
        if not lengths[j] > NOISE_LENGTH * y.type.roundoff:
            lengths[j], all_long = 1, False
        factors[j] = 1 / lengths[j]
    scale_columns(cx, factors, columns(y, 0, known))
    for j in range(known, y.cols):
        lengths[j] = 0
    if all_long and converge(cx, y, True):
        return

    start = mark(cx)
    q = completing_qr(cx, columns(y, 0, known))
    positive_q(cx, q, y)
    for j in range(known):
        lengths[j] *= abs(real_at(q.v, j, j))
    release(cx, start)
    straighten(cx, y)


cdef void range_basis(Context* cx, Mat a, Py_ssize_t rank, Mat q) noexcept nogil:
    """Fill q with orthonormal columns whose first `rank` span the rows of a partial isometry.

    Projected random vectors span them to u times a modest condition number. One step of
    subspace iteration, from an orthonormal basis, removes that factor.
    """
    start = mark(cx)
    sample = new(cx, a.type, a.rows, rank)
    sample.type.fill_random(1, sample)
    basis = product(cx, CONJ, PLAIN, a, sample)
    form_q(cx, qr(cx, basis), 0, columns(q, 0, rank))
    gemm(cx, PLAIN, PLAIN, 1, a, columns(q, 0, rank), 0, sample)
    gemm(cx, CONJ, PLAIN, 1, a, sample, 0, basis)
    form_q(cx, completing_qr(cx, basis), 0, q)
    release(cx, start)
    polish(cx, q)
