/* Parses expressions, class specifiers and types. */
#include <math.h>

#include "vm/compiler/parser.h"
#include "vm/interp/number.h"

static const struct {
    uint8_t precedence;
    uint8_t name;
} infix_operators[SJ_TOKEN_KIND_COUNT] = {
    [SJ_TOKEN_OR] = {1, 0},
    [SJ_TOKEN_AND] = {2, 0},
    [SJ_TOKEN_EQUAL] = {3, SJ_NAME_IS_EQUAL},
    [SJ_TOKEN_NOT_EQUAL] = {3, SJ_NAME_IS_EQUAL},
    [SJ_TOKEN_LESS] = {4, SJ_NAME_ORDER},
    [SJ_TOKEN_GREATER] = {4, SJ_NAME_ORDER},
    [SJ_TOKEN_LESS_EQUAL] = {4, SJ_NAME_ORDER},
    [SJ_TOKEN_GREATER_EQUAL] = {4, SJ_NAME_ORDER},
    [SJ_TOKEN_IS] = {5, 0},
    [SJ_TOKEN_PLUS] = {6, SJ_NAME_SUM},
    [SJ_TOKEN_MINUS] = {6, SJ_NAME_DIFFERENCE},
    [SJ_TOKEN_STAR] = {7, SJ_NAME_MULTIPLY},
    [SJ_TOKEN_SLASH] = {7, SJ_NAME_DIVIDE},
};

static sj_node *new_operator(sj_parser *parser, const sj_token *token, sj_known_name name, sj_node *responder)
{
    sj_node *node = sj_new_node(parser, SJ_NODE_REQUEST, token->position);
    node->token = token->kind;
    node->name = parser->classes->names[name];
    node->has_arguments = true;
    node->left = responder;
    return node;
}

sj_node *sj_parse_specifier(sj_parser *parser)
{
    sj_node *node = sj_new_node(parser, SJ_NODE_NAME, parser->at->position);
    if (!sj_token_is_word(parser->at))
        sj_unexpected(parser, "a class");
    node->name = sj_expect_name(parser);
    if (!sj_sees(parser, SJ_TOKEN_OPEN_BRACKET))
        return node;
    node = new_operator(parser, parser->at++, SJ_NAME_GET, node);
    sj_parser_descend(parser);
    sj_node *last = NULL;
    do {
        sj_add_child(node, &last, sj_parse_specifier(parser));
    } while (sj_accept(parser, SJ_TOKEN_COMMA));
    sj_expect(parser, SJ_TOKEN_CLOSE_BRACKET);
    parser->depth--;
    return sj_finish_node(parser, node);
}

sj_constraint sj_parse_type(sj_parser *parser)
{
    sj_constraint constraint = {.specifier = sj_parse_specifier(parser)};
    constraint.type.is_exact = sj_accept(parser, SJ_TOKEN_BANG);
    constraint.type.allows_nil = sj_accept(parser, SJ_TOKEN_BAR);
    if (constraint.type.allows_nil && !sj_token_spells(parser->at, "Nil"))
        sj_unexpected(parser, "'Nil'");
    else if (constraint.type.allows_nil)
        parser->at++;
    return constraint;
}

static sj_value packed_literal(sj_parser *parser, sj_kind kind, sj_bytes items)
{
    sj_object *constant =
        sj_constant_new(parser->classes->heap, parser->compilation->arena, kind, 1, items.size);
    memcpy(constant->items, items.data, items.size);
    return sj_constant_value(constant);
}

