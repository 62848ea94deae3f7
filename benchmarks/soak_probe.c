/* A PortAudio callback that keeps a record of each call, around another callback or none. */
#define _GNU_SOURCE

#include <string.h>
#include <sys/resource.h>
#include <time.h>

typedef int callback(const void *, void *, unsigned long, const void *, unsigned long, void *);

static callback *inner;
static double (*rows)[5]; /* start, wall time, CPU time, times asleep, flagged */
static long capacity, channels;
static _Atomic long calls;

void probe_setup(callback *function, double (*table)[5], long row_count, long outputs) {
    inner = function;
    rows = table;
    capacity = row_count;
    channels = outputs;
}

long probe_calls(void) { return calls; }

static double seconds(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

static long times_asleep(void) {
    struct rusage usage;
    getrusage(RUSAGE_THREAD, &usage);
    return usage.ru_nvcsw;
}

int probe(const void *input, void *output, unsigned long frames, const void *time,
          unsigned long flags, void *argument) {
    const long asleep = times_asleep();
    const double start = seconds(CLOCK_MONOTONIC), cpu = seconds(CLOCK_THREAD_CPUTIME_ID);
    if (inner)
        inner(input, output, frames, time, flags, argument);
    else
        memset(output, 0, frames * channels * sizeof(float));
    if (calls < capacity) {
        double *row = rows[calls];
        row[0] = start;
        row[2] = seconds(CLOCK_THREAD_CPUTIME_ID) - cpu;
        row[1] = seconds(CLOCK_MONOTONIC) - start;
        row[3] = times_asleep() - asleep;
        row[4] = flags != 0;
    }
    calls++;
    return 0;
}
