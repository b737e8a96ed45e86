/* Writes and reads call stacks in source terms, so that stores do not depend on the interpreter. */
#include "txn/record.h"
#include "vm/interp/catalog.h"
#include "vm/interp/lineage.h"
#include "vm/interp/vm.h"

void sj_list_live(const sj_frame *frame, sj_live_role role, sj_live_list *list)
{
    list->count = 0;
    for (const sj_live *live = sj_frame_point(frame)->live; live != NULL; live = live->older) {
        if (live->role == role)
            SJ_PUSH(*list, live);
    }
}

static size_t count_blocks(const sj_stack *stack, size_t first, const sj_frame *frame)
{
    size_t end = first;
    while (end < stack->blocks.count && stack->blocks.items[end].frame == frame - stack->frames)
        end++;
    return end - first;
}

/* Where the frame that this one calls begins. A stack that is read back must be as large as it was, or its
 * limit would strike at another depth. */
static sj_value *window_of(const sj_frame *frame)
{
    const void *const *handlers = sj_opcode_handlers();
    const void *handler = frame->pc->handler;
    bool has_window = handler == handlers[SJ_OP_CALL] || handler == handlers[SJ_OP_CALL_SELF] ||
                      handler == handlers[SJ_OP_CONSTRUCT];
    return has_window ? sj_register_at(frame, frame->pc->b) : sj_frame_end(frame);
}

static void write_frame(sj_vm *vm, const sj_frame *frame, sj_live_list *list, msgpack_packer *packer)
{
    const sj_target *target = frame->code->target;
    SJ_ASSERT(frame->base == window_of(frame - 1), "a frame is read back where it was");
    msgpack_pack_array(packer, SJ_FRAME_FIELDS);
    msgpack_pack_uint64(packer, sj_write_class(vm->heap, target->responder));
    msgpack_pack_uint64(packer, sj_write_class(vm->heap, sj_frame_definition(frame)->class));
    sj_pack_text(packer, sj_symbol_bytes(target->method->selector));
    sj_write_value(vm->heap, packer, frame->base[0]);
    msgpack_pack_int64(packer, sj_frame_point(frame) - frame->code->points);
    for (int role = 0; role < SJ_LIVE_ROLE_COUNT; role++) {
        sj_list_live(frame, (sj_live_role)role, list);
        msgpack_pack_array(packer, list->count * (role == SJ_LIVE_LOCAL ? 2 : 1));
        while (list->count > 0) {
            const sj_live *live = SJ_POP(*list);
            if (role == SJ_LIVE_LOCAL)
                sj_pack_text(packer, sj_symbol_bytes(live->name));
            sj_write_value(vm->heap, packer, *sj_register_at(frame, live->offset));
        }
    }
}

/* Once written, the stack is no longer traced, so nothing that was left out may stay behind in a register. */
static void clear_dead_registers(sj_stack *stack)
{
    sj_held_values held = {0};
    sj_list_stack_values(stack, &held);
    sj_value *kept = sj_reallocate(NULL, held.count * sizeof(sj_value));
    for (size_t i = 0; i < held.count; i++)
        kept[i] = *held.items[i].value;
    memset(stack->registers, 0, (size_t)(stack->register_end - stack->registers) * sizeof(sj_value));
    for (size_t i = 0; i < held.count; i++)
        *held.items[i].value = kept[i];
    free(kept);
    free(held.items);
}

void sj_write_stack(sj_vm *vm, sj_stack *stack, msgpack_packer *packer)
{
    sj_live_list list = {0};
    size_t block = 0;
    msgpack_pack_array(packer, (size_t)(stack->top - stack->frames));
    for (const sj_frame *frame = stack->frames + 1; frame <= stack->top; frame++) {
        write_frame(vm, frame, &list, packer);
        size_t count = count_blocks(stack, block, frame);
        msgpack_pack_array(packer, 2 * count);
        for (; count > 0; count--, block++) {
            msgpack_pack_int(packer, (int)stack->blocks.items[block].kind);
            sj_write_value(vm->heap, packer, stack->blocks.items[block].operand);
        }
    }
    free(list.items);
    clear_dead_registers(stack);
}

/* A lambda is a feature once the method that it is in has been checked. */
sj_method *sj_find_own_method(sj_vm *vm, const sj_definition *definition, sj_bytes selector)
{
    const char *mark = memchr(selector.data, '#', selector.size);
    sj_method *outermost =
        mark != NULL
            ? sj_find_own_method(vm, definition, (sj_bytes){selector.data, (size_t)(mark - selector.data)})
            : NULL;
    if (outermost != NULL)
        sj_check_stored_method(&vm->classes, outermost);
    bool is_setter = selector.size > 0 && selector.data[selector.size - 1] == '=';
    const sj_symbol *name =
        sj_intern(&vm->heap->symbols, (sj_bytes){selector.data, selector.size - is_setter});
    const sj_feature *feature = sj_word_table_get(&definition->features_by_name, (uintptr_t)name);
    return feature == NULL ? NULL : is_setter ? feature->setter : feature->method;
}

