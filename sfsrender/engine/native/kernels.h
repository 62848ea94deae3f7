/* The convolver's inner loops, compiled once for each instruction set.
 *
 * The transform. A window of 2N real samples x is folded into N complex ones, x[n] + i x[n + N],
 * and read as a polynomial modulo z^N - i. Products of these are the window's negacyclic
 * convolution, whose later half (the imaginary part) is what overlap-save keeps. So real signals
 * need no extra pass, and no bin is special. The modulus is split as a binary tree: node 1 is
 * z^N - i, and node k, z^2n - c, has the children 2k, z^n - sqrt c, and 2k + 1, z^n + sqrt c. The
 * leaves are the bins, and are never sorted. A pass descends two generations, or one at the root.
 *
 * The layouts. An element is a vector of real parts and one of imaginary parts. In a wide
 * transform each lane is a loudspeaker: N elements, no shuffles, and frames come out interleaved.
 * In a narrow one the lanes are consecutive samples of one channel: N / lanes elements, and the
 * last generations happen inside pairs of elements. Such a pair is a tile; its first element ends
 * up with the even bins, and its second with the odd ones. Inputs are always narrow.
 */
#ifndef SFS_KERNELS_H
#define SFS_KERNELS_H

#include <stddef.h>

/* For a node z^4n - w^4: w, w^2 and w^3. */
typedef struct {
    float re[3], im[3];
} sfs_twiddle;

/* Butterflies on elements `span` apart: `columns` of them in each of `nodes` adjacent nodes. */
typedef struct {
    float *work;
    const sfs_twiddle *twiddles;
    int radix, span, columns, nodes;
} sfs_pass;

/* A sum over `terms` of an input spectrum times a filter spectrum, for `count` units of bins. */
typedef struct {
    const float *spectra; /* (tile, slot, a tile's floats) */
    size_t tile_stride;
    const int *slots;     /* floats from the start of a tile's row to each term's slot */
    const float *filters; /* (unit, term, a unit's floats) */
    int terms, first, count;
} sfs_product;

typedef struct {
    const char *name;
    int lanes;
    void (*forward_root)(const sfs_pass *pass, const float *earlier, const float *later);
    void (*forward_pass)(const sfs_pass *pass);
    void (*forward_tiles)(float *spectrum, size_t tile_stride, const float *work,
                          const float *tile_twiddles, int tiles);
    /* A unit is four bins; the result has had its first inverse pass. */
    void (*multiply_wide)(float *work, const sfs_product *product, const sfs_twiddle *twiddles);
    /* A unit is a tile; the result has had its inverse generations inside the tile. */
    void (*multiply_narrow)(float *work, const sfs_product *product, const float *tile_twiddles);
    void (*inverse_pass)(const sfs_pass *pass);
    void (*inverse_root)(const sfs_pass *pass, float *later);
    /* Sum `count` sources into `channels` columns of frames that are `stride` floats apart. */
    void (*mix_wide)(float *output, int stride, int channels, const float *const *sources,
                     int count, int frames);
} sfs_kernels;

extern const sfs_kernels sfs_kernels_portable;
#ifdef __x86_64__
extern const sfs_kernels sfs_kernels_avx2, sfs_kernels_avx512;
#endif

#endif
