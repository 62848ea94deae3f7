#include "player.h"

#include <math.h>
#include <string.h>

#include "common.h"
#include "limiter.h"
#include "ramp.h"
#include "ring.h"
#include "subnormals.h"
#include "system.h"
#include "worker.h"

enum {
    CONTINUE = 0,     /* paContinue */
    LOST_SOUND = 0xf, /* PortAudio's four flags for underflow and overflow */
};

struct sfs_programme {
    sfs_ring ring;
    sfs_ramp gain;
};

struct sfs_player {
    sfs_player_settings settings; /* without the caller's arrays */
    int *channels, *sources;
    sfs_ring ring;
    sfs_programme *programmes; /* one for each input */
    sfs_limiter limiter;
    sfs_history history;
    sfs_section *sections;
    sfs_worker *workers;

    /* Set by other threads. */
    sfs_ramp gain;
    atomic_bool paused;
    sfs_crossfade_start crossfade_start;
    atomic_int lag; /* 0 until there are workers */

    /* The audio thread's own. */
    float *dry, *mono, *block_peaks;
    float *wet; /* the limiter's input */
    float meter_fall;
    int live_open;
    int workers_open; /* how far their output has faded in since one was late */

    /* Read by other threads. */
    _Atomic uint64_t blocks, frames, xruns, invalid, limited;
    _Atomic float reduction, load, *peaks;
};

static int *copy_of(const int *numbers, int count) {
    int *copy = sfs_resident((size_t)count, sizeof(int));
    if (copy && count)
        memcpy(copy, numbers, (size_t)count * sizeof(int));
    return copy;
}

static bool create_sections(sfs_player *player, sfs_convolver *const *convolvers) {
    const sfs_player_settings *s = &player->settings;
    player->sections = sfs_resident((size_t)s->sections, sizeof(sfs_section));
    player->workers = sfs_resident((size_t)s->sections, sizeof(sfs_worker));
    if (!player->sections || !player->workers)
        return false;
    for (int k = 0, first = 0; k < s->sections; first += player->sections[k++].loudspeakers)
        if (!sfs_section_init(player->sections + k, convolvers[k], first, s->crossfade,
                              &player->history, &player->crossfade_start))
            return false;
    return true;
}

static bool create_programmes(sfs_player *player) {
    const sfs_player_settings *s = &player->settings;
    player->programmes = sfs_resident((size_t)s->inputs, sizeof(sfs_programme));
    for (int k = 0; player->programmes && k < s->inputs; k++) {
        sfs_ramp_init(&player->programmes[k].gain, 1.0f, s->ramp);
        if (!sfs_ring_init(&player->programmes[k].ring, 1, s->capacity, s->refill, s->fade))
            return false;
    }
    return player->programmes != NULL;
}

sfs_player *sfs_player_create(const sfs_player_settings *settings,
                              sfs_convolver *const *convolvers) {
    sfs_player *player = sfs_resident(1, sizeof *player);
    if (!player)
        return NULL;
    const size_t block = (size_t)settings->block, loudspeakers = (size_t)settings->loudspeakers;
    player->settings = *settings;
    player->settings.channels = player->settings.sources = NULL;
    player->crossfade_start = SFS_UNSCHEDULED;
    player->workers_open = settings->fade;
    sfs_ramp_init(&player->gain, settings->gain, settings->ramp);
    player->meter_fall = expf(-(float)settings->block / (float)settings->meter_fall);

    const bool ready =
        (player->channels = copy_of(settings->channels, settings->loudspeakers)) &&
        (player->sources = copy_of(settings->sources, settings->source_count)) &&
        (player->dry = sfs_resident(block * (size_t)settings->inputs, sizeof(float))) &&
        (player->mono = sfs_resident(block, sizeof(float))) &&
        (player->block_peaks = sfs_resident(loudspeakers, sizeof(float))) &&
        (player->peaks = sfs_resident(loudspeakers, sizeof *player->peaks)) &&
        sfs_history_init(&player->history, settings) && create_sections(player, convolvers) &&
        sfs_limiter_init(&player->limiter, settings) && create_programmes(player) &&
        sfs_ring_init(&player->ring, settings->inputs, settings->capacity, settings->refill,
                      settings->fade);
    if (!ready) {
        sfs_player_destroy(player);
        return NULL;
    }
    player->wet = sfs_limiter_input(&player->limiter);
    return player;
}

