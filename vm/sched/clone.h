/* Clones, as `send` makes them. */
#ifndef SJ_VM_SCHED_CLONE_H
#define SJ_VM_SCHED_CLONE_H

#include "vm/sched/parts.h"

/* Copies the running agent: its properties, its stack, in which it must be the responder throughout, and all
 * that it owns. *cargo, which the agent holds, is replaced with the clone's copy of it. The clone is
 * registered and in the same place, has basic permits, and has a `live` activation for the caller to wake. */
sj_object *sj_clone_agent(sj_vm *vm, sj_value *cargo);

#endif
