"""The basis of a subspace that depends on the subspace alone.

Take the first coordinate vector whose projection is long enough beside the longest; that
projection, at unit length, is a basis vector. Go on in what is left of the subspace, and sort
the vectors by their pivots. It is a pivoted Cholesky factorisation of the projector.
"""

from libc.math cimport INFINITY, sqrt
from libc.string cimport memset

from ..core.matrix cimport (
    CONJ, LONG_ENOUGH, PLAIN, ROUNDING, Mat, block, boundary, column, columns, copy, flops, like,
    new, real_at, rows, scale, set_real)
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


cdef void schur_columns(
    Context* cx, Cholesky* c, Py_ssize_t done, const ptrdiff_t* which, Mat out
) noexcept nogil:
    """These columns of the projector, less what the factor's first `done` columns account for."""
    start = mark(cx)
    if c.kind == PROJECTOR:
        for j in range(out.cols):
            copy(column(c.source, which[j]), column(out, j))
    else:
        gemm(cx, PLAIN, CONJ, 1 if c.kind == RANGE_BASIS else -1, c.source,
             some_rows(cx, c.source, which, out.cols), 0, out)
        for j in range(out.cols if c.kind == NULL_BASIS else 0):
            set_real(out, which[j], j, real_at(out, which[j], j) + 1)
    known = columns(c.factor, 0, done)
    gemm(cx, PLAIN, CONJ, -1, known, some_rows(cx, known, which, out.cols), 1, out)
    release(cx, start)


cdef Py_ssize_t cholesky_block(Context* cx, Cholesky* c, Py_ssize_t first) noexcept nogil:
    """Add some columns to the factor, from `first` on. Return how many it then has.

    The block ends when the pivots have passed its candidates. As the longest row shortens, one that
    was passed over may become long enough, and its column is then formed alone.
    """
    cdef ptrdiff_t[CANDIDATES] candidates
    cdef Py_ssize_t n = c.factor.rows, stop = min(first + CANDIDATES, c.factor.cols), j = first
    cdef Py_ssize_t count = long_rows(c.squares, n, stop - first, candidates), slot
    start = mark(cx)
    projections = new(cx, c.factor.type, n, count)
    schur_columns(cx, c, first, candidates, projections)
    while j < stop:
        long_rows(c.squares, n, 1, c.pivots + j)
        pivot, slot = c.pivots[j], 0
        if pivot > candidates[count - 1]:
            break
        while candidates[slot] < pivot:
            slot += 1
        x, recent = column(c.factor, j), columns(c.factor, first, j)
        if candidates[slot] == pivot:
            copy(column(projections, slot), x)
        else:
            schur_columns(cx, c, first, c.pivots + j, x)
        x.type.multiply(PLAIN, CONJ, -1, recent, rows(recent, pivot, pivot + 1), 1, x)
        # What is left has a row of square 1 / n at least, but for rounding.
        weight = 1 / sqrt(c.squares[pivot]) if c.squares[pivot] > x.type.roundoff else 0
        scale(weight, x)
        x.type.add_row_squares(-1, x, c.squares)
        c.squares[pivot] = -INFINITY
        j += 1
        if c.errors.rows > 0:
            at_pivot, error = block(c.factor, pivot, 0, 1, j - 1), column(c.errors, j - 1)
            x.type.multiply(PLAIN, CONJ, -1, columns(c.errors, 0, j - 1), at_pivot, 1, error)
            scale(weight, error)
            if has_grown(error):
                break
    release(cx, start)
    return j


cdef void sort_by_pivots(Context* cx, const ptrdiff_t* pivots, Mat vectors) noexcept nogil:
    keys = doubles(cx, vectors.cols)
    for j in range(vectors.cols):
        keys[j] = pivots[j]
    permute_columns(cx, vectors, sort(cx, keys, vectors.cols))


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


cdef bint choose_pivots(Context* cx, Mat v, ptrdiff_t* pivots) noexcept nogil:
    """The pivots for v's span, in the order of their choice. True if it is that of coordinates."""
    cdef Py_ssize_t done = 0
    start = mark(cx)
    squares = doubles(cx, v.rows)
    memset(squares, 0, v.rows * sizeof(double))
    v.type.add_row_squares(1, v, squares)
    cdef bint is_plain = spans_coordinates(v, squares, pivots)
    if not is_plain:
        c = Cholesky(source=v, kind=RANGE_BASIS, squares=squares, pivots=pivots,
                     factor=like(cx, v), errors=rows(v, 0, 0))
        while done < v.cols:
            done = cholesky_block(cx, &c, done)
    release(cx, start)
    return is_plain


cdef void to_echelon(Context* cx, Mat* matrices, int count) noexcept nogil:
    """Rotate the orthonormal columns of the first matrix to that basis. The others follow."""
    v = matrices[0]
    if v.cols <= 1:
        fix_phases(cx, matrices, count)
        return
    start = mark(cx)
    pivots = indices(cx, v.cols)
    cdef bint is_plain = choose_pivots(cx, v, pivots)
    q = some_rows(cx, v, pivots, v.cols)
    take_adjoint(cx, q)
    if not is_plain:  # the Cholesky factor itself would lose orthogonality at short pivots
        orthonormalize(cx, q)
        sort_by_pivots(cx, pivots, q)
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
