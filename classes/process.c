/* Process and Named. */
#include <inttypes.h>

#include "classes/process.h"
#include "vm/interp/catalog.h"
#include "vm/interp/describe.h"
#include "vm/interp/graph.h"
#include "vm/interp/set.h"
#include "vm/sched/meter.h"

SJ_NATIVE(name)
{
    sj_object *self = arguments[0].as.object;
    if (!sj_has_trait(self, SJ_TRAIT_PROCESS))
        return sj_give(arguments, sj_name_of_package(self));
    return sj_give_object(vm, arguments, sj_name_of_process(vm, self));
}

bool sj_assign_allowance(sj_vm *vm, int64_t allowance)
{
    sj_object *sponsor = sj_payer(vm);
    int64_t limit = sj_current_permit(vm).capabilities[SJ_PERMIT_CHARGES];
    int64_t left = limit == SJ_UNLIMITED ? limit : limit - sj_charges_of(vm, sponsor);
    if (allowance > left) {
        sj_throw(vm, SJ_CLASS_PERMIT_VIOLATED,
                 "this gives away more teleclicks than the %" PRId64 " that the current permit has left",
                 left);
        return false;
    }
    if (allowance != SJ_UNLIMITED) {
        sj_add_charges(vm, sponsor, SJ_PROCESS_CHARGES, allowance);
        sj_add_charges(vm, sponsor, SJ_PROCESS_ASSIGNMENTS, allowance);
    }
    return true;
}

sj_permit sj_inherited_permit(sj_vm *vm)
{
    sj_permit permit = sj_current_permit(vm);
    int64_t *charges = &permit.capabilities[SJ_PERMIT_CHARGES];
    if (*charges != SJ_UNLIMITED)
        *charges = SJ_MAX(*charges - sj_charges_of(vm, sj_payer(vm)), 0) / 2;
    return permit;
}

static bool grant_native_permit(sj_vm *vm, sj_object *process, const sj_object *asked)
{
    sj_permit current = sj_current_permit(vm);
    sj_permit native = asked != NULL ? sj_read_permit(asked) : sj_inherited_permit(vm);
    if (native.capabilities[SJ_PERMIT_CAN_USE_HOST] != 0 && sj_is_driven_by_visitor(vm))
        native.capabilities[SJ_PERMIT_CAN_USE_HOST] = 0;
    int excess = sj_find_excess(&native, &current);
    if (excess >= 0) {
        sj_throw(vm, SJ_CLASS_PERMIT_VIOLATED, "a native permit cannot have more %s than the current permit",
                 sj_capability_name(vm, excess));
        return false;
    }
    if (!sj_assign_allowance(vm, native.capabilities[SJ_PERMIT_CHARGES]))
        return false;
    sj_set_permit(vm, process, SJ_PROCESS_NATIVE, &native);
    return true;
}

static bool grant_permits(sj_vm *vm, sj_object *process, const sj_value *arguments)
{
    const sj_object *sponsor = sj_payer(vm);
    if (!grant_native_permit(vm, process, sj_object_or_null(arguments[1])))
        return false;
    sj_permit regional = sj_permit_in(vm, sponsor, SJ_PROCESS_REGIONAL);
    sj_permit local = sj_permit_in(vm, sponsor, SJ_PROCESS_LOCAL);
    sj_permit asked = sj_read_permit(sj_object_or_null(arguments[2]));
    local = sj_intersect_permits(&local, &asked);
    sj_set_permit(vm, process, SJ_PROCESS_REGIONAL, &regional);
    sj_set_permit(vm, process, SJ_PROCESS_LOCAL, &local);
    return true;
}

/* A process keeps a copy of its brand, so that the brand outlives whoever gave it. */
static void set_brand(sj_vm *vm, sj_object *process, sj_value brand, sj_object *holder)
{
    brand = sj_hand_over(vm, brand, holder);
    sj_set_slot(vm->heap, process, SJ_PROCESS_BRAND, sj_copy(vm, brand, process));
}

