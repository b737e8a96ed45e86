/* Parses class definitions and their features. */
#include "vm/compiler/parser.h"

/* The keywords in force at some point of a class's body. */
typedef struct section {
    bool is_private;
    sj_token_kind responder; /* instance, class or property. */
} section;

typedef struct listed_name {
    const sj_token *token;
    section section;
    bool is_defined;
} listed_name;

typedef struct class_parser {
    sj_parser parser;
    sj_definition *definition;
    section section;
    sj_word_table listed; /* The names after `see`: symbol to listed_name. */
    SJ_ARRAY(listed_name *) listed_in_order;
} class_parser;

enum {
    MOST_NAMES_IN_A_GROUP = 256,
    MOST_FORMALS = 16
};

static void parse_qualifiers(sj_parser *parser, sj_feature *feature)
{
    feature->is_abstract = sj_accept(parser, SJ_TOKEN_ABSTRACT);
    feature->is_sealed = !feature->is_abstract && sj_accept(parser, SJ_TOKEN_SEALED);
    feature->is_sponsored = sj_accept(parser, SJ_TOKEN_SPONSORED);
}

static void parse_accessor(sj_parser *parser, sj_feature *feature)
{
    const sj_token *name = parser->at;
    bool is_getter = sj_token_spells(name, "get");
    sj_method **slot = is_getter ? &feature->method : &feature->setter;
    if (*slot != NULL)
        sj_syntax_error(parser, name->position, "this attribute already has a %s",
                        is_getter ? "getter" : "setter");
    sj_expect_name(parser);
    sj_expect(parser, SJ_TOKEN_COLON);
    parse_qualifiers(parser, &(sj_feature){0});
    *slot = sj_new_method(parser, feature);
    (*slot)->position = name->position;
    sj_parse_operation(parser, *slot);
    if ((*slot)->body == NULL && !feature->definition->is_interface)
        sj_syntax_error(parser, name->position, "a %s after 'with' needs a method, as in '= { ... }'",
                        is_getter ? "getter" : "setter");
}

static void parse_attribute(sj_parser *parser, sj_feature *feature)
{
    feature->is_attribute = true;
    feature->is_readonly = sj_accept(parser, SJ_TOKEN_READONLY);
    feature->constraint = sj_parse_constraint(parser);
    sj_skip_throws(parser);
    if (sj_sees(parser, SJ_TOKEN_ASSIGN))
        sj_syntax_error(
            parser, parser->at->position,
            "an attribute or property starts as nil; set it in 'initialize', or give an attribute "
            "'with (default: ...)'");
    if (!sj_accept(parser, SJ_TOKEN_WITH))
        return;
    sj_expect(parser, SJ_TOKEN_OPEN);
    do {
        if (sj_token_spells(parser->at, "get") || sj_token_spells(parser->at, "set"))
            parse_accessor(parser, feature);
        else
            sj_parse_facet(parser, feature);
        while (sj_accept(parser, SJ_TOKEN_SEMICOLON))
            continue;
    } while (sj_sees(parser, SJ_TOKEN_NAME) || sj_sees(parser, SJ_TOKEN_AFTER));
    sj_expect(parser, SJ_TOKEN_CLOSE);
}

static void add_feature(class_parser *context, sj_feature *feature, section section)
{
    sj_compilation *compilation = context->parser.compilation;
    sj_definition *definition = context->definition;
    bool is_property = section.responder == SJ_TOKEN_PROPERTY && !feature->is_only_sealed;
    sj_word_table *table = is_property ? &definition->properties_by_name : &definition->features_by_name;
    sj_word_entry *entry = sj_word_table_add(table, (uintptr_t)feature->name);
    if (is_property && !feature->is_attribute) {
        sj_error_at(compilation, feature->position,
                    "'%s' is an operation, but 'property' is in force; write "
                    "'instance' before it",
                    feature->name->text);
    } else if (entry->as.pointer != NULL) {
        sj_error_at(compilation, feature->position, "%s already has a %s named '%s'", definition->name->text,
                    is_property ? "property" : "feature", feature->name->text);
    } else if (is_property) {
        sj_property *property = SJ_NEW(compilation->arena, sj_property);
        *property = (sj_property){feature->name, feature->position, feature->constraint, definition,
                                  (uint32_t)definition->properties.count};
        SJ_PUSH(definition->properties, property);
        entry->as.pointer = property;
    } else {
        feature->is_private = section.is_private;
        feature->is_class_side = section.responder == SJ_TOKEN_CLASS;
        SJ_PUSH(definition->features, feature);
        entry->as.pointer = feature;
    }
}

