from ..core.matrix cimport Mat
from ..core.team cimport Context
from ..dense.rank cimport Cut

ctypedef struct Revealed:
    Mat q
    Mat r
    double least  # about the least singular value that was kept, relative to the largest

cdef Revealed reveal_rank(Context* cx, Mat a, Cut cut) noexcept nogil
cdef double least_up_to(Context* cx, Revealed basis, double bound) noexcept nogil
cdef Mat pseudoinverse(Context* cx, Mat r) noexcept nogil
