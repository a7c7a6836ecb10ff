from ..core.matrix cimport Mat, Op
from ..core.team cimport Context, Mark
from .factors cimport Complete

cdef bint as_permutation(Context* cx, Mat x, bint swap_sign, Complete out) noexcept nogil
cdef bint by_shortcut(
    Context* cx, Mat x, Op op, Mark before_x, bint swap_sign, Complete out
) noexcept nogil
