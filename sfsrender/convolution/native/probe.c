#include "probe.h"

#include <math.h>

#include "arena.h"
#include "kernels.h"
#include "system.h"

#define TRIES 10

static void sleep_until(double due) {
    double wait = due - sfs_seconds();
    if (wait > 0) sfs_sleep(wait);
}

void sfs_probe_blocks(sfs_convolver *convolver, const sfs_probe *probe, long blocks,
                      double *seconds) {
    double first = sfs_seconds(), time = first;
    for (long block = 0; block < blocks; block++) {
        if (probe->period > 0) {
            sleep_until(first + block * probe->period);
            time = sfs_seconds();
        }
        const float *input = probe->input + block % probe->input_blocks * probe->block_floats;
        sfs_convolver_process(convolver, input, probe->output);
        double end = sfs_seconds();
        *seconds++ = end - time;
        for (time = end; time < end + probe->wait;) time = sfs_seconds();
        *seconds++ = time - end;
    }
}

void sfs_probe_callbacks(int (*callback)(const void *, void *, unsigned long, const void *,
                                         unsigned long, void *),
                         void *argument, const float *input, float *output, long input_step,
                         long output_step, int frames, double period, long calls, double *seconds) {
    double first = sfs_seconds();
    for (long call = 0; call < calls; call++, input += input_step, output += output_step) {
        sleep_until(first + call * period);
        double start = sfs_seconds();
        callback(input, output, frames, NULL, 0, argument);
        seconds[call] = sfs_seconds() - start;
    }
}

double sfs_probe_arithmetic(void) {
    const size_t vectors = 6000000;
    const sfs_kernels *kernels;
    double best = 0;
    for (int index = 0; (kernels = sfs_runnable_kernels(index)); index++) {
        for (int attempt = 0; attempt < TRIES; attempt++) {
            double start = sfs_seconds();
            kernels->spin(vectors, 0.5f);
            best = fmax(best, 2.0 * vectors * kernels->lanes / (sfs_seconds() - start));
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
            double start = sfs_seconds();
            for (size_t round = 0; round < rounds; round++)
                kernels->sweep(data, floats / kernels->lanes);
            best = fmax(best, (double)rounds * floats * sizeof(float) / (sfs_seconds() - start));
        }
    }
    sfs_arena_free(&arena);
    return best;
}