/* Returns false if the token is no literal. */
static bool read_literal(sj_parser *parser, const sj_token *token, sj_value *value)
{
    sj_heap *heap = parser->classes->heap;
    sj_arena *arena = parser->compilation->arena;
    sj_bytes spelling = {token->spelling, token->size};
    int base = token->kind == SJ_TOKEN_INTEGER && token->size > 2 ? sj_base_of_integer(token->spelling) : 10;
    size_t prefix = base == 10 ? 0 : 2;
    switch (token->kind) {
    case SJ_TOKEN_INTEGER:
        if (!sj_parse_integer(heap, arena, (sj_bytes){spelling.data + prefix, spelling.size - prefix}, base,
                              value))
            sj_error_at(parser->compilation, token->position, "this integer is over the limit of %d bits",
                        SJ_MOST_INTEGER_BITS);
        return true;
    case SJ_TOKEN_REAL:
        *value = sj_real(sj_parse_real(spelling));
        if (isinf(value->as.real))
            sj_error_at(parser->compilation, token->position,
                        "this real is too large; the limit is about 1.8e308");
        return true;
    case SJ_TOKEN_CHARACTER:
        *value = sj_immediate(SJ_CHARACTER, token->as.number);
        return true;
    case SJ_TOKEN_BIT:
    case SJ_TOKEN_OCTET:
        *value = sj_immediate(token->kind == SJ_TOKEN_BIT ? SJ_BIT : SJ_OCTET, token->as.number);
        return true;
    case SJ_TOKEN_ATOM:
        *value = sj_identifier(token->as.symbol);
        return true;
    case SJ_TOKEN_STRING:
        *value = sj_constant_value(sj_constant_text(heap, arena, *token->as.text));
        return true;
    case SJ_TOKEN_BIT_STRING:
    case SJ_TOKEN_OCTET_STRING:
        *value = packed_literal(parser, token->kind == SJ_TOKEN_BIT_STRING ? SJ_KIND_BITS : SJ_KIND_OCTETS,
                                *token->as.text);
        return true;
    case SJ_TOKEN_TRUE:
    case SJ_TOKEN_FALSE:
        *value = sj_boolean(token->kind == SJ_TOKEN_TRUE);
        return true;
    default:
        return token->kind == SJ_TOKEN_NIL;
    }
}

/* Reads from after the opening bracket. */
static void parse_arguments(sj_parser *parser, sj_node *node, sj_token_kind closer)
{
    sj_node *last = NULL;
    node->has_arguments = true;
    if (closer == SJ_TOKEN_CLOSE && sj_accept(parser, closer))
        return;
    do {
        const sj_token *first = parser->at;
        bool has_keyword =
            closer == SJ_TOKEN_CLOSE && sj_token_is_word(first) && first[1].kind == SJ_TOKEN_COLON;
        if (!has_keyword && last != NULL && last->keyword != NULL)
            sj_syntax_error(parser, first->position,
                            "after an argument with a keyword, the rest need them too");
        parser->at += has_keyword ? 2 : 0;
        sj_add_child(node, &last, sj_parse_expression(parser));
        last->keyword = has_keyword ? first->as.symbol : NULL;
    } while (sj_accept(parser, SJ_TOKEN_COMMA));
    if (last->keyword != NULL && sj_sees(parser, SJ_TOKEN_ELLIPSIS))
        sj_syntax_error(parser, parser->at->position, "varying arguments cannot go with keywords");
    node->has_spread = closer == SJ_TOKEN_CLOSE && sj_accept(parser, SJ_TOKEN_ELLIPSIS);
    sj_expect(parser, closer);
}

/* Package[Identifier, Class] */
static sj_node *module_class(sj_parser *parser, sj_position position)
{
    sj_token bracket = {.kind = SJ_TOKEN_OPEN_BRACKET, .position = position};
    sj_node *node =
        new_operator(parser, &bracket, SJ_NAME_GET, sj_predefined_name(parser, SJ_CLASS_PACKAGE, position));
    sj_node *last = NULL;
    sj_add_child(node, &last, sj_predefined_name(parser, SJ_CLASS_IDENTIFIER, position));
    sj_add_child(node, &last, sj_predefined_name(parser, SJ_CLASS_CLASS, position));
    return node;
}

/* What is left of a module or class that stood in an expression: `module(A B)`. Its value is a package. */
static sj_node *parse_module_value(sj_parser *parser, sj_position position)
{
    sj_node *node = sj_new_node(parser, SJ_NODE_CONSTRUCT, position);
    sj_node *last = NULL;
    node->token = SJ_TOKEN_MODULE;
    node->left = module_class(parser, position);
    sj_add_child(node, &last, sj_new_node(parser, SJ_NODE_LITERAL, position));
    sj_add_child(node, &last, sj_new_node(parser, SJ_NODE_LITERAL, position));
    sj_expect(parser, SJ_TOKEN_OPEN);
    while (sj_sees(parser, SJ_TOKEN_NAME)) {
        sj_node *key = sj_new_node(parser, SJ_NODE_LITERAL, position);
        key->as.value = sj_identifier(parser->at->as.symbol);
        sj_add_child(node, &last, key);
        sj_add_child(node, &last, sj_parse_specifier(parser));
    }
    sj_expect(parser, SJ_TOKEN_CLOSE);
    return sj_finish_node(parser, node);
}

static bool is_global(sj_token_kind kind)
{
    return kind == SJ_TOKEN_SELF || kind == SJ_TOKEN_CLIENT || kind == SJ_TOKEN_HERE ||
           kind == SJ_TOKEN_PLACE || kind == SJ_TOKEN_PROCESS || kind == SJ_TOKEN_SPONSOR ||
           kind == SJ_TOKEN_OWNER;
}

