/* Takes an audit through the store's tables. */
#include "recovery/audit.h"

#include <inttypes.h>

#include "classes/library.h"
#include "objstore/pages.h"
#include "objstore/redo.h"
#include "txn/record.h"
#include "vm/compiler/trial.h"
#include "vm/sched/process.h"

void sj_complain(sj_audit *audit, uint64_t object, const char *format, ...)
{
    if ((object != 0 && !sj_add_id(&audit->blamed, object)) || audit->problem_count++ >= SJ_MOST_PROBLEMS)
        return;
    sj_buffer text = {0};
    va_list arguments;
    va_start(arguments, format);
    sj_buffer_vformat(&text, format, arguments);
    va_end(arguments);
    SJ_PUSH(audit->problems, (sj_problem){object, 0, audit->witness, text.data});
}

static void open_root(void *vm)
{
    sj_load_root(((sj_vm *)vm)->heap);
    sj_open_world(vm);
}

void sj_look_for_root(sj_engine *engine)
{
    sj_survives(engine, open_root, &engine->vm);
}

static void note_bad_page(void *audit, sj_table table, const char *complaint)
{
    sj_complain(audit, 0, "%s: %s", sj_table_file(table), complaint);
}

bool sj_audit_pages(sj_audit *audit, const sj_directory *directory)
{
    uint64_t earlier = audit->problem_count;
    for (int table = 0; table < SJ_TABLE_COUNT; table++) {
        sj_tell_progress(&audit->engine->watcher, "checking pages", (uint64_t)table, SJ_TABLE_COUNT);
        audit->pages += sj_check_pages(directory, (sj_table)table, note_bad_page, audit);
    }
    if (audit->engine->is_open &&
        sj_latest_change(directory) > sj_last_redo_position(audit->engine->store, false))
        sj_complain(
            audit, 0,
            "the redo log is damaged or incomplete, since the tables have later changes; " SJ_LOG_ADVICE);
    return audit->problem_count == earlier;
}

sj_object *sj_audit_load(sj_audit *audit, sj_object *object)
{
    audit->suspect = object->id;
    sj_load(audit->vm->heap, object);
    audit->suspect = 0;
    return sj_is_destroyed(object) ? NULL : object;
}

/* Damage that the check cannot pin on a record is some other check's to name, and is noted only in case none
 * does. */
static void run_check(sj_audit *audit, void (*check)(void *context))
{
    if (sj_survives(audit->engine, check, audit))
        return;
    const char *damage = sj_damage_of(&audit->engine->failure);
    char opening[48];
    size_t size = (size_t)snprintf(opening, sizeof opening, "object %" PRIu64 " ", audit->suspect);
    if (audit->suspect != 0 && strncmp(damage, opening, size) == 0)
        sj_complain(audit, audit->suspect, "%s", damage + size);
    else if (audit->suspect != 0)
        sj_complain(audit, audit->suspect, "cannot be read: %s", damage);
    else if (audit->witness == 0)
        sj_complain(audit, 0, "%s", damage);
    else if (audit->unexplained == NULL)
        audit->unexplained = sj_arena_copy(&audit->arena, damage, strlen(damage));
    audit->suspect = 0;
}

static void check_owner(sj_audit *audit, sj_object *object)
{
    bool is_process = sj_has_trait(object, SJ_TRAIT_PROCESS);
    if (is_process != (object->owner == object)) {
        sj_complain(audit, object->id,
                    is_process ? "is a process, but does not own itself" : "owns itself, but is no process");
        return;
    }
    if (object->owner == NULL || is_process)
        return;
    if (!sj_is_indexed(audit->vm->heap, object->owner->id, object->id))
        sj_complain(audit, object->id, "is not in the index of owners");
    else
        audit->owned_count++;
    if (sj_audit_load(audit, object->owner) == NULL)
        sj_complain(audit, object->owner->id, "is missing, although it owns others");
    else if (!sj_has_trait(object->owner, SJ_TRAIT_PROCESS))
        sj_complain(audit, object->id, "has an owner that is no process");
}

