from ..core.matrix cimport Mat
from ..core.options cimport Method
from ..core.team cimport Context
from ..dense.householder cimport Reflectors
from ..wrappers.binding cimport blas_int

# a[:, pivots] = Q t^H Z^H, with t upper triangular and graded; or a = Q t if pivots is NULL.
ctypedef struct Triangulated:
    Reflectors q
    Reflectors z
    blas_int* pivots
    Mat t
    double norm  # an estimate of a's

cdef Triangulated triangulate(Context* cx, Mat a, bint pivoted) noexcept nogil
cdef void zolo_pd(Context* cx, Triangulated a, double least, Method method, Mat w) noexcept nogil
