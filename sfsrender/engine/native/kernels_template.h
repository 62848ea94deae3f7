/* The kernels that kernels.h describes. Define KERNELS, NAME, LANES and TARGET, then include. */
#include "kernels.h"
#include "vectors.h"

typedef struct {
    element a, b, c, d;
} four;

typedef struct {
    element first, second, third;
} powers;

INLINE powers powers_of(const sfs_twiddle *w) {
    return (powers){broadcast(w->re[0], w->im[0]), broadcast(w->re[1], w->im[1]),
                    broadcast(w->re[2], w->im[2])};
}

INLINE four load_four(const element *at, size_t span) {
    return (four){at[0], at[span], at[2 * span], at[3 * span]};
}

INLINE void store(element *at, element x) {
    at->re = x.re;
    at->im = x.im;
}

INLINE void store_four(element *at, size_t span, four x) {
    store(at, x.a);
    store(at + span, x.b);
    store(at + 2 * span, x.c);
    store(at + 3 * span, x.d);
}

/* A polynomial's four quarters, to its values at z^n = w, -w, iw and -iw. */
INLINE four split(four x, powers w) {
    element b = times(x.b, w.first), c = times(x.c, w.second), d = times(x.d, w.third);
    element even_sum = plus(x.a, c), even_difference = minus(x.a, c);
    element odd_sum = plus(b, d), odd_difference = minus(b, d);
    return (four){plus(even_sum, odd_sum), minus(even_sum, odd_sum),
                  plus_i(even_difference, odd_difference),
                  minus_i(even_difference, odd_difference)};
}

/* The inverse of split, times four. */
INLINE four join(four x, powers w) {
    element real_sum = plus(x.a, x.b), real_difference = minus(x.a, x.b);
    element imaginary_sum = plus(x.c, x.d), imaginary_difference = minus(x.c, x.d);
    return (four){plus(real_sum, imaginary_sum),
                  times_conjugate(minus_i(real_difference, imaginary_difference), w.first),
                  times_conjugate(minus(real_sum, imaginary_sum), w.second),
                  times_conjugate(plus_i(real_difference, imaginary_difference), w.third)};
}

INLINE element fold(const float *earlier, const float *later, size_t index) {
    return (element){((const unaligned *)earlier)[index], ((const unaligned *)later)[index]};
}

static TARGET void forward_root(const sfs_pass *pass, const float *earlier, const float *later) {
    element *work = (element *)pass->work;
    size_t span = pass->span, columns = pass->columns;
    powers w = powers_of(pass->twiddles);
    if (pass->radix == 2) {
        for (size_t j = 0; j < columns; j++) {
            element a = fold(earlier, later, j);
            element b = times(fold(earlier, later, j + span), w.second);
            store(work + j, plus(a, b));
            store(work + j + span, minus(a, b));
        }
        return;
    }
    for (size_t j = 0; j < columns; j++) {
        four x = {fold(earlier, later, j), fold(earlier, later, j + span),
                  fold(earlier, later, j + 2 * span), fold(earlier, later, j + 3 * span)};
        store_four(work + j, span, split(x, w));
    }
}

INLINE void butterflies(const sfs_pass *pass, int forward) {
    element *work = (element *)pass->work;
    const sfs_twiddle *twiddles = pass->twiddles;
    size_t span = pass->span, columns = pass->columns, nodes = pass->nodes;
    for (size_t node = 0; node < nodes; node++, work += 4 * span) {
        powers w = powers_of(twiddles + node);
        for (element *at = work; at < work + columns; at++) {
            four x = load_four(at, span);
            store_four(at, span, forward ? split(x, w) : join(x, w));
        }
    }
}

static TARGET void forward_pass(const sfs_pass *pass) { butterflies(pass, 1); }
static TARGET void inverse_pass(const sfs_pass *pass) { butterflies(pass, 0); }

static TARGET void inverse_root(const sfs_pass *pass, float *later) {
    const element *work = (const element *)pass->work;
    vector *out = (vector *)later;
    size_t span = pass->span, columns = pass->columns;
    powers w = powers_of(pass->twiddles);
    if (pass->radix == 2) {
        for (size_t j = 0; j < columns; j++) {
            element a = work[j], b = work[j + span];
            out[j] = a.im + b.im;
            out[j + span] = times_conjugate(minus(a, b), w.second).im;
        }
        return;
    }
    for (size_t j = 0; j < columns; j++) {
        four x = join(load_four(work + j, span), w);
        out[j] = x.a.im;
        out[j + span] = x.b.im;
        out[j + 2 * span] = x.c.im;
        out[j + 3 * span] = x.d.im;
    }
}

/* One generation inside a tile, between lanes 2^k apart. */
#define SPLIT_LANES(k)                   \
    do {                                 \
        EXCHANGE(a, b, 1 << k);          \
        element turned = times(b, w[k]); \
        b = minus(a, turned);            \
        a = plus(a, turned);             \
    } while (0)

