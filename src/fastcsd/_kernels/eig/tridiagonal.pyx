"""Cuppen's divide and conquer for real tridiagonal matrices, on the team.

It is the method of LAPACK's stedc, with its root finder, arranged so that the two halves, the roots
and the products of each merge all run in parallel.
"""

from libc.float cimport DBL_MIN
from libc.math cimport copysign, isfinite, sqrt
from libc.string cimport memcpy

from ..core.matrix cimport (
    PLAIN, Mat, block, boundary, column, column_part, columns, frobenius, new, rows,
    set_identity, shift_diagonal)
from ..core.team cimport Context, doubles, log, mark, parts, release, run_parts, run_tasks, take
from ..dense.ordering cimport sort
from ..dense.passes cimport clear, clone
from ..dense.products cimport gemm
from ..wrappers.lapack cimport Secular, laed4
from .secular cimport Deflation, deflate, merge_orders

cdef enum:
    # QL is the faster method up to this order.
    LEAF = 32
    # The root finder's time for each pole and root, in flops at the gemm rate.
    ROOT_FLOPS = 400
    # A merge multiplies in panels of at most this many columns, which bounds its scratch.
    PANEL = 512

# LAPACK's allowance for each eigenvalue; two are usual.
cdef int ql_sweeps = 30

ctypedef struct Problem:
    double* d
    double* e
    Mat z
    Py_ssize_t* order  # sorts d once solved

ctypedef struct Merge:
    Secular left
    Py_ssize_t* grouping
    double* roots
    Mat vectors  # the gaps between poles and roots, then the eigenvectors
    double* weights
    Py_ssize_t parts


def allow_ql_sweeps(int count):
    """Lets the tests make the QL iteration give up."""
    global ql_sweeps
    ql_sweeps = count


cdef inline double* entries(Mat a, Py_ssize_t j) noexcept nogil:
    return <double*>column(a, j).data


cdef double secular(Secular* problem, double origin, double offset, double* gaps) noexcept nogil:
    """The secular function at origin + offset. It rises from each pole to the next."""
    cdef double total = 1 / problem.rho
    for i in range(problem.kept):
        gaps[i] = (problem.poles[i] - origin) - offset
        total += problem.weights[i] * (problem.weights[i] / gaps[i])
    return total


cdef double bisect_root(Secular* problem, Py_ssize_t j, double* gaps) noexcept nogil:
    """As laed4, by bisection on the distance from the nearer pole, which cannot fail.

    That distance comes out to the last bit, as the eigenvectors need.
    """
    cdef Py_ssize_t k = problem.kept
    cdef double origin = problem.poles[j], side = 1, near = DBL_MIN, far = 2 * problem.rho
    if j + 1 < k:
        far = (problem.poles[j + 1] - origin) / 2
        if secular(problem, origin, far, gaps) < 0:
            origin, side = problem.poles[j + 1], -1
    while True:
        middle = sqrt(near) * sqrt(far) if far > 4 * near else (near + far) / 2
        if not near < middle < far:
            break
        if side * secular(problem, origin, side * middle, gaps) < 0:
            near = middle
        else:
            far = middle
    secular(problem, origin, side * far, gaps)
    if k < 3:
        for i in range(k):
            gaps[i] = problem.weights[i] / gaps[i]
    return origin + side * far


