/* The convolver as a whole: it keeps the past input, runs the levels, and sums their output. */
#include "convolver.h"

#include <math.h>
#include <string.h>

#include "level.h"
#include "low_band.h"
#include "subnormals.h"

#define MAX_SAMPLE 1e15f /* far above any signal, and far enough below overflow */
#define GAP_STEP 32      /* taps that are examined together for zeros */
#define MAX_BLOCK (1 << 20)
#define MAX_TAPS (1 << 24)

struct sfs_convolver {
    sfs_arena arena;
    sfs_shape shape;
    const sfs_kernels *kernels;
    int levels;
    sfs_level level[SFS_MAX_LEVELS];
    sfs_low_band low;
    long memory; /* blocks */
    sfs_destination *destinations;  /* for each group */
    const float **addends; /* (group, level) */
    /* Each input's last `ring` samples, stored twice over so that any window is in one piece. */
    float *past;
    size_t ring, position;
    int filled; /* frames of the current block that have arrived */
    long long silenced;
};

static const sfs_kernels *choose(sfs_shape shape, const char *name, sfs_plan *plan) {
    const sfs_kernels *chosen = NULL, *kernels;
    for (int index = 0; (kernels = sfs_runnable_kernels(index)); index++) {
        if (name && strcmp(name, kernels->name) != 0) continue;
        if (!name && index == 0 && sfs_runnable_kernels(1)) continue; /* never the fastest */
        sfs_plan trial = sfs_plan_partitions(shape, kernels->lanes);
        if (!chosen || trial.cost < plan->cost) {
            chosen = kernels;
            *plan = trial;
        }
    }
    return chosen;
}

static int all_zero(const float *filters, size_t count, size_t taps, int first, int end) {
    for (const float *filter = filters; count--; filter += taps)
        for (int tap = first; tap < end; tap++)
            if (filter[tap] != 0) return 0;
    return 1;
}

/* Without the zeros at the end, and with the longest run of them before that. */
static sfs_shape shape_of(const float *filters, int inputs, int outputs, int taps, int block) {
    sfs_shape shape = {inputs, outputs, 1, block, 0, 0};
    for (int first = 0, zeros_from = 0, end; first < taps; first = end) {
        end = taps - first < GAP_STEP ? taps : first + GAP_STEP;
        if (all_zero(filters, (size_t)inputs * outputs, taps, first, end)) continue;
        if (first - zeros_from > shape.gap_end - shape.gap_start) {
            shape.gap_start = zeros_from;
            shape.gap_end = first;
        }
        shape.taps = zeros_from = end;
    }
    return shape;
}

double sfs_convolver_cost(int inputs, int outputs, int taps, int block, int gap_start,
                          int gap_end) {
    sfs_shape shape = {inputs, outputs, taps, block, gap_start, gap_end};
    if (gap_end == taps) shape = (sfs_shape){inputs, outputs, gap_start, block, 0, 0};
    sfs_plan plan = {0};
    choose(shape, NULL, &plan);
    return plan.cost;
}

static int prepare(sfs_convolver *convolver, const sfs_plan *plan, sfs_filters filters,
                   const sfs_low_filters *low) {
    size_t block = convolver->shape.block, reach = 0, taps = convolver->shape.taps;
    if (low) {
        if (!sfs_low_band_create(&convolver->low, &convolver->arena, convolver->kernels,
                                 convolver->shape, low))
            return 0;
        reach = block + (size_t)SFS_LOW_PASS_SPAN * low->factor;
        size_t low_taps = reach + (size_t)(low->taps + SFS_LOW_PASS_SPAN) * low->factor;
        if (low_taps > taps) taps = low_taps;
    }
    convolver->memory = (long)((taps + block - 2) / block);
    for (int index = 0; index < plan->levels; index++) {
        sfs_level *level = &convolver->level[index];
        if (!sfs_level_create(level, &convolver->arena, convolver->kernels, convolver->shape, plan,
                              index, filters))
            return 0;
        if (sfs_level_reach(level) > reach) reach = sfs_level_reach(level);
    }
    convolver->levels = plan->levels;
    convolver->ring = (reach + block - 1) / block * block;
    convolver->past = sfs_arena_take(&convolver->arena, convolver->shape.inputs,
                                     2 * convolver->ring * sizeof(float));
    int groups = convolver->level[0].groups;
    convolver->destinations = sfs_arena_take(&convolver->arena, groups, sizeof(sfs_destination));
    convolver->addends =
        sfs_arena_take(&convolver->arena, groups, SFS_MAX_LEVELS * sizeof(float *));
    return convolver->past && convolver->destinations && convolver->addends;
}

