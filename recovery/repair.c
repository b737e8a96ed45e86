/* `recover --from`: rebuilds a store's tables from a backup and the store's later log, or restores a backup.
 */
#include <limits.h>
#include <unistd.h>

#include "objstore/pages.h"
#include "objstore/site.h"
#include "recovery/audit.h"
#include "recovery/maintenance.h"

typedef struct repair {
    const char *store_path, *backup_path;
    sj_engine *copy;
    sj_directory store, backup;
    sj_repair_outcome *outcome;
} repair;

static void demand_logs(const repair *repair, const sj_manifest *manifest, sj_redo_span logs)
{
    bool are_all_there = logs.last_file >= manifest->span.last_file;
    for (uint32_t file = manifest->span.first_file; file <= logs.last_file; file++)
        are_all_there &= sj_file_size(&repair->store, sj_name_of_log(file).text) > 0;
    if (are_all_there &&
        strcmp(sj_manifest_of(&repair->store, manifest->span).log_digest, manifest->log_digest) == 0)
        return;
    sj_fail(
        &repair->copy->failure,
        "the redo log of '%s' %s the backup '%s'. Nothing was changed. Choose one:\n"
        "  a newer backup\n"
        "  sojourn replay --from BACKUP --into DIR    if the store opens, and its journal reaches that far\n"
        "  sojourn recover --from BACKUP --store DIR  restores the backup as it is, in a new directory\n"
        "  sojourn dump --salvage                     gets out all that can be read",
        repair->store_path, are_all_there ? "does not go on from" : "no longer reaches back to",
        repair->backup_path);
}

/* The store is not touched until a sound copy has been made within it. The copy's tables then fit the store's
 * log as its own did, so a crash while they are moved leaves it no worse. */
static void rebuild_tables(repair *repair)
{
    sj_engine *copy = repair->copy;
    uint64_t bytes = 0;
    sj_directory_open(&repair->store, repair->store_path, SJ_EXISTING);
    if (repair->store.is_site)
        sj_fail(&copy->failure, "'%s' is a site of a group; to repair it, " SJ_SITE_ADVICE,
                repair->store_path);
    sj_directory_open(&repair->backup, repair->backup_path, SJ_READING);
    sj_manifest manifest = sj_read_manifest(&repair->backup);
    sj_redo_span logs = sj_list_logs(&repair->store, &bytes);
    demand_logs(repair, &manifest, logs);
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/" SJ_REPAIR_DIRECTORY, repair->store_path);
    sj_directory *draft = sj_attach_store(copy);
    sj_directory_open(draft, path, SJ_DRAFT);
    draft->was_missing = true;
    logs.first_file = manifest.span.first_file;
    sj_copy_tables(&repair->backup, draft, &copy->watcher);
    sj_copy_logs(&repair->store, draft, logs, &copy->watcher);
    sj_open_tables(copy);
    repair->outcome->survey = sj_survey_recovery(copy->store, &manifest.span);
    if (sj_latest_change(&repair->store) > sj_last_redo_position(copy->store, true))
        sj_fail(
            &copy->failure,
            "the redo log of '%s' is damaged or incomplete: its tables have later changes, which a repair "
            "would lose. Nothing was changed. " SJ_LOG_ADVICE,
            repair->store_path);
    sj_open_contents(copy);
    sj_demand_soundness(copy, "nothing was changed, because the repaired store");
    sj_move_tables(draft, &repair->store);
}

static void repair_or_restore(void *context)
{
    repair *repair = context;
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/FORMAT", repair->store_path);
    repair->outcome->is_restored = access(path, F_OK) != 0;
    if (!repair->outcome->is_restored) {
        rebuild_tables(repair);
        return;
    }
    sj_directory_open(sj_attach_store(repair->copy), repair->store_path, SJ_DRAFT);
    sj_copy_backup(repair->copy, repair->backup_path);
    sj_demand_soundness(repair->copy, "no store was made, because the backup");
    sj_store_publish(repair->copy->store);
}

bool sj_repair_store(sj_engine *engine, const char *store, const char *backup, sj_repair_outcome *outcome)
{
    repair *repair = &(struct repair){.store_path = store, .backup_path = backup, .outcome = outcome};
    repair->copy = sj_engine_like(engine);
    repair->store = repair->backup = sj_closed_directory(&repair->copy->failure);
    bool is_repaired = sj_guard(&repair->copy->failure, repair_or_restore, repair);
    if (!is_repaired)
        sj_tell_failure(engine, &repair->copy->failure);
    sj_engine_free(repair->copy);
    sj_directory_close(&repair->store);
    sj_directory_close(&repair->backup);
    return is_repaired;
}
