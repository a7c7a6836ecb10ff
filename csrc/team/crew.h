/* What the files of team/ share: the process, a call, and the crew of threads that runs it. */
#ifndef FASTCSD_CREW_H
#define FASTCSD_CREW_H

#include <sched.h>

#include "../team.h"
#include "sleep.h"

#define FC_MAX_THREADS 256
/* Batches that lie deeper than this are run by the thread that made them. */
#define FC_LEVELS 16
/* Polling takes the GIL, which may mean a wait; Ctrl-C still feels immediate at this rate. */
#define FC_POLL_SECONDS 0.05
#define FC_OWN_LINE _Alignas(64)

/* Tasks 0 to count - 1. Whoever claims ticket t runs task t, and then draws from `next`. */
typedef struct {
    fc_context child;
    fc_task task;
    void *data;
    ptrdiff_t count;
    atomic_int unfinished; /* tickets */
    atomic_ptrdiff_t next;
    atomic_ptrdiff_t failed; /* the lowest index that failed */
    fc_failure failure;
} fc_batch;

/* A batch may be read only by one who holds a ticket, since it ends with the last of them. */
typedef struct {
    FC_OWN_LINE _Atomic uint64_t tickets[FC_MAX_THREADS / 64];
    fc_batch *batch;
} fc_offer;

/* A thread that can be woken: a helper, or the caller for the length of a call. */
typedef struct {
    FC_OWN_LINE fc_signal asleep;
    _Atomic(fc_member *) mail;       /* a helper's place in a crew that it has yet to join */
    double audited, worked, slept; /* when, its CPU time then, and its sleep since */
    long preempted;
    _Atomic double roused, rest, rests_until;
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
#ifdef __linux__
    cpu_set_t cpus; /* the caller's */
#endif
    fc_thread caller;
    FC_OWN_LINE atomic_uint offered; /* counts the offers, for those who wait for one */
};

struct fc_call {
    const fc_plan *plan;
    fc_crew *crew;
    int threads;
    int may_hire, has_hired;
    atomic_int cancelled;
    atomic_int holds_blas;
    atomic_size_t reserved;
    int own_counts[FC_MAX_POOLS]; /* the caller's, to restore */
    double next_poll;
    uint64_t float_mode; /* the caller's */
    pthread_mutex_t failure_lock;
};

typedef struct {
    fc_thread thread;
    fc_crew *employer; /* NULL if it is free */
} fc_helper;

struct fc_process {
    fc_host host;
    fc_room room;

    pthread_mutex_t helpers_lock;
    int started;
    atomic_int free_helpers;
    double next_attempt; /* after the system has refused a thread */
    fc_helper helpers[FC_MAX_THREADS - 1];
    _Atomic double crowded_until;

    pthread_mutex_t blas_lock;
    int holders;
    int user_counts[FC_MAX_POOLS];
    FC_OWN_LINE fc_signal inside; /* the threads that are in BLAS */
    atomic_int queued;
};

/* tasks.c */
void fc_run_ticket(fc_batch *batch, fc_member *member, ptrdiff_t ticket);
void fc_poll(fc_call *call);

/* crew.c */
void fc_seat(fc_crew *crew, int index, fc_thread *thread, size_t scratch);
void fc_share(fc_member *owner, int level, fc_batch *batch, int tickets);
void fc_audit(fc_member *member, double now);
void fc_serve(fc_member *member);
int fc_rouse(fc_thread *thread);
void fc_let_go(fc_crew *crew);

/* helpers.c */
void fc_hire(fc_call *call);
void fc_dismiss(fc_crew *crew);
void fc_forget_helpers(fc_process *process);

/* blas_guard.c */
void fc_release_blas(fc_call *call);
void fc_forget_blas_callers(fc_process *process);

#endif
