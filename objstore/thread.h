/* Starts the engine's own threads. */
#ifndef SJ_OBJSTORE_THREAD_H
#define SJ_OBJSTORE_THREAD_H

#include <pthread.h>

/* As pthread_create, but the thread blocks all signals, so that they reach the program's own threads. Any
 * thread that it starts in turn blocks them too. */
int sj_start_thread(pthread_t *thread, void *(*work)(void *context), void *context);

#endif
