/* Complex vectors of LANES floats, in the vector extensions of GCC and Clang. */
#ifndef SFS_VECTORS_H
#define SFS_VECTORS_H

#include <stddef.h>
#include <stdint.h>

#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
/* Instrumenting every unrolled copy would take the compiler minutes. */
#define INLINE static inline TARGET
#define UNROLLED
#define ROLLED
#else
#define INLINE static inline __attribute__((always_inline)) TARGET
#ifdef __clang__
#define UNROLLED _Pragma("clang loop unroll(full)")
#define ROLLED _Pragma("clang loop unroll(disable)")
#else
#define UNROLLED _Pragma("GCC unroll 16")
#define ROLLED _Pragma("GCC unroll 1") /* or it inherits the count of a loop inside it */
#endif
#endif

#define PIN(pointer) __asm__("" : "+r"(pointer)) /* keeps its offsets out of the registers */

#define BARRIER() __asm__ volatile("" : : : "memory") /* keeps later loads from moving up */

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
#define EACH_POWER(f) f(1) f(2) f(4)
#define EACH_BIT(f) f(1) f(2)
#define EACH_LANE(f, bit) FOUR_LANES(f, bit, 0)
#elif LANES == 8
#define LANE_BITS 3
#define EACH_POWER(f) f(1) f(2) f(4) f(8)
#define EACH_BIT(f) f(1) f(2) f(4)
#define EACH_LANE(f, bit) EIGHT_LANES(f, bit, 0)
#else
#define LANE_BITS 4
#define EACH_POWER(f) f(1) f(2) f(4) f(8) f(16)
#define EACH_BIT(f) f(1) f(2) f(4) f(8)
#define EACH_LANE(f, bit) EIGHT_LANES(f, bit, 0), EIGHT_LANES(f, bit, 8)
#endif

#ifdef __clang__
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (lane_numbers){__VA_ARGS__})
#endif

#define REARRANGE(clear, set, bit)                                                    \
    case bit:                                                                         \
        *a = (element){SHUFFLE(x.re, y.re, EACH_LANE(clear, bit)),                    \
                       SHUFFLE(x.im, y.im, EACH_LANE(clear, bit))};                   \
        *b = (element){SHUFFLE(x.re, y.re, EACH_LANE(set, bit)),                      \
                       SHUFFLE(x.im, y.im, EACH_LANE(set, bit))};                     \
        break;

#define BIT_CLEAR(bit, j) ((j) & (bit) ? LANES + (j) - (bit) : (j))
#define BIT_SET(bit, j) ((j) & (bit) ? LANES + (j) : (j) + (bit))
#define EXCHANGE(bit) REARRANGE(BIT_CLEAR, BIT_SET, bit)

/* Gather in a the lanes of both whose number has `bit` clear, and in b the addends. Doing it twice
 * changes nothing. */
INLINE void exchange(element *a, element *b, int bit) {
    element x = *a, y = *b;
    switch (bit) { EACH_BIT(EXCHANGE) }
}

#define TURNED(bit, j) ((j) % (LANES / 2 / bit) * 2 * bit + (j) / (LANES / 2 / bit))
#define TURNED_CLEAR(bit, j) BIT_CLEAR(bit, TURNED(bit, j))
#define TURNED_SET(bit, j) BIT_SET(bit, TURNED(bit, j))
#define EXCHANGE_AND_TURN(bit) REARRANGE(TURNED_CLEAR, TURNED_SET, bit)

/* The same, and then each vector, read as rows of 2 * bit lanes, is transposed. */
INLINE void exchange_and_interleave(element *a, element *b, int bit) {
    element x = *a, y = *b;
    switch (bit) { EACH_BIT(EXCHANGE_AND_TURN) }
}

#define SAME(value, j) value

INLINE element broadcast(float re, float im) {
    return (element){{EACH_LANE(SAME, re)}, {EACH_LANE(SAME, im)}};
}

/* `period` floats over and over. Compilers need to be told that this is a single load. */
INLINE vector repeat(const float *at, int period) {
    if (period == 1) return (vector){EACH_LANE(SAME, *at)};
    if (period == LANES) return *(const vector *)at;
    return REPEAT(at, period);
}

/* Left to itself, GCC loads a vector anew for each use. */
INLINE element load(const element *at) {
    element x = *at;
#if defined(__x86_64__) && !defined(__clang__)
    __asm__("" : "+v"(x.re), "+v"(x.im));
#endif
    return x;
}

/* The address may lie past the end of the array. */
INLINE void prefetch(const void *at, size_t bytes) {
    __builtin_prefetch((const void *)((uintptr_t)at + bytes));
}

INLINE void store(element *at, element x) {
    at->re = x.re;
    at->im = x.im;
}

#define SCATTER(width)                                                                     \
    case width: {                                                                          \
        typedef float row __attribute__((vector_size(4 * width), may_alias, aligned(4)));  \
        union { vector whole; row rows[LANES / width]; } parts = {x};                      \
        UNROLLED for (int k = 0; k < LANES / width; k++)                                   \
            *(row *)(to + k * stride) = parts.rows[k];                                     \
    } break;

/* Store rows of `width` lanes, `stride` floats apart. */
INLINE void scatter(float *to, size_t stride, vector x, int width) {
    switch (width) { EACH_POWER(SCATTER) }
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
    sum = (element){sum.re + a.re * b.re - a.im * b.im, sum.im + a.im * b.re + a.re * b.im};
#if defined(__x86_64__) && !defined(__clang__)
    /* Or GCC sums into a factor's register, and copies the result back. */
    __asm__("" : "+v"(sum.re), "+v"(sum.im) : "v"(a.re), "v"(a.im), "v"(b.re), "v"(b.im));
#endif
    return sum;
}

#endif
