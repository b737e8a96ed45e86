/* The output gate and its flush thread. */
#include "txn/gate.h"

#include "objstore/thread.h"

static int flush(sj_gate *gate)
{
    int64_t start = sj_steady_clock();
    int error = sj_store_flush(gate->txn->heap.store);
    gate->flush_cost = sj_steady_clock() - start;
    return error;
}

static void *flush_on_request(void *context)
{
    sj_gate *gate = context;
    pthread_mutex_lock(&gate->mutex);
    while (!gate->is_stopping) {
        if (!gate->is_requested) {
            pthread_cond_wait(&gate->changed, &gate->mutex);
            continue;
        }
        pthread_mutex_unlock(&gate->mutex);
        int error = flush(gate);
        pthread_mutex_lock(&gate->mutex);
        gate->error = error;
        gate->is_requested = false;
        pthread_cond_broadcast(&gate->changed);
        ev_async_send(gate->loop, &gate->wakeup);
    }
    pthread_mutex_unlock(&gate->mutex);
    return NULL;
}

/* Waking the loop is all that is wanted: whoever runs it calls sj_gate_advance next. */
static void on_wakeup(struct ev_loop *loop, ev_async *wakeup, int events)
{
    (void)loop;
    (void)wakeup;
    (void)events;
}

void sj_gate_init(sj_gate *gate, sj_txn *txn, struct ev_loop *loop)
{
    gate->txn = txn;
    gate->durable = txn->committed;
    gate->flushing = txn->committed;
    gate->loop = loop;
    pthread_mutex_init(&gate->mutex, NULL);
    pthread_cond_init(&gate->changed, NULL);
    ev_async_init(&gate->wakeup, on_wakeup);
    ev_async_start(loop, &gate->wakeup);
}

void sj_gate_free(sj_gate *gate)
{
    if (gate->txn == NULL)
        return;
    pthread_mutex_lock(&gate->mutex);
    gate->is_stopping = true;
    pthread_cond_broadcast(&gate->changed);
    pthread_mutex_unlock(&gate->mutex);
    if (gate->has_thread)
        pthread_join(gate->thread, NULL);
    ev_async_stop(gate->loop, &gate->wakeup);
    pthread_cond_destroy(&gate->changed);
    pthread_mutex_destroy(&gate->mutex);
}

static void start_thread(sj_gate *gate)
{
    int error = sj_start_thread(&gate->thread, flush_on_request, gate);
    if (error != 0)
        sj_fail(gate->txn->heap.failure, "cannot start the flush thread: %s", strerror(error));
    gate->has_thread = true;
}

static void finish_flush(sj_gate *gate, int error)
{
    sj_store_check(gate->txn->heap.store, error);
    gate->durable = gate->flushing;
}

void sj_gate_advance(sj_gate *gate)
{
    if (gate->is_requested)
        return;
    if (sj_gate_is_flushing(gate))
        finish_flush(gate, gate->error);
    if (gate->txn->committed.batch == gate->durable.batch)
        return;
    if (!gate->has_thread)
        start_thread(gate);
    gate->flushing = gate->txn->committed;
    pthread_mutex_lock(&gate->mutex);
    gate->is_requested = true;
    pthread_cond_broadcast(&gate->changed);
    pthread_mutex_unlock(&gate->mutex);
}

void sj_gate_flush(sj_gate *gate)
{
    if (sj_gate_is_flushing(gate)) {
        pthread_mutex_lock(&gate->mutex);
        while (gate->is_requested)
            pthread_cond_wait(&gate->changed, &gate->mutex);
        pthread_mutex_unlock(&gate->mutex);
        finish_flush(gate, gate->error);
    }
    if (gate->txn->committed.batch == gate->durable.batch)
        return;
    gate->flushing = gate->txn->committed;
    finish_flush(gate, flush(gate));
}
