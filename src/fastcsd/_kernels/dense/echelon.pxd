from ..core.matrix cimport Mat
from ..core.team cimport Context

cdef void fix_phases(Context* cx, Mat* matrices, int count) noexcept nogil
cdef void to_echelon(Context* cx, Mat* matrices, int count) noexcept nogil
cdef Mat echelon_rotation(Context* cx, Mat v, ptrdiff_t* pivots) noexcept nogil
cdef Py_ssize_t* projector_factor(Context* cx, Mat projector, Mat factor) noexcept nogil
cdef Py_ssize_t long_rows(
    const double* squares, Py_ssize_t n, Py_ssize_t most, ptrdiff_t* found
) noexcept nogil
