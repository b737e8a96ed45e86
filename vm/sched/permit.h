/* Permits as the engine works with them. */
#ifndef SJ_VM_SCHED_PERMIT_H
#define SJ_VM_SCHED_PERMIT_H

#include "vm/sched/parts.h"

#define SJ_UNLIMITED INT64_MAX
#define SJ_TEMPORARY_AGE_REACHED "the process reached the age that a temporary permit allows"
#define SJ_AGE_EXHAUSTED "the process has reached the age that its permit allows"

enum {
    SJ_HIGHEST_PRIORITY = 20,
    SJ_LOWEST_PRIORITY = -20
};

/* Indexed like a Permit's properties. An action is 0 or 1, and nil is SJ_UNLIMITED, so less is always less.
 */
typedef struct sj_permit {
    int64_t capabilities[SJ_CAPABILITY_COUNT];
} sj_permit;

sj_permit sj_basic_permit(void);
/* NULL stands for a basic permit. */
sj_permit sj_read_permit(const sj_object *permit);
sj_object *sj_permit_new(sj_vm *vm, const sj_permit *permit, sj_object *owner);
sj_permit sj_intersect_permits(const sj_permit *first, const sj_permit *second);
/* The first capability in which `permit` exceeds `other`, or -1. */
int sj_find_excess(const sj_permit *permit, const sj_permit *other);
const char *sj_capability_name(sj_vm *vm, int capability);

static inline bool sj_has_basic_permits(const sj_object *process)
{
    return sj_is_nil(process->slots[SJ_PROCESS_NATIVE]) && sj_is_nil(process->slots[SJ_PROCESS_REGIONAL]) &&
           sj_is_nil(process->slots[SJ_PROCESS_LOCAL]);
}

/* `slot` is that of the native, regional or local permit. */
sj_permit sj_permit_in(sj_vm *vm, const sj_object *process, uint32_t slot);
void sj_set_permit(sj_vm *vm, sj_object *process, uint32_t slot, const sj_permit *permit);
sj_permit sj_permanent_permit(sj_vm *vm, const sj_object *process);
/* The sponsor's permanent permits, and the temporary ones since it became the sponsor. */
sj_permit sj_current_permit(sj_vm *vm);
/* Throws PermitViolated, naming the operation, unless the current permit grants the action. */
bool sj_is_permitted(sj_vm *vm, int action, const char *operation);
/* Whether a method is under way, under the current sponsor, whose owner's regional permit lacks canUseHost.
 */
bool sj_is_driven_by_visitor(sj_vm *vm);
/* As sj_is_permitted for canUseHost; but it refuses that case too, so a visitor gains nothing by being
 * called. */
bool sj_may_use_host(sj_vm *vm, const char *operation);
/* Checks the operand of a `restrict`, and makes the block's own copy of it. */
sj_outcome sj_temporary_permit(sj_vm *vm, sj_value operand, sj_value *link);

/* In whole seconds. */
int64_t sj_age_of(sj_vm *vm, const sj_object *process);
/* When the process reaches this age, or SJ_NEVER. */
int64_t sj_time_of_age(const sj_object *process, int64_t age);
/* When the sponsor reaches the age that a temporary permit allows, or SJ_NEVER. */
int64_t sj_temporary_expiry(sj_vm *vm);
/* Of a process, or of an activation with its temporary permits. */
int sj_priority_of(sj_vm *vm, sj_object *subject);

#endif
