/* Checks methods, blocks, declarations and statements. */
#include <stdio.h>

#include "vm/compiler/check.h"

static const sj_type no_type = {0};

static sj_local *declare_local(sj_checker *checker, sj_symbol *name, sj_position position,
                               const sj_node *block)
{
    sj_word_entry *entry = sj_word_table_add(&checker->locals, (uintptr_t)name);
    sj_local *local = SJ_NEW(checker->compilation->arena, sj_local);
    *local =
        (sj_local){.name = name, .shadowed = entry->as.pointer, .block = block, .method = checker->method};
    if (local->shadowed != NULL && local->shadowed->block == block)
        sj_error_at(checker->compilation, position, "this block already has a variable named '%s'",
                    name->text);
    entry->as.pointer = local;
    SJ_PUSH(checker->declared, local);
    return local;
}

static void close_scope(sj_checker *checker, size_t outer_count)
{
    while (checker->declared.count > outer_count) {
        const sj_local *local = SJ_POP(checker->declared);
        sj_word_table_add(&checker->locals, (uintptr_t)local->name)->as.pointer = local->shadowed;
    }
}

/* Turns a name into a new local of the block. Its type is that of the constraint, if there is one. */
static sj_local *declare_name(sj_checker *checker, sj_node *name, const sj_constraint *constraint,
                              const sj_node *block)
{
    sj_local *local = declare_local(checker, name->name, name->position, block);
    local->type = constraint != NULL ? constraint->type : no_type;
    name->kind = SJ_NODE_LOCAL;
    name->as.local = local;
    name->type = local->type;
    return local;
}

/* A variable is in scope from the start of its run of declarations. */
static void declare_segment(sj_checker *checker, sj_node *first, const sj_node *block)
{
    for (sj_node *item = first; item != NULL && item->kind == SJ_NODE_DECLARE; item = item->next) {
        if (item->constraint != NULL)
            sj_resolve_constraint(&checker->resolver, item->constraint);
        for (sj_node *name = item->list; name != NULL; name = name->next)
            declare_name(checker, name, item->constraint, block);
    }
}

static void check_declaration(sj_checker *checker, sj_node *node)
{
    sj_type type =
        node->constraint != NULL ? node->constraint->type : sj_check_value(checker, node->right, no_type);
    if (node->constraint == NULL) {
        type.is_exact = false;
    } else if (node->right != NULL) {
        sj_buffer role = {0};
        sj_buffer_format(&role, "a value for '%s'", node->list->name->text);
        sj_check_fit(checker, node->right, type, role.data);
        free(role.data);
    }
    for (sj_node *name = node->list; name != NULL; name = name->next) {
        name->as.local->type = type;
        name->as.local->is_reached = true;
    }
}

static bool is_sorting(const sj_checker *checker, const sj_node *node)
{
    sj_class *holder = NULL;
    const sj_feature *feature =
        node->kind == SJ_NODE_REQUEST && strcmp(node->name->text, "sort") == 0
            ? sj_find_feature(checker->classes, node->left->type.class, 0, node->name, false, &holder)
            : NULL;
    return feature != NULL && feature->definition->is_predefined;
}

static sj_type check_block(sj_checker *checker, sj_node *block, sj_type expected)
{
    size_t outer_count = checker->declared.count;
    sj_type type = no_type;
    bool is_in_segment = false;
    for (sj_node *item = block->list; item != NULL; item = item->next) {
        if (item->kind == SJ_NODE_DECLARE && !is_in_segment)
            declare_segment(checker, item, block);
        is_in_segment = item->kind == SJ_NODE_DECLARE;
        type = sj_check_node(checker, item, item->next == NULL ? expected : no_type);
        block->diverges = item->diverges;
        if (item->next != NULL && is_sorting(checker, item))
            sj_warning_at(checker->compilation, item->position,
                          "'sort' gives a new list, which is not used here");
    }
    close_scope(checker, outer_count);
    return type;
}

/* The type of a choice among blocks. It has no value if any block that can end has none. */
typedef struct choice {
    sj_type type;
    bool lacks_value;
    bool can_end;
} choice;

static void add_alternative(sj_checker *checker, choice *choice, const sj_node *block)
{
    choice->type = sj_join_types(checker, choice->type, block->type);
    choice->lacks_value |= block->type.class == NULL && !block->diverges;
    choice->can_end |= !block->diverges;
}

static sj_type type_of_parameter(const sj_checker *checker, uint32_t index)
{
    sj_type type = checker->method->parameters[index].constraint.type;
    if (index < checker->method->fixed_count)
        return type;
    sj_class *parameters[] = {type.allows_nil ? checker->classes->known[SJ_CLASS_OBJECT] : type.class,
                              checker->classes->known[SJ_CLASS_EQUAL]};
    return sj_type_of_class(
        sj_derive(checker->classes, checker->classes->known[SJ_CLASS_LIST]->definition, parameters));
}

