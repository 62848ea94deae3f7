#if !defined(_WIN32) && !defined(__APPLE__)
#define _POSIX_C_SOURCE 200809L
#endif
#include "thread.h"

#include <stdlib.h>

#if defined(_WIN32)
#include <limits.h>
#include <windows.h>

typedef HANDLE semaphore;
static bool create(semaphore *s) { return (*s = CreateSemaphoreW(NULL, 0, LONG_MAX, NULL)); }
static void destroy(semaphore *s) { CloseHandle(*s); }
static void post(semaphore *s) { ReleaseSemaphore(*s, 1, NULL); }
static void take(semaphore *s) { WaitForSingleObject(*s, INFINITE); }
static void raise_priority(void) {
    SetThreadPriority(GetCurrentThread(), THREAD_PRIORITY_TIME_CRITICAL);
}

#elif defined(__APPLE__)
#include <dispatch/dispatch.h>
#include <pthread.h>

typedef dispatch_semaphore_t semaphore; /* macOS has no unnamed POSIX semaphores */
static bool create(semaphore *s) { return (*s = dispatch_semaphore_create(0)); }
static void destroy(semaphore *s) { dispatch_release(*s); }
static void post(semaphore *s) { dispatch_semaphore_signal(*s); }
static void take(semaphore *s) { dispatch_semaphore_wait(*s, DISPATCH_TIME_FOREVER); }
static void raise_priority(void) { pthread_set_qos_class_self_np(QOS_CLASS_USER_INTERACTIVE, 0); }

#else
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>

typedef sem_t semaphore;
static bool create(semaphore *s) { return sem_init(s, 0, 0) == 0; }
static void destroy(semaphore *s) { sem_destroy(s); }
static void post(semaphore *s) { sem_post(s); }
static void take(semaphore *s) { sem_wait(s); } /* a signal only causes a wake with no work */

/* The lowest real-time priority, so that the sound server and the audio thread come first. */
static void raise_priority(void) {
    const struct sched_param lowest = {.sched_priority = sched_get_priority_min(SCHED_FIFO)};
    pthread_setschedparam(pthread_self(), SCHED_FIFO, &lowest);
}
#endif

struct sfs_thread {
    bool (*on_wake)(void *);
    void *argument;
    semaphore wakes;
#ifdef _WIN32
    HANDLE handle;
#else
    pthread_t handle;
#endif
};

static void serve(sfs_thread *thread) {
    raise_priority();
    do
        take(&thread->wakes);
    while (thread->on_wake(thread->argument));
}

#ifdef _WIN32
static DWORD WINAPI enter(void *thread) { return serve(thread), 0; }
static bool spawn(sfs_thread *t) { return (t->handle = CreateThread(NULL, 0, enter, t, 0, NULL)); }
static void join(sfs_thread *t) {
    WaitForSingleObject(t->handle, INFINITE);
    CloseHandle(t->handle);
}
#else
static void *enter(void *thread) { return serve(thread), NULL; }
static bool spawn(sfs_thread *t) { return pthread_create(&t->handle, NULL, enter, t) == 0; }
static void join(sfs_thread *t) { pthread_join(t->handle, NULL); }
#endif

sfs_thread *sfs_thread_start(bool (*on_wake)(void *), void *argument) {
    sfs_thread *thread = malloc(sizeof *thread);
    if (thread && create(&thread->wakes)) {
        thread->on_wake = on_wake;
        thread->argument = argument;
        if (spawn(thread))
            return thread;
        destroy(&thread->wakes);
    }
    free(thread);
    return NULL;
}

void sfs_thread_wake(sfs_thread *thread) { post(&thread->wakes); }

void sfs_thread_join(sfs_thread *thread) {
    join(thread);
    destroy(&thread->wakes);
    free(thread);
}
