/* Handing out the parts of a batch so that nobody waits for a thread that is not running.
 *
 * The owner of a batch offers its tickets, and claims them too. It waits only for those that
 * someone has claimed, and meanwhile takes tickets of batches at least as deep as its own. Its
 * stack thus holds at most one batch of each level, and no wait can be circular. */
#include "crew.h"

#include <math.h>
#include <stdlib.h>
#include <sys/resource.h>

/* Whoever has nothing to do spins this long before it sleeps. The long spin bridges the serial
 * stretches of a call, and is for a machine on which nobody else wants the core. */
#define SHORT_SPIN 20e-6
#define LONG_SPIN 1e-3
/* The spin after a call, which bridges the gap to the next one in a loop. */
#define LAST_SPIN 100e-6

/* A thread is short of a core if it is kept from running for this long, and for this share of
 * the time. The system's own chores take less. */
#define LOST_SECONDS 300e-6
#define LOST_SHARE 0.25
#define AUDIT_EVERY 1e-3
/* Waking takes up to this long even on a free core, above all in a virtual machine. To count it
 * as lost would keep a machine crowded for good, since short spins mean many wakings. */
#define WAKING 300e-6
/* A helper then sits out. If it happens again soon after, it sits out for several times as long.
 * Each return may cost the caller one time slice, which the longest rest makes negligible. */
#define SHORTEST_REST 500e-6
#define LONGEST_REST 0.128
#define REST_GROWTH 4
#define SOON 0.03

/* Each waker rouses this many sleepers, who rouse more if tickets are left. */
#define WAKE_AT_ONCE 3
/* The pauses in which a ticket's own member gets first go: about half a microsecond. */
#define HEAD_START 16

static inline void pause_once(void)
{
#if defined(__x86_64__) || defined(__i386__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("isb");
#endif
}

void fc_seat(fc_crew *crew, int index, fc_thread *thread, size_t scratch)
{
    fc_member *member = crew->members + index;
    member->crew = crew;
    member->thread = thread;
    member->index = index;
    member->limited = 0;
    atomic_init(&member->lowest, 0);
    atomic_init(&member->levels, 0);
    fc_arena_open(&member->arena, scratch, &crew->process->room);
}

void fc_let_go(fc_crew *crew)
{
    if (--crew->references == 0)
        free(crew);
}

/* Return whether it was asleep. */
int fc_rouse(fc_thread *thread)
{
    if (!thread->asleep.word || !atomic_exchange(&thread->asleep.word, 0))
        return 0;
    thread->roused = fc_now();
    fc_wake(&thread->asleep);
    return 1;
}

static int tickets_left(fc_offer *offer)
{
    int count = 0;
    for (int word = 0; word < FC_MAX_THREADS / 64; word++)
        count += __builtin_popcountll(offer->tickets[word]);
    return count;
}

/* Wake some sleepers, unless enough members are awake and free for the tickets that are left. */
static void call_for_help(fc_member *me, int level, int tickets)
{
    fc_crew *crew = me->crew;
    const int size = crew->size;
    for (int i = 0, woken = 0; i < size && tickets > 0 && woken < WAKE_AT_ONCE; i++) {
        fc_member *other = crew->members + i;
        if (other == me || other->lowest > level)
            continue;
        if (other->thread->asleep.word && other->thread->rests_until > fc_now())
            continue;
        const int roused = fc_rouse(other->thread);
        woken += roused;
        tickets -= roused || level == 0; /* deeper down, one who is awake may be busy */
    }
}

static int claim(fc_offer *offer, int ticket)
{
    const uint64_t bit = (uint64_t)1 << ticket % 64;
    _Atomic uint64_t *word = offer->tickets + ticket / 64;
    return (*word & bit) && (atomic_fetch_and(word, ~bit) & bit);
}

static int claim_any(fc_offer *offer)
{
    for (int word = 0; word < FC_MAX_THREADS / 64; word++)
        for (uint64_t open; (open = offer->tickets[word]) != 0;)
            if (claim(offer, 64 * word + __builtin_ctzll(open)))
                return 64 * word + __builtin_ctzll(open);
    return -1;
}

/* Run one ticket of another member's batch, if there is one from level `lowest` down. */
static int help(fc_member *me, int lowest, int just_woken)
{
    fc_crew *crew = me->crew;
    for (int i = 0, size = crew->size; i < size; i++) {
        fc_member *owner = crew->members + i;
        for (unsigned levels = owner->levels >> lowest << lowest; levels; levels &= levels - 1) {
            const int level = __builtin_ctz(levels);
            fc_offer *offer = owner->offers + level;
            int ticket = me->index;
            /* The same index should meet the same core and its cache, so others get first go. */
            if (level > 0 || !claim(offer, ticket)) {
                for (int k = 0; level == 0 && k < HEAD_START && tickets_left(offer) > 0; k++)
                    pause_once();
                if ((ticket = claim_any(offer)) < 0)
                    continue;
            }
            if (just_woken)
                call_for_help(me, level, tickets_left(offer));
            fc_batch *batch = offer->batch;
            fc_run_ticket(batch, me, ticket);
            if (--batch->unfinished == 0)
                fc_rouse(owner->thread);
            return 1;
        }
    }
    return 0;
}