const sj_code *sj_find_code(sj_vm *vm, sj_class *responder, const sj_definition *definition,
                            sj_bytes selector)
{
    sj_classes *classes = &vm->classes;
    sj_method *method = sj_find_own_method(vm, definition, selector);
    const sj_ancestor *holder = sj_find_namesake(classes, responder, definition);
    if (method == NULL || method->body == NULL || holder == NULL)
        return NULL;
    return sj_compile_target(classes,
                             sj_target_of(classes, responder, (uint32_t)(holder - responder->order), method));
}

static const sj_code *read_code(sj_vm *vm, sj_fields *fields)
{
    sj_class *responder = sj_find_class(&vm->classes, sj_field_unsigned(fields))->class;
    const sj_definition *definition =
        sj_find_class(&vm->classes, sj_field_unsigned(fields))->class->definition;
    const sj_code *code = sj_find_code(vm, responder, definition, sj_field_bytes(fields));
    if (code == NULL || code->lacking != NULL)
        sj_fields_fail(fields, "has a frame of a method that does not exist");
    return code;
}

bool sj_push_resting_frame(sj_vm *vm, sj_stack *stack, const sj_code *code, uint64_t ordinal)
{
    sj_value *window = window_of(stack->top);
    if (ordinal >= code->point_count || stack->top - stack->frames == SJ_MOST_FRAMES ||
        (size_t)(window - stack->registers) * sizeof(sj_value) + code->size > SJ_MOST_STACK_BYTES)
        return false;
    sj_value *base = sj_stack_reserve(vm, stack, window, code->size / sizeof(sj_value));
    *++stack->top =
        (sj_frame){.pc = code->instructions + code->points[ordinal].instruction, .base = base, .code = code};
    return true;
}

/* The live registers are listed newest first, so the values are read from the end. */
static void read_registers(sj_vm *vm, const sj_frame *frame, sj_live_role role, sj_fields values)
{
    uint32_t width = role == SJ_LIVE_LOCAL ? 2 : 1;
    bool fits = true;
    for (const sj_live *live = sj_frame_point(frame)->live; live != NULL && fits; live = live->older) {
        if (live->role != role)
            continue;
        fits = values.left >= width;
        values.left -= fits ? width : 0;
        sj_fields last = values;
        last.next += values.left;
        last.left = width;
        fits = fits && (role != SJ_LIVE_LOCAL ||
                        sj_are_same_bytes(sj_field_bytes(&last), sj_symbol_bytes(live->name)));
        if (fits)
            *sj_register_at(frame, live->offset) = sj_read_value(vm->heap, &last);
    }
    if (!fits || values.left > 0)
        sj_fields_fail(&values, "has a frame that does not fit its method");
}

static void read_blocks(sj_vm *vm, sj_stack *stack, sj_fields blocks)
{
    while (blocks.left > 0) {
        uint64_t kind = sj_field_unsigned(&blocks);
        if (kind == SJ_BLOCK_ATOMIC || kind >= SJ_BLOCK_KIND_COUNT)
            sj_fields_fail(&blocks, "has a frame within a block of no known kind");
        sj_block block = {.kind = (sj_block_kind)kind, .frame = (uint32_t)(stack->top - stack->frames)};
        block.operand = sj_read_value(vm->heap, &blocks);
        SJ_PUSH(stack->blocks, block);
    }
}

/* An object is held against the frame's class when the frame goes on. */
static bool may_respond(const sj_vm *vm, const sj_target *target, sj_value responder)
{
    if (sj_is(responder, SJ_CLASS) && target->method->feature->is_class_side)
        return responder.as.class == target->responder;
    return sj_is_reference(responder) || vm->classes.by_tag[sj_tag_of(responder)] == target->responder;
}

static void read_frame(sj_vm *vm, sj_stack *stack, sj_fields fields)
{
    const sj_code *code = read_code(vm, &fields);
    sj_value responder = sj_read_value(vm->heap, &fields);
    uint64_t ordinal = sj_field_unsigned(&fields);
    if (!may_respond(vm, code->target, responder) || !sj_push_resting_frame(vm, stack, code, ordinal))
        sj_fields_fail(&fields, "has a frame that does not fit its method");
    for (int role = 0; role < SJ_LIVE_ROLE_COUNT; role++)
        read_registers(vm, stack->top, (sj_live_role)role, sj_field_array(&fields));
    stack->top->base[0] = responder;
    read_blocks(vm, stack, sj_field_array(&fields));
}

void sj_read_stack(sj_vm *vm, sj_object *activation, sj_fields *fields)
{
    activation->items = sj_stack_new(vm);
    while (fields->left > 0)
        read_frame(vm, activation->items, sj_field_array(fields));
}
