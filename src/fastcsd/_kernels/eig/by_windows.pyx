"""A start for refining a widely graded matrix, at a cost that does not grow with the spread.

With its rows sorted by scale, one step of the QR iteration gives m = Q^H a Q. There the coupling of
two rows, relative to the mean of their scales, is about the ratio of these. So a row meets only
those within a few decades, and the eigenproblems of overlapping windows give all vectors to half
their digits. One level of graded.pyx then finishes them. It does not rely on that, and takes more
levels where this start has failed.
"""

from libc.math cimport sqrt

from ..core.matrix cimport CONJ, PLAIN, Mat, block, columns, like, real_at
from ..core.options cimport Method, everything
from ..core.team cimport Context, doubles, log, mark, release
from ..dense.householder cimport form_q, qr, triangle
from ..dense.ordering cimport inverse_order, permute_columns, sort
from ..dense.orthonormal cimport polish
from ..dense.passes cimport (
    clone, copy_all, copy_all_adjoint, mirror_lower, permute_rows, scale_columns)
from ..dense.products cimport gemm, hermitian_product, multiply_right, product
from .graded cimport squared_scales
from .hermitian cimport hermitian_eig


cdef Mat after_qr_step(Context* cx, Mat a, double* squares, Mat q) noexcept nogil:
    """R Q in the place of a sorted a = Q R.

    Dividing each column by its D^2 leaves Q as it is, and keeps the reflectors from underflow.
    """
    inverses = doubles(cx, a.cols)
    for j in range(a.cols):
        inverses[j] = 1 / squares[j]
    scale_columns(cx, inverses, a)
    reflectors = qr(cx, a)
    form_q(cx, reflectors, 0, q)
    r = triangle(cx, reflectors)
    scale_columns(cx, squares, r)
    hermitian_product(cx, PLAIN, PLAIN, r, q, a)  # a lower entry has the errors of the smaller row
    return a


cdef Py_ssize_t solve_window(
    Context* cx, Method method, Mat m, Py_ssize_t count, double* w, Mat v
) noexcept nogil:
    """Turn the first `count` rows and columns of m, and columns of v, largest values first.

    Return how many are finished. m is brought up to date for the rest.
    """
    cdef Py_ssize_t done = 1
    start, window = mark(cx), block(m, 0, 0, count, count)
    z, sizes = like(cx, window), doubles(cx, count)
    hermitian_eig(cx, method, clone(cx, window), everything(), w, z)
    polish(cx, z)
    for j in range(count):
        sizes[j] = -abs(w[j])
    order = sort(cx, sizes, count)
    permute_columns(cx, z, order)
    while done < count and sizes[done] <= sqrt(sqrt(m.type.roundoff)) * sizes[0]:
        done += 1
    for j in range(count):
        sizes[j] = w[order[j] if order != NULL else j]
    for j in range(count):
        w[j] = sizes[j]
    multiply_right(cx, columns(v, 0, count), z)
    rest, below = columns(z, done, count), m.rows - count
    turned = product(cx, PLAIN, PLAIN, columns(m, 0, count), rest)
    gemm(cx, CONJ, PLAIN, 1, rest, block(turned, 0, 0, count, rest.cols), 0,
         block(m, done, done, rest.cols, rest.cols))
    mirror_lower(cx, block(m, done, done, rest.cols, rest.cols))
    outside = block(turned, count, 0, below, rest.cols)
    copy_all(cx, outside, block(m, count, done, below, rest.cols))
    copy_all_adjoint(cx, outside, block(m, done, count, rest.cols, below))
    release(cx, start)
    return done


cdef void rough_eigenpairs(Context* cx, Method method, Mat a, double* w, Mat v) noexcept nogil:
    """Ascending values and orthonormal vectors of a normalized a, which is spent.

    A window spans a factor u^3/4, and finishes the values within u^1/4 of its largest.
    """
    cdef Py_ssize_t n = a.cols, first = 0, stop = 0, j
    cdef int windows = 0
    cdef double top, reach = a.type.roundoff ** 0.75
    start, squares = mark(cx), squared_scales(cx, a)
    for j in range(n):
        squares[j] = -squares[j]
    order = sort(cx, squares, n)
    for j in range(n):
        squares[j] = -squares[j]
    if order != NULL:
        permute_rows(cx, <ptrdiff_t*>order, a)
        permute_columns(cx, a, order)
    m = after_qr_step(cx, a, squares, v)
    while first < n:
        top = 0
        for j in range(first, n):
            top = max(top, abs(real_at(m, j, j)))
        stop = max(stop, first + 1)
        for j in range(stop, n):
            if abs(real_at(m, j, j)) >= reach * top:
                stop = j + 1
        first += solve_window(cx, method, block(m, first, first, n - first, n - first),
                              stop - first, w + first, columns(v, first, n))
        windows += 1
    log(cx, "a widely graded matrix: a start from %d windows", windows)
    if order != NULL:
        permute_rows(cx, <ptrdiff_t*>inverse_order(cx, order, n), v)
    permute_columns(cx, v, sort(cx, w, n))
    release(cx, start)
