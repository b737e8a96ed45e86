/* `stat`: the space that the store takes, by file, by class and by owner. */
#include <inttypes.h>

#include "objstore/redo.h"
#include "recovery/walk.h"

enum {
    MOST_SHOWN_ROWS = 20
};

typedef struct row {
    char *class;
    uint64_t owner;
    uint64_t objects, bytes;
} row;

typedef struct tally {
    SJ_ARRAY(row) rows;
    sj_word_table positions; /* A key to 1 more than its row's place. */
} tally;

typedef struct census {
    sj_report *report;
    tally classes, owners;
    uint64_t records, bytes, attributed_bytes;
} census;

static row *row_for(tally *tally, uint64_t key)
{
    sj_word_entry *entry = sj_word_table_add(&tally->positions, key);
    if (entry->as.number == 0) {
        SJ_PUSH(tally->rows, (row){0});
        entry->as.number = tally->rows.count;
    }
    return &tally->rows.items[entry->as.number - 1];
}

static void count_part(void *context, sj_object *record)
{
    census *census = context;
    census->attributed_bytes += sj_record_size(census->report->vm, record->id);
}

/* Versions of one class share a row. */
static void count_record(void *context, sj_object *object)
{
    census *census = context;
    sj_report *report = census->report;
    uint64_t size = sj_record_size(report->vm, object->id);
    uint64_t owner = object->owner != NULL ? object->owner->id : 0;
    row *owned = row_for(&census->owners, owner + 1);
    *owned = (row){NULL, owner, owned->objects + !sj_is_part(object), owned->bytes + size};
    census->records++;
    census->bytes += size;
    if (sj_is_part(object))
        return;
    sj_buffer_truncate(&report->text, 0);
    sj_add_class_of(&report->text, object);
    row *instances = row_for(&census->classes,
                             sj_intern(&report->vm->heap->symbols, sj_buffer_bytes(&report->text))->hash | 1);
    if (instances->class == NULL)
        instances->class = sj_copy_text(report->text.data);
    uint64_t before = census->attributed_bytes;
    sj_walk_object(report->engine, object->id, &(sj_walker){count_part, NULL, census});
    instances->objects++;
    instances->bytes += census->attributed_bytes - before;
}

static int compare_rows(const void *first, const void *second)
{
    const row *rows[] = {first, second};
    if (rows[0]->bytes != rows[1]->bytes)
        return rows[0]->bytes > rows[1]->bytes ? -1 : 1;
    return rows[0]->class != NULL            ? strcmp(rows[0]->class, rows[1]->class)
           : rows[0]->owner < rows[1]->owner ? -1
                                             : 1;
}

typedef struct naming {
    sj_vm *vm;
    uint64_t owner;
    const char *class;
} naming;

static void name_owner(void *context)
{
    naming *naming = context;
    sj_report_pause(naming->vm);
    const sj_object *owner = sj_load_id(naming->vm->heap, naming->owner);
    if (owner->class->definition != NULL)
        naming->class = sj_class_identifier(owner->class);
}

static void write_row(sj_report *report, const row *row)
{
    naming naming = {report->vm, row->owner,
                     row->class != NULL ? row->class
                     : row->owner == 0  ? "(the engine)"
                                        : "?"};
    if (row->owner != 0)
        sj_survives(report->engine, name_owner, &naming);
    if (report->query->is_json) {
        json_t *id = row->class != NULL ? NULL : row->owner != 0 ? sj_json_count(row->owner) : json_null();
        sj_write_json_element(report, json_pack("{so*sssIsI}", "id", id, "class", naming.class, "objects",
                                                (json_int_t)row->objects, "bytes", (json_int_t)row->bytes));
        return;
    }
    sj_buffer_truncate(&report->text, 0);
    sj_add_size(&report->text, row->bytes);
    fprintf(report->output, "%11s %9" PRIu64 "  %s", report->text.data, row->objects, naming.class);
    fprintf(report->output, row->owner != 0 ? " #%" PRIu64 "\n" : "\n", row->owner);
}

