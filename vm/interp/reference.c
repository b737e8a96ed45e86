/* Decides whether references are void, and whether values satisfy types. */
#include "txn/map.h"
#include "vm/interp/lineage.h"
#include "vm/sched/process.h"

static sj_object *is_void(sj_vm *vm, sj_void_reason reason)
{
    vm->void_reason = reason;
    return NULL;
}

/* Whether the process has parted from the other since the stamp. */
static bool has_parted(sj_vm *vm, const sj_object *process, const sj_object *other, uint64_t stamp)
{
    sj_cursor cursor;
    sj_object *partings = sj_follow(vm->heap, process->slots[SJ_PROCESS_PARTINGS]);
    const sj_value *entry = partings != NULL ? sj_map_find(vm->heap, partings, other->id, &cursor) : NULL;
    return entry != NULL && stamp < (uint64_t)entry->as.integer;
}

static bool is_before(const sj_object *process, uint32_t slot, uint64_t stamp)
{
    return stamp < (uint64_t)sj_count_of(process->slots[slot]);
}

/* A dead owner is looked for first, since its objects may or may not have lost their records by now. */
sj_object *sj_resolve_slowly(sj_vm *vm, sj_value reference, sj_object *holder)
{
    if (sj_is(reference, SJ_VOID))
        return is_void(vm, (sj_void_reason)reference.as.integer);
    sj_object *object = sj_load(vm->heap, reference.as.object);
    sj_object *owner = object->owner;
    uint64_t stamp = sj_stamp_of(reference);
    if (sj_is_gone(vm->heap, object))
        return is_void(vm, SJ_VOID_DESTROYED);
    if (stamp < sj_isolation_stamp(object))
        return is_void(vm, SJ_VOID_ISOLATED);
    if (owner == holder || owner == NULL || holder == NULL || stamp == vm->heap->clock ||
        sj_is_destroyed(sj_load(vm->heap, holder)))
        return object;
    if (is_before(holder, SJ_PROCESS_TRAVELLED, stamp) || is_before(owner, SJ_PROCESS_TRAVELLED, stamp))
        return is_void(vm, SJ_VOID_TRAVELLED);
    if (has_parted(vm, holder, owner, stamp) || has_parted(vm, owner, holder, stamp))
        return is_void(vm, SJ_VOID_PARTED);
    if (is_before(holder, SJ_PROCESS_SECLUDED, stamp) ||
        (object != owner && is_before(owner, SJ_PROCESS_SECLUDED, stamp)))
        return is_void(vm, SJ_VOID_ISOLATED);
    return object;
}

sj_value sj_hand_over(sj_vm *vm, sj_value value, sj_object *holder)
{
    if (!sj_is(value, SJ_REFERENCE) || sj_is_constant(value.as.object))
        return value;
    if (sj_resolve(vm, value, holder) == NULL)
        return sj_immediate(SJ_VOID, vm->void_reason);
    return sj_with_stamp(value, vm->heap->clock);
}

sj_class *sj_class_of(sj_vm *vm, sj_value value, sj_object *holder)
{
    if (!sj_is_reference(value))
        return vm->classes.by_tag[sj_tag_of(value)];
    const sj_object *object = sj_resolve(vm, value, holder);
    return object != NULL ? object->class : NULL;
}

bool sj_satisfies_slowly(sj_vm *vm, sj_check *check, sj_value value, sj_object *holder)
{
    sj_class *class = sj_class_of(vm, value, holder);
    if (class == NULL || (sj_is_nil(value) && check->type.allows_nil))
        return true;
    if (check->type.is_exact ? !sj_are_versions(&vm->classes, class, check->type.class)
                             : !sj_is_subclass(&vm->classes, class, check->type.class))
        return false;
    if (sj_is(value, SJ_REFERENCE))
        check->accepted = class;
    return true;
}

int64_t sj_microseconds_of(sj_vm *vm, sj_value time)
{
    const sj_object *object = sj_is_reference(time) ? sj_resolve(vm, time, NULL) : NULL;
    if (object != NULL && sj_slot_count(object) > 0)
        time = object->slots[0];
    return sj_is(time, SJ_TIME) ? time.as.integer : 0;
}

bool sj_are_near(sj_vm *vm, sj_object *first, sj_object *second)
{
    if (sj_is_destroyed(sj_load(vm->heap, first)) || sj_is_destroyed(sj_load(vm->heap, second)) ||
        sj_is_away(first) || sj_is_away(second))
        return false;
    const sj_object *first_place = sj_linked(first->slots[SJ_PROCESS_PLACE]);
    const sj_object *second_place = sj_linked(second->slots[SJ_PROCESS_PLACE]);
    return first_place == second_place || first_place == second || second_place == first;
}
