/* Generates code for blocks and statements. */
#include "vm/compiler/generator.h"

/* A variable is live from its declaration on, unless its own segment uses it before that. */
static void begin_segment(sj_generator *generator, const sj_node *first)
{
    for (const sj_node *item = first; item != NULL && item->kind == SJ_NODE_DECLARE; item = item->next) {
        for (const sj_node *name = item->list; name != NULL; name = name->next) {
            name->as.local->slot = sj_take_register(generator);
            if (!name->as.local->is_used_early)
                continue;
            sj_emit_load(generator, name->as.local->slot, sj_nil());
            sj_bring_into_scope(generator, name->as.local);
        }
    }
}

/* One that was used early has its cell already, if it needs one. */
static void generate_declaration(sj_generator *generator, const sj_node *node)
{
    sj_registers outer = generator->registers;
    sj_register value = node->list->as.local->slot;
    if (node->right != NULL && sj_is_boxed(node->list->as.local))
        value = sj_take_register(generator);
    if (node->right != NULL)
        sj_generate(generator, node->right, value);
    for (const sj_node *name = node->list; name != NULL; name = name->next) {
        const sj_local *local = name->as.local;
        if (node->right != NULL && local->is_used_early)
            sj_generate_store(generator, name, value);
        else if (node->right != NULL)
            sj_emit_move(generator, local->slot, value);
        else if (!local->is_used_early)
            sj_emit_load(generator, local->slot, sj_nil());
        if (!local->is_used_early)
            sj_bring_into_scope(generator, local);
    }
    generator->registers.top = outer.top;
}

/* Generates all of a block but a last statement, and returns that, or NULL. */
static const sj_node *generate_leading_items(sj_generator *generator, const sj_node *block)
{
    bool is_in_segment = false;
    for (const sj_node *item = block->list; item != NULL; item = item->next) {
        if (item->kind == SJ_NODE_DECLARE && !is_in_segment)
            begin_segment(generator, item);
        is_in_segment = item->kind == SJ_NODE_DECLARE;
        if (is_in_segment)
            generate_declaration(generator, item);
        else if (item->next == NULL)
            return item;
        else
            sj_generate(generator, item, SJ_NO_REGISTER);
    }
    return NULL;
}

static void leave_blocks(sj_generator *generator, uint32_t down_to)
{
    for (uint32_t count = generator->block_count; count > down_to; count--)
        sj_emit(generator, SJ_OP_LEAVE, 0, 0, 0);
}

static void emit_return(sj_generator *generator, sj_register value)
{
    sj_check *check = &generator->target->result;
    sj_opcode opcode = SJ_OP_RETURN_OBJECT;
    const sj_method *method = generator->target->method;
    bool needs_result = method->has_result && (method->lambda == NULL || !method->lambda->may_lack_result);
    if (value == SJ_NO_REGISTER)
        opcode = needs_result ? SJ_OP_LACK_RESULT : SJ_OP_RETURN_NOTHING;
    else if (check->type.passage != SJ_BY_REFERENCE)
        opcode = SJ_OP_RETURN_PASSED;
    else if (check->accepts_all)
        opcode = SJ_OP_RETURN;
    else if (check->tag != SJ_NIL && check->tag != SJ_VOID)
        opcode = SJ_OP_RETURN_TAG;
    leave_blocks(generator, 0);
    sj_emit(generator, opcode, check->tag, value, 0)->as.check = check;
}

void sj_generate_ending(sj_generator *generator, const sj_node *node)
{
    sj_registers outer = generator->registers;
    bool has_value = node != NULL && node->type.class != NULL && generator->target->method->has_result;
    if (has_value && node->kind == SJ_NODE_BLOCK) {
        sj_generate_ending(generator, generate_leading_items(generator, node));
    } else if (has_value && node->kind == SJ_NODE_IF) {
        sj_label otherwise = {0};
        sj_generate_branch(generator, node->left, false, &otherwise);
        sj_generate_ending(generator, node->body);
        sj_place(generator, &otherwise);
        sj_generate_ending(generator, node->right);
    } else if (has_value) {
        emit_return(generator, sj_generate_operand(generator, node, false));
    } else {
        if (node != NULL)
            sj_generate(generator, node, SJ_NO_REGISTER);
        generator->position = node != NULL ? &node->position : generator->position;
        emit_return(generator, SJ_NO_REGISTER);
    }
    generator->registers = outer;
}

