/* Calls, batches of tasks, and failure. */
#include "crew.h"
#include "float_mode.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* The least work worth a part, for a worker that is free and for one that may have a task of
 * its own. In the second case the parts mostly run in turn, and smaller products are slower. */
#define FLOPS_PER_PART 2e5
#define FLOPS_PER_BORROWED_PART 2e7

#ifdef CLOCK_MONOTONIC_COARSE
#define POLL_CLOCK CLOCK_MONOTONIC_COARSE
#else
#define POLL_CLOCK CLOCK_MONOTONIC
#endif

typedef struct {
    sigjmp_buf jump;
    fc_failure *failure;
} escape;

static _Noreturn void raise_failure(fc_context *cx, const fc_failure *failure)
{
    escape *way_out = cx->escape;
    *way_out->failure = *failure;
    siglongjmp(way_out->jump, 1);
}

void fc_fail(fc_context *cx, fc_status status, const char *what, double value)
{
    fc_failure failure = {status, cx->input, cx->slice, value, ""};
    snprintf(failure.what, sizeof failure.what, "%s", what);
    if (status == FC_CANCELLED)
        cx->call->cancelled = 1;
    raise_failure(cx, &failure);
}

#define FORMAT_INTO(text, format)                          \
    char text[sizeof((fc_failure *)NULL)->what];           \
    va_list arguments;                                     \
    va_start(arguments, format);                           \
    vsnprintf(text, sizeof text, format, arguments);       \
    va_end(arguments)

void fc_refuse(fc_context *cx, const char *format, ...)
{
    FORMAT_INTO(why, format);
    fc_fail(cx, FC_REFUSED, why, 0);
}

static uint64_t mode_of(const fc_context *cx)
{
    return cx->call->float_mode | (cx->flushes ? FC_FLUSH_BITS : 0);
}

int fc_flush(fc_context *cx, int flushes)
{
    const int before = cx->flushes;
    cx->flushes = flushes;
    if (flushes != before)
        fc_write_float_mode(mode_of(cx));
    return before;
}

