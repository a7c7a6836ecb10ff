from ..core.matrix cimport Mat
from ..core.options cimport Interval, Method
from ..core.team cimport Context
from .pencil cimport Overlap

ctypedef struct Problem:
    Method method
    Interval wanted
    int type
    Overlap b  # unless the type is 0

cdef Py_ssize_t standard_eig(
    Context* cx, Method method, Mat a, int exponent, Interval wanted, double* w, Mat v
) noexcept nogil
cdef Mat standard_form(Context* cx, Problem problem, Mat a, int* exponent) noexcept nogil
cdef Py_ssize_t plain_eig(
    Context* cx, Problem problem, Mat a, int exponent, double* w, Mat v
) noexcept nogil
