/* What differs between Linux, macOS and Windows. */
#ifndef SFS_SYSTEM_H
#define SFS_SYSTEM_H

#include <stddef.h>

/* `bytes` is a multiple of `alignment`, a power of two. NULL if memory is lacking. */
void *sfs_aligned_allocate(size_t alignment, size_t bytes);
void sfs_aligned_free(void *memory);

/* A monotonic clock, in seconds. The audio thread may read it. */
double sfs_seconds(void);
void sfs_sleep(double seconds);

#endif
