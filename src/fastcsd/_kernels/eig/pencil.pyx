"""Reducing a generalized Hermitian eigenproblem to a standard one, by a factor b = r^H r.

a v = w b v divides a by the factor, to r^-H a r^-1. The products a b and b a multiply it, to
r a r^H. An eigenvector y of the result gives r^-1 y, except that b a has r^H y.
"""

from libc.float cimport DBL_MAX_EXP, FLT_MAX_EXP
from libc.math cimport INFINITY, frexp, ilogb, ldexp, sqrt

from ..core.matrix cimport (
    CONJ, PLAIN, Mat, column, column_part, columns, flops, is_single, like, real_at, rows, scale,
    set_real, set_zero)
from ..core.options cimport AUTO, everything
from ..core.team cimport Context, doubles, log, mark, parts, release, run_parts
from ..dense.cholesky_qr cimport divide, divide_lower, to_upper_factor
from ..dense.estimates cimport norm_estimate, smallest_estimate
from ..dense.orthonormal cimport polish
from ..dense.passes cimport (
    clone, copy_all, largest_entry, mirror_lower, normalize, scale_by_two_to, scale_columns,
    take_adjoint, take_hermitian_part)
from ..dense.products cimport gemm, hermitian_product, product
from ..dense.rank cimport plain_cut, rank_of
from ..dense.scales cimport diagonal_of
from ..wrappers.blas cimport trsm
from .hermitian cimport hermitian_eig

# Scales within this factor of each other are made the same, which saves several passes.
cdef double ALIKE = 4

# v = r^-1 v, in parts.
ctypedef struct Substitution:
    Mat r
    Mat v
    Py_ssize_t parts


cdef void scale_both_sides(Context* cx, double* factors, Mat a) noexcept nogil:
    """a = diag(factors) a diag(factors), for a Hermitian a."""
    scale_columns(cx, factors, a)
    take_adjoint(cx, a)
    scale_columns(cx, factors, a)


