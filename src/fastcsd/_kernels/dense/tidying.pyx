"""The steps of a normal form: equal angles, a basis for each group of them, and exact zeros."""

from libc.math cimport M_PI_2, sqrt

from ..core.matrix cimport ROUNDING, Mat, columns, flops, like
from ..core.team cimport Context, mark, release, run_tasks
from .bounds cimport most_defect, most_noise
from .echelon cimport fix_phases, to_echelon
from .estimates cimport defect_estimate, norm_estimate
from .ordering cimport permute_columns, sort
from .passes cimport clone, combine_all, copy_all, drop_noise, noise_norm


cdef void settle_group(Context* cx, void* data, ptrdiff_t index) noexcept nogil:
    cdef Group* group = <Group*>data + index
    if group.is_one_angle:
        to_echelon(cx, group.matrices, group.count)
    else:
        fix_phases(cx, group.matrices, group.count)


cdef Py_ssize_t find_groups(
    const double* theta, Mat* matrices, int count, Group* groups
) noexcept nogil:
    """List the columns of each repeated angle, and each run of simple ones. Count the lists."""
    cdef Py_ssize_t first = 0, stop = matrices[0].cols, found = 0
    while first < stop:
        end = first + 1
        while end < stop and theta[end] == theta[first]:
            end += 1
        size = end - first
        while size == 1 and end < stop and (end + 1 == stop or theta[end + 1] != theta[end]):
            end += 1
        groups[found].count, groups[found].is_one_angle = count, size > 1
        for i in range(count):
            groups[found].matrices[i] = columns(matrices[i], first, end)
        first, found = end, found + 1
    return found


cdef void settle_groups(Context* cx, Group* groups, Py_ssize_t count) noexcept nogil:
    """Bring each group's first matrix to echelon form, side by side unless one is most of it."""
    cdef double total = 0, largest = 0
    for i in range(count):
        lead = groups[i].matrices[0]
        work = flops(lead, 4 * lead.cols if groups[i].is_one_angle else 4)
        total, largest = total + work, max(largest, work)
    run_tasks(cx, count, settle_group, groups, total if 4 * largest < 3 * total else 0)


cdef void snap(Context* cx, Mat a) noexcept nogil:
    """Zero the rounding noise in a factor, unless it must be real detail.

    That is so if there is much of it, or if the columns are less orthonormal without it.
    """
    u = a.type.roundoff
    tolerance, allowed = ROUNDING * u, most_noise(a.rows) * u
    size = tolerance * noise_norm(cx, tolerance, a)
    if 0 <= size < allowed / 3 + u:
        drop_noise(cx, tolerance, a, a)
    elif 0 <= size < allowed * sqrt(a.cols):
        start = mark(cx)
        tidy = like(cx, a)
        drop_noise(cx, tolerance, a, tidy)
        if 2 * defect_estimate(cx, tidy, False) < most_defect(a.rows) * u:
            if size >= allowed:  # only the 2-norm can tell
                noise = clone(cx, a)
                combine_all(cx, -1, tidy, 1, noise)
                combine_all(cx, 1 / tolerance, noise, 0, noise)
                size = tolerance * norm_estimate(cx, noise)
            if size < allowed:
                copy_all(cx, tidy, a)
        release(cx, start)


cdef void settle_phases(Context* cx, double* phi, double end, Mat v) noexcept nogil:
    """Make angles in [-end, end] ascend in (-end, end], equal where they are close. v follows."""
    n, tolerance = v.cols, ROUNDING * v.type.roundoff * end / M_PI_2
    for j in range(n):
        if abs(phi[j]) > end - tolerance:
            phi[j] = end
        elif abs(phi[j]) < tolerance:
            phi[j] = 0
    permute_columns(cx, v, sort(cx, phi, n))
    merge_angles(phi, n, tolerance)


cdef void settle_basis(Context* cx, const double* values, Mat v) noexcept nogil:
    """Bring the eigenvectors for these ascending values to the normal form."""
    groups = new_groups(cx, v.cols)
    settle_groups(cx, groups, find_groups(values, &v, 1, groups))
    snap(cx, v)
