/* sojourn serve */
#include "recovery/programs.h"
#include "tools/command.h"

static void announce(sj_engine *engine)
{
    if (engine->directory != NULL && engine->control == NULL)
        fputs("sojourn: the control socket could not be made, so no command can reach this engine\n", stderr);
    if (engine->trip_listeners.count > 0) {
        sj_buffer address = {0};
        sj_add_listener_address(&address, &engine->trip_listeners);
        fprintf(stderr, "sojourn: listening for trips on %s\n", address.data);
        free(address.data);
    }
    if (engine->is_paused)
        fputs("sojourn: paused; 'sojourn resume' lets it run\n", stderr);
    fputs("ready\n", stderr);
}

static sj_status listen_for_trips(sj_engine *engine, const char *text)
{
    sj_address address;
    sj_parse_address(sj_text_bytes(text), &address);
    const char *problem = sj_listen(&address, &engine->trip_listeners);
    if (problem != NULL)
        sj_tell(engine, "cannot listen on %s: %s", text, problem);
    return sj_pass_on(engine, problem == NULL ? SJ_OK : SJ_PROGRAM_FAILED);
}

static sj_status open_and_start(sj_engine *engine, const sj_invocation *invocation)
{
    sj_buffer packed = {0};
    sj_status status = invocation->operand != NULL ? sj_compile_operand(engine, invocation, &packed) : SJ_OK;
    if (status == SJ_OK)
        status = sj_pass_on(engine, sj_open_patiently(engine, sj_store_path(invocation), SJ_CREATE));
    if (status == SJ_OK && invocation->options[SJ_OPTION_LISTEN] != NULL)
        status = listen_for_trips(engine, invocation->options[SJ_OPTION_LISTEN]);
    if (status == SJ_OK && invocation->operand != NULL)
        status =
            sj_pass_on(engine, sj_start_packed(engine, sj_buffer_bytes(&packed), invocation->operand,
                                               invocation->options[SJ_OPTION_AGAIN] != NULL ? SJ_AGAIN : 0));
    free(packed.data);
    return status;
}

static sj_status serve(const sj_invocation *invocation)
{
    if (invocation->operand == NULL &&
        (invocation->options[SJ_OPTION_AGAIN] != NULL || invocation->rest != NULL))
        return sj_refuse_usage(invocation->command, "--again and '--' each need a FILE");
    if (invocation->options[SJ_OPTION_TEMP] != NULL && invocation->options[SJ_OPTION_PAUSED] != NULL)
        return sj_refuse_usage(invocation->command, "--temp and --paused cannot go together");
    const char *listen = invocation->options[SJ_OPTION_LISTEN];
    const char *problem = listen != NULL ? sj_parse_address(sj_text_bytes(listen), &(sj_address){0}) : NULL;
    if (problem != NULL)
        return sj_refuse_usage(invocation->command, "'%s' is no address: %s", listen, problem);
    if (invocation->options[SJ_OPTION_TEMP] != NULL && listen != NULL)
        return sj_refuse_usage(
            invocation->command,
            "--temp and --listen cannot go together, since a throwaway store has no peers");
    sj_engine *engine = NULL;
    sj_status status = sj_configure(&engine, invocation);
    engine->stays_up = true;
    engine->is_paused = invocation->options[SJ_OPTION_PAUSED] != NULL;
    engine->on_ready = announce;
    if (status == SJ_OK)
        status = open_and_start(engine, invocation);
    if (status == SJ_OK)
        status = sj_run_engine(engine);
    sj_engine_free(engine);
    return status;
}

const sj_command sj_serve_command = {
    .name = "serve",
    .operand = "[FILE]",
    .summary = "Runs the store's processes, and stays up.",
    .details =
        "It makes the store if need be, starts FILE as 'run' does, and prints 'ready' on standard error.\n"
        "SIGTERM and SIGINT stop it cleanly, with status 0.\n",
    .options = SJ_ENGINE_OPTIONS | SJ_TAKES(AGAIN) | SJ_TAKES(PAUSED) | SJ_TAKES(LISTEN),
    .takes_rest = true,
    .run = serve,
};
