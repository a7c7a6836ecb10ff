/* What the files of team/ share: the process, a call, and the crew of threads that runs it.
 * Each file uses only those whose functions are declared before its own. */
#ifndef FASTCSD_STATE_H
#define FASTCSD_STATE_H

#include "../team.h"

#define FC_MAX_THREADS 256
/* Batches that lie deeper than this are run by the thread that made them. */
#define FC_LEVELS 16
/* Polling takes the GIL, which may mean a wait; Ctrl-C still feels immediate at this rate. */
#define FC_POLL_SECONDS 0.05
#define FC_OWN_LINE _Alignas(64)

/* Tasks 0 to count - 1. Whoever claims ticket t runs task t, and then draws from `next`. */
typedef struct fc_batch fc_batch;
struct fc_batch {
    void (*run)(fc_batch *batch, fc_member *member, ptrdiff_t index);
    fc_context child;
    fc_task task;
    void *data;
    ptrdiff_t count;
    atomic_int unfinished; /* tickets */
    atomic_ptrdiff_t next;
    atomic_ptrdiff_t failed; /* the lowest index that failed */
    fc_failure failure;
};

/* A batch may be read only by one who holds a ticket, since it ends with the last of them. */
typedef struct {
    FC_OWN_LINE _Atomic uint64_t tickets[FC_MAX_THREADS / 64];
    fc_batch *batch;
} fc_offer;

/* A thread that can be woken: a helper, or the caller for the length of a call. */
typedef struct {
    FC_OWN_LINE fc_futex parked;
    _Atomic(fc_member *) mail;       /* a helper's place in a crew that it has yet to join */
    double checked, worked, slept; /* when, its CPU time then, and its sleep since */
    long preempted;
    _Atomic double woken_at, rest, rests_until;
} fc_thread;

typedef struct fc_crew fc_crew;

struct fc_member {
    fc_crew *crew;
    fc_thread *thread;
    int index;         /* 0 for the caller */
    atomic_int lowest; /* the lowest level at which it would now take a ticket */
    atomic_uint levels; /* a bit for each offer that is out */
    FC_OWN_LINE fc_arena arena;
    int limited; /* whether its own BLAS counts have been set to 1 */
    fc_offer offers[FC_LEVELS];
};

/* A helper may not run again until long after a call has ended, so the crew outlives the call:
 * the last one to let go of it frees it. */
struct fc_crew {
    fc_process *process;
    fc_member *members;
    atomic_int size, over, references;
    fc_affinity cpus; /* the caller's */
    fc_thread caller;
    FC_OWN_LINE atomic_uint offered; /* counts the offers, for those who wait for one */
};

typedef struct fc_message fc_message;

struct fc_call {
    const fc_plan *plan;
    fc_crew *crew;
    int threads;
    int may_grow;
    unsigned era; /* the pool's at the last look; 0 before the first */
    atomic_int cancelled;
    atomic_int holds_blas;
    atomic_size_t reserved;
    int own_counts[FC_MAX_POOLS]; /* the caller's, to restore */
    double next_poll;
    uint64_t float_mode; /* the caller's */
    _Atomic(fc_message *) messages; /* of the log, the latest first */
    pthread_mutex_t failure_lock;
};

typedef struct fc_team fc_team;

typedef struct {
    fc_thread thread;
    fc_team *team; /* NULL if the place is vacant */
    fc_crew *crew; /* NULL if it is free */
    int is_leaving;
} fc_helper;

struct fc_process {
    fc_host host;
    fc_room room;

    pthread_mutex_t pool_lock;
    int is_bound, thread_limit; /* OpenMP's settings */
    int places, started;        /* the helpers that there have been at once, and that there are */
    atomic_int free_helpers;
    atomic_uint era; /* from 1, it counts the teams that have ended */
    double last_used;
    double next_attempt; /* after the system has refused a thread */
    fc_helper helpers[FC_MAX_THREADS - 1];
    _Atomic double crowded_until;

    pthread_mutex_t blas_lock;
    int holders;
    int user_counts[FC_MAX_POOLS];
    FC_OWN_LINE fc_futex inside; /* the threads that are in BLAS */
    atomic_int queued, is_exiting;
};

/* task.c */
void fc_run_guarded(fc_context *cx, fc_task task, void *data, ptrdiff_t index, fc_failure *failure);
_Noreturn void fc_raise(fc_context *cx, const fc_failure *failure);
void fc_poll(fc_call *call);
void fc_emit_messages(fc_call *call);
_Noreturn void fc_park_for_good(void);

/* blas_guard.c */
void fc_release_blas(fc_call *call);
void fc_reset_blas_guard(fc_process *process);

/* scheduler.c */
void fc_init_member(fc_crew *crew, int index, fc_thread *thread, size_t scratch);
void fc_fork_join(fc_member *owner, int level, fc_batch *batch, int tickets);
void fc_check_contention(fc_member *member, double now);
fc_member *fc_await_mail(fc_thread *thread);
void fc_work_for(fc_member *member);
int fc_wake(fc_thread *thread);
void fc_unref_crew(fc_crew *crew);

/* pool.c, above which there is only call.c */
void fc_acquire_helpers(fc_call *call);
void fc_release_helpers(fc_crew *crew);
void fc_reset_pool(fc_process *process);
void fc_read_openmp(fc_process *process);

#endif