#define JOIN_LANES(k)                          \
    do {                                       \
        element difference = minus(a, b);      \
        a = plus(a, b);                        \
        b = times_conjugate(difference, w[k]); \
        EXCHANGE(a, b, 1 << k);                \
    } while (0)

static TARGET void forward_tiles(float *spectrum, size_t tile_stride, const float *work,
                                 const float *tile_twiddles, int tiles) {
    const element *in = (const element *)work, *w = (const element *)tile_twiddles;
    for (int tile = 0; tile < tiles; tile++, in += 2, w += LANE_BITS, spectrum += tile_stride) {
        element a = in[0], b = in[1];
#if LANES == 16
        SPLIT_LANES(3);
#endif
#if LANES >= 8
        SPLIT_LANES(2);
#endif
        SPLIT_LANES(1);
        SPLIT_LANES(0);
        store((element *)spectrum, a);
        store((element *)spectrum + 1, b);
    }
}

static TARGET void multiply_narrow(float *work, const sfs_product *product,
                                   const float *tile_twiddles) {
    const sfs_product p = *product;
    const element *h = (const element *)p.filters + (size_t)p.first * p.terms * 2;
    const element *w = (const element *)tile_twiddles;
    element *out = (element *)work;
    for (int tile = p.first; tile < p.first + p.count; tile++, w += LANE_BITS, out += 2) {
        const float *row = p.spectra + tile * p.tile_stride;
        element a = broadcast(0, 0), b = a;
        for (int term = 0; term < p.terms; term++, h += 2) {
            const element *x = (const element *)(row + p.slots[term]);
            a = plus_product(a, h[0], x[0]);
            b = plus_product(b, h[1], x[1]);
        }
        JOIN_LANES(0);
        JOIN_LANES(1);
#if LANES >= 8
        JOIN_LANES(2);
#endif
#if LANES == 16
        JOIN_LANES(3);
#endif
        store(out, a);
        store(out + 1, b);
    }
}

/* One of four adjacent bins of a tile, in every lane. */
INLINE element input_bin(const float *x, int bin) {
    x += bin % 2 * 2 * LANES + bin / 2;
    return broadcast(x[0], x[LANES]);
}

static TARGET void multiply_wide(float *work, const sfs_product *product,
                                 const sfs_twiddle *twiddles) {
    const sfs_product p = *product;
    const element *h = (const element *)p.filters + (size_t)p.first * p.terms * 4;
    element *out = (element *)work;
    size_t end = (size_t)p.first + p.count;
    for (size_t unit = p.first; unit < end; unit++, twiddles++, out += 4) {
        const float *row = p.spectra + 2 * unit / LANES * p.tile_stride + 2 * unit % LANES;
        const float *x = row + p.slots[0];
        four sum = {times(h[0], input_bin(x, 0)), times(h[1], input_bin(x, 1)),
                    times(h[2], input_bin(x, 2)), times(h[3], input_bin(x, 3))};
        h += 4;
        for (int term = 1; term < p.terms; term++, h += 4) {
            x = row + p.slots[term];
            sum.a = plus_product(sum.a, h[0], input_bin(x, 0));
            sum.b = plus_product(sum.b, h[1], input_bin(x, 1));
            sum.c = plus_product(sum.c, h[2], input_bin(x, 2));
            sum.d = plus_product(sum.d, h[3], input_bin(x, 3));
        }
        store_four(out, 1, join(sum, powers_of(twiddles)));
    }
}

INLINE void mix(float *output, size_t stride, int channels, const float *const *sources,
                int count, size_t frames) {
    for (size_t frame = 0; frame < frames; frame++, output += stride) {
        vector sum = ((const vector *)sources[0])[frame];
        for (int source = 1; source < count; source++)
            sum += ((const vector *)sources[source])[frame];
        if (channels == LANES)
            *(unaligned *)output = sum;
        else
            for (int lane = 0; lane < LANES; lane++)
                if (lane < channels) output[lane] = sum[lane];
    }
}

static TARGET void mix_wide(float *output, int stride, int channels, const float *const *sources,
                            int count, int frames) {
    /* Constant counts let the compiler unroll the sum. */
    if (count == 1)
        mix(output, stride, channels, sources, 1, frames);
    else if (count == 2)
        mix(output, stride, channels, sources, 2, frames);
    else if (count == 3)
        mix(output, stride, channels, sources, 3, frames);
    else
        mix(output, stride, channels, sources, count, frames);
}

const sfs_kernels KERNELS = {
    .name = NAME,
    .lanes = LANES,
    .forward_root = forward_root,
    .forward_pass = forward_pass,
    .forward_tiles = forward_tiles,
    .multiply_wide = multiply_wide,
    .multiply_narrow = multiply_narrow,
    .inverse_pass = inverse_pass,
    .inverse_root = inverse_root,
    .mix_wide = mix_wide,
};
