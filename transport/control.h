/* The control socket, through which commands reach a running engine. It is in the store's directory, and
 * answers only the engine's own user and root.
 *
 * A request is one packet, with a descriptor of a regular file beside it. The engine writes its output to
 * that file, so a slow reader can never hold it up, and then answers with one packet. Before that it may
 * send others, to say how far it has got. */
#ifndef SJ_TRANSPORT_CONTROL_H
#define SJ_TRANSPORT_CONTROL_H

#include <ev.h>
#include <stdio.h>

#include "objstore/memory.h"

enum {
    SJ_LARGEST_PACKET = 16 * 1024
};

typedef void sj_control_handler(void *context, sj_bytes request, FILE *output, int connection);
typedef struct sj_control sj_control;

/* Returns NULL, with errno set, if the socket cannot be made. The caller must hold the store's lock. */
sj_control *sj_control_listen(struct ev_loop *loop, const char *store, sj_control_handler *handler,
                              void *context);
void sj_control_close(sj_control *control);

/* Never blocks. A packet for which there is no room is dropped. */
void sj_control_send(int connection, sj_bytes packet);

bool sj_control_is_listening(const char *store);
/* Returns whether the packet was the answer. */
typedef bool sj_packet_handler(void *context, sj_bytes packet);
/* Asks the engine that has the store, and waits for its answer. Returns false if none is listening, or it
 * stopped before it answered. */
bool sj_control_ask(const char *store, sj_bytes request, FILE *output, sj_packet_handler *take,
                    void *context);

#endif
