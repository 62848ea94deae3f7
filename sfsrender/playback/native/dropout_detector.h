/* Finds dropouts from the times of the callbacks, for a host API that reports none.
 * dropout_detector.py explains the method, and does the same for a Python callback.
 *
 * cffi reads this file too, skipping the preprocessor lines, so keep to plain declarations.
 */
#ifndef SFS_DROPOUT_DETECTOR_H
#define SFS_DROPOUT_DETECTOR_H

/* Times are in seconds. Fill it in before the stream starts. */
typedef struct {
    int (*callback)(const void *input, void *output, unsigned long frames, const void *time,
                    unsigned long flags, void *argument);
    void *argument;
    double frame_time; /* of the slowest device clock to allow for */
    double buffered;   /* the most that the device holds */
    double settling;   /* sound still to deliver before anything counts */
    double due;        /* of the next callback if the buffer is to stay full; infinite at first */
} sfs_dropout_detector;

/* A PaStreamCallback that calls the detector's own, with the underflow flag where it is due. */
int sfs_dropout_detector_callback(const void *input, void *output, unsigned long frames,
                                  const void *time, unsigned long flags, void *detector);

#endif
