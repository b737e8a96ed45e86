/* Makes the engine's own exceptions, and finds handlers. */
#include "vm/interp/describe.h"
#include "vm/interp/graph.h"
#include "vm/sched/meter.h"

static sj_outcome throw_text(sj_vm *vm, sj_class *class, sj_buffer *message)
{
    sj_object *exception = sj_instance_new(vm, class, 0);
    sj_object *text = sj_constant_text(vm->heap, NULL, sj_buffer_bytes(message));
    exception->slots[SJ_EXCEPTION_MESSAGE] = text != NULL ? sj_constant_value(text) : sj_nil();
    vm->exception = sj_reference(vm->heap, exception);
    free(message->data);
    return SJ_THROWN;
}

sj_outcome sj_throw(sj_vm *vm, sj_known_class class, const char *format, ...)
{
    sj_buffer message = {0};
    va_list arguments;
    va_start(arguments, format);
    sj_buffer_vformat(&message, format, arguments);
    va_end(arguments);
    return throw_text(vm, sj_known(vm, class), &message);
}

sj_outcome sj_throw_named(sj_vm *vm, const char *class, const char *format, ...)
{
    sj_buffer message = {0};
    va_list arguments;
    va_start(arguments, format);
    sj_buffer_vformat(&message, format, arguments);
    va_end(arguments);
    return throw_text(vm, sj_predefined(&vm->classes, class), &message);
}

sj_outcome sj_throw_about(sj_vm *vm, sj_known_class class, const char *before, sj_value value,
                          const char *after)
{
    sj_buffer message = {0};
    sj_buffer_add_text(&message, before);
    sj_describe_briefly(vm, &message, value, NULL);
    sj_buffer_add_text(&message, after);
    return throw_text(vm, sj_known(vm, class), &message);
}

sj_outcome sj_throw_void(sj_vm *vm)
{
    static const char *const reasons[SJ_VOID_REASON_COUNT] = {
        [SJ_VOID_DESTROYED] =
            "its object was destroyed, because its owner ended, could no longer reach it, or left it behind",
        [SJ_VOID_ISOLATED] = "isolating or locking an object cut it",
        [SJ_VOID_PARTED] = "its holder and its object's owner have parted",
        [SJ_VOID_TRAVELLED] = "its holder or its object's owner has travelled since",
        [SJ_VOID_DISTANT] =
            "its object's owner is neither in the same place as the requester's, nor its place or occupant"};
    return sj_throw(vm, SJ_CLASS_REFERENCE_VOID, "this reference is void: %s", reasons[vm->void_reason]);
}

sj_outcome sj_throw_protected(sj_vm *vm, sj_value reference)
{
    const sj_object *object = reference.as.object;
    const char *name = sj_class_identifier(object->class);
    if (sj_is_constant(object))
        return sj_throw(vm, SJ_CLASS_REFERENCE_PROTECTED,
                        "a literal %s cannot be changed; change a copy of it", name);
    return sj_throw(vm, SJ_CLASS_REFERENCE_PROTECTED, "this %s cannot be changed, because %s", name,
                    object->flags & SJ_LOCKED ? "it is locked" : "the reference to it is protected");
}

sj_outcome sj_throw_value(sj_vm *vm, sj_value exception)
{
    sj_object *home = vm->stack->top->home;
    sj_class *class = sj_class_of(vm, exception, home);
    if (class == NULL)
        return sj_throw_void(vm);
    if (!(class->traits & SJ_TRAIT_EXCEPTION))
        return sj_throw_about(vm, SJ_CLASS_ARGUMENT_INVALID, "only an Exception can be thrown, not ",
                              exception, "");
    vm->exception = sj_hand_over(vm, exception, home);
    return SJ_THROWN;
}

