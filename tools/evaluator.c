/* Sees an input through. Each question goes to whoever has the store at that moment, so an input that a
 * running engine leaves unfinished is finished here. */
#include "tools/evaluator.h"

#include <errno.h>
#include <signal.h>
#include <sys/random.h>
#include <unistd.h>

/* Microseconds. */
enum {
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

static sj_status ask(sj_evaluator *evaluator, const char *command, sj_bytes text, sj_news *news)
{
    sj_status status =
        evaluator->engine == NULL ? sj_configure(&evaluator->engine, evaluator->invocation) : SJ_OK;
    sj_query query = {.command = command, .subject = "", .input = text};
    return status == SJ_OK
               ? sj_ask_for_news(evaluator->engine, evaluator->invocation, query, evaluator->scratch, news)
               : status;
}

static sj_status ask_about(sj_evaluator *evaluator, const char *command, sj_news *news)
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
static sj_status give_up(sj_evaluator *evaluator, sj_news *news)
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
static sj_status run_here(sj_evaluator *evaluator, sj_news *news)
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

static sj_status follow_to_end(sj_evaluator *evaluator, sj_news *news)
{
    sj_status status = SJ_OK;
    for (useconds_t pause = SHORTEST_PAUSE; status == SJ_OK && news->state == SJ_INPUT_UNDER_WAY;
         pause = SJ_MIN(2 * pause, LONGEST_PAUSE)) {
        if (is_interrupted) {
            status = ask_about(evaluator, "abandon", news);
        } else if (evaluator->engine->is_open) {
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
static sj_status deliver_the_rest(sj_evaluator *evaluator, sj_news *news)
{
    const sj_engine *engine = evaluator->engine;
    return engine->is_open && engine->txn.delivered_line < engine->txn.log.last ? run_here(evaluator, news)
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
        sj_news news = {.ticket = ticket};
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

sj_status sj_evaluator_start(sj_evaluator *evaluator)
{
    sj_status status = sj_configure(&evaluator->engine, evaluator->invocation);
    sj_engine *engine = evaluator->engine;
    if (status != SJ_OK)
        return status;
    evaluator->scratch = sj_scratch_file(engine);
    if (evaluator->scratch == NULL)
        return sj_pass_on(engine, SJ_PROGRAM_FAILED);
    status = sj_open_patiently(engine, sj_store_path(evaluator->invocation), SJ_CREATE);
    return engine->is_busy ? SJ_OK : sj_pass_on(engine, status);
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
