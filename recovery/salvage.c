/* `dump --salvage`: all that can be read of a damaged store, as a dump that says what is lost. */
#include <inttypes.h>

#include "objstore/pages.h"
#include "recovery/audit.h"
#include "recovery/dump.h"
#include "txn/owners.h"

/* Pages that recovery could not reach may be newer than the counters. No id or stamp may come twice. */
#define COUNTER_MARGIN (UINT64_C(1) << 36)

static void load_counters(void *txn)
{
    sj_load_counters(txn);
}

void sj_open_salvage(sj_engine *engine, const sj_directory *directory)
{
    sj_txn *txn = &engine->txn;
    sj_attach_store(engine);
    sj_open_tables(engine);
    for (int table = 0; table < SJ_TABLE_COUNT; table++) {
        sj_tell_progress(&engine->watcher, "salvaging pages", (uint64_t)table, SJ_TABLE_COUNT);
        sj_salvage_table(directory, (sj_table)table, engine->store);
    }
    if (!sj_guard(&engine->failure, load_counters, txn))
        sj_heap_revert(&txn->heap);
    txn->heap.next_id += COUNTER_MARGIN;
    txn->heap.clock += COUNTER_MARGIN;
    sj_batch_close(txn);
}

typedef struct salvage {
    sj_report report; /* Of the copy. */
    const sj_directory *directory;
    sj_digest digest;
    uint64_t id;
    uint64_t saved_line;
    uint64_t saved, lost;
    bool has_root;
} salvage;

/* One that names a class that is lost is of no use. */
static void save_source(void *context)
{
    salvage *salvage = context;
    sj_vm *vm = salvage->report.vm;
    sj_class_source source;
    sj_load_definition(&vm->classes, &salvage->digest);
    if (sj_read_class_source(vm->heap, &vm->classes.transient, &salvage->digest, &source))
        sj_write_json_line(&salvage->report, sj_dump_source(&source));
}

static void save_object(void *context)
{
    salvage *salvage = context;
    sj_report *report = &salvage->report;
    sj_write_json_line(report, sj_dump_object(report, sj_load_id(report->vm->heap, salvage->id)));
    salvage->saved++;
    salvage->has_root |= salvage->id == SJ_ROOT_ID;
}

static void write_loss(salvage *salvage, uint64_t id, uint64_t owner, const char *problem)
{
    sj_write_json_line(&salvage->report, json_pack("{sssIsoso}", "type", "lost", "id", (json_int_t)id,
                                                   "owner", owner != 0 ? sj_json_count(owner) : json_null(),
                                                   "problem", sj_json_text(sj_text_bytes(problem))));
    salvage->lost++;
}

static void save_objects(salvage *salvage)
{
    sj_engine *copy = salvage->report.engine;
    sj_word_table unreadable = {0};
    for (salvage->id = 0; sj_next_record_id(&copy->vm, &salvage->id); salvage->id++) {
        if (!sj_survives(copy, save_object, salvage))
            sj_add_id(&unreadable, salvage->id);
        sj_tell_progress(&copy->watcher, "dumping", salvage->id, copy->txn.heap.next_id - COUNTER_MARGIN);
    }
    uint64_t last_owner = 0;
    for (uint64_t owner = 0, id = 0; sj_next_ownership(&copy->txn.heap, &owner, &id);) {
        const uint64_t ids[] = {owner != last_owner ? owner : 0, id};
        for (size_t i = 0; i < SJ_COUNT(ids); i++) {
            if (ids[i] != 0 && (sj_has_id(&unreadable, ids[i]) || sj_record_size(&copy->vm, ids[i]) == 0))
                write_loss(salvage, ids[i], owner, sj_has_id(&unreadable, ids[i]) ? "unreadable" : "missing");
        }
        last_owner = owner;
    }
    free(unreadable.entries);
}

static void save_chunk(void *context)
{
    salvage *salvage = context;
    sj_stream_read(&salvage->report.vm->txn->log, salvage->saved_line, salvage->id, sj_dump_line,
                   &salvage->report);
}

/* The journal is left out, since it could not lead to what remains. */
static void save_everything(void *context)
{
    salvage *salvage = context;
    sj_engine *copy = salvage->report.engine;
    sj_open_salvage(copy, salvage->directory);
    json_t *heading = sj_dump_heading(&copy->txn);
    json_object_set_new(heading, "salvaged", json_true());
    sj_write_json_line(&salvage->report, heading);
    for (bool is_first = true; sj_next_source_digest(&copy->txn.heap, &salvage->digest, is_first);
         is_first = false)
        sj_survives(copy, save_source, salvage);
    save_objects(salvage);
    sj_bytes record;
    for (sj_key key = {0}; sj_store_seek(copy->store, SJ_TABLE_LOG, &key, &record); key = sj_key_after(key)) {
        salvage->id = sj_key_number(&key, 0);
        sj_survives(copy, save_chunk, salvage);
        salvage->saved_line = salvage->id;
    }
    sj_write_json_line(&salvage->report,
                       json_pack("{sssI}", "type", "end", "objects", (json_int_t)salvage->saved));
}

void sj_report_salvage(sj_report *report)
{
    sj_engine *engine = report->engine;
    if (engine->is_open)
        sj_store_checkpoint(engine->store, true);
    sj_engine *copy = sj_engine_like(engine);
    salvage salvage = {
        .report = {.engine = copy, .vm = &copy->vm, .query = report->query, .output = report->output},
        .directory = sj_store_directory(engine->store)};
    if (!sj_guard(&copy->failure, save_everything, &salvage)) {
        sj_tell_failure(engine, &copy->failure);
        report->status = SJ_STORE_UNUSABLE;
    } else {
        sj_tell(engine, "salvaged %" PRIu64 " record%s; %" PRIu64 " %s known to be lost", salvage.saved,
                sj_plural(salvage.saved), salvage.lost, salvage.lost == 1 ? "is" : "are");
        if (!salvage.has_root)
            sj_refuse_query(report, "the root object is lost, so 'load' will not take this dump");
    }
    if (!engine->is_open)
        sj_tell(engine, "the store could not be opened, so turns since its last checkpoint may be missing");
    free(salvage.report.text.data);
    sj_engine_free(copy);
}
