/* Generates code for variables, conditions and the operators that have instructions of their own. */
#include "vm/compiler/generator.h"
#include "vm/interp/lineage.h"

sj_register sj_generate_operand(sj_generator *generator, const sj_node *node, bool must_copy)
{
    node = sj_without_assertions(node);
    if (node->kind == SJ_NODE_LOCAL && !must_copy && !sj_is_boxed(node->as.local))
        return node->as.local->slot;
    if (node->kind == SJ_NODE_HELD)
        return generator->held;
    if (node->kind == SJ_NODE_GLOBAL && node->token == SJ_TOKEN_SELF)
        return SJ_SELF;
    sj_register where = sj_take_register(generator);
    sj_generate(generator, node, where);
    return where;
}

static uint32_t slot_offset(sj_generator *generator, const sj_property *property)
{
    uint32_t slot = sj_slot_of_property(generator->classes, generator->target->responder, property);
    if (slot == SJ_NO_SLOT)
        generator->lacking = property;
    return slot * SJ_REGISTER_SIZE;
}

void sj_generate_store(sj_generator *generator, const sj_node *variable, sj_register from)
{
    if (variable->kind == SJ_NODE_LOCAL && sj_is_boxed(variable->as.local))
        sj_emit_cell_access(generator, variable->as.local, from, true);
    else if (variable->kind == SJ_NODE_LOCAL)
        sj_emit_move(generator, variable->as.local->slot, from);
    else
        sj_emit(generator, SJ_OP_SET_SLOT, 0, from, slot_offset(generator, variable->as.property));
}

static void generate_assignment(sj_generator *generator, const sj_node *node, sj_register to)
{
    sj_register value = 0;
    if (node->left->kind == SJ_NODE_LOCAL && !sj_is_boxed(node->left->as.local)) {
        value = node->left->as.local->slot;
        sj_generate(generator, node->right, value);
    } else {
        value = sj_generate_operand(generator, node->right, false);
        generator->position = &node->position;
        sj_generate_store(generator, node->left, value);
    }
    sj_emit_move(generator, to, value);
}

static bool is_of_class(const sj_generator *generator, const sj_node *node, sj_known_class known)
{
    return sj_is_subclass(generator->classes, node->type.class, generator->classes->known[known]);
}

/* An operator's two operands. A number in the source stays in the instruction. */
typedef struct operands {
    sj_register left;
    sj_register right;
    int form; /* 0, 1 or 2: see SJ_OPERATOR_FORMS. */
    int64_t payload;
} operands;

/* `tags` has those of the constants that the instruction has forms for, in their order. */
static operands generate_operands(sj_generator *generator, const sj_node *node, const sj_tag tags[2])
{
    const sj_live *outer = generator->registers.live;
    const sj_node *right = node->list;
    operands operands = {.left = sj_generate_operand(generator, node->left, right->assigns)};
    for (int i = 0; i < 2 && right->kind == SJ_NODE_LITERAL && !sj_node_is_self(node->left); i++) {
        if (sj_is(right->as.value, tags[i])) {
            operands.form = i + 1;
            operands.payload = right->as.value.as.integer;
        }
    }
    if (operands.form == 0) {
        sj_note_live(generator, operands.left, SJ_LIVE_OPERAND, NULL);
        operands.right = sj_generate_operand(generator, right, false);
    }
    generator->registers.live = outer;
    return operands;
}

static void emit_operator(sj_generator *generator, const sj_node *node, sj_opcode opcode, sj_register to,
                          operands operands)
{
    generator->position = &node->position;
    sj_site *site = operands.form == 0 ? sj_new_site(generator, node->name, 1, SJ_SHORTCUT_NONE) : NULL;
    if (site != NULL && sj_node_is_self(node->left))
        sj_bind_to_self(generator, node, site);
    sj_add_resume_point(generator);
    sj_instruction *instruction =
        sj_emit(generator, (sj_opcode)((int)opcode + operands.form), to, operands.left, operands.right);
    if (site != NULL)
        instruction->as.site = site;
    else
        instruction->as.integer = operands.payload;
}

static const sj_tag number_tags[2] = {SJ_INTEGER, SJ_REAL};

