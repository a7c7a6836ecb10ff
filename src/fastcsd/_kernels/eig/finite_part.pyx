"""The vectors that belong to the finite eigenvalues of a v = w b v, for a singular b.

This follows Fix and Heiberger, "An algorithm for the ill-conditioned generalized eigenvalue
problem". A direction z that rcond cuts from b gives the equation z^H a v = 0, in one of three ways.

- z^H a z is not 0, as for a coordinate without mass. The equation gives v's part along z.
- z^H a z is 0 but a z is not, as for a Lagrange multiplier. The equation is a constraint on the
  rest of v, which takes one more eigenvalue to infinity.
- a z is 0, as for dependent orbitals. The equation says nothing, and z is dropped.

The matrices of directions have further rows below a's order. Those are carried along, and hold the
roots of the small masses: what b has along each cut direction, or may have within its rounding.
"""

from libc.math cimport sqrt

from ..core.matrix cimport (
    CONJ, PLAIN, Mat, block, column, columns, frobenius, imaginary_at, like, new, real_at, rows,
    set_real, shift_diagonal, squared_at)
from ..core.options cimport AUTO, everything
from ..core.team cimport NO_CONVERGENCE, Context, doubles, fail, log
from ..dense.cholesky_qr cimport divide, to_upper_factor
from ..dense.estimates cimport norm_estimate
from ..dense.householder cimport apply_q, qr, triangle
from ..dense.ordering cimport permute_columns, sort
from ..dense.orthonormal cimport polish
from ..dense.passes cimport (
    adjoint, clear, clone, column_lengths, copy_all, scale_columns, take_hermitian_part)
from ..dense.products cimport gemm, gram, multiply_right, product
from .hermitian cimport hermitian_eig
from .pencil cimport scale_both_sides

# Up to so many u times a matrix's norm, its value along a direction may be rounding error.
cdef double NOISE = 32
# a vanishes along a direction as b does if, each at its own scale, it is at most so many times b.
# A difference of near orbitals has more kinetic energy than they do, but not by as much.
cdef double VANISHES = 100


cdef double* coordinate_scales(Context* cx, Mat a) noexcept nogil:
    """A positive D with |a_ij| <= D_i D_j, for a normalized a: the units of a's coordinates.

    It is the root of the diagonal, raised where a row is too large for that.
    """
    cdef double least = 1
    lower, scales = doubles(cx, a.cols), doubles(cx, a.cols)
    for j in range(a.cols):
        lower[j] = max(sqrt(abs(real_at(a, j, j))), a.type.largest(column(a, j)) / 2)
        least = min(least, lower[j] if lower[j] > 0 else 1)
    for j in range(a.cols):
        scales[j] = max(lower[j], least)
        for i in range(a.rows):
            if lower[i] >= lower[j] > 0:
                scales[j] = max(
                    scales[j], max(abs(real_at(a, i, j)), abs(imaginary_at(a, i, j))) / lower[i])
    return scales


cdef Mat scaled_rows(Context* cx, double* scales, Mat x) noexcept nogil:
    y = adjoint(cx, x)
    scale_columns(cx, scales, y)
    return adjoint(cx, y)


cdef double scaled_norm(Context* cx, const double* scales, Mat a) noexcept nogil:
    """About the norm of D^-1 a D^-1, and at least 1."""
    inverses, h = doubles(cx, a.cols), clone(cx, a)
    for j in range(a.cols):
        inverses[j] = 1 / scales[j]
    scale_both_sides(cx, inverses, h)
    return max(norm_estimate(cx, h), 1.0)


cdef Mat with_rows_below(Context* cx, Mat x, Py_ssize_t count) noexcept nogil:
    longer = new(cx, x.type, x.rows + count, x.cols)
    copy_all(cx, x, rows(longer, 0, x.rows))
    clear(cx, rows(longer, x.rows, longer.rows))
    return longer


cdef Mat cut_directions(Context* cx, Overlap b, double* scales, double norm) noexcept nogil:
    """Those directions, each scaled so that a counts as zero along it if |z^H a z| <= 1.

    The limit is a small share of a's size at the largest coordinate that z involves.
    """
    cdef Py_ssize_t n = b.cut.rows, count = b.cut.cols
    cdef double size, noise = NOISE * b.cut.type.roundoff
    z, factors = with_rows_below(cx, b.cut, count), doubles(cx, count)
    for j in range(count):
        if j >= b.empty:
            set_real(z, n + j, j, sqrt(max(b.cut_values[j], noise * b.largest)))
        value = max(b.cut_values[j], 0.0) / b.largest
        share, size = noise + min(VANISHES * value, sqrt(value)), 0
        for i in range(n):
            size = max(size, scales[i] * sqrt(min(share, squared_at(z, i, j))))
        factors[j] = 1 / (sqrt(norm) * size)
    scale_columns(cx, factors, z)
    return z


cdef Mat couplings(Context* cx, Mat x, Mat a, Mat y) noexcept nogil:
    """x^H a y"""
    x, y = rows(x, 0, a.rows), rows(y, 0, a.rows)
    if x.cols < y.cols:
        return product(cx, CONJ, PLAIN, product(cx, PLAIN, PLAIN, a, x), y)
    return product(cx, CONJ, PLAIN, x, product(cx, PLAIN, PLAIN, a, y))


