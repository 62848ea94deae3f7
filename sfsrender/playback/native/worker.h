/* A thread that convolves one section, `lag` blocks ahead of the sound card.
 *
 * The audio thread appends a block to the history, wakes the worker, and takes the result of an
 * earlier block if that is ready. It never waits for it.
 */
#ifndef SFS_WORKER_H
#define SFS_WORKER_H

#include "section.h"
#include "thread.h"

typedef struct {
    sfs_section *section;
    sfs_thread *thread;
    uint64_t slots;
    float *dry, *wet;        /* one block, and one for each slot */
    _Atomic uint64_t *holds; /* 1 plus the block whose result is in each slot */
    _Atomic uint64_t done;   /* blocks finished or skipped */
    _Atomic float seconds;   /* that the latest block took */
    atomic_bool stopping;
} sfs_worker;

/* Starts the thread. After a failure, or on a zeroed worker, sfs_worker_free is still safe. */
bool sfs_worker_init(sfs_worker *worker, sfs_section *section, int lag);
void sfs_worker_free(sfs_worker *worker);

/* The section's output for one of the last `lag` + 1 blocks, or NULL if it is not ready. */
const float *sfs_worker_result(const sfs_worker *worker, uint64_t index);

#endif
