/* `load`: makes a store from a dump. It is a draft until all has been read and audited. */
#include <inttypes.h>
#include <sys/stat.h>

#include "classes/library.h"
#include "recovery/audit.h"
#include "recovery/loader.h"
#include "recovery/maintenance.h"
#include "txn/owners.h"
#include "vm/compiler/trial.h"
#include "vm/sched/process.h"

enum {
    LINES_PER_BATCH = 4096,
    MOST_INPUT_DEPTH = 16
};

static void take_heading(sj_loader *loader)
{
    json_t *line = loader->line;
    sj_txn *txn = &loader->engine->txn;
    int64_t format = sj_take_integer(loader, line, "format", 1, INT64_MAX);
    if (format > SJ_FORMAT_VERSION)
        sj_refuse_line(loader,
                       "has format %" PRId64
                       ", which is newer than this Sojourn's format %d; load it with a newer Sojourn",
                       format, SJ_FORMAT_VERSION);
    const struct {
        const char *key;
        uint64_t *counter;
        uint64_t highest;
    } counters[] = {{"engineTime", &txn->journal.time, SJ_KEY_MAX},
                    {"turn", &txn->journal.turn, SJ_KEY_MAX / 2},
                    {"nextId", &txn->heap.next_id, SJ_KEY_MAX / 2},
                    {"clock", &txn->heap.clock, SJ_KEY_MAX >> 4},
                    {"lastLine", &loader->last_line, SJ_KEY_MAX},
                    {"deliveredLine", &txn->delivered_line, SJ_KEY_MAX},
                    {"lastInput", &loader->last_input, SJ_KEY_MAX},
                    {"logRetention", &loader->log_retention, INT64_MAX},
                    {"journalRetention", &loader->journal_retention, INT64_MAX}};
    for (size_t i = 0; i < SJ_COUNT(counters); i++)
        *counters[i].counter =
            (uint64_t)sj_take_integer(loader, line, counters[i].key, 0, (int64_t)counters[i].highest);
    sj_key fingerprint = {0};
    sj_bytes octets = sj_octets_of_hex(loader, sj_take_any(loader, line, "fingerprint"));
    memcpy(fingerprint.bytes, octets.data, SJ_MIN(octets.size, sizeof(uint64_t)));
    txn->journal.fingerprint = sj_key_number(&fingerprint, 0);
    bool is_whole = octets.size == sizeof(uint64_t);
    octets = sj_octets_of_hex(loader, sj_take_any(loader, line, "checks"));
    if (!is_whole || octets.size != sj_recent_checks(&txn->journal).size ||
        txn->delivered_line > loader->last_line)
        sj_refuse_line(loader, "has a 'fingerprint', 'checks' or 'deliveredLine' that does not fit the rest");
    memcpy(txn->journal.checks, octets.data, octets.size);
    loader->is_salvaged = sj_take_flag(loader, line, "salvaged");
    txn->log.retention = txn->journal.stream.retention = INT64_MAX;
}

static const char *keep_string(sj_loader *loader, sj_bytes text)
{
    return sj_arena_copy(&loader->arena, text.data, text.size);
}

static void take_source(sj_loader *loader)
{
    json_t *line = loader->line;
    sj_class_source source = {.digest = sj_digest_of_hex(loader, sj_take_any(loader, line, "digest"))};
    if (sj_take_integer(loader, line, "language", 1, INT64_MAX) > SJ_LANGUAGE_VERSION)
        sj_refuse_line(loader,
                       "has a class in a newer version of the language; load it with a newer Sojourn");
    if (loader->sources.count > 0 &&
        memcmp(&SJ_LAST(loader->sources).digest, &source.digest, sizeof source.digest) >= 0)
        sj_refuse_line(loader, "is out of order: sources come by rising digest");
    source.name = keep_string(loader, sj_take_string(loader, line, "name"));
    source.is_program = sj_take_flag(loader, line, "topLevel");
    source.text = sj_take_string(loader, line, "text");
    source.text.data = keep_string(loader, source.text);
    json_t *imports = sj_take_member(loader, line, "imports", JSON_OBJECT);
    source.imports = SJ_NEW_ARRAY(&loader->arena, sj_import, json_object_size(imports));
    for (void *at = json_object_iter(imports); at != NULL; at = json_object_iter_next(imports, at))
        source.imports[source.import_count++] =
            (sj_import){keep_string(loader, sj_text_bytes(json_object_iter_key(at))),
                        sj_digest_of_hex(loader, json_object_iter_value(at))};
    SJ_PUSH(loader->sources, source);
    SJ_PUSH(loader->source_lines, loader->reader.number);
}

