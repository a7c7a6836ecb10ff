"""Polishing columns that are nearly orthonormal, by first-order corrections."""

from libc.math cimport sqrt

from ..core.crossovers cimport crossovers
from ..core.matrix cimport (
    FULL, PLAIN, SMALL_ORDER, UPPER_B, Mat, combine, flops, is_single, like, new, real_at, row_part,
    set_real, zero_below_diagonal)
from ..core.team cimport NO_CONVERGENCE, Context, doubles, fail, mark, parts, release, run_parts
from ..wrappers.blas cimport trmm
from .dither cimport dither_rows, has_ties
from .estimates cimport is_orthonormal, norm_estimate
from .passes cimport clone, frobenius_norm, length_defects, narrow_in_place, scale_columns
from .products cimport herk, is_sparse, product

from ..core import thresholds

cdef double POLISHABLE = thresholds.POLISHABLE
cdef double CORRECTABLE = thresholds.CORRECTABLE
cdef int POLISH_STEPS = thresholds.POLISH_STEPS

# A correction smaller than this, formed in single precision, errs by less than u in double.
cdef double NARROW_DEFECT = 2e-10

cdef enum:
    # Corrections go in panels of at least this many rows, which bounds their scratch.
    PANEL = 256

ctypedef struct Correction:
    Mat q
    Mat e  # in single precision and divided by `size`, if that is not 0
    double size
    bint triangular
    Py_ssize_t panels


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
        job.panels = shares * max(q.rows // (max(PANEL, q.rows // (8 * shares)) * shares), 1)
    if (not is_single(q.type) and q.cols >= crossovers.narrow_polish_from
            and 1e-100 < size < NARROW_DEFECT):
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
    if q.cols > 2 and has_ties(q):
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


cdef bint converge(Context* cx, Mat q, bint triangular, const double* shares=NULL) noexcept nogil:
    """Correct q until its columns are orthonormal, or return False if it is too far off."""
    cdef bint last
    start = mark(cx)
    for step in range(POLISH_STEPS):
        defect = gram_defect(cx, q)
        size = frobenius_norm(cx, defect)
        if step == 0 and not size < CORRECTABLE:
            if triangular or shares != NULL or not norm_estimate(cx, defect) < POLISHABLE:
                break
        # In single precision, rounding alone can lift the Frobenius norm above this mark.
        enough = sqrt(q.type.roundoff) / 2
        last = size < enough or (size < enough * sqrt(q.cols)
                                 and norm_estimate(cx, defect) < enough / 4)
        if triangular:
            to_upper_half(defect)
        elif shares != NULL:
            defect.type.divide_by_sums(shares, defect)
            scale_columns(cx, shares, defect)
            combine(2, defect, 0, defect)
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


cdef void polish_if_needed(Context* cx, Mat q) noexcept nogil:
    """The same for a q that is often good as it is, which an O(n^2) estimate shows."""
    if q.cols < crossovers.estimate_before_polish_from or not is_orthonormal(cx, q):
        polish(cx, q)


cdef bint try_polish_in_shares(Context* cx, Mat q, const double* shares) noexcept nogil:
    """Like `try_polish`, but two columns divide their correction in the ratio of their shares.

    With shares of 1 / s_j^2, that moves q diag(s) least.
    """
    return converge(cx, q, False, shares)


cdef bint try_straighten(Context* cx, Mat q) noexcept nogil:
    """Move q to the Q of its QR factorisation, if it is near that."""
    return converge(cx, q, True)


cdef void straighten(Context* cx, Mat q) noexcept nogil:
    """Polish by a triangular correction: cheaper, but q moves somewhat more than it must."""
    if not try_straighten(cx, q):
        polish(cx, q)
