#define _DEFAULT_SOURCE
#include "team.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#ifdef _OPENMP
#include <omp.h>
#endif

/* The least work worth a part. Waking the team takes microseconds; handing a task to a
 * member that is waiting inside a region takes tens of them. */
#define FLOPS_PER_PART 4e5
#define FLOPS_PER_NESTED_PART 2e7

/* Polling takes the GIL, which may mean a wait; Ctrl-C still feels immediate at this rate. */
#define SECONDS_BETWEEN_POLLS 0.05

#ifdef CLOCK_MONOTONIC_COARSE
#define POLL_CLOCK CLOCK_MONOTONIC_COARSE
#else
#define POLL_CLOCK CLOCK_MONOTONIC
#endif

/* Address space that others map for each thread: OpenBLAS's buffer, and for a helper also
 * its stack and its malloc arena. */
#define BLAS_RESERVE ((size_t)34 << 20)
#define HELPER_RESERVE (BLAS_RESERVE + ((size_t)74 << 20))

struct fc_call {
    fc_hooks hooks;
    fc_arena *arenas;
    int threads;
    atomic_int cancelled;
    double next_poll;
};

typedef struct {
    sigjmp_buf jump;
    fc_failure *failure;
} escape;

typedef struct {
    fc_context child;
    fc_task task;
    void *data;
    atomic_ptrdiff_t failed; /* the lowest index that failed */
    fc_failure failure;
} batch;

static _Noreturn void raise_failure(fc_context *cx, fc_failure failure)
{
    escape *way_out = cx->escape;
    *way_out->failure = failure;
    siglongjmp(way_out->jump, 1);
}

void fc_fail(fc_context *cx, fc_status status, const char *what, double value)
{
    if (status == FC_CANCELLED)
        cx->call->cancelled = 1;
    raise_failure(cx, (fc_failure){status, what, value, cx->slice});
}

void *fc_take(fc_context *cx, ptrdiff_t count, size_t size)
{
    size_t bytes;
    const int overflows = __builtin_mul_overflow(count, size, &bytes);
    void *memory = overflows ? NULL : fc_arena_take(cx->arena, bytes);
    if (memory == NULL)
        fc_fail(cx, FC_NO_MEMORY, "", (double)count * (double)size);
    return memory;
}

void fc_checkpoint(fc_context *cx)
{
    fc_call *call = cx->call;
    if (call->cancelled)
        fc_fail(cx, FC_CANCELLED, "", 0);
    if (cx->arena != call->arenas || call->hooks.poll == NULL)
        return;
    struct timespec clock;
    clock_gettime(POLL_CLOCK, &clock);
    const double now = (double)clock.tv_sec + 1e-9 * (double)clock.tv_nsec;
    if (now < call->next_poll)
        return;
    const int first = call->next_poll == 0;
    call->next_poll = now + SECONDS_BETWEEN_POLLS;
    if (!first && call->hooks.poll(call->hooks.owner) < 0)
        fc_fail(cx, FC_CANCELLED, "", 0);
}

void fc_log(fc_context *cx, const char *format, ...)
{
    const fc_hooks *hooks = &cx->call->hooks;
    if (hooks->log == NULL)
        return;
    char message[200];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    if (hooks->log(hooks->owner, message) < 0)
        fc_fail(cx, FC_CANCELLED, "", 0);
}

static __attribute__((noinline)) void run_guarded(fc_context *cx, fc_task task, void *data,
                                                  ptrdiff_t index, fc_failure *failure)
{
    escape way_out;
    way_out.failure = failure;
    cx->escape = &way_out;
    if (sigsetjmp(way_out.jump, 0) == 0)
        task(cx, data, index);
    cx->escape = NULL;
}

static void run_member(batch *b, ptrdiff_t index)
{
    if (index > b->failed)
        return;
    fc_context cx = b->child;
#ifdef _OPENMP
    if (cx.call->threads > 1)
        cx.arena = cx.call->arenas + omp_get_thread_num();
#endif
    const fc_mark mark = cx.arena->top;
    fc_failure failure = {.status = FC_OK};
    run_guarded(&cx, b->task, b->data, index, &failure);
    fc_arena_release(cx.arena, mark);
    if (failure.status == FC_OK)
        return;
#pragma omp critical(fastcsd_failure)
    if (index < b->failed) {
        b->failed = index;
        b->failure = failure;
    }
}