sfs_convolver *sfs_convolver_create(const float *filters, int inputs, int outputs, int taps,
                                    int block, const char *simd, const sfs_low_filters *low) {
    if (inputs < 1 || outputs < 1 || taps < 1 || taps > MAX_TAPS || block < 1 || block > MAX_BLOCK)
        return NULL;
    if (low && (low->factor < 2 || block % low->factor)) return NULL;
    sfs_shape shape = shape_of(filters, inputs, outputs, taps, block);
    sfs_plan plan;
    const sfs_kernels *kernels = choose(shape, simd, &plan);
    sfs_arena arena = {0};
    sfs_convolver *convolver = kernels ? sfs_arena_take(&arena, 1, sizeof *convolver) : NULL;
    if (!convolver) return NULL;
    *convolver = (sfs_convolver){.arena = arena, .shape = shape, .kernels = kernels};

    uint64_t mode = sfs_flush_subnormals();
    int ready = prepare(convolver, &plan, (sfs_filters){filters, taps}, low);
    sfs_restore_subnormals(mode);
    if (ready) return convolver;
    sfs_convolver_destroy(convolver);
    return NULL;
}

void sfs_convolver_destroy(sfs_convolver *convolver) {
    if (!convolver) return;
    sfs_convolver_destroy(convolver->low.convolver);
    sfs_arena_free(&convolver->arena);
}

static inline int copy_valid(float *restrict to, const float *restrict from, size_t stride,
                             int frames) {
    int silenced = 0;
    for (int frame = 0; frame < frames; frame++) {
        float sample = from[frame * stride];
        int valid = fabsf(sample) <= MAX_SAMPLE;
        to[frame] = valid ? sample : 0;
        silenced += !valid;
    }
    return silenced;
}

/* Add frames to the current block. What has not arrived yet is silence for now. */
static void append_input(sfs_convolver *convolver, const float *input, int frames) {
    int inputs = convolver->shape.inputs, left = convolver->shape.block - convolver->filled;
    float *to = convolver->past + convolver->position + convolver->filled;
    for (int channel = 0; channel < inputs; channel++, to += 2 * convolver->ring) {
        convolver->silenced += inputs == 1 ? copy_valid(to, input, 1, frames) /* vectorises */
                                           : copy_valid(to, input + channel, inputs, frames);
        if (frames < left) memset(to + frames, 0, (left - frames) * sizeof(float));
        memcpy(to + convolver->ring, to, left * sizeof(float));
    }
}

/* Point each group's destination at `output`, and at that of the levels from `first_level` on. */
static void connect(sfs_convolver *convolver, int first_level, float *output, int stride) {
    for (int index = 0; index < convolver->level[0].groups; index++) {
        const sfs_group *group = &convolver->level[0].group[index];
        const float **addends = convolver->addends + index * SFS_MAX_LEVELS;
        int count = 0;
        for (int level = first_level; level < convolver->levels; level++) {
            const float *segment = sfs_level_output(&convolver->level[level], index);
            if (segment) addends[count++] = segment + (size_t)convolver->filled * group->width;
        }
        convolver->destinations[index] =
            (sfs_destination){output + group->first_output, group->width, stride, count, addends};
    }
}

static inline void mix_at(const sfs_destination *destination, size_t frames, size_t width) {
    for (size_t frame = 0; frame < frames; frame++) {
        float sum[SFS_MAX_LANES] = {0};
        for (int other = 0; other < destination->count; other++)
            for (size_t lane = 0; lane < width; lane++)
                sum[lane] += destination->addends[other][frame * width + lane];
        memcpy(destination->frames + frame * destination->stride, sum, width * sizeof(float));
    }
}

static void mix(const sfs_destination *destination, int frames) {
    switch (destination->width) { /* a constant width lets the compiler vectorise */
    case 1: mix_at(destination, frames, 1); break;
    case 2: mix_at(destination, frames, 2); break;
    case 4: mix_at(destination, frames, 4); break;
    case 8: mix_at(destination, frames, 8); break;
    default: mix_at(destination, frames, SFS_MAX_LANES);
    }
}

static sfs_past past_of(const sfs_convolver *convolver) {
    size_t end = convolver->ring + convolver->position + convolver->shape.block;
    return (sfs_past){convolver->past + end, 2 * convolver->ring};
}

static void advance(sfs_convolver *convolver, long later) {
    sfs_past past = past_of(convolver);
    if (convolver->low.convolver)
        sfs_low_band_advance(&convolver->low, past.end, past.stride, later);
    convolver->filled = 0;
    convolver->position += convolver->shape.block;
    if (convolver->position == convolver->ring) convolver->position = 0;
    for (int level = 0; level < convolver->levels; level++)
        sfs_level_advance(&convolver->level[level]);
}

/* Process frames that lie within one block. Later input cannot change earlier output, so a part of
 * a block gives its exact output, and the block is worked again when more of it arrives. */
