"""The derivative x of the polar factor u of a tall a = u p, as a changes along g.

    x = u w + (I - u u^H) g p^-1, where p w + w p = u^H g - g^H u

In p's eigenvectors both equations are divisions, by an eigenvalue or by the sum of two. No
difference is a divisor, so repeated singular values are harmless. The map from g to x is its own
adjoint, so it also takes a loss's gradient with respect to u to that with respect to a.

A divisor of at most `lost` times p's norm may be only rounding errors. u is undetermined along that
direction, and x gets nothing from it. That is right if g has only rounding errors there too, as for
a loss that does not depend on the choice. A part of g above `real` times its norm is reported.
"""

from libc.math cimport NAN, isfinite, sqrt

from ..bridge.driver cimport Slice, Source, Team, load, run
from ..core.matrix cimport (
    CONJ, PLAIN, Mat, column, frobenius, is_single, new, real_at, scale, set_real, set_zero)
from ..core.options cimport AUTO, everything
from ..core.team cimport Context, doubles
from ..dense.passes cimport (
    adjoint, combine_all, copy_all_adjoint, frobenius_norm, largest_entry, normalize,
    scale_by_two_to, scale_columns)
from ..dense.products cimport gemm, product
from ..eig.hermitian cimport hermitian_eig
from .polar_factor cimport hermitian_factor

ctypedef struct Limits:
    double lost
    double real

ctypedef double[3][3] Nine


cdef inline void read_nine(Source source, Nine x) noexcept nogil:
    """Of a real matrix whose entries are aligned."""
    cdef const char* entry
    cdef int i, j
    for i in range(3):
        for j in range(3):
            entry = source.data + i * source.row_step + j * source.col_step
            if is_single(source.type):
                x[i][j] = (<const float*>entry)[0]
            else:
                x[i][j] = (<const double*>entry)[0]


cdef inline double inner(Nine x, int i, Nine y, int j) noexcept nogil:
    """Entry (i, j) of x^T y"""
    return x[0][i] * y[0][j] + x[1][i] * y[1][j] + x[2][i] * y[2][j]


cdef bint in_three_dimensions(Slice s, double lost) noexcept nogil:
    """For a real matrix of order 3, without eigenvectors. False if a divisor may be lost.

    A skew matrix is then the cross product with a vector, and the equation for those vectors is
    k w = c, with the positive semidefinite k = trace(p) I - p. It is solved by k = L D L^T.
    """
    cdef Nine a, u, g
    cdef int i
    read_nine(s.inputs[0], a)
    read_nine(s.inputs[1], u)
    read_nine(s.inputs[2], g)
    p00, p11, p22 = inner(u, 0, a, 0), inner(u, 1, a, 1), inner(u, 2, a, 2)
    p10 = (inner(u, 1, a, 0) + inner(u, 0, a, 1)) / 2
    p20 = (inner(u, 2, a, 0) + inner(u, 0, a, 2)) / 2
    p21 = (inner(u, 2, a, 1) + inner(u, 1, a, 2)) / 2
    cdef double d0 = p11 + p22, l10 = -p10 / d0, l20 = -p20 / d0
    cdef double d1 = p00 + p22 + l10 * p10, k21 = l20 * p10 - p21, l21 = k21 / d1
    cdef double d2 = p00 + p11 + l20 * p20 - l21 * k21, corner = l10 * l21 - l20
    # The trace of k's inverse is at least the reciprocal of k's least eigenvalue.
    cdef double inverse = 1 / d0 + (1 + l10 * l10) / d1 + (1 + l21 * l21 + corner ** 2) / d2
    if not (d0 > 0 and d1 > 0 and d2 > 0 and inverse * (p00 + p11 + p22) * lost < 0.5):
        return False
    cdef double c0 = inner(u, 2, g, 1) - inner(u, 1, g, 2)
    cdef double c1 = inner(u, 0, g, 2) - inner(u, 2, g, 0) - l10 * c0
    cdef double w2 = (inner(u, 1, g, 0) - inner(u, 0, g, 1) - l20 * c0 - l21 * c1) / d2
    cdef double w1 = c1 / d1 - l21 * w2, w0 = c0 / d0 - l10 * w1 - l20 * w2
    for i in range(3):
        set_real(s.outputs[0], i, 0, u[i][1] * w2 - u[i][2] * w1)
        set_real(s.outputs[0], i, 1, u[i][2] * w0 - u[i][0] * w2)
        set_real(s.outputs[0], i, 2, u[i][0] * w1 - u[i][1] * w0)
    return True


