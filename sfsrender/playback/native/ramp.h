/* A gain that any thread may set, and that the audio thread follows smoothly. */
#ifndef SFS_RAMP_H
#define SFS_RAMP_H

#include <stdatomic.h>

#include "common.h"

typedef struct {
    _Atomic float wanted;
    float from, to;
    int step, length;
} sfs_ramp;

static inline void sfs_ramp_init(sfs_ramp *ramp, float gain, int length) {
    ramp->wanted = ramp->from = ramp->to = gain;
    ramp->step = ramp->length = length;
}

/* Multiplies the samples while the gain moves. A steady gain is left to the caller, who can apply it
 * in another pass: the result is the factor that they still lack.
 *
 * A ramp runs to its end before the next begins, so the gain never turns a corner. */
static inline float sfs_ramp_apply(sfs_ramp *ramp, float *samples, int frames, int channels) {
    const float wanted = ramp->wanted;
    if (ramp->step == ramp->length && wanted != ramp->to) {
        ramp->from = ramp->to;
        ramp->to = wanted;
        ramp->step = 0;
    }
    if (ramp->step == ramp->length)
        return ramp->to;
    for (int n = 0; n < frames; n++) {
        ramp->step += ramp->step < ramp->length;
        const float share = sfs_ease(ramp->step, ramp->length);
        const float gain = (1.0f - share) * ramp->from + share * ramp->to;
        for (int i = n * channels; i < (n + 1) * channels; i++)
            samples[i] *= gain;
    }
    return 1.0f;
}

#endif
