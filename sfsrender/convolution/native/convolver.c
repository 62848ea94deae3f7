/* The convolver as a whole: it keeps the past input, runs the levels, and sums their output. */
#include "convolver.h"

#include <math.h>
#include <string.h>

#include "level.h"
#include "subnormals.h"

#define MAX_SAMPLE 1e15f /* far above any signal, and far enough below overflow */
#define MAX_WIDTH 16
#define MAX_BLOCK (1 << 20)
#define MAX_TAPS (1 << 24)

struct sfs_convolver {
    sfs_arena arena;
    sfs_shape shape;
    const sfs_kernels *kernels;
    int levels;
    sfs_level level[SFS_MAX_LEVELS];
    sfs_outlet *outlets;  /* for each group */
    const float **sounds; /* (group, level) */
    /* Each input's last `ring` samples, stored twice over so that any window is in one piece. */
    float *past;
    size_t ring, position;
    int filled; /* frames of the current block that have arrived */
    long long silenced;
};

/* Time for one vector operation. Sixteen lanes take two turns on many processors, so they do not
 * pay where short blocks leave some of them idle. */
static double vector_time(const sfs_kernels *kernels) { return kernels->lanes == 16 ? 1.5 : 1; }

static const sfs_kernels *choose(sfs_shape shape, const char *name, sfs_plan *plan) {
    const sfs_kernels *chosen = NULL, *kernels;
    for (int index = 0; (kernels = sfs_runnable_kernels(index)); index++) {
        if (name && strcmp(name, kernels->name) != 0) continue;
        if (!name && index == 0 && sfs_runnable_kernels(1)) continue; /* never the fastest */
        sfs_plan trial = sfs_plan_partitions(shape, kernels->lanes);
        if (!chosen || trial.cost * vector_time(kernels) < plan->cost * vector_time(chosen)) {
            chosen = kernels;
            *plan = trial;
        }
    }
    return chosen;
}

static int prepare(sfs_convolver *convolver, const sfs_plan *plan, const float *filters) {
    size_t block = convolver->shape.block, reach = 0;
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
    convolver->outlets = sfs_arena_take(&convolver->arena, groups, sizeof(sfs_outlet));
    convolver->sounds = sfs_arena_take(&convolver->arena, groups, SFS_MAX_LEVELS * sizeof(float *));
    return convolver->past && convolver->outlets && convolver->sounds;
}

sfs_convolver *sfs_convolver_create(const float *filters, int inputs, int outputs, int taps,
                                    int block, const char *simd) {
    if (inputs < 1 || outputs < 1 || taps < 1 || taps > MAX_TAPS || block < 1 || block > MAX_BLOCK)
        return NULL;
    sfs_shape shape = {inputs, outputs, taps, block};
    sfs_plan plan;
    const sfs_kernels *kernels = choose(shape, simd, &plan);
    sfs_arena arena = {0};
    sfs_convolver *convolver = kernels ? sfs_arena_take(&arena, 1, sizeof *convolver) : NULL;
    if (!convolver) return NULL;
    *convolver = (sfs_convolver){.arena = arena, .shape = shape, .kernels = kernels};

    uint64_t mode = sfs_flush_subnormals();
    int ready = prepare(convolver, &plan, filters);
    sfs_restore_subnormals(mode);
    if (ready) return convolver;
    sfs_convolver_destroy(convolver);
    return NULL;
}

void sfs_convolver_destroy(sfs_convolver *convolver) {
    if (convolver) sfs_arena_free(&convolver->arena);
}

static inline int copy_sound(float *restrict to, const float *restrict from, size_t stride,
                             int frames) {
    int silenced = 0;
    for (int frame = 0; frame < frames; frame++) {
        float sample = from[frame * stride];
        int sound = fabsf(sample) <= MAX_SAMPLE;
        to[frame] = sound ? sample : 0;
        silenced += !sound;
    }
    return silenced;
}

/* Add frames to the current block. What has not arrived yet is silence for now. */
static void remember(sfs_convolver *convolver, const float *input, int frames) {
    int inputs = convolver->shape.inputs, left = convolver->shape.block - convolver->filled;
    float *to = convolver->past + convolver->position + convolver->filled;
    for (int channel = 0; channel < inputs; channel++, to += 2 * convolver->ring) {
        convolver->silenced += inputs == 1 ? copy_sound(to, input, 1, frames) /* vectorises */
                                           : copy_sound(to, input + channel, inputs, frames);
        if (frames < left) memset(to + frames, 0, (left - frames) * sizeof(float));
        memcpy(to + convolver->ring, to, left * sizeof(float));
    }
}

