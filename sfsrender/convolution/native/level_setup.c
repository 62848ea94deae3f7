/* Preparing a level: its groups, their filter spectra, and each block's share of the work. */
#include <stdlib.h>
#include <string.h>

#include "level.h"
#include "system.h"

/* What only the preparation needs. */
typedef struct {
    sfs_level *level;
    sfs_arena *arena;
    const float *filters;
    sfs_program forward;
    float *window, *spectra;
} workshop;

/* The taps of one partition, which the end of the filter may cut short. */
static const float *partition_taps(const workshop *w, sfs_term term, int output, int *count) {
    const sfs_level_plan *plan = &w->level->plan;
    sfs_shape shape = w->level->shape;
    int length = plan->stride * plan->period * shape.block;
    int first = plan->start + term.partition * length;
    *count = shape.taps - first < length ? shape.taps - first : length;
    return w->filters + ((size_t)term.input * shape.outputs + output) * shape.taps + first;
}

static int is_silent(const workshop *w, const sfs_group *group, sfs_term term) {
    for (int channel = 0; channel < group->width; channel++) {
        int count;
        const float *taps = partition_taps(w, term, group->first_output + channel, &count);
        for (int tap = 0; tap < count; tap++)
            if (taps[tap] != 0) return 0;
    }
    return 1;
}

static void transform_partition(const workshop *w, sfs_term term, int output, float *spectrum) {
    const sfs_level *level = w->level;
    int count, bins = level->plan.bins;
    const float *taps = partition_taps(w, term, output, &count);
    float scale = 1.0f / bins; /* the inverse transform leaves this out */
    for (int tap = 0; tap < count; tap++) w->window[tap] = taps[tap] * scale;
    memset(w->window + count, 0, (2 * (size_t)bins - count) * sizeof(float));
    for (size_t step = 0; step < w->forward.count; step++)
        sfs_level_forward(level, w->forward.steps + step, w->window, spectrum,
                          4 * level->kernels->lanes);
}

/* Store one term's spectra in the order in which the multiplication reads them. */
static void store_term(const workshop *w, sfs_group *group, int term) {
    size_t lanes = w->level->kernels->lanes, bins = w->level->plan.bins;
    size_t depth = lanes / group->width;
    for (int channel = 0; channel < group->width; channel++)
        transform_partition(w, group->term[term], group->first_output + channel,
                            w->spectra + channel * 2 * bins);
    for (size_t element = 0; element < bins / depth; element++) {
        size_t lane = element / 2 * depth, within = lane & (lanes - 1);
        const float *from = w->spectra + 4 * (lane - within) + element % 2 * 2 * lanes + within;
        size_t batch = element / SFS_BATCH * group->terms + term;
        float *to = group->filters + (batch * SFS_BATCH + element % SFS_BATCH) * 2 * lanes;
        for (int channel = 0; channel < group->width; channel++, from += 2 * bins) {
            for (size_t frame = 0; frame < depth; frame++, to++) {
                to[0] = from[frame];
                to[lanes] = from[lanes + frame];
            }
        }
    }
}

static int prepare_group(const workshop *w, sfs_group *group) {
    const sfs_level_plan *plan = &w->level->plan;
    int inputs = w->level->shape.inputs;
    group->term = sfs_arena_take(w->arena, (size_t)inputs * plan->partitions, sizeof(sfs_term));
    if (!group->term) return 0;
    for (sfs_term term = {0, 0}; term.input < inputs; term.input++)
        for (term.partition = 0; term.partition < plan->partitions; term.partition++)
            if (!is_silent(w, group, term)) group->term[group->terms++] = term;
    if (!group->terms) return 1;

    size_t sound = (size_t)plan->bins * group->width * sizeof(float);
    group->slots = sfs_arena_take(w->arena, group->terms, sizeof(int));
    group->filters = sfs_arena_take(w->arena, group->terms, 2 * sound);
    group->sound[0] = sfs_arena_take(w->arena, 1, sound);
    /* A turn of one block overwrites its sound only once all of it has been played. */
    group->sound[1] = plan->turn == 1 ? group->sound[0] : sfs_arena_take(w->arena, 1, sound);
    if (!group->slots || !group->filters || !group->sound[0] || !group->sound[1]) return 0;
    for (int term = 0; term < group->terms; term++) store_term(w, group, term);
    return 1;
}

static int uses_input(const sfs_level *level, const sfs_shift *shift, int input) {
    for (int group = shift->first_group; group < shift->end_group; group++)
        for (int term = 0; term < level->group[group].terms; term++)
            if (level->group[group].term[term].input == input) return 1;
    return 0;
}

