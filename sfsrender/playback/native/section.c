#include "section.h"

#include "common.h"
#include "system.h"

enum { ATTACHED = 1, ONE_BLOCK = 2 };

bool sfs_section_init(sfs_section *section, sfs_convolver *convolver, int first, int crossfade,
                      const sfs_history *history, const sfs_crossfade_start *start) {
    const size_t block = (size_t)history->block;
    section->first = first;
    section->loudspeakers = sfs_convolver_outputs(convolver);
    section->crossfade = crossfade;
    section->history = history;
    section->start = start;
    section->convolver = convolver;
    section->wet_incoming = sfs_resident(block * (size_t)section->loudspeakers, sizeof(float));
    section->dry_incoming = sfs_resident(block * (size_t)history->inputs, sizeof(float));
    return section->wet_incoming && section->dry_incoming;
}

void sfs_section_free(sfs_section *section) {
    free(section->wet_incoming);
    free(section->dry_incoming);
}

static void crossfade(const sfs_section *section, float *restrict wet, int step) {
    const float *restrict incoming = section->wet_incoming;
    const size_t width = (size_t)section->loudspeakers;
    for (int n = 0; n < section->history->block; n++, wet += width, incoming += width) {
        const float share = sfs_ease(++step, section->crossfade);
        for (size_t l = 0; l < width; l++)
            wet[l] = (1.0f - share) * wet[l] + share * incoming[l];
    }
}

void sfs_section_process(sfs_section *section, const float *dry, float *wet) {
    const uint64_t progress = atomic_fetch_add(&section->progress, ONE_BLOCK);
    sfs_convolver_process(section->convolver, dry, wet);
    if (!(progress & ATTACHED))
        return;
    const uint64_t start = *section->start, index = progress / ONE_BLOCK;
    if (start != SFS_CANCELLED) {
        sfs_convolver_process(section->incoming, dry, section->wet_incoming);
        if (index < start)
            return;
        const uint64_t faded = (index - start) * (uint64_t)section->history->block;
        const int step = faded < (uint64_t)section->crossfade ? (int)faded : section->crossfade;
        crossfade(section, wet, step);
        if (step + section->history->block < section->crossfade)
            return;
        section->convolver = section->incoming;
    }
    section->progress -= ATTACHED;
}

bool sfs_section_skip(sfs_section *section, uint64_t next, float *scratch) {
    const uint64_t skipped = next - section->progress / ONE_BLOCK;
    const bool attached = atomic_fetch_add(&section->progress, skipped * ONE_BLOCK) & ATTACHED;
    return sfs_history_prime(section->history, section->convolver, next, scratch) &&
           (!attached || sfs_history_prime(section->history, section->incoming, next, scratch));
}

bool sfs_section_attach(sfs_section *section, sfs_convolver *incoming, double seconds) {
    const double deadline = sfs_seconds() + seconds;
    uint64_t next = 0;
    bool primed = false;
    section->incoming = incoming;
    do {
        uint64_t progress = section->progress;
        if (!primed) {
            next = progress / ONE_BLOCK;
            primed = sfs_history_prime(section->history, incoming, next, section->dry_incoming);
        } else if (next < progress / ONE_BLOCK) {
            primed = sfs_history_read(section->history, next++, section->dry_incoming);
            sfs_convolver_prime(incoming, section->dry_incoming, 1, 0);
        } else if (atomic_compare_exchange_strong(&section->progress, &progress,
                                                  progress | ATTACHED)) {
            return true;
        }
    } while (sfs_seconds() < deadline);
    return false;
}

bool sfs_section_changing(const sfs_section *section) { return section->progress & ATTACHED; }
