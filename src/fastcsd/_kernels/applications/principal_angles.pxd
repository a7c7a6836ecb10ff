from ..core.matrix cimport Mat
from ..core.options cimport Route
from ..core.team cimport Context

# With `outside` the part of a basis b outside a basis a: b v = a u cos(theta) + outside v.
ctypedef struct Comparison:
    double* theta
    Mat u
    Mat v
    Mat outside

cdef Comparison compare(Context* cx, Route* route, Mat wide, Mat narrow) noexcept nogil
