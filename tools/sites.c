/* sojourn sites */
#include <unistd.h>

#include "recovery/standby.h"
#include "tools/command.h"

enum {
    LONGEST_HANDOVER = 20 * SJ_SECOND,
    POLL_INTERVAL = SJ_SECOND / 20
};

/* Puts a query whose answer is an address. */
static sj_status ask(const sj_invocation *invocation, const char *command, sj_site_address *answer)
{
    sj_engine *engine = NULL;
    sj_query query = sj_query_of(invocation);
    sj_status status = sj_configure(&engine, invocation);
    FILE *scratch = status == SJ_OK ? sj_scratch_file(engine) : NULL;
    query.command = command;
    *answer = (sj_site_address){0};
    if (scratch != NULL) {
        status = sj_put_query(engine, sj_store_path(invocation), 0, &query, scratch, NULL);
        answer->text[fread(answer->text, 1, sizeof answer->text - 1, scratch)] = '\0';
        fclose(scratch);
    }
    sj_pass_on(engine, status);
    sj_engine_free(engine);
    json_decref(query.options);
    return scratch == NULL && status == SJ_OK ? SJ_PROGRAM_FAILED : status;
}

static sj_status hand_over(const sj_invocation *invocation)
{
    sj_site_address successor;
    sj_site_address master = {0};
    sj_status status = ask(invocation, "sites handover", &successor);
    for (int64_t deadline = sj_steady_clock() + LONGEST_HANDOVER;
         status == SJ_OK && master.text[0] == '\0' && sj_steady_clock() < deadline;) {
        usleep(POLL_INTERVAL);
        status = ask(invocation, "master", &master);
    }
    if (status != SJ_OK)
        return status;
    if (strcmp(master.text, successor.text) != 0) {
        fprintf(stderr, "sojourn: the group has elected %s, and not %s; 'sojourn sites' says more\n",
                master.text[0] != '\0' ? master.text : "no master yet", successor.text);
        return SJ_PROGRAM_FAILED;
    }
    printf(invocation->options[SJ_OPTION_JSON] != NULL ? "{\"master\":\"%s\"}\n" : "%s is the master\n",
           master.text);
    return SJ_OK;
}

static sj_status sites(const sj_invocation *invocation)
{
    const char *action = invocation->operand != NULL ? invocation->operand : "list";
    bool has_site = invocation->word_count > 0;
    sj_command command = *invocation->command;
    sj_invocation chosen = *invocation;
    chosen.command = &command;
    if (strcmp(action, "handover") == 0)
        return hand_over(invocation);
    if (strcmp(action, "detach") == 0 && !has_site)
        return sj_maintain(invocation, sj_detach);
    if (strcmp(action, "remove") == 0 && has_site)
        command.name = "sites remove";
    else if (strcmp(action, "list") != 0 || has_site)
        return sj_refuse_usage(invocation->command,
                               "the action must be 'list', 'handover [SITE]', 'remove SITE' or 'detach'");
    return sj_report_command(&chosen);
}

const sj_command sj_sites_command = {
    .name = "sites",
    .operand = "[ACTION]",
    .summary = "Lists the sites of a group, with their roles and lag, or changes it.",
    .details =
        "  sojourn sites                  at any site\n"
        "  sojourn sites handover [SITE]  at the master: passes the lead on\n"
        "  sojourn sites remove SITE      at the master\n"
        "  sojourn sites detach           makes a stopped site a single store\n"
        "SITE is a HOST:PORT. Detach only if the rest of the group will never run again, or its agents will\n"
        "live twice.\n",
    .options = SJ_REPORT_OPTIONS,
    .most_words = 1,
    .words = " [SITE]",
    .run = sites,
};
