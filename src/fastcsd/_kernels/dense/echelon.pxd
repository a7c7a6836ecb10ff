from ..core.matrix cimport Mat
from ..core.team cimport Context

cdef void fix_phases(Context* cx, Mat* matrices, int count) noexcept nogil
cdef void to_echelon(Context* cx, Mat* matrices, int count) noexcept nogil
cdef Mat echelon_rotation(Context* cx, Mat v, ptrdiff_t* pivots) noexcept nogil