static sj_type check_if(sj_checker *checker, sj_node *node, sj_type expected)
{
    sj_check_fit(checker, node->left, sj_known_type(checker, SJ_CLASS_BOOLEAN), "a condition");
    sj_check_node(checker, node->body, expected);
    for (uint32_t i = 0; node->narrows && i < checker->method->fixed_count + checker->method->is_varying; i++)
        checker->method->parameters[i].local->type = type_of_parameter(checker, i);
    if (node->right == NULL)
        return no_type;
    sj_check_node(checker, node->right, expected);
    choice choice = {0};
    add_alternative(checker, &choice, node->body);
    add_alternative(checker, &choice, node->right);
    node->diverges = !choice.can_end;
    return choice.lacks_value ? no_type : choice.type;
}

static void check_return(sj_checker *checker, sj_node *node)
{
    const sj_method *method = sj_method_to_end(checker, node);
    node->diverges = true;
    if (method->has_result && node->left == NULL &&
        (method->lambda == NULL || !method->lambda->may_lack_result))
        sj_error_at(checker->compilation, node->position, "%s%s%s must return %s",
                    method->lambda != NULL ? "this method" : "'",
                    method->lambda != NULL ? "" : method->feature->name->text,
                    method->lambda != NULL ? "" : "'", sj_type_text(&checker->resolver, method->result.type));
    else if (method->has_result && node->left != NULL)
        sj_check_fit(checker, node->left, method->result.type, "the result");
    else if (node->left != NULL)
        sj_check_node(checker, node->left, no_type);
}

static void check_loop_body(sj_checker *checker, sj_node *node)
{
    sj_node *outer = checker->loop;
    checker->loop = node;
    sj_check_node(checker, node->body, no_type);
    checker->loop = outer;
    node->diverges = node->kind == SJ_NODE_LOOP && node->left == NULL && !node->is_broken_out_of;
}

static sj_type check_loop_source(sj_checker *checker, sj_node *node)
{
    if (node->kind == SJ_NODE_COUNT) {
        sj_check_fit(checker, node->left, sj_known_type(checker, SJ_CLASS_INTEGER), "the number of rounds");
        return sj_known_type(checker, SJ_CLASS_INTEGER);
    }
    sj_type type = sj_check_value(checker, node->left, sj_known_type(checker, SJ_CLASS_COLLECTION));
    sj_type item = sj_item_type(checker, type, SJ_CLASS_COLLECTION);
    if (item.class != NULL)
        return item;
    sj_error_at(checker->compilation, node->left->position, "'for ... in' needs a Collection, not %s",
                sj_type_text(&checker->resolver, type));
    return sj_unknown_type(checker);
}

/* Items that only might fit the variable, as those of a plain List do, are checked as they come. */
static void check_for(sj_checker *checker, sj_node *node)
{
    size_t outer_count = checker->declared.count;
    sj_type item = check_loop_source(checker, node);
    if (node->constraint != NULL) {
        sj_resolve_constraint(&checker->resolver, node->constraint);
        declare_name(checker, node->right, node->constraint, node->body)->is_reached = true;
    } else if (node->right != NULL) {
        if (sj_names_active_attribute(checker, node->right))
            sj_error_at(checker->compilation, node->right->position,
                        "an active attribute cannot be a loop's variable");
        node->right->type = sj_check_target(checker, node->right);
    }
    if (node->right != NULL && !sj_fits(checker, item, node->right->type)) {
        node->needs_check = node->kind == SJ_NODE_FOR_IN &&
                            sj_is_subclass(checker->classes, node->right->type.class, item.class);
        if (!node->needs_check)
            sj_error_at(checker->compilation, node->right->position, "'%s' is %s, but the loop gives it %s",
                        node->right->name->text, sj_type_text(&checker->resolver, node->right->type),
                        sj_type_text(&checker->resolver, item));
    }
    check_loop_body(checker, node);
    close_scope(checker, outer_count);
}

static void check_jump(sj_checker *checker, sj_node *node)
{
    node->diverges = true;
    if (checker->loop == NULL)
        sj_error_at(checker->compilation, node->position, "'%s' belongs in a loop%s",
                    node->kind == SJ_NODE_BREAK ? "break" : "continue",
                    checker->method->lambda != NULL ? " within the same block" : "");
    else if (node->kind == SJ_NODE_BREAK)
        checker->loop->is_broken_out_of = true;
}

