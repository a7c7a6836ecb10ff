/* The process's helpers: OpenMP teams that stay in their regions, and are lent to calls.
 *
 * A thread of our own opens each team and then sleeps. So no caller ever meets an OpenMP
 * barrier, at which it would spin until every member had been scheduled. And libgomp keeps its
 * pool per opening thread, so the child of a fork gets a new one instead of waiting for the
 * parent's. The opener takes the first of OMP_PLACES, which it leaves to the caller. */
#include "crew.h"

#include <stdlib.h>
#include <string.h>

#ifdef _OPENMP
#include <omp.h>

/* The address space that glibc's malloc sets aside for a new thread, and then some. */
#define MALLOC_ARENA ((size_t)66 << 20)
#define OPENER_STACK ((size_t)2 << 20)
/* How long to do without a thread that the system has refused. */
#define RETRY_SECONDS 1.0

typedef struct {
    fc_process *process;
    int wanted;
    fc_signal granted; /* -1 until the team stands */
} opening;

/* Without OMP_PROC_BIND, a helper runs where its caller may. */
static void follow_caller(const fc_crew *crew)
{
#ifdef __linux__
    cpu_set_t own;
    if (omp_get_proc_bind() == omp_proc_bind_false && CPU_COUNT(&crew->cpus) > 0 &&
        sched_getaffinity(0, sizeof own, &own) == 0 && !CPU_EQUAL(&own, &crew->cpus))
        sched_setaffinity(0, sizeof own, &crew->cpus); /* if refused, it stays where it is */
#else
    (void)crew;
#endif
}

static _Noreturn void be_helper(fc_thread *thread)
{
    for (;;) {
        fc_member *member = atomic_exchange(&thread->mail, NULL);
        if (member == NULL) {
            thread->asleep.word = 1;
            if (thread->mail == NULL)
                fc_sleep(&thread->asleep, 1, 0);
            thread->asleep.word = 0;
            continue;
        }
        follow_caller(member->crew);
        fc_serve(member);
        fc_let_go(member->crew);
    }
}

static void *pass_gate(void *gate)
{
    pthread_mutex_lock(gate);
    pthread_mutex_unlock(gate);
    return NULL;
}

static int start_thread(pthread_t *thread, size_t stack, void *(*run)(void *), void *data)
{
    pthread_attr_t attributes;
    if (pthread_attr_init(&attributes) != 0)
        return 0;
    pthread_attr_setstacksize(&attributes, stack); /* refused if too small, as it is for OpenMP */
    const int started = pthread_create(thread, &attributes, run, data) == 0;
    pthread_attr_destroy(&attributes);
    return started;
}

/* How many more threads the system grants. libgomp would end the process at a refusal. */
static int threads_to_be_had(int wanted, size_t stack)
{
    pthread_t threads[FC_MAX_THREADS];
    pthread_mutex_t gate = PTHREAD_MUTEX_INITIALIZER;
    int count = 0;
    pthread_mutex_lock(&gate);
    while (count < wanted && start_thread(threads + count, stack, pass_gate, &gate))
        count++;
    pthread_mutex_unlock(&gate);
    for (int i = 0; i < count; i++)
        pthread_join(threads[i], NULL);
    return count;
}

static size_t stack_bytes(const fc_process *process)
{
    size_t size = process->host.stack_bytes;
    pthread_attr_t attributes;
    if (size == 0 && pthread_attr_init(&attributes) == 0) {
        pthread_attr_getstacksize(&attributes, &size);
        pthread_attr_destroy(&attributes);
    }
    return size;
}

static void *open_team(void *data)
{
    opening *request = data;
    fc_process *process = request->process;
    fc_helper *first = process->helpers + process->started;
    const int wanted = request->wanted;
    omp_set_dynamic(0); /* the load at this moment says nothing of later calls */
#pragma omp parallel num_threads(wanted + 1)
    {
        if (omp_get_thread_num() > 0)
            be_helper(&first[omp_get_thread_num() - 1].thread);
        fc_signal never = FC_SIGNAL_INITIALIZER;
        request->granted.word = omp_get_num_threads() - 1;
        fc_wake(&request->granted);
        while (omp_get_num_threads() > 1)
            fc_sleep(&never, 0, 0);
    }
    return NULL;
}

