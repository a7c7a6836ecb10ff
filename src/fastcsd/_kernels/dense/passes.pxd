from ..core.matrix cimport Mat
from ..core.team cimport Context

cdef void copy_all(Context* cx, Mat a, Mat b) noexcept nogil
cdef Mat clone(Context* cx, Mat a) noexcept nogil
cdef Mat stack(Context* cx, Mat a, Mat b) noexcept nogil
cdef void copy_all_adjoint(Context* cx, Mat a, Mat b) noexcept nogil
cdef Mat adjoint(Context* cx, Mat a) noexcept nogil
cdef void take_adjoint(Context* cx, Mat a) noexcept nogil
cdef void take_hermitian_part(Context* cx, Mat a) noexcept nogil
cdef void mirror_lower(Context* cx, Mat a) noexcept nogil
cdef void clear(Context* cx, Mat a) noexcept nogil
cdef void combine_all(Context* cx, double alpha, Mat a, double beta, Mat b) noexcept nogil
cdef void scale_columns(Context* cx, double* factors, Mat a) noexcept nogil
cdef void scale_by_two_to(Context* cx, int exponent, Mat a) noexcept nogil
cdef void reverse_columns(Context* cx, Mat a) noexcept nogil
cdef Mat narrow_in_place(Context* cx, double alpha, Mat a) noexcept nogil
cdef void column_lengths(Context* cx, Mat a, double* lengths) noexcept nogil
cdef void length_defects(Context* cx, Mat a, double* defects) noexcept nogil
cdef double frobenius_norm(Context* cx, Mat a) noexcept nogil
cdef double largest_entry(Context* cx, Mat a) noexcept nogil
cdef int normalize(Context* cx, Mat a) noexcept nogil
cdef void permute_rows(Context* cx, const ptrdiff_t* order, Mat a) noexcept nogil
cdef double noise_norm(Context* cx, double tolerance, Mat a) noexcept nogil
cdef void drop_noise(Context* cx, double tolerance, Mat a, Mat b) noexcept nogil
cdef ptrdiff_t* count_nonzeros(Context* cx, Mat a) noexcept nogil
