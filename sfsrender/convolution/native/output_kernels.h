/* The player's two passes over its output, as kernels.h describes them.
 *
 * Magnitudes are compared as integers, which order as the floats do, with NaN above infinity.
 */
#ifndef SFS_OUTPUT_KERNELS_H
#define SFS_OUTPUT_KERNELS_H

#include <string.h>

#include "vectors.h"

INLINE int32_t magnitude_bits(float sample) {
    int32_t bits;
    memcpy(&bits, &sample, sizeof bits);
    return bits & INT32_MAX;
}

static TARGET int amplify(float *samples, size_t count, float gain, float ceiling) {
    const int32_t most = magnitude_bits(ceiling);
    int32_t margins = 0; /* negative if any is */
    for (size_t i = 0; i < count; i++) {
        samples[i] *= gain;
        margins |= most - magnitude_bits(samples[i]);
    }
    return margins < 0;
}

#define COPY_WIDTH(width)                                                                     \
    for (; column + width <= columns; column += width) {                                      \
        typedef int32_t row __attribute__((vector_size(4 * (width)), may_alias, aligned(4)));   \
        row peak = {0};                                                                       \
        ROLLED for (size_t frame = 0; frame < (size_t)frames; frame++) {                      \
            const row bits = *(const row *)(from + frame * from_stride + column);             \
            const row size = bits & INT32_MAX, larger = size > peak;                          \
            *(row *)(to + frame * to_stride + column) = bits;                                 \
            peak = (size & larger) | (peak & ~larger);                                        \
        }                                                                                     \
        *(row *)(peaks + column) = peak;                                                      \
    }

static TARGET void copy_columns(float *to, size_t to_stride, const float *from, size_t from_stride,
                                int columns, int frames, float *peaks) {
    int column = 0;
    COPY_WIDTH(LANES) COPY_WIDTH(LANES / 2) COPY_WIDTH(2) COPY_WIDTH(1)
}
#undef COPY_WIDTH

#endif