static sj_node *parse_primary(sj_parser *parser)
{
    const sj_token *token = parser->at;
    if (sj_accept(parser, SJ_TOKEN_MODULE))
        return parse_module_value(parser, token->position);
    if (sj_sees(parser, SJ_TOKEN_OP))
        return sj_parse_lambda(parser);
    if (sj_accept(parser, SJ_TOKEN_OPEN)) {
        sj_node *inner = sj_parse_statement(parser);
        inner->is_bracketed = true;
        sj_expect(parser, SJ_TOKEN_CLOSE);
        return inner;
    }
    sj_node *node = sj_new_node(parser, SJ_NODE_LITERAL, token->position);
    if (sj_accept(parser, SJ_TOKEN_NAME)) {
        node->kind = SJ_NODE_NAME;
        node->name = token->as.symbol;
    } else if (sj_accept(parser, SJ_TOKEN_STAR)) {
        node->kind = SJ_NODE_STAR;
    } else if (sj_accept(parser, SJ_TOKEN_CARET)) {
        node->kind = SJ_NODE_ESCALATE;
        if (sj_accept(parser, SJ_TOKEN_OPEN))
            parse_arguments(parser, node, SJ_TOKEN_CLOSE);
    } else if (is_global(token->kind)) {
        node->kind = SJ_NODE_GLOBAL;
        node->token = parser->at++->kind;
    } else if (read_literal(parser, token, &node->as.value)) {
        parser->at++;
    } else if (token->kind == SJ_TOKEN_IF || token->kind == SJ_TOKEN_TRY) {
        sj_syntax_error(parser, token->position,
                        "a statement is an expression only in brackets; write (%s ...)",
                        sj_token_kind_text(token->kind));
    } else {
        sj_unexpected(parser, "an expression");
    }
    return node;
}

/* Reads from after the dot. A reserved word needs no escape there. */
static sj_node *parse_request(sj_parser *parser, sj_node *responder)
{
    sj_node *node = sj_new_node(parser, SJ_NODE_REQUEST, parser->at->position);
    node->left = responder;
    node->name = sj_token_is_word(parser->at) ? parser->at++->as.symbol : sj_expect_name(parser);
    if (sj_accept(parser, SJ_TOKEN_OPEN))
        parse_arguments(parser, node, SJ_TOKEN_CLOSE);
    return node;
}

/* A request, a getter that tolerates nil, or brackets. Returns NULL if none of them comes next. */
static sj_node *parse_selection(sj_parser *parser, sj_node *responder)
{
    const sj_token *token = parser->at;
    sj_node *node = NULL;
    if (sj_accept(parser, SJ_TOKEN_DOT) || sj_accept(parser, SJ_TOKEN_NIL_DOT)) {
        node = parse_request(parser, responder);
        node->is_nil_safe = token->kind == SJ_TOKEN_NIL_DOT;
        if (node->is_nil_safe && node->has_arguments)
            sj_syntax_error(parser, token->position, "'?.' gets an attribute, and takes no arguments");
    } else if (sj_accept(parser, SJ_TOKEN_OPEN_BRACKET)) {
        node = new_operator(parser, token, SJ_NAME_GET, responder);
        parse_arguments(parser, node, SJ_TOKEN_CLOSE_BRACKET);
    }
    return node;
}

/* In `*::Base[1]`, brackets that no request follows are the request, not part of the class. */
static bool brackets_belong_to_class(const sj_token *token)
{
    for (size_t depth = 0; token->kind != SJ_TOKEN_END; token++) {
        depth += token->kind == SJ_TOKEN_OPEN_BRACKET;
        if (token->kind == SJ_TOKEN_CLOSE_BRACKET && --depth == 0)
            return token[1].kind == SJ_TOKEN_DOT || token[1].kind == SJ_TOKEN_NIL_DOT ||
                   token[1].kind == SJ_TOKEN_OPEN_BRACKET;
        if (token->kind != SJ_TOKEN_NAME && token->kind != SJ_TOKEN_COMMA &&
            token->kind != SJ_TOKEN_OPEN_BRACKET && token->kind != SJ_TOKEN_CLOSE_BRACKET)
            break;
    }
    return false;
}

static sj_node *parse_escalated(sj_parser *parser, sj_node *responder)
{
    sj_node *start = NULL;
    if (!sj_node_is_self(responder))
        sj_syntax_error(parser, responder->position, "only '*' or 'self' can stand before '::'");
    if (sj_sees(parser, SJ_TOKEN_NAME) && brackets_belong_to_class(parser->at + 1)) {
        start = sj_parse_specifier(parser);
    } else if (sj_sees(parser, SJ_TOKEN_NAME)) {
        start = sj_new_node(parser, SJ_NODE_NAME, parser->at->position);
        start->name = sj_expect_name(parser);
    }
    sj_node *node = parse_selection(parser, responder);
    if (node == NULL) {
        sj_unexpected(parser, "'.' and a feature");
        return responder;
    }
    node->is_escalated = true;
    node->right = start;
    return node;
}

