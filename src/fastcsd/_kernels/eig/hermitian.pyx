"""The Hermitian eigenproblem by any method."""

from libc.math cimport ldexp, sqrt

from ..core.matrix cimport Mat, combine, frobenius, shift_diagonal, trace
from ..core.options cimport AUTO, LAPACK, Interval, Method, everything, rescaled
from ..core.team cimport Context, flush, mark, release
from ..dense.passes cimport adjoint, clone, normalize
from .reduction cimport lapack_eig, reduction_eig
from .zolo_eig cimport zolo_eig

# A relative asymmetry of this many u, times sqrt(n), is taken for rounding error.
cdef double ASYMMETRY = 100


cdef double excess_asymmetry(Context* cx, Mat a, Py_ssize_t n) noexcept nogil:
    """|a - a^H| / |a|, or 0 if rounding explains that in a matrix of order n."""
    start, scaled = mark(cx), clone(cx, a)
    normalize(cx, scaled)
    skew = adjoint(cx, scaled)
    combine(1, scaled, -1, skew)
    apart, size = frobenius(skew), frobenius(scaled)
    release(cx, start)
    return apart / size if apart > ASYMMETRY * sqrt(n) * a.type.roundoff * size else 0


cdef Py_ssize_t hermitian_eig(
    Context* cx, Method method, Mat a, Interval wanted, double* w, Mat v
) noexcept nogil:
    """Put the wanted eigenvalues first in w, ascending, and return how many there are.

    w has room for all. The eigenvectors, not yet polished, go to v unless it has no columns.
    a is Hermitian in both triangles, and is overwritten.
    """
    return scaled_eig(cx, method, a, normalize(cx, a), wanted, w, v)


cdef Py_ssize_t scaled_eig(
    Context* cx, Method method, Mat a, int exponent, Interval wanted, double* w, Mat v
) noexcept nogil:
    """The same for 2^exponent a, where a has been normalized."""
    cdef Py_ssize_t count
    if a.cols == 0:
        return 0
    wanted = rescaled(wanted, -exponent)
    flushed = flush(cx, True)
    if method == LAPACK:
        count = lapack_eig(cx, a, wanted, w, v)
    elif method == AUTO:
        count = reduction_eig(cx, a, wanted, w, v)
    else:
        count = zolo_eig(cx, method, a, wanted, w, v)
    flush(cx, flushed)
    for j in range(count):
        w[j] = ldexp(w[j], exponent)
    return count


cdef void centered_eig(Context* cx, Method method, Mat a, double* w, Mat v) noexcept nogil:
    """All eigenpairs, found about their mean: that about halves a Gram matrix's errors."""
    mean = trace(a) / a.cols
    shift_diagonal(a, -mean)
    hermitian_eig(cx, method, a, everything(), w, v)
    for j in range(a.cols):
        w[j] += mean
