"""The eigendecomposition of a unitary matrix, from that of its Hermitian part.

Those eigenvectors mix two eigenvalues by u over the gap between their real parts. Where that is
small, one first-order correction removes it. Each cluster of close real parts lies on one or two
short arcs of the circle, which a projection on another direction resolves as a whole.
"""

from libc.math cimport atan2, sqrt

from ..core.matrix cimport (
    CONJ, PLAIN, Mat, block, columns, copy, flops, imaginary_at, new, real_at, rows, set_real,
    triangle_boundary)
from ..core.options cimport AUTO
from ..core.team cimport (
    NO_CONVERGENCE, Context, doubles, fail, indices, mark, parts, release, run_parts)
from ..dense.orthonormal cimport gram_defect, newton_schulz_step, polish
from ..dense.passes cimport clone, combine_all, frobenius_norm, take_hermitian_part
from ..dense.products cimport multiply_right, product
from .hermitian cimport centered_eig

# Real parts closer than this many times sqrt(u) are beyond a first-order correction.
cdef double CLOSE = 30
# No cluster is wider than this. A longer chain is cut at its widest gap.
cdef double WIDEST = 0.25
# Beyond this real part the imaginary parts alone tell eigenvalues apart, with a slope over 0.4.
cdef double END = 0.55
# Elsewhere the real part serves within an arc, and this much of the imaginary part between them.
cdef double TILT = 0.3

cdef enum:
    # Each round squares the error. A second is needed only after a cut, in single precision.
    MAX_ROUNDS = 4

ctypedef struct Coupling:
    Mat t
    Mat values
    ptrdiff_t* cluster_ends
    double* squares
    Py_ssize_t parts


cdef void find_clusters(
    const double* cosines, Py_ssize_t n, double close, ptrdiff_t* ends
) noexcept nogil:
    """ends[j] = where the cluster of the ascending cosines[j] ends."""
    cdef Py_ssize_t first = 0
    while first < n:
        end = widest = first + 1
        while end < n and cosines[end] - cosines[end - 1] < close:
            gap = cosines[end] - cosines[end - 1]
            if (cosines[widest - 1] - cosines[first] < WIDEST / 2
                    or gap > cosines[widest] - cosines[widest - 1]):
                widest = end
            if cosines[end] - cosines[first] > WIDEST:
                end = widest
                break
            end += 1
        for j in range(first, end):
            ends[j] = end
        first = end


cdef void keep_real_parts(Mat a) noexcept nogil:
    parts_of_a = Mat(a.data, 2 * a.rows, a.cols, 2 * a.ld, a.type.part)
    for j in range(a.cols):
        for i in range(a.rows):
            set_real(parts_of_a, 2 * i + 1, j, 0)


cdef void resolve_cluster(Context* cx, double cosine, bint real, Mat v, Mat image) noexcept nogil:
    """Rotate the columns of v, and of its image, to the eigenvectors within their span."""
    start = mark(cx)
    k = v.cols
    t, rotation = product(cx, CONJ, PLAIN, v, image), new(cx, v.type, k, k)
    real_parts, imaginary_parts = doubles(cx, k), doubles(cx, k)
    for j in range(k):
        real_parts[j], imaginary_parts[j] = (0.0, -1.0) if abs(cosine) > END else (1.0, -TILT)
    t.type.turn_columns(real_parts, imaginary_parts, t)
    take_hermitian_part(cx, t)
    if real:
        keep_real_parts(t)
    centered_eig(cx, AUTO, t, real_parts, rotation)
    multiply_right(cx, v, rotation)
    multiply_right(cx, image, rotation)
    release(cx, start)


cdef void couple(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Coupling* job = <Coupling*>data
    n = job.t.cols
    job.squares[part] = job.t.type.eigenvector_correction(
        job.t, job.values, job.cluster_ends, triangle_boundary(n, part, job.parts),
        triangle_boundary(n, part + 1, job.parts))


cdef bint refine(
    Context* cx, Mat a, bint real, const double* cosines, ptrdiff_t* ends, double* angles, Mat v
) noexcept nogil:
    """Resolve the clusters and correct between them. Return whether that was enough."""
    cdef Py_ssize_t n = a.cols, first = 0
    cdef double coupling = 0
    while first < n:
        if ends[first] > first + 1:
            polish(cx, columns(v, first, ends[first]))
        first = ends[first]
    image, first = product(cx, PLAIN, PLAIN, a, v), 0
    while first < n:
        end = ends[first]
        if end > first + 1:
            resolve_cluster(cx, (cosines[first] + cosines[end - 1]) / 2, real,
                            columns(v, first, end), columns(image, first, end))
        first = end
    t, values = product(cx, CONJ, PLAIN, v, image), new(cx, a.type, n, 1)
    for j in range(n):
        copy(block(t, j, j, 1, 1), rows(values, j, j + 1))
        angles[j] = atan2(imaginary_at(t, j, j), real_at(t, j, j))
    shares = parts(cx, flops(t, 8), n // 16)
    job = Coupling(t, values, ends, doubles(cx, shares), shares)
    run_parts(cx, shares, couple, &job)
    for part in range(shares):
        coupling += job.squares[part]
    if real:
        keep_real_parts(t)
    size = frobenius_norm(cx, t)
    if size * size < a.type.roundoff / 4:  # small enough to share a step with the polishing
        combine_all(cx, 1, gram_defect(cx, v), 1, t)
        newton_schulz_step(cx, v, t)
        return True
    newton_schulz_step(cx, v, t)
    polish(cx, v)
    return size * sqrt(coupling) < sqrt(n) * a.type.roundoff


cdef void unitary_eig(Context* cx, Mat a, bint real, double* angles, Mat v) noexcept nogil:
    """a v = v diag(exp(i angles)) for a complex a, in no order, with polished v.

    `real` is for a symmetric a. Every rotation is then real, and so are the entries of v.
    """
    cdef Py_ssize_t n = a.cols
    cosines, ends = doubles(cx, n), indices(cx, n)
    start = mark(cx)
    h = clone(cx, a)
    take_hermitian_part(cx, h)
    if real:
        keep_real_parts(h)
    centered_eig(cx, AUTO, h, cosines, v)
    find_clusters(cosines, n, CLOSE * sqrt(a.type.roundoff), ends)
    for _ in range(MAX_ROUNDS):
        release(cx, start)
        if refine(cx, a, real, cosines, ends, angles, v):
            release(cx, start)
            return
    fail(cx, NO_CONVERGENCE, "the correction of the eigenvectors", 1)
