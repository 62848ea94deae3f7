#include "transform.h"

#include <math.h>

#define STEP_ELEMENTS 64

typedef struct {
    const sfs_transform *transform;
    sfs_program *program;
    int owner, wide;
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

int sfs_transform_create(sfs_transform *transform, sfs_arena *arena, int lanes, int bins,
                         int wide) {
    int elements = wide ? bins : bins / lanes, nodes = elements / 2 + 1;
    int tiles = bins / lanes / 2, generations = log_two(lanes);
    sfs_twiddle *twiddles = sfs_arena_take(arena, nodes, sizeof *twiddles);
    float *inside = sfs_arena_take(arena, (size_t)tiles * generations, 2 * lanes * sizeof(float));
    float *work = sfs_arena_take(arena, elements, 2 * lanes * sizeof(float));
    if (!twiddles || !inside || !work) return 0;
    *transform = (sfs_transform){lanes, bins, twiddles, inside, work};

    for (int node = 1; node < nodes; node++) {
        double angle = node_angle(node) / 4;
        for (int power = 1; power <= 3; power++) {
            twiddles[node].re[power - 1] = (float)cos(power * angle);
            twiddles[node].im[power - 1] = (float)sin(power * angle);
        }
    }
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
        size_t inside = b->wide ? 0 : (size_t)first * log_two(t->lanes) * t->lanes;
        b->program->steps[b->program->count] =
            (sfs_step){kind, b->owner, first, count, pass, t->tile_twiddles + inside};
    }
    b->program->count++;
}

static int radix_of(int elements) { return log_two(elements) % 2 ? 2 : 4; }

/* The pass of one node, in as many steps as its size calls for. */
static void node_pass(const builder *b, sfs_step_kind kind, int node, int first, int elements) {
    int radix = radix_of(elements), span = elements / radix;
    int columns = span < STEP_ELEMENTS / 2 ? span : STEP_ELEMENTS / 2;
    sfs_pass pass = {NULL, b->transform->twiddles + node, radix, span, columns, 1};
    for (int column = 0; column < span; column += columns)
        append(b, kind, first + column, radix * columns, pass);
}

/* The passes of all descendants of a small node that have this span. */
static void descendants_pass(const builder *b, sfs_step_kind kind, int node, int first,
                             int elements, int span) {
    int nodes = elements / (4 * span);
    const sfs_twiddle *twiddles = b->transform->twiddles + node * nodes;
    append(b, kind, first, elements, (sfs_pass){NULL, twiddles, 4, span, span, nodes});
}

static void forward(const builder *b, int node, int first, int elements) {
    int radix = radix_of(elements), span = elements / radix;
    node_pass(b, node == 1 ? SFS_FORWARD_ROOT : SFS_FORWARD_PASS, node, first, elements);
    if (span >= STEP_ELEMENTS) {
        for (int child = 0; child < radix; child++)
            forward(b, radix * node + child, first + child * span, span);
        return;
    }
    for (span /= 4; span >= 1; span /= 4)
        descendants_pass(b, SFS_FORWARD_PASS, node, first, elements, span);
    append(b, SFS_FORWARD_TILES, first, elements, (sfs_pass){0});
}

static void inverse(const builder *b, int node, int first, int elements) {
    int radix = radix_of(elements), span = elements / radix;
    if (span >= STEP_ELEMENTS) {
        for (int child = 0; child < radix; child++)
            inverse(b, radix * node + child, first + child * span, span);
    } else {
        if (b->wide)
            descendants_pass(b, SFS_MULTIPLY_WIDE, node, first, elements, 1);
        else
            append(b, SFS_MULTIPLY_NARROW, first, elements, (sfs_pass){0});
        for (int below = b->wide ? 4 : 1; below < span; below *= 4)
            descendants_pass(b, SFS_INVERSE_PASS, node, first, elements, below);
    }
    node_pass(b, node == 1 ? SFS_INVERSE_ROOT : SFS_INVERSE_PASS, node, first, elements);
}

void sfs_transform_forward(const sfs_transform *transform, sfs_program *program, int input) {
    forward(&(builder){transform, program, input, 0}, 1, 0, transform->bins / transform->lanes);
}

void sfs_transform_inverse(const sfs_transform *transform, sfs_program *program, int group,
                           int wide) {
    int elements = wide ? transform->bins : transform->bins / transform->lanes;
    inverse(&(builder){transform, program, group, wide}, 1, 0, elements);
}
