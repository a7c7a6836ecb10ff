from ..core.matrix cimport Mat
from ..core.options cimport Route
from ..core.team cimport Context
from ..dense.rank cimport Cut

cpdef enum Kind:
    ORTHONORMAL
    CANONICAL  # the partial isometry with the rank of a
    PROPER  # the nearest rotation

cdef void polar_decomposition(
    Context* cx, Route* route, Mat a, bint left, bint by_rows, Kind kind, Cut cut, Mat w, Mat h
) noexcept nogil
