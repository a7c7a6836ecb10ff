"""Blocked Householder QR and products with its Q, on the team."""

from ..core.matrix cimport (
    CONJ, PLAIN, Mat, Op, block, boundary, bytes_of, column, copy, flops, like, new, real_at, rows,
    scale, set_real, set_zero, shift_diagonal, trailing, zero_below_diagonal)
from ..core.team cimport Context, mark, note_traffic, parts, release, run_parts
from .passes cimport clear, clone, copy_all
from .products cimport gemm, herk, product

cdef enum:
    # Blocking pays only once the rows outgrow this.
    SHORT = 48

ctypedef struct Application:
    Op op
    Reflectors q
    Mat c
    Mat factors  # T^H of each block, side by side
    Mat kept  # the top of each block, likewise
    Py_ssize_t width
    Py_ssize_t parts
    Py_ssize_t first  # column j of c is e_(first + j), or first is at least the rows of c


cdef inline Py_ssize_t block_width(Py_ssize_t n) noexcept nogil:
    """Wider blocks run nearer the gemm rate, and add flops in proportion to width / n."""
    return 16 if n <= 96 else 32 if n <= 384 else 64 if n <= 1200 else 128


cdef inline Reflectors subset(Reflectors q, Py_ssize_t start, Py_ssize_t width) noexcept nogil:
    width = min(width, q.tau.rows - start)
    return Reflectors(
        block(q.v, start, start, q.v.rows - start, width), rows(q.tau, start, start + width))


cdef void to_block_form(Context* cx, Reflectors q, Mat t) noexcept nogil:
    """Write out v's implied ones and zeros, and find the T^H for which Q = I - v T v^H."""
    for j in range(q.v.cols):
        set_zero(block(q.v, 0, j, j + 1, 1))
        set_real(q.v, j, j, 1)
    herk(cx, 1, q.v, 0, t)
    t.type.block_factor(q.tau, t)


cdef void factor_block(Context* cx, void* data, ptrdiff_t index) noexcept nogil:
    """Bring one block to that form, and keep what its top held."""
    cdef Application* job = <Application*>data
    q = subset(job.q, index * job.width, job.width)
    t = block(job.factors, 0, index * job.width, q.v.cols, q.v.cols)
    copy(rows(q.v, 0, q.v.cols), block(job.kept, 0, index * job.width, q.v.cols, q.v.cols))
    to_block_form(cx, q, t)


cdef void apply_to_part(Context* cx, void* data, ptrdiff_t index) noexcept nogil:
    """Apply every block to one share of the columns, as c -= v op(T) v^H c."""
    cdef Application* job = <Application*>data
    cdef Py_ssize_t blocks = (job.q.tau.rows + job.width - 1) // job.width
    part = job.parts - 1 - index  # in form_q the last columns take longest
    left, right = boundary(job.c.cols, part, job.parts), boundary(job.c.cols, part + 1, job.parts)
    for step in range(blocks):
        top = job.width * (step if job.op == CONJ else blocks - 1 - step)
        q = subset(job.q, top, job.width)
        reached = max(left, top - job.first)
        if reached >= right or q.tau.type.largest(q.tau) == 0:
            continue
        start = mark(cx)
        c = block(job.c, top, reached, q.v.rows, right - reached)
        v, t = q.v, block(job.factors, 0, top, q.v.cols, q.v.cols)
        weights = product(cx, CONJ, PLAIN, v, c)
        weights = product(cx, PLAIN if job.op == CONJ else CONJ, PLAIN, t, weights)
        gemm(cx, PLAIN, PLAIN, -1, v, weights, 1, c)
        release(cx, start)


