"""The default Hermitian eigensolver: heevd's three steps, each run on the team."""

from libc.math cimport ldexp
from libc.string cimport memmove

from ..core.crossovers cimport crossovers
from ..core.matrix cimport (
    PLAIN, SMALL_ORDER, Mat, Reduction, block, boundary, bytes_of, column, columns, copy, like, new,
    set_zero, trailing)
from ..core.options cimport Interval, rescaled
from ..core.team cimport Context, doubles, log, mark, note_traffic, parts, release, run_parts
from ..dense.householder cimport Reflectors, apply_q
from ..dense.ordering cimport permute_columns, sort
from ..dense.passes cimport clone, copy_all, normalize
from ..dense.sweeps cimport first_lanes, next_lanes, padded_rows
from ..wrappers.lapack cimport heevd, larrc, stebz, stein
from .band cimport TwoStages, band_pays, tridiagonalize_by_band, undo_stages
from .tridiagonal cimport tridiagonal_eig

cdef enum:
    # The columns of Reduction.vectors that come before the lanes' products.
    SHARED_VECTORS = 3
    # A sweep costs as much as a product of this depth.
    SWEEP_DEPTH = 3

# Inverse iteration is not accurate enough for eigenvalues closer than this.
cdef double CLUSTER = 1e-9
# Its vectors are trusted if each residual is below this many u times the largest entry.
cdef double RESIDUAL = 12
# Divide and conquer takes about this many times as long with the vectors as without.
cdef double VECTORS_COST = 4

ctypedef struct Selection:
    Mat z
    ptrdiff_t* places
    Mat v
    Py_ssize_t count
    Py_ssize_t parts