/* The machine has no core to spare: have a helper sit out, and everyone spin less. */
static void make_room(fc_member *me, double now)
{
    fc_crew *crew = me->crew;
    fc_thread *helper = me->thread;
    for (int i = 1, size = crew->size; me->index == 0 && i < size; i++)
        if (crew->members[i].thread->rests_until < now)
            helper = crew->members[i].thread;
    if (helper->rests_until >= now)
        return;
    const double longer = fmin(REST_GROWTH * helper->rest, LONGEST_REST);
    helper->rest = now < helper->rests_until + SOON ? longer : SHORTEST_REST;
    helper->rests_until = now + helper->rest;
    if (helper->rest > SHORTEST_REST)
        crew->process->crowded_until = helper->rests_until + SOON;
}

/* How often this thread has had to give its core to another, or -1 if the system cannot say. */
static long preemptions(void)
{
#ifdef RUSAGE_THREAD
    struct rusage usage;
    if (getrusage(RUSAGE_THREAD, &usage) == 0)
        return usage.ru_nivcsw;
#endif
    return -1;
}

/* Compare the time that has passed with the time that this thread has run or chosen to sleep.
 * A loss without a preemption is a hypervisor's doing, and sitting out would not help. */
void fc_audit(fc_member *me, double now)
{
    fc_thread *thread = me->thread;
    if (now - thread->audited < AUDIT_EVERY)
        return;
    const double worked = fc_seconds(CLOCK_THREAD_CPUTIME_ID);
    const double wanted = now - thread->audited - thread->slept;
    const double lost = wanted - (worked - thread->worked);
    const long count = preemptions();
    const int has_rival = count < 0 || count > thread->preempted;
    if (thread->audited > 0 && has_rival && lost > LOST_SECONDS && lost > LOST_SHARE * wanted)
        make_room(me, now);
    thread->preempted = count;
    thread->audited = now;
    thread->worked = worked;
    thread->slept = 0;
}

static int is_done(fc_member *me, fc_batch *awaited)
{
    return awaited != NULL ? awaited->unfinished == 0 : me->thread->mail != NULL;
}

/* Sleep until roused, or until a rest is over or a poll is due. Return whether it was roused. */
static int doze(fc_member *me, fc_batch *awaited, unsigned seen, double now, double rest)
{
    fc_thread *thread = me->thread;
    const double timeout = me->index == 0 ? FC_POLL_SECONDS : fmax(rest, 0);
    thread->asleep.word = 1;
    if ((rest > 0 || me->crew->offered == seen) && !is_done(me, awaited))
        fc_sleep(&thread->asleep, 1, timeout);
    const int roused = !atomic_exchange(&thread->asleep.word, 0);
    const double asked = thread->roused, woke = fc_now();
    thread->slept += (roused && asked > now ? fmin(asked + WAKING, woke) : woke) - now;
    return roused;
}

/* Help the others until the awaited batch has ended or, without one, until there is mail. */
static void help_until(fc_member *me, int lowest, fc_batch *awaited, int just_woken)
{
    fc_crew *crew = me->crew;
    double idle_since = 0;
    for (unsigned seen = crew->offered - 1; !is_done(me, awaited);) {
        const double now = fc_now();
        fc_audit(me, now);
        const double rest = awaited == NULL ? me->thread->rests_until - now : 0;
        const unsigned offered = crew->offered;
        if (rest <= 0 && offered != seen) {
            if (help(me, lowest, just_woken)) {
                idle_since = just_woken = 0;
                continue;
            }
            seen = offered;
        }
        idle_since = idle_since ? idle_since : now;
        const int crowded = now < crew->process->crowded_until;
        const double spin = crowded ? SHORT_SPIN : crew->over ? LAST_SPIN : LONG_SPIN;
        if (rest <= 0 && now - idle_since < spin) {
            pause_once();
            continue;
        }
        me->lowest = lowest;
        just_woken = doze(me, awaited, seen, now, rest);
        idle_since = just_woken ? 0 : idle_since;
        if (me->index == 0)
            fc_poll(awaited->child.call);
    }
}

void fc_serve(fc_member *member) { help_until(member, 0, NULL, 1); }

/* Offer the batch to the crew, and return when all of it has run. */
void fc_share(fc_member *owner, int level, fc_batch *batch, int tickets)
{
    fc_offer *offer = owner->offers + level;
    atomic_init(&batch->unfinished, tickets);
    atomic_init(&batch->next, tickets);
    offer->batch = batch;
    for (int word = 0; word < FC_MAX_THREADS / 64; word++) {
        const int count = tickets - 64 * word;
        const uint64_t all = count <= 0 ? 0 : count < 64 ? ((uint64_t)1 << count) - 1 : UINT64_MAX;
        atomic_store_explicit(offer->tickets + word, word ? all : all - 1, memory_order_release);
    }
    owner->levels |= 1u << level;
    owner->crew->offered++;
    call_for_help(owner, level, tickets - 1);

    int finished = 0;
    for (int ticket = 0; ticket >= 0; ticket = claim_any(offer), finished++)
        fc_run_ticket(batch, owner, ticket);
    owner->levels &= ~(1u << level);
    if (atomic_fetch_sub(&batch->unfinished, finished) > finished) {
        help_until(owner, level, batch, 0);
        owner->lowest = 0;
    }
}