/* Reads what follows the colon. */
static sj_feature *parse_feature(class_parser *context, const sj_token *name)
{
    sj_parser *parser = &context->parser;
    sj_feature *feature = SJ_NEW(parser->compilation->arena, sj_feature);
    feature->name = name->as.symbol;
    feature->position = name->position;
    feature->definition = context->definition;
    parse_qualifiers(parser, feature);
    if (feature->is_sealed && (sj_sees(parser, SJ_TOKEN_SEMICOLON) || sj_sees(parser, SJ_TOKEN_CLOSE) ||
                               sj_sees(parser, SJ_TOKEN_END))) {
        feature->is_only_sealed = true;
    } else if (sj_sees(parser, SJ_TOKEN_OP)) {
        feature->method = sj_new_method(parser, feature);
        sj_parse_operation(parser, feature->method);
    } else {
        parse_attribute(parser, feature);
    }
    return feature;
}

/* A definition after the class takes the keywords that were in force at its `see`. */
static section section_of_listed(class_parser *context, const sj_token *name)
{
    listed_name *listed = sj_word_table_get(&context->listed, (uintptr_t)name->as.symbol);
    if (listed == NULL) {
        sj_error_at(context->parser.compilation, name->position, "%s does not name '%s' with 'see'",
                    context->definition->name->text, name->as.symbol->text);
        return context->section;
    }
    listed->is_defined = true;
    return listed->section;
}

/* What follows the colon is read once for each name, so that each feature has a tree of its own. */
static void parse_declaration(class_parser *context, bool is_after_class)
{
    sj_parser *parser = &context->parser;
    const sj_token *names = parser->at;
    size_t count = 0;
    do {
        sj_expect_name(parser);
        count++;
    } while (sj_accept(parser, SJ_TOKEN_COMMA));
    sj_expect(parser, SJ_TOKEN_COLON);
    if (count > MOST_NAMES_IN_A_GROUP)
        sj_syntax_error(parser, names->position, "one declaration may have up to %d names",
                        MOST_NAMES_IN_A_GROUP);
    const sj_token *rest = parser->at;
    size_t errors = parser->compilation->error_count;
    for (size_t i = 0; i < count && parser->failed_at == NULL && parser->compilation->error_count == errors;
         i++) {
        const sj_token *name = &names[2 * i];
        parser->compilation->repeated_tokens += (size_t)(parser->at - rest);
        parser->at = rest;
        if (parser->compilation->repeated_tokens > SJ_MOST_TOKENS)
            sj_syntax_error(
                parser, name->position,
                "with a copy of the method for each name, the program is over the limit of %d tokens",
                SJ_MOST_TOKENS);
        sj_feature *feature = parse_feature(context, name);
        add_feature(context, feature, is_after_class ? section_of_listed(context, name) : context->section);
    }
    bool has_ended = sj_sees(parser, SJ_TOKEN_CLOSE) || sj_sees(parser, SJ_TOKEN_END);
    if (!has_ended && parser->at[-1].kind != SJ_TOKEN_CLOSE_BRACE && !sj_accept(parser, SJ_TOKEN_SEMICOLON))
        sj_lacks_semicolon(parser);
}

