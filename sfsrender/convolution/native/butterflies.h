/* The transform's butterflies, on elements in registers. Inverses leave out the division. */
#ifndef SFS_BUTTERFLIES_H
#define SFS_BUTTERFLIES_H

#include "vectors.h"

#define MAX_RADIX 8

/* w[k] becomes the node's w^k. */
INLINE void load_twiddles(element *w, const float *twiddles, int radix) {
    UNROLLED for (int k = 1; k < radix; k++, twiddles += 2)
        w[k] = broadcast(twiddles[0], twiddles[1]);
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

/* Join two joined fours. The second was taken an eighth of a turn further round. */
INLINE void join_fours(element *x) {
    const float half = 0.70710678118654752f; /* its square is one half */
    element one = {x[5].re + x[5].im, x[5].im - x[5].re};
    element three = {x[7].im - x[7].re, x[7].re + x[7].im};
    join_two(&x[0], &x[4]);
    x[5] = (element){x[1].re - half * one.re, x[1].im - half * one.im};
    x[1] = (element){x[1].re + half * one.re, x[1].im + half * one.im};
    element two = x[6];
    x[6] = plus_i(x[2], two);
    x[2] = minus_i(x[2], two);
    x[7] = (element){x[3].re - half * three.re, x[3].im + half * three.im};
    x[3] = (element){x[3].re + half * three.re, x[3].im - half * three.im};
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
    if (radix == 8) join_fours(x);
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
