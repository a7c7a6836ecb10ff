"""Writing rotations into a network, and measuring the network against its matrix."""

from libc.math cimport M_PI, atan2, cos, sin

from ..core.matrix cimport Mat, column, copy, flops, real_at, rows, set_real, shift_diagonal
from ..core.team cimport Context, checkpoint, doubles, indices, mark, release, run_tasks
from ..dense.passes cimport adjoint, clone

cdef enum:
    # So many rows go through the whole network together.
    PANEL = 64

ctypedef struct Multiplication:
    Py_ssize_t count
    ptrdiff_t* pairs
    double* numbers
    Mat a


cdef void record(
    Network* network, Py_ssize_t place, double theta, double complex z
) noexcept nogil:
    """The rotation by theta after the phase of z. A real network takes z < 0 as -theta.

    The stored pi is off by a rounding error, and the many phases of pi in a real or structured
    matrix would add those up. So on each coordinate, pi and -pi take turns.
    """
    cdef ptrdiff_t* count = network.half_turns + network.pairs[2 * place]
    if network.is_complex:
        phi = atan2(z.imag + 0.0, z.real)
        if abs(phi) >= M_PI - 2 * network.phi.type.roundoff:
            phi = -M_PI if count[0] % 2 else M_PI
            count[0] += 1
        set_real(network.phi, place, 0, phi)
    elif z.real < 0:
        theta = -theta
    set_real(network.theta, place, 0, theta)


cdef void turn_by_diagonal(
    Context* cx, const Network* network, const Py_ssize_t* coordinates, Mat a
) noexcept nogil:
    """Multiply a's columns by the diagonal at these coordinates, or if NULL at their own."""
    real_parts, imaginary_parts = doubles(cx, a.cols), doubles(cx, a.cols)
    for j in range(a.cols):
        phase = phase_of(network.diagonal[j if coordinates == NULL else coordinates[j]])
        real_parts[j], imaginary_parts[j] = phase.real, phase.imag
    a.type.turn_columns(real_parts, imaginary_parts, a)


cdef void multiply_panel(Context* cx, void* data, ptrdiff_t index) noexcept nogil:
    cdef Multiplication* job = <Multiplication*>data
    checkpoint(cx)
    part = rows(job.a, index * PANEL, min((index + 1) * PANEL, job.a.rows))
    panel = clone(cx, part)
    panel.type.apply_rotations(job.count, job.pairs, job.numbers, panel)
    copy(panel, part)


cdef Mat misfit(Context* cx, const Network* network, Mat x) noexcept nogil:
    """x^H times the network, less the identity, in new scratch. Its norm is the network's error."""
    cdef Py_ssize_t used = 0, place
    a = adjoint(cx, x)
    start = mark(cx)
    for place in range(network.theta.rows):
        used += real_at(network.theta, place, 0) != 0
    job = Multiplication(0, indices(cx, 2 * used), doubles(cx, 4 * used), a)
    for place in range(network.theta.rows - 1, -1, -1):
        theta, phi = real_at(network.theta, place, 0), real_at(network.phi, place, 0)
        if theta != 0:
            pair, numbers = job.pairs + 2 * job.count, job.numbers + 4 * job.count
            pair[0], pair[1] = network.pairs[2 * place], network.pairs[2 * place + 1]
            numbers[0], numbers[1] = cos(theta), sin(theta)
            numbers[2], numbers[3] = cos(phi), sin(phi)
            job.count += 1
    turn_by_diagonal(cx, network, NULL, a)
    run_tasks(cx, (a.rows - 1) // PANEL + 1, multiply_panel, &job, flops(column(a, 0), 8 * used))
    shift_diagonal(a, -1)
    release(cx, start)
    return a
