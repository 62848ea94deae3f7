#include "ring.h"

#include <string.h>

#include "common.h"

bool sfs_ring_init(sfs_ring *ring, int channels, int capacity, int refill, int fade) {
    ring->channels = channels;
    ring->capacity = capacity;
    ring->refill = refill;
    ring->fade = fade;
    ring->starved = true;
    ring->samples = sfs_resident((size_t)capacity * (size_t)channels, sizeof(float));
    return ring->samples != NULL;
}

void sfs_ring_free(sfs_ring *ring) { free(ring->samples); }

int sfs_ring_write(sfs_ring *ring, const float *samples, int frames) {
    const uint64_t written = ring->written;
    const size_t width = (size_t)ring->channels;
    const int count = sfs_least(frames, ring->capacity - (int)(written - ring->taken));
    const size_t start = (size_t)(written % (uint64_t)ring->capacity);
    const size_t first = (size_t)sfs_least(count, ring->capacity - (int)start);
    memcpy(ring->samples + start * width, samples, first * width * sizeof(float));
    memcpy(ring->samples, samples + first * width, ((size_t)count - first) * width * sizeof(float));
    ring->written = written + (uint64_t)count;
    return count;
}

void sfs_ring_finish(sfs_ring *ring) { ring->finished = true; }

void sfs_ring_flush(sfs_ring *ring) {
    ring->flush_to = ring->written;
    ring->finished = false;
}

int sfs_ring_read(sfs_ring *ring, float *block, int frames, bool paused) {
    /* Loaded in this order, `written` is final if `finished` is set, and covers no frame that
     * follows a flush which has not been seen. */
    const bool finished = ring->finished;
    const uint64_t written = ring->written;
    const uint64_t flush_to = ring->flush_to;
    const uint64_t taken = ring->taken;
    const int in_hand = (int)(written - taken);
    const bool flushing = taken < flush_to;

    if (flushing) {
        ring->starved = true;
    } else if (ring->starved) {
        ring->starved = ring->open > 0 || (in_hand < ring->refill && !(finished && in_hand > 0));
    } else if (finished ? in_hand == 0 : in_hand < frames + ring->fade) {
        ring->starved = true;
        if (ring->open > 0 && !paused)
            ring->underruns++;
    }

    const bool playing = !paused && !ring->starved;
    const int count = sfs_least(frames, playing ? in_hand : ring->open);
    const size_t width = (size_t)ring->channels;
    size_t at = (size_t)(taken % (uint64_t)ring->capacity);
    const bool steady = playing && ring->open == ring->fade && in_hand - count >= ring->fade &&
                        at + (size_t)count <= (size_t)ring->capacity;
    if (steady)
        memcpy(block, ring->samples + at * width, (size_t)count * width * sizeof(float));
    for (int n = 0; !steady && n < count; n++) {
        const int most = sfs_least(ring->fade, in_hand - 1 - n);
        ring->open = playing ? sfs_least(ring->open + 1, most) : ring->open - 1;
        const float gain = sfs_ease(ring->open, ring->fade);
        for (size_t c = 0; c < width; c++)
            block[(size_t)n * width + c] = gain * ring->samples[at * width + c];
        at = at + 1 == (size_t)ring->capacity ? 0 : at + 1;
    }
    memset(block + (size_t)count * width, 0, (size_t)(frames - count) * width * sizeof(float));

    const uint64_t next = taken + (uint64_t)count;
    ring->taken = ring->open == 0 && next < flush_to ? flush_to : next;
    return count;
}
