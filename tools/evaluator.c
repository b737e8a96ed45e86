/* Sees an input through. Each question goes to whoever has the store at that moment, so an input that a
 * running engine leaves unfinished is finished here. */
#include "tools/evaluator.h"

#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <sys/random.h>
#include <unistd.h>

#include "recovery/session.h"

/* Microseconds. */
enum {
    PATIENCE = 10 * SJ_SECOND,
    SHORTEST_PAUSE = 1000,
    LONGEST_PAUSE = 50000
};

static sj_engine *volatile running_engine;
static volatile sig_atomic_t is_interrupted;

static void on_interrupt(int signal)
{
    (void)signal;
    sj_engine *engine = running_engine;
    is_interrupted = true;
    if (engine != NULL)
        sj_engine_stop(engine); // NOLINT(bugprone-signal-handler): it sets a flag and calls ev_async_send.
}

void sj_note_interrupts(bool ends_reading)
{
    sigaction(SIGINT,
              &(struct sigaction){.sa_handler = on_interrupt, .sa_flags = ends_reading ? 0 : SA_RESTART},
              NULL);
}

bool sj_is_interrupted(void)
{
    return is_interrupted;
}

void sj_take_interrupt(void)
{
    is_interrupted = false;
}

static sj_status complain(const char *action)
{
    fprintf(stderr, "sojourn: cannot %s: %s\n", action, strerror(errno));
    return SJ_PROGRAM_FAILED;
}

/* If the store is busy, this succeeds and leaves the evaluator with no engine. */
static sj_status try_to_open(sj_evaluator *evaluator, bool may_be_busy)
{
    sj_engine *engine = sj_engine_new();
    sj_status status = sj_configure(engine, evaluator->invocation);
    if (status == SJ_OK) {
        status = sj_engine_open(engine, sj_store_path(evaluator->invocation), SJ_CREATE);
        if (status == SJ_OK) {
            evaluator->engine = engine;
            return SJ_OK;
        }
        status = engine->is_busy && may_be_busy ? SJ_OK : sj_pass_on(engine, status);
    }
    sj_engine_free(engine);
    return status;
}

static bool fill_scratch(FILE *scratch, sj_bytes text)
{
    rewind(scratch);
    return ftruncate(fileno(scratch), 0) == 0 && fwrite(text.data, 1, text.size, scratch) == text.size &&
           fflush(scratch) == 0;
}

/* Returns false if no engine answered. */
static bool ask_remotely(sj_evaluator *evaluator, const sj_query *query, sj_status *status)
{
    sj_buffer message = {0};
    bool is_answered =
        sj_ask_engine(sj_store_path(evaluator->invocation), query, evaluator->scratch, status, &message);
    fputs(sj_buffer_text(&message), stderr);
    free(message.data);
    return is_answered;
}

/* Leaves the output in the scratch file. */
static sj_status put_query(sj_evaluator *evaluator, const sj_query *query, sj_bytes text)
{
    for (int64_t deadline = sj_steady_clock() + PATIENCE;; usleep(SHORTEST_PAUSE)) {
        sj_status status = SJ_OK;
        if (!fill_scratch(evaluator->scratch, text))
            return complain("write a temporary file");
        if (evaluator->engine != NULL) {
            sj_buffer_truncate(&evaluator->engine->message, 0);
            return sj_pass_on(evaluator->engine, sj_run_query(evaluator->engine, query, evaluator->scratch));
        }
        if (ask_remotely(evaluator, query, &status))
            return status;
        status = try_to_open(evaluator, sj_steady_clock() < deadline);
        if (status != SJ_OK)
            return status;
    }
}

