/* Calls and their batches of tasks. */
#include "float_mode.h"
#include "state.h"

#include <string.h>

/* The least work worth a part, for a worker that is free and for one that may have a task of
 * its own. In the second case the parts mostly run in turn, and smaller products are slower. */
#define FLOPS_PER_PART 2e5
#define FLOPS_PER_BORROWED_PART 2e7

static void run_one(fc_batch *batch, fc_member *member, ptrdiff_t index)
{
    if (index > batch->failed)
        return;
    if (member->index == 0 && batch->child.call->may_grow)
        fc_acquire_helpers(batch->child.call); /* a stack is one batch, and may outlast other calls */
    fc_context cx = batch->child;
    cx.member = member;
    cx.arena = &member->arena;
    const fc_mark mark = cx.arena->top;
    fc_failure failure;
    fc_run_guarded(&cx, batch->task, batch->data, index, &failure);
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

static void record_pair(fc_trace *trace, fc_event event, double value)
{
    if (trace->count++ < trace->room) {
        trace->pairs[2 * trace->count - 2] = event;
        trace->pairs[2 * trace->count - 1] = value;
    }
}

static void record(fc_trace *trace, fc_event event)
{
    if (trace != NULL)
        record_pair(trace, event, fc_now());
}

void fc_note_traffic(fc_context *cx, double bytes, double passes)
{
    if (bytes > FC_CACHE_BYTES && cx->call->plan->trace != NULL)
        record_pair(cx->call->plan->trace, FC_TRAFFIC, bytes * passes);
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
    if (cx->member->index == 0 && call->may_grow)
        fc_acquire_helpers(call);
    fc_batch batch;
    batch.run = run_one;
    batch.child = *cx;
    batch.child.workers = workers_each;
    batch.child.share = divided(cx->share, count);
    batch.child.level++;
    batch.task = task;
    batch.data = data;
    batch.count = count;
    atomic_init(&batch.failed, count);
    const int size = cx->member->index == 0 && call->may_grow ? call->threads : call->crew->size;
    if (size > 1 && cx->level < FC_LEVELS) {
        fc_fork_join(cx->member, cx->level, &batch, count < size ? (int)count : size);
    } else {
        record(call->plan->trace, FC_FORK);
        for (ptrdiff_t i = 0; i < count; i++) {
            record(call->plan->trace, FC_PART);
            run_one(&batch, cx->member, i);
        }
        record(call->plan->trace, FC_JOIN);
    }
    if (batch.failed < count)
        fc_raise(cx, &batch.failure);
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
    fc_init_member(crew, 0, &crew->caller, plan->scratch);
    fc_context root = {.call = call, .member = crew->members, .arena = &crew->members->arena,
                       .workers = plan->workers, .share = plan->workers};
    fc_run_guarded(&root, task, data, 0, failure);

    if (crew->size > 1) {
        fc_check_contention(crew->members, fc_now());
        fc_release_helpers(crew);
    }
    for (int i = 0; i < crew->size; i++)
        fc_arena_close(&crew->members[i].arena);
    if (call->holds_blas)
        fc_release_blas(call);
    if (call->reserved > 0)
        plan->process->room.reserved -= call->reserved;
    fc_emit_messages(call);
    if (call->cancelled && failure->status == FC_OK)
        *failure = (fc_failure){.status = FC_CANCELLED};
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
    if ((call.crew = fc_aligned_alloc(_Alignof(fc_crew), bytes)) == NULL) {
        *failure = (fc_failure){.status = FC_NO_MEMORY, .value = (double)bytes};
        return;
    }
    *call.crew = (fc_crew){.members = (fc_member *)(call.crew + 1), .references = 1,
                           .caller.parked = FC_FUTEX_INITIALIZER};
    call.may_grow = 1;
    run_with_crew(&call, task, data, failure);
    fc_unref_crew(call.crew);
}

fc_process *fc_open_process(const fc_host *host)
{
    fc_process *process = fc_aligned_alloc(_Alignof(fc_process), sizeof *process);
    if (process != NULL) {
        memset(process, 0, sizeof *process);
        process->host = *host;
        fc_read_openmp(process);
        fc_after_fork(process);
    }
    return process;
}

void fc_after_fork(fc_process *process)
{
    pthread_mutex_init(&process->room.lock, NULL);
    process->room.reserved = 0;
    fc_reset_pool(process);
    fc_reset_blas_guard(process);
}
