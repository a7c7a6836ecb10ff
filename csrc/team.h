/* Tasks on an OpenMP team, and what a task may ask for: scratch memory, a log, a way out.
 *
 * Kernels own nothing but arena memory. So a failure, such as a refused allocation, a
 * LAPACK error or Ctrl-C, simply jumps to the start of the task (fc_fail), and is raised
 * again in its parent once the siblings have ended. No jump crosses an OpenMP construct, a
 * library's frame or a Python frame.
 *
 * How work is divided depends on `workers` alone, never on the threads that happen to run
 * it, so that a result repeats bit for bit. */
#ifndef FASTCSD_TEAM_H
#define FASTCSD_TEAM_H

#include <stddef.h>

#include "arena.h"

typedef enum {
    FC_OK,
    FC_NO_MEMORY,      /* value: bytes */
    FC_NO_CONVERGENCE, /* what: the routine; value: its info */
    FC_CANCELLED,      /* a hook said so */
    FC_NOT_FINITE,
    FC_NOT_ISOMETRIC, /* value: the distance */
    FC_WRONG_RANK,    /* value: the true rank */
    FC_NOT_HERMITIAN, /* value: the relative asymmetry */
    FC_OVERFLOW,      /* what: the result */
} fc_status;

typedef struct {
    fc_status status;
    const char *what;
    double value;
    ptrdiff_t slice;
} fc_failure;

/* Calls back to the owner of a call. A negative result cancels the call. */
typedef struct {
    void *owner;
    int (*poll)(void *owner);                     /* on the calling thread only; may be NULL */
    int (*log)(void *owner, const char *message); /* NULL for silence */
} fc_hooks;

typedef struct fc_call fc_call;

typedef struct {
    fc_call *call;
    fc_arena *arena;
    void *escape;
    ptrdiff_t slice; /* the place in a stack, for error reports */
    int workers;     /* how many ways this task may divide its work */
    int nested;      /* whether this task is itself one of several */
} fc_context;

typedef void (*fc_task)(fc_context *cx, void *data, ptrdiff_t index);

typedef struct {
    int workers, threads;
    size_t scratch; /* a guess at each thread's scratch bytes */
    int uses_blas;
    fc_hooks hooks;
} fc_plan;

/* Run task 0 as the root of a call, and free all that it took. */
fc_failure fc_run_call(fc_plan plan, fc_task task, void *data);

/* Run tasks 0 to count - 1 and wait for them. fc_run_parts is for equal parts, which share
 * out the workers. fc_run_tasks is for unequal tasks, any of which may draw in idle workers.
 * If some fail, the failure of the lowest index is the one raised. */
void fc_run_parts(fc_context *cx, ptrdiff_t count, fc_task task, void *data);
void fc_run_tasks(fc_context *cx, ptrdiff_t count, fc_task task, void *data, double flops);

/* Into how many parts, at most `most`, it pays to divide this much work. */
ptrdiff_t fc_parts(const fc_context *cx, double flops, ptrdiff_t most);

_Noreturn void fc_fail(fc_context *cx, fc_status status, const char *what, double value);
void *fc_take(fc_context *cx, ptrdiff_t count, size_t size);
void fc_checkpoint(fc_context *cx);
void fc_log(fc_context *cx, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* OpenMP's version as yyyymm (0 if built without), and its limit for this thread. */
int fc_openmp_version(void);
int fc_openmp_threads(void);

#endif
