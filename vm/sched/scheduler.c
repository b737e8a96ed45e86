/* Activations: their queues and timers. */
#include "vm/sched/scheduler.h"

#include "vm/interp/number.h"
#include "vm/sched/call.h"
#include "vm/sched/outbox.h"
#include "vm/sched/process.h"
#include "vm/sched/resource.h"

enum {
    MOST_TIMERS_AT_ONCE = 1024,
    CALLEE_GRACE = SJ_SECOND / 1000
};

static void set_state(sj_vm *vm, sj_object *activation, sj_state state)
{
    sj_set_slot(vm->heap, activation, SJ_ACTIVATION_STATE, sj_integer(state));
}

sj_object *sj_activation_new(sj_vm *vm, sj_object *process, sj_symbol *operation)
{
    sj_object *activation = sj_object_new(vm->heap, sj_known(vm, SJ_CLASS_ACTIVATION), process, 0);
    activation->slots[SJ_ACTIVATION_OPERATION] = sj_identifier(operation);
    activation->slots[SJ_ACTIVATION_STATE] = sj_integer(SJ_STATE_IDLE);
    return activation;
}

sj_object *sj_next_activation(sj_vm *vm, const sj_object *process, uint64_t *id)
{
    sj_cursor cursor;
    if ((*id)++ == 0 && sj_part(vm, process, SJ_PROCESS_LIVE) != NULL)
        return sj_part(vm, process, SJ_PROCESS_LIVE);
    const sj_value *entry = sj_seek_part(vm, process, SJ_PROCESS_ACTIVATIONS, *id, &cursor);
    if (entry == NULL)
        return NULL;
    *id = sj_stamp_of(*entry);
    return sj_load(vm->heap, entry->as.object);
}

void sj_make_ready(sj_vm *vm, sj_object *activation)
{
    sj_value entry =
        sj_keyed_link((uint64_t)(SJ_HIGHEST_PRIORITY - sj_priority_of(vm, activation)), activation);
    set_state(vm, activation, SJ_STATE_READY);
    sj_map_insert(vm->heap, sj_root_part(vm, SJ_ROOT_READY), &entry);
}

/* A deadline beyond the year 3000 never comes, and would not fit a key. */
void sj_set_deadline(sj_vm *vm, sj_object *activation, int64_t deadline)
{
    if (deadline > (int64_t)SJ_KEY_MAX)
        return;
    sj_value entry = sj_keyed_link((uint64_t)SJ_MAX(deadline, 0), activation);
    sj_set_slot(vm->heap, activation, SJ_ACTIVATION_DEADLINE, sj_immediate(SJ_TIME, SJ_MAX(deadline, 0)));
    sj_map_insert(vm->heap, sj_root_part(vm, SJ_ROOT_TIMERS), &entry);
}

static void clear_deadline(sj_vm *vm, sj_object *activation)
{
    sj_value deadline = activation->slots[SJ_ACTIVATION_DEADLINE];
    if (sj_is_nil(deadline))
        return;
    sj_map_remove(vm->heap, sj_root_part(vm, SJ_ROOT_TIMERS),
                  sj_keyed_link((uint64_t)deadline.as.integer, activation));
    sj_set_slot(vm->heap, activation, SJ_ACTIVATION_DEADLINE, sj_nil());
}

int64_t sj_deadline_after(sj_vm *vm, sj_value seconds)
{
    if (sj_is_nil(seconds))
        return SJ_NEVER;
    double microseconds = sj_number_as_real(seconds) * SJ_SECOND;
    return microseconds < (double)SJ_KEY_MAX
               ? sj_journal_clock(&vm->txn->journal) + (int64_t)(microseconds + 0.5)
               : SJ_NEVER;
}

