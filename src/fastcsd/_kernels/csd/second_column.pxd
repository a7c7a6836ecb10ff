from ..core.matrix cimport Mat, rows, trailing
from ..core.team cimport Context, Mark
from .factors cimport BlockColumn

# A unitary matrix and its factors, arranged so that the first block column is the thin one.
ctypedef struct Oriented:
    Mat thin  # the two block columns, each cut below row p
    Mat wide
    Py_ssize_t p
    bint is_reversed  # whether their first blocks are the lower ones
    BlockColumn first
    Mat u1  # all of each factor
    Mat u2
    Mat v2
    bint want_v2

cdef void second_column(Context* cx, Oriented* o, Mark before_x) noexcept nogil


cdef inline Mat block_of(const Oriented* o, Mat both, bint is_second) noexcept nogil:
    return trailing(both, o.p, 0) if is_second != o.is_reversed else rows(both, 0, o.p)
