from ..core.matrix cimport Mat
from ..core.team cimport Context
from ..dense.householder cimport Reflectors

# The first `rank` columns of Q, with their rows put in this order, span a matrix's range.
ctypedef struct GradedRange:
    Py_ssize_t rank  # or 0 if it is not low
    Reflectors q
    const ptrdiff_t* order  # or NULL

cdef GradedRange graded_range(Context* cx, Mat a) noexcept nogil
cdef void from_range(Context* cx, GradedRange found, Mat y) noexcept nogil
