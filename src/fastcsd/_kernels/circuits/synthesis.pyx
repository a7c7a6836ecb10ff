"""The entries from Python: a circuit's making, its arrays, and its measure.

A finished circuit is two arrays with a row for each gate: the control (-1 for a one-qubit gate) and
the target as int8, and the three angles of the gate U as float64.
"""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport atan2, pow, sqrt
from libc.stdint cimport uint8_t, uint32_t

from ..bridge.driver cimport Slice, Team, load, load_into, run
from ..bridge.host cimport typed_kernels
from ..core.matrix cimport (
    CONJ, PLAIN, SMALL_ORDER, Mat, Type, boundary, copy, new, rows, set_identity, set_real,
    set_zero)
from ..core.team cimport Context, flush, parts, refuse, run_parts, stage, take
from ..dense.dither cimport dither_rows, is_repetitive
from ..dense.householder cimport form_q, qr
from ..dense.passes cimport clone, combine_all
from ..dense.products cimport gemm, product
from ..polar.nearest_isometry cimport move_to_isometry
from .blocks cimport make_blocks
from .gates cimport (
    MAX_QUBITS, TURN, Complex, Gate, Gates, Job, Node, Turn, Wires, after, at, direction,
    free_gates, lowest_bit, no_turn, number, phase, squared, times, two_norm)
from .recursion cimport split
from .simulate cimport simulate

# A turn by less than this is rounding error, and is dropped.
cdef double NO_TURN = 1e-15
# The angles of one gate take as long as this many flops.
cdef double ANGLE_FLOPS = 3000
# An error above this, for each row, is more than rounding and deserves a good estimate.
cdef double NOTABLE = 1e-14

cdef enum:
    # The error is measured on all columns of a matrix with so many entries, else on a few vectors.
    EXACT_ENTRIES = 4096
    PROBES = 4
    POWER_STEPS = 12

ctypedef int (*AddGate)(
    void* circuit, uint8_t gate, const uint32_t* qubits, const double* angles) noexcept

ctypedef struct Making:
    Job job
    double slack
    Gates plan
    Gates gates
    Py_ssize_t depth

ctypedef struct Arrays:
    signed char* wires
    double* angles
    Gate* gates
    Py_ssize_t count
    Py_ssize_t parts
    const Type* small
    double number  # the tolerance, or the global phase


cdef void* address(array) except? NULL:
    """Of a contiguous array that the caller keeps."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    PyBuffer_Release(&view)
    return view.buf


cdef Wires all_wires(Py_ssize_t order) noexcept nogil:
    cdef Wires wires
    wires.count = lowest_bit(order)
    for k in range(wires.count):
        wires.names[k] = k
    return wires


cdef double solve_nearest(Context* cx, Slice s) noexcept nogil:
    q = s.outputs[0]
    load_into(cx, PLAIN, s.inputs[0], q)
    moved = clone(cx, q)
    dithered = is_repetitive(cx, q)
    if dithered:
        dither_rows(cx, NULL, moved)
    change = clone(cx, moved)
    move_to_isometry(cx, moved, q.cols, True)
    combine_all(cx, 1, moved, -1, change)
    if dithered:  # only the change goes back, so that clean input keeps its exact zeros
        dither_rows(cx, NULL, change)
    combine_all(cx, 1, change, 1, q)
    return two_norm(cx, change)


def nearest(tuple inputs, tuple outputs, Team team):
    """outputs: the isometry nearest to a complex128 matrix. Reports the distance."""
    return run(solve_nearest, NULL, inputs, outputs, team)


cdef inline Py_ssize_t put_turn(
    Gate* gates, Py_ssize_t count, Turn* pending, int wire, Py_ssize_t* depths
) noexcept nogil:
    """Write the wire's pending turn, unless it is the identity. Return the new count."""
    cdef Turn turn = pending[wire]
    pending[wire] = no_turn()
    if turn.a.imag ** 2 + squared(turn.b) < NO_TURN ** 2:
        return count
    gates[count] = Gate(turn, TURN, wire)
    depths[wire] += 1
    return count + 1


cdef Py_ssize_t merge_turns(Gates* gates, int qubits) noexcept nogil:
    """Join the neighbouring one-qubit gates, in place. Return the depth."""
    cdef Turn[MAX_QUBITS] pending
    cdef Py_ssize_t[MAX_QUBITS] depths
    cdef Py_ssize_t count = 0, depth = 0
    for wire in range(qubits):
        pending[wire], depths[wire] = no_turn(), 0
    for i in range(gates.length.gates):
        gate = gates.items[i]
        if gate.control == TURN:
            pending[gate.target] = after(gate.turn, pending[gate.target])
            continue
        count = put_turn(gates.items, count, pending, gate.control, depths)
        count = put_turn(gates.items, count, pending, gate.target, depths)
        gates.items[count], count = gate, count + 1
        depths[gate.control] = depths[gate.target] = 1 + max(
            depths[gate.control], depths[gate.target])
    for wire in range(qubits):
        count = put_turn(gates.items, count, pending, wire, depths)
        depth = max(depth, depths[wire])
    gates.length.gates = count
    return depth


