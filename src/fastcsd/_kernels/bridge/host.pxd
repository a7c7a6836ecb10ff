# The process-wide state of the team; csrc/team.h describes each part.

from ..core.matrix cimport Mat, Type


cdef extern from "team.h" nogil:
    ctypedef struct Process "fc_process":
        pass

    cpdef enum Scope "fc_scope":
        PROCESS_WIDE "FC_PROCESS_WIDE"
        PER_THREAD "FC_PER_THREAD"
        SWAPPED "FC_SWAPPED"


cdef extern from "lanes.h" nogil:
    enum:
        MAX_INPUTS "FC_MAX_INPUTS"
        MAX_OUTPUTS "FC_MAX_OUTPUTS"
        LANE_ORDER "FC_LANE_ORDER"
        LONE_ORDER "FC_LONE_ORDER"
        LONE_HALF "FC_LONE_HALF"
        LONE_ENTRIES "FC_LONE_ENTRIES"
        THIN_ROWS "FC_THIN_ROWS"
        UPPER "FC_UPPER"
        HERMITIAN "FC_HERMITIAN"
        SWAP_SIGN "FC_SWAP_SIGN"
        LEFT_SIDE "FC_LEFT"
        ROTATION "FC_PROPER"
        FULL_RANK "FC_FULL_RANK"
        LONE_ROOM "FC_LANE_ROOM(FC_LONE_HALF)"

    size_t lane_room "FC_LANE_ROOM"(Py_ssize_t order)
    size_t thin_room "FC_THIN_ROOM"(Py_ssize_t rows, Py_ssize_t cols)

    ctypedef struct LaneInput "fc_lane_input":
        Py_ssize_t row_step
        Py_ssize_t col_step
        const char** slices

    ctypedef struct Bunch "fc_bunch":
        int count
        int output_count
        void* work
        LaneInput* inputs
        const Mat* outputs
        char*** places

    ctypedef unsigned (*LaneSolver "fc_lane_solver")(const Bunch* bunch, int options) noexcept nogil

    ctypedef struct Lanes "fc_lanes":
        int width
        LaneSolver csd
        LaneSolver polar
        LaneSolver demultiplex
        LaneSolver eigh
        LaneSolver thin_polar
        LaneSolver thin_angles

cdef Process* this_process() noexcept
cdef const Type* typed_kernels(int kind, Py_ssize_t order) noexcept
cdef const Lanes* lane_kernels(int kind, bint lone) noexcept nogil
cdef bint on_main_thread() noexcept nogil


cdef inline bint fits_lanes(Py_ssize_t length, Py_ssize_t order, bint lone) noexcept nogil:
    """Whether the lanes take a square or thin matrix with these larger and smaller dimensions."""
    if lone:
        return 0 < order <= LONE_ORDER and order <= length <= LONE_ENTRIES // order
    return 0 < order <= LANE_ORDER and order <= length <= THIN_ROWS
