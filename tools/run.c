/* sojourn run */
#include "classes/library.h"
#include "tools/command.h"

/* The file is compiled before the store is touched, so an error in it makes and changes nothing. */
static sj_status open_and_start(sj_engine *engine, const sj_invocation *invocation)
{
    if (invocation->operand == NULL)
        return sj_open_store(engine, invocation, 0);
    sj_program program;
    sj_status status = sj_compile_program(&program, &sj_predefined_library, invocation->operand, NULL)
                           ? SJ_OK
                           : SJ_PROGRAM_FAILED;
    fputs(sj_buffer_text(&program.messages), stderr);
    if (status == SJ_OK)
        status = sj_open_store(engine, invocation, SJ_CREATE);
    if (status == SJ_OK)
        status =
            sj_pass_on(engine, sj_start_program(engine, &program, invocation->operand, invocation->rest,
                                                invocation->options[SJ_OPTION_AGAIN] != NULL ? SJ_AGAIN : 0));
    sj_program_free(&program);
    return status;
}

static sj_status run(const sj_invocation *invocation)
{
    bool needs_file = invocation->options[SJ_OPTION_TEMP] != NULL ||
                      invocation->options[SJ_OPTION_AGAIN] != NULL || invocation->rest != NULL;
    if (invocation->operand == NULL && needs_file)
        return sj_refuse_usage(invocation->command, "--temp, --again and '--' each need a FILE");
    sj_engine *engine = sj_engine_new();
    sj_status status = sj_configure(engine, invocation);
    if (status == SJ_OK)
        status = open_and_start(engine, invocation);
    if (status == SJ_OK)
        status = sj_run_engine(engine);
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
        "The engine runs until nothing is ready and no timer is pending. Each ARG is in Engine.arguments.\n",
    .options = SJ_TAKES(STORE) | SJ_TAKES(TEMP) | SJ_TAKES(AGAIN) | SJ_TAKES(CACHE) |
               SJ_TAKES(LOG_RETENTION) | SJ_TAKES(JOURNAL_RETENTION),
    .takes_rest = true,
    .run = run,
};
