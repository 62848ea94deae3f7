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
    ROLLED for (size_t j = 0; j < columns; j++) {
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
    ROLLED for (size_t node = 0; node < (size_t)p.nodes; node++, work += radix * span) {
        const float *twiddles = p.twiddles + node * 2 * (radix - 1);
        if (radix < 8) load_twiddles(w, twiddles, radix);
        ROLLED for (element *at = work; at < work + p.columns; at++) {
            if (forward) {
                UNROLLED for (int k = 0; k < radix; k++) x[k] = load(at + k * span);
                split(x, w, radix);
            } else {
                load_and_join(x, at, span, radix);
                /* Seven twiddles and eight elements would not fit in the registers together. */
                if (radix == 8) {
                    BARRIER();
                    load_twiddles(w, twiddles, radix);
                }
                untwist(x, w, radix);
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
    ROLLED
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

INLINE const float *row_of(const sfs_product *p, size_t pair, int depth) {
    return p->spectra + pair * depth / LANES * p->tile_stride + pair * depth % LANES;
}

/* The paired terms for one pair of elements. Returns the filters of the next. */
INLINE const element *multiply_twice(element *now, element *next, const sfs_product *p,
                                     const element *h, size_t pair, int depth) {
    const float *row = row_of(p, pair, depth);
    element sum[4] = {0};
    const int *slot = p->paired.slots, *end = slot + 2 * p->paired.count;
    ROLLED do {
        const float *x = row + slot[0], *later = row + slot[1];
        PIN(x);
        PIN(later);
        UNROLLED for (int k = 0; k < 2; k++) {
            element filter = load(h++);
            sum[k] = plus_product(sum[k], filter, input_element(x, k, 0, depth));
            sum[2 + k] = plus_product(sum[2 + k], filter, input_element(later, k, 0, depth));
        }
    } while ((slot += 2) < end);
    UNROLLED for (int k = 0; k < 2; k++) {
        store(now + k, sum[k]);
        store(next + k, sum[2 + k]);
    }
    return h;
}

/* A batch of the product, from `pair` on, added to `begun` unless that is NULL, with the
 * generations between lanes undone. Returns the filters of the next batch. */
INLINE const element *multiply_batch(element *sum, const element *begun, const sfs_product *p,
                                     const element *h, size_t pair, int depth, int paired) {
    size_t tile = pair * depth / LANES, lane = pair * depth % LANES, stride = p->tile_stride;
    const float *row = row_of(p, pair, depth), *x;
    const int *slot = p->plain.slots, *end = slot + p->plain.count;
    if (paired) {
        UNROLLED for (int k = 0; k < SFS_BATCH; k++) sum[k] = begun[k];
    } else {
        x = row + *slot++;
        PIN(x);
        UNROLLED for (int k = 0; k < SFS_BATCH; k++)
            sum[k] = times(load(h++), input_element(x, k, stride, depth));
    }
    ROLLED while (slot < end) {
        x = row + *slot++;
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

INLINE void multiply_at(const sfs_pass *pass, const sfs_product *product, int depth, int paired) {
    const sfs_product p = *product;
    const element *h = (const element *)p.plain.filters + (size_t)p.first * p.plain.count;
    const element *g = (const element *)p.paired.filters + (size_t)p.first / 2 * p.paired.count;
    const float *twiddles = pass->twiddles;
    element *out = (element *)pass->work, x[8], w[8], now[SFS_BATCH], kept[SFS_BATCH];
    const element *begun[2] = {p.half ? kept : now, p.half ? now : kept};
    ROLLED for (size_t pair = p.first / 2, end = pair + p.count / 2; pair < end; pair += 4) {
        if (paired) {
            element *ahead = (element *)p.ahead + pair;
            UNROLLED for (int k = 0; k < SFS_BATCH; k++)
                store(kept + k, load((const element *)p.kept + pair + k));
            g = multiply_twice(now, ahead, &p, g, pair + 2 * p.half, depth);
            g = multiply_twice(now + 2, ahead + 2, &p, g, pair + 2 * p.half + 1, depth);
        }
        h = multiply_batch(x, begun[0], &p, h, pair, depth, paired);
        join_four(x);
        h = multiply_batch(x + 4, begun[1], &p, h, pair + 2, depth, paired);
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
#define CASE(depth)                                                          \
    case LANES / depth:                                                      \
        if (product->paired.count) multiply_at(pass, product, depth, 1);     \
        else multiply_at(pass, product, depth, 0);                           \
        break;
    switch (product->width) { EACH_POWER(CASE) }
#undef CASE
}

INLINE void inverse_root_at(const sfs_pass *pass, const sfs_destination *destination, size_t first,
                            int radix, int width) {
    const sfs_destination o = *destination;
    const element *work = (const element *)pass->work;
    size_t span = pass->span, end = first + pass->columns, stride = o.stride, depth = LANES / width;
    element x[MAX_RADIX], w[MAX_RADIX];
    load_twiddles(w, pass->twiddles, radix);
    ROLLED for (size_t j = first; j < end; j++) {
        load_and_join(x, work++, span, radix);
        untwist(x, w, radix);
        ROLLED for (int other = 0; other < o.count; other++)
            UNROLLED for (int k = 0; k < radix; k++)
                x[k].im += ((const unaligned *)o.addends[other])[j + k * span];
        UNROLLED for (int k = 0; k < radix; k++)
            scatter(o.frames + (j + k * span) * depth * stride, stride, x[k].im, width);
    }
}

static TARGET void inverse_root(const sfs_pass *pass, const sfs_destination *destination,
                                size_t first) {
#define CASE(width)                                                                \
    case width:                                                                    \
        if (pass->radix == 8) inverse_root_at(pass, destination, first, 8, width);      \
        else if (pass->radix == 4) inverse_root_at(pass, destination, first, 4, width); \
        else inverse_root_at(pass, destination, first, 2, width);                       \
        break;
    switch (destination->width) { EACH_POWER(CASE) }
#undef CASE
}

static TARGET float dot(const float *a, const float *b, int count) {
    vector sums[16 / LANES] = {0};
    for (int at = 0; at < count; at += 16)
        UNROLLED for (int k = 0; k < 16 / LANES; k++)
            sums[k] += ((const unaligned *)(a + at))[k] * ((const unaligned *)(b + at))[k];
    float result = 0;
    UNROLLED for (int k = 1; k < 16 / LANES; k++) sums[0] += sums[k];
    UNROLLED for (int lane = 0; lane < LANES; lane++) result += sums[0][lane];
    return result;
}

/* `count` branches at once, for independent sums. `row` is in vectors. */
INLINE void interpolate_branches(vector *to, const vector *from, const float *branches, size_t row,
                                 int count) {
    vector sums[8] = {0};
    ROLLED for (int tap = 0; tap < SFS_LOW_PASS_SPAN; tap++, from += row, branches++) {
        vector x = *from;
        UNROLLED for (int k = 0; k < count; k++) sums[k] += x * branches[k * SFS_LOW_PASS_SPAN];
    }
    UNROLLED for (int k = 0; k < count; k++) to[k * row] = sums[k];
}

static TARGET void interpolate(float *to, const float *from, const float *branches, int factor,
                               int frames, size_t stride) {
    size_t row = stride / LANES;
    for (size_t frame = 0; frame < (size_t)frames; frame++) {
        for (size_t column = 0; column < row; column++) {
            const vector *in = (const vector *)from + frame * row + column;
            vector *out = (vector *)to + frame * factor * row + column;
            int k = 0;
#define BRANCHES(count)                      \
    for (; k + count <= factor; k += count) \
        interpolate_branches(out + k * row, in, branches + k * SFS_LOW_PASS_SPAN, row, count);
            BRANCHES(8) BRANCHES(4) BRANCHES(1)
#undef BRANCHES
        }
    }
}

static TARGET void add(float *to, size_t to_stride, const float *from, size_t from_stride,
                       int frames, int width) {
    for (int frame = 0; frame < frames; frame++, to += to_stride, from += from_stride) {
        int lane = 0;
        ROLLED for (; lane + LANES <= width; lane += LANES)
            *(unaligned *)(to + lane) += *(const vector *)(from + lane);
        for (; lane < width; lane++) to[lane] += from[lane];
    }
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
    .dot = dot,
    .interpolate = interpolate,
    .add = add,
    .spin = spin,
    .sweep = sweep,
};
