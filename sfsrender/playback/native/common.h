/* Small things that the player's parts share. */
#ifndef SFS_COMMON_H
#define SFS_COMMON_H

#include <stdlib.h>

static inline int sfs_least(int a, int b) { return a < b ? a : b; }

/* Rises from 0 to 1 over `length` steps, with no corner at either end. */
static inline float sfs_ease(int step, int length) {
    const float x = step <= 0 ? 0.0f : step >= length ? 1.0f : (float)step / (float)length;
    return x * x * (3.0f - 2.0f * x);
}

/* Zeroed memory with every page touched, so that the audio thread meets no page fault. */
static inline void *sfs_resident(size_t count, size_t size) {
    char *memory = calloc(count ? count : 1, size);
    for (size_t at = 0; memory && at < count * size; at += 4096)
        ((volatile char *)memory)[at] = 0;
    return memory;
}

#endif
