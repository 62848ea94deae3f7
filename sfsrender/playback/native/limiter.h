/* A look-ahead limiter with one gain for all channels, so that their relations are kept.
 *
 * The reduction that each frame needs is held, released exponentially, and smoothed by two moving
 * averages of `attack` frames. The sound is delayed by their span, so every value that is averaged
 * for a frame is at least what that frame needs.
 */
#ifndef SFS_LIMITER_H
#define SFS_LIMITER_H

#include <stdbool.h>
#include <stdint.h>

#include "kernels.h"
#include "player.h"

typedef struct {
    const sfs_kernels *kernels;
    int channels, block, attack, hold;
    float ceiling;
    double release; /* factor per frame */
    float *line;    /* the look-ahead, then one block */
    double held, held_before, envelope;
    int held_for;
    /* Integers keep the running sums exact: at rest the gain is 1, to the last bit. */
    int64_t *history, sums[2];
    int oldest;
    /* What the last block came to. */
    int limited;
    float reduction;
} sfs_limiter;

bool sfs_limiter_init(sfs_limiter *limiter, const sfs_player_settings *settings);
void sfs_limiter_free(sfs_limiter *limiter);

/* A block passes in three steps, without being copied. It is written to the input, (block,
 * channels). `process` multiplies it by `gain`, and gives the block that is due, limited. That
 * stays valid until `advance`. */
float *sfs_limiter_input(const sfs_limiter *limiter);
const float *sfs_limiter_process(sfs_limiter *limiter, float gain);
void sfs_limiter_advance(sfs_limiter *limiter);

/* Fade the frames of the look-ahead down to nothing, for silence to follow. */
void sfs_limiter_fade_out(sfs_limiter *limiter);

#endif
