/* Blocks that change the context (atomic, own, sponsorship and the like), and the global variables. */
#include "vm/sched/meter.h"
#include "vm/sched/permit.h"
#include "vm/sched/process.h"
#include "vm/sched/resource.h"

static void switch_context(sj_vm *vm, sj_context context)
{
    if (context.sponsor != vm->context.sponsor || context.owner != vm->context.owner)
        sj_settle_charges(vm);
    vm->context = context;
}

/* The operand of a block that names a process is a link to it. */
static sj_context context_within(sj_vm *vm, const sj_block *block)
{
    sj_context context = vm->context;
    sj_object *process = sj_follow(vm->heap, block->operand);
    if (process == NULL || !sj_has_trait(process, SJ_TRAIT_PROCESS))
        return context;
    if (block->kind == SJ_BLOCK_ENGINE)
        context.process = process;
    if (block->kind == SJ_BLOCK_ENGINE || block->kind == SJ_BLOCK_SPONSORED)
        context.sponsor = process;
    if (block->kind != SJ_BLOCK_SPONSORED)
        context.owner = process;
    return context;
}

sj_outcome sj_enter_block(sj_vm *vm, sj_block_kind kind, sj_value operand)
{
    sj_stack *stack = vm->stack;
    sj_block block = {.kind = kind, .frame = (uint32_t)(stack->top - stack->frames), .outer = vm->context};
    if (kind == SJ_BLOCK_RESTRICT && sj_temporary_permit(vm, operand, &block.operand) == SJ_THROWN)
        return SJ_THROWN;
    if (kind == SJ_BLOCK_OWN)
        block.operand = sj_link(stack->top->home);
    else if (kind != SJ_BLOCK_RESTRICT && kind != SJ_BLOCK_ATOMIC && sj_is(operand, SJ_REFERENCE))
        block.operand = sj_link(operand.as.object);
    if (kind == SJ_BLOCK_ATOMIC || kind == SJ_BLOCK_ENGINE)
        block.savepoint = sj_take_savepoint(vm->heap);
    if (kind == SJ_BLOCK_ATOMIC && vm->atomic_depth++ == 0)
        vm->atomic_limit = vm->clicks + SJ_MOST_ATOMIC_CLICKS;
    SJ_PUSH(stack->blocks, block);
    switch_context(vm, context_within(vm, &block));
    if (kind != SJ_BLOCK_OWN && kind != SJ_BLOCK_ATOMIC && kind != SJ_BLOCK_USE)
        sj_review_soon(vm);
    if (kind != SJ_BLOCK_SPONSORED || vm->context.sponsor == block.outer.sponsor)
        return SJ_RETURNED;
    /* The new sponsor pays a teleclick too, so that its permit limits even a method with no loop or call. */
    vm->clicks++;
    return sj_service(vm, false) == SJ_THROWN ? SJ_THROWN : SJ_RETURNED;
}

void sj_leave_block(sj_vm *vm, bool is_thrown)
{
    sj_block block = SJ_POP(vm->stack->blocks);
    switch_context(vm, block.outer);
    if (block.kind == SJ_BLOCK_ATOMIC)
        vm->atomic_depth--;
    if (is_thrown && (block.kind == SJ_BLOCK_ATOMIC ||
                      (block.kind == SJ_BLOCK_ENGINE && sj_is_mistake(vm, vm->exception))))
        sj_undo(vm, block.savepoint);
    sj_object *operand = sj_follow(vm->heap, block.operand);
    if (block.kind == SJ_BLOCK_CONSTRUCTING && is_thrown && operand != NULL &&
        sj_has_trait(operand, SJ_TRAIT_PROCESS))
        sj_abandon_process(vm, operand);
    if (block.kind == SJ_BLOCK_USE)
        sj_release_last_resource(vm);
    else if (block.kind == SJ_BLOCK_ENGINE)
        sj_release_unused_resources(vm);
    sj_review_soon(vm);
}