/* The first request's responder moves up to the cascade, unless it is the current object. */
static sj_node *parse_cascade(sj_parser *parser, sj_node *first)
{
    bool is_operator = first->token != SJ_TOKEN_END && first->token != SJ_TOKEN_OPEN_BRACKET;
    if (first->kind != SJ_NODE_REQUEST || first->is_bracketed || is_operator) {
        sj_syntax_error(parser, parser->at->position, "'&.' must follow a request, as in 'x.a() &.b()'");
        return first;
    }
    sj_node *node = sj_new_node(parser, SJ_NODE_CASCADE, first->position);
    sj_node *last = NULL;
    if (!sj_node_is_self(first->left)) {
        node->left = first->left;
        first->left = sj_new_node(parser, SJ_NODE_HELD, node->left->position);
    }
    sj_add_child(node, &last, first);
    while (sj_accept(parser, SJ_TOKEN_CASCADE)) {
        sj_node *other = parse_request(parser, first->left);
        other->is_escalated = first->is_escalated;
        other->right = first->right;
        sj_add_child(node, &last, sj_finish_node(parser, other));
    }
    return node;
}

/* Returns NULL if no suffix comes next. */
static sj_node *parse_suffix(sj_parser *parser, sj_node *operand)
{
    sj_position position = parser->at->position;
    bool may_be_class = operand->kind == SJ_NODE_NAME || operand->token == SJ_TOKEN_OPEN_BRACKET;
    if (sj_accept(parser, SJ_TOKEN_SCOPE))
        return parse_escalated(parser, operand);
    if (sj_sees(parser, SJ_TOKEN_CASCADE))
        return parse_cascade(parser, operand);
    if (sj_sees(parser, SJ_TOKEN_QUESTION) && sj_peek(parser)->kind != SJ_TOKEN_ASSIGN)
        return sj_make_node(sj_maker_at(parser, parser->at++->position), SJ_NODE_PRESENT, operand);
    if (sj_accept(parser, SJ_TOKEN_AT)) {
        sj_node *node = sj_new_node(parser, SJ_NODE_ASSERT, position);
        node->left = operand;
        node->right = sj_sees(parser, SJ_TOKEN_NAME) ? sj_parse_specifier(parser) : NULL;
        return node;
    }
    if (may_be_class && sj_accept(parser, SJ_TOKEN_OPEN)) {
        sj_node *node =
            sj_new_node(parser, SJ_NODE_CONSTRUCT,
                        operand->kind == SJ_NODE_NAME ? operand->position : operand->left->position);
        node->left = operand;
        parse_arguments(parser, node, SJ_TOKEN_CLOSE);
        return node;
    }
    return parse_selection(parser, operand);
}

static sj_node *parse_operand(sj_parser *parser)
{
    sj_parser_descend(parser);
    const sj_token *token = parser->at;
    sj_node *node = NULL;
    if (sj_accept(parser, SJ_TOKEN_BANG) || sj_accept(parser, SJ_TOKEN_MINUS)) {
        sj_known_name name = token->kind == SJ_TOKEN_BANG ? SJ_NAME_NOT : SJ_NAME_NEGATE;
        node = sj_finish_node(parser, new_operator(parser, token, name, parse_operand(parser)));
    } else {
        node = parse_primary(parser);
        for (sj_node *longer; (longer = parse_suffix(parser, node)) != NULL;)
            node = sj_finish_node(parser, longer);
    }
    parser->depth--;
    return node;
}

