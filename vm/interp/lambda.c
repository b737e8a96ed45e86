/* Makes Blocks and the cells that they share, and finds the frame that a `return` in one ends. */
#include "txn/sequence.h"
#include "vm/interp/vm.h"

static sj_value as_held_by_owner(sj_vm *vm, sj_value value)
{
    sj_object *home = vm->stack->top->home;
    return home == vm->context.owner ? value : sj_hand_over(vm, value, home);
}

sj_value sj_box(sj_vm *vm, sj_value content)
{
    sj_object *cell = sj_instance_new(vm, sj_known(vm, SJ_CLASS_CELL), 0);
    cell->slots[0] = as_held_by_owner(vm, content);
    return sj_reference(vm->heap, cell);
}

sj_value sj_make_lambda(sj_vm *vm, const sj_recipe *recipe, const sj_value *captured)
{
    const sj_method *method = recipe->method;
    uint32_t count = method->fixed_count - method->lambda->argument_count;
    sj_object *block = sj_instance_new(vm, recipe->class, 0);
    block->slots[SJ_LAMBDA_HOLDER] = sj_class_value(recipe->holder);
    block->slots[SJ_LAMBDA_RESPONDER] = method->uses_responder ? as_held_by_owner(vm, vm->stack->top->base[0])
                                                               : sj_class_value(recipe->holder);
    block->slots[SJ_LAMBDA_SELECTOR] = sj_identifier(method->selector);
    if (count > 0) {
        sj_object *list = sj_instance_new(vm, sj_known(vm, SJ_CLASS_LIST), SJ_MIN(count, 8));
        for (uint32_t i = 0; i < count; i++)
            sj_sequence_append(vm->heap, list, as_held_by_owner(vm, captured[i]));
        block->slots[SJ_LAMBDA_CAPTURED] = sj_reference(vm->heap, list);
    }
    sj_charge_for(vm, count);
    return sj_reference(vm->heap, block);
}

sj_method *sj_method_of_lambda(sj_vm *vm, const sj_object *block)
{
    sj_value holder = block->slots[SJ_LAMBDA_HOLDER];
    sj_value selector = block->slots[SJ_LAMBDA_SELECTOR];
    if (!sj_is(holder, SJ_CLASS) || !sj_is(selector, SJ_IDENTIFIER))
        return NULL;
    const sj_definition *definition = holder.as.class->definition;
    const sj_feature *feature =
        sj_word_table_get(&definition->features_by_name, (uintptr_t)selector.as.symbol);
    sj_method *method = feature != NULL
                            ? feature->method
                            : sj_find_own_method(vm, definition, sj_symbol_bytes(selector.as.symbol));
    return method != NULL && method->lambda != NULL ? method : NULL;
}

static bool has_exit(const sj_frame *frame, sj_value exit)
{
    const sj_value *own = sj_register_at(frame, frame->code->exit);
    return frame->code->exit != 0 && sj_is(*own, SJ_REFERENCE) && sj_is(exit, SJ_REFERENCE) &&
           own->as.object == exit.as.object;
}

/* What would be left half done. Only an exception may cut these short, since that lets them undo. */
static bool is_in_the_way(const sj_vm *vm, const sj_frame *last)
{
    const sj_stack *stack = vm->stack;
    const sj_method *own = sj_outermost_method(last->code->target->method);
    for (const sj_frame *frame = stack->top; frame > last; frame--) {
        if (frame->code->target->method->selector == vm->classes.names[SJ_NAME_INITIALIZE] ||
            (sj_frame_is_predefined(frame) && frame->code->handler_count > 0))
            return true;
    }
    for (size_t i = stack->blocks.count; i-- > 0 && stack->frames + stack->blocks.items[i].frame > last;) {
        const sj_block *block = &stack->blocks.items[i];
        if (block->kind == SJ_BLOCK_CONSTRUCTING || block->kind == SJ_BLOCK_ENGINE ||
            (block->kind == SJ_BLOCK_ATOMIC &&
             sj_outermost_method(stack->frames[block->frame].code->target->method) != own))
            return true;
    }
    return false;
}

bool sj_unwind_to_exit(sj_vm *vm, sj_value exit, sj_value *value)
{
    sj_stack *stack = vm->stack;
    sj_frame *frame = stack->top;
    uint32_t flags = 0;
    for (; frame > stack->frames && !has_exit(frame, exit); frame--)
        flags |= frame->flags & SJ_FRAME_CUT_AFTER;
    sj_charge_for(vm, (uint64_t)(stack->top - frame));
    if (frame == stack->frames || is_in_the_way(vm, frame)) {
        sj_throw_named(
            vm, "ReturnUnavailable", "this block cannot return from the method that made it, %s",
            frame == stack->frames
                ? "because that has ended, or is not what the block was called from"
                : "because it would leave a constructor, a demon, or another method's 'atomic' half done");
        return false;
    }
    *value = frame->home != stack->top->home ? sj_hand_over(vm, *value, stack->top->home) : *value;
    while (stack->blocks.count > 0 && stack->frames + SJ_LAST(stack->blocks).frame >= frame)
        sj_leave_block(vm, false);
    stack->top = frame;
    frame->flags |= flags;
    return true;
}
