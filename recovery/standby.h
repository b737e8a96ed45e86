/* An engine at a site of a group. It stands by until the site is elected, and then opens the store and runs
 * as any other. When it loses the lead nothing in its memory can be trusted, so the next term gets a new one.
 */
#ifndef SJ_RECOVERY_STANDBY_H
#define SJ_RECOVERY_STANDBY_H

#include "objstore/site.h"
#include "recovery/report.h"

/* Returns NULL, or what is wrong with it. */
const char *sj_parse_site_address(const char *text, sj_site_address *address);

/* Starts the site in the directory, and lends it to the engine. The helper may be NULL. */
sj_status sj_open_site(sj_engine *engine, const char *directory, const sj_site_address *address,
                       const sj_site_address *helper);
/* For an engine that has no store. */
void sj_borrow_site(sj_engine *engine, sj_store *site);
/* Returns when the engine is stopped, the site has ended, or the engine is open and may run. Meanwhile it
 * calls `on_change` with each new state. */
sj_status sj_stand_by(sj_engine *engine, void (*on_change)(sj_engine *engine, sj_site_state state));

static inline bool sj_is_standing_by(const sj_engine *engine)
{
    return sj_is_running_site(engine->store) && !engine->is_open;
}

/* Only a few queries need no more than a standby has. */
sj_status sj_answer_as_standby(sj_engine *engine, const sj_query *query, FILE *output);

/* `sites` and its actions. */
void sj_report_sites(sj_report *report);
void sj_command_remove_site(sj_report *report);
void sj_command_pass_lead(sj_report *report);
/* Writes the master's address, if the group has one. */
void sj_report_master(sj_report *report);
sj_status sj_detach(sj_report *report, const char *store);

#endif