static void check_catchphrase(sj_checker *checker, const sj_node *owner, sj_node *node, sj_type expected)
{
    sj_classes *classes = checker->classes;
    size_t outer_count = checker->declared.count;
    sj_resolve_constraint(&checker->resolver, node->constraint);
    sj_type type = node->constraint->type;
    sj_position position = node->constraint->specifier->position;
    if (!sj_is_subclass(classes, type.class, classes->known[SJ_CLASS_EXCEPTION]) || type.is_exact ||
        type.allows_nil)
        sj_error_at(checker->compilation, position,
                    "'catch' needs Exception or a subclass, with no '!' or '|Nil', not %s",
                    sj_type_text(&checker->resolver, type));
    else if (owner->token == SJ_TOKEN_RESTRICT &&
             !sj_is_subclass(classes, classes->known[SJ_CLASS_PERMIT_VIOLATED], type.class))
        sj_error_at(checker->compilation, position,
                    "the 'catch' of a 'restrict' needs PermitViolated or a superclass");
    if (node->right != NULL)
        declare_name(checker, node->right, node->constraint, node->body)->is_reached = true;
    sj_check_node(checker, node->body, expected);
    close_scope(checker, outer_count);
}

/* A try has the value of the catchphrase that runs, and none otherwise. */
static sj_type check_try(sj_checker *checker, sj_node *node, sj_type expected)
{
    choice choice = {0};
    sj_check_node(checker, node->body, expected);
    for (sj_node *phrase = node->list; phrase != NULL; phrase = phrase->next) {
        check_catchphrase(checker, node, phrase, expected);
        add_alternative(checker, &choice, phrase->body);
    }
    node->diverges = node->body->diverges && !choice.can_end;
    return choice.lacks_value || node->token == SJ_TOKEN_RESTRICT ? no_type : choice.type;
}

static sj_type check_guard(sj_checker *checker, sj_node *node, sj_type expected)
{
    if (node->left != NULL)
        sj_check_fit(
            checker, node->left,
            sj_known_type(checker, node->block == SJ_BLOCK_RESTRICT ? SJ_CLASS_PERMIT : SJ_CLASS_OBJECT),
            "the operand of 'restrict'");
    if (node->block == SJ_BLOCK_OWN)
        sj_note_responder(checker, node);
    sj_type type = sj_check_node(checker, node->body, expected);
    node->diverges = node->body->diverges;
    return node->block == SJ_BLOCK_ATOMIC ? type : no_type;
}

static void check_use(sj_checker *checker, sj_node *node)
{
    sj_node *conditions = node->list;
    sj_node *seconds = conditions->next;
    sj_check_fit(checker, node->left, sj_known_type(checker, SJ_CLASS_RESOURCE), "the operand of 'use'");
    if (conditions->token != SJ_TOKEN_USE) {
        sj_type identifier = sj_known_type(checker, SJ_CLASS_IDENTIFIER);
        sj_type item = sj_item_type(
            checker, sj_check_value(checker, conditions, sj_known_type(checker, SJ_CLASS_SET)), SJ_CLASS_SET);
        if (item.class == NULL ||
            (!sj_fits(checker, item, identifier) && !sj_fits(checker, identifier, item)))
            sj_error_at(checker->compilation, conditions->position,
                        "the operand of 'when' must be Set[Identifier], not %s",
                        sj_type_text(&checker->resolver, conditions->type));
    }
    if (node->right != NULL)
        sj_check_fit(checker, seconds, sj_known_type(checker, SJ_CLASS_NUMBER), "the operand of 'after'");
    sj_check_node(checker, node->body, no_type);
    if (node->right != NULL)
        sj_check_node(checker, node->right, no_type);
    node->diverges = node->body->diverges && (node->right == NULL || node->right->diverges);
}

sj_type sj_check_statement(sj_checker *checker, sj_node *node, sj_type expected)
{
    switch (node->kind) {
    case SJ_NODE_BLOCK:
        return check_block(checker, node, expected);
    case SJ_NODE_IF:
        return check_if(checker, node, expected);
    case SJ_NODE_TRY:
        return check_try(checker, node, expected);
    case SJ_NODE_GUARD:
        return check_guard(checker, node, expected);
    case SJ_NODE_DECLARE:
        check_declaration(checker, node);
        break;
    case SJ_NODE_DO:
        sj_check_node(checker, node->body, no_type);
        node->diverges = node->body->diverges;
        break;
    case SJ_NODE_RETURN:
        check_return(checker, node);
        break;
    case SJ_NODE_LOOP:
        if (node->left != NULL)
            sj_check_fit(checker, node->left, sj_known_type(checker, SJ_CLASS_BOOLEAN), "a condition");
        check_loop_body(checker, node);
        break;
    case SJ_NODE_COUNT:
    case SJ_NODE_FOR_IN:
        check_for(checker, node);
        break;
    case SJ_NODE_THROW:
        sj_check_fit(checker, node->left, sj_known_type(checker, SJ_CLASS_EXCEPTION), "what is thrown");
        node->diverges = true;
        break;
    case SJ_NODE_USE:
        check_use(checker, node);
        break;
    case SJ_NODE_FORGET:
        sj_check_forget(checker, node);
        break;
    case SJ_NODE_TIE:
        sj_check_tie(checker, node);
        break;
    default:
        check_jump(checker, node);
    }
    return no_type;
}

