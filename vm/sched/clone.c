/* Clones an agent. Unlike a copy, a clone keeps the protection of its references. */
#include "vm/sched/clone.h"

#include "vm/interp/graph.h"
#include "vm/sched/meter.h"
#include "vm/sched/process.h"
#include "vm/sched/resource.h"
#include "vm/sched/scheduler.h"

typedef struct cloning {
    sj_vm *vm;
    sj_object *agent;
    sj_object *clone;
    sj_closure closure;
    sj_object **copies; /* One for each object of the closure. */
} cloning;

/* The rest of the engine's properties concern the one process alone. */
static bool is_inherited(uint32_t slot)
{
    return slot >= SJ_PROCESS_SLOT_COUNT || slot == SJ_PROCESS_PRIORITY || slot == SJ_PROCESS_SELECTORS ||
           slot == SJ_PROCESS_SIGNALS || slot == SJ_PROCESS_PRIVATE_PACKAGES ||
           slot == SJ_PROCESS_PUBLIC_PACKAGES || slot == SJ_PROCESS_FROZEN_CLASSES ||
           slot == SJ_PROCESS_BRAND;
}

static sj_object *object_behind(const cloning *cloning, sj_value value)
{
    if (sj_is(value, SJ_LINK))
        return sj_follow(cloning->vm->heap, value);
    return sj_is(value, SJ_REFERENCE) ? sj_resolve(cloning->vm, value, cloning->agent) : NULL;
}

static void take_in(cloning *cloning, sj_value value)
{
    sj_object *object = object_behind(cloning, value);
    if (object != NULL && object->owner == cloning->agent && !sj_has_trait(object, SJ_TRAIT_UNCOPIED))
        sj_add_closure(cloning->vm, &cloning->closure, object);
}

static sj_value translate(const cloning *cloning, sj_value value)
{
    value = sj_hand_over(cloning->vm, value, cloning->agent);
    if (!sj_is(value, SJ_LINK) && !sj_is(value, SJ_REFERENCE))
        return value;
    const sj_word_entry *entry = sj_word_table_find(&cloning->closure.members, (uintptr_t)value.as.object);
    if (entry != NULL)
        value.as.object = cloning->copies[entry->as.number - 1];
    else if (value.as.object == cloning->agent)
        value.as.object = cloning->clone;
    else if (sj_is(value, SJ_LINK))
        return sj_nil();
    return value;
}

static void copy_objects(cloning *cloning)
{
    sj_vm *vm = cloning->vm;
    size_t count = cloning->closure.objects.count;
    cloning->copies = sj_allocate((count + 1) * sizeof(sj_object *));
    for (size_t i = 0; i < count; i++)
        cloning->copies[i] = sj_copy_shallowly(vm, cloning->closure.objects.items[i], cloning->clone);
    for (size_t i = 0; i < count; i++) {
        sj_object *copy = cloning->copies[i];
        for (uint32_t j = 0; j < sj_slot_count(copy); j++)
            copy->slots[j] = translate(cloning, copy->slots[j]);
        for (size_t j = 0; j < sj_item_value_count(copy); j++)
            sj_items(copy)[j] = translate(cloning, sj_items(copy)[j]);
    }
    sj_finish_copies(vm, cloning->copies, count);
    sj_charge_of(vm, cloning->clone)->allocations += (int64_t)count;
}

/* The clone goes on using its copies of the agent's resources, but has no use of anyone else's. */
static sj_object *copy_activation(const cloning *cloning, const sj_held_values *held)
{
    sj_vm *vm = cloning->vm;
    sj_object *activation = sj_activation_new(vm, cloning->clone, vm->classes.names[SJ_NAME_LIVE]);
    sj_held_values places = {0};
    activation->items = sj_stack_copy(vm, vm->stack);
    sj_list_stack_values(activation->items, &places);
    for (size_t i = 0; i < places.count; i++)
        *places.items[i].value = translate(cloning, *held->items[i].value);
    free(places.items);
    sj_object *used = sj_part(vm, vm->activation, SJ_ACTIVATION_RESOURCES);
    for (uint64_t i = 0; used != NULL && i < sj_sequence_length(used); i++) {
        sj_value link = sj_sequence_get(vm->heap, used, i);
        sj_object *copy = sj_follow(vm->heap, translate(cloning, link));
        sj_give_resource(vm, copy, activation,
                         copy != NULL && sj_use_by(vm, link.as.object, vm->activation) == SJ_USED_SHARED);
    }
    return activation;
}

sj_object *sj_clone_agent(sj_vm *vm, sj_value *cargo)
{
    sj_object *agent = vm->activation->owner;
    sj_object *place = sj_part(vm, agent, SJ_PROCESS_PLACE);
    sj_object *clone = sj_process_new(vm, agent->class, place, sj_part(vm, agent, SJ_PROCESS_PROGRAM));
    sj_inherit_authority(clone, agent);
    cloning cloning = {vm, agent, clone, {.only_owner = agent, .stops_at_uncopied = true}, NULL};
    sj_held_values held = {0};
    sj_list_stack_values(vm->stack, &held);
    for (size_t i = 0; i < held.count; i++)
        take_in(&cloning, *held.items[i].value);
    for (uint32_t slot = 0; slot < sj_slot_count(agent); slot++)
        take_in(&cloning, is_inherited(slot) ? agent->slots[slot] : sj_nil());
    take_in(&cloning, *cargo);
    copy_objects(&cloning);
    for (uint32_t slot = 0; slot < sj_slot_count(agent); slot++) {
        if (is_inherited(slot))
            clone->slots[slot] = translate(&cloning, agent->slots[slot]);
    }
    *cargo = translate(&cloning, *cargo);
    clone->flags |= SJ_INITIALIZED;
    clone->bar = 0;
    clone->slots[SJ_PROCESS_LIVE] = sj_link(copy_activation(&cloning, &held));
    sj_enter_place(vm, clone, place, sj_nil());
    sj_register_process(vm, clone);
    free(held.items);
    free(cloning.copies);
    sj_closure_free(&cloning.closure);
    return clone;
}
