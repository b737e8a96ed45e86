/* Parses an input as a top level, and then turns its heading into properties. */
#include "vm/compiler/parse_input.h"

static sj_symbol *symbol_for(const sj_parser *parser, const char *text)
{
    return sj_intern_pinned(parser->compilation->symbols, sj_text_bytes(text));
}

static sj_node *name_node(sj_parser *parser, sj_symbol *name, sj_position position, bool is_predefined)
{
    sj_node *node = sj_new_node(parser, SJ_NODE_NAME, position);
    node->name = name;
    node->names_predefined = is_predefined;
    return node;
}

static void add_property(sj_parser *parser, sj_definition *definition, const sj_node *name,
                         sj_constraint constraint)
{
    sj_property *property = SJ_NEW(parser->compilation->arena, sj_property);
    *property = (sj_property){name->name, name->position, constraint, definition,
                              (uint32_t)definition->properties.count};
    SJ_PUSH(definition->properties, property);
    sj_word_table_add(&definition->properties_by_name, (uintptr_t)name->name)->as.pointer = property;
}

static void unmark_predefined(sj_parser *parser, sj_node *specifier)
{
    sj_node *name = specifier->kind == SJ_NODE_NAME ? specifier : specifier->left;
    name->names_predefined = name->name->text[0] == SJ_PREDEFINED_MARK;
    if (name->names_predefined)
        name->name = symbol_for(parser, name->name->text + 1);
    for (sj_node *actual = specifier->list; actual != NULL; actual = actual->next)
        unmark_predefined(parser, actual);
}

static bool is_heading(const sj_node *first)
{
    if (first == NULL || first->kind != SJ_NODE_DO || first->next == NULL ||
        first->next->kind != SJ_NODE_LITERAL)
        return false;
    for (const sj_node *item = first->body->list; item != NULL; item = item->next) {
        if (item->kind != SJ_NODE_DECLARE || item->constraint == NULL)
            return false;
    }
    return true;
}

static sj_node *printing(sj_parser *parser, sj_node *value)
{
    sj_node *request = sj_new_node(parser, SJ_NODE_REQUEST, value->position);
    sj_node *last = NULL;
    request->left = name_node(parser, symbol_for(parser, "Console"), value->position, true);
    request->name = symbol_for(parser, "print");
    request->has_arguments = true;
    sj_add_child(request, &last, value);
    return request;
}

static sj_node *saving(sj_parser *parser, sj_definition *definition, const sj_node *variable)
{
    sj_buffer text = {0};
    sj_buffer_format(&text, "%c%s", SJ_NEW_VARIABLE_MARK, variable->name->text);
    sj_node *assignment = sj_new_node(parser, SJ_NODE_ASSIGN, variable->position);
    assignment->left = name_node(parser, symbol_for(parser, text.data), variable->position, false);
    assignment->right = name_node(parser, variable->name, variable->position, false);
    assignment->assigns = true;
    add_property(parser, definition, assignment->left, (sj_constraint){0});
    free(text.data);
    return assignment;
}

static void rebuild_body(sj_parser *parser, sj_definition *definition, sj_node *statements, bool is_shown)
{
    sj_node *body = sj_body_of_top_level(definition);
    sj_node *last = NULL;
    body->list = NULL;
    body->count = 0;
    for (sj_node *item = statements; item != NULL; item = item->next)
        sj_add_child(body, &last, is_shown && item->next == NULL ? printing(parser, item) : item);
    for (const sj_node *item = body->list; item != NULL; item = item->next) {
        for (const sj_node *name = item->list; item->kind == SJ_NODE_DECLARE && name != NULL;
             name = name->next)
            sj_add_child(body, &last, saving(parser, definition, name));
    }
}

sj_definition *sj_parse_input(sj_classes *classes, sj_compilation *compilation, const sj_token *tokens)
{
    sj_parser parser = {.classes = classes, .compilation = compilation, .at = tokens};
    sj_definition *definition = sj_parse_program(classes, compilation, tokens);
    const sj_node *heading = sj_body_of_top_level(definition)->list;
    if (compilation->error_count == 0 && !is_heading(heading))
        sj_error_at(compilation, tokens->position, "this input has no heading");
    if (compilation->error_count > 0)
        return definition;
    definition->name = symbol_for(&parser, SJ_SESSION_CLASS);
    definition->superclass_list->list = name_node(&parser, definition->name, tokens->position, true);
    definition->superclass_list->count = 1;
    for (const sj_node *item = heading->body->list; item != NULL; item = item->next) {
        unmark_predefined(&parser, item->constraint->specifier);
        add_property(&parser, definition, item->list, *item->constraint);
    }
    rebuild_body(&parser, definition, heading->next->next, sj_is_true(heading->next->as.value));
    return definition;
}

sj_unit_parser *sj_parser_of_source(const sj_class_source *source)
{
    if (!source->is_program)
        return sj_parse_class;
    return strcmp(source->name, SJ_SESSION_CLASS) == 0 ? sj_parse_input : sj_parse_program;
}
