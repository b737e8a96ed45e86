/* Makes the nodes that newer constructs stand for. They are unchecked, like the parser's. */
#ifndef SJ_VM_COMPILER_SYNTHESIS_H
#define SJ_VM_COMPILER_SYNTHESIS_H

#include "vm/compiler/ast.h"

/* Where they are made, and the place in the source that they come from. */
typedef struct sj_maker {
    sj_compilation *compilation;
    sj_position position;
} sj_maker;

SJ_PRINTF(2, 3) sj_symbol *sj_format_symbol(sj_compilation *compilation, const char *format, ...);

sj_node *sj_make_node(sj_maker maker, sj_node_kind kind, sj_node *left);
sj_node *sj_make_name(sj_maker maker, sj_symbol *name);
sj_node *sj_make_literal(sj_maker maker, sj_value value);
sj_node *sj_make_self(sj_maker maker);
sj_node *sj_make_getter(sj_maker maker, sj_node *responder, sj_symbol *name);
/* It has no arguments yet. */
sj_node *sj_make_request(sj_maker maker, sj_node *responder, const char *name);
/* The right operand may be NULL. */
sj_node *sj_make_operator(sj_maker maker, sj_token_kind token, sj_symbol *name, sj_node *left,
                          sj_node *right);
/* Of one statement, or none. */
sj_node *sj_make_block(sj_maker maker, sj_node *item);
sj_node *sj_make_if(sj_maker maker, sj_node *condition, sj_node *body, sj_node *alternative);
/* Adds to the end of a short list, and returns its node. */
sj_node *sj_append(sj_node *node, sj_node *child);
/* Makes a node another, in its place in any list. */
void sj_replace_node(sj_node *node, const sj_node *other);

#endif