cdef void find_roots(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Merge* m = <Merge*>data
    for j in range(boundary(m.left.kept, part, m.parts), boundary(m.left.kept, part + 1, m.parts)):
        m.roots[j] = laed4(&m.left, j, entries(m.vectors, j))
        if not isfinite(m.roots[j]):
            log(cx, "fallback: laed4 did not converge, using bisection")
            m.roots[j] = bisect_root(&m.left, j, entries(m.vectors, j))


cdef void find_weights(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    """Gu and Eisenstat's weights, for which the computed roots are exact."""
    cdef Merge* m = <Merge*>data
    cdef Py_ssize_t i, k = m.left.kept
    top, bottom = boundary(k, part, m.parts), boundary(k, part + 1, m.parts)
    poles, weights = m.left.poles, m.weights
    for i in range(top, bottom):
        weights[i] = entries(m.vectors, i)[i]
    for j in range(k):
        gaps, pole = entries(m.vectors, j), poles[j]
        for i in range(top, min(j, bottom)):
            weights[i] *= gaps[i] / (poles[i] - pole)
        for i in range(max(j + 1, top), bottom):
            weights[i] *= gaps[i] / (poles[i] - pole)
    for i in range(top, bottom):
        weights[i] = copysign(sqrt(-weights[i]), m.left.weights[i])


cdef void find_vectors(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    """The secular equation's eigenvectors, with their rows in the order of `grouping`."""
    cdef Merge* m = <Merge*>data
    cdef Py_ssize_t i, k = m.left.kept
    vector = new(cx, m.vectors.type, k, 1)
    values, weights = entries(vector, 0), m.weights
    for j in range(boundary(k, part, m.parts), boundary(k, part + 1, m.parts)):
        gaps = entries(m.vectors, j)
        if k > 2:
            for i in range(k):
                values[i] = weights[i] / gaps[i]
        else:
            memcpy(values, gaps, k * sizeof(double))
        factor = 1 / frobenius(vector)
        for i in range(k):
            gaps[i] = factor * values[m.grouping[i]]


cdef void solve_secular(Context* cx, Deflation* left, double* roots, Mat z) noexcept nogil:
    """The pairs that deflation has left. z holds the equation's own vectors meanwhile."""
    cdef Py_ssize_t n = z.rows, k = z.cols, half = left.upper.rows
    shares = parts(cx, <double>ROOT_FLOPS * k * k, k // 8)
    m = Merge(left.equation, left.grouping, roots, rows(z, 0, k), doubles(cx, k), shares)
    run_parts(cx, m.parts, find_roots, &m)
    if k > 2:
        run_parts(cx, m.parts, find_weights, &m)
    run_parts(cx, m.parts, find_vectors, &m)

    upper, lower = left.upper, left.lower
    start, panels = mark(cx), (k - 1) // PANEL + 1
    for i in range(panels):
        factor, target = clone(cx, column_part(m.vectors, i, panels)), column_part(z, i, panels)
        gemm(cx, PLAIN, PLAIN, 1, upper, rows(factor, 0, upper.cols), 0, rows(target, 0, half))
        gemm(cx, PLAIN, PLAIN, 1, lower, rows(factor, k - lower.cols, k), 0, rows(target, half, n))
        release(cx, start)


cdef void merge(Context* cx, Problem* p, Py_ssize_t half, double rho) noexcept nogil:
    cdef Py_ssize_t n = p.z.cols
    order = <Py_ssize_t*>take(cx, n, sizeof(Py_ssize_t))
    for j in range(half, n):
        p.order[j] += half
    merge_orders(p.d, p.order, half, p.order + half, n - half, order)
    left = deflate(cx, p.d, p.z, half, order, rho)
    k = left.equation.kept
    if k > 0:
        solve_secular(cx, &left, p.d, columns(p.z, 0, k))
    for j in range(k):
        order[j] = j
    merge_orders(p.d, order, k, left.finished, n - k, p.order)


cdef bint solve_by_ql(Context* cx, Problem* p) noexcept nogil:
    """False, with the problem as it was, if the iteration gives up; at order 1 it cannot."""
    cdef double[LEAF] d, e
    n = p.z.cols
    memcpy(d, p.d, n * sizeof(double))
    memcpy(e, p.e, (n - 1) * sizeof(double))
    if p.z.type.tridiagonal_ql(d, e, p.z, ql_sweeps * n) != 0:
        log(cx, "fallback: the QL iteration did not converge, dividing further")
        set_identity(p.z)
        return False
    memcpy(p.d, d, n * sizeof(double))
    for j in range(n):
        p.order[j] = j
    return True


cdef void solve(Context* cx, void* data, ptrdiff_t index) noexcept nogil:
    cdef Problem* p = <Problem*>data + index
    cdef Py_ssize_t n = p.z.cols, half = n // 2
    cdef Problem[2] halves
    if n <= LEAF and solve_by_ql(cx, p):
        return

    rho = p.e[half - 1]
    p.d[half - 1] -= abs(rho)
    p.d[half] -= abs(rho)
    halves[0] = Problem(p.d, p.e, block(p.z, 0, 0, half, half), p.order)
    halves[1] = Problem(
        p.d + half, p.e + half, block(p.z, half, half, n - half, n - half), p.order + half)
    run_tasks(cx, 2, solve, halves, <double>ROOT_FLOPS * n * n)
    start = mark(cx)
    merge(cx, p, half, rho)
    release(cx, start)


cdef Py_ssize_t* tridiagonal_eig(Context* cx, double* d, double* e, Mat z) noexcept nogil:
    """Overwrite d with the eigenvalues, ascending, of a matrix whose norm is at least 1.

    z, of type float64, receives the eigenvectors. Return the column of z for each eigenvalue.
    """
    n = z.cols
    places = <Py_ssize_t*>take(cx, n, sizeof(Py_ssize_t))
    p = Problem(doubles(cx, n), e, z, <Py_ssize_t*>take(cx, n, sizeof(Py_ssize_t)))
    memcpy(p.d, d, n * sizeof(double))
    clear(cx, z)
    shift_diagonal(z, 1)
    solve(cx, &p, 0)
    for j in range(n):
        d[j] = p.d[p.order[j]]
    moved = sort(cx, d, n)  # roots next to the same pole may differ in order by rounding
    for j in range(n):
        places[j] = p.order[j if moved == NULL else moved[j]]
    return places
