"""From NumPy arrays to kernels: the loop over a stack, and the calls back into Python."""

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals

from ..core.matrix cimport CONJ, PLAIN, Mat, Op, Type, boundary, find_type, has_avx2, new, rows
from ..core.options cimport Route
from ..core.team cimport (
    OK, Context, Failure, Hooks, Plan, checkpoint, mark, openmp_threads, openmp_version, parts,
    release, run_call, run_parts)

cnp.import_array()

cdef enum:
    MAX_INPUTS = 2
    MAX_OUTPUTS = 6
    # A stack is dealt out in this many runs per worker, which evens out their loads.
    RUNS_PER_WORKER = 16
    # Rough costs in flops at the gemm rate: of any slice, and of copying one byte.
    SLICE_FLOPS = 50000
    BYTE_FLOPS = 2

ctypedef struct Operand:
    char* data
    cnp.npy_intp* strides

ctypedef struct Stack:
    Solver solver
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

cdef bint vectorize = True


class KernelError(Exception):
    """A kernel gave up. The arguments are those of fc_failure in csrc/team.h."""


def openmp():
    """OpenMP's version (0 in a build without it), and its thread limit for the caller."""
    return openmp_version(), openmp_threads()


def vector_code():
    """The instruction set of the C kernels in use."""
    return "avx2" if vectorize and has_avx2() else "portable"


def allow_avx2(bint allowed):
    """Lets the tests reach the portable kernels on any machine."""
    global vectorize
    vectorize = allowed


cdef class Owner:
    """The Python side of a running call. A hook's exception is kept, and ends the call."""

    cdef object log, switch, error

    cdef int keep(self, error) noexcept:
        if self.error is None:
            self.error = error
        return -1


cdef int poll_hook(void* owner) noexcept with gil:
    try:
        return PyErr_CheckSignals()
    except BaseException as error:
        return (<Owner>owner).keep(error)


cdef int log_hook(void* owner, const char* message) noexcept with gil:
    try:
        (<Owner>owner).log(message.decode())
    except BaseException as error:
        return (<Owner>owner).keep(error)
    return 0


cdef int switch_hook(
    void* owner, int block, Py_ssize_t n, Py_ssize_t rank, double norm, double least,
    double roundoff
) noexcept with gil:
    try:
        return (<Owner>owner).switch(block, n, rank, norm, least, roundoff)
    except BaseException as error:
        return (<Owner>owner).keep(error)


cdef void copy_part(Context* cx, void* data, ptrdiff_t part) noexcept nogil:
    cdef Copy* job = <Copy*>data
    s = job.source
    top, bottom = boundary(s.rows, part, job.parts), boundary(s.rows, part + 1, job.parts)
    s.type.gather(
        s.data + top * s.row_step, s.row_step, s.col_step, job.op, rows(job.target, top, bottom))


