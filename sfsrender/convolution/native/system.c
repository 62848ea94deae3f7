#define _GNU_SOURCE
#include "system.h"

#include <math.h>
#include <stdlib.h>

#ifdef _WIN32
#include <malloc.h>
#include <windows.h>

void *sfs_aligned_allocate(size_t alignment, size_t bytes) {
    return _aligned_malloc(bytes, alignment);
}

void sfs_aligned_free(void *memory) { _aligned_free(memory); }

double sfs_seconds(void) {
    LARGE_INTEGER ticks, rate;
    QueryPerformanceCounter(&ticks);
    QueryPerformanceFrequency(&rate);
    return (double)ticks.QuadPart / (double)rate.QuadPart;
}

void sfs_sleep(double seconds) { Sleep((DWORD)ceil(1000 * seconds)); }

#else
#include <time.h>

/* macOS has aligned_alloc only from 10.15. */
void *sfs_aligned_allocate(size_t alignment, size_t bytes) {
    void *memory;
    return posix_memalign(&memory, alignment, bytes) ? NULL : memory;
}

void sfs_aligned_free(void *memory) { free(memory); }

double sfs_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

void sfs_sleep(double seconds) {
    nanosleep(&(struct timespec){(time_t)seconds, (long)(1e9 * fmod(seconds, 1))}, NULL);
}

#endif
