/* An input of `eval` or `repl` as a class. Its stored source is its statements after a heading:
 *
 *     do { total: PInteger; accounts: PList[D3fa9...,PEqual] } true; STATEMENTS
 *
 * The block lists the earlier variables that the statements name, which become properties. There a class is
 * 'P' and a predefined name, or 'D' and a digest in hexadecimal, so that no later class can capture it. The
 * boolean says whether to print the value of the last statement.
 *
 * What the statements declare are ordinary locals. At their end, each is assigned to a further property. */
#ifndef SJ_VM_COMPILER_PARSE_INPUT_H
#define SJ_VM_COMPILER_PARSE_INPUT_H

#include "vm/compiler/parser.h"
#include "vm/interp/catalog.h"

/* The name of every input's class, and of the predefined one above them. */
#define SJ_SESSION_CLASS "_Session"

enum {
    SJ_PREDEFINED_MARK = 'P',
    SJ_DIGEST_MARK = 'D',
    SJ_NEW_VARIABLE_MARK = '_' /* Begins the name of one of the further properties. */
};

typedef sj_definition *sj_unit_parser(sj_classes *classes, sj_compilation *compilation,
                                      const sj_token *tokens);

sj_unit_parser sj_parse_input;
sj_unit_parser *sj_parser_of_source(const sj_class_source *source);

/* The block that is a top level's `live`. */
static inline sj_node *sj_body_of_top_level(const sj_definition *definition)
{
    return definition->features.items[0]->method->body;
}

#endif
