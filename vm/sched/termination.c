/* How processes fail, restart, are suspended, and end. */
#include <inttypes.h>

#include "vm/interp/describe.h"
#include "vm/interp/graph.h"
#include "vm/sched/aside.h"
#include "vm/sched/event.h"
#include "vm/sched/inbox.h"
#include "vm/sched/meter.h"
#include "vm/sched/permit.h"
#include "vm/sched/process.h"
#include "vm/sched/publication.h"
#include "vm/sched/roster.h"
#include "vm/sched/scheduler.h"

enum {
    FIRST_RESTART_DELAY = SJ_SECOND / 20,
    MOST_FAILURES = 5,
    FAILURE_WINDOW = 600 * SJ_SECOND
};

static void clear_alarm(sj_vm *vm, sj_object *process)
{
    sj_value alarm = process->slots[SJ_PROCESS_ALARM];
    if (sj_is_nil(alarm))
        return;
    sj_map_remove(vm->heap, sj_root_part(vm, SJ_ROOT_TIMERS),
                  sj_keyed_link((uint64_t)alarm.as.integer, process));
    sj_set_slot(vm->heap, process, SJ_PROCESS_ALARM, sj_nil());
}

static int64_t end_of_age(sj_vm *vm, const sj_object *process)
{
    if (sj_has_basic_permits(process) || !sj_is_nil(process->slots[SJ_PROCESS_DOOM]) ||
        (process->bar & SJ_BAR_CONSTRUCTING))
        return SJ_NEVER;
    return sj_time_of_age(process, sj_permanent_permit(vm, process).capabilities[SJ_PERMIT_AGE]);
}

void sj_set_alarm(sj_vm *vm, sj_object *process)
{
    sj_cursor cursor;
    const sj_value *delayed = sj_seek_part(vm, process, SJ_PROCESS_DELAYED, 0, &cursor);
    int64_t alarm = delayed != NULL ? (int64_t)sj_stamp_of(*delayed) : SJ_NEVER;
    alarm = SJ_MIN(alarm, end_of_age(vm, process));
    clear_alarm(vm, process);
    if (alarm > (int64_t)SJ_KEY_MAX)
        return;
    sj_value entry = sj_keyed_link((uint64_t)alarm, process);
    sj_set_slot(vm->heap, process, SJ_PROCESS_ALARM, sj_immediate(SJ_TIME, alarm));
    sj_map_insert(vm->heap, sj_root_part(vm, SJ_ROOT_TIMERS), &entry);
}

void sj_ring_alarm(sj_vm *vm, sj_object *process, int64_t now)
{
    int64_t end = end_of_age(vm, process);
    sj_send_delayed_signals(vm, process, SJ_MIN(now, end));
    if (end <= now)
        sj_doom(vm, process, SJ_AGE_EXHAUSTED);
    if (!sj_is_destroyed(process))
        sj_set_alarm(vm, process);
}

static void turn_out_guests(sj_vm *vm, const sj_object *process)
{
    if (sj_is_nil(process->slots[SJ_PROCESS_DOOM]))
        sj_turn_out_guests(vm, process, NULL, SJ_CLASS_REFERENCE_VOID,
                           "this reference is void: its object's owner ended during a request");
    else
        sj_turn_out_guests(vm, process, NULL, SJ_CLASS_PERMIT_EXHAUSTED,
                           "the owner of an object whose method was under way has exhausted its permit");
}

