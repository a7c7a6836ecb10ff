"""Zolo-pd and QDWH: the polar factor by Zolotarev's rational approximations to the sign.

Nakatsukasa and Freund's iteration, as used in section 5 of Gawlik, Nakatsukasa and Sutton.
QDWH is the case of degree 1.
"""

from libc.math cimport sqrt

from ..core.matrix cimport PLAIN, Mat, column, copy, flops, like, new, set_identity
from ..core.options cimport ZOLO, Method
from ..core.team cimport Context, log, mark, parts, release, run_parts, take
from ..dense.estimates cimport norm_estimate
from ..dense.householder cimport Reflectors, apply_q, expand, qr, triangle
from ..dense.passes cimport adjoint, clear, clone, combine_all, frobenius_norm, take_adjoint
from ..dense.products cimport gram, product
from ..wrappers.binding cimport blas_int
from ..wrappers.lapack cimport geqp3
from .terms cimport cholesky_term, qr_term

from collections import namedtuple


cdef extern from "zolotarev.h" nogil:
    enum:
        MAX_DEGREE "FC_MAX_DEGREE"

    ctypedef struct Zolotarev "fc_zolotarev":
        int degree
        double[MAX_DEGREE] pole
        double[MAX_DEGREE] zero
        double[MAX_DEGREE] weight
        double scale
        double image

    Zolotarev zolotarev_function "fc_zolotarev_function"(double low, int degree)
    int zolotarev_degree "fc_zolotarev_degree"(double low, int steps, double tolerance)

# The paper's epsilon, 1e-15 in double precision, in units of u. It is both the least
# singular value that is mapped to 1 and how near to 1 counts as converged.
cdef double EPSILON = 9
# Power iteration errs toward the inside of the spectrum; these widen its interval.
cdef double NORM_MARGIN = 1.1
cdef double LEAST_MARGIN = 0.7
# A Cholesky term errs by u times the condition number of x^H x + c I. Up to this one it is
# as accurate as a QR term, at half the cost.
cdef double CHOLESKY_CONDITION = 12
# From this lower bound up, a single step converges.
cdef double ONE_STEP = 0.5

cdef enum:
    # QDWH takes six steps from epsilon; one more allows for rounding in the bound itself.
    MAX_STEPS = 7

ctypedef struct Schedule:
    double norm  # divided by this, the singular values lie in [low, 1]
    double low
    int count
    Zolotarev[MAX_STEPS] functions
    int[MAX_STEPS] by_qr  # how many terms of each need a QR factorisation

Step = namedtuple("Step", "poles weights scale by_qr")

# The terms of one kind in a step. Lane i adds up terms i, i + lanes, ... in sums[i].
ctypedef struct Terms:
    Zolotarev* z
    int first
    int stop
    bint by_qr
    Mat operand  # x's triangular factor for QR, x^H x for Cholesky
    Py_ssize_t lanes
    Mat[MAX_DEGREE] sums


def zolotarev(double low, int degree):
    """The coefficients c_1..c_2r and a_1..a_r, the scale M and the next lower bound."""
    if not (0 < low <= 1 and 1 <= degree <= MAX_DEGREE):
        raise ValueError(f"low must lie in (0, 1] and degree in 1..{MAX_DEGREE}")
    z = zolotarev_function(low, degree)
    c = [value for j in range(degree) for value in (z.pole[j], z.zero[j])]
    return c, [z.weight[j] for j in range(degree)], z.scale, z.image


cdef Schedule make_schedule(
    double least, double norm, double frobenius, double u, Method method
) noexcept nogil:
    """From estimates of the extreme singular values, and the Frobenius norm."""
    cdef Schedule plan
    cdef int degree = 1, most = MAX_STEPS
    plan.norm, plan.count, tolerance = min(NORM_MARGIN * norm, frobenius), 0, EPSILON * u
    plan.low = bound = max(LEAST_MARGIN * least / plan.norm, tolerance)
    if method == ZOLO:
        most = 1 if bound >= ONE_STEP else 2
        degree = zolotarev_degree(bound, most, tolerance)
    while plan.count < most and (plan.count == 0 or 1 - bound > tolerance):
        z, by_qr = zolotarev_function(bound, degree), 0
        # The poles ascend, so the ill-conditioned terms come first.
        while (by_qr < degree
               and 1 + z.pole[by_qr] > CHOLESKY_CONDITION * (bound**2 + z.pole[by_qr])):
            by_qr += 1
        plan.functions[plan.count], plan.by_qr[plan.count] = z, by_qr
        bound, plan.count = z.image, plan.count + 1
    return plan


def schedule(double least, double norm, double frobenius, double u, Method method):
    """The same for the distributed routes: what to divide by, and the steps."""
    plan, steps = make_schedule(least, norm, frobenius, u, method), []
    for i in range(plan.count):
        z = plan.functions[i]
        poles = [z.pole[j] for j in range(z.degree)]
        weights = [z.weight[j] for j in range(z.degree)]
        steps.append(Step(poles, weights, z.scale, plan.by_qr[i]))
    return plan.norm, steps


