/* Activations and turns: who is ready, who waits for what, and what happens when a turn ends.
 * All of this state is in the heap, so it is undone and committed with everything else. */
#ifndef SJ_VM_SCHED_SCHEDULER_H
#define SJ_VM_SCHED_SCHEDULER_H

#include "vm/sched/parts.h"

/* The numbers are part of the store format. */
#define SJ_STATES(X)                                                                   \
    X(READY, "ready")                                                                  \
    X(RUNNING, "running")                                                              \
    X(WAITING, "wait")                                                                 \
    X(SYNCING, "Engine.sync")                                                          \
    X(RESTARTING, "restarting")                                                        \
    X(PARKED, "suspended") /* It would be ready, if its process were not suspended. */ \
    X(LISTENING, "getEvent")                                                           \
    X(USING, "use")                                                                    \
    X(MEETING, "meet")                                                                 \
    X(TRAVELLING, "go")                                                                \
    X(DEPARTING, "go") /* To another engine. */                                        \
    X(REQUESTING, "Http")                                                              \
    X(CALLING_OUT, "out")                                                              \
    X(IDLE, "idle")

typedef enum sj_state {
#define X(name, text) SJ_STATE_##name,
    SJ_STATES(X)
#undef X
    SJ_STATE_COUNT
} sj_state;

#define SJ_NEVER INT64_MAX

/* What an activation is about to wait for. */
typedef struct sj_wait {
    sj_state state;
    int64_t deadline;   /* Or SJ_NEVER. */
    sj_value fallback;  /* What it goes on with at the deadline. */
    sj_object *subject; /* If set, it joins the queue in this property of that object, */
    uint32_t slot;
    sj_value details[2]; /* with these in its entry, */
    const uint64_t *key; /* under this key if one is given, and otherwise last. */
} sj_wait;

static inline sj_state sj_state_of(const sj_object *activation)
{
    return (sj_state)sj_count_of(activation->slots[SJ_ACTIVATION_STATE]);
}

/* Whether it goes on by itself, and needs no other process to wake it. */
static inline bool sj_will_go_on(const sj_object *activation)
{
    return sj_state_of(activation) == SJ_STATE_READY || sj_state_of(activation) == SJ_STATE_SYNCING ||
           sj_state_of(activation) == SJ_STATE_DEPARTING || sj_state_of(activation) == SJ_STATE_REQUESTING ||
           !sj_is_nil(activation->slots[SJ_ACTIVATION_DEADLINE]);
}

static inline sj_object *sj_root_part(sj_vm *vm, uint32_t slot)
{
    return sj_need_part(vm, vm->heap->root, slot, 1);
}

/* An activation that will request the operation of its process, with one argument, once it is woken. */
sj_object *sj_activation_new(sj_vm *vm, sj_object *process, sj_symbol *operation);
/* The same, listed as one of the process's besides its `live`. */
sj_object *sj_side_activation_new(sj_vm *vm, sj_object *process, sj_symbol *operation);
/* Lists a process's activations, `live` first. Begin with *id at 0. */
sj_object *sj_next_activation(sj_vm *vm, const sj_object *process, uint64_t *id);
/* Frees its resources, ends its waiting, and destroys it. */
void sj_end_activation(sj_vm *vm, sj_object *activation);

/* For natives, which must have asked sj_may_block. Both return SJ_BLOCKED. */
sj_outcome sj_suspend(sj_vm *vm, const sj_wait *wait);
sj_outcome sj_yield(sj_vm *vm);
/* For natives too: has a new activation of the process request the operation, and suspends the running one
 * until that wakes it, or ends, which wakes it with nil. The wait has no subject. */
sj_outcome sj_call_on(sj_vm *vm, sj_object *process, sj_symbol *operation, sj_wait wait);
/* The activation that still waits for this one, or NULL. */
sj_object *sj_caller_of(sj_vm *vm, const sj_object *activation);
void sj_set_deadline(sj_vm *vm, sj_object *activation, int64_t deadline);
/* The time that is a non-negative number of seconds from now; for nil, SJ_NEVER. */
int64_t sj_deadline_after(sj_vm *vm, sj_value seconds);

/* Ends the activation's waiting, if any, and makes it ready to go on with the value. */
void sj_wake(sj_vm *vm, sj_object *activation, sj_value value);
/* The same, but it goes on by throwing. */
void sj_interrupt(sj_vm *vm, sj_object *activation, sj_known_class class, const char *message);
void sj_throw_in(sj_vm *vm, sj_object *activation, sj_object *exception);
void sj_make_ready(sj_vm *vm, sj_object *activation);
/* Has the owners of the objects in whose methods a resting activation is take note of it, or forget it. */
void sj_join_hosts(sj_vm *vm, sj_object *activation);
void sj_leave_hosts(sj_vm *vm, sj_object *activation);
bool sj_is_guest(sj_vm *vm, const sj_object *activation);

/* Between turns */

bool sj_is_any_ready(sj_vm *vm);
/* SJ_NEVER if there is no timer. */
int64_t sj_next_deadline(sj_vm *vm);
/* Fires a bounded number of the timers that are due at this time, and journals that. */
void sj_fire_timers(sj_vm *vm, int64_t now);
/* Lets Engine.sync return for turns up to this one, and journals that. */
void sj_finish_syncs(sj_vm *vm, uint64_t durable_turn);
/* Finds the first of the ready queue, which must have one. NULL if that activation has ended. */
sj_object *sj_next_ready(sj_vm *vm, sj_cursor *cursor);
/* Gives a turn to what that found. */
void sj_run_turn(sj_vm *vm, sj_object *activation, const sj_cursor *cursor);
/* Performs an operation, with the argument unless that is nil, as if within `atomic` and free of charge. If
 * it throws, it is undone, this returns false, and the vm's trace says why. No pointer into the heap lasts
 * past this. */
bool sj_request_at_once(sj_vm *vm, sj_object *responder, sj_symbol *operation, sj_value argument);
/* The interpreter's first step for a new activation. */
sj_outcome sj_start_activation(sj_vm *vm);

#endif
