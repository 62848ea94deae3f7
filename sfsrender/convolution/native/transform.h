/* A transform's twiddle factors, and its work cut into small steps. See kernels.h for the terms. */
#ifndef SFS_TRANSFORM_H
#define SFS_TRANSFORM_H

#include "arena.h"
#include "kernels.h"

typedef struct {
    int lanes, bins;
    const float *twiddles[3];    /* for radix 2, 4 and 8, from node 0 on */
    const float *tile_twiddles;  /* (tile, generation, an element's floats) */
    float *work;
} sfs_transform;

typedef enum {
    SFS_FORWARD_ROOT,
    SFS_FORWARD_PASS,
    SFS_FORWARD_TILES,
    SFS_MULTIPLY,
    SFS_INVERSE_PASS,
    SFS_INVERSE_ROOT,
} sfs_step_kind;

typedef struct {
    sfs_step_kind kind;
    int owner;        /* the input that goes forward, or the group that comes back */
    int first, count; /* elements covered */
    sfs_pass pass;
} sfs_step;

/* Steps are appended here. With `steps` NULL they are only counted. */
typedef struct {
    sfs_step *steps;
    size_t count;
} sfs_program;

/* For groups up to `width`. Returns 0 if memory is lacking. */
int sfs_transform_create(sfs_transform *transform, sfs_arena *arena, int lanes, int bins,
                         int width);

/* Both go depth first, so that the passes over a node find it in the cache. */
void sfs_transform_forward(const sfs_transform *transform, sfs_program *program, int input);
void sfs_transform_inverse(const sfs_transform *transform, sfs_program *program, int group,
                           int width);

#endif