int sfs_player_start_workers(sfs_player *player, int lag) {
    for (int k = 0; k < player->settings.sections; k++)
        if (!sfs_worker_init(player->workers + k, player->sections + k, lag))
            return 0;
    player->lag = lag;
    return 1;
}

void sfs_player_destroy(sfs_player *player) {
    if (!player)
        return;
    for (int k = 0; player->sections && player->workers && k < player->settings.sections; k++) {
        sfs_worker_free(player->workers + k);
        sfs_section_free(player->sections + k);
    }
    for (int k = 0; player->programmes && k < player->settings.inputs; k++)
        sfs_ring_free(&player->programmes[k].ring);
    free(player->programmes);
    free(player->workers);
    free(player->sections);
    sfs_history_free(&player->history);
    sfs_ring_free(&player->ring);
    sfs_limiter_free(&player->limiter);
    free(player->channels);
    free(player->sources);
    free(player->dry);
    free(player->mono);
    free(player->block_peaks);
    free((void *)player->peaks);
    free(player);
}

static float clean(sfs_player *player, float sample) {
    if (fabsf(sample) <= player->settings.headroom)
        return sample;
    player->invalid++;
    return 0.0f;
}

static void clean_all(sfs_player *player, float *samples, int count) {
    if (player->limiter.kernels->amplify(samples, (size_t)count, 1.0f, player->settings.headroom))
        for (int i = 0; i < count; i++)
            samples[i] = clean(player, samples[i]);
}

/* Returns the most frames that any ring gave. */
static int take_from_rings(sfs_player *player) {
    const sfs_player_settings *s = &player->settings;
    const bool paused = player->paused;
    int most = sfs_ring_read(&player->ring, player->dry, s->block, paused);
    clean_all(player, player->dry, most * s->inputs);
    for (int k = 0; k < s->inputs; k++) {
        sfs_programme *programme = player->programmes + k;
        const int frames = sfs_ring_read(&programme->ring, player->mono, s->block, paused);
        clean_all(player, player->mono, frames);
        const float gain = sfs_ramp_apply(&programme->gain, player->mono, s->block, 1);
        for (int n = 0; n < frames; n++)
            player->dry[n * s->inputs + k] += gain * player->mono[n];
        most = frames > most ? frames : most;
    }
    return most;
}

static int take_from_device(sfs_player *player, const float *input) {
    const sfs_player_settings *s = &player->settings;
    const bool paused = player->paused;
    const float share = (float)s->inputs / (float)s->source_count;
    const int wanted = paused ? sfs_least(player->live_open, s->block) : s->block;
    const int frames = input ? wanted : 0;
    memset(player->dry, 0, (size_t)s->block * (size_t)s->inputs * sizeof(float));
    for (int n = 0; n < frames; n++) {
        player->live_open += paused ? -1 : player->live_open < s->fade;
        const float gain = share * sfs_ease(player->live_open, s->fade);
        for (int k = 0; k < s->source_count; k++) {
            const float sample = clean(player, input[n * s->device_inputs + player->sources[k]]);
            player->dry[n * s->inputs + k % s->inputs] += gain * sample;
        }
    }
    return frames;
}

