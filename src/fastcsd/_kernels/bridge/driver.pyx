"""From NumPy arrays to kernels: the loop over a stack, and the calls back into Python."""

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals

from ..core.crossovers cimport crossovers
from ..core.matrix cimport BYTE_FLOPS, CONJ, PLAIN, SMALL_ORDER, Mat, Op, boundary, new, rows
from ..core.options cimport AUTO, Method, Route, Rule
from ..core.team cimport (
    OK, Context, Status, Task, checkpoint, log, mark, parts, release, run_parts, take)
from .dtypes cimport type_number
from .host cimport (
    LONE_ROOM, MAX_INPUTS, MAX_OUTPUTS, Bunch, Process, on_main_thread, this_process, typed_kernels)


cdef extern from "team.h" nogil:
    ctypedef struct Failure "fc_failure":
        Status status
        int input
        Py_ssize_t slice
        double value
        char* what

    ctypedef struct Hooks "fc_hooks":
        void* owner
        int (*poll)(void* owner) noexcept nogil
        int (*log)(void* owner, const char* message) noexcept nogil

    ctypedef struct Trace "fc_trace":
        double* pairs
        Py_ssize_t room
        Py_ssize_t count

    ctypedef struct Plan "fc_plan":
        Process* process
        int workers
        int cpus
        size_t scratch
        Hooks hooks
        Trace* trace

    void fc_run_call(const Plan* plan, Task task, void* data, Failure* failure)

cnp.import_array()

cdef enum:
    RULE_COUNT = 4
    # A stack is dealt out in this many runs per worker, which evens out their loads.
    RUNS_PER_WORKER = 16
    # The rough cost of any slice, in flops at the gemm rate.
    SLICE_FLOPS = 50000
    # Scratch comes in chunks of so many times the input. One is then enough as a rule, and malloc
    # keeps it for the next call. Several would go back to the system, and cost page faults anew.
    SCRATCH_INPUTS = 24

ctypedef struct Operand:
    char* data
    int missing  # the leading axes of the stack that it lacks
    cnp.npy_intp* shape
    cnp.npy_intp* strides

ctypedef struct Stack:
    Solver solver
    Shortcut* shortcut
    Route route
    void* settings
    int dimensions
    cnp.npy_intp* shape
    Py_ssize_t slices
    Py_ssize_t runs
    int input_count
    int output_count
    Operand[MAX_INPUTS + MAX_OUTPUTS] operands
    Source[MAX_INPUTS] inputs
    Mat[MAX_OUTPUTS] outputs
    double* reports

ctypedef struct Copy:
    Source source
    Op op
    Mat target
    Py_ssize_t parts

# Up to this order, the default methods work in the C kernels, on one thread.
LARGEST_SMALL_ORDER = SMALL_ORDER

cdef Rule[RULE_COUNT] switch
cdef list rule_names


class KernelError(Exception):
    """A kernel gave up. The arguments are the status, what, value, slice and input."""


cdef class Team:
    """Who runs a call.

    `workers` fixes how the work is divided, and so the result's bits; up to `cpus` threads run
    it. `report` takes the kernels' log, on the calling thread.
    `trace`, an array of pairs of doubles, makes the call run on one thread and receives the
    events of fc_trace, as many as fit. `tick`, if it is set, is called on the calling thread
    about twenty times a second.
    """

    def __init__(self, int workers, int cpus, report=None, trace=None):
        self.workers, self.cpus = workers, cpus
        self.log, self.trace = report, trace


cdef class Owner:
    """The Python side of a running call. A hook's exception is kept, and ends the call."""

    cdef Team team
    cdef object error

    cdef int keep(self, error) noexcept:
        if self.error is None:
            self.error = error
        return -1


cdef int poll_hook(void* owner) noexcept with gil:
    try:
        PyErr_CheckSignals()
        if (<Owner>owner).team.tick is not None:
            (<Owner>owner).team.tick()
        return 0
    except BaseException as error:
        return (<Owner>owner).keep(error)


