/* Resources. An entry of the queue is an activation, whether it would share, and its conditions.
 *
 * A waiter whose condition does not hold lets later ones pass. One that waits only for other users does not.
 */
#include "vm/sched/resource.h"

#include "vm/sched/scheduler.h"

sj_use sj_use_by(sj_vm *vm, const sj_object *resource, const sj_object *activation)
{
    sj_cursor cursor;
    const sj_value *entry = sj_find_in_part(vm, resource, SJ_RESOURCE_HOLDERS, activation->id, &cursor);
    return entry == NULL ? SJ_NOT_USED : sj_is_true(entry[1]) ? SJ_USED_SHARED : SJ_USED_EXCLUSIVELY;
}

static bool holds(sj_vm *vm, const sj_object *resource, sj_value conditions)
{
    sj_object *list = sj_follow(vm->heap, conditions);
    for (uint64_t i = 0; list != NULL && i < sj_sequence_length(list); i++) {
        if (sj_sequence_get(vm->heap, list, i).as.symbol == resource->slots[SJ_RESOURCE_CONDITION].as.symbol)
            return true;
    }
    return list == NULL;
}

static bool has_room(sj_vm *vm, const sj_object *resource, bool is_shared)
{
    sj_cursor cursor;
    const sj_value *holder = sj_seek_part(vm, resource, SJ_RESOURCE_HOLDERS, 0, &cursor);
    return holder == NULL || (is_shared && sj_is_true(holder[1]));
}

/* The first waiter whose condition holds. */
static const sj_value *first_eligible(sj_vm *vm, const sj_object *resource)
{
    sj_cursor cursor;
    const sj_value *entry = sj_seek_part(vm, resource, SJ_RESOURCE_QUEUE, 0, &cursor);
    while (entry != NULL && !holds(vm, resource, entry[2]))
        entry = sj_map_next(vm->heap, &cursor);
    return entry;
}

void sj_give_resource(sj_vm *vm, sj_object *resource, sj_object *activation, bool is_shared)
{
    sj_value entry[] = {sj_id_link(activation), sj_boolean(is_shared)};
    if (resource != NULL)
        sj_map_insert(vm->heap, sj_need_part(vm, resource, SJ_RESOURCE_HOLDERS, 2), entry);
    sj_sequence_append(vm->heap, sj_need_part(vm, activation, SJ_ACTIVATION_RESOURCES, 0), sj_link(resource));
}

void sj_grant_resource(sj_vm *vm, sj_object *resource)
{
    if (sj_is_gone(vm->heap, resource))
        return;
    for (const sj_value *entry;
         has_room(vm, resource, true) && (entry = first_eligible(vm, resource)) != NULL;) {
        bool is_shared = sj_is_true(entry[1]);
        sj_object *activation = sj_load(vm->heap, entry[0].as.object);
        if (!has_room(vm, resource, is_shared))
            return;
        sj_give_resource(vm, resource, activation, is_shared);
        sj_wake(vm, activation, sj_boolean(true));
    }
}

/* If the resource is free, nobody who waits is eligible, since every release serves those who are. */
sj_outcome sj_acquire_resource(sj_vm *vm, sj_object *resource, bool is_shared, sj_value conditions,
                               int64_t deadline, sj_value *result)
{
    sj_use use = sj_use_by(vm, resource, vm->activation);
    bool is_granted =
        holds(vm, resource, conditions) && has_room(vm, resource, is_shared) &&
        (use != SJ_NOT_USED || has_room(vm, resource, false) || first_eligible(vm, resource) == NULL);
    *result = sj_boolean(is_granted);
    if (is_granted)
        sj_give_resource(vm, resource, vm->activation, is_shared);
    else if (use == SJ_NOT_USED)
        return sj_suspend(vm, &(sj_wait){SJ_STATE_USING,
                                         deadline,
                                         *result,
                                         resource,
                                         SJ_RESOURCE_QUEUE,
                                         {sj_boolean(is_shared), conditions},
                                         NULL});
    else if (deadline == SJ_NEVER)
        return sj_throw(vm, SJ_CLASS_BLOCKING_DENIED,
                        "this activation already uses the resource, so it would wait for itself for ever");
    return SJ_RETURNED;
}

void sj_release_resources(sj_vm *vm, sj_object *activation, uint64_t kept)
{
    sj_object *used = sj_part(vm, activation, SJ_ACTIVATION_RESOURCES);
    while (used != NULL && sj_sequence_length(used) > kept) {
        sj_object *resource =
            sj_follow(vm->heap, sj_sequence_remove(vm->heap, used, sj_sequence_length(used) - 1));
        if (resource == NULL || sj_is_gone(vm->heap, resource))
            continue;
        sj_remove_from_part(vm, resource, SJ_RESOURCE_HOLDERS, sj_id_link(activation));
        sj_grant_resource(vm, resource);
    }
}

void sj_release_last_resource(sj_vm *vm)
{
    const sj_object *used = sj_part(vm, vm->activation, SJ_ACTIVATION_RESOURCES);
    if (used != NULL && sj_sequence_length(used) > 0)
        sj_release_resources(vm, vm->activation, sj_sequence_length(used) - 1);
}

void sj_release_unused_resources(sj_vm *vm)
{
    const sj_object *used = sj_part(vm, vm->activation, SJ_ACTIVATION_RESOURCES);
    uint64_t count = 0;
    if (used == NULL || used->count == 0)
        return;
    for (size_t i = 0; i < vm->stack->blocks.count; i++)
        count += vm->stack->blocks.items[i].kind == SJ_BLOCK_USE;
    sj_release_resources(vm, vm->activation, count);
}