static void start_helpers(fc_process *process, int wanted)
{
    const size_t stack = stack_bytes(process), left = fc_room_left(&process->room);
    while (wanted > 0 && left != SIZE_MAX &&
           (size_t)wanted * (stack + MALLOC_ARENA) + OPENER_STACK + MALLOC_ARENA > left / 4)
        wanted--;
    if (wanted == 0 || fc_now() < process->next_attempt)
        return;
    /* One for the opener, and one to spare: a thread is counted for a moment after it ends. */
    wanted = threads_to_be_had(wanted + 2, stack) - 2;
    pthread_t opener;
    /* The opener may still be in fc_wake when the answer has been read, so this is never freed. */
    opening *request = wanted > 0 ? malloc(sizeof *request) : NULL;
    int granted = 0;
    if (request != NULL) {
        *request = (opening){process, wanted, FC_SIGNAL_INITIALIZER};
        request->granted.word = -1;
        if (start_thread(&opener, OPENER_STACK, open_team, request)) {
            pthread_detach(opener);
            while ((granted = request->granted.word) < 0)
                fc_sleep(&request->granted, -1, 0);
        } else {
            free(request);
        }
    }
    process->started += granted;
    process->free_helpers += granted;
    process->next_attempt = granted > 0 && granted == wanted ? 0 : fc_now() + RETRY_SECONDS;
}

/* Bring the call's crew up to strength, as far as helpers are free and memory allows. */
void fc_hire(fc_call *call)
{
    fc_crew *crew = call->crew;
    fc_process *process = crew->process;
    const int is_first = !call->has_hired;
    if (!is_first && process->free_helpers == 0)
        return;
    call->has_hired = 1;
    pthread_mutex_lock(&process->helpers_lock);
    if (is_first) {
#ifdef __linux__
        if (sched_getaffinity(0, sizeof crew->cpus, &crew->cpus) != 0)
            CPU_ZERO(&crew->cpus);
#endif
        int most = call->plan->cpus < FC_MAX_THREADS ? call->plan->cpus : FC_MAX_THREADS;
        most = (most < omp_get_thread_limit() ? most : omp_get_thread_limit()) - 1;
        const int room = most - process->started;
        const int lacking = call->threads - 1 - process->free_helpers;
        /* A second team would be bound to the same places as the first. */
        const int all_at_once = omp_get_proc_bind() != omp_proc_bind_false;
        if (room > 0 && lacking > 0)
            start_helpers(process, all_at_once || room < lacking ? room : lacking);
    }
    const size_t each = process->host.buffer_bytes + MALLOC_ARENA;
    for (int i = 0; i < process->started && crew->size < call->threads; i++) {
        fc_helper *helper = process->helpers + i;
        if (helper->employer != NULL)
            continue;
        /* Under a limit, helpers may reserve a quarter of the room. Once they have mapped it, it
         * counts twice, since nothing tells us when they do. */
        if (!fc_reserve(&process->room, each, 3 * (size_t)crew->size * each, &call->reserved)) {
            call->may_hire = 0;
            break;
        }
        helper->employer = crew;
        process->free_helpers--;
        fc_seat(crew, crew->size, &helper->thread, call->plan->scratch);
        crew->references++;
        fc_member *missed = atomic_exchange(&helper->thread.mail, crew->members + crew->size++);
        if (missed != NULL)
            fc_let_go(missed->crew);
        if (!is_first) /* a batch may be waiting for it */
            fc_rouse(&helper->thread);
    }
    pthread_mutex_unlock(&process->helpers_lock);
    fc_audit(crew->members, fc_now());
    call->may_hire &= crew->size < call->threads;
}

int fc_openmp_version(void) { return _OPENMP; }

int fc_openmp_threads(void)
{
    const int wanted = omp_get_max_threads(), limit = omp_get_thread_limit();
    return wanted < limit ? wanted : limit;
}
#else
void fc_hire(fc_call *call) { call->may_hire = 0; }
int fc_openmp_version(void) { return 0; }
int fc_openmp_threads(void) { return 1; }
#endif

void fc_dismiss(fc_crew *crew)
{
    fc_process *process = crew->process;
    crew->over = 1;
    pthread_mutex_lock(&process->helpers_lock);
    for (int i = 0; i < process->started; i++)
        if (process->helpers[i].employer == crew) {
            process->helpers[i].employer = NULL;
            process->free_helpers++;
        }
    pthread_mutex_unlock(&process->helpers_lock);
}

void fc_forget_helpers(fc_process *process)
{
    pthread_mutex_init(&process->helpers_lock, NULL);
    process->started = 0;
    process->free_helpers = 0;
    process->next_attempt = 0;
    for (int i = 0; i < FC_MAX_THREADS - 1; i++)
        process->helpers[i] = (fc_helper){.thread.asleep = FC_SIGNAL_INITIALIZER};
}