static void store_sources(sj_loader *loader)
{
    sj_verdict verdict;
    if (!sj_try_sources(&sj_predefined_library, (sj_sources){loader->sources.items, loader->sources.count},
                        &verdict)) {
        loader->reader.number = loader->source_lines.items[verdict.culprit];
        sj_refuse_line(loader, "%s", verdict.message);
    }
    for (size_t i = 0; i < loader->sources.count; i++)
        sj_write_class_source(loader->vm->heap, &loader->sources.items[i]);
}

static void take_object(sj_loader *loader)
{
    sj_store *store = loader->engine->store;
    uint64_t id = (uint64_t)sj_take_integer(loader, loader->line, "id", 1, SJ_KEY_MAX);
    if (id <= loader->last_id)
        sj_refuse_line(loader, "is out of order: objects come by rising id");
    sj_landmark last = loader->landmarks.count > 0 ? SJ_LAST(loader->landmarks) : (sj_landmark){0};
    if (last.line + loader->objects - last.rank != loader->reader.number)
        SJ_PUSH(loader->landmarks, (sj_landmark){loader->objects, loader->reader.number});
    loader->last_id = id;
    loader->objects++;
    sj_buffer_truncate(&loader->record, 0);
    msgpack_packer packer = sj_packer(&loader->record);
    uint64_t owner = sj_pack_object_line(loader, &packer);
    sj_store_put(store, SJ_TABLE_OBJECTS, sj_number_key(id), sj_buffer_bytes(&loader->record));
    if (owner != 0 && owner != id)
        sj_note_ownership(loader->vm->heap, owner, id, true, false);
}

static void take_loss(sj_loader *loader)
{
    if (!loader->is_salvaged)
        sj_refuse_line(loader, "tells of a loss, but the dump is not a salvaged one");
    sj_take_integer(loader, loader->line, "id", 1, SJ_KEY_MAX);
    sj_take_string(loader, loader->line, "problem");
    sj_add_id(&loader->bereft, sj_take_optional(loader, loader->line, "owner", SJ_KEY_MAX));
}

/* The lines of a salvaged dump may have gaps, and are numbered afresh. Returns the entry's turn. */
static uint64_t begin_entry(sj_loader *loader, sj_stream *stream, uint64_t *last_turn)
{
    uint64_t number = (uint64_t)sj_take_integer(loader, loader->line, "number", 1, SJ_KEY_MAX);
    if (stream->last == 0)
        stream->last = stream->written = number - 1;
    if (number != stream->last + 1 && !loader->is_salvaged)
        sj_refuse_line(loader, "has the number %" PRIu64 " where %" PRIu64 " belongs", number,
                       stream->last + 1);
    sj_stream_set_time(stream, sj_take_integer(loader, loader->line, "time", 1, INT64_MAX));
    sj_journal *journal = &loader->engine->txn.journal;
    *last_turn = (uint64_t)sj_take_integer(loader, loader->line, "turn", (int64_t)*last_turn,
                                           (int64_t)(loader->is_salvaged ? SJ_KEY_MAX / 2 : journal->turn));
    journal->turn = SJ_MAX(journal->turn, *last_turn);
    return *last_turn;
}

static void take_line(sj_loader *loader)
{
    static const char *const kinds[] = {[SJ_LINE_PRINTED] = "printed", [SJ_LINE_ERROR] = "error"};
    sj_line line = {.turn = begin_entry(loader, &loader->engine->txn.log, &loader->line_turn)};
    line.process = sj_take_optional(loader, loader->line, "process", SJ_KEY_MAX);
    line.program = sj_take_optional(loader, loader->line, "program", SJ_KEY_MAX);
    line.kind = (sj_line_kind)sj_index_of_name(loader, sj_take_string(loader, loader->line, "kind"), kinds,
                                               SJ_COUNT(kinds), "kind of line");
    line.text = sj_take_string(loader, loader->line, "text");
    sj_add_line(&loader->engine->txn.log, line);
}

static void pack_input(sj_loader *loader, msgpack_packer *packer, json_t *value, int depth)
{
    if (json_is_real(value) || depth > MOST_INPUT_DEPTH)
        sj_refuse_line(loader, "has an input that the journal could not hold");
    if (json_is_object(value)) {
        sj_pack_octets(packer, sj_octets_of_hex(loader, sj_take_any(loader, value, "octets")));
        sj_expect_no_more(loader, value);
    } else if (json_is_array(value)) {
        msgpack_pack_array(packer, json_array_size(value));
        for (size_t i = 0; i < json_array_size(value); i++)
            pack_input(loader, packer, json_array_get(value, i), depth + 1);
    } else {
        sj_pack_dumped_value(loader, packer, value);
    }
}

