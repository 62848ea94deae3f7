/* Taps that hold only low frequencies, convolved at a fraction of the sample rate.
 *
 *   input -> low-pass, decimate by `factor` -> convolver -> interpolate -> added to the output
 *
 * Each block's output is computed when the block before it is complete. So the band is late by a
 * block and both low-pass filters, and the taps that come sooner are convolved at the full rate.
 */
#ifndef SFS_LOW_BAND_H
#define SFS_LOW_BAND_H

#include "arena.h"
#include "convolver.h"
#include "kernels.h"
#include "plan.h"

typedef struct {
    sfs_convolver *convolver; /* NULL where there is no low band */
    const sfs_kernels *kernels;
    sfs_shape shape;
    int factor, frames; /* in a block, at the low rate */
    int stride;         /* the outputs, rounded up to whole vectors */
    float *low_pass;    /* SFS_LOW_PASS_SPAN * factor taps */
    float *branches;    /* the same times `factor`, as sfs_kernels.interpolate takes them */
    float *input;       /* (frames, inputs) */
    float *output;      /* (SFS_LOW_PASS_SPAN - 1 + frames, stride), the oldest first */
    float *block;       /* (block, stride), at the full rate */
} sfs_low_band;

/* Returns 0 if memory is lacking. The convolver must be destroyed in either case. */
int sfs_low_band_create(sfs_low_band *band, sfs_arena *arena, const sfs_kernels *kernels,
                        sfs_shape shape, const sfs_low_filters *filters);

/* Compute the next block. Each input's newest sample is just before `end`, `stride` floats apart.
 * When priming, `later` more blocks come before any output is used. */
void sfs_low_band_advance(sfs_low_band *band, const float *end, size_t stride, long later);

/* Add `frames` of the current block, from `first` on, to frames that are `stride` floats apart. */
void sfs_low_band_add(const sfs_low_band *band, float *output, int first, int frames, int stride);

void sfs_low_band_reset(sfs_low_band *band);

#endif
