from ..core.matrix cimport Mat
from ..core.team cimport Context, Mark
from .factors cimport BlockColumn

# The rest of the complete decomposition, once the first block column is in the normal form.
ctypedef struct SecondColumn:
    BlockColumn first
    Mat x12  # these two are overwritten
    Mat x22
    Mat u1  # all of each factor
    Mat u2
    Mat v2
    bint want_v2
    bint dithered  # whether x12 and x22 are, on the right

cdef void second_column(Context* cx, SecondColumn job, Mark before_x) noexcept nogil
