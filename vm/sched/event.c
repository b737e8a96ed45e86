/* Signals. A listener is only woken: the signal waits in the queue, so a turn that is undone leaves it there.
 */
#include "vm/sched/event.h"

#include "vm/interp/graph.h"
#include "vm/sched/process.h"
#include "vm/sched/scheduler.h"

sj_object *sj_source_of(sj_vm *vm, const sj_object *event)
{
    sj_value source = event->slots[SJ_EVENT_SOURCE];
    return sj_is_reference(source) ? sj_resolve(vm, source, event->owner) : NULL;
}

bool sj_selects(sj_vm *vm, const sj_object *selector, const sj_object *signal)
{
    const sj_object *wanted = sj_source_of(vm, selector);
    const sj_object *source = sj_source_of(vm, signal);
    return sj_is_subclass(&vm->classes, signal->class, selector->class) &&
           (sj_is_nil(selector->slots[SJ_EVENT_SOURCE]) ||
            (wanted != NULL && source != NULL && sj_name_denotes(vm, wanted, source)));
}

/* The record is lifted out while the rest is copied, which changes nothing that lasts. */
sj_object *sj_copy_event(sj_vm *vm, sj_object *event, sj_object *owner)
{
    bool has_record = sj_is_subclass(&vm->classes, event->class, sj_known(vm, SJ_CLASS_EXIT_EVENT)) ||
                      sj_is_subclass(&vm->classes, event->class, sj_known(vm, SJ_CLASS_PART_EVENT));
    sj_value record = has_record ? event->slots[SJ_EVENT_RECORD] : sj_nil();
    if (has_record)
        event->slots[SJ_EVENT_RECORD] = sj_nil();
    sj_object *copy = sj_duplicate(vm, event, owner);
    if (has_record) {
        event->slots[SJ_EVENT_RECORD] = record;
        copy->slots[SJ_EVENT_RECORD] = sj_hand_over(vm, record, event->owner);
    }
    return copy;
}

static bool has_enabled(sj_vm *vm, const sj_object *process, const sj_object *signal)
{
    sj_object *selectors = sj_part(vm, process, SJ_PROCESS_SELECTORS);
    for (uint64_t i = 0; selectors != NULL && i < sj_sequence_length(selectors); i++) {
        const sj_object *selector = sj_follow(vm->heap, sj_sequence_get(vm->heap, selectors, i));
        if (selector != NULL && sj_selects(vm, selector, signal))
            return true;
    }
    return false;
}

/* An entry of the listeners has the activation's selector, or nil. All who are interested look again. */
static void wake_listeners(sj_vm *vm, const sj_object *process, const sj_object *signal)
{
    sj_cursor cursor;
    for (const sj_value *entry = sj_seek_part(vm, process, SJ_PROCESS_LISTENERS, 0, &cursor);
         entry != NULL;) {
        uint64_t key = sj_stamp_of(entry[0]);
        const sj_object *selector = sj_follow(vm->heap, entry[1]);
        if (selector == NULL || sj_selects(vm, selector, signal))
            sj_wake(vm, sj_load(vm->heap, entry[0].as.object), sj_boolean(true));
        entry = sj_seek_part(vm, process, SJ_PROCESS_LISTENERS, key + 1, &cursor);
    }
}

static void deliver(sj_vm *vm, sj_object *signal, sj_object *process)
{
    if (!has_enabled(vm, process, signal))
        return;
    sj_object *copy = sj_copy_event(vm, signal, process);
    copy->flags |= SJ_LOCKED;
    sj_add_to_slot(vm->heap, process, SJ_PROCESS_ALLOCATIONS, 1);
    sj_sequence_append(vm->heap, sj_need_part(vm, process, SJ_PROCESS_SIGNALS, 0), sj_link(copy));
    wake_listeners(vm, process, copy);
}