static void take_input(sj_loader *loader)
{
    sj_stream *stream = &loader->engine->txn.journal.stream;
    static const json_type types[SJ_INPUT_COUNT] = {
        [SJ_INPUT_TIME] = JSON_ARRAY,     [SJ_INPUT_RANDOM] = JSON_OBJECT, [SJ_INPUT_TIMERS] = JSON_INTEGER,
        [SJ_INPUT_SYNCED] = JSON_INTEGER, [SJ_INPUT_CHECKS] = JSON_OBJECT, [SJ_INPUT_COMMAND] = JSON_ARRAY};
    const char *names[SJ_INPUT_COUNT];
    for (int input = 0; input < SJ_INPUT_COUNT; input++)
        names[input] = sj_input_name((sj_input)input);
    uint64_t turn = begin_entry(loader, stream, &loader->input_turn);
    msgpack_packer packer = sj_stream_add(stream, 3);
    msgpack_pack_uint64(&packer, turn);
    size_t kind = sj_index_of_name(loader, sj_take_string(loader, loader->line, "input"), names,
                                   SJ_INPUT_COUNT, "kind of input");
    msgpack_pack_uint64(&packer, kind);
    json_t *value = sj_take_any(loader, loader->line, "value");
    if (json_typeof(value) != types[kind])
        sj_refuse_line(loader, "has a value that does not fit a '%s' input", names[kind]);
    pack_input(loader, &packer, value, 0);
    loader->engine->txn.journal.fingerprinted = stream->pending.size;
}

static void end_stream(sj_loader *loader, sj_stream *stream, uint64_t last, const char *what)
{
    if (stream->last == 0)
        stream->last = stream->written = last;
    if (stream->last != last && !loader->is_salvaged)
        sj_refuse_line(loader, "ends after %s %" PRIu64 ", although the first line says %" PRIu64, what,
                       stream->last, last);
}

static void take_end(sj_loader *loader)
{
    sj_txn *txn = &loader->engine->txn;
    uint64_t objects = (uint64_t)sj_take_integer(loader, loader->line, "objects", 0, INT64_MAX);
    if (objects != loader->objects)
        sj_refuse_line(loader, "counts %" PRIu64 " objects, but %" PRIu64 " came before it", objects,
                       loader->objects);
    end_stream(loader, &txn->log, loader->last_line, "the log's line");
    end_stream(loader, &txn->journal.stream, loader->last_input, "the journal's input");
    txn->delivered_line = SJ_MIN(txn->delivered_line, txn->log.last);
}

/* In the order in which they come. */
static const struct {
    const char *type;
    void (*take)(sj_loader *loader);
} sections[] = {{"store", take_heading}, {"source", take_source}, {"object", take_object},
                {"lost", take_loss},     {"line", take_line},     {"input", take_input},
                {"end", take_end}};

enum {
    SOURCES = 1,
    END = SJ_COUNT(sections) - 1
};

static void take_any_line(sj_loader *loader, sj_bytes text)
{
    json_error_t error;
    json_array_clear(loader->taken);
    json_decref(loader->line);
    loader->line = json_loadb(text.data, text.size, JSON_ALLOW_NUL | JSON_REJECT_DUPLICATES, &error);
    if (!json_is_object(loader->line))
        sj_refuse_line(loader, "is no JSON object%s%s", loader->line == NULL ? ": " : "",
                       loader->line == NULL ? error.text : "");
    const char *types[SJ_COUNT(sections)];
    for (size_t i = 0; i < SJ_COUNT(sections); i++)
        types[i] = sections[i].type;
    int section = (int)sj_index_of_name(loader, sj_take_string(loader, loader->line, "type"), types,
                                        SJ_COUNT(types), "type of line");
    if (loader->section < 0 && section != 0)
        sj_refuse_line(loader, "is not the line of type 'store' that a dump begins with");
    if (section < loader->section || loader->section == END || (section == 0 && loader->section == 0))
        sj_refuse_line(loader, "has the type '%s', which cannot follow '%s'", types[section],
                       types[loader->section]);
    if (loader->section <= SOURCES && section > SOURCES)
        store_sources(loader);
    loader->section = section;
    sj_store_begin(loader->engine->store);
    sections[section].take(loader);
    sj_expect_no_more(loader, loader->line);
}

