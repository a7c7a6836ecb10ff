from ..core.matrix cimport Mat
from ..core.team cimport Context
from ..dense.deflation cimport Deflated

# [a; b] = [u1 cos(theta); u2 sin(theta)] x^H, by ascending angles. u1 belongs to the first of them,
# and u2 to the last. If only the values are wanted, the three matrices have not been filled.
ctypedef struct Pencil:
    Mat u1
    Mat u2
    Mat x
    double* tangents
    Py_ssize_t rank
    double least  # about the least singular value of x

cdef double deflate_pair(Context* cx, Mat stacked, Py_ssize_t p, Deflated* d) noexcept nogil
cdef Pencil inflate_pair(
    Context* cx, const Deflated* d, Pencil inner, bint values_only
) noexcept nogil
