/* What the subcommands of `sojourn` share. */
#ifndef SJ_TOOLS_COMMAND_H
#define SJ_TOOLS_COMMAND_H

#include "recovery/maintenance.h"
#include "recovery/news.h"

/* Name, word for its value or NULL, and help. Those from CACHE up to JSON are the engine's settings. */
#define SJ_OPTIONS(X)                                                                                       \
    X(STORE, "store", "DIR", "the store; else $SOJOURN_STORE, else ./sojourn.store")                        \
    X(TEMP, "temp", NULL, "use a throwaway store")                                                          \
    X(AGAIN, "again", NULL, "start FILE even if this store has started it before")                          \
    X(DETACH, "detach", NULL, "return as soon as the start of FILE is on disk")                             \
    X(PAUSED, "paused", NULL, "run nothing until 'sojourn resume'")                                         \
    X(LISTEN, "listen", "HOST:PORT", "take trips from peers at this address")                               \
    X(HTTP, "http", "HOST:PORT", "serve calls, metrics and the console at this address")                    \
    X(SITE, "site", "HOST:PORT", "be a site of a group, which the others reach at this address")            \
    X(JOIN, "join", "HOST:PORT", "join the group of the site at that address")                              \
    X(INSECURE_SITE, "insecure-site", NULL,                                                                 \
      "allow sites beyond loopback, with no encryption or authentication")                                  \
    X(KEY, "key", "KEY", "an idempotency key: a repeat gets the first answer")                              \
    X(NEW, "new", NULL, "make a new token, and revoke the old one")                                         \
    X(PERMIT, "permit", "LIMITS", "change its visitors' permit: age=3600,canSend=false,...")                \
    X(TRUST, "trust", "IDS", "other authorities that it may claim, as ids or names of peers")               \
    X(DRY_RUN, "dry-run", NULL, "only try it, and print the plan")                                          \
    X(PROCESS, "process", "PROCESS", "upgrade only this process and what it owns")                          \
    X(PROGRAM, "program", "PROCESS", "upgrade the program that this process belongs to")                    \
    X(DROP, "drop", NULL, "allow dropping properties that hold data")                                       \
    X(RESTART, "restart", NULL, "start 'live' afresh where a frame cannot move")                            \
    X(FROM, "from", "BACKUP", "the backup to start from")                                                   \
    X(TO, "to", "TURN", "stop after this turn")                                                             \
    X(INTO, "into", "DIR", "keep the result there, as a new store")                                         \
    X(TRACE, "trace", NULL, "list the turns and inputs")                                                    \
    X(SALVAGE, "salvage", NULL, "get out all that can be read of a damaged store")                          \
    X(CLASS, "class", "CLASS", "only members of this class")                                                \
    X(OWNER, "owner", "PROCESS", "only what this process owns; for import, the new owner")                  \
    X(AS, "as", "NAME", "the variable of eval and repl to put it in (default imported)")                    \
    X(DEPTH, "depth", "N", "also show what it refers to, N references deep (at most 64)")                   \
    X(REFERRERS, "referrers", NULL, "also list the objects that refer to it")                               \
    X(ERRORS, "errors", NULL, "show the reports of uncaught exceptions instead")                            \
    X(FOLLOW, "follow", NULL, "go on with new lines until interrupted")                                     \
    X(CACHE, "cache", "SIZE", "memory for objects and pages (default 64M)")                                 \
    X(LOG_RETENTION, "log-retention", "SIZE", "printed lines to keep (default 64M; remembered)")            \
    X(JOURNAL_RETENTION, "journal-retention", "SIZE", "journal to keep (default 64M; remembered)")          \
    X(REDO_RETENTION, "redo-retention", "SIZE",                                                             \
      "redo log to keep for repairs (256M after a backup; remembered)")                                     \
    X(KEY_RETENTION, "key-retention", "SIZE", "answers to keep, with their keys (default 64M; remembered)") \
    X(MOST_CALLS, "most-calls", "N", "how many calls may be pending (default 100000)")                      \
    X(TLS_CERT, "tls-cert", "FILE", "the HTTP port's certificate chain, in PEM")                            \
    X(TLS_KEY, "tls-key", "FILE", "its private key, in PEM")                                                \
    X(INSECURE_HTTP, "insecure-http", NULL, "allow HTTP without TLS beyond loopback")                       \
    X(JSON, "json", NULL, "write JSON")                                                                     \
    X(HELP, "help", NULL, "show this help")

typedef enum sj_option {
#define X(name, text, value, help) SJ_OPTION_##name,
    SJ_OPTIONS(X)
#undef X
    SJ_OPTION_COUNT
} sj_option;

