/* `recover`: opens the store as any command does, and reports on that. With a backup, it first repairs it. */
#include <inttypes.h>

#include "recovery/maintenance.h"
#include "recovery/summary.h"
#include "recovery/walk.h"

static int64_t now_of(sj_vm *vm)
{
    sj_clock clock = vm->txn->journal.clock;
    return sj_read_clock(&clock);
}

static bool resumes(sj_vm *vm, const sj_object *process)
{
    uint64_t id = 0;
    return sj_next_activation(vm, process, &id) != NULL;
}

static void write_timer(sj_report *report, const sj_value *entry, int64_t now)
{
    const sj_object *due = sj_follow(report->vm->heap, *entry);
    const sj_object *process = due != NULL ? sj_load(report->vm->heap, due->owner) : NULL;
    if (process == NULL || sj_is_destroyed(process))
        return;
    int64_t late = now - (int64_t)sj_stamp_of(*entry);
    if (report->query->is_json) {
        sj_write_json_element(report, json_pack("{sIsssosf}", "process", (json_int_t)process->id, "class",
                                                sj_class_identifier(process->class), "due",
                                                sj_json_time(sj_wall_clock() - late), "secondsLate",
                                                (double)late / SJ_SECOND));
        return;
    }
    sj_buffer_format(&report->text, "%s  %s #%" PRIu64 " was due at ",
                     report->element_count++ == 0 ? "Overdue timers, which fire at once:\n" : "",
                     sj_class_identifier(process->class), process->id);
    sj_add_time(&report->text, sj_wall_clock() - late);
    sj_buffer_format(&report->text, ", %" PRId64 " s ago\n", late / SJ_SECOND);
    sj_write_text(report);
}

typedef struct timer_listing {
    sj_report *report;
    uint64_t key;
    int64_t now;
} timer_listing;

static void write_timers_at(void *context)
{
    const timer_listing *listing = context;
    sj_vm *vm = listing->report->vm;
    sj_cursor cursor;
    for (const sj_value *entry = sj_seek_part(vm, vm->heap->root, SJ_ROOT_TIMERS, listing->key, &cursor);
         entry != NULL && sj_stamp_of(*entry) == listing->key; entry = sj_map_next(vm->heap, &cursor))
        write_timer(listing->report, entry, listing->now);
}

static void write_overdue(sj_report *report)
{
    sj_vm *vm = report->vm;
    timer_listing listing = {report, 0, now_of(vm)};
    sj_cursor cursor;
    sj_buffer_truncate(&report->text, 0);
    for (const sj_value *entry;
         (entry = sj_seek_part(vm, vm->heap->root, SJ_ROOT_TIMERS, listing.key, &cursor)) != NULL &&
         (int64_t)sj_stamp_of(*entry) <= listing.now;
         listing.key++) {
        listing.key = sj_stamp_of(*entry);
        sj_survives(report->engine, write_timers_at, &listing);
        sj_report_pause(vm);
    }
    if (report->query->is_json)
        sj_end_json_array(report);
    else if (report->element_count == 0)
        fputs("No timer is overdue.\n", report->output);
}

typedef struct account {
    sj_report *report;
    const sj_repair_outcome *repair; /* Or NULL. */
} account;

static json_t *work_json(uint64_t transactions, uint64_t records)
{
    return json_pack("{sIsI}", "transactions", (json_int_t)transactions, "records", (json_int_t)records);
}

static void write_opening(sj_report *report, const sj_repair_outcome *repair, sj_recovery_survey survey)
{
    sj_txn *txn = report->vm->txn;
    sj_stream_reader reader = {.stream = &txn->journal.stream};
    sj_fields entry;
    int64_t time = sj_stream_seek(&reader, txn->journal.stream.last, &entry) != 0 ? reader.time : 0;
    sj_stream_reader_free(&reader);
    uint64_t undelivered = txn->log.last - txn->delivered_line;
    const char *source = repair == NULL ? NULL : repair->is_restored ? "restored" : "repaired";
    if (report->query->is_json) {
        sj_open_json_object(
            report, json_pack("{ss*sosososIsosIsI}", "fromBackup", source, "replayed",
                              work_json(survey.redone_transactions, survey.redone_records), "undone",
                              work_json(survey.undone_transactions, survey.undone_records), "logBytes",
                              sj_json_count(survey.bytes), "turn", (json_int_t)txn->journal.turn,
                              "lastInputTime", time != 0 ? sj_json_time(time) : json_null(), "lastLine",
                              (json_int_t)txn->log.last, "undeliveredLines", (json_int_t)undelivered));
        return;
    }
    sj_buffer *out = &report->text;
    if (source != NULL)
        sj_buffer_format(out, "The store was %s from the backup, and is verified.\n", source);
    sj_buffer_format(out,
                     "Berkeley DB replayed %" PRIu64 " transaction%s (%" PRIu64
                     " log records) and undid %" PRIu64 " (%" PRIu64 " log records), in ",
                     survey.redone_transactions, sj_plural(survey.redone_transactions), survey.redone_records,
                     survey.undone_transactions, survey.undone_records);
    sj_add_size(out, survey.bytes);
    sj_buffer_format(out, " of log.\nThe last durable turn is %" PRIu64 "%s", txn->journal.turn,
                     time != 0 ? ", and the last input was committed at " : "");
    if (time != 0)
        sj_add_time(out, time);
    sj_buffer_format(out, ".\nThe log ends at line %" PRIu64 ".", txn->log.last);
    if (undelivered > 0)
        sj_buffer_format(out, " The next run prints the last %" PRIu64 ", which may have been seen before.",
                         undelivered);
    sj_buffer_add_text(out, "\n\nThese processes go on:\n");
    sj_write_text(report);
}

static void write_account(void *context)
{
    const account *account = context;
    sj_report *report = account->report;
    bool is_json = report->query->is_json;
    sj_warn_of_lost_turns(report->engine, false);
    write_opening(report, account->repair,
                  account->repair != NULL ? account->repair->survey
                                          : sj_survey_recovery(report->engine->store, NULL));
    fputs(is_json ? ",\"processes\":" : "", report->output);
    sj_write_processes(report, resumes);
    fputs(is_json ? ",\"overdue\":" : "\n", report->output);
    write_overdue(report);
    fputs(is_json ? "}\n" : "", report->output);
}

sj_status sj_recover(sj_report *report, const char *store)
{
    sj_engine *engine = report->engine;
    const char *backup = sj_query_text(report->query, "from");
    sj_repair_outcome repair = {0};
    if (backup != NULL && !sj_repair_store(engine, store, backup, &repair))
        return SJ_STORE_UNUSABLE;
    sj_status status = sj_open_patiently(engine, store, 0);
    return status == SJ_OK
               ? sj_engine_try(engine, write_account, &(account){report, backup != NULL ? &repair : NULL})
               : status;
}
