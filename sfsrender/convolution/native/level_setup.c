/* Preparing a level: its groups, their filter spectra, and each block's share of the work. */
#include <stdlib.h>
#include <string.h>

#include "level.h"
#include "system.h"

#define SPECTRUM_PADDING 64 /* floats: a tile of the widest vectors */

/* What only the preparation needs. */
typedef struct {
    sfs_level *level;
    sfs_arena *arena;
    sfs_filters filters;
    double bytes; /* of the filter spectra up to and including this level, if none were silent */
    sfs_program forward;
    float *window, *spectra;
} preparation;

/* Floats between the spectra of a group's loudspeakers. A power of two would put them all in one
 * set of the cache. */
static size_t spectrum_stride(size_t bins) { return 2 * bins + SPECTRUM_PADDING; }

/* The taps of one partition, which the end of the filter may cut short. */
static const float *partition_taps(const preparation *w, sfs_term term, int output, int *count) {
    const sfs_level_plan *plan = &w->level->plan;
    sfs_shape shape = w->level->shape;
    int length = plan->stride * plan->period * shape.block;
    int first = plan->start + term.partition * length;
    *count = shape.taps - first < length ? shape.taps - first : length;
    return w->filters.taps + ((size_t)term.input * shape.outputs + output) * w->filters.length +
           first;
}

static int is_silent(const preparation *w, const sfs_group *group, sfs_term term) {
    for (int channel = 0; channel < group->width; channel++) {
        int count;
        const float *taps = partition_taps(w, term, group->first_output + channel, &count);
        for (int tap = 0; tap < count; tap++)
            if (taps[tap] != 0) return 0;
    }
    return 1;
}