#define SJ_TAKES(name) (UINT64_C(1) << SJ_OPTION_##name)
#define SJ_REPORT_OPTIONS (SJ_TAKES(STORE) | SJ_TAKES(CACHE) | SJ_TAKES(JSON))
#define SJ_ENGINE_OPTIONS                                                           \
    (SJ_TAKES(STORE) | SJ_TAKES(TEMP) | SJ_TAKES(CACHE) | SJ_TAKES(LOG_RETENTION) | \
     SJ_TAKES(JOURNAL_RETENTION) | SJ_TAKES(REDO_RETENTION) | SJ_TAKES(KEY_RETENTION))

typedef struct sj_invocation {
    const struct sj_command *command;
    const char *options[SJ_OPTION_COUNT]; /* NULL if absent, and "" for a flag that is there. */
    const char *operand;                  /* Or NULL. */
    const char **words;                   /* Those after the operand. */
    size_t word_count;
    const char *const *rest; /* What followed `--`, then a NULL. */
} sj_invocation;

typedef struct sj_command {
    const char *name;
    const char *operand; /* For the usage line, in brackets if it is optional; or "". */
    const char *summary;
    const char *details;
    uint64_t options;
    bool takes_rest;
    size_t most_words; /* After the operand. */
    const char *words; /* For the usage line. */
    bool makes_store;
    sj_status (*run)(const sj_invocation *invocation);
} sj_command;

/* In the order of the help. Each is defined in the file of its name. */
#define SJ_COMMANDS(X) \
    X(run)             \
    X(serve)           \
    X(check)           \
    X(eval)            \
    X(repl)            \
    X(call)            \
    X(token)           \
    X(ps)              \
    X(stack)           \
    X(show)            \
    X(ls)              \
    X(graph)           \
    X(stat)            \
    X(logs)            \
    X(suspend)         \
    X(resume)          \
    X(kill)            \
    X(upgrade)         \
    X(classes)         \
    X(gc)              \
    X(export)          \
    X(import)          \
    X(id)              \
    X(peer)            \
    X(settle)          \
    X(sites)           \
    X(verify)          \
    X(recover)         \
    X(backup)          \
    X(replay)          \
    X(dump)            \
    X(load)

#define X(name) extern const sj_command sj_##name##_command;
SJ_COMMANDS(X)
#undef X

const char *sj_option_name(sj_option option);

/* Writes "sojourn: ..." and a hint about --help to standard error, and returns SJ_WRONG_USAGE. */
SJ_PRINTF(2, 3) sj_status sj_refuse_usage(const sj_command *command, const char *format, ...);
/* Writes the engine's message to standard error, and returns the status. */
sj_status sj_pass_on(sj_engine *engine, sj_status status);
/* The store's directory, or NULL for a throwaway one. */
const char *sj_store_path(const sj_invocation *invocation);
/* Makes an engine with the invocation's settings, which shows progress on a terminal. Like the rest, it
 * reports what goes wrong. Free the engine either way. */
sj_status sj_configure(sj_engine **engine, const sj_invocation *invocation);
/* SIGINT and SIGTERM stop this engine from now on, or at once if one has come. It may be NULL. */
void sj_stop_on_signals(sj_engine *engine);
bool sj_was_signalled(void);
/* Runs the open engine. SIGINT and SIGTERM stop it cleanly. */
sj_status sj_run_engine(sj_engine *engine);
/* The invocation as a query. Release its options with json_decref. */
sj_query sj_query_of(const sj_invocation *invocation);
/* Writes a report, from the running engine if there is one. */
sj_status sj_report_on(const sj_invocation *invocation, const sj_query *query);
/* The same, as a command's whole work. */
sj_status sj_report_command(const sj_invocation *invocation);
sj_status sj_maintain(const sj_invocation *invocation, sj_maintenance *work);
/* Copies the rest of the file to standard output. */
sj_status sj_copy_out(FILE *file, sj_status status);
/* Asks for news, brings it up to date, and writes out its new lines. */
sj_status sj_ask_for_news(sj_engine *engine, const sj_invocation *invocation, sj_query query, FILE *scratch,
                          sj_news *news);
/* Compiles the invocation's file. It is done before the store is touched, so an error changes nothing. */
sj_status sj_compile_operand(sj_engine *engine, const sj_invocation *invocation, sj_buffer *packed);
/* For `serve`: says on standard error what the engine listens on, and that it is ready. */
void sj_announce(sj_engine *engine);
/* Checks --site and --join. */
sj_status sj_check_site_options(const sj_invocation *invocation);
/* Serves as a site, and ends the process. */
_Noreturn void sj_serve_site(const sj_invocation *invocation);
/* Ends the process by the signal that stopped the engine, if one did. */
void sj_obey_signal(void);

#endif
