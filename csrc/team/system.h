/* All that differs between operating systems. Windows means MinGW-w64 with its POSIX threads. */
#ifndef FASTCSD_SYSTEM_H
#define FASTCSD_SYSTEM_H

#include <pthread.h>
#include <sched.h>
#include <setjmp.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#ifdef _WIN32
#include <malloc.h>
#else
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>
#endif
#ifdef __linux__
#include <linux/futex.h>
#include <sys/syscall.h>
#endif

#ifdef __MINGW_PRINTF_FORMAT
#define FC_LIKE_PRINTF __attribute__((format(__MINGW_PRINTF_FORMAT, 2, 3)))
#else
#define FC_LIKE_PRINTF __attribute__((format(printf, 2, 3)))
#endif

/* Clocks */

static inline double fc_seconds(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static inline double fc_now(void) { return fc_seconds(CLOCK_MONOTONIC); }

/* Quicker, and right to a few milliseconds. */
static inline double fc_roughly_now(void)
{
#ifdef CLOCK_MONOTONIC_COARSE
    return fc_seconds(CLOCK_MONOTONIC_COARSE);
#else
    return fc_now();
#endif
}

/* This thread's time on a core. Windows counts it in steps of 16 ms, which tell us nothing. */
static inline double fc_cpu_seconds(void)
{
#ifdef _WIN32
    return fc_now();
#else
    return fc_seconds(CLOCK_THREAD_CPUTIME_ID);
#endif
}

/* How often this thread has had to give its core to another, or -1 if the system cannot say. */
static inline long fc_preemptions(void)
{
#ifdef RUSAGE_THREAD
    struct rusage usage;
    if (getrusage(RUSAGE_THREAD, &usage) == 0)
        return usage.ru_nivcsw;
#endif
    return -1;
}

/* A futex. fc_wait returns once the word is not `value`, after `seconds` unless that is 0, or for
 * no reason. Change the word before fc_notify. */

static inline struct timespec fc_timespec(double seconds)
{
    const time_t whole = (time_t)seconds;
    return (struct timespec){whole, (long)((seconds - (double)whole) * 1e9)};
}

#if defined(__linux__) && !defined(FC_WITHOUT_FUTEX)
/* Not a condition variable, whose signaller can wait for a sleeper that is not running. */
typedef struct {
    atomic_int word;
} fc_futex;

#define FC_FUTEX_INITIALIZER {0}

static inline void fc_wait(fc_futex *futex, int value, double seconds)
{
    const struct timespec timeout = fc_timespec(seconds);
    syscall(SYS_futex, &futex->word, FUTEX_WAIT_PRIVATE, value, seconds > 0 ? &timeout : NULL);
}

static inline void fc_notify(fc_futex *futex)
{
    syscall(SYS_futex, &futex->word, FUTEX_WAKE_PRIVATE, 1);
}
#else
typedef struct {
    atomic_int word;
    pthread_mutex_t lock;
    pthread_cond_t changed;
} fc_futex;

#define FC_FUTEX_INITIALIZER {0, PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER}

static inline void fc_wait(fc_futex *futex, int value, double seconds)
{
    const struct timespec deadline = fc_timespec(fc_seconds(CLOCK_REALTIME) + seconds);
    pthread_mutex_lock(&futex->lock);
    if (futex->word == value && seconds > 0)
        pthread_cond_timedwait(&futex->changed, &futex->lock, &deadline);
    else if (futex->word == value)
        pthread_cond_wait(&futex->changed, &futex->lock);
    pthread_mutex_unlock(&futex->lock);
}

static inline void fc_notify(fc_futex *futex)
{
    pthread_mutex_lock(&futex->lock);
    pthread_cond_signal(&futex->changed);
    pthread_mutex_unlock(&futex->lock);
}
#endif

static inline void fc_sleep(double seconds)
{
    const struct timespec time = fc_timespec(seconds);
    nanosleep(&time, NULL);
}

/* Jumps. Windows's own longjmp unwinds the frames between, which fails on realigned ones. */

#if defined(_WIN32) && defined(__x86_64__)
typedef void *fc_jump[5];
#define fc_set_jump(jump) __builtin_setjmp(jump)
#define fc_long_jump(jump) __builtin_longjmp(jump, 1)
#elif defined(_WIN32)
#error "on Windows only x86-64 is supported"
#else
typedef sigjmp_buf fc_jump;
#define fc_set_jump(jump) sigsetjmp(jump, 0)
#define fc_long_jump(jump) siglongjmp(jump, 1)
#endif

/* Memory */

#ifdef _WIN32
static inline void *fc_aligned_alloc(size_t unit, size_t size) { return _aligned_malloc(size, unit); }
static inline void fc_aligned_free(void *memory) { _aligned_free(memory); }

/* Pages that go back to the system when they are unmapped, as malloc's large blocks do here. */
static inline void *fc_map(size_t bytes) { return malloc(bytes); }
static inline void fc_unmap(void *memory, size_t bytes) { (void)bytes, free(memory); }
#else
static inline void *fc_aligned_alloc(size_t unit, size_t size)
{
    void *memory;
    return posix_memalign(&memory, unit, size) == 0 ? memory : NULL;
}

static inline void fc_aligned_free(void *memory) { free(memory); }

static inline void *fc_map(size_t bytes)
{
    void *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0);
    return memory == MAP_FAILED ? NULL : memory;
}

