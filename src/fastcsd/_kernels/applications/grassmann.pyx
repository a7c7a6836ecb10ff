"""The logarithm and exponential on the Grassmann manifold."""

from libc.math cimport ldexp, sin, sqrt

from ..bridge.driver cimport Slice, Source, Team, load, run
from ..core.matrix cimport (
    CONJ, PLAIN, Mat, column, combine, copy, dtype_name, frobenius, like, new, rows, scale)
from ..core.options cimport AUTO, everything
from ..core.team cimport Context, doubles, mark, refuse, release
from ..dense.estimates cimport norm_estimate
from ..dense.orthonormal cimport polish
from ..dense.passes cimport normalize, scale_by_two_to
from ..dense.products cimport gemm, product
from ..dense.rank cimport Cut, highest
from ..eig.hermitian cimport hermitian_eig
from ..polar.nearest_isometry cimport move_to_isometry
from ..polar.polar cimport ORTHONORMAL, polar_decomposition
from .principal_angles cimport compare
from .rounding cimport Rule, as_rounding, reveal_span
from .tall cimport as_source, streamed_product
from .tall_angles cimport TallComparison, compare_tall


cdef Mat travel(Context* cx, const double* theta, Mat u, Mat v) noexcept nogil:
    """What takes the part of y1 outside y0 to the tangent. u is overwritten.

    The columns of that part times v are the directions of travel, times sin(theta).
    """
    for j in range(u.cols):
        if theta[j] > 0:
            scale(theta[j] / sin(theta[j]), column(u, j))
    return product(cx, PLAIN, CONJ, v, u)


cdef bint solve_tall_log(Context* cx, Slice s) noexcept nogil:
    cdef TallComparison found
    k = s.inputs[0].cols
    cut = highest((<Rule*>s.settings).cut, k)
    if s.inputs[1].cols != k or not compare_tall(
            cx, s.route, s.inputs[0], s.inputs[1], True, cut, &found):
        return False
    weights = new(cx, found.u.type, 2 * k, k)
    copy(travel(cx, found.theta, found.u, found.v), rows(weights, k, 2 * k))
    gemm(cx, PLAIN, PLAIN, -1, found.along, rows(weights, k, 2 * k), 0, rows(weights, 0, k))
    streamed_product(cx, s.inputs[0], as_source(found.outside), weights, s.outputs[0])
    return True


cdef double solve_log(Context* cx, Slice s) noexcept nogil:
    start = mark(cx)
    if solve_tall_log(cx, s):
        return 0
    release(cx, start)
    y0 = load(cx, PLAIN, s.inputs[0])
    distance = move_to_isometry(cx, y0, y0.cols, True)
    cx.input = 1
    y1 = reveal_span(cx, load(cx, PLAIN, s.inputs[1]), (<Rule*>s.settings)[0]).q
    if y1.cols != y0.cols:
        refuse(cx, "{1} has rank %zd, but must span %zd dimensions", y1.cols, y0.cols)
    found = compare(cx, s.route, y0, y1)
    gemm(cx, PLAIN, PLAIN, 1, found.outside, travel(cx, found.theta, found.u, found.v), 0,
         s.outputs[0])
    return distance


def grassmann_log(tuple inputs, tuple outputs, Team team, tuple cut, bytes rounding):
    """outputs: the tangent. Reports the distance of y0 from orthonormal."""
    settings = Rule(Cut(cut[0], cut[1]), as_rounding(rounding))
    return run(solve_log, &settings, inputs, outputs, team)


cdef Mat horizontal(Context* cx, Mat y0, Source tangent, double slack) noexcept nogil:
    """The tangent, checked, and without the rounding errors that lie along y0."""
    velocity = load(cx, PLAIN, tangent)
    exponent = normalize(cx, velocity)
    length, longest = ldexp(norm_estimate(cx, velocity), exponent), 1 / sqrt(2 * y0.type.roundoff)
    if length > longest:
        refuse(cx, "{1} has norm %.3g: angles beyond %.3g keep fewer than half the digits of %s",
               length, longest, dtype_name(y0))
    along = product(cx, CONJ, PLAIN, y0, velocity)
    if ldexp(frobenius(along), exponent) > slack * max(1.0, length):
        excess = ldexp(norm_estimate(cx, along), exponent)
        if excess > slack * max(1.0, length):
            refuse(cx, "{1} is not orthogonal to {0}: |y0^H tangent| is %.3g. "
                   "Subtract y0 @ (y0^H @ tangent) from it", excess)
    gemm(cx, PLAIN, PLAIN, -1, y0, along, 1, velocity)
    scale_by_two_to(cx, exponent, velocity)
    return velocity


cdef double solve_exp(Context* cx, Slice s) noexcept nogil:
    y0, y1 = load(cx, PLAIN, s.inputs[0]), s.outputs[0]
    k = y0.cols
    distance = move_to_isometry(cx, y0, k, True)
    cx.input = 1
    velocity = horizontal(cx, y0, s.inputs[1], (<double*>s.settings)[0])
    direction, speeds, theta = like(cx, y0), new(cx, y0.type, k, k), doubles(cx, k)
    v, weighted = like(cx, speeds), like(cx, speeds)
    polar_decomposition(cx, s.route, velocity, False, False, ORTHONORMAL, Cut(0, 0), direction,
                        speeds)
    hermitian_eig(cx, AUTO, speeds, everything(), theta, v)
    polish(cx, v)
    # y0 v cos(theta) v^H + direction v sin(theta) v^H, as a small change to y0 for small theta.
    for j in range(k):
        combine(sin(theta[j]), column(v, j), 0, column(weighted, j))
    gemm(cx, PLAIN, PLAIN, 1, direction, product(cx, PLAIN, CONJ, weighted, v), 0, y1)
    for j in range(k):
        combine(2 * sin(theta[j] / 2) ** 2, column(v, j), 0, column(weighted, j))
    gemm(cx, PLAIN, PLAIN, -1, y0, product(cx, PLAIN, CONJ, weighted, v), 1, y1)
    combine(1, y0, 1, y1)
    move_to_isometry(cx, y1, k, True)
    return distance


def grassmann_exp(tuple inputs, tuple outputs, Team team, double slack):
    """outputs: the end of the geodesic. Reports the distance of y0 from orthonormal."""
    return run(solve_exp, &slack, inputs, outputs, team)
