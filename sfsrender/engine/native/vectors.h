/* Complex vectors of LANES floats, in the vector extensions of GCC and Clang. */
#ifndef SFS_VECTORS_H
#define SFS_VECTORS_H

#define INLINE static inline __attribute__((always_inline)) TARGET

typedef float vector __attribute__((vector_size(4 * LANES), may_alias));
typedef float unaligned __attribute__((vector_size(4 * LANES), may_alias, aligned(4)));
typedef int lane_numbers __attribute__((vector_size(4 * LANES)));

typedef struct {
    vector re, im;
} element;

#define FOUR_LANES(f, bit, j) f(bit, j), f(bit, j + 1), f(bit, j + 2), f(bit, j + 3)
#define EIGHT_LANES(f, bit, j) FOUR_LANES(f, bit, j), FOUR_LANES(f, bit, j + 4)
#if LANES == 4
#define LANE_BITS 2
#define EACH_LANE(f, bit) FOUR_LANES(f, bit, 0)
#elif LANES == 8
#define LANE_BITS 3
#define EACH_LANE(f, bit) EIGHT_LANES(f, bit, 0)
#else
#define LANE_BITS 4
#define EACH_LANE(f, bit) EIGHT_LANES(f, bit, 0), EIGHT_LANES(f, bit, 8)
#endif

#ifdef __clang__
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (lane_numbers){__VA_ARGS__})
#endif

/* Gather the lanes of a and b whose number has `bit` clear in a, and the others in b. Doing it
 * twice changes nothing. */
#define BIT_CLEAR(bit, j) ((j) & (bit) ? LANES + (j) - (bit) : (j))
#define BIT_SET(bit, j) ((j) & (bit) ? LANES + (j) : (j) + (bit))
#define EXCHANGE_VECTORS(a, b, bit)                              \
    do {                                                         \
        vector clear = SHUFFLE(a, b, EACH_LANE(BIT_CLEAR, bit)); \
        b = SHUFFLE(a, b, EACH_LANE(BIT_SET, bit));              \
        a = clear;                                               \
    } while (0)
#define EXCHANGE(a, b, bit)                \
    do {                                   \
        EXCHANGE_VECTORS(a.re, b.re, bit); \
        EXCHANGE_VECTORS(a.im, b.im, bit); \
    } while (0)

#define SAME(value, j) value

INLINE element broadcast(float re, float im) {
    return (element){{EACH_LANE(SAME, re)}, {EACH_LANE(SAME, im)}};
}

INLINE element plus(element a, element b) { return (element){a.re + b.re, a.im + b.im}; }
INLINE element minus(element a, element b) { return (element){a.re - b.re, a.im - b.im}; }
INLINE element plus_i(element a, element b) { return (element){a.re - b.im, a.im + b.re}; }
INLINE element minus_i(element a, element b) { return (element){a.re + b.im, a.im - b.re}; }

INLINE element times(element a, element w) {
    return (element){a.re * w.re - a.im * w.im, a.im * w.re + a.re * w.im};
}

INLINE element times_conjugate(element a, element w) {
    return (element){a.re * w.re + a.im * w.im, a.im * w.re - a.re * w.im};
}

INLINE element plus_product(element sum, element a, element b) {
    return (element){sum.re + a.re * b.re - a.im * b.im, sum.im + a.im * b.re + a.re * b.im};
}

#endif
