from ..core.matrix cimport Mat
from ..core.options cimport Route
from ..core.team cimport Context

cdef void hermitian_factor(Context* cx, Mat w, Mat a, Mat h) noexcept nogil
cdef void polar_factor(
    Context* cx, Route* route, Mat a, int index, Py_ssize_t rank, Mat w
) noexcept nogil
