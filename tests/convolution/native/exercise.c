/* Drives every code path of the convolver against direct convolution, without Python, so that it
 * can run under sanitisers and emulators. Exits with 0 if all is well.
 *
 * With COUNT_ALLOCATIONS it stands in for the C library's allocator, and also fails if processing
 * allocates or frees anything.
 */
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include "convolver.h"

static _Thread_local volatile long allocations;

#ifdef COUNT_ALLOCATIONS
void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void *, size_t);
void *__libc_memalign(size_t, size_t), __libc_free(void *);

void *malloc(size_t size) { return allocations++, __libc_malloc(size); }
void *calloc(size_t count, size_t size) { return allocations++, __libc_calloc(count, size); }
void *realloc(void *old, size_t size) { return allocations++, __libc_realloc(old, size); }
void *aligned_alloc(size_t unit, size_t size) { return allocations++, __libc_memalign(unit, size); }
int posix_memalign(void **to, size_t unit, size_t n) { return !(*to = aligned_alloc(unit, n)); }
void free(void *old) { allocations++, __libc_free(old); }
#endif

static const int SHAPES[][4] = {
    /* inputs, outputs, taps, block */
    {1, 1, 1, 1},    {1, 24, 1500, 32},  {3, 7, 301, 100},  {1, 2, 5000, 64},   {1, 24, 4096, 256},
    {1, 1, 1000, 3}, {2, 31, 900, 16},   {2, 5, 17, 1024},  {1, 16, 20000, 64}, {1, 13, 5000, 441},
    {1, 33, 70, 64}, {1, 4, 9000, 4096},
};

typedef struct {
    sfs_convolver *convolver;
    int inputs, outputs, taps, block, frames;
    float *filters, *input, *output;
    long allocated; /* while processing */
} job;

static float *noise(size_t count) {
    float *values = malloc(count * sizeof *values);
    for (size_t index = 0; index < count; index++) values[index] = rand() % 2001 / 2000.f - 0.5f;
    return values;
}

/* Some input to be forgotten, then whole blocks, then pieces of every size. */
static void *process(void *argument) {
    job *j = argument;
    long before = allocations;
    sfs_convolver_run(j->convolver, j->input, j->output, j->frames / 3, j->outputs);
    sfs_convolver_prime(j->convolver, j->input, j->frames / j->block, 0);
    sfs_convolver_reset(j->convolver);
    for (int done = 0, count, piece = 0; done < j->frames; done += count) {
        const float *input = j->input + (size_t)done * j->inputs;
        float *output = j->output + (size_t)done * j->outputs;
        if (done + j->block <= j->frames / 2) {
            count = j->block;
            sfs_convolver_process(j->convolver, input, output);
        } else {
            count = (piece += 37) % (2 * j->block + 1);
            if (count > j->frames - done) count = j->frames - done;
            if (!count) count = 1;
            sfs_convolver_run(j->convolver, input, output, count, j->outputs);
        }
    }
    j->allocated = allocations - before;
    return NULL;
}

/* At a spread of frames, since all of them would take minutes in an emulator. */
static double error_db(const job *j) {
    double error = 0, energy = 0;
    for (int frame = j->frames - 1; frame >= 0; frame -= j->frames / 41 | 1) {
        for (int output = 0; output < j->outputs; output++) {
            double sum = 0;
            for (int input = 0; input < j->inputs; input++) {
                const float *taps = j->filters + (size_t)(input * j->outputs + output) * j->taps;
                for (int tap = 0; tap < j->taps && tap <= frame; tap++)
                    sum += (double)taps[tap] * j->input[(frame - tap) * j->inputs + input];
            }
            error += pow(j->output[(size_t)frame * j->outputs + output] - sum, 2);
            energy += sum * sum;
        }
    }
    return 10 * log10(error / energy + 1e-30);
}

