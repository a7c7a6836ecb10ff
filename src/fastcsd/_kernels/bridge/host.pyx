"""What all calls share: the helpers, the guard on BLAS, and the choice of instruction set."""

import threading

cimport cython
from libc.stdint cimport int64_t

from ..core.matrix cimport Type

ctypedef int (*GetCount)() noexcept nogil
ctypedef int (*SetCount)(int64_t count) noexcept nogil


cdef extern from "team.h" nogil:
    enum:
        MAX_POOLS "FC_MAX_POOLS"

    ctypedef struct Pool "fc_blas_pool":
        GetCount get
        SetCount set
        Scope scope
        int* count

    ctypedef struct Host "fc_host":
        Pool[MAX_POOLS] pools
        int pool_count
        int seats
        size_t buffer_bytes
        size_t stack_bytes

    Process* fc_open_process(const Host* host)
    void fc_after_fork(Process* process)
    void fc_before_exit(Process* process)
    int fc_in_forked_children(void (*function)() noexcept nogil)
    bint fc_is_first_thread()
    int fc_blas_threads(Process* process)
    int fc_openmp_version()
    int fc_openmp_threads()


cdef extern from "lanes.h" nogil:
    ctypedef enum Isa "fc_isa":
        AVX2 "FC_AVX2"
        AVX512 "FC_AVX512"

    Isa fc_best_isa(Isa most)
    const Type* fc_find_type(int kind, Isa most)
    const Lanes* fc_find_lanes(int kind, Isa most)


cdef extern from "<stdlib.h>" nogil:
    int atexit(void (*function)() noexcept nogil)


cdef extern from "pythread.h" nogil:
    unsigned long PyThread_get_thread_ident()


cdef extern from *:
    const char* FC_VERSION

cdef enum:
    WIDE_ORDER = 64

VERSION = FC_VERSION.decode()
INSTRUCTION_SETS = ("portable", "avx2", "avx512")

cdef Process* process = NULL
cdef cython.pymutex opening
cdef Isa allowed = AVX512
cdef unsigned long main_thread = threading.main_thread().ident

if fc_find_type(0, allowed) == NULL:
    raise ImportError("this fastcsd was built for a processor with AVX2 alone; build it again here")


cdef Process* this_process() noexcept:
    """NULL until `open_process`."""
    return process


cdef inline Isa widest(bint is_narrow) noexcept nogil:
    """The most that is allowed, and for narrow work AVX2 at most."""
    return AVX2 if is_narrow and allowed == AVX512 else allowed


cdef const Type* typed_kernels(int kind, Py_ssize_t order) noexcept:
    """For a matrix of this order. Short columns would leave the widest vectors half empty."""
    return fc_find_type(kind, widest(order < WIDE_ORDER))


cdef const Lanes* lane_kernels(int kind, bint lone) noexcept nogil:
    """A lone matrix fills one lane, and the widest vectors would only slow it."""
    return fc_find_lanes(kind, widest(lone))


cdef bint on_main_thread() noexcept nogil:
    """gevent gives the main thread another identity, and an embedded Python may start on any."""
    return PyThread_get_thread_ident() == main_thread or fc_is_first_thread()


cdef void after_fork() noexcept nogil:
    global main_thread
    main_thread = PyThread_get_thread_ident()
    if process != NULL:
        fc_after_fork(process)


cdef void before_exit() noexcept nogil:
    if process != NULL:
        fc_before_exit(process)


def open_process(pools, int seats, size_t buffer_bytes, size_t stack_bytes):
    """Describe the libraries underneath. Only the first call counts."""
    global process
    cdef Host host
    host.pool_count = min(len(pools), <int>MAX_POOLS)
    for i in range(host.pool_count):
        get, put, scope, count = pools[i]
        host.pools[i] = Pool(
            <GetCount><size_t>get, <SetCount><size_t>put, scope, <int*><size_t>count)
    host.seats, host.buffer_bytes, host.stack_bytes = seats, buffer_bytes, stack_bytes
    with opening:
        if process == NULL and fc_in_forked_children(after_fork) == atexit(before_exit) == 0:
            process = fc_open_process(&host)
    if process == NULL:
        raise MemoryError("cannot allocate the state of the team")


def blas_threads():
    """The least thread count that the user has left to SciPy's BLAS."""
    if process == NULL:
        raise RuntimeError("open_process must come first")
    return fc_blas_threads(process)


def openmp():
    """OpenMP's version (0 in a build without it), and its thread limit for the caller."""
    return fc_openmp_version(), fc_openmp_threads()


def vector_code():
    """The best instruction set of the C kernels that is in use."""
    return INSTRUCTION_SETS[<int>fc_best_isa(allowed)]


def allow_vector_code(str name):
    """Lets the tests reach the lesser instruction sets."""
    global allowed
    allowed = <Isa><int>INSTRUCTION_SETS.index(name)
