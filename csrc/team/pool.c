/* The process's helpers: OpenMP teams that stay in their regions, and are lent to calls.
 *
 * A thread of our own, the opener, spawns each team and then only watches it. So no caller ever
 * meets an OpenMP barrier, at which it would spin until every member had been scheduled. And
 * libgomp keeps its pool per opening thread, so the child of a fork gets a new one instead of
 * waiting for the parent's. The opener takes the first of OMP_PLACES, which it leaves to the caller.
 *
 * A helper can be lent before its thread has started, or though it never will, since nobody waits
 * for a thread that is not running.
 *
 * With FC_PLAIN_THREADS the opener starts the helpers itself, and no OpenMP runtime is needed. */
#include "state.h"

#ifdef _OPENMP
#include <omp.h>
#endif

#if defined(_OPENMP) || defined(FC_PLAIN_THREADS)
/* The address space that glibc's malloc sets aside for a new thread, and then some. */
#define MALLOC_ARENA ((size_t)66 << 20)
#define OPENER_STACK ((size_t)2 << 20)
/* How long to do without a thread that the system has refused. */
#define RETRY_SECONDS 1.0
/* A team ends after so long without a call. While it stands, libgomp counts its threads as busy,
 * and lets the regions of other libraries sleep at each barrier. */
#define IDLE_SECONDS 0.02

struct fc_team {
    fc_process *process;
    int size;
    atomic_int stands;
    fc_helper *helpers[];
};

/* The mail that ends a helper. */
static fc_member *farewell(fc_thread *thread) { return (fc_member *)thread; }

static void post(fc_thread *thread, fc_member *mail)
{
    fc_member *missed = atomic_exchange(&thread->mail, mail);
    if (missed != NULL && missed != farewell(thread))
        fc_unref_crew(missed->crew);
}

static void be_helper(const fc_process *process, fc_thread *thread)
{
    thread->checked = 0;
    for (fc_member *member; (member = fc_await_mail(thread)) != farewell(thread);) {
        if (!process->is_bound) /* it runs where its caller may */
            fc_set_affinity(&member->crew->cpus);
        fc_work_for(member);
        fc_unref_crew(member->crew);
    }
}

