#include "plan.h"

#include <math.h>
#include <string.h>

#define MAX_TAIL_BINS 32768
#define MAX_STRIDE 32
#define MAX_SLOTS 4096 /* past windows that a level keeps, which it needs even across a gap */

/* Cycles for one element of eight lanes, measured on a Zen 3 core. The choice of plan needs only
 * their rough proportions. */
#define GENERATION 1.45      /* of a transform */
#define LANE_GENERATION 2.0  /* the same, with the shuffles between lanes */
#define PRODUCT 2.0          /* four multiply-adds */
#define PAIRING 2.5          /* keeping a sum for the next period */
#define TRANSFORM_CALL 150.0 /* for each transform, not for each element */
#define READ_L2 2.2
#define READ_L3 3.7
#define READ_MEMORY 9.5
#define UNHIDDEN 0.3 /* of the shorter of reading and arithmetic, which overlap */

#define MIXING_READS 2.0 /* to keep a later level's output, and add it to the first's */
#define EVICTING 0.125   /* of all the filters, which push even the first level's out of a cache */

#define L2_BYTES 4e5
#define L3_BYTES 2.5e6     /* what other programs leave of a shared cache */
#define UNCACHED_BYTES 1e7 /* filters larger than this come from memory every time */
#define LIGHT_COST 1200.0  /* per frame: about 2% of a core at 48 kHz */

#define VISITS 512 /* that a search remembers: a few for each period and number of phases */

/* A level that the search has come to, and what the levels before it took. */
typedef struct {
    int period, phases, start, index;
    double cost, bytes;
} visit;

typedef struct {
    sfs_shape shape;
    int lanes;
    int spread_divisor; /* 2 does a phase's work in half of the time that it could have */
    sfs_plan trial, best;
    visit visits[VISITS];
} search;

static int least(int a, int b) { return a < b ? a : b; }
/* fmin and fmax are calls, for the sake of NaN. */
static double smaller(double a, double b) { return a < b ? a : b; }
static double larger(double a, double b) { return a > b ? a : b; }
static int divide_up(int a, int b) { return (a + b - 1) / b; }
static double ramp(double x, double from, double to) {
    return x <= from ? 0 : x >= to ? 1 : (x - from) / (to - from);
}

/* Sixteen lanes take two cycles on many processors, so they do not pay where some are idle. */
static double vector_time(int lanes) { return lanes == 16 ? 1.5 : 1; }

static double read_cost(int lanes, double bytes) {
    return lanes / 8.0 * (READ_L2 + (READ_L3 - READ_L2) * ramp(bytes, L2_BYTES, 2 * L2_BYTES) +
                          (READ_MEMORY - READ_L3) * ramp(bytes, L3_BYTES, UNCACHED_BYTES));
}

double sfs_pass_cost(int lanes, int radix) {
    return vector_time(lanes) * GENERATION * __builtin_ctz(radix);
}

double sfs_lanes_cost(int lanes, int width) {
    return vector_time(lanes) * LANE_GENERATION * __builtin_ctz(lanes / width);
}

double sfs_multiply_cost(int lanes, int width, double terms, double paired_terms, double bytes) {
    double arithmetic = vector_time(lanes) * (PRODUCT * (terms + paired_terms) +
                                              (paired_terms > 0 ? PAIRING : 0)) +
                        sfs_lanes_cost(lanes, width) + sfs_pass_cost(lanes, 8);
    double filters = terms + paired_terms / 2, sums = paired_terms > 0 ? 1 : 0;
    double reading = (filters * (1 + 1.0 / width) + sums) * read_cost(lanes, bytes);
    return larger(arithmetic, reading) + UNHIDDEN * smaller(arithmetic, reading);
}

/* Of `generations` passes over this many elements, which are read again if they leave the cache. */
static double passes_cost(int lanes, int elements, int generations) {
    double spilled = 2 * ramp(8.0 * lanes * elements, L2_BYTES / 4, 2 * L2_BYTES);
    return TRANSFORM_CALL + elements * (generations * sfs_pass_cost(lanes, 2) +
                                        spilled * READ_L3 * lanes / 8);
}

/* The partitions from `first` on that do not lie within the gap. */
static int partitions_with_taps(sfs_shape shape, const sfs_level_plan *level, int first) {
    int length = level->stride * level->period * shape.block;
    int from =
        divide_up(shape.gap_start > level->start ? shape.gap_start - level->start : 0, length);
    int to = shape.gap_end < level->start ? 0 : (shape.gap_end - level->start) / length;
    if (to > level->partitions) to = level->partitions;
    if (from < first) from = first;
    return level->partitions - first - (to > from ? to - from : 0);
}

static double level_bytes(const search *s, const sfs_level_plan *level) {
    return 8.0 * level->bins * s->shape.inputs * s->shape.outputs *
           partitions_with_taps(s->shape, level, 0);
}