static void parse_listing(class_parser *context)
{
    sj_parser *parser = &context->parser;
    parser->at++;
    do {
        listed_name *listed = SJ_NEW(parser->compilation->arena, listed_name);
        *listed = (listed_name){parser->at, context->section, false};
        sj_symbol *name = sj_expect_name(parser);
        if (parser->failed_at != NULL)
            return;
        sj_word_table_add(&context->listed, (uintptr_t)name)->as.pointer = listed;
        SJ_PUSH(context->listed_in_order, listed);
    } while (sj_accept(parser, SJ_TOKEN_COMMA));
}

static void parse_features(class_parser *context)
{
    sj_parser *parser = &context->parser;
    while (!sj_sees(parser, SJ_TOKEN_CLOSE) && !sj_sees(parser, SJ_TOKEN_END)) {
        const sj_token *start = parser->at;
        bool is_declaration = sj_sees_declaration(start);
        if (!is_declaration && (start->kind == SJ_TOKEN_PRIVATE || start->kind == SJ_TOKEN_PUBLIC))
            context->section.is_private = parser->at++->kind == SJ_TOKEN_PRIVATE;
        else if (!is_declaration && (start->kind == SJ_TOKEN_INSTANCE || start->kind == SJ_TOKEN_CLASS ||
                                     start->kind == SJ_TOKEN_PROPERTY))
            context->section.responder = parser->at++->kind;
        else if (sj_token_spells(start, "see") && start[1].kind == SJ_TOKEN_NAME)
            parse_listing(context);
        else if (start->kind == SJ_TOKEN_MODULE && start[1].kind == SJ_TOKEN_OPEN)
            sj_syntax_error(
                parser, start->position,
                "a class cannot be a feature of another; does the class before this lack its ')'?");
        else if (!sj_accept(parser, SJ_TOKEN_SEMICOLON) && !sj_parse_class_facet(parser, context->definition))
            parse_declaration(context, false);
        sj_parser_recover(parser, start);
    }
}

static void parse_formals(sj_parser *parser, sj_definition *definition)
{
    sj_formal formals[MOST_FORMALS];
    uint32_t count = 0;
    do {
        uint32_t first = count;
        do {
            if (count == MOST_FORMALS) {
                sj_syntax_error(parser, parser->at->position, "a family may have up to %d parameters",
                                MOST_FORMALS);
                return;
            }
            formals[count] = (sj_formal){.position = parser->at->position};
            formals[count++].name = sj_expect_name(parser);
        } while (sj_accept(parser, SJ_TOKEN_COMMA));
        sj_expect(parser, SJ_TOKEN_COLON);
        if (!sj_token_spells(parser->at, "Class"))
            sj_unexpected(parser, "'Class'");
        sj_expect_name(parser);
        sj_node *bound = sj_accept(parser, SJ_TOKEN_BOUND) ? sj_parse_specifier(parser) : NULL;
        for (; first < count; first++)
            formals[first].bound = bound;
    } while (sj_accept(parser, SJ_TOKEN_SEMICOLON));
    sj_expect(parser, SJ_TOKEN_CLOSE_BRACKET);
    definition->formals = sj_arena_copy(parser->compilation->arena, formals, count * sizeof(sj_formal));
    definition->formal_count = count;
}

static void parse_heading(sj_parser *parser, sj_definition *definition)
{
    definition->position = parser->at->position;
    definition->name = sj_expect_name(parser);
    sj_expect(parser, SJ_TOKEN_COLON);
    definition->is_sealed = sj_accept(parser, SJ_TOKEN_SEALED);
    definition->is_abstract = sj_accept(parser, SJ_TOKEN_ABSTRACT);
    definition->is_mixin = !definition->is_abstract && sj_accept(parser, SJ_TOKEN_MIXIN);
    definition->is_interface = sj_accept(parser, SJ_TOKEN_INTERFACE);
    if (!definition->is_interface)
        sj_expect(parser, SJ_TOKEN_CLASS);
    if (sj_accept(parser, SJ_TOKEN_OPEN_BRACKET))
        parse_formals(parser, definition);
    definition->superclass_list = sj_new_node(parser, SJ_NODE_BLOCK, definition->position);
    if (sj_accept(parser, SJ_TOKEN_OPEN)) {
        sj_node *last = NULL;
        do {
            sj_add_child(definition->superclass_list, &last, sj_parse_specifier(parser));
        } while (sj_accept(parser, SJ_TOKEN_COMMA));
        sj_expect(parser, SJ_TOKEN_CLOSE);
    }
    sj_expect(parser, SJ_TOKEN_ASSIGN);
}

