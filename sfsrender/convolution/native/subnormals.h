/* Subnormal numbers take many processors a hundred times longer, and nobody can hear them. */
#ifndef SFS_SUBNORMALS_H
#define SFS_SUBNORMALS_H

#include <stdint.h>

/* sfs_flush_subnormals makes this thread treat them as zero, and returns the mode to restore. */

#if defined(__SSE2__)
#include <xmmintrin.h>

static inline uint64_t sfs_flush_subnormals(void) {
    unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040); /* flush-to-zero and denormals-are-zero */
    return mode;
}

static inline void sfs_restore_subnormals(uint64_t mode) { _mm_setcsr((unsigned)mode); }

#elif defined(__aarch64__)

static inline void sfs_restore_subnormals(uint64_t mode) {
    __asm__ volatile("msr fpcr, %0" : : "r"(mode) : "memory");
}

static inline uint64_t sfs_flush_subnormals(void) {
    uint64_t mode;
    __asm__ volatile("mrs %0, fpcr" : "=r"(mode));
    sfs_restore_subnormals(mode | 1 << 24); /* FZ */
    return mode;
}

#else

static inline uint64_t sfs_flush_subnormals(void) { return 0; }
static inline void sfs_restore_subnormals(uint64_t mode) { (void)mode; }

#endif
#endif
