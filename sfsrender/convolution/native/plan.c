#include "plan.h"

#include <math.h>

#define MAX_TAIL_BINS 32768
#define MAX_STRIDE 32
#define CACHED_FLOATS 131072 /* a transform larger than this leaves the second-level cache */
#define LIGHT_COST 60.0      /* per frame: well under 1% of a core at 48 kHz */
#define COST_JOB 60.0        /* of starting one transform */

typedef struct {
    sfs_shape shape;
    int lanes;
    int haste; /* a turn is cut to one part in this many of the time that it could have */
    sfs_plan trial, best;
} search;

static int least(int a, int b) { return a < b ? a : b; }
static int divide_up(int a, int b) { return (a + b - 1) / b; }

static double transform_cost(double elements, int lanes) {
    double passes = log2(elements) / 2, spilled = log2(2 * elements * lanes / CACHED_FLOATS);
    return COST_JOB + elements * SFS_COST_PASS * (passes + fmax(0, spilled + 1));
}

static double group_cost(const search *s, int bins, int width, double terms) {
    double elements = (double)bins * width / s->lanes;
    return transform_cost(elements, s->lanes) +
           elements * (terms * (1 + 0.5 / width) + sfs_lanes_cost(s->lanes, width) + 0.5);
}

static double level_cost(const search *s, const sfs_level_plan *level) {
    double terms = (double)s->shape.inputs * level->partitions;
    double cost = (double)level->shifts * s->shape.inputs * group_cost(s, level->bins, 1, 0);
    for (int width = s->trial.width, left = s->shape.outputs; left; left %= width, width /= 2)
        cost += left / width * group_cost(s, level->bins, width, terms);
    return cost / ((double)level->period * s->shape.block);
}

/* The sizes of a level with this period, but not yet its place in the filter. */
static sfs_level_plan sized_level(const search *s, int period, int shifts) {
    int hop = period * s->shape.block, bins = 2 * s->lanes;
    int narrowest = least(s->trial.width, s->shape.outputs & -s->shape.outputs);
    while (bins < hop || bins * narrowest < 16 * s->lanes) bins *= 2; /* sixteen elements */
    /* Where the window has room to spare, partitions grow to fill it. */
    int stride = least((2 * bins - hop + 1) / hop, MAX_STRIDE);
    return (sfs_level_plan){.period = period, .bins = bins, .stride = stride, .shifts = shifts,
                            .turn = divide_up(period / shifts, s->haste)};
}

/* Try every way to cover the taps from `level.start` on, with `level` coming first. */
static void extend(search *s, int index, sfs_level_plan level, double cost) {
    int block = s->shape.block, length = level.stride * level.period * block;
    level.partitions = divide_up(s->shape.taps - level.start, length);
    double total = cost + level_cost(s, &level);
    if (total < s->best.cost) {
        s->trial.level[index] = level;
        s->best = s->trial;
        s->best.levels = index + 1;
        s->best.cost = total;
    }
    if (index + 1 == SFS_MAX_LEVELS) return;

    int bundles = divide_up(s->shape.outputs, s->trial.width);
    for (int period = 2 * level.period; period <= MAX_TAIL_BINS / block; period *= 2) {
        int most = least(bundles, period);
        for (int shifts = most; shifts >= 1; shifts = shifts == most && most > 4 ? 4 : shifts / 2) {
            sfs_level_plan next = sized_level(s, period, shifts);
            int earliest = (period + next.turn - 2) * block;
            level.partitions = divide_up(earliest - level.start, length);
            if (level.partitions < 1) level.partitions = 1;
            next.start = level.start + level.partitions * length;
            total = cost + level_cost(s, &level);
            if (next.start >= s->shape.taps || total >= s->best.cost) continue;
            s->trial.level[index] = level;
            extend(s, index + 1, next, total);
        }
    }
}

static void try_widths(search *s) {
    for (s->trial.width = s->lanes; s->trial.width >= 1; s->trial.width /= 2)
        if (s->trial.width <= s->shape.outputs) extend(s, 0, sized_level(s, 1, 1), 0);
}

sfs_plan sfs_plan_partitions(sfs_shape shape, int lanes) {
    search s = {.shape = shape, .lanes = lanes, .haste = 1, .best.cost = INFINITY};
    try_widths(&s);
    /* Half turns let levels begin sooner, which saves partitions, but make the dearest block up to
     * twice the mean. That is harmless only where the mean is far from the deadline. */
    if (s.best.cost < LIGHT_COST) {
        s.haste = 2;
        try_widths(&s);
    }
    return s.best;
}
