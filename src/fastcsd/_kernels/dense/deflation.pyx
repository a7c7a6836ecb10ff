"""Splitting off the angles that a block with fewer rows than columns forces.

The short block vanishes on its null space, so the angles there are 0 or pi/2. Two QR factorisations
leave a smaller pair: the short block on its row space, and the other block on that space and
outside its image of the null space. deflation.pxd has the picture.
"""

from libc.math cimport INFINITY

from ..core.crossovers cimport crossovers
from ..core.matrix cimport CONJ, PLAIN, SMALL_ORDER, Mat, columns, new, rows, set_zero, trailing
from ..core.team cimport Context
from .householder cimport apply_q, form_q, qr, triangle
from .passes cimport adjoint, clear, clone, copy_all
from .products cimport is_sparse


cdef Mat times_z(Context* cx, const Deflated* d, Mat a) noexcept nogil:
    turned = adjoint(cx, a)
    apply_q(cx, CONJ, d.z, turned)
    return adjoint(cx, turned)


cdef Deflated deflate(Context* cx, Mat a1, Mat a2, bint first_is_short) noexcept nogil:
    """In new scratch. The other block must have a row for each forced angle."""
    cdef Deflated d
    lesser, other = (a1, a2) if first_is_short else (a2, a1)
    cdef Py_ssize_t n = lesser.cols, free = lesser.rows, forced = n - free
    d.first_is_short, d.z = first_is_short, qr(cx, adjoint(cx, lesser))
    d.z_starts_forced = (n > SMALL_ORDER and forced <= crossovers.null_reflectors_share * n
                         and not is_sparse(lesser))
    start = forced if d.z_starts_forced else 0
    if d.z_starts_forced:  # the few reflectors of the null space do the same job
        null_space = new(cx, lesser.type, n, forced)
        form_q(cx, d.z, free, null_space)
        d.z = qr(cx, null_space)
        lesser = trailing(times_z(cx, &d, lesser), 0, forced)
    else:
        lesser = adjoint(cx, triangle(cx, d.z))
    other = times_z(cx, &d, other)
    d.image = columns(other, 0, forced) if d.z_starts_forced else trailing(other, 0, free)
    d.q, other = qr(cx, clone(cx, d.image)), columns(other, start, start + free)
    apply_q(cx, CONJ, d.q, other)
    d.t1, other = rows(other, 0, forced), trailing(other, forced, 0)
    d.first, d.second = (lesser, other) if first_is_short else (other, lesser)
    return d


cdef Parts parts_of(const Deflated* d, Mat a) noexcept nogil:
    cdef Py_ssize_t forced = d.image.cols
    if d.first_is_short:
        return Parts(free=columns(a, 0, a.cols - forced), forced=trailing(a, 0, a.cols - forced))
    return Parts(free=trailing(a, 0, forced), forced=columns(a, 0, forced))


cdef void force_tangents(const Deflated* d, double* tangents, Py_ssize_t count) noexcept nogil:
    for j in range(d.image.cols):
        if d.first_is_short:
            tangents[count - 1 - j] = INFINITY
        else:
            tangents[j] = 0


cdef void inflate_left(Context* cx, const Deflated* d, Mat u) noexcept nogil:
    """u = Q [0; the rest of u], where that rest holds left vectors of the smaller pair."""
    set_zero(rows(u, 0, d.image.cols))
    apply_q(cx, PLAIN, d.q, u)


cdef void inflate_right(Context* cx, const Deflated* d, Mat free, Mat forced, Mat v) noexcept nogil:
    """v = Z [free, t; 0, forced], with its columns as in `parts_of`.

    `forced` has the rows of t above its own if it is not square. Otherwise t is 0.
    """
    cdef Py_ssize_t count = forced.cols, n = v.rows
    at, top = parts_of(d, v), forced.rows - count
    free_row = count if d.z_starts_forced else 0
    forced_row = 0 if d.z_starts_forced else n - count
    clear(cx, v)
    copy_all(cx, free, rows(at.free, free_row, free_row + free.rows))
    copy_all(cx, rows(forced, 0, top), rows(at.forced, free_row, free_row + top))
    copy_all(cx, trailing(forced, top, 0), rows(at.forced, forced_row, forced_row + count))
    apply_q(cx, PLAIN, d.z, v)
