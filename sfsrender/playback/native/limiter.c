#include "limiter.h"

#include <math.h>
#include <string.h>

#include "common.h"

static const double UNIT = 4294967296.0; /* a reduction of 1, in the moving averages */
static const double NEGLIGIBLE = 1e-7;
static const double NOTICEABLE = 0.0114; /* 0.1 dB; the rest of a release is not counted */

static size_t look_ahead(const sfs_limiter *limiter) {
    return 2 * (size_t)(limiter->attack - 1) * (size_t)limiter->channels;
}

bool sfs_limiter_init(sfs_limiter *limiter, const sfs_player_settings *settings) {
    limiter->kernels = sfs_widest_kernels();
    limiter->channels = settings->loudspeakers;
    limiter->block = settings->block;
    limiter->attack = settings->attack;
    limiter->hold = settings->hold;
    limiter->ceiling = settings->ceiling;
    limiter->release = exp(-1.0 / settings->release);
    const size_t block = (size_t)limiter->block * (size_t)limiter->channels;
    limiter->line = sfs_resident(look_ahead(limiter) + block, sizeof(float));
    limiter->history = sfs_resident(2 * (size_t)limiter->attack, sizeof(int64_t));
    return limiter->line && limiter->history;
}

void sfs_limiter_free(sfs_limiter *limiter) {
    free(limiter->line);
    free(limiter->history);
}

/* The largest magnitude. Floats order as their bits do, and integers let the loop vectorise. */
static float peak_of(const float *samples, size_t count) {
    int32_t largest = 0;
    for (size_t i = 0; i < count; i++) {
        int32_t bits;
        memcpy(&bits, samples + i, sizeof bits);
        bits &= INT32_MAX;
        largest = bits > largest ? bits : largest;
    }
    float peak;
    memcpy(&peak, &largest, sizeof peak);
    return peak;
}

/* Take in the peak of the newest frame, and give the reduction of the oldest. */
static double next_reduction(sfs_limiter *limiter, float peak) {
    const double needed = peak > limiter->ceiling ? 1.0 - (double)limiter->ceiling / peak : 0.0;
    limiter->held = fmax(limiter->held, needed);
    const double released = limiter->envelope * limiter->release;
    limiter->envelope = fmax(fmax(limiter->held, limiter->held_before), released);

    int64_t value = (int64_t)ceil(limiter->envelope * UNIT);
    for (int stage = 0; stage < 2; stage++) {
        int64_t *oldest = limiter->history + 2 * limiter->oldest + stage;
        limiter->sums[stage] += value - *oldest;
        *oldest = value;
        value = limiter->sums[stage];
    }
    limiter->oldest = (limiter->oldest + 1) % limiter->attack;
    return (double)value / (UNIT * limiter->attack * limiter->attack);
}

/* A frame in which the convolution overflowed becomes silence, and has the gain go to zero. */
static float peak_of_frame(float *frame, size_t width) {
    const float peak = peak_of(frame, width);
    if (isfinite(peak))
        return peak;
    memset(frame, 0, width * sizeof(float));
    return INFINITY;
}

/* In place: each frame has been looked at as the newest before it is turned down as the oldest. */
static void turn_down(sfs_limiter *limiter) {
    float *newest = sfs_limiter_input(limiter), *samples = limiter->line;
    const size_t width = (size_t)limiter->channels;
    const float ceiling = limiter->ceiling;
    for (size_t n = 0; n < (size_t)limiter->block; n++) {
        const double reduction = next_reduction(limiter, peak_of_frame(newest + n * width, width));
        const float gain = (float)(1.0 - reduction);
        limiter->limited += reduction > NOTICEABLE;
        limiter->reduction = fmaxf(limiter->reduction, (float)reduction);
        for (size_t i = n * width; i < (n + 1) * width; i++) {
            const float sample = gain * samples[i]; /* which may round past the ceiling */
            samples[i] = sample > ceiling ? ceiling : sample < -ceiling ? -ceiling : sample;
        }
    }
}

float *sfs_limiter_input(const sfs_limiter *limiter) { return limiter->line + look_ahead(limiter); }

const float *sfs_limiter_process(sfs_limiter *limiter, float gain) {
    const size_t count = (size_t)limiter->block * (size_t)limiter->channels;
    limiter->limited = 0;
    limiter->reduction = 0.0f;
    if (limiter->kernels->amplify(sfs_limiter_input(limiter), count, gain, limiter->ceiling) ||
        limiter->sums[1] != 0)
        turn_down(limiter);
    return limiter->line;
}

void sfs_limiter_advance(sfs_limiter *limiter) {
    const size_t count = (size_t)limiter->block * (size_t)limiter->channels;
    memmove(limiter->line, limiter->line + count, look_ahead(limiter) * sizeof(float));

    /* Two stretches of at least `hold` frames take turns, in place of a sliding maximum. */
    limiter->held_for += limiter->block;
    if (limiter->held_for >= limiter->hold) {
        limiter->held_before = limiter->held;
        limiter->held = 0.0;
        limiter->held_for = 0;
    }
    if (limiter->envelope < NEGLIGIBLE)
        limiter->envelope = 0.0;
}

void sfs_limiter_fade_out(sfs_limiter *limiter) {
    const int frames = 2 * (limiter->attack - 1);
    for (int n = 0; n < frames; n++)
        for (int i = n * limiter->channels; i < (n + 1) * limiter->channels; i++)
            limiter->line[i] *= sfs_ease(frames - 1 - n, frames);
}
