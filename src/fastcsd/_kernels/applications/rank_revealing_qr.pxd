from ..core.matrix cimport Mat
from ..core.team cimport Context

ctypedef struct Revealed:
    Mat q
    Mat r
    double least  # about the least singular value that was kept, relative to the largest

cdef Revealed reveal_rank(Context* cx, Mat a, double tolerance) noexcept nogil
cdef double least_up_to(Context* cx, Revealed basis, double bound) noexcept nogil
