/* A seeded stress test of csrc/team/: many callers, nested batches, failures and cancellation.
 *
 * Each call grows a random tree of tasks, whose outcome is first worked out by plain recursion. */
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "team.h"

enum { SEATS = 3, WIDEST = 70, CPUS = 6, CALLERS = 8 };

#define REQUIRE(condition) \
    ((condition) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, #condition), _Exit(1)))

static fc_process *process;
static atomic_int inside, process_count = 4, outcomes[3], helped;
static _Thread_local int own_count = 4, is_caller;
static int rounds;

static int get_process_count(void) { return process_count; }
static int set_process_count(int64_t count) { return process_count = (int)count; }
static int get_own_count(void) { return own_count; }
static int set_own_count(int64_t count) { return own_count = (int)count; }

static uint64_t mix(uint64_t x)
{
    x = (x ^ x >> 31) * 0x9E3779B97F4A7C15u + 1;
    return x ^ x >> 29;
}

typedef struct {
    uint64_t seed;
    int depth, may_fail;
    uint64_t *sums; /* one for each sibling */
} siblings;

/* Mostly shallow and wide; at times a chain that is deeper than the team's levels. */
static int children(uint64_t seed, int depth)
{
    if (depth >= 3)
        return depth < 22 && seed % 100 < 42 ? 2 : 0;
    return depth == 0 && seed % 7 == 0 ? WIDEST : (int)(seed % 6);
}

static int fails(uint64_t seed, int may_fail) { return may_fail && mix(seed) % 40 == 0; }

/* The sum of a task's tree; sets *failure to the mark of the first task that fails. */
static uint64_t expected(uint64_t seed, int depth, int may_fail, double *failure)
{
    uint64_t sum = seed;
    for (int i = 0; i < children(seed, depth) && *failure == 0; i++)
        sum += expected(mix(seed + i), depth + 1, may_fail, failure);
    if (*failure == 0 && fails(seed, may_fail))
        *failure = (double)(seed % 1000000 + 1);
    return sum;
}

static void grow(fc_context *cx, void *data, ptrdiff_t index)
{
    const siblings *family = data;
    const uint64_t seed = mix(family->seed + index);
    const int count = children(seed, family->depth);
    siblings next = {seed, family->depth + 1, family->may_fail, fc_take(cx, count + 1, 8)};
    memset(next.sums, 0, count * sizeof *next.sums);
    helped += !is_caller;
    fc_log(cx, "task");
    if (seed % 5 == 0) {
        fc_enter_blas(cx);
        REQUIRE(++inside <= SEATS && process_count == 1 && own_count == 1);
        sched_yield();
        inside--;
        fc_leave_blas(cx);
    }
    if (seed & 64)
        fc_run_parts(cx, count, grow, &next);
    else
        fc_run_tasks(cx, count, grow, &next, 1e12);
    if (fails(seed, family->may_fail))
        fc_fail(cx, FC_NO_CONVERGENCE, "a test", (double)(seed % 1000000 + 1));
    family->sums[index] += seed;
    for (int i = 0; i < count; i++)
        family->sums[index] += next.sums[i];
}

static int count_down(void *owner, const char *message)
{
    REQUIRE(is_caller);
    return (void)message, --*(atomic_int *)owner == 0 ? -1 : 0;
}

static void *call_repeatedly(void *first_seed)
{
    uint64_t seed = *(uint64_t *)first_seed;
    is_caller = 1;
    for (int round = 0; round < rounds; round++) {
        seed = mix(seed);
        uint64_t sum = 0;
        siblings root = {seed, 0, round % 3 == 1, &sum};
        atomic_int tasks_left = round % 3 == 2 ? (int)(seed % 30) + 1 : -1;
        const fc_plan plan = {process, 1 + (int)(seed >> 8 & 15), CPUS, 0,
                              {&tasks_left, NULL, count_down}, NULL};
        fc_failure failure;
        double mark = 0;
        fc_run_call(&plan, grow, &root, &failure);
        const uint64_t right = expected(mix(seed), 0, root.may_fail, &mark);
        if (round % 3 == 2 && tasks_left <= 0)
            REQUIRE(failure.status == FC_CANCELLED && ++outcomes[2]);
        else if (mark != 0)
            REQUIRE(failure.status == FC_NO_CONVERGENCE && failure.value == mark && ++outcomes[1]);
        else
            REQUIRE(failure.status == FC_OK && sum == right && ++outcomes[0]);
        REQUIRE(own_count == 4);
    }
    return NULL;
}

int main(int argc, char **argv)
{
    REQUIRE(argc == 3);
    rounds = atoi(argv[2]);
    const fc_host host = {{{get_process_count, set_process_count, FC_PROCESS_WIDE, NULL},
                           {get_own_count, set_own_count, FC_PER_THREAD, NULL}}, 2, SEATS, 0, 0};
    REQUIRE((process = fc_open_process(&host)) != NULL);
    pthread_t threads[CALLERS];
    uint64_t seeds[CALLERS];
    for (int callers = 1; callers <= CALLERS; callers *= 2) {
        for (int i = 0; i < callers; i++) {
            seeds[i] = mix(strtoull(argv[1], NULL, 10) << 16 | (uint64_t)(callers << 8 | i));
            REQUIRE(pthread_create(threads + i, NULL, call_repeatedly, seeds + i) == 0);
        }
        for (int i = 0; i < callers; i++)
            pthread_join(threads[i], NULL);
        REQUIRE(process_count == 4);
        fc_sleep(0.012 * callers); /* about as long as an idle team lasts */
    }
    printf("%d %d %d %d\n", outcomes[0], outcomes[1], outcomes[2], helped);
    return 0;
}
