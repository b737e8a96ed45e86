/* sojourn run */
#include <unistd.h>

#include "recovery/programs.h"
#include "tools/command.h"

enum {
    LONGEST_PAUSE = 50000 /* Microseconds. */
};

/* If the engine has gone, this has the store for a moment, to get the last lines. It does not take over,
 * since the engine may be about to start again. */
static sj_status follow(sj_engine *engine, const sj_invocation *invocation, FILE *scratch, sj_news *news)
{
    sj_status status = SJ_OK;
    for (useconds_t pause = 1000; status == SJ_OK && news->state == SJ_INPUT_UNDER_WAY;
         pause = SJ_MIN(2 * pause, LONGEST_PAUSE)) {
        if (engine->is_open) {
            sj_tell(engine, "the engine stopped before the program ended; the same command goes on");
            return sj_pass_on(engine, SJ_STORE_UNUSABLE);
        }
        usleep(pause);
        status =
            sj_ask_for_news(engine, invocation, (sj_query){.command = "watch", .subject = ""}, scratch, news);
    }
    return status == SJ_OK && news->state == SJ_INPUT_FAILED ? SJ_PROGRAM_FAILED : status;
}

/* If the other engine has gone meanwhile, this one gets the store, and runs the program itself. */
static sj_status submit(sj_engine *engine, const sj_invocation *invocation, sj_bytes packed)
{
    FILE *scratch = sj_scratch_file(engine);
    sj_news news = {0};
    if (scratch == NULL)
        return sj_pass_on(engine, SJ_PROGRAM_FAILED);
    sj_query query = {.command = "submit", .subject = invocation->operand, .input = packed};
    sj_status status = sj_ask_for_news(engine, invocation, query, scratch, &news);
    engine->program = news.ticket;
    if (status == SJ_OK && invocation->options[SJ_OPTION_DETACH] == NULL)
        status = engine->is_open ? sj_run_engine(engine) : follow(engine, invocation, scratch, &news);
    fclose(scratch);
    return status;
}

static sj_status run_file(sj_engine *engine, const sj_invocation *invocation, sj_bytes packed)
{
    sj_status status = sj_open_patiently(engine, sj_store_path(invocation), SJ_CREATE);
    if (status != SJ_OK)
        return engine->is_busy ? submit(engine, invocation, packed) : sj_pass_on(engine, status);
    status = sj_pass_on(engine, sj_start_packed(engine, packed, invocation->operand,
                                                invocation->options[SJ_OPTION_AGAIN] != NULL ? SJ_AGAIN : 0));
    return status == SJ_OK && invocation->options[SJ_OPTION_DETACH] == NULL ? sj_run_engine(engine) : status;
}

static sj_status run(const sj_invocation *invocation)
{
    const char *const *options = invocation->options;
    bool needs_file = options[SJ_OPTION_TEMP] != NULL || options[SJ_OPTION_AGAIN] != NULL ||
                      options[SJ_OPTION_DETACH] != NULL || invocation->rest != NULL;
    if (invocation->operand == NULL && needs_file)
        return sj_refuse_usage(invocation->command, "--temp, --again, --detach and '--' each need a FILE");
    if (options[SJ_OPTION_TEMP] != NULL && options[SJ_OPTION_DETACH] != NULL)
        return sj_refuse_usage(invocation->command, "--temp and --detach cannot go together");
    sj_engine *engine = NULL;
    sj_buffer packed = {0};
    sj_status status = sj_configure(&engine, invocation);
    if (status == SJ_OK && invocation->operand != NULL) {
        status = sj_compile_operand(engine, invocation, &packed);
        if (status == SJ_OK)
            status = run_file(engine, invocation, sj_buffer_bytes(&packed));
    } else if (status == SJ_OK) {
        status = sj_pass_on(engine, sj_open_patiently(engine, sj_store_path(invocation), 0));
        if (status == SJ_OK)
            status = sj_run_engine(engine);
    }
    free(packed.data);
    sj_engine_free(engine);
    return status;
}

const sj_command sj_run_command = {
    .name = "run",
    .operand = "[FILE]",
    .summary = "Starts a program, or resumes what the store holds.",
    .details =
        "FILE starts only if this store has not started it before, so the same command goes on after a "
        "crash.\n"
        "The engine runs until nothing is ready and no timer, trip or request is pending. Each ARG is in "
        "Engine.arguments.\n"
        "If an engine is running on the store, that gets FILE, and this command shows the program's lines.\n",
    .options = SJ_ENGINE_OPTIONS | SJ_TAKES(AGAIN) | SJ_TAKES(DETACH),
    .takes_rest = true,
    .run = run,
};
