/* Reaches the store for a subcommand: by opening it, or by asking the engine that has it. */
#include "tools/command.h"

#include <errno.h>
#include <signal.h>
#include <unistd.h>

enum {
    /* A store that is locked while nobody answers is being opened, closed or looked at. */
    PATIENCE = 10 * SJ_SECOND,
    RETRY_INTERVAL = 10000
};

static sj_engine *volatile running_engine;
static volatile sig_atomic_t stopping_signal;

sj_status sj_pass_on(const sj_engine *engine, sj_status status)
{
    fputs(sj_engine_message(engine), stderr);
    return status;
}

const char *sj_store_path(const sj_invocation *invocation)
{
    const char *path = invocation->options[SJ_OPTION_STORE];
    if (invocation->options[SJ_OPTION_TEMP] != NULL)
        return NULL;
    if (path == NULL)
        path = getenv("SOJOURN_STORE");
    return path != NULL && *path != '\0' ? path : "sojourn.store";
}

sj_status sj_configure(sj_engine *engine, const sj_invocation *invocation)
{
    static const char *const settings[SJ_OPTION_COUNT] = {[SJ_OPTION_CACHE] = "cache",
                                                          [SJ_OPTION_LOG_RETENTION] = "log-retention",
                                                          [SJ_OPTION_JOURNAL_RETENTION] =
                                                              "journal-retention"};
    for (int i = 0; i < SJ_OPTION_COUNT; i++) {
        if (settings[i] != NULL && invocation->options[i] != NULL &&
            sj_engine_set(engine, settings[i], invocation->options[i]) != SJ_OK)
            return sj_pass_on(engine, SJ_WRONG_USAGE);
    }
    return SJ_OK;
}

sj_status sj_open_store(sj_engine *engine, const sj_invocation *invocation, unsigned flags)
{
    const char *path = sj_store_path(invocation);
    int64_t deadline = sj_steady_clock() + PATIENCE;
    sj_status status = sj_engine_open(engine, path, flags);
    while (engine->is_busy && status != SJ_OK && !sj_control_is_listening(path) &&
           sj_steady_clock() < deadline) {
        usleep(RETRY_INTERVAL);
        status = sj_engine_open(engine, path, flags);
    }
    return sj_pass_on(engine, status);
}

static void stop_engine(int signal)
{
    stopping_signal = signal;
    if (running_engine != NULL)
        sj_engine_stop(
            running_engine); // NOLINT(bugprone-signal-handler): it sets a flag and calls ev_async_send.
}

/* A second signal ends the process at once, which the store survives too. */
sj_status sj_run_engine(sj_engine *engine)
{
    struct sigaction action = {.sa_handler = stop_engine, .sa_flags = SA_RESETHAND | SA_RESTART};
    running_engine = engine;
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    sj_status status = sj_engine_run(engine);
    running_engine = NULL;
    if (stopping_signal != 0 && status == SJ_OK && engine->directory != NULL)
        sj_tell(engine, "stopped; 'sojourn run' goes on from here");
    return sj_pass_on(engine, status);
}

void sj_obey_signal(void)
{
    if (stopping_signal == 0)
        return;
    fflush(stdout);
    raise(stopping_signal);
}

static sj_status copy_out(FILE *file, sj_status status)
{
    char block[16384];
    rewind(file);
    for (size_t size; (size = fread(block, 1, sizeof block, file)) > 0;)
        fwrite(block, 1, size, stdout);
    if (!ferror(file) && fflush(stdout) == 0 && !ferror(stdout))
        return status;
    fprintf(stderr, "sojourn: cannot write the report: %s\n", strerror(errno));
    return SJ_PROGRAM_FAILED;
}

/* Returns false if no engine answered. */
static bool report_remotely(const char *path, const sj_query *query, FILE *scratch, sj_status *status)
{
    sj_buffer message = {0};
    bool is_answered = ftruncate(fileno(scratch), 0) == 0 && fseek(scratch, 0, SEEK_SET) == 0 &&
                       sj_ask_engine(path, query, scratch, status, &message);
    fputs(sj_buffer_text(&message), stderr);
    free(message.data);
    return is_answered;
}

/* The report goes to a scratch file either way, so that a slow reader keeps neither an engine nor the lock.
 */
static sj_status make_report(const sj_invocation *invocation, const sj_query *query, sj_engine *engine,
                             FILE *scratch)
{
    const char *path = sj_store_path(invocation);
    sj_status status = SJ_OK;
    for (int64_t deadline = sj_steady_clock() + PATIENCE;; usleep(RETRY_INTERVAL)) {
        status = sj_engine_open(engine, path, 0);
        if (status == SJ_OK && ftruncate(fileno(scratch), 0) == 0 && fseek(scratch, 0, SEEK_SET) == 0)
            return sj_pass_on(engine, sj_run_query(engine, query, scratch));
        if (!engine->is_busy || sj_steady_clock() > deadline)
            return sj_pass_on(engine, SJ_STORE_UNUSABLE);
        if (report_remotely(path, query, scratch, &status))
            return status;
    }
}

sj_status sj_report_on(const sj_invocation *invocation, const char *subject)
{
    sj_query query = {invocation->command->name, subject, invocation->options[SJ_OPTION_JSON] != NULL};
    FILE *scratch = tmpfile();
    if (scratch == NULL) {
        fprintf(stderr, "sojourn: cannot make a temporary file for the report: %s\n", strerror(errno));
        return SJ_PROGRAM_FAILED;
    }
    sj_engine *engine = sj_engine_new();
    sj_status status = sj_configure(engine, invocation);
    if (status == SJ_OK)
        status = make_report(invocation, &query, engine, scratch);
    sj_engine_free(engine);
    status = copy_out(scratch, status);
    fclose(scratch);
    return status;
}

sj_status sj_report_command(const sj_invocation *invocation)
{
    return sj_report_on(invocation, invocation->operand != NULL ? invocation->operand : "");
}
