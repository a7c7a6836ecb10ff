"""Random reflections that keep rounding errors from adding up.

In a matrix with many equal entries, such as Hadamard's or Grover's diffusion operator, the
terms of an inner product are equal too and all round the same way: the error grows as n, not
as sqrt(n). One reflection on each side makes the entries differ. It costs O(n^2), and since
it is its own inverse the same call takes it off the factors again.

Each entry of the reflection's normal is in proportion to the scale of its row or column. So a
small one changes by about its own size, and is not drowned by a large one.
"""

from libc.math cimport copysign

from ..core.matrix cimport CONJ, PLAIN, Mat, block, frobenius, new, real_at, rows, scale, set_real
from ..core.team cimport Context, log, mark, release
from .passes cimport count_nonzeros, largest_entry
from .products cimport gemm, product

cdef enum:
    # Sums up to this length err too little to matter.
    SHORT = 32
    # So many pairs of entries, each within a row or a column, are compared ...
    PAIRS = 256
    # ... and so many ties are more than chance.
    TIES = 14

# Entries are tied if they differ by no more than this many u, relatively, or by no more than
# the rounding of a sum of them all.
cdef double TIE = 1000


cdef inline Py_ssize_t draw(unsigned long long* state, Py_ssize_t bound) noexcept nogil:
    state[0] = state[0] * 6364136223846793005ULL + 1442695040888963407ULL
    return ((state[0] >> 33) * bound) >> 31


cdef inline double size_at(Mat a, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    """Not the modulus: a Fourier matrix's entries share that, yet round differently."""
    return abs(real_at(a, i, j)) or a.type.largest(block(a, i, j, 1, 1))


cdef inline bint are_tied(Mat a, double first, double second) noexcept nogil:
    return abs(first - second) < max(TIE, 4.0 * max(a.rows, a.cols)) * a.type.roundoff * first


cdef int count_ties(Mat a) noexcept nogil:
    """How many of a sample of pairs of entries are nonzero and equal in size."""
    cdef unsigned long long state = 0
    cdef int ties = 0
    for pair in range(PAIRS):
        i, j = draw(&state, a.rows), draw(&state, a.cols)
        row = draw(&state, a.rows) if pair % 2 else i
        col = j if pair % 2 else draw(&state, a.cols)
        ties += (i != row or j != col) and are_tied(a, size_at(a, i, j), size_at(a, row, col))
        if pair == PAIRS // 4 and ties == 0:
            break
    return ties


cdef bint has_ties(Mat a) noexcept nogil:
    """Whether the sums over a's columns are long, and may have equal terms.

    It asks for fewer ties than `is_repetitive`, since an echelon basis is half zeros or more.
    """
    return a.rows > SHORT and 4 * count_ties(a) >= TIES


cdef bint is_mostly_zero(Mat a) noexcept nogil:
    cdef unsigned long long state = 0
    cdef int zeros = 0
    for _ in range(16):
        zeros += size_at(a, draw(&state, a.rows), draw(&state, a.cols)) == 0
    return zeros >= 6


cdef bint has_tied_line(Context* cx, Mat a) noexcept nogil:
    """Whether the fullest row or column is long and repetitive, as a hub's in a graph is."""
    cdef Py_ssize_t ties = 0
    cdef double last = 0
    start = mark(cx)
    in_columns = count_nonzeros(cx, a)
    for across in range(2):
        counts, best = in_columns + (0 if across else a.cols), 0
        for k in range(a.cols if across else a.rows):
            best = k if counts[k] > counts[best] else best
        if counts[best] > SHORT:
            for k in range(a.rows if across else a.cols):
                size = size_at(a, k, best) if across else size_at(a, best, k)
                if size != 0:
                    ties += are_tied(a, size, last)
                    last = size
    release(cx, start)
    return ties > SHORT


cdef bint is_repetitive(Context* cx, Mat a) noexcept nogil:
    """Whether long sums over a would have equal terms, and no entry is so large as to overflow."""
    if max(a.rows, a.cols) <= SHORT or min(a.rows, a.cols) == 0:
        return False
    if not (count_ties(a) >= TIES or (is_mostly_zero(a) and has_tied_line(cx, a))):
        return False
    if not largest_entry(cx, a) < 2:
        return False
    log(cx, "dithering a matrix with many equal entries")
    return True


cdef Mat normal(Context* cx, const double* scales, Mat like, Py_ssize_t n) noexcept nogil:
    """The unit normal of the reflection of order n. Without scales, all count alike."""
    w = new(cx, like.type, n, 1)
    w.type.fill_random(4, w)
    if scales != NULL:
        for i in range(n):
            # A large line's entry must not be small by chance, or the others would change far more.
            set_real(w, i, 0, real_at(w, i, 0) + copysign(1, real_at(w, i, 0)))
            if scales[i] < 1:
                scale(scales[i], rows(w, i, i + 1))
    scale(1 / frobenius(w), w)
    return w


cdef void dither_rows(Context* cx, const double* scales, Mat a) noexcept nogil:
    """a = H a"""
    if a.rows > 1:
        start = mark(cx)
        w = normal(cx, scales, a, a.rows)
        weight = -2 / (1 + w.type.length_defect(w))
        gemm(cx, PLAIN, CONJ, weight, w, product(cx, CONJ, PLAIN, a, w), 1, a)
        release(cx, start)


cdef void dither_columns(Context* cx, const double* scales, Mat a) noexcept nogil:
    """a = a H"""
    if a.cols > 1:
        start = mark(cx)
        w = normal(cx, scales, a, a.cols)
        weight = -2 / (1 + w.type.length_defect(w))
        gemm(cx, PLAIN, CONJ, weight, product(cx, PLAIN, PLAIN, a, w), w, 1, a)
        release(cx, start)


cdef void dither(Context* cx, const double* down, const double* across, Mat a) noexcept nogil:
    """The reflections on both sides of a, for these scales of its rows and its columns."""
    dither_rows(cx, down, a)
    dither_columns(cx, across, a)
