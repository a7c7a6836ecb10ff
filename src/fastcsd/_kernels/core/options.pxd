# What the Python layer decides and the kernels carry out.

from libc.math cimport INFINITY, ldexp

cpdef enum Method:
    AUTO = 0
    ZOLO = 1
    QDWH = 2
    LAPACK = 3  # the SVD for polar factors, heevd for eigenvalues

# Bits, to be combined.
cpdef enum Branch:
    DIRECT = 0
    NARROWED = 1  # iterate on [epsilon, 1], whatever the least singular value
    COMPLETED = 2  # then rebuild the factor from two QR factorisations

# A row of the table in _frontend/switch.py.
ctypedef struct Rule:
    const char* name
    bint at_full_rank
    double relative
    double absolute
    int branch

ctypedef struct Route:
    Method polar  # AUTO is the split route, which needs no polar factors
    Method eig
    const Rule* rules  # for ZOLO and QDWH

# The eigenvalues wanted: those in (low, high], or else those numbered from `first` up to `stop`.
ctypedef struct Interval:
    double low
    double high
    Py_ssize_t first
    Py_ssize_t stop  # -1 if they are chosen by value


cdef inline Interval between(double low, double high) noexcept nogil:
    return Interval(low, high, 0, -1)


cdef inline Interval everything() noexcept nogil:
    return between(-INFINITY, INFINITY)


cdef inline Interval rescaled(Interval wanted, int exponent) noexcept nogil:
    wanted.low, wanted.high = ldexp(wanted.low, exponent), ldexp(wanted.high, exponent)
    return wanted
