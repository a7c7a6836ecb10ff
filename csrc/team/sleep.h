/* The clock, and a word on which threads can sleep until it changes. */
#ifndef FASTCSD_SLEEP_H
#define FASTCSD_SLEEP_H

#include <pthread.h>
#include <stdatomic.h>
#include <time.h>

static inline double fc_seconds(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static inline double fc_now(void) { return fc_seconds(CLOCK_MONOTONIC); }

static inline struct timespec fc_timespec(double seconds)
{
    const time_t whole = (time_t)seconds;
    return (struct timespec){whole, (long)((seconds - (double)whole) * 1e9)};
}

/* fc_sleep returns once the word is not `value`, after `seconds` unless that is 0, or for no
 * reason. Change the word before fc_wake. */

#if defined(__linux__) && !defined(FC_WITHOUT_FUTEX)
#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Not a condition variable, whose signaller can wait for a sleeper that is not running. */
typedef struct {
    atomic_int word;
} fc_signal;

#define FC_SIGNAL_INITIALIZER {0}

static inline void fc_sleep(fc_signal *signal, int value, double seconds)
{
    const struct timespec timeout = fc_timespec(seconds);
    syscall(SYS_futex, &signal->word, FUTEX_WAIT_PRIVATE, value, seconds > 0 ? &timeout : NULL);
}

static inline void fc_wake(fc_signal *signal)
{
    syscall(SYS_futex, &signal->word, FUTEX_WAKE_PRIVATE, 1);
}
#else
typedef struct {
    atomic_int word;
    pthread_mutex_t lock;
    pthread_cond_t changed;
} fc_signal;

#define FC_SIGNAL_INITIALIZER {0, PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER}

static inline void fc_sleep(fc_signal *signal, int value, double seconds)
{
    const struct timespec deadline = fc_timespec(fc_seconds(CLOCK_REALTIME) + seconds);
    pthread_mutex_lock(&signal->lock);
    if (signal->word == value && seconds > 0)
        pthread_cond_timedwait(&signal->changed, &signal->lock, &deadline);
    else if (signal->word == value)
        pthread_cond_wait(&signal->changed, &signal->lock);
    pthread_mutex_unlock(&signal->lock);
}

static inline void fc_wake(fc_signal *signal)
{
    pthread_mutex_lock(&signal->lock);
    pthread_cond_signal(&signal->changed);
    pthread_mutex_unlock(&signal->lock);
}
#endif

#endif
