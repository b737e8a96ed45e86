/* sojourn serve */
#include <sys/resource.h>

#include "recovery/programs.h"
#include "tools/command.h"

void sj_announce(sj_engine *engine)
{
    if (engine->directory != NULL && engine->control == NULL)
        fputs("sojourn: the control socket could not be made, so no command can reach this engine\n", stderr);
    sj_buffer address = {0};
    if (engine->trip_listeners.count > 0) {
        sj_add_listener_address(&address, &engine->trip_listeners);
        fprintf(stderr, "sojourn: listening for trips on %s\n", address.data);
    }
    if (engine->web.server != NULL) {
        sj_buffer_truncate(&address, 0);
        sj_add_listener_address(&address, &engine->web.listeners);
        fprintf(stderr, "sojourn: serving http%s://%s/\n", engine->web.key_path != NULL ? "s" : "",
                address.data);
    }
    if (engine->web.server != NULL && engine->directory == NULL)
        fprintf(stderr, "sojourn: the token of this throwaway store is %s\n", engine->web.token);
    free(address.data);
    if (engine->is_paused)
        fputs("sojourn: paused; 'sojourn resume' lets it run\n", stderr);
    fputs("ready\n", stderr);
}

/* The usual soft limit would allow only a few hundred connections. */
static void allow_many_files(void)
{
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) != 0)
        return;
    files.rlim_cur = SJ_MAX(files.rlim_cur, SJ_MIN(files.rlim_max, (rlim_t)4 * SJ_MOST_CONNECTIONS));
    setrlimit(RLIMIT_NOFILE, &files);
}

static sj_status check_addresses(const sj_invocation *invocation)
{
    const char *const *options = invocation->options;
    const char *addresses[] = {options[SJ_OPTION_LISTEN], options[SJ_OPTION_HTTP]};
    for (size_t i = 0; i < SJ_COUNT(addresses); i++) {
        const char *problem =
            addresses[i] != NULL ? sj_parse_address(sj_text_bytes(addresses[i]), &(sj_address){0}) : NULL;
        if (problem != NULL)
            return sj_refuse_usage(invocation->command, "'%s' is no address: %s", addresses[i], problem);
    }
    if (options[SJ_OPTION_TEMP] != NULL && options[SJ_OPTION_LISTEN] != NULL)
        return sj_refuse_usage(
            invocation->command,
            "--temp and --listen cannot go together, since a throwaway store has no peers");
    for (int i = SJ_OPTION_TLS_CERT; i <= SJ_OPTION_INSECURE_HTTP; i++) {
        if (options[i] != NULL && options[SJ_OPTION_HTTP] == NULL)
            return sj_refuse_usage(invocation->command, "--%s needs --http", sj_option_name((sj_option)i));
    }
    return SJ_OK;
}

static sj_status open_and_start(sj_engine *engine, const sj_invocation *invocation)
{
    sj_buffer packed = {0};
    sj_status status = invocation->operand != NULL ? sj_compile_operand(engine, invocation, &packed) : SJ_OK;
    if (status == SJ_OK)
        status = sj_pass_on(engine, sj_open_patiently(engine, sj_store_path(invocation), SJ_CREATE));
    if (status == SJ_OK && invocation->options[SJ_OPTION_LISTEN] != NULL)
        status = sj_pass_on(engine, sj_engine_listen(engine, invocation->options[SJ_OPTION_LISTEN]));
    if (status == SJ_OK && invocation->options[SJ_OPTION_HTTP] != NULL)
        status = sj_pass_on(engine, sj_engine_listen_http(engine, invocation->options[SJ_OPTION_HTTP]));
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
    if (check_addresses(invocation) != SJ_OK || sj_check_site_options(invocation) != SJ_OK)
        return SJ_WRONG_USAGE;
    allow_many_files();
    if (invocation->options[SJ_OPTION_SITE] != NULL)
        sj_serve_site(invocation);
    sj_engine *engine = NULL;
    sj_status status = sj_configure(&engine, invocation);
    engine->stays_up = true;
    engine->is_paused = invocation->options[SJ_OPTION_PAUSED] != NULL;
    engine->on_ready = sj_announce;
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
        "SIGTERM and SIGINT stop it cleanly, with status 0.\n"
        "With --site the store founds a group, or with --join too an empty directory joins one. Only the "
        "group's\n"
        "master runs processes; see 'sojourn sites'.\n",
    .options = SJ_ENGINE_OPTIONS | SJ_TAKES(AGAIN) | SJ_TAKES(PAUSED) | SJ_TAKES(LISTEN) | SJ_TAKES(HTTP) |
               SJ_TAKES(TLS_CERT) | SJ_TAKES(TLS_KEY) | SJ_TAKES(INSECURE_HTTP) | SJ_TAKES(MOST_CALLS) |
               SJ_TAKES(SITE) | SJ_TAKES(JOIN) | SJ_TAKES(INSECURE_SITE),
    .takes_rest = true,
    .run = serve,
};
