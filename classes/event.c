/* EventProcess. */
#include "vm/sched/event.h"

#include "classes/process.h"
#include "vm/interp/graph.h"

static bool read_scope(sj_vm *vm, sj_value identifier, sj_scope *scope)
{
    static const char *const names[SJ_SCOPE_COUNT] = {[SJ_SCOPE_RESPONDER] = "responder",
                                                      [SJ_SCOPE_RESPONDER_DEEP] = "responderDeep",
                                                      [SJ_SCOPE_OCCUPANTS] = "occupants",
                                                      [SJ_SCOPE_OCCUPANTS_DEEP] = "occupantsDeep"};
    *scope = SJ_SCOPE_RESPONDER_DEEP;
    if (sj_is_nil(identifier))
        return true;
    for (*scope = 0; *scope < SJ_SCOPE_COUNT; (*scope)++) {
        if (strcmp(identifier.as.symbol->text, names[*scope]) == 0)
            return true;
    }
    sj_throw_about(vm, SJ_CLASS_ARGUMENT_INVALID,
                   "a scope is 'responder, 'responderDeep, 'occupants or 'occupantsDeep, not ", identifier,
                   "");
    return false;
}

SJ_NATIVE(signal_event)
{
    sj_object *self = arguments[0].as.object;
    sj_scope scope = SJ_SCOPE_RESPONDER;
    if (!sj_may_change(vm, arguments[0]) || !read_scope(vm, arguments[2], &scope))
        return SJ_THROWN;
    int64_t now = sj_journal_time(&vm->txn->journal);
    sj_object *signal = sj_copy_event(vm, arguments[1].as.object, self);
    int64_t time = SJ_MAX(sj_microseconds_of(vm, signal->slots[SJ_EVENT_TIME]), now);
    signal->slots[SJ_EVENT_SOURCE] =
        sj_reference(vm->heap, sj_duplicate(vm, sj_name_of_process(vm, vm->context.sponsor), self));
    signal->slots[SJ_EVENT_TIME] = sj_immediate(SJ_TIME, time);
    (time > now ? sj_delay_signal : sj_send_signal)(vm, signal, self, scope);
    return SJ_RETURNED;
}

/* A selector needs only its class and its source. */
static sj_object *copy_selector(sj_vm *vm, const sj_object *selector, sj_object *owner)
{
    sj_object *copy = sj_object_new(vm->heap, selector->class, owner, 0);
    copy->flags = SJ_INITIALIZED;
    copy->slots[SJ_EVENT_SOURCE] =
        sj_copy(vm, sj_hand_over(vm, selector->slots[SJ_EVENT_SOURCE], selector->owner), owner);
    return copy;
}

/* The place of the selector with the same class and source, or the number of selectors. */
static uint64_t find_selector(sj_vm *vm, sj_object *selectors, const sj_object *wanted)
{
    uint64_t index = 0;
    for (; index < sj_sequence_length(selectors); index++) {
        const sj_object *selector = sj_follow(vm->heap, sj_sequence_get(vm->heap, selectors, index));
        if (selector != NULL && selector->class == wanted->class &&
            sj_equal(vm, selector->slots[SJ_EVENT_SOURCE], wanted->slots[SJ_EVENT_SOURCE], NULL))
            break;
    }
    sj_charge_for(vm, index);
    return index;
}

SJ_NATIVE(enable_events)
{
    sj_object *self = arguments[0].as.object;
    if (!sj_may_change(vm, arguments[0]))
        return SJ_THROWN;
    sj_object *selectors = sj_need_part(vm, self, SJ_PROCESS_SELECTORS, 0);
    if (find_selector(vm, selectors, arguments[1].as.object) == sj_sequence_length(selectors))
        sj_sequence_append(vm->heap, selectors, sj_link(copy_selector(vm, arguments[1].as.object, self)));
    return SJ_RETURNED;
}

SJ_NATIVE(disable_events)
{
    sj_object *self = arguments[0].as.object;
    sj_object *selectors = sj_part(vm, self, SJ_PROCESS_SELECTORS);
    if (!sj_may_change(vm, arguments[0]))
        return SJ_THROWN;
    if (selectors == NULL || sj_is_nil(arguments[1])) {
        sj_drop_part(vm, self, SJ_PROCESS_SELECTORS);
        return SJ_RETURNED;
    }
    uint64_t index = find_selector(vm, selectors, arguments[1].as.object);
    if (index < sj_sequence_length(selectors))
        sj_sequence_remove(vm->heap, selectors, index);
    return SJ_RETURNED;
}

SJ_NATIVE(clear_events)
{
    if (!sj_may_change(vm, arguments[0]))
        return SJ_THROWN;
    sj_drop_part(vm, arguments[0].as.object, SJ_PROCESS_SIGNALS);
    return SJ_RETURNED;
}

SJ_NATIVE(take_event)
{
    sj_object *signal = sj_take_signal(vm, arguments[0].as.object, sj_object_or_null(arguments[count]));
    return signal != NULL ? sj_give_object(vm, arguments, signal) : sj_give(arguments, sj_nil());
}

SJ_NATIVE(get_event)
{
    sj_value self = arguments[0];
    if (!sj_may_change(vm, self) || !sj_is_within(vm, "the seconds to wait", arguments[1], 0, INT64_MAX) ||
        !sj_may_block(vm, "getEvent"))
        return SJ_THROWN;
    take_event(vm, arguments, count);
    if (!sj_is_nil(arguments[0]))
        return SJ_RETURNED;
    arguments[0] = self;
    return sj_delegate(vm, "_awaitEvent");
}

SJ_NATIVE(deadline)
{
    return sj_give(arguments, sj_integer(sj_deadline_after(vm, arguments[1])));
}

SJ_NATIVE(start_listening)
{
    sj_object *self = arguments[0].as.object;
    sj_value selector =
        sj_link(sj_is_nil(arguments[2]) ? NULL : copy_selector(vm, arguments[2].as.object, self));
    return sj_suspend(vm, &(sj_wait){SJ_STATE_LISTENING,
                                     arguments[1].as.integer,
                                     sj_boolean(false),
                                     self,
                                     SJ_PROCESS_LISTENERS,
                                     {selector, sj_nil()},
                                     NULL});
}

const sj_native_entry sj_event_natives[] = {
    {"EventProcess.signalEvent", signal_event},
    {"EventProcess.enableEvents", enable_events},
    {"EventProcess.disableEvents", disable_events},
    {"EventProcess.clearEvents", clear_events},
    {"EventProcess.getEvent", get_event},
    {"EventProcess._takeEvent", take_event},
    {"EventProcess._listen", start_listening},
    {"Process._deadline", deadline},
    {0},
};
