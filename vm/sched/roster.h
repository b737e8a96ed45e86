/* Processes by class, so that a ticket or a petition finds those of one class without looking at the rest.
 * A roster is in a property of its holder: the root has one of all places, and a place one of its agents. */
#ifndef SJ_VM_SCHED_ROSTER_H
#define SJ_VM_SCHED_ROSTER_H

#include "vm/sched/parts.h"

/* The classes that are wanted. A field that is NULL holds for any. */
typedef struct sj_class_filter {
    const sj_symbol *name; /* Of a class that they are, or are below. */
    sj_class *required;
    sj_class *excluded;
} sj_class_filter;

bool sj_passes_filter(sj_vm *vm, sj_class *class, const sj_class_filter *filter);
/* The key of a ClassName in the engine's maps. */
uint64_t sj_class_name_key(sj_vm *vm, sj_symbol *name);

void sj_add_to_roster(sj_vm *vm, sj_object *holder, uint32_t slot, sj_object *process);
void sj_remove_from_roster(sj_vm *vm, const sj_object *holder, uint32_t slot, sj_object *process);
bool sj_is_in_roster(sj_vm *vm, const sj_object *holder, uint32_t slot, const sj_object *process);
/* The wanted process with the lowest id above `after`, resident, or NULL. */
sj_object *sj_next_in_roster(sj_vm *vm, const sj_object *holder, uint32_t slot, const sj_class_filter *filter,
                             uint64_t after);

#endif
