"""Zolo-eig and QDWH-eig: spectral divide and conquer on the polar decomposition.

The polar factor W of a - shift I is its matrix sign, so (W + I) / 2 projects on the
eigenvectors above the shift. A basis for that range splits a in two.
"""

from libc.math cimport INFINITY, lround, sqrt

from ..core.crossovers cimport patience
from ..core.matrix cimport (
    CONJ, PLAIN, Mat, columns, flops, frobenius, like, real_at, set_identity, set_real,
    shift_diagonal, trace)
from ..core.options cimport Interval, Method, everything
from ..core.team cimport Context, doubles, log, mark, release, run_tasks
from ..dense.bases cimport range_basis
from ..dense.estimates cimport norm_estimate, smallest_estimate
from ..dense.ordering cimport permute_columns, sort
from ..dense.orthonormal cimport try_polish
from ..dense.passes cimport (
    clone, combine_all, copy_all, frobenius_norm, normalize, take_hermitian_part)
from ..dense.products cimport multiply_right, product
from ..zolotarev.zolo_pd cimport triangulate, zolo_pd
from .reduction cimport lapack_eig, select

from ..core import thresholds

cdef double OFF_DIAGONAL = thresholds.OFF_DIAGONAL
cdef double COUPLING = thresholds.COUPLING
cdef double CLEARANCE = thresholds.CLEARANCE

cdef enum:
    # heevd takes over at this order, where a split's overhead outweighs its parallelism.
    LEAF = 64


# The block a + offset I of the whole matrix. Unwanted eigenvalues may be left infinite.
ctypedef struct Node:
    Mat a
    double offset
    double* w
    Mat v
    Method method
    Interval wanted
    double unit  # u times the whole matrix's norm
    int depth


cdef bint is_diagonal(Context* cx, Node* node) noexcept nogil:
    """True also for the multiples of the identity, which no shift can split."""
    start = mark(cx)
    rest = clone(cx, node.a)
    for j in range(rest.cols):
        set_real(rest, j, j, 0)
    cdef bint negligible = norm_estimate(cx, rest) <= OFF_DIAGONAL * node.unit
    release(cx, start)
    return negligible