cdef Triangulated triangulate(Context* cx, Mat a, bint pivoted) noexcept nogil:
    """Reduce a tall a with norm near 1 to a triangle, which lets tpqrt do the terms.

    The iteration's own unpivoted QRs are sure to be stable only on graded columns: a block of
    a Fourier matrix loses twelve digits. A pivoted QR and then a QR of R^H see to that. A plain
    QR costs a fifth as much and nearly always serves, but the result must then be checked.
    """
    if not pivoted:
        q = qr(cx, clone(cx, a))
        t = triangle(cx, q)
        return Triangulated(q, q, NULL, t, norm_estimate(cx, t))
    pivots = <blas_int*>take(cx, a.cols, sizeof(blas_int))
    q = Reflectors(clone(cx, a), new(cx, a.type, a.cols, 1))
    geqp3(cx, q.v, pivots, q.tau)
    r = triangle(cx, q)
    take_adjoint(cx, r)
    z = qr(cx, r)
    t = triangle(cx, z)
    return Triangulated(q, z, pivots, t, norm_estimate(cx, t))


cdef void add_terms(Context* cx, void* data, ptrdiff_t lane) noexcept nogil:
    """Sum a_j r (r^H r + c_j I)^-1 by QR, or a_j (x^H x + c_j I)^-1 by Cholesky."""
    cdef Terms* terms = <Terms*>data
    total, term = terms.sums[lane], like(cx, terms.operand)
    clear(cx, total)
    j = terms.first + lane
    while j < terms.stop:
        c, weight = terms.z.pole[j], terms.z.weight[j]
        if terms.by_qr:
            qr_term(cx, terms.operand, c, term)
        else:
            cholesky_term(cx, terms.operand, c, term)
        combine_all(cx, weight / sqrt(c) if terms.by_qr else weight, term, 1, total)
        j += terms.lanes


cdef Mat sum_terms(
    Context* cx, Zolotarev* z, int first, int stop, bint by_qr, Mat operand
) noexcept nogil:
    """The terms run on the team, and are added in a fixed order."""
    cdef Terms terms
    terms.z, terms.first, terms.stop, terms.by_qr, terms.operand = z, first, stop, by_qr, operand
    terms.lanes = parts(cx, (stop - first) * flops(operand, operand.cols), stop - first)
    for lane in range(terms.lanes):
        terms.sums[lane] = like(cx, operand)
    run_parts(cx, terms.lanes, add_terms, &terms)
    for lane in range(1, terms.lanes):
        combine_all(cx, 1, terms.sums[lane], 1, terms.sums[0])
    return terms.sums[0]


cdef void step(Context* cx, Zolotarev* z, int by_qr, Mat x, bint triangular) noexcept nogil:
    """x = M (x + sum_j a_j x (x^H x + c_j I)^-1)"""
    start = mark(cx)
    if by_qr == 0:
        total = like(cx, x)
        clear(cx, total)
    elif triangular:
        total = sum_terms(cx, z, 0, by_qr, True, x)
    else:
        q = qr(cx, clone(cx, x))
        total = sum_terms(cx, z, 0, by_qr, True, triangle(cx, q))
        apply_q(cx, PLAIN, q, total)
    if by_qr < z.degree:
        inverses = sum_terms(cx, z, by_qr, z.degree, False, gram(cx, x))
        combine_all(cx, 1, product(cx, PLAIN, PLAIN, x, inverses), 1, total)
    combine_all(cx, z.scale, total, z.scale, x)
    release(cx, start)


cdef void zolo_pd(Context* cx, Triangulated a, double least, Method method, Mat w) noexcept nogil:
    """w = a with its singular values from `least`, an estimate, up mapped to 1.

    Those below epsilon times the norm are never covered, and land between 0 and 1.
    """
    start = mark(cx)
    x = clone(cx, a.t)
    if a.norm == 0:
        set_identity(x)
    else:
        plan = make_schedule(least, a.norm, frobenius_norm(cx, x), x.type.roundoff, method)
        combine_all(cx, 1 / plan.norm, x, 0, x)
        for i in range(plan.count):
            step(cx, &plan.functions[i], plan.by_qr[i], x, i == 0)
        log(cx, "%s: order %zd, lower bound %.2g, degree %d, %d steps",
            <char*>"Zolo-pd" if method == ZOLO else <char*>"QDWH", x.cols, plan.low,
            plan.functions[0].degree, plan.count)

    if a.pivots != NULL:  # w[:, pivots] = Q (Z x)^H
        apply_q(cx, PLAIN, a.z, x)
        permuted = adjoint(cx, x)
        for j in range(x.cols):
            copy(column(permuted, j), column(x, a.pivots[j]))
    expand(cx, a.q, x, w)
    release(cx, start)