static void generate_if(sj_generator *generator, const sj_node *node, sj_register to)
{
    sj_label otherwise = {0};
    sj_label end = {0};
    sj_generate_branch(generator, node->left, false, &otherwise);
    sj_generate(generator, node->body, to);
    if (node->right != NULL && !node->body->diverges)
        sj_emit_jump(generator, &end);
    sj_place(generator, &otherwise);
    if (node->right != NULL)
        sj_generate(generator, node->right, to);
    sj_place(generator, &end);
}

/* Generates the body and then the back edge, whose instruction is left as the last. */
static void generate_round(sj_generator *generator, const sj_node *node, sj_loop *loop, sj_opcode back_edge,
                           sj_register state, sj_register variable, const sj_live *between_rounds)
{
    sj_loop *outer = generator->loop;
    loop->block_count = generator->block_count;
    generator->loop = loop;
    sj_generate(generator, node->body, SJ_NO_REGISTER);
    generator->loop = outer;
    sj_place(generator, &loop->next);
    generator->position = &node->position;
    generator->registers.live = between_rounds;
    sj_add_resume_point(generator)->is_back_edge = true;
    sj_emit(generator, back_edge, state, variable, 0);
}

static void generate_loop(sj_generator *generator, const sj_node *node)
{
    sj_loop loop = {0};
    sj_label start = {0};
    sj_place(generator, &start);
    if (node->left != NULL)
        sj_generate_branch(generator, node->left, false, &loop.end);
    generate_round(generator, node, &loop, SJ_OP_LOOP, 0, 0, generator->registers.live);
    sj_aim(generator, &start);
    sj_place(generator, &loop.end);
}

/* The register that a `for` gives each count or item to first. */
static sj_register loop_variable(sj_generator *generator, const sj_node *node)
{
    const sj_node *variable = node->right;
    if (node->constraint != NULL)
        return variable->as.local->slot = sj_take_register(generator);
    if (variable != NULL && variable->kind == SJ_NODE_LOCAL && !node->needs_check &&
        !sj_is_boxed(variable->as.local))
        return variable->as.local->slot;
    return sj_take_register(generator);
}

static void assign_loop_variable(sj_generator *generator, const sj_node *node, sj_register given)
{
    if (node->needs_check) {
        sj_check *check = SJ_NEW(generator->arena, sj_check);
        *check = sj_make_check(generator->classes,
                               sj_substitute_type(generator->classes, node->right->type, generator->holder));
        check->type.passage = SJ_BY_REFERENCE;
        sj_emit_check(generator, given, check, SJ_ITEM_NOT_ARGUMENT);
    }
    if (node->constraint != NULL)
        sj_bring_into_scope(generator, node->right->as.local);
    else if (node->right != NULL)
        sj_generate_store(generator, node->right, given);
}

/* A loop's state is two registers. */
static const sj_live *keep_loop_state(sj_generator *generator, sj_register state, bool is_walk)
{
    sj_note_live(generator, state, SJ_LIVE_LOOP, NULL)->is_walk = is_walk;
    sj_note_live(generator, state + SJ_REGISTER_SIZE, SJ_LIVE_LOOP, NULL)->is_walk = is_walk;
    return generator->registers.live;
}

static void generate_count(sj_generator *generator, const sj_node *node)
{
    sj_loop loop = {0};
    sj_label start = {0};
    sj_register state = sj_take_register(generator);
    sj_generate(generator, node->left, sj_take_register(generator));
    sj_register variable = loop_variable(generator, node);
    generator->position = &node->position;
    sj_emit(generator, SJ_OP_COUNT_START, state, variable, 0);
    sj_aim(generator, &loop.end);
    const sj_live *between_rounds = keep_loop_state(generator, state, false);
    sj_place(generator, &start);
    assign_loop_variable(generator, node, variable);
    generate_round(generator, node, &loop, SJ_OP_COUNT, state, variable, between_rounds);
    sj_aim(generator, &start);
    sj_place(generator, &loop.end);
}

