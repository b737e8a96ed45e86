/* What the parts of the preprocessor share: directives, macros, and the conditions of #if. */
#ifndef SJ_VM_COMPILER_PREPROCESSOR_H
#define SJ_VM_COMPILER_PREPROCESSOR_H

#include "txn/table.h"
#include "vm/compiler/token.h"

typedef struct sj_token_span {
    const sj_token *first;
    size_t count;
} sj_token_span;

typedef struct sj_preprocessor {
    sj_compilation *compilation;
    bool may_include;
    sj_word_table macros; /* By symbol. */
    size_t token_count;   /* Handled so far. */
    size_t made_bytes;    /* Of the tokens that macros made. */
    int depth;
    bool has_given_up; /* A limit was passed, and has been reported. */
} sj_preprocessor;

/* `line` is what follows #define. */
void sj_define_macro(sj_preprocessor *preprocessor, sj_token_span line, sj_position position);
void sj_undefine_macro(sj_preprocessor *preprocessor, const sj_symbol *name);
bool sj_is_macro(const sj_preprocessor *preprocessor, const sj_symbol *name);
/* Appends the tokens with their macros expanded. */
void sj_expand_macros(sj_preprocessor *preprocessor, sj_token_span tokens, sj_tokens *out);
/* Goes one level deeper into includes or macro arguments, unless that passes the limit. */
bool sj_preprocessor_descend(sj_preprocessor *preprocessor, sj_position position, const char *what);
/* `line` is what follows #if or #elif. */
bool sj_evaluate_condition(sj_preprocessor *preprocessor, sj_token_span line, sj_position position);

#endif
