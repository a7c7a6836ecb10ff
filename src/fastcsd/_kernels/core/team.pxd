# Tasks, scratch memory, failure and logging; csrc/team.h describes each.


cdef extern from "team.h" nogil:
    cpdef enum Status "fc_status":
        OK "FC_OK"
        NO_MEMORY "FC_NO_MEMORY"
        NO_CONVERGENCE "FC_NO_CONVERGENCE"
        CANCELLED "FC_CANCELLED"
        NOT_FINITE "FC_NOT_FINITE"
        NOT_ISOMETRIC "FC_NOT_ISOMETRIC"
        WRONG_RANK "FC_WRONG_RANK"
        REFUSED "FC_REFUSED"

    enum:
        CACHE_BYTES "FC_CACHE_BYTES"

    ctypedef struct Mark "fc_mark":
        pass

    ctypedef struct Arena "fc_arena":
        Mark top

    ctypedef struct Context "fc_context":
        Arena* arena
        Py_ssize_t slice
        int input
        int workers
        int share

    ctypedef void (*Task "fc_task")(Context* cx, void* data, ptrdiff_t index) noexcept nogil

    void run_parts "fc_run_parts"(Context* cx, Py_ssize_t count, Task task, void* data)
    void run_tasks "fc_run_tasks"(
        Context* cx, Py_ssize_t count, Task task, void* data, double flops)
    Py_ssize_t parts "fc_parts"(Context* cx, double flops, Py_ssize_t most)
    void note_traffic "fc_note_traffic"(Context* cx, double size, double passes)
    void fail "fc_fail"(Context* cx, Status status, const char* what, double value)
    void refuse "fc_refuse"(Context* cx, const char* format, ...)
    void* take "fc_take"(Context* cx, Py_ssize_t count, size_t size)
    void* resize "fc_resize"(Context* cx, void* memory, size_t bytes)
    void checkpoint "fc_checkpoint"(Context* cx)
    void log "fc_log"(Context* cx, const char* format, ...)
    bint flush "fc_flush"(Context* cx, bint flushes)
    void enter_blas "fc_enter_blas"(Context* cx)
    void leave_blas "fc_leave_blas"(Context* cx)
    void arena_release "fc_arena_release"(Arena* arena, Mark mark)


cdef inline Mark mark(Context* cx) noexcept nogil:
    return cx.arena.top


cdef inline void release(Context* cx, Mark start) noexcept nogil:
    """Give back the scratch taken since `start`. A task's end gives back the rest."""
    arena_release(cx.arena, start)


cdef inline double* doubles(Context* cx, Py_ssize_t count) noexcept nogil:
    return <double*>take(cx, count, sizeof(double))


cdef inline ptrdiff_t* indices(Context* cx, Py_ssize_t count) noexcept nogil:
    return <ptrdiff_t*>take(cx, count, sizeof(ptrdiff_t))


cdef inline void stage(Context* cx, const char* name) noexcept nogil:
    """Mark the start of a stage. The log's timestamps then give a profile."""
    log(cx, "stage: %s", name)
    checkpoint(cx)