static void copy_lines(FILE *scratch)
{
    sj_buffer text = {0};
    for (sj_input_line line; fread(&line, sizeof line, 1, scratch) == 1 && line.size < INT32_MAX;) {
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

/* Brings the news of an input up to date, and writes out its new lines. */
static sj_status ask(sj_evaluator *evaluator, const char *command, sj_bytes text, sj_input_news *news)
{
    char subject[48];
    snprintf(subject, sizeof subject, "%" PRIu64 " %" PRIu64, news->ticket, news->seen_line);
    sj_status status = put_query(evaluator, &(sj_query){command, subject, false}, text);
    if (status != SJ_OK)
        return status;
    if (fseek(evaluator->scratch, 0, SEEK_SET) != 0 || fread(news, sizeof *news, 1, evaluator->scratch) != 1)
        return complain("read the engine's answer");
    copy_lines(evaluator->scratch);
    return fflush(stdout) == 0 && !ferror(stdout) ? SJ_OK : complain("write the output");
}

static sj_status ask_about(sj_evaluator *evaluator, const char *command, sj_input_news *news)
{
    return ask(evaluator, command, sj_text_bytes(""), news);
}

typedef struct suspension_check {
    sj_vm *vm;
    bool is_suspended;
} suspension_check;

static void check_suspension(void *context)
{
    suspension_check *check = context;
    check->is_suspended = !sj_is_nil(sj_session(check->vm)->slots[SJ_PROCESS_SUSPENSION]);
}

/* The engine has run out of work with the input still under way. */
static sj_status give_up(sj_evaluator *evaluator, sj_input_news *news)
{
    suspension_check check = {&evaluator->engine->vm, false};
    if (sj_engine_try(evaluator->engine, check_suspension, &check) != SJ_OK)
        return sj_pass_on(evaluator->engine, SJ_STORE_UNUSABLE);
    if (check.is_suspended) {
        fputs("sojourn: the session has been suspended; the input goes on once it is resumed\n", stderr);
        return SJ_PROGRAM_FAILED;
    }
    fputs("sojourn: the input is blocked, and no process or timer is left that could wake it\n", stderr);
    return ask_about(evaluator, "abandon", news);
}

/* That a program fails meanwhile is no failure of the input. */
static sj_status run_here(sj_evaluator *evaluator, sj_input_news *news)
{
    sj_engine *engine = evaluator->engine;
    engine->ticket = news->ticket;
    engine->is_stopping = false;
    running_engine = engine;
    sj_status status = is_interrupted ? SJ_OK : sj_pass_on(engine, sj_engine_run(engine));
    running_engine = NULL;
    if (status != SJ_OK && (status != SJ_PROGRAM_FAILED || ferror(stdout)))
        return status;
    news->seen_line = UINT64_MAX;
    status = ask_about(evaluator, "follow", news);
    return status == SJ_OK && news->state == SJ_INPUT_UNDER_WAY && !is_interrupted ? give_up(evaluator, news)
                                                                                   : status;
}

static sj_status follow_to_end(sj_evaluator *evaluator, sj_input_news *news)
{
    sj_status status = SJ_OK;
    for (useconds_t pause = SHORTEST_PAUSE; status == SJ_OK && news->state == SJ_INPUT_UNDER_WAY;
         pause = SJ_MIN(2 * pause, LONGEST_PAUSE)) {
        if (is_interrupted) {
            status = ask_about(evaluator, "abandon", news);
        } else if (evaluator->engine != NULL) {
            status = run_here(evaluator, news);
        } else {
            usleep(pause);
            status = ask_about(evaluator, "follow", news);
        }
    }
    if (status == SJ_OK && news->state == SJ_INPUT_ABANDONED)
        fputs("sojourn: the input was abandoned; what its finished turns did stays done\n", stderr);
    if (status == SJ_OK && news->state == SJ_INPUT_UNKNOWN)
        fputs("sojourn: the session was terminated, and its variables and classes are gone\n", stderr);
    return status;
}

/* Another engine may have ended the input and stopped before it let all the lines out. */
static sj_status deliver_the_rest(sj_evaluator *evaluator, sj_input_news *news)
{
    const sj_engine *engine = evaluator->engine;
    return engine != NULL && engine->txn.delivered_line < engine->txn.log.last ? run_here(evaluator, news)
                                                                               : SJ_OK;
}

sj_status sj_evaluate(sj_evaluator *evaluator, sj_bytes text)
{
    uint64_t ticket = 0;
    if (getrandom(&ticket, sizeof ticket, 0) != sizeof ticket)
        return complain("get random numbers");
    ticket = ticket >> 1 | 1;
    sj_note_interrupts(false);
    for (;;) {
        sj_input_news news = {.ticket = ticket};
        sj_status status = ask(evaluator, "eval", text, &news);
        if (status == SJ_OK && news.ticket != ticket)
            fputs("sojourn: an earlier input has to end first; Ctrl-C abandons it\n", stderr);
        if (status == SJ_OK)
            status = follow_to_end(evaluator, &news);
        if (status == SJ_OK)
            status = deliver_the_rest(evaluator, &news);
        if (status != SJ_OK)
            return status;
        if (news.ticket == ticket || is_interrupted)
            return news.ticket == ticket && news.state == SJ_INPUT_DONE ? SJ_OK : SJ_PROGRAM_FAILED;
    }
}

/* The scratch file has no buffer, since an engine changes it through a descriptor of its own. */
sj_status sj_evaluator_start(sj_evaluator *evaluator)
{
    evaluator->scratch = tmpfile();
    if (evaluator->scratch == NULL || setvbuf(evaluator->scratch, NULL, _IONBF, 0) != 0)
        return complain("make a temporary file");
    return try_to_open(evaluator, true);
}

void sj_evaluator_rest(sj_evaluator *evaluator)
{
    if (sj_store_path(evaluator->invocation) == NULL)
        return;
    sj_engine_free(evaluator->engine);
    evaluator->engine = NULL;
}

void sj_evaluator_finish(sj_evaluator *evaluator)
{
    sj_engine_free(evaluator->engine);
    if (evaluator->scratch != NULL)
        fclose(evaluator->scratch);
    sigaction(SIGINT, &(struct sigaction){.sa_handler = SIG_DFL}, NULL);
    if (is_interrupted)
        raise(SIGINT);
}
