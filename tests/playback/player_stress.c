/* Drives the player from all of its threads at once, for a sanitiser to watch. */
#define _POSIX_C_SOURCE 200809L

#include <assert.h>
#include <math.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "player.h"

enum { INPUTS = 2, LOUDSPEAKERS = 5, WIDTH = 8, BLOCK = 48, TAPS = 700, CHANGES = 40 };

int __sanitizer_install_malloc_and_free_hooks(void (*)(const volatile void *, size_t),
                                              void (*)(const volatile void *));

static sfs_player *player;
static atomic_bool done;
static _Thread_local long heap_calls;

static void count_free(const volatile void *memory) { (void)memory, heap_calls++; }
static void count_malloc(const volatile void *at, size_t size) { (void)size, count_free(at); }

static void fill(float *samples, int count, unsigned *seed) {
    for (int i = 0; i < count; i++)
        samples[i] = (float)(rand_r(seed) % 2001 - 1000) / 1000.0f;
}

static void random_convolvers(sfs_convolver **convolvers, int sections, unsigned *seed) {
    static float filters[INPUTS * LOUDSPEAKERS * TAPS];
    fill(filters, INPUTS * LOUDSPEAKERS * TAPS, seed);
    for (int k = 0; k < sections; k++) {
        const int width = (k + 1) * LOUDSPEAKERS / sections - k * LOUDSPEAKERS / sections;
        convolvers[k] = sfs_convolver_create(filters, INPUTS, width, TAPS, BLOCK, NULL, NULL);
    }
}

static void *sound_card(void *unused) {
    float input[BLOCK * 3], output[BLOCK * WIDTH];
    unsigned seed = 1;
    const long before = heap_calls;
    while (!done) {
        fill(input, BLOCK * 3, &seed);
        input[rand_r(&seed) % (BLOCK * 3)] = NAN;
        sfs_player_callback(input, output, BLOCK, NULL, rand_r(&seed) % 50 ? 0 : 4, player);
        for (int i = 0; i < BLOCK * WIDTH; i++)
            assert(fabsf(output[i]) <= 0.5f);
        /* Runs of calls leave the other threads behind, and rests let them catch up. */
        if (rand_r(&seed) % 8 == 0)
            nanosleep(&(struct timespec){0, 4000000}, NULL);
    }
    assert(heap_calls == before);
    return unused;
}

static void *reader(void *unused) {
    float samples[400 * INPUTS];
    unsigned seed = 2;
    while (!done) {
        fill(samples, 400 * INPUTS, &seed);
        samples[rand_r(&seed) % (400 * INPUTS)] = INFINITY;
        if (!sfs_player_write(player, samples, 1 + rand_r(&seed) % 400))
            sched_yield();
        const int dice = rand_r(&seed) % 100;
        if (dice == 0)
            sfs_player_finish(player);
        if (dice < 2)
            sfs_player_flush(player);
        sfs_programme *programme = sfs_player_programme(player, dice % INPUTS);
        sfs_programme_write(programme, samples, 1 + rand_r(&seed) % 400);
        sfs_programme_set_gain(programme, (float)(dice % 3));
        if (dice > 97)
            sfs_programme_flush(programme);
    }
    return unused;
}

static void play(int source_count, int sections) {
    const sfs_player_settings settings = {
        .sample_rate = 48000, .block = BLOCK, .inputs = INPUTS, .loudspeakers = LOUDSPEAKERS,
        .device_inputs = 3, .device_outputs = WIDTH, .channels = (int[]){7, 0, 2, 3, 5},
        .sources = (int[]){2, 0}, .source_count = source_count, .capacity = 1001, .refill = 200,
        .fade = 70, .ramp = 100, .crossfade = 130, .attack = 40, .hold = 300, .release = 500,
        .meter_fall = 1000, .gain = 1.0f, .ceiling = 0.5f, .headroom = 16.0f,
        .sections = sections, .history = 600, .history_margin = 300,
    };
    unsigned seed = 3;
    sfs_convolver *playing[LOUDSPEAKERS], *next[LOUDSPEAKERS];
    random_convolvers(playing, sections, &seed);
    const long before = heap_calls;
    player = sfs_player_create(&settings, playing);
    assert(heap_calls > before); /* so the count would show an allocation in the callback */

    pthread_t threads[2];
    done = 0;
    pthread_create(threads, NULL, sound_card, NULL);
    pthread_create(threads + 1, NULL, reader, NULL);
    assert(sections == 1 || sfs_player_start_workers(player, 2));
    sfs_player_counts counts = {0};
    float peaks[LOUDSPEAKERS];
    for (int change = 0; change < CHANGES || !counts.limited || !counts.invalid; change++) {
        random_convolvers(next, sections, &seed);
        sfs_player_set_gain(player, (float)(rand_r(&seed) % 4));
        sfs_player_set_paused(player, change % 5 == 4);
        /* With no time allowed, a change is cancelled. */
        const int changed = sfs_player_change(player, next, change % 7 == 6 ? 0.0 : 60.0);
        assert(changed == (change % 7 != 6));
        while (sfs_player_changing(player)) {
            sfs_player_read(player, &counts, peaks);
            sched_yield();
        }
        assert(sfs_player_uses(player, changed ? next : playing));
        for (int k = 0; k < sections; k++) {
            sfs_convolver_destroy(changed ? playing[k] : next[k]);
            playing[k] = changed ? next[k] : playing[k];
        }
    }
    done = 1;
    pthread_join(threads[0], NULL);
    pthread_join(threads[1], NULL);
    sfs_player_destroy(player);
    for (int k = 0; k < sections; k++)
        sfs_convolver_destroy(playing[k]);
}

int main(void) {
    __sanitizer_install_malloc_and_free_hooks(count_malloc, count_free);
    play(0, 1);
    play(2, 1);
    play(2, 3);
    puts("done");
    return 0;
}