static void check_record(void *context)
{
    sj_audit *audit = context;
    sj_heap *heap = audit->vm->heap;
    sj_object *object = sj_audit_load(audit, sj_heap_find(heap, audit->witness));
    if (object->id >= heap->next_id || sj_isolation_stamp(object) > heap->clock)
        sj_complain(audit, object->id, "is newer than the store's counters");
    check_owner(audit, object);
    if (object->class->definition != NULL)
        sj_check_contents(audit, audit->witness);
    object = sj_load_id(heap, audit->witness);
    audit->processes += sj_has_trait(object, SJ_TRAIT_PROCESS);
    if (object->owner == object || (object->kind == SJ_KIND_STACK && object->class->definition != NULL) ||
        object->class == sj_known(audit->vm, SJ_CLASS_PROGRAM))
        sj_add_id(&audit->indexed, object->id);
}

static void check_indexes(void *context)
{
    sj_audit *audit = context;
    sj_report_pause(audit->vm);
    sj_check_indexes(audit, sj_load_id(audit->vm->heap, audit->witness));
}

/* Each record has been found in the index, so it needs a closer look only if the index has more. */
static void check_index_of_owners(void *context)
{
    sj_audit *audit = context;
    sj_heap *heap = audit->vm->heap;
    uint64_t count = 0;
    for (uint64_t owner = 0, id = 0; sj_next_ownership(heap, &owner, &id);)
        count++;
    if (count == audit->owned_count)
        return;
    for (uint64_t owner = 0, id = 0; sj_next_ownership(heap, &owner, &id);) {
        if (sj_record_size(audit->vm, id) == 0)
            sj_complain(audit, id, "is missing");
        else if (!sj_has_id(&audit->blamed, id) && sj_stored_owner(heap, id) != owner)
            sj_complain(audit, id, "is in the index under #%" PRIu64 ", which does not own it", owner);
    }
}

/* Where the record cannot say whose an object is, the index may, or else whoever pointed to it. */
static void find_processes(void *context)
{
    sj_audit *audit = context;
    sj_word_table owners = {0};
    for (uint64_t owner = 0, id = 0; sj_next_ownership(audit->vm->heap, &owner, &id);) {
        const uint64_t ids[] = {owner, id};
        for (size_t i = 0; i < SJ_COUNT(ids); i++) {
            if (ids[i] != 0 && sj_has_id(&audit->blamed, ids[i]))
                sj_word_table_add(&owners, ids[i])->as.number = owner;
        }
    }
    for (sj_problem *problem = audit->problems.items; problem < audit->problems.items + audit->problems.count;
         problem++) {
        const sj_word_entry *entry =
            problem->object != 0 ? sj_word_table_find(&owners, problem->object) : NULL;
        problem->process = entry != NULL ? entry->as.number : 0;
    }
    free(owners.entries);
    for (sj_problem *problem = audit->problems.items; problem < audit->problems.items + audit->problems.count;
         problem++) {
        uint64_t id = problem->object;
        if (problem->process == 0 && id != 0 && audit->vm->heap->root != NULL &&
            !sj_has_id(&audit->blamed, SJ_ROOT_ID) && sj_next_process_id(audit->vm, &id) &&
            id == problem->object)
            problem->process = id;
    }
}

static void check_sources(void *context)
{
    sj_audit *audit = context;
    sj_heap *heap = audit->vm->heap;
    sj_digest digest;
    for (bool is_first = true; sj_next_source_digest(heap, &digest, is_first); is_first = false)
        audit->sources++;
    sj_sources sources = {SJ_NEW_ARRAY(&audit->arena, sj_class_source, audit->sources), audit->sources};
    for (size_t i = 0; i < sources.count && sj_next_source_digest(heap, &digest, i == 0); i++)
        sj_read_class_source(heap, &audit->arena, &digest, &sources.items[i]);
    sj_verdict verdict;
    if (!sj_try_sources(&sj_predefined_library, sources, &verdict))
        sj_complain(audit, 0, "%s %s", sj_table_file(SJ_TABLE_CLASSES), verdict.message);
}

typedef struct stream_check {
    sj_audit *audit;
    const sj_stream *stream;
    uint64_t count, last, turn;
} stream_check;