static void write_program(const sfs_level *level, const sfs_shift *shift, sfs_program *program) {
    for (int input = 0; input < level->shape.inputs; input++)
        if (uses_input(level, shift, input))
            sfs_transform_forward(&level->transform, program, input);
    for (int group = shift->first_group; group < shift->end_group; group++)
        if (level->group[group].terms)
            sfs_transform_inverse(&level->transform, program, group, level->group[group].width);
}

static double step_cost(const sfs_level *level, const sfs_step *step) {
    int lanes = level->kernels->lanes;
    if (step->kind == SFS_FORWARD_TILES) return step->count * sfs_lanes_cost(lanes, 1);
    if (step->kind != SFS_MULTIPLY) return step->count * SFS_COST_PASS;
    const sfs_group *group = &level->group[step->owner];
    return step->count * (group->terms + sfs_lanes_cost(lanes, group->width) + SFS_COST_PASS);
}

/* List a shift's steps, and cut the list into shares of equal cost. */
static int schedule(const sfs_level *level, sfs_arena *arena, sfs_shift *shift) {
    int turn = level->plan.turn;
    sfs_program program = {0};
    write_program(level, shift, &program);
    shift->steps = sfs_arena_take(arena, program.count, sizeof(sfs_step));
    shift->cuts = sfs_arena_take(arena, turn + 1, sizeof(size_t));
    if (!shift->steps || !shift->cuts) return 0;
    program = (sfs_program){shift->steps, 0};
    write_program(level, shift, &program);

    double total = 0, done = 0;
    for (size_t step = 0; step < program.count; step++)
        total += step_cost(level, shift->steps + step);
    size_t step = 0;
    for (int slice = 1; slice < turn; slice++) {
        for (; step < program.count; step++) {
            double cost = step_cost(level, shift->steps + step);
            if (done + cost / 2 > total * slice / turn) break;
            done += cost;
        }
        shift->cuts[slice] = step;
    }
    shift->cuts[turn] = program.count;
    return 1;
}

static int prepare_shifts(const workshop *w, const sfs_plan *plan) {
    sfs_level *level = w->level;
    int lanes = level->kernels->lanes, shifts = level->plan.shifts;
    /* The narrower groups at the end stay together. */
    int bundles = (level->shape.outputs + plan->width - 1) / plan->width, output = 0;
    for (int index = 0; index < shifts; index++) {
        sfs_shift *shift = &level->shift[index];
        shift->begins = index * level->plan.period / shifts;
        shift->first_group = index * bundles / shifts;
        shift->end_group = index + 1 == shifts ? level->groups : (index + 1) * bundles / shifts;
        shift->spectra = sfs_arena_take(w->arena, level->plan.bins / lanes / 2,
                                        level->tile_stride * sizeof(float));
        if (!shift->spectra) return 0;
        for (int number = shift->first_group; number < shift->end_group; number++) {
            sfs_group *group = &level->group[number];
            *group = (sfs_group){.first_output = output, .width = plan->width, .shift = index};
            while (group->width > level->shape.outputs - output) group->width /= 2;
            output += group->width;
            if (!prepare_group(w, group)) return 0;
        }
        if (!schedule(level, w->arena, shift)) return 0;
    }
    return 1;
}

int sfs_level_create(sfs_level *level, sfs_arena *arena, const sfs_kernels *kernels,
                     sfs_shape shape, const sfs_plan *plan, int index, const float *filters) {
    const sfs_level_plan *own = &plan->level[index];
    int lanes = kernels->lanes, slots = (own->partitions - 1) * own->stride + 1;
    *level = (sfs_level){.plan = *own, .shape = shape, .kernels = kernels, .slots = slots,
                         .groups = shape.outputs / plan->width +
                                   __builtin_popcount(shape.outputs % plan->width),
                         .tile_stride = (size_t)shape.inputs * slots * 4 * lanes};
    level->group = sfs_arena_take(arena, level->groups, sizeof(sfs_group));
    level->shift = sfs_arena_take(arena, own->shifts, sizeof(sfs_shift));
    if (!level->group || !level->shift ||
        !sfs_transform_create(&level->transform, arena, lanes, own->bins, plan->width))
        return 0;

    workshop w = {.level = level, .arena = arena, .filters = filters};
    size_t window = 2 * (size_t)own->bins * sizeof(float);
    sfs_transform_forward(&level->transform, &w.forward, 0);
    w.forward = (sfs_program){malloc(w.forward.count * sizeof(sfs_step)), 0};
    w.window = malloc(window);
    w.spectra = sfs_aligned_allocate(4 * lanes * sizeof(float), plan->width * window);
    int ready = w.forward.steps && w.window && w.spectra;
    if (ready) {
        sfs_transform_forward(&level->transform, &w.forward, 0);
        ready = prepare_shifts(&w, plan);
    }
    free(w.forward.steps);
    free(w.window);
    sfs_aligned_free(w.spectra);
    return ready;
}
