/* A channel: frames over one TLS connection, which leave only as the output gate opens.
 *
 * Its callbacks only move bytes, and set a flag. Its owner looks at it between turns. */
#ifndef SJ_TRANSPORT_CHANNEL_H
#define SJ_TRANSPORT_CHANNEL_H

#include <ev.h>

#include "transport/tls.h"

enum {
    SJ_LARGEST_FRAME = 33 * 1024 * 1024,
    SJ_CHANNEL_BACKLOG =
        1024 * 1024 /* Beyond this it reads no further ahead, and its owner should not write. */
};

typedef enum sj_channel_state {
    SJ_CHANNEL_SHAKING,
    SJ_CHANNEL_OPEN,
    SJ_CHANNEL_BROKEN /* Frames that came before may still be taken. */
} sj_channel_state;

/* Bytes from the front of a buffer have been used up. */
typedef struct sj_queue {
    sj_buffer bytes;
    size_t start;
} sj_queue;

typedef struct sj_hold {
    uint64_t batch;
    size_t size;
} sj_hold;

typedef struct sj_channel {
    struct ev_loop *loop;
    ev_io reader, writer;
    SSL *tls;
    sj_gatekeeper gatekeeper;
    bool *has_news;
    sj_queue input, output, wire;          /* The last is ciphertext. */
    size_t released;                       /* Of the output, what may leave. */
    SJ_ARRAY(sj_hold) holds;               /* The rest of it, oldest first. */
    int64_t began, last_heard, last_spoke; /* By the steady clock. */
    sj_channel_state state;
    bool is_dialled;
    bool was_turned_away; /* The other side refused our key. */
    char trouble[128];    /* Why it is broken. */
} sj_channel;

/* Takes over a non-blocking socket, which may still be connecting. Set the gatekeeper before the loop runs.
 */
sj_channel *sj_channel_new(struct ev_loop *loop, SSL_CTX *context, int socket, bool is_dialled,
                           bool *has_news);
/* NULL is allowed. */
void sj_channel_free(sj_channel *channel);
void sj_channel_break(sj_channel *channel, const char *trouble);

/* The frame lasts until the next call, or until the loop runs. */
bool sj_channel_take(sj_channel *channel, sj_bytes *frame);
/* Holds the frame until that batch is on disk. */
void sj_channel_put(sj_channel *channel, sj_bytes frame, uint64_t batch);
/* Sends what waited for batches up to this one. */
void sj_channel_release(sj_channel *channel, uint64_t durable_batch);

static inline size_t sj_queue_size(const sj_queue *queue)
{
    return queue->bytes.size - queue->start;
}

#endif