static sj_node *parse_infix(sj_parser *parser, int precedence)
{
    sj_node *left = parse_operand(parser);
    while (infix_operators[parser->at->kind].precedence >= precedence) {
        const sj_token *token = parser->at++;
        if (!parser->at->follows_space && (sj_sees(parser, SJ_TOKEN_ASSIGN) ||
                                           (token->kind == SJ_TOKEN_PLUS && sj_sees(parser, SJ_TOKEN_PLUS))))
            sj_syntax_error(parser, token->position,
                            "there is no '%s%s' operator; write it out, as in 'x = x + 1'",
                            sj_token_kind_text(token->kind), sj_token_kind_text(parser->at->kind));
        int tighter = infix_operators[token->kind].precedence + 1;
        sj_node *node = new_operator(parser, token, infix_operators[token->kind].name, left);
        sj_node *last = NULL;
        if (token->kind == SJ_TOKEN_IS) {
            node->kind = SJ_NODE_IS;
            node->right = sj_parse_specifier(parser);
            node->is_exact = sj_accept(parser, SJ_TOKEN_BANG);
        } else if (token->kind == SJ_TOKEN_AND || token->kind == SJ_TOKEN_OR) {
            node->kind = token->kind == SJ_TOKEN_AND ? SJ_NODE_AND : SJ_NODE_OR;
            node->right = parse_infix(parser, tighter);
        } else {
            sj_add_child(node, &last, parse_infix(parser, tighter));
        }
        left = sj_finish_node(parser, node);
    }
    return left;
}

static sj_node *last_child(const sj_node *node)
{
    sj_node *last = node->list;
    while (last != NULL && last->next != NULL)
        last = last->next;
    return last;
}

static sj_node *parse_assigned_value(sj_parser *parser)
{
    sj_parser_descend(parser);
    sj_node *value = sj_parse_expression(parser);
    parser->depth--;
    return value;
}

/* The value is read from the tokens if there is none yet. */
static sj_node *make_assignment(sj_parser *parser, sj_position position, sj_node *target, sj_node *value)
{
    sj_node *request = target->kind == SJ_NODE_CASCADE ? last_child(target) : target;
    bool is_indexed = request->kind == SJ_NODE_REQUEST && request->token == SJ_TOKEN_OPEN_BRACKET;
    bool is_getter = request->kind == SJ_NODE_REQUEST && !request->has_arguments && !request->is_nil_safe;
    if (target->kind == SJ_NODE_GLOBAL)
        sj_syntax_error(parser, target->position, "'%s' is a global variable, which only the engine assigns",
                        sj_token_kind_text(target->token));
    if (target->is_bracketed || (target->kind != SJ_NODE_NAME && !is_indexed && !is_getter))
        sj_syntax_error(parser, position,
                        "only a variable, a property, an attribute or x[i] can be assigned to");
    value = value != NULL ? value : parse_assigned_value(parser);
    if (!is_indexed && !is_getter) {
        sj_node *node = sj_new_node(parser, SJ_NODE_ASSIGN, target->position);
        node->left = target;
        node->right = value;
        node->assigns = true;
        return sj_finish_node(parser, node);
    }
    sj_node *last = last_child(request);
    sj_add_child(request, &last, value);
    request->is_setting = true;
    if (is_indexed)
        request->name = parser->classes->names[SJ_NAME_SET];
    target->assigns |= request->assigns;
    target->depth = (uint16_t)SJ_MAX(target->depth, request->depth + 1);
    return sj_finish_node(parser, target);
}

/* The target is evaluated twice, so it must be a chain of getters. */
static sj_node *copy_target(sj_parser *parser, const sj_node *target)
{
    bool is_getter = target->kind == SJ_NODE_REQUEST && !target->has_arguments && !target->is_escalated;
    if (!is_getter && target->kind != SJ_NODE_NAME && target->kind != SJ_NODE_STAR &&
        target->kind != SJ_NODE_GLOBAL)
        sj_syntax_error(parser, target->position, "only a variable or an attribute can stand before '?='");
    sj_node *copy = sj_arena_copy(parser->compilation->arena, target, sizeof *target);
    if (is_getter && parser->failed_at == NULL)
        copy->left = copy_target(parser, target->left);
    return copy;
}

sj_node *sj_make_defaulting(sj_parser *parser, sj_node *target, sj_node *value)
{
    sj_maker maker = sj_maker_at(parser, target->position);
    sj_node *test = sj_make_node(maker, SJ_NODE_PRESENT, copy_target(parser, target));
    return sj_make_if(maker,
                      sj_make_operator(maker, SJ_TOKEN_BANG, parser->classes->names[SJ_NAME_NOT], test, NULL),
                      sj_make_block(maker, make_assignment(parser, target->position, target, value)), NULL);
}

sj_node *sj_parse_operation_chain(sj_parser *parser)
{
    return parse_infix(parser, 1);
}

sj_node *sj_parse_expression(sj_parser *parser)
{
    sj_node *node = parse_infix(parser, 1);
    bool is_defaulting = sj_accept(parser, SJ_TOKEN_QUESTION);
    sj_position position = parser->at->position;
    if (!sj_accept(parser, SJ_TOKEN_ASSIGN))
        return node;
    return is_defaulting ? sj_make_defaulting(parser, node, NULL)
                         : make_assignment(parser, position, node, NULL);
}
