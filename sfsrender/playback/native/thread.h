/* A thread at audio priority, where the system grants it, that sleeps until it is woken. */
#ifndef SFS_THREAD_H
#define SFS_THREAD_H

#include <stdbool.h>

typedef struct sfs_thread sfs_thread;

/* `on_wake` is called once for each wake, until it returns false. NULL on failure. */
sfs_thread *sfs_thread_start(bool (*on_wake)(void *), void *argument);

/* Posts a semaphore, which never blocks, so the audio thread may call it. */
void sfs_thread_wake(sfs_thread *thread);

/* Wait until `on_wake` has returned false, and free the thread. */
void sfs_thread_join(sfs_thread *thread);

#endif
