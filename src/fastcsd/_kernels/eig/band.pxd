from ..core.matrix cimport Chase, Mat
from ..core.team cimport Context
from ..dense.householder cimport Reflectors

# a = Q1 Q2 T Q2^H Q1^H, where Q1 leaves the first chase.width coordinates alone.
ctypedef struct TwoStages:
    Reflectors first
    Chase chase

cdef bint band_pays(Context* cx, Mat a, Py_ssize_t vectors) noexcept nogil
cdef TwoStages tridiagonalize_by_band(Context* cx, Mat a, double* d, double* e) noexcept nogil
cdef void undo_stages(Context* cx, TwoStages q, Mat z) noexcept nogil
