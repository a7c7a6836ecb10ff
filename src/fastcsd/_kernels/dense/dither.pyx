"""Random reflections that keep rounding errors from adding up.

In a matrix with many equal entries, such as Hadamard's or Grover's diffusion operator, the
terms of an inner product are equal too and all round the same way: the error grows as n, not
as sqrt(n). One reflection on each side makes the entries differ. It costs O(n^2), and since
it is its own inverse the same call takes it off the factors again.
"""

from ..core.matrix cimport CONJ, PLAIN, Mat, block, frobenius, new, real_at, scale
from ..core.team cimport Context, log, mark, release
from .products cimport gemm, product

cdef enum:
    # Sums up to this length err too little to matter.
    SHORT = 32
    # So many pairs of entries, each within a row or a column, are compared ...
    PAIRS = 256
    # ... and so many ties are more than chance.
    TIES = 14

# Entries are tied if they differ by no more than this many u, relatively.
cdef double TIE = 1000


cdef inline Py_ssize_t draw(unsigned long long* state, Py_ssize_t bound) noexcept nogil:
    state[0] = state[0] * 6364136223846793005ULL + 1442695040888963407ULL
    return (state[0] >> 33) % bound


cdef inline double size_at(Mat a, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    """Not the modulus: a Fourier matrix's entries share that, yet round differently."""
    return abs(real_at(a, i, j)) or a.type.largest(block(a, i, j, 1, 1))


cdef bint is_repetitive(Context* cx, Mat a) noexcept nogil:
    """Whether many nonzero entries are equal in size, and none is so large as to overflow."""
    cdef unsigned long long state = 0
    cdef int ties = 0
    if max(a.rows, a.cols) <= SHORT or min(a.rows, a.cols) == 0:
        return False
    for pair in range(PAIRS):
        i, j = draw(&state, a.rows), draw(&state, a.cols)
        row = draw(&state, a.rows) if pair % 2 else i
        col = j if pair % 2 else draw(&state, a.cols)
        first, second = size_at(a, i, j), size_at(a, row, col)
        ties += (i != row or j != col) and abs(first - second) < TIE * a.type.roundoff * first
    if ties < TIES or not a.type.largest(a) < 2:
        return False
    log(cx, "dithering a matrix with many equal entries")
    return True


cdef Mat normal(Context* cx, Mat like, Py_ssize_t n) noexcept nogil:
    """The unit normal of the reflection of order n."""
    w = new(cx, like.type, n, 1)
    w.type.fill_random(4, w)
    scale(1 / frobenius(w), w)
    return w


cdef void dither_rows(Context* cx, Mat a) noexcept nogil:
    """a = H a"""
    if a.rows > 1:
        start = mark(cx)
        w = normal(cx, a, a.rows)
        weight = -2 / (1 + w.type.length_defect(w))
        gemm(cx, PLAIN, CONJ, weight, w, product(cx, CONJ, PLAIN, a, w), 1, a)
        release(cx, start)


cdef void dither_columns(Context* cx, Mat a) noexcept nogil:
    """a = a H"""
    if a.cols > 1:
        start = mark(cx)
        w = normal(cx, a, a.cols)
        weight = -2 / (1 + w.type.length_defect(w))
        gemm(cx, PLAIN, CONJ, weight, product(cx, PLAIN, PLAIN, a, w), w, 1, a)
        release(cx, start)


cdef void dither(Context* cx, Mat a) noexcept nogil:
    """The reflections on both sides of a."""
    dither_rows(cx, a)
    dither_columns(cx, a)
