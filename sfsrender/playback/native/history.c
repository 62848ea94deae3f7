#include "history.h"

#include "common.h"

static size_t block_floats(const sfs_history *history) {
    return (size_t)history->block * (size_t)history->inputs;
}

static _Atomic float *slot(const sfs_history *history, uint64_t index) {
    return history->samples + index % (history->span + history->margin) * block_floats(history);
}

bool sfs_history_init(sfs_history *history, const sfs_player_settings *settings) {
    history->block = settings->block;
    history->inputs = settings->inputs;
    history->fade = settings->fade;
    history->span = (uint64_t)((settings->history + settings->block - 1) / settings->block);
    history->margin = (uint64_t)(settings->history_margin / settings->block + 2);
    history->samples = sfs_resident((history->span + history->margin) * block_floats(history),
                                    sizeof *history->samples);
    return history->samples != NULL;
}

void sfs_history_free(sfs_history *history) { free((void *)history->samples); }

/* A reader that sees a released sample also sees the count that was stored before it. */
void sfs_history_append(sfs_history *history, const float *block) {
    const uint64_t index = history->written;
    _Atomic float *to = slot(history, index);
    for (size_t i = 0, count = block_floats(history); i < count; i++)
        atomic_store_explicit(to + i, block[i], memory_order_release);
    history->written = index + 1;
}

bool sfs_history_read(const sfs_history *history, uint64_t index, float *block) {
    _Atomic float *from = slot(history, index);
    for (size_t i = 0, count = block_floats(history); i < count; i++)
        block[i] = atomic_load_explicit(from + i, memory_order_acquire);
    return history->written < index + history->span + history->margin;
}

bool sfs_history_prime(const sfs_history *history, sfs_convolver *convolver, uint64_t end,
                       float *scratch) {
    const uint64_t memory = (uint64_t)sfs_convolver_memory(convolver);
    const uint64_t needed = memory < end ? memory : end;
    const bool cut = needed > history->span;
    const uint64_t first = end - (cut ? history->span : needed);
    int step = cut ? 0 : history->fade; /* input that began with a step would click */
    sfs_convolver_reset(convolver);
    for (uint64_t index = first; index < end; index++) {
        if (!sfs_history_read(history, index, scratch))
            return false;
        for (int n = 0; n < history->block && step < history->fade; n++, step++)
            for (int i = n * history->inputs; i < (n + 1) * history->inputs; i++)
                scratch[i] *= sfs_ease(step, history->fade);
        sfs_convolver_prime(convolver, scratch, 1, (long)(end - index - 1));
    }
    return true;
}
