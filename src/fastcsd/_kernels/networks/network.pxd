from libc.math cimport sqrt

from ..core.matrix cimport Mat, imaginary_at, real_at
from ..core.team cimport Context

# diag(diagonal) G_k ... G_1, with a place for each G in the lists. One whose theta is 0 is unused.
ctypedef struct Network:
    Py_ssize_t* pairs
    Mat theta
    Mat phi
    double complex* diagonal
    bint is_complex
    ptrdiff_t* half_turns  # how many phases of pi each coordinate has had

# What a layout has left out, since it was below the threshold.
ctypedef struct Omitted:
    double error  # a bound on what that moves the product by
    double largest  # no lower threshold above this would change anything

cdef void record(
    Network* network, Py_ssize_t place, double theta, double complex z
) noexcept nogil
cdef void turn_by_diagonal(
    Context* cx, const Network* network, const Py_ssize_t* coordinates, Mat a
) noexcept nogil
cdef Mat misfit(Context* cx, const Network* network, Mat x) noexcept nogil


cdef inline double complex entry(Mat x, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return real_at(x, i, j) + 1j * imaginary_at(x, i, j)


cdef inline double length(double complex z) noexcept nogil:
    return sqrt(z.real * z.real + z.imag * z.imag)


cdef inline double complex phase_of(double complex z) noexcept nogil:
    size = length(z)
    return z * (1 / size) if size > 0 else 1
