/* One level of a plan (see plan.h): a uniformly partitioned overlap-save convolver. */
#ifndef SFS_LEVEL_H
#define SFS_LEVEL_H

#include "plan.h"
#include "transform.h"

/* The input so far: each input's newest sample is just before `end`, `stride` floats apart. */
typedef struct {
    const float *end;
    size_t stride;
} sfs_past;

/* Taps, shaped (inputs, outputs, `length`). Only the shape's `taps` of each are read. */
typedef struct {
    const float *taps;
    size_t length;
} sfs_filters;

typedef struct {
    int input, partition;
} sfs_term;

/* Partitions that are not silent, and their spectra as sfs_terms describes them. */
typedef struct {
    int count;
    sfs_term *term;
    int *slots;
    float *filters;
} sfs_term_list;

/* Loudspeakers that go through one inverse transform. */
typedef struct {
    int first_output, width;
    int phase;
    int terms;                   /* of both kinds */
    sfs_term_list plain, paired; /* the paired filters of each parity are in one piece */
    float *ahead[2];             /* sums for the next period, by the parity that wrote them */
    float *segment[2];           /* the later half of the window, by the period's parity */
} sfs_group;

typedef struct {
    int begins; /* the block of the period in which its work begins */
    int first_group, end_group;
    float *spectra; /* (tile, input, slot, a tile's floats): a ring of past windows */
    sfs_step *steps;
    size_t *cuts; /* the first step of each block of the spread, and one past the last */
} sfs_phase;

typedef struct {
    sfs_level_plan plan;
    sfs_shape shape;
    const sfs_kernels *kernels;
    sfs_transform transform;
    int groups, slots;
    size_t tile_stride;
    sfs_group *group;
    sfs_phase *phase;
    int tick, parity, newest; /* the block of the period; which `segment` and slot it writes */
} sfs_level;

/* Preparing, in level_setup.c. Returns 0 if memory is lacking. */
int sfs_level_create(sfs_level *level, sfs_arena *arena, const sfs_kernels *kernels,
                     sfs_shape shape, const sfs_plan *plan, int index, sfs_filters filters);

/* How many samples of the past the level reads. */
size_t sfs_level_reach(const sfs_level *level);

/* A block may arrive in pieces. These say which piece has just come; a whole block is both. */
enum { SFS_FIRST_PIECE = 1, SFS_LAST_PIECE = 2 };

/* Do this block's share of the work, as far as this piece calls for it. With `destinations`, one
 * for each group, the later half of each window goes there instead of being kept. */
void sfs_level_work(sfs_level *level, sfs_past past, int piece,
                    const sfs_destination *destinations);

/* The same for a block of the past, after which `later` more come before any output is used. */
void sfs_level_prime(sfs_level *level, sfs_past past, long later);

/* This block's output of one group, or NULL if the group is silent in this level. */
const float *sfs_level_output(const sfs_level *level, int group);

void sfs_level_advance(sfs_level *level);
void sfs_level_reset(sfs_level *level);

/* One step of a forward transform, from a window of samples to a spectrum. */
void sfs_level_forward(const sfs_level *level, const sfs_step *step, const float *window,
                       float *spectrum, size_t tile_stride);

#endif
