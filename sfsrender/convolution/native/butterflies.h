/* The transform's butterflies, on elements in registers. Inverses leave out the division. */
#ifndef SFS_BUTTERFLIES_H
#define SFS_BUTTERFLIES_H

#include "vectors.h"

#define MAX_RADIX 8

/* The node's w^k. */
INLINE element twiddle(const float *twiddles, int k) {
    return broadcast(twiddles[2 * k - 2], twiddles[2 * k - 1]);
}

INLINE void load_twiddles(element *w, const float *twiddles, int radix) {
    UNROLLED for (int k = 1; k < radix; k++) w[k] = twiddle(twiddles, k);
}

/* A polynomial's two halves to its values at z^n = w and -w, or its four quarters to those at w,
 * -w, iw and -iw. */
INLINE void split(element *x, const element *w, int radix) {
    UNROLLED for (int k = 1; k < radix; k++) x[k] = times(x[k], w[k]);
    element even_sum = plus(x[0], x[radix / 2]), even_difference = minus(x[0], x[radix / 2]);
    if (radix == 2) {
        x[0] = even_sum;
        x[1] = even_difference;
        return;
    }
    element odd_sum = plus(x[1], x[3]), odd_difference = minus(x[1], x[3]);
    x[0] = plus(even_sum, odd_sum);
    x[1] = minus(even_sum, odd_sum);
    x[2] = plus_i(even_difference, odd_difference);
    x[3] = minus_i(even_difference, odd_difference);
}

INLINE void join_two(element *a, element *b) {
    element difference = minus(*a, *b);
    *a = plus(*a, *b);
    *b = difference;
}

INLINE void join_four(element *x) {
    element real_sum = plus(x[0], x[1]), real_difference = minus(x[0], x[1]);
    element imaginary_sum = plus(x[2], x[3]), imaginary_difference = minus(x[2], x[3]);
    x[0] = plus(real_sum, imaginary_sum);
    x[1] = minus_i(real_difference, imaginary_difference);
    x[2] = minus(real_sum, imaginary_sum);
    x[3] = plus_i(real_difference, imaginary_difference);
}

/* Join element k of two joined fours. The second was taken an eighth of a turn further round. */
INLINE void join_across_fours(element *x, int k) {
    const float half = 0.70710678118654752f; /* its square is one half */
    element a = x[k], b = x[k + 4];
    if (k == 0) {
        join_two(&x[0], &x[4]);
    } else if (k == 1) {
        b = (element){b.re + b.im, b.im - b.re};
        x[1] = (element){a.re + half * b.re, a.im + half * b.im};
        x[5] = (element){a.re - half * b.re, a.im - half * b.im};
    } else if (k == 2) {
        x[2] = minus_i(a, b);
        x[6] = plus_i(a, b);
    } else {
        b = (element){b.im - b.re, b.re + b.im};
        x[3] = (element){a.re + half * b.re, a.im - half * b.im};
        x[7] = (element){a.re - half * b.re, a.im + half * b.im};
    }
}

INLINE void untwist(element *x, const element *w, int radix) {
    UNROLLED for (int k = 1; k < radix; k++) x[k] = times_conjugate(x[k], w[k]);
}

/* Load `radix` elements that lie `span` apart, and undo that many splits but for the twiddles. */
INLINE void load_and_join(element *x, const element *at, size_t span, int radix) {
    UNROLLED for (int k = 0; k < radix; k++) {
        x[k] = load(at + k * span);
        if (k % 4 == 3) join_four(x + k - 3);
    }
    if (radix == 2) join_two(&x[0], &x[1]);
    UNROLLED for (int k = 0; k < radix - 4; k++) join_across_fours(x, k);
}

/* `depth` lanes of an element in memory, for every loudspeaker. */
INLINE element repeat_element(const float *at, int depth) {
    return (element){repeat(at, depth), repeat(at + LANES, depth)};
}

/* Undo the generations inside a pair, and put each frame's loudspeakers side by side. */
INLINE void join_lanes(element *a, element *b, const float *twiddles, int depth) {
    UNROLLED for (int bit = 1; bit < depth; bit *= 2, twiddles += 2 * LANES) {
        join_two(a, b);
        *b = times_conjugate(*b, repeat_element(twiddles, depth));
        if (2 * bit < depth)
            exchange(a, b, bit);
        else
            exchange_and_interleave(a, b, bit);
    }
}

#endif
