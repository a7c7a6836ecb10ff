"""Operations that take one pass over a whole matrix, divided among the team.

Each is a hundredth of a product's work or less, but left to one thread they would together
take as long as all the products on sixteen.
"""

from libc.math cimport frexp, isfinite, ldexp, sqrt

from ..core.matrix cimport (
    AVERAGE, BYTE_FLOPS, EXCHANGE, FROM_LOWER, SMALL_ORDER, Mat, Mirror, boundary, bytes_of, column,
    column_part, columns, combine, copy, copy_adjoint, frobenius, like, new, row_part, rows, scale,
    set_zero, triangle_boundary)
from ..core.team cimport NOT_FINITE, Context, Task, fail, indices, note_traffic, parts, run_parts

cdef enum:
    MOST_PARTS = 64

ctypedef struct Pass:
    Mat a
    Mat b
    double alpha
    double beta
    double* values  # one for each column
    Py_ssize_t parts
    void* extra  # such as room for each part's result


cdef inline Py_ssize_t pass_parts(Context* cx, Mat a) noexcept nogil:
    if a.rows * a.cols <= SMALL_ORDER * SMALL_ORDER:
        return 1
    cdef double size = <double>a.rows * a.cols * a.type.size
    return parts(cx, BYTE_FLOPS * size, min(a.cols // 4, <Py_ssize_t>MOST_PARTS))


cdef inline void over(Context* cx, Task task, Pass job) noexcept nogil:
    job.parts = pass_parts(cx, job.b)
    if job.parts == 1:
        task(cx, &job, 0)
    else:
        note_traffic(cx, bytes_of(job.a) + bytes_of(job.b), 1)
        run_parts(cx, job.parts, task, &job)


cdef inline Pass* share(void* data, Py_ssize_t part, Pass* job) noexcept nogil:
    """The job on one part's columns of both matrices, kept in `job` unless that is all of them."""
    if (<Pass*>data).parts == 1:
        return <Pass*>data
    job[0] = (<Pass*>data)[0]
    if job.values != NULL:
        job.values += boundary(job.b.cols, part, job.parts)
    job.a, job.b = column_part(job.a, part, job.parts), column_part(job.b, part, job.parts)
    return job


cdef void copy_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Pass own
    job = share(data, part, &own)
    copy(job.a, job.b)


cdef void copy_all(Context* cx, Mat a, Mat b) noexcept nogil:
    """b = a"""
    if pass_parts(cx, b) == 1:
        copy(a, b)
    else:
        over(cx, copy_part, Pass(a, b, 0, 0, NULL, 1, NULL))


cdef Mat clone(Context* cx, Mat a) noexcept nogil:
    b = like(cx, a)
    copy_all(cx, a, b)
    return b


cdef void adjoint_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Pass* job = <Pass*>data
    copy_adjoint(row_part(job.a, part, job.parts), column_part(job.b, part, job.parts))


cdef Mat stack(Context* cx, Mat a, Mat b) noexcept nogil:
    """[a; b], in new scratch"""
    both = new(cx, a.type, a.rows + b.rows, a.cols)
    copy_all(cx, a, rows(both, 0, a.rows))
    copy_all(cx, b, rows(both, a.rows, both.rows))
    return both


cdef void copy_all_adjoint(Context* cx, Mat a, Mat b) noexcept nogil:
    """b = a^H"""
    over(cx, adjoint_part, Pass(a, b, 0, 0, NULL, 1, NULL))


cdef Mat adjoint(Context* cx, Mat a) noexcept nogil:
    b = new(cx, a.type, a.cols, a.rows)
    copy_all_adjoint(cx, a, b)
    return b


cdef void mirrored_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Pass* job = <Pass*>data
    n = job.b.rows
    job.b.type.mirror(<Mirror><int>job.alpha, job.b, triangle_boundary(n, part, job.parts),
                      triangle_boundary(n, part + 1, job.parts))


cdef void take_adjoint(Context* cx, Mat a) noexcept nogil:
    """a = a^H"""
    over(cx, mirrored_part, Pass(a, a, <int>EXCHANGE, 0, NULL, 1, NULL))


cdef void take_hermitian_part(Context* cx, Mat a) noexcept nogil:
    """a = (a + a^H) / 2"""
    over(cx, mirrored_part, Pass(a, a, <int>AVERAGE, 0, NULL, 1, NULL))


cdef void mirror_lower(Context* cx, Mat a) noexcept nogil:
    """Make a Hermitian from its lower triangle."""
    over(cx, mirrored_part, Pass(a, a, <int>FROM_LOWER, 0, NULL, 1, NULL))


cdef void zero_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Pass own
    set_zero(share(data, part, &own).b)


cdef void clear(Context* cx, Mat a) noexcept nogil:
    """a = 0"""
    over(cx, zero_part, Pass(a, a, 0, 0, NULL, 1, NULL))


cdef void combine_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Pass own
    job = share(data, part, &own)
    if job.values == NULL:
        combine(job.alpha, job.a, job.beta, job.b)
    else:
        for j in range(job.b.cols):
            scale(job.values[j], column(job.b, j))


cdef void combine_all(Context* cx, double alpha, Mat a, double beta, Mat b) noexcept nogil:
    """b = alpha a + beta b"""
    if pass_parts(cx, b) == 1:
        combine(alpha, a, beta, b)
    else:
        over(cx, combine_part, Pass(a, b, alpha, beta, NULL, 1, NULL))


cdef void scale_columns(Context* cx, double* factors, Mat a) noexcept nogil:
    over(cx, combine_part, Pass(a, a, 0, 0, factors, 1, NULL))


cdef void scale_by_two_to(Context* cx, int exponent, Mat a) noexcept nogil:
    """An exact scaling; in two steps where the factor itself would be out of range."""
    if abs(exponent) > 100:
        combine_all(cx, ldexp(1, exponent // 2), a, 0, a)
        exponent -= exponent // 2
    if exponent != 0:
        combine_all(cx, ldexp(1, exponent), a, 0, a)


cdef void reverse_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Pass* job = <Pass*>data
    half = job.b.cols
    for j in range(boundary(half, part, job.parts), boundary(half, part + 1, job.parts)):
        job.a.type.swap(column(job.a, j), column(job.a, job.a.cols - 1 - j))


cdef void reverse_columns(Context* cx, Mat a) noexcept nogil:
    over(cx, reverse_part, Pass(a, columns(a, 0, a.cols // 2), 0, 0, NULL, 1, NULL))


cdef void narrow_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Pass own
    job = share(data, part, &own)
    narrow = new(cx, job.a.type, job.b.rows, 1)
    for j in range(job.b.cols):
        job.b.type.to_narrow(job.alpha, column(job.b, j), narrow)
        copy(narrow, column(job.a, j))


cdef Mat narrow_in_place(Context* cx, double alpha, Mat a) noexcept nogil:
    """alpha a in single precision, for a in double. Each column takes half of its old room."""
    narrow = Mat(a.data, a.rows, a.cols, 2 * a.ld, a.type.narrow)
    over(cx, narrow_part, Pass(narrow, a, alpha, 0, NULL, 1, NULL))
    return narrow


cdef void lengths_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Pass own
    job = share(data, part, &own)
    for j in range(job.b.cols):
        job.values[j] = frobenius(column(job.b, j))


cdef void column_lengths(Context* cx, Mat a, double* lengths) noexcept nogil:
    over(cx, lengths_part, Pass(a, a, 0, 0, lengths, 1, NULL))


cdef void defects_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Pass own
    job = share(data, part, &own)
    for j in range(job.b.cols):
        job.values[j] = job.b.type.length_defect(column(job.b, j))


cdef void length_defects(Context* cx, Mat a, double* defects) noexcept nogil:
    """The squared lengths, less 1, of columns of length near 1."""
    over(cx, defects_part, Pass(a, a, 0, 0, defects, 1, NULL))


cdef void squares_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Pass own
    job = share(data, part, &own)
    (<double*>job.extra)[part] = job.b.type.inner(job.b, job.b)


cdef double frobenius_norm(Context* cx, Mat a) noexcept nogil:
    """Unscaled: for matrices whose squares stay in range."""
    cdef double[MOST_PARTS] results
    cdef double total = 0
    if pass_parts(cx, a) == 1:
        return frobenius(a)
    over(cx, squares_part, Pass(a, a, 0, 0, NULL, 1, &results[0]))
    for part in range(pass_parts(cx, a)):
        total += results[part]
    return sqrt(total)


cdef void largest_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Pass own
    job = share(data, part, &own)
    (<double*>job.extra)[part] = job.b.type.largest(job.b)


cdef double largest_entry(Context* cx, Mat a) noexcept nogil:
    """The largest real or imaginary part in magnitude; not finite if any entry is not."""
    cdef double[MOST_PARTS] results
    count = pass_parts(cx, a)
    if count == 1:
        return a.type.largest(a)
    over(cx, largest_part, Pass(a, a, 0, 0, NULL, 1, &results[0]))
    return a.type.float64.largest(Mat(<char*>results, count, 1, count, a.type.float64))


cdef int normalize(Context* cx, Mat a) noexcept nogil:
    """Divide a by 2^e so that its largest part lies in [1, 2). Return e."""
    cdef double top = largest_entry(cx, a)
    cdef int exponent = 1
    if not isfinite(top):
        fail(cx, NOT_FINITE, "", 0)
    if top > 0:
        frexp(top, &exponent)
    scale_by_two_to(cx, 1 - exponent, a)
    return exponent - 1


cdef void permute_rows_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Pass own
    a = share(data, part, &own).b
    moved = new(cx, a.type, a.rows, 1)
    for j in range(a.cols):
        a.type.gather_rows(column(a, j), <ptrdiff_t*>(<Pass*>data).extra, moved)
        copy(moved, column(a, j))


cdef void permute_rows(Context* cx, const ptrdiff_t* order, Mat a) noexcept nogil:
    """a = a[order]"""
    over(cx, permute_rows_part, Pass(a, a, 0, 0, NULL, 1, <void*>order))


cdef void nonzeros_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Pass* job = <Pass*>data
    counts, a = <ptrdiff_t*>job.extra, job.b
    a.type.count_nonzeros(column_part(a, part, job.parts), counts + a.cols + part * a.rows,
                          counts + boundary(a.cols, part, job.parts))


cdef ptrdiff_t* count_nonzeros(Context* cx, Mat a) noexcept nogil:
    """Those of each column and then of each row, in new scratch."""
    shares = pass_parts(cx, a)
    counts = indices(cx, a.cols + shares * a.rows)
    over(cx, nonzeros_part, Pass(a, a, 0, 0, NULL, 1, counts))
    for part in range(1, shares):
        for i in range(a.rows):
            counts[a.cols + i] += counts[a.cols + part * a.rows + i]
    return counts


cdef void noise_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Pass own
    job = share(data, part, &own)
    (<double*>job.extra)[part] = job.b.type.noise(job.alpha, job.b)


cdef double noise_norm(Context* cx, double tolerance, Mat a) noexcept nogil:
    """The Frobenius norm of the parts below the tolerance, in units of it; -1 if there are none."""
    cdef double[MOST_PARTS] results
    cdef double total = -1
    over(cx, noise_part, Pass(a, a, tolerance, 0, NULL, 1, &results[0]))
    for part in range(pass_parts(cx, a)):
        if results[part] >= 0:
            total = max(total, 0.0) + results[part]
    return sqrt(total) if total > 0 else total


cdef void drop_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Pass own
    job = share(data, part, &own)
    job.b.type.drop_noise(job.alpha, job.a, job.b)


cdef void drop_noise(Context* cx, double tolerance, Mat a, Mat b) noexcept nogil:
    """b = a without those parts"""
    over(cx, drop_part, Pass(a, b, tolerance, 0, NULL, 1, NULL))
