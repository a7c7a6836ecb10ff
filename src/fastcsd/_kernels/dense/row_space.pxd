from ..core.matrix cimport Mat
from ..core.team cimport Context
from .householder cimport Reflectors

# y basis = (orthonormal columns) lower + an error, and y is negligible outside the basis.
ctypedef struct RowSpace:
    bint found
    Reflectors q  # the basis is the first columns of Q
    Mat basis
    Mat lower  # zero above the diagonal; its rows fall in size as the singular values do
    double error  # about its Frobenius norm

cdef RowSpace sample_row_space(
    Context* cx, Mat y, double tolerance, Mat a, double norm, Py_ssize_t order
) noexcept nogil