/* Returns false if the frame's responder has gone. A frame holds on to its responder through isolation. */
static bool restore_frame(sj_vm *vm, sj_frame *frame)
{
    sj_value responder = frame->base[0];
    frame->home = frame[-1].home;
    frame->entered = 0;
    frame->flags = 0;
    if (!sj_is_reference(responder))
        return true;
    sj_object *object = sj_is(responder, SJ_REFERENCE) ? sj_load(vm->heap, responder.as.object) : NULL;
    vm->void_reason = SJ_VOID_DESTROYED;
    if (object == NULL || sj_is_gone(vm->heap, object) || object->class != frame->code->target->responder)
        return false;
    if (object->owner == NULL || object->owner == frame->home)
        return true;
    if (sj_is_away(object->owner)) {
        vm->void_reason = SJ_VOID_TRAVELLED;
        return false;
    }
    if (!sj_frame_is_predefined(frame) && !sj_frame_is_predefined(frame - 1) &&
        sj_resolve(vm, responder, frame->home) == NULL)
        return false;
    frame->home = object->owner;
    frame->flags = SJ_FRAME_CROSSING;
    return true;
}

sj_outcome sj_restore_context(sj_vm *vm, sj_object *process)
{
    sj_stack *stack = vm->stack;
    bool is_void = false;
    sj_void_reason reason = SJ_VOID_DESTROYED;
    vm->context = (sj_context){process, process, process};
    stack->frames->home = process;
    for (sj_frame *frame = stack->frames + 1; frame <= stack->top; frame++) {
        if (!restore_frame(vm, frame) && !is_void) {
            is_void = true;
            reason = vm->void_reason;
        }
        frame->flags |= is_void ? SJ_FRAME_VOID : 0;
    }
    for (size_t i = 0; i < stack->blocks.count; i++) {
        sj_block *block = &stack->blocks.items[i];
        block->outer = vm->context;
        block->savepoint = vm->turn_start;
        vm->context = context_within(vm, block);
    }
    vm->void_reason = reason;
    return is_void ? sj_throw_void(vm) : SJ_RETURNED;
}

/* An escalated method has the same client as the method that escalated. A constructor's is its class. */
sj_value sj_client_of(sj_vm *vm, const sj_frame *frame)
{
    const sj_stack *stack = vm->stack;
    const sj_target *target = frame <= stack->top ? frame->code->target : NULL;
    if (target != NULL && target->method->selector == vm->classes.names[SJ_NAME_INITIALIZE])
        return sj_class_value(target->responder);
    do {
        frame--;
    } while (frame > stack->frames && sj_frame_point(frame)->is_escalation);
    for (size_t i = stack->blocks.count; i-- > 0 && stack->blocks.items[i].frame >= frame - stack->frames;) {
        if (stack->blocks.items[i].kind == SJ_BLOCK_ENGINE &&
            stack->blocks.items[i].frame == frame - stack->frames)
            return sj_nil();
    }
    if (frame == stack->frames)
        return sj_nil();
    return sj_is(frame->base[0], SJ_REFERENCE) ? sj_with_stamp(frame->base[0], vm->heap->clock)
                                               : frame->base[0];
}

sj_value sj_global(sj_vm *vm, sj_token_kind keyword)
{
    sj_object *process = vm->context.process;
    if (keyword == SJ_TOKEN_CLIENT)
        return sj_client_of(vm, vm->stack->top);
    if (keyword == SJ_TOKEN_SPONSOR || keyword == SJ_TOKEN_OWNER)
        return sj_reference(vm->heap, keyword == SJ_TOKEN_SPONSOR ? vm->context.sponsor : vm->context.owner);
    if (keyword == SJ_TOKEN_HERE || (keyword == SJ_TOKEN_PLACE && !sj_has_trait(process, SJ_TRAIT_PLACE)))
        process = sj_linked(process->slots[SJ_PROCESS_PLACE]);
    return process != NULL ? sj_reference(vm->heap, process) : sj_nil();
}

bool sj_may_block(sj_vm *vm, const char *operation)
{
    if (vm->atomic_depth > 0)
        sj_throw(vm, SJ_CLASS_BLOCKING_DENIED, "'%s' could block, so it cannot be used within 'atomic'",
                 operation);
    return vm->atomic_depth == 0;
}