static sj_definition *new_definition(sj_parser *parser)
{
    sj_definition *definition = SJ_NEW(parser->compilation->arena, sj_definition);
    definition->is_predefined = parser->compilation->is_predefined;
    SJ_PUSH(parser->classes->definitions, definition);
    return definition;
}

static void parse_definitions_after(class_parser *context)
{
    sj_parser *parser = &context->parser;
    while (!sj_sees(parser, SJ_TOKEN_END)) {
        const sj_token *start = parser->at;
        if (!sj_accept(parser, SJ_TOKEN_SEMICOLON))
            parse_declaration(context, true);
        sj_parser_recover(parser, start);
    }
    for (size_t i = 0; i < context->listed_in_order.count && parser->failed_at == NULL; i++) {
        const listed_name *listed = context->listed_in_order.items[i];
        if (!listed->is_defined)
            sj_warning_at(parser->compilation, listed->token->position,
                          "'%s' is named with 'see', but never defined", listed->token->as.symbol->text);
    }
}

static void mix_in_activity(sj_parser *parser, sj_definition *definition)
{
    sj_node *list = definition->superclass_list;
    if (list->count == 0)
        sj_append(list, sj_predefined_name(parser, SJ_CLASS_OBJECT, definition->position));
    sj_append(list, sj_predefined_name(parser, SJ_CLASS_ACTIVE, definition->position));
}

sj_definition *sj_parse_class(sj_classes *classes, sj_compilation *compilation, const sj_token *tokens)
{
    class_parser context = {.parser = {.classes = classes, .compilation = compilation, .at = tokens},
                            .section = {true, SJ_TOKEN_INSTANCE}};
    sj_parser *parser = &context.parser;
    context.definition = new_definition(parser);
    parse_heading(parser, context.definition);
    sj_expect(parser, SJ_TOKEN_OPEN);
    parse_features(&context);
    sj_expect(parser, SJ_TOKEN_CLOSE);
    parse_definitions_after(&context);
    if (context.definition->facets.count > 0)
        mix_in_activity(parser, context.definition);
    free(context.listed.entries);
    free(context.listed_in_order.items);
    return context.definition;
}

sj_definition *sj_parse_program(sj_classes *classes, sj_compilation *compilation, const sj_token *tokens)
{
    class_parser context = {.parser = {.classes = classes, .compilation = compilation, .at = tokens}};
    sj_parser *parser = &context.parser;
    sj_position position = tokens->position;
    sj_definition *definition = context.definition = new_definition(parser);
    definition->name = sj_intern_pinned(compilation->symbols, sj_text_bytes("Main"));
    definition->position = position;
    definition->is_program = true;
    definition->superclass_list = sj_new_node(parser, SJ_NODE_BLOCK, position);
    sj_node *last = NULL;
    sj_add_child(definition->superclass_list, &last, sj_predefined_name(parser, SJ_CLASS_AGENT, position));
    sj_add_child(definition->superclass_list, &last,
                 sj_predefined_name(parser, SJ_CLASS_EVENT_PROCESS, position));

    sj_feature *live = SJ_NEW(compilation->arena, sj_feature);
    *live =
        (sj_feature){.name = classes->names[SJ_NAME_LIVE], .position = position, .definition = definition};
    live->method = sj_new_method(parser, live);
    live->method->fixed_count = 1;
    live->method->parameters = SJ_NEW(compilation->arena, sj_parameter);
    live->method->body = sj_parse_items(parser, SJ_TOKEN_END);
    add_feature(&context, live, (section){false, SJ_TOKEN_INSTANCE});
    return definition;
}
