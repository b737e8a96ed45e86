/* One turn: resumes an activation, and then keeps or undoes what it did. */
#include "vm/interp/describe.h"
#include "vm/interp/graph.h"
#include "vm/sched/call.h"
#include "vm/sched/meter.h"
#include "vm/sched/process.h"
#include "vm/sched/resource.h"
#include "vm/sched/scheduler.h"
#include "vm/sched/session.h"

static bool is_in_held_program(sj_vm *vm, const sj_object *process)
{
    const sj_object *program = process != NULL ? sj_part(vm, process, SJ_PROCESS_PROGRAM) : NULL;
    return program != NULL && sj_is_true(program->slots[SJ_PROGRAM_IS_HELD]);
}

/* Another program's activation waits too, if it rests in a method of this one's. */
static bool waits_for_upgrade(sj_vm *vm, sj_object *activation)
{
    sj_object *upgrade = sj_part(vm, vm->heap->root, SJ_ROOT_UPGRADE);
    if (SJ_LIKELY(upgrade == NULL))
        return false;
    sj_object *hosts = sj_part(vm, activation, SJ_ACTIVATION_HOSTS);
    bool is_held = is_in_held_program(vm, activation->owner);
    for (uint64_t i = 0; hosts != NULL && i < sj_sequence_length(hosts) && !is_held; i++)
        is_held = is_in_held_program(vm, sj_follow(vm->heap, sj_sequence_get(vm->heap, hosts, i)));
    if (is_held)
        sj_sequence_append(vm->heap, sj_need_part(vm, upgrade, SJ_UPGRADE_HELD, 0), sj_link(activation));
    return is_held;
}

/* Returns false if it must not run. */
static bool take_up(sj_vm *vm, sj_object *activation)
{
    bool is_parked =
        !sj_is_nil(activation->owner->slots[SJ_PROCESS_SUSPENSION]) || waits_for_upgrade(vm, activation);
    sj_set_slot(vm->heap, activation, SJ_ACTIVATION_STATE,
                sj_integer(is_parked ? SJ_STATE_PARKED : SJ_STATE_RUNNING));
    return !is_parked;
}

sj_outcome sj_start_activation(sj_vm *vm)
{
    sj_object *call = sj_part(vm, vm->activation, SJ_ACTIVATION_CALL);
    if (call != NULL)
        return vm->call_hooks.begin(vm, call);
    sj_site site = {.selector = vm->activation->slots[SJ_ACTIVATION_OPERATION].as.symbol,
                    .count = 1,
                    .is_privileged = true};
    sj_object *responder = sj_part(vm, vm->activation, SJ_ACTIVATION_SUBJECT);
    if (responder != NULL)
        site.count = !sj_is_nil(vm->result);
    return sj_request_with(vm, &site,
                           sj_reference(vm->heap, responder != NULL ? responder : vm->context.process),
                           vm->result, sj_nil());
}

static sj_outcome throw_pending(sj_vm *vm, sj_class *class, sj_value message)
{
    if (sj_is(message, SJ_REFERENCE) && sj_load(vm->heap, message.as.object)->class == class) {
        vm->exception = message;
        return SJ_THROWN;
    }
    sj_object *exception = sj_instance_new(vm, class, 0);
    exception->slots[SJ_EXCEPTION_MESSAGE] = message;
    vm->exception = sj_reference(vm->heap, exception);
    return SJ_THROWN;
}

/* Gives the activation what it was woken with. */
static sj_outcome resume(sj_vm *vm, sj_value thrown, sj_value value)
{
    sj_frame *frame = vm->stack->top;
    sj_outcome outcome = sj_restore_context(vm, vm->activation->owner);
    if (sj_is(thrown, SJ_CLASS))
        outcome = throw_pending(vm, thrown.as.class, value);
    if (outcome != SJ_THROWN)
        outcome = sj_check_doom(vm);
    if (outcome == SJ_THROWN) {
        sj_release_unused_resources(vm);
        return outcome;
    }
    vm->result = value;
    if (frame == vm->stack->frames || sj_frame_point(frame)->is_back_edge)
        return SJ_MOVED;
    *sj_register_at(frame, frame->pc->a) = value;
    return SJ_RETURNED;
}

static void requeue(sj_vm *vm)
{
    const sj_frame *frame = vm->stack->top;
    vm->last_cut_turn = vm->txn->journal.turn;
    if (!sj_frame_point(frame)->is_back_edge)
        sj_set_slot(vm->heap, vm->activation, SJ_ACTIVATION_VALUE, *sj_register_at(frame, frame->pc->a));
    sj_make_ready(vm, vm->activation);
}

