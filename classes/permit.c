/* Permit and PermitProcess. */
#include "classes/process.h"
#include "vm/sched/meter.h"

enum {
    HIGHEST_AUTHENTICITY = 40
};

static bool is_fit_limit(sj_vm *vm, int capability, sj_value limit)
{
    int64_t highest = capability == SJ_PERMIT_PRIORITY       ? SJ_HIGHEST_PRIORITY
                      : capability == SJ_PERMIT_AUTHENTICITY ? HIGHEST_AUTHENTICITY
                                                             : INT64_MAX;
    return sj_is_within(vm, sj_capability_name(vm, capability), limit,
                        capability == SJ_PERMIT_PRIORITY ? SJ_LOWEST_PRIORITY : 0, highest);
}

SJ_NATIVE(initialize)
{
    sj_object *self = sj_mark_initialized(vm, arguments[0]);
    for (int i = SJ_PERMIT_CAN_CHARGE; i < SJ_CAPABILITY_COUNT; i++)
        self->slots[i] = sj_boolean(true);
    for (int i = SJ_PERMIT_AGE; i <= SJ_PERMIT_EXTENT; i++) {
        if (!is_fit_limit(vm, i, arguments[1 + i]))
            return SJ_THROWN;
        self->slots[i] = arguments[1 + i];
    }
    return SJ_RETURNED;
}

#define LIMIT_SETTER(name, capability)                                                       \
    SJ_NATIVE(name)                                                                          \
    {                                                                                        \
        if (!sj_may_change(vm, arguments[0]) || !is_fit_limit(vm, capability, arguments[1])) \
            return SJ_THROWN;                                                                \
        sj_set_slot(vm->heap, arguments[0].as.object, capability, arguments[1]);             \
        return SJ_RETURNED;                                                                  \
    }

LIMIT_SETTER(set_age, SJ_PERMIT_AGE)
LIMIT_SETTER(set_charges, SJ_PERMIT_CHARGES)
LIMIT_SETTER(set_extent, SJ_PERMIT_EXTENT)
LIMIT_SETTER(set_authenticity, SJ_PERMIT_AUTHENTICITY)
LIMIT_SETTER(set_priority, SJ_PERMIT_PRIORITY)

static sj_outcome give_permit(sj_vm *vm, sj_value *arguments, sj_permit permit)
{
    return sj_give_object(vm, arguments, sj_permit_new(vm, &permit, vm->context.owner));
}

SJ_NATIVE(intersection)
{
    sj_permit mine = sj_read_permit(arguments[0].as.object);
    sj_permit theirs = sj_read_permit(arguments[1].as.object);
    return give_permit(vm, arguments, sj_intersect_permits(&mine, &theirs));
}

/* May throw. */
static bool is_sponsors_peer(sj_vm *vm, sj_value process, const char *attribute)
{
    if (sj_are_same_digest(sj_authority_of(vm, process.as.object), sj_authority_of(vm, vm->context.sponsor)))
        return true;
    sj_throw(vm, SJ_CLASS_FEATURE_UNAVAILABLE, "only a sponsor of a process's own authority may use its '%s'",
             attribute);
    return false;
}

SJ_NATIVE(age)
{
    if (!is_sponsors_peer(vm, arguments[0], "age"))
        return SJ_THROWN;
    return sj_give(arguments, sj_integer(sj_age_of(vm, arguments[0].as.object)));
}

SJ_NATIVE(charges)
{
    if (!is_sponsors_peer(vm, arguments[0], "charges"))
        return SJ_THROWN;
    return sj_give(arguments, sj_integer(sj_charges_of(vm, arguments[0].as.object)));
}

SJ_NATIVE(assignments)
{
    if (!is_sponsors_peer(vm, arguments[0], "assignments"))
        return SJ_THROWN;
    return sj_give(arguments, sj_integer(sj_count_of(arguments[0].as.object->slots[SJ_PROCESS_ASSIGNMENTS])));
}

