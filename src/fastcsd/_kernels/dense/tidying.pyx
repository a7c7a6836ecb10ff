"""The steps of a normal form: equal angles, a basis for each group of them, and exact zeros."""

from libc.math cimport sqrt

from ..core.matrix cimport ROUNDING, Mat, columns, like
from ..core.team cimport Context, mark, release
from .echelon cimport fix_phases, to_echelon
from .estimates cimport defect_estimate, norm_estimate
from .passes cimport clone, combine_all, copy_all, drop_noise, noise_norm


cdef void merge_angles(double* theta, Py_ssize_t count, double tolerance) noexcept nogil:
    """Make runs of close ascending angles equal, in groups at most twice the tolerance wide."""
    cdef Py_ssize_t first = 0
    for j in range(1, count + 1):
        if (j == count or theta[j] - theta[j - 1] > tolerance
                or theta[j] - theta[first] > 2 * tolerance):
            middle = (theta[first] + theta[j - 1]) / 2
            for i in range(first, j):
                theta[i] = middle
            first = j


cdef void echelon_by_groups(
    Context* cx, const double* theta, Mat* matrices, int count
) noexcept nogil:
    """Bring the first matrix's columns for each angle to echelon form. Up to two others follow."""
    cdef Mat[3] views
    cdef Py_ssize_t first = 0, stop = matrices[0].cols
    while first < stop:
        end = first + 1
        while end < stop and theta[end] == theta[first]:
            end += 1
        size = end - first
        while size == 1 and end < stop and (end + 1 == stop or theta[end + 1] != theta[end]):
            end += 1
        for i in range(count):
            views[i] = columns(matrices[i], first, end)
        if size == 1:
            fix_phases(cx, views, count)
        else:
            to_echelon(cx, views, count)
        first = end


cdef void snap(Context* cx, Mat a) noexcept nogil:
    """Zero the rounding noise in a factor, unless it must be real detail.

    That is so if there is much of it, or if the columns are less orthonormal without it.
    """
    u, root = a.type.roundoff, sqrt(a.rows)
    tolerance, harmless, allowed = ROUNDING * u, (4 + root / 2) * u, (9 + 1.5 * root) * u
    size = tolerance * noise_norm(cx, tolerance, a)
    if 0 <= size < harmless:
        drop_noise(cx, tolerance, a, a)
    elif 0 <= size < allowed * sqrt(a.cols):
        start = mark(cx)
        tidy = like(cx, a)
        drop_noise(cx, tolerance, a, tidy)
        if size >= allowed:  # only the 2-norm can tell
            noise = clone(cx, a)
            combine_all(cx, -1, tidy, 1, noise)
            combine_all(cx, 1 / tolerance, noise, 0, noise)
            size = tolerance * norm_estimate(cx, noise)
        if size < allowed and defect_estimate(cx, tidy, False) < (6 + root / 2) * u:
            copy_all(cx, tidy, a)
        release(cx, start)
