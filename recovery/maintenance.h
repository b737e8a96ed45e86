/* The commands that make a store from another, or open one in a way of their own. Each is given a report
 * whose engine has its settings and no store yet, and whose query has the command's options. */
#ifndef SJ_RECOVERY_MAINTENANCE_H
#define SJ_RECOVERY_MAINTENANCE_H

#include "objstore/copy.h"
#include "recovery/report.h"

typedef sj_status sj_maintenance(sj_report *report, const char *store);

/* From standard input. */
sj_maintenance sj_load_dump;
/* The query's subject is where to. */
sj_maintenance sj_back_up;
sj_maintenance sj_recover;
sj_maintenance sj_replay;

/* Between those */

/* Fills the copy's draft from a store that may be running, and opens it. `asker` has or gets the store if it
 * is not. Fails through the copy's guard, and returns what ties the copy to the store's log. */
sj_manifest sj_copy_store(sj_engine *copy, sj_engine *asker, const char *store, bool is_backup);
/* The same from a backup, which it does not change. */
void sj_copy_backup(sj_engine *copy, const char *backup);

typedef struct sj_repair_outcome {
    bool is_restored; /* There was no store, so it is now as the backup is. */
    sj_recovery_survey survey;
} sj_repair_outcome;

/* Returns false after telling the engine why not. */
bool sj_repair_store(sj_engine *engine, const char *store, const char *backup, sj_repair_outcome *outcome);

#endif
