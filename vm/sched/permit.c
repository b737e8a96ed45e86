/* Reads, reconciles and keeps permits. */
#include "vm/sched/permit.h"

#include "vm/sched/meter.h"
#include "vm/sched/process.h"
#include "vm/sched/scheduler.h"

static bool is_action(int capability)
{
    return capability >= SJ_PERMIT_CAN_CHARGE;
}

sj_permit sj_basic_permit(void)
{
    sj_permit permit;
    for (int i = 0; i < SJ_CAPABILITY_COUNT; i++)
        permit.capabilities[i] = is_action(i) ? 1 : SJ_UNLIMITED;
    return permit;
}

/* An integer too big for 64 bits is as good as no limit. */
sj_permit sj_read_permit(const sj_object *permit)
{
    sj_permit read = sj_basic_permit();
    for (int i = 0; permit != NULL && i < SJ_CAPABILITY_COUNT; i++) {
        if (is_action(i))
            read.capabilities[i] = sj_is_true(permit->slots[i]);
        else if (sj_is(permit->slots[i], SJ_INTEGER))
            read.capabilities[i] = permit->slots[i].as.integer;
    }
    return read;
}

sj_object *sj_permit_new(sj_vm *vm, const sj_permit *permit, sj_object *owner)
{
    sj_object *object = sj_object_new(vm->heap, sj_known(vm, SJ_CLASS_PERMIT), owner, 0);
    object->flags = SJ_INITIALIZED;
    for (int i = 0; i < SJ_CAPABILITY_COUNT; i++) {
        int64_t capability = permit->capabilities[i];
        object->slots[i] = is_action(i)                 ? sj_boolean(capability != 0)
                           : capability != SJ_UNLIMITED ? sj_integer(capability)
                                                        : sj_nil();
    }
    return object;
}

sj_permit sj_intersect_permits(const sj_permit *first, const sj_permit *second)
{
    sj_permit both;
    for (int i = 0; i < SJ_CAPABILITY_COUNT; i++)
        both.capabilities[i] = SJ_MIN(first->capabilities[i], second->capabilities[i]);
    return both;
}

int sj_find_excess(const sj_permit *permit, const sj_permit *other)
{
    for (int i = 0; i < SJ_CAPABILITY_COUNT; i++) {
        if (permit->capabilities[i] > other->capabilities[i])
            return i;
    }
    return -1;
}

const char *sj_capability_name(sj_vm *vm, int capability)
{
    return sj_property_at(sj_known(vm, SJ_CLASS_PERMIT), (uint32_t)capability)->name->text;
}

sj_permit sj_permit_in(sj_vm *vm, const sj_object *process, uint32_t slot)
{
    return sj_read_permit(sj_part(vm, process, slot));
}

void sj_set_permit(sj_vm *vm, sj_object *process, uint32_t slot, const sj_permit *permit)
{
    sj_permit basic = sj_basic_permit();
    sj_object *replaced = sj_part(vm, process, slot);
    bool is_basic = sj_find_excess(&basic, permit) < 0;
    if (replaced == NULL && is_basic)
        return;
    if (replaced != NULL)
        sj_destroy(vm->heap, replaced);
    sj_set_slot(vm->heap, process, slot, sj_link(is_basic ? NULL : sj_permit_new(vm, permit, process)));
    process->slots[SJ_PROCESS_MEASURE_AT] = sj_nil();
    sj_set_alarm(vm, process);
    sj_review_soon(vm);
}

sj_permit sj_permanent_permit(sj_vm *vm, const sj_object *process)
{
    sj_permit permit = sj_basic_permit();
    for (uint32_t slot = SJ_PROCESS_NATIVE; slot <= SJ_PROCESS_LOCAL; slot++) {
        if (sj_is_nil(process->slots[slot]))
            continue;
        sj_permit other = sj_permit_in(vm, process, slot);
        permit = sj_intersect_permits(&permit, &other);
    }
    return permit;
}

static sj_permit temporary_permits(sj_vm *vm, const sj_stack *stack)
{
    sj_permit permit = sj_basic_permit();
    for (size_t i = stack != NULL ? stack->blocks.count : 0; i-- > 0;) {
        const sj_block *block = &stack->blocks.items[i];
        if (block->kind == SJ_BLOCK_SPONSORED || block->kind == SJ_BLOCK_ENGINE)
            break;
        if (block->kind != SJ_BLOCK_RESTRICT)
            continue;
        /* Each block's permit takes in those around it. */
        return sj_read_permit(sj_follow(vm->heap, block->operand));
    }
    return permit;
}

sj_permit sj_current_permit(sj_vm *vm)
{
    const sj_object *payer = sj_payer(vm);
    sj_permit permanent = sj_permanent_permit(vm, payer);
    if (payer != vm->context.sponsor)
        return permanent;
    sj_permit temporary = temporary_permits(vm, vm->stack);
    return sj_intersect_permits(&permanent, &temporary);
}