/* Frees the tally. */
static void write_tally(sj_report *report, tally *tally, const char *key, const char *heading)
{
    bool is_json = report->query->is_json;
    if (tally->rows.count > 0)
        qsort(tally->rows.items, tally->rows.count, sizeof(row), compare_rows);
    if (is_json)
        fprintf(report->output, ",\"%s\":", key);
    else
        fprintf(report->output, "\n%11s %9s  %s\n", "SIZE", "OBJECTS", heading);
    for (size_t i = 0; i < tally->rows.count; i++) {
        if (is_json || i < MOST_SHOWN_ROWS)
            write_row(report, &tally->rows.items[i]);
        free(tally->rows.items[i].class);
    }
    if (is_json)
        sj_end_json_array(report);
    else if (tally->rows.count > MOST_SHOWN_ROWS)
        fprintf(report->output, "%23s... %zu more, which --json lists\n", "",
                tally->rows.count - MOST_SHOWN_ROWS);
    free(tally->rows.items);
    free(tally->positions.entries);
}

static void add_kept(sj_buffer *out, const char *name, uint64_t bytes, uint64_t retention)
{
    sj_buffer_format(out, "%-10s", name);
    sj_add_size(out, bytes);
    sj_buffer_add_text(out, ", with a retention of ");
    sj_add_size(out, retention);
    sj_buffer_add_text(out, "\n");
}

static json_t *kept_json(uint64_t bytes, uint64_t retention)
{
    return json_pack("{sIsI}", "bytes", (json_int_t)bytes, "retention", (json_int_t)retention);
}

static void write_totals(const census *census)
{
    sj_report *report = census->report;
    const sj_txn *txn = report->vm->txn;
    const sj_directory *directory = sj_store_directory(txn->heap.store);
    uint64_t redo_retention = sj_redo_retention(txn->heap.store);
    uint64_t table_bytes = 0;
    uint64_t redo_bytes = 0;
    sj_list_logs(directory, &redo_bytes);
    for (int table = 0; table < SJ_TABLE_COUNT; table++)
        table_bytes += sj_file_size(directory, sj_table_file((sj_table)table));
    if (report->query->is_json) {
        sj_open_json_object(
            report, json_pack("{sIsIsIsIsososo}", "turn", (json_int_t)txn->journal.turn, "tableBytes",
                              (json_int_t)table_bytes, "records", (json_int_t)census->records, "recordBytes",
                              (json_int_t)census->bytes, "log", kept_json(txn->log.size, txn->log.retention),
                              "journal", kept_json(txn->journal.stream.size, txn->journal.stream.retention),
                              "redo", kept_json(redo_bytes, redo_retention)));
        return;
    }
    sj_buffer *out = &report->text;
    sj_buffer_truncate(out, 0);
    sj_buffer_format(out, "turn      %" PRIu64 "\ntables    ", txn->journal.turn);
    sj_add_size(out, table_bytes);
    sj_buffer_add_text(out, " in files\nobjects   ");
    sj_add_size(out, census->bytes);
    sj_buffer_format(out, " in %" PRIu64 " records\n", census->records);
    add_kept(out, "log", txn->log.size, txn->log.retention);
    add_kept(out, "journal", txn->journal.stream.size, txn->journal.stream.retention);
    add_kept(out, "redo log", redo_bytes, redo_retention);
    sj_write_text(report);
}

void sj_report_space(sj_report *report)
{
    census census = {.report = report};
    uint64_t unreadable = sj_visit_records(report->engine, "measuring", count_record, &census);
    if (census.bytes > census.attributed_bytes)
        SJ_PUSH(census.classes.rows, (row){sj_copy_text("(parts that await collection)"), 0, 0,
                                           census.bytes - census.attributed_bytes});
    write_totals(&census);
    write_tally(report, &census.classes, "classes", "CLASS");
    write_tally(report, &census.owners, "owners", "OWNER");
    fputs(report->query->is_json ? "}\n" : "", report->output);
    sj_tell_of_unreadable(report, unreadable);
}
