/* Collection as the language defines it: what an owner cannot reach is destroyed, whoever else refers to it.
 * It happens between turns, after a count of allocations that is stored, so it does not depend on the cache.
 */
#ifndef SJ_VM_SCHED_RECLAIM_H
#define SJ_VM_SCHED_RECLAIM_H

#include "vm/sched/parts.h"

bool sj_is_reclaim_due(const sj_object *process);
/* Returns how many stored objects it destroyed. It may collect memory, but keeps the process resident. */
uint64_t sj_reclaim(sj_vm *vm, sj_object *process);
/* Replaces the set with that of the ids that a collection would keep. */
void sj_list_reachable(sj_vm *vm, sj_object *process, sj_word_table *ids);

#endif
