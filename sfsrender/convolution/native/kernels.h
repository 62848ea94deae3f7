/* The convolver's inner loops, compiled once for each instruction set.
 *
 * The transform. A window of 2N real samples x is folded into N complex ones, x[n] + i x[n + N],
 * and read as a polynomial modulo z^N - i. Products of these are the window's negacyclic
 * convolution, whose later half (the imaginary part) is what overlap-save keeps. So real signals
 * need no extra pass, and no bin is special. The modulus is split as a binary tree: node 1 is
 * z^N - i, and node k, z^2n - c, has the children 2k, z^n - sqrt c, and 2k + 1, z^n + sqrt c. The
 * leaves are the bins, and are never sorted. A pass crosses one, two or three generations.
 *
 * The layout. An element is a vector of real parts and one of imaginary parts. A group of `width`
 * loudspeakers goes through one transform, each in its own lanes. At full width that is one lane
 * each: there are no shuffles, and frames come out interleaved. A narrower group fills the lanes
 * with `depth` = lanes / width consecutive frames, and has N / depth elements. Its last generations
 * then happen between the lanes of a pair of elements, and leave the even bins in the first and the
 * odd bins in the second. An input is transformed at width 1, and its pairs are called tiles.
 */
#ifndef SFS_KERNELS_H
#define SFS_KERNELS_H

#include <stddef.h>

#include "convolver.h"

#define SFS_MAX_LANES 16
#define SFS_BATCH 4 /* elements whose sums are kept in registers at once */

/* Butterflies on `radix` elements that lie `span` apart: `columns` of them in each of `nodes`
 * adjacent nodes. For a node z^(radix n) - w^radix, the twiddles are w to w^(radix - 1). */
typedef struct {
    float *work;
    const float *twiddles; /* (node, power, real and imaginary) */
    int radix, span, columns, nodes;
} sfs_pass;

/* Where output goes: frames of `width` floats, `stride` floats apart, after adding the output of
 * `count` other levels, whose frames are adjacent. */
typedef struct {
    float *frames;
    int width, stride, count;
    const float *const *addends;
} sfs_destination;

/* Products of an input spectrum and a filter spectrum. In a filter's element, a loudspeaker's lanes
 * are adjacent. */
typedef struct {
    int count;
    const int *slots;     /* floats from the start of a tile's row to each term's slot */
    const float *filters; /* (batch, term, a batch's floats) */
} sfs_terms;

/* A sum of terms, for `count` elements from `first` on.
 *
 * Paired terms (plan.h) have batches of half the size. Of every eight elements they cover the four
 * that `half` names, and the sums for the next period go to `ahead`. The other four come from
 * `kept`, which the last period wrote. Their slots come in runs, each slot a period older than the
 * last: the number of terms, the first one's slot for the next period, and then each one's own.
 * A zero follows the last run. */
typedef struct {
    const float *spectra; /* (tile, slot, a tile's floats) */
    size_t tile_stride;
    const float *tile_twiddles;
    sfs_terms plain, paired;
    const float *kept;
    float *ahead;
    int half, width, first, count;
} sfs_product;

typedef struct {
    const char *name;
    int lanes;
    void (*forward_root)(const sfs_pass *pass, const float *earlier, const float *later);
    void (*forward_pass)(const sfs_pass *pass);
    void (*forward_tiles)(float *spectrum, size_t tile_stride, const float *work,
                          const float *tile_twiddles, int tiles);
    /* One element from each of `width` spectra, `stride` floats apart, to `width` elements of a
     * group: the k-th has the k-th stretch of lanes of every spectrum. */
    void (*transpose)(float *const *to, const float *from, size_t stride, int width);
    /* The result has been through the first inverse pass, whose radix is 8. */
    void (*multiply)(const sfs_pass *pass, const sfs_product *product);
    void (*inverse_pass)(const sfs_pass *pass);
    void (*inverse_root)(const sfs_pass *pass, const sfs_destination *destination, size_t first);
    /* For low_band.c. `count` is a multiple of 16. */
    float (*dot)(const float *a, const float *b, int count);
    /* `factor` rows for each of `frames` rows, where row k is the sum of branch k's taps times
     * that row and those after it. Rows are `stride` floats, in whole vectors. The last branches
     * mirror the first, so each of those is given as half of its even part and half of its odd. */
    void (*interpolate)(float *to, const float *from, const float *branches, int factor, int frames,
                        size_t stride);
    void (*add)(float *to, size_t to_stride, const float *from, size_t from_stride, int frames,
                int width);
    /* For the player. `amplify` works in place, and tells whether any result is NaN or lies beyond
     * the ceiling. `copy_columns` also gives the largest magnitude of each column. */
    int (*amplify)(float *samples, size_t count, float gain, float ceiling);
    void (*copy_columns)(float *to, size_t to_stride, const float *from, size_t from_stride,
                         int columns, int frames, float *peaks);
    /* Peak rates for probe.c: nothing but multiply-adds, and nothing but reading. */
    float (*spin)(size_t vectors, float factor);
    float (*sweep)(const float *data, size_t vectors);
} sfs_kernels;

/* The kernels that this processor runs, narrowest first; NULL past the last. */
const sfs_kernels *sfs_runnable_kernels(int index);
const sfs_kernels *sfs_widest_kernels(void);

extern const sfs_kernels sfs_kernels_portable;
#ifdef __x86_64__
extern const sfs_kernels sfs_kernels_avx2, sfs_kernels_avx512;
#endif

#endif
