/* Moves a program's objects to their new classes, a process at a time. */
#include <inttypes.h>

#include "recovery/upgrade.h"
#include "recovery/walk.h"
#include "txn/owners.h"
#include "vm/interp/set.h"
#include "vm/sched/process.h"
#include "vm/sched/reclaim.h"
#include "vm/sched/roster.h"
#include "vm/sched/scheduler.h"

enum {
    STEP_SIZE = 2048,        /* Objects, after which a step ends with its process, */
    LONGEST_STEP = 32 * 1024 /* or even within it. */
};

bool sj_is_being_upgraded(const sj_upgrader *upgrader, const sj_object *process)
{
    const sj_object *program = sj_linked(process->slots[SJ_PROCESS_PROGRAM]);
    return program != NULL && program->id == upgrader->order.program && process->id < upgrader->first_new &&
           (upgrader->order.only_process == 0 || upgrader->order.only_process == process->id) &&
           sj_is_of_region(upgrader->vm, process) && !sj_is_away(process) &&
           sj_is_nil(process->slots[SJ_PROCESS_ARRIVAL]);
}

static void rebind(sj_upgrader *upgrader, sj_object *object, sj_value *values, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (!sj_is(values[i], SJ_CLASS) || sj_new_version(upgrader, values[i].as.class) == values[i].as.class)
            continue;
        sj_touch(upgrader->vm->heap, object);
        values[i].as.class = sj_new_version(upgrader, values[i].as.class);
    }
}

/* A roster lists processes under the classes that they have, and a frozen class stays the one that was
 * frozen. */
static bool keeps_its_classes(const sj_object *object)
{
    return (object->kind == SJ_KIND_MAP && sj_item_value_count(object) > 2 &&
            object->width == 3 * sizeof(sj_value) && sj_is(sj_items(object)[2], SJ_LINK)) ||
           object == sj_linked(object->owner->slots[SJ_PROCESS_FROZEN_CLASSES]);
}

/* A Dictionary[Identifier, Object] of the properties that the user's classes define. */
static sj_value old_values(sj_vm *vm, const sj_object *object)
{
    sj_class *parameters[] = {sj_known(vm, SJ_CLASS_IDENTIFIER), sj_known(vm, SJ_CLASS_OBJECT),
                              sj_known(vm, SJ_CLASS_EQUAL)};
    sj_class *class = sj_derive(&vm->classes, sj_known(vm, SJ_CLASS_DICTIONARY)->definition, parameters);
    sj_object *values = sj_object_new(vm->heap, sj_prepare_class(&vm->classes, class), object->owner, 0);
    values->flags = SJ_INITIALIZED;
    for (uint32_t slot = 0; slot < sj_slot_count(object); slot++) {
        const sj_property *property = sj_property_at(object->class, slot);
        sj_search search;
        if (property->definition->is_predefined)
            continue;
        sj_set_find(vm, values, sj_identifier(property->name), &search);
        sj_set_put(vm, values, &search, sj_identifier(property->name), object->slots[slot]);
    }
    return sj_reference(vm->heap, values);
}

/* Its passport was for the old class, so it is to be issued a new one. */
static void change_process_class(sj_vm *vm, sj_object *process, sj_class *class, const sj_value *slots)
{
    bool is_place = sj_has_trait(process, SJ_TRAIT_PLACE);
    sj_object *holder = is_place ? vm->heap->root : sj_part(vm, process, SJ_PROCESS_PLACE);
    uint32_t roster = is_place ? SJ_ROOT_PLACES : SJ_PROCESS_AGENTS;
    sj_remove_from_roster(vm, holder, roster, process);
    sj_object_change_class(vm->heap, process, class, slots);
    sj_add_to_roster(vm, holder, roster, process);
    process->slots[SJ_PROCESS_PASSPORT] = process->slots[SJ_PROCESS_AUTHORITY] = sj_nil();
}