/* Returns the exception that the process keeps, and leaves its description in the trace. */
static sj_value undo_if_mistaken(sj_vm *vm)
{
    sj_value exception = sj_with_stamp(vm->exception, vm->heap->clock);
    sj_buffer report = {0};
    sj_describe_exception(vm, &report, exception);
    sj_buffer_add(&report, vm->trace.data, vm->trace.size);
    free(vm->trace.data);
    vm->trace = report;
    bool is_undone = sj_is_mistake(vm, exception) || sj_is_session(vm, vm->activation->owner) ||
                     (sj_is_called(vm->activation) && !vm->has_repaired);
    exception =
        sj_resolve(vm, exception, NULL) != NULL ? sj_copy(vm, exception, vm->context.process) : sj_nil();
    if (is_undone)
        sj_undo(vm, vm->turn_start);
    return exception;
}

static void finish(sj_vm *vm, sj_ending ending)
{
    sj_object *activation = vm->activation;
    sj_object *process = activation->owner;
    bool is_over = ending == SJ_ENDED || ending == SJ_FAILED;
    sj_answer answer = {0};
    if (is_over && sj_is_called(activation))
        ending = sj_draft_answer(vm, ending, &answer);
    sj_value exception = ending == SJ_FAILED ? undo_if_mistaken(vm) : sj_nil();
    sj_forget_savepoints(vm->heap);
    if (answer.outcome != SJ_CALL_PENDING)
        sj_answer_call(vm, activation, &answer);
    vm->abandoned.count = 0;
    sj_settle_charges(vm);
    if (ending == SJ_CUT)
        requeue(vm);
    if (ending == SJ_CUT || ending == SJ_SUSPENDED) {
        sj_join_hosts(vm, activation);
        sj_stack_trim(vm, vm->stack);
    }
    vm->stack = NULL;
    vm->activation = NULL;
    vm->result = vm->exception = sj_nil();
    sj_apply_charges(vm);
    if (is_over && activation != sj_linked(process->slots[SJ_PROCESS_LIVE]))
        sj_finish_side_activation(vm, activation,
                                  ending == SJ_FAILED ? sj_buffer_bytes(&vm->trace) : (sj_bytes){0});
    else if (is_over && sj_is_session(vm, process) && !sj_is_doomed(vm, process))
        sj_end_input(vm, ending == SJ_ENDED ? SJ_INPUT_DONE : SJ_INPUT_FAILED);
    else if (ending == SJ_ENDED)
        sj_terminate(vm, process, sj_nil());
    else if (ending == SJ_FAILED)
        sj_handle_failure(vm, process, exception, sj_buffer_bytes(&vm->trace));
    vm->context = (sj_context){0};
    sj_follow_up_charges(vm);
}

/* Returns a number that depends on what the turn did. */
static uint64_t run_activation(sj_vm *vm, sj_object *activation)
{
    sj_value thrown = activation->slots[SJ_ACTIVATION_THROWN];
    sj_value value = activation->slots[SJ_ACTIVATION_VALUE];
    activation->slots[SJ_ACTIVATION_THROWN] = activation->slots[SJ_ACTIVATION_VALUE] = sj_nil();
    sj_leave_hosts(vm, activation);
    if (activation->items == NULL)
        activation->items = sj_stack_new(vm);
    vm->activation = activation;
    vm->stack = activation->items;
    vm->turn_start = sj_take_savepoint(vm->heap);
    sj_begin_metering(vm);
    sj_ending ending = sj_interpret(vm, resume(vm, thrown, value));
    uint64_t effect = sj_fingerprint_changes(vm->heap, (uint64_t)vm->clicks << 2 | ending);
    finish(vm, ending);
    return effect;
}

void sj_run_turn(sj_vm *vm, sj_object *activation, const sj_cursor *cursor)
{
    sj_journal_begin_turn(&vm->txn->journal);
    sj_tree_remove(vm->heap, cursor);
    vm->clicks = 0;
    uint64_t effect = activation != NULL && take_up(vm, activation) ? run_activation(vm, activation) : 0;
    effect = sj_mix(sj_mix(effect + vm->queued.id) + vm->heap->next_id) + vm->heap->clock;
    vm->queued.id = 0;
    sj_journal_end_turn(&vm->txn->journal, effect);
}

bool sj_request_at_once(sj_vm *vm, sj_object *responder, sj_symbol *operation, sj_value argument)
{
    sj_object *activation = vm->activation = sj_activation_new(vm, responder->owner, operation);
    activation->slots[SJ_ACTIVATION_SUBJECT] = sj_link(responder);
    vm->stack = activation->items = sj_stack_new(vm);
    vm->turn_start = sj_take_savepoint(vm->heap);
    sj_begin_metering(vm);
    vm->atomic_depth = 1;
    vm->atomic_limit = SJ_MOST_ATOMIC_CLICKS;
    bool has_returned = sj_interpret(vm, resume(vm, sj_nil(), argument)) == SJ_ENDED;
    if (!has_returned) {
        undo_if_mistaken(vm);
        sj_undo(vm, vm->turn_start);
    }
    sj_forget_savepoints(vm->heap);
    sj_destroy(vm->heap, activation);
    vm->abandoned.count = vm->charges.count = 0;
    sj_follow_up_charges(vm);
    vm->stack = NULL;
    vm->activation = NULL;
    vm->result = vm->exception = sj_nil();
    vm->context = (sj_context){0};
    return has_returned;
}
