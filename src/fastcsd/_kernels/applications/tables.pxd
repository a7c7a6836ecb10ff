from ..bridge.driver cimport Source
from ..core.matrix cimport Mat
from ..core.team cimport Context
from .rounding cimport Rounding

# Shares of a column's length that may be rounding error.
ctypedef struct Noise:
    const double* of_entries  # for each column, of its length before it is centred
    const Rounding* rounding  # for each column, what 16 bits add to that; or NULL
    double of_sums  # of its centred length
    double of_all  # as a Cut's
    double rcond  # or -1

# The centred table's columns, times 2^-exponents and then over lengths, have length 1 or 0.
# These standardised columns times `whitener` are an orthonormal basis of their span.
ctypedef struct Table:
    ptrdiff_t* exponents
    double* lengths
    Mat whitener
    Mat r  # the standardised columns in that basis; without data if it is the whitener's inverse

cdef Mat cross_products(
    Context* cx, const Source* sources, const Noise* noise, Table* tables
) noexcept nogil
