/* Parses signatures and the methods after them: an operation's, with its filters, and a lambda's. */
#include "vm/compiler/parser.h"

/* A signature, as far as it has been read. */
typedef struct parameter_list {
    SJ_ARRAY(sj_parameter) all;
    sj_node *defaults; /* A block of what gives optional arguments their values. */
    sj_node *last_default;
} parameter_list;

sj_constraint sj_parse_constraint(sj_parser *parser)
{
    static const uint8_t keywords[] = {[SJ_BY_REFERENCE] = SJ_TOKEN_REF,
                                       [SJ_BY_PROTECTED] = SJ_TOKEN_PROTECTED,
                                       [SJ_BY_UNPROTECTED] = SJ_TOKEN_UNPROTECTED,
                                       [SJ_BY_COPY] = SJ_TOKEN_COPIED,
                                       [SJ_BY_OWNER] = SJ_TOKEN_OWNED};
    uint8_t passage = 0;
    while (passage < SJ_COUNT(keywords) && !sj_accept(parser, keywords[passage]))
        passage++;
    sj_constraint constraint = sj_parse_type(parser);
    constraint.type.passage = passage < SJ_COUNT(keywords) ? passage : SJ_BY_REFERENCE;
    return constraint;
}

/* The engine never sees these classes, and the language lets them be undefined. */
void sj_skip_throws(sj_parser *parser)
{
    if (!sj_accept(parser, SJ_TOKEN_THROWS))
        return;
    do {
        const sj_node *specifier = sj_parse_specifier(parser);
        if (specifier->kind != SJ_NODE_NAME)
            sj_syntax_error(parser, specifier->position,
                            "a class after 'throws' cannot be derived from a family");
    } while (sj_accept(parser, SJ_TOKEN_COMMA));
}

static void parse_optionality(sj_parser *parser, parameter_list *parameters, size_t first)
{
    sj_position position = parser->at++->position;
    const sj_parameter *last = &SJ_LAST(parameters->all);
    for (size_t i = first; i < parameters->all.count; i++)
        parameters->all.items[i].is_optional = true;
    if (last->name == NULL)
        sj_syntax_error(parser, position, "an optional argument needs a name");
    if (!sj_accept(parser, SJ_TOKEN_ASSIGN))
        return;
    if (parameters->all.count - first > 1)
        sj_syntax_error(parser, position, "a default belongs to one argument; separate them with ';'");
    sj_node *name = sj_make_name(sj_maker_at(parser, last->position), last->name);
    sj_add_child(parameters->defaults, &parameters->last_default,
                 sj_make_defaulting(parser, name, sj_parse_operation_chain(parser)));
}

static void parse_parameter_group(sj_parser *parser, parameter_list *parameters, sj_method *method)
{
    size_t first = parameters->all.count;
    bool is_typed = method->lambda == NULL || sj_sees_declaration(parser->at);
    bool is_named = method->lambda != NULL || sj_sees_declaration(parser->at);
    if (is_named && first > 0 && SJ_LAST(parameters->all).name == NULL)
        sj_syntax_error(parser, parser->at->position, "a named argument cannot follow an unnamed one");
    do {
        sj_parameter parameter = {.position = parser->at->position, .is_inferred = !is_typed};
        parameter.name = is_named ? sj_expect_name(parser) : NULL;
        SJ_PUSH(parameters->all, parameter);
    } while (is_named && sj_accept(parser, SJ_TOKEN_COMMA));
    if (is_named && is_typed)
        sj_expect(parser, SJ_TOKEN_COLON);
    sj_constraint constraint =
        !is_typed || sj_sees(parser, SJ_TOKEN_ELLIPSIS) ? (sj_constraint){0} : sj_parse_constraint(parser);
    for (size_t i = first; i < parameters->all.count; i++)
        parameters->all.items[i].constraint = constraint;
    if (sj_sees(parser, SJ_TOKEN_ASSIGN))
        sj_syntax_error(parser, parser->at->position,
                        "a default is written with '?=', as in (n: Integer ?= 1)");
    if (sj_sees(parser, SJ_TOKEN_QUESTION))
        parse_optionality(parser, parameters, first);
    else
        method->is_varying = sj_accept(parser, SJ_TOKEN_ELLIPSIS);
    if (method->is_varying && parameters->all.count - first > 1)
        sj_syntax_error(parser, parameters->all.items[first].position, "the varying arguments take one name");
}