static inline void fc_unmap(void *memory, size_t bytes) { munmap(memory, bytes); }
#endif

/* Only advice: a refusal costs some page faults. */
static inline void fc_advise_huge_pages(void *start, size_t bytes)
{
#ifdef MADV_HUGEPAGE
    madvise(start, bytes, MADV_HUGEPAGE);
#else
    (void)start, (void)bytes;
#endif
}

/* What `ulimit -v` and `ulimit -d` still allow, or SIZE_MAX if they set no limit. */
static inline size_t fc_unmapped_bytes(void)
{
    size_t least = SIZE_MAX;
#ifdef __linux__
    struct rlimit limits[2];
    if (getrlimit(RLIMIT_AS, limits) != 0 || getrlimit(RLIMIT_DATA, limits + 1) != 0 ||
        (limits[0].rlim_cur == RLIM_INFINITY && limits[1].rlim_cur == RLIM_INFINITY))
        return least;
    char text[160] = "";
    size_t pages[2] = {0};
    const int file = open("/proc/self/statm", O_RDONLY | O_CLOEXEC);
    if (file >= 0) { /* else the whole limit counts as room */
        if (read(file, text, sizeof text - 1) > 0)
            sscanf(text, "%zu %*u %*u %*u %*u %zu", pages, pages + 1);
        close(file);
    }
    for (int i = 0; i < 2; i++) {
        const size_t used = pages[i] * (size_t)sysconf(_SC_PAGESIZE), limit = limits[i].rlim_cur;
        const size_t left = used < limit ? limit - used : 0;
        least = limits[i].rlim_cur != RLIM_INFINITY && left < least ? left : least;
    }
#endif
    return least;
}

/* The CPUs that a thread may run on, and which thread it is. */

#ifdef __linux__
typedef cpu_set_t fc_affinity;

static inline void fc_get_affinity(fc_affinity *cpus)
{
    if (sched_getaffinity(0, sizeof *cpus, cpus) != 0)
        CPU_ZERO(cpus);
}

/* If it is refused, the thread stays where it is. */
static inline void fc_set_affinity(const fc_affinity *cpus)
{
    fc_affinity own;
    fc_get_affinity(&own);
    if (CPU_COUNT(cpus) > 0 && !CPU_EQUAL(&own, cpus))
        sched_setaffinity(0, sizeof own, cpus);
}

static inline int fc_is_first_thread(void) { return syscall(SYS_gettid) == getpid(); }
#else
typedef int fc_affinity;

static inline void fc_get_affinity(fc_affinity *cpus) { *cpus = 0; }
static inline void fc_set_affinity(const fc_affinity *cpus) { (void)cpus; }
static inline int fc_is_first_thread(void) { return 0; }
#endif

/* Have the child of each fork call this. Return 0 if it will. */
static inline int fc_in_forked_children(void (*function)(void))
{
#ifdef _WIN32
    return (void)function, 0;
#else
    return pthread_atfork(NULL, NULL, function);
#endif
}

#endif
