from ..core.matrix cimport Mat
from ..core.team cimport Context
from .householder cimport Reflectors

# With z's columns in the order (free, forced):
#
#     lesser Z = [l  0]        Q^H other Z = [t1    t2]
#                                            [rest  0 ]
ctypedef struct Deflated:
    bint first_is_short  # whether `lesser` is the first block
    Reflectors z
    bint z_starts_forced  # whether the reflectors' own Q has the forced columns first
    Reflectors q
    Mat image  # other times Z's forced columns, which is Q [t2; 0]
    Mat t1
    Mat first  # l and rest, in the order of their blocks
    Mat second

# Where the columns of a result stand. Forced angles are pi/2 and last if the first block is short,
# and else 0 and first.
ctypedef struct Parts:
    Mat free
    Mat forced

cdef Deflated deflate(Context* cx, Mat a1, Mat a2, bint first_is_short) noexcept nogil
cdef Parts parts_of(const Deflated* d, Mat a) noexcept nogil
cdef void force_tangents(const Deflated* d, double* tangents, Py_ssize_t count) noexcept nogil
cdef void inflate_left(Context* cx, const Deflated* d, Mat u) noexcept nogil
cdef void inflate_right(Context* cx, const Deflated* d, Mat free, Mat forced, Mat v) noexcept nogil