/* Also decides whether the level is paired. `bytes` are the filters up to and including it. */
static double level_cost(const search *s, sfs_level_plan *level, double bytes) {
    int lanes = s->lanes, elements = level->bins / lanes;
    double terms = (double)s->shape.inputs * partitions_with_taps(s->shape, level, 0);
    double later = (double)s->shape.inputs * partitions_with_taps(s->shape, level, 1);
    if ((double)level->partitions * level->stride > MAX_SLOTS) return INFINITY;
    if (terms == 0) return 0;
    bytes += EVICTING * 8.0 * s->shape.inputs * s->shape.outputs *
             (s->shape.taps - (s->shape.gap_end - s->shape.gap_start));
    double cost = (double)level->phases * s->shape.inputs *
                  (passes_cost(lanes, elements, __builtin_ctz(elements)) +
                   elements * (sfs_lanes_cost(lanes, 1) + read_cost(lanes, bytes)));
    double plain = 0, paired = 0;
    for (int width = s->trial.width, left = s->shape.outputs; left; left %= width, width /= 2) {
        int groups = left / width, size = elements * width;
        if (!groups) continue;
        cost += groups * passes_cost(lanes, size, __builtin_ctz(size) - 3);
        if (level->period > 1)
            cost += (double)groups * size * MIXING_READS * read_cost(lanes, bytes);
        plain += (double)groups * size * sfs_multiply_cost(lanes, width, terms, 0, bytes);
        paired +=
            (double)groups * size * sfs_multiply_cost(lanes, width, terms - later, later, bytes);
    }
    level->paired = paired < plain;
    return (cost + smaller(plain, paired)) / ((double)level->period * s->shape.block);
}

/* The sizes of a level with this period, but not yet its place in the filter. */
static sfs_level_plan sized_level(const search *s, int period, int phases) {
    int hop = period * s->shape.block, bins = 2 * s->lanes;
    int narrowest = least(s->trial.width, s->shape.outputs & -s->shape.outputs);
    while (bins < hop || bins * narrowest < 16 * s->lanes) bins *= 2; /* sixteen elements */
    /* Where the window has room to spare, partitions grow to fill it. */
    int stride = least((2 * bins - hop + 1) / hop, MAX_STRIDE);
    return (sfs_level_plan){.period = period, .bins = bins, .stride = stride, .phases = phases,
                            .spread = divide_up(period / phases, s->spread_divisor)};
}

/* Whether this level was reached before by a way that is no worse. Otherwise it is noted. */
static int was_visited(search *s, visit now) {
    unsigned key = ((unsigned)now.start * 31 + now.period) * 31 + now.phases;
    visit *last = &s->visits[(key * 2654435761u >> 16) % VISITS]; /* Knuth's multiplicative hash */
    if (last->period == now.period && last->phases == now.phases && last->start == now.start &&
        last->index <= now.index && last->cost <= now.cost && last->bytes <= now.bytes)
        return 1;
    *last = now;
    return 0;
}

/* Try every way to cover the taps from `level.start` on, with `level` coming first. */
static void extend(search *s, int index, sfs_level_plan level, double cost, double bytes) {
    if (was_visited(s, (visit){level.period, level.phases, level.start, index, cost, bytes})) return;
    int block = s->shape.block, length = level.stride * level.period * block;
    level.partitions = 1; /* which is the least that this level can cost */
    if (cost + level_cost(s, &level, bytes) >= s->best.cost) return;
    level.partitions = divide_up(s->shape.taps - level.start, length);
    double held = bytes + level_bytes(s, &level), total = cost + level_cost(s, &level, held);
    if (total < s->best.cost) {
        s->trial.level[index] = level;
        s->best = s->trial;
        s->best.levels = index + 1;
        s->best.cost = total;
    }
    if (index + 1 == SFS_MAX_LEVELS) return;

    int wide_groups = divide_up(s->shape.outputs, s->trial.width);
    for (int period = 2 * level.period; period <= MAX_TAIL_BINS / block; period *= 2) {
        int most = least(wide_groups, period);
        for (int phases = most; phases >= 1; phases = phases == most && most > 4 ? 4 : phases / 2) {
            sfs_level_plan next = sized_level(s, period, phases);
            int earliest = (period + next.spread - 2) * block;
            int partitions = divide_up(earliest - level.start, length);
            if (partitions < 1) partitions = 1;
            next.start = level.start + partitions * length;
            if (next.start >= s->shape.taps) continue;
            if (partitions != level.partitions) {
                level.partitions = partitions;
                held = bytes + level_bytes(s, &level);
                total = cost + level_cost(s, &level, held);
            }
            if (total >= s->best.cost) continue;
            s->trial.level[index] = level;
            extend(s, index + 1, next, total, held);
        }
    }
}

static void try_widths(search *s) {
    for (s->trial.width = s->lanes; s->trial.width >= 1; s->trial.width /= 2) {
        memset(s->visits, 0, sizeof s->visits);
        if (s->trial.width <= s->shape.outputs) extend(s, 0, sized_level(s, 1, 1), 0, 0);
    }
}

sfs_plan sfs_plan_partitions(sfs_shape shape, int lanes) {
    search s = {.shape = shape, .lanes = lanes, .spread_divisor = 1, .best.cost = INFINITY};
    try_widths(&s);
    /* Half the spread lets levels begin sooner, which saves partitions, but makes the slowest block
     * up to twice the mean. That is harmless only where the mean is far from the deadline. */
    if (s.best.cost < LIGHT_COST) {
        s.spread_divisor = 2;
        try_widths(&s);
    }
    return s.best;
}
