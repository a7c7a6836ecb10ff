/* The processor's floating-point mode, which each thread has for itself. */
#ifndef FASTCSD_FLOAT_MODE_H
#define FASTCSD_FLOAT_MODE_H

#include <stdint.h>

#if defined(__x86_64__)
#include <xmmintrin.h>

#define FC_FLUSH_BITS 0x8000u
#define FC_STATUS_BITS 0x3Fu

static inline uint64_t fc_float_mode(void) { return _mm_getcsr() & ~FC_STATUS_BITS; }

static inline void fc_write_float_mode(uint64_t mode)
{
    _mm_setcsr((unsigned)mode | (_mm_getcsr() & FC_STATUS_BITS));
}
#elif defined(__aarch64__)
#define FC_FLUSH_BITS (1u << 24)

static inline uint64_t fc_float_mode(void)
{
    uint64_t mode;
    __asm__ volatile("mrs %0, fpcr" : "=r"(mode));
    return mode;
}

static inline void fc_write_float_mode(uint64_t mode)
{
    __asm__ volatile("msr fpcr, %0" ::"r"(mode));
}
#else
#define FC_FLUSH_BITS 0

static inline uint64_t fc_float_mode(void) { return 0; }
static inline void fc_write_float_mode(uint64_t mode) { (void)mode; }
#endif

/* Return the mode that was in force. */
static inline uint64_t fc_set_float_mode(uint64_t mode)
{
    const uint64_t before = fc_float_mode();
    if (mode != before)
        fc_write_float_mode(mode);
    return before;
}

#endif
