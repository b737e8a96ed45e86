/* sojourn serve --site: an engine for each term, and what the operator is told between them. */
#include <unistd.h>

#include "recovery/programs.h"
#include "recovery/standby.h"
#include "tools/command.h"

typedef struct service {
    const sj_invocation *invocation;
    sj_store *site;
    sj_buffer program; /* Packed, until it has been started. */
    bool is_ready;     /* It has said so. */
    bool has_led;
} service;

static sj_status check_site_address(const sj_invocation *invocation, const char *text,
                                    sj_site_address *address)
{
    sj_address parsed;
    const char *problem = sj_parse_site_address(text, address);
    if (problem != NULL)
        return sj_refuse_usage(invocation->command, "'%s' is no address: %s", text, problem);
    sj_parse_address(sj_text_bytes(text), &parsed);
    if (invocation->options[SJ_OPTION_INSECURE_SITE] == NULL && !sj_is_loopback_host(&parsed))
        return sj_refuse_usage(
            invocation->command,
            "%s is beyond loopback, where anyone could read and change the store, since sites neither "
            "encrypt nor authenticate; use tunnels, or on a private network give --insecure-site",
            text);
    return SJ_OK;
}

sj_status sj_check_site_options(const sj_invocation *invocation)
{
    const char *const *options = invocation->options;
    sj_site_address own = {0};
    sj_site_address helper = {0};
    if (options[SJ_OPTION_SITE] == NULL)
        return options[SJ_OPTION_JOIN] == NULL && options[SJ_OPTION_INSECURE_SITE] == NULL
                   ? SJ_OK
                   : sj_refuse_usage(invocation->command, "--join and --insecure-site each need --site");
    if (options[SJ_OPTION_TEMP] != NULL || options[SJ_OPTION_AGAIN] != NULL)
        return sj_refuse_usage(invocation->command, "--site cannot go with --temp or --again");
    if (check_site_address(invocation, options[SJ_OPTION_SITE], &own) != SJ_OK ||
        (options[SJ_OPTION_JOIN] != NULL &&
         check_site_address(invocation, options[SJ_OPTION_JOIN], &helper) != SJ_OK))
        return SJ_WRONG_USAGE;
    if (strcmp(own.text, helper.text) == 0)
        return sj_refuse_usage(invocation->command, "--join needs the address of another site");
    return SJ_OK;
}

/* A port that is taken should show now, before the store is changed, and not at a failover. */
static sj_status try_port(sj_engine *engine, const char *text)
{
    sj_address address;
    sj_listeners listeners = {0};
    if (text == NULL || sj_parse_address(sj_text_bytes(text), &address) != NULL)
        return SJ_OK;
    const char *problem = sj_listen(&address, &listeners);
    if (problem != NULL)
        sj_tell(engine, "cannot listen on %s: %s", text, problem);
    sj_close_listeners(&listeners);
    return problem == NULL ? SJ_OK : SJ_PROGRAM_FAILED;
}

static sj_status open_site(service *service, sj_engine *engine)
{
    const sj_invocation *invocation = service->invocation;
    const char *join = invocation->options[SJ_OPTION_JOIN];
    sj_site_address own;
    sj_site_address helper;
    sj_status status =
        invocation->operand != NULL ? sj_compile_operand(engine, invocation, &service->program) : SJ_OK;
    sj_parse_site_address(invocation->options[SJ_OPTION_SITE], &own);
    if (join != NULL)
        sj_parse_site_address(join, &helper);
    const sj_option ports[] = {SJ_OPTION_SITE, SJ_OPTION_LISTEN, SJ_OPTION_HTTP};
    for (size_t i = 0; i < SJ_COUNT(ports) && status == SJ_OK; i++)
        status = try_port(engine, invocation->options[ports[i]]);
    if (status == SJ_OK)
        status = sj_open_site(engine, sj_store_path(invocation), &own, join != NULL ? &helper : NULL);
    service->site = engine->store;
    return status;
}

static void announce_once(service *service, sj_engine *engine)
{
    if (!service->is_ready)
        sj_announce(engine);
    service->is_ready = true;
}

static bool is_alone(sj_store *site)
{
    sj_members members = {0};
    sj_list_members(site, &members);
    free(members.items);
    return members.count == 1;
}