static void unregister(sj_vm *vm, sj_object *process)
{
    sj_object *program = sj_part(vm, process, SJ_PROCESS_PROGRAM);
    sj_value location = process->slots[SJ_PROCESS_LOCATION_KEY];
    if (!sj_is_nil(location))
        sj_map_remove(vm->heap, sj_root_part(vm, SJ_ROOT_LOCATIONS),
                      sj_keyed_link((uint64_t)location.as.integer, process));
    sj_withdraw_all(vm, process);
    if (!sj_map_remove(vm->heap, sj_root_part(vm, SJ_ROOT_PROCESSES), sj_id_link(process)))
        return;
    sj_add_to_slot(vm->heap, vm->heap->root, SJ_ROOT_POPULATION, -1);
    if (!sj_is_nil(sj_name_entry(vm, process)))
        sj_remove_from_part(vm, vm->heap->root, SJ_ROOT_NAMES, sj_name_entry(vm, process));
    if (sj_has_trait(process, SJ_TRAIT_PLACE))
        sj_remove_from_roster(vm, vm->heap->root, SJ_ROOT_PLACES, process);
    if (program != NULL)
        sj_add_to_slot(vm->heap, program, SJ_PROGRAM_PROCESSES, -1);
}

static void destroy_process(sj_vm *vm, sj_object *process)
{
    uint64_t id = 0;
    sj_bring_back(vm, process);
    sj_judge_arrival(vm, process, SJ_VERDICT_UNAVAILABLE, "the agent ended before any place had let it in");
    for (sj_object *activation; (activation = sj_next_activation(vm, process, &id)) != NULL;)
        sj_end_activation(vm, activation);
    if (!sj_has_trait(process, SJ_TRAIT_PLACE))
        sj_leave_acquaintances(vm, process);
    clear_alarm(vm, process);
    unregister(vm, process);
    sj_destroy(vm->heap, process);
    turn_out_guests(vm, process);
}

static void announce_death(sj_vm *vm, sj_object *process, sj_value exception)
{
    sj_value record = sj_nil();
    sj_object *place = sj_part(vm, process, SJ_PROCESS_PLACE);
    if (sj_exit_place(vm, process, &record))
        sj_send_process_event(vm, SJ_CLASS_DEATH_EVENT, place, place, record, exception);
}

static void add_occupants(sj_vm *vm, const sj_object *place)
{
    sj_cursor cursor;
    for (const sj_value *entry = sj_seek_part(vm, place, SJ_PROCESS_CONTACTS, 0, &cursor); entry != NULL;
         entry = sj_map_next(vm->heap, &cursor)) {
        if (sj_follow(vm->heap, entry[0]) != NULL)
            SJ_PUSH(vm->ending, entry[0].as.object);
    }
}

/* The processes in whose constructors the activation rests, which nobody else could finish. */
static void add_unfinished(sj_vm *vm, const sj_object *activation)
{
    const sj_stack *stack = activation->items;
    for (size_t i = 0; stack != NULL && i < stack->blocks.count; i++) {
        const sj_block *block = &stack->blocks.items[i];
        sj_object *made = block->kind == SJ_BLOCK_CONSTRUCTING ? sj_follow(vm->heap, block->operand) : NULL;
        if (made != NULL && sj_has_trait(made, SJ_TRAIT_PROCESS)) {
            announce_death(vm, made, sj_nil());
            SJ_PUSH(vm->ending, made);
        }
    }
}

/* Destroys the vm's ending processes, and all that cannot outlive them. */
static void destroy_all(sj_vm *vm)
{
    for (size_t i = 0; i < vm->ending.count; i++) {
        const sj_object *process = vm->ending.items[i];
        uint64_t id = 0;
        if (sj_has_trait(process, SJ_TRAIT_PLACE))
            add_occupants(vm, process);
        for (const sj_object *activation; (activation = sj_next_activation(vm, process, &id)) != NULL;)
            add_unfinished(vm, activation);
    }
    while (vm->ending.count > 0) {
        sj_object *process = SJ_POP(vm->ending);
        if (!sj_is_destroyed(process))
            destroy_process(vm, process);
    }
    vm->heap->clock++;
}

void sj_remove_process(sj_vm *vm, sj_object *process)
{
    SJ_PUSH(vm->ending, process);
    destroy_all(vm);
}

void sj_terminate(sj_vm *vm, sj_object *process, sj_value exception)
{
    announce_death(vm, process, exception);
    sj_remove_process(vm, process);
}

void sj_abandon_constructions(sj_vm *vm, const sj_object *process)
{
    add_unfinished(vm, sj_part(vm, process, SJ_PROCESS_LIVE));
    destroy_all(vm);
}