static void copy_columns(float *to, int to_stride, const float *from, int from_stride, int columns,
                         int frames) {
    if (columns == to_stride && columns == from_stride) {
        memcpy(to, from, (size_t)frames * (size_t)columns * sizeof(float));
    } else if (columns == 1) {
        for (int n = 0; n < frames; n++, to += to_stride, from += from_stride)
            *to = *from;
    } else {
        for (int n = 0; n < frames; n++, to += to_stride, from += from_stride)
            memcpy(to, from, (size_t)columns * sizeof(float));
    }
}

/* Put the workers' output for one block side by side. Returns false if any is not ready. */
static bool gather(sfs_player *player, uint64_t index) {
    const sfs_player_settings *s = &player->settings;
    for (int k = 0; k < s->sections; k++) {
        const float *result = sfs_worker_result(player->workers + k, index);
        const int width = player->sections[k].loudspeakers;
        if (!result)
            return false;
        copy_columns(player->wet + player->sections[k].first, s->loudspeakers, result, width, width,
                     s->block);
    }
    return true;
}

/* If one worker is late, all loudspeakers fall silent, since the rest would no longer cancel each
 * other. The frames that the limiter still holds make the fade. */
static void take_from_workers(sfs_player *player, uint64_t newest) {
    const sfs_player_settings *s = &player->settings;
    const uint64_t lag = (uint64_t)player->lag;
    const bool late = newest >= lag && !gather(player, newest - lag);
    if (late && player->workers_open) {
        sfs_limiter_fade_out(&player->limiter);
        player->workers_open = 0;
        player->xruns++;
    }
    if (late || newest < lag)
        memset(player->wet, 0, (size_t)s->block * (size_t)s->loudspeakers * sizeof(float));
    for (int n = 0; !late && n < s->block && player->workers_open < s->fade; n++) {
        const float gain = sfs_ease(++player->workers_open, s->fade);
        for (int i = n * s->loudspeakers; i < (n + 1) * s->loudspeakers; i++)
            player->wet[i] *= gain;
    }
}

static void convolve(sfs_player *player) {
    const uint64_t index = player->history.written;
    uint64_t requested = SFS_REQUESTED;
    atomic_compare_exchange_strong(&player->crossfade_start, &requested, index);
    sfs_history_append(&player->history, player->dry);
    if (!player->lag) {
        sfs_section_process(player->sections, player->dry, player->wet);
        return;
    }
    take_from_workers(player, index);
    for (int k = 0; k < player->settings.sections; k++)
        sfs_thread_wake(player->workers[k].thread);
}

static void update_meter(_Atomic float *meter, float value, float fall) {
    const float fallen = *meter * fall;
    atomic_store_explicit(meter, value > fallen ? value : fallen, memory_order_relaxed);
}

static void deliver(sfs_player *player, const float *limited, float *output) {
    const sfs_player_settings *s = &player->settings;
    const int loudspeakers = s->loudspeakers;
    float *peaks = player->block_peaks;
    for (int l = 0, run; l < loudspeakers; l += run) { /* adjacent channels are copied together */
        for (run = 1; l + run < loudspeakers; run++)
            if (player->channels[l + run] != player->channels[l] + run)
                break;
        player->limiter.kernels->copy_columns(output + player->channels[l],
                                              (size_t)s->device_outputs, limited + l,
                                              (size_t)loudspeakers, run, s->block, peaks + l);
    }
    for (int l = 0; l < loudspeakers; l++)
        update_meter(player->peaks + l, peaks[l], player->meter_fall);
    update_meter(&player->reduction, player->limiter.reduction, player->meter_fall);
}

