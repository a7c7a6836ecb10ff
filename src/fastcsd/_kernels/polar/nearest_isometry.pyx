"""Checking that input is unitary, or a partial isometry, and moving it there if it is near."""

from libc.math cimport fmax, isfinite, ldexp, sqrt

from ..core.matrix cimport (
    PLAIN, SMALL_ORDER, Mat, columns, combine, copy_adjoint, frobenius, is_single, shift_diagonal)
from ..core.options cimport AUTO, everything
from ..core.team cimport (
    NOT_FINITE, NOT_ISOMETRIC, NO_CONVERGENCE, WRONG_RANK, Context, checkpoint, doubles, fail, log,
    mark, release)
from ..dense.dither cimport dither, is_repetitive
from ..dense.estimates cimport defect_estimate, norm_estimate
from ..dense.orthonormal cimport gram_defect, newton_schulz_step, polish
from ..dense.passes cimport adjoint, clone, copy_all, frobenius_norm, normalize
from ..dense.products cimport gemm, gram, product
from ..eig.hermitian cimport hermitian_eig

from ..core import thresholds

cdef double FARTHEST = thresholds.FARTHEST
cdef double QUIET = thresholds.QUIET
cdef double QUIET_IN_SINGLE = thresholds.QUIET_IN_SINGLE
cdef double CLEAN = thresholds.CLEAN
cdef int ISOMETRY_STEPS = thresholds.ISOMETRY_STEPS

# CLEAN u plus this multiple of sqrt(m) u is what an eigendecomposition and a product leave. That
# adds up to 2.5 times as much to the CS decomposition's residual, which its bound allows.
cdef double ORDINARY = 2

cdef enum:
    # Up to this order the whole Gram matrix costs less than an estimate.
    TINY_ORDER = 12


cdef double quiet_distance(Mat a) noexcept nogil:
    return QUIET_IN_SINGLE if is_single(a.type) else QUIET


cdef bint is_too_far(double distance) noexcept nogil:
    return distance > FARTHEST


cdef double measure(Context* cx, Mat a, Py_ssize_t rank, bint unitary) noexcept nogil:
    """The distance to an isometry of this rank, from the singular values; or fail."""
    cdef Py_ssize_t n = a.cols, found = 0
    cdef double distance = 0
    start = mark(cx)
    scaled = clone(cx, a)
    exponent = normalize(cx, scaled)
    squares = doubles(cx, n)
    hermitian_eig(cx, AUTO, gram(cx, scaled), everything(), squares, columns(a, 0, 0))
    checkpoint(cx)
    for j in range(n):
        sigma = ldexp(sqrt(fmax(squares[j], 0)), exponent)
        if unitary or sigma > 0.5:
            found += 1
            sigma -= 1
        distance = fmax(distance, abs(sigma))
    if is_too_far(distance):
        fail(cx, NOT_ISOMETRIC, "", distance)
    if found != rank:
        fail(cx, WRONG_RANK, "", found)
    release(cx, start)
    return distance


cdef double to_full_isometry(Context* cx, Mat a, bint unitary) noexcept nogil:
    """Return the distance moved, or 0 if it is surely quiet."""
    cdef double distance = 0
    start = mark(cx)
    defect = gram_defect(cx, a)
    size = frobenius_norm(cx, defect)
    if not size / 2 < quiet_distance(a):
        distance = measure(cx, a, a.cols, unitary)
    newton_schulz_step(cx, a, defect)
    release(cx, start)
    if size * size > a.type.roundoff / 4:
        polish(cx, a)
    return distance


cdef double to_partial_isometry(Context* cx, Mat a, Py_ssize_t rank) noexcept nogil:
    """Iterate s -> s^3 (5 - 3 s^2) / 2, which draws singular values to 1 and also to 0.

    Return the distance moved. Gram matrices alone lose singular values below sqrt(u).
    """
    cdef bint converged
    measure(cx, a, rank, False)
    original = clone(cx, a)
    start = mark(cx)
    for _ in range(ISOMETRY_STEPS):
        g = gram(cx, a)
        change = clone(cx, g)  # a -= a (2 I - 5 g + 3 g^2) / 2
        gemm(cx, PLAIN, PLAIN, 3, g, g, -5, change)
        shift_diagonal(change, 2)
        change = product(cx, PLAIN, PLAIN, a, change)
        combine(-0.5, change, 1, a)
        converged = norm_estimate(cx, change) < sqrt(a.type.roundoff) / 4
        release(cx, start)
        if converged:
            combine(-1, a, 1, original)
            return norm_estimate(cx, original)
    fail(cx, NO_CONVERGENCE, "the iteration to the nearest partial isometry", 1)
    return 0


cdef double move(Context* cx, Mat a, Py_ssize_t rank, bint unitary) noexcept nogil:
    cdef double distance
    start = mark(cx)
    if rank == a.cols:
        distance = to_full_isometry(cx, a, unitary)
    elif a.rows >= a.cols:
        distance = to_partial_isometry(cx, a, rank)
    else:
        tall = adjoint(cx, a)
        distance = to_partial_isometry(cx, tall, rank)
        copy_adjoint(tall, a)
    release(cx, start)
    return distance if distance > quiet_distance(a) else 0


cdef bint is_near(Mat a, Py_ssize_t rank, double defect, double allowed) noexcept nogil:
    return defect <= allowed and (rank == a.cols or abs(a.type.inner(a, a) - rank) < 0.5)


cdef Admission admit(
    Context* cx, Mat a, Py_ssize_t rank, bint unitary, bint may_be_rough
) noexcept nogil:
    """Equal entries can make a clean matrix look noisy, so a dithered copy has the last word."""
    u, root = a.type.roundoff, sqrt(max(a.rows, a.cols))
    clean = (CLEAN + root / 2) * u
    allowed = (CLEAN + ORDINARY * root) * u if may_be_rough else clean
    out = Admission(distance=0, noise=0, defect=0, is_rough=False)
    if rank == a.cols and a.rows <= TINY_ORDER and frobenius(gram_defect(cx, a)) / 2 <= clean:
        return out
    start, tested = mark(cx), a
    out.noise = defect_estimate(cx, a, rank < a.cols)
    if not out.noise <= clean and is_repetitive(cx, a):
        tested = clone(cx, a)
        dither(cx, NULL, NULL, tested)
        out.noise = defect_estimate(cx, tested, rank < a.cols)
    if is_near(tested, rank, out.noise, allowed):
        out.defect, out.is_rough = out.noise, out.noise > clean
    elif not isfinite(a.type.largest(a)):
        fail(cx, NOT_FINITE, "", 0)
    else:
        log(cx, "moving the input to the nearest isometry; its defect is about %.1e", out.noise)
        out.distance, out.defect = move(cx, tested, rank, unitary), allowed
        if tested.data != a.data:
            dither(cx, NULL, NULL, tested)
            copy_all(cx, tested, a)
    release(cx, start)
    return out


cdef double move_to_isometry(Context* cx, Mat a, Py_ssize_t rank, bint unitary) noexcept nogil:
    """Overwrite a with the nearest partial isometry, which must be near and have this rank.

    Return the distance if it deserves a warning, else 0. Clean input costs O(mn).
    """
    return admit(cx, a, rank, unitary, False).distance


cdef Admission move_if_noisy(Context* cx, Mat a, Py_ssize_t rank, bint unitary) noexcept nogil:
    """The same, but a large isometry also stays as it is with the errors of ordinary rounding."""
    return admit(cx, a, rank, unitary, rank == a.cols and a.rows > SMALL_ORDER)