/* The list needs no marking, since an older process that has been destroyed is in the turn's snapshots. */
void sj_abandon_process(sj_vm *vm, sj_object *process)
{
    sj_take_over(vm, sj_load(vm->heap, vm->exception.as.object), vm->context.owner);
    if (process->id < vm->turn_start.first_new_id)
        SJ_PUSH(vm->abandoned, process);
    sj_terminate(vm, process, vm->exception);
}

void sj_undo(sj_vm *vm, sj_savepoint savepoint)
{
    sj_roll_back(vm->heap, savepoint);
    for (size_t i = 0; i < vm->abandoned.count; i++) {
        if (!sj_is_destroyed(vm->abandoned.items[i]))
            sj_terminate(vm, vm->abandoned.items[i], sj_nil());
    }
}

static void report(sj_vm *vm, const sj_object *process, const char *verdict, sj_bytes details)
{
    sj_buffer text = {0};
    if (sj_is_top_level(process))
        sj_buffer_add_text(&text, "the program failed: ");
    else
        sj_buffer_format(&text, "%s #%" PRIu64 " failed, and %s: ", sj_class_identifier(process->class),
                         process->id, verdict);
    sj_buffer_add(&text, details.data, details.size);
    sj_log_line(vm, process, SJ_LINE_ERROR, sj_buffer_bytes(&text));
    free(text.data);
}

static void die_of(sj_vm *vm, sj_object *process, sj_value exception, sj_bytes details)
{
    sj_object *program = sj_part(vm, process, SJ_PROCESS_PROGRAM);
    report(vm, process, "has been terminated", details);
    if (sj_is_top_level(process) && program != NULL && sj_is_nil(program->slots[SJ_PROGRAM_FAILURE]))
        sj_set_slot(vm->heap, program, SJ_PROGRAM_FAILURE, sj_text_value(vm, details));
    sj_terminate(vm, process, exception);
}

static sj_value exhaustion_of(sj_vm *vm, sj_object *process)
{
    sj_object *exception = sj_object_new(vm->heap, sj_known(vm, SJ_CLASS_PERMIT_EXHAUSTED), process, 0);
    exception->flags = SJ_INITIALIZED;
    exception->slots[SJ_EXCEPTION_MESSAGE] = process->slots[SJ_PROCESS_DOOM];
    return sj_reference(vm->heap, exception);
}

/* The process lasts while any of its activations is within another's method, which may have repairs to do. */
static void pursue_doom(sj_vm *vm, sj_object *process, bool interrupts)
{
    sj_buffer reason = {0};
    bool must_wait = false;
    uint64_t id = 0;
    sj_describe_bare(vm, &reason, process->slots[SJ_PROCESS_DOOM], NULL, SJ_LONGEST_MESSAGE);
    for (sj_object *activation; sj_is_nil(process->slots[SJ_PROCESS_SUSPENSION]) &&
                                (activation = sj_next_activation(vm, process, &id)) != NULL;) {
        must_wait |= sj_is_guest(vm, activation);
        if (interrupts && sj_is_guest(vm, activation))
            sj_interrupt(vm, activation, SJ_CLASS_PERMIT_EXHAUSTED, sj_buffer_text(&reason));
    }
    if (!must_wait) {
        const sj_object *live = sj_part(vm, process, SJ_PROCESS_LIVE);
        sj_buffer details = {0};
        sj_buffer_format(&details, "PermitExhausted: %s", sj_buffer_text(&reason));
        if (live != NULL && live->items != NULL)
            sj_describe_stack(&details, live->items);
        die_of(vm, process, exhaustion_of(vm, process), sj_buffer_bytes(&details));
        free(details.data);
    }
    free(reason.data);
}

void sj_doom(sj_vm *vm, sj_object *process, const char *reason)
{
    bool is_repairing = sj_is_doomed(vm, process) && vm->has_repaired;
    sj_set_slot(vm->heap, process, SJ_PROCESS_DOOM, sj_text_value(vm, sj_text_bytes(reason)));
    pursue_doom(vm, process, !is_repairing);
}

