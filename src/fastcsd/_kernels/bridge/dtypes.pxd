# NumPy's numbers for the four kinds of csrc/matrix.h.

cimport numpy as cnp


cdef inline int type_number(int kind) noexcept:
    cdef int[4] numbers = [cnp.NPY_FLOAT, cnp.NPY_DOUBLE, cnp.NPY_CFLOAT, cnp.NPY_CDOUBLE]
    return numbers[kind]
