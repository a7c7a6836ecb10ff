"""Matrix products, divided among the team and sent to the kernel that suits them."""

from libc.math cimport sqrt

from ..core.matrix cimport (
    CONJ, PLAIN, SMALL_ORDER, Mat, Op, adjoint, block, clone, column_part, columns, copy_adjoint,
    flops, new, row_part)
from ..core.team cimport Context, checkpoint, mark, parts, release, run_parts, take
from ..wrappers cimport blas

cdef enum:
    # Skipping zeros beats BLAS when at most one entry in this many is nonzero. That keeps
    # identities, permutations and controlled gates at O(n^2) through every algorithm.
    SPARSITY = 24
    # A matrix-vector product waits on memory, so it is worth this many times its flops.
    VECTOR_WEIGHT = 4

ctypedef struct Product:
    Op opa
    Op opb
    double alpha
    Mat a
    Mat b
    double beta
    Mat c
    Py_ssize_t parts
    bint by_rows


cdef bint is_sparse(Mat a) noexcept nogil:
    return a.type.is_sparse(a, a.rows * a.cols // SPARSITY)


cdef void multiply_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Product p = (<Product*>data)[0]
    if p.by_rows:
        p.c = row_part(p.c, part, p.parts)
        p.a = row_part(p.a, part, p.parts) if p.opa == PLAIN else column_part(p.a, part, p.parts)
    else:
        p.c = column_part(p.c, part, p.parts)
        p.b = column_part(p.b, part, p.parts) if p.opb == PLAIN else row_part(p.b, part, p.parts)
    if p.c.cols <= 1:
        p.c.type.multiply(p.opa, p.opb, p.alpha, p.a, p.b, p.beta, p.c)
    else:
        blas.gemm(p.opa, p.opb, p.alpha, p.a, p.b, p.beta, p.c)


cdef void gemm(
    Context* cx, Op opa, Op opb, double alpha, Mat a, Mat b, double beta, Mat c
) noexcept nogil:
    """c = alpha op(a) op(b) + beta c"""
    cdef double depth = a.cols if opa == PLAIN else a.rows
    cdef bint small = max(depth, c.rows, c.cols) <= SMALL_ORDER
    if depth == 0 or c.rows == 0 or (small and c.cols <= 1):
        c.type.multiply(opa, opb, alpha, a, b, beta, c)
    elif c.cols > 1 and depth >= SPARSITY and is_sparse(b):
        start = mark(cx)
        c.type.multiply(PLAIN, opb, alpha, a if opa == PLAIN else adjoint(cx, a), b, beta, c)
        release(cx, start)
    elif small:
        c.type.multiply_small(opa, opb, alpha, a, b, beta, c, False)
    else:
        checkpoint(cx)
        work = flops(c, depth) * (VECTOR_WEIGHT if c.cols == 1 else 1)
        count = parts(cx, work, max(c.rows, c.cols) // 8)
        p = Product(opa, opb, alpha, a, b, beta, c, count, c.rows > c.cols)
        run_parts(cx, count, multiply_part, &p)


cdef Mat product(Context* cx, Op opa, Op opb, Mat a, Mat b) noexcept nogil:
    """op(a) op(b), in new scratch"""
    c = new(cx, a.type, a.rows if opa == PLAIN else a.cols, b.cols if opb == PLAIN else b.rows)
    gemm(cx, opa, opb, 1, a, b, 0, c)
    return c


cdef void multiply_right(Context* cx, Mat a, Mat b) noexcept nogil:
    """a = a b"""
    start = mark(cx)
    gemm(cx, PLAIN, PLAIN, 1, clone(cx, a), b, 0, a)
    release(cx, start)


cdef Py_ssize_t strip_start(Py_ssize_t n, Py_ssize_t part, Py_ssize_t count) noexcept nogil:
    """Cut a lower triangle into strips of equal area."""
    if part == count:
        return n
    return <Py_ssize_t>(n * (1 - sqrt(1 - <double>part / count)) + 2) // 4 * 4


cdef void herk_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Product* p = <Product*>data
    n = p.c.cols
    left, right = strip_start(n, part, p.parts), strip_start(n, part + 1, p.parts)
    strip = columns(p.a, left, right)
    square = block(p.c, left, left, right - left, right - left)
    blas.herk(p.alpha, strip, p.beta, square)
    square.type.mirror_lower(square)
    if right < n:
        below = block(p.c, right, left, n - right, right - left)
        blas.gemm(CONJ, PLAIN, p.alpha, columns(p.a, right, n), strip, p.beta, below)
        copy_adjoint(below, block(p.c, left, right, right - left, n - right))


cdef void herk(Context* cx, double alpha, Mat a, double beta, Mat c) noexcept nogil:
    """c = alpha a^H a + beta c, where c is Hermitian in both triangles."""
    if a.rows >= SPARSITY and is_sparse(a):
        start = mark(cx)
        links = take(cx, a.rows + 2 * (a.rows * a.cols // SPARSITY), sizeof(ptrdiff_t))
        a.type.sparse_gram(alpha, a, beta, c, <ptrdiff_t*>links)
        release(cx, start)
    elif max(a.rows, a.cols) <= SMALL_ORDER:
        a.type.multiply_small(CONJ, PLAIN, alpha, a, a, beta, c, True)
        c.type.mirror_lower(c)
    elif a.cols <= 2:
        a.type.multiply(CONJ, PLAIN, alpha, a, a, beta, c)
        c.type.mirror_lower(c)
    else:
        checkpoint(cx)
        count = parts(cx, flops(c, a.rows) / 2, a.cols // 16)
        p = Product(CONJ, PLAIN, alpha, a, a, beta, c, count, False)
        run_parts(cx, count, herk_part, &p)


cdef Mat gram(Context* cx, Mat a) noexcept nogil:
    """a^H a, in new scratch"""
    c = new(cx, a.type, a.cols, a.cols)
    herk(cx, 1, a, 0, c)
    return c
