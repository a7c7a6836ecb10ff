/* Tasks on an OpenMP team, and what a task may ask for: scratch memory, BLAS, a log, a way out.
 *
 * Kernels own nothing but arena memory. So a failure, such as a refused allocation, a
 * LAPACK error or Ctrl-C, simply jumps to the start of the task (fc_fail), and is raised
 * again in its parent once the siblings have ended. No jump crosses an OpenMP construct, a
 * library's frame or a Python frame.
 *
 * How work is divided depends on `workers` alone, never on the threads that happen to run
 * it, so that a result repeats bit for bit.
 *
 * Each extension module links its own copy of team/, so nothing there has static state. What
 * calls share is in one fc_process, which every call is given. */
#ifndef FASTCSD_TEAM_H
#define FASTCSD_TEAM_H

#include <stddef.h>
#include <stdint.h>

#include "team/arena.h"
#include "team/system.h"

typedef enum fc_status {
    FC_OK,
    FC_NO_MEMORY,      /* value: bytes */
    FC_NO_CONVERGENCE, /* what: the routine; value: its info */
    FC_CANCELLED,      /* a hook said so */
    FC_NOT_FINITE,
    FC_NOT_ISOMETRIC, /* value: the distance */
    FC_WRONG_RANK,    /* value: the true rank */
    FC_REFUSED,       /* what: why, with {0} and {1} for the names of the inputs */
} fc_status;

typedef struct {
    fc_status status;
    int input;
    ptrdiff_t slice;
    double value;
    char what[200];
} fc_failure;

/* Calls back to the owner, on its own thread. Either may be NULL. A negative result cancels. */
typedef struct {
    void *owner;
    int (*poll)(void *owner);
    int (*log)(void *owner, const char *message); /* only while no batch is out */
} fc_hooks;

typedef struct fc_process fc_process;
typedef struct fc_call fc_call;
typedef struct fc_member fc_member;

typedef struct {
    fc_call *call;
    fc_member *member; /* the thread that runs this task */
    fc_arena *arena;
    void *escape;
    ptrdiff_t slice; /* the place in a stack, and ... */
    int input;       /* ... the input that is being read, for error reports */
    int workers;     /* how many ways this task may divide its work */
    int share;       /* how many of these workers no other task has a claim on */
    int level;       /* how many batches this task lies within */
    int flushes;     /* see fc_flush */
} fc_context;

typedef void (*fc_task)(fc_context *cx, void *data, ptrdiff_t index);

/* The start and end of each batch and the start of each part, as pairs of an fc_event and a
 * time, for a call on one thread. FC_TRAFFIC has, in place of a time, the bytes that the next batch
 * moves to and from memory. `count` goes on rising when the room is spent. */
typedef enum { FC_FORK, FC_PART, FC_JOIN, FC_TRAFFIC } fc_event;
typedef struct {
    double *pairs;
    ptrdiff_t room, count;
} fc_trace;

typedef struct {
    fc_process *process;
    int workers;
    int cpus;       /* the threads of all calls together get at most one helper fewer */
    size_t scratch; /* a guess at each thread's scratch bytes */
    fc_hooks hooks;
    fc_trace *trace; /* or NULL */
} fc_plan;

/* Run task 0 as the root of a call, and free all that it took. */
void fc_run_call(const fc_plan *plan, fc_task task, void *data, fc_failure *failure);

/* Run tasks 0 to count - 1 and wait for them. fc_run_parts is for equal parts, which share
 * out the workers. fc_run_tasks is for unequal tasks, any of which may draw in idle workers.
 * If some fail, the failure of the lowest index is the one raised. */
void fc_run_parts(fc_context *cx, ptrdiff_t count, fc_task task, void *data);
void fc_run_tasks(fc_context *cx, ptrdiff_t count, fc_task task, void *data, double flops);

/* Into how many parts, at most `most`, it pays to divide this much work. */
ptrdiff_t fc_parts(const fc_context *cx, double flops, ptrdiff_t most);

/* The part of the last cache that a call can count on. It is not asked of the machine, since a
 * result must not depend on that. */
#define FC_CACHE_BYTES (16 << 20)

/* Tell a trace that the next batch reads or writes so many bytes, so many times over. */
void fc_note_traffic(fc_context *cx, double bytes, double passes);

_Noreturn void fc_fail(fc_context *cx, fc_status status, const char *what, double value);
_Noreturn void fc_refuse(fc_context *cx, const char *format, ...) FC_LIKE_PRINTF;
void *fc_take(fc_context *cx, ptrdiff_t count, size_t size);
/* realloc, for memory that outlasts a task. Its owner frees it, also after a failure. */
void *fc_resize(fc_context *cx, void *memory, size_t bytes);
void fc_checkpoint(fc_context *cx);
void fc_log(fc_context *cx, const char *format, ...) FC_LIKE_PRINTF;

/* Whether this task and its parts round subnormal results to zero; return what held before.
 * Some processors take a hundred cycles over each. It suits work on a matrix of norm near 1, and
 * not the scaling to and from that. Otherwise every thread computes in the caller's mode. */
int fc_flush(fc_context *cx, int flushes);

/* These go round each call that may use BLAS's buffers or threads. Nothing may fail between. */
void fc_enter_blas(fc_context *cx);
void fc_leave_blas(fc_context *cx);

/* The thread count of one BLAS library. BLIS takes a 64-bit count, and the others read its low
 * half. A count that is FC_SWAPPED is kept per thread, and `set` returns what to restore. */
typedef enum fc_scope { FC_PROCESS_WIDE, FC_PER_THREAD, FC_SWAPPED } fc_scope;
typedef struct {
    int (*get)(void);
    int (*set)(int64_t count);
    fc_scope scope;
    volatile int *count; /* where a process-wide count is kept, if that is known */
} fc_blas_pool;

#define FC_MAX_POOLS 8

/* What is known of the libraries underneath. */
typedef struct {
    fc_blas_pool pools[FC_MAX_POOLS];
    int pool_count;
    int seats;           /* how many threads may be inside BLAS at once */
    size_t buffer_bytes; /* what BLAS maps for each of them */
    size_t stack_bytes;  /* what OpenMP maps for each thread; 0 for the system's default */
} fc_host;

/* NULL if there is no memory. It lasts as long as the process. */
fc_process *fc_open_process(const fc_host *host);

/* For the child of a fork, in which the helpers and the other calls are gone. */
void fc_after_fork(fc_process *process);

/* For the end of the process: BLAS is about to free its buffers, so wait for the threads that are
 * inside it. Those that come later stay outside for good. */
void fc_before_exit(fc_process *process);

/* The least thread count that the user has left to a BLAS library, for this thread. */
int fc_blas_threads(fc_process *process);

/* OpenMP's version as yyyymm (0 if built without), and its limit for this thread. */
int fc_openmp_version(void);
int fc_openmp_threads(void);

#endif