SJ_NATIVE(prepare)
{
    sj_object *self = arguments[0].as.object;
    sj_object *place = sj_part(vm, self, SJ_PROCESS_PLACE);
    if (place == NULL)
        return sj_throw_named(vm, "OccupancyDenied", "the place has ended");
    if (!sj_is_within(vm, "a priority", arguments[3], SJ_LOWEST_PRIORITY, SJ_HIGHEST_PRIORITY) ||
        !grant_permits(vm, self, arguments))
        return SJ_THROWN;
    sj_set_slot(vm->heap, self, SJ_PROCESS_PRIORITY,
                sj_is_nil(arguments[3]) ? vm->context.sponsor->slots[SJ_PROCESS_PRIORITY] : arguments[3]);
    set_brand(vm, self, vm->context.process->slots[SJ_PROCESS_BRAND], vm->context.process);
    if (sj_dispatch(&vm->classes, place->class, vm->classes.names[SJ_NAME_ENTERING], false)->native == NULL)
        return sj_give_object(vm, arguments, place);
    sj_enter_place(vm, self, place, sj_nil());
    return sj_give(arguments, sj_nil());
}

SJ_NATIVE(process_wait)
{
    if (arguments[0].as.object != vm->context.process)
        return sj_throw(vm, SJ_CLASS_PROCESS_NOT_CURRENT,
                        "only the current process can wait, and this %s is not it; use 'process.wait'",
                        sj_class_identifier(arguments[0].as.object->class));
    if (!sj_is_within(vm, "the seconds to wait", arguments[1], 0, INT64_MAX) || !sj_may_block(vm, "wait"))
        return SJ_THROWN;
    if (sj_number_as_real(arguments[1]) == 0)
        return sj_yield(vm);
    return sj_suspend(vm,
                      &(sj_wait){.state = SJ_STATE_WAITING, .deadline = sj_deadline_after(vm, arguments[1])});
}

SJ_NATIVE(who)
{
    sj_cursor cursor;
    sj_object *asker = vm->stack->top->home;
    const sj_value *entry =
        sj_find_in_part(vm, asker, SJ_PROCESS_CONTACTS, arguments[0].as.object->id, &cursor);
    return sj_give(arguments, entry != NULL ? sj_hand_over(vm, entry[1], asker) : sj_nil());
}

SJ_NATIVE(contacts)
{
    sj_class *parameters[] = {sj_known(vm, SJ_CLASS_PROCESS), sj_known(vm, SJ_CLASS_OBJECT),
                              sj_known(vm, SJ_CLASS_EQUAL)};
    sj_class *class = sj_derive(&vm->classes, sj_known(vm, SJ_CLASS_DICTIONARY)->definition, parameters);
    sj_object *dictionary = sj_instance_new(vm, sj_prepare_class(&vm->classes, class), 0);
    sj_cursor cursor;
    for (const sj_value *entry = sj_seek_part(vm, arguments[0].as.object, SJ_PROCESS_CONTACTS, 0, &cursor);
         entry != NULL; entry = sj_map_next(vm->heap, &cursor), vm->clicks++) {
        sj_search search;
        sj_value key = sj_seen_through(arguments[0], sj_reference(vm->heap, entry[0].as.object));
        sj_set_find(vm, dictionary, key, &search);
        sj_set_put(vm, dictionary, &search, key,
                   sj_put_in(vm, dictionary, sj_seen_through(arguments[0], entry[1])));
    }
    return sj_give_object(vm, arguments, dictionary);
}

SJ_NATIVE(is_possible_duplicate)
{
    return sj_give(arguments, sj_boolean(sj_is_true(arguments[0].as.object->slots[SJ_PROCESS_IS_DUPLICATE])));
}

SJ_NATIVE(regional_data)
{
    return sj_give(arguments, arguments[0].as.object->slots[SJ_PROCESS_BRAND]);
}

