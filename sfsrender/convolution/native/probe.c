#define _POSIX_C_SOURCE 200809L
#include "probe.h"

#include <math.h>
#include <time.h>

#include "arena.h"
#include "kernels.h"

#define TRIES 10

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

static void sleep_until(double due) {
    double wait = due - now();
    if (wait > 0) nanosleep(&(struct timespec){(time_t)wait, (long)(1e9 * fmod(wait, 1))}, NULL);
}

void sfs_probe_blocks(sfs_convolver *convolver, const sfs_probe *probe, long blocks,
                      double *seconds) {
    double first = now(), time = first;
    for (long block = 0; block < blocks; block++) {
        if (probe->period > 0) {
            sleep_until(first + block * probe->period);
            time = now();
        }
        const float *input = probe->input + block % probe->input_blocks * probe->block_floats;
        sfs_convolver_process(convolver, input, probe->output);
        double end = now();
        *seconds++ = end - time;
        for (time = end; time < end + probe->wait;) time = now();
        *seconds++ = time - end;
    }
}

double sfs_probe_arithmetic(void) {
    const size_t vectors = 6000000;
    const sfs_kernels *kernels;
    double best = 0;
    for (int index = 0; (kernels = sfs_runnable_kernels(index)); index++) {
        for (int attempt = 0; attempt < TRIES; attempt++) {
            double start = now();
            kernels->spin(vectors, 0.5f);
            best = fmax(best, 2.0 * vectors * kernels->lanes / (now() - start));
        }
    }
    return best;
}

double sfs_probe_memory(double bytes) {
    sfs_arena arena = {0};
    size_t floats = (size_t)fmax(bytes, 16384) / sizeof(float), rounds = 1 + 8000000 / floats;
    const float *data = sfs_arena_take(&arena, floats, sizeof(float));
    const sfs_kernels *kernels;
    double best = 0;
    for (int index = 0; data && (kernels = sfs_runnable_kernels(index)); index++) {
        for (int attempt = 0; attempt < TRIES; attempt++) {
            double start = now();
            for (size_t round = 0; round < rounds; round++)
                kernels->sweep(data, floats / kernels->lanes);
            best = fmax(best, (double)rounds * floats * sizeof(float) / (now() - start));
        }
    }
    sfs_arena_free(&arena);
    return best;
}
