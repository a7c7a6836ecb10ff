from ..core.matrix cimport Mat, Op, Type
from ..core.options cimport Method, Route
from ..core.team cimport Context
from .host cimport LaneSolver

# One slice of an input array, with any strides (in bytes) and any alignment.
ctypedef struct Source:
    const char* data
    Py_ssize_t rows
    Py_ssize_t cols
    Py_ssize_t row_step
    Py_ssize_t col_step
    const Type* type

ctypedef struct Slice:
    Source* inputs
    Mat* outputs  # a vector is one column
    Route* route
    void* settings

# Solve one slice, and return a number for the Python layer.
ctypedef double (*Solver)(Context* cx, Slice s) noexcept nogil

# A solver of several small slices at once, which may decline any of them; see csrc/lanes.h.
ctypedef struct Shortcut:
    LaneSolver solver
    int width
    int options
    size_t room  # its scratch, in bytes
    double report  # for each slice that it solves

cdef class Team:
    cdef readonly int workers, cpus
    cdef readonly object log, trace
    cdef public object tick

cdef Mat load(Context* cx, Op op, Source source) noexcept nogil
cdef void load_into(Context* cx, Op op, Source source, Mat target) noexcept nogil
cdef object run(
    Solver solver, void* settings, tuple inputs, tuple outputs, Team team, Method polar=*,
    Method eig=*, Shortcut* shortcut=*
)
cdef bint run_alone(
    Solver solver, void* settings, Source* inputs, Mat* outputs, int output_count,
    Shortcut* shortcut
) noexcept
cdef int kind_of(a) noexcept