cdef double choose_shift(Context* cx, Node* node, int attempt) noexcept nogil:
    """The median of the diagonal, or an end of the interval if that cuts off more.

    Later attempts lie near the eigenvalues' mean, at irrational fractions of their standard
    deviation, which no structure in the matrix is likely to hit.
    """
    cdef Py_ssize_t n = node.a.cols
    if attempt == 0:
        diagonal = doubles(cx, n)
        for j in range(n):
            diagonal[j] = real_at(node.a, j, j)
        sort(cx, diagonal, n)
        median = (diagonal[(n - 1) // 2] + diagonal[n // 2]) / 2
        return min(max(median, node.wanted.low - node.offset), node.wanted.high - node.offset)
    centered, mean = clone(cx, node.a), trace(node.a) / n
    shift_diagonal(centered, -mean)
    return mean + (1 if attempt % 2 else -1) * sqrt(attempt + 1) * frobenius(centered) / (4 * n)


cdef Py_ssize_t try_split(
    Context* cx, Node* node, Mat shifted, bint pivoted, Mat q
) noexcept nogil:
    """Fill q with a basis for the positive eigenvectors and then the rest. Count the former.

    Return -1 if the matrix is too near singular to tell.
    """
    cdef Py_ssize_t n = shifted.cols, above = -1
    start = mark(cx)
    projector = clone(cx, shifted)
    normalize(cx, projector)
    a = triangulate(cx, projector, pivoted)
    least = smallest_estimate(cx, a.t)
    if least > CLEARANCE * shifted.type.roundoff * a.norm:
        zolo_pd(cx, a, least, node.method, projector)
        if try_polish(cx, projector):
            take_hermitian_part(cx, projector)
            above = lround((trace(projector) + n) / 2)
    if 0 < above < n:
        shift_diagonal(projector, 1)
        combine_all(cx, 0.5, projector, 0, projector)
        range_basis(cx, projector, above, q)
    release(cx, start)
    return above


cdef bint divide(Context* cx, Node* node, double shift, bint pivoted) noexcept nogil:
    """Split at the shift and solve both sides, or return False if it does not split."""
    cdef Node[2] sides
    cdef Py_ssize_t n = node.a.cols
    cdef double cut = node.offset + shift
    if abs(shift) > 2 * frobenius_norm(cx, node.a):  # an end of the interval, far from the spectrum
        return prune(node)
    shifted = clone(cx, node.a)
    shift_diagonal(shifted, -shift)
    above = try_split(cx, node, shifted, pivoted, node.v)
    if (above == n and cut >= node.wanted.high) or (above == 0 and cut <= node.wanted.low):
        return prune(node)
    if not 0 < above < n:
        return False

    upper, lower = columns(node.v, 0, above), columns(node.v, above, n)
    image = product(cx, PLAIN, PLAIN, shifted, node.v)
    coupling = norm_estimate(cx, product(cx, CONJ, PLAIN, lower, columns(image, 0, above)))
    if not coupling <= (COUPLING + sqrt(n)) * node.unit:
        return False
    log(cx, "spectral split: depth %d, order %zd into %zd and %zd", node.depth, n, above, n - above)
    for i in range(2):
        first, stop = i * above, n if i else above
        sides[i] = node[0]
        sides[i].a = product(
            cx, CONJ, PLAIN, columns(node.v, first, stop), columns(image, first, stop))
        take_hermitian_part(cx, sides[i].a)
        sides[i].v = like(cx, sides[i].a)
        sides[i].offset, sides[i].w, sides[i].depth = cut, node.w + first, node.depth + 1
    if cut >= node.wanted.high:
        prune(&sides[0])
        solve(cx, sides, 1)
    elif cut <= node.wanted.low:
        prune(&sides[1])
        solve(cx, sides, 0)
    else:
        run_tasks(cx, 2, solve, sides, flops(node.a, n))
    multiply_right(cx, upper, sides[0].v)
    multiply_right(cx, lower, sides[1].v)
    return True


cdef bint prune(Node* node) noexcept nogil:
    set_identity(node.v)
    for j in range(node.a.cols):
        node.w[j] = -INFINITY
    return True


cdef void solve(Context* cx, void* data, ptrdiff_t index) noexcept nogil:
    cdef Node* node = <Node*>data + index
    cdef Py_ssize_t n = node.a.cols
    if n > LEAF and is_diagonal(cx, node):
        set_identity(node.v)
        for j in range(n):
            node.w[j] = node.offset + real_at(node.a, j, j)
        return
    if n > LEAF:
        start = mark(cx)
        for attempt in range(patience.shifts):
            # Each split is checked, so the first attempt may do without pivots.
            if divide(cx, node, choose_shift(cx, node, attempt), attempt > 0):
                return
            release(cx, start)
        log(cx, "fallback: no shift split a block of order %zd, using heevd", n)
    lapack_eig(cx, node.a, everything(), node.w, node.v)
    for j in range(n):
        node.w[j] += node.offset


cdef Py_ssize_t zolo_eig(
    Context* cx, Method method, Mat a, Interval wanted, double* w, Mat v
) noexcept nogil:
    """As hermitian_eig, for a normalized matrix."""
    cdef Py_ssize_t first
    start = mark(cx)
    root = Node(a, 0, w, like(cx, a), method, wanted, a.type.roundoff * norm_estimate(cx, a), 0)
    solve(cx, &root, 0)
    order = sort(cx, w, a.cols)
    count = select(w, a.cols, wanted, &first)
    if v.cols > 0:
        permute_columns(cx, root.v, order)
        copy_all(cx, columns(root.v, first, first + count), columns(v, 0, count))
    release(cx, start)
    return count
