/* Parses what makes attributes active: their facets, a class's rules, ties and constraints, and the
 * statements that go with those. The code in each becomes a method of the class. */
#include "vm/compiler/parser.h"

static const char *const keywords[] = {
#define X(name, keyword, identifier) keyword,
    SJ_FACET_KINDS(X)
#undef X
};

/* Returns NULL if the name is taken. */
static sj_method *add_method(sj_parser *parser, sj_definition *definition, sj_symbol *name,
                             sj_position position)
{
    sj_word_entry *entry = sj_word_table_add(&definition->features_by_name, (uintptr_t)name);
    if (entry->as.pointer != NULL)
        return NULL;
    sj_feature *feature = entry->as.pointer = SJ_NEW(parser->compilation->arena, sj_feature);
    *feature = (sj_feature){.name = name, .position = position, .definition = definition, .is_private = true};
    feature->method = sj_new_method(parser, feature);
    SJ_PUSH(definition->features, feature);
    return feature->method;
}

/* It is named like "weight (after set)". Further ones have a number too. */
static sj_method *add_hidden_method(sj_parser *parser, sj_definition *definition, const sj_facet *facet)
{
    sj_compilation *compilation = parser->compilation;
    const char *subject = facet->attribute != NULL ? facet->attribute->text : "";
    const char *gap = facet->attribute != NULL ? " " : "";
    sj_symbol *name = sj_format_symbol(compilation, "%s%s(%s)", subject, gap, keywords[facet->kind]);
    sj_method *method = add_method(parser, definition, name, facet->position);
    if (method == NULL)
        method = add_method(parser, definition,
                            sj_format_symbol(compilation, "%s %zu", name->text, definition->facets.count),
                            facet->position);
    method->feature->is_hidden = true;
    return method;
}

static sj_facet_kind parse_kind(sj_parser *parser)
{
    const sj_token *first = parser->at;
    for (int kind = 0; kind < SJ_FACET_RULE && sj_token_is_word(first); kind++) {
        size_t size = strcspn(keywords[kind], " ");
        const char *second = keywords[kind][size] != '\0' ? keywords[kind] + size + 1 : NULL;
        if (!sj_are_same_bytes(sj_symbol_bytes(first->as.symbol), (sj_bytes){keywords[kind], size}) ||
            (second != NULL && !sj_token_spells(first + 1, second)))
            continue;
        parser->at += second != NULL ? 2 : 1;
        return (sj_facet_kind)kind;
    }
    if (sj_token_spells(first, "instead"))
        sj_syntax_error(parser, first->position, "'instead' goes with 'set' or 'add'");
    if (sj_token_spells(first, "before") || sj_token_spells(first, "after"))
        sj_syntax_error(parser, first->position,
                        "'%s' goes with 'set', 'change', 'forget', 'add' or 'delete'",
                        first->as.symbol->text);
    sj_unexpected(parser,
                  "'get' or 'set', a demon, or one of default, needed, kept, constant, required, tied "
                  "and inverse");
    return SJ_FACET_TIED;
}

/* An expression or a block, as the method that gives the attribute's value. */
static void parse_value(sj_parser *parser, sj_method *method, const sj_feature *attribute)
{
    sj_expect(parser, SJ_TOKEN_COLON);
    sj_maker maker = sj_maker_at(parser, parser->at->position);
    method->has_result = true;
    method->result = attribute->constraint;
    method->result.type.passage = SJ_BY_REFERENCE;
    method->body = sj_sees(parser, SJ_TOKEN_OPEN_BRACE) ? sj_parse_block(parser)
                                                        : sj_make_block(maker, sj_parse_expression(parser));
}

static void parse_constant(sj_parser *parser, sj_feature *attribute)
{
    if (attribute->method != NULL)
        sj_syntax_error(parser, parser->at->position, "this attribute already has a getter");
    sj_expect_name(parser);
    attribute->is_readonly = true;
    attribute->method = sj_new_method(parser, attribute);
    attribute->method->is_constant = true;
    parse_value(parser, attribute->method, attribute);
}

