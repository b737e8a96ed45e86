/* Sets aside a process that the engine cannot run, without needing to read it.
 *
 * Its entry moves from the queue of ready activations, of timers or of syncs to a map in the root. An entry
 * there is the queue's property keyed by the process's id, the old entry, and the reason. */
#ifndef SJ_VM_SCHED_ASIDE_H
#define SJ_VM_SCHED_ASIDE_H

#include "vm/sched/parts.h"

enum {
    SJ_ASIDE_QUEUE,
    SJ_ASIDE_ENTRY,
    SJ_ASIDE_REASON,
    SJ_ASIDE_SIZE
};

/* A process that can be read is also suspended. */
void sj_set_aside(sj_vm *vm, sj_queued queued, uint64_t process, bool is_readable, sj_bytes reason);
/* Nil unless the process with this id has been set aside. */
sj_value sj_reason_aside(sj_vm *vm, uint64_t process);
/* Puts its entries back, where they still apply. */
void sj_bring_back(sj_vm *vm, const sj_object *process);

#endif
