/* What the subcommands of `sojourn` share. */
#ifndef SJ_TOOLS_COMMAND_H
#define SJ_TOOLS_COMMAND_H

#include "recovery/report.h"

/* Name, word for its value or NULL, and help. */
#define SJ_OPTIONS(X)                                                                              \
    X(STORE, "store", "DIR", "the store; else $SOJOURN_STORE, else ./sojourn.store")               \
    X(TEMP, "temp", NULL, "use a throwaway store")                                                 \
    X(AGAIN, "again", NULL, "start FILE even if this store has started it before")                 \
    X(CACHE, "cache", "SIZE", "memory for objects and pages (default 64M)")                        \
    X(LOG_RETENTION, "log-retention", "SIZE", "printed lines to keep (default 64M; remembered)")   \
    X(JOURNAL_RETENTION, "journal-retention", "SIZE", "journal to keep (default 64M; remembered)") \
    X(ERRORS, "errors", NULL, "show the reports of uncaught exceptions instead")                   \
    X(JSON, "json", NULL, "write JSON")                                                            \
    X(HELP, "help", NULL, "show this help")

typedef enum sj_option {
#define X(name, text, value, help) SJ_OPTION_##name,
    SJ_OPTIONS(X)
#undef X
    SJ_OPTION_COUNT
} sj_option;

#define SJ_TAKES(name) (1U << SJ_OPTION_##name)
#define SJ_REPORT_OPTIONS (SJ_TAKES(STORE) | SJ_TAKES(CACHE) | SJ_TAKES(JSON))

typedef struct sj_invocation {
    const struct sj_command *command;
    const char *options[SJ_OPTION_COUNT]; /* NULL if absent, and "" for a flag that is there. */
    const char *operand;                  /* Or NULL. */
    const char *const *rest;              /* What followed `--`, then a NULL. */
} sj_invocation;

typedef struct sj_command {
    const char *name;
    const char *operand; /* For the usage line, in brackets if it is optional; or "". */
    const char *summary;
    const char *details;
    unsigned options;
    bool takes_rest;
    sj_status (*run)(const sj_invocation *invocation);
} sj_command;

extern const sj_command sj_run_command, sj_check_command, sj_ps_command, sj_stack_command, sj_show_command,
    sj_logs_command, sj_dump_command;
extern const sj_command sj_eval_command, sj_repl_command, sj_suspend_command, sj_resume_command,
    sj_kill_command, sj_gc_command;

/* Writes "sojourn: ..." and a hint about --help to standard error, and returns SJ_WRONG_USAGE. */
SJ_PRINTF(2, 3) sj_status sj_refuse_usage(const sj_command *command, const char *format, ...);
/* Writes the engine's message to standard error, and returns the status. */
sj_status sj_pass_on(const sj_engine *engine, sj_status status);
/* The store's directory, or NULL for a throwaway one. */
const char *sj_store_path(const sj_invocation *invocation);
/* Gives the engine the invocation's settings. Like the next two, it reports what goes wrong. */
sj_status sj_configure(sj_engine *engine, const sj_invocation *invocation);
/* Opens the store. If another command has it only for a moment, this waits. */
sj_status sj_open_store(sj_engine *engine, const sj_invocation *invocation, unsigned flags);
/* Runs the open engine. SIGINT and SIGTERM stop it cleanly, and then end the process once `engine` is freed.
 */
sj_status sj_run_engine(sj_engine *engine);
/* Writes the command's report, from the running engine if there is one. */
sj_status sj_report_on(const sj_invocation *invocation, const char *subject);
/* The same, as a command's whole work, with its operand as the subject. */
sj_status sj_report_command(const sj_invocation *invocation);
/* Ends the process by the signal that stopped the engine, if one did. */
void sj_obey_signal(void);

#endif
