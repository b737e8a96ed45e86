/* Carries queries to their reports: directly, or through the control socket of the engine that has the store.
 *
 * On the socket, a request is a JSON object, and the file beside it holds the query's input. The answer is
 * {"status"}, perhaps after some {"message"} and {"stage", "done", "total"}. */
#ifndef SJ_RECOVERY_QUERY_H
#define SJ_RECOVERY_QUERY_H

#include <jansson.h>

#include "recovery/engine.h"

typedef struct sj_query {
    const char *command;
    const char *subject; /* A process or object, or "". */
    bool is_json;
    json_t *options; /* An object of strings, and of the array "words"; or NULL. */
    sj_bytes input;
} sj_query;

/* NULL and 0 for an option that is absent. */
const char *sj_query_text(const sj_query *query, const char *option);
uint64_t sj_query_number(const sj_query *query, const char *option);
/* The words that follow the subject; "" beyond the last. */
const char *sj_query_word(const sj_query *query, size_t index);
void sj_set_query_number(sj_query *query, const char *option, uint64_t number);

/* Answers a query from an open engine, between turns. What goes wrong is added to the engine's message. */
sj_status sj_run_query(sj_engine *engine, const sj_query *query, FILE *output);
/* An sj_control_handler, whose context is the engine. */
void sj_answer_request(void *context, sj_bytes request, FILE *output, int connection);

/* An empty file with no name, or NULL after telling why not. */
FILE *sj_scratch_file(sj_engine *engine);
/* Has whoever has the store answer, into the scratch file, which is then rewound. If nobody has, the engine
 * opens it with these flags and keeps it, and writes to `direct` instead unless that is NULL. */
sj_status sj_put_query(sj_engine *engine, const char *store, unsigned flags, const sj_query *query,
                       FILE *scratch, FILE *direct);
/* For a store that has been found busy since then: waits a moment, unless another try is pointless. */
bool sj_wait_for_store(const char *store, int64_t since);
/* Opens the store, waiting for a command that has it for a moment, but not for a running engine. */
sj_status sj_open_patiently(sj_engine *engine, const char *store, unsigned flags);

#endif
