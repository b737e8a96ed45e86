/* Steps through processes and records, and through the parts of one object. */
#include "recovery/walk.h"

#include <ctype.h>
#include <inttypes.h>

#include "vm/sched/process.h"

void sj_report_pause(sj_vm *vm)
{
    if (sj_collection_is_due(vm->heap))
        sj_heap_collect(vm->heap);
}

bool sj_next_process_id(sj_vm *vm, uint64_t *id)
{
    sj_report_pause(vm);
    sj_cursor cursor;
    const sj_value *entry = sj_seek_part(vm, vm->heap->root, SJ_ROOT_PROCESSES, *id, &cursor);
    if (entry != NULL)
        *id = sj_stamp_of(*entry);
    return entry != NULL;
}

bool sj_next_record_id(sj_vm *vm, uint64_t *id)
{
    sj_report_pause(vm);
    sj_bytes record;
    sj_key key = sj_number_key(SJ_MAX(*id, 1));
    if (!sj_store_seek(vm->heap->store, SJ_TABLE_OBJECTS, &key, &record) ||
        sj_key_number(&key, 0) > SJ_KEY_MAX || sj_key_number(&key, 0) < *id)
        return false;
    *id = sj_key_number(&key, 0);
    return true;
}

uint64_t sj_record_size(sj_vm *vm, uint64_t id)
{
    sj_bytes record;
    sj_key key = sj_number_key(id);
    return sj_store_get(vm->heap->store, SJ_TABLE_OBJECTS, key, &record) ? key.size + record.size : 0;
}

typedef struct class_test {
    sj_vm *vm;
    uint64_t id;
    const char *name;
    bool is_met;
} class_test;

static void test_class(void *context)
{
    class_test *test = context;
    const sj_object *process = sj_find_process(test->vm, test->id);
    test->is_met = process != NULL && strcmp(sj_class_identifier(process->class), test->name) == 0;
}

static sj_object *find_by_class(sj_report *report, const char *name)
{
    enum {
        MOST_LISTED = 10
    };
    uint64_t found = 0;
    size_t count = 0;
    sj_buffer_truncate(&report->text, 0);
    for (class_test test = {report->vm, 0, name, false};
         count <= MOST_LISTED && sj_next_process_id(test.vm, &test.id); test.id++) {
        if (!sj_survives(report->engine, test_class, &test) || !test.is_met)
            continue;
        found = test.id;
        sj_buffer_format(&report->text, count++ < MOST_LISTED ? " %" PRIu64 : " ...", found);
    }
    if (count == 0)
        sj_refuse_query(report, "no process has the class '%s'; 'sojourn ps' lists them all", name);
    else if (count > 1)
        sj_refuse_query(report, "several processes have the class %s; give one of their ids:%s", name,
                        report->text.data);
    sj_buffer_truncate(&report->text, 0);
    return count == 1 ? sj_find_process(report->vm, found) : NULL;
}

sj_object *sj_find_subject(sj_report *report, const char *name, bool may_be_any)
{
    const char *digits = name + (name[0] == '#');
    char *end = NULL;
    uint64_t id = strtoull(digits, &end, 10);
    if (!isdigit((uint8_t)digits[0]) || *end != '\0')
        return find_by_class(report, name);
    sj_object *object = may_be_any ? NULL : sj_find_process(report->vm, id);
    if (may_be_any && sj_record_size(report->vm, id) > 0)
        object = sj_load_id(report->vm->heap, id);
    if (object == NULL)
        sj_refuse_query(report, "there is no %s %s; 'sojourn %s' lists them",
                        may_be_any ? "object" : "process", name, may_be_any ? "ls" : "ps");
    return object;
}

typedef struct record_visit {
    sj_heap *heap;
    uint64_t id;
    void (*visit)(void *context, sj_object *object);
    void *context;
} record_visit;

static void visit_record(void *context)
{
    const record_visit *visit = context;
    sj_object *object = sj_load_id(visit->heap, visit->id);
    if (!sj_is_destroyed(object))
        visit->visit(visit->context, object);
}

