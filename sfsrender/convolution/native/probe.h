/* Measurements for the benchmark, made where Python cannot blur them. cffi reads this file too. */
#ifndef SFS_PROBE_H
#define SFS_PROBE_H

#include "convolver.h"

typedef struct {
    const float *input; /* `input_blocks` blocks of `block_floats`, which repeat */
    long input_blocks, block_floats;
    float *output; /* one block */
    double period; /* seconds; unless 0, sleep until each block is due, as on a sound card */
    double wait;   /* seconds; unless 0, spin for this long after each block */
} sfs_probe;

/* Process `blocks` blocks. `seconds` is (blocks, 2): the wall time of each block, and of the wait
 * after it. A wait that runs over shows what the machine adds to any work. */
void sfs_probe_blocks(sfs_convolver *convolver, const sfs_probe *probe, long blocks,
                      double *seconds);

/* Call a PaStreamCallback as a sound card would, every `period` seconds. The buffers move on by
 * their steps, in floats. `seconds` receives the wall time of each call. */
void sfs_probe_callbacks(int (*callback)(const void *, void *, unsigned long, const void *,
                                         unsigned long, void *),
                         void *argument, const float *input, float *output, long input_step,
                         long output_step, int frames, double period, long calls, double *seconds);

/* The most operations per second that one core does, a multiply-add counting as two. */
double sfs_probe_arithmetic(void);

/* The most bytes per second that one core reads, going round and round `bytes` of memory. */
double sfs_probe_memory(double bytes);

#endif