sj_method *sj_new_method(sj_parser *parser, sj_feature *feature)
{
    sj_method *method = SJ_NEW(parser->compilation->arena, sj_method);
    method->feature = feature;
    method->selector = feature->name;
    method->position = feature->position;
    return method;
}

static bool sees_constraint(const sj_parser *parser)
{
    return sj_sees(parser, SJ_TOKEN_NAME) || sj_sees(parser, SJ_TOKEN_REF) ||
           sj_sees(parser, SJ_TOKEN_PROTECTED) || sj_sees(parser, SJ_TOKEN_UNPROTECTED) ||
           sj_sees(parser, SJ_TOKEN_COPIED) || sj_sees(parser, SJ_TOKEN_OWNED);
}

/* It stands for `{ Engine._callOut()@ }`, which finds the arguments and the signature in its requester's
 * frame. */
static sj_node *parse_out_method(sj_parser *parser, const sj_method *method)
{
    sj_position position = parser->at++->position;
    if (method->feature->is_attribute || method->feature->name == parser->classes->names[SJ_NAME_INITIALIZE])
        sj_syntax_error(parser, position, "only an operation can have an out method, and no constructor can");
    sj_node *block = sj_new_node(parser, SJ_NODE_BLOCK, position);
    sj_node *request = sj_new_node(parser, SJ_NODE_REQUEST, position);
    sj_node *assertion = sj_new_node(parser, SJ_NODE_ASSERT, position);
    sj_node *last = NULL;
    request->left = sj_predefined_name(parser, SJ_CLASS_ENGINE, position);
    request->name = sj_intern_pinned(parser->compilation->symbols, sj_text_bytes("_callOut"));
    request->has_arguments = true;
    assertion->left = request;
    sj_add_child(block, &last, method->has_result ? assertion : request);
    return block;
}

static void parse_parameters(sj_parser *parser, sj_method *method, parameter_list *parameters)
{
    parameters->defaults = sj_make_block(sj_maker_at(parser, method->position), NULL);
    sj_expect(parser, SJ_TOKEN_OPEN);
    if (!sj_sees(parser, SJ_TOKEN_CLOSE)) {
        do {
            parse_parameter_group(parser, parameters, method);
        } while (!method->is_varying && sj_accept(parser, SJ_TOKEN_SEMICOLON));
    }
    if (sj_sees(parser, SJ_TOKEN_COMMA))
        sj_syntax_error(parser, parser->at->position,
                        "';' separates groups of arguments, as in (a: A; b, c: B)");
    sj_expect(parser, SJ_TOKEN_CLOSE);
    method->fixed_count = (uint32_t)parameters->all.count - method->is_varying;
    method->parameters = sj_arena_copy(parser->compilation->arena, parameters->all.items,
                                       parameters->all.count * sizeof(sj_parameter));
    free(parameters->all.items);
    method->has_result = sees_constraint(parser);
    if (method->has_result)
        method->result = sj_parse_constraint(parser);
    sj_skip_throws(parser);
}

/* The defaults go before the body's own statements, and must not give it a value. */
static void add_defaults(sj_parser *parser, sj_method *method, const parameter_list *parameters)
{
    if (parameters->last_default == NULL)
        return;
    if (method->body == NULL) {
        sj_syntax_error(parser, parameters->last_default->position,
                        "a default belongs to a method; with none, mark the argument with '?' alone");
        return;
    }
    parameters->last_default->next = method->body->list;
    method->body->list = parameters->defaults->list;
    method->body->count += parameters->defaults->count;
    method->body->depth = SJ_MAX(method->body->depth, parameters->defaults->depth);
}

sj_node *sj_conjoin(sj_parser *parser, sj_node *first, sj_node *second)
{
    if (first == NULL)
        return second;
    sj_node *both = sj_make_node(sj_maker_at(parser, second->position), SJ_NODE_AND, first);
    both->right = second;
    return sj_finish_node(parser, both);
}