void sj_send_signal(sj_vm *vm, sj_object *signal, sj_object *responder, sj_scope scope)
{
    bool is_deep = scope == SJ_SCOPE_RESPONDER_DEEP || scope == SJ_SCOPE_OCCUPANTS_DEEP;
    sj_objects places = {0};
    if (scope == SJ_SCOPE_RESPONDER || scope == SJ_SCOPE_RESPONDER_DEEP)
        deliver(vm, signal, responder);
    if (scope != SJ_SCOPE_RESPONDER && sj_has_trait(responder, SJ_TRAIT_PLACE))
        SJ_PUSH(places, responder);
    for (size_t i = 0; i < places.count; i++) {
        sj_cursor cursor;
        for (const sj_value *entry = sj_seek_part(vm, places.items[i], SJ_PROCESS_CONTACTS, 0, &cursor);
             entry != NULL; entry = sj_map_next(vm->heap, &cursor)) {
            sj_object *occupant = sj_follow(vm->heap, entry[0]);
            vm->clicks++;
            if (occupant != NULL)
                deliver(vm, signal, occupant);
            if (occupant != NULL && is_deep && sj_has_trait(occupant, SJ_TRAIT_PLACE))
                SJ_PUSH(places, occupant);
        }
    }
    free(places.items);
}

void sj_delay_signal(sj_vm *vm, sj_object *signal, sj_object *responder, sj_scope scope)
{
    sj_journal *journal = &vm->txn->journal;
    uint64_t delay =
        (uint64_t)(sj_microseconds_of(vm, signal->slots[SJ_EVENT_TIME]) - sj_journal_time(journal));
    uint64_t time = (uint64_t)sj_journal_clock(journal) + delay;
    sj_value entry[] = {sj_keyed(SJ_MIN(time, SJ_KEY_MAX), scope), sj_link(signal)};
    sj_map_insert(vm->heap, sj_need_part(vm, responder, SJ_PROCESS_DELAYED, 2), entry);
    sj_set_alarm(vm, responder);
}

void sj_send_delayed_signals(sj_vm *vm, sj_object *responder, int64_t now)
{
    sj_cursor cursor;
    for (const sj_value *entry;
         (entry = sj_seek_part(vm, responder, SJ_PROCESS_DELAYED, 0, &cursor)) != NULL &&
         (int64_t)sj_stamp_of(entry[0]) <= now;) {
        sj_scope scope = (sj_scope)entry[0].as.integer;
        sj_object *signal = sj_follow(vm->heap, entry[1]);
        sj_tree_remove(vm->heap, &cursor);
        if (signal != NULL)
            sj_send_signal(vm, signal, responder, scope);
    }
}

void sj_send_process_event(sj_vm *vm, sj_known_class class, sj_object *source, sj_object *destination,
                           sj_value record, sj_value exception)
{
    if (sj_is_nil(destination->slots[SJ_PROCESS_SELECTORS]))
        return;
    sj_object *event = sj_object_new(vm->heap, sj_known(vm, class), destination, 0);
    event->flags = SJ_INITIALIZED;
    event->slots[SJ_EVENT_SOURCE] = sj_reference(vm->heap, sj_name_of_process(vm, source));
    event->slots[SJ_EVENT_TIME] = sj_immediate(SJ_TIME, sj_journal_time(&vm->txn->journal));
    event->slots[SJ_EVENT_RECORD] = record;
    if (class == SJ_CLASS_DEATH_EVENT)
        event->slots[SJ_EVENT_EXCEPTION] = sj_hand_over(vm, exception, NULL);
    deliver(vm, event, destination);
}

sj_object *sj_take_signal(sj_vm *vm, sj_object *process, const sj_object *selector)
{
    sj_object *signals = sj_part(vm, process, SJ_PROCESS_SIGNALS);
    for (uint64_t i = 0; signals != NULL && i < sj_sequence_length(signals); i++) {
        sj_object *signal = sj_follow(vm->heap, sj_sequence_get(vm->heap, signals, i));
        if (signal == NULL || (selector != NULL && !sj_selects(vm, selector, signal)))
            continue;
        sj_sequence_remove(vm->heap, signals, i);
        sj_charge_for(vm, i);
        return signal;
    }
    return NULL;
}