cdef double solve_find(Context* cx, Slice s) noexcept nogil:
    cdef Making* making = <Making*>s.settings
    u, flushed = load(cx, PLAIN, s.inputs[0]), flush(cx, True)
    wires = all_wires(u.rows)
    making.job.qubits = wires.count
    stage(cx, "recursion")
    split(cx, Node(&making.job, u, wires, making.slack), &making.plan)
    stage(cx, "blocks")
    making.job.done[2] = max(making.plan.length.block_bytes // sizeof(Complex), 1)
    make_blocks(cx, &making.plan, &making.gates)
    free_gates(&making.plan)
    making.depth = merge_turns(&making.gates, wires.count)
    flush(cx, flushed)
    return 0


cdef inline double argument(Complex z) noexcept nogil:
    return atan2(z.imag, z.real) + 0


cdef void write_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    """A turn (a, b) is U(theta, phi, lambda) with phi + lambda = -2 arg a, but for a phase."""
    cdef Arrays* job = <Arrays*>data
    cdef double* angles
    for i in range(boundary(job.count, part, job.parts), boundary(job.count, part + 1, job.parts)):
        gate, angles = job.gates[i], job.angles + 3 * i
        job.wires[2 * i], job.wires[2 * i + 1] = gate.control, gate.target
        angles[0] = angles[1] = angles[2] = 0
        if gate.control != TURN:
            continue
        a, b = gate.turn.a, gate.turn.b
        if squared(b) < (NO_TURN / 8) ** 2:
            angles[2] = argument((a * a).conjugate())
        else:
            angles[0] = 2 * atan2(sqrt(squared(b)), sqrt(squared(a)))
            a = b if squared(a) < (NO_TURN / 8) ** 2 else a
            angles[1], angles[2] = argument(b * a.conjugate()), argument((a * b).conjugate())


cdef double solve_write(Context* cx, Slice s) noexcept nogil:
    cdef Arrays* job = <Arrays*>s.settings
    job.parts = parts(cx, ANGLE_FLOPS * job.count, job.count // 4)
    run_parts(cx, job.parts, write_part, job)
    return 0


cdef Arrays arrays_of(wires, angles, double extra) except *:
    if wires.shape != (len(angles), 2) or angles.shape != (len(angles), 3):
        raise ValueError("the arrays of the circuit do not match")
    if wires.itemsize != 1 or angles.itemsize != 8:
        raise ValueError("the arrays of the circuit must be of int8 and float64")
    return Arrays(<signed char*>address(wires), <double*>address(angles), NULL, len(wires), 1,
                  typed_kernels(3, 0), extra)


cdef class Search:
    """Holds a list of gates until it is written, and frees it also after a failure."""

    cdef Making making
    cdef readonly Py_ssize_t count, depth

    def __dealloc__(self):
        free_gates(&self.making.plan)
        free_gates(&self.making.gates)

    def find(self, tuple inputs, tuple outputs, Team team, int leaf, double slack, done):
        """For a complex128 isometry. The three int64 of `done` count the entries of the blocks
        that have been found and made, and at last about those of all.
        """
        self.making.job = Job(split, leaf, 0, typed_kernels(3, 0), typed_kernels(3, SMALL_ORDER),
                              <long long*>address(done))
        self.making.slack = slack
        run(solve_find, &self.making, inputs, outputs, team)
        self.count, self.depth = self.making.gates.length.gates, self.making.depth
        return 0.0

    def write(self, tuple inputs, tuple outputs, Team team, wires, angles):
        """Fill the arrays, which have `count` rows."""
        job = arrays_of(wires, angles, 0)
        job.gates, job.count = self.making.gates.items, min(job.count, self.count)
        run(solve_write, &job, inputs, outputs, team)
        free_gates(&self.making.gates)
        self.count = 0
        return 0.0


cdef void read_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Arrays* job = <Arrays*>data
    for i in range(boundary(job.count, part, job.parts), boundary(job.count, part + 1, job.parts)):
        job.gates[i] = Gate(no_turn(), job.wires[2 * i], job.wires[2 * i + 1])
        if job.gates[i].control == TURN:
            half, p = phase(job.angles[3 * i] / 2), phase(job.angles[3 * i + 1] / 2)
            q = phase(-job.angles[3 * i + 2] / 2)
            job.gates[i].turn = Turn(times(half.real, p.conjugate() * q), times(half.imag, p * q))


cdef Complex read_gates(Context* cx, Arrays* job, int qubits) noexcept nogil:
    """Turn the arrays into gates, and return the phase by which their product falls short."""
    cdef double total = 0, lost = 0, term, moved
    for i in range(job.count):
        control, target = job.wires[2 * i], job.wires[2 * i + 1]
        if not (TURN <= control < qubits and 0 <= target < qubits and control != target):
            refuse(cx, "gate %zd of the circuit is not on its qubits", i)
        for k in range(1, 3 if control == TURN else 1):  # Knuth's sum, with its error
            term = job.angles[3 * i + k] / 2
            moved = (total + term) - total
            lost += (total - ((total + term) - moved)) + (term - moved)
            total += term
    job.gates = <Gate*>take(cx, job.count, sizeof(Gate))
    job.parts = parts(cx, ANGLE_FLOPS * job.count, job.count // 4)
    run_parts(cx, job.parts, read_part, job)
    return phase(total) * phase(lost)


cdef void turn_all(Complex z, Mat a) noexcept nogil:
    for j in range(a.cols):
        for i in range(a.rows):
            at(a, i, j)[0] *= z


cdef Complex overlap(Mat a, Mat b) noexcept nogil:
    cdef Complex total = number(0, 0), part
    for j in range(a.cols):
        for top in range(0, a.rows, 1024):
            part = number(0, 0)
            for i in range(top, min(top + 1024, a.rows)):
                part += at(a, i, j)[0].conjugate() * at(b, i, j)[0]
            total += part
    return total


cdef Mat run_on(Context* cx, Arrays* job, Py_ssize_t m, Mat x) noexcept nogil:
    """The gates times x, which stands for a matrix of m rows with zeros below."""
    y = new(cx, x.type, m, x.cols)
    set_zero(y)
    copy(x, rows(y, 0, x.rows))
    simulate(cx, job.gates, job.count, all_wires(m), y, y)
    return y


cdef double solve_measure(Context* cx, Slice s) noexcept nogil:
    """On a few vectors, an error in one direction shows only in part. Steps of the power method
    follow while all of it could exceed the tolerance: u^H times the error is nearly normal.
    """
    cdef Arrays* job = <Arrays*>s.settings
    cdef Complex best = number(1, 0), lacking
    cdef double error = 0
    stage(cx, "measure")
    u = load(cx, PLAIN, s.inputs[0])
    cdef bint exact = u.rows * u.cols <= EXACT_ENTRIES or u.cols <= PROBES
    x = new(cx, job.small, u.cols, u.cols if exact else PROBES)
    lacking = read_gates(cx, job, lowest_bit(u.rows))
    if exact:
        set_identity(x)
    else:
        x.type.fill_random(6, x)
    for step in range(POWER_STEPS):
        if not exact:
            form_q(cx, qr(cx, clone(cx, x)), 0, x)
        wanted = u if exact else product(cx, PLAIN, PLAIN, u, x)
        y = run_on(cx, job, u.rows, x)
        best = best if step else direction(overlap(y, wanted))
        turn_all(best, y)
        combine_all(cx, -1, wanted, 1, y)
        error = max(error, two_norm(cx, y))
        most = error * pow(u.cols / <double>PROBES, 0.5 / (step + 1))
        if exact or error > job.number or most < min(job.number, 1 if step else NOTABLE * u.rows):
            break
        gemm(cx, CONJ, PLAIN, 1 / error, u, y, 0, x)
    set_real(s.outputs[0], 0, 0, argument(best * lacking.conjugate()))
    return error


def measure(tuple inputs, tuple outputs, Team team, wires, angles, double tol):
    """outputs: the global phase that brings the gates nearest to the input. Reports the error."""
    job = arrays_of(wires, angles, tol)
    return run(solve_measure, &job, inputs, outputs, team)


cdef double solve_matrix(Context* cx, Slice s) noexcept nogil:
    cdef Arrays* job = <Arrays*>s.settings
    y = s.outputs[0]
    lacking = read_gates(cx, job, lowest_bit(y.rows))
    set_identity(y)
    simulate(cx, job.gates, job.count, all_wires(y.rows), y, y)
    turn_all(lacking * phase(job.number), y)
    return 0


def multiply_out(tuple inputs, tuple outputs, Team team, wires, angles, double angle):
    """outputs: the first columns of the circuit's matrix, with this global phase."""
    job = arrays_of(wires, angles, angle)
    return run(solve_matrix, &job, inputs, outputs, team)


def fill_qiskit(size_t add_gate, size_t circuit, int cx, int u, int qubits, wires, angles):
    """Append the gates through Qiskit's qk_circuit_gate. Return its first complaint, or 0."""
    cdef uint32_t[2] places
    cdef int status = 0
    cdef bint is_turn
    job = arrays_of(wires, angles, 0)
    for i in range(job.count):
        is_turn = job.wires[2 * i] == TURN
        places[0] = qubits - 1 - job.wires[2 * i + is_turn]
        places[1] = qubits - 1 - job.wires[2 * i + 1]
        status = (<AddGate>add_gate)(
            <void*>circuit, u if is_turn else cx, places, job.angles + 3 * i)
        if status != 0:
            break
    return status
