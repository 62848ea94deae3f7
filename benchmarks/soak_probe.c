/* A PortAudio callback that keeps a record of each call, around another callback or none. */
#define _GNU_SOURCE

#include <string.h>
#include <sys/resource.h>
#include <time.h>

typedef int callback(const void *, void *, unsigned long, const void *, unsigned long, void *);

static callback *inner;
static double (*rows)[6]; /* start, wall time, CPU time, times asleep, flagged, page faults */
static long capacity, channels;
static _Atomic long calls;

void probe_setup(callback *function, double (*table)[6], long row_count, long outputs) {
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

static struct rusage usage(void) {
    struct rusage now;
    getrusage(RUSAGE_THREAD, &now);
    return now;
}

int probe(const void *input, void *output, unsigned long frames, const void *time,
          unsigned long flags, void *argument) {
    const struct rusage before = usage();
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
        const struct rusage after = usage();
        row[3] = after.ru_nvcsw - before.ru_nvcsw;
        row[4] = flags != 0;
        row[5] = after.ru_minflt + after.ru_majflt - before.ru_minflt - before.ru_majflt;
    }
    calls++;
    return 0;
}