cdef int log_hook(void* owner, const char* message) noexcept with gil:
    try:
        (<Owner>owner).team.log(message.decode())
    except BaseException as error:
        return (<Owner>owner).keep(error)
    return 0


cdef int signal_hook(void* owner) noexcept nogil:
    """Only the main thread can handle a signal, so no other need wait for the GIL."""
    return poll_hook(owner) if on_main_thread() else 0


def set_rules(rules):
    """Take the table of _frontend/switch.py."""
    global rule_names
    rule_names = [rule.name.encode() for rule in rules]
    if len(rules) != RULE_COUNT:
        raise ValueError("the switch has another number of rules than the kernels expect")
    for i, (_, at_full_rank, relative, absolute, branch) in enumerate(rules):
        switch[i] = Rule(<bytes>rule_names[i], at_full_rank, relative, absolute, branch)


cdef void copy_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Copy* job = <Copy*>data
    s = job.source
    top, bottom = boundary(s.rows, part, job.parts), boundary(s.rows, part + 1, job.parts)
    s.type.gather(
        s.data + top * s.row_step, s.row_step, s.col_step, job.op, rows(job.target, top, bottom))


cdef void load_into(Context* cx, Op op, Source source, Mat target) noexcept nogil:
    """target = op(source)"""
    if op == CONJ:
        source = Source(
            source.data, source.cols, source.rows, source.col_step, source.row_step, source.type)
    size = <double>source.rows * source.cols * source.type.size
    job = Copy(source, op, target, parts(cx, BYTE_FLOPS * size, source.rows // 16))
    run_parts(cx, job.parts, copy_part, &job)


cdef Mat load(Context* cx, Op op, Source source) noexcept nogil:
    """op(source) in scratch. Kernels thus see one layout, and cannot change their input."""
    m, n = (source.rows, source.cols) if op == PLAIN else (source.cols, source.rows)
    a = new(cx, source.type, m, n)
    load_into(cx, op, source, a)
    return a


cdef char* locate(Stack* stack, Operand* operand, Py_ssize_t index) noexcept nogil:
    cdef char* data = operand.data
    cdef int axis
    for axis in range(stack.dimensions - operand.missing - 1, -1, -1):
        length = stack.shape[operand.missing + axis]
        if operand.shape[axis] != 1:
            data += (index % length if index >= length else index) * operand.strides[axis]
        index = index // length if index >= length else 0
    return data


cdef inline void locate_bunch(Stack* stack, Operand* operand, Py_ssize_t first, int count,
                              char** places) noexcept nogil:
    """Until the stack's last axis ends, each slice is one stride after the one before."""
    cdef int axis = stack.dimensions - operand.missing - 1
    cdef Py_ssize_t length = 1, step = 0, position = 0
    if count > 1:
        length = stack.shape[stack.dimensions - 1]
        position = first % length if first >= length else first
        step = operand.strides[axis] if axis >= 0 and operand.shape[axis] != 1 else 0
    places[0] = locate(stack, operand, first)
    for lane in range(1, count):
        position = position + 1 if position + 1 < length else 0
        places[lane] = places[lane - 1] + step if position else locate(stack, operand, first + lane)


cdef void solve_slice(Context* cx, Stack* stack, Py_ssize_t index) noexcept nogil:
    cdef Source[MAX_INPUTS] inputs = stack.inputs
    cdef Mat[MAX_OUTPUTS] outputs = stack.outputs
    start = mark(cx)
    cx.slice, cx.input = index, 0
    for i in range(stack.input_count):
        inputs[i].data = locate(stack, &stack.operands[i], index)
    for i in range(stack.output_count):
        outputs[i].data = locate(stack, &stack.operands[stack.input_count + i], index)
    stack.reports[index] = stack.solver(
        cx, Slice(&inputs[0], &outputs[0], &stack.route, stack.settings))
    release(cx, start)


cdef unsigned solve_bunch(Stack* stack, Py_ssize_t first, int count, void* work) noexcept nogil:
    cdef Bunch bunch
    bunch.count, bunch.output_count, bunch.outputs = count, stack.output_count, &stack.outputs[0]
    bunch.work = work
    for i in range(stack.input_count):
        bunch.inputs[i].row_step = stack.inputs[i].row_step
        bunch.inputs[i].col_step = stack.inputs[i].col_step
        locate_bunch(stack, &stack.operands[i], first, count, <char**>bunch.inputs[i].slices)
    for i in range(stack.output_count):
        locate_bunch(stack, &stack.operands[stack.input_count + i], first, count, bunch.places[i])
    return stack.shortcut.solver(&bunch, stack.shortcut.options)


cdef void solve_run(Context* cx, void* data, ptrdiff_t run) noexcept nogil:
    cdef Stack* stack = <Stack*>data
    cdef Py_ssize_t first = stack.slices * run // stack.runs
    cdef Py_ssize_t stop = stack.slices * (run + 1) // stack.runs
    cdef unsigned solved = 0
    cdef int count = 1
    start = mark(cx)
    work = take(cx, 1, stack.shortcut.room) if stack.shortcut != NULL else NULL
    while first < stop:
        checkpoint(cx)
        if stack.shortcut != NULL:
            count = min(stack.shortcut.width, stop - first)
            solved = solve_bunch(stack, first, count, work)
        for lane in range(count):
            if solved >> lane & 1:
                stack.reports[first + lane] = stack.shortcut.report
                log(cx, "slice %zd: solved in a vector lane", first + lane)
            else:
                solve_slice(cx, stack, first + lane)
        first += count
    release(cx, start)


cdef void solve_stack(Context* cx, void* data, ptrdiff_t _) noexcept nogil:
    cdef Stack* stack = <Stack*>data
    m, n = <double>stack.inputs[0].rows, <double>stack.inputs[0].cols
    cdef int width = 1 if stack.shortcut == NULL else stack.shortcut.width
    bunches = (stack.slices + width - 1) // width
    shares = parts(cx, bunches * (SLICE_FLOPS + 10 * m * n * min(m, n)), bunches)
    stack.runs = 1 if shares == 1 else min(bunches, RUNS_PER_WORKER * shares)
    run_parts(cx, stack.runs, solve_run, stack)


cdef int kind_of(a) noexcept:
    """The kind of an array that the kernels can read as it is, or -1."""
    if cnp.PyArray_CheckExact(a):
        for kind in range(4):
            if cnp.PyArray_TYPE(a) == type_number(kind) and cnp.PyArray_ISNOTSWAPPED(a):
                return kind
    return -1


cdef Source describe(Stack* stack, int operand, cnp.ndarray a, int axis, Py_ssize_t order) except *:
    """The slices of an array whose matrices, or vectors, start at this axis."""
    cdef bint is_matrix = a.ndim == axis + 2
    kind = kind_of(a)
    if kind < 0:
        raise TypeError(f"the kernels do not take {a.dtype}")
    stack.operands[operand] = Operand(
        <char*>cnp.PyArray_DATA(a), stack.dimensions - axis, a.shape, a.strides)
    return Source(NULL, a.shape[axis], a.shape[axis + 1] if is_matrix else 1, a.strides[axis],
                  a.strides[axis + 1] if is_matrix else 0, typed_kernels(kind, order))


cdef void describe_all(Stack* stack, tuple inputs, tuple outputs) except *:
    cdef cnp.ndarray a = inputs[0]
    order = a.shape[a.ndim - 2]
    stack.input_count, stack.output_count, stack.dimensions = len(inputs), len(outputs), 0
    for a in inputs:
        stack.dimensions = max(stack.dimensions, a.ndim - 2)
    stack.shape = (<cnp.ndarray>outputs[0]).shape
    for i in range(stack.input_count):
        a = inputs[i]
        stack.inputs[i] = describe(stack, i, a, a.ndim - 2, order)
    for i in range(stack.output_count):
        s = describe(stack, stack.input_count + i, outputs[i], stack.dimensions, order)
        stack.outputs[i] = Mat(
            NULL, s.rows, s.cols, max(s.col_step // s.type.size, s.rows, 1), s.type)


cdef object run(
    Solver solver, void* settings, tuple inputs, tuple outputs, Team team, Method polar=AUTO,
    Method eig=AUTO, Shortcut* shortcut=NULL
):
    """Apply the solver to each slice, and return its numbers in the stack's shape.

    The inputs' leading dimensions broadcast to the outputs', whose columns are contiguous.
    """
    cdef Stack stack
    cdef Trace trace
    cdef Failure failure
    cdef double report = 0
    cdef cnp.ndarray reports = None
    cdef Owner owner = Owner.__new__(Owner)
    owner.team = team
    describe_all(&stack, inputs, outputs)
    stack.solver, stack.settings, stack.shortcut = solver, settings, NULL
    if crossovers.lanes:
        stack.shortcut = shortcut
    stack.route = Route(polar, eig, &switch[0])
    stack.slices, stack.reports = 1, &report
    if stack.dimensions > 0:
        reports = cnp.PyArray_ZEROS(stack.dimensions, stack.shape, cnp.NPY_DOUBLE, False)
        stack.slices, stack.reports = cnp.PyArray_SIZE(reports), <double*>reports.data

    s = stack.inputs[0]
    size = s.rows * s.cols * s.type.size
    plan = Plan(this_process(), team.workers, team.cpus, SCRATCH_INPUTS * size,
                Hooks(<void*>owner, signal_hook, NULL), NULL)
    if plan.process == NULL:
        raise RuntimeError("open_process must come first")
    if team.tick is not None:
        plan.hooks.poll = poll_hook
    if team.log is not None:
        plan.hooks.log = log_hook
    if team.trace is not None:
        room = cnp.PyArray_NBYTES(team.trace) // (2 * sizeof(double))
        trace = Trace(<double*>cnp.PyArray_DATA(team.trace), room, 0)
        plan.trace = &trace

    with nogil:
        fc_run_call(&plan, solve_stack, &stack, &failure)
    if owner.error is not None:
        try:
            raise owner.error
        finally:
            owner.error = None
    if failure.status != OK:
        raise KernelError(
            failure.status, failure.what.decode(), failure.value, failure.slice, failure.input)
    return report if reports is None else reports


cdef bint run_alone(
    Solver solver, void* settings, Source* inputs, Mat* outputs, int output_count,
    Shortcut* shortcut
) noexcept:
    """Solve one small slice by the default methods, with no Python objects and no log.

    False if it fails or has something to report; `run` then says what.
    """
    cdef Stack stack
    cdef Failure failure
    cdef double report = 0
    cdef char[LONE_ROOM + 64] room
    stack.solver, stack.settings, stack.shortcut = solver, settings, shortcut
    stack.dimensions, stack.input_count, stack.output_count = 0, 1, output_count
    stack.route, stack.reports, stack.inputs[0] = Route(AUTO, AUTO, NULL), &report, inputs[0]
    stack.operands[0] = Operand(<char*>inputs[0].data, 0, NULL, NULL)
    for i in range(output_count):
        stack.outputs[i] = outputs[i]
        stack.operands[1 + i] = Operand(outputs[i].data, 0, NULL, NULL)
    if (shortcut != NULL and crossovers.lanes
            and solve_bunch(&stack, 0, 1, &room[-<size_t>room % 64])):
        return True
    stack.shortcut, stack.slices = NULL, 1
    size = inputs[0].rows * inputs[0].cols * inputs[0].type.size
    plan = Plan(this_process(), 1, 1, SCRATCH_INPUTS * size, Hooks(NULL, NULL, NULL), NULL)
    if plan.process == NULL:
        return False
    with nogil:
        fc_run_call(&plan, solve_stack, &stack, &failure)
    return failure.status == OK and report == 0