static int spawn(pthread_t *thread, size_t stack, void *(*run)(void *), void *data)
{
    pthread_attr_t attributes;
    if (pthread_attr_init(&attributes) != 0)
        return 0;
    pthread_attr_setstacksize(&attributes, stack); /* refused if too small, as it is for OpenMP */
    const int started = pthread_create(thread, &attributes, run, data) == 0;
    pthread_attr_destroy(&attributes);
    return started;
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

/* Take the team out of the pool if no call has a use for it, and return whether that was done. */
static int retire(fc_team *team, int is_short)
{
    fc_process *process = team->process;
    pthread_mutex_lock(&process->pool_lock);
    const double now = fc_now();
    int is_idle = now - process->last_used >= IDLE_SECONDS ||
                  (is_short && now >= process->next_attempt);
    for (int i = 0; i < team->size; i++)
        is_idle &= team->helpers[i]->crew == NULL;
    for (int i = 0; is_idle && i < team->size; i++) {
        fc_helper *helper = team->helpers[i];
        helper->is_leaving = 1;
        process->started--;
        process->free_helpers--;
        post(&helper->thread, farewell(&helper->thread));
        fc_wake(&helper->thread);
    }
    process->era += (unsigned)is_idle;
    pthread_mutex_unlock(&process->pool_lock);
    return is_idle;
}

static void watch(fc_team *team, int granted)
{
    team->stands = 1;
    if (granted < team->size) {
        pthread_mutex_lock(&team->process->pool_lock);
        team->process->next_attempt = fc_now() + RETRY_SECONDS;
        pthread_mutex_unlock(&team->process->pool_lock);
    }
    do
        fc_sleep(IDLE_SECONDS);
    while (!retire(team, granted < team->size));
}

#ifdef _OPENMP
static void *pass_gate(void *gate)
{
    pthread_mutex_lock(gate);
    pthread_mutex_unlock(gate);
    return NULL;
}

/* How many more threads the system grants. libgomp would end the process at a refusal. */
static int threads_to_be_had(int wanted, size_t stack)
{
    pthread_t threads[FC_MAX_THREADS];
    pthread_mutex_t gate = PTHREAD_MUTEX_INITIALIZER;
    int count = 0;
    pthread_mutex_lock(&gate);
    while (count < wanted && spawn(threads + count, stack, pass_gate, &gate))
        count++;
    pthread_mutex_unlock(&gate);
    for (int i = 0; i < count; i++)
        pthread_join(threads[i], NULL);
    return count;
}

static void run_team(fc_team *team)
{
    fc_process *process = team->process;
    /* One to spare: a thread is counted for a moment after it ends. */
    const int granted = threads_to_be_had(team->size + 1, stack_bytes(process)) - 1;
    atomic_int working = 0; /* the barrier would spin, and hides the order from ThreadSanitizer */
    omp_set_dynamic(0);     /* the load at this moment says nothing of later calls */
#pragma omp parallel num_threads(granted > 0 ? granted + 1 : 1)
    if (omp_get_thread_num() > 0) {
        be_helper(process, &team->helpers[omp_get_thread_num() - 1]->thread);
        working--;
    } else {
        working += omp_get_num_threads() - 1;
        watch(team, omp_get_num_threads() - 1);
        while (working > 0)
            fc_sleep(IDLE_SECONDS / 100);
    }
}
#else
typedef struct {
    const fc_process *process;
    fc_thread *thread;
} start;

static void *start_helper(void *data)
{
    const start *given = data;
    be_helper(given->process, given->thread);
    return NULL;
}

static void run_team(fc_team *team)
{
    pthread_t threads[FC_MAX_THREADS];
    start starts[FC_MAX_THREADS];
    const size_t usual = stack_bytes(team->process);
    const size_t stack = usual > OPENER_STACK ? usual : OPENER_STACK; /* macOS gives 512 KiB */
    int count = 0;
    for (; count < team->size; count++) {
        starts[count] = (start){team->process, &team->helpers[count]->thread};
        if (!spawn(threads + count, stack, start_helper, starts + count))
            break;
    }
    watch(team, count);
    for (int i = 0; i < count; i++)
        pthread_join(threads[i], NULL);
}
#endif

static void *open_team(void *data)
{
    fc_team *team = data;
    fc_process *process = team->process;
    run_team(team);
    pthread_mutex_lock(&process->pool_lock);
    for (int i = 0; i < team->size; i++) {
        post(&team->helpers[i]->thread, NULL);
        team->helpers[i]->team = NULL;
    }
    pthread_mutex_unlock(&process->pool_lock);
    free(team);
    return NULL;
}

static void spawn_team(fc_process *process, int wanted)
{
    const size_t left = fc_room_left(&process->room), each = stack_bytes(process) + MALLOC_ARENA;
    while (wanted > 0 && left != SIZE_MAX &&
           (size_t)wanted * each + OPENER_STACK + MALLOC_ARENA > left / 4)
        wanted--;
    fc_team *team = wanted > 0 ? malloc(sizeof *team + (size_t)wanted * sizeof(fc_helper *)) : NULL;
    if (team == NULL)
        return;
    *team = (fc_team){.process = process};
    for (int i = 0; i < FC_MAX_THREADS - 1 && team->size < wanted; i++)
        if (process->helpers[i].team == NULL)
            team->helpers[team->size++] = process->helpers + i;
    pthread_t opener;
    if (team->size == 0 || !spawn(&opener, OPENER_STACK, open_team, team)) {
        free(team);
        process->next_attempt = fc_now() + RETRY_SECONDS;
        return;
    }
    pthread_detach(opener);
    for (int i = 0; i < team->size; i++) {
        const int place = (int)(team->helpers[i] - process->helpers);
        team->helpers[i]->team = team;
        team->helpers[i]->is_leaving = 0;
        process->places = place < process->places ? process->places : place + 1;
    }
    process->started += team->size;
    process->free_helpers += team->size;
    while (left != SIZE_MAX && !team->stands) /* or scratch could take the room for its stacks */
        fc_sleep(IDLE_SECONDS / 100);
}

static void spawn_lacking(const fc_call *call)
{
    fc_process *process = call->plan->process;
    const int most = call->plan->cpus < process->thread_limit ? call->plan->cpus
                                                              : process->thread_limit;
    const int room = most - 1 - process->started;
    const int lacking = call->threads - call->crew->size - process->free_helpers;
    /* A second team would be bound to the same places as the first. */
    if (room > 0 && lacking > 0 && fc_now() >= process->next_attempt)
        spawn_team(process, process->is_bound || room < lacking ? room : lacking);
}

/* Bring the call's crew up to strength, as far as helpers are free and memory allows. */
void fc_acquire_helpers(fc_call *call)
{
    fc_crew *crew = call->crew;
    fc_process *process = crew->process;
    const int is_first = call->era == 0;
    if (call->era == process->era && process->free_helpers == 0)
        return;
    pthread_mutex_lock(&process->pool_lock);
    if (is_first)
        fc_get_affinity(&crew->cpus);
    if (call->era != process->era)
        spawn_lacking(call);
    call->era = process->era;
    const size_t each = process->host.buffer_bytes + MALLOC_ARENA;
    for (int i = 0; i < process->places && crew->size < call->threads; i++) {
        fc_helper *helper = process->helpers + i;
        if (helper->team == NULL || helper->is_leaving || helper->crew != NULL)
            continue;
        /* Under a limit, helpers may reserve a quarter of the room. Once they have mapped it, it
         * counts twice, since nothing tells us when they do. */
        if (!fc_reserve(&process->room, each, 3 * (size_t)crew->size * each, &call->reserved)) {
            call->may_grow = 0;
            break;
        }
        helper->crew = crew;
        process->free_helpers--;
        fc_init_member(crew, crew->size, &helper->thread, call->plan->scratch);
        crew->references++;
        post(&helper->thread, crew->members + crew->size++);
        if (!is_first) /* a batch may be waiting for it */
            fc_wake(&helper->thread);
    }
    pthread_mutex_unlock(&process->pool_lock);
    fc_check_contention(crew->members, fc_now());
    call->may_grow &= crew->size < call->threads;
}
#else
void fc_acquire_helpers(fc_call *call) { call->may_grow = 0; }
#endif

#ifdef _OPENMP
int fc_openmp_version(void) { return _OPENMP; }

/* libomp sets the affinity of each thread that asks it anything. */
int fc_openmp_threads(void)
{
    fc_affinity cpus;
    fc_get_affinity(&cpus);
    const int wanted = omp_get_max_threads(), limit = omp_get_thread_limit();
    fc_set_affinity(&cpus);
    return wanted < limit ? wanted : limit;
}

void fc_read_openmp(fc_process *process)
{
    fc_affinity cpus;
    fc_get_affinity(&cpus);
    const int limit = omp_get_thread_limit();
    process->thread_limit = limit < FC_MAX_THREADS ? limit : FC_MAX_THREADS;
    process->is_bound = omp_get_proc_bind() != omp_proc_bind_false;
    fc_set_affinity(&cpus);
}
#else
int fc_openmp_version(void) { return 0; }

int fc_openmp_threads(void)
{
#ifdef FC_PLAIN_THREADS
    const char *given = getenv("OMP_NUM_THREADS");
    return given != NULL && atoi(given) > 0 ? atoi(given) : FC_MAX_THREADS;
#else
    return 1;
#endif
}

void fc_read_openmp(fc_process *process) { process->thread_limit = FC_MAX_THREADS; }
#endif

void fc_release_helpers(fc_crew *crew)
{
    fc_process *process = crew->process;
    crew->over = 1;
    pthread_mutex_lock(&process->pool_lock);
    process->last_used = fc_now();
    for (int i = 0; i < process->places; i++)
        if (process->helpers[i].crew == crew) {
            process->helpers[i].crew = NULL;
            process->free_helpers++;
        }
    pthread_mutex_unlock(&process->pool_lock);
}

void fc_reset_pool(fc_process *process)
{
    pthread_mutex_init(&process->pool_lock, NULL);
    process->places = process->started = 0;
    process->free_helpers = 0;
    process->era = 1;
    process->next_attempt = 0;
    for (int i = 0; i < FC_MAX_THREADS - 1; i++)
        process->helpers[i] = (fc_helper){.thread.parked = FC_FUTEX_INITIALIZER};
}