static void change_class(sj_upgrader *upgrader, sj_object *object, const sj_class_change *change)
{
    sj_value *slots = sj_allocate((change->to->shape.slot_count + 1) * sizeof(sj_value));
    for (uint32_t slot = 0; slot < sj_slot_count(object); slot++) {
        if (change->slots[slot] != SJ_NO_SLOT)
            slots[change->slots[slot]] = object->slots[slot];
        else if (!sj_is_nil(object->slots[slot]) && !upgrader->order.may_drop && upgrader->plan != NULL &&
                 !sj_property_at(object->class, slot)->definition->is_predefined)
            sj_refuse_upgrade(upgrader,
                              "the property '%s' of %s #%" PRIu64
                              " holds data, and would be dropped; --drop allows that",
                              sj_property_at(object->class, slot)->name->text,
                              sj_class_identifier(object->class), object->id);
    }
    if (object->owner == object)
        change_process_class(upgrader->vm, object, change->to, slots);
    else
        sj_object_change_class(upgrader->vm->heap, object, change->to, slots);
    free(slots);
}

static void check_types(sj_upgrader *upgrader, sj_object *object)
{
    sj_vm *vm = upgrader->vm;
    sj_check_required(upgrader, object);
    for (uint32_t slot = 0; slot < sj_slot_count(object); slot++) {
        const sj_property *property = sj_property_at(object->class, slot);
        if (property->definition->is_predefined || sj_is_nil(object->slots[slot]))
            continue;
        const sj_ancestor *holder = sj_find_ancestor(&vm->classes, object->class, property->definition);
        sj_check check = sj_make_check(
            &vm->classes, sj_substitute_type(&vm->classes, property->constraint.type, holder->class));
        if (!sj_satisfies(vm, &check, object->slots[slot], object->owner))
            sj_refuse_upgrade(upgrader,
                              "the property '%s' of %s #%" PRIu64
                              " holds a value that its new type does not allow; "
                              "an 'upgraded' operation can replace it",
                              property->name->text, sj_class_identifier(object->class), object->id);
    }
}

/* After the decision it is too late to refuse. */
static void deal_with_exception(sj_upgrader *upgrader, uint64_t id)
{
    sj_vm *vm = upgrader->vm;
    sj_object *object = sj_load_id(vm->heap, id);
    sj_buffer text = {0};
    sj_buffer_format(&text, "'upgraded' failed for %s #%" PRIu64 ": %s", sj_class_identifier(object->class),
                     id, sj_buffer_text(&vm->trace));
    sj_refuse_upgrade(upgrader, "%s", text.data);
    sj_suspend_process(vm, sj_load(vm->heap, object->owner), sj_buffer_bytes(&text));
    sj_log_line(vm, object->owner, SJ_LINE_ERROR, sj_buffer_bytes(&text));
    free(text.data);
}

/* The object must be resident, and so must its owner. */
static void move_object(sj_upgrader *upgrader, sj_object *object)
{
    sj_vm *vm = upgrader->vm;
    uint64_t id = object->id;
    if ((object->bar & SJ_BAR_FROZEN) || keeps_its_classes(object))
        return;
    if (object->class->definition == sj_known(vm, SJ_CLASS_BLOCK)->definition)
        sj_upgrade_block(upgrader, object);
    else
        rebind(upgrader, object, object->slots, sj_slot_count(object));
    rebind(upgrader, object, object->items, sj_item_value_count(object));
    sj_upgrade_attachment(upgrader, object);
    const sj_class_change *change = sj_change_of(upgrader, object->class);
    if (change->obstacle != NULL)
        sj_refuse_upgrade(upgrader, "%s %s, but #%" PRIu64 " is one", sj_class_identifier(object->class),
                          change->obstacle, id);
    if (change->to == object->class || change->obstacle != NULL)
        return;
    if (upgrader->plan != NULL)
        sj_check_new_relations(upgrader, object, change);
    bool has_hook = change->hook != NULL && !(object->bar & SJ_BAR_CONSTRUCTING);
    sj_value argument = has_hook && change->hook->fixed_count > 0 ? old_values(vm, object) : sj_nil();
    change_class(upgrader, object, change);
    sj_count_in_plan(change->entry, "instances");
    /* A locked object may change too, this once. */
    uint16_t lock = object->flags & SJ_LOCKED;
    object->flags &= ~lock;
    if (has_hook && !sj_request_at_once(vm, object, vm->classes.names[SJ_NAME_UPGRADED], argument))
        deal_with_exception(upgrader, id);
    object = sj_load_id(vm->heap, id);
    object->flags |= lock;
    if (upgrader->plan != NULL)
        check_types(upgrader, object);
}

