"""Right singular vectors from Gram matrices alone, accurate in the absolute sense.

The eigenvectors v of y^H y make the columns of y v orthogonal up to inner products of
u |y|^2. Dropping such a product moves a column of length s by u |y|^2 / s. That is a few u
times the norm of the whole matrix if s is at least a fraction of |y|^2 / norm. The shorter
columns form a new y, and the step repeats. Since the bound is squared each time, six steps
reach the roundoff from any spectrum, and one or two are usual.
"""

from .eigen cimport centered_eig
from .matrix cimport PLAIN, Mat, columns, frobenius, new
from .options cimport Method
from .products cimport gram, multiply_right, product
from .team cimport Context, doubles, mark, release

# That fraction. Errors grow with its reciprocal, and the later steps' work with its cube.
cdef double RESOLVED = 0.4
# An eigenvalue below this many u times the largest may be nothing but rounding error.
cdef double NOISE = 1000
# Columns with a norm below this many u times the whole matrix's need no rotation.
cdef double NEGLIGIBLE = 3


cdef Py_ssize_t unresolved(const double* squares, Py_ssize_t n, double norm, double u) noexcept nogil:
    """How many of a Gram matrix's ascending eigenvalues belong to columns still too short."""
    cdef Py_ssize_t count = 0
    top = squares[n - 1]
    if top <= (NEGLIGIBLE * u * norm) ** 2:
        return 0
    bound = top * max(RESOLVED**2 * top / norm**2, NOISE * u)
    while count < n - 1 and squares[count] < bound:
        count += 1
    return count


cdef void resolve(Context* cx, Method method, Mat a, double norm, Mat v) noexcept nogil:
    """Rotate v's columns until those of a v are orthogonal, shortest first.

    `norm` is that of the matrix against which errors are judged.
    """
    u = a.type.roundoff
    start = mark(cx)
    while v.cols > 1:
        y = product(cx, PLAIN, PLAIN, a, v)
        if frobenius(y) <= NEGLIGIBLE * u * norm:
            break
        squares, rotation = doubles(cx, v.cols), new(cx, a.type, v.cols, v.cols)
        centered_eig(cx, method, gram(cx, y), squares, rotation)
        multiply_right(cx, v, rotation)
        v = columns(v, 0, unresolved(squares, v.cols, norm, u))
        release(cx, start)
    release(cx, start)
