from ..core.matrix cimport Mat, Op
from ..core.team cimport Context

# The b of a generalized eigenproblem: diag(scales) b diag(scales) = r^H r has a diagonal near 1.
ctypedef struct Overlap:
    double* scales
    bint is_even  # all scales are the same
    Mat r  # the Cholesky factor; or, if it is cut, a right inverse of a factor with fewer rows
    bint is_cut
    Mat cut  # the directions that are cut, by ascending value
    Py_ssize_t empty  # so many of them, the first, are coordinates whose row of b is empty
    double* cut_values  # z^H b z for each
    double largest  # that of any direction; all have the length 1 where b has a unit diagonal
    double least  # about its least eigenvalue that is kept over its largest, or 1 if that is large
    int fault  # 0, or the order of a leading minor that is not positive, or INDEFINITE

cdef enum:
    INDEFINITE = -1

cdef void scale_both_sides(Context* cx, double* factors, Mat a) noexcept nogil
cdef Overlap factor_overlap(Context* cx, Mat b, double rcond, double noise) noexcept nogil
cdef int balance(Context* cx, Overlap b, bint divides, Mat a) noexcept nogil
cdef Mat reduce_pencil(Context* cx, Overlap b, bint divides, Mat a) noexcept nogil
cdef void from_reduced(Context* cx, Overlap b, bint divides, Mat y, Mat v) noexcept nogil
cdef void restore_units(Context* cx, Overlap b, bint divides, Mat v) noexcept nogil