static sj_permit effective_permit(sj_vm *vm, const sj_object *process)
{
    return process == sj_payer(vm) ? sj_current_permit(vm) : sj_permanent_permit(vm, process);
}

SJ_NATIVE(permit)
{
    return give_permit(vm, arguments, effective_permit(vm, arguments[0].as.object));
}

SJ_NATIVE(priority)
{
    const sj_object *self = arguments[0].as.object;
    int64_t allowed = effective_permit(vm, self).capabilities[SJ_PERMIT_PRIORITY];
    return sj_give(arguments, sj_integer(SJ_MIN(sj_count_of(self->slots[SJ_PROCESS_PRIORITY]), allowed)));
}

SJ_NATIVE(desired_priority)
{
    return sj_give(arguments, sj_integer(sj_count_of(arguments[0].as.object->slots[SJ_PROCESS_PRIORITY])));
}

SJ_NATIVE(set_desired_priority)
{
    if (!sj_may_change(vm, arguments[0]) ||
        !sj_is_within(vm, "a priority", arguments[1], SJ_LOWEST_PRIORITY, SJ_HIGHEST_PRIORITY))
        return SJ_THROWN;
    sj_set_slot(vm->heap, arguments[0].as.object, SJ_PROCESS_PRIORITY, arguments[1]);
    return SJ_RETURNED;
}

SJ_NATIVE(charge)
{
    sj_object *self = arguments[0].as.object;
    if (!sj_is_within(vm, "a charge", arguments[1], 0, INT64_MAX) ||
        !sj_is_permitted(vm, SJ_PERMIT_CAN_CHARGE, "'charge'"))
        return SJ_THROWN;
    int64_t amount = sj_is(arguments[1], SJ_INTEGER) ? arguments[1].as.integer : INT64_MAX;
    int64_t limit = effective_permit(vm, self).capabilities[SJ_PERMIT_CHARGES];
    if (limit != SJ_UNLIMITED && amount > limit - sj_charges_of(vm, self))
        return sj_throw_about(vm, SJ_CLASS_PERMIT_VIOLATED, "a charge of ", arguments[1],
                              " would exhaust the responder's permit");
    sj_add_charges(vm, self, SJ_PROCESS_CHARGES, amount);
    return SJ_RETURNED;
}

/* Whether the current permit lets one permit be replaced with the other. May throw. */
static bool may_replace(sj_vm *vm, const sj_permit *before, const sj_permit *after)
{
    return (sj_find_excess(after, before) < 0 ||
            sj_is_permitted(vm, SJ_PERMIT_CAN_GRANT, "raising a capability")) &&
           (sj_find_excess(before, after) < 0 ||
            sj_is_permitted(vm, SJ_PERMIT_CAN_DENY, "lowering a capability"));
}

static bool may_raise_native(sj_vm *vm, sj_permit before, const sj_permit *after)
{
    int64_t old_allowance = before.capabilities[SJ_PERMIT_CHARGES];
    int64_t allowance = before.capabilities[SJ_PERMIT_CHARGES] = after->capabilities[SJ_PERMIT_CHARGES];
    int excess = sj_find_excess(after, &before);
    if (excess >= 0)
        sj_throw(vm, SJ_CLASS_PERMIT_VIOLATED, "of a native permit only the charges can be raised, not %s",
                 sj_capability_name(vm, excess));
    return excess < 0 &&
           (allowance <= old_allowance ||
            sj_assign_allowance(vm, allowance == SJ_UNLIMITED ? allowance : allowance - old_allowance));
}

