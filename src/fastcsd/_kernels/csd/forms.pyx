"""The two special forms of the complete decomposition with p = q: proper and horizontal."""

from libc.math cimport M_PI, hypot, sqrt

from ..bridge.driver cimport Slice, Team, load, run
from ..core.matrix cimport (
    PLAIN, Mat, block, column, columns, copy, new, rows, scale, shift_diagonal, trace, trailing)
from ..core.options cimport Method, Route
from ..core.team cimport Context, doubles, mark, refuse, release, stage
from ..dense.bases cimport range_basis
from ..dense.dither cimport dither_columns, dither_rows, is_repetitive
from ..dense.estimates cimport norm_estimate
from ..dense.householder cimport is_reflection
from ..dense.orthonormal cimport polish
from ..dense.passes cimport (
    adjoint, combine_all, copy_all_adjoint, frobenius_norm, take_hermitian_part)
from ..polar.nearest_isometry cimport is_too_far, move_if_noisy, quiet_distance
from .cossin cimport CsdSettings, store_angles
from .csd2by1 cimport settled_csd
from .factors cimport Factors, all_factors
from .two_by_two cimport Complete, orientation, two_by_two

ctypedef struct FormSettings:
    CsdSettings csd
    bint proper
    bint horizontal


cdef double to_reflection(Context* cx, Mat x, Py_ssize_t p) noexcept nogil:
    """Overwrite a unitary x with the Hermitian unitary matrix nearest to x J, for J = diag(I, -I).

    x is horizontal if x J is such a matrix, with p eigenvalues of +1. Return the distance moved, or
    0 if that is surely too small for a warning.
    """
    cdef double distance = 0
    start = mark(cx)
    combine_all(cx, -1, trailing(x, 0, p), 0, trailing(x, 0, p))
    skew = adjoint(cx, x)
    combine_all(cx, 0.5, x, -0.5, skew)
    size = frobenius_norm(cx, skew)
    if size > quiet_distance(x):
        sine = min(norm_estimate(cx, skew), 1)  # of the largest angle of an eigenvalue from +-1
        distance = hypot(sine, 1 - sqrt(1 - sine * sine))
    if is_too_far(distance):
        refuse(cx, "{0} is not horizontal: it needs Hermitian x11 and x22, and x12 = -x21^H. Its "
               "distance from that is %.3g, and the limit is 0.1", distance)
    release(cx, start)
    take_hermitian_part(cx, x)
    if size * size > x.type.roundoff:
        polish(cx, x)
    if abs(trace(x) - (2 * p - x.rows)) > 1:
        refuse(cx, "{0} is not horizontal: that needs trace(x11) - trace(x22) = 2p - m = %zd, but "
               "it is %.3g", 2 * p - x.rows, trace(x))
    return distance if distance > quiet_distance(x) else 0


cdef double horizontal_csd(
    Context* cx, Route* route, Mat x, bint swap_sign, Complete out
) noexcept nogil:
    """x = U CS U^H, for the horizontal unitary matrix nearest to x. Return the distance.

    With C and S at half of the angles, x J has the eigenvectors [U1 C; U2 S] for +1, and
    [-U1 S; U2 C] for -1. The 2-by-1 decomposition of the wider of the two gives all of U1 and U2.
    """
    cdef Py_ssize_t m = x.rows, p = out.u1.rows, rank = max(p, m - p), forced = 2 * rank - m
    cdef bint first_is_larger = rank == p
    distance = move_if_noisy(cx, x, m, True).distance
    cdef bint is_dithered = is_repetitive(cx, x)
    for i in range(2 * is_dithered):  # by reflections that keep the partition
        dither_rows(cx, NULL, rows(x, p, m) if i else rows(x, 0, p))
        dither_columns(cx, NULL, columns(x, p, m) if i else columns(x, 0, p))
    distance = max(distance, to_reflection(cx, x, p))

    stage(cx, "eigenvectors of the reflection")
    combine_all(cx, 0.5 if first_is_larger else -0.5, x, 0, x)
    shift_diagonal(x, 0.5)  # the projector on them
    basis = new(cx, x.type, m, rank)
    range_basis(cx, x, rank, basis)
    first, second = rows(basis, 0, p), rows(basis, p, m)
    if is_dithered:
        dither_rows(cx, NULL, first)
        dither_rows(cx, NULL, second)
    blocks = columns(x, 0, rank)  # the cosines' block above the sines'
    copy(first if first_is_larger else second, rows(blocks, 0, rank))
    combine_all(cx, 1 if first_is_larger ^ swap_sign else -1, second if first_is_larger else first,
                0, rows(blocks, rank, m))

    larger, smaller = (out.u1, out.u2) if first_is_larger else (out.u2, out.u1)
    half = Factors(larger, smaller, block(basis, 0, 0, rank, rank), doubles(cx, rank))
    settled_csd(cx, route, blocks, False, True, half)
    for j in range(m - rank):
        out.theta[j] = 2 * half.tangents[forced + j]
    copy_all_adjoint(cx, out.u1, out.v1h)
    copy_all_adjoint(cx, out.u2, out.v2h)
    return distance


cdef void make_proper(Context* cx, bint v_is_u, Complete out, Py_ssize_t last) noexcept nogil:
    """Negate the last vector of each factor whose determinant is -1.

    Those vectors belong to the last angle, which takes up the signs.
    """
    cdef Mat[4] factors = [out.u1, out.u2, out.v1h, out.v2h]
    cdef bint[4] negated
    for i in range(4):
        negated[i] = negated[i - 2] if v_is_u and i >= 2 else is_reflection(cx, factors[i])
        if negated[i]:
            n = factors[i].rows
            scale(-1, column(factors[i], n - 1) if i < 2 else rows(factors[i], n - 1, n))
    if negated[0] ^ negated[1] ^ negated[2] ^ negated[3]:
        refuse(cx, "{0} has determinant -1, and proper=True needs a rotation")
    angle = out.theta[last]
    if negated[0] ^ negated[2]:  # the cosine changes its sign
        angle = M_PI - angle
    if negated[1] ^ negated[2] and 0 < angle < M_PI:  # and here the sine
        angle = -angle
    out.theta[last] = angle


cdef double solve_form(Context* cx, Slice s) noexcept nogil:
    cdef FormSettings* settings = <FormSettings*>s.settings
    u1, u2, theta, v1h, v2h = s.outputs[0], s.outputs[1], s.outputs[2], s.outputs[3], s.outputs[4]
    stage(cx, "input")
    out = all_factors(u1, u2, v1h, v2h, doubles(cx, theta.rows))
    before_x = mark(cx)
    x = load(cx, PLAIN if settings.horizontal else orientation(out), s.inputs[0])
    if settings.horizontal:
        distance = horizontal_csd(cx, s.route, x, settings.csd.swap_sign, out)
    else:
        distance = two_by_two(cx, s.route, x, before_x, settings.csd.swap_sign, out)
    if settings.proper:
        stage(cx, "determinants")
        make_proper(cx, settings.horizontal, out, theta.rows - 1)
    store_angles(out, &settings.csd, s.outputs)
    return distance


def csd(
    tuple inputs, tuple outputs, Team team, Method polar, Method eig, bint swap_sign, bint proper,
    bint horizontal
):
    """As in cossin.pyx, but every factor is computed."""
    settings = FormSettings(proper=proper, horizontal=horizontal, csd=CsdSettings(
        swap_sign=swap_sign, want_u=True, want_vh=True, want_middle=len(outputs) == 6))
    return run(solve_form, &settings, inputs, outputs, team, polar, eig)