cdef double divide_by_sums(const double* values, double least, Mat c) noexcept nogil:
    """c_ij /= values_i + values_j, or 0 up to the least divisor. Return the norm lost."""
    cdef Py_ssize_t i, j, k, parts = 1 + c.type.is_complex
    cdef double squares = 0, divisor, entry
    reals = Mat(c.data, parts * c.rows, c.cols, parts * c.ld, c.type.part)
    for j in range(c.cols):
        for i in range(c.rows):
            divisor = values[i] + values[j]
            for k in range(parts * i, parts * (i + 1)):
                entry = real_at(reals, k, j)
                squares += entry * entry if abs(divisor) <= least else 0
                set_real(reals, k, j, entry / divisor if abs(divisor) > least else 0)
    return sqrt(squares)


cdef double solve_slope(Context* cx, Slice s) noexcept nogil:
    cdef Limits* limits = <Limits*>s.settings
    cdef bint is_wide = s.inputs[0].rows < s.inputs[0].cols
    cdef double dropped
    out = s.outputs[0]
    if out.rows == 0 or out.cols == 0 or (out.rows == out.cols == 3 and not out.type.is_complex
                                          and in_three_dimensions(s, limits.lost)):
        return 0
    op = CONJ if is_wide else PLAIN
    a, u, g = load(cx, op, s.inputs[0]), load(cx, op, s.inputs[1]), load(cx, op, s.inputs[2])
    if not isfinite(largest_entry(cx, g)):  # as when a scaled loss overflows: pass it on
        set_zero(out)
        scale(NAN, out)
        return 0
    n, exponent = a.cols, normalize(cx, g) - normalize(cx, a)
    p, v, values = new(cx, a.type, n, n), new(cx, a.type, n, n), doubles(cx, n)
    hermitian_factor(cx, u, a, p)
    hermitian_eig(cx, AUTO, p, everything(), values, v)
    least, noise = limits.lost * values[n - 1], limits.real * frobenius_norm(cx, g)

    inside = product(cx, CONJ, PLAIN, u, g)
    w = product(cx, CONJ, PLAIN, v, product(cx, PLAIN, PLAIN, inside, v))
    combine_all(cx, -1, adjoint(cx, w), 1, w)
    dropped = divide_by_sums(values, least, w)
    w = product(cx, PLAIN, CONJ, product(cx, PLAIN, PLAIN, v, w), v)
    x = a if is_wide else out
    gemm(cx, PLAIN, PLAIN, 1, u, w, 0, x)
    if a.rows > n:
        gemm(cx, PLAIN, PLAIN, -1, u, inside, 1, g)
        outside, inverses = product(cx, PLAIN, PLAIN, g, v), doubles(cx, n)
        for j in range(n):
            inverses[j] = 1 / values[j] if values[j] > least else 0
            dropped = max(dropped, 0 if values[j] > least else frobenius(column(outside, j)))
        scale_columns(cx, inverses, outside)
        gemm(cx, PLAIN, CONJ, 1, outside, v, 1, x)
    scale_by_two_to(cx, exponent // 2, x)
    scale_by_two_to(cx, exponent - exponent // 2, x)
    if is_wide:
        copy_all_adjoint(cx, x, out)
    return dropped > noise


def polar_slope(tuple inputs, tuple outputs, Team team, double lost, double real):
    """inputs: a, u and g, aligned and of any one shape. outputs: x. Reports a real slope as 1."""
    limits = Limits(lost, real)
    return run(solve_slope, &limits, inputs, outputs, team)