static void emit_plain_request(sj_generator *generator, sj_known_name name, sj_register to,
                               sj_register responder)
{
    sj_add_resume_point(generator);
    sj_emit(generator, SJ_OP_GET, to, responder, 0)->as.site =
        sj_new_site(generator, generator->classes->names[name], 0, SJ_SHORTCUT_NONE);
}

/* The state is a collection and a cursor, or an iterator and nil. */
static void generate_for_in(sj_generator *generator, const sj_node *node)
{
    sj_loop loop = {0};
    sj_label start = {0};
    sj_register state = sj_take_register(generator);
    sj_generate(generator, node->left, state);
    sj_take_register(generator);
    sj_register variable = loop_variable(generator, node);
    sj_register is_done = sj_take_register(generator);
    generator->position = &node->position;
    sj_emit(generator, SJ_OP_ITERATE_START, state, 0, 0);
    sj_aim(generator, &start);
    emit_plain_request(generator, SJ_NAME_ITERATOR, state, state);
    sj_emit_load(generator, state + SJ_REGISTER_SIZE, sj_nil());
    const sj_live *between_rounds = keep_loop_state(generator, state, true);
    sj_place(generator, &start);
    sj_emit(generator, SJ_OP_ITERATE, state, variable, 4 * sizeof(sj_instruction));
    sj_aim(generator, &loop.end);
    emit_plain_request(generator, SJ_NAME_IS_DONE, is_done, state);
    sj_emit(generator, SJ_OP_IF_TRUE, 0, is_done, 0);
    sj_aim(generator, &loop.end);
    emit_plain_request(generator, SJ_NAME_NEXT, variable, state);
    assign_loop_variable(generator, node, variable);
    generate_round(generator, node, &loop, SJ_OP_LOOP, 0, 0, between_rounds);
    sj_aim(generator, &start);
    sj_place(generator, &loop.end);
}

static void generate_catchphrase(sj_generator *generator, const sj_node *phrase, sj_handler handler,
                                 sj_register to)
{
    sj_registers outer = generator->registers;
    handler.target = (uint32_t)generator->instructions.count;
    handler.offset = sj_take_register(generator);
    handler.class = sj_actual_class(generator, phrase->constraint->type.class);
    SJ_PUSH(generator->handlers, handler);
    if (phrase->right != NULL) {
        phrase->right->as.local->slot = handler.offset;
        sj_bring_into_scope(generator, phrase->right->as.local);
    }
    sj_generate(generator, phrase->body, to);
    generator->registers = outer;
}

static void generate_try(sj_generator *generator, const sj_node *node, sj_register to)
{
    sj_label end = {0};
    sj_handler handler = {.start = (uint32_t)generator->instructions.count,
                          .block_count = generator->block_count};
    sj_generate(generator, node->body, SJ_NO_REGISTER);
    handler.end = (uint32_t)generator->instructions.count;
    generator->position = &node->position;
    if (to != SJ_NO_REGISTER)
        sj_emit(generator, SJ_OP_LACK_RESULT, 0, 0, true);
    for (const sj_node *phrase = node->list; phrase != NULL; phrase = phrase->next) {
        sj_emit_jump(generator, &end);
        generate_catchphrase(generator, phrase, handler, to);
    }
    sj_place(generator, &end);
}

static void generate_guarded(sj_generator *generator, const sj_node *node, sj_block_kind kind,
                             sj_register operand, sj_register to)
{
    generator->position = &node->position;
    sj_emit_entry(generator, kind, operand);
    sj_generate(generator, node->body, to);
    generator->block_count--;
    generator->enclosure = generator->enclosure->outer;
    sj_emit(generator, SJ_OP_LEAVE, 0, 0, 0);
}