/* A site that starts again is ready without a master, since that may need the next site to be started. */
static void tell_of_state(sj_engine *engine, sj_site_state state)
{
    service *service = engine->ready_context;
    sj_site_address master = sj_master_of(service->site);
    if (state == SJ_SITE_FOLLOWING || state == SJ_SITE_COPYING)
        fprintf(stderr, "sojourn: standby, %s %s\n",
                state == SJ_SITE_COPYING ? "catching up with" : "following", master.text);
    else if (state != SJ_SITE_FAILED && state != SJ_SITE_REMOVED)
        fprintf(stderr, "sojourn: standby, %s\n", sj_site_state_name(state));
    bool is_leaderless = state == SJ_SITE_ELECTING || state == SJ_SITE_WAITING;
    if (state == SJ_SITE_FOLLOWING ||
        (is_leaderless && !sj_is_new_site(service->site) && !is_alone(service->site)))
        announce_once(service, engine);
}

static void tell_of_lead(sj_engine *engine)
{
    fputs("sojourn: master\n", stderr);
    announce_once(engine->ready_context, engine);
}

/* A file that is refused, perhaps since it has been upgraded, is no reason for a site not to lead. */
static sj_status lead(service *service, sj_engine *engine)
{
    const sj_invocation *invocation = service->invocation;
    sj_status status = SJ_OK;
    service->has_led = true;
    if (invocation->options[SJ_OPTION_LISTEN] != NULL)
        status = sj_pass_on(engine, sj_engine_listen(engine, invocation->options[SJ_OPTION_LISTEN]));
    if (status == SJ_OK && service->program.size > 0)
        status = sj_pass_on(engine, sj_start_packed(engine, sj_buffer_bytes(&service->program),
                                                    invocation->operand, 0) == SJ_STORE_UNUSABLE
                                        ? SJ_STORE_UNUSABLE
                                        : SJ_OK);
    if (status != SJ_OK)
        return status;
    sj_buffer_truncate(&service->program, 0);
    return sj_engine_run(engine);
}

static sj_status serve_term(service *service, sj_engine *engine)
{
    const char *const *options = service->invocation->options;
    sj_status status = SJ_OK;
    engine->stays_up = true;
    engine->is_paused = options[SJ_OPTION_PAUSED] != NULL && !service->has_led;
    engine->on_ready = tell_of_lead;
    engine->ready_context = service;
    if (service->site != NULL)
        sj_borrow_site(engine, service->site);
    else
        status = open_site(service, engine);
    if (status == SJ_OK && options[SJ_OPTION_HTTP] != NULL)
        status = sj_engine_listen_http(engine, options[SJ_OPTION_HTTP]);
    if (status != SJ_OK)
        return status;
    sj_stop_on_signals(engine);
    status = sj_stand_by(engine, tell_of_state);
    if (status == SJ_OK && engine->is_open)
        status = lead(service, engine);
    sj_stop_on_signals(NULL);
    bool is_sound = sj_state_of_site(service->site) != SJ_SITE_FAILED && !sj_store_is_starved(service->site);
    return status == SJ_STORE_UNUSABLE && is_sound && sj_has_lost_lead(service->site) ? SJ_OK : status;
}

void sj_serve_site(const sj_invocation *invocation)
{
    service service = {.invocation = invocation};
    sj_status status = SJ_OK;
    sj_site_state state = SJ_SITE_UNKNOWN;
    while (status == SJ_OK && !sj_was_signalled() && state != SJ_SITE_FAILED && state != SJ_SITE_REMOVED) {
        sj_engine *engine = NULL;
        status = sj_configure(&engine, invocation);
        if (status == SJ_OK)
            status = sj_pass_on(engine, serve_term(&service, engine));
        sj_engine_free(engine);
        state = service.site != NULL ? sj_state_of_site(service.site) : state;
    }
    if (state == SJ_SITE_FAILED)
        fprintf(stderr, "sojourn: this site %s; if its store is damaged, " SJ_SITE_ADVICE "\n",
                sj_site_trouble(service.site));
    else if (status == SJ_OK)
        fputs(state == SJ_SITE_REMOVED ? "sojourn: this site has been removed from its group\n"
                                       : "sojourn: stopped; the same command rejoins the group\n",
              stderr);
    fflush(stdout);
    _exit(state == SJ_SITE_FAILED ? SJ_STORE_UNUSABLE : (int)status);
}
