#include "transform.h"

#include <math.h>

/* Steps are small enough to share out evenly, and large enough to be worth a call. */
#define STEP_ELEMENTS 256
#define LEAF_ELEMENTS 64

typedef struct {
    const sfs_transform *transform;
    sfs_program *program;
    int owner;
} builder;

static int log_two(int power) { return __builtin_ctz((unsigned)power); }

/* The angle of c in the node z^n - c. */
static double node_angle(int node) {
    const double pi = 3.14159265358979323846;
    double angle = pi / 2;
    for (int bit = 30 - __builtin_clz((unsigned)node); bit >= 0; bit--)
        angle = angle / 2 + (node >> bit & 1) * pi;
    return angle;
}

static const float *node_twiddles(sfs_arena *arena, int nodes, int radix) {
    float *twiddles = sfs_arena_take(arena, nodes, 2 * (radix - 1) * sizeof(float));
    for (int node = 1; twiddles && node < nodes; node++) {
        double angle = node_angle(node) / radix, cosine = cos(angle), sine = sin(angle);
        double re = 1, im = 0;
        for (float *w = twiddles + 2 * (radix - 1) * node, *end = w + 2 * (radix - 1); w < end;) {
            double next = re * cosine - im * sine;
            im = im * cosine + re * sine;
            re = next;
            *w++ = (float)re;
            *w++ = (float)im;
        }
    }
    return twiddles;
}

int sfs_transform_create(sfs_transform *transform, sfs_arena *arena, int lanes, int bins,
                         int width) {
    int elements = bins / lanes * width, tiles = bins / lanes / 2, generations = log_two(lanes);
    const float *twos = node_twiddles(arena, 2, 2); /* only the root */
    const float *fours = node_twiddles(arena, tiles + elements / 16 + 1, 4);
    const float *eights = node_twiddles(arena, elements / 4, 8);
    float *inside = sfs_arena_take(arena, (size_t)tiles * generations, 2 * lanes * sizeof(float));
    float *work = sfs_arena_take(arena, elements, 2 * lanes * sizeof(float));
    if (!twos || !fours || !eights || !inside || !work) return 0;
    *transform = (sfs_transform){lanes, bins, {twos, fours, eights}, inside, work};

    for (int tile = 0; tile < tiles; tile++) {
        for (int k = 0; k < generations; k++, inside += 2 * lanes) {
            int first_node = 2 * (tiles + tile) << (generations - 1 - k);
            for (int lane = 0; lane < lanes; lane++) {
                double angle = node_angle(first_node + (lane >> k)) / 2;
                inside[lane] = (float)cos(angle);
                inside[lanes + lane] = (float)sin(angle);
            }
        }
    }
    return 1;
}

static void append(const builder *b, sfs_step_kind kind, int first, int count, sfs_pass pass) {
    const sfs_transform *t = b->transform;
    if (b->program->steps) {
        pass.work = t->work + (size_t)first * 2 * t->lanes;
        b->program->steps[b->program->count] = (sfs_step){kind, b->owner, first, count, pass};
    }
    b->program->count++;
}

static sfs_pass pass_of(const builder *b, int node, int radix, int span, int columns, int nodes) {
    const float *twiddles = b->transform->twiddles[log_two(radix) - 1] + 2 * (radix - 1) * node;
    return (sfs_pass){NULL, twiddles, radix, span, columns, nodes};
}

/* The pass of one node, in as many steps as its size calls for. */
static void node_pass(const builder *b, sfs_step_kind kind, int node, int first, int elements,
                      int radix) {
    int span = elements / radix;
    int columns = elements < STEP_ELEMENTS ? span : STEP_ELEMENTS / radix;
    for (int column = 0; column < span; column += columns)
        append(b, kind, first + column, radix * columns, pass_of(b, node, radix, span, columns, 1));
}

/* In one step, the passes of all a node's descendants that have `size` elements. */
static void descendants_pass(const builder *b, sfs_step_kind kind, int node, int first,
                             int elements, int size, int radix) {
    int nodes = elements / size, span = size / radix;
    append(b, kind, first, elements, pass_of(b, node * nodes, radix, span, span, nodes));
}

static void forward(const builder *b, int node, int first, int elements) {
    int radix = log_two(elements) % 2 ? 2 : 4, span = elements / radix;
    node_pass(b, node == 1 ? SFS_FORWARD_ROOT : SFS_FORWARD_PASS, node, first, elements, radix);
    if (elements > LEAF_ELEMENTS) {
        for (int child = 0; child < radix; child++)
            forward(b, radix * node + child, first + child * span, span);
        return;
    }
    for (int size = span; size > 1; size /= 4)
        descendants_pass(b, SFS_FORWARD_PASS, node, first, elements, size, 4);
    append(b, SFS_FORWARD_TILES, first, elements, (sfs_pass){0});
}

/* Eight wherever that leaves no pass of two, which costs nearly as much as one of four. */
static int inverse_radix(int elements) {
    if (elements == 16) return 2;
    return log_two(elements) % 3 ? 4 : 8;
}

static void inverse(const builder *b, int node, int first, int elements) {
    int radix = inverse_radix(elements), span = elements / radix;
    if (span == 8) {
        descendants_pass(b, SFS_MULTIPLY, node, first, elements, 8, 8);
    } else if (elements <= STEP_ELEMENTS && span / inverse_radix(span) == 8) {
        descendants_pass(b, SFS_MULTIPLY, node, first, elements, 8, 8);
        descendants_pass(b, SFS_INVERSE_PASS, node, first, elements, span, inverse_radix(span));
    } else {
        for (int child = 0; child < radix; child++)
            inverse(b, radix * node + child, first + child * span, span);
    }
    node_pass(b, node == 1 ? SFS_INVERSE_ROOT : SFS_INVERSE_PASS, node, first, elements, radix);
}

void sfs_transform_forward(const sfs_transform *transform, sfs_program *program, int input) {
    forward(&(builder){transform, program, input}, 1, 0, transform->bins / transform->lanes);
}

void sfs_transform_inverse(const sfs_transform *transform, sfs_program *program, int group,
                           int width) {
    int elements = transform->bins / transform->lanes * width;
    inverse(&(builder){transform, program, group}, 1, 0, elements);
}