static void join_queue(sj_vm *vm, sj_object *activation, const sj_wait *wait)
{
    uint64_t key = wait->key != NULL                 ? *wait->key
                   : wait->state == SJ_STATE_SYNCING ? vm->txn->journal.turn
                                                     : vm->heap->next_id++;
    sj_object *queue = sj_need_part(vm, wait->subject, wait->slot, wait->state == SJ_STATE_SYNCING ? 1 : 3);
    sj_value entry[] = {sj_keyed_link(key, activation), wait->details[0], wait->details[1]};
    sj_map_insert(vm->heap, queue, entry);
    activation->slots[SJ_ACTIVATION_QUEUE] = sj_link(queue);
    activation->slots[SJ_ACTIVATION_QUEUE_KEY] = sj_integer((int64_t)key);
    activation->slots[SJ_ACTIVATION_SUBJECT] = sj_link(wait->subject);
}

/* If a temporary permit runs out first, the timer is for that, and the activation is set to throw. */
sj_outcome sj_suspend(sj_vm *vm, const sj_wait *wait)
{
    sj_object *activation = vm->activation;
    int64_t expiry = sj_temporary_expiry(vm);
    set_state(vm, activation, wait->state);
    if (wait->subject != NULL)
        join_queue(vm, activation, wait);
    activation->slots[SJ_ACTIVATION_VALUE] = wait->fallback;
    if (expiry < wait->deadline) {
        activation->slots[SJ_ACTIVATION_THROWN] = sj_class_value(sj_known(vm, SJ_CLASS_PERMIT_VIOLATED));
        activation->slots[SJ_ACTIVATION_VALUE] = sj_text_value(vm, sj_text_bytes(SJ_TEMPORARY_AGE_REACHED));
    }
    sj_set_deadline(vm, activation, SJ_MIN(expiry, wait->deadline));
    return SJ_BLOCKED;
}

sj_outcome sj_yield(sj_vm *vm)
{
    sj_make_ready(vm, vm->activation);
    return SJ_BLOCKED;
}

sj_object *sj_side_activation_new(sj_vm *vm, sj_object *process, sj_symbol *operation)
{
    sj_object *activation = sj_activation_new(vm, process, operation);
    sj_value entry = sj_id_link(activation);
    sj_map_insert(vm->heap, sj_need_part(vm, process, SJ_PROCESS_ACTIVATIONS, 1), &entry);
    return activation;
}

sj_outcome sj_call_on(sj_vm *vm, sj_object *process, sj_symbol *operation, sj_wait wait)
{
    sj_object *callee = sj_side_activation_new(vm, process, operation);
    callee->slots[SJ_ACTIVATION_CALLER] = sj_link(vm->activation);
    callee->slots[SJ_ACTIVATION_PRIORITY] =
        sj_integer(sj_count_of(vm->context.sponsor->slots[SJ_PROCESS_PRIORITY]));
    sj_make_ready(vm, callee);
    sj_set_slot(vm->heap, vm->activation, SJ_ACTIVATION_SUBJECT, sj_link(callee));
    return sj_suspend(vm, &wait);
}

sj_object *sj_caller_of(sj_vm *vm, const sj_object *activation)
{
    sj_object *caller = sj_part(vm, activation, SJ_ACTIVATION_CALLER);
    return caller != NULL && !sj_is_gone(vm->heap, caller) &&
                   sj_linked(caller->slots[SJ_ACTIVATION_SUBJECT]) == activation
               ? caller
               : NULL;
}

/* Returns the resource that it was waiting for, if any, whose other waiters may now be able to go on. */
static sj_object *stop_waiting(sj_vm *vm, sj_object *activation)
{
    sj_value *slots = activation->slots;
    sj_object *resource =
        sj_state_of(activation) == SJ_STATE_USING ? sj_part(vm, activation, SJ_ACTIVATION_SUBJECT) : NULL;
    sj_object *queue = sj_part(vm, activation, SJ_ACTIVATION_QUEUE);
    vm->has_lost_errands |= sj_state_of(activation) == SJ_STATE_REQUESTING;
    clear_deadline(vm, activation);
    if (queue != NULL && !sj_is_gone(vm->heap, queue))
        sj_map_remove(vm->heap, queue,
                      sj_keyed_link((uint64_t)slots[SJ_ACTIVATION_QUEUE_KEY].as.integer, activation));
    sj_touch(vm->heap, activation);
    slots[SJ_ACTIVATION_QUEUE] = slots[SJ_ACTIVATION_QUEUE_KEY] = slots[SJ_ACTIVATION_SUBJECT] = sj_nil();
    return resource;
}