static void read_dump(sj_loader *loader)
{
    sj_txn *txn = &loader->engine->txn;
    struct stat status;
    uint64_t size = fstat(fileno(loader->reader.input), &status) == 0 ? (uint64_t)status.st_size : 0;
    for (sj_bytes text; sj_read_next_line(&loader->reader, &text);) {
        take_any_line(loader, text);
        sj_report_pause(loader->vm);
        if (loader->reader.number % LINES_PER_BATCH == 0 ||
            text.size > loader->engine->cache_size / LINES_PER_BATCH)
            sj_batch_close(txn);
        sj_tell_progress(&loader->engine->watcher, "loading", loader->reader.bytes, size);
    }
    if (loader->reader.problem != NULL)
        sj_refuse_line(loader, "%s", loader->reader.problem);
    if (loader->section != END)
        sj_refuse_line(loader, loader->section < 0 ? "is missing: the input is empty"
                                                   : "is missing: the dump was cut short");
    sj_batch_close(txn);
}

static void go_to_line_of(sj_loader *loader, uint64_t id)
{
    uint64_t rank = 0;
    for (uint64_t next = 0; sj_next_record_id(loader->vm, &next) && next < id; next++)
        rank++;
    for (size_t i = 0; i < loader->landmarks.count && loader->landmarks.items[i].rank <= rank; i++)
        loader->reader.number = loader->landmarks.items[i].line + rank - loader->landmarks.items[i].rank;
}

/* An object that is missing has no line, so the blame then goes to the one that needs it. */
static void audit_draft(sj_loader *loader)
{
    sj_audit audit = {.engine = loader->engine};
    sj_audit_contents(&audit);
    sj_problem first = audit.problem_count > 0 ? audit.problems.items[0] : (sj_problem){0};
    sj_buffer_truncate(&loader->scratch, 0);
    if (audit.problem_count > 0)
        sj_add_problem(&loader->scratch, &first);
    sj_audit_free(&audit);
    if (loader->scratch.size == 0)
        return;
    uint64_t blamed =
        first.object != 0 && sj_record_size(loader->vm, first.object) > 0 ? first.object : first.witness;
    if (blamed != 0)
        go_to_line_of(loader, blamed);
    sj_refuse_line(loader, "is not sound: %s", loader->scratch.data);
}

typedef struct loading {
    sj_loader loader;
    const char *store;
} loading;

static void load(void *context)
{
    sj_loader *loader = &((loading *)context)->loader;
    sj_engine *engine = loader->engine;
    sj_txn *txn = &engine->txn;
    sj_directory_open(sj_attach_store(engine), ((loading *)context)->store, SJ_DRAFT);
    sj_open_tables(engine);
    read_dump(loader);
    loader->reader.number--;
    sj_look_for_root(engine);
    if (loader->is_salvaged && txn->heap.root != NULL)
        loader->suspended = sj_mend(engine, &loader->bereft);
    if (loader->is_salvaged && (txn->heap.root == NULL || sj_engine_place(loader->vm) == NULL))
        sj_refuse_line(
            loader,
            "ends a salvage that lacks the root object or the engine place, which no store can do without");
    audit_draft(loader);
    sj_save_retention(txn, loader->log_retention, loader->journal_retention);
    sj_store_publish(engine->store);
}

sj_status sj_load_dump(sj_report *report, const char *store)
{
    sj_engine *engine = report->engine;
    loading loading = {{.engine = engine,
                        .vm = &engine->vm,
                        .reader = {.input = stdin},
                        .section = -1,
                        .taken = json_array(),
                        .class_cache = json_object()},
                       store};
    sj_loader *loader = &loading.loader;
    bool is_loaded = sj_guard(&engine->failure, load, &loading);
    if (!is_loaded)
        sj_tell(engine, "%s%s", engine->failure.message, loader->is_refused ? "\nNo store was made." : "");
    else if (report->query->is_json)
        sj_write_json_line(report, json_pack("{sIsIsI}", "turn", (json_int_t)engine->txn.journal.turn,
                                             "records", (json_int_t)loader->objects, "suspended",
                                             (json_int_t)loader->suspended));
    else
        fprintf(report->output, "loaded %" PRIu64 " records, as of turn %" PRIu64 "\n", loader->objects,
                engine->txn.journal.turn);
    if (is_loaded && loader->suspended > 0)
        sj_tell(engine, "%" PRIu64 " process%s lost something, and %s suspended; 'sojourn ps' lists them",
                loader->suspended, loader->suspended == 1 ? "" : "es", loader->suspended == 1 ? "is" : "are");
    sj_line_reader_free(&loader->reader);
    json_decref(loader->line);
    json_decref(loader->taken);
    json_decref(loader->class_cache);
    free(loader->record.data);
    free(loader->scratch.data);
    free(loader->sources.items);
    free(loader->source_lines.items);
    free(loader->landmarks.items);
    free(loader->bereft.entries);
    sj_arena_free(&loader->arena);
    return is_loaded ? SJ_OK : loader->is_refused ? SJ_PROGRAM_FAILED : SJ_STORE_UNUSABLE;
}
