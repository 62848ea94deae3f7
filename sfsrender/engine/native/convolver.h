/* Partitioned FFT convolution from any number of inputs to any number of outputs.
 *
 * cffi reads this file too, skipping the preprocessor lines, so keep to plain declarations.
 */
#ifndef SFS_CONVOLVER_H
#define SFS_CONVOLVER_H

typedef struct sfs_convolver sfs_convolver;

/* `filters` is (inputs, outputs, taps) and is not kept. `simd` names a code path; NULL takes the
 * fastest that this processor runs. Returns NULL if memory or the path is lacking. */
sfs_convolver *sfs_convolver_create(const float *filters, int inputs, int outputs, int taps,
                                    int block, const char *simd);
void sfs_convolver_destroy(sfs_convolver *convolver);

/* One block, with no added delay: `input` is (block, inputs) and `output` is (block, outputs).
 * Neither needs alignment. Never allocates, locks or waits. */
void sfs_convolver_process(sfs_convolver *convolver, const float *input, float *output);

/* Forget all past input. */
void sfs_convolver_reset(sfs_convolver *convolver);

#endif
