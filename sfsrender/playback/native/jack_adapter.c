#include "jack_adapter.h"

#include <stdatomic.h>
#include <stdbool.h>
#include <string.h>

#include "common.h"

enum { OUTPUT_UNDERFLOW = 4 }; /* paOutputUnderflow */

struct sfs_jack_adapter {
    sfs_jack_adapter_settings settings;
    float *input, *output; /* a block each, interleaved */
    float **buffers;       /* of this period: the inputs', then the outputs' */
    int used;              /* frames of the block that have been exchanged */
    atomic_bool running, xrun;
    _Atomic uint64_t periods;
};

sfs_jack_adapter *sfs_jack_adapter_create(const sfs_jack_adapter_settings *s) {
    sfs_jack_adapter *adapter = sfs_resident(1, sizeof *adapter);
    if (!adapter)
        return NULL;
    adapter->settings = *s;
    adapter->input = sfs_resident((size_t)s->block * (size_t)s->inputs, sizeof(float));
    adapter->output = sfs_resident((size_t)s->block * (size_t)s->outputs, sizeof(float));
    adapter->buffers = sfs_resident((size_t)(s->inputs + s->outputs), sizeof(float *));
    if (adapter->input && adapter->output && adapter->buffers)
        return adapter;
    sfs_jack_adapter_destroy(adapter);
    return NULL;
}

void sfs_jack_adapter_destroy(sfs_jack_adapter *adapter) {
    free(adapter->input);
    free(adapter->output);
    free(adapter->buffers);
    free(adapter);
}

void sfs_jack_adapter_set_running(sfs_jack_adapter *adapter, int running) {
    adapter->xrun = false;
    adapter->running = running != 0;
}

uint64_t sfs_jack_adapter_periods(sfs_jack_adapter *adapter) { return adapter->periods; }

/* Trade `count` frames of the period, from `start`, for the next ones of the block. PipeWire may
 * have no buffer for a port that is being linked. */
static void exchange(sfs_jack_adapter *adapter, int start, int count) {
    const sfs_jack_adapter_settings *s = &adapter->settings;
    for (int c = 0; c < s->inputs; c++) {
        const float *port = adapter->buffers[c];
        for (int n = 0; n < count; n++)
            adapter->input[(adapter->used + n) * s->inputs + c] = port ? port[start + n] : 0.0f;
    }
    for (int c = 0; c < s->outputs; c++) {
        float *port = adapter->buffers[s->inputs + c];
        for (int n = 0; port && n < count; n++)
            port[start + n] = adapter->output[(adapter->used + n) * s->outputs + c];
    }
    adapter->used += count;
}

int sfs_jack_adapter_process(uint32_t frames, void *argument) {
    sfs_jack_adapter *adapter = argument;
    const sfs_jack_adapter_settings *s = &adapter->settings;
    const bool running = adapter->running;
    for (int c = 0; c < s->inputs; c++)
        adapter->buffers[c] = s->port_buffer(s->input_ports[c], frames);
    for (int c = 0; c < s->outputs; c++) {
        float *port = adapter->buffers[s->inputs + c] = s->port_buffer(s->output_ports[c], frames);
        if (port && !running)
            memset(port, 0, frames * sizeof(float));
    }
    for (int done = 0, count; running && done < (int)frames; done += count) {
        if (adapter->used == s->block) {
            const unsigned long flags = atomic_exchange(&adapter->xrun, false) * OUTPUT_UNDERFLOW;
            s->callback(s->inputs ? adapter->input : NULL, adapter->output, (unsigned long)s->block,
                        NULL, flags, s->argument);
            adapter->used = 0;
        }
        count = sfs_least((int)frames - done, s->block - adapter->used);
        exchange(adapter, done, count);
    }
    adapter->periods++;
    return 0;
}

int sfs_jack_adapter_xrun(void *adapter) {
    ((sfs_jack_adapter *)adapter)->xrun = true;
    return 0;
}