cdef Mat load(Context* cx, Op op, Source source) noexcept nogil:
    """op(source) in scratch. Kernels thus see one layout, and cannot change their input."""
    if op == CONJ:
        source = Source(
            source.data, source.cols, source.rows, source.col_step, source.row_step, source.type)
    size = <double>source.rows * source.cols * source.type.size
    job = Copy(source, op, new(cx, source.type, source.rows, source.cols),
               parts(cx, BYTE_FLOPS * size, source.rows // 16))
    run_parts(cx, job.parts, copy_part, &job)
    return job.target


cdef Mat borrow(Context* cx, Source source) noexcept nogil:
    """For reading only: the array itself if it is in Fortran order, else a copy."""
    size, ld = source.type.size, max(source.rows, 1)
    if source.row_step == size and source.col_step == ld * size and <size_t>source.data % size == 0:
        return Mat(<char*>source.data, source.rows, source.cols, ld, source.type)
    return load(cx, PLAIN, source)


cdef char* locate(Stack* stack, int operand, Py_ssize_t index) noexcept nogil:
    cdef char* data = stack.operands[operand].data
    for axis in range(stack.dimensions - 1, -1, -1):
        data += index % stack.shape[axis] * stack.operands[operand].strides[axis]
        index //= stack.shape[axis]
    return data


cdef void solve_run(Context* cx, void* data, ptrdiff_t run) noexcept nogil:
    cdef Stack* stack = <Stack*>data
    cdef Source[MAX_INPUTS] inputs = stack.inputs
    cdef Mat[MAX_OUTPUTS] outputs = stack.outputs
    start = mark(cx)
    for index in range(stack.slices * run // stack.runs, stack.slices * (run + 1) // stack.runs):
        cx.slice = index
        checkpoint(cx)
        for i in range(stack.input_count):
            inputs[i].data = locate(stack, i, index)
        for i in range(stack.output_count):
            outputs[i].data = locate(stack, stack.input_count + i, index)
        stack.reports[index] = stack.solver(
            cx, Slice(&inputs[0], &outputs[0], &stack.route, stack.settings))
        release(cx, start)


cdef void solve_stack(Context* cx, void* data, ptrdiff_t _) noexcept nogil:
    cdef Stack* stack = <Stack*>data
    m, n = <double>stack.inputs[0].rows, <double>stack.inputs[0].cols
    shares = parts(cx, stack.slices * (SLICE_FLOPS + 10 * m * n * min(m, n)), stack.slices)
    stack.runs = 1 if shares == 1 else min(stack.slices, RUNS_PER_WORKER * shares)
    run_parts(cx, stack.runs, solve_run, stack)


cdef const Type* type_of(cnp.ndarray a) except NULL:
    cdef int[4] kinds = [cnp.NPY_FLOAT, cnp.NPY_DOUBLE, cnp.NPY_CFLOAT, cnp.NPY_CDOUBLE]
    for kind in range(4):
        if cnp.PyArray_TYPE(a) == kinds[kind]:
            return find_type(kind, vectorize)
    raise TypeError(f"the kernels do not take {a.dtype}")


cdef Source describe(Stack* stack, int operand, cnp.ndarray a) except *:
    cdef int axis = stack.dimensions
    cdef bint is_matrix = a.ndim == axis + 2
    stack.operands[operand] = Operand(<char*>cnp.PyArray_DATA(a), a.strides)
    return Source(NULL, a.shape[axis], a.shape[axis + 1] if is_matrix else 1, a.strides[axis],
                  a.strides[axis + 1] if is_matrix else 0, type_of(a))


cdef object run(
    Solver solver, void* settings, tuple inputs, tuple outputs, tuple methods, tuple team
):
    """Apply the solver to each slice, and return its numbers in the stack's shape.

    The operands share their leading dimensions, and the outputs' columns are contiguous.
    """
    cdef Stack stack
    cdef Plan plan
    cdef Failure failure
    cdef double report = 0
    cdef cnp.ndarray first = inputs[0], reports = None
    cdef Owner owner = Owner.__new__(Owner)
    plan.workers, plan.threads, plan.uses_blas, owner.log, owner.switch = team
    plan.hooks = Hooks(<void*>owner, NULL, NULL)
    if plan.uses_blas:  # else the call is over in a millisecond
        plan.hooks.poll = poll_hook
    if owner.log is not None:
        plan.hooks.log = log_hook

    stack.solver, stack.settings = solver, settings
    stack.route = Route(methods[0], methods[1], switch_hook, <void*>owner)
    stack.dimensions, stack.shape = first.ndim - 2, first.shape
    stack.input_count, stack.output_count = len(inputs), len(outputs)
    for i in range(stack.input_count):
        stack.inputs[i] = describe(&stack, i, inputs[i])
    for i in range(stack.output_count):
        s = describe(&stack, stack.input_count + i, outputs[i])
        stack.outputs[i] = Mat(
            NULL, s.rows, s.cols, max(s.col_step // s.type.size, s.rows, 1), s.type)
    stack.slices, stack.reports = 1, &report
    if stack.dimensions > 0:
        reports = cnp.PyArray_ZEROS(stack.dimensions, stack.shape, cnp.NPY_DOUBLE, False)
        stack.slices, stack.reports = cnp.PyArray_SIZE(reports), <double*>reports.data
    s = stack.inputs[0]
    plan.scratch = 4 * s.rows * s.cols * s.type.size

    with nogil:
        failure = run_call(plan, solve_stack, &stack)
    if owner.error is not None:
        try:
            raise owner.error
        finally:
            owner.error = None
    if failure.status != OK:
        raise KernelError(failure.status, failure.what.decode(), failure.value, failure.slice)
    return report if reports is None else reports
