"""The default Hermitian eigensolver: heevd's three steps, each run on the team."""

from libc.string cimport memmove

from .householder cimport Reflectors, apply_q
from .lapack cimport sterf
from .matrix cimport (
    PLAIN, VECTOR_BYTES, Mat, Reduction, block, column, copy, flops, new, set_zero, trailing)
from .options cimport Interval
from .team cimport Context, checkpoint, doubles, mark, parts, release, run_parts
from .tridiagonal cimport tridiagonal_eig

cdef enum:
    # The columns of Reduction.vectors that come before the lanes' products.
    SHARED_VECTORS = 3
    # A sweep costs as much as a product of this depth.
    SWEEP_DEPTH = 3


cdef void sweep(Context* cx, void* data, ptrdiff_t lane) noexcept nogil:
    cdef Reduction* r = <Reduction*>data
    r.a.type.sweep(r, lane)


cdef Reflectors tridiagonalize(Context* cx, Mat a, double* d, double* e) noexcept nogil:
    """a = Q T Q^H, where Q leaves the first coordinate alone. T is real, with bands d and e."""
    cdef Py_ssize_t n = a.cols, width = VECTOR_BYTES // a.type.size
    padded = (n + width - 1) // width * width
    # A sweep lasts microseconds: too short to hand to members that are busy with tasks.
    lanes = 1 if cx.nested else parts(cx, flops(a, SWEEP_DEPTH), n // 16)
    r = Reduction(
        new(cx, a.type, padded, padded), new(cx, a.type, padded, SHARED_VECTORS + lanes),
        new(cx, a.type, n - 1, 1), d, e, n, 0, lanes, False)
    copy(a, block(r.a, 0, 0, n, n))
    set_zero(trailing(r.a, n, 0))
    set_zero(trailing(r.a, 0, n))
    set_zero(r.vectors)
    for step in range(n):
        r.step = step
        if a.type.begin_column(&r):
            if r.lanes > 1:
                r.lanes = parts(cx, flops(trailing(a, step, step), SWEEP_DEPTH), r.lanes)
            elif step % 64 == 63:
                checkpoint(cx)
            run_parts(cx, r.lanes, sweep, &r)
            a.type.end_column(&r)
    return Reflectors(block(r.a, 1, 0, n - 1, n - 1), r.tau)


cdef Py_ssize_t select(double* w, Py_ssize_t n, Interval wanted, Py_ssize_t* first) noexcept nogil:
    """Move the wanted ones of ascending values to the front. Give their count and old place."""
    cdef Py_ssize_t start = 0
    while start < n and w[start] <= wanted.low:
        start += 1
    while n > start and w[n - 1] > wanted.high:
        n -= 1
    memmove(w, w + start, (n - start) * sizeof(double))
    first[0] = start
    return n - start


cdef Py_ssize_t reduction_eig(
    Context* cx, Mat a, Interval wanted, double* w, Mat v
) noexcept nogil:
    """As eigen.hermitian_eig, for a normalized matrix."""
    cdef Py_ssize_t n = a.cols, first, count
    start = mark(cx)
    e = doubles(cx, n)
    q = tridiagonalize(cx, a, w, e)
    if v.cols == 0:
        sterf(cx, n, w, e)
        count = select(w, n, wanted, &first)
    else:
        z = new(cx, a.type.float64, n, n)
        places = tridiagonal_eig(cx, w, e, z)
        count = select(w, n, wanted, &first)
        for j in range(count):
            v.type.from_float64(column(z, places[first + j]), column(v, j))
        apply_q(cx, PLAIN, q, block(v, 1, 0, n - 1, count))
    release(cx, start)
    return count
