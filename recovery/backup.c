/* `backup`, and the copies that `replay` works on.
 *
 * The engine only takes two checkpoints; the asker does the copying. It copies the tables while they change,
 * and then the log from the first checkpoint to the second. Recovering that gives the store as it was at the
 * second, with no transaction to undo, so the store's own later log fits onto the copy's tables. */
#include <inttypes.h>
#include <unistd.h>

#include "recovery/audit.h"
#include "recovery/maintenance.h"

enum {
    DEFAULT_REDO_RETENTION = 256 * 1024 * 1024
};

void sj_command_mark(sj_report *report)
{
    sj_store *store = report->engine->store;
    if (sj_query_text(report->query, "backup") != NULL && sj_redo_retention(store) == 0 &&
        !sj_store_is_read_only(store))
        sj_set_redo_retention(store, DEFAULT_REDO_RETENTION);
    sj_redo_span span = sj_mark_redo(store);
    fwrite(&span, sizeof span, 1, report->output);
}

typedef struct copying {
    sj_engine *copy, *asker;
    const char *path;
    sj_query query;
    FILE *scratch;
    sj_directory source;
    int hold;
    sj_manifest manifest;
} copying;

static sj_redo_span mark(copying *copying)
{
    sj_redo_span span;
    if (copying->scratch != NULL &&
        sj_put_query(copying->asker, copying->path, 0, &copying->query, copying->scratch, NULL) == SJ_OK &&
        fread(&span, sizeof span, 1, copying->scratch) == 1)
        return span;
    sj_fail(&copying->copy->failure, "no copy of '%s' was made", copying->path);
}

/* The first mark only makes sure that the store can be used, and has been recovered. */
static void copy_live(void *context)
{
    copying *copying = context;
    const sj_directory *draft = sj_store_directory(copying->copy->store);
    mark(copying);
    sj_directory_open(&copying->source, copying->path, SJ_UNLOCKED);
    copying->hold = sj_hold_logs(&copying->source);
    uint32_t first_file = mark(copying).first_file;
    sj_copy_tables(&copying->source, draft, &copying->copy->watcher);
    sj_redo_span span = mark(copying);
    sj_copy_logs(&copying->source, draft, (sj_redo_span){first_file, span.last_file, span.end},
                 &copying->copy->watcher);
    copying->manifest = sj_manifest_of(draft, span);
}

static void copy_and_open(copying *copying, void (*copy_files)(void *context))
{
    sj_engine *copy = copying->copy;
    copying->source = sj_closed_directory(&copy->failure);
    copying->hold = -1;
    bool is_copied = sj_guard(&copy->failure, copy_files, copying);
    if (copying->hold >= 0)
        close(copying->hold);
    if (copying->scratch != NULL)
        fclose(copying->scratch);
    json_decref(copying->query.options);
    sj_directory_close(&copying->source);
    if (!is_copied)
        sj_fail_again(&copy->failure);
    sj_open_tables(copy);
    sj_open_contents(copy);
}

sj_manifest sj_copy_store(sj_engine *copy, sj_engine *asker, const char *store, bool is_backup)
{
    copying copying = {copy,      asker, store, {.command = "mark", .subject = ""}, sj_scratch_file(asker),
                       .hold = -1};
    if (is_backup)
        sj_set_query_number(&copying.query, "backup", 1);
    copy_and_open(&copying, copy_live);
    return copying.manifest;
}

static void copy_still(void *context)
{
    copying *copying = context;
    const sj_directory *draft = sj_store_directory(copying->copy->store);
    uint64_t bytes = 0;
    sj_directory_open(&copying->source, copying->path, SJ_READING);
    sj_copy_tables(&copying->source, draft, &copying->copy->watcher);
    sj_copy_logs(&copying->source, draft, sj_list_logs(&copying->source, &bytes), &copying->copy->watcher);
}

void sj_copy_backup(sj_engine *copy, const char *backup)
{
    copy_and_open(&(copying){.copy = copy, .path = backup}, copy_still);
}

typedef struct backup {
    sj_report *report;
    const char *store;
    sj_engine *copy;
} backup;

static void make_backup(void *context)
{
    const backup *backup = context;
    sj_engine *copy = backup->copy;
    sj_directory *draft = sj_attach_store(copy);
    sj_directory_open(draft, backup->report->query->subject, SJ_DRAFT);
    sj_manifest manifest = sj_copy_store(copy, backup->report->engine, backup->store, true);
    sj_demand_soundness(copy, "no backup was made, because the copy");
    sj_write_manifest(draft, &manifest);
    sj_store_publish(copy->store);
}

sj_status sj_back_up(sj_report *report, const char *store)
{
    backup backup = {report, store, sj_engine_like(report->engine)};
    bool is_made = sj_guard(&backup.copy->failure, make_backup, &backup);
    uint64_t turn = backup.copy->txn.journal.turn;
    if (!is_made) {
        sj_tell_failure(report->engine, &backup.copy->failure);
    } else if (report->query->is_json) {
        sj_write_json_line(report, json_pack("{sosIsb}", "backup",
                                             sj_json_text(sj_text_bytes(report->query->subject)), "turn",
                                             (json_int_t)turn, "verified", true));
    } else {
        sj_buffer_format(&report->text, "backed up turn %" PRIu64 " to '", turn);
        sj_add_escaped(&report->text, sj_text_bytes(report->query->subject), 0);
        sj_buffer_add_text(&report->text, "'; it is verified and on disk\n");
        sj_write_text(report);
    }
    sj_engine_free(backup.copy);
    return is_made ? SJ_OK : SJ_STORE_UNUSABLE;
}