static sj_outcome replace_permit(sj_vm *vm, const sj_value *arguments, uint32_t slot)
{
    sj_object *self = arguments[0].as.object;
    sj_permit before = sj_permit_in(vm, self, slot);
    sj_permit after = sj_read_permit(arguments[1].as.object);
    if (!sj_may_change(vm, arguments[0]) || !may_replace(vm, &before, &after) ||
        (slot == SJ_PROCESS_NATIVE && !may_raise_native(vm, before, &after)))
        return SJ_THROWN;
    if (self == sj_engine_place(vm))
        return sj_throw(vm, SJ_CLASS_FEATURE_UNAVAILABLE, "the engine place's permits cannot be set");
    sj_set_permit(vm, self, slot, &after);
    return SJ_RETURNED;
}

SJ_NATIVE(native_permit)
{
    if (!is_sponsors_peer(vm, arguments[0], "nativePermit"))
        return SJ_THROWN;
    return give_permit(vm, arguments, sj_permit_in(vm, arguments[0].as.object, SJ_PROCESS_NATIVE));
}

SJ_NATIVE(set_native_permit)
{
    if (!is_sponsors_peer(vm, arguments[0], "nativePermit"))
        return SJ_THROWN;
    return replace_permit(vm, arguments, SJ_PROCESS_NATIVE);
}

SJ_NATIVE(regional_permit)
{
    if (arguments[0].as.object != vm->context.sponsor && !sj_is_of_region(vm, vm->context.sponsor))
        return sj_throw(vm, SJ_CLASS_FEATURE_UNAVAILABLE, "a visitor may get no regional permit but its own");
    return give_permit(vm, arguments, sj_permit_in(vm, arguments[0].as.object, SJ_PROCESS_REGIONAL));
}

SJ_NATIVE(set_regional_permit)
{
    if (!sj_is_of_region(vm, vm->context.sponsor))
        return sj_throw(vm, SJ_CLASS_FEATURE_UNAVAILABLE,
                        "only a sponsor of this region's authority may set a regional permit");
    return replace_permit(vm, arguments, SJ_PROCESS_REGIONAL);
}

static bool occupies_sponsor(const sj_vm *vm, const sj_object *process)
{
    return sj_linked(process->slots[SJ_PROCESS_PLACE]) == vm->context.sponsor;
}

SJ_NATIVE(local_permit)
{
    const sj_object *self = arguments[0].as.object;
    if (self != vm->context.sponsor && !occupies_sponsor(vm, self))
        return sj_throw(vm, SJ_CLASS_FEATURE_UNAVAILABLE,
                        "only a process and its place may get its local permit");
    return give_permit(vm, arguments, sj_permit_in(vm, self, SJ_PROCESS_LOCAL));
}

SJ_NATIVE(set_local_permit)
{
    if (!occupies_sponsor(vm, arguments[0].as.object))
        return sj_throw(vm, SJ_CLASS_FEATURE_UNAVAILABLE, "only a process's place may set its local permit");
    return replace_permit(vm, arguments, SJ_PROCESS_LOCAL);
}

const sj_native_entry sj_permit_natives[] = {
    {"Permit.initialize", initialize},
    {"Permit.age=", set_age},
    {"Permit.charges=", set_charges},
    {"Permit.extent=", set_extent},
    {"Permit.authenticity=", set_authenticity},
    {"Permit.priority=", set_priority},
    {"Permit.intersection", intersection},
    {"PermitProcess.age", age},
    {"PermitProcess.charges", charges},
    {"PermitProcess.assignments", assignments},
    {"PermitProcess.permit", permit},
    {"PermitProcess.priority", priority},
    {"PermitProcess.desiredPriority", desired_priority},
    {"PermitProcess.desiredPriority=", set_desired_priority},
    {"PermitProcess.charge", charge},
    {"PermitProcess.nativePermit", native_permit},
    {"PermitProcess.nativePermit=", set_native_permit},
    {"PermitProcess.regionalPermit", regional_permit},
    {"PermitProcess.regionalPermit=", set_regional_permit},
    {"PermitProcess.localPermit", local_permit},
    {"PermitProcess.localPermit=", set_local_permit},
    {0},
};
