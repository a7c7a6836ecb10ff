from ..bridge.driver cimport Source
from ..core.matrix cimport Mat
from ..core.team cimport Context

# A pass over the rows of two tables side by side. Each Mat is left out if it has no columns.
ctypedef struct Pass:
    Source[2] sources
    Mat shift  # a row that is taken off each row; a column of ones then follows the tables
    Mat transform  # by which the rows are then multiplied
    Mat kept  # receives the last columns of the result

cdef Mat ones(Context* cx, Mat like_this) noexcept nogil
cdef Mat sampled_rows(Context* cx, Source a) noexcept nogil
cdef bint is_tall(Context* cx, Source a, Source b, bint are_tables) noexcept nogil
cdef Pass plain_pass(Source a, Source b) noexcept nogil
cdef Source as_source(Mat a) noexcept nogil
cdef Mat streamed_gram(Context* cx, Pass job) noexcept nogil
cdef void streamed_product(Context* cx, Source a, Source b, Mat transform, Mat out) noexcept nogil
cdef double whitening(Context* cx, Mat g, Mat r, Mat inverse) noexcept nogil
