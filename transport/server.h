/* The HTTP server: libmicrohttpd, driven from the engine's loop. It reads requests whole, and holds each
 * until it is answered, which may be days later. It knows nothing of routes. */
#ifndef SJ_TRANSPORT_SERVER_H
#define SJ_TRANSPORT_SERVER_H

#include <ev.h>

#include "transport/address.h"

enum {
    SJ_LARGEST_REQUEST_BODY = 16 * 1024 * 1024,
    SJ_MOST_CONNECTIONS = 4096 /* Or fewer, if the process may not open so many files. */
};

typedef struct sj_server sj_server;

/* It lasts until it has been answered, or its client is known to have gone. So do its texts. */
typedef struct sj_http_request {
    const char *method;
    const char *path; /* Decoded, and without its query. */
    sj_buffer body;
    void *user; /* NULL at first. */
} sj_http_request;

typedef struct sj_http_response {
    unsigned status;
    const char *content_type;
    sj_bytes body;
    const char *headers[4][2]; /* Any more, as names and values. */
} sj_http_response;

/* None of them may fail, since they are called from within the library. */
typedef struct sj_server_hooks {
    /* Sees the method, path and headers. If it returns false the body is discarded, and it gets `refuse`. */
    bool (*admits)(void *context, sj_http_request *request);
    /* Must answer at once: with the status if that is not 0. */
    void (*refuse)(void *context, sj_http_request *request, unsigned status, const char *reason);
    /* The client of a request that was taken has gone. */
    void (*forget)(void *context, sj_http_request *request);
    void *context;
} sj_server_hooks;

/* With a certificate and a key, in PEM, it speaks TLS. They and the listeners must outlast it. Returns NULL,
 * and says why, if it cannot start. */
sj_server *sj_server_new(struct ev_loop *loop, const sj_listeners *listeners, const char *certificate,
                         const char *key, sj_server_hooks hooks, sj_buffer *problem);
/* Refuses all that it holds. NULL is allowed. */
void sj_server_free(sj_server *server);
/* Whether there is work for sj_server_work. */
bool sj_server_has_news(const sj_server *server);
/* Reads and writes what it can without blocking. */
void sj_server_work(sj_server *server);
/* The next whole request, or NULL. */
sj_http_request *sj_server_take(sj_server *server);
size_t sj_server_connections(const sj_server *server);

/* Each is NULL if the request has none. */
const char *sj_http_header(const sj_http_request *request, const char *name);
const char *sj_http_parameter(const sj_http_request *request, const char *name);
/* Frees the body of a request that may be held for long. */
void sj_http_drop_body(sj_http_request *request);
/* Copies the response. */
void sj_http_respond(sj_http_request *request, const sj_http_response *response);

#endif
