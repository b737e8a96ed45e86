/* Generates code for requests, constructions and escalations. */
#include "vm/compiler/generator.h"
#include "vm/interp/lineage.h"

static bool is_constructor(const sj_generator *generator)
{
    return generator->target->method->selector == generator->classes->names[SJ_NAME_INITIALIZE];
}

static bool arguments_assign(const sj_node *node)
{
    for (const sj_node *argument = node->list; argument != NULL; argument = argument->next) {
        if (argument->assigns)
            return true;
    }
    return false;
}

static sj_register destination(sj_generator *generator, sj_register to)
{
    return to != SJ_NO_REGISTER ? to : sj_take_register(generator);
}

/* They are evaluated as they are written, whatever their places. */
static void generate_placed_arguments(sj_generator *generator, const sj_node *node)
{
    sj_register first = generator->registers.top;
    for (uint32_t i = 0; i < node->count; i++)
        sj_take_register(generator);
    for (const sj_node *argument = node->list; argument != NULL; argument = argument->next) {
        sj_generate(generator, argument, first + argument->place * SJ_REGISTER_SIZE);
        sj_note_live(generator, first + argument->place * SJ_REGISTER_SIZE, SJ_LIVE_OPERAND, NULL);
    }
}

/* Fills the registers at the top with the arguments: those given, nils for those left out, and last a list to
 * spread. Returns the register of the last one given. */
static sj_register generate_arguments(sj_generator *generator, const sj_node *node)
{
    sj_register first = generator->registers.top;
    sj_register omitted = first + (node->count - node->has_spread) * SJ_REGISTER_SIZE;
    sj_register last = first;
    if (node->is_placed)
        generate_placed_arguments(generator, node);
    for (const sj_node *argument = node->list; argument != NULL && !node->is_placed;
         argument = argument->next) {
        for (uint32_t i = 0; node->has_spread && argument->next == NULL && i < node->omitted_count; i++)
            sj_take_register(generator);
        last = sj_take_register(generator);
        sj_generate(generator, argument, last);
        if (argument->next != NULL)
            sj_note_live(generator, last, SJ_LIVE_OPERAND, NULL);
    }
    for (uint32_t i = 0; i < node->omitted_count; i++)
        sj_emit_load(generator,
                     node->has_spread ? omitted + i * SJ_REGISTER_SIZE : sj_take_register(generator),
                     sj_nil());
    generator->position = &node->position;
    return last;
}

static sj_site *site_for(sj_generator *generator, const sj_node *node, sj_symbol *selector,
                         sj_shortcut shortcut)
{
    sj_site *site = sj_new_site(generator, selector, node->count + node->omitted_count, shortcut);
    site->has_spread = node->has_spread;
    site->access = node->access;
    site->is_of_attribute = node->kind == SJ_NODE_REQUEST && !node->has_arguments;
    return site;
}

static void emit_request(sj_generator *generator, sj_opcode opcode, sj_register to, sj_register b, uint32_t c,
                         sj_site *site)
{
    sj_add_resume_point(generator)->is_escalation = site->is_escalation;
    sj_emit(generator, opcode, to, b, c)->as.site = site;
}

/* After a class's own methods, the search goes on with those that it performs as an instance of Class. */
static sj_target *find_own_target(sj_generator *generator, uint32_t start, const sj_symbol *selector)
{
    sj_classes *classes = generator->classes;
    bool is_class_side = generator->target->method->feature->is_class_side;
    sj_target *target = sj_find_target(classes, generator->target->responder, start, selector, is_class_side);
    return target == NULL && is_class_side
               ? sj_dispatch(classes, classes->known[SJ_CLASS_CLASS], selector, false)
               : target;
}

/* A constructor's requests of its own object start from the constructor's class, once it has escalated. */
void sj_bind_to_self(sj_generator *generator, const sj_node *node, sj_site *site)
{
    sj_classes *classes = generator->classes;
    const sj_target *current = generator->target;
    uint32_t start = is_constructor(generator) ? current->position : 0;
    bool is_class_side = current->method->feature->is_class_side;
    site->is_of_self = true;
    if (is_constructor(generator))
        sj_emit(generator, SJ_OP_EXPECT_INITIALIZED, 0, 0, SJ_INITIALIZED);
    if (current->responder == classes->known[SJ_CLASS_CLASS] && !is_class_side)
        return;
    if (node->is_escalated && node->right != NULL) {
        const sj_definition *named = sj_actual_class(generator, node->right->denoted)->definition;
        const sj_ancestor *ancestor = sj_find_namesake(classes, current->responder, named);
        start = ancestor != NULL ? (uint32_t)(ancestor - current->responder->order) : current->position + 1;
    }
    site->is_bound = true;
    site->target = find_own_target(generator, start, site->selector);
}

