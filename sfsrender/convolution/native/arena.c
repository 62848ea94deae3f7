#define _DEFAULT_SOURCE /* madvise */
#include "arena.h"

#include <stdint.h>
#include <string.h>
#ifdef __linux__
#include <sys/mman.h>
#endif

#include "system.h"

/* Slabs are whole huge pages. These spare the address translation while filters stream by, and
 * map evenly onto the cache, so that a bank as large as the cache still fits in it. */
#ifdef __SANITIZE_ADDRESS__
#define SLAB SFS_CACHE_LINE /* one array to a slab, so that an overrun is seen */
#else
#define SLAB ((size_t)2 << 20)
#endif

struct sfs_slab {
    struct sfs_slab *older;
};

static size_t round_up(size_t size, size_t unit) { return (size + unit - 1) / unit * unit; }

void *sfs_arena_take_unwritten(sfs_arena *arena, size_t count, size_t size) {
    if (count > SIZE_MAX / 2 / size) return NULL;
    size_t bytes = round_up(count ? count * size : 1, SFS_CACHE_LINE);
    if (bytes > arena->left) {
        size_t whole = round_up(SFS_CACHE_LINE + bytes, SLAB);
        struct sfs_slab *slab = sfs_aligned_allocate(SLAB, whole);
        if (!slab) return NULL;
#ifdef MADV_HUGEPAGE
        madvise(slab, whole, MADV_HUGEPAGE); /* only a hint: small pages work too */
#endif
        slab->older = arena->slabs;
        *arena = (sfs_arena){slab, (char *)slab + SFS_CACHE_LINE, whole - SFS_CACHE_LINE};
    }
    void *memory = arena->next;
    arena->next += bytes;
    arena->left -= bytes;
    return memory;
}

void *sfs_arena_take(sfs_arena *arena, size_t count, size_t size) {
    void *memory = sfs_arena_take_unwritten(arena, count, size);
    return memory ? memset(memory, 0, count * size) : NULL;
}

void sfs_arena_free(sfs_arena *arena) {
    for (struct sfs_slab *slab = arena->slabs, *older; slab; slab = older) {
        older = slab->older;
        sfs_aligned_free(slab);
    }
}