static void run_in_turn(fc_context *cx, ptrdiff_t count, fc_task task, void *data)
{
    const fc_mark mark = cx->arena->top;
    for (ptrdiff_t i = 0; i < count; i++) {
        task(cx, data, i);
        fc_arena_release(cx->arena, mark);
    }
}

static void run_batch(fc_context *cx, ptrdiff_t count, fc_task task, void *data, int workers_each)
{
    batch b = {.child = *cx, .task = task, .data = data, .failed = count};
    b.child.workers = workers_each;
    b.child.nested = 1;
    const int threads = cx->call->threads;
    fc_checkpoint(cx);
    if (threads == 1) {
        for (ptrdiff_t i = 0; i < count; i++)
            run_member(&b, i);
    } else if (cx->nested) {
        for (ptrdiff_t i = 0; i < count; i++) {
#pragma omp task shared(b)
            run_member(&b, i);
        }
#pragma omp taskwait
    } else if (count <= threads) { /* the same index meets the same core, and its cache */
#pragma omp parallel for num_threads(threads) schedule(static, 1)
        for (ptrdiff_t i = 0; i < count; i++)
            run_member(&b, i);
    } else {
#pragma omp parallel for num_threads(threads) schedule(dynamic, 1)
        for (ptrdiff_t i = 0; i < count; i++)
            run_member(&b, i);
    }
    if (b.failed < count)
        raise_failure(cx, b.failure);
}

void fc_run_parts(fc_context *cx, ptrdiff_t count, fc_task task, void *data)
{
    if (count <= 1 || cx->workers == 1)
        run_in_turn(cx, count, task, data);
    else
        run_batch(cx, count, task, data, (int)((cx->workers + count - 1) / count));
}

void fc_run_tasks(fc_context *cx, ptrdiff_t count, fc_task task, void *data, double flops)
{
    if (fc_parts(cx, flops, count) == 1)
        run_in_turn(cx, count, task, data);
    else
        run_batch(cx, count, task, data, cx->workers);
}

ptrdiff_t fc_parts(const fc_context *cx, double flops, ptrdiff_t most)
{
    if (cx->workers == 1)
        return 1;
    const double worthwhile = flops / (cx->nested ? FLOPS_PER_NESTED_PART : FLOPS_PER_PART);
    const ptrdiff_t parts = worthwhile < cx->workers ? (ptrdiff_t)worthwhile : cx->workers;
    return parts < 1 || most < 1 ? 1 : parts < most ? parts : most;
}

fc_failure fc_run_call(fc_plan plan, fc_task task, void *data)
{
    fc_failure failure = {.status = FC_OK};
    int threads = fc_openmp_version() ? plan.threads : 1;
    size_t reserve = 0;
    const size_t room = plan.uses_blas ? fc_address_space_left() : SIZE_MAX;
    if (room != SIZE_MAX) { /* under a cap, helpers may claim half the room at most */
        while (threads > 1 && (size_t)(threads - 1) * HELPER_RESERVE > room / 2)
            threads--;
        reserve = BLAS_RESERVE + (size_t)(threads - 1) * HELPER_RESERVE;
    }
    fc_arena *arenas = room < reserve ? NULL : malloc((size_t)threads * sizeof *arenas);
    if (arenas == NULL)
        return (fc_failure){FC_NO_MEMORY, "", (double)reserve, 0};
    for (int i = 0; i < threads; i++)
        fc_arena_open(arenas + i, plan.scratch, reserve);

    fc_call call = {.hooks = plan.hooks, .arenas = arenas, .threads = threads};
    fc_context root = {.call = &call, .arena = arenas, .workers = plan.workers};
    run_guarded(&root, task, data, 0, &failure);

    for (int i = 0; i < threads; i++)
        fc_arena_close(arenas + i);
    free(arenas);
    return failure;
}

#ifdef _OPENMP
int fc_openmp_version(void) { return _OPENMP; }

int fc_openmp_threads(void)
{
    const int wanted = omp_get_max_threads(), limit = omp_get_thread_limit();
    return wanted < limit ? wanted : limit;
}
#else
int fc_openmp_version(void) { return 0; }
int fc_openmp_threads(void) { return 1; }
#endif
