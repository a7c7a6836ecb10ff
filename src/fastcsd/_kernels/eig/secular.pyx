"""Deflation: the eigenpairs that a merge leaves as they are, and the secular equation of the rest.

The tests are those of Dongarra and Sorensen, "A Fully Parallel Algorithm for the Symmetric
Eigenvalue Problem". LAPACK's laed2 has them too, but its tolerance depends on the release: that of
OpenBLAS 0.3.34 is eight times as large, and so are its residuals on clustered eigenvalues.
"""

from libc.math cimport copysign, sqrt
from libc.string cimport memcpy

from ..core.matrix cimport Mat, Secular, block, column, copy, real_at
from ..core.team cimport Context, doubles, indices
from ..wrappers.blas cimport drot

cdef enum:
    # The halves in which a column is not zero. A finished one has neither.
    FINISHED = 0
    UPPER = 1
    LOWER = 2
    BOTH = 3

# A coupling below this many u times the norm is dropped.
cdef double NEGLIGIBLE = 8

ctypedef struct Columns:
    Mat q
    double* values
    double* weights
    ptrdiff_t* halves


cdef void merge_orders(
    const double* d, const ptrdiff_t* first, Py_ssize_t m, const ptrdiff_t* second,
    Py_ssize_t n, ptrdiff_t* order
) noexcept nogil:
    """Join two lists of places, along each of which d ascends, into one."""
    cdef Py_ssize_t i = 0, j = 0
    while i + j < m + n:
        if j == n or (i < m and d[first[i]] <= d[second[j]]):
            order[i + j] = first[i]
            i += 1
        else:
            order[i + j] = second[j]
            j += 1


cdef bint absorb(Columns* x, Py_ssize_t i, Py_ssize_t j, double tolerance) noexcept nogil:
    """Turn the weight of column i into column j, if that couples them by next to nothing."""
    cdef double a = x.weights[i], b = x.weights[j], gap = x.values[j] - x.values[i]
    if abs(gap * a * b) > tolerance * (a * a + b * b):
        return False
    length = sqrt(a * a + b * b)
    drot(b / length, -a / length, column(x.q, i), column(x.q, j))
    shift = gap * (a / length) ** 2
    x.values[i] += shift
    x.values[j] -= shift
    x.weights[j] = length
    x.halves[j] |= x.halves[i]
    return True


cdef Py_ssize_t find_poles(
    Columns* x, const ptrdiff_t* order, double rho, ptrdiff_t* poles
) noexcept nogil:
    """Mark the finished columns. List the others, by ascending value, and return their count."""
    cdef Py_ssize_t k = 0
    cdef double norm = 0
    for j in range(x.q.cols):
        norm = max(norm, abs(x.values[j]), abs(x.weights[j]))
    tolerance = NEGLIGIBLE * x.q.type.roundoff * norm
    for step in range(x.q.cols):
        j = order[step]
        if rho * abs(x.weights[j]) <= tolerance:
            x.halves[j] = FINISHED
            continue
        if k > 0 and absorb(x, poles[k - 1], j, tolerance):
            k -= 1
            x.halves[poles[k]] = FINISHED
        poles[k] = j
        k += 1
    return k


cdef void pack(Context* cx, Columns* x, const ptrdiff_t* poles, Deflation* out) noexcept nogil:
    cdef Py_ssize_t i, n = x.q.rows, half = n // 2, k = out.equation.count
    cdef Py_ssize_t[4] counts = [0, 0, 0, 0], ends
    for i in range(k):
        counts[x.halves[poles[i]]] += 1
    ends[UPPER], ends[BOTH], ends[LOWER] = 0, counts[UPPER], k - counts[LOWER]
    top, bottom = k - counts[LOWER], k - counts[UPPER]
    out.upper = Mat(<char*>doubles(cx, half * top), half, top, half, x.q.type)
    out.lower = Mat(<char*>doubles(cx, (n - half) * bottom), n - half, bottom, n - half, x.q.type)
    for i in range(k):
        j, kind = poles[i], x.halves[poles[i]]
        place = ends[kind]
        ends[kind] += 1
        out.grouping[place] = i
        if kind & UPPER:
            memcpy(column(out.upper, place).data, column(x.q, j).data, half * sizeof(double))
        if kind & LOWER:
            memcpy(column(out.lower, place - counts[UPPER]).data,
                   block(x.q, half, j, n - half, 1).data, (n - half) * sizeof(double))


cdef void make_room(
    Columns* x, const ptrdiff_t* order, Py_ssize_t k, ptrdiff_t* finished
) noexcept nogil:
    """Move the finished pairs out of the first k columns, and list them by ascending value."""
    cdef Py_ssize_t count = 0, free = k
    for step in range(x.q.cols):
        j = order[step]
        if x.halves[j] != FINISHED:
            continue
        if j < k:
            while x.halves[free] == FINISHED:
                free += 1
            copy(column(x.q, j), column(x.q, free))
            x.values[free] = x.values[j]
            j = free
            free += 1
        place = count
        while place > 0 and x.values[finished[place - 1]] > x.values[j]:  # a rotation moved it
            finished[place] = finished[place - 1]
            place -= 1
        finished[place] = j
        count += 1


cdef Deflation deflate(
    Context* cx, double* d, Mat q, const ptrdiff_t* order, double rho
) noexcept nogil:
    """For two solved halves that rho couples, whose values ascend in this order.

    The first half has the first half of q's rows and of its columns, rounded down.
    The first `count` columns of q and entries of d are then free for the equation's eigenpairs.
    """
    cdef Py_ssize_t n = q.cols, half = n // 2
    cdef Deflation out
    x = Columns(q, d, doubles(cx, n), indices(cx, n))
    for j in range(n):
        if j < half:
            x.weights[j], x.halves[j] = sqrt(0.5) * real_at(q, q.rows // 2 - 1, j), UPPER
        else:
            x.weights[j], x.halves[j] = copysign(sqrt(0.5), rho) * real_at(q, q.rows // 2, j), LOWER
    poles = indices(cx, n)
    k = find_poles(&x, order, 2 * abs(rho), poles)
    out.equation = Secular(
        k, 2 * abs(rho), doubles(cx, k), doubles(cx, k), doubles(cx, k), doubles(cx, k))
    for i in range(k):
        out.equation.poles[i], out.equation.weights[i] = d[poles[i]], x.weights[poles[i]]
    out.grouping, out.finished = indices(cx, k), indices(cx, n - k)
    pack(cx, &x, poles, &out)
    make_room(&x, order, k, out.finished)
    return out