uint64_t sj_visit_records(sj_engine *engine, const char *stage,
                          void (*visit)(void *context, sj_object *object), void *context)
{
    uint64_t unreadable = 0;
    for (record_visit next = {&engine->txn.heap, 0, visit, context}; sj_next_record_id(&engine->vm, &next.id);
         next.id++) {
        unreadable += !sj_survives(engine, visit_record, &next);
        sj_tell_progress(&engine->watcher, stage, next.id, next.heap->next_id);
    }
    return unreadable;
}

typedef struct pending_part {
    uint64_t id;
    sj_whereabouts where;
    bool has_activations;
} pending_part;

typedef struct walk {
    sj_vm *vm;
    const sj_walker *walker;
    SJ_ARRAY(pending_part) pending;
    sj_word_table seen;
} walk;

static void take_value(walk *walk, const sj_object *record, sj_value value, pending_part part,
                       bool may_be_part)
{
    if (!sj_is_in_heap(value) || sj_is_constant(value.as.object))
        return;
    if (walk->walker->visit_pointer != NULL)
        walk->walker->visit_pointer(walk->walker->context, value, record->owner, part.where);
    const sj_object *target = may_be_part ? sj_follow(walk->vm->heap, value) : NULL;
    if (target == NULL || !sj_is_part(target) || (target->kind == SJ_KIND_STACK && !part.has_activations))
        return;
    part.id = target->id;
    if (sj_add_id(&walk->seen, part.id))
        SJ_PUSH(walk->pending, part);
}

static void take_stack(walk *walk, const sj_object *activation)
{
    const sj_stack *stack = activation->items;
    for (const sj_frame *frame = stack->frames + 1; frame <= stack->top; frame++) {
        take_value(walk, activation, frame->base[0], (pending_part){.where = {"", "responder"}}, false);
        for (const sj_live *live = sj_frame_point(frame)->live; live != NULL; live = live->older) {
            bool is_named = live->role == SJ_LIVE_LOCAL;
            sj_whereabouts where = {is_named ? "variable " : "operand", is_named ? live->name->text : ""};
            take_value(walk, activation, *sj_register_at(frame, live->offset), (pending_part){.where = where},
                       false);
        }
    }
}

/* The first values of a map's entries are only keys, unless they are a process's activations. */
static void take_record(walk *walk, sj_object *record, pending_part part)
{
    bool is_process = sj_has_trait(record, SJ_TRAIT_PROCESS);
    size_t stride = record->kind == SJ_KIND_MAP && record->height == 0 ? record->width / sizeof(sj_value) : 0;
    if (walk->walker->visit_record != NULL)
        walk->walker->visit_record(walk->walker->context, record);
    for (uint32_t slot = 0; slot < sj_slot_count(record); slot++) {
        pending_part inner = {0,
                              {"", sj_property_at(record->class, slot)->name->text},
                              is_process && (slot == SJ_PROCESS_LIVE || slot == SJ_PROCESS_ACTIVATIONS)};
        take_value(walk, record, record->slots[slot], inner,
                   record->kind != SJ_KIND_STACK || slot != SJ_ACTIVATION_QUEUE);
    }
    for (size_t i = 0; i < sj_item_value_count(record); i++)
        take_value(walk, record, sj_items(record)[i], part,
                   stride == 0 || i % stride != 0 || part.has_activations);
    if (record->kind == SJ_KIND_STACK && record->items != NULL)
        take_stack(walk, record);
}

static void take_all(void *context)
{
    walk *walk = context;
    while (walk->pending.count > 0) {
        pending_part part = SJ_POP(walk->pending);
        sj_report_pause(walk->vm);
        take_record(walk, sj_load_id(walk->vm->heap, part.id), part);
    }
}

void sj_walk_object(sj_engine *engine, uint64_t id, const sj_walker *walker)
{
    walk walk = {.vm = &engine->vm, .walker = walker};
    SJ_PUSH(walk.pending, (pending_part){id, {"item", ""}, false});
    bool is_done = sj_guard(&engine->failure, take_all, &walk);
    free(walk.pending.items);
    free(walk.seen.entries);
    if (!is_done)
        sj_fail_again(&engine->failure);
}
