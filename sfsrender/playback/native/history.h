/* The latest blocks of input, written by the audio thread and read by any other.
 *
 * The writer never waits. A reader finds out afterwards whether its block was overwritten.
 */
#ifndef SFS_HISTORY_H
#define SFS_HISTORY_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#include "player.h"

typedef struct {
    _Atomic float *samples;
    int block, inputs, fade;
    uint64_t span, margin;    /* blocks that priming uses, and those kept beyond them */
    _Atomic uint64_t written; /* blocks since the start */
} sfs_history;

bool sfs_history_init(sfs_history *history, const sfs_player_settings *settings);
void sfs_history_free(sfs_history *history);

void sfs_history_append(sfs_history *history, const float *block);

/* Copy a block that has been written. Returns false if it is no longer there. */
bool sfs_history_read(const sfs_history *history, uint64_t index, float *block);

/* Give `convolver` the state that it would have after the blocks before `end`. Input older than the
 * span counts as silence. `scratch` holds a block. Returns false if a block was overwritten. */
bool sfs_history_prime(const sfs_history *history, sfs_convolver *convolver, uint64_t end,
                       float *scratch);

#endif
