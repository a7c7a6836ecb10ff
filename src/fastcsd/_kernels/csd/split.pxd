from ..core.matrix cimport Mat
from ..core.options cimport Method
from ..core.team cimport Context
from ..dense.tidying cimport Ends
from .factors cimport Factors, Leeway

# A problem with its blocks exchanged, if need be, so that the sines are the smaller.
ctypedef struct Split:
    Mat cosine
    Mat sine
    bint exchanged
    double sine_squares  # their sum
    Factors out  # for the blocks in their first order
    Method eig
    Leeway leeway

cdef Split plan_split(
    Context* cx, Method eig, Mat a1, Mat a2, Factors out, Leeway leeway
) noexcept nogil
cdef Ends split_csd(Context* cx, Split job) noexcept nogil
cdef Py_ssize_t resolve_cosines(Context* cx, Split job, Mat v) noexcept nogil
cdef Ends from_right_vectors(Context* cx, Split job, Mat v, Ends zeros, Ends gaps) noexcept nogil
