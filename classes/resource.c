/* Resource, and the request that `use` makes of one. */
#include "vm/sched/resource.h"

#include "classes/process.h"
#include "vm/interp/set.h"

/* No program can write this identifier. */
static sj_value nameless_condition(sj_vm *vm)
{
    return sj_identifier(sj_intern_pinned(&vm->heap->symbols, sj_text_bytes("_undefined")));
}

/* Throws ConditionUndefined unless the value is one of the resource's conditions. */
static bool is_defined(sj_vm *vm, const sj_object *resource, sj_value condition)
{
    sj_object *conditions = sj_property_object(vm, resource, SJ_RESOURCE_CONDITIONS);
    sj_search search;
    if (conditions != NULL && sj_set_find(vm, conditions, condition, &search) != NULL)
        return true;
    sj_throw_about(vm, SJ_CLASS_CONDITION_UNDEFINED, "", condition,
                   " is not one of the resource's conditions");
    return false;
}

SJ_NATIVE(initialize)
{
    sj_object *self = sj_mark_initialized(vm, arguments[0]);
    sj_value condition = sj_is_nil(arguments[1]) ? nameless_condition(vm) : arguments[1];
    self->slots[SJ_RESOURCE_CONDITION] = condition;
    self->slots[SJ_RESOURCE_CONDITIONS] = arguments[2];
    if (!sj_is_nil(arguments[2]))
        return is_defined(vm, self, condition) ? SJ_RETURNED : SJ_THROWN;
    sj_class *parameters[] = {sj_known(vm, SJ_CLASS_IDENTIFIER), sj_known(vm, SJ_CLASS_EQUAL)};
    sj_class *class = sj_derive(&vm->classes, sj_known(vm, SJ_CLASS_SET)->definition, parameters);
    sj_object *conditions = sj_instance_new(vm, sj_prepare_class(&vm->classes, class), 1);
    sj_search search;
    sj_set_find(vm, conditions, condition, &search);
    sj_set_put(vm, conditions, &search, condition, sj_nil());
    self->slots[SJ_RESOURCE_CONDITIONS] = sj_reference(vm->heap, conditions);
    return SJ_RETURNED;
}

SJ_NATIVE(condition)
{
    return sj_give(arguments, arguments[0].as.object->slots[SJ_RESOURCE_CONDITION]);
}

SJ_NATIVE(set_condition)
{
    sj_object *self = arguments[0].as.object;
    if (sj_use_by(vm, self, vm->activation) != SJ_USED_EXCLUSIVELY)
        return sj_throw_named(vm, "ConditionUnavailable",
                              "a resource's condition can be set only within an exclusive 'use' of it");
    if (!sj_may_change(vm, arguments[0]) || !is_defined(vm, self, arguments[1]))
        return SJ_THROWN;
    sj_set_slot(vm->heap, self, SJ_RESOURCE_CONDITION, arguments[1]);
    return SJ_RETURNED;
}

SJ_NATIVE(conditions)
{
    return sj_give(arguments, arguments[0].as.object->slots[SJ_RESOURCE_CONDITIONS]);
}

/* Gives a link to a bare sequence of the conditions in a `when`. May throw. */
static bool list_conditions(sj_vm *vm, const sj_object *resource, sj_object *set, sj_value *link)
{
    sj_object *list = sj_node_new(vm->heap, SJ_KIND_VALUES, sizeof(sj_value), resource->owner);
    sj_value cursor = sj_first_cursor(set);
    for (sj_value item; sj_next_item(vm, set, &cursor, &item);) {
        if (!is_defined(vm, resource, item))
            return false;
        sj_sequence_append(vm->heap, list, item);
    }
    *link = sj_link(list);
    return true;
}

SJ_NATIVE(acquire)
{
    sj_object *self = arguments[0].as.object;
    sj_value wanted = sj_nil();
    if (!sj_may_change(vm, arguments[0]) ||
        !sj_is_within(vm, "the seconds to wait", arguments[2], 0, INT64_MAX) ||
        (!sj_is_nil(arguments[1]) && !list_conditions(vm, self, arguments[1].as.object, &wanted)) ||
        !sj_may_block(vm, "use"))
        return SJ_THROWN;
    int64_t deadline = sj_deadline_after(vm, arguments[2]);
    return sj_acquire_resource(vm, self, sj_is_true(arguments[3]), wanted, deadline, arguments);
}

const sj_native_entry sj_resource_natives[] = {
    {"Resource.initialize", initialize},    {"Resource.condition", condition},
    {"Resource.condition=", set_condition}, {"Resource.conditions", conditions},
    {"Resource._acquire", acquire},         {0},
};