static sj_node *parse_filter_test(sj_parser *parser)
{
    if (!sj_sees(parser, SJ_TOKEN_NAME) || sj_peek(parser)->kind != SJ_TOKEN_COLON)
        return sj_parse_operation_chain(parser);
    sj_maker maker = sj_maker_at(parser, parser->at->position);
    sj_node *test = sj_make_node(maker, SJ_NODE_IS, sj_make_name(maker, sj_expect_name(parser)));
    parser->at++;
    test->token = SJ_TOKEN_IS;
    test->has_arguments = test->narrows = true;
    test->right = sj_parse_specifier(parser);
    test->is_exact = sj_accept(parser, SJ_TOKEN_BANG);
    return test;
}

/* What happens when no filter fits. The checker takes it apart, since only that knows what is inherited. */
static sj_node *last_resort(sj_parser *parser, const sj_method *method)
{
    sj_maker maker = sj_maker_at(parser, method->position);
    sj_node *escalation = sj_make_node(maker, SJ_NODE_ESCALATE, NULL);
    escalation->token = SJ_TOKEN_WHEN;
    return sj_make_block(maker, escalation);
}

/* They are a chain of `else if`, which is finished from its far end. */
static sj_node *parse_filters(sj_parser *parser, const sj_method *method)
{
    sj_node *outer = NULL;
    if (method->selector == parser->classes->names[SJ_NAME_INITIALIZE])
        sj_syntax_error(parser, parser->at->position, "a constructor cannot have filters");
    while (sj_sees(parser, SJ_TOKEN_WHEN)) {
        sj_node *node = sj_new_node(parser, SJ_NODE_IF, parser->at++->position);
        do {
            node->left = sj_conjoin(parser, node->left, parse_filter_test(parser));
        } while (sj_accept(parser, SJ_TOKEN_COMMA));
        node->body = sj_parse_block(parser);
        node->narrows = true;
        node->right = outer;
        outer = node;
    }
    sj_node *alternative =
        sj_accept(parser, SJ_TOKEN_ELSE) ? sj_parse_block(parser) : last_resort(parser, method);
    while (outer != NULL) {
        sj_node *node = outer;
        outer = node->right;
        node->right = alternative;
        alternative = sj_finish_node(parser, node);
    }
    return sj_make_block(sj_maker_at(parser, method->position), alternative);
}

void sj_parse_operation(sj_parser *parser, sj_method *method)
{
    parameter_list parameters = {0};
    sj_expect(parser, SJ_TOKEN_OP);
    parse_parameters(parser, method, &parameters);
    if (sj_sees(parser, SJ_TOKEN_WHEN))
        method->body = parse_filters(parser, method);
    else if (sj_accept(parser, SJ_TOKEN_ASSIGN))
        method->body =
            sj_token_spells(parser->at, "out") ? parse_out_method(parser, method) : sj_parse_block(parser);
    add_defaults(parser, method, &parameters);
}

sj_node *sj_parse_lambda(sj_parser *parser)
{
    sj_node *node = sj_new_node(parser, SJ_NODE_LAMBDA, parser->at++->position);
    sj_method *method = node->as.method = SJ_NEW(parser->compilation->arena, sj_method);
    parameter_list parameters = {0};
    method->position = node->position;
    method->lambda = SJ_NEW(parser->compilation->arena, sj_lambda);
    method->lambda->is_for_prototype = sj_token_spells(parser->at, "method");
    parser->at += method->lambda->is_for_prototype;
    for (uint32_t i = 0; i < sj_hidden_arguments(method->lambda); i++) {
        sj_parameter parameter = {.name = sj_format_symbol(parser->compilation, i == 0 ? "_self" : "_this"),
                                  .position = node->position};
        parameter.constraint.specifier = sj_predefined_name(parser, SJ_CLASS_PROTOTYPE, node->position);
        SJ_PUSH(parameters.all, parameter);
    }
    parse_parameters(parser, method, &parameters);
    if (method->is_varying)
        sj_syntax_error(parser, node->position, "a block cannot have varying arguments; pass it a List");
    method->lambda->argument_count = method->fixed_count;
    sj_accept(parser, SJ_TOKEN_ASSIGN);
    node->body = method->body = sj_parse_block(parser);
    add_defaults(parser, method, &parameters);
    return sj_finish_node(parser, node);
}