static void rehash(sj_upgrader *upgrader, sj_object *object)
{
    sj_vm *vm = upgrader->vm;
    if (object->kind != SJ_KIND_MAP || !sj_has_trait(object, SJ_TRAIT_MATCHES_EQUAL) ||
        (object->bar & SJ_BAR_FROZEN))
        return;
    sj_class *key = object->class->item.type.class;
    if (key != sj_known(vm, SJ_CLASS_STRING) &&
        !sj_is_subclass(&vm->classes, key, sj_known(vm, SJ_CLASS_PRIMITIVE)))
        sj_set_rehash(vm, object, NULL);
}

/* Returns whether it got through them all. What the owner cannot reach is left out: it is in the store or not
 * by chance. */
static bool visit_objects(sj_upgrader *upgrader, void (*visit)(sj_upgrader *upgrader, sj_object *object),
                          int *work)
{
    sj_heap *heap = upgrader->vm->heap;
    sj_upgrade_cursor *cursor = &upgrader->cursor;
    for (uint64_t id = cursor->object; sj_next_owned(heap, cursor->process, &id) && id < upgrader->first_new;
         cursor->object = id) {
        sj_report_pause(upgrader->vm);
        sj_object *object =
            upgrader->reachable == NULL || sj_has_id(upgrader->reachable, id) ? sj_load_id(heap, id) : NULL;
        if (object == NULL || sj_is_gone(heap, object) || object->owner->id != cursor->process)
            continue;
        if (++*work > LONGEST_STEP)
            return false;
        visit(upgrader, object);
    }
    cursor->object = 0;
    cursor->stage++;
    return true;
}

/* The process comes last, so that its `upgraded` finds all that it owns in the new version. */
static bool upgrade_process(sj_upgrader *upgrader, sj_object *process, int *work)
{
    sj_vm *vm = upgrader->vm;
    sj_upgrade_cursor *cursor = &upgrader->cursor;
    if (cursor->stage == SJ_STAGE_BEGIN && upgrader->reachable != NULL)
        sj_list_reachable(vm, process, upgrader->reachable);
    else if (cursor->stage == SJ_STAGE_BEGIN)
        sj_reclaim(vm, process);
    cursor->stage += cursor->stage == SJ_STAGE_BEGIN;
    if ((cursor->stage == SJ_STAGE_OBJECTS && !visit_objects(upgrader, move_object, work)) ||
        (upgrader->changes_layouts && !visit_objects(upgrader, rehash, work)))
        return false;
    move_object(upgrader, sj_load_id(vm->heap, cursor->process));
    if (upgrader->refusal.size == 0 || upgrader->plan == NULL)
        sj_upgrade_frames(upgrader, sj_load_id(vm->heap, cursor->process));
    sj_count_in_plan(upgrader->plan, "processes");
    return true;
}

void sj_take_upgrade_step(sj_upgrader *upgrader)
{
    sj_upgrade_cursor *cursor = &upgrader->cursor;
    uint64_t last =
        upgrader->order.only_process != 0 ? upgrader->order.only_process : upgrader->first_new - 1;
    for (int work = 0; work < STEP_SIZE && cursor->process != UINT64_MAX; work++) {
        uint64_t id = SJ_MAX(cursor->process, upgrader->order.only_process);
        if (!sj_next_process_id(upgrader->vm, &id) || id > last)
            id = UINT64_MAX;
        if (id != cursor->process)
            *cursor = (sj_upgrade_cursor){.process = id};
        sj_object *process = sj_find_process(upgrader->vm, id);
        if (process != NULL && sj_is_being_upgraded(upgrader, process) &&
            !upgrade_process(upgrader, process, &work))
            return;
        if (id != UINT64_MAX)
            *cursor = (sj_upgrade_cursor){.process = id + 1};
    }
}
