/* HOST:PORT addresses: checking them, looking them up without holding up the engine, and listening on them.
 */
#ifndef SJ_TRANSPORT_ADDRESS_H
#define SJ_TRANSPORT_ADDRESS_H

#include <netdb.h>

#include "objstore/memory.h"

enum {
    SJ_MOST_LISTENERS = 4
};

typedef struct sj_address {
    char host[256];
    char port[6];
} sj_address;

/* An IPv6 host is in brackets. Returns NULL, or what is wrong. */
const char *sj_parse_address(sj_bytes text, sj_address *address);
/* Of addresses with commas between them, this one, counting round and round. */
sj_bytes sj_pick_address(sj_bytes list, size_t index);
size_t sj_count_addresses(sj_bytes list);
/* Appends "127.0.0.1:7001". */
void sj_add_socket_address(sj_buffer *out, const struct sockaddr *address, socklen_t size);

/* A host's name is looked up on a thread of its own. */
typedef struct sj_lookup sj_lookup;

sj_lookup *sj_lookup_new(const sj_address *address);
/* Returns false while it is under way. Then it gives a list that lasts as long as the lookup, or else why
 * not. */
bool sj_lookup_is_done(sj_lookup *lookup, const struct addrinfo **found, const char **problem);
/* Never blocks. NULL is allowed. */
void sj_lookup_free(sj_lookup *lookup);

/* Non-blocking sockets that listen, one for each address of the host. */
typedef struct sj_listeners {
    int sockets[SJ_MOST_LISTENERS];
    size_t count;
} sj_listeners;

/* Returns NULL, or what went wrong. Port 0 takes any that is free. */
const char *sj_listen(const sj_address *address, sj_listeners *listeners);
/* Appends the address of the first. */
void sj_add_listener_address(sj_buffer *out, const sj_listeners *listeners);
bool sj_is_loopback(const struct sockaddr *address);
/* Whether all the addresses of the host are. It blocks, and is false if there are none. */
bool sj_is_loopback_host(const sj_address *address);
bool sj_are_on_loopback(const sj_listeners *listeners);
void sj_close_listeners(sj_listeners *listeners);

#endif
