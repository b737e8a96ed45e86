/* The engine's HTTP port: who may use it, and its routes. */
#ifndef SJ_RECOVERY_WEB_H
#define SJ_RECOVERY_WEB_H

#include "recovery/sojourn.h"
#include "transport/server.h"

enum {
    SJ_TOKEN_DIGITS = 64
};

typedef struct sj_web {
    /* Settings */
    char *certificate_path, *key_path;
    bool may_be_insecure;

    sj_listeners listeners;
    sj_buffer certificate, key;
    sj_server *server; /* Or NULL. */
    char token[SJ_TOKEN_DIGITS + 1];
    uint64_t refused; /* Requests without the token. */
} sj_web;

/* Works the token out from the store. */
void sj_read_token(sj_engine *engine);
sj_server_hooks sj_route_hooks(sj_engine *engine);
/* Between turns: takes a helping of requests. */
void sj_serve_web(sj_engine *engine);
void sj_add_metrics(sj_engine *engine, sj_buffer *out);
void sj_free_web(sj_web *web);

#endif
