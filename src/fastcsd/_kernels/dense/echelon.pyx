"""The basis of a subspace that depends on the subspace alone.

Take the first coordinate vector whose projection is long enough beside the longest; that
projection, at unit length, is a basis vector. Go on in what is left of the subspace, and sort
the vectors by their pivots. It is a pivoted Cholesky factorisation of the projector.
"""

from libc.math cimport INFINITY, sqrt
from libc.string cimport memset

from ..core.matrix cimport (
    CONJ, LONG_ENOUGH, PLAIN, ROUNDING, Mat, boundary, column, columns, copy, flops, like, new,
    real_at, rows, scale, set_real)
from ..core.team cimport Context, doubles, indices, mark, parts, release, run_parts
from .bases cimport orthonormalize
from .ordering cimport permute_columns, sort
from .orthonormal cimport straighten
from .passes cimport clear, take_adjoint
from .products cimport gemm, multiply_right

cdef enum:
    # The projector's columns are formed for this many likely pivots at a time.
    CANDIDATES = 32

ctypedef struct Phases:
    Mat* matrices
    int count
    Py_ssize_t parts


cdef void phases_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Phases* job = <Phases*>data
    lead = job.matrices[0]
    lead.type.fix_phases(job.matrices, job.count, boundary(lead.cols, part, job.parts),
                         boundary(lead.cols, part + 1, job.parts))