int sfs_player_callback(const void *input, void *output, unsigned long frames, const void *time,
                        unsigned long flags, void *user_data) {
    sfs_player *player = user_data;
    const sfs_player_settings *s = &player->settings;
    const double start = sfs_seconds();
    const bool whole = frames == (unsigned long)s->block;
    (void)time;

    const bool silent = !whole || (s->sections > 1 && !player->lag);
    if (silent || s->loudspeakers < s->device_outputs)
        memset(output, 0, frames * (size_t)s->device_outputs * sizeof(float));
    if ((flags & LOST_SOUND) || !whole)
        player->xruns++;
    if (silent)
        return CONTINUE;

    const uint64_t mode = sfs_flush_subnormals();
    const int played = s->source_count ? take_from_device(player, input) : take_from_rings(player);
    convolve(player);
    const float gain = sfs_ramp_apply(&player->gain, player->wet, s->block, s->loudspeakers);
    deliver(player, sfs_limiter_process(&player->limiter, gain), output);
    sfs_limiter_advance(&player->limiter);
    sfs_restore_subnormals(mode);

    double busiest = sfs_seconds() - start;
    for (int k = 0; k < s->sections; k++)
        busiest = fmax(busiest, player->workers[k].seconds);
    const float load = (float)(busiest * s->sample_rate / s->block);
    player->load = load + player->meter_fall * (player->load - load);
    player->frames += (uint64_t)played;
    player->limited += (uint64_t)player->limiter.limited;
    player->blocks++;
    return CONTINUE;
}

int sfs_player_write(sfs_player *player, const float *samples, int frames) {
    return sfs_ring_write(&player->ring, samples, frames);
}

void sfs_player_finish(sfs_player *player) { sfs_ring_finish(&player->ring); }

void sfs_player_flush(sfs_player *player) { sfs_ring_flush(&player->ring); }

void sfs_player_set_gain(sfs_player *player, float gain) { player->gain.wanted = gain; }

void sfs_player_set_paused(sfs_player *player, int paused) { player->paused = paused != 0; }

sfs_programme *sfs_player_programme(sfs_player *player, int input) {
    return player->programmes + input;
}

int sfs_programme_write(sfs_programme *programme, const float *samples, int frames) {
    return sfs_ring_write(&programme->ring, samples, frames);
}

void sfs_programme_finish(sfs_programme *programme) { sfs_ring_finish(&programme->ring); }

void sfs_programme_flush(sfs_programme *programme) { sfs_ring_flush(&programme->ring); }

void sfs_programme_set_gain(sfs_programme *programme, float gain) { programme->gain.wanted = gain; }

uint64_t sfs_programme_position(sfs_programme *programme) { return programme->ring.taken; }

int sfs_player_change(sfs_player *player, sfs_convolver *const *convolvers, double seconds) {
    bool attached = true;
    player->crossfade_start = SFS_UNSCHEDULED;
    for (int k = 0; attached && k < player->settings.sections; k++)
        attached = sfs_section_attach(player->sections + k, convolvers[k], seconds);
    player->crossfade_start = attached ? SFS_REQUESTED : SFS_CANCELLED;
    return attached;
}

int sfs_player_changing(sfs_player *player) {
    for (int k = 0; k < player->settings.sections; k++)
        if (sfs_section_changing(player->sections + k))
            return 1;
    return 0;
}

int sfs_player_uses(sfs_player *player, sfs_convolver *const *convolvers) {
    return player->sections[0].convolver == convolvers[0];
}

void sfs_player_read(sfs_player *player, sfs_player_counts *counts, float *peaks) {
    counts->position = player->ring.taken;
    counts->blocks = player->blocks;
    counts->frames = player->frames;
    counts->xruns = player->xruns;
    counts->backlog = 0;
    for (int k = 0; player->lag && k < player->settings.sections; k++) {
        const uint64_t done = player->workers[k].done, behind = player->history.written - done;
        counts->backlog = behind > counts->backlog ? behind : counts->backlog;
    }
    counts->underruns = player->ring.underruns;
    for (int k = 0; k < player->settings.inputs; k++)
        counts->underruns += player->programmes[k].ring.underruns;
    counts->invalid = player->invalid;
    counts->limited = player->limited;
    counts->reduction = player->reduction;
    counts->load = player->load;
    for (int l = 0; l < player->settings.loudspeakers; l++)
        peaks[l] = player->peaks[l];
}