bool sj_is_permitted(sj_vm *vm, int action, const char *operation)
{
    if (sj_current_permit(vm).capabilities[action] != 0)
        return true;
    sj_throw(vm, SJ_CLASS_PERMIT_VIOLATED, "%s needs %s, which the current permit does not grant", operation,
             sj_capability_name(vm, action));
    return false;
}

/* The outermost frame that runs under the current sponsor. */
static const sj_frame *first_sponsored_frame(const sj_stack *stack)
{
    for (size_t i = stack->blocks.count; i-- > 0;) {
        const sj_block *block = &stack->blocks.items[i];
        if (block->kind == SJ_BLOCK_SPONSORED || block->kind == SJ_BLOCK_ENGINE)
            return stack->frames + block->frame;
    }
    return stack->frames;
}

bool sj_is_driven_by_visitor(sj_vm *vm)
{
    const sj_object *checked = NULL;
    for (const sj_frame *frame = first_sponsored_frame(vm->stack); frame <= vm->stack->top; frame++) {
        if (frame->home != checked && !sj_is_nil(frame->home->slots[SJ_PROCESS_REGIONAL]) &&
            sj_permit_in(vm, frame->home, SJ_PROCESS_REGIONAL).capabilities[SJ_PERMIT_CAN_USE_HOST] == 0)
            return true;
        checked = frame->home;
    }
    return false;
}

bool sj_may_use_host(sj_vm *vm, const char *operation)
{
    if (!sj_is_permitted(vm, SJ_PERMIT_CAN_USE_HOST, operation))
        return false;
    if (!sj_is_driven_by_visitor(vm))
        return true;
    sj_throw(vm, SJ_CLASS_PERMIT_VIOLATED,
             "%s needs canUseHost, which a visitor whose method is under way lacks", operation);
    return false;
}

sj_outcome sj_temporary_permit(sj_vm *vm, sj_value operand, sj_value *link)
{
    const sj_object *object = sj_is_reference(operand) ? sj_usable(vm, operand, vm->stack->top->home) : NULL;
    if (object == NULL && sj_is_reference(operand))
        return SJ_THROWN;
    if (object == NULL || object->class != sj_known(vm, SJ_CLASS_PERMIT))
        return sj_throw_about(vm, SJ_CLASS_ARGUMENT_INVALID, "'restrict' needs a Permit, not ", operand, "");
    sj_permit given = sj_read_permit(object);
    sj_permit outer = temporary_permits(vm, vm->stack);
    sj_permit both = sj_intersect_permits(&given, &outer);
    *link = sj_link(sj_permit_new(vm, &both, vm->activation->owner));
    if (given.capabilities[SJ_PERMIT_EXTENT] != SJ_UNLIMITED)
        sj_set_slot(vm->heap, vm->context.sponsor, SJ_PROCESS_MEASURE_AT, sj_nil());
    return SJ_RETURNED;
}

int64_t sj_age_of(sj_vm *vm, const sj_object *process)
{
    int64_t elapsed = sj_journal_clock(&vm->txn->journal) - process->slots[SJ_PROCESS_BORN].as.integer;
    return SJ_MAX(elapsed, 0) / SJ_SECOND;
}

int64_t sj_time_of_age(const sj_object *process, int64_t age)
{
    return age < (int64_t)SJ_KEY_MAX / SJ_SECOND
               ? process->slots[SJ_PROCESS_BORN].as.integer + age * SJ_SECOND
               : SJ_NEVER;
}

int64_t sj_temporary_expiry(sj_vm *vm)
{
    int64_t age = temporary_permits(vm, vm->stack).capabilities[SJ_PERMIT_AGE];
    return sj_time_of_age(vm->context.sponsor, age);
}

int sj_priority_of(sj_vm *vm, sj_object *subject)
{
    const sj_object *process = sj_load(vm->heap, subject->owner);
    int64_t priority = sj_count_of(process->slots[SJ_PROCESS_PRIORITY]);
    if (subject->kind == SJ_KIND_STACK && !sj_is_nil(subject->slots[SJ_ACTIVATION_PRIORITY]))
        priority = subject->slots[SJ_ACTIVATION_PRIORITY].as.integer;
    if (!sj_has_basic_permits(process))
        priority = SJ_MIN(priority, sj_permanent_permit(vm, process).capabilities[SJ_PERMIT_PRIORITY]);
    if (subject->kind == SJ_KIND_STACK && subject->items != NULL)
        priority = SJ_MIN(priority, temporary_permits(vm, subject->items).capabilities[SJ_PERMIT_PRIORITY]);
    return (int)SJ_MAX(SJ_MIN(priority, SJ_HIGHEST_PRIORITY), SJ_LOWEST_PRIORITY);
}