/* Two convolvers at once, each made on this thread and run on another, as the player does. */
static int check(const char *path, const int *shape) {
    job jobs[2];
    pthread_t threads[2];
    int failures = 0;
    for (int twin = 0; twin < 2; twin++) {
        job *j = &jobs[twin];
        *j = (job){.inputs = shape[0], .outputs = shape[1], .taps = shape[2], .block = shape[3]};
        j->frames = 2 * j->taps + 4 * j->block + 50;
        size_t taps = (size_t)j->inputs * j->outputs * j->taps;
        j->filters = noise(taps);
        for (size_t tap = taps / 2; twin && tap + 1 < taps; tap++) j->filters[tap] = 0;
        j->input = noise((size_t)j->frames * j->inputs);
        j->output = noise((size_t)j->frames * j->outputs);
        long before = allocations;
        j->convolver =
            sfs_convolver_create(j->filters, j->inputs, j->outputs, j->taps, j->block, path, NULL);
#ifdef COUNT_ALLOCATIONS
        failures += allocations == before; /* the count must be able to see the convolver's */
#endif
        (void)before;
        if (!j->convolver || pthread_create(&threads[twin], NULL, process, j)) exit(2);
    }
    for (job *j = jobs; j < jobs + 2; j++) {
        pthread_join(threads[j - jobs], NULL);
        double error = error_db(j);
        failures += !(error < -120) || j->allocated;
        printf("%s %d -> %d, %d taps, block %d: %.0f dB, %ld allocations\n", path, j->inputs,
               j->outputs, j->taps, j->block, error, j->allocated);
        sfs_convolver_destroy(j->convolver);
        free(j->filters);
        free(j->input);
        free(j->output);
    }
    return failures;
}

/* A low band whose low-pass filter is a moving average passes a constant unchanged. */
static int check_low_band(const char *path, int outputs, int factor) {
    enum { BLOCK = 60, BLOCKS = 100, TAPS = 200 };
    float *low_pass = noise(SFS_LOW_PASS_SPAN * factor), *filters = noise(2 * outputs * TAPS);
    float *input = noise(2 * BLOCK * BLOCKS), *output = noise(outputs * BLOCK);
    for (int tap = 0; tap < SFS_LOW_PASS_SPAN * factor; tap++)
        low_pass[tap] = 1.f / (SFS_LOW_PASS_SPAN * factor);
    for (int sample = 0; sample < 2 * BLOCK * BLOCKS; sample++) input[sample] = 1;
    sfs_convolver *convolver =
        sfs_convolver_create(filters, 2, outputs, TAPS, BLOCK, path,
                             &(sfs_low_filters){filters, TAPS, factor, low_pass});
    long before = allocations;
    sfs_convolver_reset(convolver);
    sfs_convolver_prime(convolver, input, BLOCKS, 0);
    sfs_convolver_run(convolver, input, output, 7, outputs);
    sfs_convolver_process(convolver, input, output);
    int failures = allocations != before;
    for (int sample = 0; sample < outputs * BLOCK; sample++) {
        double sum = 0;
        for (int tap = 0; tap < 2 * TAPS; tap++)
            sum += filters[(tap / TAPS * outputs + sample % outputs) * TAPS + tap % TAPS];
        failures += !(fabs(output[sample] - 2 * sum) < 1e-4);
    }
    printf("%s low band, %d outputs, factor %d: %d failures\n", path, outputs, factor, failures);
    sfs_convolver_destroy(convolver);
    free(low_pass), free(filters), free(input), free(output);
    return failures;
}

/* An argument limits the number of shapes. */
int main(int count, char **words) {
    int shapes = count > 1 ? atoi(words[1]) : (int)(sizeof SHAPES / sizeof *SHAPES);
    int failures = sfs_convolver_create((float[]){1}, 1, 1, 1, 1, "no such path", NULL) != NULL;
    for (int path = 0; sfs_convolver_paths(path); path++)
        for (int shape = 0; shape < shapes; shape++)
            failures += check(sfs_convolver_paths(path), SHAPES[shape]);
    for (int path = 0; sfs_convolver_paths(path); path++)
        failures += check_low_band(sfs_convolver_paths(path), 19, 15) +
                    check_low_band(sfs_convolver_paths(path), 2, 2);
    return failures > 0;
}
