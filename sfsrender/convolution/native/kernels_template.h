/* The kernels that kernels.h describes. Define KERNELS, NAME, LANES, TARGET and REPEAT, then
 * include. Each kernel picks a copy of its loop in which the radix or the width is a constant. */
#include "butterflies.h"
#include "kernels.h"

INLINE void store_spread(element *at, size_t span, const element *x, int radix) {
    UNROLLED for (int k = 0; k < radix; k++) store(at + k * span, x[k]);
}

INLINE void forward_root_at(const sfs_pass *pass, const unaligned *earlier, const unaligned *later,
                            int radix) {
    element *work = (element *)pass->work, x[MAX_RADIX], w[MAX_RADIX];
    size_t span = pass->span, columns = pass->columns;
    load_twiddles(w, pass->twiddles, radix);
    for (size_t j = 0; j < columns; j++) {
        UNROLLED for (int k = 0; k < radix; k++)
            x[k] = (element){earlier[j + k * span], later[j + k * span]};
        split(x, w, radix);
        store_spread(work + j, span, x, radix);
    }
}

static TARGET void forward_root(const sfs_pass *pass, const float *earlier, const float *later) {
    if (pass->radix == 2)
        forward_root_at(pass, (const unaligned *)earlier, (const unaligned *)later, 2);
    else
        forward_root_at(pass, (const unaligned *)earlier, (const unaligned *)later, 4);
}

INLINE void pass_at(const sfs_pass *pass, int forward, int radix) {
    const sfs_pass p = *pass;
    size_t span = p.span;
    element *work = (element *)p.work, x[MAX_RADIX], w[MAX_RADIX];
    for (size_t node = 0; node < (size_t)p.nodes; node++, work += radix * span) {
        load_twiddles(w, p.twiddles + node * 2 * (radix - 1), radix);
        for (element *at = work; at < work + p.columns; at++) {
            if (forward) {
                UNROLLED for (int k = 0; k < radix; k++) x[k] = load(at + k * span);
                split(x, w, radix);
            } else {
                load_and_join(x, at, span, w, radix);
            }
            store_spread(at, span, x, radix);
        }
    }
}

static TARGET void forward_pass(const sfs_pass *pass) { pass_at(pass, 1, 4); }

static TARGET void inverse_pass(const sfs_pass *pass) {
    if (pass->radix == 8)
        pass_at(pass, 0, 8);
    else
        pass_at(pass, 0, 4);
}

static TARGET void forward_tiles(float *spectrum, size_t tile_stride, const float *work,
                                 const float *tile_twiddles, int tiles) {
    const element *in = (const element *)work, *w = (const element *)tile_twiddles;
    for (int tile = 0; tile < tiles; tile++, in += 2, w += LANE_BITS, spectrum += tile_stride) {
        element a = in[0], b = in[1];
        UNROLLED for (int k = LANE_BITS - 1; k >= 0; k--) {
            exchange(&a, &b, 1 << k);
            element turned = times(b, w[k]);
            b = minus(a, turned);
            a = plus(a, turned);
        }
        store((element *)spectrum, a);
        store((element *)spectrum + 1, b);
    }
}

/* From the first pair of a batch to another, in a table of tiles that are `stride` floats apart. */
INLINE size_t pair_offset(int pair, size_t stride, int depth) {
    return pair * depth / LANES * stride + pair * depth % LANES;
}

INLINE element input_element(const float *x, int k, size_t stride, int depth) {
    return repeat_element(x + pair_offset(k / 2, stride, depth) + k % 2 * 2 * LANES, depth);
}

/* A batch of the product, from `pair` on, with the generations between lanes undone. Returns the
 * filters of the next batch. */
INLINE const element *multiply_batch(element *sum, const sfs_product *p, const element *h,
                                     size_t pair, int depth) {
    size_t tile = pair * depth / LANES, lane = pair * depth % LANES, stride = p->tile_stride;
    const float *row = p->spectra + tile * stride + lane;
    const int *slot = p->slots, *end = slot + p->terms;
    const float *x = row + *slot;
    PIN(x);
    UNROLLED for (int k = 0; k < SFS_BATCH; k++)
        sum[k] = times(load(h++), input_element(x, k, stride, depth));
    while (++slot < end) {
        x = row + *slot;
        PIN(x);
        UNROLLED for (int k = 0; k < SFS_BATCH; k++)
            sum[k] = plus_product(sum[k], load(h++), input_element(x, k, stride, depth));
    }
    const float *w = p->tile_twiddles + tile * 2 * LANES * LANE_BITS + lane;
    UNROLLED for (int k = 0; k < SFS_BATCH; k += 2) {
        size_t offset = pair_offset(k / 2, 2 * LANES * LANE_BITS, depth);
        join_lanes(&sum[k], &sum[k + 1], w + offset, depth);
    }
    return h;
}

