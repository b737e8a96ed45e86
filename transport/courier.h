/* The courier keeps the engine in touch with its peers: it listens, dials, and has one connection with each,
 * which carries trips both ways. It dials only a peer for which it has a trip or a reservation. */
#ifndef SJ_TRANSPORT_COURIER_H
#define SJ_TRANSPORT_COURIER_H

#include "transport/address.h"
#include "transport/exchange.h"

enum {
    SJ_MOST_HANDSHAKES = 64 /* A further one takes the place of the oldest. */
};

/* All that is known of a peer besides what the store has. */
typedef struct sj_liaison {
    sj_digest authority;
    char *name;
    char *addresses; /* Or NULL. */
    sj_exchange *exchange;
    sj_lookup *lookup;
    sj_channel *dialled; /* Until its handshake is over. */
    size_t attempts;
    int64_t next_attempt, pause;
    bool is_open;      /* As the store has it. */
    char trouble[512]; /* The last, or "". */
} sj_liaison;

typedef struct sj_courier {
    sj_post post;
    struct ev_loop *loop;
    SSL_CTX *tls; /* Made when it is first needed. */
    uint8_t secret[SJ_KEY_SIZE];
    SJ_ARRAY(sj_liaison *) liaisons;
    ev_io listeners[SJ_MOST_LISTENERS];
    size_t listener_count;
    sj_channel *callers[SJ_MOST_HANDSHAKES];
    size_t next_caller;
    ev_timer tick;
    int64_t last_complaint;
    bool has_news;    /* sj_courier_work is due. */
    bool has_backlog; /* It is due to listen again. */
    bool may_listen;
    bool are_peers_stale;
} sj_courier;

/* The post has its hooks and its vm. The listeners, which may be none, must outlast the courier. */
sj_courier *sj_courier_new(struct ev_loop *loop, sj_post post, const sj_listeners *listeners);
void sj_courier_free(sj_courier *courier);
/* Between turns, and before the first. It takes a helping of frames if `may_listen`. No pointer into the heap
 * lasts past this. */
void sj_courier_work(sj_courier *courier, bool may_listen);
void sj_courier_release(sj_courier *courier, uint64_t durable_batch);
/* Whether no connection has had a verdict lately. An engine that left before would keep its peers in doubt
 * about an agent that is coming straight back. */
bool sj_courier_is_quiet(const sj_courier *courier);
/* After the engine has gone back to its last batch: drops every connection, with what waited to leave. */
void sj_courier_reset(sj_courier *courier);
/* NULL if it has none. */
sj_liaison *sj_find_liaison(const sj_courier *courier, const sj_digest *authority);

/* Between the courier's own files */

sj_channel *sj_courier_channel(sj_courier *courier, int socket, bool is_dialled);
/* Gives the liaison a channel whose handshake is over, unless the one that it has is better. */
void sj_adopt_channel(sj_courier *courier, sj_liaison *liaison, sj_channel *channel);
/* Dials, talks or notices a loss. Returns when it next needs looking at, by the steady clock. */
int64_t sj_tend_liaison(sj_courier *courier, sj_liaison *liaison, int64_t now);
void sj_drop_connections(sj_liaison *liaison);

#define SJ_LONGEST_HANDSHAKE (10 * SJ_SECOND)

#endif
