/* Handing out the parts of a batch so that nobody waits for a thread that is not running.
 *
 * The owner of a batch offers its tickets, and claims them too. It waits only for those that
 * someone has claimed, and meanwhile takes tickets of batches at least as deep as its own. Its
 * stack thus holds at most one batch of each level, and no wait can be circular. */
#include "state.h"

#include <math.h>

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
#define CHECK_EVERY 1e-3
/* Waking takes up to this long even on a free core, above all in a virtual machine. To count it
 * as lost would keep a machine crowded for good, since short spins mean many wakings. */
#define WAKING 300e-6
/* A helper then sits out. If it happens again soon after, it sits out for several times as long.
 * Each return may cost the caller one time slice, which the longest rest makes negligible. */
#define SHORTEST_REST 500e-6
#define LONGEST_REST 0.128
#define REST_GROWTH 4
#define SOON 0.03

/* Each waker wakes this many sleepers, who wake more if tickets are left. */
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

void fc_init_member(fc_crew *crew, int index, fc_thread *thread, size_t scratch)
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

void fc_unref_crew(fc_crew *crew)
{
    if (--crew->references == 0)
        fc_aligned_free(crew);
}

/* Return whether it was parked. */
int fc_wake(fc_thread *thread)
{
    if (!thread->parked.word || !atomic_exchange(&thread->parked.word, 0))
        return 0;
    thread->woken_at = fc_now();
    fc_notify(&thread->parked);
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
static void wake_members(fc_member *me, int level, int tickets)
{
    fc_crew *crew = me->crew;
    const int size = crew->size;
    for (int i = 0, woken = 0; i < size && tickets > 0 && woken < WAKE_AT_ONCE; i++) {
        fc_member *other = crew->members + i;
        if (other == me || other->lowest > level)
            continue;
        if (other->thread->parked.word && other->thread->rests_until > fc_now())
            continue;
        const int was_parked = fc_wake(other->thread);
        woken += was_parked;
        tickets -= was_parked || level == 0; /* deeper down, one who is awake may be busy */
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

static void run_ticket(fc_batch *batch, fc_member *member, ptrdiff_t ticket)
{
    batch->run(batch, member, ticket);
    for (ptrdiff_t index; batch->next < batch->count && (index = batch->next++) < batch->count;)
        batch->run(batch, member, index);
}

/* Run one ticket of another member's batch, if there is one from level `lowest` down. */
static int steal(fc_member *me, int lowest, int just_woken)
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
                wake_members(me, level, tickets_left(offer));
            fc_batch *batch = offer->batch;
            run_ticket(batch, me, ticket);
            if (--batch->unfinished == 0)
                fc_wake(owner->thread);
            return 1;
        }
    }
    return 0;
}

/* The machine has no core to spare: have a helper sit out, and everyone spin less. */
static void back_off(fc_member *me, double now)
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
    fc_wake(helper); /* nobody wakes one that rests, so it must set its own alarm */
}

/* Compare the time that has passed with the time that this thread has run or chosen to sleep.
 * A loss without a preemption is a hypervisor's doing, and sitting out would not help. */
void fc_check_contention(fc_member *me, double now)
{
    fc_thread *thread = me->thread;
    if (now - thread->checked < CHECK_EVERY)
        return;
    const double worked = fc_cpu_seconds();
    const double wanted = now - thread->checked - thread->slept;
    const double lost = wanted - (worked - thread->worked);
    const long count = fc_preemptions();
    const int has_rival = count < 0 || count > thread->preempted;
    if (thread->checked > 0 && has_rival && lost > LOST_SECONDS && lost > LOST_SHARE * wanted)
        back_off(me, now);
    thread->preempted = count;
    thread->checked = now;
    thread->worked = worked;
    thread->slept = 0;
}

static int is_done(fc_member *me, fc_batch *awaited)
{
    return awaited != NULL ? awaited->unfinished == 0 : me->thread->mail != NULL;
}

/* Sleep until woken, or until a rest is over or a poll is due. Return whether it was woken. */
static int park(fc_member *me, fc_batch *awaited, unsigned seen, double now)
{
    fc_thread *thread = me->thread;
    thread->parked.word = 1;
    const double rest = fmax(thread->rests_until - now, 0);
    const int sits_out = rest > 0 && awaited == NULL;
    if ((sits_out || me->crew->offered == seen) && !is_done(me, awaited))
        fc_wait(&thread->parked, 1, me->index == 0 ? FC_POLL_SECONDS : rest);
    const int woken = !atomic_exchange(&thread->parked.word, 0);
    const double asked = thread->woken_at, woke = fc_now();
    thread->slept += (woken && asked > now ? fmin(asked + WAKING, woke) : woke) - now;
    return woken;
}

fc_member *fc_await_mail(fc_thread *thread)
{
    while (thread->mail == NULL) {
        thread->parked.word = 1;
        if (thread->mail == NULL)
            fc_wait(&thread->parked, 1, fmax(thread->rests_until - fc_now(), 0));
        thread->parked.word = 0;
    }
    return atomic_exchange(&thread->mail, NULL);
}

/* Help the others until the awaited batch has ended or, without one, until there is mail. */
static void work_until(fc_member *me, int lowest, fc_batch *awaited, int just_woken)
{
    fc_crew *crew = me->crew;
    double idle_since = 0;
    for (unsigned seen = crew->offered - 1; !is_done(me, awaited);) {
        const double now = fc_now();
        fc_check_contention(me, now);
        const double rest = awaited == NULL ? me->thread->rests_until - now : 0;
        const unsigned offered = crew->offered;
        if (rest <= 0 && offered != seen) {
            if (steal(me, lowest, just_woken)) {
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
        just_woken = park(me, awaited, seen, now);
        idle_since = just_woken ? 0 : idle_since;
        if (me->index == 0)
            fc_poll(awaited->child.call);
    }
}

void fc_work_for(fc_member *member) { work_until(member, 0, NULL, 1); }

/* Offer the batch to the crew, and return when all of it has run. */
void fc_fork_join(fc_member *owner, int level, fc_batch *batch, int tickets)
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
    wake_members(owner, level, tickets - 1);

    int finished = 0;
    for (int ticket = 0; ticket >= 0; ticket = claim_any(offer), finished++)
        run_ticket(batch, owner, ticket);
    owner->levels &= ~(1u << level);
    if (atomic_fetch_sub(&batch->unfinished, finished) > finished) {
        work_until(owner, level, batch, 0);
        owner->lowest = 0;
    }
}
