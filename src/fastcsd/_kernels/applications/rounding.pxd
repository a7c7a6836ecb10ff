# The rank of a matrix whose entries were rounded more coarsely than the arithmetic rounds.
#
# Such errors are relative to each entry, so each column is divided by the length of its own
# errors. The matrix of errors then has unit columns, and its norm is about 1 plus the length of its
# longest row. _frontend/ranks.py chooses the size of the errors.

from libc.math cimport hypot, ldexp, sqrt

from ..core.matrix cimport CONJ, PLAIN, Mat, column, frobenius, scale
from ..core.team cimport Context, doubles
from ..dense.estimates cimport norm_estimate
from ..dense.passes cimport clone, normalize, scale_by_two_to
from ..dense.products cimport product
from ..dense.rank cimport Cut
from .rank_revealing_qr cimport Revealed, reveal_rank

cdef enum:
    # The estimates may settle the rank alone when they clear the errors by this factor.
    CLEARANCE = 10

# An entry x of a column has the error hypot(share x, floor). Both are 0 if it is not coarse.
ctypedef struct Rounding:
    double share
    double floor

# All that decides a rank.
ctypedef struct Rule:
    Cut cut
    const Rounding* rounding  # for each column; or NULL if none is coarse

# The errors of a matrix, each column of them scaled to length 1.
ctypedef struct Errors:
    double* lengths  # of the columns before that; 0 for one that has none
    double* row_squares
    double of_floors  # what the floors add to each of those
    Py_ssize_t rows


cdef inline const Rounding* as_rounding(bytes columns):
    """NULL for no bytes, which say that no column is coarse."""
    return <const Rounding*><const char*>columns if columns else NULL


cdef inline Errors no_errors(Context* cx, Mat a) noexcept nogil:
    cdef Errors errors = Errors(doubles(cx, a.cols), doubles(cx, a.rows), 0, a.rows)
    cdef Py_ssize_t i
    for i in range(a.cols):
        errors.lengths[i] = 0
    for i in range(a.rows):
        errors.row_squares[i] = 0
    return errors


cdef inline void add_errors(
    Errors* errors, Py_ssize_t j, Mat x, int exponent, Rounding rounding
) noexcept nogil:
    """Those of column j, in the units of x, which is that column over 2^exponent."""
    cdef double size = frobenius(x), floor = ldexp(rounding.floor, -exponent)
    if rounding.share > 0 and size > 0:
        errors.lengths[j] = hypot(rounding.share * size, floor * sqrt(x.rows))
        x.type.add_row_squares((rounding.share / errors.lengths[j]) ** 2, x, errors.row_squares)
        errors.of_floors += (floor / errors.lengths[j]) ** 2


cdef inline Revealed drop_rounding(
    Context* cx, Revealed basis, Cut cut, Errors errors
) noexcept nogil:
    """Shorten a factorisation, made with this cut, by the directions that the errors explain."""
    cdef Py_ssize_t j, count = 0, rank = basis.r.rows
    cdef double longest = 0, largest = 0, norm, least, level
    if rank == 0:
        return basis
    norm = norm_estimate(cx, basis.r)
    least = cut.of_largest * norm  # what the arithmetic adds to any column
    for j in range(basis.r.cols):
        count, largest = count + (errors.lengths[j] > least), max(largest, errors.lengths[j])
    for j in range(errors.rows):
        longest = max(longest, errors.row_squares[j])
    # Repeated rows or columns repeat their errors, which then share only `rank` directions.
    level = max(1 + sqrt(longest + errors.of_floors), sqrt(<double>count / rank))
    if count == 0 or basis.least * norm > CLEARANCE * level * largest:
        return basis
    cdef Mat scaled = clone(cx, basis.r)
    for j in range(scaled.cols):
        scale(1 / max(errors.lengths[j], least), column(scaled, j))
    cdef Mat kept = reveal_rank(cx, scaled, Cut(0, level / frobenius(scaled))).q
    if kept.cols == rank:
        return basis
    return Revealed(
        product(cx, PLAIN, PLAIN, basis.q, kept), product(cx, CONJ, PLAIN, kept, basis.r), 0)


cdef inline Revealed reveal_span(Context* cx, Mat a, Rule rule) noexcept nogil:
    """`reveal_rank`, less what the rounding of each column explains."""
    if rule.rounding == NULL:
        return reveal_rank(cx, a, rule.cut)
    cdef int exponent = normalize(cx, a)
    cdef Errors errors = no_errors(cx, a)
    cdef Py_ssize_t j
    for j in range(a.cols):
        add_errors(&errors, j, column(a, j), exponent, rule.rounding[j])
    cdef Revealed basis = drop_rounding(cx, reveal_rank(cx, a, rule.cut), rule.cut, errors)
    scale_by_two_to(cx, exponent, basis.r)
    return basis
