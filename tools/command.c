/* Reaches the store for a subcommand: by opening it, or by asking the engine that has it. */
#include "tools/command.h"

#include <errno.h>
#include <signal.h>
#include <unistd.h>

#include "classes/library.h"
#include "recovery/programs.h"
#include "tools/progress.h"

static sj_engine *volatile running_engine;
static volatile sig_atomic_t stopping_signal;

sj_status sj_pass_on(sj_engine *engine, sj_status status)
{
    sj_clear_progress();
    fputs(sj_engine_message(engine), stderr);
    sj_buffer_truncate(&engine->message, 0);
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

sj_status sj_configure(sj_engine **engine, const sj_invocation *invocation)
{
    *engine = sj_engine_new();
    (*engine)->watcher = sj_terminal_watcher();
    for (int i = SJ_OPTION_CACHE; i < SJ_OPTION_JSON; i++) {
        if (invocation->options[i] != NULL &&
            sj_engine_set(*engine, sj_option_name((sj_option)i), invocation->options[i]) != SJ_OK)
            return sj_pass_on(*engine, SJ_WRONG_USAGE);
    }
    return SJ_OK;
}

sj_status sj_compile_operand(sj_engine *engine, const sj_invocation *invocation, sj_buffer *packed)
{
    sj_program program;
    bool is_clean = sj_compile_program(&program, &sj_predefined_library, invocation->operand, NULL);
    fputs(sj_buffer_text(&program.messages), stderr);
    sj_status status = is_clean
                           ? sj_pack_program(engine, &program, invocation->operand, invocation->rest, packed)
                           : SJ_PROGRAM_FAILED;
    sj_program_free(&program);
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
void sj_stop_on_signals(sj_engine *engine)
{
    struct sigaction action = {.sa_handler = stop_engine, .sa_flags = SA_RESETHAND | SA_RESTART};
    running_engine = engine;
    if (engine != NULL && stopping_signal != 0) {
        sj_engine_stop(engine);
    } else if (engine != NULL) {
        sigaction(SIGINT, &action, NULL);
        sigaction(SIGTERM, &action, NULL);
    }
}

bool sj_was_signalled(void)
{
    return stopping_signal != 0;
}

sj_status sj_run_engine(sj_engine *engine)
{
    sj_stop_on_signals(engine);
    sj_status status = sj_engine_run(engine);
    running_engine = NULL;
    if (stopping_signal != 0 && status == SJ_OK && engine->directory != NULL)
        sj_tell(engine, "stopped; 'sojourn %s' goes on from here", engine->stays_up ? "serve" : "run");
    if (engine->stays_up)
        stopping_signal = 0;
    return sj_pass_on(engine, status);
}

void sj_obey_signal(void)
{
    if (stopping_signal == 0)
        return;
    fflush(stdout);
    raise(stopping_signal);
}

static sj_status check_output(sj_status status)
{
    if (fflush(stdout) == 0 && !ferror(stdout))
        return status;
    fprintf(stderr, "sojourn: cannot write the output: %s\n", strerror(errno));
    return SJ_PROGRAM_FAILED;
}

sj_status sj_copy_out(FILE *file, sj_status status)
{
    char block[16384];
    for (size_t size; (size = fread(block, 1, sizeof block, file)) > 0;)
        fwrite(block, 1, size, stdout);
    return check_output(ferror(file) ? SJ_PROGRAM_FAILED : status);
}

/* A path that is not UTF-8 is kept as it is, since only this process uses one. */
sj_query sj_query_of(const sj_invocation *invocation)
{
    sj_query query = {invocation->command->name,
                      invocation->operand != NULL ? invocation->operand : "",
                      invocation->options[SJ_OPTION_JSON] != NULL,
                      json_object(),
                      {0}};
    for (int i = SJ_OPTION_TEMP; i < SJ_OPTION_CACHE; i++) {
        const char *value = invocation->options[i];
        if (value != NULL)
            json_object_set_new(query.options, sj_option_name((sj_option)i),
                                i == SJ_OPTION_FROM || i == SJ_OPTION_INTO
                                    ? json_string_nocheck(value)
                                    : sj_json_text(sj_text_bytes(value)));
    }
    json_t *words = json_array();
    for (size_t i = 0; i < invocation->word_count; i++)
        json_array_append_new(words, sj_json_text(sj_text_bytes(invocation->words[i])));
    json_object_set_new(query.options, "words", words);
    if (isatty(STDOUT_FILENO))
        sj_set_query_number(&query, "terminal", 1);
    return query;
}

/* A report goes to a scratch file, so that a slow reader keeps neither an engine nor the lock. Only the dump
 * of a stopped store, which may be larger than the room for that, does not. */
sj_status sj_report_on(const sj_invocation *invocation, const sj_query *query)
{
    sj_engine *engine = NULL;
    sj_status status = sj_configure(&engine, invocation);
    FILE *scratch = status == SJ_OK ? sj_scratch_file(engine) : NULL;
    if (scratch != NULL)
        status =
            sj_put_query(engine, sj_store_path(invocation), invocation->command->makes_store ? SJ_CREATE : 0,
                         query, scratch, invocation->command == &sj_dump_command ? stdout : NULL);
    sj_pass_on(engine, status);
    sj_engine_free(engine);
    if (scratch == NULL)
        return status != SJ_OK ? status : SJ_PROGRAM_FAILED;
    status = ferror(stdout) ? status : sj_copy_out(scratch, status);
    fclose(scratch);
    return status;
}

sj_status sj_report_command(const sj_invocation *invocation)
{
    sj_query query = sj_query_of(invocation);
    if (invocation->options[SJ_OPTION_SALVAGE] != NULL)
        query.command = "salvage";
    sj_status status = sj_report_on(invocation, &query);
    json_decref(query.options);
    return status;
}

/* Output is held back by stdio until the line of progress has gone, unless there is much of it. */
sj_status sj_maintain(const sj_invocation *invocation, sj_maintenance *work)
{
    sj_engine *engine = NULL;
    sj_status status = sj_configure(&engine, invocation);
    sj_query query = sj_query_of(invocation);
    sj_report report = {.engine = engine, .vm = &engine->vm, .query = &query, .output = stdout};
    setvbuf(stdout, NULL, _IOFBF, 0);
    if (status == SJ_OK)
        status = work(&report, sj_store_path(invocation));
    sj_clear_progress();
    status = sj_pass_on(engine, sj_finish_report(&report, status));
    json_decref(query.options);
    sj_engine_free(engine);
    return status;
}

static void copy_lines(FILE *scratch)
{
    sj_buffer text = {0};
    for (sj_news_line line; fread(&line, sizeof line, 1, scratch) == 1 && line.size < INT32_MAX;) {
        sj_buffer_reserve(&text, line.size + 1);
        sj_bytes bytes = {text.data, fread(text.data, 1, line.size, scratch)};
        if (line.kind == SJ_LINE_ERROR) {
            fflush(stdout);
            fputs("sojourn: ", stderr);
            sj_write_escaped_lines(stderr, bytes);
        } else {
            fwrite(bytes.data, 1, bytes.size, stdout);
            fputc('\n', stdout);
        }
    }
    free(text.data);
}

sj_status sj_ask_for_news(sj_engine *engine, const sj_invocation *invocation, sj_query query, FILE *scratch,
                          sj_news *news)
{
    query.options = sj_query_of(invocation).options;
    sj_set_query_number(&query, "ticket", news->ticket);
    sj_set_query_number(&query, "after", news->seen_line);
    sj_status status =
        sj_pass_on(engine, sj_put_query(engine, sj_store_path(invocation), SJ_CREATE, &query, scratch, NULL));
    json_decref(query.options);
    if (status != SJ_OK)
        return status;
    if (fread(news, sizeof *news, 1, scratch) != 1) {
        fputs("sojourn: cannot read the engine's answer\n", stderr);
        return SJ_PROGRAM_FAILED;
    }
    copy_lines(scratch);
    return check_output(SJ_OK);
}
