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
 * - After SJ_STORE_UNUSABLE, free the engine. The store keeps its last commit.
 * - Do not use an engine in the child of a fork.
 * - The library sets Berkeley DB's process-wide hooks for fsync and pread. Do not replace them.
 * - Running out of memory aborts the process, which the store survives like any other crash.
 * - Compiling may take up to 4 MiB of the calling thread's stack. */
#ifndef SOJOURN_H
#define SOJOURN_H

#include <stddef.h>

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

/* Before opening. The value is a size such as "64M". The names are:
 *   "cache"              memory for objects and pages; 64M unless set
 *   "log-retention"      bytes of printed lines to keep; 64M unless set, and remembered by the store
 *   "journal-retention"  the same, for the journal
 *   "redo-retention"     the same, for the redo log that `recover --from` needs; 256M from the first backup
 * on */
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
/* Runs until nothing is ready and no timer or trip is pending, or until it is stopped. All is on disk by
 * then. */
sj_status sj_engine_run(sj_engine *engine);
/* Has sj_engine_run return after the current turn. Safe in a signal handler. */
void sj_engine_stop(sj_engine *engine);

#ifdef __cplusplus
}
#endif

#endif
