/* How long work tells how far it has got. */
#ifndef SJ_OBJSTORE_PROGRESS_H
#define SJ_OBJSTORE_PROGRESS_H

#include "objstore/memory.h"

/* `tell` is called often, and must be quick. A total of 0 is an unknown one. */
typedef struct sj_watcher {
    void (*tell)(void *context, const char *stage, uint64_t done, uint64_t total);
    void *context;
} sj_watcher;

static inline void sj_tell_progress(const sj_watcher *watcher, const char *stage, uint64_t done,
                                    uint64_t total)
{
    if (watcher->tell != NULL)
        watcher->tell(watcher->context, stage, done, total);
}

#endif
