/* One connection's talk with a peer: it drains the outbox, gives the verdicts, and passes on what it hears.
 * None of its state is needed after the connection has gone, since the next one starts from the store. */
#ifndef SJ_TRANSPORT_EXCHANGE_H
#define SJ_TRANSPORT_EXCHANGE_H

#include "transport/channel.h"
#include "transport/frames.h"
#include "txn/gate.h"

/* The numbers are part of the journal's format. */
typedef enum sj_contact {
    SJ_CONTACT_LOST,
    SJ_CONTACT_MADE,
    SJ_CONTACT_REFUSED
} sj_contact;

/* What the transport needs of the engine. The first two journal their input, and then act on it. */
typedef struct sj_post {
    void (*take_frame)(void *context, const sj_digest *peer, sj_bytes frame);
    void (*note_contact)(void *context, const sj_digest *peer, sj_contact contact, const char *reason);
    void (*warn)(void *context, const char *text);
    void *context;
    sj_vm *vm;
    sj_buffer frame;
} sj_post;

typedef SJ_ARRAY(uint64_t) sj_numbers;

typedef struct sj_exchange {
    sj_post *post;
    sj_channel *channel;
    sj_digest peer;
    uint64_t sent;         /* The last trip that went on this connection. */
    sj_word_table classes; /* What is known of the peer's, by the start of their digests. */
    sj_buffer asked;       /* The digests about which an answer is awaited. */
    sj_numbers verdicts, recalls, forgettable; /* Still to be sent. */
    int64_t quiet_at;                          /* Half a second after the last verdict either way; then 0. */
    bool is_greeted;
    bool is_incompatible;
    bool has_trips;
} sj_exchange;

/* Takes over an open channel. */
sj_exchange *sj_exchange_new(sj_post *post, sj_channel *channel);
/* NULL is allowed. */
void sj_exchange_free(sj_exchange *exchange);
void sj_exchange_note(sj_exchange *exchange, sj_mail mail, uint64_t number);
/* Between turns. Returns whether there may be frames left to take. If the talk is over, the channel is
 * broken. */
bool sj_exchange_work(sj_exchange *exchange, bool may_listen, int64_t now);

/* Between the exchange's own files: a frame is begun, packed by the caller, and then sent. */
msgpack_packer sj_begin_frame(sj_exchange *exchange, sj_frame_type type, size_t fields);
void sj_send_frame(sj_exchange *exchange);
void sj_send_recall(sj_exchange *exchange, uint64_t number);
/* Sends trips in order, until the channel is full or the peer must say which classes it lacks. */
void sj_send_trips(sj_exchange *exchange, const sj_object *peer);
void sj_take_lack(sj_exchange *exchange, sj_bytes lacking);

#endif