cdef void diagonalize(Context* cx, Mat s, double* w, Mat z) noexcept nogil:
    """Turn z by the eigenvectors of s, whose eigenvalues go to w."""
    turn = like(cx, s)
    take_hermitian_part(cx, s)
    hermitian_eig(cx, AUTO, s, everything(), w, turn)
    polish(cx, turn)
    multiply_right(cx, z, turn)


cdef Mat eliminate_massless(Context* cx, Mat a, Mat z, Mat r) noexcept nogil:
    """r -= y (y^H a y)^-1 y^H a r, for the directions y of z where a is regular. Return the others.

    r^H a r then is the Schur complement. a is not regular along y if r would gain so much of y
    that its small mass outweighs r's own. Such a y^H a y comes from the rounding of a multiplier.
    """
    cdef Py_ssize_t vanishing = 0
    w, sizes, inverses = doubles(cx, z.cols), doubles(cx, z.cols), doubles(cx, z.cols)
    diagonalize(cx, couplings(cx, z, a, z), w, z)
    column_lengths(cx, product(cx, PLAIN, PLAIN, a, rows(z, 0, a.rows)), sizes)
    for j in range(z.cols):
        sizes[j] = abs(w[j]) / max(1.0, sizes[j] * frobenius(block(z, a.rows, j, z.cols, 1)))
        vanishing += sizes[j] <= 1
    order = sort(cx, sizes, z.cols)
    permute_columns(cx, z, order)
    for j in range(vanishing, z.cols):
        inverses[j - vanishing] = 1 / w[order[j] if order != NULL else j]
    y = columns(z, vanishing, z.cols)
    if y.cols > 0:
        weights = couplings(cx, r, a, y)
        scale_columns(cx, inverses, weights)
        gemm(cx, PLAIN, CONJ, -1, y, weights, 1, r)
    return columns(z, 0, vanishing)


cdef Mat multipliers(Context* cx, Mat a, double* scales, double norm, Mat z, Mat r) noexcept nogil:
    """The directions of z that a couples to r, though z^H a z counts as zero.

    For a semidefinite a, with each column of r at the length 1 in a's units, the square of such a
    coupling is at most `norm`. A multiplier's is larger by about 1 / u.
    """
    cdef Py_ssize_t first = z.cols
    factors, squares = doubles(cx, r.cols), doubles(cx, z.cols)
    column_lengths(cx, scaled_rows(cx, scales, rows(r, 0, a.rows)), factors)
    for j in range(r.cols):
        factors[j] = 1 / factors[j]
    c = couplings(cx, z, a, r)
    scale_columns(cx, factors, c)
    diagonalize(cx, gram(cx, adjoint(cx, c)), squares, z)
    bound = max(2 * norm, NOISE * a.type.roundoff * squares[z.cols - 1])
    while first > 0 and squares[first - 1] > bound:
        first -= 1
    return columns(z, max(first, z.cols - r.cols), z.cols)


cdef Mat constrain(Context* cx, Mat a, Mat y, Mat r) noexcept nogil:
    """The part of r's span on which y^H a v = 0, with the multipliers y added.

    With r^H a y = Q [t; 0] and r Q = [bound, free], the eigenvectors lie in `free`. The rows of
    `bound` in a v = w b v then read bound^H a v = 0, which gives v's part along y.
    """
    q, turned = qr(cx, couplings(cx, r, a, y)), adjoint(cx, r)
    apply_q(cx, CONJ, q, turned)
    r = adjoint(cx, turned)
    bound, free = columns(r, 0, y.cols), columns(r, y.cols, r.cols)
    divide(cx, triangle(cx, q), y)
    gemm(cx, PLAIN, PLAIN, -1, y, couplings(cx, bound, a, free), 1, free)
    return free


cdef Mat finite_part(Context* cx, Overlap b, Mat a) noexcept nogil:
    """What replaces b.r: a basis r with r^H b r = I, whose span has the finite eigenvalues."""
    cdef Py_ssize_t n = a.rows, cut = b.cut.cols, constraints = 0, unsure = 0
    if cut == 0 or b.r.cols == 0:
        return b.r
    scales = coordinate_scales(cx, a)
    norm = scaled_norm(cx, scales, a)
    r = with_rows_below(cx, b.r, cut)
    rest = eliminate_massless(cx, a, cut_directions(cx, b, scales, norm), r)
    if rest.cols > 0:
        y = multipliers(cx, a, scales, norm, rest, r)
        constraints = y.cols
        if constraints > 0:
            r = constrain(cx, a, y, r)
    log(cx, "of the directions cut from b, %zd are massless, %zd constrain and %zd are dropped",
        cut - rest.cols, constraints, rest.cols - constraints)
    while unsure < cut and b.cut_values[unsure] <= NOISE * a.type.roundoff * b.largest:
        unsure += 1
    if r.cols > 0 and unsure < cut and rest.cols - constraints < cut:
        overlap = gram(cx, rows(r, n + unsure, r.rows))
        shift_diagonal(overlap, 1)
        info = to_upper_factor(cx, overlap)
        if info:
            fail(cx, NO_CONVERGENCE, "the Cholesky factorisation of what rcond keeps", info)
        divide(cx, overlap, r)
    return rows(r, 0, n)