/* An assignment's value is needed after the setter has run, so a copy waits below the window. */
static void generate_call(sj_generator *generator, const sj_node *node, sj_register responder, bool is_at_top,
                          sj_register to)
{
    bool keeps_value = node->is_setting && to != SJ_NO_REGISTER;
    bool is_of_self = sj_node_is_self(node->left);
    sj_register kept = keeps_value ? sj_take_register(generator) : SJ_NO_REGISTER;
    sj_register window = is_at_top && !keeps_value ? responder : sj_take_register(generator);
    const sj_live *outer = generator->registers.live;
    sj_note_live(generator, responder, SJ_LIVE_OPERAND, NULL);
    sj_emit_move(generator, kept, generate_arguments(generator, node));
    generator->registers.live = outer;
    if (keeps_value)
        sj_note_live(generator, kept, SJ_LIVE_OPERAND, NULL);
    sj_site *site = site_for(generator, node, node->name, SJ_SHORTCUT_CODE);
    sj_register result = to == SJ_NO_REGISTER || keeps_value ? window : to;
    if (is_of_self)
        sj_bind_to_self(generator, node, site);
    if (is_of_self)
        emit_request(generator, SJ_OP_CALL_SELF, result, window,
                     sj_without_assertions(node->left)->kind == SJ_NODE_STAR ? SJ_PROTECTED : 0, site);
    else
        emit_request(generator, SJ_OP_CALL, result, window, responder, site);
    if (keeps_value)
        sj_emit_move(generator, to, kept);
}

/* The instruction with a quick way for this request, or CALL. */
static sj_opcode choose_opcode(const sj_generator *generator, const sj_node *node, sj_shortcut *shortcut)
{
    sj_symbol *const *names = generator->classes->names;
    if (sj_node_is_self(node->left) || node->has_spread || node->omitted_count > 0 || node->is_placed ||
        node->access != SJ_ACCESS_PLAIN)
        return SJ_OP_CALL;
    if (!node->has_arguments && node->is_setting) {
        *shortcut = SJ_SHORTCUT_SETTER;
        return SJ_OP_SET;
    }
    unsigned traits = sj_prepare_class(generator->classes, node->left->type.class)->traits;
    bool is_list = (traits & SJ_TRAIT_LIST) != 0;
    *shortcut = SJ_SHORTCUT_DICTIONARY;
    if ((traits & SJ_TRAIT_DICTIONARY) && node->name == names[SJ_NAME_GET] && node->count == 1)
        return SJ_OP_LOOK_UP;
    *shortcut = SJ_SHORTCUT_SEQUENCE;
    if (is_list && node->name == names[SJ_NAME_LENGTH])
        return SJ_OP_LENGTH;
    if (is_list && node->name == names[SJ_NAME_GET])
        return SJ_OP_INDEX;
    *shortcut = SJ_SHORTCUT_VALUES;
    if (is_list && node->name == names[SJ_NAME_SET])
        return SJ_OP_SET_INDEX;
    if (is_list && node->name == names[SJ_NAME_INCLUDE])
        return SJ_OP_INCLUDE;
    *shortcut = SJ_SHORTCUT_GETTER;
    return node->has_arguments ? SJ_OP_CALL : SJ_OP_GET;
}

/* These instructions take up to two arguments wherever they are, with no window. */
static void generate_quick(sj_generator *generator, const sj_node *node, sj_opcode opcode,
                           sj_shortcut shortcut, sj_register responder, sj_register to)
{
    const sj_live *outer = generator->registers.live;
    sj_register operands[3] = {responder, 0, 0};
    size_t count = 1;
    for (const sj_node *argument = node->list; argument != NULL && count < SJ_COUNT(operands);
         argument = argument->next) {
        sj_note_live(generator, operands[count - 1], SJ_LIVE_OPERAND, NULL);
        operands[count++] =
            sj_generate_operand(generator, argument, argument->next != NULL && argument->next->assigns);
    }
    generator->registers.live = outer;
    generator->position = &node->position;
    if (node->is_setting && to != SJ_NO_REGISTER)
        sj_note_live(generator, operands[count - 1], SJ_LIVE_OPERAND, NULL);
    emit_request(generator, opcode, destination(generator, node->is_setting ? SJ_NO_REGISTER : to), responder,
                 operands[1], site_for(generator, node, node->name, shortcut));
    SJ_LAST(generator->instructions).jump = (int32_t)operands[2];
    if (node->is_setting)
        sj_emit_move(generator, to, operands[count - 1]);
}

