/* The names under which processes can be called from outside. A name goes when its process does. */
#ifndef SJ_VM_SCHED_PUBLICATION_H
#define SJ_VM_SCHED_PUBLICATION_H

#include "vm/sched/parts.h"

enum {
    SJ_LONGEST_PUBLIC_NAME = 255,
    SJ_PUBLISHED_NAME = 1 /* Its place in an entry, after the process. */
};

/* Gives the name to the process, or with NULL to nobody. */
void sj_publish(sj_vm *vm, sj_bytes name, sj_object *process);
void sj_withdraw_all(sj_vm *vm, sj_object *process);
/* NULL if nobody has the name. */
sj_object *sj_find_published(sj_vm *vm, sj_bytes name);

#endif