static bool is_comparison(const sj_node *node)
{
    return node->kind == SJ_NODE_REQUEST && node->token >= SJ_TOKEN_LESS_EQUAL &&
           node->token <= SJ_TOKEN_GREATER &&
           (node->token <= SJ_TOKEN_NOT_EQUAL || node->token >= SJ_TOKEN_LESS);
}

/* x <= y is !(x > y), so it holds for objects that are unordered. */
static void generate_comparison(sj_generator *generator, const sj_node *node, bool sense, sj_label *label)
{
    static const sj_tag equality_tags[2] = {SJ_INTEGER, SJ_NIL};
    sj_token_kind token = node->token;
    bool is_equality = token == SJ_TOKEN_EQUAL || token == SJ_TOKEN_NOT_EQUAL;
    bool is_less = token == SJ_TOKEN_LESS || token == SJ_TOKEN_GREATER_EQUAL;
    sense ^= token == SJ_TOKEN_NOT_EQUAL || token == SJ_TOKEN_LESS_EQUAL || token == SJ_TOKEN_GREATER_EQUAL;
    sj_opcode opcode = sense ? SJ_OP_IF_EQUAL : SJ_OP_UNLESS_EQUAL;
    if (!is_equality && is_less)
        opcode = sense ? SJ_OP_IF_LESS : SJ_OP_UNLESS_LESS;
    else if (!is_equality)
        opcode = sense ? SJ_OP_IF_GREATER : SJ_OP_UNLESS_GREATER;
    operands operands = generate_operands(generator, node, is_equality ? equality_tags : number_tags);
    sj_register result = sj_take_register(generator);
    emit_operator(generator, node, opcode, result, operands);
    sj_aim(generator, label);
    if (is_equality)
        sj_emit(generator, sense ? SJ_OP_IF_TRUE : SJ_OP_UNLESS_TRUE, 0, result, 0);
    else
        sj_emit(generator, SJ_OP_TEST_ORDER, 0, result, sense)->as.symbol =
            generator->classes->names[is_less ? SJ_NAME_BEFORE : SJ_NAME_AFTER];
    sj_aim(generator, label);
}

static bool is_negation(const sj_generator *generator, const sj_node *node)
{
    return node->kind == SJ_NODE_REQUEST && node->token == SJ_TOKEN_BANG &&
           is_of_class(generator, node->left, SJ_CLASS_BOOLEAN);
}

static void generate_test(sj_generator *generator, const sj_node *node, bool sense, sj_label *label,
                          bool is_negated)
{
    sj_registers outer = generator->registers;
    if (node->kind == SJ_NODE_AND || node->kind == SJ_NODE_OR) {
        sj_label skip = {0};
        bool decisive = node->kind == SJ_NODE_OR;
        generate_test(generator, node->left, decisive, sense == decisive ? label : &skip, false);
        generate_test(generator, node->right, sense, label, false);
        sj_place(generator, &skip);
    } else if (is_negation(generator, node)) {
        generate_test(generator, node->left, !sense, label, true);
        /* The request of `not` needs no instruction, and never suspends, but it has its ordinal. */
        sj_add_resume_point(generator);
    } else if (is_comparison(node)) {
        generate_comparison(generator, node, sense, label);
    } else {
        sj_register value = sj_generate_operand(generator, node, false);
        generator->position = &node->position;
        sj_emit(generator, sense ? SJ_OP_IF_TRUE : SJ_OP_UNLESS_TRUE, 0, value, is_negated);
        sj_aim(generator, label);
    }
    generator->registers = outer;
}

void sj_generate_branch(sj_generator *generator, const sj_node *node, bool sense, sj_label *label)
{
    generate_test(generator, node, sense, label, false);
}

static void generate_truth(sj_generator *generator, const sj_node *node, sj_register to)
{
    sj_label is_false = {0};
    sj_label end = {0};
    sj_generate_branch(generator, node, false, &is_false);
    sj_emit_load(generator, to, sj_boolean(true));
    sj_emit_jump(generator, &end);
    sj_place(generator, &is_false);
    sj_emit_load(generator, to, sj_boolean(false));
    sj_place(generator, &end);
}