static void declare_parameter(sj_checker *checker, uint32_t index)
{
    sj_method *method = checker->method;
    sj_parameter *parameter = &method->parameters[index];
    sj_type type = type_of_parameter(checker, index);
    if (parameter->is_optional) {
        parameter->passed =
            declare_local(checker, sj_format_symbol(checker->compilation, "%s?", parameter->name->text),
                          parameter->position, method->body);
        parameter->passed->type = sj_known_type(checker, SJ_CLASS_BOOLEAN);
        parameter->passed->is_reached = true;
    }
    const sj_property *property =
        sj_word_table_get(&checker->resolver.definition->properties_by_name, (uintptr_t)parameter->name);
    if (property != NULL && parameter->name != NULL && sj_in_constructor(checker)) {
        if (!sj_fits(checker, type, property->constraint.type))
            sj_error_at(checker->compilation, parameter->position,
                        "this argument is %s, which does not fit the property '%s', a %s",
                        sj_type_text(&checker->resolver, type), property->name->text,
                        sj_type_text(&checker->resolver, property->constraint.type));
        return;
    }
    char number[16];
    snprintf(number, sizeof number, "%u", index + 1);
    sj_symbol *name = parameter->name != NULL
                          ? parameter->name
                          : sj_intern_pinned(checker->compilation->symbols, sj_text_bytes(number));
    parameter->local = declare_local(checker, name, parameter->position, method->body);
    parameter->local->type = type;
    parameter->local->is_reached = true;
}

void sj_check_final_value(sj_checker *checker, const sj_node *node, sj_type wanted)
{
    if (node->kind == SJ_NODE_BLOCK) {
        const sj_node *last = node->list;
        while (last != NULL && last->next != NULL)
            last = last->next;
        if (last != NULL)
            sj_check_final_value(checker, last, wanted);
    } else if (node->kind == SJ_NODE_IF && node->type.class != NULL) {
        sj_check_final_value(checker, node->body, wanted);
        sj_check_final_value(checker, node->right, wanted);
    } else if (node->type.class != NULL && !sj_fits(checker, node->type, wanted)) {
        sj_error_at(checker->compilation, node->position, "the result must be %s, not %s",
                    sj_type_text(&checker->resolver, wanted), sj_type_text(&checker->resolver, node->type));
    } else if (node->kind == SJ_NODE_TRY && node->type.class != NULL && !node->body->diverges) {
        sj_warning_at(
            checker->compilation, node->body->position,
            "a 'try' that catches nothing has no value, so this would throw ResultMissing; use 'return'");
    }
}

sj_type sj_check_body(sj_checker *checker, sj_type expected)
{
    size_t outer_count = checker->declared.count;
    sj_method *method = checker->method;
    for (uint32_t i = 0; i < method->fixed_count + method->is_varying; i++)
        declare_parameter(checker, i);
    sj_type type = sj_check_node(checker, method->body, expected);
    close_scope(checker, outer_count);
    return type;
}

void sj_check_method(sj_classes *classes, sj_compilation *compilation, sj_method *method)
{
    if (method == NULL || method->body == NULL || method->is_checked)
        return;
    method->is_checked = true;
    sj_checker checker = {.resolver = {classes, compilation, method->feature->definition, true},
                          .classes = classes,
                          .compilation = compilation,
                          .method = method};
    sj_type type = sj_check_body(&checker, method->result.type);
    if (method->has_result)
        sj_check_final_value(&checker, method->body, method->result.type);
    if (method->has_result && !method->body->diverges && type.class == NULL)
        sj_warning_at(compilation, method->body->position,
                      "'%s' can end here without a result, and would throw ResultMissing",
                      method->feature->name->text);
    free(checker.locals.entries);
    free(checker.declared.items);
}

void sj_check_definition(sj_classes *classes, sj_compilation *compilation, const sj_definition *definition)
{
    sj_check_facets(&(sj_resolver){classes, compilation, (sj_definition *)definition, true});
    for (size_t i = 0; i < definition->features.count; i++) {
        sj_check_method(classes, compilation, definition->features.items[i]->method);
        sj_check_method(classes, compilation, definition->features.items[i]->setter);
    }
}
