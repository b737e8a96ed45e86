/* The parser: its entry points, and what its files share. */
#ifndef SJ_VM_COMPILER_PARSER_H
#define SJ_VM_COMPILER_PARSER_H

#include "vm/compiler/synthesis.h"

/* The tokens end with an END. Both add the definition to `classes`, even after errors. */
sj_definition *sj_parse_class(sj_classes *classes, sj_compilation *compilation, const sj_token *tokens);
/* The top level of a file becomes the `live` of a class of agent. */
sj_definition *sj_parse_program(sj_classes *classes, sj_compilation *compilation, const sj_token *tokens);

/* After a syntax error the parser sees nothing but `end` until sj_parser_recover, so every loop stops and no
 * further error is reported. The nodes made meanwhile are never checked. */
typedef struct sj_parser {
    sj_classes *classes;
    sj_compilation *compilation;
    const sj_token *at;
    const sj_token *failed_at;
    sj_token end;
    int depth;
} sj_parser;

static inline bool sj_sees(const sj_parser *parser, sj_token_kind kind)
{
    return parser->at->kind == kind;
}

static inline bool sj_accept(sj_parser *parser, sj_token_kind kind)
{
    if (!sj_sees(parser, kind))
        return false;
    parser->at++;
    return true;
}

/* The token after the current one. */
static inline const sj_token *sj_peek(const sj_parser *parser)
{
    return sj_sees(parser, SJ_TOKEN_END) ? parser->at : parser->at + 1;
}

SJ_PRINTF(3, 4) void sj_syntax_error(sj_parser *parser, sj_position position, const char *format, ...);
/* Reports that `wanted` belongs where the current token is. */
void sj_unexpected(sj_parser *parser, const char *wanted);
void sj_expect(sj_parser *parser, sj_token_kind kind);
/* Reports a missing ';', at the end of the line before if the current token is on a later one. */
void sj_lacks_semicolon(sj_parser *parser);
sj_symbol *sj_expect_name(sj_parser *parser);
/* After an error in what began at `start`, moves past the ';' that ends it, or up to its enclosing bracket.
 */
void sj_parser_recover(sj_parser *parser, const sj_token *start);
/* Counts a level of nesting, which the caller takes off `depth` again. */
void sj_parser_descend(sj_parser *parser);
/* Whether names with commas between them, and a colon, come next. */
bool sj_sees_declaration(const sj_token *token);

sj_node *sj_new_node(sj_parser *parser, sj_node_kind kind, sj_position position);
/* To be called when a node has all its children. */
sj_node *sj_finish_node(sj_parser *parser, sj_node *node);
/* Appends a child to a node's list; *last is NULL at first. */
void sj_add_child(sj_node *node, sj_node **last, sj_node *child);
sj_node *sj_predefined_name(sj_parser *parser, sj_known_class class, sj_position position);

sj_node *sj_parse_expression(sj_parser *parser);
sj_node *sj_parse_statement(sj_parser *parser);
sj_node *sj_parse_block(sj_parser *parser);
/* Declarations and statements, up to but not including `closer`. */
sj_node *sj_parse_items(sj_parser *parser, sj_token_kind closer);
/* A class specifier has the form of a name, or of a name with brackets after it. */
sj_node *sj_parse_specifier(sj_parser *parser);
sj_constraint sj_parse_type(sj_parser *parser);
/* An expression that is no assignment. */
sj_node *sj_parse_operation_chain(sj_parser *parser);
/* What `target ?= value` stands for. */
sj_node *sj_make_defaulting(sj_parser *parser, sj_node *target, sj_node *value);

static inline sj_maker sj_maker_at(const sj_parser *parser, sj_position position)
{
    return (sj_maker){parser->compilation, position};
}

/* parse_method.c */
/* A type, with any passage before it. */
sj_constraint sj_parse_constraint(sj_parser *parser);
void sj_skip_throws(sj_parser *parser);
sj_method *sj_new_method(sj_parser *parser, sj_feature *feature);
/* From `op` on. */
void sj_parse_operation(sj_parser *parser, sj_method *method);
sj_node *sj_parse_lambda(sj_parser *parser);
/* Both operands of `&&`; the first may be NULL. */
sj_node *sj_conjoin(sj_parser *parser, sj_node *first, sj_node *second);

/* parse_facets.c */
/* One item after an attribute's `with`, other than a getter or setter. */
void sj_parse_facet(sj_parser *parser, sj_feature *attribute);
/* Returns false unless a rule, tie or constraint of the class comes next. */
bool sj_parse_class_facet(sj_parser *parser, sj_definition *definition);
/* Returns NULL unless `forget`, `tie` or `untie` begins a statement here. */
sj_node *sj_parse_facet_statement(sj_parser *parser);

#endif
