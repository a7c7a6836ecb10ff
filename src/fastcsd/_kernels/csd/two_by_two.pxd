from ..core.matrix cimport Mat, Op
from ..core.options cimport Route
from ..core.team cimport Context, Mark
from .factors cimport Complete

cdef Op orientation(Complete out) noexcept nogil
cdef double two_by_two(
    Context* cx, Route* route, Mat x, Mark before_x, bint swap_sign, Complete out
) noexcept nogil