bool sj_generate_operator(sj_generator *generator, const sj_node *node, sj_register to)
{
    static const sj_tag integer_tags[2] = {SJ_INTEGER, SJ_VOID};
    static const struct {
        uint8_t name, opcode;
    } operators[] = {{SJ_NAME_SUM, SJ_OP_ADD},           {SJ_NAME_DIFFERENCE, SJ_OP_SUBTRACT},
                     {SJ_NAME_MULTIPLY, SJ_OP_MULTIPLY}, {SJ_NAME_DIVIDE, SJ_OP_DIVIDE},
                     {SJ_NAME_MODULUS, SJ_OP_MODULUS},   {SJ_NAME_QUOTIENT, SJ_OP_QUOTIENT}};
    if (is_comparison(node) || is_negation(generator, node)) {
        generate_truth(generator, node, to);
        return true;
    }
    if (node->is_placed || !is_of_class(generator, node->left, SJ_CLASS_NUMBER))
        return false;
    if (node->name == generator->classes->names[SJ_NAME_NEGATE]) {
        sj_register operand = sj_generate_operand(generator, node->left, false);
        generator->position = &node->position;
        sj_add_resume_point(generator);
        sj_emit(generator, SJ_OP_NEGATE, to, operand, 0);
        return true;
    }
    for (size_t i = 0; i < SJ_COUNT(operators); i++) {
        if (node->name != generator->classes->names[operators[i].name] || node->count != 1)
            continue;
        const sj_tag *tags = operators[i].opcode >= SJ_OP_MODULUS ? integer_tags : number_tags;
        emit_operator(generator, node, operators[i].opcode, to, generate_operands(generator, node, tags));
        return true;
    }
    return false;
}

static void generate_cascade(sj_generator *generator, const sj_node *node, sj_register to)
{
    sj_register outer = generator->held;
    sj_register held =
        node->left != NULL ? sj_generate_operand(generator, node->left, node->assigns) : SJ_SELF;
    const sj_live *without_responder = generator->registers.live;
    sj_note_live(generator, held, SJ_LIVE_OPERAND, NULL);
    for (const sj_node *request = node->list; request != NULL; request = request->next) {
        generator->held = held;
        if (request->next == NULL)
            generator->registers.live = without_responder;
        sj_generate(generator, request, request->next == NULL ? to : SJ_NO_REGISTER);
    }
    generator->held = outer;
}

static void generate_variable(sj_generator *generator, const sj_node *node, sj_register to)
{
    if (to == SJ_NO_REGISTER)
        return;
    if (node->kind == SJ_NODE_LITERAL)
        sj_emit_load(generator, to, node->as.value);
    else if (node->kind == SJ_NODE_CLASS)
        sj_emit_load(generator, to, sj_class_value(sj_actual_class(generator, node->denoted)));
    else if (node->kind == SJ_NODE_PROPERTY)
        sj_emit(generator, SJ_OP_GET_SLOT, to, 0, slot_offset(generator, node->as.property));
    else if (node->kind == SJ_NODE_LOCAL && sj_is_boxed(node->as.local))
        sj_emit_cell_access(generator, node->as.local, to, false);
    else if (node->kind == SJ_NODE_STAR)
        sj_emit(generator, SJ_OP_STAR, to, 0, 0);
    else if (node->kind == SJ_NODE_GLOBAL && node->token != SJ_TOKEN_SELF)
        sj_emit(generator, SJ_OP_GLOBAL, to, 0, node->token);
    else
        sj_emit_move(generator, to, sj_generate_operand(generator, node, false));
}

void sj_generate(sj_generator *generator, const sj_node *node, sj_register to)
{
    sj_registers outer = generator->registers;
    node = sj_without_assertions(node);
    generator->position = &node->position;
    if (node->kind <= SJ_NODE_HELD)
        generate_variable(generator, node, to);
    else if (node->kind == SJ_NODE_ASSIGN)
        generate_assignment(generator, node, to);
    else if (node->kind == SJ_NODE_REQUEST)
        sj_generate_request(generator, node, to);
    else if (node->kind == SJ_NODE_CASCADE)
        generate_cascade(generator, node, to);
    else if (node->kind == SJ_NODE_CONSTRUCT)
        sj_generate_construction(generator, node, to);
    else if (node->kind == SJ_NODE_ESCALATE)
        sj_generate_escalation(generator, node, to);
    else if (node->kind == SJ_NODE_AND || node->kind == SJ_NODE_OR)
        generate_truth(generator, node, to);
    else if (node->kind == SJ_NODE_LAMBDA)
        sj_generate_lambda(generator, node, to);
    else
        sj_generate_statement(generator, node, to);
    generator->registers = outer;
}