void fc_log(fc_context *cx, const char *format, ...)
{
    const fc_hooks *hooks = &cx->call->plan->hooks;
    if (hooks->log == NULL)
        return;
    FORMAT_INTO(message, format);
    const int flushes = fc_flush(cx, 0);
    if (hooks->log(hooks->owner, message) < 0)
        fc_fail(cx, FC_CANCELLED, "", 0);
    fc_flush(cx, flushes);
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

void *fc_resize(fc_context *cx, void *memory, size_t bytes)
{
    fc_room *room = &cx->call->plan->process->room;
    void *moved = NULL;
    if (room->reserved == 0) {
        moved = realloc(memory, bytes);
    } else {
        pthread_mutex_lock(&room->lock);
        moved = fc_room_left(room) >= bytes ? realloc(memory, bytes) : NULL;
        pthread_mutex_unlock(&room->lock);
    }
    if (moved == NULL)
        fc_fail(cx, FC_NO_MEMORY, "", (double)bytes);
    return moved;
}

/* On the calling thread: ask the owner, if it is time to, whether the call should go on. */
void fc_poll(fc_call *call)
{
    const fc_hooks *hooks = &call->plan->hooks;
    if (hooks->poll == NULL || call->cancelled)
        return;
    const double now = fc_seconds(POLL_CLOCK);
    if (now < call->next_poll)
        return;
    const int first = call->next_poll == 0;
    call->next_poll = now + FC_POLL_SECONDS;
    const uint64_t mode = fc_set_float_mode(call->float_mode);
    if (!first && hooks->poll(hooks->owner) < 0)
        call->cancelled = 1;
    fc_set_float_mode(mode);
}

void fc_checkpoint(fc_context *cx)
{
    if (cx->member->index == 0)
        fc_poll(cx->call);
    if (cx->call->cancelled)
        fc_fail(cx, FC_CANCELLED, "", 0);
}

static __attribute__((noinline)) void run_guarded(fc_context *cx, fc_task task, void *data,
                                                  ptrdiff_t index, fc_failure *failure)
{
    escape way_out;
    way_out.failure = failure;
    failure->status = FC_OK;
    cx->escape = &way_out;
    const uint64_t mode = fc_set_float_mode(mode_of(cx));
    if (sigsetjmp(way_out.jump, 0) == 0)
        task(cx, data, index);
    fc_set_float_mode(mode);
    cx->escape = NULL;
}

static void run_one(fc_batch *batch, fc_member *member, ptrdiff_t index)
{
    if (index > batch->failed)
        return;
    fc_context cx = batch->child;
    cx.member = member;
    cx.arena = &member->arena;
    const fc_mark mark = cx.arena->top;
    fc_failure failure;
    run_guarded(&cx, batch->task, batch->data, index, &failure);
    fc_arena_release(cx.arena, mark);
    if (failure.status == FC_OK)
        return;
    pthread_mutex_lock(&cx.call->failure_lock);
    if (index < batch->failed) {
        batch->failed = index;
        batch->failure = failure;
    }
    pthread_mutex_unlock(&cx.call->failure_lock);
}

void fc_run_ticket(fc_batch *batch, fc_member *member, ptrdiff_t ticket)
{
    run_one(batch, member, ticket);
    for (ptrdiff_t index; batch->next < batch->count && (index = batch->next++) < batch->count;) {
        if (member->index == 0 && batch->child.call->may_hire)
            fc_hire(batch->child.call); /* a stack is one batch, and may outlast other calls */
        run_one(batch, member, index);
    }
}

static void record(fc_trace *trace, fc_event event)
{
    if (trace != NULL && trace->count++ < trace->room) {
        trace->pairs[2 * trace->count - 2] = event;
        trace->pairs[2 * trace->count - 1] = fc_now();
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

static int divided(int workers, ptrdiff_t count) { return (int)((workers + count - 1) / count); }

static void run_batch(fc_context *cx, ptrdiff_t count, fc_task task, void *data, int workers_each)
{
    fc_call *call = cx->call;
    fc_checkpoint(cx);
    if (cx->member->index == 0 && call->may_hire)
        fc_hire(call);
    fc_batch batch;
    batch.child = *cx;
    batch.child.workers = workers_each;
    batch.child.share = divided(cx->share, count);
    batch.child.level++;
    batch.task = task;
    batch.data = data;
    batch.count = count;
    atomic_init(&batch.failed, count);
    const int size = cx->member->index == 0 && call->may_hire ? call->threads : call->crew->size;
    if (size > 1 && cx->level < FC_LEVELS) {
        fc_share(cx->member, cx->level, &batch, count < size ? (int)count : size);
    } else {
        record(call->plan->trace, FC_FORK);
        for (ptrdiff_t i = 0; i < count; i++) {
            record(call->plan->trace, FC_PART);
            run_one(&batch, cx->member, i);
        }
        record(call->plan->trace, FC_JOIN);
    }
    if (batch.failed < count)
        raise_failure(cx, &batch.failure);
}

void fc_run_parts(fc_context *cx, ptrdiff_t count, fc_task task, void *data)
{
    if (count <= 1 || cx->workers == 1)
        run_in_turn(cx, count, task, data);
    else
        run_batch(cx, count, task, data, divided(cx->workers, count));
}

void fc_run_tasks(fc_context *cx, ptrdiff_t count, fc_task task, void *data, double flops)
{
    if (fc_parts(cx, flops, count) == 1)
        run_in_turn(cx, count, task, data);
    else
        run_batch(cx, count, task, data, cx->workers);
}

static ptrdiff_t at_most(double value, ptrdiff_t most)
{
    return value < (double)most ? (ptrdiff_t)value : most;
}

ptrdiff_t fc_parts(const fc_context *cx, double flops, ptrdiff_t most)
{
    if (cx->workers == 1)
        return 1;
    const ptrdiff_t own = at_most(flops / FLOPS_PER_PART, cx->share);
    const ptrdiff_t borrowed = at_most(flops / FLOPS_PER_BORROWED_PART, cx->workers);
    const ptrdiff_t parts = own > borrowed ? own : borrowed;
    return parts < 1 || most < 1 ? 1 : parts < most ? parts : most;
}

static void run_with_crew(fc_call *call, fc_task task, void *data, fc_failure *failure)
{
    const fc_plan *plan = call->plan;
    fc_crew *crew = call->crew;
    crew->process = plan->process;
    atomic_init(&crew->size, 1);
    fc_seat(crew, 0, &crew->caller, plan->scratch);
    fc_context root = {.call = call, .member = crew->members, .arena = &crew->members->arena,
                       .workers = plan->workers, .share = plan->workers};
    run_guarded(&root, task, data, 0, failure);

    if (crew->size > 1) {
        fc_audit(crew->members, fc_now());
        fc_dismiss(crew);
    }
    for (int i = 0; i < crew->size; i++)
        fc_arena_close(&crew->members[i].arena);
    if (call->holds_blas)
        fc_release_blas(call);
    if (call->reserved > 0)
        plan->process->room.reserved -= call->reserved;
}

void fc_run_call(const fc_plan *plan, fc_task task, void *data, fc_failure *failure)
{
    fc_call call = {.plan = plan, .failure_lock = PTHREAD_MUTEX_INITIALIZER};
    call.float_mode = fc_float_mode();
    call.threads = (int)at_most(plan->workers, at_most(plan->cpus, FC_MAX_THREADS));
    if (call.threads == 1 || plan->trace != NULL) {
        fc_crew alone;
        fc_member caller;
        alone.members = &caller;
        call.crew = &alone;
        run_with_crew(&call, task, data, failure);
        return;
    }
    const size_t bytes = sizeof(fc_crew) + (size_t)call.threads * sizeof(fc_member);
    if ((call.crew = aligned_alloc(_Alignof(fc_crew), bytes)) == NULL) {
        *failure = (fc_failure){.status = FC_NO_MEMORY, .value = (double)bytes};
        return;
    }
    *call.crew = (fc_crew){.members = (fc_member *)(call.crew + 1), .references = 1,
                           .caller.asleep = FC_SIGNAL_INITIALIZER};
    call.may_hire = 1;
    run_with_crew(&call, task, data, failure);
    fc_let_go(call.crew);
}

fc_process *fc_open_process(const fc_host *host)
{
    fc_process *process = aligned_alloc(_Alignof(fc_process), sizeof *process);
    if (process != NULL) {
        memset(process, 0, sizeof *process);
        process->host = *host;
        fc_after_fork(process);
    }
    return process;
}

void fc_after_fork(fc_process *process)
{
    pthread_mutex_init(&process->room.lock, NULL);
    process->room.reserved = 0;
    fc_forget_helpers(process);
    fc_forget_blas_callers(process);
}