cdef void fix_phases(Context* cx, Mat* matrices, int count) noexcept nogil:
    """Give each column of the first matrix a positive pivot. The others' columns follow."""
    lead = matrices[0]
    job = Phases(matrices, count, parts(cx, flops(lead, 4 * count), lead.cols // 4))
    run_parts(cx, job.parts, phases_part, &job)


cdef Py_ssize_t long_rows(
    const double* squares, Py_ssize_t n, Py_ssize_t most, ptrdiff_t* found
) noexcept nogil:
    """List the first rows that are long enough, and count them. Spent ones are at -infinity."""
    cdef Py_ssize_t count = 0
    cdef double top = -INFINITY
    for i in range(n):
        top = max(top, squares[i])
    bound = min(LONG_ENOUGH**2 * top, top)
    for i in range(n):
        if squares[i] >= bound:
            found[count] = i
            count += 1
            if count == most:
                break
    return count


cdef Mat some_rows(Context* cx, Mat a, const ptrdiff_t* which, Py_ssize_t count) noexcept nogil:
    b = new(cx, a.type, count, a.cols)
    a.type.gather_rows(a, which, b)
    return b


cdef void cholesky(
    Context* cx, Mat v, bint is_projector, double* squares, ptrdiff_t* pivots, Mat factor
) noexcept nogil:
    """The pivoted factor of the projector v v^H, or of v, whose diagonal is in `squares`.

    A block ends when the rule asks for a pivot that was not among its candidates. The next then
    has fewer candidates, since neighbouring rows that are much alike would waste most of them.
    """
    cdef ptrdiff_t[CANDIDATES] candidates
    cdef Py_ssize_t n = v.rows, k = factor.cols, j = 0, wanted = CANDIDATES, slot
    start = mark(cx)
    while j < k:
        first, count = j, long_rows(squares, n, min(wanted, k - j), candidates)
        done, projections = columns(factor, 0, first), new(cx, v.type, n, count)
        if is_projector:
            for slot in range(count):
                copy(column(v, candidates[slot]), column(projections, slot))
        else:
            gemm(cx, PLAIN, CONJ, 1, v, some_rows(cx, v, candidates, count), 0, projections)
        gemm(cx, PLAIN, CONJ, -1, done, some_rows(cx, done, candidates, count), 1, projections)
        while j < k:
            long_rows(squares, n, 1, pivots + j)
            pivot, slot = pivots[j], 0
            while slot < count and candidates[slot] != pivot:
                slot += 1
            if slot == count:
                break
            x, recent = column(factor, j), columns(factor, first, j)
            copy(column(projections, slot), x)
            v.type.multiply(PLAIN, CONJ, -1, recent, rows(recent, pivot, pivot + 1), 1, x)
            # What is left has a row of square 1 / n at least, but for rounding.
            scale(1 / sqrt(squares[pivot]) if squares[pivot] > v.type.roundoff else 0, x)
            v.type.add_row_squares(-1, x, squares)
            squares[pivot] = -INFINITY
            j += 1
        wanted = min(2 * (j - first), <Py_ssize_t>CANDIDATES)
        release(cx, start)


cdef Py_ssize_t* by_pivots(Context* cx, const ptrdiff_t* pivots, Py_ssize_t count) noexcept nogil:
    """The order that sorts the vectors by their pivots, for `permute_columns`."""
    keys = doubles(cx, count)
    for j in range(count):
        keys[j] = pivots[j]
    return sort(cx, keys, count)


cdef Py_ssize_t* projector_factor(Context* cx, Mat projector, Mat factor) noexcept nogil:
    """Fill the factor with the basis, and return the order that would sort it by the pivots.

    Its errors are u times the squared condition number of the pivots' rows.
    """
    squares, pivots = doubles(cx, factor.rows), indices(cx, factor.cols)
    for i in range(factor.rows):
        squares[i] = real_at(projector, i, i)
    cholesky(cx, projector, True, squares, pivots, factor)
    return by_pivots(cx, pivots, factor.cols)


cdef bint spans_coordinates(Mat v, const double* squares, ptrdiff_t* pivots) noexcept nogil:
    """Whether v spans as many coordinate vectors, which are then the pivots."""
    cdef Py_ssize_t count = 0
    cdef double outside = 0
    for i in range(v.rows):
        if squares[i] > 0.5 and count < v.cols:
            pivots[count] = i
            count += 1
        else:
            outside += squares[i]
    return count == v.cols and outside < (ROUNDING * v.type.roundoff) ** 2


cdef Mat rotation(Context* cx, Mat v, ptrdiff_t* pivots, bint* is_plain) noexcept nogil:
    q = new(cx, v.type, v.cols, v.cols)
    start = mark(cx)
    squares = doubles(cx, v.rows)
    memset(squares, 0, v.rows * sizeof(double))
    v.type.add_row_squares(1, v, squares)
    is_plain[0] = spans_coordinates(v, squares, pivots)
    if not is_plain[0]:
        cholesky(cx, v, False, squares, pivots, like(cx, v))
    v.type.gather_rows(v, pivots, q)
    take_adjoint(cx, q)
    if not is_plain[0]:  # the Cholesky factor itself would lose orthogonality at short pivots
        orthonormalize(cx, q)
    release(cx, start)
    return q


cdef Mat echelon_rotation(Context* cx, Mat v, ptrdiff_t* pivots) noexcept nogil:
    """The q, in new scratch, that makes (v q)[pivots] a lower triangle with positive diagonal."""
    cdef bint is_plain
    return rotation(cx, v, pivots, &is_plain)


cdef void to_echelon(Context* cx, Mat* matrices, int count) noexcept nogil:
    """Rotate the orthonormal columns of the first matrix to that basis. The others follow."""
    cdef bint is_plain
    v = matrices[0]
    if v.cols <= 1:
        fix_phases(cx, matrices, count)
        return
    start = mark(cx)
    pivots = indices(cx, v.cols)
    q = rotation(cx, v, pivots, &is_plain)
    if not is_plain:
        permute_columns(cx, q, by_pivots(cx, pivots, v.cols))
        straighten(cx, q)
    for i in range(1, count):
        multiply_right(cx, matrices[i], q)
    if is_plain:
        clear(cx, v)
        for j in range(v.cols):
            set_real(v, pivots[j], j, 1)
    else:
        multiply_right(cx, v, q)
    release(cx, start)
