/* All that happens on the audio thread:
 *
 *   rings or live input -> fade -> convolver(s) -> gain -> limiter -> channel map
 *
 * Three kinds of thread meet here. The audio thread calls sfs_player_callback. One thread at a
 * time feeds (write, finish, flush), and one at a time changes the convolvers. The other functions
 * may be called from anywhere. The audio thread never allocates, locks or waits.
 *
 * There is a convolver for each section of the loudspeakers (section.h). The audio thread runs a
 * single one itself. Several run on a thread each (worker.h), which delays the sound by `lag`
 * blocks.
 *
 * cffi reads this file too, skipping the preprocessor lines, so keep to plain declarations.
 */
#ifndef SFS_PLAYER_H
#define SFS_PLAYER_H

#include <stdint.h>

#include "convolver.h"

typedef struct sfs_player sfs_player;
typedef struct sfs_programme sfs_programme;

/* Lengths are in frames, and channels count from 0. */
typedef struct {
    int sample_rate, block;
    int inputs, loudspeakers;          /* of the convolver */
    int device_inputs, device_outputs; /* channels in the callback's buffers */
    const int *channels;               /* the device output of each loudspeaker */
    const int *sources;                /* device inputs: one for each input, or several to mix */
    int source_count;                  /* 0 plays from the ring */
    int sections;
    int history, history_margin;       /* of input: to prime with, and for a thread that is late */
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
    uint64_t xruns;     /* times that the device lost sound, or a worker was late */
    uint64_t backlog;   /* blocks that the slowest worker has yet to finish */
    uint64_t underruns; /* times that a ring ran dry */
    uint64_t invalid;   /* samples replaced by silence: NaN, or beyond the headroom */
    uint64_t limited;   /* frames that the limiter turned down by 0.1 dB or more */
    float reduction;    /* 1 minus the limiter's gain, as a falling peak */
    float load;         /* recent time of the busiest thread, over the block's period */
} sfs_player_counts;

/* The convolvers stay the caller's. Returns NULL if memory is lacking. */
sfs_player *sfs_player_create(const sfs_player_settings *settings,
                              sfs_convolver *const *convolvers);
/* Several sections are silent until this has been called, once. `lag` must cover the blocks that
 * the device asks for in one go. Returns 0 if memory or a thread is lacking. */
int sfs_player_start_workers(sfs_player *player, int lag);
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

/* Each input also has a ring of its own, of one channel and with a gain, which is added to the
 * ring above. It belongs to the player, and one thread at a time feeds it in the same way. */
sfs_programme *sfs_player_programme(sfs_player *player, int input);
int sfs_programme_write(sfs_programme *programme, const float *samples, int frames);
void sfs_programme_finish(sfs_programme *programme);
void sfs_programme_flush(sfs_programme *programme);
void sfs_programme_set_gain(sfs_programme *programme, float gain);
uint64_t sfs_programme_position(sfs_programme *programme);

/* Prime `convolvers` with the past input on this thread, and have the next block begin a crossfade
 * to them. Returns 0, and the old ones play on, if one has not caught up after `seconds`. Call this
 * only while sfs_player_changing is 0. Once that is 0 again, sfs_player_uses tells which set plays,
 * and the other may be destroyed. */
int sfs_player_change(sfs_player *player, sfs_convolver *const *convolvers, double seconds);
int sfs_player_changing(sfs_player *player);
int sfs_player_uses(sfs_player *player, sfs_convolver *const *convolvers);

/* `peaks` receives the falling peak of each loudspeaker. */
void sfs_player_read(sfs_player *player, sfs_player_counts *counts, float *peaks);

#endif
