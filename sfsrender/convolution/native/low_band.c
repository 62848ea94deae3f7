#include "low_band.h"

#include <string.h>

#define KEPT (SFS_LOW_PASS_SPAN - 1) /* earlier frames that the interpolation reads */

int sfs_low_band_create(sfs_low_band *band, sfs_arena *arena, const sfs_kernels *kernels,
                        sfs_shape shape, const sfs_low_filters *filters) {
    int factor = filters->factor, frames = shape.block / factor, lanes = kernels->lanes;
    int length = SFS_LOW_PASS_SPAN * factor, stride = (shape.outputs + lanes - 1) / lanes * lanes;
    *band = (sfs_low_band){
        .convolver = sfs_convolver_create(filters->filters, shape.inputs, shape.outputs,
                                          filters->taps, frames, kernels->name, NULL),
        .kernels = kernels,
        .shape = shape,
        .factor = factor,
        .frames = frames,
        .stride = stride,
        .low_pass = sfs_arena_take(arena, length, sizeof(float)),
        .branches = sfs_arena_take(arena, length, sizeof(float)),
        .input = sfs_arena_take(arena, frames, shape.inputs * sizeof(float)),
        .output = sfs_arena_take(arena, KEPT + frames, stride * sizeof(float)),
        .block = sfs_arena_take(arena, shape.block, stride * sizeof(float)),
    };
    if (!band->convolver || !band->low_pass || !band->branches || !band->input || !band->output ||
        !band->block)
        return 0;
    memcpy(band->low_pass, filters->low_pass, length * sizeof(float));
    for (int branch = 0; branch < (factor + 1) / 2; branch++) {
        float *even = band->branches + branch * SFS_LOW_PASS_SPAN;
        float *odd = even + SFS_LOW_PASS_SPAN / 2;
        for (int tap = 0; tap < SFS_LOW_PASS_SPAN / 2; tap++) {
            double early = band->low_pass[(KEPT - tap) * factor + branch];
            double late = band->low_pass[tap * factor + branch];
            even[tap] = (float)(factor * (early + late) / 2);
            odd[tap] = (float)(factor * (early - late) / 2);
        }
    }
    return 1;
}

void sfs_low_band_advance(sfs_low_band *band, const float *end, size_t stride, long later) {
    int inputs = band->shape.inputs, length = SFS_LOW_PASS_SPAN * band->factor;
    const float *first = end - band->shape.block + band->factor - length;
    for (int input = 0; input < inputs; input++)
        for (int frame = 0; frame < band->frames; frame++)
            band->input[frame * inputs + input] = band->kernels->dot(
                first + input * stride + frame * band->factor, band->low_pass, length);

    long unheard = later - (KEPT + band->frames - 1) / band->frames;
    if (unheard > 0) {
        sfs_convolver_prime(band->convolver, band->input, 1, unheard - 1);
        return;
    }
    size_t row = band->stride;
    memmove(band->output, band->output + band->frames * row, KEPT * row * sizeof(float));
    sfs_convolver_run(band->convolver, band->input, band->output + KEPT * row, band->frames,
                      band->stride);
    band->kernels->interpolate(band->block, band->output, band->branches, band->factor,
                               band->frames, row);
}

void sfs_low_band_add(const sfs_low_band *band, float *output, int first, int frames, int stride) {
    band->kernels->add(output, stride, band->block + (size_t)first * band->stride, band->stride,
                       frames, band->shape.outputs);
}

void sfs_low_band_reset(sfs_low_band *band) {
    sfs_convolver_reset(band->convolver);
    memset(band->output, 0, (size_t)(KEPT + band->frames) * band->stride * sizeof(float));
    memset(band->block, 0, (size_t)band->shape.block * band->stride * sizeof(float));
}
