/* The memory of call stacks, and their descriptions. */
#include "vm/interp/describe.h"

static size_t register_capacity(const sj_stack *stack)
{
    return (size_t)(stack->register_end - stack->registers);
}

static size_t frame_capacity(const sj_stack *stack)
{
    return (size_t)(stack->frame_end - stack->frames);
}

/* The pool's count includes stacks, so that sleeping agents are evicted like anything else. */
static void *resize(sj_vm *vm, void *block, size_t old_size, size_t size)
{
    char *resized = sj_pool_take(&vm->heap->pool, size);
    size_t kept = SJ_MIN(old_size, size);
    if (block != NULL) {
        memcpy(resized, block, kept);
        sj_pool_give(&vm->heap->pool, block, old_size);
    }
    memset(resized + kept, 0, size - kept);
    return resized;
}

static void resize_registers(sj_vm *vm, sj_stack *stack, size_t capacity)
{
    uintptr_t old_address = (uintptr_t)stack->registers;
    stack->registers = resize(vm, stack->registers, register_capacity(stack) * sizeof(sj_value),
                              capacity * sizeof(sj_value));
    stack->register_end = stack->registers + capacity;
    for (sj_frame *frame = stack->frames; frame <= stack->top; frame++)
        frame->base = stack->registers + ((uintptr_t)frame->base - old_address) / sizeof(sj_value);
}

static void resize_frames(sj_vm *vm, sj_stack *stack, size_t capacity)
{
    ptrdiff_t depth = stack->top - stack->frames;
    stack->frames =
        resize(vm, stack->frames, frame_capacity(stack) * sizeof(sj_frame), capacity * sizeof(sj_frame));
    stack->frame_end = stack->frames + capacity;
    stack->top = stack->frames + depth;
}

sj_stack *sj_stack_new(sj_vm *vm)
{
    sj_stack *stack = resize(vm, NULL, 0, sizeof *stack);
    resize_frames(vm, stack, 3);
    resize_registers(vm, stack, 16);
    stack->top->code = &vm->engine_code;
    stack->top->pc = vm->engine_code.instructions;
    return stack;
}

sj_stack *sj_stack_copy(sj_vm *vm, const sj_stack *stack)
{
    sj_stack *copy = sj_stack_new(vm);
    resize_frames(vm, copy, frame_capacity(stack));
    resize_registers(vm, copy, register_capacity(stack));
    for (const sj_frame *frame = stack->frames + 1; frame <= stack->top; frame++)
        *++copy->top = (sj_frame){
            .pc = frame->pc, .base = copy->registers + (frame->base - stack->registers), .code = frame->code};
    for (size_t i = 0; i < stack->blocks.count; i++)
        SJ_PUSH(copy->blocks,
                (sj_block){.kind = stack->blocks.items[i].kind, .frame = stack->blocks.items[i].frame});
    return copy;
}

void sj_stack_free(sj_vm *vm, sj_stack *stack)
{
    sj_pool *pool = &vm->heap->pool;
    free(stack->blocks.items);
    sj_pool_give(pool, stack->registers, register_capacity(stack) * sizeof(sj_value));
    sj_pool_give(pool, stack->frames, frame_capacity(stack) * sizeof(sj_frame));
    sj_pool_give(pool, stack, sizeof *stack);
}

static size_t with_spare_room(size_t count)
{
    return SJ_MIN(2 * count, SJ_MOST_STACK_BYTES / sizeof(sj_value));
}

/* There is no spare room beyond the limits, so the interpreter's one test of room also keeps those. */
sj_value *sj_stack_reserve(sj_vm *vm, sj_stack *stack, sj_value *from, size_t count)
{
    size_t start = (size_t)(from - stack->registers);
    if (start + count > register_capacity(stack))
        resize_registers(vm, stack, SJ_MAX(start + count, with_spare_room(register_capacity(stack))));
    if (stack->top + 1 == stack->frame_end && frame_capacity(stack) <= SJ_MOST_FRAMES)
        resize_frames(vm, stack, SJ_MIN(frame_capacity(stack) * 2, SJ_MOST_FRAMES + 1));
    return stack->registers + start;
}

/* A caller's registers may reach beyond its callee's. */
static size_t registers_in_use(const sj_stack *stack)
{
    const sj_value *end = stack->registers;
    for (const sj_frame *frame = stack->frames; frame <= stack->top; frame++)
        end = SJ_MAX(end, sj_frame_end(frame));
    return (size_t)(end - stack->registers);
}

