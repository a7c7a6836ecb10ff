from .matrix cimport Mat
from .options cimport Interval, Method
from .team cimport Context

cdef Py_ssize_t zolo_eig(
    Context* cx, Method method, Mat a, Interval wanted, double* w, Mat v
) noexcept nogil
