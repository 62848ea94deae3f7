#include "worker.h"

#include "common.h"
#include "system.h"

static float *slot(const sfs_worker *worker, uint64_t index) {
    const size_t floats =
        (size_t)worker->section->history->block * (size_t)worker->section->loudspeakers;
    return worker->wet + index % worker->slots * floats;
}

static void catch_up(sfs_worker *worker) {
    const sfs_history *history = worker->section->history;
    uint64_t next = worker->done;
    bool primed = true;
    for (uint64_t end; !worker->stopping && (next < (end = history->written) || !primed);) {
        const double start = sfs_seconds();
        /* Far behind, priming is quicker than computing output that nobody will hear. */
        if (!primed || end - next > worker->slots + history->margin / 2 ||
            !sfs_history_read(history, next, worker->dry)) {
            next = end - 1;
            primed = sfs_section_skip(worker->section, next, worker->dry);
            continue;
        }
        sfs_section_process(worker->section, worker->dry, slot(worker, next));
        worker->seconds = (float)(sfs_seconds() - start);
        worker->holds[next % worker->slots] = next + 1;
        worker->done = ++next;
    }
}

static bool on_wake(void *argument) {
    sfs_worker *worker = argument;
    catch_up(worker);
    return !worker->stopping;
}

bool sfs_worker_init(sfs_worker *worker, sfs_section *section, int lag) {
    const size_t block = (size_t)section->history->block, slots = (size_t)lag + 1;
    worker->section = section;
    worker->slots = slots;
    return (worker->dry = sfs_resident(block * (size_t)section->history->inputs, sizeof(float))) &&
           (worker->wet =
                sfs_resident(slots * block * (size_t)section->loudspeakers, sizeof(float))) &&
           (worker->holds = sfs_resident(slots, sizeof *worker->holds)) &&
           (worker->thread = sfs_thread_start(on_wake, worker));
}

void sfs_worker_free(sfs_worker *worker) {
    if (worker->thread) {
        worker->stopping = true;
        sfs_thread_wake(worker->thread);
        sfs_thread_join(worker->thread);
    }
    free(worker->dry);
    free(worker->wet);
    free((void *)worker->holds);
}

const float *sfs_worker_result(const sfs_worker *worker, uint64_t index) {
    return worker->holds[index % worker->slots] == index + 1 ? slot(worker, index) : NULL;
}