INLINE void multiply_at(const sfs_pass *pass, const sfs_product *product, int depth) {
    const sfs_product p = *product;
    const element *h = (const element *)p.filters + (size_t)p.first * p.terms;
    const float *twiddles = pass->twiddles;
    element *out = (element *)pass->work, x[8], w[8];
    for (size_t pair = p.first / 2, end = pair + p.count / 2; pair < end; pair += 4) {
        h = multiply_batch(x, &p, h, pair, depth);
        join_four(x);
        h = multiply_batch(x + 4, &p, h, pair + 2, depth);
        join_four(x + 4);
        join_fours(x);
        load_twiddles(w, twiddles, 8);
        untwist(x, w, 8);
        store_spread(out, 1, x, 8);
        twiddles += 14;
        out += 8;
    }
}

static TARGET void multiply(const sfs_pass *pass, const sfs_product *product) {
#define CASE(depth) case LANES / depth: multiply_at(pass, product, depth); break;
    switch (product->width) { EACH_POWER(CASE) }
#undef CASE
}

INLINE void inverse_root_at(const sfs_pass *pass, const sfs_outlet *outlet, size_t first,
                            int radix, int width) {
    const sfs_outlet o = *outlet;
    const element *work = (const element *)pass->work;
    size_t span = pass->span, end = first + pass->columns, stride = o.stride, depth = LANES / width;
    element x[MAX_RADIX], w[MAX_RADIX];
    load_twiddles(w, pass->twiddles, radix);
    for (size_t j = first; j < end; j++) {
        load_and_join(x, work++, span, w, radix);
        for (int other = 0; other < o.count; other++)
            UNROLLED for (int k = 0; k < radix; k++)
                x[k].im += ((const unaligned *)o.others[other])[j + k * span];
        UNROLLED for (int k = 0; k < radix; k++)
            scatter(o.frames + (j + k * span) * depth * stride, stride, x[k].im, width);
    }
}

static TARGET void inverse_root(const sfs_pass *pass, const sfs_outlet *outlet, size_t first) {
#define CASE(width)                                                                \
    case width:                                                                    \
        if (pass->radix == 8) inverse_root_at(pass, outlet, first, 8, width);      \
        else if (pass->radix == 4) inverse_root_at(pass, outlet, first, 4, width); \
        else inverse_root_at(pass, outlet, first, 2, width);                       \
        break;
    switch (outlet->width) { EACH_POWER(CASE) }
#undef CASE
}

#define CHAINS 12 /* independent sums: enough to hide the latency, and all in registers */

INLINE float total(const vector sums[CHAINS]) {
    vector sum = sums[0];
    for (int chain = 1; chain < CHAINS; chain++) sum += sums[chain];
    float result = 0;
    for (int lane = 0; lane < LANES; lane++) result += sum[lane];
    return result;
}

static TARGET float spin(size_t vectors, float factor) {
    vector sums[CHAINS], scale = broadcast(factor, 0).re;
    for (int chain = 0; chain < CHAINS; chain++) sums[chain] = scale + (float)chain;
    for (size_t done = 0; done < vectors; done += CHAINS)
        for (int chain = 0; chain < CHAINS; chain++) sums[chain] = sums[chain] * scale + scale;
    return total(sums);
}

static TARGET float sweep(const float *data, size_t vectors) {
    vector sums[CHAINS] = {0};
    for (size_t done = 0; done + CHAINS <= vectors; done += CHAINS)
        for (int chain = 0; chain < CHAINS; chain++)
            sums[chain] += ((const vector *)data)[done + chain];
    return total(sums);
}

const sfs_kernels KERNELS = {
    .name = NAME,
    .lanes = LANES,
    .forward_root = forward_root,
    .forward_pass = forward_pass,
    .forward_tiles = forward_tiles,
    .multiply = multiply,
    .inverse_pass = inverse_pass,
    .inverse_root = inverse_root,
    .spin = spin,
    .sweep = sweep,
};
