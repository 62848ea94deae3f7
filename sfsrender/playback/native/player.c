#include "player.h"

#include <math.h>
#include <string.h>

#include "common.h"
#include "limiter.h"
#include "ring.h"
#include "subnormals.h"
#include "system.h"

enum {
    CONTINUE = 0,     /* paContinue */
    LOST_SOUND = 0xf, /* PortAudio's four flags for underflow and overflow */
};

struct sfs_player {
    sfs_player_settings settings; /* without the caller's arrays */
    int *channels, *sources;
    sfs_ring ring;
    sfs_limiter limiter;

    /* Set by other threads. */
    _Atomic float gain;
    atomic_bool paused;
    _Atomic(sfs_convolver *) incoming;
    int crossfade_step; /* negative while warming up; the audio thread's once `incoming` is set */

    /* The audio thread's own. */
    sfs_convolver *convolver;
    float *dry, *wet, *wet_incoming, *block_peaks;
    float gain_from, gain_to, meter_fall;
    int gain_step, live_open;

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

sfs_player *sfs_player_create(const sfs_player_settings *settings, sfs_convolver *convolver) {
    sfs_player *player = sfs_resident(1, sizeof *player);
    if (!player)
        return NULL;
    const size_t block = (size_t)settings->block, loudspeakers = (size_t)settings->loudspeakers;
    player->settings = *settings;
    player->settings.channels = player->settings.sources = NULL;
    player->convolver = convolver;
    player->gain = player->gain_from = player->gain_to = settings->gain;
    player->gain_step = settings->ramp;
    player->meter_fall = expf(-(float)settings->block / (float)settings->meter_fall);

    const bool ready =
        (player->channels = copy_of(settings->channels, settings->loudspeakers)) &&
        (player->sources = copy_of(settings->sources, settings->source_count)) &&
        (player->dry = sfs_resident(block * (size_t)settings->inputs, sizeof(float))) &&
        (player->wet = sfs_resident(block * loudspeakers, sizeof(float))) &&
        (player->wet_incoming = sfs_resident(block * loudspeakers, sizeof(float))) &&
        (player->block_peaks = sfs_resident(loudspeakers, sizeof(float))) &&
        (player->peaks = sfs_resident(loudspeakers, sizeof *player->peaks)) &&
        sfs_limiter_init(&player->limiter, settings) &&
        sfs_ring_init(&player->ring, settings->inputs, settings->capacity, settings->refill,
                      settings->fade);
    if (!ready) {
        sfs_player_destroy(player);
        return NULL;
    }
    return player;
}

void sfs_player_destroy(sfs_player *player) {
    if (!player)
        return;
    sfs_ring_free(&player->ring);
    sfs_limiter_free(&player->limiter);
    free(player->channels);
    free(player->sources);
    free(player->dry);
    free(player->wet);
    free(player->wet_incoming);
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

static int take_from_ring(sfs_player *player) {
    const sfs_player_settings *s = &player->settings;
    const int frames = sfs_ring_read(&player->ring, player->dry, s->block, player->paused);
    for (int i = 0; i < frames * s->inputs; i++)
        player->dry[i] = clean(player, player->dry[i]);
    return frames;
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

static void convolve(sfs_player *player) {
    const sfs_player_settings *s = &player->settings;
    sfs_convolver *incoming = player->incoming;
    sfs_convolver_process(player->convolver, player->dry, player->wet);
    if (!incoming)
        return;
    sfs_convolver_process(incoming, player->dry, player->wet_incoming);
    for (int n = 0; n < s->block; n++) {
        if (++player->crossfade_step <= 0)
            continue;
        const float share = sfs_ease(player->crossfade_step, s->crossfade);
        for (int i = n * s->loudspeakers; i < (n + 1) * s->loudspeakers; i++)
            player->wet[i] = (1.0f - share) * player->wet[i] + share * player->wet_incoming[i];
    }
    if (player->crossfade_step >= s->crossfade) {
        player->convolver = incoming;
        player->incoming = NULL;
    }
}

/* A ramp runs to its end before the next begins, so the gain never turns a corner. */
static void apply_gain(sfs_player *player) {
    const sfs_player_settings *s = &player->settings;
    const float wanted = player->gain;
    if (player->gain_step == s->ramp && wanted != player->gain_to) {
        player->gain_from = player->gain_to;
        player->gain_to = wanted;
        player->gain_step = 0;
    }
    if (player->gain_step == s->ramp && player->gain_to == 1.0f)
        return;
    for (int n = 0; n < s->block; n++) {
        player->gain_step += player->gain_step < s->ramp;
        const float share = sfs_ease(player->gain_step, s->ramp);
        const float gain = (1.0f - share) * player->gain_from + share * player->gain_to;
        for (int i = n * s->loudspeakers; i < (n + 1) * s->loudspeakers; i++)
            player->wet[i] *= gain;
    }
}

static void update_meter(_Atomic float *meter, float value, float fall) {
    atomic_store_explicit(meter, fmaxf(value, *meter * fall), memory_order_relaxed);
}

static void deliver(sfs_player *player, float *output) {
    const sfs_player_settings *s = &player->settings;
    const int loudspeakers = s->loudspeakers;
    float *restrict peaks = player->block_peaks;
    memset(peaks, 0, (size_t)loudspeakers * sizeof(float));
    for (int n = 0; n < s->block; n++) {
        const float *restrict frame = player->wet + n * loudspeakers;
        for (int l = 0; l < loudspeakers; l++)
            peaks[l] = fabsf(frame[l]) > peaks[l] ? fabsf(frame[l]) : peaks[l];
        for (int l = 0; l < loudspeakers; l++)
            output[n * s->device_outputs + player->channels[l]] = frame[l];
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

    memset(output, 0, frames * (size_t)s->device_outputs * sizeof(float));
    if ((flags & LOST_SOUND) || !whole)
        player->xruns++;
    if (!whole)
        return CONTINUE;

    const uint64_t mode = sfs_flush_subnormals();
    const int played = s->source_count ? take_from_device(player, input) : take_from_ring(player);
    convolve(player);
    apply_gain(player);
    sfs_limiter_process(&player->limiter, player->wet);
    deliver(player, output);
    sfs_restore_subnormals(mode);

    const float load = (float)((sfs_seconds() - start) * s->sample_rate / s->block);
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

void sfs_player_set_gain(sfs_player *player, float gain) { player->gain = gain; }

void sfs_player_set_paused(sfs_player *player, int paused) { player->paused = paused != 0; }

void sfs_player_change(sfs_player *player, sfs_convolver *convolver, int warm_up) {
    player->crossfade_step = -warm_up;
    player->incoming = convolver;
}

int sfs_player_changing(sfs_player *player) { return player->incoming != NULL; }

void sfs_player_read(sfs_player *player, sfs_player_counts *counts, float *peaks) {
    counts->position = player->ring.taken;
    counts->blocks = player->blocks;
    counts->frames = player->frames;
    counts->xruns = player->xruns;
    counts->underruns = player->ring.underruns;
    counts->invalid = player->invalid;
    counts->limited = player->limited;
    counts->reduction = player->reduction;
    counts->load = player->load;
    for (int l = 0; l < player->settings.loudspeakers; l++)
        peaks[l] = player->peaks[l];
}
