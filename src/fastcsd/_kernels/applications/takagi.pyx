"""Takagi's factorisation a = u diag(values) u^T of a complex symmetric matrix.

A column of u solves a conj(u) = value u. For a = B + i C and u = x + i y, that is the eigenproblem
of the real symmetric [B, C; C, -B], whose eigenvalues are the values and their negatives. Near 0
the two halves of the spectrum mix, and the vectors u of the upper half may be dependent. Their
polar factor repairs that, and moves only vectors whose values are too small for it to matter.
"""

from libc.math cimport INFINITY, isfinite, ldexp

from ..bridge.driver cimport Slice, Team, load, run
from ..core.matrix cimport PLAIN, Mat, column, columns, like, new, real_at, set_real
from ..core.options cimport AUTO, Interval, Route, everything
from ..core.team cimport Context, doubles, refuse
from ..dense.echelon cimport fix_phases
from ..dense.ordering cimport permute_columns, sort
from ..dense.passes cimport clear, copy_all, largest_entry, normalize, take_hermitian_part
from ..dense.rank cimport Cut
from ..eig.hermitian cimport excess_asymmetry
from ..eig.plain_eig cimport standard_eig
from ..polar.polar cimport ORTHONORMAL, polar_decomposition


cdef inline Mat as_reals(Mat a) noexcept nogil:
    """The real and the imaginary part of each entry, one above the other."""
    return Mat(a.data, 2 * a.rows, a.cols, 2 * a.ld, a.type.part)


cdef void multiply_by_i(Context* cx, double sign, Mat a) noexcept nogil:
    cdef double zero = 0
    for j in range(a.cols):
        a.type.turn_columns(&zero, &sign, column(a, j))


cdef Mat embedding(Context* cx, Mat a) noexcept nogil:
    """With x and y interleaved, its columns are those of a and of -i a in turn."""
    both = new(cx, a.type, a.rows, 2 * a.cols)
    for i in range(2):
        half = Mat(column(both, i).data, a.rows, a.cols, 2 * both.ld, a.type)
        copy_all(cx, a, half)
    multiply_by_i(cx, -1, half)
    return as_reals(both)


cdef void from_complex(Context* cx, Route* route, Mat h, double* values, Mat u) noexcept nogil:
    cdef Py_ssize_t n = u.cols
    vectors, upper = like(cx, u), Interval(-INFINITY, INFINITY, n, 2 * n)
    standard_eig(cx, AUTO, h, 0, upper, values, as_reals(vectors))
    polar_decomposition(
        cx, route, vectors, False, False, ORTHONORMAL, Cut(0, 0), u, columns(u, 0, 0))
    for j in range(n):
        values[j] = max(values[j], 0.0)


cdef void from_real(Context* cx, Mat b, double* values, Mat u) noexcept nogil:
    """For C = 0, the vectors are those of B, times i where the eigenvalue is negative."""
    v = like(cx, b)
    standard_eig(cx, AUTO, b, 0, everything(), values, v)
    fix_phases(cx, &v, 1)
    clear(cx, u)
    for j in range(u.cols):
        for i in range(u.rows):
            set_real(as_reals(u), 2 * i + (values[j] < 0), j, real_at(v, i, j))
        values[j] = abs(values[j])


cdef Mat part_of(Context* cx, Mat a, bint is_imaginary) noexcept nogil:
    kind = a.type.part
    out = new(cx, kind, a.rows, a.cols)
    kind.gather(a.data + is_imaginary * kind.size, a.type.size, a.ld * a.type.size, PLAIN, out)
    return out


cdef double solve_takagi(Context* cx, Slice s) noexcept nogil:
    a, out, u = load(cx, PLAIN, s.inputs[0]), s.outputs[0], s.outputs[1]
    if a.cols == 0:
        return 0
    exponent, values = normalize(cx, a), doubles(cx, 2 * a.cols)
    cdef bint is_real = largest_entry(cx, part_of(cx, a, True)) == 0
    h = part_of(cx, a, False) if is_real else embedding(cx, a)
    if asymmetry := excess_asymmetry(cx, h, a.cols):
        refuse(cx, "{0} is not symmetric: |a - a^T| / |a| is %.3g", asymmetry)
    take_hermitian_part(cx, h)
    if is_real:
        from_real(cx, h, values, u)
    else:
        from_complex(cx, s.route, h, values, u)
        signs = as_reals(u)
        fix_phases(cx, &signs, 1)
    for j in range(a.cols):
        values[j] = -values[j]
    permute_columns(cx, u, sort(cx, values, a.cols))
    for j in range(a.cols):
        set_real(out, j, 0, ldexp(-values[j], exponent))
    if not isfinite(real_at(out, 0, 0)):
        refuse(cx, "{0} is too large in norm: a value overflows its dtype")
    return 0


def takagi(tuple inputs, tuple outputs, Team team):
    """outputs: the values, descending, and u. The input is complex."""
    return run(solve_takagi, NULL, inputs, outputs, team)
