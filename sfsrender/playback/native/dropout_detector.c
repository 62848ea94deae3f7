#include "dropout_detector.h"

enum { OUTPUT_UNDERFLOW = 0x4 }; /* PortAudio's paOutputUnderflow */

typedef struct {
    double input, current, output;
} callback_times; /* PortAudio's PaStreamCallbackTimeInfo */

int sfs_dropout_detector_callback(const void *input, void *output, unsigned long frames,
                                  const void *time, unsigned long flags, void *user_data) {
    sfs_dropout_detector *detector = user_data;
    const double now = ((const callback_times *)time)->current;
    const double duration = (double)frames * detector->frame_time;
    const int settled = detector->settling <= 0;
    const int dropped_out = settled && now > detector->due + detector->buffered;

    if (dropped_out)
        flags |= OUTPUT_UNDERFLOW;
    if (dropped_out || !settled || now < detector->due)
        detector->due = now;
    detector->due += duration;
    detector->settling -= duration;
    return detector->callback(input, output, frames, time, flags, detector->argument);
}
