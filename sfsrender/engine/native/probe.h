/* Measurements for the benchmark, made where Python cannot blur them. cffi reads this file too. */
#ifndef SFS_PROBE_H
#define SFS_PROBE_H

#include "convolver.h"

/* Process `blocks` blocks, and note the wall time of each. The input holds `input_blocks` blocks of
 * `block_floats`, and repeats; `output` holds one. With a `period`, in seconds, the thread sleeps
 * until each block is due, as it would on a sound card. */
void sfs_probe_blocks(sfs_convolver *convolver, const float *input, long input_blocks,
                      long block_floats, float *output, long blocks, double period,
                      double *seconds);

/* The most operations per second that one core does, a multiply-add counting as two. */
double sfs_probe_arithmetic(void);

/* The most bytes per second that one core reads, going round and round `bytes` of memory. */
double sfs_probe_memory(double bytes);

#endif