static void go_on_with(sj_vm *vm, sj_object *activation, sj_value thrown, sj_value value, bool was_served)
{
    sj_object *resource = stop_waiting(vm, activation);
    activation->slots[SJ_ACTIVATION_THROWN] = thrown;
    activation->slots[SJ_ACTIVATION_VALUE] = value;
    if (sj_state_of(activation) != SJ_STATE_READY)
        sj_make_ready(vm, activation);
    if (resource != NULL && !was_served)
        sj_grant_resource(vm, resource);
}

void sj_wake(sj_vm *vm, sj_object *activation, sj_value value)
{
    go_on_with(vm, activation, sj_nil(), value, true);
}

void sj_interrupt(sj_vm *vm, sj_object *activation, sj_known_class class, const char *message)
{
    go_on_with(vm, activation, sj_class_value(sj_known(vm, class)), sj_text_value(vm, sj_text_bytes(message)),
               false);
}

void sj_throw_in(sj_vm *vm, sj_object *activation, sj_object *exception)
{
    go_on_with(vm, activation, sj_class_value(exception->class), sj_reference(vm->heap, exception), false);
}

static void join_host(sj_vm *vm, sj_object *activation, sj_object *host)
{
    sj_cursor cursor;
    if (host == NULL || host == activation->owner ||
        host == sj_linked(vm->heap->root->slots[SJ_ROOT_PLACE]) || sj_is_destroyed(sj_load(vm->heap, host)) ||
        sj_find_in_part(vm, host, SJ_PROCESS_GUESTS, activation->id, &cursor) != NULL)
        return;
    sj_value entry[] = {sj_id_link(activation), sj_nil()};
    sj_map_insert(vm->heap, sj_need_part(vm, host, SJ_PROCESS_GUESTS, 2), entry);
    sj_sequence_append(vm->heap, sj_need_part(vm, activation, SJ_ACTIVATION_HOSTS, 0), sj_link(host));
}

void sj_join_hosts(sj_vm *vm, sj_object *activation)
{
    const sj_stack *stack = activation->items;
    const sj_object *subject = sj_part(vm, activation, SJ_ACTIVATION_SUBJECT);
    for (const sj_frame *frame = stack->frames + 1; frame <= stack->top; frame++) {
        if (frame->flags & SJ_FRAME_CROSSING)
            join_host(vm, activation, frame->home);
    }
    if (subject != NULL && subject->kind != SJ_KIND_STACK)
        join_host(vm, activation, subject->owner);
}

void sj_leave_hosts(sj_vm *vm, sj_object *activation)
{
    sj_object *hosts = sj_part(vm, activation, SJ_ACTIVATION_HOSTS);
    while (hosts != NULL && sj_sequence_length(hosts) > 0) {
        const sj_object *host =
            sj_follow(vm->heap, sj_sequence_remove(vm->heap, hosts, sj_sequence_length(hosts) - 1));
        if (host != NULL)
            sj_remove_from_part(vm, host, SJ_PROCESS_GUESTS, sj_id_link(activation));
    }
}

bool sj_is_guest(sj_vm *vm, const sj_object *activation)
{
    const sj_object *hosts = sj_part(vm, activation, SJ_ACTIVATION_HOSTS);
    return hosts != NULL && hosts->count > 0;
}

/* If it is ready, its entry stays behind, and is dropped when its turn comes. */
void sj_end_activation(sj_vm *vm, sj_object *activation)
{
    sj_object *caller = sj_caller_of(vm, activation);
    sj_object *resource = stop_waiting(vm, activation);
    if (resource != NULL)
        sj_grant_resource(vm, resource);
    if (caller != NULL)
        sj_wake(vm, caller, sj_nil());
    if (sj_is_called(activation))
        sj_answer_call(vm, activation, &(sj_answer){.outcome = SJ_CALL_ABANDONED});
    sj_remove_from_part(vm, activation->owner, SJ_PROCESS_ACTIVATIONS, sj_id_link(activation));
    sj_release_resources(vm, activation, 0);
    sj_leave_hosts(vm, activation);
    sj_drop_part(vm, activation, SJ_ACTIVATION_HOSTS);
    sj_drop_part(vm, activation, SJ_ACTIVATION_RESOURCES);
    sj_destroy(vm->heap, activation);
}