void sj_finish_side_activation(sj_vm *vm, sj_object *activation, sj_bytes details)
{
    sj_object *process = activation->owner;
    if (details.size > 0)
        report(vm, process, "lives on", details);
    sj_end_activation(vm, activation);
    if (!sj_is_nil(process->slots[SJ_PROCESS_ARRIVAL]))
        sj_remove_process(vm, process);
    else if (!sj_is_nil(process->slots[SJ_PROCESS_DOOM]))
        pursue_doom(vm, process, false);
}

/* Returns how many there have been within the window, this one included. */
static uint64_t count_failure(sj_vm *vm, sj_object *process, int64_t now)
{
    sj_object *times = sj_need_part(vm, process, SJ_PROCESS_FAILURES, 0);
    while (sj_sequence_length(times) > 0 &&
           sj_sequence_get(vm->heap, times, 0).as.integer <= now - FAILURE_WINDOW)
        sj_sequence_remove(vm->heap, times, 0);
    sj_sequence_append(vm->heap, times, sj_immediate(SJ_TIME, now));
    return sj_sequence_length(times);
}

/* Whether the turn failed by exhausting a permit, which may have been another sponsor's. */
static bool is_exhaustion(sj_vm *vm, sj_value exception)
{
    if (sj_class_of(vm, exception, NULL) != sj_known(vm, SJ_CLASS_PERMIT_EXHAUSTED))
        return false;
    for (size_t i = 0; i < vm->charges.count; i++) {
        if (vm->charges.items[i].exhaustion != NULL)
            return true;
    }
    return false;
}

void sj_handle_failure(sj_vm *vm, sj_object *process, sj_value exception, sj_bytes details)
{
    if (sj_is_doomed(vm, process))
        exception = exhaustion_of(vm, process);
    if (sj_is_top_level(process) || sj_is_doomed(vm, process) || is_exhaustion(vm, exception) ||
        !sj_permanent_permit(vm, process).capabilities[SJ_PERMIT_CAN_RESTART]) {
        die_of(vm, process, exception, details);
        return;
    }
    int64_t now = sj_journal_clock(&vm->txn->journal);
    uint64_t failures = count_failure(vm, process, now);
    sj_end_activation(vm, sj_part(vm, process, SJ_PROCESS_LIVE));
    sj_object *activation = sj_activation_new(vm, process, vm->classes.names[SJ_NAME_LIVE]);
    sj_set_slot(vm->heap, process, SJ_PROCESS_LIVE, sj_link(activation));
    activation->slots[SJ_ACTIVATION_VALUE] = exception;
    activation->slots[SJ_ACTIVATION_STATE] =
        sj_integer(failures < MOST_FAILURES ? SJ_STATE_RESTARTING : SJ_STATE_PARKED);
    report(vm, process,
           failures < MOST_FAILURES ? "will be restarted" : "is suspended after 5 failures in 10 minutes",
           details);
    if (failures < MOST_FAILURES)
        sj_set_deadline(vm, activation, now + ((int64_t)FIRST_RESTART_DELAY << (failures - 1)));
    else
        sj_suspend_process(vm, process, details);
}

void sj_suspend_process(sj_vm *vm, sj_object *process, sj_bytes reason)
{
    sj_set_slot(vm->heap, process, SJ_PROCESS_SUSPENSION, sj_text_value(vm, reason));
}

void sj_resume_process(sj_vm *vm, sj_object *process)
{
    uint64_t id = 0;
    sj_set_slot(vm->heap, process, SJ_PROCESS_SUSPENSION, sj_nil());
    sj_drop_part(vm, process, SJ_PROCESS_FAILURES);
    sj_bring_back(vm, process);
    for (sj_object *activation; (activation = sj_next_activation(vm, process, &id)) != NULL;) {
        if (sj_state_of(activation) == SJ_STATE_PARKED)
            sj_make_ready(vm, activation);
    }
}
