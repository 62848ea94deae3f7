/* A lock-free queue of frames from one writer to the audio thread.
 *
 * The reading side owns the fade, because only it can make sure that the sound is down to nothing
 * by the last frame in hand, whether the file has ended or the writer has stalled.
 */
#ifndef SFS_RING_H
#define SFS_RING_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

typedef struct {
    float *samples;
    int channels, capacity, refill, fade;
    _Atomic uint64_t written, taken, flush_to; /* frames since the start */
    _Atomic uint64_t underruns;
    atomic_bool finished;
    int open;     /* how far the fade is in, from 0 to `fade`; never above the frames in hand */
    bool starved; /* waiting for `refill` frames */
} sfs_ring;

bool sfs_ring_init(sfs_ring *ring, int channels, int capacity, int refill, int fade);
void sfs_ring_free(sfs_ring *ring);

int sfs_ring_write(sfs_ring *ring, const float *samples, int frames);
void sfs_ring_finish(sfs_ring *ring);
void sfs_ring_flush(sfs_ring *ring);

/* Fill all of `block`, with silence where need be. Returns the frames that came from the ring. */
int sfs_ring_read(sfs_ring *ring, float *block, int frames, bool paused);

#endif
