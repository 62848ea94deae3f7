#include "level.h"

#include <string.h>

/* Samples from the end of a window to the end of the block in which its work begins. The work
 * ends in the very block that needs its first output. */
static size_t lag(const sfs_level *level) {
    return level->plan.start - (level->plan.period + level->plan.spread - 2) * level->shape.block;
}

size_t sfs_level_reach(const sfs_level *level) {
    return 2 * (size_t)level->plan.bins + lag(level) +
           (size_t)(level->plan.spread - 1) * level->shape.block;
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

static void find_slots(const sfs_level *level, sfs_term_list *list, int paired) {
    int *slot = list->slots, *run = NULL, stride = level->plan.stride;
    for (const sfs_term *term = list->term; term < list->term + list->count; term++) {
        int age = term->partition * stride;
        if (paired) {
            if (!run || term->input != term[-1].input || age != term[-1].partition * stride + 1) {
                *(run = slot++) = 0;
                *slot++ = slot_offset(level, term->input, age - 1);
            }
            ++*run;
        }
        *slot++ = slot_offset(level, term->input, age);
    }
    *slot = 0;
}

static void multiply(const sfs_level *level, const sfs_phase *phase, const sfs_step *step) {
    sfs_group *group = &level->group[step->owner];
    if (step->first == 0) {
        find_slots(level, &group->plain, 0);
        find_slots(level, &group->paired, 1);
    }
    size_t half = (size_t)level->plan.bins * group->width * group->paired.count;
    sfs_product product = {
        .spectra = phase->spectra,
        .tile_stride = level->tile_stride,
        .tile_twiddles = level->transform.tile_twiddles,
        .plain = {group->plain.count, group->plain.slots, group->plain.filters},
        .paired = {group->paired.count, group->paired.slots,
                   group->paired.filters + level->parity * half},
        .kept = group->ahead[!level->parity],
        .ahead = group->ahead[level->parity],
        .half = level->parity,
        .width = group->width,
        .first = step->first,
        .count = step->count,
    };
    level->kernels->multiply(&step->pass, &product);
}

/* The other levels' output has left the cache, and is too short for the hardware to prefetch. */
static void fetch_addends(const sfs_level *level, const sfs_step *step,
                          const sfs_destination *destination) {
    size_t lanes = level->kernels->lanes, line = SFS_CACHE_LINE / sizeof(float);
    for (int addend = 0; addend < destination->count; addend++)
        for (size_t at = step->first * lanes; at < (step->first + step->count) * lanes; at += line)
            __builtin_prefetch(destination->addends[addend] + at);
}

static void deliver(const sfs_level *level, const sfs_step *step,
                    const sfs_destination *destinations) {
    int lanes = level->kernels->lanes;
    sfs_destination own = {level->group[step->owner].segment[level->parity], lanes, lanes, 0, NULL};
    level->kernels->inverse_root(&step->pass, destinations ? destinations + step->owner : &own,
                                 step->first);
}

static void work(sfs_level *level, sfs_past past, int piece, const sfs_destination *destinations,
                 int forward_only) {
    const sfs_level_plan *plan = &level->plan;
    const sfs_kernels *kernels = level->kernels;
    const sfs_phase *phase = level->phase + plan->phases - 1;
    while (phase->begins > level->tick) phase--;
    int slice = level->tick - phase->begins;
    if (slice >= plan->spread) return;
    /* The first slice may read this block's input, and the last gives this block's output. A slice
     * that is both is repeated for every piece. */
    if (plan->spread > 1 && !(piece & (slice ? SFS_FIRST_PIECE : SFS_LAST_PIECE))) return;

    const float *window =
        past.end - (2 * (size_t)plan->bins + lag(level) + (size_t)slice * level->shape.block);
    const sfs_step *end = phase->steps + phase->cuts[slice + 1];
    for (const sfs_step *step = phase->steps + phase->cuts[slice]; step < end; step++) {
        if (forward_only && step->kind >= SFS_MULTIPLY) return;
        switch (step->kind) {
        case SFS_MULTIPLY:
            if (destinations) fetch_addends(level, step, destinations + step->owner);
            multiply(level, phase, step);
            break;
        case SFS_INVERSE_PASS:
            kernels->inverse_pass(&step->pass);
            break;
        case SFS_INVERSE_ROOT:
            deliver(level, step, destinations);
            break;
        default:
            sfs_level_forward(level, step, window + step->owner * past.stride,
                              phase->spectra + slot_offset(level, step->owner, 0),
                              level->tile_stride);
        }
    }
}

void sfs_level_work(sfs_level *level, sfs_past past, int piece,
                    const sfs_destination *destinations) {
    work(level, past, piece, destinations, 0);
}

/* A phase's output has all been played `spread` + `period` - 1 blocks after its work began, and a
 * paired level begins its sums a period sooner. */
void sfs_level_prime(sfs_level *level, sfs_past past, long later) {
    long period = level->plan.period;
    long heard = level->plan.spread + period - 2 + level->plan.paired * period;
    if (later < heard + level->slots * period)
        work(level, past, SFS_FIRST_PIECE | SFS_LAST_PIECE, NULL, later >= heard);
}

const float *sfs_level_output(const sfs_level *level, int index) {
    const sfs_level_plan *plan = &level->plan;
    const sfs_group *group = &level->group[index];
    if (!group->terms) return NULL;
    int age = level->tick - (level->phase[group->phase].begins + plan->spread - 1);
    int blocks_left = age < 0 ? -age : plan->period - age;
    size_t frame = plan->bins - blocks_left * level->shape.block;
    return group->segment[level->parity ^ (age < 0)] + frame * group->width;
}

void sfs_level_advance(sfs_level *level) {
    if (++level->tick < level->plan.period) return;
    level->tick = 0;
    level->parity ^= 1;
    if (++level->newest == level->slots) level->newest = 0;
}

void sfs_level_reset(sfs_level *level) {
    size_t bins = level->plan.bins, tiles = bins / level->kernels->lanes / 2;
    for (int phase = 0; phase < level->plan.phases; phase++)
        memset(level->phase[phase].spectra, 0, tiles * level->tile_stride * sizeof(float));
    for (sfs_group *group = level->group; group < level->group + level->groups; group++)
        for (int parity = 0; parity < 2 && group->terms; parity++) {
            memset(group->segment[parity], 0, bins * group->width * sizeof(float));
            if (group->paired.count)
                memset(group->ahead[parity], 0, bins * group->width * sizeof(float));
        }
    level->tick = level->parity = level->newest = 0;
}