static void check_entry(void *context, uint64_t number, int64_t time, sj_fields *entry)
{
    (void)time;
    stream_check *check = context;
    bool is_log = check->stream->table == SJ_TABLE_LOG;
    uint64_t turn = is_log ? sj_read_line(entry).turn : sj_field_unsigned(entry);
    if (!is_log && (sj_field_unsigned(entry) >= SJ_INPUT_COUNT || entry->left != 1))
        sj_fields_fail(entry, "has an input of no known kind");
    if (check->count++ > 0 && number != check->last + 1)
        sj_complain(check->audit, 0, "%s: entries %" PRIu64 " to %" PRIu64 " are missing",
                    sj_table_file(check->stream->table), check->last + 1, number - 1);
    if (turn < check->turn || turn > check->audit->vm->txn->journal.turn)
        sj_fields_fail(entry, "has an entry whose turn is out of order");
    check->last = number;
    check->turn = turn;
}

static uint64_t check_stream(sj_audit *audit, const sj_stream *stream)
{
    stream_check check = {.audit = audit, .stream = stream};
    sj_stream_read(stream, 0, UINT64_MAX, check_entry, &check);
    if ((check.count > 0 || stream->size > 0) && check.last != stream->last)
        sj_complain(audit, 0, "%s: it ends with entry %" PRIu64 ", and should with %" PRIu64,
                    sj_table_file(stream->table), check.last, stream->last);
    return check.count;
}

static void check_log(void *context)
{
    sj_audit *audit = context;
    audit->lines = check_stream(audit, &audit->vm->txn->log);
}

static void check_journal(void *context)
{
    sj_audit *audit = context;
    audit->inputs = check_stream(audit, &audit->vm->txn->journal.stream);
}

/* This reads objects as the engine does, so all must have their proper shapes. */
static void check_all_indexes(sj_audit *audit)
{
    audit->witness = SJ_ROOT_ID;
    run_check(audit, sj_survey_queues);
    for (; sj_next_record_id(audit->vm, &audit->witness); audit->witness++) {
        if (sj_has_id(&audit->indexed, audit->witness))
            run_check(audit, check_indexes);
        sj_tell_progress(&audit->engine->watcher, "checking indexes", audit->witness,
                         audit->vm->heap->next_id);
    }
}

void sj_audit_contents(sj_audit *audit)
{
    sj_heap *heap = &audit->engine->txn.heap;
    audit->vm = &audit->engine->vm;
    run_check(audit, check_sources);
    for (; sj_next_record_id(audit->vm, &audit->witness); audit->witness++, audit->records++) {
        run_check(audit, check_record);
        sj_tell_progress(&audit->engine->watcher, "checking objects", audit->witness, heap->next_id);
    }
    if (heap->root == NULL)
        sj_complain(audit, SJ_ROOT_ID, "is missing, and it is the root");
    if (audit->blamed.count == 0)
        check_all_indexes(audit);
    audit->witness = 0;
    run_check(audit, check_index_of_owners);
    run_check(audit, check_log);
    run_check(audit, check_journal);
    if (audit->problem_count == 0 && audit->unexplained != NULL)
        sj_complain(audit, 0, "%s", audit->unexplained);
    if (audit->blamed.count > 0)
        sj_survives(audit->engine, find_processes, audit);
}

void sj_audit_free(sj_audit *audit)
{
    for (size_t i = 0; i < audit->problems.count; i++)
        free(audit->problems.items[i].text);
    free(audit->problems.items);
    free(audit->blamed.entries);
    free(audit->nodes.entries);
    free(audit->ready.entries);
    free(audit->aside.entries);
    free(audit->timed.entries);
    free(audit->indexed.entries);
    free(audit->members.entries);
    free(audit->layouts.entries);
    free(audit->pending.items);
    sj_arena_free(&audit->arena);
}

void sj_add_problem(sj_buffer *out, const sj_problem *problem)
{
    if (problem->object != 0)
        sj_buffer_format(out, "object #%" PRIu64 " ", problem->object);
    sj_buffer_add_text(out, problem->text);
}

void sj_demand_soundness(sj_engine *engine, const char *what)
{
    sj_audit audit = {.engine = engine};
    char first[sizeof engine->failure.message / 2] = "";
    sj_store_checkpoint(engine->store, true);
    const sj_directory *directory = sj_store_directory(engine->store);
    if (directory->path == NULL || sj_audit_pages(&audit, directory))
        sj_audit_contents(&audit);
    if (audit.problem_count > 0) {
        sj_buffer text = {0};
        sj_add_problem(&text, audit.problems.items);
        snprintf(first, sizeof first, "%s", text.data);
        free(text.data);
    }
    sj_audit_free(&audit);
    if (*first != '\0')
        sj_fail(&engine->failure, "%s is not sound: %s", what, first);
}
