from ..core.matrix cimport Mat
from ..core.options cimport Method
from ..core.team cimport Context

cdef void rough_eigenpairs(Context* cx, Method method, Mat a, double* w, Mat v) noexcept nogil
