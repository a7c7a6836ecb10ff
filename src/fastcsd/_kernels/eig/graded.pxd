from ..core.matrix cimport Mat
from ..core.options cimport Method
from ..core.team cimport Context

cdef double least_scale(Mat a) noexcept nogil
cdef double* squared_scales(Context* cx, Mat a) noexcept nogil
cdef void refine(
    Context* cx, Method method, Mat a, double least, double top, bint wants_vectors, double* w,
    Mat v
) noexcept nogil
cdef void straighten_graded(Context* cx, double* w, Mat v) noexcept nogil
cdef bint can_stand_alone(
    const double* w, Py_ssize_t count, double lower, double upper, double top, double u
) noexcept nogil