static void transform_partition(const preparation *w, sfs_term term, int output, float *spectrum) {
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

/* Where an element of a term goes, counted in elements: the order in which they are multiplied. */
static size_t place(size_t element, size_t elements, int term, int terms, int paired) {
    if (!paired) return (element / SFS_BATCH * terms + term) * SFS_BATCH + element % SFS_BATCH;
    const size_t size = SFS_BATCH / 2;
    element = element / SFS_BATCH % 2 * (elements / 2) + element / (2 * SFS_BATCH) * SFS_BATCH +
              element % SFS_BATCH;
    return (element / size * terms + term) * size + element % size;
}

static void store_term(const preparation *w, const sfs_group *group, const sfs_term_list *list,
                       int term) {
    size_t lanes = w->level->kernels->lanes, bins = w->level->plan.bins, width = group->width;
    size_t depth = lanes / width, elements = bins / depth;
    for (size_t channel = 0; channel < width; channel++)
        transform_partition(w, list->term[term], group->first_output + channel,
                            w->spectra + channel * spectrum_stride(bins));
    /* Each half of a tile, the even bins or the odd, gives every other one of `2 * width` elements. */
    for (size_t half = 0; half < bins / lanes; half++) {
        float *to[SFS_MAX_LANES];
        for (size_t k = 0; k < width; k++) {
            size_t element = 2 * (half / 2 * width + k) + half % 2;
            to[k] = list->filters +
                    place(element, elements, term, list->count, list == &group->paired) * 2 * lanes;
        }
        w->level->kernels->transpose(to, w->spectra + half * 2 * lanes, spectrum_stride(bins),
                                     group->width);
    }
}

/* List and transform the partitions from `first` to before `end`, of every input. */
static int prepare_terms(const preparation *w, const sfs_group *group, sfs_term_list *list,
                         int first, int end) {
    int inputs = w->level->shape.inputs;
    list->term = sfs_arena_take(w->arena, (size_t)inputs * (end - first), sizeof(sfs_term));
    if (!list->term) return 0;
    for (sfs_term term = {0, 0}; term.input < inputs; term.input++)
        for (term.partition = first; term.partition < end; term.partition++)
            if (!is_silent(w, group, term)) list->term[list->count++] = term;
    size_t spectrum = 2 * (size_t)w->level->plan.bins * group->width * sizeof(float);
    list->slots = sfs_arena_take(w->arena, 3 * (size_t)list->count + 1, sizeof(int));
    list->filters = sfs_arena_take_unwritten(w->arena, list->count, spectrum);
    if (!list->slots || !list->filters) return 0;
    for (int term = 0; term < list->count; term++) store_term(w, group, list, term);
    return 1;
}

static int take_two(sfs_arena *arena, float *buffers[2], size_t floats, int same) {
    buffers[0] = sfs_arena_take(arena, floats, sizeof(float));
    buffers[1] = same ? buffers[0] : sfs_arena_take(arena, floats, sizeof(float));
    return buffers[0] && buffers[1];
}

static int prepare_group(const preparation *w, sfs_group *group) {
    const sfs_level_plan *plan = &w->level->plan;
    int plain = plan->paired ? 1 : plan->partitions;
    if (!prepare_terms(w, group, &group->plain, 0, plain) ||
        !prepare_terms(w, group, &group->paired, plain, plan->partitions))
        return 0;
    group->terms = group->plain.count + group->paired.count;
    /* Work that takes one block overwrites a segment only once all of it has been played. But it is
     * repeated for each piece of that block, so it must not overwrite the sums that it reads. */
    size_t floats = (size_t)plan->bins * group->width;
    return (!group->terms || take_two(w->arena, group->segment, floats, plan->spread == 1)) &&
           (!group->paired.count || take_two(w->arena, group->ahead, floats, plan->spread > 1));
}

static int has_input(const sfs_term_list *list, int input) {
    for (int term = 0; term < list->count; term++)
        if (list->term[term].input == input) return 1;
    return 0;
}

static int uses_input(const sfs_level *level, const sfs_phase *phase, int input) {
    for (int group = phase->first_group; group < phase->end_group; group++)
        if (has_input(&level->group[group].plain, input) ||
            has_input(&level->group[group].paired, input))
            return 1;
    return 0;
}

static void write_program(const sfs_level *level, const sfs_phase *phase, sfs_program *program) {
    for (int input = 0; input < level->shape.inputs; input++)
        if (uses_input(level, phase, input))
            sfs_transform_forward(&level->transform, program, input);
    for (int group = phase->first_group; group < phase->end_group; group++)
        if (level->group[group].terms)
            sfs_transform_inverse(&level->transform, program, group, level->group[group].width);
}

static double step_cost(const preparation *w, const sfs_step *step) {
    int lanes = w->level->kernels->lanes;
    if (step->kind == SFS_FORWARD_TILES) return step->count * sfs_lanes_cost(lanes, 1);
    if (step->kind != SFS_MULTIPLY) return step->count * sfs_pass_cost(lanes, step->pass.radix);
    const sfs_group *group = &w->level->group[step->owner];
    return step->count * sfs_multiply_cost(lanes, group->width, group->plain.count,
                                           group->paired.count, w->bytes);
}

/* List a phase's steps, and cut the list into shares of equal cost. */
static int schedule(const preparation *w, sfs_phase *phase) {
    const sfs_level *level = w->level;
    sfs_arena *arena = w->arena;
    int spread = level->plan.spread;
    sfs_program program = {0};
    write_program(level, phase, &program);
    phase->steps = sfs_arena_take(arena, program.count, sizeof(sfs_step));
    phase->cuts = sfs_arena_take(arena, spread + 1, sizeof(size_t));
    if (!phase->steps || !phase->cuts) return 0;
    program = (sfs_program){phase->steps, 0};
    write_program(level, phase, &program);

    double total = 0, done = 0;
    for (size_t step = 0; step < program.count; step++)
        total += step_cost(w, phase->steps + step);
    size_t step = 0;
    for (int slice = 1; slice < spread; slice++) {
        for (; step < program.count; step++) {
            double cost = step_cost(w, phase->steps + step);
            if (done + cost / 2 > total * slice / spread) break;
            done += cost;
        }
        phase->cuts[slice] = step;
    }
    phase->cuts[spread] = program.count;
    return 1;
}

static int prepare_phases(const preparation *w, const sfs_plan *plan) {
    sfs_level *level = w->level;
    int lanes = level->kernels->lanes, phases = level->plan.phases;
    /* The narrower groups at the end stay together. */
    int wide_groups = (level->shape.outputs + plan->width - 1) / plan->width, output = 0;
    for (int index = 0; index < phases; index++) {
        sfs_phase *phase = &level->phase[index];
        phase->begins = index * level->plan.period / phases;
        phase->first_group = index * wide_groups / phases;
        phase->end_group = index + 1 == phases ? level->groups : (index + 1) * wide_groups / phases;
        phase->spectra = sfs_arena_take(w->arena, level->plan.bins / lanes / 2,
                                        level->tile_stride * sizeof(float));
        if (!phase->spectra) return 0;
        for (int number = phase->first_group; number < phase->end_group; number++) {
            sfs_group *group = &level->group[number];
            *group = (sfs_group){.first_output = output, .width = plan->width, .phase = index};
            while (group->width > level->shape.outputs - output) group->width /= 2;
            output += group->width;
            if (!prepare_group(w, group)) return 0;
        }
        if (!schedule(w, phase)) return 0;
    }
    return 1;
}

int sfs_level_create(sfs_level *level, sfs_arena *arena, const sfs_kernels *kernels,
                     sfs_shape shape, const sfs_plan *plan, int index, sfs_filters filters) {
    const sfs_level_plan *own = &plan->level[index];
    int lanes = kernels->lanes, slots = (own->partitions - 1) * own->stride + 1;
    *level = (sfs_level){.plan = *own, .shape = shape, .kernels = kernels, .slots = slots,
                         .groups = shape.outputs / plan->width +
                                   __builtin_popcount(shape.outputs % plan->width),
                         .tile_stride = (size_t)shape.inputs * slots * 4 * lanes};
    level->group = sfs_arena_take(arena, level->groups, sizeof(sfs_group));
    level->phase = sfs_arena_take(arena, own->phases, sizeof(sfs_phase));
    if (!level->group || !level->phase ||
        !sfs_transform_create(&level->transform, arena, lanes, own->bins, plan->width))
        return 0;

    preparation w = {.level = level, .arena = arena, .filters = filters};
    w.bytes = 8.0 * shape.inputs * shape.outputs *
              (own->start + (double)own->partitions * own->bins);
    size_t window = 2 * (size_t)own->bins * sizeof(float);
    sfs_transform_forward(&level->transform, &w.forward, 0);
    w.forward = (sfs_program){malloc(w.forward.count * sizeof(sfs_step)), 0};
    w.window = malloc(window);
    w.spectra = sfs_aligned_allocate(4 * lanes * sizeof(float),
                                     plan->width * spectrum_stride(own->bins) * sizeof(float));
    int ready = w.forward.steps && w.window && w.spectra;
    if (ready) {
        sfs_transform_forward(&level->transform, &w.forward, 0);
        ready = prepare_phases(&w, plan);
    }
    free(w.forward.steps);
    free(w.window);
    sfs_aligned_free(w.spectra);
    return ready;
}
