/* The output gate: knows how far the store is durable, and flushes on a second thread while turns go on.
 * Nothing may leave the engine that is beyond `durable`. */
#ifndef SJ_TXN_GATE_H
#define SJ_TXN_GATE_H

#include <ev.h>
#include <pthread.h>
#include <stdatomic.h>

#include "txn/batch.h"

typedef struct sj_gate {
    sj_txn *txn;
    sj_progress durable;
    sj_progress flushing; /* Ahead of `durable` while the thread works. */
    struct ev_loop *loop;
    ev_async wakeup;
    bool has_thread;
    pthread_t thread;
    pthread_mutex_t mutex;
    pthread_cond_t changed;
    /* Shared with the thread, and written under the mutex. */
    atomic_bool is_requested;
    bool is_stopping;
    int error;
    _Atomic int64_t flush_cost; /* Of the last, in microseconds. */
} sj_gate;

/* What was in the store when it was opened is durable, since opening syncs it. */
void sj_gate_init(sj_gate *gate, sj_txn *txn, struct ev_loop *loop);
void sj_gate_free(sj_gate *gate);

static inline bool sj_gate_is_flushing(const sj_gate *gate)
{
    return gate->flushing.batch > gate->durable.batch;
}

/* Takes note of a finished flush, and has the thread start on any batches since. It wakes the loop when
 * that is done. Does not block. */
void sj_gate_advance(sj_gate *gate);
/* Makes every closed batch durable on this thread, which is quicker when there is nothing else to do. */
void sj_gate_flush(sj_gate *gate);

#endif