static void run_within_block(sfs_convolver *convolver, const float *input, float *output,
                             int frames, int stride) {
    int block = convolver->shape.block;
    append_input(convolver, input, frames);
    sfs_past past = past_of(convolver);
    sfs_level *head = &convolver->level[0];
    int last = convolver->filled + frames == block;
    int piece = (convolver->filled ? 0 : SFS_FIRST_PIECE) | (last ? SFS_LAST_PIECE : 0);
    for (int level = convolver->levels - 1; level > 0; level--)
        sfs_level_work(&convolver->level[level], past, piece, NULL);
    /* Where the first level's half window is the block, its last pass also does the mixing. */
    int direct = frames == head->plan.bins;
    connect(convolver, direct, output, stride);
    sfs_level_work(head, past, piece, direct ? convolver->destinations : NULL);
    for (int group = 0; group < head->groups; group++)
        if (!direct || !head->group[group].terms) mix(&convolver->destinations[group], frames);
    if (convolver->low.convolver)
        sfs_low_band_add(&convolver->low, output, convolver->filled, frames, stride);

    convolver->filled += frames;
    if (last) advance(convolver, 0);
}

void sfs_convolver_run(sfs_convolver *convolver, const float *input, float *output, long frames,
                       int stride) {
    uint64_t mode = sfs_flush_subnormals();
    while (frames > 0) {
        int room = convolver->shape.block - convolver->filled;
        int count = frames < room ? (int)frames : room;
        run_within_block(convolver, input, output, count, stride);
        input += (size_t)count * convolver->shape.inputs;
        output += (size_t)count * stride;
        frames -= count;
    }
    sfs_restore_subnormals(mode);
}

void sfs_convolver_process(sfs_convolver *convolver, const float *input, float *output) {
    sfs_convolver_run(convolver, input, output, convolver->shape.block, convolver->shape.outputs);
}

void sfs_convolver_prime(sfs_convolver *convolver, const float *input, long blocks, long later) {
    uint64_t mode = sfs_flush_subnormals();
    for (long left = blocks + later - 1; left >= later; left--) {
        append_input(convolver, input, convolver->shape.block);
        for (int level = 0; level < convolver->levels; level++)
            sfs_level_prime(&convolver->level[level], past_of(convolver), left);
        advance(convolver, left);
        input += (size_t)convolver->shape.block * convolver->shape.inputs;
    }
    sfs_restore_subnormals(mode);
}

long sfs_convolver_memory(const sfs_convolver *convolver) { return convolver->memory; }

int sfs_convolver_outputs(const sfs_convolver *convolver) { return convolver->shape.outputs; }

long long sfs_convolver_silenced(const sfs_convolver *convolver) { return convolver->silenced; }

void sfs_convolver_reset(sfs_convolver *convolver) {
    memset(convolver->past, 0, convolver->shape.inputs * 2 * convolver->ring * sizeof(float));
    convolver->position = convolver->filled = 0;
    if (convolver->low.convolver) sfs_low_band_reset(&convolver->low);
    for (int level = 0; level < convolver->levels; level++)
        sfs_level_reset(&convolver->level[level]);
}

const char *sfs_convolver_paths(int index) {
    return sfs_runnable_kernels(index) ? sfs_runnable_kernels(index)->name : NULL;
}

const char *sfs_convolver_path(const sfs_convolver *convolver) { return convolver->kernels->name; }

int sfs_convolver_level(const sfs_convolver *convolver, int index,
                        sfs_level_statistics *statistics) {
    const sfs_low_band *low = &convolver->low;
    if (index >= convolver->levels && low->convolver) {
        if (!sfs_convolver_level(low->convolver, index - convolver->levels, statistics)) return 0;
        statistics->length *= low->factor;
        statistics->operations /= low->factor;
        statistics->bytes /= low->factor;
        if (index == convolver->levels) /* the resampling */
            statistics->operations +=
                2.0 * SFS_LOW_PASS_SPAN * (convolver->shape.inputs + convolver->shape.outputs);
        return 1;
    }
    if (index < 0 || index >= convolver->levels) return 0;
    const sfs_level *level = &convolver->level[index];
    const sfs_level_plan *plan = &level->plan;
    double bins = plan->bins, transforms = plan->phases * convolver->shape.inputs, products = 0,
           reads = 0;
    for (const sfs_group *group = level->group; group < level->group + level->groups; group++) {
        products += bins * group->terms * group->width;
        reads += bins * (group->plain.count + group->paired.count / 2.0) * group->width;
        transforms += group->terms ? group->width : 0;
    }
    int hop = plan->period * convolver->shape.block;
    /* A radix-4 butterfly takes 34 operations for four points and two generations. */
    double operations = 8 * products + transforms * 34 / 8 * bins * log2(bins);
    double bin = 2 * sizeof(float);
    *statistics = (sfs_level_statistics){plan->partitions, plan->stride * hop, operations / hop, 
                                         bin * reads / hop, bin * products};
    return 1;
}
