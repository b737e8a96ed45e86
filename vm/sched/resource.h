/* Resources: who uses each, and who waits, first in and first out. */
#ifndef SJ_VM_SCHED_RESOURCE_H
#define SJ_VM_SCHED_RESOURCE_H

#include "vm/sched/parts.h"

typedef enum sj_use {
    SJ_NOT_USED,
    SJ_USED_SHARED,
    SJ_USED_EXCLUSIVELY
} sj_use;

sj_use sj_use_by(sj_vm *vm, const sj_object *resource, const sj_object *activation);
/* Gives the running activation the resource, now or later, with true; or false at the deadline.
 * `conditions` is nil, or a link to a bare sequence of identifiers that the resource's owner owns. */
sj_outcome sj_acquire_resource(sj_vm *vm, sj_object *resource, bool is_shared, sj_value conditions,
                               int64_t deadline, sj_value *result);
/* Records a use with no questions asked. With no resource, it only stands for a `use` block. */
void sj_give_resource(sj_vm *vm, sj_object *resource, sj_object *activation, bool is_shared);
/* Serves the waiters who can now go on. */
void sj_grant_resource(sj_vm *vm, sj_object *resource);
/* Releases all but the activation's outermost `kept` uses. */
void sj_release_resources(sj_vm *vm, sj_object *activation, uint64_t kept);
/* Releases the running activation's uses that no block stands for. */
void sj_release_unused_resources(sj_vm *vm);
/* For the end of a `use` block. */
void sj_release_last_resource(sj_vm *vm);

#endif
