/* Decodes a visitor's frames, and holds them against code that was compiled here.
 *
 * The interpreter checks any value that a program could have made, so those need no check. What it takes for
 * granted is checked here: the responder, the instruction that is under way, the blocks that enclose that,
 * and the state of loops. */
#include "classes/decoder.h"
#include "vm/sched/resource.h"

/* Only these go on safely with any result. A constructor's instructions trust their operands. */
static bool is_within_request(const sj_frame *frame, uint64_t ordinal)
{
    static const sj_opcode ranges[][2] = {
        {SJ_OP_ADD, SJ_OP_UNLESS_EQUAL_NIL}, {SJ_OP_CALL, SJ_OP_CALL_SELF}, {SJ_OP_GET, SJ_OP_SET_INDEX}};
    const void *const *handlers = sj_opcode_handlers();
    const sj_resume_point *point = sj_frame_point(frame);
    for (size_t i = 0; i < SJ_COUNT(ranges) && point == frame->code->points + ordinal; i++) {
        for (sj_opcode opcode = ranges[i][0]; opcode <= ranges[i][1]; opcode++) {
            if (frame->pc->handler == handlers[opcode])
                return !point->is_back_edge;
        }
    }
    return false;
}

static void take_loop_state(sj_decoder *decoder, sj_parts *values, sj_value *state, bool is_walk)
{
    state[0] = sj_take_value(decoder, values);
    bool has_cursor = is_walk && values->left > 0 && values->next->type != MSGPACK_OBJECT_NIL;
    state[1] = (has_cursor ? sj_take_cursor : sj_take_value)(decoder, values);
    bool is_collection = sj_is(state[0], SJ_VOID) || (sj_is(state[0], SJ_REFERENCE) &&
                                                      sj_has_trait(state[0].as.object, SJ_TRAIT_COLLECTION));
    if (is_walk ? has_cursor && !is_collection : !sj_is(state[0], SJ_INTEGER) || !sj_is(state[1], SJ_INTEGER))
        sj_refuse(decoder, "has a loop in a state that none can be in");
}

/* The list of live registers is newest first, and the values are oldest first. */
static void take_registers(sj_decoder *decoder, const sj_frame *frame, sj_live_role role, sj_parts values)
{
    uint32_t width = role == SJ_LIVE_OPERAND ? 1 : 2;
    for (const sj_live *live = sj_frame_point(frame)->live; live != NULL; live = live->older) {
        if (live->role != role)
            continue;
        if (values.left < width)
            sj_refuse(decoder, "has a frame with too few values");
        values.left -= width;
        sj_parts last = {values.next + values.left, width};
        if (role == SJ_LIVE_LOCAL && !sj_are_same_bytes(sj_take_text(decoder, &last, "a variable's name"),
                                                        sj_symbol_bytes(live->name)))
            sj_refuse(decoder, "has a frame without the variable '%s'", live->name->text);
        if (role != SJ_LIVE_LOOP) {
            *sj_register_at(frame, live->offset) = sj_take_value(decoder, &last);
            continue;
        }
        live = live->older;
        take_loop_state(decoder, &last, sj_register_at(frame, live->offset), live->is_walk);
    }
    sj_expect_end(decoder, &values, "a frame");
}

static sj_value take_operand(sj_decoder *decoder, sj_object *activation, sj_block_kind kind, sj_parts *parts)
{
    sj_vm *vm = decoder->vm;
    sj_object *object = sj_take_instance(decoder, parts, kind == SJ_BLOCK_USE ? "Resource" : "Permit");
    bool is_shared = sj_take_below(decoder, parts, 2, "the manner of a use") != 0;
    if (kind == SJ_BLOCK_USE) {
        sj_give_resource(vm, object, activation, is_shared);
        return sj_link(object);
    }
    if (kind == SJ_BLOCK_RESTRICT) {
        sj_permit permit = sj_read_permit(object);
        return sj_link(sj_permit_new(vm, &permit, activation->owner));
    }
    if (kind != SJ_BLOCK_OWN && kind != SJ_BLOCK_SPONSORED)
        sj_refuse(decoder, "has a frame within a block that no trip can start in");
    return sj_link(activation->owner);
}

static void take_blocks(sj_decoder *decoder, sj_object *activation, sj_parts blocks)
{
    sj_stack *stack = activation->items;
    size_t first = stack->blocks.count;
    while (blocks.left > 0) {
        sj_block block = {
            .kind = (sj_block_kind)sj_take_below(decoder, &blocks, SJ_BLOCK_KIND_COUNT, "a kind of block"),
            .frame = (uint32_t)(stack->top - stack->frames)};
        block.operand = take_operand(decoder, activation, block.kind, &blocks);
        SJ_PUSH(stack->blocks, block);
    }
    size_t end = stack->blocks.count;
    const sj_enclosure *enclosure = sj_frame_point(stack->top)->enclosure;
    for (; enclosure != NULL && end > first && (int)stack->blocks.items[end - 1].kind == enclosure->kind;
         end--)
        enclosure = enclosure->outer;
    if (enclosure != NULL || end > first)
        sj_refuse(decoder, "has a frame that is not within the blocks of its method");
}

static void take_frame(sj_decoder *decoder, sj_object *activation, sj_parts parts)
{
    sj_vm *vm = decoder->vm;
    sj_stack *stack = activation->items;
    sj_object *agent = activation->owner;
    const sj_definition *definition =
        decoder->definitions[sj_take_below(decoder, &parts, decoder->definition_count, "a source's number")];
    if (sj_find_ancestor(&vm->classes, agent->class, definition) == NULL)
        sj_refuse(decoder,
                  "has a frame of a class that the agent is no member of, as it may after an upgrade");
    const sj_code *code =
        sj_find_code(vm, agent->class, definition, sj_take_text(decoder, &parts, "a method's name"));
    const sj_method *method = code != NULL ? code->target->method : NULL;
    if (method == NULL || method->feature->is_class_side ||
        method->selector == vm->classes.names[SJ_NAME_INITIALIZE] ||
        (stack->top == stack->frames && method->selector != vm->classes.names[SJ_NAME_LIVE]))
        sj_refuse(decoder, "has a frame of a method that the agent could not be in");
    bool is_protected = sj_take_below(decoder, &parts, 2, "the responder's protection") != 0;
    uint64_t ordinal = sj_take_below(decoder, &parts, UINT32_MAX, "a resume point");
    if (!sj_push_resting_frame(vm, stack, code, ordinal) || !is_within_request(stack->top, ordinal))
        sj_refuse(decoder, "has a frame that is within no request, or too many frames");
    for (int role = 0; role < SJ_LIVE_ROLE_COUNT; role++)
        take_registers(decoder, stack->top, (sj_live_role)role,
                       sj_take_array(decoder, &parts, "a frame's values"));
    stack->top->base[0] =
        is_protected ? sj_protect(sj_reference(vm->heap, agent)) : sj_reference(vm->heap, agent);
    take_blocks(decoder, activation, sj_take_array(decoder, &parts, "a frame's blocks"));
    sj_expect_end(decoder, &parts, "a frame");
}

void sj_decode_frames(sj_decoder *decoder, sj_object *activation, sj_parts frames)
{
    activation->items = sj_stack_new(decoder->vm);
    do {
        take_frame(decoder, activation, sj_take_array(decoder, &frames, "a frame"));
    } while (frames.left > 0);
}
