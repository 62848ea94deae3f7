/* JACK's process callback, in front of a PaStreamCallback. JACK gives a buffer for each port, of a
 * length that may change; the callback gets interleaved blocks of one length. That adds no delay
 * to the output, and one block to the input. jack_adapter.py does the same for a Python callback.
 *
 * cffi reads this file too, skipping the preprocessor lines, so keep to plain declarations.
 */
#ifndef SFS_JACK_ADAPTER_H
#define SFS_JACK_ADAPTER_H

#include <stdint.h>

typedef struct sfs_jack_adapter sfs_jack_adapter;

/* All that this points to must outlive the adapter. */
typedef struct {
    int (*callback)(const void *input, void *output, unsigned long frames, const void *time,
                    unsigned long flags, void *argument);
    void *argument;
    void *(*port_buffer)(void *port, uint32_t frames); /* jack_port_get_buffer */
    void **input_ports, **output_ports;
    int inputs, outputs, block;
} sfs_jack_adapter_settings;

/* Returns NULL if memory is lacking. */
sfs_jack_adapter *sfs_jack_adapter_create(const sfs_jack_adapter_settings *settings);
void sfs_jack_adapter_destroy(sfs_jack_adapter *adapter);

/* Until it runs, the outputs are silent and the callback is not called. */
void sfs_jack_adapter_set_running(sfs_jack_adapter *adapter, int running);
/* How many of JACK's periods have passed. */
uint64_t sfs_jack_adapter_periods(sfs_jack_adapter *adapter);

/* A JackProcessCallback and a JackXRunCallback. */
int sfs_jack_adapter_process(uint32_t frames, void *adapter);
int sfs_jack_adapter_xrun(void *adapter);

#endif
