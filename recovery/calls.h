/* Takes calls from outside, whether they come by HTTP, the control socket or the C API, and holds each reply
 * at the gate. A reply is an HTTP status and JSON; docs/http.md lists them. */
#ifndef SJ_RECOVERY_CALLS_H
#define SJ_RECOVERY_CALLS_H

#include <jansson.h>
#include <sys/queue.h>

#include "recovery/sojourn.h"
#include "txn/object.h"

typedef struct sj_call_request {
    sj_bytes name, operation;
    sj_bytes arguments; /* A JSON array, or nothing. */
    const char *key;    /* Or NULL. */
    bool is_async;      /* The reply only says where to ask for the answer. */
} sj_call_request;

/* Someone who is owed a reply. The owner sets `release`, and zeroes the rest. */
typedef struct sj_waiter {
    /* Gets the reply once all that it tells of is on disk. It frees the body, and may free the waiter. */
    void (*release)(struct sj_waiter *waiter);
    unsigned status;
    sj_buffer body;
    uint64_t call; /* Its id, or 0. */
    uint64_t batch;
    TAILQ_ENTRY(sj_waiter) link;
    struct sj_waiters *list;
} sj_waiter;

TAILQ_HEAD(sj_waiters, sj_waiter);

enum {
    SJ_WAITER_BUCKETS = 509,
    SJ_LONGEST_KEY = 255
};

typedef struct sj_switchboard {
    struct sj_waiters waiting[SJ_WAITER_BUCKETS]; /* For an answer, by call. */
    struct sj_waiters gated;                      /* For the disk, in order. */
    uint64_t most_pending;
    uint64_t counts[4]; /* Since the engine was opened: of calls begun, and then of each outcome. */
} sj_switchboard;

void sj_switchboard_init(sj_switchboard *board);
/* Gives the vm its call hooks. */
void sj_connect_calls(sj_engine *engine);

/* Between turns. Each of these three sees to it that the waiter is released. */
void sj_take_call(sj_engine *engine, const sj_call_request *request, sj_waiter *waiter);
/* Replies with a kept call's answer, or that it has none yet. */
void sj_ask_for_answer(sj_engine *engine, uint64_t id, sj_waiter *waiter);
/* Replies with the waiter's body. */
void sj_reply(sj_engine *engine, sj_waiter *waiter, unsigned status);

/* Appends {"error": kind, "message": message}, with the members of `more`, which it takes over and which may
 * be NULL. */
void sj_add_error(sj_buffer *out, const char *kind, sj_bytes message, json_t *more);
/* Puts such an error in the engine's message, for people. */
void sj_tell_of_refusal(sj_engine *engine, sj_bytes text);
void sj_release_replies(sj_switchboard *board, uint64_t durable_batch);
/* For a waiter that is no longer to be released. It frees the body. */
void sj_forget_waiter(sj_waiter *waiter);
/* After the engine has gone back to its last batch: releases everyone with a refusal. */
void sj_reset_switchboard(sj_switchboard *board);

#endif
