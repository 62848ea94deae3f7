/* All that happens on the audio thread:
 *
 *   ring or live input -> fade -> convolver(s) -> gain -> limiter -> channel map
 *
 * Three kinds of thread meet here. The audio thread calls sfs_player_callback. One thread at a
 * time feeds (write, finish, flush), and one at a time changes the convolver. The other functions
 * may be called from anywhere. Only create and destroy allocate, and nothing locks or waits.
 *
 * cffi reads this file too, skipping the preprocessor lines, so keep to plain declarations.
 */
#ifndef SFS_PLAYER_H
#define SFS_PLAYER_H

#include <stdint.h>

#include "convolver.h"

typedef struct sfs_player sfs_player;

/* Lengths are in frames, and channels count from 0. */
typedef struct {
    int sample_rate, block;
    int inputs, loudspeakers;          /* of the convolver */
    int device_inputs, device_outputs; /* channels in the callback's buffers */
    const int *channels;               /* the device output of each loudspeaker */
    const int *sources;                /* device inputs: one for each input, or several to mix */
    int source_count;                  /* 0 plays from the ring */
    int capacity, refill;              /* of the ring, and what it must hold to start playing */
    int fade, ramp, crossfade;         /* of the input, the gain, and a change of convolver */
    int attack, hold, release;         /* of the limiter, which delays by 2 * (attack - 1) */
    int meter_fall;                    /* time constant of the meters */
    float gain, ceiling;
    float headroom;                    /* a larger input sample is a fault, and is not played */
} sfs_player_settings;

typedef struct {
    uint64_t blocks;    /* callbacks finished */
    uint64_t position;  /* frames taken from the ring, played or flushed */
    uint64_t frames;    /* frames of input played */
    uint64_t xruns;     /* callbacks at which the device reported lost sound */
    uint64_t underruns; /* times that the ring ran dry */
    uint64_t invalid;   /* samples replaced by silence: NaN, or beyond the headroom */
    uint64_t limited;   /* frames that the limiter turned down by 0.1 dB or more */
    float reduction;    /* 1 minus the limiter's gain, as a falling peak */
    float load;         /* recent time in the callback, over the block's period */
} sfs_player_counts;

/* The convolver stays the caller's. Returns NULL if memory is lacking. */
sfs_player *sfs_player_create(const sfs_player_settings *settings, sfs_convolver *convolver);
void sfs_player_destroy(sfs_player *player);

/* A PaStreamCallback for interleaved float32 and a fixed block. `player` is its user data. */
int sfs_player_callback(const void *input, void *output, unsigned long frames, const void *time,
                        unsigned long flags, void *player);

/* Queue (frames, inputs), and return how many frames there was room for. */
int sfs_player_write(sfs_player *player, const float *samples, int frames);
/* Nothing more will be written, so running dry is no fault. */
void sfs_player_finish(sfs_player *player);
/* Fade out and drop what is queued. What is written next follows it. */
void sfs_player_flush(sfs_player *player);

void sfs_player_set_gain(sfs_player *player, float gain);
void sfs_player_set_paused(sfs_player *player, int paused);

/* Run `convolver` unheard for `warm_up` frames, then crossfade to it. Call this only while
 * sfs_player_changing is 0. Once that is 0 again, the old convolver may be destroyed. */
void sfs_player_change(sfs_player *player, sfs_convolver *convolver, int warm_up);
int sfs_player_changing(sfs_player *player);

/* `peaks` receives the falling peak of each loudspeaker. */
void sfs_player_read(sfs_player *player, sfs_player_counts *counts, float *peaks);

#endif
