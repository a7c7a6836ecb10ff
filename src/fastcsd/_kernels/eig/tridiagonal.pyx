"""Cuppen's divide and conquer for real tridiagonal matrices, on the team.

It is the method of LAPACK's stedc, arranged so that the two halves, the roots and the products of
each merge all run in parallel. csrc/typed/secular.h finds the roots.
"""

from libc.string cimport memcpy

from ..core.crossovers cimport patience
from ..core.matrix cimport (
    PLAIN, Mat, Secular, block, boundary, column, column_part, columns, rows, set_identity,
    shift_diagonal)
from ..core.team cimport Context, doubles, log, mark, parts, release, run_parts, run_tasks, take
from ..dense.ordering cimport sort
from ..dense.passes cimport clear, clone
from ..dense.products cimport gemm
from .secular cimport Deflation, deflate, merge_orders

cdef enum:
    # QL is the faster method up to this order.
    LEAF = 16
    # The root finder's time for each pole and root, in flops at the gemm rate.
    ROOT_FLOPS = 100
    # The same for a whole problem of small order, with its leaves.
    SOLVE_FLOPS = 400
    # A merge multiplies in panels of at most this many columns, which bounds its scratch.
    PANEL = 512


ctypedef struct Problem:
    double* d
    double* e
    Mat z
    Py_ssize_t* order  # sorts d once solved

ctypedef struct Merge:
    Secular equation
    double* weights  # those for which its roots are exact
    Mat vectors
    Py_ssize_t parts


cdef void find_roots(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Merge* m = <Merge*>data
    k = m.equation.count
    m.vectors.type.secular_roots(
        &m.equation, boundary(k, part, m.parts), boundary(k, part + 1, m.parts))


cdef void find_weights(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Merge* m = <Merge*>data
    k = m.equation.count
    m.vectors.type.secular_weights(
        &m.equation, boundary(k, part, m.parts), boundary(k, part + 1, m.parts), m.weights)


cdef void find_vectors(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Merge* m = <Merge*>data
    k = m.equation.count
    for j in range(boundary(k, part, m.parts), boundary(k, part + 1, m.parts)):
        m.vectors.type.secular_vector(&m.equation, j, <double*>column(m.vectors, j).data)


cdef void solve_secular(Context* cx, Deflation* left, double* roots, Mat z) noexcept nogil:
    """The pairs that deflation has left. z holds the equation's own vectors meanwhile."""
    cdef Py_ssize_t n = z.rows, k = z.cols, half = left.upper.rows
    shares = parts(cx, <double>ROOT_FLOPS * k * k, k // 8)
    m = Merge(left.equation, doubles(cx, k), rows(z, 0, k), shares)
    run_parts(cx, m.parts, find_roots, &m)
    run_parts(cx, m.parts, find_weights, &m)
    m.equation.poles = doubles(cx, k)  # the vectors get their rows in the order of `grouping`
    for j in range(k):
        roots[j] = m.equation.origins[j] + m.equation.offsets[j]
        m.equation.poles[j] = left.equation.poles[left.grouping[j]]
        m.equation.weights[j] = m.weights[left.grouping[j]]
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
    k = left.equation.count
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
    if p.z.type.tridiagonal_ql(d, e, p.z, patience.ql_sweeps * n) != 0:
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
    run_tasks(cx, 2, solve, halves, <double>SOLVE_FLOPS * n * n)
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
