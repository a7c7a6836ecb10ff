from ..core.matrix cimport Mat
from ..core.options cimport Interval, Method
from ..core.team cimport Context

cdef Py_ssize_t zolo_eig(
    Context* cx, Method method, Mat a, Interval wanted, double* w, Mat v
) noexcept nogil