/* Point each group's outlet at `output`, and at the sound of the levels from `first_level` on. */
static void connect(sfs_convolver *convolver, int first_level, float *output, int stride) {
    for (int index = 0; index < convolver->level[0].groups; index++) {
        const sfs_group *group = &convolver->level[0].group[index];
        const float **sounds = convolver->sounds + index * SFS_MAX_LEVELS;
        int count = 0;
        for (int level = first_level; level < convolver->levels; level++) {
            const float *sound = sfs_level_sound(&convolver->level[level], index);
            if (sound) sounds[count++] = sound + (size_t)convolver->filled * group->width;
        }
        convolver->outlets[index] = (sfs_outlet){output + group->first_output, group->width,
                                                 stride, count, sounds};
    }
}

static inline void mix_at(const sfs_outlet *outlet, size_t frames, size_t width) {
    for (size_t frame = 0; frame < frames; frame++) {
        float sum[MAX_WIDTH] = {0};
        for (int other = 0; other < outlet->count; other++)
            for (size_t lane = 0; lane < width; lane++)
                sum[lane] += outlet->others[other][frame * width + lane];
        memcpy(outlet->frames + frame * outlet->stride, sum, width * sizeof(float));
    }
}

static void mix(const sfs_outlet *outlet, int frames) {
    switch (outlet->width) { /* a constant width lets the compiler vectorise */
    case 1: mix_at(outlet, frames, 1); break;
    case 2: mix_at(outlet, frames, 2); break;
    case 4: mix_at(outlet, frames, 4); break;
    case 8: mix_at(outlet, frames, 8); break;
    default: mix_at(outlet, frames, MAX_WIDTH);
    }
}

static sfs_past past_of(const sfs_convolver *convolver) {
    size_t end = convolver->ring + convolver->position + convolver->shape.block;
    return (sfs_past){convolver->past + end, 2 * convolver->ring};
}

static void advance(sfs_convolver *convolver) {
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
    remember(convolver, input, frames);
    sfs_past past = past_of(convolver);
    sfs_level *head = &convolver->level[0];
    int again = convolver->filled > 0;
    for (int level = convolver->levels - 1; level > 0; level--)
        sfs_level_work(&convolver->level[level], past, again, NULL);
    /* Where the first level's half window is the block, its last pass also does the mixing. */
    int direct = frames == head->plan.bins;
    connect(convolver, direct, output, stride);
    sfs_level_work(head, past, again, direct ? convolver->outlets : NULL);
    for (int group = 0; group < head->groups; group++)
        if (!direct || !head->group[group].terms) mix(&convolver->outlets[group], frames);

    convolver->filled += frames;
    if (convolver->filled == block) advance(convolver);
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
        remember(convolver, input, convolver->shape.block);
        for (int level = 0; level < convolver->levels; level++)
            sfs_level_prime(&convolver->level[level], past_of(convolver), left);
        advance(convolver);
        input += (size_t)convolver->shape.block * convolver->shape.inputs;
    }
    sfs_restore_subnormals(mode);
}

long sfs_convolver_memory(const sfs_convolver *convolver) {
    return (convolver->shape.taps + convolver->shape.block - 2) / convolver->shape.block;
}

int sfs_convolver_outputs(const sfs_convolver *convolver) { return convolver->shape.outputs; }

long long sfs_convolver_silenced(const sfs_convolver *convolver) { return convolver->silenced; }

void sfs_convolver_reset(sfs_convolver *convolver) {
    memset(convolver->past, 0, convolver->shape.inputs * 2 * convolver->ring * sizeof(float));
    convolver->position = convolver->filled = 0;
    for (int level = 0; level < convolver->levels; level++)
        sfs_level_reset(&convolver->level[level]);
}

const char *sfs_convolver_paths(int index) {
    return sfs_runnable_kernels(index) ? sfs_runnable_kernels(index)->name : NULL;
}

const char *sfs_convolver_path(const sfs_convolver *convolver) { return convolver->kernels->name; }

int sfs_convolver_level(const sfs_convolver *convolver, int index, sfs_level_facts *facts) {
    if (index < 0 || index >= convolver->levels) return 0;
    const sfs_level *level = &convolver->level[index];
    const sfs_level_plan *plan = &level->plan;
    double bins = plan->bins, transforms = plan->shifts * convolver->shape.inputs, products = 0;
    for (const sfs_group *group = level->group; group < level->group + level->groups; group++) {
        products += bins * group->terms * group->width;
        transforms += group->terms ? group->width : 0;
    }
    int hop = plan->period * convolver->shape.block;
    /* A radix-4 butterfly takes 34 operations for four points and two generations. */
    double operations = 8 * products + transforms * 34 / 8 * bins * log2(bins);
    double bytes = 2 * sizeof(float) * products;
    *facts = (sfs_level_facts){plan->partitions, plan->stride * hop, operations / hop, bytes / hop,
                               bytes};
    return 1;
}