void sj_parse_facet(sj_parser *parser, sj_feature *attribute)
{
    if (sj_token_spells(parser->at, "constant")) {
        parse_constant(parser, attribute);
        return;
    }
    sj_facet facet = {.position = parser->at->position, .attribute = attribute->name};
    facet.kind = parse_kind(parser);
    if (facet.kind < SJ_FACET_REQUIRED)
        facet.method = add_hidden_method(parser, attribute->definition, &facet);
    if (facet.kind < SJ_FACET_DEFAULT) {
        sj_expect(parser, SJ_TOKEN_COLON);
        sj_parse_operation(parser, facet.method);
        if (facet.method->body == NULL)
            sj_syntax_error(parser, facet.position, "a demon needs a method, as in '= { ... }'");
    } else if (facet.kind < SJ_FACET_REQUIRED) {
        parse_value(parser, facet.method, attribute);
        facet.method->result.type.allows_nil = true;
    } else if (facet.kind == SJ_FACET_INVERSE) {
        sj_expect(parser, SJ_TOKEN_COLON);
        facet.inverse = sj_expect_name(parser);
    }
    SJ_PUSH(attribute->definition->facets, facet);
}

/* A name by itself is an attribute that must have a value, and whose setting tries the rule. */
static sj_node *parse_premise(sj_parser *parser, sj_definition *definition, sj_method *rule, sj_node **last)
{
    sj_node *premise = sj_parse_operation_chain(parser);
    sj_maker maker = sj_maker_at(parser, premise->position);
    if (premise->kind != SJ_NODE_NAME || premise->is_bracketed)
        return premise;
    sj_add_child(rule->premises, last, premise);
    SJ_PUSH(definition->facets, (sj_facet){SJ_FACET_RULE, premise->position, premise->name, rule, NULL});
    return sj_make_node(maker, SJ_NODE_PRESENT, sj_make_getter(maker, sj_make_self(maker), premise->name));
}

static void parse_rule(sj_parser *parser, sj_definition *definition)
{
    const sj_token *name = ++parser->at;
    sj_maker maker = sj_maker_at(parser, name->position);
    sj_method *rule = add_method(parser, definition, sj_expect_name(parser), name->position);
    if (rule == NULL) {
        sj_syntax_error(parser, name->position, "%s already has a feature named '%s'", definition->name->text,
                        name->as.symbol->text);
        return;
    }
    sj_node *condition = NULL;
    sj_node *last = NULL;
    rule->premises = sj_make_block(maker, NULL);
    SJ_PUSH(definition->facets, (sj_facet){SJ_FACET_RULE, name->position, NULL, rule, NULL});
    sj_expect(parser, SJ_TOKEN_WHEN);
    do {
        condition = sj_conjoin(parser, condition, parse_premise(parser, definition, rule, &last));
    } while (sj_accept(parser, SJ_TOKEN_COMMA));
    rule->body = sj_make_block(maker, sj_make_if(maker, condition, sj_parse_block(parser), NULL));
}

/* The body of a constraint's method, which makes the constraint and then ties it up. */
typedef struct binding_list {
    sj_definition *definition;
    sj_symbol *variable;
    sj_node *body;
    sj_node *last;
} binding_list;

/* `construction` is NULL for a tie that needs no constraint. */
static binding_list begin_bindings(sj_parser *parser, sj_definition *definition, sj_maker maker,
                                   sj_node *construction)
{
    binding_list list = {definition, sj_format_symbol(parser->compilation, "_constraint"),
                         sj_make_block(maker, NULL), NULL};
    sj_facet facet = {.kind = SJ_FACET_CONSTRAINT, .position = maker.position};
    facet.method = add_hidden_method(parser, definition, &facet);
    facet.method->body = list.body;
    SJ_PUSH(definition->facets, facet);
    if (construction == NULL)
        return list;
    sj_node *declaration = sj_make_node(maker, SJ_NODE_DECLARE, NULL);
    declaration->right = construction;
    sj_add_child(list.body, &list.last, sj_append(declaration, sj_make_name(maker, list.variable)));
    return list;
}

static void mention(binding_list *list, const sj_node *path)
{
    const sj_node *first = path->kind == SJ_NODE_REQUEST ? path->left : path;
    if (first->kind == SJ_NODE_NAME)
        SJ_PUSH(list->definition->facets,
                (sj_facet){SJ_FACET_MENTION, path->position, first->name, NULL, NULL});
}

static void add_binding(sj_parser *parser, binding_list *list, sj_node *path, sj_node *end)
{
    sj_node *tie = sj_make_node(sj_maker_at(parser, path->position), SJ_NODE_TIE, path);
    tie->block = SJ_TIE_IN_CLASS;
    tie->right = end;
    mention(list, path);
    sj_add_child(list->body, &list->last, tie);
}

static sj_node *end_at_constraint(sj_parser *parser, const binding_list *list, sj_position position,
                                  sj_symbol *name)
{
    sj_maker maker = sj_maker_at(parser, position);
    return sj_make_getter(maker, sj_make_name(maker, list->variable), name);
}