SJ_NATIVE(set_regional_data)
{
    if (!sj_is_of_region(vm, vm->context.sponsor))
        return sj_throw(vm, SJ_CLASS_FEATURE_UNAVAILABLE,
                        "only a sponsor of this region's authority may set a brand");
    if (!sj_may_change(vm, arguments[0]))
        return SJ_THROWN;
    set_brand(vm, arguments[0].as.object, arguments[1], vm->home);
    return SJ_RETURNED;
}

/* The copy is the current owner's, who may keep it after the process has gone. */
SJ_NATIVE(name_of)
{
    sj_full_name full = sj_full_name_of(vm, arguments[1].as.object);
    sj_object *copy = sj_telename_from(vm, &full, vm->context.owner);
    for (uint32_t slot = SJ_TELENAME_AUTHORITY; slot <= SJ_TELENAME_IDENTITY; slot++)
        copy->slots[slot] = sj_copy(vm, copy->slots[slot], vm->context.owner);
    return sj_give_object(vm, arguments, copy);
}

SJ_NATIVE(class_name_of)
{
    return sj_give(
        arguments,
        (sj_value){{.symbol = sj_name_of_class(&vm->classes, arguments[1].as.object->class)}, SJ_CLASS_NAME});
}

void sj_report_mistake(sj_vm *vm, const sj_object *process, const char *operation, sj_value exception)
{
    if (!sj_is_subclass(&vm->classes, exception.as.object->class,
                        sj_known(vm, SJ_CLASS_PROGRAMMING_EXCEPTION)))
        return;
    sj_buffer text = {0};
    sj_buffer_format(&text, "%s #%" PRIu64 " failed in '%s': ", sj_class_identifier(process->class),
                     process->id, operation);
    sj_describe_exception(vm, &text, exception);
    sj_buffer_add(&text, vm->trace.data, vm->trace.size);
    sj_log_line(vm, process, SJ_LINE_ERROR, sj_buffer_bytes(&text));
    free(text.data);
}

const sj_native_entry sj_process_natives[] = {
    {"Named.name", name},
    {"Process._prepare", prepare},
    {"Process._nameOf", name_of},
    {"Process._classNameOf", class_name_of},
    {"Process.wait", process_wait},
    {"Process.who", who},
    {"Process.contacts", contacts},
    {"Process.isPossibleDuplicate", is_possible_duplicate},
    {"Process.regionalData", regional_data},
    {"Process.regionalData=", set_regional_data},
    {0},
};

// clang-format off
const sj_slot_entry sj_process_slots[] = {
    SJ_ROOT_SLOTS(SJ_SLOT_ENTRY) SJ_UPGRADE_SLOTS(SJ_SLOT_ENTRY)
    SJ_PROGRAM_SLOTS(SJ_SLOT_ENTRY)
    SJ_ACTIVATION_SLOTS(SJ_SLOT_ENTRY)
    SJ_PROCESS_SLOTS(SJ_SLOT_ENTRY)
    SJ_PEER_SLOTS(SJ_SLOT_ENTRY)
    SJ_TRIP_SLOTS(SJ_SLOT_ENTRY)
    SJ_PARCEL_SLOTS(SJ_SLOT_ENTRY)
    SJ_ARRIVAL_SLOTS(SJ_SLOT_ENTRY)
    SJ_RESOURCE_SLOTS(SJ_SLOT_ENTRY)
    SJ_EVENT_SLOTS(SJ_SLOT_ENTRY)
    SJ_TELENAME_SLOTS(SJ_SLOT_ENTRY)
    SJ_PERMIT_SLOTS(SJ_SLOT_ENTRY)
    SJ_TELEADDRESS_SLOTS(SJ_SLOT_ENTRY)
    {"PartEvent.record", SJ_EVENT_RECORD},
    {"Exception.message", SJ_EXCEPTION_MESSAGE},
    {0},
};
// clang-format on
