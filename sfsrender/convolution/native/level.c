#include "level.h"

#include <string.h>

/* Samples from the end of a window to the end of the block in which its turn begins. The turn
 * ends in the very block that needs its first output. */
static size_t lag(const sfs_level *level) {
    return level->plan.start - (level->plan.period + level->plan.turn - 2) * level->shape.block;
}

size_t sfs_level_reach(const sfs_level *level) {
    return 2 * (size_t)level->plan.bins + lag(level) +
           (size_t)(level->plan.turn - 1) * level->shape.block;
}

void sfs_level_forward(const sfs_level *level, const sfs_step *step, const float *window,
                       float *spectrum, size_t tile_stride) {
    const sfs_kernels *kernels = level->kernels;
    if (step->kind == SFS_FORWARD_ROOT) {
        window += (size_t)step->first * kernels->lanes;
        kernels->forward_root(&step->pass, window, window + level->plan.bins);
    } else if (step->kind == SFS_FORWARD_PASS) {
        kernels->forward_pass(&step->pass);
    } else {
        size_t tile = step->first / 2;
        size_t twiddles = 2 * kernels->lanes * __builtin_ctz(kernels->lanes);
        kernels->forward_tiles(spectrum + tile * tile_stride, tile_stride, step->pass.work,
                               level->transform.tile_twiddles + tile * twiddles, step->count / 2);
    }
}

static int slot_offset(const sfs_level *level, int input, int age) {
    int slot = level->newest - age;
    return (input * level->slots + (slot < 0 ? slot + level->slots : slot)) * 4 *
           level->kernels->lanes;
}

static void multiply(const sfs_level *level, const sfs_shift *shift, const sfs_step *step) {
    sfs_group *group = &level->group[step->owner];
    if (step->first == 0)
        for (int term = 0; term < group->terms; term++)
            group->slots[term] = slot_offset(level, group->term[term].input,
                                             group->term[term].partition * level->plan.stride);
    sfs_product product = {shift->spectra, level->tile_stride, group->slots,
                           group->filters, level->transform.tile_twiddles,
                           group->width,   group->terms, step->first, step->count};
    level->kernels->multiply(&step->pass, &product);
}

static void deliver(const sfs_level *level, const sfs_step *step, const sfs_outlet *outlets) {
    int lanes = level->kernels->lanes;
    sfs_outlet own = {level->group[step->owner].sound[level->parity], lanes, lanes, 0, NULL};
    level->kernels->inverse_root(&step->pass, outlets ? outlets + step->owner : &own, step->first);
}

static void work(sfs_level *level, sfs_past past, int again, const sfs_outlet *outlets,
                 int forward_only) {
    const sfs_level_plan *plan = &level->plan;
    const sfs_kernels *kernels = level->kernels;
    const sfs_shift *shift = level->shift + plan->shifts - 1;
    while (shift->begins > level->tick) shift--;
    int slice = level->tick - shift->begins;
    if (slice >= plan->turn || (again && slice > 0)) return;

    const float *window =
        past.end - (2 * (size_t)plan->bins + lag(level) + (size_t)slice * level->shape.block);
    const sfs_step *end = shift->steps + shift->cuts[slice + 1];
    for (const sfs_step *step = shift->steps + shift->cuts[slice]; step < end; step++) {
        if (forward_only && step->kind >= SFS_MULTIPLY) return;
        switch (step->kind) {
        case SFS_MULTIPLY:
            multiply(level, shift, step);
            break;
        case SFS_INVERSE_PASS:
            kernels->inverse_pass(&step->pass);
            break;
        case SFS_INVERSE_ROOT:
            deliver(level, step, outlets);
            break;
        default:
            sfs_level_forward(level, step, window + step->owner * past.stride,
                              shift->spectra + slot_offset(level, step->owner, 0),
                              level->tile_stride);
        }
    }
}

void sfs_level_work(sfs_level *level, sfs_past past, int again, const sfs_outlet *outlets) {
    work(level, past, again, outlets, 0);
}

/* A turn's output has all been played `turn` + `period` - 1 blocks after the turn began. */
void sfs_level_prime(sfs_level *level, sfs_past past, long later) {
    long period = level->plan.period, heard = level->plan.turn + period - 2;
    if (later < heard + level->slots * period) work(level, past, 0, NULL, later >= heard);
}

const float *sfs_level_sound(const sfs_level *level, int index) {
    const sfs_level_plan *plan = &level->plan;
    const sfs_group *group = &level->group[index];
    if (!group->terms) return NULL;
    int age = level->tick - (level->shift[group->shift].begins + plan->turn - 1);
    int blocks_left = age < 0 ? -age : plan->period - age;
    size_t frame = plan->bins - blocks_left * level->shape.block;
    return group->sound[level->parity ^ (age < 0)] + frame * group->width;
}

void sfs_level_advance(sfs_level *level) {
    if (++level->tick < level->plan.period) return;
    level->tick = 0;
    level->parity ^= 1;
    if (++level->newest == level->slots) level->newest = 0;
}

void sfs_level_reset(sfs_level *level) {
    size_t bins = level->plan.bins, tiles = bins / level->kernels->lanes / 2;
    for (int shift = 0; shift < level->plan.shifts; shift++)
        memset(level->shift[shift].spectra, 0, tiles * level->tile_stride * sizeof(float));
    for (sfs_group *group = level->group; group < level->group + level->groups; group++)
        for (int parity = 0; parity < 2 && group->terms; parity++)
            memset(group->sound[parity], 0, bins * group->width * sizeof(float));
    level->tick = level->parity = level->newest = 0;
}
