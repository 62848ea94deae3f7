/* All the memory of one convolver: aligned, zeroed, already paged in, and freed together. */
#ifndef SFS_ARENA_H
#define SFS_ARENA_H

#include <stddef.h>

#define SFS_CACHE_LINE ((size_t)64)

typedef struct {
    struct sfs_slab *slabs;
    char *next;
    size_t left;
} sfs_arena;

/* `count` items of `size` bytes, on a cache line of their own. NULL if memory is lacking. */
void *sfs_arena_take(sfs_arena *arena, size_t count, size_t size);
/* The same, neither zeroed nor paged in, for the caller to fill whole. */
void *sfs_arena_take_unwritten(sfs_arena *arena, size_t count, size_t size);
void sfs_arena_free(sfs_arena *arena);

#endif
