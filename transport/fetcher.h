/* The fetcher makes HTTP requests side by side, on the engine's loop. It keeps nothing that a restart needs.
 */
#ifndef SJ_TRANSPORT_FETCHER_H
#define SJ_TRANSPORT_FETCHER_H

#include <ev.h>

#include "objstore/failure.h"

enum {
    SJ_MOST_TRANSFERS = 256 /* Further requests wait in the store. */
};

typedef struct sj_fetcher sj_fetcher;

/* It sets the flag when a transfer may have ended. */
sj_fetcher *sj_fetcher_new(struct ev_loop *loop, bool *has_news, sj_failure *failure);
/* Drops the transfers under way. NULL is allowed. */
void sj_fetcher_free(sj_fetcher *fetcher);
/* Those that have been started and not taken. NULL has none. */
size_t sj_fetcher_count(const sj_fetcher *fetcher);
/* The orders and the report are as in classes/http.h. */
void sj_fetch(sj_fetcher *fetcher, uint64_t key, sj_bytes orders);
/* Drops the transfers that are not wanted. */
void sj_fetcher_keep(sj_fetcher *fetcher, bool (*is_wanted)(void *context, uint64_t key), void *context);
/* Appends the report of a transfer that has ended, and returns its key; or 0. */
uint64_t sj_fetcher_take(sj_fetcher *fetcher, sj_buffer *report);

#endif