/* Two paths meet at a Junction. */
static void parse_class_tie(sj_parser *parser, sj_definition *definition)
{
    sj_maker maker = sj_maker_at(parser, parser->at++->position);
    sj_node *paths[2] = {sj_parse_operation_chain(parser)};
    sj_expect(parser, SJ_TOKEN_TO);
    paths[1] = sj_parse_operation_chain(parser);
    bool is_direct = paths[1]->kind == SJ_NODE_NAME;
    sj_node *junction =
        sj_make_node(maker, SJ_NODE_CONSTRUCT, sj_predefined_name(parser, SJ_CLASS_JUNCTION, maker.position));
    binding_list list = begin_bindings(parser, definition, maker, is_direct ? NULL : junction);
    if (is_direct) {
        mention(&list, paths[1]);
        maker.position = paths[1]->position;
        add_binding(parser, &list, paths[0], sj_make_getter(maker, sj_make_self(maker), paths[1]->name));
    }
    for (int i = 0; i < 2 && !is_direct; i++)
        add_binding(
            parser, &list, paths[i],
            end_at_constraint(parser, &list, maker.position, sj_format_symbol(parser->compilation, "value")));
}

/* It reads like a construction. The arguments with keywords are ties, and the others are the constructor's.
 */
static void parse_constraint(sj_parser *parser, sj_definition *definition)
{
    sj_maker maker = sj_maker_at(parser, parser->at++->position);
    sj_node *construction = sj_parse_operation_chain(parser);
    if (construction->kind != SJ_NODE_CONSTRUCT) {
        sj_syntax_error(parser, maker.position,
                        "a constraint is written like 'constraint Adder(a: net, b: wrap)'");
        return;
    }
    binding_list list = begin_bindings(parser, definition, maker, construction);
    for (sj_node **link = &construction->list; *link != NULL;) {
        sj_node *argument = *link;
        if (argument->keyword == NULL) {
            link = &argument->next;
            continue;
        }
        sj_node *end = end_at_constraint(parser, &list, argument->position, argument->keyword);
        *link = argument->next;
        construction->count--;
        argument->next = NULL;
        argument->keyword = NULL;
        add_binding(parser, &list, argument, end);
    }
}

bool sj_parse_class_facet(sj_parser *parser, sj_definition *definition)
{
    const sj_token *keyword = parser->at;
    if (keyword->kind != SJ_TOKEN_NAME || keyword[1].kind != SJ_TOKEN_NAME)
        return false;
    if (sj_token_spells(keyword, "rule")) {
        parse_rule(parser, definition);
        return true;
    }
    if (sj_token_spells(keyword, "tie"))
        parse_class_tie(parser, definition);
    else if (sj_token_spells(keyword, "constraint"))
        parse_constraint(parser, definition);
    else
        return false;
    if (!sj_sees(parser, SJ_TOKEN_CLOSE) && !sj_accept(parser, SJ_TOKEN_SEMICOLON))
        sj_lacks_semicolon(parser);
    return true;
}

/* Whether an operand begins here that could not go on from a name before it. */
static bool begins_attribute(const sj_token *token)
{
    return token->kind == SJ_TOKEN_NAME || token->kind == SJ_TOKEN_SELF ||
           (token->kind != SJ_TOKEN_END && token[1].kind == SJ_TOKEN_DOT &&
            (token->kind == SJ_TOKEN_STAR || token->kind == SJ_TOKEN_HERE || token->kind == SJ_TOKEN_PLACE));
}

sj_node *sj_parse_facet_statement(sj_parser *parser)
{
    const sj_token *keyword = parser->at;
    bool is_tie = sj_token_spells(keyword, "tie");
    bool is_forget = sj_token_spells(keyword, "forget");
    if ((!is_tie && !is_forget && !sj_token_spells(keyword, "untie")) || !begins_attribute(keyword + 1))
        return NULL;
    sj_node *node = sj_new_node(parser, is_forget ? SJ_NODE_FORGET : SJ_NODE_TIE, parser->at++->position);
    node->left = sj_parse_operation_chain(parser);
    if (is_forget)
        return sj_finish_node(parser, node);
    node->block = is_tie ? SJ_TIE : SJ_UNTIE;
    if (!is_tie && !sj_token_spells(parser->at, "from"))
        sj_unexpected(parser, "'from'");
    sj_expect(parser, is_tie ? SJ_TOKEN_TO : SJ_TOKEN_NAME);
    node->right = sj_parse_operation_chain(parser);
    return sj_finish_node(parser, node);
}