cdef void apply_blocks(Context* cx, Op op, Reflectors q, Mat c, Py_ssize_t first) noexcept nogil:
    count = q.tau.rows
    if min(count, c.cols) <= FEW_COLUMNS // 2 or c.rows <= SHORT:
        c.type.reflect(op, q.v, q.tau, c)
        return
    if q.tau.type.largest(q.tau) == 0:
        return
    start = mark(cx)
    width = min(count, block_width(max(count, c.cols)))
    shares = parts(cx, flops(c, count), c.cols // 16)
    if shares > 1 and first < count and c.cols >= 64 * shares:
        shares *= 2  # the shares are unequal, so deal out more of them
    factors, blocks = new(cx, c.type, width, count), (count + width - 1) // width
    job = Application(op, q, c, factors, like(cx, factors), width, shares, first)
    run_parts(cx, blocks, factor_block, &job)
    note_traffic(cx, bytes_of(c), 1.5 * blocks)  # three passes a block, over half on average
    run_parts(cx, shares, apply_to_part, &job)
    for index in range(blocks):
        v = subset(q, index * width, width).v
        copy(block(job.kept, 0, index * width, v.cols, v.cols), rows(v, 0, v.cols))
    release(cx, start)


cdef void apply_q(Context* cx, Op op, Reflectors q, Mat c) noexcept nogil:
    """c = op(Q) c"""
    apply_blocks(cx, op, q, c, c.rows)


cdef void expand(Context* cx, Reflectors q, Mat top, Mat c) noexcept nogil:
    """c = Q [top; 0]"""
    copy_all(cx, top, rows(c, 0, top.rows))
    clear(cx, rows(c, top.rows, c.rows))
    apply_q(cx, PLAIN, q, c)


cdef void form_q(Context* cx, Reflectors q, Py_ssize_t first, Mat c) noexcept nogil:
    """c = the columns of Q from `first` on"""
    clear(cx, c)
    shift_diagonal(rows(c, first, c.rows), 1)
    apply_blocks(cx, PLAIN, q, c, first)


cdef void factor(Context* cx, Reflectors q) noexcept nogil:
    """Panel by panel, and each panel in the same way with narrower ones."""
    count = q.tau.rows
    if count <= FEW_COLUMNS or q.v.rows <= SHORT:
        q.v.type.householder_qr(q.v, q.tau)
        return
    width = min(block_width(q.v.cols), (count + 1) // 2)
    for index in range((count + width - 1) // width):
        panel = subset(q, index * width, width)
        factor(cx, panel)
        apply_q(cx, CONJ, panel, trailing(q.v, index * width, index * width + panel.v.cols))


cdef Reflectors qr(Context* cx, Mat a) noexcept nogil:
    """Overwrite a, whose norm is near 1, with R (real on the diagonal) and the reflectors."""
    q = Reflectors(a, new(cx, a.type, min(a.rows, a.cols), 1))
    factor(cx, q)
    return q


cdef void extend_qr(Context* cx, Reflectors q, Py_ssize_t done) noexcept nogil:
    """Go on with a factorisation whose first `done` columns are finished."""
    if done > 0:
        apply_q(cx, CONJ, subset(q, 0, done), trailing(q.v, 0, done))
    factor(cx, subset(q, done, q.tau.rows))


cdef Mat triangle(Context* cx, Reflectors q) noexcept nogil:
    """R, in new scratch"""
    r = clone(cx, rows(q.v, 0, q.tau.rows))
    zero_below_diagonal(r)
    return r


cdef void positive_q(Context* cx, Reflectors q, Mat c) noexcept nogil:
    """c = the first columns of Q, with the signs that make R's diagonal nonnegative"""
    form_q(cx, q, 0, c)
    for j in range(min(q.tau.rows, c.cols)):
        if real_at(q.v, j, j) < 0:
            scale(-1, column(c, j))


cdef bint is_reflection(Context* cx, Mat w) noexcept nogil:
    """Whether a real orthogonal matrix has determinant -1. Dithering does not change that."""
    cdef bint negative = False
    start = mark(cx)
    q = qr(cx, clone(cx, w))
    for j in range(w.cols):
        negative ^= (real_at(q.tau, j, 0) != 0) ^ (real_at(q.v, j, j) < 0)
    release(cx, start)
    return negative