cdef int balance(Context* cx, Overlap b, bint divides, Mat a) noexcept nogil:
    """Multiply both sides of a by b's scales, or else by their inverses. Then normalize it."""
    cdef int exponent = 0, shift = 0
    cdef double top = 0
    factors = doubles(cx, a.cols)
    for j in range(a.cols):
        factors[j] = b.scales[j] if divides else 1 / b.scales[j]
        top = max(top, factors[j])
    if not b.is_even:
        # At the top of its range, a can be scaled down the most without underflow.
        frexp(largest_entry(cx, a), &exponent)
        shift = <int>(FLT_MAX_EXP if is_single(a.type) else DBL_MAX_EXP) - exponent
        scale_by_two_to(cx, shift // 2, a)
        scale_by_two_to(cx, shift - shift // 2, a)
        for j in range(a.cols):
            factors[j] /= top
        scale_both_sides(cx, factors, a)
    return normalize(cx, a) - shift + 2 * ilogb(top)


cdef void find_scales(Context* cx, Mat b, Overlap* out) noexcept nogil:
    """Powers of two, which round nothing."""
    cdef double least = INFINITY, top = 0
    cdef int exponent = 0
    out.scales = doubles(cx, b.cols)
    for j in range(b.cols):
        out.scales[j] = 0
        if real_at(b, j, j) > 0:
            frexp(real_at(b, j, j), &exponent)
            out.scales[j] = ldexp(1, -(exponent >> 1))
            least, top = min(least, out.scales[j]), max(top, out.scales[j])
    out.is_even = top <= ALIKE * least
    for j in range(b.cols):
        if out.is_even or out.scales[j] == 0:
            out.scales[j] = least if top > 0 else 1


cdef void to_unit_lengths(Context* cx, const double* diagonal, Mat x) noexcept nogil:
    factors = doubles(cx, x.cols)
    for j in range(x.cols):
        factors[j] = 1 / sqrt(diagonal[j]) if diagonal[j] > 0 else 0
    scale_columns(cx, factors, x)


cdef void factor_whole(
    Context* cx, const double* diagonal, double noise, Overlap* b
) noexcept nogil:
    cdef double determinant = 1
    b.fault = to_upper_factor(cx, b.r)
    if b.fault:
        return
    for j in range(b.r.cols):
        determinant *= real_at(b.r, j, j) ** 2 / diagonal[j]
    # With a unit diagonal, no eigenvalue is below a third of the determinant.
    if determinant < 3 * max(noise, sqrt(b.r.type.roundoff)) * b.r.cols:
        start, r = mark(cx), clone(cx, b.r)
        to_unit_lengths(cx, diagonal, r)
        b.least = (smallest_estimate(cx, r) / norm_estimate(cx, r)) ** 2
        release(cx, start)


cdef bint has_empty_rows_at_zeros(const double* diagonal, Mat b) noexcept nogil:
    """Whether the rows without a positive diagonal are empty, as in a semidefinite b."""
    for j in range(b.cols):
        if not diagonal[j] > 0 and (diagonal[j] < -b.type.roundoff
                                    or b.type.largest(column(b, j)) > sqrt(b.type.roundoff)):
            return False
    return True


cdef void factor_cut(Context* cx, const double* diagonal, double rcond, Overlap* b) noexcept nogil:
    """Canonical orthogonalisation: the eigenvectors that are kept, over their values' roots.

    A coordinate whose row is empty is a cut direction by itself. A diagonal entry of -1 keeps it
    apart from the others, and first among them.
    """
    cdef Py_ssize_t n = b.r.cols, empty = 0
    if not has_empty_rows_at_zeros(diagonal, b.r):
        b.fault = INDEFINITE
        return
    to_unit_lengths(cx, diagonal, b.r)
    take_adjoint(cx, b.r)
    to_unit_lengths(cx, diagonal, b.r)
    take_hermitian_part(cx, b.r)
    for j in range(n):
        if not diagonal[j] > 0:
            set_real(b.r, j, j, -1)
    w, z = doubles(cx, n), like(cx, b.r)
    hermitian_eig(cx, AUTO, b.r, everything(), w, z)
    polish(cx, z)
    take_adjoint(cx, z)
    to_unit_lengths(cx, diagonal, z)
    take_adjoint(cx, z)
    for j in range(n):
        if not diagonal[j] > 0:
            set_zero(column(z, empty))
            set_real(z, j, empty, 1)
            w[empty], empty = 0, empty + 1
    # An eigenvalue of b below -1 would have pushed one of those -1 to this place.
    if empty < n and w[empty] < -min(max(rcond, sqrt(z.type.roundoff)) * w[n - 1], 0.5):
        b.fault = INDEFINITE
        return
    first = n - rank_of(plain_cut(rcond), w, n)
    log(cx, "the overlap matrix keeps %zd directions of %zd", n - first, n)
    if first < n:
        b.least = w[first] / w[n - 1]
    b.cut, b.empty, b.cut_values, b.largest = columns(z, 0, first), empty, w, w[n - 1]
    b.r = columns(z, first, n)
    to_unit_lengths(cx, w + first, b.r)


cdef Overlap factor_overlap(Context* cx, Mat b, double rcond, double noise) noexcept nogil:
    """Overwrites b. It is cut unless rcond is negative. A `least` above `noise` may stay 1."""
    cdef Overlap out
    out.r, out.is_cut, out.least, out.fault = b, rcond >= 0, 1, 0
    find_scales(cx, b, &out)
    if out.is_even:
        scale_by_two_to(cx, 2 * ilogb(out.scales[0]), b)
    else:
        scale_by_two_to(cx, balance(cx, out, True, b), b)
    diagonal = diagonal_of(cx, b)
    if out.is_cut:
        factor_cut(cx, diagonal, rcond, &out)
    else:
        factor_whole(cx, diagonal, noise, &out)
    return out


cdef Mat reduce_pencil(Context* cx, Overlap b, bint divides, Mat a) noexcept nogil:
    """The standard problem's matrix, in the place of a."""
    start = mark(cx)
    if b.is_cut:
        half = product(cx, PLAIN, PLAIN, a, b.r)
        a = rows(columns(a, 0, b.r.cols), 0, b.r.cols)
        gemm(cx, CONJ, PLAIN, 1, b.r, half, 0, a)
        take_hermitian_part(cx, a)
    elif divides:
        divide(cx, b.r, a)
        take_adjoint(cx, a)
        divide_lower(cx, b.r, a)
        mirror_lower(cx, a)
    else:
        hermitian_product(cx, PLAIN, CONJ, b.r, product(cx, PLAIN, PLAIN, b.r, a), a)
    release(cx, start)
    return a


cdef void substitute_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Substitution* job = <Substitution*>data
    trsm(cx, PLAIN, job.r, column_part(job.v, part, job.parts))


cdef void from_reduced(Context* cx, Overlap b, bint divides, Mat y, Mat v) noexcept nogil:
    """v = r^-1 y, or else r^H y. The two may be in the same place."""
    start = mark(cx)
    if divides and not b.is_cut:
        if y.data != v.data:
            copy_all(cx, y, v)
        job = Substitution(b.r, v, parts(cx, flops(v, v.rows) / 2, v.cols // 16))
        run_parts(cx, job.parts, substitute_part, &job)
    else:
        copy_all(cx, product(cx, PLAIN if divides else CONJ, PLAIN, b.r, y), v)
    release(cx, start)


cdef void restore_units(Context* cx, Overlap b, bint divides, Mat v) noexcept nogil:
    """From the vectors of the balanced problem to the caller's."""
    cdef Py_ssize_t step = v.rows if b.is_even else 1, i = 0
    while i < v.rows:
        scale(b.scales[i] if divides else 1 / b.scales[i], rows(v, i, i + step))
        i += step
