"""The first look at the input: the nearest isometry, and whether it could be a random one."""

from libc.math cimport INFINITY, log, sqrt

from ..bridge.driver cimport Slice, Team, load, load_into, run
from ..core.matrix cimport PLAIN, Mat, set_real
from ..core.team cimport Context
from ..dense.passes cimport clone, combine_all
from ..polar.nearest_isometry cimport move_to_isometry
from .algebra cimport Complex, at, number, squared
from .by_controls cimport Overlaps, overlaps
from .slack cimport two_norm
from .wires cimport lowest_bit

# Two squared entries tie if they differ by this share of the mean one.
cdef double TIE = 1e-9
# About the chance that a random input has a matrix of overlaps that counts as singular.
cdef double SINGULAR = 5e-4
# Those of x - 1 - log(x), where x is the mean of nine squares of normal numbers. Its tail is long,
# so the variance of a sum of few is taken as that of eight more.
cdef double SPREAD_MEAN = 0.115
cdef double SPREAD_VARIANCE = 0.0265

cdef enum:
    # The statistics read about so many entries of each block of columns, and look for ties in so
    # many. Structure stands out the more, the larger the matrix is.
    SAMPLE = 1024
    TIE_SAMPLE = 64


cdef bint has_ties(Mat u) noexcept nogil:
    """Whether the first column has zeros, or entries of one size."""
    cdef double first = squared(at(u, 0, 0)[0]), size
    for i in range(1, min(u.rows, <Py_ssize_t>TIE_SAMPLE)):
        size = squared(at(u, i, 0)[0])
        if min(size, abs(size - first)) < TIE / u.rows:
            return True
    return False


cdef double bloch_square(Mat u, Py_ssize_t bit, Py_ssize_t cols) noexcept nogil:
    """The squared length of an output qubit's Bloch vector, for an even mixture of the columns."""
    cdef Complex across = number(0, 0)
    cdef double along = 0
    cdef Py_ssize_t i
    for j in range(cols):
        i = 0
        while i < u.rows:
            across += at(u, i, j)[0].conjugate() * at(u, i + bit, j)[0]
            along += squared(at(u, i, j)[0]) - squared(at(u, i + bit, j)[0])
            i = (i + bit + 1) & ~bit
    return (4 * squared(across) + along * along) / (cols * cols)


cdef double determinant(Overlaps m) noexcept nogil:
    cdef double total = 0
    for k in range(3):
        total += m.of[0][k] * (m.of[1][(k + 1) % 3] * m.of[2][(k + 2) % 3]
                               - m.of[1][(k + 2) % 3] * m.of[2][(k + 1) % 3])
    return total


cdef double oddity(Mat u) noexcept nogil:
    """By how many standard deviations the input differs from a random one, as single qubits see it.

    For c columns of a random isometry, the overlap of a Pauli matrix on an output qubit with one
    on an input qubit, or with none, is nearly normal with a variance of 1 / (c rows). A short
    circuit leaves them larger, and a Clifford gate leaves most of them zero. Where few CNOTs join
    two qubits, their nine overlaps also make a singular matrix, or one of an unusual size.
    """
    cdef Py_ssize_t cols = min(u.cols, max(2, SAMPLE // u.rows)), terms = 0
    cdef double total = 0, spread = 0, size, weight = cols * u.rows
    cdef int n = lowest_bit(u.rows), blocks = n * lowest_bit(u.cols)
    if has_ties(u):
        return INFINITY
    for output in range(n):
        if u.cols < u.rows:
            total, terms = total + weight * bloch_square(u, 1 << output, cols), terms + 3
        for source in range(lowest_bit(u.cols)):
            found, size = overlaps(u, source, output, cols // 2), 0
            if abs(determinant(found)) * weight * sqrt(weight) * blocks < SINGULAR:
                return INFINITY
            for k in range(9):
                size += weight * found.of[k // 3][k % 3] ** 2
            total, terms = total + size, terms + 9
            spread += size / 9 - 1 - log(size / 9) - SPREAD_MEAN
    return max(abs(total - terms) / sqrt(2 * terms), spread / sqrt(SPREAD_VARIANCE * (blocks + 8)))


cdef double solve_nearest(Context* cx, Slice s) noexcept nogil:
    q = s.outputs[0]
    load_into(cx, PLAIN, s.inputs[0], q)
    change = clone(cx, q)
    move_to_isometry(cx, q, q.cols, True)
    combine_all(cx, 1, q, -1, change)
    set_real(s.outputs[1], 0, 0, oddity(q))
    return two_norm(cx, change)


def nearest(tuple inputs, tuple outputs, Team team):
    """outputs: the isometry nearest to a complex128 matrix, and its oddity. Reports how far."""
    return run(solve_nearest, NULL, inputs, outputs, team)


cdef double solve_oddity(Context* cx, Slice s) noexcept nogil:
    return oddity(load(cx, PLAIN, s.inputs[0]))


def look(tuple inputs, tuple outputs, Team team):
    """Reports the oddity alone."""
    return run(solve_oddity, NULL, inputs, outputs, team)
