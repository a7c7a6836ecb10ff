/* Holding BLAS to one thread while we call it, and limiting how many of us are inside it.
 *
 * BLAS's own threads would compete with the team, and results would depend on their count.
 * OpenBLAS has a fixed number of buffers, and its sequential build has no lock on them. */
#include "float_mode.h"
#include "state.h"

/* The wait at exit has an end, since BLAS itself may be what called exit. */
#define EXIT_SECONDS 60

static int count_of(const fc_blas_pool *pool)
{
    const int count = pool->get();
    return count < 1 ? 1 : count; /* BLIS says -1 until it is given threads */
}

/* After a fork, OpenBLAS's own function would start its threads again, wanted or not. */
static void set_process_count(const fc_blas_pool *pool, int count)
{
    if (pool->count != NULL)
        *pool->count = count;
    else
        pool->set(count);
}

int fc_blas_threads(fc_process *process)
{
    int least = INT32_MAX;
    pthread_mutex_lock(&process->blas_lock);
    for (int i = 0; i < process->host.pool_count; i++) {
        const fc_blas_pool *pool = process->host.pools + i;
        const int is_held = pool->scope == FC_PROCESS_WIDE && process->holders > 0;
        const int count = is_held ? process->user_counts[i] : count_of(pool);
        least = count < least ? count : least;
    }
    pthread_mutex_unlock(&process->blas_lock);
    return least;
}

/* In reverse, since two libraries may share one count. */
static void restore_process_counts(fc_process *process)
{
    for (int i = process->host.pool_count - 1; i >= 0; i--) {
        const fc_blas_pool *pool = process->host.pools + i;
        const int count = process->user_counts[i];
        /* Any value but 1 is the user's, set meanwhile. */
        if (pool->scope == FC_PROCESS_WIDE && count != 1 && count_of(pool) == 1)
            set_process_count(pool, count);
    }
}

/* Return 0 if there is no room for a buffer. */
static int hold_process_counts(fc_call *call)
{
    fc_process *process = call->plan->process;
    const fc_host *host = &process->host;
    const uint64_t mode = fc_set_float_mode(call->float_mode); /* new threads would inherit ours */
    pthread_mutex_lock(&process->blas_lock);
    if (!call->holds_blas && fc_reserve(&process->room, host->buffer_bytes, 0, &call->reserved)) {
        for (int i = 0; i < host->pool_count && process->holders == 0; i++)
            process->user_counts[i] = count_of(host->pools + i);
        for (int i = 0; i < host->pool_count; i++)
            if (host->pools[i].scope == FC_PROCESS_WIDE && count_of(host->pools + i) != 1)
                set_process_count(host->pools + i, 1);
        process->holders++;
        call->holds_blas = 1;
    }
    pthread_mutex_unlock(&process->blas_lock);
    fc_set_float_mode(mode);
    return call->holds_blas;
}

static void limit_own_counts(fc_context *cx)
{
    const fc_host *host = &cx->call->plan->process->host;
    for (int i = 0; i < host->pool_count; i++) {
        const fc_blas_pool *pool = host->pools + i;
        if (pool->scope == FC_PROCESS_WIDE)
            continue;
        const int count = count_of(pool), swapped = pool->set(1);
        if (cx->member->index == 0)
            cx->call->own_counts[i] = pool->scope == FC_SWAPPED ? swapped : count;
    }
    cx->member->limited = 1;
}

void fc_enter_blas(fc_context *cx)
{
    fc_process *process = cx->call->plan->process;
    fc_checkpoint(cx);
    if (!cx->call->holds_blas && !hold_process_counts(cx->call))
        fc_fail(cx, FC_NO_MEMORY, "", (double)process->host.buffer_bytes);
    if (!cx->member->limited)
        limit_own_counts(cx);
    for (int inside = process->inside.word;;) {
        if (inside >= process->host.seats) {
            process->queued++;
            fc_wait(&process->inside, inside, FC_POLL_SECONDS);
            process->queued--;
            fc_checkpoint(cx);
            inside = process->inside.word;
        } else if (atomic_compare_exchange_weak(&process->inside.word, &inside, inside + 1)) {
            break;
        }
    }
    if (process->is_exiting) {
        fc_leave_blas(cx);
        fc_park_for_good();
    }
}

void fc_leave_blas(fc_context *cx)
{
    fc_process *process = cx->call->plan->process;
    process->inside.word--;
    if (process->queued > 0)
        fc_notify(&process->inside);
}

void fc_release_blas(fc_call *call)
{
    fc_process *process = call->plan->process;
    for (int i = process->host.pool_count - 1; i >= 0 && call->crew->members[0].limited; i--)
        if (process->host.pools[i].scope != FC_PROCESS_WIDE)
            process->host.pools[i].set(call->own_counts[i]);
    pthread_mutex_lock(&process->blas_lock);
    if (process->holders > 0 && --process->holders == 0)
        restore_process_counts(process);
    pthread_mutex_unlock(&process->blas_lock);
}

void fc_before_exit(fc_process *process)
{
    process->is_exiting = 1;
    for (const double end = fc_now() + EXIT_SECONDS; process->inside.word > 0 && fc_now() < end;)
        fc_sleep(1e-3);
}

void fc_reset_blas_guard(fc_process *process)
{
    pthread_mutex_init(&process->blas_lock, NULL);
    if (process->holders > 0)
        restore_process_counts(process);
    process->holders = 0;
    process->queued = 0;
    process->inside = (fc_futex)FC_FUTEX_INITIALIZER;
}