void sj_stack_trim(sj_vm *vm, sj_stack *stack)
{
    enum {
        SMALL = 256
    };
    size_t frames = (size_t)(stack->top - stack->frames) + 1;
    if (frame_capacity(stack) > 4 * frames + SMALL)
        resize_frames(vm, stack, 2 * frames);
    if (register_capacity(stack) > SMALL && register_capacity(stack) > 4 * registers_in_use(stack) + SMALL)
        resize_registers(vm, stack, 2 * registers_in_use(stack));
}

/* A register that is not in use may still hold a pointer, and a new frame takes registers as they are. So all
 * up to the top frame's end are marked, and all beyond are cleared. */
void sj_stack_mark(sj_vm *vm, sj_stack *stack)
{
    sj_value *end = sj_frame_end(stack->top);
    sj_mark(vm->heap, stack->registers, (size_t)(end - stack->registers));
    memset(end, 0, (size_t)(stack->register_end - end) * sizeof(sj_value));
    for (size_t i = 0; i < stack->blocks.count; i++)
        sj_mark(vm->heap, &stack->blocks.items[i].operand, 1);
    if (stack != vm->stack)
        return;
    for (const sj_frame *frame = stack->frames; frame <= stack->top; frame++) {
        sj_keep(vm->heap, frame->home);
        if (sj_is(frame->base[0], SJ_REFERENCE))
            sj_keep(vm->heap, frame->base[0].as.object);
    }
    for (size_t i = 0; i < stack->blocks.count; i++)
        sj_keep_context(vm, &stack->blocks.items[i].outer);
}

const sj_resume_point *sj_frame_point(const sj_frame *frame)
{
    const sj_code *code = frame->code;
    uint32_t instruction = (uint32_t)(frame->pc - code->instructions);
    uint32_t low = 0;
    for (uint32_t high = code->point_count; high - low > 1;) {
        uint32_t middle = low + (high - low) / 2;
        *(code->points[middle].instruction <= instruction ? &low : &high) = middle;
    }
    SJ_ASSERT(code->point_count > 0 && code->points[low].instruction == instruction,
              "the frame is at a resume point");
    return &code->points[low];
}

void sj_list_stack_values(sj_stack *stack, sj_held_values *values)
{
    for (const sj_frame *frame = stack->frames + 1; frame <= stack->top; frame++) {
        const sj_target *target = frame->code->target;
        bool has_just_begun = frame == stack->top && stack->is_entering;
        for (uint32_t i = 0; i <= (has_just_begun ? target->fixed_count + target->is_varying : 0); i++)
            SJ_PUSH(*values, (sj_held_value){frame->base + i, frame});
        for (const sj_live *live = has_just_begun ? NULL : sj_frame_point(frame)->live; live != NULL;
             live = live->older)
            SJ_PUSH(*values, (sj_held_value){sj_register_at(frame, live->offset), frame});
    }
    for (size_t i = 0; i < stack->blocks.count; i++)
        SJ_PUSH(*values, (sj_held_value){&stack->blocks.items[i].operand,
                                         &stack->frames[stack->blocks.items[i].frame]});
}

void sj_describe_frame(sj_buffer *out, const sj_frame *frame)
{
    const sj_definition *definition = sj_frame_definition(frame);
    const sj_method *method = frame->code->target->method;
    sj_buffer_add_text(out, method->lambda != NULL ? "a block of " : "");
    if (definition->is_program)
        sj_buffer_add_text(out, "the top level");
    else
        sj_buffer_format(out, "%s.%s", definition->name->text, sj_outermost_method(method)->selector->text);
}

void sj_add_version(sj_buffer *out, const sj_definition *definition)
{
    enum {
        VERSION_OCTETS = 4
    };
    if (definition->digest != NULL)
        sj_buffer_add_hex(out, definition->digest->text, VERSION_OCTETS);
}

void sj_describe_stack(sj_buffer *out, const sj_stack *stack)
{
    enum {
        SHOWN_AT_EACH_END = 20
    };
    for (const sj_frame *frame = stack->top; frame > stack->frames; frame--) {
        ptrdiff_t hidden = frame - stack->frames - SHOWN_AT_EACH_END;
        if (stack->top - frame == SHOWN_AT_EACH_END && hidden > 1) {
            sj_buffer_format(out, "\n  ... %td more frames", hidden);
            frame -= hidden;
        }
        if (sj_frame_is_predefined(frame))
            continue;
        sj_position position = sj_frame_position(frame);
        sj_buffer_add_text(out, "\n  at ");
        sj_add_escaped(out, sj_text_bytes(position.source->name), 0);
        sj_buffer_format(out, ":%u in ", position.line);
        sj_describe_frame(out, frame);
    }
}
