from ..core.matrix cimport Mat
from ..core.team cimport Context

cdef void merge_angles(double* theta, Py_ssize_t count, double tolerance) noexcept nogil
cdef void echelon_by_groups(
    Context* cx, const double* theta, Mat* matrices, int count
) noexcept nogil
cdef void snap(Context* cx, Mat a) noexcept nogil
