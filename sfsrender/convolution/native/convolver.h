/* Partitioned FFT convolution from any number of inputs to any number of outputs.
 *
 * cffi reads this file too, skipping the preprocessor lines, so keep to plain declarations.
 */
#ifndef SFS_CONVOLVER_H
#define SFS_CONVOLVER_H

typedef struct sfs_convolver sfs_convolver;

enum { SFS_LOW_PASS_SPAN = 16 }; /* the low band's resampling filter, in frames of the low rate */

/* A part of the filters that runs at 1 / `factor` of the rate (low_band.h). Its tap m stands for
 * the full rate's tap `block` + (m + SFS_LOW_PASS_SPAN - 1) * `factor`, times `factor`. */
typedef struct {
    const float *filters;  /* (inputs, outputs, taps) */
    int taps, factor;      /* which divides the block */
    const float *low_pass; /* SFS_LOW_PASS_SPAN * factor symmetric taps, which add up to 1 */
} sfs_low_filters;

/* `filters` is (inputs, outputs, taps). Partitions in which they are zero cost nothing. `low` is
 * added to them, unless it is NULL. Neither is kept. `simd` names a code path; NULL takes the
 * fastest that this processor runs. Returns NULL if memory or the path is lacking. */
sfs_convolver *sfs_convolver_create(const float *filters, int inputs, int outputs, int taps,
                                    int block, const char *simd, const sfs_low_filters *low);
void sfs_convolver_destroy(sfs_convolver *convolver);

/* One block, with no added delay: `input` is (block, inputs) and `output` is (block, outputs).
 * Neither needs alignment. Never allocates, locks or waits. */
void sfs_convolver_process(sfs_convolver *convolver, const float *input, float *output);

/* The same for any number of frames. A block that arrives in pieces costs a block for each.
 * The frames of `output` are `stride` floats apart. */
void sfs_convolver_run(sfs_convolver *convolver, const float *input, float *output, long frames,
                       int stride);

/* Take in whole blocks of past input, with only the work that later output depends on. `later` more
 * blocks will be primed after these. */
void sfs_convolver_prime(sfs_convolver *convolver, const float *input, long blocks, long later);

/* How many blocks of past input the output depends on. */
long sfs_convolver_memory(const sfs_convolver *convolver);
int sfs_convolver_outputs(const sfs_convolver *convolver);

/* Input samples so far that were NaN, infinite or large enough to overflow, and so were taken as
 * silence. Call it from the thread that processes. */
long long sfs_convolver_silenced(const sfs_convolver *convolver);

/* Forget all past input. */
void sfs_convolver_reset(sfs_convolver *convolver);

/* The code paths that this processor runs, counted from 0; NULL past the last. */
const char *sfs_convolver_paths(int index);
const char *sfs_convolver_path(const sfs_convolver *convolver);

/* Estimated cycles per frame, for filters that are zero from `gap_start` to before `gap_end`. */
double sfs_convolver_cost(int inputs, int outputs, int taps, int block, int gap_start, int gap_end);

/* One level of the partition plan, and its work per input frame. */
typedef struct {
    int partitions;
    int length;        /* taps in each */
    double operations; /* additions and multiplications, a fused pair counting as two */
    double bytes;      /* of filter spectra read */
    double footprint;  /* bytes of filter spectra held */
} sfs_level_statistics;

/* Those of a low band come last, with their lengths at the full rate. Returns 0 past the last. */
int sfs_convolver_level(const sfs_convolver *convolver, int index,
                        sfs_level_statistics *statistics);

#endif
