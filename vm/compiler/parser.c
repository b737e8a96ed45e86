/* The parser's errors and nodes, and its statements. */
#include "vm/compiler/parser.h"

#include <stdio.h>

void sj_syntax_error(sj_parser *parser, sj_position position, const char *format, ...)
{
    if (parser->failed_at != NULL)
        return;
    char message[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    sj_error_at(parser->compilation, position, "%s", message);
    parser->failed_at = parser->at;
    parser->end.position = position;
    parser->at = &parser->end;
}

void sj_unexpected(sj_parser *parser, const char *wanted)
{
    enum {
        LONGEST_SHOWN = 40
    };
    const sj_token *token = parser->at;
    if (token->kind == SJ_TOKEN_END)
        sj_syntax_error(parser, token->position, "expected %s, but the text ends here", wanted);
    else if (token->size > LONGEST_SHOWN || token->kind == SJ_TOKEN_STRING ||
             token->kind == SJ_TOKEN_CHARACTER)
        sj_syntax_error(parser, token->position, "expected %s here", wanted);
    else
        sj_syntax_error(parser, token->position, "expected %s, not '%.*s'", wanted, (int)token->size,
                        token->spelling);
}

void sj_expect(sj_parser *parser, sj_token_kind kind)
{
    if (sj_accept(parser, kind))
        return;
    char wanted[32];
    snprintf(wanted, sizeof wanted, "'%s'", sj_token_kind_text(kind));
    sj_unexpected(parser, wanted);
}

void sj_lacks_semicolon(sj_parser *parser)
{
    if (parser->failed_at != NULL)
        return;
    const sj_token *token = parser->at;
    bool is_closer = token->kind == SJ_TOKEN_CLOSE || token->kind == SJ_TOKEN_CLOSE_BRACE;
    if (token->position.line != token[-1].position.line && !is_closer)
        sj_syntax_error(parser, sj_token_end(&token[-1]), "expected ';' at the end of this line");
    else if (token->kind == SJ_TOKEN_PERCENT)
        sj_syntax_error(parser, token->position, "there is no '%%' operator; write x.modulus(y)");
    else
        sj_unexpected(parser, "';'");
}

sj_symbol *sj_expect_name(sj_parser *parser)
{
    const sj_token *token = parser->at;
    if (sj_accept(parser, SJ_TOKEN_NAME))
        return token->as.symbol;
    if (sj_token_is_word(token))
        sj_syntax_error(parser, token->position, "'%s' is a reserved word; write '_%s' to use it as a name",
                        token->as.symbol->text, token->as.symbol->text);
    sj_unexpected(parser, "a name");
    return sj_intern_pinned(parser->compilation->symbols, sj_text_bytes("?"));
}

void sj_parser_recover(sj_parser *parser, const sj_token *start)
{
    const sj_token *failed_at = parser->failed_at;
    if (failed_at == NULL || failed_at->kind == SJ_TOKEN_END)
        return;
    const sj_token *token = start;
    for (size_t depth = 0; token->kind != SJ_TOKEN_END; token++) {
        sj_token_kind kind = token->kind;
        bool closes =
            kind == SJ_TOKEN_CLOSE || kind == SJ_TOKEN_CLOSE_BRACE || kind == SJ_TOKEN_CLOSE_BRACKET;
        if (depth == 0 && token >= failed_at && (closes || kind == SJ_TOKEN_SEMICOLON))
            break;
        depth += kind == SJ_TOKEN_OPEN || kind == SJ_TOKEN_OPEN_BRACE || kind == SJ_TOKEN_OPEN_BRACKET;
        depth -= closes && depth > 0;
    }
    if (token->kind == SJ_TOKEN_END) {
        parser->failed_at = token;
        return;
    }
    parser->failed_at = NULL;
    parser->at = token + (token == start || token->kind == SJ_TOKEN_SEMICOLON);
}

void sj_parser_descend(sj_parser *parser)
{
    if (++parser->depth > SJ_MOST_NESTING)
        sj_syntax_error(parser, parser->at->position, "this nests deeper than the limit of %d",
                        SJ_MOST_NESTING);
}

bool sj_sees_declaration(const sj_token *token)
{
    while (sj_token_is_word(token) && token[1].kind == SJ_TOKEN_COMMA)
        token += 2;
    return sj_token_is_word(token) && token[1].kind == SJ_TOKEN_COLON;
}

sj_node *sj_new_node(sj_parser *parser, sj_node_kind kind, sj_position position)
{
    sj_node *node = SJ_NEW(parser->compilation->arena, sj_node);
    node->kind = (uint8_t)kind;
    node->position = position;
    return node;
}

static void inherit(sj_node *node, const sj_node *child)
{
    if (child == NULL)
        return;
    node->assigns |= child->assigns;
    node->depth = (uint16_t)SJ_MAX(node->depth, SJ_MIN(child->depth, SJ_MOST_CHAINING) + 1);
}

sj_node *sj_finish_node(sj_parser *parser, sj_node *node)
{
    inherit(node, node->left);
    inherit(node, node->right);
    inherit(node, node->body);
    if (node->depth > SJ_MOST_CHAINING)
        sj_syntax_error(parser, node->position, "this chain of operations is longer than the limit of %d",
                        SJ_MOST_CHAINING);
    return node;
}

void sj_add_child(sj_node *node, sj_node **last, sj_node *child)
{
    *(*last != NULL ? &(*last)->next : &node->list) = child;
    *last = child;
    node->count++;
    inherit(node, child);
}

sj_node *sj_predefined_name(sj_parser *parser, sj_known_class class, sj_position position)
{
    sj_node *node = sj_new_node(parser, SJ_NODE_NAME, position);
    node->name = parser->classes->known[class]->definition->name;
    node->names_predefined = true;
    return node;
}

static sj_node *parse_name(sj_parser *parser)
{
    sj_node *node = sj_new_node(parser, SJ_NODE_NAME, parser->at->position);
    node->name = sj_expect_name(parser);
    return node;
}

static sj_constraint *parse_kept_type(sj_parser *parser)
{
    sj_constraint *constraint = SJ_NEW(parser->compilation->arena, sj_constraint);
    *constraint = sj_parse_type(parser);
    return constraint;
}

static sj_node *parse_declaration(sj_parser *parser)
{
    sj_node *node = sj_new_node(parser, SJ_NODE_DECLARE, parser->at->position);
    sj_node *last = NULL;
    do {
        sj_add_child(node, &last, parse_name(parser));
    } while (sj_accept(parser, SJ_TOKEN_COMMA));
    sj_expect(parser, SJ_TOKEN_COLON);
    if (sj_sees(parser, SJ_TOKEN_OP) || sj_sees(parser, SJ_TOKEN_SPONSORED))
        sj_syntax_error(parser, node->position,
                        "an operation belongs in a class, or after a class that names it with 'see'; "
                        "a block is written 'name: = op (...) { ... }'");
    if (!sj_sees(parser, SJ_TOKEN_ASSIGN))
        node->constraint = parse_kept_type(parser);
    if (sj_accept(parser, SJ_TOKEN_ASSIGN))
        node->right = sj_parse_expression(parser);
    return sj_finish_node(parser, node);
}

sj_node *sj_parse_items(sj_parser *parser, sj_token_kind closer)
{
    sj_node *block = sj_new_node(parser, SJ_NODE_BLOCK, parser->at->position);
    sj_node *last = NULL;
    while (!sj_sees(parser, closer) && !sj_sees(parser, SJ_TOKEN_END)) {
        const sj_token *start = parser->at;
        if (closer == SJ_TOKEN_CLOSE_BRACE && sj_sees(parser, SJ_TOKEN_CLOSE))
            sj_unexpected(parser, "'}'");
        if (sj_accept(parser, SJ_TOKEN_SEMICOLON))
            continue;
        sj_add_child(block, &last,
                     sj_sees_declaration(start) ? parse_declaration(parser) : sj_parse_statement(parser));
        bool has_ended =
            sj_sees(parser, closer) || sj_sees(parser, SJ_TOKEN_SEMICOLON) || sj_sees(parser, SJ_TOKEN_END);
        if (!has_ended && parser->at[-1].kind != SJ_TOKEN_CLOSE_BRACE)
            sj_lacks_semicolon(parser);
        sj_parser_recover(parser, start);
    }
    return block;
}

sj_node *sj_parse_block(sj_parser *parser)
{
    sj_parser_descend(parser);
    sj_position start = parser->at->position;
    sj_expect(parser, SJ_TOKEN_OPEN_BRACE);
    sj_node *block = sj_parse_items(parser, SJ_TOKEN_CLOSE_BRACE);
    block->position = parser->at->position;
    if (sj_sees(parser, SJ_TOKEN_END))
        sj_syntax_error(parser, start, "this '{' has no closing '}'");
    sj_expect(parser, SJ_TOKEN_CLOSE_BRACE);
    parser->depth--;
    return block;
}

/* A chain of `else if` is read in a loop, and then finished from its far end. */
static sj_node *parse_if(sj_parser *parser, sj_position position)
{
    sj_node *outer = NULL;
    sj_node *alternative = NULL;
    for (bool has_more = true; has_more;) {
        sj_node *node = sj_new_node(parser, SJ_NODE_IF, position);
        node->left = sj_parse_expression(parser);
        node->body = sj_parse_block(parser);
        node->right = outer;
        outer = node;
        if (!sj_accept(parser, SJ_TOKEN_ELSE))
            break;
        position = parser->at->position;
        has_more = sj_accept(parser, SJ_TOKEN_IF);
        if (!has_more)
            alternative = sj_parse_block(parser);
    }
    while (outer != NULL) {
        sj_node *node = outer;
        outer = node->right;
        node->right = alternative;
        alternative = sj_finish_node(parser, node);
    }
    return alternative;
}

static void parse_for(sj_parser *parser, sj_node *node)
{
    node->right = parse_name(parser);
    node->assigns = true;
    if (sj_accept(parser, SJ_TOKEN_COLON))
        node->constraint = parse_kept_type(parser);
    if (sj_accept(parser, SJ_TOKEN_IN))
        node->kind = SJ_NODE_FOR_IN;
    else if (!sj_accept(parser, SJ_TOKEN_TO))
        sj_unexpected(parser, "'to' or 'in'");
}

static sj_node *parse_catchphrase(sj_parser *parser)
{
    sj_node *node = sj_new_node(parser, SJ_NODE_CATCH, parser->at->position);
    sj_expect(parser, SJ_TOKEN_CATCH);
    bool is_bracketed = sj_accept(parser, SJ_TOKEN_OPEN);
    if (is_bracketed || sj_peek(parser)->kind == SJ_TOKEN_COLON) {
        node->right = parse_name(parser);
        sj_expect(parser, SJ_TOKEN_COLON);
    }
    node->constraint = parse_kept_type(parser);
    if (is_bracketed)
        sj_expect(parser, SJ_TOKEN_CLOSE);
    node->body = sj_parse_block(parser);
    return sj_finish_node(parser, node);
}

static void parse_try(sj_parser *parser, sj_node *node)
{
    node->body = sj_parse_block(parser);
    sj_node *last = NULL;
    do {
        sj_add_child(node, &last, parse_catchphrase(parser));
    } while (sj_sees(parser, SJ_TOKEN_CATCH));
}

/* A restrict with a catchphrase is a try around one without. */
static sj_node *add_restrict_catchphrase(sj_parser *parser, sj_node *guard)
{
    sj_node *node = sj_new_node(parser, SJ_NODE_TRY, guard->position);
    sj_node *last = NULL;
    node->token = SJ_TOKEN_RESTRICT;
    node->body = sj_finish_node(parser, guard);
    sj_add_child(node, &last, parse_catchphrase(parser));
    return node;
}

static sj_node *parse_optional_operand(sj_parser *parser, sj_token_kind keyword)
{
    if (sj_accept(parser, keyword))
        return sj_parse_expression(parser);
    sj_node *missing = sj_new_node(parser, SJ_NODE_LITERAL, parser->at->position);
    missing->token = SJ_TOKEN_USE;
    return missing;
}

static void parse_use(sj_parser *parser, sj_node *node)
{
    sj_node *last = NULL;
    node->left = sj_parse_expression(parser);
    node->is_shared = sj_accept(parser, SJ_TOKEN_SHARED);
    sj_add_child(node, &last, parse_optional_operand(parser, SJ_TOKEN_WHEN));
    node->body = sj_parse_block(parser);
    bool has_time_out = sj_sees(parser, SJ_TOKEN_AFTER);
    sj_add_child(node, &last, parse_optional_operand(parser, SJ_TOKEN_AFTER));
    if (has_time_out)
        node->right = sj_parse_block(parser);
}

/* The statements that are a keyword, perhaps an expression, and perhaps a block. */
static const struct statement_form {
    uint8_t kind;
    uint8_t block;
    bool has_operand;
    bool has_body;
} forms[SJ_TOKEN_KIND_COUNT] = {
    [SJ_TOKEN_DO] = {SJ_NODE_DO, 0, false, true},
    [SJ_TOKEN_LOOP] = {SJ_NODE_LOOP, 0, false, true},
    [SJ_TOKEN_WHILE] = {SJ_NODE_LOOP, 0, true, true},
    [SJ_TOKEN_REPEAT] = {SJ_NODE_COUNT, 0, true, true},
    [SJ_TOKEN_FOR] = {SJ_NODE_COUNT, 0, true, true},
    [SJ_TOKEN_CONTINUE] = {SJ_NODE_CONTINUE, 0, false, false},
    [SJ_TOKEN_BREAK] = {SJ_NODE_BREAK, 0, false, false},
    [SJ_TOKEN_RETURN] = {SJ_NODE_RETURN, 0, false, false},
    [SJ_TOKEN_THROW] = {SJ_NODE_THROW, 0, true, false},
    [SJ_TOKEN_TRY] = {SJ_NODE_TRY, 0, false, false},
    [SJ_TOKEN_USE] = {SJ_NODE_USE, 0, false, false},
    [SJ_TOKEN_OWN] = {SJ_NODE_GUARD, SJ_BLOCK_OWN, false, true},
    [SJ_TOKEN_RESTRICT] = {SJ_NODE_GUARD, SJ_BLOCK_RESTRICT, true, true},
};

static struct statement_form find_form(const sj_parser *parser)
{
    const sj_token *token = parser->at;
    if (sj_token_spells(token, "atomic") && token[1].kind == SJ_TOKEN_OPEN_BRACE)
        return (struct statement_form){SJ_NODE_GUARD, SJ_BLOCK_ATOMIC, false, true};
    if (sj_token_spells(token, "_constructing"))
        return (struct statement_form){SJ_NODE_GUARD, SJ_BLOCK_CONSTRUCTING, true, true};
    if (sj_token_spells(token, "_engine"))
        return (struct statement_form){SJ_NODE_GUARD, SJ_BLOCK_ENGINE, true, true};
    return forms[token->kind];
}

static bool ends_statement(const sj_token *token)
{
    return token->kind == SJ_TOKEN_SEMICOLON || token->kind == SJ_TOKEN_CLOSE_BRACE ||
           token->kind == SJ_TOKEN_CLOSE || token->kind == SJ_TOKEN_END;
}

sj_node *sj_parse_statement(sj_parser *parser)
{
    const sj_token *keyword = parser->at;
    if (sj_accept(parser, SJ_TOKEN_IF))
        return parse_if(parser, keyword->position);
    struct statement_form form = find_form(parser);
    if (form.kind < SJ_NODE_BLOCK) {
        sj_node *statement = sj_parse_facet_statement(parser);
        return statement != NULL ? statement : sj_parse_expression(parser);
    }
    parser->at++;
    sj_node *node = sj_new_node(parser, form.kind, keyword->position);
    node->block = form.block;
    if (keyword->kind == SJ_TOKEN_FOR)
        parse_for(parser, node);
    if (form.has_operand || (form.kind == SJ_NODE_RETURN && !ends_statement(parser->at)))
        node->left = sj_parse_expression(parser);
    if (form.has_body)
        node->body = sj_parse_block(parser);
    if (form.kind == SJ_NODE_TRY)
        parse_try(parser, node);
    if (form.kind == SJ_NODE_USE)
        parse_use(parser, node);
    if (keyword->kind == SJ_TOKEN_RESTRICT && sj_sees(parser, SJ_TOKEN_CATCH))
        node = add_restrict_catchphrase(parser, node);
    return sj_finish_node(parser, node);
}
