/* `sites`: the members of a group, and the operator's changes to it. */
#include <inttypes.h>

#include "recovery/standby.h"

static bool list_members(sj_report *report, sj_members *members)
{
    if (sj_store_directory(report->engine->store)->is_site)
        sj_list_members(report->engine->store, members);
    else
        sj_refuse_query(report,
                        "this store is no site of a group; 'sojourn serve --site HOST:PORT' founds one");
    return members->count > 0;
}

static const char *role_of(const sj_member *member)
{
    return member->state == SJ_SITE_LEADING ? "master" : member->state > SJ_SITE_STOPPED ? "standby" : NULL;
}

static void write_member(sj_report *report, const sj_member *member, int width)
{
    const char *role = role_of(member);
    if (report->query->is_json) {
        sj_write_json_element(report, json_pack("{soss?sssosb}", "address",
                                                sj_json_text(sj_text_bytes(member->address.text)), "role",
                                                role, "state", sj_site_state_name(member->state), "lag",
                                                member->lag >= 0 ? json_integer(member->lag) : json_null(),
                                                "local", member->is_local));
        return;
    }
    sj_add_escaped(&report->text, sj_text_bytes(member->address.text), 0);
    sj_buffer_format(&report->text, "%*s  %-7s  %-19s  ", width - (int)strlen(member->address.text), "",
                     role != NULL ? role : "-", sj_site_state_name(member->state));
    if (member->lag >= 0)
        sj_add_size(&report->text, (uint64_t)member->lag);
    sj_buffer_format(&report->text, "%s%s\n", member->lag >= 0 ? "" : "-",
                     member->is_local ? "  (this site)" : "");
    sj_write_text(report);
}

void sj_report_sites(sj_report *report)
{
    sj_members members = {0};
    int width = 0;
    if (!list_members(report, &members))
        return;
    for (size_t i = 0; i < members.count; i++)
        width = SJ_MAX(width, (int)strlen(members.items[i].address.text));
    if (!report->query->is_json)
        fprintf(report->output, "%-*s  %-7s  %-19s  LAG\n", width, "SITE", "ROLE", "STATE");
    for (size_t i = 0; i < members.count; i++)
        write_member(report, &members.items[i], width);
    if (report->query->is_json)
        sj_end_json_array(report);
    free(members.items);
}

void sj_report_master(sj_report *report)
{
    sj_members members = {0};
    list_members(report, &members);
    for (const sj_member *member = members.items; member < members.items + members.count; member++) {
        if (member->state == SJ_SITE_LEADING &&
            !(member->is_local && sj_has_lost_lead(report->engine->store)))
            fputs(member->address.text, report->output);
    }
    free(members.items);
}

static bool is_better(const sj_member *member, const sj_member *best)
{
    return member->state == SJ_SITE_FOLLOWING &&
           (best->state != SJ_SITE_FOLLOWING || member->lag < best->lag);
}

/* The one that the query names, or else the standby that lags least. */
static bool choose_member(sj_report *report, sj_member *chosen)
{
    sj_members members = {0};
    sj_site_address wanted = {0};
    const char *word = sj_query_word(report->query, 0);
    if (!list_members(report, &members))
        return false;
    sj_parse_site_address(word, &wanted);
    *chosen = (sj_member){0};
    for (const sj_member *member = members.items; member < members.items + members.count; member++) {
        if (*word != '\0' ? strcmp(member->address.text, wanted.text) == 0 : is_better(member, chosen))
            *chosen = *member;
    }
    free(members.items);
    sj_demand_writable(report->engine->store);
    if (chosen->address.text[0] == '\0' && *word != '\0')
        sj_refuse_query(report, "the group has no site '%s'; 'sojourn sites' lists them", word);
    else if (chosen->address.text[0] == '\0')
        sj_refuse_query(report, "no standby is following, so none can take the lead");
    return report->status == SJ_OK;
}

static bool leaves_majority(sj_report *report, const sj_member *removed)
{
    sj_members members = {0};
    size_t working = 0;
    list_members(report, &members);
    for (const sj_member *member = members.items; member < members.items + members.count; member++)
        working += (member->is_local || member->state == SJ_SITE_FOLLOWING) &&
                   strcmp(member->address.text, removed->address.text) != 0;
    free(members.items);
    return 2 * working >= members.count;
}

void sj_command_remove_site(sj_report *report)
{
    sj_member member;
    if (!choose_member(report, &member))
        return;
    const char *problem = member.is_local ? "it is the master; 'sojourn sites handover' comes first"
                          : !leaves_majority(report, &member)
                              ? "those of the rest that are following would not be a majority"
                              : sj_remove_member(report->engine->store, &member.address);
    if (problem != NULL)
        sj_refuse_query(report, "cannot remove %s: %s", member.address.text, problem);
    else if (report->query->is_json)
        sj_write_json_line(report, json_pack("{ss}", "removed", member.address.text));
    else
        fprintf(report->output, "removed %s from the group\n", member.address.text);
}

/* It writes the successor's address. */
void sj_command_pass_lead(sj_report *report)
{
    sj_member member;
    if (!choose_member(report, &member))
        return;
    if (!member.is_local && member.state != SJ_SITE_FOLLOWING) {
        sj_refuse_query(report, "%s cannot take the lead, since it is %s", member.address.text,
                        member.state == SJ_SITE_UNKNOWN ? "yet to report" : sj_site_state_name(member.state));
        return;
    }
    if (!member.is_local)
        sj_pass_lead(report->engine->store, &member.address);
    fputs(member.address.text, report->output);
}

static void detach(void *store)
{
    sj_detach_site(sj_store_directory(store));
}

/* Opening shows that the site has a whole copy, and that it is stopped. */
sj_status sj_detach(sj_report *report, const char *store)
{
    sj_engine *engine = report->engine;
    sj_members members = {0};
    sj_status status = sj_open_patiently(engine, store, 0);
    if (status != SJ_OK || !list_members(report, &members))
        return status;
    free(members.items);
    status = sj_engine_try(engine, detach, engine->store);
    if (status == SJ_OK)
        fprintf(report->output,
                report->query->is_json ? "{\"turn\":%" PRIu64 "}\n"
                                       : "this is now a single store, at turn %" PRIu64 "\n",
                engine->txn.journal.turn);
    return status;
}
