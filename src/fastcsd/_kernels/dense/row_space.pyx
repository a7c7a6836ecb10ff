"""The row space of a matrix whose rank is low or whose singular values fall steeply.

A QR factorisation of y times random vectors gives a basis q of y's range, largest directions first.
A second one, of y^H q, gives the row space. Both grow by blocks until the rest of y is negligible.
That costs O(m n r) for rank r.
"""

from libc.math cimport INFINITY, log as ln, sqrt

from ..core.matrix cimport (
    CONJ, PLAIN, Mat, block, columns, copy, frobenius, new, real_at, rows, scale, set_zero)
from ..core.team cimport Context, mark, release
from .estimates cimport outside_estimate
from .householder cimport Reflectors, apply_q, extend_qr, first_reflectors, form_q
from .passes cimport adjoint, frobenius_norm
from .products cimport gemm, product

cdef enum:
    # The least number of samples in a block: with fewer, the products wait on memory.
    BLOCK = 16
    # So many measure a norm. With fewer it could seem tiny by chance.
    PROBES = 4
    # Singular values often fall slowly at first. So two blocks are always allowed, or one sample
    # for so many columns, which is cheap beside a dense method.
    PATIENCE = 8

# Rounding errors that do not count can lift the triangle's diagonal to this many tolerances.
cdef double NEAR = 4


cdef Mat random_image(Context* cx, Mat y, Py_ssize_t count, unsigned seed) noexcept nogil:
    """y times random vectors whose entries have a mean square of 1, in new scratch"""
    vectors, image = new(cx, y.type, y.cols, count), new(cx, y.type, y.rows, count)
    y.type.fill_random(seed, vectors)
    gemm(cx, PLAIN, PLAIN, sqrt(1.5 if y.type.is_complex else 3), y, vectors, 0, image)
    return image


cdef double typical_value(Context* cx, Mat y) noexcept nogil:
    """The root of the mean of sigma^2, where each singular value is weighted by its own square."""
    start = mark(cx)
    image = random_image(cx, y, PROBES, 0)
    length = frobenius(image)
    scale(1 / length if length > 0 else 0, image)
    value = frobenius(product(cx, CONJ, PLAIN, y, image))
    release(cx, start)
    return value


cdef void add_samples(
    Context* cx, Mat y, Reflectors left, Reflectors right, Py_ssize_t done
) noexcept nogil:
    """Extend both factorisations, from `done` columns to all that they have."""
    start = mark(cx)
    count = left.v.cols - done
    fresh = random_image(cx, y, count, done + 1)
    copy(fresh, columns(left.v, done, done + count))
    extend_qr(cx, left, done)
    form_q(cx, left, done, fresh)
    gemm(cx, CONJ, PLAIN, 1, y, fresh, 0, columns(right.v, done, done + count))
    extend_qr(cx, right, done)
    release(cx, start)


cdef inline double pivot(Reflectors q, Py_ssize_t j) noexcept nogil:
    return abs(real_at(q.v, j, j))


cdef double samples_to_reach(Reflectors q, double level) noexcept nogil:
    """How many more it takes, if the diagonal goes on falling at its latest rate."""
    cdef Py_ssize_t last = q.v.cols - 1, span = min(BLOCK // 2, last)
    if pivot(q, last) <= level:
        return 0
    fall = ln(pivot(q, last - span) / pivot(q, last))
    return span * ln(pivot(q, last) / level) / fall if fall > 0 else INFINITY


cdef double samples_to_exhaust(Reflectors q, double size) noexcept nogil:
    """How many more singular values like the last would make up the norm `size`."""
    cdef double rest = size * size
    for j in range(q.v.cols):
        rest -= frobenius(rows(columns(q.v, j, j + 1), 0, j + 1)) ** 2
    if not rest > sqrt(q.v.type.roundoff) * size * size:  # lost in the subtraction
        return INFINITY
    return rest / pivot(q, q.v.cols - 1) ** 2


cdef double range_error(Context* cx, Mat y, Reflectors left) noexcept nogil:
    """About the Frobenius norm of y outside the range that has been found."""
    start = mark(cx)
    image = random_image(cx, y, PROBES, y.cols + 1)
    apply_q(cx, CONJ, left, image)
    error = frobenius(rows(image, left.v.cols, y.rows)) / sqrt(PROBES)
    release(cx, start)
    return error


cdef RowSpace sample_row_space(
    Context* cx, Mat y, double tolerance, Mat a, double norm, Py_ssize_t order
) noexcept nogil:
    """A basis, in new scratch, outside which y has a norm below the tolerance.

    What lies along the leading left singular vectors of a, which has this norm, does not count.
    The search is given up once a dense method for `order` columns would be the quicker.
    """
    cdef RowSpace out
    cdef Py_ssize_t most = min(y.rows, y.cols), done = 0, count = BLOCK, rank
    cdef bint must_pay = 2 * most > order
    out.found = False
    size = frobenius_norm(cx, y)
    if most == 0:
        return out
    if must_pay:  # the rank is at least (size / typical)^2
        typical = typical_value(cx, y)
        if typical > tolerance / 2 and 4 * size ** 2 > order * typical ** 2:
            return out
    start = mark(cx)
    down = Reflectors(new(cx, y.type, y.rows, most), new(cx, y.type, most, 1))
    across = Reflectors(new(cx, y.type, y.cols, most), new(cx, y.type, most, 1))
    before_basis = mark(cx)
    while True:
        count = min(count, most - done)
        left, right = first_reflectors(down, done + count), first_reflectors(across, done + count)
        add_samples(cx, y, left, right, done)
        rank = done = done + count
        if done == most or pivot(right, done - 1) < NEAR * tolerance:
            while rank > 0 and pivot(right, rank - 1) < tolerance / 2:
                rank -= 1
            out.q, out.basis = first_reflectors(right, rank), new(cx, y.type, y.cols, rank)
            form_q(cx, out.q, 0, out.basis)
            if rank == most or outside_estimate(cx, y, out.basis, a, norm) <= tolerance:
                break
            release(cx, before_basis)
            if done == most:
                out.q, out.basis = right, new(cx, y.type, y.cols, most)
                form_q(cx, right, 0, out.basis)
                break
        more = samples_to_reach(right, tolerance / 2)
        if (must_pay and done > BLOCK and PATIENCE * done >= order and done + more > order
                and done + 2 * samples_to_exhaust(right, size) > order / 2.0):
            release(cx, start)
            return out
        count = BLOCK + <Py_ssize_t>min(more, done - BLOCK) // 4 * 4
    out.lower = adjoint(cx, rows(right.v, 0, out.basis.cols))
    for j in range(out.lower.cols):
        set_zero(block(out.lower, 0, j, j, 1))
    out.found, out.error = True, range_error(cx, y, left)
    return out
