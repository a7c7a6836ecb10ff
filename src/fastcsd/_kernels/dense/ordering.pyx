"""Sorting values together with the columns that belong to them."""

from libc.stdlib cimport qsort

from ..core.matrix cimport Mat, column, flops, row_part
from ..core.team cimport Context, parts, run_parts, take

ctypedef struct Entry:
    double key
    Py_ssize_t index

ctypedef struct Permutation:
    Mat a
    Py_ssize_t* partners  # the column with which each is swapped, in turn
    Py_ssize_t parts


cdef int compare(const void* left, const void* right) noexcept nogil:
    cdef const Entry* a = <const Entry*>left
    cdef const Entry* b = <const Entry*>right
    return -1 if a.key < b.key or (a.key == b.key and a.index < b.index) else 1


cdef Py_ssize_t* sort(Context* cx, double* keys, Py_ssize_t n) noexcept nogil:
    """Sort the keys, stably. Return where each came from, or NULL if none moved."""
    cdef Py_ssize_t rising = 1
    while rising < n and keys[rising - 1] <= keys[rising]:
        rising += 1
    if rising >= n:
        return NULL
    order = <Py_ssize_t*>take(cx, n, sizeof(Py_ssize_t))
    entries = <Entry*>take(cx, n, sizeof(Entry))
    for i in range(n):
        entries[i] = Entry(keys[i], i)
    qsort(entries, n, sizeof(Entry), compare)
    for i in range(n):
        keys[i], order[i] = entries[i].key, entries[i].index
    return order


cdef Py_ssize_t* inverse_order(Context* cx, const Py_ssize_t* order, Py_ssize_t n) noexcept nogil:
    """The order that undoes this one, or NULL for NULL."""
    if order == NULL:
        return NULL
    back = <Py_ssize_t*>take(cx, n, sizeof(Py_ssize_t))
    for j in range(n):
        back[order[j]] = j
    return back


cdef void permute_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Permutation* job = <Permutation*>data
    a = row_part(job.a, part, job.parts)
    for j in range(a.cols):
        if job.partners[j] != j:
            a.type.swap(column(a, j), column(a, job.partners[j]))


cdef void permute_columns(Context* cx, Mat a, const Py_ssize_t* order) noexcept nogil:
    """a = a[:, order]"""
    if order == NULL:
        return
    partners = <Py_ssize_t*>take(cx, a.cols, sizeof(Py_ssize_t))
    for j in range(a.cols):
        partners[j] = order[j]
        while partners[j] < j:  # already swapped away: follow it
            partners[j] = partners[partners[j]]
    job = Permutation(a, partners, parts(cx, flops(a, 4), a.rows // 64))
    run_parts(cx, job.parts, permute_part, &job)
