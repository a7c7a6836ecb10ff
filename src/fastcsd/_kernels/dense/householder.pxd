from ..core.matrix cimport Mat, Op, columns, rows
from ..core.team cimport Context

cdef enum:
    # Blocking pays only beyond this many reflectors, or half as many columns to apply them to.
    FEW_COLUMNS = 12

# Q as a product of reflectors, in LAPACK's layout: v holds them below its diagonal.
ctypedef struct Reflectors:
    Mat v
    Mat tau

cdef Reflectors qr(Context* cx, Mat a) noexcept nogil
cdef Mat triangle(Context* cx, Reflectors q) noexcept nogil
cdef void to_block_form(Context* cx, Reflectors q, Mat t) noexcept nogil
cdef void apply_q(Context* cx, Op op, Reflectors q, Mat c) noexcept nogil
cdef void expand(Context* cx, Reflectors q, Mat top, Mat c) noexcept nogil
cdef void form_q(Context* cx, Reflectors q, Py_ssize_t first, Mat c) noexcept nogil
cdef void positive_q(Context* cx, Reflectors q, Mat c) noexcept nogil
cdef void extend_qr(Context* cx, Reflectors q, Py_ssize_t done) noexcept nogil
cdef bint is_reflection(Context* cx, Mat w) noexcept nogil


cdef inline Reflectors first_reflectors(Reflectors q, Py_ssize_t count) noexcept nogil:
    return Reflectors(columns(q.v, 0, count), rows(q.tau, 0, count))
