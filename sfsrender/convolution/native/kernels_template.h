/* The kernels that kernels.h describes. Define KERNELS, NAME, LANES, TARGET and REPEAT, then
 * include. Each kernel picks a copy of its loop in which the radix or the width is a constant. */
#include "arena.h"
#include "butterflies.h"
#include "kernels.h"
#include "output_kernels.h"

#define STREAM_LEAD 4096 /* bytes that are asked for ahead of their use */

INLINE void store_spread(element *at, size_t span, const element *x, int radix) {
    UNROLLED for (int k = 0; k < radix; k++) store(at + k * span, x[k]);
}

/* Join and untwist two joined fours. Seven twiddles and eight elements would not fit in the
 * registers together, so each two results are stored before the next are begun. */
INLINE void finish_eight(element *at, size_t span, element *x, const float *twiddles) {
    UNROLLED for (int k = 0; k < 4; k++) {
        join_across_fours(x, k);
        store(at + k * span, k ? times_conjugate(x[k], twiddle(twiddles, k)) : x[k]);
        store(at + (k + 4) * span, times_conjugate(x[k + 4], twiddle(twiddles, k + 4)));
        BARRIER();
    }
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
            } else if (radix == 8) {
                load_and_join(x, at, span, 4);
                load_and_join(x + 4, at + 4 * span, span, 4);
                finish_eight(at, span, x, twiddles);
                continue;
            } else {
                load_and_join(x, at, span, radix);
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

/* Each exchange swaps one bit of the element's number with one of the lane's. */
INLINE void transpose_at(float *const *to, const float *from, size_t stride, int width) {
    element x[LANES];
    UNROLLED for (int k = 0; k < width; k++) x[k] = load((const element *)(from + k * stride));
    UNROLLED for (int level = 0; level < __builtin_ctz(width); level++)
        UNROLLED for (int k = 0; k < width; k++)
            if (!(k >> level & 1)) exchange(&x[k], &x[k | 1 << level], LANES / width << level);
    UNROLLED for (int k = 0; k < width; k++) store((element *)to[k], x[k]);
}

static TARGET void transpose(float *const *to, const float *from, size_t stride, int width) {
#define CASE(width)                            \
    case width:                                \
        transpose_at(to, from, stride, width); \
        break;
    switch (width) { EACH_POWER(CASE) }
#undef CASE
}

/* From the first pair of a butterfly to another, in a table of tiles `stride` floats apart. */
INLINE size_t pair_offset(size_t pair, size_t stride, int depth) {
    return pair * depth / LANES * stride + pair * depth % LANES;
}

INLINE element input_element(const float *x, int k, size_t stride, int depth) {
    return repeat_element(x + pair_offset(k / 2, stride, depth) + k % 2 * 2 * LANES, depth);
}

/* A term's input, which is followed in the next tile by what lies `lead` floats further on. */
INLINE const float *term_input(const float *row, int slot, size_t lead) {
    const float *x = row + slot;
    PIN(x);
    prefetch(x, lead * sizeof(float));
    return x;
}

/* The widest element fills two cache lines, and the processor does not fetch the second unasked. */
INLINE element stream(const element **from) {
    prefetch(*from, STREAM_LEAD);
    if (sizeof(element) > SFS_CACHE_LINE) prefetch(*from, STREAM_LEAD + SFS_CACHE_LINE);
    return load((*from)++);
}

/* The paired terms for one pair of elements. Within a run, a partition's input for this period is
 * the following partition's input for the next period, so it is loaded once. */
INLINE void multiply_twice(element *now, element *next, const sfs_terms *terms, const element **h,
                           const float *row, size_t lead, int depth) {
    element sum[4] = {0}, filter;
    const int *slot = terms->slots;
    ROLLED do {
        const int *end = slot + 2 + slot[0];
        const float *x = row + slot[1];
        element even = input_element(x, 0, 0, depth), odd = input_element(x, 1, 0, depth);
        slot += 2;
        ROLLED do {
            x = term_input(row, *slot, lead);
            filter = stream(h);
            sum[2] = plus_product(sum[2], filter, even);
            even = input_element(x, 0, 0, depth);
            sum[0] = plus_product(sum[0], filter, even);
            filter = stream(h);
            sum[3] = plus_product(sum[3], filter, odd);
            odd = input_element(x, 1, 0, depth);
            sum[1] = plus_product(sum[1], filter, odd);
        } while (++slot < end);
    } while (*slot);
    now[0] = sum[0];
    now[1] = sum[1];
    store(next, sum[2]);
    store(next + 1, sum[3]);
}

/* The plain terms for the batch `which` of the butterfly at `pair`, added to `sum` if that is
 * `begun`. The generations between lanes are undone, and then those within the batch.
 *
 * The batch is written out, since GCC 12 would unroll the loop over terms with a loop inside it. */
INLINE void multiply_batch(element *sum, int begun, const sfs_product *p, const element *h,
                           size_t pair, int which, int depth) {
    size_t stride = p->tile_stride, lead = stride + which * 2 * LANES, tile = 2 * LANES * LANE_BITS;
    const float *row = p->spectra + pair_offset(pair, stride, depth), *x;
    const int *slot = p->plain.slots, *end = slot + p->plain.count;
    row += pair_offset(2 * which, stride, depth);
    h += (size_t)which * SFS_BATCH * p->plain.count;
#define BEGIN(k) sum[k] = times(stream(&h), input_element(x, k, stride, depth));
#define ADD(k) sum[k] = plus_product(sum[k], stream(&h), input_element(x, k, stride, depth));
    if (!begun) {
        x = term_input(row, *slot++, lead);
        BEGIN(0) BEGIN(1) BEGIN(2) BEGIN(3)
    }
    ROLLED while (slot < end) {
        x = term_input(row, *slot++, lead);
        ADD(0) ADD(1) ADD(2) ADD(3)
    }
#undef BEGIN
#undef ADD
    const float *w = p->tile_twiddles + pair_offset(pair, tile, depth);
    join_lanes(&sum[0], &sum[1], w + pair_offset(2 * which, tile, depth), depth);
    join_lanes(&sum[2], &sum[3], w + pair_offset(2 * which + 1, tile, depth), depth);
    join_four(sum);
}

/* Of each butterfly's two batches, that which is not `half` comes first, since `ahead` may be the
 * same memory as `kept`. Finished sums wait in the output, to leave the registers to the others. */
INLINE void multiply_at(const sfs_pass *pass, const sfs_product *product, int depth, int paired,
                        int half) {
    const sfs_product p = *product;
    const element *h = (const element *)p.plain.filters + (size_t)p.first * p.plain.count;
    const element *g = (const element *)p.paired.filters + (size_t)p.first / 2 * p.paired.count;
    const float *twiddles = pass->twiddles;
    size_t stride = p.tile_stride;
    element *out = (element *)pass->work, x[8], *early = x + 4 * !half, *late = x + 4 * half;
    ROLLED for (size_t pair = p.first / 2, end = pair + p.count / 2; pair < end; pair += 4) {
        if (paired) {
            const element *kept = (const element *)p.kept + pair;
            UNROLLED for (int k = 0; k < SFS_BATCH; k++) early[k] = stream(&kept);
        }
        multiply_batch(early, paired, &p, h, pair, !half, depth);
        store_spread(out, 1, early, SFS_BATCH);
        BARRIER();
        if (paired) {
            const float *row = p.spectra + pair_offset(pair, stride, depth);
            element *ahead = (element *)p.ahead + pair;
            multiply_twice(late, ahead, &p.paired, &g, row + pair_offset(2 * half, stride, depth),
                           stride, depth);
            store_spread(out + 4, 1, late, 2);
            BARRIER();
            multiply_twice(late + 2, ahead + 2, &p.paired, &g,
                           row + pair_offset(2 * half + 1, stride, depth), stride + 2 * LANES,
                           depth);
            BARRIER();
            late[0] = load(out + 4);
            late[1] = load(out + 5);
        }
        multiply_batch(late, paired, &p, h, pair, half, depth);
        BARRIER();
        UNROLLED for (int k = 0; k < SFS_BATCH; k++) early[k] = out[k];
        finish_eight(out, 1, x, twiddles);
        h += 8 * (size_t)p.plain.count;
        twiddles += 14;
        out += 8;
    }
}

static TARGET void multiply(const sfs_pass *pass, const sfs_product *product) {
#define CASE(depth)                                                          \
    case LANES / depth:                                                      \
        if (!product->paired.count) multiply_at(pass, product, depth, 0, 1); \
        else if (product->half) multiply_at(pass, product, depth, 1, 1);     \
        else multiply_at(pass, product, depth, 1, 0);                        \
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

/* `count` branches from `first` on, and their mirror images. `row` is in vectors. */
INLINE void interpolate_branches(vector *to, const vector *from, const float *branches, size_t row,
                                 int factor, int first, int count) {
    enum { SPAN = SFS_LOW_PASS_SPAN };
    vector even[4] = {0}, odd[4] = {0};
    const vector *mirrored = from + (SPAN - 1) * row;
    const float *tap = branches + first * SPAN, *end = tap + SPAN / 2;
    ROLLED for (; tap < end; tap++, from += row, mirrored -= row) {
        vector sum = *from + *mirrored, difference = *from - *mirrored;
        UNROLLED for (int k = 0; k < count; k++) {
            even[k] += sum * tap[k * SPAN];
            odd[k] += difference * tap[k * SPAN + SPAN / 2];
        }
    }
    UNROLLED for (int k = 0; k < count; k++) {
        to[(first + k) * row] = even[k] + odd[k];
        to[(factor - 1 - first - k) * row] = even[k] - odd[k];
    }
}

static TARGET void interpolate(float *to, const float *from, const float *branches, int factor,
                               int frames, size_t stride) {
    size_t row = stride / LANES;
    for (size_t frame = 0; frame < (size_t)frames; frame++) {
        for (size_t column = 0; column < row; column++) {
            const vector *in = (const vector *)from + frame * row + column;
            vector *out = (vector *)to + frame * factor * row + column;
            int k = 0;
#define BRANCHES(count)                                \
    for (; k + count <= (factor + 1) / 2; k += count) \
        interpolate_branches(out, in, branches, row, factor, k, count);
            BRANCHES(4) BRANCHES(2) BRANCHES(1)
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
    .transpose = transpose,
    .multiply = multiply,
    .inverse_pass = inverse_pass,
    .inverse_root = inverse_root,
    .dot = dot,
    .interpolate = interpolate,
    .add = add,
    .amplify = amplify,
    .copy_columns = copy_columns,
    .spin = spin,
    .sweep = sweep,
};
