/* The lives of processes: their birth, their place, their names, their failures and their end. */
#ifndef SJ_VM_SCHED_PROCESS_H
#define SJ_VM_SCHED_PROCESS_H

#include "vm/sched/contact.h"
#include "vm/sched/identity.h"

/* Makes the root and the engine place of a new store, or else reads what the vm needs from them. */
void sj_open_world(sj_vm *vm);

static inline sj_object *sj_engine_place(sj_vm *vm)
{
    return sj_part(vm, vm->heap->root, SJ_ROOT_PLACE);
}

static inline bool sj_is_top_level(const sj_object *process)
{
    return process->class->definition->is_program;
}

/* Whether it has set out for another engine, and is here only in case that fails. Nothing can reach it. */
static inline bool sj_is_away(const sj_object *process)
{
    return !sj_is_nil(process->slots[SJ_PROCESS_TRIP]);
}

/* A process that owns itself, and is yet to be constructed, to enter its place and to start.
 * A rollback destroys it. */
sj_object *sj_process_new(sj_vm *vm, sj_class *class, sj_object *place, sj_object *program);
/* Lists a constructed process among the engine's, where tickets and petitions can find it. */
void sj_register_process(sj_vm *vm, sj_object *process);
/* Registers a constructed process, and makes its `live` ready. */
void sj_start_process(sj_vm *vm, sj_object *process);
/* The registered process with this id, or NULL. */
sj_object *sj_find_process(sj_vm *vm, uint64_t id);

/* Destroys a process whose constructor the vm's exception has left. The current owner takes the exception. */
void sj_abandon_process(sj_vm *vm, sj_object *process);
/* Rolls back, but brings no abandoned process back, since its constructor stays unwound. */
void sj_undo(sj_vm *vm, sj_savepoint savepoint);
/* Destroys those that the process's resting `live` is constructing, before that is given up. */
void sj_abandon_constructions(sj_vm *vm, const sj_object *process);
/* Destroys the process and its occupants. It must not be the running one. The exception may be nil. */
void sj_terminate(sj_vm *vm, sj_object *process, sj_value exception);
/* The same, but its place is not told. */
void sj_remove_process(sj_vm *vm, sj_object *process);
/* Between turns: terminates a process whose permit has run out, after letting others' handlers run. */
void sj_doom(sj_vm *vm, sj_object *process, const char *reason);
/* Between turns: ends an activation other than `live`, whose operation has returned, or has failed as the
 * details say. */
void sj_finish_side_activation(sj_vm *vm, sj_object *activation, sj_bytes details);
/* Reports the failure of its `live`, and restarts, suspends or terminates it. */
void sj_handle_failure(sj_vm *vm, sj_object *process, sj_value exception, sj_bytes details);
void sj_suspend_process(sj_vm *vm, sj_object *process, sj_bytes reason);
void sj_resume_process(sj_vm *vm, sj_object *process);

void sj_log_line(sj_vm *vm, const sj_object *process, sj_line_kind kind, sj_bytes text);

/* A process has one timer, for the end of its age or its next delayed signal. */
void sj_set_alarm(sj_vm *vm, sj_object *process);
void sj_ring_alarm(sj_vm *vm, sj_object *process, int64_t now);

#endif