/* The object of an entry in one of the root's queues, or NULL if it is gone. */
static sj_object *work_on(sj_vm *vm, uint32_t queue, const sj_value *entry)
{
    vm->queued = (sj_queued){queue, sj_stamp_of(*entry), entry->as.object->id};
    return sj_follow(vm->heap, *entry);
}

sj_object *sj_next_ready(sj_vm *vm, sj_cursor *cursor)
{
    sj_object *activation =
        work_on(vm, SJ_ROOT_READY, sj_seek_part(vm, vm->heap->root, SJ_ROOT_READY, 0, cursor));
    return activation != NULL && !sj_is_gone(vm->heap, activation) ? activation : NULL;
}

bool sj_is_any_ready(sj_vm *vm)
{
    return sj_root_part(vm, SJ_ROOT_READY)->count > 0;
}

int64_t sj_next_deadline(sj_vm *vm)
{
    sj_cursor cursor;
    const sj_value *first = sj_seek_part(vm, vm->heap->root, SJ_ROOT_TIMERS, 0, &cursor);
    return first != NULL ? (int64_t)sj_stamp_of(*first) : SJ_NEVER;
}

/* A callee has its first turn however little time it was given, so that the outcome is no race. */
static void time_out(sj_vm *vm, sj_object *activation, int64_t now)
{
    const sj_object *callee = sj_part(vm, activation, SJ_ACTIVATION_SUBJECT);
    if (sj_state_of(activation) == SJ_STATE_DEPARTING) {
        sj_object *trip = sj_part(vm, sj_load(vm->heap, activation->owner), SJ_PROCESS_TRIP);
        clear_deadline(vm, activation);
        if (trip != NULL)
            sj_recall_trip(vm, trip);
    } else if (callee != NULL && callee->kind == SJ_KIND_STACK && callee->items == NULL &&
               sj_state_of(callee) == SJ_STATE_READY && sj_is_nil(activation->slots[SJ_ACTIVATION_THROWN])) {
        clear_deadline(vm, activation);
        sj_set_deadline(vm, activation, now + CALLEE_GRACE);
    } else {
        go_on_with(vm, activation, activation->slots[SJ_ACTIVATION_THROWN],
                   activation->slots[SJ_ACTIVATION_VALUE], false);
    }
}

void sj_fire_timers(sj_vm *vm, int64_t now)
{
    sj_journal_timers(&vm->txn->journal, now);
    for (int count = 0; count < MOST_TIMERS_AT_ONCE && sj_next_deadline(vm) <= now; count++) {
        sj_cursor cursor;
        sj_object *due =
            work_on(vm, SJ_ROOT_TIMERS, sj_seek_part(vm, vm->heap->root, SJ_ROOT_TIMERS, 0, &cursor));
        if (due == NULL)
            sj_tree_remove(vm->heap, &cursor);
        else if (due->kind == SJ_KIND_STACK)
            time_out(vm, due, now);
        else
            sj_ring_alarm(vm, due, now);
        vm->queued.id = 0;
    }
}

void sj_finish_syncs(sj_vm *vm, uint64_t durable_turn)
{
    sj_cursor cursor;
    bool is_journalled = false;
    for (const sj_value *first;
         (first = sj_seek_part(vm, vm->heap->root, SJ_ROOT_SYNCING, 0, &cursor)) != NULL &&
         sj_stamp_of(*first) <= durable_turn;) {
        if (!is_journalled) {
            msgpack_packer packer = sj_journal_add(&vm->txn->journal, SJ_INPUT_SYNCED);
            msgpack_pack_uint64(&packer, durable_turn);
            is_journalled = true;
        }
        sj_object *activation = work_on(vm, SJ_ROOT_SYNCING, first);
        if (activation != NULL)
            sj_wake(vm, activation, sj_nil());
        else
            sj_tree_remove(vm->heap, &cursor);
        vm->queued.id = 0;
    }
}