void sj_generate_request(sj_generator *generator, const sj_node *node, sj_register to)
{
    sj_registers outer = generator->registers;
    if (sj_generate_operator(generator, node, destination(generator, to)))
        return;
    generator->registers = outer;
    sj_register responder = sj_node_is_self(node->left)
                                ? SJ_SELF
                                : sj_generate_operand(generator, node->left, arguments_assign(node));
    sj_label is_nil = {0};
    sj_label end = {0};
    if (node->is_nil_safe) {
        sj_emit(generator, SJ_OP_IF_NIL, 0, responder, 0);
        sj_aim(generator, &is_nil);
    }
    sj_shortcut shortcut = SJ_SHORTCUT_NONE;
    sj_opcode opcode = choose_opcode(generator, node, &shortcut);
    if (opcode == SJ_OP_CALL)
        generate_call(generator, node, responder, responder == outer.top, to);
    else
        generate_quick(generator, node, opcode, shortcut, responder, to);
    if (node->is_nil_safe) {
        sj_emit_jump(generator, &end);
        sj_place(generator, &is_nil);
        sj_emit_load(generator, to, sj_nil());
        sj_place(generator, &end);
    }
}

static bool is_plain_constructor(const sj_generator *generator, const sj_target *target)
{
    return target != NULL &&
           target->method->feature->definition == generator->classes->known[SJ_CLASS_OBJECT]->definition;
}

/* Whether `new` does no more for this class than the instructions for construction do. */
static bool is_constructed_inline(sj_classes *classes, sj_class *class)
{
    const sj_definition *definition = class->definition;
    return !(class->traits & SJ_TRAIT_PROCESS) && !class->is_active && !definition->is_abstract &&
           !definition->is_mixin && (definition->is_predefined || !definition->is_interface) &&
           sj_find_target(classes, class, 0, classes->names[SJ_NAME_NEW], true) == NULL;
}

/* The object is made after its arguments, and is a pending operand while its constructor runs. */
void sj_generate_construction(sj_generator *generator, const sj_node *node, sj_register to)
{
    sj_classes *classes = generator->classes;
    sj_class *class = sj_actual_class(generator, node->left->denoted);
    const sj_live *outer = generator->registers.live;
    if (node->token == SJ_TOKEN_MODULE && to == SJ_NO_REGISTER) {
        sj_add_resume_point(generator);
        return;
    }
    sj_register object = sj_take_register(generator);
    sj_register window = sj_take_register(generator);
    generate_arguments(generator, node);
    generator->registers.live = outer;
    if (!is_constructed_inline(classes, class)) {
        sj_emit_load(generator, window, sj_class_value(class));
        emit_request(generator, SJ_OP_CALL, to != SJ_NO_REGISTER ? to : window, window, window,
                     site_for(generator, node, classes->names[SJ_NAME_NEW], SJ_SHORTCUT_NONE));
        return;
    }
    sj_site *site = site_for(generator, node, classes->names[SJ_NAME_INITIALIZE], SJ_SHORTCUT_CODE);
    site->is_bound = site->is_privileged = true;
    site->target = sj_find_constructor(classes, class, 0, &site->padding);
    sj_emit(generator, SJ_OP_NEW, object, window, class->shape.kind == SJ_KIND_PLAIN ? 0 : site->count)
        ->as.class
        = class;
    sj_note_live(generator, object, SJ_LIVE_OPERAND, NULL);
    bool is_plain = is_plain_constructor(generator, site->target) && site->count == 0;
    emit_request(generator, is_plain ? SJ_OP_INITIALIZED : SJ_OP_CONSTRUCT, window, window, 0, site);
    sj_emit(generator, SJ_OP_FINISH, to != SJ_NO_REGISTER ? to : object, object,
            sj_needs_finishing(classes, class));
}

void sj_generate_escalation(sj_generator *generator, const sj_node *node, sj_register to)
{
    const sj_target *current = generator->target;
    const sj_live *outer = generator->registers.live;
    sj_register window = sj_take_register(generator);
    sj_note_live(generator, SJ_SELF, SJ_LIVE_OPERAND, NULL);
    generate_arguments(generator, node);
    generator->registers.live = outer;
    sj_site *site = site_for(generator, node, current->method->selector, SJ_SHORTCUT_CODE);
    site->is_bound = site->is_of_self = site->is_escalation = true;
    if (!is_constructor(generator)) {
        site->target = find_own_target(generator, current->position + 1, site->selector);
        emit_request(generator, SJ_OP_CALL_SELF, to != SJ_NO_REGISTER ? to : window, window, 0, site);
        return;
    }
    site->target =
        sj_find_constructor(generator->classes, current->responder, current->position + 1, &site->padding);
    if (current->passes_rest && !site->has_spread) {
        sj_emit_move(generator, sj_take_register(generator), generator->rest);
        site->has_spread = true;
        site->count++;
    }
    if (is_plain_constructor(generator, site->target)) {
        emit_request(generator, SJ_OP_INITIALIZED, window, SJ_SELF, 0, site);
        return;
    }
    sj_emit(generator, SJ_OP_EXPECT_INITIALIZED, 0, 0, 0);
    emit_request(generator, SJ_OP_CALL_SELF, window, window, 0, site);
}