cdef void select_vectors(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Selection* job = <Selection*>data
    for j in range(boundary(job.count, part, job.parts), boundary(job.count, part + 1, job.parts)):
        job.v.type.from_float64(column(job.z, job.places[j]), column(job.v, j))


cdef void sweep(Context* cx, void* data, ptrdiff_t lane) noexcept nogil:
    cdef Reduction* r = <Reduction*>data
    r.a.type.sweep(r, lane)


cdef Reflectors tridiagonalize(Context* cx, Mat a, double* d, double* e) noexcept nogil:
    """a = Q T Q^H, where Q leaves the first coordinate alone. T is real, with bands d and e."""
    cdef Py_ssize_t n = a.cols, padded = padded_rows(a), lanes = first_lanes(cx, a, SWEEP_DEPTH)
    r = Reduction(
        new(cx, a.type, padded, padded), new(cx, a.type, padded, SHARED_VECTORS + lanes),
        new(cx, a.type, n - 1, 1), d, e, n, 0, lanes, False)
    copy_all(cx, a, block(r.a, 0, 0, n, n))
    set_zero(trailing(r.a, n, 0))
    set_zero(trailing(r.a, 0, n))
    set_zero(r.vectors)
    for step in range(n):
        r.step = step
        if a.type.begin_column(&r):
            r.lanes = next_lanes(cx, a, SWEEP_DEPTH, step, r.lanes)
            note_traffic(cx, bytes_of(trailing(a, step, step)) / 2, 2)
            run_parts(cx, r.lanes, sweep, &r)
            a.type.end_column(&r)
    return Reflectors(block(r.a, 1, 0, n - 1, n - 1), r.tau)


cdef Py_ssize_t select(double* w, Py_ssize_t n, Interval wanted, Py_ssize_t* first) noexcept nogil:
    """Move the wanted ones of ascending values to the front. Give their count and old place."""
    cdef Py_ssize_t start = wanted.first
    n = n if wanted.stop < 0 else wanted.stop
    while start < n and w[start] <= wanted.low:
        start += 1
    while n > start and w[n - 1] > wanted.high:
        n -= 1
    memmove(w, w + start, (n - start) * sizeof(double))
    first[0] = start
    return n - start


cdef bint are_eigenvectors(double* d, double* e, const double* w, Mat z) noexcept nogil:
    """Inverse iteration can lose accuracy in a cluster, and not say so."""
    cdef Py_ssize_t i, n = z.rows
    cdef double norm = 0, squares, entry
    for i in range(n - 1):
        norm = max(norm, abs(d[i]), abs(d[i + 1]), abs(e[i]))
    for j in range(z.cols):
        x, squares = <double*>column(z, j).data, 0
        for i in range(n):
            entry = (d[i] - w[j]) * x[i]
            entry += (e[i - 1] * x[i - 1] if i > 0 else 0) + (e[i] * x[i + 1] if i < n - 1 else 0)
            squares += entry * entry
        if not squares <= (RESIDUAL * z.type.roundoff * norm) ** 2:
            return False
    return True


cdef Py_ssize_t few_eigenpairs(
    Context* cx, Py_ssize_t n, double* d, double* e, Interval wanted, Mat v
) noexcept nogil:
    """Just the wanted pairs of the tridiagonal matrix; -1 if that does not pay, or fails."""
    cdef Py_ssize_t count
    cdef double bound = 4.0 * n  # beyond the norm of any normalized matrix
    wanted.low, wanted.high = max(wanted.low, -bound), min(wanted.high, bound)
    if n <= SMALL_ORDER or not wanted.low < wanted.high:
        return -1
    count = larrc(n, d, e, wanted) if wanted.stop < 0 else wanted.stop - wanted.first
    if count > crossovers.bisection_share * n / (1 if v.cols else VECTORS_COST):
        return -1
    found = stebz(cx, n, d, e, wanted)
    w, count = found.values, found.count
    if count < 0 or (wanted.stop >= 0 and count != wanted.stop - wanted.first):
        log(cx, "fallback: bisection failed, solving for all eigenvalues")
        return -1
    z = new(cx, v.type.float64, n, min(count, v.cols))
    for j in range(1, z.cols):
        if abs(w[j] - w[j - 1]) < CLUSTER:
            return -1
    if not (stein(cx, d, e, found, z) and are_eigenvectors(d, e, w, z)):
        log(cx, "fallback: inverse iteration failed, using divide and conquer")
        return -1
    log(cx, "eigenvalues: %zd of %zd by bisection", count, n)
    permute_columns(cx, z, sort(cx, w, count))
    v.type.from_float64(z, columns(v, 0, z.cols))
    memmove(d, w, count * sizeof(double))
    return count


cdef Py_ssize_t reduction_eig(
    Context* cx, Mat a, Interval wanted, double* w, Mat v
) noexcept nogil:
    """As hermitian_eig, for a normalized matrix."""
    cdef Py_ssize_t n = a.cols, first
    cdef Reflectors q
    cdef TwoStages stages
    start = mark(cx)
    e = doubles(cx, n)
    cdef bint by_band = band_pays(cx, a, v.cols)
    if by_band:
        stages = tridiagonalize_by_band(cx, clone(cx, a) if a.data == v.data else a, w, e)
    else:
        q = tridiagonalize(cx, a, w, e)
    count = few_eigenpairs(cx, n, w, e, wanted, v)
    if count < 0:
        z = new(cx, a.type.float64, n if v.cols else 0, n)
        places = tridiagonal_eig(cx, w, e, z)
        count = select(w, n, wanted, &first)
        kept = min(count, v.cols)
        job = Selection(z, places + first, v, kept, parts(cx, 16.0 * n * kept, kept // 4))
        run_parts(cx, job.parts, select_vectors, &job)
    if by_band:
        undo_stages(cx, stages, columns(v, 0, min(count, v.cols)))
    elif v.cols > 0:
        apply_q(cx, PLAIN, q, block(v, 1, 0, n - 1, count))
    release(cx, start)
    return count


cdef Py_ssize_t lapack_eig(Context* cx, Mat a, Interval wanted, double* w, Mat v) noexcept nogil:
    """The same by LAPACK's own drivers, for any scale that cannot underflow."""
    cdef Py_ssize_t first
    start = mark(cx)
    z = v if v.cols == 0 or v.cols == a.cols else like(cx, a)
    if heevd(cx, a, w, z):
        count = select(w, a.cols, wanted, &first)
        if first > 0 or z.data != v.data:
            for j in range(min(count, v.cols)):
                copy(column(z, first + j), column(v, j))
    else:
        log(cx, "fallback: LAPACK's QR iteration did not converge, using our own reduction")
        exponent = normalize(cx, a)
        count = reduction_eig(cx, a, rescaled(wanted, -exponent), w, v)
        for j in range(count):
            w[j] = ldexp(w[j], exponent)
    release(cx, start)
    return count
