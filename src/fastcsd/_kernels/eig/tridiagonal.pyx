"""Cuppen's divide and conquer for real tridiagonal matrices, on the team.

It is the method of LAPACK's stedc, arranged so that the two halves, the roots and the products of
each merge all run in parallel. csrc/typed/secular.h finds the roots.

A merge needs only the first and last rows of its halves' eigenvectors. If only the eigenvalues are
wanted, no other rows are formed, and the whole takes O(n^2).
"""

from libc.string cimport memcpy

from ..core.crossovers cimport patience
from ..core.matrix cimport (
    PLAIN, Mat, Secular, block, boundary, column, column_part, columns, copy, new, rows, set_real,
    set_zero, shift_diagonal)
from ..core.team cimport Context, doubles, indices, log, mark, parts, release, run_parts, run_tasks
from ..dense.ordering cimport sort
from ..dense.passes cimport clear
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
    # The rows of z without vectors: a first and a last one for each half of a merge.
    EDGES = 4

ctypedef struct Problem:
    double* d
    double* e
    Mat z
    ptrdiff_t* order  # sorts d once solved
    bint only_edges  # z then has the vectors' first row at its top, and their last at its bottom
    bint is_whole

ctypedef struct Merge:
    Secular equation
    double* weights  # those for which its roots are exact
    Mat vectors  # those of the roots from `first` on
    Py_ssize_t first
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
    k = m.vectors.cols
    for j in range(boundary(k, part, m.parts), boundary(k, part + 1, m.parts)):
        m.vectors.type.secular_vector(&m.equation, m.first + j, <double*>column(m.vectors, j).data)


cdef void solve_secular(Context* cx, Deflation* left, double* roots, Mat z) noexcept nogil:
    """The pairs that deflation has left. If z has no rows, only their values."""
    cdef Py_ssize_t n = z.rows, k = z.cols, half = left.upper.rows
    shares = parts(cx, <double>ROOT_FLOPS * k * k, k // 8)
    m = Merge(left.equation, doubles(cx, k), z, 0, shares)
    run_parts(cx, m.parts, find_roots, &m)
    for j in range(k):
        roots[j] = m.equation.origins[j] + m.equation.offsets[j]
    if n == 0:
        return
    run_parts(cx, m.parts, find_weights, &m)
    m.equation.poles = doubles(cx, k)  # the vectors get their rows in the order of `grouping`
    for j in range(k):
        m.equation.poles[j] = left.equation.poles[left.grouping[j]]
        m.equation.weights[j] = m.weights[left.grouping[j]]

    upper, lower = left.upper, left.lower
    start, panels = mark(cx), (k - 1) // min(PANEL, 16 * n) + 1
    for i in range(panels):
        target = column_part(z, i, panels)
        m.vectors = factor = new(cx, z.type, k, target.cols)
        run_parts(cx, m.parts, find_vectors, &m)
        gemm(cx, PLAIN, PLAIN, 1, upper, rows(factor, 0, upper.cols), 0, rows(target, 0, half))
        gemm(cx, PLAIN, PLAIN, 1, lower, rows(factor, k - lower.cols, k), 0, rows(target, half, n))
        m.first += target.cols
        release(cx, start)


cdef void separate_edges(Mat z, Py_ssize_t half) noexcept nogil:
    """Give each half's two rows their own place, with zeros in the other half's columns."""
    copy(block(z, EDGES - 1, 0, 1, half), block(z, 1, 0, 1, half))
    copy(block(z, 0, half, 1, z.cols - half), block(z, 2, half, 1, z.cols - half))
    set_zero(block(z, 2, 0, 2, half))
    set_zero(block(z, 0, half, 2, z.cols - half))


cdef void merge(Context* cx, Problem* p, Py_ssize_t half, double rho) noexcept nogil:
    cdef Py_ssize_t n = p.z.cols
    order = indices(cx, n)
    for j in range(half, n):
        p.order[j] += half
    merge_orders(p.d, p.order, half, p.order + half, n - half, order)
    if p.only_edges:
        separate_edges(p.z, half)
    left = deflate(cx, p.d, p.z, order, rho)
    k = left.equation.count
    if k > 0:
        needed = 0 if p.only_edges and p.is_whole else p.z.rows
        solve_secular(cx, &left, p.d, block(p.z, 0, 0, needed, k))
    for j in range(k):
        order[j] = j
    merge_orders(p.d, order, k, left.finished, n - k, p.order)


cdef bint solve_by_ql(Context* cx, Problem* p) noexcept nogil:
    """False, with the problem as it was, if the iteration gives up; at order 1 it cannot."""
    cdef double[LEAF] d, e
    n = p.z.cols
    memcpy(d, p.d, n * sizeof(double))
    memcpy(e, p.e, (n - 1) * sizeof(double))
    if p.only_edges:
        set_real(p.z, 0, 0, 1)
        set_real(p.z, EDGES - 1, n - 1, 1)
    else:
        shift_diagonal(p.z, 1)
    if p.z.type.tridiagonal_ql(d, e, p.z, patience.ql_sweeps * n) != 0:
        log(cx, "fallback: the QL iteration did not converge, dividing further")
        set_zero(p.z)
        return False
    memcpy(p.d, d, n * sizeof(double))
    for j in range(n):
        p.order[j] = j
    return True


cdef Problem part_of(Problem p, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
    z = columns(p.z if p.only_edges else rows(p.z, first, stop), first, stop)
    return Problem(d=p.d + first, e=p.e + first, z=z, order=p.order + first,
                   only_edges=p.only_edges, is_whole=False)


cdef void solve(Context* cx, void* data, ptrdiff_t index) noexcept nogil:
    cdef Problem* p = <Problem*>data + index
    cdef Py_ssize_t n = p.z.cols, half = n // 2
    cdef Problem[2] halves
    if n <= LEAF and solve_by_ql(cx, p):
        return

    rho = p.e[half - 1]
    p.d[half - 1] -= abs(rho)
    p.d[half] -= abs(rho)
    halves[0], halves[1] = part_of(p[0], 0, half), part_of(p[0], half, n)
    run_tasks(cx, 2, solve, halves, <double>SOLVE_FLOPS * n * n)
    start = mark(cx)
    merge(cx, p, half, rho)
    release(cx, start)


cdef ptrdiff_t* tridiagonal_eig(Context* cx, double* d, double* e, Mat z) noexcept nogil:
    """Overwrite d with the eigenvalues, ascending, of a matrix whose norm is at least 1.

    z, of type float64, receives the eigenvectors unless it has no rows. Return the column of z for
    each eigenvalue.
    """
    n = z.cols
    places = indices(cx, n)
    p = Problem(
        d=doubles(cx, n), e=e, z=z, order=indices(cx, n), only_edges=z.rows == 0, is_whole=True)
    if p.only_edges:
        p.z = new(cx, z.type, EDGES, n)
    memcpy(p.d, d, n * sizeof(double))
    clear(cx, p.z)
    solve(cx, &p, 0)
    for j in range(n):
        d[j] = p.d[p.order[j]]
    moved = sort(cx, d, n)  # roots next to the same pole may differ in order by rounding
    for j in range(n):
        places[j] = p.order[j if moved == NULL else moved[j]]
    return places
