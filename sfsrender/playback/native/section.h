/* Adjacent loudspeakers that one thread convolves, and their change of filters.
 *
 * A change has two steps. The changing thread brings the incoming convolver up to date from the
 * input history, and attaches it between two blocks, so the convolving thread has nothing to catch
 * up on. Once every section has one, all of them crossfade, beginning at the same block.
 */
#ifndef SFS_SECTION_H
#define SFS_SECTION_H

#include "history.h"

/* The block at which the crossfade begins, or one of these. */
typedef _Atomic uint64_t sfs_crossfade_start;
#define SFS_UNSCHEDULED UINT64_MAX
#define SFS_REQUESTED (UINT64_MAX - 1) /* the audio thread will put in its next block */
#define SFS_CANCELLED (UINT64_MAX - 2)

typedef struct {
    int first, loudspeakers, crossfade;
    const sfs_history *history;
    const sfs_crossfade_start *start;
    sfs_convolver *convolver, *incoming;
    _Atomic uint64_t progress; /* twice the blocks begun, plus 1 while `incoming` is attached */
    float *wet_incoming, *dry_incoming;
} sfs_section;

bool sfs_section_init(sfs_section *section, sfs_convolver *convolver, int first, int crossfade,
                      const sfs_history *history, const sfs_crossfade_start *start);
void sfs_section_free(sfs_section *section);

/* The convolving thread's. `dry` is the next block of the history; `wet` is (block, loudspeakers).
 * Skipping leaves out the blocks before `next`, and returns false if it has to be repeated. */
void sfs_section_process(sfs_section *section, const float *dry, float *wet);
bool sfs_section_skip(sfs_section *section, uint64_t next, float *scratch);

/* The changing thread's. Returns false if `incoming` is still behind after `seconds`. */
bool sfs_section_attach(sfs_section *section, sfs_convolver *incoming, double seconds);
bool sfs_section_changing(const sfs_section *section);

#endif