/* A program's own `message` takes the place of the engine's. */
static sj_value message_of(sj_vm *vm, const sj_object *exception)
{
    for (uint32_t slot = sj_slot_count(exception); slot-- > 0;) {
        if (sj_property_at(exception->class, slot)->name == vm->classes.names[SJ_NAME_MESSAGE] &&
            !sj_is_nil(exception->slots[slot]))
            return exception->slots[slot];
    }
    return sj_nil();
}

void sj_add_message(sj_vm *vm, sj_buffer *out, const sj_object *exception)
{
    if (!sj_is_nil(message_of(vm, exception)))
        sj_describe_bare(vm, out, message_of(vm, exception), exception->owner, SJ_LONGEST_MESSAGE);
}

void sj_describe_exception(sj_vm *vm, sj_buffer *out, sj_value exception)
{
    const sj_object *object = sj_resolve(vm, exception, NULL);
    sj_buffer_add_text(out, object != NULL ? sj_class_identifier(object->class)
                                           : "an exception that no longer exists");
    if (object == NULL || sj_is_nil(message_of(vm, object)))
        return;
    sj_buffer_add_text(out, ": ");
    sj_add_message(vm, out, object);
}

/* Handlers are in the order of their code, which comes after what they cover. */
static uint32_t first_handler_after(const sj_code *code, uint32_t at)
{
    uint32_t low = 0;
    for (uint32_t high = code->handler_count; low < high;) {
        uint32_t middle = low + (high - low) / 2;
        if (code->handlers[middle].target <= at)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static const sj_handler *find_handler(sj_vm *vm, const sj_frame *frame, sj_class *class)
{
    const sj_code *code = frame->code;
    uint32_t at = (uint32_t)(frame->pc - code->instructions);
    for (uint32_t i = first_handler_after(code, at); i < code->handler_count; i++) {
        const sj_handler *handler = &code->handlers[i];
        if (at >= handler->start && at < handler->end && sj_is_subclass(&vm->classes, class, handler->class))
            return handler;
    }
    return NULL;
}

/* Pops the frames above `frame`, and all but `block_count` of that one's blocks. */
static void unwind_to(sj_vm *vm, sj_frame *frame, uint32_t block_count)
{
    sj_stack *stack = vm->stack;
    uint32_t depth = (uint32_t)(frame - stack->frames);
    size_t kept = stack->blocks.count;
    while (kept > 0 && stack->blocks.items[kept - 1].frame >= depth)
        kept--;
    for (kept += block_count; stack->blocks.count > kept;)
        sj_leave_block(vm, true);
    stack->top = frame;
}

/* A frame whose responder has gone cannot run its handlers. */
static sj_frame *find_catcher(sj_vm *vm, const sj_handler **handler)
{
    for (sj_frame *frame = vm->stack->top; frame > vm->stack->frames; frame--) {
        if (frame->flags & SJ_FRAME_VOID)
            continue;
        *handler = sj_may_catch(vm, frame) ? find_handler(vm, frame, vm->exception.as.object->class) : NULL;
        if (*handler != NULL)
            return frame;
    }
    return NULL;
}

bool sj_unwind(sj_vm *vm)
{
    const sj_handler *handler = NULL;
    sj_object *exception = sj_load(vm->heap, vm->exception.as.object);
    sj_frame *frame = find_catcher(vm, &handler);
    if (frame == NULL || sj_frame_is_predefined(frame)) {
        sj_buffer_truncate(&vm->trace, 0);
        sj_describe_stack(&vm->trace, vm->stack);
    }
    if (frame == NULL) {
        unwind_to(vm, vm->stack->frames, 0);
        return false;
    }
    unwind_to(vm, frame, handler->block_count);
    sj_take_over(vm, exception, vm->context.owner);
    *sj_register_at(frame, handler->offset) = sj_with_stamp(vm->exception, vm->heap->clock);
    frame->pc = frame->code->instructions + handler->target;
    sj_note_catch(vm);
    vm->exception = sj_nil();
    return true;
}