/* The resource is asked for with a request, which may block, and says whether it was granted in time. */
static void generate_use(sj_generator *generator, const sj_node *node)
{
    sj_label timed_out = {0};
    sj_label end = {0};
    const sj_live *outer = generator->registers.live;
    sj_register resource = sj_generate_operand(generator, node->left, true);
    sj_note_live(generator, resource, SJ_LIVE_OPERAND, NULL);
    const sj_live *with_resource = generator->registers.live;
    sj_register window = sj_take_register(generator);
    sj_register conditions = sj_take_register(generator);
    sj_generate(generator, node->list, conditions);
    sj_note_live(generator, conditions, SJ_LIVE_OPERAND, NULL);
    sj_generate(generator, node->list->next, sj_take_register(generator));
    sj_emit_load(generator, sj_take_register(generator), sj_boolean(node->is_shared));
    generator->registers.live = with_resource;
    generator->position = &node->position;
    sj_site *site = sj_new_site(generator, generator->classes->names[SJ_NAME_ACQUIRE], 3, SJ_SHORTCUT_NONE);
    site->is_privileged = true;
    sj_add_resume_point(generator);
    sj_emit(generator, SJ_OP_CALL, window, window, resource)->as.site = site;
    generator->registers.live = outer;
    sj_emit(generator, SJ_OP_UNLESS_TRUE, 0, window, 0);
    sj_aim(generator, &timed_out);
    generate_guarded(generator, node, SJ_BLOCK_USE, resource, SJ_NO_REGISTER);
    sj_emit_jump(generator, &end);
    sj_place(generator, &timed_out);
    if (node->right != NULL)
        sj_generate(generator, node->right, SJ_NO_REGISTER);
    sj_place(generator, &end);
}

/* A `return` in a lambda. */
static void generate_return_through(sj_generator *generator, const sj_node *node)
{
    sj_register value = sj_take_register(generator);
    bool has_value = node->left != NULL && sj_origin_of(node->right->as.local)->method->has_result;
    if (node->left != NULL)
        sj_generate(generator, node->left, has_value ? value : SJ_NO_REGISTER);
    if (!has_value)
        sj_emit_load(generator, value, sj_nil());
    generator->position = &node->position;
    sj_emit(generator, SJ_OP_RETURN_THROUGH, node->right->as.local->slot, value, 0);
}

void sj_generate_statement(sj_generator *generator, const sj_node *node, sj_register to)
{
    to = node->type.class != NULL ? to : SJ_NO_REGISTER;
    switch (node->kind) {
    case SJ_NODE_BLOCK: {
        const sj_node *last = generate_leading_items(generator, node);
        if (last != NULL)
            sj_generate(generator, last, to);
        break;
    }
    case SJ_NODE_DO:
        sj_generate(generator, node->body, SJ_NO_REGISTER);
        break;
    case SJ_NODE_IF:
        generate_if(generator, node, to);
        break;
    case SJ_NODE_RETURN:
        if (node->right != NULL)
            generate_return_through(generator, node);
        else
            sj_generate_ending(generator, node->left);
        break;
    case SJ_NODE_LOOP:
        generate_loop(generator, node);
        break;
    case SJ_NODE_COUNT:
        generate_count(generator, node);
        break;
    case SJ_NODE_FOR_IN:
        generate_for_in(generator, node);
        break;
    case SJ_NODE_TRY:
        generate_try(generator, node, to);
        break;
    case SJ_NODE_THROW: {
        sj_register exception = sj_generate_operand(generator, node->left, false);
        generator->position = &node->position;
        sj_emit(generator, SJ_OP_THROW, 0, exception, 0);
        break;
    }
    case SJ_NODE_GUARD:
        generate_guarded(generator, node, node->block,
                         node->left != NULL ? sj_generate_operand(generator, node->left, false) : SJ_SELF,
                         to);
        break;
    case SJ_NODE_USE:
        generate_use(generator, node);
        break;
    default:
        leave_blocks(generator, generator->loop->block_count);
        sj_emit_jump(generator, node->kind == SJ_NODE_BREAK ? &generator->loop->end : &generator->loop->next);
    }
}
