/* Sojourn: an engine for long-lived agents that survive crashes.
 *
 *     sj_engine *engine = sj_engine_new();
 *     sj_status status = sj_engine_open(engine, "bank.store", SJ_CREATE);
 *     if (status == SJ_OK)
 *         status = sj_engine_start(engine, "bank.tele", NULL, 0);
 *     if (status == SJ_OK)
 *         status = sj_engine_run(engine);
 *     fputs(sj_engine_message(engine), stderr);
 *     sj_engine_free(engine);
 *
 * Hazards
 * - An engine belongs to one thread at a time; only sj_engine_stop may be called from another. One program
 * may have several engines, on different stores.
 * - Within a line handler or an out method, use no function here but sj_engine_stop and sj_engine_define.
 * - After SJ_STORE_UNUSABLE, free the engine. The store keeps its last commit.
 * - Do not use an engine in the child of a fork.
 * - The library sets Berkeley DB's process-wide hooks for fsync and pread. Do not replace them.
 * - Running out of memory aborts the process, which the store survives like any other crash.
 * - Compiling may take up to 4 MiB of the calling thread's stack. */
#ifndef SOJOURN_H
#define SOJOURN_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The same as the exit statuses of the `sojourn` command. */
typedef enum sj_status {
    SJ_OK,
    SJ_PROGRAM_FAILED, /* It did not compile, was refused, or its top level ended in an exception. */
    SJ_WRONG_USAGE,
    SJ_STORE_UNUSABLE
} sj_status;

typedef struct sj_engine sj_engine;

/* Gets each line once the turn that made it is on disk. `is_error` marks the report of an uncaught exception.
 * The text is UTF-8, has no final line end, and lasts only for the call. A NULL text asks for any buffered
 * lines to be written out. Return 0, or an errno to stop the engine; after a crash or such a stop, the last
 * few lines may come again. */
typedef int sj_line_handler(void *context, const char *text, size_t size, int is_error);

const char *sj_version(void);

sj_engine *sj_engine_new(void);
/* Closes the store if it is open. NULL is allowed. */
void sj_engine_free(sj_engine *engine);
/* What the last call has to tell people, as whole lines, or "". It lasts until the next call. */
const char *sj_engine_message(const sj_engine *engine);

/* Before opening. The names and values are those of the command's options, as in ("cache", "64M"):
 *   "cache", "log-retention", "journal-retention", "redo-retention", "key-retention"   sizes
 *   "most-calls"            how many calls may be pending
 *   "tls-cert", "tls-key"   the paths of PEM files, for the HTTP port
 *   "insecure-http"         "true" lets that be beyond loopback without them */
sj_status sj_engine_set(sj_engine *engine, const char *name, const char *value);
/* Unless this is called, lines go to standard output, and errors to standard error. */
void sj_engine_on_line(sj_engine *engine, sj_line_handler *handler, void *context);

enum {
    SJ_CREATE = 1, /* For sj_engine_open: make the store if the directory is missing or empty. */
    SJ_AGAIN = 1   /* For sj_engine_start: start the file even if the store has done so before. */
};

/* Locks the store in the directory and recovers it. With no directory, the store is a throwaway one. */
sj_status sj_engine_open(sj_engine *engine, const char *directory, unsigned flags);
/* Compiles the file, and makes its top level ready unless the store has started it before. A file that does
 * not compile changes nothing. `arguments` is NULL, or ends with a NULL. */
sj_status sj_engine_start(sj_engine *engine, const char *path, const char *const *arguments, unsigned flags);
/* The same for text, which cannot include files. The name stands for a path. */
sj_status sj_engine_start_source(sj_engine *engine, const char *name, const char *source,
                                 const char *const *arguments, unsigned flags);

/* After opening, and before running: these take trips from peers, and serve HTTP, at a "HOST:PORT". */
sj_status sj_engine_listen(sj_engine *engine, const char *address);
sj_status sj_engine_listen_http(sj_engine *engine, const char *address);
/* The bearer token for HTTP, which lasts until the next call; or NULL if the store cannot be used. */
const char *sj_engine_token(sj_engine *engine);

/* Driving the loop. Nothing happens between these calls: no turn is taken, and no peer, client or `sojourn`
 * command is answered. All is on disk when one returns. */

/* Runs until nothing is ready and no timer, trip or request is pending, or until it is stopped. */
sj_status sj_engine_run(sj_engine *engine);
/* Runs for this long, and waits if there is nothing to do. With 0 it takes one step. */
sj_status sj_engine_run_for(sj_engine *engine, double seconds);
/* Has the call that drives the loop return after the current turn. Safe in a signal handler. */
void sj_engine_stop(sj_engine *engine);

/* Requests an operation of a published process, and drives the loop until that has ended. `arguments` is a
 * JSON array, or NULL for none. With a key, which may be NULL, a repeat has no further effect and gets the
 * same answer.
 *
 * Unless `answer` is NULL, it gets JSON for the caller to free(), or NULL. With SJ_OK that is the result.
 * Otherwise it is the error as the HTTP port gives it: SJ_WRONG_USAGE for a wrong name, operation, argument
 * or key, and SJ_PROGRAM_FAILED for an exception, or a call that could not be taken or finished. */
sj_status sj_engine_call(sj_engine *engine, const char *name, const char *operation, const char *arguments,
                         const char *key, char **answer);
/* Only puts the call on disk, and gives its id, which lasts through restarts. */
sj_status sj_engine_begin_call(sj_engine *engine, const char *name, const char *operation,
                               const char *arguments, const char *key, uint64_t *id);
/* What has come of it, as from sj_engine_call; or SJ_OK and NULL while it is under way. It drives nothing. */
sj_status sj_engine_answer(sj_engine *engine, uint64_t id, char **answer);

/* Performs an out method, which Telescript declares as `forecast: op (city: String) Real = out`. It is called
 * on the engine's thread, between turns, once the request is on disk. After a crash it may be called again
 * with the same `key`, but only one result comes in, and a replay takes that from the journal.
 *
 * `arguments` is a JSON array. Set *result to text from malloc(), or leave it NULL. With SJ_OK that is the
 * result as JSON, and with any other status the message of an OutMethodFailed. */
typedef sj_status sj_out_method(void *context, const char *arguments, const char *key, char **result);

/* Gives a function to the out method with a name like "Weather.forecast". Until then its requests wait. */
sj_status sj_engine_define(sj_engine *engine, const char *name, sj_out_method *function, void *context);

#ifdef __cplusplus
}
#endif

#endif
